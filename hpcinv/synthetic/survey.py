"""An earth written out as the files that a user would bring, with the truth beside them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from hpcinv.formats.segy.writer import write_segy
from hpcinv.storage import atomic_write
from hpcinv.synthetic.drilling import WellPlan, coordinates, write_rows, write_well
from hpcinv.synthetic.earth import Earth
from hpcinv.synthetic.recording import Recording, box_average, model_seismic

FIRST_INLINE, FIRST_CROSSLINE = 101, 201


def write_survey(
    folder: Path,
    earth: Earth,
    wells: Sequence[WellPlan],
    recording: Recording | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Write SEG-Y, wells, horizons, the truth and, last of all, project.toml. Returns its path.

    The truth is true-impedance.sgy, and for angle stacks also true-vp.sgy, true-vs.sgy and true-density.sgy,
    each averaged over the seismic's sample interval. An earth that knows its rock adds true-porosity.sgy, and
    true-facies.sgy with the code at each sample's time. `settings` are further top-level keys and tables for
    the project; a table is merged with the one written here.
    """
    recording = recording or Recording()
    cells = np.moveaxis(np.indices(earth.vp.shape[:2]), 0, -1)
    xy = coordinates(earth, cells)
    inlines, crosslines = FIRST_INLINE + cells[:, 0, 0], FIRST_CROSSLINE + cells[0, :, 1]

    def write_cube(name: str, cube: np.ndarray) -> str:
        write_segy(folder / name, cube, inlines, crosslines, xy, recording.interval_ms)
        return name

    seismic = model_seismic(earth, recording)
    truth = {"impedance": earth.impedance}
    project: dict[str, Any]
    if recording.angles is None:
        project = {"seismic": {"path": write_cube("seismic.sgy", seismic[:, :, 0])}}
    else:
        stacks = [
            {"path": write_cube(f"seismic-{angle:02g}.sgy", seismic[:, :, index]), "angle": angle}
            for index, angle in enumerate(recording.angles)
        ]
        project = {"target": "vp-vs-density", "seismic": {"stacks": stacks}}
        truth |= {"vp": earth.vp, "vs": earth.vs, "density": earth.density}
    if earth.facies is not None and earth.porosity is not None:
        truth["porosity"] = earth.porosity
        write_cube("true-facies.sgy", earth.facies[..., :: recording.decimation(earth)].astype(np.float32))
    for name, values in truth.items():
        write_cube(f"true-{name}.sgy", box_average(values, recording.decimation(earth)))

    for name, time_ms in earth.horizons.items():
        write_rows(
            folder / f"horizons/{name}.txt", "X Y TWT_ms", [*xy.reshape(-1, 2).T, time_ms.ravel()], " "
        )
        project.setdefault("background", {"horizons": []})["horizons"].append(f"horizons/{name}.txt")

    project["wells"] = [
        write_well(folder, earth, plan, recording.troubles, np.random.default_rng([recording.seed, number]))
        for number, plan in enumerate(wells, 1)
    ]
    for key, value in (settings or {}).items():
        project[key] = {**project.get(key, {}), **value} if isinstance(value, Mapping) else value
    with atomic_write(folder / "project.toml") as draft:
        draft.write_text(tomli_w.dumps(project), encoding="utf-8")
    return folder / "project.toml"
