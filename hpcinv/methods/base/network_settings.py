"""The settings of every method that trains a network. A method's own class changes their defaults."""

from pydantic import Field

from hpcinv.settings.base import SettingsModel


class NetworkSettings(SettingsModel):
    depth: int = Field(5, ge=1, le=8)
    """How many levels or layers the network has. In a U-Net, each further level about doubles the length of trace that
    it sees at once. This is the Cycle-GAN paper's L, and has no effect on `cnn`."""
    width: int = Field(16, ge=2, le=512)
    """How many channels (learned features) the network has in a layer; most U-Nets have more at their coarser levels.
    A wider network can learn more, and is slower. This is the Cycle-GAN paper's c."""
    batch_size: int = Field(16, ge=2, le=65_536)
    """How many traces go into one training step; more make it steadier and slower. Several workers share them
    out."""
    learning_rate: float = Field(2e-3, gt=0)
    """The size of the steps by which training changes the network's weights, at its highest. Raising it learns faster,
    until training becomes unstable."""
    decay: bool = True
    """Whether the learning rate rises briefly and then falls to zero over the training. Otherwise it is constant."""


class CycleSettings(NetworkSettings):
    """Those of a Cycle-GAN, in the notation of Wang et al. (2022)."""

    forward_depth: int = Field(3, ge=1, le=8)
    """How many levels the forward network has, which turns impedance into seismic. This is the paper's L for that
    network. It has no effect on `open-loop`, or on `cycle-gan` with `remainder = false`."""
    cycle_weight: float = Field(200, ge=0)
    """The weight in training of the cycle loss, the error left after a round trip through inversion and forward
    modelling. This is the Cycle-GAN paper's λ1. It has no effect on `open-loop`."""
    estimation_weight: float = Field(200, ge=0)
    """The weight in training of the error at wells or pseudo-wells, which counts only against the other losses. This
    is λ2 in the Cycle-GAN's paper, and β1 in that of `pseudo-well`. It has no effect on `cycle-gan-0` or
    `open-loop`."""
    generator_steps: int = Field(6, ge=1)
    """How many training steps the generators, the networks that invert and model the seismic, take in each round.
    Raising it lengthens training, and gives the discriminators a smaller share. This is the paper's Ng."""
    discriminator_steps: int = Field(4, ge=0)
    """How many training steps the discriminators, the networks that tell made traces from real ones, take in each
    round. This is the paper's Nd; with 0 they are not trained. It has no effect on `closed-loop` or `open-loop`."""
