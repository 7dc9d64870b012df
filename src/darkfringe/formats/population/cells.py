"""The needed columns of a text, ECSV or FITS table, as arrays."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.formats import text
from darkfringe.formats.population.columns import COLUMNS, Place, known_names, locate
from darkfringe.formats.tables.containers import FITS_MARK, reading

_SEPARATORS = ("\t", ",", ";", "|", None)
_MOST_TITLES, _CHUNK = 50, 20_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d+|\d{4,},\d+|\d+,(\d{1,2}|\d{4,}))([eE][+-]?\d+)?")


class Cells(NamedTuple):
    """Values as written. `lines` are the rows' places in a text, and None in a FITS file."""

    values: dict[str, Array]
    places: dict[str, Place]
    lines: Array | None

    def row(self, index: int) -> str:
        """A row's name, as the user would find it."""
        return f"row {index + 1}" if self.lines is None else f"line {self.lines[index]}"


def read_cells(raw: bytes, extension: str | None) -> Cells:
    """Raises ValueError."""
    if raw.startswith(FITS_MARK):
        return _from_fits(raw, extension)
    if extension is not None:
        raise ValueError("it is no FITS file, so it has no extension; remove that key")
    lines = ((n, line) for n, line in enumerate(text.lines(raw), 1) if line.strip(' \t,;|"'))
    remarks: list[str] = []
    for number, line in lines:
        separator = max(_SEPARATORS, key=lambda one: known_names(_headings(line, one)))
        is_remark = line.startswith("#")
        if known_names(headings := _headings(line, separator)) > 3 * is_remark:
            try:
                places = locate(headings, _ecsv_units(remarks))
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
            return _from_text(lines, separator, headings, places)
        if not is_remark and (re.match(r"\W*\d", line) or len(remarks) > _MOST_TITLES):
            break
        remarks.append(line)
    raise ValueError("found no line of headings such as Nuniverse, Rp and AngSep above the rows")


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(
            csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        )
    except csv.Error:
        return []


def _headings(line: str, separator: str | None) -> list[str]:
    headings = [cell.strip() for cell in _split(line.removeprefix("#"), separator)]
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _ecsv_units(remarks: list[str]) -> list[str | None]:
    if not (remarks and remarks[0].lstrip().startswith("# %ECSV")):
        return []
    from astropy.table import meta  # slow to import

    with reading("ecsv"):
        header = meta.get_header_from_yaml(line[2:] for line in remarks[1:] if line[1:2] != "#")
        return [column.get("unit") for column in header["datatype"]]


def _from_text(
    lines: Iterator[tuple[int, str]],
    separator: str | None,
    headings: list[str],
    places: dict[str, Place],
) -> Cells:
    rows: Iterator[tuple[int, list[str]]]
    rows = ((n, _split(line, separator)) for n, line in lines if not line.startswith("#"))
    first = list(islice(rows, 1))
    if first and known_names(first[0][1]) > 3:  # P-Pop gives its old names, then its current ones
        number, again = first.pop()
        try:
            second = locate(again)
            if any(places[key][::2] != second[key][::2] for key in places.keys() & second):
                raise ValueError("these headings contradict those above; keep one line")
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
        places = places | second
    pick, rows = itemgetter(*(place.number for place in places.values())), chain(first, rows)
    parts: dict[str, list[Array]] = {key: [] for key in ("line", *places)}
    mark = ""
    while chunk := list(islice(rows, _CHUNK)):
        for number, cells in chunk:
            if len(cells) < len(headings) or "".join(cells[len(headings) :]).strip():
                raise ValueError(
                    f"line {number} has {len(cells)} cells for {len(headings)} headings; "
                    "mend or remove it"
                )
        numbers = [number for number, _ in chunk]
        parts["line"].append(np.array(numbers))
        columns = dict(
            zip(places, zip(*(pick(cells) for _, cells in chunk), strict=True), strict=True)
        )
        mark = mark or _decimal_mark(
            [columns[key] for key in places if COLUMNS[key].unit is not None]
        )
        for key, column in columns.items():
            parts[key].append(
                _texts(column)
                if COLUMNS[key].unit is None
                else _numbers(column, numbers, places[key], mark)
            )
    if not parts["line"]:
        raise ValueError("it has headings, but no rows")
    whole = {key: np.concatenate(arrays) for key, arrays in parts.items()}
    return Cells(whole, places, whole.pop("line"))


def _decimal_mark(columns: list[Sequence[str]]) -> str:
    """A comma counts only where no number has a point, and one cannot be marking thousands."""
    if any("." in "".join(cells) for cells in columns):
        return "."
    has_comma = any(_DECIMAL_COMMA.fullmatch(cell.strip()) for cells in columns for cell in cells)
    return "," * has_comma


def _numbers(cells: Sequence[str], lines: list[int], place: Place, mark: str) -> Array:
    plain = [cell.replace(".", "?").replace(",", ".") for cell in cells] if mark == "," else cells
    if re.search(r"[^-+.\deE ]", "".join(plain), re.ASCII) is None:
        with suppress(ValueError):
            return np.array(list(map(float, plain)))
    index = next(n for n, cell in enumerate(plain) if not _NUMBER.fullmatch(cell.strip(" ")))
    raise ValueError(
        f"line {lines[index]}: {place.heading} is {cells[index]!r:.40}, which is not a number"
    )


def _texts(cells: Sequence[Any]) -> Array:
    """Equal texts share their memory."""
    each = {cell: "".join(filter(str.isprintable, str(cell))).strip() for cell in set(cells)}
    return np.array([each[cell] for cell in cells], object)


def _from_fits(raw: bytes, extension: str | None) -> Cells:
    from astropy import table  # slow to import
    from astropy.io import fits

    with reading("fits"), fits.open(io.BytesIO(raw)) as hdus:
        tables = {
            n: hdu
            for n, hdu in enumerate(hdus)
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
        }
        listed = ", ".join(f"{n} {hdu.name}".strip() for n, hdu in tables.items()) or "none"
        chosen = [
            hdu
            for n, hdu in tables.items()
            if extension is None or extension.upper() in (str(n), hdu.name)
        ]
        if len(chosen) == 1:
            units = [column.unit for column in chosen[0].columns]
            found = table.Table.read(
                chosen[0], unit_parse_strict="silent", character_as_bytes=False
            )
    if len(chosen) != 1:
        raise ValueError(f"set 'extension' to one of its tables: {listed}")
    places, values = locate(found.colnames, units), {}
    if not len(found):
        raise ValueError("it has headings, but no rows")
    for key, place in places.items():
        column = found.columns[place.number]
        if column.ndim > 1 or (COLUMNS[key].unit is not None and column.dtype.kind not in "fiu"):
            raise ValueError(f"column {place.heading} does not hold one value in each row")
        is_text = COLUMNS[key].unit is None
        filled = np.ma.filled(
            np.ma.array(column).astype(str if is_text else float), "" if is_text else np.nan
        )
        values[key] = _texts(filled.tolist()) if is_text else np.array(filled)
    return Cells(values, places, None)
