"""Plain words for when the output folder or the memory fails a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcinv.errors import HpcinvError, InputError, is_out_of_memory, is_unwritable


@contextmanager
def failures_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not is_unwritable(error) or not Path(str(error.filename)).is_relative_to(folder):
            raise
        raise InputError(
            f"{error.filename2 or error.filename} cannot be written: {error.strerror}. Give it the permission, "
            "move what is in its way, or choose another folder with --output."
        ) from error
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        raise HpcinvError(
            f"There is not enough memory ({str(error) or 'MemoryError'}). Ask for more, use fewer workers, or "
            "lower the sizes under [method], such as batch_size. Finished work is kept."
        ) from error
