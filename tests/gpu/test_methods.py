"""Every method on a real GPU: its training, its replay, its checkpoints and its result."""

import pytest
import torch
from numpy.testing import assert_allclose

from hpcinv.errors import HpcinvError, Interrupted
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.registry import METHODS
from hpcinv.methods.sampling.fitting import fit_sampler
from hpcinv.methods.saved import load_model, read_description
from hpcinv.settings.loading import changed
from hpcinv.training.loop import TrainingJob, train
from tests.support.gloo import on_workers
from tests.support.stages import everything

CASES = [(name, "line") for name in METHODS]
CASES += [(name, survey) for name in ("guided", "cycle-gan") for survey in ("stacks", "layered")]


def job_of(stages, folder, name, **keys):
    project = changed(stages.project, {"method.name": name, "train.device": "cuda"} | keys)
    return TrainingJob(project, stages["prepared"], folder / "model", folder / "checkpoint")


def cube_of(method, job):
    prepared = job.prepared
    return Inverter(method, prepared.seismic, prepared.background).invert(everything(prepared.seismic))


@pytest.mark.parametrize(("name", "survey"), CASES)
def test_replays_train_as_python_does_and_the_cpu_gets_the_same_cube(surveys, tmp_path, name, survey):
    job = job_of(surveys[survey], tmp_path, name)
    on_gpu = cube_of(train(job), job)
    record = read_description(job.model)["training"]
    assert record["device"] == "cuda"
    assert_allclose(on_gpu, cube_of(load_model(job.model), job), rtol=1e-3)

    job = job_of(surveys[survey], tmp_path, name, **{"train.cuda_graphs": False})
    assert_allclose(on_gpu, cube_of(train(job), job), rtol=5e-3)
    for replayed, plain in zip(
        record["losses"], read_description(job.model)["training"]["losses"], strict=True
    ):
        assert replayed == pytest.approx(plain, rel=5e-3, abs=1e-4)


@pytest.mark.parametrize("name", ["guided", "cycle-gan", "wang-cycle-gan"])
@pytest.mark.parametrize(("first", "second"), [("cuda", "cpu"), ("cpu", "cuda"), ("cuda", "cuda")])
def test_a_checkpoint_resumes_on_either_device(surveys, tmp_path, name, first, second):
    begun, ended = (
        job_of(surveys["line"], tmp_path, name, **{"train.device": each}) for each in (first, second)
    )
    undisturbed, done = cube_of(train(begun), begun), []
    with pytest.raises(Interrupted, match="iteration 9 of 12"):
        train(begun, lambda _method, count, _total: done.append(count), lambda: len(done) == 8)
    resumed = cube_of(train(ended, lambda _method, count, _total: done.append(count)), ended)
    assert done[8:] == [10, 11, 12] and read_description(ended.model)["training"]["device"] == second
    assert_allclose(resumed[:, :, 0], undisturbed[:, :, 0], rtol=1e-3 if first == second else 0.05)


def test_shorter_numbers_train_nearly_the_same_network(surveys, tmp_path):
    plain, mixed = (
        job_of(surveys["layered"], tmp_path, "cycle-gan", **{"train.mixed_precision": each})
        for each in (False, True)
    )
    difference = abs(cube_of(train(mixed), mixed) / cube_of(train(plain), plain) - 1)[:, :, 0]
    assert 0 < difference.mean() < 0.005


def test_replays_train_the_generator_of_realisations_as_python_does(surveys, tmp_path):
    """Its discriminator steps at every other step, so two recordings take turns."""
    job = job_of(surveys["line"], tmp_path, "cycle-gan")
    method, weights = train(job), []
    for replays in (True, False):
        settings = job.project.train.model_copy(update={"cuda_graphs": replays})
        weights.append(fit_sampler(method, job.prepared, settings, 20).generator.output.weight.detach())
    assert weights[0].abs().max() > 1e-3
    assert_allclose(*weights, atol=1e-4)


def train_as_worker(job):
    train(job)


def test_two_workers_exchange_their_gradients_between_replays(surveys, tmp_path):
    """Over Gloo, which unlike NCCL lets them share a card."""
    records = []
    for replays in (True, False):
        job = job_of(surveys["line"], tmp_path, "cycle-gan", **{"train.cuda_graphs": replays})
        on_workers(2, train_as_worker, job)
        records.append(read_description(job.model)["training"])
    assert records[0]["weight_digests"][0] == records[0]["weight_digests"][1]
    assert records[0]["losses"][-1] == pytest.approx(records[1]["losses"][-1], rel=5e-3, abs=1e-4)


def test_running_out_of_memory_names_the_remedy_and_spoils_nothing(surveys, tmp_path):
    greedy = job_of(
        surveys["layered"], tmp_path, "guided", **{"method.batch_size": 65_536, "method.width": 256}
    )
    torch.cuda.set_per_process_memory_fraction(1e9 / torch.cuda.mem_get_info()[1])
    try:
        with pytest.raises(HpcinvError, match=r"out of memory.*Lower method\.batch_size"):
            train(greedy)
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)
    assert not greedy.model.exists()
    assert train(job_of(surveys["layered"], tmp_path, "guided")).device.type == "cuda"
