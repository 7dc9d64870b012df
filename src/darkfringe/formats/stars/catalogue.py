"""Read a table with a row for each star.

A column is taken only by one of the headings in `COLUMNS`. Catalogues have gaps, so a row's values
are checked only when its star is asked for.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from astropy import units as u

from darkfringe.formats.tables.files import read_tables, tables_named, unpacked
from darkfringe.formats.tables.labels import Label
from darkfringe.formats.tables.table import Cells, Headings, Table
from darkfringe.formats.tables.units import unit_or_none

MAX_CATALOGUE_BYTES = 100_000_000
_ALIAS_SEPARATOR = "|"  # as in SIMBAD's lists of identifiers
_SEXAGESIMAL = re.compile(r"[+-]?\d+[hd°: ]\s*\d+[m': ]\s*[\d.]+[s\"]?")
# What catalogues write where they have no value.
_GAPS = {"", "-", "--", "---", "–", "?", "...", "nan", "na", "n/a", "#n/a", "null", "none"}
_HOURS_IN_A_CIRCLE = 24
# Of so many stars all over the sky, some lie beyond 24° in right ascension.
_FEWEST_STARS_FOR_THE_SKY = 5


class Column(NamedTuple):
    """A column's usual `headings`, its `unit` if it states none, and its possible range in that.

    A column of texts has no unit.
    """

    headings: tuple[str, ...]
    unit: str | None = None
    low: float = 0
    high: float = 0


# The headings are ours, then those of the LIFE target catalogue, the NASA Exoplanet Archive, P-Pop
# and LIFEsim. A quantity has the name of its key under `scene.star`.
COLUMNS = {
    "name": Column(("name", "star", "star_name", "main_id", "sim_name", "hostname", "name_s")),
    "aliases": Column(("aliases", "ids")),
    "type": Column(("type", "spectral_type", "sp_type", "sim_sptype", "st_spectype", "Stype")),
    "source": Column(("source_of_values",)),
    "radius": Column(("radius", "mod_R", "st_rad", "Rs", "radius_s"), "R_sun", 1e-3, 2000),
    "temperature": Column(
        ("temperature", "Teff", "T_eff", "mod_Teff", "st_teff", "Ts", "temp_s"), "K", 200, 2e5
    ),
    "distance": Column(("distance", "dist", "sy_dist", "Ds", "distance_s"), "pc", 0.1, 1e4),
    "mass": Column(("mass", "mod_M", "st_mass", "Ms", "mass_s"), "M_sun", 1e-3, 300),
    "ra": Column(("ra", "sim_ra"), "deg", -360, 360),
    "dec": Column(("dec", "sim_dec"), "deg", -90, 90),
}
_NEEDED = ("name", "radius", "temperature", "distance")


class Place(NamedTuple):
    """A column's `position` from 0, its `heading` in the table, and the factor to our unit."""

    position: int
    heading: str
    scale: float


@dataclass(frozen=True, eq=False)
class StarCatalogue:
    """The `cells` of the columns at `places`, which are by their keys in `COLUMNS`."""

    places: dict[str, Place]
    cells: Cells
    notices: list[str]

    @property
    def quantities(self) -> list[str]:
        """The keys of the columns of numbers that the table has."""
        return [key for key in self.places if COLUMNS[key].unit is not None]

    @property
    def account(self) -> str:
        """The columns that are taken, in words."""
        headings = [self.places[key].heading for key in self.quantities]
        return f"columns {', '.join(headings)}"

    def text(self, key: str, row: int) -> str:
        """Return a cell of a column of texts, which is empty if the table lacks the column."""
        if key not in self.places:
            return ""
        return str(self.cells.texts[self.places[key].position][row]).strip()

    def names(self) -> list[list[str]]:
        """List the names of each row, with the main one first."""
        names = []
        for row in range(len(self.cells.texts[self.places["name"].position])):
            aliases = self.text("aliases", row).split(_ALIAS_SEPARATOR)
            names.append([self.text("name", row), *aliases])
        return names

    def only_star_of(self, rows: list[int]) -> int:
        """Return the first of some rows of one name. Raises ValueError if their numbers differ."""
        for key in self.quantities:
            numbers = self.cells.numbers[self.places[key].position].values[rows]
            if len(np.unique(numbers)) > 1:
                differing = next(row for row in rows if self._differs(key, row, rows[0]))
                raise ValueError(
                    f"{self.cells.row(rows[0])} and {self.cells.row(differing)} both have this "
                    f"name, and differ in {self.places[key].heading}; remove or rename one"
                )
        return rows[0]

    def _differs(self, key: str, row: int, other_row: int) -> bool:
        numbers = self.cells.numbers[self.places[key].position].values
        return not np.array_equal(numbers[row], numbers[other_row], equal_nan=True)

    def values(
        self, row: int, skipped: Collection[str], required: Collection[str]
    ) -> dict[str, str]:
        """Return a row's quantities with their units, as in {"radius": "0.9 R_sun"}.

        Those in `skipped` are not read. Raises ValueError if one is impossible, or is `required`
        and has a gap.
        """
        values = {}
        for key in self.quantities:
            if key in skipped:
                continue
            try:
                value = self._value(key, row)
                if value is None and key in required:
                    raise ValueError("has no value")
            except ValueError as error:
                raise ValueError(
                    f"{self.cells.row(row)}: {self.places[key].heading} {error}; mend it, or give "
                    f"{key} beside the name"
                ) from None
            if value is not None:
                values[key] = value
        return values

    def _value(self, key: str, row: int) -> str | None:
        """Return a cell with its unit, or None for a gap. Raises ValueError."""
        column = COLUMNS[key]
        place = self.places[key]
        numbers = self.cells.numbers[place.position]
        number = float(numbers.values[row])
        if math.isnan(number):
            text = numbers.texts.get(row, "").strip()
            if text.lower() in _GAPS:
                return None
            if key in ("ra", "dec") and _SEXAGESIMAL.fullmatch(text):
                return text
            raise ValueError(f"is {text!r:.40}, which is not a number")
        number *= place.scale
        if not column.low <= number <= column.high:
            raise ValueError(
                f"is {number:g} {column.unit}, outside {column.low:g} to {column.high:g}"
            )
        return f"{number!r} {column.unit}"


