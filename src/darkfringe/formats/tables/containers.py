"""From a file's bytes to its tables: gzip, FITS, the formats that astropy knows, PSG, and text."""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from gzip import GzipFile
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from darkfringe.formats.tables.delimited import parse_delimited
from darkfringe.formats.tables.headings import name_and_unit
from darkfringe.formats.tables.table import Column, Table
from darkfringe.formats.text import decode

MAX_TABLE_BYTES = 100_000_000
FITS_MARK = b"SIMPLE  ="
_PIECE = 1 << 20
_OTHER_ARCHIVES = {b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
_ASTROPY_FORMATS = {
    "ascii.ecsv": re.compile(r"\A\s*# %ECSV"),
    "ascii.cds": re.compile(r"^Byte-by-byte Description", re.MULTILINE),
    "ascii.ipac": re.compile(r"^\|\s*(double|real|float|int|long|char)\s*\|", re.MULTILINE),
}


def read_tables(raw: bytes, path: Path) -> list[Table]:
    """Only a FITS file can have several. Raises ValueError."""
    if (raw := unpacked(raw, MAX_TABLE_BYTES)).startswith(FITS_MARK):
        return _fits_tables(raw)
    text = decode(raw, path)
    for name, sign in _ASTROPY_FORMATS.items():
        if sign.search(text[:20_000]):
            return [_astropy_table(text, name)]
    return [_with_psg_units(parse_delimited(text))]


def unpacked(raw: bytes, limit: int) -> bytes:
    """A file's content, whether or not gzip has compressed it. Raises ValueError."""
    for mark, name in _OTHER_ARCHIVES.items():
        if raw.startswith(mark):
            raise ValueError(f"it is compressed with {name}; unpack it, or use gzip")
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        pieces = iter(partial(GzipFile(fileobj=io.BytesIO(raw)).read, _PIECE), b"")
        content = b"".join(islice(pieces, limit // _PIECE + 1))
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"it is gzip-compressed, but damaged ({error})") from None
    if len(content) > limit:
        raise ValueError(f"unpacked, it exceeds the limit of {limit / 1e6:g} MB")
    return content


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever astropy raises into a ValueError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # astropy's readers raise many types for a damaged file
        raise ValueError(f"cannot be read as a table ({kind}): {error}") from None


def _fits_tables(raw: bytes) -> list[Table]:
    from astropy import table  # slow to import, and most files are plain text
    from astropy.io import fits

    tables = []
    with reading("fits"), fits.open(io.BytesIO(raw)) as hdus:
        for number, hdu in enumerate(hdus):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                # The header's own text, which astropy would read by other rules.
                units = [column.unit for column in hdu.columns]
                columns = _columns(table.Table.read(hdu, unit_parse_strict="silent"), units)
                tables.append(Table(columns, extension=f"{number} {hdu.name}".strip()))
    if not tables:
        raise ValueError("this FITS file has no table; save the wavelengths and values as columns")
    return tables


def _astropy_table(text: str, kind: str) -> Table:
    from astropy import table

    with reading(kind):
        found = table.Table.read(text.strip("\n").split("\n"), format=kind)
        return Table(_columns(found, [getattr(one, "unit", None) for one in found.itercols()]))


def _columns(found: Any, units: list[Any]) -> list[Column]:
    columns = []
    for number, (heading, unit) in enumerate(zip(found.colnames, units, strict=True), 1):
        data, (name, in_name) = found[heading], name_and_unit(heading)
        data = getattr(data, "value", data) if not hasattr(data, "mask") else data
        values = np.full(len(found), np.nan)
        if getattr(data, "dtype", np.dtype(object)).kind in "fiu":
            values = np.ma.filled(
                np.ma.array(data, mask=getattr(data, "mask", False)).astype(float), np.nan
            )
        elif len(found) == 1 and isinstance(data[0], np.ndarray):
            values = np.array([data[0]], float)  # a row of variable length
        stated = "" if unit is None else str(unit).strip()
        columns.append(Column(number, name, stated or in_name, np.asarray(values), heading=heading))
    return columns


def _with_psg_units(table: Table) -> Table:
    """PSG states its two units in remarks above the table."""
    stated = dict(re.findall(r"(Spectral|Radiance) unit:.*\[(.*)\]", "\n".join(table.remarks)))
    if not stated:
        return table
    columns = [
        replace(column, unit=stated.get("Radiance" if column.number > 1 else "Spectral"))
        for column in table.columns
    ]
    return replace(table, columns=columns)
