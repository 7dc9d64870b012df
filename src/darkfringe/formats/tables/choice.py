"""Which table and which columns hold the curve. Where two could, the user is asked."""

import re
from dataclasses import dataclass

import numpy as np

from darkfringe.formats.tables import roles
from darkfringe.formats.tables.roles import Role
from darkfringe.formats.tables.table import Column, Table, words_of
from darkfringe.formats.tables.units import spelt_out_unit, unit_or_none

_NEUTRAL_WORDS = {"planet", "spectral", "density", "photon", "nu", "lam", "lambda"}
_FILLERS = {"in", "per", "and", "the", "then", "planet", "spectral", "density", "nu"}
_AGAINST = r"(?i)\b(vs|versus|against|function|over|per|at|by|with|from)\b"
_MOST_LISTED = 20


@dataclass(frozen=True)
class Selection:
    """What the configuration says about the column in one role."""

    role: Role
    column: str | None = None
    unit: str | None = None


def choose_table(tables: list[Table], extension: str | None, axis: Role) -> Table:
    """By its name or number; else the only one that could hold a curve."""
    listed = ", ".join(repr(table.extension) for table in tables)
    if extension is not None:
        wanted = extension.strip().lower()
        found = [
            t for t in tables if wanted in (t.extension.lower(), *t.extension.lower().split(" ", 1))
        ]
        if not tables[0].extension:
            raise ValueError("only a FITS file has extensions; remove the key extension")
    else:
        named = [
            t for t in tables if any(axis.is_named_in(c.words) and c.has_numbers for c in t.columns)
        ]
        usable = [t for t in tables if sum(column.has_numbers for column in t.columns) > 1]
        found = [
            t for t in tables if t in named or (t in usable and (not named or t is tables[0]))
        ] or tables[:1]
    if len(found) != 1:
        fault = "several tables may hold the curve" if found else f"it has no table {extension!r}"
        raise ValueError(f"{fault}; set extension to the number or the name of one of {listed}")
    return found[0]


def choose_columns(table: Table, abscissa: Selection, ordinate: Selection) -> tuple[Column, Column]:
    """Raises ValueError, with the columns and the key that picks one."""
    numeric = [column for column in table.columns if column.has_numbers]
    if not any(column.heading for column in table.columns) and ordinate.column is None:
        _refuse_unread_heading(table, numeric, abscissa.role, ordinate.role)
    y = _by_key(table, ordinate) if ordinate.column is not None else None
    free = [column for column in numeric if column is not y]
    x = (
        _by_key(table, abscissa)
        if abscissa.column is not None
        else _axis(table, free, abscissa.role)
    )
    if x is y:
        raise ValueError(f"column {x} cannot hold both; {_ask(table, ordinate.role)}")
    return x, y or _values(table, [column for column in free if column is not x], ordinate.role)


def _ask(table: Table, role: Role) -> str:
    names = [str(column) for column in table.columns if column.has_numbers]
    listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
    return f"set {role.prefix}_column to one of {listed}"


def _only(found: list[Column], table: Table, role: Role) -> Column:
    if len(found) != 1:
        fault = "several columns may hold" if found else "found no column for"
        raise ValueError(f"{fault} the {role.prefix}; {_ask(table, role)}")
    return found[0]


def _by_key(table: Table, wanted: Selection) -> Column:
    text = (wanted.column or "").strip()
    found = [c for c in table.columns if text in (c.name, c.heading)]
    found = found or [
        c for c in table.columns if text.lower() in (c.name.lower(), c.heading.lower())
    ]
    if not found and text.isdecimal():
        # A FITS or ECSV table's columns of text may have been counted, or not.
        numeric = [c for c in table.columns if c.has_numbers or table.lines is not None]
        counted = (columns[int(text) - 1 : int(text)] for columns in (table.columns, numeric))
        found = list(dict.fromkeys(c for one in counted for c in one if c in numeric))
        named = [
            c for c in found if wanted.role.is_named_in(c.words) and _is_plausible(c, wanted.role)
        ]
        found = named if len(found) > 1 and named else found
    if len(found) != 1:
        fault = "several columns are" if found else "there is no column"
        raise ValueError(f"{fault} {text!r}; {_ask(table, wanted.role)}")
    return found[0]


