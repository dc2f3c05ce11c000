"""A survey: its amplitudes, and where its traces lie."""

from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Literal

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.file import decode_text
from hpcinv.formats.segy.headers import TEXT_BYTES
from hpcinv.store.dataset import GridData
from hpcinv.store.grid import Block, Blocks, groups
from hpcinv.store.layout.zarr_group import SEISMIC

if TYPE_CHECKING:
    from hpcinv.store.velocity_model import VelocityModel

USUAL_BIN_M = 25
"""The distance that is assumed between traces that have no coordinates."""
FRAME_ATTRIBUTES = ("crs", "xy_unit", "datum_m", "replacement_velocity")
"""Those that place a survey on the map and in height."""
_POINTS_AT_ONCE = 1 << 16


class Survey(GridData):
    """A Dataset like that of seismic.zarr: seismic, or a cube that is laid out like it. Line numbers are the file's."""

    kind = SEISMIC

    @property
    def interval_ms(self) -> float:
        return self.attributes["interval_ms"]

    @cached_property
    def angles(self) -> tuple[float, ...] | None:
        """In degrees, one for each channel; None for a full stack."""
        return tuple(self.values("angle").tolist()) if "angle" in self.dataset.dims else None

    @property
    def live_traces(self) -> int:
        """How many cells are live."""
        return self.attributes["live_traces"]

    @property
    def rms(self) -> float:
        """The root mean square of the live samples, spikes and wild traces aside, in the file's own scale."""
        return self.attributes["rms"]

    @property
    def notes(self) -> list[str]:
        """Every assumption made in reading the files."""
        return self.attributes["notes"]

    @property
    def has_coordinates(self) -> bool:
        """If not, x and y are the crossline and inline numbers."""
        return self.attributes["has_coordinates"]

    @property
    def xy_unit(self) -> Literal["m", "ft"] | None:
        """The unit of `xy`, if the settings or the headers give it."""
        return self.attributes.get("xy_unit")

    @property
    def crs(self) -> str | None:
        """The map system of `xy`, as pyproj takes it, if the settings or the text header name it."""
        return self.attributes.get("crs")

    @property
    def datum_m(self) -> float | None:
        """The height of time zero above sea level, if the headers give it. `seismic.datum_m` is not here."""
        return self.attributes.get("datum_m")

    @property
    def replacement_velocity(self) -> float | None:
        """In m/s, if the text header gives it."""
        return self.attributes.get("replacement_velocity")

    @cached_property
    def stretch(self) -> "VelocityModel | None":
        """For seismic that came in depth, the velocities by which it was stretched to time."""
        if not (described := self.attributes.get("stretch")):
            return None
        from hpcinv.store.velocity_model import VelocityModel  # slow to import, and an export does without it

        return VelocityModel.from_json(described, self.values("node_depth"))

    def given_span_ms(self, cells: np.ndarray) -> np.ndarray:
        """[n, 2] the times between which seismic was given at [n, 2] cells. In time there is no limit but the axis."""
        if not self.stretch:
            return np.tile(np.array([-1e6, 1e6], np.float32), (len(cells), 1))
        return self.stretch.time_at(cells, np.array(self.attributes["given_depths_m"]))

    def recorded_ms(self, block: Block) -> np.ndarray:
        """[2, inline, crossline] the times between which some channel is given and not muted. NaN where dead."""
        is_recorded = (np.nan_to_num(self.read(block)) != 0).any(axis=2)
        first = self.time_ms[is_recorded.argmax(axis=-1)] - self.interval_ms / 2
        last = self.time_ms[-1 - is_recorded[..., ::-1].argmax(axis=-1)] + self.interval_ms / 2
        given = self.given_span_ms(block.cells).T.reshape(2, *block.shape)
        if "recorded_ms" in self.dataset:  # a trace that was stretched from depth was continued beyond these
            first, last = np.moveaxis(self.values("recorded_ms", block.index), -1, 0)
        return np.where(is_recorded.any(axis=-1), np.clip([first, last], *given), np.nan)

    def is_muted(self, block: Block, time_ms: np.ndarray) -> np.ndarray:
        """[inline, crossline, 1, time] whether each of these times lies outside `recorded_ms`."""
        first, last = self.recorded_ms(block)[..., None, None]
        return (time_ms < first) | (time_ms > last)

    @property
    def given_depth_unit(self) -> str | None:
        """For the same, the unit of its depths."""
        return self.attributes.get("given_depth_unit") or self.depth_unit

    @property
    def description(self) -> str:
        """The name of its first file, and that file's text header."""
        if "description" in self.attributes:
            return self.attributes["description"]
        return (
            f"{self.attributes['files'][0]['name']}\n{decode_text(self.values('file_header_0')[:TEXT_BYTES])}"
        )

    def require_seismic(self) -> None:
        """Refuse a cube that could be ingested, but cannot be inverted."""
        if objection := self.attributes.get("objection"):
            raise InputError(objection)

    @property
    def spacing(self) -> float:
        """The typical distance between neighbouring traces, in the unit of `xy`."""
        return self.attributes["spacing"]

    @cached_property
    def blocks(self) -> Blocks:
        """The units of work and of writing."""
        return Blocks(self.shape, self.dataset.amplitude.encoding["shards"][:2])

    @cached_property
    def chunks(self) -> Blocks:
        """The smallest units that are cheap to read."""
        return Blocks(self.shape, self.dataset.amplitude.encoding["chunks"][:2])

    def read(self, block: Block, halo: int = 0) -> np.ndarray:
        """float32 [inline, crossline, channel, time], NaN where dead, with `halo` more traces on each side.

        A survey of one inline gets no halo along that axis.
        """
        halos = (halo if self.shape[0] > 1 else 0, halo)
        inlines, crosslines = (
            slice(s.start - h, s.stop + h) for s, h in zip(block.index, halos, strict=True)
        )
        return self.in_block("amplitude", Block(inlines, crosslines))

    def read_traces(self, cells: np.ndarray) -> np.ndarray:
        """float32 [n, channel, time] at `cells` [n, 2]."""
        return self.in_cells("amplitude", cells)

    def live(self, block: Block) -> np.ndarray:
        """bool [inline, crossline]: which cells hold a live trace at every angle."""
        return self.values("trace_mask", block.index)

    def xy(self, block: Block) -> np.ndarray:
        """float64 [inline, crossline, 2]. Cells without coordinates have those that the grid implies."""
        return np.stack([self.values(name, block.index) for name in ("cdp_x", "cdp_y")], axis=-1)

    def xy_at(self, cells: np.ndarray) -> np.ndarray:
        """[n, 2] the same at [n, 2] cells."""
        return self.at_cells(cells, self.xy, self.blocks)

    def at_cells(
        self, cells: np.ndarray, values_in: Callable[[Block], np.ndarray], pieces: Blocks | None = None
    ) -> np.ndarray:
        """[n, ...] at [n, 2] cells, of whatever is given as [inlines, crosslines, ...].

        It is asked for once in each of `pieces`, which are by default the `chunks`.
        """
        parts, order = [], []
        for _, rows in (pieces or self.chunks).holding(cells):
            box = Block.bounding(cells[rows])
            parts.append(values_in(box)[*(cells[rows] - box.origin).T])
            order.append(rows)
        return np.concatenate(parts)[np.argsort(np.concatenate(order))]

    def line_numbers(self, block: Block) -> np.ndarray:
        """int [inline, crossline, 2]: the file's inline and crossline numbers, on a crooked line too."""
        if self._line_numbers is not None:
            return self._line_numbers[block.index]
        numbers = np.meshgrid(self.inlines[block.inlines], self.crosslines[block.crosslines], indexing="ij")
        return np.stack(numbers, axis=-1)

    def cell_of(self, inline: float, crossline: float) -> tuple[int, int] | None:
        """The cell that has these numbers in the file, if any. It may be dead."""
        if self._line_numbers is not None:
            i, j = np.nonzero((self._line_numbers == (inline, crossline)).all(axis=-1))
        else:
            i, j = np.flatnonzero(self.inlines == inline), np.flatnonzero(self.crosslines == crossline)
        return (int(i[0]), int(j[0])) if len(i) and len(j) else None

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell [n, 2] of the live trace nearest to each of the points `xy` [n, 2], and its distance."""
        from scipy.spatial import KDTree  # slow to import, and an export does without it

        xy = np.asarray(xy, np.float64).reshape(-1, 2)
        limits = self.values("block_limits")
        numbers = np.flatnonzero(np.isfinite(limits[:, 0, 0]))
        if not len(numbers):
            raise InputError(f"{self.path} has no live traces. Check seismic.path.")
        low, high = limits[numbers, 0], limits[numbers, 1]
        cells, distances = np.zeros((len(xy), 2), np.int64), np.full(len(xy), np.inf)

        def search(box: int, points: np.ndarray) -> None:
            block = self.blocks[int(numbers[box])]
            live = self.live(block)
            distance, found = KDTree(self.xy(block)[live]).query(xy[points])
            nearer = distance < distances[points]
            distances[points[nearer]] = distance[nearer]
            cells[points[nearer]] = np.argwhere(live)[found[nearer]] + block.origin

        # The block with the nearest centre gives a bound, and only boxes within it can hold a nearer trace.
        centres = KDTree((low + high) / 2)
        guesses = centres.query(xy)[1]
        for box, points in groups(guesses):
            search(box, points)
        radius = distances + np.hypot(*(high - low).T).max() / 2
        for first in range(0, len(xy), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            within = centres.query_ball_point(xy[part], radius[part])
            owners = first + np.repeat(np.arange(len(within)), [len(boxes) for boxes in within])
            for box, rows in groups(np.fromiter(chain.from_iterable(within), np.int64)):
                points = owners[rows]
                gaps = np.hypot(*(xy[points] - np.clip(xy[points], low[box], high[box])).T)
                if len(points := points[(gaps < distances[points]) & (guesses[points] != box)]):
                    search(box, points)
        return cells, distances

    @cached_property
    def _line_numbers(self) -> np.ndarray | None:
        return self.values("line_numbers") if self.attributes["has_line_numbers"] else None


def is_2d(survey: Survey) -> bool:
    """Whether it is one line with numbers of its own, and not a cube or a crooked line that was cut from one."""
    return len(survey.inlines) == 1 and not np.ptp(survey.line_numbers(Block.covering(survey.shape))[..., 0])
