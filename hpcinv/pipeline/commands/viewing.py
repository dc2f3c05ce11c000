"""`hpcinv view`: show what an output folder holds. It runs no stage and takes no lock, so it changes nothing."""

import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import InputError
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.runner.signatures import STORE_ROOT, provenance_in
from hpcinv.pipeline.table.survey import in_time
from hpcinv.progress import log
from hpcinv.store.added_cubes import additions
from hpcinv.store.named_cubes import file_stems, named_cubes, realisation_cubes
from hpcinv.store.result import Result, open_realisations
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.viewer.layers import BackgroundLayer, Layer, StoredLayer
from hpcinv.viewer.scene import Scene
from hpcinv.viewer.server import ViewerServer, plotly_script


def view(stages: Run, port: int) -> None:
    """Serve until interrupted."""
    plotly_script()
    scene = scene_of(stages)
    with ViewerServer(scene, port, depths_of(stages)) as server, suppress(KeyboardInterrupt):
        port = server.server_port
        print(f"Open {server.address}", flush=True)
        log.info(
            "From another machine, first: ssh -N -L %d:127.0.0.1:%d %s", port, port, socket.gethostname()
        )
        log.info("Ctrl-C stops the viewer.")
        server.serve_forever()


def scene_of(stages: Run) -> Scene:
    """The cubes that are there; and the wells and the background, if they are those of the project file."""
    project, notices = stages.project, []
    output, products = (stages.output / folder / in_time(project) for folder in ("", "products"))
    if not _kind_of(output / "seismic.zarr"):
        raise InputError(f"{output} holds no seismic.zarr. First do `hpcinv run`, or name its --output.")
    seismic, stores = Survey.open(output / "seismic.zarr"), list[Result]()
    if has_result := _kind_of(result := output / "result.zarr"):
        stores += [Result.open(result), *additions([result / "relative_impedance"])]
        roots = stages.folder.owners_of(sorted(products.glob(f"*.zarr/{STORE_ROOT}")))
        stores += [Result.open(root.parent) for root in roots if _kind_of(root.parent) == Result.kind]
    else:
        notices.append("There is no result yet.")
    stores += [Structure.open(structure)] if _kind_of(structure := output / "structure.zarr") else []
    on_grid = [store for store in stores if _shares_grid(store, seismic)]
    if len(on_grid) < len(stores):
        notices.append("What was made from seismic on another grid is left out. Do `hpcinv run`.")
    cubes = named_cubes(seismic, on_grid)
    layers: dict[str, Layer] = {name: StoredLayer(cube) for name, cube in cubes.items()}
    if has_result and _kind_of(realisations := products / "realisations.zarr"):
        layers |= _realisations(open_realisations(realisations), seismic)
    scene = Scene(project.seismic.files[0].name, seismic, layers, notices=notices)
    try:
        return _with_wells_and_horizons(scene, stages)
    except InputError as error:
        return replace(scene, notices=[*notices, f"Wells, horizons and the background are left out. {error}"])


def _kind_of(store: Path) -> str | None:
    """None if hpcinv has written no store there."""
    return provenance_in(store / STORE_ROOT).get("kind")


def _realisations(realisations: Sequence[Result], seismic: Survey) -> dict[str, Layer]:
    """Named as `impedance realisation 3`. The page shows one entry for each property, and steps through them."""
    cubes = realisation_cubes(seismic, realisations, " ") if _shares_grid(realisations[0], seismic) else {}
    return {name: StoredLayer(cube) for name, cube in cubes.items()}


def depths_of(stages: Run) -> DepthModel | None:
    """None unless the project converts to depth, and its run has left all that this takes."""
    with suppress(InputError):
        if stages.is_ready("depth model"):
            return stages.value("depth model")
    return None


def _shares_grid(store: Result, seismic: Survey) -> bool:
    axes = {"inline": seismic.inlines, "crossline": seismic.crosslines}
    return all(np.array_equal(store.values(name), values) for name, values in axes.items())


def _with_wells_and_horizons(scene: Scene, stages: Run) -> Scene:
    if not stages.is_ready("prepared" if stages.project.has_background else "seismic"):
        raise InputError(
            "The project has changed since its run, or hpcinv has. Run it again, or give that run's --set."
        )
    scene = replace(scene, horizons=stages.value("all horizons"))
    if not stages.project.has_background:
        return scene
    prepared, seismic = stages.value("prepared"), scene.seismic
    properties = {
        name: each.units for each in prepared.target.variables for name in file_stems(seismic, each)
    }
    backgrounds = {
        f"{name}_background": BackgroundLayer(
            f"{name}_background", units, prepared.background, channel, seismic
        )
        for channel, (name, units) in enumerate(properties.items())
    }
    result, notices = stages.output / stages.table["result"].outputs[0], list(scene.notices)
    needs = provenance_in(result / STORE_ROOT).get("made_from", {}).get("needs")
    if _kind_of(result) and (needs or {}).get("background model") != stages.fingerprint("background model"):
        notices.append(
            "The result was made with other wells or another background than these. Do `hpcinv run`."
        )
    first = {
        name: layer
        for name, layer in scene.layers.items()
        if name.startswith("seismic") or name in properties
    }
    layers = first | backgrounds | scene.layers
    return replace(scene, layers=layers, wells=prepared.wells, properties=list(properties), notices=notices)
