"""The names and units of a text table's columns, from the lines above its rows."""

import csv
import re
from collections.abc import Callable, Iterator

from astropy import units as u

from darkfringe.formats.tables import roles
from darkfringe.formats.tables.table import words_of
from darkfringe.formats.tables.units import looks_like_unit, spelt_out_unit, unit_or_none

Heading = tuple[str, str | None]
_ROLES = (roles.WAVELENGTH, roles.FLUX, roles.EFFICIENCY, roles.DENSITY)
_BRACKETS = r"\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)"
_PIECE = re.compile(rf"(?:[^\s\[(]+|{_BRACKETS})(?:[^\s\[(]+|\s*(?:{_BRACKETS})| / | in )*")
_NUMBERED = re.compile(r"(?:col(?:umn)?\.?\s*)?(\d+)\s*[:.)=-]?\s+(.+)", re.IGNORECASE)
_PAIRS = re.compile(
    r"flux (density|err\w*|unc\w*)|(central|rest|observed) wave\w*|(bin|band) width"
    "|wave (length|number)|(star|stellar|planet|total|photon|spectral) (flux|radiance)"
    "|quantum efficiency"
)
_LONGEST_LINE = 20_000


def find_headings(
    lines: list[str], separator: str, width: int, last_is_remark: bool
) -> tuple[list[str], set[int]]:
    """The columns' headings, if any, and which of the lines gave them."""
    numbered = {
        int(m[1]): (n, m[2]) for n, line in enumerate(lines) if (m := _NUMBERED.fullmatch(line))
    }
    if set(numbered) == set(range(1, width + 1)) and _speaks_of_columns(
        [t for _, t in numbered.values()]
    ):
        return [numbered[n][1] for n in sorted(numbered)], {n for n, _ in numbered.values()}
    fitting = {
        n: cells for n, line in enumerate(lines) if (cells := split_heading(line, separator, width))
    }
    for place in sorted(fitting, reverse=True):
        cells, above = fitting[place], fitting.get(place - 1)
        if above and _is_row_of_units(cells, above):
            units = (re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells)
            joined = [
                f"{name} [{unit}]" if unit else name
                for name, unit in zip(above, units, strict=True)
            ]
            return joined, {place - 1, place}
        if _speaks_of_columns(cells) or (place == len(lines) - 1 and not last_is_remark):
            return cells, {place}
    return [], set()


def split_heading(line: str, separator: str, width: int) -> list[str] | None:
    """A line as one cell for each column, by the first way of splitting that gives so many."""
    line = re.sub(r"(?i)^(columns?|cols|format|fields)\s*:\s*", "", line[:_LONGEST_LINE])
    for cells in _splits(line, separator):
        cells = [cell.strip().strip("'\"") for cell in cells]
        padded = cells + [""] * (width - len(cells)) * (separator != " " and separator in line)
        if len(padded) >= width and not any(padded[width:]):
            return padded[:width]
    return None


def name_and_unit(heading: str) -> Heading:
    """From `flux [mJy]`, `flux / mJy`, `flux in mJy`, `flux_mJy` and the like."""
    groups = list(re.finditer(_BRACKETS, heading))
    units = [group for group in groups if _is_meant_as_unit(group[0])]
    if units and not re.search(r"/\s*$", heading[: units[0].start()]):
        stated = {group[0][1:-1].strip() for group in units}
        rest = heading
        for group in units:
            rest = rest.replace(group[0], " ")
        name, inner = name_and_unit(rest.strip()) if len(rest) < len(heading) else (rest, None)
        if factor := re.search(r"[x×*/]\s*(10[\^*]|1[eE])\S+", name):
            stated.add(factor[0])
        stated |= {inner} if inner else set()
        same = len({unit_or_none(one) or one for one in stated}) == 1
        return name, min(stated) if same else " or ".join(sorted(stated))
    for match in re.finditer(r"^|\s*/\s*|\s+in\s+|[\s_,:]+", heading):
        name, rest = heading[: match.start()], heading[match.end() :]
        if (unit := _as_trailing_unit(name, rest, match[0])) is not None:
            return name, unit
    return heading, None


