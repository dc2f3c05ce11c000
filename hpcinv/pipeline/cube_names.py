"""The names of a project's cubes, as far as its settings tell them. Each is also that of the cube's SEG-Y file."""

from hpcinv.settings.products import ProductSettings, file_stem
from hpcinv.settings.project import Project

EACH_ANGLE = "_[0-9]*"
"""The ending of a cube that has a file for each angle, as a pattern."""


def per_angle(project: Project, name: str) -> str:
    """Of a cube that has as many channels as the seismic."""
    return name + EACH_ANGLE if project.seismic.stacks or project.seismic.angles else name


def inverted(project: Project, ending: str = "") -> list[str]:
    """Those of the project's target."""
    if project.target == "elastic-impedance":
        return [f"elastic_impedance{ending}{EACH_ANGLE}"]
    return [
        name + ending
        for name in (["impedance"] if project.target == "impedance" else ["vp", "vs", "density"])
    ]


def of_background(project: Project) -> list[str]:
    if project.target == "vp-vs-density":
        return [f"background_{name}" for name in inverted(project)]
    return ["background" if project.target == "impedance" else f"background{EACH_ANGLE}"]


def of_rock(products: ProductSettings) -> list[str]:
    return [
        *(["p_impedance", "s_impedance", "vp_vs"] if products.elastic else []),
        *(f"{file_stem(name)}_probability" for name in products.facies_names),
        *(file_stem(name) + ending for name in products.properties for ending in ("", "_std")),
    ]
