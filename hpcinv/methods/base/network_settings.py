"""The settings of every method that trains a network. A method's own class changes their defaults."""

from pydantic import Field

from hpcinv.settings.base import SettingsModel


class NetworkSettings(SettingsModel):
    depth: int = Field(5, ge=1, le=8)
    """L: the levels or layers of the network."""
    width: int = Field(16, ge=2, le=512)
    """c: the channels of its first layer."""
    batch_size: int = Field(16, ge=2, le=65_536)
    """Traces in a step. Workers share out the preset's number; one that the project sets is each worker's."""
    learning_rate: float = Field(2e-3, gt=0)
    """The highest learning rate."""
    decay: bool = True
    """Whether the learning rate falls to zero over the run."""


class CycleSettings(NetworkSettings):
    """Those of a Cycle-GAN, in the notation of Wang et al. (2022)."""

    forward_depth: int = Field(3, ge=1, le=8)
    """L of the forward network."""
    cycle_weight: float = Field(200, ge=0)
    """λ1"""
    estimation_weight: float = Field(200, ge=0)
    """λ2"""
    generator_steps: int = Field(6, ge=1)
    """Ng"""
    discriminator_steps: int = Field(4, ge=0)
    """Nd"""
