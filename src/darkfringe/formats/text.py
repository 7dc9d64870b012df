"""The one place where a user's file becomes bytes, and bytes become text.

Editors and spreadsheets save text in several encodings and with several kinds of line end, and
numbers pasted from a paper bring typographic spaces and minus signs. All of that is made plain
here, so that no parser has to know of it.
"""

import codecs
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from darkfringe.errors import ConfigError

# The encoding that we assume for a file that is not Unicode. The guess is safe: numbers and keys
# are ASCII, and µ and ° sit at the same place in the Western code pages.
WESTERN = "cp1252"
# The byte-order marks with which a file may announce its encoding. UTF-32 comes first, because
# its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-16, one of the two bytes of every ASCII character is zero, so nearly half of a table's
# bytes are. That gives away a file with no mark. We look at this many bytes, and ask this share.
_UTF16_SAMPLE_BYTES = 400
_UTF16_SHARE_OF_ZEROS = 0.4
# An encoding is tried on this much at a time, so that a large file is never held twice.
_PIECE_BYTES = 2**20

# What Windows makes of "\r\n" when a program writes it in text mode. It is one line end, not two.
_DOUBLED_LINE_END = "\r\r\n"
# `lines` looks for it in this many bytes, which hold the end of any ordinary first line.
_LINE_END_SAMPLE_BYTES = 10_000
# Old programs close a file with Ctrl-Z, or fill it up with zeros.
_END_PADDING = "\x1a\x00"
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{MINUS SIGN}": "-",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # also the byte-order mark of UTF-8
        "\N{ZERO WIDTH SPACE}": "",
    }
)
_BYTES_PER_MEGABYTE = 1e6


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of a regular file of at most `limit` bytes, or raise a `ConfigError`."""
    with opened(path, limit) as file:
        return file.read()


@contextmanager
def opened(path: Path, limit: int) -> Iterator[IO[bytes]]:
    """Open a regular file of at most `limit` bytes for reading, or raise a `ConfigError`."""
    try:
        if not path.exists():
            raise ConfigError(f"{path}: no such file")
        if not path.is_file():
            raise ConfigError(f"{path}: is not a regular file")
        size = path.stat().st_size
        if size > limit:
            raise ConfigError(
                f"{path}: the file has {size / _BYTES_PER_MEGABYTE:.1f} MB "
                f"and the limit is {limit / _BYTES_PER_MEGABYTE:g} MB"
            )
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None


def decode(raw: bytes, path: Path) -> str:
    """Return the text of a file, with plain spaces, minus signs and line ends.

    A zero within the text shows that the file is binary. That raises a `ConfigError`, and `path`
    serves only for its message.
    """
    text = raw.decode(encoding_of(raw), errors="replace")
    text = text.rstrip(_END_PADDING)
    if "\x00" in text:
        raise ConfigError(f"{path}: this is not a text file; save it as text, in UTF-8")
    for line_end in (_DOUBLED_LINE_END, "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.translate(_PLAIN_CHARACTERS)


def lines(raw: bytes) -> Iterator[str]:
    """Yield the lines of a file without their ends, with plain spaces and minus signs.

    This is for a file too large to hold both as bytes and as text. Unlike `decode`, it does not
    check that the file is text.
    """
    return plain_lines(text_stream(io.BytesIO(raw), raw, encoding_of(raw)))


def text_stream(file: IO[bytes], start: bytes, encoding: str) -> IO[str]:
    """Open as text a file that begins with the bytes `start`."""
    # With `newline=None`, a lone "\r" ends a line too, so a doubled end would count twice.
    has_doubled_ends = _DOUBLED_LINE_END.encode() in start[:_LINE_END_SAMPLE_BYTES]
    newline = "\n" if has_doubled_ends else None
    return io.TextIOWrapper(file, encoding, errors="replace", newline=newline)


def plain_lines(stream: Iterable[str]) -> Iterator[str]:
    """Yield lines of text without their ends, with plain spaces and minus signs."""
    trailing_characters = "\r\n" + _END_PADDING
    for line in stream:
        line = line.rstrip(trailing_characters)
        if line.isascii():
            yield line  # nearly all are, and translating them would slow a large table down
        else:
            yield line.translate(_PLAIN_CHARACTERS)


def encoding_of(raw: bytes, is_whole: bool = True) -> str:
    """Return the name of the Unicode encoding in which all of `raw` is valid, or else `WESTERN`.

    Unless `raw` is the whole file, it may stop in the middle of a character.
    """
    encoding = _guess_unicode_encoding(raw)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(raw), _PIECE_BYTES):
            decoder.decode(raw[start : start + _PIECE_BYTES])
        decoder.decode(b"", final=is_whole)
    except UnicodeDecodeError:
        return WESTERN
    return encoding


def _guess_unicode_encoding(raw: bytes) -> str:
    """Return the Unicode encoding that the first bytes suggest, which by default is UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    sample = raw[:_UTF16_SAMPLE_BYTES]
    zeros_needed = _UTF16_SHARE_OF_ZEROS * len(sample)
    if sample[1::2].count(0) > zeros_needed:
        return "utf-16-le"
    if sample[0::2].count(0) > zeros_needed:
        return "utf-16-be"
    return "utf-8"


def escape_to_ascii(text: str) -> str:
    r"""Return `text` in printable ASCII, as a FITS header needs it: "étoile" gives "\xe9toile"."""
    return text.encode("unicode_escape").decode("ascii")
