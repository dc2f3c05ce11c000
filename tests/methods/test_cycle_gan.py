"""The default form of `cycle-gan`: its five settings, and the remainder that its forward generator learns."""

import pytest
import torch

from hpcinv.methods.cycle_gan import CycleGan
from hpcinv.methods.papers.wang_cycle_gan import PublishedCycleGan
from hpcinv.methods.registry import method_of
from hpcinv.pipeline.state.fingerprints import Fingerprints
from hpcinv.settings.loading import load_project
from hpcinv.settings.project import MethodChoice
from hpcinv.synthetic.recording import Troubles
from tests.support.stages import fitted_method, prepared_survey
from tests.support.surveys import prepared_copy, small_survey

SMALL = {"width": 4, "depth": 2, "forward_depth": 1}


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({}, CycleGan),
        ({"form": "published"}, PublishedCycleGan),
        ({"preset": "paper"}, PublishedCycleGan),
        ({"preset": "paper", "form": "extended"}, CycleGan),
    ],
)
def test_the_preset_or_the_key_chooses_the_form(keys, kind):
    assert method_of(MethodChoice(name="cycle-gan", **keys)) is kind


def test_a_model_of_one_form_is_not_taken_for_the_other(tmp_path):
    path, settings = prepared_copy(tmp_path, line=True), {"method.name": "cycle-gan", "train.iterations": 5}
    projects = [load_project(path, settings | {"method.form": form}) for form in ("extended", "published")]
    assert len({Fingerprints(each, tmp_path).model["fingerprint"] for each in projects}) == 2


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
    assert min(estimation) > 0 and cycle[0] > 0 == cycle[1]
    assert gradients(**none | {"cycle_weight": 3})[0] == pytest.approx(3 * cycle[0], rel=1e-3)
    assert min(gradients(**none | {"discriminator_steps": 1})) > 0


def test_multiples_are_learned_at_the_wells_and_taken_out_of_the_seismic(tmp_path):
    options = {"shape": (1, 60, 256), "geology": "carbonate", "noise_db": 30}
    layered = prepared_survey(small_survey(tmp_path, troubles=Troubles(layered=True), **options))

    @torch.no_grad()
    def error_and_noise(remainder):
        method, data = fitted_method(layered, "cycle-gan", remainder=remainder, **SMALL)
        wells = data.left_out_wells
        error = (method.with_spread(wells)[0] - wells.logs).square().mean()
        return error, method.linear.unexplained

    (error, noise), (plain_error, plain_noise) = error_and_noise(True), error_and_noise(False)
    assert noise < 0.6 * plain_noise and error < 0.9 * plain_error


def test_convolutional_seismic_gets_no_remainder(line):
    assert not fitted_method(line, "cycle-gan", **SMALL)[0].forward_generator.remainder.coefficients.any()