def read_catalogue(raw: bytes, extension: str | None = None) -> StarCatalogue:
    """Read a file's bytes. Raises ValueError, with the line and the column."""
    tables = read_tables(unpacked(raw, MAX_CATALOGUE_BYTES))
    candidates = tables if extension is None else tables_named(tables, extension)
    if len(candidates) != 1:
        listed = ", ".join(table.extension for table in tables)
        raise ValueError(f"set 'extension' to one of its tables: {listed}")
    table = candidates[0]
    headings = _headings_of(table)
    places = _locate(headings.labels)
    cells = _read_cells(table, places, headings)
    notices = list(table.notices)
    if "ra" in places and _may_not_be_degrees(cells, places["ra"], headings):
        notices.append(
            f"all of {places['ra'].heading} is below 24, so it may be in hours or radians; it is "
            "read as degrees. Add [h], [rad] or [deg] to the heading"
        )
    return StarCatalogue(places, cells, notices)


def _unsplit(label: Label) -> Label:
    """Mend the label of `st_rad`, which any other table would take for `st` in radians."""
    match = re.fullmatch(r"(st_rad)\s*(?:[\[(](.*)[\])])?", label.text.strip(), re.IGNORECASE)
    if match is None or label.name == match[1]:
        return label
    return Label(label.text, match[1], match[2])


def _key_of(label: Label) -> str | None:
    """Return the key in `COLUMNS` that a heading names. Capitals and spaces do not count."""
    heading = "_".join(_unsplit(label).name.lower().split())
    for key, column in COLUMNS.items():
        if heading in map(str.lower, column.headings):
            return key
    return None


def _headings_of(table: Table) -> Headings:
    """Return the headings that name most of `COLUMNS`; of equals, those nearest to the rows."""

    def known_columns(headings: Headings) -> int:
        return len({_key_of(label) for label in headings.labels} - {None})

    if not any(map(known_columns, table.headings)):
        raise ValueError(
            "found no line of headings such as name, radius, temperature and distance, with one "
            f"for each of the {table.width} columns; put quotes around a name with spaces"
        )
    return max(table.headings, key=known_columns)


def _locate(labels: list[Label]) -> dict[str, Place]:
    """Find the columns, in the order of `COLUMNS`. Raises ValueError."""
    keys = [_key_of(label) for label in labels]
    places = {}
    for key, column in COLUMNS.items():
        positions = [position for position, named in enumerate(keys) if named == key]
        if len(positions) > 1:
            both = " and ".join(f"{index + 1} ({labels[index].text})" for index in positions)
            raise ValueError(f"columns {both} each give the {key}; remove or rename one")
        if positions:
            label = _unsplit(labels[positions[0]])
            places[key] = Place(positions[0], label.name, _scale(key, label))
        elif key in _NEEDED:
            written = ", ".join(label.text for label in labels if label.text)
            raise ValueError(
                f"no column gives the {key}; head it with one of {', '.join(column.headings)}. "
                f"The headings are {written:.400}"
            )
    return places


def _scale(key: str, label: Label) -> float:
    """Return the factor from the unit in a heading to that of `COLUMNS`. Raises ValueError."""
    our_unit = COLUMNS[key].unit
    if our_unit is None or label.unit is None or not label.unit.strip("-–"):
        return 1.0
    if key in ("ra", "dec") and re.fullmatch(r"\W*[hd]\W*m\W*s\W*", label.unit):
        return math.nan  # its cells are texts in three parts, and a plain number is refused
    if _letters(label.unit) == _letters(our_unit):
        return 1.0  # as for R_SUN, in headings that are all in capitals
    unit = unit_or_none(label.unit)
    if key == "ra" and unit == u.hour:
        unit = u.hourangle
    if unit is None or not unit.is_equivalent(our_unit):
        raise ValueError(
            f"column {label.name} has the unit {label.unit!r}, and needs one like {our_unit}"
        )
    return float(unit.to(our_unit))


def _letters(unit: str) -> str:
    return re.sub(r"[\s_]", "", unit).lower()


def _read_cells(table: Table, places: dict[str, Place], headings: Headings) -> Cells:
    """Read the columns that have a unit as numbers, and the others as texts."""
    if places["name"].position in table.withheld:
        raise ValueError("its names are pickled, which is not safe to read; save it as CSV")
    numbers = {}
    texts = []
    for key, place in places.items():
        if COLUMNS[key].unit is None:
            texts.append(place.position)
        else:
            numbers[place.position] = place.heading
    return table.read_headed(headings, numbers, texts)


def _may_not_be_degrees(cells: Cells, ra: Place, headings: Headings) -> bool:
    """Tell whether right ascensions that state no unit all fit into 24 hours."""
    if headings.labels[ra.position].unit is not None:
        return False
    values = cells.numbers[ra.position].values
    values = values[np.isfinite(values)]
    return len(values) >= _FEWEST_STARS_FOR_THE_SKY and values.max() < _HOURS_IN_A_CIRCLE
