"""What is made from the result."""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from hpcinv.errors import InputError
from hpcinv.pipeline import cube_names
from hpcinv.pipeline.runner.stage import Stage
from hpcinv.pipeline.table.delivery import Cubes, delivered
from hpcinv.pipeline.table.inversion import is_seismic_alone
from hpcinv.pipeline.table.survey import SEISMIC_FILES, in_time
from hpcinv.settings.project import Project


def product_cubes(project: Project, is_absolute: bool) -> list[Cubes]:
    """A row here gives its cubes a store and SEG-Y files, and a place in depth, in maps, at wells and in the viewer.

    The result `is_absolute` unless the project has only seismic.
    """
    products = project.products
    return [
        Cubes(
            Stage(
                "relative impedance", "relative:add_to_result", ["seismic", "result", "coloured inversion"]
            ),
            names=[cube_names.per_angle(project, "relative_impedance")],
            is_wanted=is_absolute and products.relative_impedance,
            joins_result_as=["relative_impedance"],
        ),
        Cubes(
            Stage(
                "background", "background:add_to_result", ["seismic", "result", "setup", "background model"]
            ),
            names=cube_names.of_background(project),
            is_wanted=is_absolute and project.export.background,
            joins_result_as=["background", "background_vp", "background_vs", "background_density"],
            is_interpreted=False,
        ),
        Cubes(
            Stage("rock", "rock:predict", ["seismic", "result", "training rock"], ["products.elastic"]),
            names=cube_names.of_rock(project.products),
            is_wanted=products.needs_wells or products.elastic,
        ),
    ]


def rows(project: Project, model: Path | None) -> Iterator[Stage]:
    is_absolute = not is_seismic_alone(project, model)
    cubes = [each for each in product_cubes(project, is_absolute) if each.is_wanted]
    mapped = [each for each in cubes if each.is_interpreted]
    own_names = [*cube_names.inverted(project), *cube_names.inverted(project, "_std")]
    if not is_absolute:
        own_names = [cube_names.per_angle(project, "relative_impedance")]
    lists = {
        "inverted names": cube_names.inverted(project),
        "mapped names": [*own_names, *(name for each in mapped for name in each.names)],
        "cube names": [*own_names, *(name for each in cubes for name in each.names)],
    }
    for name, times in Counter(
        name.removesuffix(cube_names.EACH_ANGLE) for name in lists["cube names"]
    ).items():
        if times > 1:
            raise InputError(
                f"Two of the project's cubes would be named '{name}'. Rename it in products.properties."
            )
    for name, names in lists.items():  # known beforehand only if the project trains its own model
        yield Stage(
            name,
            "checks:known_cubes",
            ["seismic", "training rock"],
            ["method", "target"],
            options={"names": names},
        ).only_if(is_absolute and not model)
    yield Stage(
        "rock at wells",
        "rock:at_wells",
        ["prepared", "structure"],
        ["products.facies", "products.properties", "wells"],
    ).only_if(project.products.needs_wells)
    yield Stage("training rock", needs=["rock at wells"], ignores_blind_wells=True)
    yield Stage("cubes", "stores:by_name", ["seismic", "result", *(each.stage.name for each in mapped)])
    yield from delivered(project, [] if model else own_names, cubes)
    yield from _maps(project)
    yield from _realisations(project)
    yield from _volumes(project)
    yield Stage(
        "well logs", "export:as_las", ["prepared", "cubes"], outputs=["products/wells/*"], command="export"
    ).only_if(project.has_training_wells)
    yield from _reservoir_grid(project, cubes)
    yield from _report(project, is_absolute, is_borrowed=bool(model))


def _maps(project: Project) -> Iterator[Stage]:
    maps = project.products.maps
    structure = "structure" if any(each.along_structure for each in maps) else None
    yield Stage(
        "map keys",
        "checks:check_maps",
        ["mapped names", "all horizons", "training set" if project.has_background else None, "training rock"],
        ["products.maps"],
    )
    yield Stage(
        "maps",
        "maps:extract",
        ["seismic", "cubes", "all horizons", structure, "depth model"],
        ["products.maps"],
        outputs=["products/maps.zarr"],
        opens="maps:open_maps",
        checks=["map keys"],
        title="maps",
    ).only_if(maps)
    yield Stage(
        "map files", "maps:write_files", ["seismic", "maps"], outputs=["products/maps/*"], command="export"
    ).only_if(maps)


