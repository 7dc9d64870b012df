"""The one place where a user's file becomes bytes, and bytes become text."""

import codecs
import io
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from darkfringe.errors import ConfigError

# Numbers and keys are ASCII, and µ and ° sit at the same place in the Western code pages.
WESTERN = "cp1252"
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a regular file of at most `limit` bytes."""
    try:
        if not path.is_file():
            cause = "is not a regular file" if path.exists() else "no such file"
            raise ConfigError(f"{path}: {cause}")
        if (size := path.stat().st_size) > limit:
            raise ConfigError(
                f"{path}: the file has {size / 1e6:.1f} MB and the limit is {limit / 1e6:g} MB"
            )
        return path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None


def decode(raw: bytes, path: Path) -> str:
    """Decode as editors and spreadsheets save, with plain spaces, minus signs and line ends."""
    text = raw.decode(encoding_of(raw), errors="replace").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ConfigError(f"{path}: this is not a text file; save it as text, in UTF-8")
    return (
        text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .translate(_TYPOGRAPHY)
    )


def encoding_of(raw: bytes) -> str:
    """The Unicode form that the bytes are in, or else `WESTERN`."""
    encoding, pieces = _unicode_form(raw), iter(partial(io.BytesIO(raw).read, 1 << 20), b"")
    try:
        deque(codecs.iterdecode(pieces, encoding), 0)
    except UnicodeDecodeError:
        return WESTERN
    return encoding


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head):
            return encoding
    return "utf-8"


def lines(raw: bytes) -> Iterator[str]:
    """As `decode` gives them, one at a time, for a file too large to hold twice."""
    ends = "\n" if b"\r\r\n" in raw[:10_000] else None
    for line in io.TextIOWrapper(io.BytesIO(raw), encoding_of(raw), errors="replace", newline=ends):
        line = line.rstrip("\r\n\x1a\x00")
        yield line if line.isascii() else line.translate(_TYPOGRAPHY)
