"""Numbers, sizes, durations and paths, written for people to read in messages and reports."""

import json
import math
from pathlib import Path
from typing import Any

# Noted on import, because Snakemake changes the working directory later.
_STARTING_FOLDER = Path.cwd()
_SOURCE_IN_WORDS = {
    "thermal": "the warm optics",
    "star": "the star",
    "local_zodi": "the local zodi",
    "exozodi": "the exozodi",
    "dark_current": "dark current",
    "read_noise": "read noise",
}
_BYTE_UNITS = {"PB": 10**15, "TB": 10**12, "GB": 10**9, "MB": 10**6}
# Each unit in s, and the least number of it that is written.
_TIME_UNITS = {"yr": (365.25 * 86400, 2), "d": (86400, 1), "h": (3600, 1), "min": (60, 2)}
_SMALLEST_SHARE = 0.005  # anything less would be written as 0 %
# An error that starts with a digit below this keeps two digits, since one would change it by up to
# a third.
_LEADING_DIGIT_FOR_ONE = 3
_LONGEST_CHOICE = 64  # letters
# By kind of perturbation, the unit in which it is shown, and the size of that in SI units.
PERTURBATION_UNITS = {
    "amplitude": ("%", 1e-2),
    "piston": ("nm", 1e-9),
    "polarization": ("mrad", 1e-3),
    "position": ("mm", 1e-3),
    "gain": ("%", 1e-2),
}


def size(count: float) -> str:
    """Write a number of bytes in decimal units from kB to PB, as "1.5 GB"."""
    for unit, bytes_in_unit in _BYTE_UNITS.items():
        if count >= bytes_in_unit:
            return f"{count / bytes_in_unit:,.1f} {unit}"
    return f"{count / 1000:,.1f} kB"


def counted(number: int, noun: str) -> str:
    """Write a number of things, as "1 star" or "1,700 stars"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def relative_if_shorter(path: Path) -> Path:
    """Return `path` relative to the folder in which the command was started, if it is inside."""
    if path.is_relative_to(_STARTING_FOLDER):
        return path.relative_to(_STARTING_FOLDER)
    return path


def duration(seconds: float) -> str:
    """Write a time to about two digits: in s up to 90 s, in min up to 2 h, and then in h."""
    if seconds > 2 * 3600:
        return f"{seconds / 3600:.1f} h"
    if seconds > 90:
        return f"{seconds / 60:.1f} min"
    return f"{seconds:.0f} s"


def observing_time(seconds: float) -> str:
    """Write the length of an observation to three digits, in s, min, h, d or yr; or "never"."""
    if math.isinf(seconds):
        return "never"
    for unit, (seconds_in_unit, fewest) in _TIME_UNITS.items():
        if seconds >= fewest * seconds_in_unit:
            rounded = float(f"{seconds / seconds_in_unit:.3g}")
            return f"{rounded:,g} {unit}"
    return f"{seconds:.3g} s"


def short(cell: str | float) -> str:
    """Write a table's cell: a float to three digits, and a dash for NaN or an empty text."""
    if isinstance(cell, float):
        return "–" if math.isnan(cell) else f"{cell:.3g}"
    return str(cell) or "–"


def percent(fraction: float) -> str:
    """Write a fraction in per cent, so that only exactly 0 and 1 read as 0 % and 100 %."""
    if 0.999 < fraction < 1:
        return "over 99.9 %"
    if fraction > 1e-6 or fraction == 0:
        return f"{100 * fraction:.3g} %"
    return "below 0.0001 %"


def with_error(value: float, error: float, sign: str = "") -> str:
    """Write a value to the digits that its standard error leaves, as "340 ± 140" or "13.6 ± 0.7".

    With an error of 0, as in a forecast, it has three digits. An unknown error is written as "± ?".
    `sign` is "+" to give a positive value its sign too.
    """
    if math.isnan(value):
        return "–"
    if error == 0:
        return f"{value:{sign}z.3g}"
    if not math.isfinite(error):
        return f"{value:{sign}z.3g} ± ?"
    decimals = -math.floor(math.log10(error))
    if error * 10**decimals < _LEADING_DIGIT_FOR_ONE:
        decimals += 1
    shown = max(decimals, 0)
    return f"{round(value, decimals):{sign}z.{shown}f} ± {round(error, decimals):.{shown}f}"


