"""Inversion beside eager PyTorch, PyLops and the processor's rate at matrix products."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode

import hpcinv
from benchmarks import pylops_inversion
from benchmarks.speed.surveys import CUBE_TILES, SAMPLES, TILE, tiled_survey
from benchmarks.speed.timing import Measurement, quickest, stage, sustained
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model
from hpcinv.networks.padding import pad_to_multiple
from hpcinv.networks.residual_unet import FOLD
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.sampling import read_scaled
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block

_TRACES = math.prod(CUBE_TILES) * TILE**2
_SHORT = "train.iterations=20"
_MATRIX = 2048


def _inverter(project: Path, settings: dict[str, Any]) -> Inverter:
    method = load_model(hpcinv.train(project, settings=settings))
    prepared = run_of(load_project(project), project.parent / "out")["prepared"]
    return Inverter(method, prepared.seismic, prepared.background)


def _as_conv1d(network: Any) -> Callable[[Tensor], Tensor]:
    """A `ResidualUNet` as it would usually be written: Conv1d on [batch, channels, time]."""

    def layer(conv: Any, fold: int = 1) -> Callable[[Tensor], Tensor]:
        weight = conv.weight[:, :, 0].unflatten(1, (fold, -1)).permute(0, 2, 3, 1).flatten(2).contiguous()
        steps = {"stride": fold, "padding": fold * conv.padding[1], "dilation": conv.dilation[1]}
        return partial(functional.conv1d, weight=weight, bias=conv.bias, **steps)

    def residual(block: Any) -> Callable[[Tensor], Tensor]:
        first, second = layer(block.first), layer(block.second)
        return lambda features: second(first(features).relu_()).add_(features)

    def unfolded(features: Tensor, factor: int) -> Tensor:
        return features.unflatten(1, (factor, -1)).permute(0, 2, 3, 1).flatten(2)

    falling = [(residual(a), layer(b, 2)) for a, b in zip(network.encoder, network.down, strict=True)]
    rising = [(layer(a), residual(b)) for a, b in zip(network.up, network.decoder, strict=True)]
    first, bottom, last = layer(network.input, FOLD), [*map(residual, network.bottom)], layer(network.output)

    def forward(traces: Tensor) -> Tensor:
        features, skips = first(pad_to_multiple(traces, FOLD * 2 ** len(falling))), []
        for block, down in falling:
            skips.append(block(features))
            features = down(skips[-1])
        for block in bottom:
            features = block(features)
        for up, block in rising:
            features = block(unfolded(up(features), 2).add_(skips.pop()))
        return unfolded(last(features), FOLD)[..., : traces.shape[-1]]

    return forward


def _best_batched(network: Callable[[Tensor], Tensor]) -> float:
    """Traces in each second, at the best size of batch."""
    batches = [torch.randn(size, 5, SAMPLES) for size in (16, 32, 64, 128, 256)]
    best = min(batches, key=lambda batch: quickest(partial(network, batch)) / len(batch))
    return len(best) * sustained(partial(network, best))


@torch.no_grad()
def _rates(inverter: Inverter) -> dict[str, float]:
    """Traces in each second, in memory. For SGEMM, as many as would take the same arithmetic."""
    network, probe = inverter.method.get_submodule("network"), torch.randn(1, 5, SAMPLES)
    plain = _as_conv1d(network)
    with FlopCounterMode(display=False) as counter:
        expected = network(probe)
    torch.testing.assert_close(plain(probe), expected)
    matrix, inputs = torch.randn(_MATRIX, _MATRIX), inverter.read(inverter.seismic.blocks[0])
    traces_in_a_product = 2 * _MATRIX**3 / counter.get_total_flops()
    return {
        "network_conv1d": _best_batched(plain),
        "network_channels_last": _best_batched(network),
        "whole_method_eager": TILE**2 * sustained(partial(inverter.compute, inputs)),
        "sgemm_torch": traces_in_a_product * sustained(partial(torch.mm, matrix, matrix)),
        "sgemm_numpy": traces_in_a_product * sustained(partial(np.matmul, matrix.numpy(), matrix.numpy())),
    }


def inversion(work: Path) -> Measurement:
    """The whole of `hpcinv invert`. Its peers are timed before and after it, since a machine's speed drifts."""
    project = tiled_survey(work, CUBE_TILES, SAMPLES)
    inverter = _inverter(project, {"train.iterations": 20})
    before = _rates(inverter)
    timing = stage("invert", project, "out/result.zarr", _SHORT)
    after, rate = _rates(inverter), _TRACES / timing["seconds"]
    peers = {name: (before[name] + after[name]) / 2 for name in before}
    return timing | {"rate": rate, "peers": peers, "over": {name: rate / peers[name] for name in peers}}


def workers(work: Path) -> Measurement:
    """Two Dask workers against one worker, a core each, start-up included."""
    project = tiled_survey(work, CUBE_TILES, SAMPLES)
    hpcinv.train(project, settings={"train.iterations": 20})
    one, two = (
        stage("invert", project, "out/result.zarr", _SHORT, f"invert.workers={count}", cores=count)["seconds"]
        for count in (1, 2)
    )
    return {"one_seconds": one, "two_seconds": two, "two_over_one": one / two}


def classical(work: Path) -> Measurement:
    """`model-based` against PyLops trace by trace at its best damping, in memory."""
    project = tiled_survey(work, (1, 1), SAMPLES)
    truth, block = segyio.tools.cube(project.with_name("true-impedance.sgy")), Block.covering((TILE, TILE))
    found = {}
    for name, keys in {"default": {}, "trace_by_trace": {"method.lateral_radius": 0}}.items():
        inverter = _inverter(project, {"method.name": "model-based", **keys})
        inputs = inverter.read(block)
        error = nmse(truth, inverter.compute(inputs)[:, :, 0])
        found[name] = {"nmse": error, "seconds": quickest(partial(inverter.compute, inputs))}
    seismic, wavelet = read_scaled(inverter.seismic, block)[:, :, 0], inverter.method.setup.wavelets[0]
    pylops = partial(pylops_inversion.invert, seismic, inputs.prior.low[:, :, 0], wavelet)
    error, best = min(
        ((nmse(truth, np.exp(pylops(each))), each) for each in pylops_inversion.FAMILIES["trace by trace"]),
        key=lambda pair: pair[0],
    )
    seconds = quickest(partial(pylops, best))
    ours = {name: each | {"times_pylops": seconds / each["seconds"]} for name, each in found.items()}
    return ours | {"pylops": {"nmse": error, "seconds": seconds}}
