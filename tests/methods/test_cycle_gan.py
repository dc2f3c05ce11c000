"""`cycle-gan` and its five settings, and the remainder that it shares with `guided`."""

import pytest
import torch

import hpcinv
from hpcinv.errors import InputError
from hpcinv.methods.registry import METHODS, method_settings
from hpcinv.methods.saved import load_model, read_description
from hpcinv.settings.loading import load_project
from hpcinv.settings.project import MethodChoice
from hpcinv.synthetic.recording import Troubles
from hpcinv.training.loop import planned_iterations
from tests.support.stages import fitted_method, prepared_survey
from tests.support.surveys import prepared_copy, small_survey

SMALL = {"width": 4, "depth": 2, "forward_depth": 1}


def test_with_only_its_name_it_trains_two_generators_two_discriminators_and_the_cycle(line, tmp_path):
    settings = {"method.name": "cycle-gan", "train.iterations": 2}
    model = hpcinv.train(prepared_copy(tmp_path, line=True), settings=settings)
    assert {"cycle", "D1", "D2", "fool D1", "fool D2"} < read_description(model)["training"]["losses"][
        0
    ].keys()
    trained, untrained = load_model(model), fitted_method(line, "cycle-gan")[0]
    for part in ("network", "forward_generator", "impedance_discriminator", "seismic_discriminator"):
        before, after = (next(each.get_submodule(part).parameters()) for each in (untrained, trained))
        assert 0 < (after - before).norm() < 0.5 * before.norm(), part


def test_one_name_is_one_class():
    assert len(set(METHODS.values())) == len(METHODS)
    with pytest.raises(InputError, match="unknown key 'form'"):
        method_settings(MethodChoice(name="cycle-gan", form="published"))


def test_the_large_preset_is_for_the_main_methods():
    for name in ("guided", "cycle-gan"):
        default, large = (
            method_settings(MethodChoice(name=name, preset=each)) for each in ("default", "large")
        )
        assert large.width * large.batch_size > 4 * default.width * default.batch_size
    assert method_settings(MethodChoice(name="model-based", preset="large")).damping == 1
    with pytest.raises(InputError, match=r"crnn has no method\.preset = 'large'.*'paper'"):
        method_settings(MethodChoice(name="crnn", preset="large"))


def test_large_gives_way_to_the_default_with_under_four_wells_that_train(tmp_path, caplog):
    path, large = small_survey(tmp_path, shape=(1, 24, 83)), {"method.preset": "large"}
    whole = load_project(path, large)
    assert planned_iterations(whole) == planned_iterations(whole.with_blind({"W1"})) == 6000
    assert "no effect" not in caplog.text
    few = load_project(path, large | {"wells.W1.blind": True})
    assert planned_iterations(few) == 1000 and method_settings(few.method).width == 32
    assert "needs 4 wells that train" in caplog.text
    assert (
        load_project(path, large | {"wells.W1.blind": True, "method.name": "unet"}).method.preset == "large"
    )


def test_an_iteration_is_ng_steps_and_then_nd(line):
    method, data = fitted_method(line, "cycle-gan", generator_steps=2, discriminator_steps=3, **SMALL)
    assert "".join(update.group[0] for update in method.updates(data, 0)) == "ggddd"


def test_each_loss_has_its_weight_and_reaches_its_generator(line):
    def gradients(**weights):
        torch.manual_seed(0)
        method, data = fitted_method(line, "cycle-gan", **SMALL | weights)
        method.forward_generator.running_moments.fill_(1)
        next(method.updates(data, 0)).loss.backward()
        outputs = method.network.output, method.forward_generator.network.output
        return [0 if each.weight.grad is None else float(each.weight.grad.norm()) for each in outputs]

    none = {"cycle_weight": 0, "estimation_weight": 0, "discriminator_steps": 0}
    estimation, cycle = (gradients(**none | {key: 1}) for key in ("estimation_weight", "cycle_weight"))
    assert gradients(**none) == [0, 0]
    assert min(estimation) > 0 and min(cycle) > 0
    assert gradients(**none | {"cycle_weight": 3})[0] == pytest.approx(3 * cycle[0], rel=1e-3)
    assert min(gradients(**none | {"discriminator_steps": 1})) > 0


@pytest.mark.parametrize("name", ["guided", "cycle-gan"])
def test_multiples_are_learned_at_the_wells_and_taken_out_of_the_seismic(tmp_path, name):
    options = {"shape": (1, 60, 256), "geology": "carbonate", "noise_db": 30}
    layered = prepared_survey(small_survey(tmp_path, troubles=Troubles(layered=True), **options))

    @torch.no_grad()
    def error_and_noise(remainder):
        method, data = fitted_method(layered, name, remainder=remainder, **SMALL)
        wells = data.left_out_wells
        error = (method.with_spread(wells)[0] - wells.logs).square().mean()
        return error, method.linear.unexplained

    (error, noise), (plain_error, plain_noise) = error_and_noise(True), error_and_noise(False)
    assert noise < 0.6 * plain_noise and error < 0.9 * plain_error


def test_convolutional_seismic_gets_no_remainder(line):
    assert not fitted_method(line, "cycle-gan", **SMALL)[0].remainder.coefficients.any()
