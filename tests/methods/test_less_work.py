"""What is left undone, at no cost to the result: fine sampling, water and mutes, and training from nothing."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import xarray

import hpcinv
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.correction.live_windows import in_live_windows
from hpcinv.methods.saved import read_description
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.physics.wavelets import ricker
from hpcinv.pipeline.commands import pretraining
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Earth, make_earth
from hpcinv.synthetic.survey import write_survey
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import background, everything, fitted_method, prepared_survey, result, truth
from tests.support.surveys import small_survey


@pytest.mark.parametrize(("interval_ms", "hertz", "factor"), [(2, 30, 2), (1, 30, 4), (2, 70, 1)])
def test_fine_sampling_is_inverted_as_coarsely_as_its_band_allows(tmp_path, interval_ms, hertz, factor):
    shape, settings = (1, 60, 510 // interval_ms + 2), {"method": {"name": "model-based"}}
    project = small_survey(
        tmp_path, shape=shape, interval_ms=interval_ms, wavelet=ricker(hertz, 1), settings=settings
    )
    decimated = result(hpcinv.invert(project).parent)
    assert read_description(tmp_path / "out/model")["setup"]["decimation"] == factor
    np.testing.assert_array_equal(
        xarray.open_zarr(tmp_path / "out/result.zarr").time, interval_ms * np.arange(shape[2])
    )
    whole = result(hpcinv.invert(project, settings={"method.decimate": False}).parent)
    alone = nmse(truth(project), background(prepared_survey(project))[:, 0])
    assert nmse(truth(project), decimated) < min(1.08 * nmse(truth(project), whole), 0.5 * alone)


@pytest.mark.slow
def test_a_decimated_network_is_trained_reported_and_lent(tmp_path):
    project = small_survey(tmp_path, shape=(1, 60, 255), interval_ms=2, settings={"train": {"iterations": 4}})
    hpcinv.run(project)
    (tmp_path / "bare.toml").write_text("seismic.path = 'seismic.sgy'")
    lent = result(
        hpcinv.invert(tmp_path / "bare.toml", output=tmp_path / "bare", model=tmp_path / "out/model").parent
    )
    assert nmse(truth(project), result(tmp_path / "out")) < nmse(truth(project), lent) < 0.5


def test_a_window_depends_on_its_own_trace_alone():
    torch.manual_seed(0)
    network, inputs = ResidualUNet(2, 2, 2, 8), torch.randn(3, 2, 500)
    torch.nn.init.normal_(network.output.weight)
    is_empty = torch.arange(500) < torch.tensor([[0], [200], [330]])
    is_empty[1, 360:] = True
    with torch.no_grad():
        found, whole = in_live_windows(network, inputs, is_empty, network.period), network(inputs)
        torch.testing.assert_close(
            in_live_windows(network, inputs[1:2], is_empty[1:2], network.period), found[1:2]
        )
    torch.testing.assert_close(found.transpose(1, 2)[~is_empty], whole.transpose(1, 2)[~is_empty])
    assert not found[2, 0, :256].any() and not found[1, 0, 436:].any() and found[2, 1, :256].std() == 0


def test_deep_water_takes_none_of_the_networks_time_and_changes_no_rock(tmp_path):
    rock = make_earth((1, 64, 600))
    vp, vs, density = (
        np.pad(values, [(0, 0), (0, 0), (1100, 0)], constant_values=water)
        for values, water in ((rock.vp, 1500), (rock.vs, 0), (rock.density, 1030))
    )
    project = write_survey(
        tmp_path, Earth(vp, vs, density), [WellPlan(f"W{at}", (0, at)) for at in (8, 30, 55)]
    )
    prepared, samples = prepared_survey(project), []
    method = train(TrainingJob(load_project(project, {"train.iterations": 20}), prepared))
    method.network.register_forward_pre_hook(lambda _, inputs: samples.append(inputs[0][:, 0].numel()))

    def error():
        cube = Inverter(method, prepared.seismic, prepared.background).invert(everything(prepared.seismic))
        return nmse(truth(project), cube[0, :, 0])

    skipping, work = error(), sum(samples)
    method.setup = replace(method.setup, skips_empty=False)
    assert skipping < 1.05 * error() and work < 0.75 * (sum(samples) - work)


def test_a_short_training_gets_further_from_the_weights_that_come_with_hpcinv(tmp_path):
    project = small_survey(tmp_path, line=True, geology="carbonate")
    prepared, errors = prepared_survey(project), []
    for pretrained in (True, False):
        keys = {"train.iterations": 20, "method.pretrained": pretrained, "method.carried_logs": False}
        method = train(TrainingJob(load_project(project, keys), prepared))
        cube = Inverter(method, prepared.seismic, prepared.background).invert(everything(prepared.seismic))
        errors.append(nmse(truth(project), cube[0, :, 0]))
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize(("target", "upsampling"), [("vp-vs-density", 1), ("elastic-impedance", 2)])
def test_those_weights_start_angle_stacks_as_they_start_one_stack(tmp_path, target, upsampling):
    stack = small_survey(tmp_path / "stack", line=True)
    angles = small_survey(tmp_path / "angles", line=True, prestack=True, settings={"target": target})
    one = fitted_method(prepared_survey(stack), "guided")[0].network
    several = fitted_method(prepared_survey(angles), "guided", upsampling)[0].network
    inputs = torch.randn(2, 5, 64, generator=torch.Generator().manual_seed(0))
    expected = one(inputs).repeat_interleave(3, 1).repeat_interleave(upsampling, 2)
    found = several(inputs[:, [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 4]])
    assert expected.std() > 0.1 and torch.allclose(found, expected, atol=1e-3)


def test_their_command_makes_weights_of_that_network(tmp_path, monkeypatch):
    monkeypatch.setattr(pretraining, "_DURATIONS_MS", [400])
    monkeypatch.setattr(
        "hpcinv.methods.correction.pretrained.PRETRAINED", made := tmp_path / "weights.safetensors"
    )
    monkeypatch.setattr("sys.argv", ["pretraining", str(made), "--fields=2", "--iterations=4"])
    pretraining.main()
    method = fitted_method(prepared_survey(small_survey(tmp_path, line=True)), "guided")[0]
    assert 0 < method.network.output.weight.abs().max() < 0.01