def _realisations(project: Project) -> Iterator[Stage]:
    products = project.products
    yield Stage("trace steps", "realisations:bin_steps_m", ["seismic"], ["products.bin_m", *SEISMIC_FILES])
    yield Stage(
        "generator",
        "realisations:train_generator",
        ["model", "training set"],
        ["products.sampler", "train.seed"],
        outputs=["products/.generator"],
        title="sampler",
        is_repeatable=False,
    ).only_if(products.realisations or products.volumes)
    yield Stage(
        "realiser",
        "realisations:realiser",
        ["model", "generator", "seismic", "training set", "result", "trace steps"],
        ["products.seed", "products.range_m", "train.seed"],
    )
    yield Stage(
        "realisations",
        "realisations:draw",
        ["seismic", "realiser"],
        ["products.realisations"],
        outputs=[f"products/{in_time(project)}realisations.zarr"],
        opens="stores:realisations",
        command="export",
        title="realisations",
    ).only_if(products.realisations)


def _volumes(project: Project) -> Iterator[Stage]:
    volumes = project.products.volumes
    # The well that a volume is connected to may be a blind one.
    wells = "prepared" if any(each.connected_to for each in volumes) else "training set"
    structure = "structure" if any(each.along_structure for each in volumes) else None
    yield Stage(
        "volume plans",
        "volumes:plan",
        ["seismic", "trace steps", wells, "training rock", "all horizons", structure, "depth model"],
        ["products.volumes", *SEISMIC_FILES],
        ignores=["products.volumes.compare_m3"],
    )
    yield Stage(
        "volumes",
        "volumes:sum_up",
        ["seismic", "volume plans", "trace steps", "realiser", "training rock", "depth model"],
        outputs=["products/volumes.zarr"],
        opens="maps:open_maps",
        title="volumes",
    ).only_if(volumes)
    yield Stage(
        "volume files",
        "volumes:write_files",
        ["seismic", "volumes"],
        outputs=["products/volumes/volumes.csv", "products/volumes/realisations.csv", "products/volumes/*"],
        command="export",
    ).only_if(volumes)


def _reservoir_grid(project: Project, cubes: list[Cubes]) -> Iterator[Stage]:
    grid = project.depth.grid
    yield Stage(
        "grid corners",
        "reservoir_grid:read_corners",
        ["seismic"],
        ["depth.grid", "depth.grid_unit"],
        more_files=cache(partial(_included_files, project)),
    ).only_if(grid)
    yield Stage(
        "grid keys",
        "reservoir_grid:check_names",
        ["cube names", "inverted names"],
        ["depth.properties", "products.realisations"],
    )
    yield Stage(
        "reservoir grid",
        "reservoir_grid:average",
        [
            "seismic",
            "grid corners",
            "depth model",
            "realisations",
            "result",
            *(each.stage.name for each in cubes),
        ],
        ["depth.grid", "depth.properties"],
        outputs=["depth/grid/*"],
        checks=["grid keys"],
        command="export",
        title="reservoir grid",
    ).only_if(grid)


def _included_files(project: Project) -> list[Path]:
    from hpcinv.formats.grids.reading import included_files  # slow to import

    return included_files(project.depth.grid) if project.depth.grid else []


def _report(project: Project, is_absolute: bool, is_borrowed: bool) -> Iterator[Stage]:
    has_coloured = project.products.relative_impedance or not is_absolute
    yield Stage(
        "product evidence",
        "report:product_evidence",
        [
            "seismic",
            "cubes",
            "coloured inversion" if has_coloured else None,
            "rock at wells",
            "maps",
            "realisations",
            "volumes",
        ],
        ["products.elastic", "products.maps", "products.volumes", "wavelet.phase_deg", *SEISMIC_FILES],
    )
    prepared = "prepared" if project.has_background else None
    yield Stage(
        "evidence",
        "report:evidence",
        ["corrected seismic", "result", "background model", "model", prepared, "validation"],
        ["background", "train.seed", "train.mixed_precision", *SEISMIC_FILES],
        options={"is_borrowed": is_borrowed},
    ).only_if(is_absolute)
    yield Stage(
        "report",
        "report:on_inversion" if is_absolute else "report:on_seismic_alone",
        ["evidence", "product evidence", "calibration"] if is_absolute else ["product evidence"],
        outputs=["report.html", "metrics.json"],
        command="report",
        title="report",
    )
