"""Columns of numbers in text, as programs, people and spreadsheets save them."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from darkfringe.arrays import Array
from darkfringe.formats.units import parse_unit

_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_SPOILT_NUMBER = re.compile(r"\W*(.*\d.*|n/?a|null|none)?", re.IGNORECASE)
_COMMENT = ("#", "%", "!", "//")
_SNIFFED_LINES = 2000
# A comma comes last: beside any other separator it is a decimal comma.
_SEPARATORS = (";", "\t", "|", " ", ",")


@dataclass(frozen=True)
class Delimited:
    """`values` (row, column), NaN where a cell is no number, with the text that came before."""

    values: Array
    lines: Array
    headings: list[str]
    preamble: list[str]


def parse_delimited(text: str) -> Delimited:
    """Find the separator, heading and rows. Raise ValueError, naming the line, if unsure."""
    text = _SPREADSHEET_ERROR.sub("nan", unicodedata.normalize("NFKC", text))
    lines = [line.strip(" ") for line in text.split("\n")]
    content = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not line.lstrip('"\t').startswith(_COMMENT)
    ]
    separator = _separator([line for _, line in content[:_SNIFFED_LINES]])
    rows = [(number, _split(line.split("#")[0], separator)) for number, line in content]
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise ValueError("found no row with two numbers")
    while first and _is_spoilt_row(rows[first - 1][1]):
        first -= 1
    preamble = [line for line in lines[: rows[first][0] - 1] if line.strip(' \t,;|"')]
    rows = rows[first:]
    width = max(len(cells) for _, cells in rows)
    if separator in " ,":
        _refuse_ragged(rows)
    _refuse_ambiguous_commas(rows)
    values = np.full((len(rows), width), np.nan)
    for row, (_, cells) in zip(values, rows, strict=True):
        row[: len(cells)] = [_to_float(cell) for cell in cells]
    numbers = np.array([number for number, _ in rows])
    return Delimited(values, numbers, _headings(preamble, separator, rows[0][1]), preamble)


def _separator(lines: list[str]) -> str:
    def score(separator: str) -> int:
        return sum(_is_data(_split(line.split("#")[0], separator)) for line in lines)

    return max(_SEPARATORS, key=score)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line or separator == " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    return [cell.strip().strip("'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """Two numbers that are not outnumbered by words, so that a title with a date is no row."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) and not cell.endswith(",") for cell in cells)
    return numbers >= 2 and 2 * numbers > sum(map(bool, cells))


def _is_spoilt_row(cells: list[str]) -> bool:
    """A leading row with a bad cell is a fault to report, not a heading to skip."""
    others = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    return len(cells) > max(len(others), 1) and all(map(_SPOILT_NUMBER.fullmatch, others))


def _to_float(cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.lower().replace("d", "e").replace(",", "."))


def _refuse_ragged(rows: list[tuple[int, list[str]]]) -> None:
    """With spaces or commas between cells, a row of another length has shifted its columns."""

    def length(cells: list[str]) -> int:
        return max((i for i, cell in enumerate(cells, 1) if cell), default=0)

    first_line, first = rows[0]
    for line, cells in rows:
        if len(cells) != len(first) and length(cells) != length(first):
            raise ValueError(
                f"line {line} has {length(cells)} cells and line {first_line} has "
                f"{length(first)}; complete the row, or start it with # if it is a remark"
            )


def _refuse_ambiguous_commas(rows: list[tuple[int, list[str]]]) -> None:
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


def _headings(preamble: list[str], separator: str, row: list[str]) -> list[str]:
    """Names from the last line before the data, joined to the one above if it holds units only."""
    fitting = []
    for line in reversed(preamble[-3:]):
        line = line.lstrip("#%!/ ")
        if not line.strip("-=_ \t|+,;"):
            continue
        if separator == " " and '"' not in line:
            cells = re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?|[\[(][^\])]*[\])]", line)
        else:
            cells = _split(line, separator)
        if any(row[len(cells) :]) or any(cells[len(row) :]):
            break
        fitting.append(cells)
    if not fitting:
        return []
    units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in fitting[0]]
    # Single letters such as `x` and `F` are names far more often than units.
    if len(fitting) > 1 and all(map(_is_unit, units)) and any(len(unit) > 1 for unit in units):
        pairs = zip(fitting[1], units, strict=False)
        return [
            f"{name} [{unit}]" if unit and name[-1:] not in "])" else name for name, unit in pairs
        ]
    return fitting[0]


def _is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except ValueError:
        return False
    return True
