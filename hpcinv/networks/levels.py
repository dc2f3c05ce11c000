"""The layers of an encoder, as feature visualisation sees them."""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor


class Level(NamedTuple):
    """Position p of the [batch, units, positions] `features` sees the samples from p `stride` − `before` to
    p `stride` + `after` of the [batch, channels, time] input."""

    features: Callable[[Tensor], Tensor]
    stride: int
    before: int
    after: int
