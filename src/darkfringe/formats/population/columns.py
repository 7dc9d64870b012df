"""The columns that a survey needs, and how headings name them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from darkfringe.formats.tables.units import unit_or_none


class Column(NamedTuple):
    """`names` are P-Pop's current one and then its old one. A `unit` of None marks text."""

    names: tuple[str, ...]
    meaning: str
    unit: str | None = None
    low: float = 0.0
    high: float = 1e9


COLUMNS = {
    "universe": Column(("Nuniverse", "nMC"), "the universe's number", "", 0, 1e7),
    "star": Column(("Nstar", "nstar"), "the star's number", "", 0, 2**53),
    "radius": Column(("Rp",), "the planet's radius", "earthRad", 1e-3, 300),
    "temperature": Column(("Tp",), "the planet's temperature", "K", 3, 1e4),
    "semi_major_axis": Column(("ap", "a"), "the semi-major axis", "AU", 1e-4, 1e5),
    "separation": Column(("AngSep", "ang_sep"), "the angular separation", "arcsec", 0, 1e4),
    "zodis": Column(("z", "zodis"), "the exozodi's level", "", 0, 1e7),
    "star_radius": Column(("Rs",), "the star's radius", "solRad", 1e-3, 2000),
    "star_temperature": Column(("Ts",), "the star's temperature", "K", 200, 2e5),
    "distance": Column(("Ds", "dist"), "the distance", "pc", 0.1, 1e4),
    "ra": Column(("RA", "ra"), "the right ascension", "deg", -360, 360),
    "dec": Column(("Dec", "dec"), "the declination", "deg", -90, 90),
    "type": Column(("Stype", "stype"), "the spectral type"),
    "name": Column(("name",), "the star's name"),
}
OPTIONAL = {"name"}
_HEADING = re.compile(r"(.*?)\s*(?:[\[(](.*)[\])])?", re.DOTALL)


class Place(NamedTuple):
    """A column's number from 0, its heading, and the factor from its unit to ours."""

    number: int
    heading: str
    scale: float


def known_names(headings: Sequence[str]) -> int:
    """How many of the needed columns a line of headings names."""
    names = {_split(heading)[0] for heading in headings}
    return sum(bool(names.intersection(column.names)) for column in COLUMNS.values())


def locate(headings: Sequence[str], units: Sequence[str | None] = ()) -> dict[str, Place]:
    """Case counts, since P-Pop's Rp is a radius and its rp a separation. Raises ValueError."""
    names, in_headings = zip(*map(_split, headings), strict=True)
    places, missing = {}, []
    for key, column in COLUMNS.items():
        found = [number for number, name in enumerate(names) if name in column.names]
        if len(found) > 1:
            both = " and ".join(f"{number + 1} ({headings[number]})" for number in found)
            raise ValueError(f"columns {both} each give {column.meaning}; remove or rename one")
        if found:
            [number] = found
            stated = {one for one in (in_headings[number], *units[number : number + 1]) if one}
            places[key] = Place(number, names[number], _scale(column, names[number], stated))
        elif key not in OPTIONAL:
            missing.append(f"{column.names[0]} ({column.meaning})")
    if missing:
        raise ValueError(
            f"there is no column {', '.join(missing)}. Capitals count; the headings are "
            f"{', '.join(filter(None, headings)):.400}"
        )
    return places


def _split(heading: str) -> tuple[str, str | None]:
    match = _HEADING.fullmatch(heading.strip())
    assert match is not None
    return match[1], match[2]


def _scale(column: Column, name: str, stated: set[str]) -> float:
    scales = set()
    for text in stated - {"zodi", "zodis"} if column.unit is not None else ():
        if (unit := unit_or_none(text)) is None or not unit.is_equivalent(column.unit):
            wanted = column.unit or "no unit"
            raise ValueError(
                f"column {name} has the unit {text!r}, and {column.meaning} needs one like {wanted}"
            )
        scales.add(float(unit.to(column.unit)))
    if len(scales) > 1:
        raise ValueError(f"column {name} has the units {' and '.join(sorted(stated))}; keep one")
    return scales.pop() if scales else 1.0
