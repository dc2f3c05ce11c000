"""From the project's files to seismic in time, tied wells, a background and a depth model."""

from collections.abc import Iterator

from hpcinv.formats.volumes import is_table
from hpcinv.pipeline.runner.stage import Stage
from hpcinv.settings.project import Project

SEISMIC_FILES = ("seismic.path", "seismic.stacks")
OF_THE_TIES = ("wells", "target", "ties", "wavelet", "background", "seismic.domain")
_OF_THE_WELLS = ("seismic.datum_m", "seismic.replacement_velocity")


def in_time(project: Project) -> str:
    """The subfolder of the stores on which the work is done."""
    return "time/" if project.is_in_depth else ""


def rows(project: Project) -> Iterator[Stage]:
    yield Stage(
        "ingest",
        "ingest:ingest_seismic",
        keys=["seismic"],
        ignores=_OF_THE_WELLS,
        outputs=["seismic.zarr"],
        opens="stores:seismic",
        reuses="earlier_ingest:would_be_the_same",
        revision=3,
        title="ingest",
        stays=True,
    )
    yield Stage("source", "stores:as_seismic", ["ingest"])
    yield Stage("well files", "wells:read_files", keys=["wells", "target", "seismic", "background.velocity"])
    yield Stage("training files", "wells:not_blind", ["well files"], ignores_blind_wells=True).only_if(
        project.has_training_wells
    )
    yield from _velocities(project)
    yield from _seismic_in_depth(project) if project.is_in_depth else _seismic_in_time(project)
    yield Stage("horizons", "wells:background_horizons", ["seismic"], ["background.horizons"])
    yield Stage(
        "all horizons",
        "wells:all_horizons",
        ["seismic", "horizons"],
        ["background.horizons", "products.horizons"],
    )
    yield Stage(
        "find structure",
        "structure:find_structure",
        ["seismic", "horizons"],
        ["background.faults"],
        outputs=[f"{in_time(project)}structure.zarr"],
        opens="stores:structure",
        title="structure",
    )
    yield Stage("structure", needs=["find structure"]).only_if(project.background.follow != "horizons")
    yield from _wells(project)
    yield from _depth_model(project)


def _ingested_background(number: int) -> Stage:
    return Stage(
        f"ingest background {number}",
        "ingest:ingest_background",
        keys=["seismic", "background.cube"],
        ignores=_OF_THE_WELLS,
        options={"number": number},
        outputs=[f"background-{number}.zarr"],
        opens="stores:seismic",
        title="ingest",
    )


def _seismic_in_time(project: Project) -> Iterator[Stage]:
    yield Stage("seismic", needs=["source"])
    for number in range(len(project.background.cube)):
        yield (ingested := _ingested_background(number))
        yield Stage(f"background cube {number}", needs=[ingested.name])


def _seismic_in_depth(project: Project) -> Iterator[Stage]:
    yield Stage("sonic velocities", "depth_model:sonic_velocities", ["source", "datum", "training files"])
    yield Stage(
        "seismic",
        "depth_model:stretch_seismic",
        ["source", "given velocities" if project.converting_velocity else "sonic velocities"],
        ["depth.interval_ms"],
        outputs=["time/seismic.zarr"],
        opens="stores:seismic",
        checks=["velocities against wells"],
        title="stretch to time",
    )
    for number in range(len(project.background.cube)):
        yield (ingested := _ingested_background(number))
        yield Stage(
            f"background cube {number}",
            "depth_model:stretch_like",
            ["seismic", "source", ingested.name],
            outputs=[f"time/background-{number}.zarr"],
            opens="stores:seismic",
            title="stretch to time",
        )


def _velocities(project: Project) -> Iterator[Stage]:
    yield Stage(
        "datum",
        "depth_model:datum_m",
        ["source", None if project.is_in_depth else "training files"],
        ["seismic.datum_m"],
    )
    for table, store in ("background", "velocity.zarr"), ("depth", "depth-velocity.zarr"):
        settings = getattr(project, table).velocity
        yield Stage(
            f"{table} velocity cube",
            "velocities:ingest_cube",
            ["source"],
            [
                "seismic.crs",
                "seismic.domain",
                *(f"{table}.velocity.{key}" for key in ("path", "domain", "segy")),
            ],
            options={"table": table},
            outputs=[store],
            opens="stores:seismic",
            title="ingest",
        ).only_if(settings and not is_table(settings.path))
    yield Stage(
        "background velocities",
        "velocities:read_functions",
        ["seismic", "datum", "background velocity cube"],
        ["background.velocity", "seismic.domain"],
        options={"table": "background"},
    ).only_if(project.background.velocity)
    table, given = "depth" if project.depth.velocity else "background", project.converting_velocity
    yield Stage(
        "given velocities",
        "depth_model:given_velocities",
        ["source", "datum", f"{table} velocity cube", None if given and given.kind else "training files"],
        [f"{table}.velocity", "seismic.domain"],
        options={"table": table},
    ).only_if(given)
    yield Stage(
        "velocities against wells",
        "depth_model:against_wells",
        ["source", "given velocities", "training files"],
    ).only_if(given and project.has_training_wells)


def _wells(project: Project) -> Iterator[Stage]:
    cubes = [f"background cube {number}" for number in range(len(project.background.cube))]
    structure = "structure" if project.has_training_wells else None
    yield Stage("guides", "wells:guides", ["horizons", structure, "background velocities", *cubes])
    yield Stage("wells", "wells:place", ["well files", "seismic"], ["wells"])
    yield Stage(
        "prepare",
        "wells:tie",
        ["seismic", "wells", "guides"],
        [*OF_THE_TIES],
        outputs=[
            "prepared/ties.json",
            "prepared/wells.npz",
            "prepared/sea-floor.npz",
            "prepared/time-depth/*",
        ],
        title="prepare",
    )
    yield Stage("prepared", "wells:with_background", ["prepare", "seismic", "guides"], ["background"])
    yield Stage("training set", needs=["prepared"], ignores_blind_wells=True)


def _depth_model(project: Project) -> Iterator[Stage]:
    tied = "prepared" if project.has_training_wells else None
    yield Stage(
        "calibration",
        "depth_model:calibrate",
        ["seismic", "given velocities", "velocities against wells", "datum", tied, "all horizons"],
        ["depth.calibrate"],
    ).only_if(project.has_depths)
    yield Stage(
        "depth model", "depth_model:calibrated_model", ["calibration"], ignores_blind_wells=True
    ).only_if(project.has_depths)
