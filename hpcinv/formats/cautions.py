"""What a reader hands on when a file can be read in more than one way."""

from typing import Any

from hpcinv.errors import InputError


class Caution(str):
    """A note that the user should see at once, and not only in the report."""


class RefusalWithGuess(InputError):
    """A refusal whose likely remedy is known: `guess` has the well's keys that would settle it, for `reason`.

    A run stops on it, since a guess must not pass unseen. `hpcinv init` writes the keys, with the reason beside them.
    """

    def __init__(self, message: object, guess: dict[str, Any] | None = None, reason: str = ""):
        super().__init__(message)
        self.guess, self.reason = guess or {}, reason