def units_remarked(remarks: list[str], role: roles.Role) -> dict[str, u.UnitBase]:
    """Units that follow the role's name in a remark: too vague to use, but not to ignore."""
    found = {}
    for remark in remarks:
        pieces, named = re.findall(rf"{_BRACKETS}|[^\s_,;:=\[(]+", remark[:_LONGEST_LINE]), -99
        for place, piece in enumerate(pieces):
            text = piece[1:-1] if piece[0] in "[(" else piece.rstrip(".")
            unit = spelt_out_unit(text) if len(text) > 1 or text in "AÅ%" else None
            is_value = place and re.fullmatch(r"[\d.e+-]+", pieces[place - 1])
            # Only a flux has such units, while many things are lengths.
            is_near = role is roles.FLUX or place - named <= 3
            if unit is not None and role.takes(unit) and is_near and not is_value:
                if named >= 0 or any(map(roles.WAVELENGTH.is_named_in, map(words_of, pieces))):
                    found[text] = unit
            elif role.is_named_in([word for word in words_of(text) if word != "total"]):
                named = place
    return found


def _splits(line: str, separator: str) -> Iterator[list[str]]:
    if separator != " " or '"' in line:
        yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    for pattern in (
        r"\t+",
        r"\s*[,;|]\s*",
        r"\s{2,}(?![\s\[(])",
    ):
        yield re.split(pattern, line.strip(" |"))
    pieces = [piece[0] for piece in _PIECE.finditer(line)]
    yield _grouped(pieces, lambda cell, _: name_and_unit(cell)[1] is not None)
    yield _grouped(pieces, lambda cell, piece: not _continues(cell, piece))
    yield _grouped(pieces, lambda _, piece: spelt_out_unit(piece) is None)
    yield pieces


def _grouped(pieces: list[str], ends: Callable[[str, str], bool]) -> list[str]:
    """Join pieces into cells; `ends` says whether a cell is whole, given the next piece."""
    cells = pieces[:1]
    for piece in pieces[1:]:
        if ends(cells[-1], piece):
            cells.append(piece)
        else:
            cells[-1] += f" {piece}"
    return cells


def _continues(cell: str, piece: str) -> bool:
    """Whether a piece is a cell's unit, or the second word of a familiar pair."""
    pair = " ".join(words_of(cell)[-1:] + words_of(piece)[:1])
    is_open = name_and_unit(cell)[1] is None
    return is_open and (spelt_out_unit(piece) is not None or bool(_PAIRS.fullmatch(pair)))


def _speaks_of_columns(cells: list[str]) -> bool:
    """A title may have as many words as there are columns. A heading names an axis or a unit."""
    parsed = [name_and_unit(cell) for cell in cells]
    first = words_of(parsed[0][0])
    has_axis = any(roles.WAVELENGTH.is_named_in(words_of(name)[:2]) for name, _ in parsed)
    is_sentence = any(
        re.search(r"[=:]|[\])] \d|^(and|of|the|vs\.?|per|is|in)$", cell) for cell in cells
    )
    has_unit = any(unit_or_none(unit) not in (None, 1) for _, unit in parsed)
    return (has_axis or has_unit or first in (["x"], ["f"], ["l"], ["w"])) and not is_sentence


def _is_row_of_units(cells: list[str], above: list[str]) -> bool:
    """Single letters such as `x` and `F` are names far more often than units."""
    bare = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells]
    known = [len(one) > 1 and unit_or_none(one) is not None for one in bare]
    bracketed = all(cell != one or not cell for cell, one in zip(cells, bare, strict=True))
    has_names = any(name_and_unit(cell)[0] for cell in above)
    return has_names and (all(known) or bracketed or (any(known) and _speaks_of_columns(above)))


def _is_meant_as_unit(group: str) -> bool:
    """`Flux (planet)` has none, and `Flux (erg/whatever)` has one that we cannot parse."""
    inside = group[1:-1].strip()
    if group[0] == "[" or looks_like_unit(inside):
        return True
    unit = unit_or_none(inside)
    return unit is not None and any(role.takes(unit) for role in _ROLES) and not inside.isdecimal()


def _as_trailing_unit(name: str, rest: str, link: str) -> str | None:
    """A single letter after a name is more often a label, as in `flux_a`; and `FLAM` is a name."""
    is_explicit = link.strip() in ("/", "in")
    is_axis = roles.WAVELENGTH.is_named_in(words_of(name)) and not roles.FLUX.is_named_in(
        words_of(name)
    )
    if not re.search(r"[^\W\d_]|%", rest) or (not name and roles.FLUX.is_named_in([rest.lower()])):
        return None
    if len(rest) == 1 and rest != "%" and not (is_explicit or is_axis):
        return None
    top, *below = rest.split("_")
    inverse = any(re.search(r"-\d", part) or part.lower() == "per" for part in below)
    text = " ".join([top, *below]) if inverse else "/".join([top, *below])
    if (unit := spelt_out_unit(text)) is not None:
        return (
            text
            if any(role.takes(unit) for role in _ROLES) or (name and looks_like_unit(text))
            else None
        )
    return rest if name and is_explicit and looks_like_unit(rest) else None
