"""Opening text files as editors and spreadsheets save them, and showing text from files."""

import codecs
import gzip
import io
import unicodedata
from pathlib import Path
from typing import TextIO

from reserve_cert_ros.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """Open a file for `as_text`."""
    return as_text(open_bytes(path))


def open_bytes(path: Path) -> io.BufferedReader:
    """Open a file, or say why it cannot be read."""
    try:
        raw = path.open("rb")
        raw.peek(1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    return raw


def as_text(raw: io.BufferedReader | gzip.GzipFile) -> TextIO:
    """Decode a stream in the encoding that it marks, else UTF-8, with any line ends.

    Keys and numbers are ASCII, so a legacy code page can only touch comments and names. Its bytes
    become U+FFFD, which no number or known key contains.
    """
    return io.TextIOWrapper(raw, encoding=_encoding(raw.peek(4)[:4]), errors="replace")


def printable(text: str) -> str:
    """Escape control characters, so that a name from a file cannot drive the terminal."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else repr(char)[1:-1]
        for char in text
    )


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) == 4 and head[1] == head[3] == 0 and head[0] != 0:
        return "utf-16-le"
    if len(head) == 4 and head[0] == head[2] == 0 and head[1] != 0:
        return "utf-16-be"
    return "utf-8-sig"