def percent_interval(value: float, low: float, high: float, is_difference: bool = False) -> str:
    """Write a probability and its interval in per cent without the unit, as "3.2 (1.5–6.0)".

    No probability is certain, so one beyond the last digit is ">99.9" or "<0.1". A difference of
    two probabilities has signs, as "-12 (-20 to -5)". The brackets are left out if they would only
    repeat the value.
    """
    if math.isnan(value):
        return "–"
    as_text = _percentage_points if is_difference else _percentage
    if as_text(low) == as_text(high):
        return as_text(value)
    dash = " to " if is_difference else "–"
    ends = f"{as_text(low)}{dash}{as_text(high)}"
    # As the end of an interval, a probability may well be 0 or 1.
    ends = ends.replace("<0.1", "0").replace(">99.9", "100")
    return f"{as_text(value)} ({ends})"


def _percentage(probability: float) -> str:
    """Write two digits of a probability in per cent, or of what it lacks to 100 %."""
    if probability < 0.001:
        return "<0.1"
    if probability > 0.999:
        return ">99.9"
    if probability < 0.1 or probability > 0.99:
        return f"{100 * probability:.1f}"
    return f"{100 * probability:.0f}"


def _percentage_points(difference: float) -> str:
    if abs(difference) < 0.1:
        return f"{100 * difference:+z.1f}"
    return f"{100 * difference:+.0f}"


def source_in_words(name: str) -> str:
    """Write an entry of a noise budget, as "the local zodi". A perturbation keeps its name."""
    return _SOURCE_IN_WORDS.get(name, name)


def budget(shares: dict[str, float]) -> str:
    """Write a noise budget, as "60 % from the star, 40 % from the exozodi".

    `shares` gives the fraction of the variance by source or perturbation. The largest comes first,
    and those below half a per cent are left out.
    """
    phrases = []
    for name in sorted(shares, key=shares.__getitem__, reverse=True):
        if shares[name] >= _SMALLEST_SHARE:
            phrases.append(f"{100 * shares[name]:.0f} % from {source_in_words(name)}")
    return ", ".join(phrases)


def choices(stored: list[str]) -> list[str]:
    """Write the values that a sweep gives a key, as its table holds them, as short labels.

    The table has lists and mappings as JSON. A label has them as one would type them, as in
    "[1 nm, 0]" or "layout: kite", and leaves out the entries that all mappings share. A long label
    is cut short. If two values then read alike, all labels begin with their value's number.
    """
    values = {text: _from_json(text) for text in stored}
    mappings = {}
    for text, value in values.items():
        if isinstance(value, dict):
            mappings[text] = _by_dotted_key(value)
    labels = {}
    for text, value in values.items():
        if text in mappings and len(mappings) > 1:
            value = _unshared(mappings[text], list(mappings.values())) or value
        label = _as_typed(value)
        if isinstance(value, dict) and value:
            label = label.removeprefix("{").removesuffix("}")
        if len(label) > _LONGEST_CHOICE:
            label = label[:_LONGEST_CHOICE] + "…"
        labels[text] = label
    if len(set(labels.values())) < len(labels):
        for number, text in enumerate(labels, start=1):
            labels[text] = f"({number}) {labels[text]}"
    return [labels[text] for text in stored]


def _from_json(text: str) -> Any:
    """Read a list or a mapping. Any other text, such as the name "[a].csv", stays as it is."""
    if not text.startswith(("[", "{")):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text


def _by_dotted_key(mapping: dict[str, Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in mapping.items():
        if isinstance(value, dict) and value:
            entries |= {f"{name}.{key}": entry for key, entry in _by_dotted_key(value).items()}
        else:
            entries[name] = value
    return entries


def _unshared(mapping: dict[str, Any], mappings: list[dict[str, Any]]) -> dict[str, Any]:
    """Keep those entries of `mapping` that some of the `mappings` lack, or set otherwise."""
    entries = {}
    for key, value in mapping.items():
        if any((key, value) not in other.items() for other in mappings):
            entries[key] = value
    return entries


def _as_typed(value: Any) -> str:
    """Write a value in the flow style of YAML, without quotation marks."""
    if isinstance(value, dict):
        entries = [f"{key}: {_as_typed(entry)}" for key, entry in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_as_typed(entry) for entry in value) + "]"
    if isinstance(value, str):
        return value
    return json.dumps(value)
