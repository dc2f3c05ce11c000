"""Sum the volumes block by block. Each block leaves a small file for each volume, from which the rest follows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.networks.devices import reserved_gpu
from hpcinv.products.maps.extraction import time_inside
from hpcinv.products.maps.store import map_name
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.products.rock.cubes import elastic_cubes
from hpcinv.products.rock.drawing import DrawnRock, NearWell, RockSampler
from hpcinv.products.volumes import bodies
from hpcinv.products.volumes.coverage import Coverage
from hpcinv.products.volumes.net import VolumePlan, Window
from hpcinv.products.volumes.velocity import IntervalVelocity
from hpcinv.storage import own_draft_of, publish
from hpcinv.store.grid import Block
from hpcinv.store.pieces import HEADER_LOCK
from hpcinv.store.writing import StoreWriter
from hpcinv.threads import gpu_turn

PERCENTILES = {"p90": 10, "p50": 50, "p10": 90}
"""P90 is the volume that nine realisations in ten exceed."""
_LEAST_MAPPED = 0.9
"""Of a trace's zone. With more of it muted or beyond the record, a map would show a false pinch-out."""


class _Tally:
    """The bodies of one volume in one block. They are numbered on through the realisations.

    Unless the volume is of what is connected to a well, all net rock of a realisation is one body.
    """

    def __init__(
        self, plan: VolumePlan, block: Block, inside_ms: np.ndarray, time_ms: np.ndarray, first: int
    ):
        self.plan, self._first, self._count = plan, first, 0
        self.is_counted, self.inside_ms = np.isfinite(inside_ms[..., 0]), np.nan_to_num(inside_ms)
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        if well := plan.well:
            cells = well.path(time_ms) - block.origin
            is_here = ((cells >= 0) & (cells < block.shape)).all(axis=1)
            is_here &= (time_ms >= well.time_ms[0]) & (time_ms <= well.time_ms[-1])
            self._on_well = (*cells[is_here].T, np.flatnonzero(is_here))

    def add(self, number: int, thickness_m: np.ndarray, amount_m: np.ndarray) -> None:
        """[inlines, crosslines, time] the net thickness of each sample, and that times any porosity."""
        labels, count = (thickness_m > 0).astype(np.int32), 1
        if self.plan.well:
            labels, count = bodies.labelled(labels)
            faces = bodies.on_faces(labels, number, self._first)
            seeds = np.setdiff1d(labels[self._on_well], 0)
            is_open = np.isin(
                np.arange(count + 1), np.concatenate([seeds, *(face[1] for face in faces.values())])
            )
            renumbered = np.where(is_open, is_open.cumsum(), 0)  # the others can never be reached
            labels, count = renumbered[labels], int(is_open.sum())
            self._parts["seeds"].append(renumbered[seeds] - 1 + self._count)
            for name, (keys, body) in faces.items():
                self._parts[name].append(np.array([keys, renumbered[body] - 1 + self._count]))
        samples = np.flatnonzero(labels)
        body, traces = labels.ravel()[samples].astype(np.int64) - 1, self.is_counted.size
        pairs, pair = np.unique(body * traces + samples // labels.shape[-1], return_inverse=True)
        found = {
            "realisation": np.full(count, number),
            "amount": np.bincount(body, amount_m.ravel()[samples], count),
            "body": (pairs // traces + self._count).astype(np.int32),
            "trace": (pairs % traces).astype(np.int16),
            "thickness": np.bincount(pair, thickness_m.ravel()[samples]).astype(np.float32),
        }
        for name, values in found.items():
            self._parts[name].append(values)
        self._count += count

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate(parts, axis=-1) for name, parts in self._parts.items()} | {
            "counted": self.is_counted
        }


@dataclass(frozen=True)
class VolumeSums:
    """It can be pickled. Run `tally` for every block, then `join`, and then `write_maps` for every block.

    Attributes:
        inverted: the names of a realisation's channels, as their SEG-Y files have them.
        depths: if the project converts to depth. It sets each zone's thickness, which `velocity` only shares out.
        bin_m2: the area of a trace.
        folder: for the blocks' files.
    """

    plans: Sequence[VolumePlan]
    realiser: Realiser
    inverted: list[str]
    sampler: RockSampler | None
    velocity: IntervalVelocity
    depths: DepthModel | None
    bin_m2: float
    folder: Path

    def tally(self, index: int) -> tuple[int, list[list[float]]]:
        """Returns the index, and each volume's `Coverage.sums_in` that block."""
        seismic, axis_ms = self.realiser.prepared.seismic, self.realiser.result.time_ms
        block = seismic.blocks[index]
        windows = [plan.window(seismic, block) for plan in self.plans]
        half_ms = (axis_ms[1] - axis_ms[0]) / 2
        inside = [time_inside(axis_ms, half_ms, *window).astype(np.float32) for window in windows]
        is_wanted = np.any([each > 0 for each in inside], axis=0)
        samples = np.flatnonzero(is_wanted.any(axis=(0, 1)))
        span = slice(samples[0], samples[-1] + 1) if len(samples) else slice(0, 1)
        tallies = {
            number: _Tally(plan, block, each[..., span], axis_ms[span], span.start)
            for number, (plan, each) in enumerate(zip(self.plans, inside, strict=True))
            if np.isfinite(each[..., 0]).any()
        }
        if len(samples):
            with reserved_gpu(self.realiser.device):
                zones_m = [self._zone_m(block, windows[number]) for number in tallies]
                self._draw(block, span, is_wanted[..., span], list(tallies.values()), zones_m)
        for number, each in tallies.items():
            top, base = each.plan.zone(seismic, block)
            is_mapped = each.is_counted & (each.inside_ms.sum(axis=-1) >= _LEAST_MAPPED * (base - top))
            _save(self._path(number, index), each.arrays | {"mapped": is_mapped})
        return index, [
            Coverage.sums_in(plan, seismic, block, window)
            for plan, window in zip(self.plans, windows, strict=True)
        ]

    def _draw(
        self,
        block: Block,
        span: slice,
        is_wanted: np.ndarray,
        tallies: list[_Tally],
        zones_m: list[np.ndarray | None],
    ) -> None:
        realiser, traces = self.realiser, np.max(is_wanted, axis=-1)
        time_ms, ages = realiser.result.time_ms, realiser.ages(block)
        beds, levels = (
            realiser.beds(block, traces, ages, span),
            time_ms[0] + ages[traces][:, span] * (time_ms[1] - time_ms[0]),
        )
        # The rock is predicted only where its level is known.
        levels = np.where(is_wanted[traces], levels, np.nan).astype(np.float32)
        bins = [each.plan.in_polygon(realiser.prepared.seismic, block)[..., None] for each in tallies]
        near = self._near_wells(block, traces, ages, span)
        numbers = range(max(each.plan.settings.realisations for each in tallies))
        for number, drawn in zip(numbers, realiser.draws(block, numbers, span), strict=True):
            with gpu_turn(False):
                noise = partial(realiser.noise_on_host, beds, number)
                rock = (
                    DrawnRock(self.sampler, drawn[traces], levels, time_ms[span], noise, near)
                    if self.sampler
                    else None
                )
                elastic = dict(zip(self.inverted, np.exp(drawn[traces]).swapaxes(0, 1), strict=True))
                if "vp" in elastic:
                    elastic |= elastic_cubes(**elastic)
                metres_in_a_ms = self.velocity.at(drawn[traces], time_ms[span]) / 2000
                for each, zone_m, in_polygon in zip(tallies, zones_m, bins, strict=True):
                    if number >= each.plan.settings.realisations:
                        continue
                    gross_m = each.inside_ms[traces] * metres_in_a_ms
                    if zone_m is not None:
                        gross_m *= (zone_m[traces] / np.maximum(gross_m.sum(axis=-1), 1e-9))[:, None]
                    is_net, share = each.plan.net(elastic, rock)
                    thickness_m, amount_m = np.zeros((2, *each.inside_ms.shape), np.float32)
                    thickness_m[traces], amount_m[traces] = gross_m * is_net, gross_m * is_net * share
                    each.add(number, thickness_m, amount_m * in_polygon)

    def _near_wells(self, block: Block, traces: np.ndarray, ages: np.ndarray, span: slice) -> list[NearWell]:
        """Their rows count among the [inlines, crosslines] `traces` that are drawn."""
        if not self.sampler:
            return []
        upsampling, found = (
            len(self.realiser.result.time_ms) // len(self.realiser.prepared.seismic.time_ms),
            [],
        )
        for well, is_near, position, odds in self.realiser.pulls(block, ages, span):
            logs, kept = self.sampler.wells[well.name], traces[is_near]
            samples = np.rint(position[kept] / upsampling).astype(int).clip(0, len(logs.facies) - 1)
            found.append(NearWell(logs, np.flatnonzero(is_near[traces]), samples, odds[kept]))
        return found

    def _zone_m(self, block: Block, window: Window) -> np.ndarray | None:
        """[inlines, crosslines] its thickness, by the depth model."""
        if not self.depths:
            return None
        ends_ms = np.nan_to_num(np.stack(window, axis=-1))
        return np.diff(self.depths.in_block(block, ends_ms))[..., 0].clip(0)

    def join(self, coverages: Sequence[Coverage]) -> list[dict[str, Any]]:
        """Each volume's figures. Which bodies are connected is left in `folder`."""
        blocks, found = self.realiser.prepared.seismic.blocks, []
        for number, (plan, coverage) in enumerate(zip(self.plans, coverages, strict=True)):
            paths = {divmod(at, blocks.counts[1]): self._path(number, at) for at in range(len(blocks))}
            paths = {place: path for place, path in paths.items() if path.exists()}

            def read(
                place: bodies.Place, name: str, paths: Mapping[bodies.Place, Path] = paths
            ) -> np.ndarray:
                return _load(paths[place], name)[0] if place in paths else np.empty(0, int)

            reached = (
                bodies.connected({place: read(place, "seeds") for place in paths}, read)
                if plan.well
                else None
            )
            totals, traces = np.zeros(plan.settings.realisations), 0
            for place, path in paths.items():
                realisation, amount, counted = _load(path, "realisation", "amount", "counted")
                kept = np.arange(len(amount)) if reached is None else reached.get(place, np.empty(0, int))
                _save(path.with_suffix(".kept.npz"), {"kept": kept})
                totals += np.bincount(realisation[kept], amount[kept], len(totals)) * self.bin_m2
                traces += int(counted.sum())
            figures = {name: float(np.percentile(totals, share)) for name, share in PERCENTILES.items()}
            words = plan.description if coverage.is_whole else f"{plan.description}. {coverage.words}"
            found.append(
                {"name": plan.settings.name, "description": words, "traces": traces}
                | {"covered": round(coverage.share, 3)}
                | figures
                | {"mean": float(totals.mean()), "realisations": totals.tolist()}
            )
        return found

    def maps(self, volumes: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, str]]:
        """The attributes of each map, by the name of its array. `volumes` are from `join`."""
        found = {}
        for plan, volume in zip(self.plans, volumes, strict=True):
            words = {"net": "mean net thickness"} | {
                f"net_{name}": f"{name.upper()} of net thickness" for name in PERCENTILES
            }
            for ending, title in (
                words | ({"connected": "odds of being connected"} if plan.well else {})
            ).items():
                found[map_name(plan.settings.name, ending)] = {
                    "long_name": f"{plan.settings.name}: {title}",
                    "units": "1" if ending == "connected" else "m",
                    "comment": volume["description"],
                }
        return found

    def write_maps(self, writer: StoreWriter, block: Block) -> None:
        index, found = writer.seismic.blocks.number_of(block), {}
        for number, plan in enumerate(self.plans):
            if not (path := self._path(number, index)).exists():
                continue
            realisation, body, trace, metres, mapped = _load(
                path, "realisation", "body", "trace", "thickness", "mapped"
            )
            is_kept = np.isin(body, _load(path.with_suffix(".kept.npz"), "kept")[0])
            thickness = np.zeros((plan.settings.realisations, mapped.size))
            np.add.at(thickness, (realisation[body[is_kept]], trace[is_kept]), metres[is_kept])
            maps = {
                f"net_{name}": np.percentile(thickness, share, axis=0) for name, share in PERCENTILES.items()
            }
            maps |= {"net": thickness.mean(axis=0)} | (
                {"connected": (thickness > 0).mean(axis=0)} if plan.well else {}
            )
            for ending, values in maps.items():
                found[map_name(plan.settings.name, ending)] = np.where(
                    mapped, values.reshape(block.shape), np.nan
                )
        writer.write(block, found)

    def _path(self, volume: int, block: int) -> Path:
        return self.folder / f"{volume}-{block}.npz"


def _save(path: Path, arrays: Mapping[str, Any]) -> None:
    np.savez(draft := own_draft_of(path), **arrays)
    publish(draft, path)


def _load(path: Path, *names: str) -> list[np.ndarray]:
    """A block in which the volume has no thickness has no bodies."""
    with HEADER_LOCK, np.load(path) as file:
        return [file.get(name, np.empty(0, int)) for name in names]
