"""The modelled surveys of the accuracy benchmarks, written as the files that a user would bring."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from hpcinv.formats.segy.writer import write_segy
from hpcinv.physics.elastic import elastic_impedance
from hpcinv.physics.filters import average_onto, low_pass
from hpcinv.physics.wavelets import ormsby, ricker
from hpcinv.synthetic.drilling import WellPlan, coordinates, write_rows
from hpcinv.synthetic.earth import Earth, Geology, make_earth
from hpcinv.synthetic.recording import FIELD_TROUBLES, Recording, Troubles, box_average, model_seismic
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE, write_survey

ANGLES = (0, 10, 20, 30)
_MARMOUSI_MS = 2752
_SEA_FLOOR_MS = 616
_POOR_TIES = replace(
    FIELD_TROUBLES, coloured_noise_db=2, multiples=0.35, stretch=0.035, phase_drift_deg=50, log_noise=0.04
)


@dataclass(frozen=True)
class Protocol:
    """One modelled survey.

    Attributes:
        earth: `marmousi`, or a geology of `hpcinv.synthetic`.
        shape: inlines, crosslines and milliseconds of a generated earth.
        frequency_hz: of a Ricker wavelet; None is Ormsby 5-10-60-80.
        given_band_hz: the truth under this frequency is supplied as the background.
        velocities: whether rms velocities and the wavelet are given.
    """

    earth: str = "marmousi"
    wells: int = 10
    frequency_hz: float | None = 25
    noise_db: float | None = 15
    target: str = "impedance"
    interval_ms: int = 4
    upsampling: int = 1
    trace_step: int = 1
    given_band_hz: float | None = None
    shape: tuple[int, int, int] = (1, 600, 1280)
    troubles: Troubles = field(default_factory=Troubles)
    phase_deg: float = 0
    velocities: bool = False


_WANG = Protocol(wells=4, frequency_hz=20, noise_db=None, given_band_hz=5.3)
_NING = Protocol(wells=20, noise_db=None)
_ZHANG = Protocol(wells=8, frequency_hz=30, noise_db=None, target="vp-vs-density", trace_step=2)
_FIELD = Protocol("channels", wells=6, frequency_hz=30, noise_db=20, troubles=FIELD_TROUBLES, phase_deg=30)

PROTOCOLS = {
    "marmousi": Protocol(),
    "marmousi-drift": Protocol(troubles=Troubles(drift_ms=10)),
    "marmousi-4": Protocol(wells=4),
    "marmousi-no-wells": Protocol(wells=0, velocities=True),
    "wang": _WANG,
    **{f"wang-wells-{wells}": replace(_WANG, wells=wells) for wells in (1, 10)},
    **{f"wang-noise-{decibels}": replace(_WANG, noise_db=decibels) for decibels in (5, 15)},
    **{f"wang-cutoff-{hertz}": replace(_WANG, given_band_hz=hertz) for hertz in (1.6, 15.9)},
    "ning": _NING,
    "ning-noise-8": replace(_NING, noise_db=-20 * np.log10(0.08)),
    "alfarraj": Protocol(frequency_hz=None, target="elastic-impedance", interval_ms=6, upsampling=6),
    "zhang": _ZHANG,
    "zhang-noise": replace(_ZHANG, noise_db=10 * np.log10(5)),
    "channels-3d": Protocol("channels", wells=6, frequency_hz=30, shape=(48, 64, 1024)),
    "fault-blocks-3d": Protocol("fault-blocks", wells=6, frequency_hz=30, shape=(48, 96, 800)),
    "carbonate": Protocol("carbonate", wells=6, frequency_hz=30),
    "clinoforms": Protocol("clinoforms", wells=6, frequency_hz=30),
    "layered": Protocol("carbonate", wells=6, frequency_hz=30, noise_db=20, troubles=Troubles(layered=True)),
    "field-troubles": _FIELD,
    "poor-ties": replace(_FIELD, troubles=_POOR_TIES),
}


@cache
def marmousi_in_time(path: Path) -> Earth:
    """From an .npz of Marmousi2: `vp`, `vs` (m/s) and `rho` (g/cm3) as [traces, depths], `dx` and `dz` (m)."""
    with np.load(path) as model:
        rock = np.stack([model["vp"], model["vs"], 1000 * model["rho"]], axis=1).astype(float)
        spacing, step = float(model["dx"]), float(model["dz"])
    axis = np.arange(_MARMOUSI_MS, dtype=float)
    traces = []
    for trace in rock:
        crossing = 2000 * step / trace[0]
        times = np.cumsum(crossing) - crossing / 2
        averaged = average_onto(axis, times, trace)
        traces.append(np.where(np.isnan(averaged), np.where(axis < 1, trace[:, :1], trace[:, -1:]), averaged))
    vp, vs, density = np.stack(traces, axis=1).astype(np.float32)[:, None]
    return Earth(vp, vs, density, spacing_m=spacing)


def earth_of(protocol: Protocol, marmousi: Path) -> Earth:
    if protocol.earth != "marmousi":
        return make_earth(protocol.shape, cast(Geology, protocol.earth), seed=7)
    earth = marmousi_in_time(marmousi)
    start = 0 if protocol.target == "impedance" else _SEA_FLOOR_MS
    vp, vs, density = (v[:, :: protocol.trace_step, start:] for v in (earth.vp, earth.vs, earth.density))
    return Earth(vp, vs, density, spacing_m=earth.spacing_m * protocol.trace_step)


def well_cells(count: int, inlines: int, crosslines: int) -> list[tuple[int, int]]:
    """Evenly spaced along a line; on a golden-ratio lattice in 3D."""
    return [
        (int((0.2 + 0.618 * number) % 1 * inlines), int((number + 0.5) / count * crosslines))
        for number in range(count)
    ]


def recording_of(protocol: Protocol) -> Recording:
    return Recording(
        wavelet=ricker(protocol.frequency_hz, 1) if protocol.frequency_hz else ormsby((5, 10, 60, 80), 1),
        interval_ms=protocol.interval_ms,
        angles=None if protocol.target == "impedance" else ANGLES,
        phase_deg=protocol.phase_deg,
        noise_db=protocol.noise_db,
        troubles=protocol.troubles,
    )


def build(protocol: Protocol, marmousi: Path, folder: Path) -> Path:
    """Write the survey, unless it is there, and return its project file.

    truth.npy, [inlines, crosslines, properties, time] in SI, is for the scorer alone.
    """
    if (folder / "truth.npy").exists():
        return folder / "project.toml"
    earth = earth_of(protocol, marmousi)
    cells = well_cells(protocol.wells, *earth.vp.shape[:2])
    recording = recording_of(protocol)
    settings: dict[str, Any] = {"target": protocol.target, "upsampling": protocol.upsampling}
    if protocol.given_band_hz:
        settings["background"] = {"cube": "background.sgy", "cutoff_hz": protocol.given_band_hz}
    if protocol.velocities:
        _write_velocity_picks(folder / "velocities.txt", earth)
        settings["background"] = {"velocity": "velocities.txt"}
        settings["wavelet"] = {"frequency_hz": protocol.frequency_hz, "phase_deg": protocol.phase_deg}
    plans = [WellPlan(f"W{number}", cell) for number, cell in enumerate(cells, 1)]
    project = write_survey(folder, earth, plans, recording, settings)

    def write(name: str, cube: np.ndarray) -> None:
        grid = np.moveaxis(np.indices(cube.shape[:2]), 0, -1)
        lines = FIRST_INLINE + grid[:, 0, 0], FIRST_CROSSLINE + grid[0, :, 1]
        write_segy(folder / name, cube, *lines, coordinates(earth, grid), protocol.interval_ms)

    fine = earth.impedance[:, :, None]
    if protocol.target == "vp-vs-density":
        fine = np.stack([earth.vp, earth.vs, earth.density], axis=2)
    elif protocol.target == "elastic-impedance":
        fine = _elastic_impedance(earth, cells)
        for index, angle in enumerate(ANGLES):  # the paper models each angle from its elastic impedance
            equivalent = replace(earth, vp=fine[:, :, index] / earth.density)
            stack = model_seismic(equivalent, replace(recording, angles=None, seed=index))
            write(f"seismic-{angle:02g}.sgy", stack[:, :, 0])
    truth = box_average(fine, protocol.interval_ms // protocol.upsampling)
    if protocol.given_band_hz:
        write("background.sgy", np.exp(low_pass(np.log(truth[:, :, 0]), protocol.given_band_hz, 4)))
    if earth.age_ms is not None:
        np.save(folder / "ages.npy", earth.age_ms[..., :: protocol.interval_ms])
    np.save(folder / "truth.npy", truth)
    return project


def _write_velocity_picks(path: Path, earth: Earth) -> None:
    """Rms velocities along a line, every 500 m and 100 ms, with errors of 2 %."""
    traces = np.arange(0, earth.vp.shape[1], round(500 / earth.spacing_m))
    time_ms = np.arange(100, earth.vp.shape[-1], 100)
    rms = np.sqrt(np.square(earth.vp[0, traces], dtype=float).cumsum(axis=-1)[:, time_ms - 1] / time_ms)
    rms *= 1 + 0.02 * np.random.default_rng(0).standard_normal(rms.shape)
    xy = coordinates(earth, np.column_stack([0 * traces, traces])).repeat(len(time_ms), axis=0)
    write_rows(path, "X,Y,TWT (ms),Vrms (m/s)", [*xy.T, np.tile(time_ms, len(traces)), rms.ravel()])


def _elastic_impedance(earth: Earth, cells: list[tuple[int, int]]) -> np.ndarray:
    """K and the reference values are means over the wells' depths."""
    logs = np.stack([values[*np.transpose(cells)].ravel() for values in (earth.vp, earth.vs, earth.density)])
    k = float(np.average((logs[1] / logs[0]) ** 2, weights=logs[0]))
    reference = np.average(logs, axis=1, weights=logs[0]).tolist()
    return elastic_impedance(earth.vp, earth.vs, earth.density, ANGLES, k, reference).astype(np.float32)
