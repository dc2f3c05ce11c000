"""Make the weights that `guided` starts from, on generated earths. CONTRIBUTING.md has the command.

Each field has its own geology, band, phase, noise and wells, and goes through the stages that a survey does. One
network then learns from the pseudo-wells of all of them in turn. So it learns what holds on any field, such as how
a blocky bed is band-limited, and leaves to a survey's own training only what is peculiar to it.
"""

import argparse
import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import torch
from safetensors.torch import save

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.guided import Guided, GuidedSettings
from hpcinv.physics.wavelets import ormsby, ricker
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import track
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Geology, make_earth
from hpcinv.synthetic.recording import FIELD_TROUBLES, Recording, Troubles
from hpcinv.synthetic.survey import write_survey

_TRACES, _DURATIONS_MS = 120, (512, 1024, 1536, 2560)
_FIRST_SEED = 1000  # the tests and the benchmarks have other earths


def generated_field(number: int, folder: Path) -> Prepared:
    seed = _FIRST_SEED + number
    random, geologies = np.random.default_rng(seed), get_args(Geology)
    earth = make_earth(
        (1, _TRACES, int(random.choice(_DURATIONS_MS))), geologies[number % len(geologies)], seed
    )
    hertz = random.uniform(18, 42)
    corners = np.cumsum([random.uniform(3, 7), 5, 1.3 * hertz, 0.6 * hertz])
    troubles = replace(FIELD_TROUBLES, coloured_noise_db=random.uniform(3, 16))
    recording = Recording(
        wavelet=ricker(hertz, 1) if random.random() < 0.6 else ormsby(corners.tolist(), 1),
        phase_deg=random.normal(0, 25) + random.choice([0, 180]),
        noise_db=random.uniform(8, 30),
        troubles=troubles if random.random() < 0.4 else Troubles(),
        seed=seed,
    )
    count = random.integers(3, 9)
    plans = [WellPlan(f"W{at}", (0, int((at + 0.5) / count * _TRACES))) for at in range(count)]
    settings = {"background": {"follow": "seismic" if random.random() < 0.5 else "horizons"}}
    project = write_survey(folder, earth, plans, recording, settings)
    return run_of(load_project(project), folder)["prepared"]


def pretrained(fields: list[Prepared], iterations: int) -> dict[str, torch.Tensor]:
    """The weights of the default network."""
    torch.manual_seed(0)
    methods = [Guided(GuidedSettings(pretrained=False), Setup.of(field, 1)) for field in fields]
    network, optimisers = methods[0].network, methods[0].optimisers()["network"]
    with ExitStack() as stack, track("train", iterations) as advance:
        sources = [
            stack.enter_context(closing(TrainingData(*each))) for each in zip(fields, methods, strict=True)
        ]
        for method, data in zip(methods, sources, strict=True):
            with torch.no_grad():
                method.fit(data)
            method.network = network
        for iteration in range(iterations):
            method, data = methods[iteration % len(methods)], sources[iteration % len(methods)]
            data.begin(iteration)
            network.zero_grad()
            next(method.updates(data, 0)).loss.backward()
            for optimiser in optimisers:
                factor = method.learning_rate_factor(iteration / iterations)
                optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * factor
                optimiser.step()
            advance(1)
    return {name: weight.half().contiguous() for name, weight in network.state_dict().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", type=Path, help="where to save them: methods/guided.safetensors in the package"
    )
    parser.add_argument("--fields", type=int, default=64)
    parser.add_argument("--iterations", type=int, default=12_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fields = [generated_field(number, Path(folder, str(number))) for number in range(given.fields)]
        given.file.write_bytes(save(pretrained(fields, given.iterations)))


if __name__ == "__main__":
    main()
