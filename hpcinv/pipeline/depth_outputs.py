"""The folder `depth`: each cube in depth below sea level, and the properties of a reservoir grid."""

from functools import partial
from pathlib import Path

from hpcinv.errors import InputError, suggestion
from hpcinv.pipeline.products import folder
from hpcinv.pipeline.products.stages import Products
from hpcinv.pipeline.state.fingerprints import stage_made_from
from hpcinv.pipeline.state.freshness import MadeFrom
from hpcinv.pipeline.state.superseded import drop_outdated
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.pipeline.timing import timed
from hpcinv.progress import log

_STORES = ("seismic", "result", "rock", "realisations")


class DepthOutputs:
    """But for `check`, call these only once the result and the products are up to date."""

    def __init__(self, stages: SurveyStages, products: Products):
        self._stages, self._products, self._settings = stages, products, stages.project.depth
        self.folder = stages.output / "depth"

    def check(self) -> None:
        """Find what is wrong with the velocities and the grid, if training is still to come."""
        stages, settings = self._stages, self._settings
        if not stages.project.has_depths or (stages.result / "zarr.json").exists():
            return
        _ = stages.given_velocities
        if settings.grid:
            from hpcinv.depth.reservoir_grid import read_corners
            from hpcinv.pipeline.products.checks import cube_names

            read_corners(settings.grid, settings.grid_unit, stages.seismic)
            if not (stages.is_relative_only or stages.borrows_model):
                self._check_properties(
                    cube_names(stages, self._products.settings, self._products.rock_at_wells)
                )

    def _check_properties(self, known: list[str]) -> None:
        for name in self._settings.properties:
            if name not in known:
                raise InputError(
                    f"depth.properties: '{name}' is not in the project. {suggestion(name, known)}"
                )

    def export(self) -> list[Path]:
        """Bring the folder up to date. Returns its SEG-Y and ZGY files."""
        stages, settings = self._stages, self._settings
        if not (settings.step_m or settings.grid or folder.is_claimed(self.folder)):
            return []
        folder.claim(self.folder, stages.made_from.result)
        files = [file for name in _STORES for file in self._export_store(name)]
        record, wanted = self.folder / "grid" / ".exported.json", self._grid_made_from()
        folder.remove_files(record, wanted)
        if wanted:
            folder.recorded_files(stages.output, record, wanted, partial(self._write_grid, wanted))
        return files

    def _grid_made_from(self) -> MadeFrom | None:
        settings, added = self._settings, self._products.made_from
        if not settings.grid:
            return None
        from hpcinv.formats.grids.reading import included_files

        return self._made_from(
            **settings.model_dump(include={"grid", "grid_unit", "properties"}),
            included=included_files(settings.grid),
            cubes=[added.added, added.rock, added.realisations],
        )

    def _made_from(self, **inputs: object) -> MadeFrom:
        made_from = self._stages.made_from
        return stage_made_from(
            "depth", result=made_from.result["fingerprint"], depths=made_from.depths, **inputs
        )

    def _export_store(self, name: str) -> list[Path]:
        stages, products, step_m = self._stages, self._products.made_from, self._settings.step_m
        source = {
            "seismic": True,
            "result": [products.added],
            "rock": products.rock,
            "realisations": products.realisations,
        }
        path, record = self.folder / f"{name}.zarr", self.folder / f".exported-{name}.json"
        wanted = self._made_from(step_m=step_m, source=source[name]) if step_m and source[name] else None
        files = wanted and self._made_from(store=wanted["fingerprint"], zgy=stages.project.export.zgy)
        folder.remove_files(record, files)
        folder.remove_store(path, wanted)
        if not (wanted and files):
            return []
        if not path.exists():
            from hpcinv.pipeline.products.conversion import fill_in_depth

            with timed(f"{name} in depth"):
                fill_in_depth(
                    stages, [] if name == "seismic" else self._products.in_time(name), path, wanted, step_m
                )
            drop_outdated(stages.output, [path])
        if name == "realisations":
            return []
        return folder.recorded_files(stages.output, record, files, partial(self._write_files, path))

    def _write_files(self, path: Path) -> list[Path]:
        from hpcinv.pipeline.blockwise import export_store
        from hpcinv.store.result_store import ResultStore

        stages = self._stages
        return [
            file
            for suffix in ([".sgy", ".zgy"] if stages.project.export.zgy else [".sgy"])
            for file in export_store(
                stages.source,
                ResultStore(path),
                self.folder,
                stages.project.invert,
                stages.method_name,
                suffix,
            )
        ]

    def _write_grid(self, made_from: MadeFrom) -> list[Path]:
        import numpy as np

        from hpcinv.depth import reservoir_grid as grids
        from hpcinv.formats.grids.corner_points import UNDEFINED
        from hpcinv.pipeline.blockwise import complete_tasks
        from hpcinv.products.rock.cubes import ELASTIC_VARIABLES, elastic_cubes
        from hpcinv.store.ledger import Ledger, discard, work_folder
        from hpcinv.store.named_cubes import named_cubes, realisation_cubes
        from hpcinv.store.realisation_store import RealisationStore

        stages, products, settings = self._stages, self._products, self._settings
        rock = products.in_time("rock") if products.made_from.rock else []
        cubes = named_cubes(stages.seismic, [*products.results, *rock])
        names = list(dict.fromkeys(settings.properties)) or [
            n for n in cubes if cubes[n].store is not stages.seismic
        ]
        if products.made_from.realisations:
            cubes |= realisation_cubes(stages.seismic, RealisationStore(products.realisations))
        self._check_properties(list(cubes))
        assert settings.grid
        # The mean of a product is not the product of the means, so these come from each cell's own parts.
        derived = {
            each.name for each in ELASTIC_VARIABLES if products.settings.elastic and each.name in names
        }
        parts = ["vp", "vs", "density"] if derived else []
        averaged = [name for name in dict.fromkeys([*names, *parts]) if name not in derived]
        with timed("reservoir grid"):
            corners = grids.read_corners(settings.grid, settings.grid_unit, stages.seismic)
            work = work_folder(self.folder / "grid", made_from)
            average = grids.GridAverage.begin(
                corners, stages.depth_model, [cubes[name] for name in averaged], work
            )
            active, depths = np.isfinite(corners[..., 0, 0]), corners[..., 2]
            complete_tasks(
                Ledger(work / "done", len(average.tiles)), "Grid", average, stages.project.invert, self.folder
            )
            if not (filled := np.isfinite(average.values(averaged[0])).sum()):
                raise InputError(
                    f"No cell of {settings.grid} lies within the seismic: it runs from {np.nanmin(depths):.0f} to "
                    f"{np.nanmax(depths):.0f} m below sea level. Check depth.grid_unit and the sign of its depths."
                )
            if lacking := active.sum() - filled:
                log.warning(
                    "  %d of its %d active cells lie off the seismic, and hold %g.",
                    lacking,
                    active.sum(),
                    UNDEFINED,
                )
            elastic, files = elastic_cubes(*map(average.values, parts)) if derived else {}, []
            for name, keyword in grids.keywords_of(names).items():
                values = elastic[name] if name in derived else average.values(name)
                files += grids.write_property(self.folder / "grid", cubes[name], keyword, values)
        discard(work)
        return files
