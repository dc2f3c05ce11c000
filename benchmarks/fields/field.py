"""Model a field's seismic, write it as a user's files, and invert it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w
from scipy import fft, ndimage

import hpcinv
from benchmarks.fields.logs import Logs
from hpcinv.formats.segy.writer import write_segy
from hpcinv.physics.elastic import aki_richards
from hpcinv.physics.filters import band_pass
from hpcinv.store.grid import Block
from hpcinv.store.result import Result
from hpcinv.synthetic.drilling import write_rows
from hpcinv.synthetic.recording import box_average

INTERVAL_MS = 4
BAND_HZ = (8, 50)


@dataclass(frozen=True)
class Field:
    """A line of traces, from time zero.

    Attributes:
        truth: [traces, 3, time] Vp, Vs and density in SI.
        scored: [traces, time] where the truth is a log.
        seismic: [traces, angles, time].
        limit: [traces, time] ln(impedance) by the best linear filter of the first angle, which knows the wavelet.
    """

    truth: np.ndarray
    scored: np.ndarray
    seismic: np.ndarray
    limit: np.ndarray
    angles: Sequence[float]
    spacing_m: float

    @classmethod
    def shot(
        cls,
        rock: np.ndarray,
        scored: np.ndarray,
        tie: float,
        random: np.random.Generator,
        angles: Sequence[float] = (0,),
        spacing_m: float = 5000,
    ) -> Self:
        """With a band, a phase and a polarity of its own, and noise that leaves the correlation `tie`.

        `rock` is [traces, 3, time] at 1 ms, and `scored` [traces, time] at `INTERVAL_MS`.
        """
        samples = rock.shape[-1]
        hertz = fft.rfftfreq(2 * samples, 0.001)
        lowest, highest = random.uniform(6, 12), random.uniform(40, 65)
        band = (1 - 1 / (1 + (hertz / lowest) ** 4)) / (1 + (hertz / highest) ** 8)
        turn = np.exp(1j * (random.normal(0, 0.5) + np.pi * random.integers(2)))
        wavelet = band * turn * np.exp(-1j * np.pi * hertz / 1000)  # an interface lies between two samples
        transform = fft.rfft(aki_richards(rock[:, 0], rock[:, 1], rock[:, 2], angles), 2 * samples) * wavelet
        clean = fft.irfft(transform)[..., :samples:INTERVAL_MS]

        # The noise looks like seismic, so no filter removes it. Neighbouring traces and angles share much of it.
        white = random.standard_normal((len(rock), 1, 2 * samples)) + random.standard_normal(
            (*clean.shape[:2], 2 * samples)
        )
        white = ndimage.gaussian_filter1d(white, 60 / spacing_m, axis=0)
        noise = fft.irfft(fft.rfft(white) * band * hertz**0.25)[..., :samples:INTERVAL_MS]
        noise *= clean[:, 0][scored].std() / noise.std() * np.sqrt(1 / tie**2 - 1)
        inverse = (
            tie**2 * np.conj(wavelet) / (band**2 + 1e-3) / (1 - np.exp(-2j * np.pi * hertz.clip(1) / 1000))
        )
        seismic = clean + noise
        size = 2 * seismic.shape[-1]
        limit = 2 * fft.irfft(
            fft.rfft(seismic[:, 0], size) * (inverse * np.exp(-2j * np.pi * hertz / 1000))[: size // 2 + 1]
        )
        return cls(box_average(rock, INTERVAL_MS), scored, seismic, limit[:, : size // 2], angles, spacing_m)

    @property
    def time_ms(self) -> np.ndarray:
        return INTERVAL_MS * np.arange(self.seismic.shape[-1], dtype=float)

    @property
    def ln_impedance(self) -> np.ndarray:
        """[traces, time] the true one."""
        return np.log(self.truth[:, 0] * self.truth[:, 2])

    def band_error(self, estimate: np.ndarray, blind: np.ndarray, truth: np.ndarray | None = None) -> float:
        """The squared error of [traces, time] logarithms in `BAND_HZ`, over the truth's energy: 1 is no inversion."""
        pair = np.array([self.ln_impedance if truth is None else truth, estimate])
        wanted, found = band_pass(pair, BAND_HZ, INTERVAL_MS)[:, blind][:, self.scored[blind]]
        return float(np.sum((found - wanted) ** 2) / np.sum(wanted**2))

    def inverted(self, folder: Path, wells: Mapping[int, Logs], settings: Mapping[str, Any]) -> np.ndarray:
        """[traces, properties, time] ln(properties), from wells by their traces. Their `time_ms` are their tables."""
        result = Result.open(hpcinv.invert(self.written(folder, wells), settings=dict(settings)))
        names = ["impedance"] if len(self.angles) == 1 else ["vp", "vs", "density"]
        return np.log(
            np.hstack([result.in_block(name, Block.covering((1, len(self.seismic))))[0] for name in names])
        )

    def written(self, folder: Path, wells: Mapping[int, Logs]) -> Path:
        """The project file."""
        numbers = 1 + np.arange(len(self.seismic))
        xy = np.column_stack([400_000 + self.spacing_m * numbers, 6e6 + 0 * numbers])[None]
        stacks = [{"path": f"{angle}.sgy", "angle": angle} for angle in self.angles]
        for at, angle in enumerate(self.angles):
            write_segy(folder / f"{angle}.sgy", self.seismic[None, :, at], [1], numbers, xy, INTERVAL_MS)
        project: dict[str, Any] = {"seismic": {"path": stacks[0]["path"]}, "wells": []}
        if len(stacks) > 1:
            project |= {"seismic": {"stacks": stacks}, "target": "vp-vs-density"}
        project["method"] = {"name": "model-based", "lateral_radius": 8 * (self.spacing_m < 100)}
        for trace, well in wells.items():
            head = "~V\nVERS. 2.0 :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nVP.M/S :\nVS.M/S :\nRHOB.KG/M3 :\n~A"
            write_rows(
                folder / f"{trace}.las", head, [well.depth_m, *np.nan_to_num(well.rock, nan=-999.25)], " "
            )
            rows = np.linspace(0, len(well.depth_m) - 1, len(well.depth_m) // 30 + 2).astype(int)
            write_rows(folder / f"{trace}.csv", "MD (m),TWT (ms)", [well.depth_m[rows], well.time_ms[rows]])
            files = {"logs": f"{trace}.las", "time_depth": f"{trace}.csv"}
            project["wells"].append({"name": f"W{trace}", "crossline": int(trace) + 1} | files)
        (folder / "project.toml").write_text(tomli_w.dumps(project), encoding="utf-8")
        return folder / "project.toml"
