"""A curve y(x) with its units, from a text, PSG, ECSV or FITS table."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy import units as u

from darkfringe.arrays import Array
from darkfringe.errors import ConfigError
from darkfringe.formats.tables import roles
from darkfringe.formats.tables.choice import Selection, choose_columns, choose_table
from darkfringe.formats.tables.containers import read_tables
from darkfringe.formats.tables.headings import units_remarked
from darkfringe.formats.tables.table import Column, Table, words_of
from darkfringe.formats.tables.units import looks_like_unit, parse_table_unit


@dataclass(frozen=True)
class Request:
    """What the configuration says about a file."""

    abscissa: Selection
    ordinate: Selection
    extension: str | None = None
    ignore_units: bool = False


class Gap(NamedTuple):
    """A row without a value, and the span of x in which that matters."""

    row: str
    span: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Reading:
    """`x` is positive and strictly increasing. `indices` are the rows' places in `table`."""

    x: u.Quantity
    y: u.Quantity
    table: Table
    columns: tuple[Column, Column]
    indices: Array
    gaps: list[Gap]
    description: str
    notices: list[str] = field(default_factory=list)

    def row(self, index: int) -> str:
        """Where a value of the curve stands in the file."""
        return _row(self.table, self.columns[0], int(self.indices[index]))


def read_curve(raw: bytes, path: Path, request: Request) -> Reading:
    """Raises `ConfigError`. No unit is ever guessed."""
    try:
        tables = read_tables(raw, path)
        table = choose_table(tables, request.extension, request.abscissa.role)
        return _read(table, request, [one.extension for one in tables if one is not table])
    except ConfigError:
        raise
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def _read(table: Table, request: Request, other_tables: list[str]) -> Reading:
    columns = x, y = choose_columns(table, request.abscissa, request.ordinate)
    notices = [
        f"line {line} holds {text[:20]!r} alone, and is not read"
        for line, text in table.skipped.items()
        if re.fullmatch(r"[\d.,e+-]+", text) and text != str(len(x.values))
    ]
    wanted = (request.abscissa, request.ordinate)
    units = [
        _unit(table, *pair, request.ignore_units, notices)
        for pair in zip(columns, wanted, strict=True)
    ]
    if x.values.shape != y.values.shape:
        vector = max(columns, key=lambda column: column.values.size)
        raise ValueError(
            f"{vector.name} has {vector.values[0].size} values in each row, and the other column "
            "has not; save the one that you want as a column of its own"
        )
    indices, gaps = _rows(table, x, y, request)
    xs, ys = x.values.ravel()[indices] * units[0], y.values.ravel()[indices] * units[1]

    def account(column: Column, one: Selection, unit: u.UnitBase) -> str:
        text = column.unit if column.unit and one.unit is None else one.unit
        return f"{one.role.prefix} from column {column}" + (f" in {text}" if unit != u.one else "")

    left = [f"column {column}" for column in table.columns if column not in columns]
    left += [f"line {line}" for line in table.skipped] + [
        f"extension {one!r}" for one in other_tables
    ]
    parts = [
        *([f"extension {table.extension!r}"] if table.extension else []),
        *map(account, columns, wanted, units),
        f"{len(indices)} rows, from {xs[0].value:.4g} to {xs[-1]:.4g}",
        *([f"{len(gaps)} more without a value"] if gaps else []),
        *([f"not used: {', '.join(left[:8])}{', …' * (len(left) > 8)}"] if left else []),
    ]
    return Reading(xs, ys, table, columns, indices, gaps, "; ".join(parts), notices)


