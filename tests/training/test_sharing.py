"""Several workers that share out one training, over Gloo."""

from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file
from torch import nn

from hpcinv.errors import Interrupted
from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Update
from hpcinv.methods.saved import read_description
from hpcinv.networks.muon import Muon, orthogonalised
from hpcinv.pipeline.api import opened
from hpcinv.settings.compute import TrainSettings
from hpcinv.settings.loading import changed
from hpcinv.training.iteration import Iteration
from hpcinv.training.loop import TrainingJob, train
from hpcinv.training.worker_group import WorkerGroup
from tests.support.gloo import on_workers
from tests.support.surveys import prepared_copy


def three_steps():
    """On this worker's share of six traces. One weight is not used."""
    group = WorkerGroup(torch.device("cpu"))
    torch.manual_seed(0)
    layers = nn.Conv2d(3, 8, (1, 5)), nn.Tanh(), nn.Flatten(), nn.Linear(512, 600), nn.Linear(600, 2)
    network, unused = (
        nn.Sequential(*layers).to(memory_format=torch.channels_last),
        nn.Parameter(torch.ones(3)),
    )
    first, *others = network.parameters()
    optimisers = [Muon([first], 0.1, 0.1), torch.optim.SGD([*others, unused], 0.01, 0.9, weight_decay=0.1)]
    batches = iter(torch.randn(3, 6, 3, 1, 68))

    def updates(*_):
        own = next(batches).chunk(group.size)[group.rank]
        loss = (network(own) - network(own.flip(-1)) - 1).square().mean()  # two passes, as in a cycle
        yield Update("all", loss, {"loss": loss})

    method = SimpleNamespace(device=group.device, training=True, changes_at=1, updates=updates)
    method.optimisers, method.learning_rate_factor = lambda: {"all": optimisers}, lambda _progress: 1
    method.before_iteration = lambda *_: None
    iteration = Iteration(method, None, group, 1, TrainSettings())
    for _ in range(3):
        iteration.take(0)
    return [weight.detach().numpy() for weight in (*network.parameters(), unused)]


@pytest.mark.slow
def test_three_workers_take_the_steps_of_one():
    alone, shared = three_steps(), on_workers(3, three_steps)
    for weights in shared:
        for weight, leaders, expected in zip(weights, shared[0], alone, strict=True):
            np.testing.assert_array_equal(weight, leaders)
            np.testing.assert_allclose(weight, expected, atol=2e-5)


@pytest.fixture(scope="module")
def prepared_job(tmp_path_factory):
    method = {
        "name": "wang-cycle-gan",
        "width": 4,
        "depth": 2,
        "window": 64,
        "discriminator_steps": 1,
    }
    settings = {"method": method | {"generator_steps": 1}, "train": {"iterations": 4}}
    with opened(prepared_copy(tmp_path_factory.mktemp("survey"), settings, line=True), None, None) as stages:
        return TrainingJob(stages.project, stages["prepared"], made_from={"fingerprint": "same"})


@pytest.fixture
def job(prepared_job, tmp_path):
    return replace(prepared_job, model=tmp_path / "model", checkpoint=tmp_path / "checkpoint.safetensors")


def wells_drawn(job):
    """The indices that each generator step of this worker draws."""
    drawn, labelled = [], TrainingData.labelled

    def noting(data, count, window, wells=None):
        drawn.extend([] if wells is None else [wells.tolist()])
        return labelled(data, count, window, wells)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TrainingData, "labelled", noting)
        train(job)
    return drawn


def test_a_presets_batch_is_shared_out_and_a_written_one_is_each_workers(job):
    alone, (first, second) = wells_drawn(job), on_workers(2, wells_drawn, job)
    assert np.shape(alone) == (4, 8) and np.shape(first) == np.shape(second) == (4, 4) and first != second
    assert all({*ours, *theirs} == {0, 1, 2, 3} for ours, theirs in zip(first, second, strict=True))
    description = read_description(job.model)
    assert description["settings"]["batch_size"] == 16
    assert description["training"]["batch_size_of_each_worker"] == 8

    written = replace(job, project=changed(job.project, {"method.batch_size": 16}))
    assert np.shape(on_workers(2, wells_drawn, written)) == (2, 4, 4)


def iterations_done(job):
    done = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpcinv.training.loop._FEWEST_TO_PAIR", 5)
        train(job, lambda _method, count, _total: done.append(count))
    return done


def test_in_a_long_training_the_workers_of_guided_take_two_iterations_in_a_step(job):
    job = replace(job, project=changed(job.project, {"method.name": "guided", "train.iterations": 5}))
    assert on_workers(2, iterations_done, job)[0] == [2, 4, 5]
    assert read_description(job.model)["training"]["batch_size_of_each_worker"] == 16


def train_until(job, last):
    done = []
    with suppress(Interrupted):
        train(job, lambda _method, count, _total: done.append(count), lambda: len(done) + 1 == last)


@pytest.mark.parametrize("name", ["wang-cycle-gan", "cycle-gan"])
@pytest.mark.slow
def test_a_checkpoint_holds_every_workers_state(job, name):
    job = replace(job, project=changed(job.project, {"method.name": name}))
    train_until(job, 2)
    of_one_worker = load_file(job.checkpoint).keys()
    job.checkpoint.unlink()
    on_workers(2, train_until, job, None)
    undisturbed = read_description(job.model)["training"]["weight_digests"]
    assert undisturbed[0] == undisturbed[1]

    on_workers(2, train_until, job, 2)
    assert load_file(job.checkpoint).keys() == of_one_worker
    on_workers(2, train_until, job, None)
    assert read_description(job.model)["training"]["weight_digests"] == undisturbed


def test_muon_keeps_the_singular_vectors_and_applies_its_polynomial_to_the_values():
    torch.manual_seed(0)
    matrices = [torch.randn(12, columns) * torch.logspace(0, -3, 12)[:, None] for columns in (12, 60)]
    for matrix, (found,) in zip(matrices, orthogonalised([each[None] for each in matrices]), strict=True):
        left, values, right = torch.linalg.svd(matrix.double(), full_matrices=False)
        values /= values.norm()
        for _ in range(4):
            values = 3.4445 * values - 4.7750 * values**3 + 2.0315 * values**5
        torch.testing.assert_close(found, (left * values @ right).float(), atol=1e-3, rtol=0)
