"""Pass over the products that a project cannot have, so that one file serves with and without its wells."""

from hpcinv.pipeline.cube_names import of_rock
from hpcinv.settings.products import ProductSettings
from hpcinv.settings.project import Project

_CUBES_OF_SEISMIC_ALONE = ("seismic", "relative_impedance")


def possible_products(project: Project, is_relative_only: bool) -> tuple[ProductSettings, list[str]]:
    """The project's settings less what cannot be made, and a warning for each thing that is left out."""
    settings, warnings = project.products, []
    if settings.needs_wells and not project.has_training_wells:
        warnings.append(
            "products.facies and products.properties are passed over: they need a well that is not blind."
        )
        settings = settings.model_copy(update={"facies": {}, "properties": {}})
    if settings.elastic and (is_relative_only or project.target != "vp-vs-density"):
        warnings.append(
            "products.elastic is passed over: it needs an inversion for the target 'vp-vs-density'."
        )
        settings = settings.model_copy(update={"elastic": False})
    if (settings.realisations or settings.volumes) and not project.has_background:
        warnings.append(
            "products.realisations and products.volumes are passed over: they need wells or velocities."
        )
        settings = settings.model_copy(update={"realisations": 0, "volumes": []})
    lacking = set(of_rock(project.products)) - set(of_rock(settings))
    if lost := [
        each
        for each in settings.volumes
        if {each.of, each.porosity} & lacking
        or (each.facies and project.products.facies and not settings.facies)
    ]:
        warnings += [
            f"The volume '{each.name}' is passed over: the rock that it counts cannot be made."
            for each in lost
        ]
        settings = settings.model_copy(
            update={"volumes": [each for each in settings.volumes if each not in lost]}
        )
    if is_relative_only and project.export.background:
        warnings.append("export.background is passed over: a project with only seismic has no background.")
    if is_relative_only:
        lacking |= {each.of for each in settings.maps if not each.of.startswith(_CUBES_OF_SEISMIC_ALONE)}
    warnings += [
        f"The map '{each.name}' is passed over: there is no {each.of}."
        for each in settings.maps
        if each.of in lacking
    ]
    return settings.model_copy(
        update={"maps": [each for each in settings.maps if each.of not in lacking]}
    ), warnings
