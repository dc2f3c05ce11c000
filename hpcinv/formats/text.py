"""Text files in any usual encoding, as lines."""

import codecs
from pathlib import Path

from hpcinv.errors import InputError

MAX_BYTES = 2**30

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


def read_lines(path: Path) -> list[str]:
    """The lines of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with typographic signs made plain."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} is {size / 2**30:.1f} GiB, and text files may be 1 GiB at most. "
                "Check the path, or export it more coarsely."
            )
        text = _decode(path.read_bytes()).rstrip("\0")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is damaged or cut short: {error}. Export it again.") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file. If it is a spreadsheet or an archive, save it as text.")
    if not text.strip():
        raise InputError(f"{path} is empty. Export it again.")
    for sign, plain in _PLAIN.items():
        text = text.replace(sign, plain)
    return text.split("\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    # Unmarked UTF-16 shows in the zero that every ASCII character carries.
    even, odd = content[0:4000:2], content[1:4000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and on ASCII names, so a wrong one cannot change a value.
        return content.decode("cp1252", errors="replace")
