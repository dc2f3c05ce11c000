"""The loop and its checkpoints."""

import pickle
from dataclasses import replace

import pytest
import torch
from safetensors.torch import load_file
from tensorboardX.proto.event_pb2 import Event

from hpcinv.errors import HpcinvError, InputError, Interrupted
from hpcinv.methods.saved import load_model, read_description
from hpcinv.pipeline.api import opened
from hpcinv.settings.loading import changed
from hpcinv.training.loop import TrainingJob, train
from tests.support.clusters import TINY_CYCLE_GAN, checkpointed
from tests.support.surveys import prepared_copy


@pytest.fixture(scope="module")
def prepared_job(tmp_path_factory):
    settings = {"method": TINY_CYCLE_GAN, "train": {"iterations": 6}}
    with opened(prepared_copy(tmp_path_factory.mktemp("survey"), settings, line=True), None, None) as stages:
        return TrainingJob(stages.project, stages["prepared"], made_from={"fingerprint": "first"})


@pytest.fixture
def job(prepared_job, tmp_path):
    return replace(prepared_job, model=tmp_path / "model", checkpoint=tmp_path / "checkpoint.safetensors")


def with_settings(job, settings):
    return replace(job, project=changed(job.project, settings))


def same(first, second):
    theirs = second.state_dict()
    return all(torch.equal(tensor, theirs[key]) for key, tensor in first.state_dict().items())


def stop_after_three(job):
    answers = iter([False, False, True])
    with pytest.raises(Interrupted, match="iteration 3 of 6"):
        train(job, should_stop=lambda: next(answers))


def iterations_run(job):
    seen = []
    train(job, lambda _method, done, _total: seen.append(done))
    return seen


def test_the_seed_fixes_the_result(job):
    first = train(job)
    assert same(first, train(job)) and not same(first, train(with_settings(job, {"train.seed": 1})))


@pytest.mark.parametrize("name", ["wang-cycle-gan", "cycle-gan", "guided"])
def test_a_resumed_run_equals_an_undisturbed_one(job, name):
    job = with_settings(job, {"method.name": name})
    undisturbed = train(job)
    stop_after_three(job)
    assert same(train(job), undisturbed) and not job.checkpoint.exists()


def test_a_checkpoint_serves_only_its_own_inputs(job):
    stop_after_three(job)
    assert iterations_run(job) == [4, 5, 6]
    stop_after_three(job)
    assert iterations_run(replace(job, made_from={"fingerprint": "second"})) == [1, 2, 3, 4, 5, 6]


def test_a_diverging_loss_is_named_and_spares_the_last_good_checkpoint(job):
    job = with_settings(job, {"method.name": "cnn"})  # batch norm would tame any rate
    stop_after_three(job)
    wild = with_settings(job, {"method.learning_rate": 1e14, "train.checkpoint_seconds": 0})
    with pytest.raises(HpcinvError, match="diverged by iteration 5"):
        train(wild)
    assert checkpointed(job.checkpoint.parent) == 4 and not job.model.exists()
    assert all(tensor.isfinite().all() for tensor in load_file(job.checkpoint).values())


def test_pickles_in_place_of_checkpoint_or_weights_are_not_run(job, tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    job.checkpoint.write_bytes(pickle.dumps(Touch()))
    assert iterations_run(job)[0] == 1
    (job.model / "weights.safetensors").write_bytes(pickle.dumps(Touch()))
    with pytest.raises(InputError, match="damaged"):
        load_model(job.model)
    assert not (tmp_path / "ran").exists()


def test_tensorboard_gets_each_point_once_while_training_runs(job):
    def points():
        (file,) = job.checkpoint.with_name("tensorboard").glob("events.out.tfevents.*")
        content, found = file.read_bytes(), []
        while content:  # a record is its length, a checksum, the event and a checksum
            length = int.from_bytes(content[:8], "little")
            event, content = Event.FromString(content[12 : 12 + length]), content[16 + length :]
            found += [
                (event.step, each.simple_value) for each in event.summary.value if each.tag == "loss/D1"
            ]
        return found

    stop_after_three(job)
    counts = []
    train(job, lambda *_: counts.append(len(points())))
    losses = read_description(job.model)["training"]["losses"]
    assert counts == [4, 5, 6] and points() == [(row["iteration"], row["D1"]) for row in losses]
