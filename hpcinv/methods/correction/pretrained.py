"""The weights from which the default network starts. `pipeline/commands/pretraining.py` makes them."""

from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import nn

from hpcinv.methods.base.setup import Setup
from hpcinv.networks.residual_unet import FOLD

PRETRAINED = Path(__file__).parents[1] / "guided.safetensors"


def start_from_pretrained(network: nn.Module, setup: Setup) -> None:
    """If it has their shape. They were learned on one stack, and serve any angles, properties and upsampling.

    The network then starts by reading the mean of the angles and of the properties, and corrects each property alike.
    """
    weights = {name: each.float() for name, each in load_file(PRETRAINED).items()}
    # How many channels each input of `NetworkCorrection.corrected` has.
    copies = torch.tensor([setup.angles, setup.properties, setup.properties, 1, 1]).repeat(FOLD)
    weights["input.weight"] = (weights["input.weight"] / copies[:, None, None]).repeat_interleave(copies, 1)
    for name in ("output.weight", "output.bias"):
        by_sample = weights[name].unflatten(0, (FOLD, -1)).repeat_interleave(setup.upsampling, 0)
        weights[name] = by_sample.repeat_interleave(setup.properties, 1).flatten(0, 1)
    shapes = {name: each.shape for name, each in network.state_dict().items()}
    if {name: each.shape for name, each in weights.items()} == shapes:
        network.load_state_dict(weights)
