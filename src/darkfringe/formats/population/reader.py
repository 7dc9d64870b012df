"""Read a population, and gather its planets by star."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.formats.population.columns import COLUMNS, SPARE, Place, find_columns
from darkfringe.formats.population.plausibility import Columns
from darkfringe.formats.tables.files import read_tables, tables_named, unpacked
from darkfringe.formats.tables.table import Cells, Headings, Table
from darkfringe.formats.text import WESTERN, encoding_of

MAX_POPULATION_BYTES = 4_000_000_000
# The spectral types from cool to hot, and the usual temperatures in K between them.
_TYPES = np.array(["M", "K", "G", "F", "A", "B", "O"], object)
_TYPE_BOUNDARIES = (3900, 5300, 6000, 7300, 10_000, 33_000)
_EARLY_LIFESIM_TYPES = {"0": "A", "1": "F", "2": "G", "3": "K", "4": "M"}


class Planets(NamedTuple):
    """Each field is (planet,), in the table's order and in P-Pop's units.

    `host` is an index among the `Stars`. The radius is in Earth radii, the temperature in K, the
    semi-major axis in au and the separations in arcsec. The `greatest_separation` along the orbit
    is NaN where the table has no usable one.
    """

    universe: Array
    host: Array
    radius: Array
    temperature: Array
    semi_major_axis: Array
    separation: Array
    zodis: Array
    greatest_separation: Array


class Stars(NamedTuple):
    """Each field is (star,), by rising `number`. `row` names each star's first row in the table.

    The radius is in solar radii, the temperature in K, the distance in pc, and the ICRS
    coordinates in degrees.
    """

    number: Array
    radius: Array
    temperature: Array
    distance: Array
    ra: Array
    dec: Array
    type: Array
    name: Array
    row: Array


@dataclass(frozen=True, eq=False)
class Population:
    """The planets and their stars. `account` says how the file was read, and `notices` warn."""

    planets: Planets
    stars: Stars
    account: str
    notices: list[str]


def read_population(raw: bytes, extension: str | None = None) -> Population:
    """Read a file's bytes. Raises ValueError, with the line and the column."""
    raw = unpacked(raw, MAX_POPULATION_BYTES)
    table = _choose_table(read_tables(raw), extension)
    places, headings = find_columns(table)
    cells = _read_cells(table, places, headings)
    values = _in_our_units(cells, places)
    notices = table.notices + _complete_types(values, table, places)

    columns = Columns(values, places, cells)
    is_usable, warnings = columns.usable_rows()
    notices += [*warnings, *columns.doubts(is_usable)]
    values[SPARE] = columns.greatest_separation()
    planets, stars = _gather(values, np.flatnonzero(is_usable), cells)

    taken = []
    for place in places.values():
        taken.append(place.name if place.scale == 1 else f"{place.name} × {place.scale:.6g}")
    account = f"{len(planets.host):,} planets of {len(stars.number):,} stars"
    account += f", from the columns {', '.join(taken)}"
    if not "".join(stars.name).isascii() and encoding_of(raw) == WESTERN:
        account += "; it is not UTF-8, so the stars' names are taken to be in Windows-1252"
    return Population(planets, stars, account, notices)


def _choose_table(tables: list[Table], extension: str | None) -> Table:
    candidates = tables if extension is None else tables_named(tables, extension)
    if len(candidates) != 1:
        listed = ", ".join(table.extension for table in tables)
        raise ValueError(f"set 'extension' to one of its tables: {listed}")
    return candidates[0]


def _read_cells(table: Table, places: dict[str, Place], headings: Headings) -> Cells:
    """Read the columns that have a unit as numbers, and the others as texts."""
    numbers = {}
    texts = []
    for key, place in places.items():
        if COLUMNS[key].unit is None:
            texts.append(place.index)
        else:
            numbers[place.index] = place.name
    cells = table.read_headed(headings, numbers, texts)
    if any(len(cells.numbers[index].values) == 0 for index in numbers):
        raise ValueError("it has headings, but no rows")
    return cells


def _in_our_units(cells: Cells, places: dict[str, Place]) -> dict[str, Array]:
    values = {}
    for key, place in places.items():
        if COLUMNS[key].unit is None:
            values[key] = cells.texts[place.index]
            continue
        numbers = cells.numbers[place.index]
        values[key] = numbers.values if place.scale == 1 else numbers.values * place.scale
    return values


def _complete_types(values: dict[str, Array], table: Table, places: dict[str, Place]) -> list[str]:
    """Give letters to the spectral types that LIFEsim stored otherwise, and say if that matters."""
    if places["type"].index in table.withheld:
        values["type"] = _TYPES[
            np.searchsorted(_TYPE_BOUNDARIES, values["star_temperature"], "right")
        ]
        return [
            "its texts are pickled, which is not safe to read, so the spectral types follow from "
            "the stars' temperatures and the stars have no names; save it as CSV to keep both"
        ]
    is_lifesims = places["radius"].name.lower() == COLUMNS["radius"].lifesim_name
    if is_lifesims and set(values["type"]) <= _EARLY_LIFESIM_TYPES.keys():
        values["type"] = np.array([_EARLY_LIFESIM_TYPES[code] for code in values["type"]], object)
    return []


def _gather(values: dict[str, Array], rows: Array, cells: Cells) -> tuple[Planets, Stars]:
    """Make the planets of these rows, and a star for each of their stars' numbers."""
    star_numbers = values["star"][rows].astype(np.int64)
    numbers, firsts, hosts = np.unique(star_numbers, return_index=True, return_inverse=True)
    planets = Planets(
        universe=values["universe"][rows].astype(np.int64),
        host=hosts,
        radius=values["radius"][rows],
        temperature=values["temperature"][rows],
        semi_major_axis=values["semi_major_axis"][rows],
        separation=values["separation"][rows],
        zodis=values["zodis"][rows],
        greatest_separation=values[SPARE][rows],
    )

    first_rows = rows[firsts]
    names = []
    for number, row in zip(numbers, first_rows, strict=True):
        name = values["name"][row] if "name" in values else ""
        names.append(f"star {number}" if name in ("", "None") else name)
    stars = Stars(
        number=numbers,
        radius=values["star_radius"][first_rows],
        temperature=values["star_temperature"][first_rows],
        distance=values["distance"][first_rows],
        ra=values["ra"][first_rows],
        dec=values["dec"][first_rows],
        type=values["type"][first_rows],
        name=np.array(names, object),
        row=np.array([cells.row(row) for row in first_rows], object),
    )
    return planets, stars
