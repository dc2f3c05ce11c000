"""The rows that follow from any cubes: their store, its conversions to depth, and their SEG-Y and ZGY files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hpcinv.pipeline.cube_names import per_angle
from hpcinv.pipeline.runner.stage import Stage
from hpcinv.pipeline.table.survey import in_time
from hpcinv.settings.project import Project

_ON_OWN_DEPTHS = " on own depths"


@dataclass(frozen=True)
class Cubes:
    """A product that is one or more cubes on the result's axes.

    Attributes:
        stage: its name, its function, its needs and its keys. The function calls `fill_cubes`.
        names: those of its cubes. One that has a file for each angle ends in `cube_names.EACH_ANGLE`.
        is_wanted: whether the project asks for it.
        joins_result_as: the names that its arrays may have, if they go into result.zarr and not a store of their own.
        is_interpreted: whether maps, the report and the wells' LAS files have its cubes.
    """

    stage: Stage
    names: Sequence[str]
    is_wanted: bool = True
    joins_result_as: Sequence[str] = ()
    is_interpreted: bool = True

    def stored(self, project: Project) -> Stage:
        stage = replace(self.stage, title=self.stage.name)
        if self.joins_result_as:
            outputs = [f"{in_time(project)}result.zarr/{name}" for name in self.joins_result_as]
            return replace(stage, outputs=outputs, opens="stores:added_cubes", command="invert")
        return replace(stage, outputs=[f"products/{in_time(project)}{stage.name}.zarr"], opens="stores:cubes")


def delivered(project: Project, result_names: Sequence[str], products: Sequence[Cubes]) -> Iterator[Stage]:
    """`result_names` are those of the result's own cubes, where they are known beforehand."""
    yield from (each.stored(project) for each in products)
    yield Stage("fits ZGY", "export:check_zgy", ["source"])
    result = {"result": result_names} | {
        each.stage.name: each.names for each in products if each.joins_result_as
    }
    stores = {"result": result} | {
        each.stage.name: {each.stage.name: each.names} for each in products if not each.joins_result_as
    }
    if project.products.realisations:
        stores["realisations"] = {"realisations": []}
    on_own_axis = []
    for name, parts in stores.items():
        folder = "" if name == "result" else "products/"
        if project.is_in_depth:
            yield (stretched := _on_own_depths(name, folder, list(parts)))
            parts = {stretched.name: _all_names(parts)}
        on_own_axis += [(part, folder, names) for part, names in parts.items() if name != "realisations"]
    yield from (_segy(part, folder, names) for part, folder, names in on_own_axis)
    yield from (_zgy(part, "", names) for part, _, names in on_own_axis if project.export.zgy)
    if project.depth.step_m:
        yield from _below_sea_level(project, "seismic", [], [per_angle(project, "seismic")])
        for name, parts in stores.items():
            yield from _below_sea_level(project, name, list(parts), _all_names(parts))


def _all_names(parts: dict[str, Sequence[str]]) -> list[str]:
    return [name for names in parts.values() for name in names]


def _opener(name: str) -> str:
    return "stores:realisations" if name == "realisations" else "stores:cubes"


def _on_own_depths(name: str, folder: str, parts: list[str]) -> Stage:
    return Stage(
        name + _ON_OWN_DEPTHS,
        "conversion:on_own_depths",
        ["seismic", "source", *parts],
        outputs=[f"{folder}{name}.zarr"],
        opens=_opener(name),
        command="invert" if name == "result" else "export",
        title=f"stretch {name} to depth",
    )


def _below_sea_level(project: Project, name: str, parts: list[str], names: list[str]) -> Iterator[Stage]:
    yield Stage(
        store := f"{name} in depth",
        "conversion:below_sea_level",
        ["seismic", "depth model", *parts],
        ["depth.step_m"],
        outputs=[f"depth/{name}.zarr"],
        opens=_opener(name),
        command="export",
        title=store,
    )
    if name != "realisations":
        yield _segy(store, "depth/", names)
        if project.export.zgy:
            yield _zgy(store, "depth/", names)


def _segy(store: str, folder: str, names: Sequence[str]) -> Stage:
    return _export(store, "SEG-Y", "export:as_segy", [f"{folder}{name}.sgy" for name in (*names, "*")])


def _zgy(store: str, folder: str, names: Sequence[str]) -> Stage:
    stage = _export(store, "ZGY", "export:as_zgy", [f"{folder}{name}.zgy" for name in (*names, "*")])
    return replace(stage, checks=["fits ZGY"], title=f"{stage.title} as ZGY")


def _export(store: str, file_format: str, build: str, files: list[str]) -> Stage:
    name = store.removesuffix(_ON_OWN_DEPTHS)
    return Stage(
        f"{store} as {file_format}",
        build,
        ["source", store, "method"],
        outputs=files,
        command="export",
        title="export" if name == "result" else f"export {name}",
    )
