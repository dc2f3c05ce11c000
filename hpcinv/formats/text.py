"""Text files in any usual encoding, as lines."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcinv.errors import InputError

MAX_BYTES = 2**30
_BYTES_AT_ONCE = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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
    except UnicodeError as error:
        raise InputError(f"{path} is damaged or cut short: {error}. Export it again.") from error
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
    is_empty, unfinished = True, ""
    with reading(path):
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} is {size / 2**30:.1f} GiB, and text files may be 1 GiB at most. "
                "Check the path, or export it more coarsely."
            )
        for part in _decoded(path):
            text = unfinished + part
            # A line end may be cut in two, and zeros are harmless only as padding at the file's end.
            complete = text.rstrip("\r\0")
            waiting = text[len(complete) :][:8]
            if "\0" in complete:
                raise InputError(f"{path} is not a text file. Save it as text.")
            for sign, plain in _PLAIN.items():
                complete = complete.replace(sign, plain)
            is_empty = is_empty and not complete.strip()
            *lines, last = complete.split("\n")
            unfinished = last + waiting
            yield from lines
    if is_empty:
        raise InputError(f"{path} is empty. Export it again.")
    yield from unfinished.rstrip("\0").split("\r")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """For bytes that are not UTF-8. Code pages agree on digits and ASCII, so a wrong one cannot change a value."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("hpcinv-windows-1252", _as_windows_1252)


def _decoded(path: Path) -> Iterator[str]:
    encoding = _wide_encoding(first_bytes(path))
    errors = "strict" if encoding else "hpcinv-windows-1252"
    with path.open(encoding=encoding or "utf-8", errors=errors, newline="") as file:
        while part := file.read(_BYTES_AT_ONCE):
            yield part


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero that every ASCII character carries.
    even, odd = start[0::2], start[1::2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
