"""A population, checked row by row and gathered by star."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.formats.population.cells import Cells, read_cells
from darkfringe.formats.population.columns import COLUMNS
from darkfringe.formats.tables.containers import unpacked
from darkfringe.formats.text import WESTERN, encoding_of

MAX_POPULATION_BYTES = 4_000_000_000
_ROUNDING = 1e-5  # P-Pop writes five decimals


class Planets(NamedTuple):
    """In the table's order and P-Pop's units. `host` counts among the `Stars`."""

    universe: Array
    host: Array
    radius: Array
    temperature: Array
    semi_major_axis: Array
    separation: Array
    zodis: Array


class Stars(NamedTuple):
    """By rising `number`, in P-Pop's units. `row` names each one's first in the table."""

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
    """`account` says how the file was read."""

    planets: Planets
    stars: Stars
    account: str


def read_population(raw: bytes, extension: str | None = None) -> Population:
    """Raises ValueError, with the line and the column."""
    raw = unpacked(raw, MAX_POPULATION_BYTES)
    cells = read_cells(raw, extension)
    values = {key: _checked(cells, key) for key in cells.places}
    widest = 2 * (values["semi_major_axis"] + _ROUNDING) / values["distance"] + _ROUNDING
    if (bad := np.flatnonzero(values["separation"] > widest)).size:
        heading = cells.places["separation"].heading
        raise ValueError(
            f"{cells.row(bad[0])}: {heading} is {values['separation'][bad[0]]:g} arcsec, and its "
            f"orbit reaches {widest[bad[0]]:.3g} at most; check the units"
        )
    numbers, first, host = np.unique(values["star"], return_index=True, return_inverse=True)
    own = ("star_radius", "star_temperature", "distance", "ra", "dec", "type")
    for key in own:
        if (bad := np.flatnonzero(values[key] != values[key][first][host])).size:
            here, there = cells.row(bad[0]), cells.row(first[host[bad[0]]])
            raise ValueError(
                f"{here}: {cells.places[key].heading} of star {values['star'][bad[0]]} differs "
                f"from that on {there}; give each star a number of its own"
            )
    given = values["name"][first] if "name" in values else [""] * len(first)
    names = [
        f"star {n}" if name in ("", "None") else name
        for n, name in zip(numbers, given, strict=True)
    ]
    labels = np.array(names, object), np.array(list(map(cells.row, first)), object)
    stars = Stars._make([numbers, *(values[key][first] for key in own), *labels])
    planets = Planets._make(host if key == "host" else values[key] for key in Planets._fields)
    read = (
        place.heading + f" × {place.scale:.6g}" * (place.scale != 1)
        for place in cells.places.values()
    )
    account = f"{len(host):,} planets of {len(first):,} stars, from the columns {', '.join(read)}"
    if not "".join(names).isascii() and encoding_of(raw) == WESTERN:
        account += "; it is not UTF-8, so the stars' names are taken to be in Windows-1252"
    return Population(planets, stars, account)


def _checked(cells: Cells, key: str) -> Array:
    column, place = COLUMNS[key], cells.places[key]
    if column.unit is None:
        return cells.values[key]
    values, is_whole = cells.values[key] * place.scale, key in ("universe", "star")
    good = (values >= column.low) & (values <= column.high)
    if (bad := np.flatnonzero(~good | (is_whole & (values != np.rint(values))))).size:
        raise ValueError(
            f"{cells.row(bad[0])}: {place.heading} is {cells.values[key][bad[0]]:g}, which is "
            f"impossible; {column.meaning} is {'a whole number ' * is_whole}from {column.low:g} to "
            f"{column.high:g} {column.unit}".strip()
        )
    return values.astype(np.int64) if is_whole else values
