"""Text files in any usual encoding, as lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import chardet

from hpcinv.errors import InputError

MAX_BYTES = 2**30
_BYTES_AT_ONCE = 1 << 20
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
"""Code pages agree on digits and ASCII, so a wrong one cannot change a value."""
_PLAIN = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\f": "",  # between the pages of a printed listing
    "\u2212": "-",
    "\u2013": "-",
    "\uff0e": ".",
    "\u202f": "\xa0",  # spaces that group digits stay apart from those that separate columns
    "\u2009": "\xa0",
    "\u201c": '"',
    "\u201d": '"',
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",  # the end-of-file mark of DOS
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Explain the failures that any reader of `path` can meet."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path.") from error
    except MemoryError:
        raise InputError(
            f"{path} ({path.stat().st_size / 2**20:.0f} MiB) is too large for the memory that this job has. "
            "Give it more, or export fewer curves or rows."
        ) from None


def first_bytes(path: Path, count: int = 4000) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(count)


def iter_lines(path: Path) -> Iterator[str]:
    """The lines of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with typographic signs made plain.

    Only a small part of the file is in memory at a time.
    """
    is_empty, last = True, ""
    with reading(path):
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} is {size / 2**30:.1f} GiB, and text files may be 1 GiB at most. "
                "Check the path, or export it more coarsely."
            )
        start = first_bytes(path, _BYTES_AT_ONCE)
        found = chardet.detect(start, max_bytes=_BYTES_AT_ONCE, include_encodings=_ENCODINGS)
        with path.open(encoding=found["encoding"] or "cp1252", errors="replace", newline="") as file:
            while text := "".join(file.readlines(_BYTES_AT_ONCE)).rstrip("\0"):  # zeros may pad a file's end
                if "\0" in text:
                    raise InputError(f"{path} is not a text file. Save it as text.")
                for sign, plain in _PLAIN.items():
                    text = text.replace(sign, plain)
                is_empty = is_empty and not text.strip()
                *lines, last = text.split("\n")
                yield from lines
    if is_empty:
        raise InputError(f"{path} is empty. Export it again.")
    yield last
