"""Find where a noisy, monotonic measure stops meeting a goal.

The range runs from its easy end, at 0, to its hard end, at 1. The *surplus* is the measure less the
goal, so it is at least 0 where the goal is met. Its zero is found by halving the range, and then by
a straight line between the last two points.

The same search on the lower end of the surplus's 95 % interval gives the place up to which the goal
is surely met, and on the upper end the place from which it is surely missed. The true zero lies
between the two just if the surplus's interval there holds 0, so they are the ends of a 95 %
interval too. All three searches halve the same range, so they share most of their points.

A survey's yield is neither smooth nor monotonic: it counts planets, and its schedule jumps. Plain
halving would find any one of several crossings, and a straight line would give a value at which
the goal may be missed. So `find_step` first tries evenly spaced places, and then halves the gap
before the first miss. Its answer is a place that it tried, and no place that it tried on the easy
side of that misses the goal. A dip between two such places stays unseen.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from darkfringe.analysis.rates import Rate

# `find_step` makes so many of its halvings everywhere, which gives nine evenly spaced places.
SCANNING_STEPS = 3
# What a search follows: the surplus itself, or an end of its interval.
_Part = Literal["value", "low", "high"]


class Crossing(NamedTuple):
    """Three places between 0 and 1, of which any is NaN if it lies beyond an end.

    `status` is `found`, `met everywhere`, `met nowhere` or `met at the wrong end`. A measure that
    is not monotonic may also be `missed at the easy end`, though it is met further on.
    """

    status: str
    value: float
    surely_met: float
    surely_missed: float


def find_crossing(surplus: Callable[[float], Rate], steps: int) -> Crossing:
    """Search with so many halvings. `surplus` is called repeatedly, so it should keep results."""
    is_met_when_hard = surplus(1.0).value >= 0
    is_met_when_easy = surplus(0.0).value >= 0
    if is_met_when_hard and not is_met_when_easy:
        return Crossing("met at the wrong end", np.nan, np.nan, np.nan)
    if is_met_when_hard:
        return Crossing("met everywhere", np.nan, _zero(surplus, "low", steps), np.nan)
    if not is_met_when_easy:
        return Crossing("met nowhere", np.nan, np.nan, _zero(surplus, "high", steps))
    return Crossing(
        status="found",
        value=_zero(surplus, "value", steps),
        surely_met=_zero(surplus, "low", steps),
        surely_missed=_zero(surplus, "high", steps),
    )


def _zero(surplus: Callable[[float], Rate], part: _Part, steps: int) -> float:
    """Find where a part of the surplus falls through 0; NaN if it does not."""

    def height(place: float) -> float:
        return float(getattr(surplus(place), part))

    easy = 0.0
    hard = 1.0
    if not height(easy) >= 0 or height(hard) >= 0:
        return np.nan
    for _ in range(steps):
        middle = (easy + hard) / 2
        if height(middle) >= 0:
            easy = middle
        else:
            hard = middle
    return easy + (hard - easy) * height(easy) / (height(easy) - height(hard))


def find_step(surplus: Callable[[float], Rate], steps: int) -> Crossing:
    """Search a measure that changes in steps, and may rise again, to 2^−`steps` of the range."""
    scanned = np.linspace(0, 1, 2 ** min(steps, SCANNING_STEPS) + 1).tolist()
    tried = {place: surplus(place) for place in scanned}

    def edge(part: _Part, is_first: bool) -> tuple[float, float]:
        """Narrow the gap before the first miss, or else that after the last success."""
        while True:
            easy, hard = _gap(tried, part, is_first)
            if not hard - easy > 2.0**-steps:  # also if there is no such gap
                return easy, hard
            middle = (easy + hard) / 2
            tried[middle] = surplus(middle)

    # The value comes last, so that it allows for every place that the others have tried.
    surely_met, _ = edge("low", is_first=True)
    _, surely_missed = edge("high", is_first=False)
    value, _ = edge("value", is_first=True)

    is_met = {place: result.value >= 0 for place, result in tried.items()}
    if all(is_met.values()):
        status = "met everywhere"
    elif is_met[0.0]:
        status = "found"
    elif is_met[1.0]:
        status = "met at the wrong end"
    elif any(is_met.values()):
        status = "missed at the easy end"
    else:
        status = "met nowhere"
    return Crossing(status, value, surely_met, surely_missed)


def _gap(tried: dict[float, Rate], part: _Part, is_first: bool) -> tuple[float, float]:
    """Give the tried places around the first or the last fall through 0; NaN if there is none.

    A fall is the first only if the goal is met at the easy end, and the last only if it is missed
    at the hard end.
    """
    places = sorted(tried)
    is_met = [getattr(tried[place], part) >= 0 for place in places]
    falls = [index for index in range(1, len(places)) if is_met[index - 1] and not is_met[index]]
    if is_first and falls and is_met[0]:
        return places[falls[0] - 1], places[falls[0]]
    if not is_first and falls and not is_met[-1]:
        return places[falls[-1] - 1], places[falls[-1]]
    return np.nan, np.nan
