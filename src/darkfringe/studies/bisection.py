"""Where a noisy, monotonic measure stops meeting a goal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from darkfringe.analysis.rates import INTERVAL_WIDTHS, Estimate


class Crossing(NamedTuple):
    """Fractions of the way from the easy end to the hard one; NaN lies beyond an end.

    `status` is `found`, `met everywhere`, `met nowhere` or `met at the wrong end`.
    """

    status: str
    value: float
    surely_met: float
    surely_missed: float


def find_crossing(surplus: Callable[[float], Estimate], steps: int) -> Crossing:
    """`surplus` is at least 0 where the goal is met, and should be cached.

    The interval's ends are where it stands 1.96 errors above and below 0. All three searches
    halve the same range, so they share most of their points.
    """

    def root(widths: float) -> float:
        def shifted(fraction: float) -> float:
            estimate = surplus(fraction)
            return estimate.value + (widths * estimate.error if widths else 0)

        easy, hard = 0.0, 1.0
        if not shifted(easy) >= 0 or shifted(hard) >= 0:
            return np.nan
        for _ in range(steps):
            middle = (easy + hard) / 2
            easy, hard = (middle, hard) if shifted(middle) >= 0 else (easy, middle)
        return easy + (hard - easy) * shifted(easy) / (shifted(easy) - shifted(hard))

    if surplus(1.0).value >= 0 and surplus(0.0).value >= 0:
        return Crossing("met everywhere", np.nan, root(-INTERVAL_WIDTHS), np.nan)
    if surplus(1.0).value >= 0:
        return Crossing("met at the wrong end", np.nan, np.nan, np.nan)
    if not surplus(0.0).value >= 0:
        return Crossing("met nowhere", np.nan, np.nan, root(INTERVAL_WIDTHS))
    return Crossing("found", root(0), root(-INTERVAL_WIDTHS), root(INTERVAL_WIDTHS))