def _has_unit(column: Column, role: Role) -> bool:
    return (unit := unit_or_none(column.unit)) is not None and role.takes(unit)


def _is_plausible(column: Column, role: Role) -> bool:
    has_other_unit = unit_or_none(column.unit) is not None and not _has_unit(column, role)
    return not (role.is_ruled_out_by(column.words) or has_other_unit)


def _is_row_counter(column: Column) -> bool:
    values = column.values.ravel()
    return not column.name and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _axis(table: Table, free: list[Column], role: Role) -> Column:
    possible = [column for column in free if not role.is_ruled_out_by(column.words)]
    named = [column for column in possible if role.is_named_in(column.words)]
    found = named or [column for column in possible if _has_unit(column, role)]
    if not found and possible:
        if len(free) > 2 and _is_row_counter(possible[0]):
            if possible[0].values.flat[0]:
                raise ValueError(
                    f"the first column may count the rows or hold the {role.prefix}; "
                    + _ask(table, role)
                )
            del possible[0]
        found = possible[:1]
    return _only(found, table, role)


def _values(table: Table, free: list[Column], role: Role) -> Column:
    if any(column.name == "Stellar" for column in free) and any(c.name == "Total" for c in free):
        raise ValueError(f"the total of this PSG file includes the star; {_ask(table, role)}")
    if len(free) > 1:
        free = [column for column in free if not _is_row_counter(column)]
    found = [column for column in free if _is_plausible(column, role)]
    if not found:  # its unit is then the fault to report
        found = [column for column in free if not role.is_ruled_out_by(column.words)]
    if not any(column.heading for column in table.columns):
        found = found[:1]  # as LIFEsim and pyRetLIFE write them
    named = [column for column in found if role.is_named_in(column.words)]
    if len(named) == 1 and not any(_is_rival(c, named[0], role) for c in found if c not in named):
        found = named
    return _only(found, table, role)


def _is_rival(other: Column, named: Column, role: Role) -> bool:
    """Whether a column without the role's name is as plausible as the one with it."""
    qualifiers = {word for word in named.words if not role.is_named_in([word])} - _NEUTRAL_WORDS
    if roles.FOREIGN.fullmatch("".join(other.words[:1])):
        return "total" in named.words or any(map(roles.FOREIGN.fullmatch, qualifiers))
    return bool(qualifiers) or "planet" in other.words or not other.name


def _refuse_unread_heading(table: Table, numeric: list[Column], axis: Role, role: Role) -> None:
    """A remark that names the columns, but cannot be split, must name ours first and in order."""
    for remark in table.remarks:
        words = [w for w in words_of(remark) if w not in _FILLERS and spelt_out_unit(w) is None]
        kinds = "".join(_kind(word, axis, role) for word in words)
        if "x" not in kinds or not re.search("[y-]", kinds):
            continue
        # A title may say "flux against wavelength" of two columns in the usual order.
        is_prose = len(numeric) == 2 and (
            remark != table.remarks[-1] or re.search(_AGAINST, remark)
        )
        if not is_prose and not re.match(
            r"\.*x[x.]*y" if len(numeric) == 2 else r"\.*x+y(?!-.*y)", kinds
        ):
            raise ValueError(
                f"cannot match {remark[:60]!r} to the {len(numeric)} columns; {_ask(table, role)}"
            )


def _kind(word: str, axis: Role, role: Role) -> str:
    if role.is_named_in([word]) or axis.is_named_in([word]):
        return "y" if role.is_named_in([word]) else "x"
    return "-" if role.is_ruled_out_by([word]) or roles.FOREIGN.fullmatch(word) else "."
