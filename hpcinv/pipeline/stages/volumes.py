"""Check the volumes' keys against the survey, and write volumes.zarr."""

from dataclasses import replace

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import InputError, suggestion
from hpcinv.formats.logs.quantities import FRACTIONS
from hpcinv.formats.surfaces.polygon_files import read_polygon
from hpcinv.formats.units import LENGTH
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import complete_tasks, fill_store
from hpcinv.pipeline.stages.checks import check_cut_offs, cube_ranges
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.cut_offs import Range
from hpcinv.products.maps.extraction import Level
from hpcinv.products.maps.store import Maps, create_maps, surfaces_of
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.products.rock.cubes import ELASTIC_VARIABLES
from hpcinv.products.rock.drawing import RockSampler, within_facies
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.models import FEWEST_SAMPLES, property_count
from hpcinv.products.volumes.coverage import Coverage
from hpcinv.products.volumes.files import write_volume_files
from hpcinv.products.volumes.net import VolumePlan
from hpcinv.products.volumes.polygon import Polygon
from hpcinv.products.volumes.summing import VolumeSums
from hpcinv.products.volumes.velocity import IntervalVelocity
from hpcinv.progress import log
from hpcinv.settings.products import VolumeSettings, file_stem
from hpcinv.settings.project import Project
from hpcinv.settings.wells import TableFile
from hpcinv.store.ledger import Ledger
from hpcinv.store.named_cubes import file_stems
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon


def plan(
    project: Project,
    seismic: Survey,
    steps: np.ndarray | None,
    prepared: Prepared,
    rock: RockAtWells | None,
    horizons: list[Horizon],
    structure: Structure | None,
    depths: DepthModel | None,
) -> list[VolumePlan]:
    """It needs no result, so that wrong keys are found before training. `steps` are those between traces."""
    if steps is None:
        raise InputError(
            f"{project.seismic.files[0]} has no coordinates, so the area of a trace is not known. Give the "
            "distances between inlines and between crosslines, as in products.bin_m = [25, 12.5]."
        )
    wells, plans = {well.name: well for well in prepared.wells}, []
    facies, properties = (rock.facies, list(rock.units)) if rock else ([], [])
    inverted, ranges = _inverted(prepared), cube_ranges(prepared, rock)
    elastic = [each.name for each in ELASTIC_VARIABLES] if "vp" in inverted else []
    for each in project.products.volumes:
        known = {
            "of": [*inverted, *elastic, *properties],
            "facies": facies,
            "porosity": properties,
            "connected_to": list(wells),
        }
        for key, choices in known.items():
            for name in each.facies if key == "facies" else filter(None, [getattr(each, key)]):
                if name not in choices:
                    table = {"facies": "products.facies", "porosity": "products.properties"}.get(
                        key, "the project"
                    )
                    remedy = suggestion(name, choices) if choices else f"Add it to {table}."
                    raise InputError(
                        f"Volume '{each.name}': {key} = '{name}' is not in the project. {remedy}"
                    )
        if each.of:
            check_cut_offs(prepared, rock, each, file_stem(each.of) if each.of in properties else each.of)
        if each.porosity:
            _require_fraction(each, ranges[file_stem(each.porosity)])
        if each.along_structure and structure is None:
            log.warning("The project has no structure, so the volume '%s' is at constant time.", each.name)
        contacts = [
            Level(at, depths=by)
            for at, by in ((each.contact_ms, None), (each.contact_m, depths))
            if at is not None
        ]
        plans.append(
            VolumePlan(
                each,
                *surfaces_of(each, horizons, structure if each.along_structure else None, depths),
                _polygon(each, seismic),
                wells.get(each.connected_to or ""),
                contacts,
                prepared.confirmed_sea_floor,
                [facies.index(name) for name in each.facies],
                tuple(dict.fromkeys(name for name in (each.of, each.porosity) if name in properties)),
            )
        )
        _require_traces(seismic, plans[-1])
        if rock:
            _require_logs(plans[-1], replace(rock, highest_hz=None))
    return plans


def _polygon(settings: VolumeSettings, seismic: Survey) -> Polygon | None:
    if settings.polygon is None:
        return None
    corners = read_polygon(settings.polygon) if isinstance(settings.polygon, TableFile) else settings.polygon
    return Polygon.on(seismic, np.array(corners))


