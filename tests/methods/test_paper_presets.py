"""The `paper` presets, against the numbers that their papers state. test_wang_cycle_gan.py has Wang's."""

import math

import pytest
from torch import nn

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.registry import METHODS, idle_keys, method_of, method_settings
from hpcinv.settings.loading import load_project
from hpcinv.settings.project import MethodChoice
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import prepared_survey
from tests.support.surveys import small_survey


def built(prepared, name, upsampling=1):
    choice = MethodChoice(name=name, preset="paper")
    return method_of(choice)(method_settings(choice), Setup.of(prepared, upsampling))


def layers(network, kind):
    return [layer for layer in network.modules() if isinstance(layer, kind)]


@pytest.mark.parametrize("name", ["attention-unet", "unet", "tcn", "cnn"])
def test_nings_networks_train_alike_and_on_the_seismic_alone(line, name):
    method = built(line, name)
    (adam,) = method.optimisers()["network"]
    assert (adam.defaults["lr"], adam.defaults["weight_decay"], method.settings.batch_size) == (
        1e-3,
        1e-4,
        20,
    )
    assert (method.iterations["paper"], method.inputs) == (700, 1)


def test_nings_attention_unet_has_four_levels_with_a_gate_each(line):
    method = built(line, "attention-unet")
    assert {layer.kernel_size for layer in layers(method.network.encoder, nn.Conv2d)} == {(3, 3)}
    assert [layer.kernel_size for layer in method.network.upsamplers] == [(3, 4)] * 4
    assert len(method.network.gates) == 4
    assert (method.settings.property_weight, method.settings.seismic_weight) == (1, 1)


def test_alfarrajs_network_has_the_hyperparameters_of_the_case_study(stacks):
    network = built(stacks, "crnn", upsampling=6).network
    patterns = layers(network.patterns, nn.Conv1d)
    assert [(each.out_channels, *each.kernel_size, *each.dilation) for each in patterns] == [
        (8, 5, 1),
        (8, 5, 3),
        (8, 5, 6),
    ]
    assert [each.stride for each in layers(network, nn.ConvTranspose1d)] == [(3,), (2,)]
    assert [each.num_layers for each in layers(network, nn.GRU)] == [3, 1]


def test_fernandes_trains_for_100_epochs_of_3200_pseudo_wells(line):
    method = built(line, "pseudo-well")
    settings = method.settings
    assert (settings.pseudo_wells, settings.batch_size, settings.learning_rate) == (3200, 128, 1e-3)
    assert (settings.estimation_weight, settings.cycle_weight, settings.seismic_weight) == (1, 10, 1)
    assert method.iterations["paper"] == 100 * 3200 / 128
    assert layers(method, nn.Tanh) and not layers(method, nn.ReLU)


def test_zhangs_generator_has_three_grus_and_three_dilations(stacks):
    network = built(stacks, "seisinv-cycle-gan").network
    assert [each.num_layers for each in layers(network, nn.GRU)] == [3]
    assert (
        len({each.dilation for each in layers(network.residuals, nn.Conv1d)}) == len(network.residuals) == 3
    )


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    path = small_survey(tmp_path_factory.mktemp("short"), shape=(1, 12, 48))
    return path, prepared_survey(path)


@pytest.mark.parametrize("name", [name for name in METHODS if "-loop" not in name and "gan-" not in name])
def test_the_preset_takes_its_first_steps(short, name):
    """Wang's variants are parts of `wang-cycle-gan`."""
    steps = (
        {"method.generator_steps": 2, "method.discriminator_steps": 1}
        if name in ("cycle-gan", "wang-cycle-gan")
        else {}
    )
    settings = {"method.name": name, "method.preset": "paper", "train.iterations": 1 if steps else 2}
    method = train(TrainingJob(load_project(short[0], settings | steps), short[1]))
    assert all(math.isfinite(each.sum().item()) for each in method.state_dict().values())
    assert all(weight.grad is not None for weight in method.parameters())


@pytest.mark.parametrize(
    ("name", "key", "is_unused"),
    [
        ("cnn", "depth", True),
        ("open-loop", "cycle_weight", True),
        ("closed-loop", "discriminator_steps", True),
        ("cycle-gan-0", "estimation_weight", True),
        ("closed-loop", "cycle_weight", False),
        ("cycle-gan-refine", "discriminator_steps", False),
    ],
)
def test_a_key_that_a_method_takes_but_does_not_use_is_named(name, key, is_unused):
    assert idle_keys(MethodChoice(name=name, **{key: 2})) == ([key] if is_unused else [])
