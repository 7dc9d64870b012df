"""Share a search's time among its stars, greedily, as LIFEsim does (Dannert et al. 2022).

One schedule serves all universes. Each step goes to the star whose next few targets cost the least
time apiece. The steps do not depend on the budget, which only says where they end.
"""

import heapq
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array

_MARGIN = 0.01  # s, so that rounding leaves no target just short


class Schedule(NamedTuple):
    """The steps' `stars`, and the time spent when each starts and when the last ends.

    `spent_until` is the time spent when each planet is detected; infinite if it never is.
    """

    stars: Array
    starts: Array
    spent_until: Array

    def star_times(self, budget: float, count: int) -> Array:
        """What each of so many stars gets of a budget, slew included."""
        return np.bincount(self.stars, np.diff(np.minimum(self.starts, budget)), count)


def schedule(
    needed: Array, is_target: Array, rows: list[Array], slew: float, horizon: float
) -> Schedule:
    """From the integration `needed` by each planet and each star's `rows`, up to `horizon`."""
    rising = [own[np.argsort(needed[own], kind="stable")] for own in rows]
    costs = [needed[own] + slew for own in rising]
    targets = [
        cost[is_target[own] & np.isfinite(cost)] for cost, own in zip(costs, rising, strict=True)
    ]
    given, spent_until = np.zeros(len(rows)), np.full(len(needed), np.inf)
    stars, starts = [], [0.0]
    offers: list[tuple[float, int, float]] = []

    def offer(star: int) -> None:
        left = targets[star][np.searchsorted(targets[star], given[star], "right") :] - given[star]
        if len(left):
            best = int(np.argmin(each := left / np.arange(1, len(left) + 1)))
            heapq.heappush(offers, (each[best], star, left[best] + _MARGIN))

    for star in range(len(rows)):
        offer(star)
    while offers and starts[-1] < horizon:
        _, star, time = heapq.heappop(offers)
        reached = slice(*np.searchsorted(costs[star], [given[star], given[star] + time], "right"))
        spent_until[rising[star][reached]] = starts[-1] + costs[star][reached] - given[star]
        given[star] = np.nextafter(given[star] + time, np.inf)
        stars.append(star)
        starts.append(starts[-1] + time)
        offer(star)
    return Schedule(np.array(stars, int), np.array(starts), spent_until)