def _require_traces(seismic: Survey, plan: VolumePlan) -> None:
    for block in seismic.blocks:
        top, base = plan.window(seismic, block)
        if (base > top).any():
            return
    raise InputError(
        f"Volume '{plan.settings.name}' holds no seismic, which runs from {seismic.time_ms[0]:g} to "
        f"{seismic.time_ms[-1]:g} ms, less its water and its mutes. Check its top and base, its contact, "
        "and the coordinates of its polygon."
    )


def _require_fraction(settings: VolumeSettings, logged: Range) -> None:
    if logged.unit not in (FRACTIONS.unit, "") or logged.highest > FRACTIONS.sample_range[1]:
        highest = f"{logged.highest:.3g} {logged.unit}".strip()
        raise InputError(
            f"Volume '{settings.name}': {settings.porosity} runs up to {highest}, "
            'so it is no porosity. Name the right property; or, if it is in per cent, give "%" in the wells\' `units`.'
        )


def _require_logs(plan: VolumePlan, rock: RockAtWells) -> None:
    if not plan.properties:
        return
    wells, names = rock.training_logs(), " and ".join(plan.properties)
    where = f"Volume '{plan.settings.name}': the training wells have"
    if property_count(wells, *plan.properties) < FEWEST_SAMPLES:
        raise InputError(f"{where} too little of {names} at the same depths. Check the curves' depths.")
    for name, facies in zip(plan.settings.facies, plan.facies, strict=True):
        if not property_count(within_facies(wells, facies), *plan.properties):
            raise InputError(
                f"{where} no {names} in '{name}'. Check the curves' depths, or leave that facies out."
            )


def _inverted(prepared: Prepared) -> list[str]:
    return [name for each in prepared.target.variables for name in file_stems(prepared.seismic, each)]


def sum_up(
    job: Job,
    seismic: Survey,
    plans: list[VolumePlan],
    steps: np.ndarray,
    drawing: tuple[Realiser, dict],
    rock: RockAtWells | None,
    depths: DepthModel | None,
) -> None:
    (realiser, described), sampler = drawing, None
    prepared = realiser.prepared
    if rock and any(plan.facies or plan.properties for plan in plans):
        wanted = {plan.properties for plan in plans if plan.properties}
        logs = replace(rock, highest_hz=None).training_logs()
        sampler = RockSampler.fitted(logs, rock.time_ms, len(rock.facies), wanted)
    wells = [well for well in prepared.wells if not well.blind]
    velocity = IntervalVelocity.fitted(wells, seismic.time_ms, LENGTH[seismic.xy_unit or "m"])
    bin_m2 = abs(float(np.linalg.det(steps)))
    (folder := job.draft / ".bodies").mkdir(exist_ok=True)
    sums = VolumeSums(plans, realiser, _inverted(prepared), sampler, velocity, depths, bin_m2, folder)
    ledger = Ledger(folder / "done", len(seismic.blocks))
    complete_tasks(job, ledger, "Realisations of the volumes", sums.tally)
    covered = np.sum(list(ledger.summaries().values()), axis=0)
    coverages = [Coverage.of(plan, seismic, each) for plan, each in zip(plans, covered, strict=True)]
    volumes, unit = sums.join(coverages), "m3" if min(seismic.shape) > 1 else "m3 per m across the line"
    for each, coverage in zip(volumes, coverages, strict=True):
        figures = each["name"], each["p90"], each["p50"], each["p10"], unit, 100 * coverage.share
        log.info("  %s: P90 %.3g, P50 %.3g, P10 %.3g %s, with %.0f%% of the zone covered", *figures)
        if not coverage.is_whole:
            log.warning("  Volume '%s': %s.", each["name"], coverage.words)
    fill_store(
        job,
        seismic,
        create=lambda path: create_maps(
            path, seismic, sums.maps(volumes), job.made_from, volumes=volumes, unit=unit, **described
        ),
        write=sums.write_maps,
    )


def write_files(job: Job, seismic: Survey, volumes: Maps) -> None:
    write_volume_files(seismic, volumes, job.path.parent)
