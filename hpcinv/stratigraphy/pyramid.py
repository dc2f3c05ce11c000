"""The steps from dips to geological time. Each does one block or tile, and leaves a file for the later ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from hpcinv.numerics.arrays import Gpu
from hpcinv.store.grid import Block
from hpcinv.store.pieces import load_piece, save_piece
from hpcinv.stratigraphy import joining
from hpcinv.stratigraphy.dips import Fields, NodeSurvey
from hpcinv.stratigraphy.geological_time import in_block, nodes_for
from hpcinv.stratigraphy.surfaces import ages_at, solve_nodes
from hpcinv.stratigraphy.tiles import Place, Tiling
from hpcinv.threads import gpu_turn

Step = tuple[str, int, Callable[[int, Gpu], None]]
"""Its name, how many tasks it has, and what does the task of a number, on a GPU or on none."""


@dataclass(frozen=True)
class Pyramid:
    """Level 0 has the survey's nodes. The nodes of each further level are the tiles of the last."""

    survey: NodeSurvey
    folder: Path
    levels: list[Tiling]

    def steps(self) -> Iterator[Step]:
        """In order. The tasks of one step may run at once, anywhere."""
        yield "Dip scan", len(self.survey.seismic.blocks), self._measure_block
        for level, tiling in enumerate(self.levels):
            yield f"Joining {level}" if level else "Flattening", len(tiling), partial(self._solve, level)
            if len(tiling) > 1:
                yield f"Overlaps {level + 1}", len(tiling), partial(self._measure_tile, level)

    def in_block(self, block: Block, gpu: Gpu = None) -> Fields:
        """The arrays of structure.zarr, once the steps are done."""
        window = nodes_for(self.survey, block)
        with gpu_turn(False):
            nodes = self._ages(0, window) | self._measured(0, window, "traces")
        return in_block(self.survey, block, nodes, self.summary["pick_ages"][0, 0], gpu)

    @cached_property
    def summary(self) -> Fields:
        """`joining.summary` of the whole survey."""
        return joining.summary(self._solved(len(self.levels) - 1, (0, 0), self.levels[-1][0, 0]))

    def _measure_block(self, number: int, gpu: Gpu) -> None:
        blocks = self.survey.seismic.blocks
        if all(Block(*self.survey.grid.within(blocks[number])).shape):
            place = divmod(number, blocks.counts[1])
            save_piece(self._path("measured", 0, place), self.survey.measure(blocks[number], gpu))

    def _measure_tile(self, level: int, number: int, _gpu: Gpu) -> None:
        tiling = self.levels[level]
        node = joining.as_node(
            tiling, tiling.place_of(number), partial(self._solved, level), self._time(level)
        )
        save_piece(self._path("measured", level + 1, tiling.place_of(number)), node)

    def _solve(self, level: int, number: int, gpu: Gpu) -> None:
        place = self.levels[level].place_of(number)
        tile = self.levels[level][place]
        with gpu_turn(False):
            measured = self._measured(level, tile)
        if level:
            solved = joining.solve_tiles(measured, self._time(level))
        else:
            solved = solve_nodes(self.survey, measured, self.survey.grid.cells(tile.index), gpu)
        save_piece(self._path("solved", level, place), solved)

    def _time(self, level: int) -> np.ndarray:
        """The axis of a level's solutions. A tile's ages go beyond the record, where its beds dip out of that."""
        samples = self.survey.samples
        return np.arange(-samples * 2 // 3, samples * 5 // 3, dtype=np.float32) if level else self.survey.time

    def _ages(self, level: int, window: Block) -> Fields:
        def renamed(place: Place, own: np.ndarray) -> np.ndarray:
            if level + 1 == len(self.levels):
                return own
            return ages_at(
                own, self._time(level + 1), self._ages(level + 1, Block.of_cell(place))["ages"][0, 0]
            )

        return joining.blended(self.levels[level], window, partial(self._solved, level), renamed)

    def _solved(self, level: int, place: Place, part: Block) -> Fields:
        return load_piece(self._path("solved", level, place), part.index_in(self.levels[level][place]))

    def _measured(self, level: int, window: Block, *names: str) -> Fields:
        joined: Fields = {}
        for place, piece in self._pieces(level, window):
            part = piece.shared_with(window)
            for name, values in load_piece(
                self._path("measured", level, place), part.index_in(piece), *names
            ).items():
                if name not in joined:
                    joined[name] = np.empty(window.shape + values.shape[2:], np.float32)
                joined[name][part.index_in(window)] = values
        return joined

    def _pieces(self, level: int, window: Block) -> Iterable[tuple[Place, Block]]:
        """The place and the nodes of each measured piece in a window."""
        if level:
            places = np.argwhere(np.ones(window.shape)) + window.origin
            return [((row, column), Block.of_cell((row, column))) for row, column in places.tolist()]
        grid, blocks = self.survey.grid, self.survey.seismic.blocks
        numbers = np.unique(blocks.numbers_of(grid.cells(window.index).reshape(-1, 2))).tolist()
        return [(divmod(number, blocks.counts[1]), Block(*grid.within(blocks[number]))) for number in numbers]

    def _path(self, kind: str, level: int, place: Place) -> Path:
        return self.folder / f"{kind}-{level}-{place[0]}-{place[1]}.npy"
