"""Columns of numbers in text, as programs, people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from darkfringe.formats.tables import roles
from darkfringe.formats.tables.headings import find_headings, name_and_unit, split_heading
from darkfringe.formats.tables.table import Column, Table, words_of
from darkfringe.formats.tables.units import unit_or_none

_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?%?|nan|inf)", re.IGNORECASE)
_NO_VALUE = re.compile(r"[+-]?nan|n/?a|null|none|--+", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_SPOILT_NUMBER = re.compile(r"\W*(\d.*|n/?a|null|none)?", re.IGNORECASE)
_COMMENT = ("#", "%", "!", "//")
_SNIFFED_LINES = 2000
# A comma comes last: beside any other separator it is a decimal comma.
_SEPARATORS = (";", "\t", "|", " ", ",")


class _Line(NamedTuple):
    number: int
    text: str

    @property
    def is_remark(self) -> bool:
        return self.text.lstrip('"\t').startswith(_COMMENT)

    @property
    def words(self) -> str:
        return self.text.lstrip("#%!/ ") if self.is_remark else self.text


_Rows = list[tuple[int, list[str]]]


def parse_delimited(text: str) -> Table:
    """Find the separator, heading and rows. Raise ValueError, naming the line, if unsure."""
    text = _SPREADSHEET_ERROR.sub("nan", unicodedata.normalize("NFKC", text))
    lines = [_Line(n, line.strip(" ")) for n, line in enumerate(text.split("\n"), 1)]
    lines = [
        line for line in lines if line.text.strip(' \t,;|"#-=_+') or re.search(r"\d", line.text)
    ]
    content = [line for line in lines if not line.is_remark]
    separator, numeric = max(
        ((one, _numeric_places(content[:_SNIFFED_LINES], one)) for one in _SEPARATORS),
        key=lambda found: found[1][1],
    )
    if not numeric[1]:
        raise ValueError("found no row with two numbers")
    rows = _from_first_row(
        [(line.number, _split(line.text, separator)) for line in content], numeric[0]
    )
    if separator in " ,":
        _refuse_ragged(rows, max(numeric[0]) + 1 if separator == " " else None)
    _refuse_ambiguous_commas(rows)

    width = max(_length(cells) for _, cells in rows)
    above = [line for line in lines if line.number < rows[0][0]]
    headings, used = list[str](), set[int]()
    for count in _widths(rows, separator):
        if not headings and above:
            headings, used = find_headings(
                [one.words for one in above], separator, count, above[-1].is_remark
            )
    if not headings:
        _refuse_late_heading(lines, rows, separator, width)
    others = [line for place, line in enumerate(above) if place not in used]
    return Table(
        [_column(place, [*headings, *[""] * width][place], rows) for place in range(width)],
        np.array([number for number, _ in rows]),
        [line.words for line in others],
        {line.number: line.text for line in others if not line.is_remark},
    )


def _split(line: str, separator: str) -> list[str]:
    line = line.split("#")[0]
    if "%" in line:
        line = re.sub(r"(?<=\d) +%(?!\s*[^\W\d])", "%", line)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line or separator == " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    return [cell.strip().strip("'") for cell in cells]


def _places(cells: list[str]) -> frozenset[int]:
    return frozenset(
        n for n, cell in enumerate(cells) if _NUMBER.fullmatch(cell) and cell[-1] != ","
    )


def _numeric_places(lines: list[_Line], separator: str) -> tuple[frozenset[int], int]:
    """The columns in which most lines have their numbers, and how many lines have two or more."""
    found = Counter(
        p for line in reversed(lines) if len(p := _places(_split(line.text, separator))) > 1
    )
    return (found.most_common(1)[0][0] if found else frozenset()), found.total()


def _from_first_row(rows: _Rows, numeric: frozenset[int]) -> _Rows:
    """A leading row with a bad cell is a fault to report, not a title to skip."""
    first = next(n for n, (_, cells) in enumerate(rows) if _places(cells) == numeric)
    while first:
        cells = rows[first - 1][1]
        own = [cells[place] for place in numeric if place < len(cells)]
        is_row = _places(own) and all(
            _NUMBER.fullmatch(c) or _SPOILT_NUMBER.fullmatch(c) for c in own
        )
        if len(cells) < 2 or not is_row:
            break
        first -= 1
    return rows[first:]


def _length(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _widths(rows: _Rows, separator: str) -> list[int]:
    """How many headings there may be: a last column may be empty, or hold several words."""
    lengths = [_length(cells) for _, cells in rows]
    last_number = max(_places(rows[-1][1]), default=0) + 1
    if separator != " ":
        return list(dict.fromkeys([max(len(rows[0][1]), *lengths), max(lengths)]))
    fewer = range(max(lengths) - 1, last_number - 1, -1)
    return list(dict.fromkeys([max(lengths), len(rows[0][1]), *fewer]))


def _column(place: int, heading: str, rows: _Rows) -> Column:
    name, unit = name_and_unit(heading)
    values, faults, percent = np.full(len(rows), np.nan), {}, dict[bool, int]()
    for index, (line, cells) in enumerate(rows):
        cell = cells[place] if place < len(cells) else ""
        if _NO_VALUE.fullmatch(cell):
            continue
        if _NUMBER.fullmatch(cell):
            values[index] = float(cell.lower().rstrip("%").replace("d", "e").replace(",", "."))
            if values[index]:
                percent.setdefault(cell[-1] == "%", line)
        else:
            faults[index] = cell
    if True in percent:
        if False in percent or (unit and unit_or_none(unit) not in (unit_or_none("%"), 1)):
            raise ValueError(
                f"line {percent[True]} has a percentage where its column has other numbers"
            )
        unit = "%"
    return Column(place + 1, name, unit, values, faults, heading)


def _refuse_ragged(rows: _Rows, text_from: int | None) -> None:
    """With spaces or commas between cells, a row of another length has shifted its columns.

    With spaces, the words after the last number may be any in number.
    """

    def length(cells: list[str]) -> int:
        is_text = (
            text_from is not None and cells[text_from:] and not _NUMBER.fullmatch(cells[text_from])
        )
        return text_from if text_from and is_text else _length(cells)

    first_line, first = rows[0]
    for line, cells in rows:
        if len(cells) != len(first) and length(cells) != length(first):
            raise ValueError(
                f"line {line} has {_length(cells)} cells and line {first_line} has "
                f"{_length(first)}; complete the row, or start it with # if it is a remark"
            )


def _refuse_ambiguous_commas(rows: _Rows) -> None:
    numbers = [(line, cell) for line, cells in rows for cell in cells if _NUMBER.fullmatch(cell)]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if not commas:
        return
    line, cell = commas[0]
    if any("." in cell for _, cell in numbers):
        raise ValueError(
            f"line {line}: {cell!r} has a comma where other numbers have a point; "
            "use one decimal mark and no thousands separators"
        )
    if all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"line {line}: the comma in {cell!r} may mark decimals or thousands; "
            "write numbers with a decimal point and no thousands separators"
        )


def _refuse_late_heading(lines: list[_Line], rows: _Rows, separator: str, width: int) -> None:
    """Numbers above a heading are no rows, but a model's parameters or another table."""
    for line in lines:
        if line.is_remark and rows[0][0] < line.number < rows[-1][0]:
            cells = split_heading(line.words, separator, width) or []
            if any(roles.WAVELENGTH.is_named_in(words_of(cell)) for cell in cells):
                raise ValueError(
                    f"line {rows[0][0]} has numbers above the heading on line {line.number}; "
                    "start it with # if it is no row, or move the heading up"
                )
