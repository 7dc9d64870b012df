"""Units as the authors of spectra write them. Here `A` is the ångström, and `S` the second."""

import re
import unicodedata
from functools import lru_cache

from astropy import units as u

from darkfringe.formats.units import parse_unit

_NONE = {"", "-", "--", "---", "–", "none", "unitless", "dimensionless", "fraction", "frac"}
_PREFIXES = {
    "": "",
    "k": "kilo",
    "c": "centi",
    "m": "milli",
    "u": "micro",
    "n": "nano",
    "p": "pico",
}
_BASES = {"m": "meter metre", "Jy": "jansky", "W": "watt", "Hz": "hertz", "rad": "radian"}
_OTHERS = {
    "AA": "a aa å ang angs angstrom angstroem ångström",
    "um": "micron mu mum",
    "s": "s sec second",
    "sr": "sr ster sterad steradian",
    "erg": "erg",
    "J": "j joule",
    "ph": "ph phot photon",
    "electron": "e electron",
    "%": "percent pct",
    "GHz": "ghz",
    "THz": "thz",
    "cm-1": "kayser",
    "erg s-1 cm-2 AA-1": "flam",
    "erg s-1 cm-2 Hz-1": "fnu",
    "ph s-1 cm-2 AA-1": "photlam",
    "ph s-1 cm-2 Hz-1": "photnu",
}
_BY_LOWER_CASE = {
    **{(short + base).lower(): short + base for short in _PREFIXES for base in _BASES},
    **{
        long + word + plural: short + base
        for short, long in _PREFIXES.items()
        for base, words in _BASES.items()
        for word in words.split()
        for plural in ("", "s")
    },
    **{word + "s": unit for unit, words in _OTHERS.items() for word in words.split() if word[2:]},
    **{word: unit for unit, words in _OTHERS.items() for word in words.split()},
}
_WORD = re.compile(r"(?<![\d.])[^\W\d_]+|[^\W\d_e][^\W\d_]*")
_REWRITES = (
    (r"\\mu\s*|[µμ]", "u"),
    (r"\\AA", "AA"),
    (r"\\(mathrm|rm|text|,|;| )|[$\\]", " "),
    (r"\bu +m\b", "um"),
    (r"\{([^{}]*)\}", r"(\1)"),
    (r"−", "-"),
    (r"(?i)\b(milli|micro|nano)[- ]", r"\1"),
    (r"(?i)\bper[ _]cent\b", "%"),
    (r"(?i)\bper\b", "/"),
    (r"\be-(?![\d])", "electron"),
    (r"(?i)(?:√|\b(?:sqrt|rt|root)) ?(?:\(hz\)|hz)", "Hz(1/2)"),
    (r"(?i)hz\^(-?)(1/2|0\.5)", r"Hz(\g<1>1/2)"),
    (r"^[x×*]\s*", ""),
    (r" +(\^|\*\*)", r"\1"),
)


@lru_cache(maxsize=512)
def parse_table_unit(text: str) -> u.UnitBase:
    """Raise ValueError if it is no unit, or could be two."""
    plain = unicodedata.normalize("NFKC", text).strip()
    if plain.lower() in _NONE:
        return u.one
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain).strip()
    if doubtful := re.search(r"\bM(JY|HZ)\b|\bMW\b(?=.*\b(?:M|CM|UM|NM))", plain):
        raise ValueError(f"{doubtful[0]!r} in {text!r} may mean milli or mega")
    try:
        unit = parse_unit(_WORD.sub(lambda word: _spelt(word[0]), plain))
    except ValueError:
        raise ValueError(f"{text!r} is not a known unit") from None
    # A quantum efficiency is a number.
    return unit / (u.electron / u.ph) if unit.is_equivalent(u.electron / u.ph) else unit


def unit_or_none(text: str | None) -> u.UnitBase | None:
    """None for anything that is not clearly a unit."""
    try:
        return None if text is None else parse_table_unit(text)
    except ValueError:
        return None


def looks_like_unit(text: str) -> bool:
    """Whether a text that cannot be parsed still holds a part of one."""
    words = (word.lower() for word in _WORD.findall(text))
    return bool(re.search(r"[/%√^]|\de-?\d", text)) or any(
        w[1:] and w in _BY_LOWER_CASE for w in words
    )


def spelt_out_unit(text: str) -> u.UnitBase | None:
    """For a text that may as well be a word: astropy would take `nu` for nano-daltons."""
    words = _WORD.findall(unicodedata.normalize("NFKC", text).replace("μ", "u"))
    is_known = all(
        word.lower() in _BY_LOWER_CASE or word in ("per", "rtHz", "sqrt") for word in words
    )
    return unit_or_none(text) if is_known and (words or "%" in text) else None


def _spelt(word: str) -> str:
    is_mega = word[0] == "M" and word[1:] in _BASES
    return word if is_mega else _BY_LOWER_CASE.get(word.lower(), word)
