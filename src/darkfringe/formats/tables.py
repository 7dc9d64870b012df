"""A curve y(x) with its units, from a text, PSG, ECSV or FITS table."""

import io
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from astropy import units as u

from darkfringe.arrays import Array
from darkfringe.errors import ConfigError
from darkfringe.formats.delimited import parse_delimited
from darkfringe.formats.text import decode
from darkfringe.formats.units import parse_unit

MAX_TABLE_BYTES = 100_000_000
_ABSCISSA = re.compile(r"wave|lambda|λ|freq|^(wl|wvl|lam|nu|wn)(\b|_)", re.IGNORECASE)
_ORDINATE = re.compile(
    r"flux|radiance|^f_?(nu|lam)|^(total|sed|psd|power|through|trans|qe|quantum|effic)",
    re.IGNORECASE,
)
_UNCERTAINTY = re.compile(r"err|sigma|noise|uncert|std|^e_", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[\[(](.*)[\])]")


@dataclass(frozen=True)
class Column:
    """One column; `unit` is the text that the file gives, if any."""

    name: str
    unit: str | None
    values: Array


@dataclass(frozen=True)
class Selection:
    """What the configuration says about one column, and the prefix of the keys that say it."""

    prefix: str
    column: str | None = None
    unit: str | None = None


def read_curve(
    raw: bytes, path: Path, abscissa: Selection, ordinate: Selection
) -> tuple[u.Quantity, u.Quantity]:
    """Return x, positive and strictly increasing, and y. No unit is ever guessed."""
    try:
        columns, rows = _read_columns(raw, path)
        x = _select(columns, abscissa, _ABSCISSA)
        y = _select([c if c is not x else None for c in columns], ordinate, _ORDINATE)
        for column, selection in ((x, abscissa), (y, ordinate)):
            if (bad := np.flatnonzero(~np.isfinite(column.values))).size:
                raise ValueError(
                    f"{rows(bad[0])}: the {selection.prefix} is missing or not a finite number; "
                    "mend the row, or start it with # if it is a remark"
                )
        order = _increasing(x.values, y.values, rows, abscissa.prefix)
        return x.values[order] * _unit(x, abscissa), y.values[order] * _unit(y, ordinate)
    except ConfigError:
        raise
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Rows:
    """Names a row as the user would find it."""

    lines: Array | None = None

    def __call__(self, index: int) -> str:
        return f"row {index + 1}" if self.lines is None else f"line {self.lines[index]}"


def _read_columns(raw: bytes, path: Path) -> tuple[list[Column], _Rows]:
    if raw.startswith(b"SIMPLE  ="):
        return _astropy_columns(io.BytesIO(raw), "fits"), _Rows()
    text = decode(raw, path)
    if text.lstrip().startswith("# %ECSV"):
        return _astropy_columns(text.strip().split("\n"), "ascii.ecsv"), _Rows()
    table = parse_delimited(text)
    headings = table.headings + [""] * table.values.shape[1]
    columns = [
        _named_column(heading, values)
        for heading, values in zip(headings, table.values.T, strict=False)
    ]
    return _with_psg_units(columns, table.preamble), _Rows(table.lines)


def _astropy_columns(source: io.BytesIO | list[str], file_format: str) -> list[Column]:
    from astropy.table import Table  # slow to import, and most files are plain text

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = Table.read(source, format=file_format)
    except Exception as error:  # astropy's readers raise many types for a damaged file
        raise ValueError(f"cannot be read as a table ({file_format}): {error}") from None
    return [
        Column(
            name,
            str(column.unit or "") or None,
            np.ma.filled(np.ma.asarray(column.data).astype(float), np.nan).ravel(),
        )
        for name, column in table.columns.items()
        if column.dtype.kind in "fiu"
    ]


def _named_column(heading: str, values: Array) -> Column:
    if match := _BRACKETED.fullmatch(heading):
        return Column(match[1], match[2], values)
    return Column(heading, None, values)


def _with_psg_units(columns: list[Column], preamble: list[str]) -> list[Column]:
    """PSG states its two units in remarks above the table."""
    stated = dict(re.findall(r"(Spectral|Radiance) unit:.*\[(.*)\]", "\n".join(preamble)))
    if not stated:
        return columns
    return [
        replace(column, unit=stated.get("Radiance" if index else "Spectral"))
        for index, column in enumerate(columns)
    ]


def _select(
    columns: list[Column] | list[Column | None], wanted: Selection, usual: re.Pattern[str]
) -> Column:
    """The column named or numbered by the user, else by its heading, else the first free one."""
    free = [c for c in columns if c is not None and np.isfinite(c.values).any()]
    names = ", ".join(repr(c.name) if c.name else str(i) for i, c in enumerate(columns, 1) if c)
    ask = f"set {wanted.prefix}_column to one of {names}"
    if wanted.column is not None:
        for number, column in enumerate(columns, 1):
            if column and wanted.column.strip().lower() in (column.name.lower(), str(number)):
                return column
        raise ValueError(f"there is no column {wanted.column!r}; {ask}")
    if usual is _ORDINATE and any(c.name == "Stellar" for c in free):
        raise ValueError(f"the total of this PSG file includes the star; {ask}")
    signals = [c for c in free if not _UNCERTAINTY.search(c.name)]
    named = [c for c in signals if usual.search(c.name)]
    if len(named) > 1:
        raise ValueError(f"several columns may hold the {wanted.prefix}; {ask}")
    data = [c for c in signals if not (len(columns) > 2 and _is_row_counter(c.values))]
    if not (choices := named or data or signals):
        raise ValueError(f"found no column for the {wanted.prefix}; {ask}")
    if (
        not named
        and data
        and data[0] is not signals[0]
        and usual is _ABSCISSA
        and signals[0].values[0]
    ):
        raise ValueError(f"the first column may count the rows or hold the {wanted.prefix}; {ask}")
    return choices[0]


def _is_row_counter(values: Array) -> bool:
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _unit(column: Column, wanted: Selection) -> u.UnitBase:
    key = f"{wanted.prefix}_unit"
    try:
        stated = parse_unit(column.unit) if column.unit else None
    except ValueError as error:
        if wanted.unit is None:
            raise ValueError(f"{error}; set {key}") from None
        stated = None
    if wanted.unit is None:
        if stated is None and wanted.prefix == "value":
            return u.one  # an efficiency; the range check catches percentages
        if stated is None:
            raise ValueError(f"the file gives no unit for the {wanted.prefix}; set {key}")
        return stated
    given = parse_unit(wanted.unit)
    if stated is not None and stated != given:
        raise ValueError(
            f"the file gives the {wanted.prefix} in {column.unit!r}, but {key} says "
            f"{wanted.unit!r}; remove {key} or mend the file"
        )
    return given


def _increasing(x: Array, y: Array, rows: _Rows, what: str) -> Array:
    """Indices that sort x, less repeated rows and a spectral density's zero-frequency row."""
    order = np.argsort(x, kind="stable")
    if what == "frequency":
        order = order[x[order] != 0]
    if order.size and x[order[0]] <= 0:
        raise ValueError(f"{rows(order[0])}: the {what} must be positive")
    repeated = np.diff(x[order]) == 0
    if (clash := np.flatnonzero(repeated & (np.diff(y[order]) != 0))).size:
        first, second = order[clash[0]], order[clash[0] + 1]
        raise ValueError(f"{rows(first)} and {rows(second)} give two values at one {what}")
    if order.size - repeated.sum() < 2:
        raise ValueError("a curve needs at least two rows")
    return order[np.r_[True, ~repeated]]