def _unit(
    table: Table, column: Column, wanted: Selection, ignore: bool, notices: list[str]
) -> u.UnitBase:
    role, key = wanted.role, f"{wanted.role.prefix}_unit"
    if roles.is_logarithm(column.words + words_of(column.unit or "")) and not ignore:
        raise ValueError(
            f"column {column} holds logarithms or magnitudes; save the {role.prefix} itself"
        )
    given = None if wanted.unit is None else parse_table_unit(wanted.unit)
    if given is not None and ignore:
        return given
    try:
        stated = None if column.unit is None else parse_table_unit(column.unit)
    except ValueError as error:
        if given is None or looks_like_unit(column.unit or ""):
            raise ValueError(f"{error}; mend it, or set {key} and 'ignore_units: true'") from None
        notices.append(f"{error}, so {key} is taken at its word")
        return given
    said = (
        {column.unit or "": stated} if stated is not None else units_remarked(table.remarks, role)
    )
    if given is None and stated is None:
        if role is roles.EFFICIENCY and not said:
            return u.one  # the range check catches percentages
        raise ValueError(f"the file gives no unit for the {role.prefix}; set {key}")
    if given is not None and said and not any(_same(given, one) for one in said.values()):
        raise ValueError(
            f"the file gives the {role.prefix} in {next(iter(said))!r}, but {key} says "
            f"{wanted.unit!r}; remove or mend {key}, or set 'ignore_units: true'"
        )
    return stated if given is None else given


def _same(first: u.UnitBase, second: u.UnitBase) -> bool:
    return bool(first.is_equivalent(second) and abs(first.to(second) - 1) < 1e-9)


def _row(table: Table, column: Column, index: int) -> str:
    return table.row(index // column.values[0].size)


def _rows(
    table: Table, x_column: Column, y_column: Column, request: Request
) -> tuple[Array, list[Gap]]:
    """The indices of the rows with values in order of x, less repeated ones; and the other rows."""
    x, y, what = x_column.values.ravel(), y_column.values.ravel(), request.abscissa.role.prefix

    def row(index: int) -> str:
        return _row(table, x_column, index)

    is_padding = np.isnan(x) & np.isnan(y)
    is_padding[
        [n for column in (x_column, y_column) for n, text in column.faults.items() if text]
    ] = False
    is_spoilt = np.isinf(y)
    is_spoilt[[n for n, text in y_column.faults.items() if text]] = True
    for bad, one in (
        (~np.isfinite(x) & ~is_padding, request.abscissa),
        (is_spoilt, request.ordinate),
    ):
        if bad.any():
            remedy = "mend it" + ", or start it with # if it is a remark" * (
                table.lines is not None
            )
            raise ValueError(
                f"{row(int(bad.argmax()))}: the {one.role.prefix} is missing or not a finite "
                f"number; {remedy}"
            )
    order = np.flatnonzero(~is_padding)
    _refuse_odd_order(x[order], row(order[0]), request.abscissa.role)
    order = order[np.argsort(x[order], kind="stable")]
    if request.abscissa.role is roles.FREQUENCY:
        order = order[x[order] != 0]
    if order.size and x[order[0]] <= 0:
        raise ValueError(f"{row(order[0])}: the {what} must be positive")

    gaps = []
    for place in np.flatnonzero(np.isnan(y[order])):
        # NaN says that there is no value. A blank may be a lost one, which reaches its neighbours.
        reach = int(order[place] in y_column.faults)
        ends = x[order[np.clip([place - reach, place + reach], 0, len(order) - 1)]]
        gaps.append(Gap(row(order[place]), (ends[0], ends[1])))
    order = order[~np.isnan(y[order])]
    repeated = np.diff(x[order]) == 0
    if (clash := np.flatnonzero(repeated & (np.diff(y[order]) != 0))).size:
        raise ValueError(
            f"{row(order[clash[0]])} and {row(order[clash[0] + 1])} give two values at one {what}"
        )
    if order.size - repeated.sum() < 2:
        raise ValueError("a curve needs at least two rows")
    return order[np.r_[True, ~repeated]], gaps


def _refuse_odd_order(x: Array, first_row: str, role: roles.Role) -> None:
    if role is roles.FREQUENCY and x.min() < 0 < x.max():
        raise ValueError(
            "it has negative frequencies, so it looks two-sided; fold it: keep the positive "
            "frequencies, and double their densities"
        )
    steps = np.sign(np.diff(x))
    if len(steps) > 4 and abs(steps[1:].sum()) == len(steps) - 1 and steps[0] == -steps[1]:
        raise ValueError(
            f"{first_row} is the only one out of order, so it may hold parameters; start it with # "
            "if it is no row, or move it to its place"
        )
