"""The products of one project. As in `SurveyStages`, heavy libraries are imported by the work that needs them."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcinv.errors import InputError
from hpcinv.pipeline.products import folder
from hpcinv.pipeline.products.fingerprints import ProductFingerprints
from hpcinv.pipeline.products.possible import possible_products
from hpcinv.pipeline.state import superseded
from hpcinv.pipeline.state.freshness import MadeFrom, is_fresh, recorded
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.pipeline.timing import timed
from hpcinv.progress import log

if TYPE_CHECKING:
    from hpcinv.products.realisations.drawing import Realiser
    from hpcinv.products.rock.fitting import RockAtWells
    from hpcinv.qc.product_pages import ProductEvidence
    from hpcinv.store.named_cubes import NamedCube
    from hpcinv.store.result_store import ResultStore

_RECORD = ".exported.json"


class Products:
    """But for `check` and `refuse_own_background`, call these only once the result is up to date."""

    def __init__(self, stages: SurveyStages):
        self._stages = stages
        self.settings, self._warnings = possible_products(
            stages.project, stages.is_relative_only, stages.has_background
        )
        self.made_from = ProductFingerprints(stages.project, self.settings, stages.made_from)
        self.folder = stages.output / "products"
        in_time = self.folder / "time" if stages.project.is_in_depth else self.folder
        self.rock, self.realisations = in_time / "rock.zarr", in_time / "realisations.zarr"
        self.maps, self.volumes = self.folder / "maps.zarr", self.folder / "volumes.zarr"
        self.relative_record = stages.result / "relative_impedance" / "added.json"

    def check(self) -> None:
        """Find what is wrong with the keys, the curves and the names in them, if training is still to come."""
        stages = self._stages
        while self._warnings:
            log.warning("%s", self._warnings.pop(0))
        has_keys = self.settings.needs_wells or self.settings.maps or self.settings.volumes
        if stages.is_relative_only or stages.borrows_model:
            return
        if has_keys and not is_fresh(stages.model / "model.json", stages.made_from.model):
            from hpcinv.pipeline.products.checks import check_products

            check_products(stages, self.settings, self.rock_at_wells, self._stages.horizons)
            if self.settings.volumes:
                from hpcinv.pipeline.products.volumes import volume_plans

                volume_plans(stages, self.settings, self.rock_at_wells, self._stages.horizons)

    def refuse_own_background(self) -> None:
        """An exported background that is given back as the input would be replaced, or set aside, by this run."""
        stages = self._stages
        written = superseded.listed_files(stages.output / ".background.json")
        written += stages.output.glob("background*.sgy") if stages.project.export.background else []
        for path in stages.project.background.cube:
            if path.resolve() in map(Path.resolve, written):
                raise InputError(
                    f"background.cube is {path}, where export.background writes. Copy it out of {stages.output}, "
                    "and name the copy."
                )

    @property
    def _records(self) -> dict[str, Path]:
        """Of the cubes that may be added to the result."""
        result = self._stages.result
        background = "background_vp" if (result / "vp").exists() else "background"
        return {"relative": self.relative_record, "background": result / background / "added.json"}

    def follow_result(self) -> None:
        """Set aside what was made from another result. Add cubes to this one, or take them out."""
        stages = self._stages
        for derived in (self.folder, stages.output / "depth"):
            folder.set_aside_unless_from(derived, stages.made_from.result)
        for name, record in self._records.items():
            wanted, segy = self.made_from.added.get(name), stages.output / f".{name}.json"
            superseded.set_aside_unless_from(stages.made_from.result, segy, superseded.listed_files(segy))
            folder.remove_files(segy, wanted)
            if wanted and not is_fresh(record, wanted):
                self._add(name, wanted)
            elif not wanted and not stages.is_relative_only and record.parent.exists():
                from hpcinv.store.added_cubes import remove_cubes

                remove_cubes(record)
        given = stages.output / "result.zarr"
        if stages.project.is_in_depth and not is_fresh(given / "zarr.json", self.made_from.on_own_axis):
            with timed("stretch to depth"):
                self._fill_on_own_axis(given, self.made_from.on_own_axis)

    def make(self) -> None:
        """Bring the stores of `folder` up to date. What other keys made is deleted first."""
        made_from = self.made_from
        work: dict[Path, tuple[MadeFrom | None, Callable[[MadeFrom], None]]] = {
            self.rock: (made_from.rock, self._fill_rock),
            self.maps: (made_from.maps, self._fill_maps),
            self.realisations: (made_from.realisations, self._fill_realisations),
            self.volumes: (made_from.volumes, self._fill_volumes),
        }
        for store in (self.rock, self.realisations) if self._stages.project.is_in_depth else ():
            given = self.folder / store.name
            work[given] = work[store][0], partial(self._fill_on_own_axis, given)
        if not (any(wanted for wanted, _ in work.values()) or made_from.well_logs or self.folder.exists()):
            return
        folder.claim(self.folder, self._stages.made_from.result)
        folder.remove_files(self.folder / _RECORD, made_from.rock)
        folder.remove_files(self.folder / "maps" / _RECORD, made_from.maps)
        folder.remove_files(self.folder / "volumes" / _RECORD, made_from.volumes)
        folder.remove_files(self.folder / "wells" / _RECORD, made_from.well_logs)
        for store, (wanted, _) in work.items():
            folder.remove_store(store, wanted)
        for store, (wanted, fill) in work.items():
            if wanted and not store.exists():
                with timed(store.stem):
                    fill(wanted)
                superseded.drop_outdated(self._stages.output, [store])

    def export(self) -> list[Path]:
        """Write the files of the cubes, the maps, the volumes and the wells. Returns the SEG-Y files."""
        self.make()
        made_from, output, segy = self.made_from, self._stages.output, []
        for name, wanted in () if self._stages.project.is_in_depth else made_from.added.items():
            write = partial(self._export_segy, self.added(name)[0], output)
            segy += folder.recorded_files(output, output / f".{name}.json", wanted, write)
        if made_from.rock:
            segy += folder.recorded_files(output, self.folder / _RECORD, made_from.rock, self._export_rock)
        if made_from.maps:
            folder.recorded_files(output, self.folder / "maps" / _RECORD, made_from.maps, self._export_maps)
        if made_from.volumes:
            folder.recorded_files(
                output, self.folder / "volumes" / _RECORD, made_from.volumes, self._export_volumes
            )
        if made_from.well_logs:
            folder.recorded_files(
                output, self.folder / "wells" / _RECORD, made_from.well_logs, self._export_logs
            )
        return segy

    # What they give

    def is_made_from(self, store: Path, result: MadeFrom) -> bool:
        return recorded(store / "zarr.json").get("result") == result["fingerprint"]

    def added(self, *names: str) -> list["ResultStore"]:
        """Cubes that were added to the result: `relative` or `background`."""
        from hpcinv.store.added_cubes import AddedCubes

        return [AddedCubes(self._records[name]) for name in names]

    def stores(self, relative: bool, rock: bool) -> list["ResultStore"]:
        """The result, with its added relative impedance and with the rock."""
        from hpcinv.store.result_store import ResultStore

        added = self.added(*["relative"] * relative)
        return [ResultStore(self._stages.result), *added, *([ResultStore(self.rock)] if rock else [])]

    @property
    def results(self) -> list["ResultStore"]:
        """The result in time, and all that was added to it."""
        return [*self.stores(relative=False, rock=False), *self.added(*self.made_from.added)]

    def in_time(self, name: str) -> list["ResultStore"]:
        """The stores of the `result`, the `rock` or the `realisations`."""
        from hpcinv.store.realisation_store import RealisationStore
        from hpcinv.store.result_store import ResultStore

        if name == "result":
            return self.results
        return [ResultStore(self.rock) if name == "rock" else RealisationStore(self.realisations)]

    def delivered(self) -> list["ResultStore"]:
        """The same on the seismic's own axis, and then the rock."""
        from hpcinv.store.result_store import ResultStore

        stages = self._stages
        results = [ResultStore(stages.output / "result.zarr")] if stages.project.is_in_depth else self.results
        return [*results, *[ResultStore(self.folder / "rock.zarr")] * bool(self.made_from.rock)]

    @property
    def cubes(self) -> dict[str, "NamedCube"]:
        from hpcinv.store.named_cubes import named_cubes

        stores = self.stores(bool(self.made_from.relative), bool(self.made_from.rock))
        return named_cubes(self._stages.seismic, stores)

    @cached_property
    def rock_at_wells(self) -> "RockAtWells | None":
        if not self.settings.needs_wells:
            return None
        from hpcinv.products.rock.fitting import RockAtWells
        from hpcinv.products.rock.logs import read_curves
        from hpcinv.qc.wells import scoring_band

        stages = self._stages
        curves, prepared = read_curves(self.settings, stages.project.wells), stages.prepared
        band = scoring_band(prepared.wavelet.samples, stages.seismic.interval_ms, prepared.cutoff_hz)
        return RockAtWells(self.settings, curves, prepared, stages.structure, band[1])

    def evidence(self) -> "ProductEvidence":
        """For the report. Call `make` first."""
        from hpcinv.pipeline.products.relative import coloured_inversion
        from hpcinv.products.maps.store import MapStore
        from hpcinv.qc.product_pages import ProductEvidence
        from hpcinv.store.realisation_store import RealisationStore

        stages, coloured = self._stages, None
        if self.made_from.relative or stages.is_relative_only:
            inversion = coloured_inversion(stages)
            coloured = {
                key: getattr(inversion, key) for key in ("slope", "phase_deg", "band_hz", "from_wells")
            }
        maps = MapStore(self.maps) if self.made_from.maps else None
        return ProductEvidence(
            stages.project.model_copy(update={"products": self.settings}),
            stages.seismic,
            self.cubes,
            coloured,
            self.rock_at_wells,
            maps,
            RealisationStore(self.realisations) if self.made_from.realisations else None,
            MapStore(self.volumes) if self.made_from.volumes else None,
        )

    # The work

    def _add(self, name: str, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.products.background import fill_background
        from hpcinv.pipeline.products.relative import fill_relative_impedance
        from hpcinv.store.added_cubes import add_cubes

        beside, is_relative = self._stages.output / f".{name}.zarr", name == "relative"
        with timed("relative impedance" if is_relative else name):
            if not is_fresh(beside / "zarr.json", made_from):
                (fill_relative_impedance if is_relative else fill_background)(self._stages, beside, made_from)
            add_cubes(beside, self._records[name])

    def _fill_on_own_axis(self, path: Path, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.products.conversion import fill_in_depth

        fill_in_depth(self._stages, self.in_time(path.stem), path, made_from)

    def _fill_rock(self, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.blockwise import fill_store
        from hpcinv.products.rock.cubes import RockWorker, rock_variables
        from hpcinv.store.result_store import ResultStore, create_result

        seismic, result, rock = self._stages.seismic, ResultStore(self._stages.result), self.rock_at_wells
        variables = rock_variables(self.settings.elastic, *((rock.facies, rock.units) if rock else ([], {})))
        worker = partial(RockWorker, seismic, result, device=self._stages.project.invert.device)
        if rock:
            predictor = rock.predictor(rock.error_covariance(result))
            floor = rock.prepared.confirmed_sea_floor
            worker = partial(worker, predictor=predictor, structure=rock.structure, sea_floor=floor)
        fill_store(
            self.rock,
            made_from,
            label="Rock",
            blocks=len(seismic.blocks),
            create=lambda empty: create_result(empty, seismic, variables, result.time_ms, made_from),
            worker=lambda draft: worker(ResultStore(draft)),
            compute=self._stages.project.invert,
        )

    def _fill_maps(self, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.blockwise import fill_store
        from hpcinv.pipeline.products.checks import check_map_cut_offs
        from hpcinv.products.maps.store import MapPlan, MapStore, MapWorker, create_maps, with_depth_maps

        check_map_cut_offs(self._stages, self.settings, self.rock_at_wells)
        seismic, cubes, maps = self._stages.seismic, self.cubes, self.settings.maps
        structure = self._stages.structure if any(each.along_structure for each in maps) else None
        depths = self._stages.depth_model if self._stages.project.has_depths else None
        plans = with_depth_maps(
            [MapPlan.of(each, cubes, self._stages.horizons, structure, depths) for each in maps]
        )
        fill_store(
            self.maps,
            made_from,
            label="Mapping",
            blocks=len(seismic.blocks),
            create=lambda empty: create_maps(
                empty, seismic, {plan.array: plan.attributes for plan in plans}, made_from
            ),
            worker=lambda draft: MapWorker(seismic, plans, MapStore(draft)),
            compute=self._stages.project.invert,
        )

    @cached_property
    def realiser(self) -> tuple["Realiser", dict]:
        from hpcinv.pipeline.products.realisations import realiser_of

        return realiser_of(self._stages, self.settings, self.folder / ".generator", self.made_from.sampler)

    def _fill_realisations(self, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.products.realisations import fill_realisations

        fill_realisations(
            self._stages, self.realisations, *self.realiser, self.settings.realisations, made_from
        )

    def _fill_volumes(self, made_from: MadeFrom) -> None:
        from hpcinv.pipeline.products.volumes import fill_volumes, volume_plans

        plans = volume_plans(self._stages, self.settings, self.rock_at_wells, self._stages.horizons)
        fill_volumes(
            self._stages, self.volumes, self.settings, self.rock_at_wells, plans, *self.realiser, made_from
        )

    def _export_volumes(self) -> list[Path]:
        from hpcinv.products.maps.store import MapStore
        from hpcinv.products.volumes.files import write_volume_files

        return write_volume_files(self._stages.seismic, MapStore(self.volumes), self.folder / "volumes")

    def _export_rock(self) -> list[Path]:
        return self._export_segy(self.delivered()[-1], self.folder)

    def _export_segy(self, store: "ResultStore", destination: Path) -> list[Path]:
        from hpcinv.pipeline.blockwise import export_store

        stages = self._stages
        return export_store(stages.source, store, destination, stages.project.invert, stages.method_name)

    def _export_maps(self) -> list[Path]:
        from hpcinv.products.maps.files import write_map_files
        from hpcinv.products.maps.store import MapStore

        return write_map_files(self._stages.seismic, MapStore(self.maps), self.folder / "maps")

    def _export_logs(self) -> list[Path]:
        from hpcinv.products.well_logs import write_well_logs

        return write_well_logs(self._stages.prepared, self.cubes, self.folder / "wells")
