"""The time of a mission that finds N planets of a kind, fixes their orbits and characterises them.

The method is LIFEsim's (`yield_wrapper.py` at commit e8c55d0); see docs/surveys.md, "Mission time".
Let s be a planet's signal-to-noise in one hour over the whole band, at its greatest separation, and
g the same for the goal: s itself, or that in one channel. In each universe:

1. Of the planets of the kind that the search detected, take the N with the highest s. A planet
   with g = 0 can never reach the goal, and is passed over.
2. Fixing an orbit takes (visits − 1) × ((S/N ÷ s)² h + slew), with the survey's threshold S/N.
3. Characterising takes (S/g)² h + slew, where S is the signal-to-noise wanted.
4. The mission time is the search's slews and integrations plus those sums, over the duty cycle.

A universe with fewer than N such planets never reaches the goal. Its time is infinite, and it stays
in every quantile: to leave it out would make a worse instrument look faster.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Row
from darkfringe.arrays import Array
from darkfringe.config.characterisation import Characterisation
from darkfringe.config.surveys import Catalogue, Survey

_SECONDS_PER_HOUR = 3600.0
_MOST_UNIVERSES = 0.9  # the share for which `mission_time_90_s` suffices


class FollowUpSnr(NamedTuple):
    """The signal-to-noise s and g in one hour, (planet,); NaN for a planet of another kind."""

    broadband: Array
    of_goal: Array


class Phases(NamedTuple):
    """The time in s that each phase takes in each universe, (universe,), over the duty cycle.

    The last two are infinite in a universe that does not reach the goal.
    """

    search: Array
    orbit: Array
    characterisation: Array


@dataclass(frozen=True, eq=False)
class Mission:
    """A search and what follows it, with one instrument and one analysis.

    Attributes
    ----------
    survey, goal
        The settings of the search, and of what follows it.
    catalogue
        The stars and their planets.
    detected
        Whether the search detects each planet, (planet,).
    search_effort
        The sum of the search's slews and integrations, in s.
    snr
        The planets' signal-to-noise at their greatest separation.
    """

    survey: Survey
    goal: Characterisation
    catalogue: Catalogue
    detected: Array
    search_effort: float
    snr: FollowUpSnr

    @cached_property
    def is_wanted(self) -> Array:
        """Whether each planet is of the goal's kind, (planet,)."""
        return self.catalogue.is_of_kind(self.goal.kind)

    @cached_property
    def is_candidate(self) -> Array:
        """Whether each planet is of that kind, is detected, and can reach the goal, (planet,)."""
        has_signal = (self.snr.broadband > 0) & (self.snr.of_goal > 0)
        return self.is_wanted & self.detected & has_signal

    @cached_property
    def candidates(self) -> Array:
        """The number of candidates in each universe, (universe,)."""
        return self.catalogue.count_by_universe(self.is_candidate)

    @property
    def reaches_goal(self) -> Array:
        """Whether each universe has enough candidates, (universe,)."""
        return self.candidates >= self.goal.planets

    @cached_property
    def is_characterised(self) -> Array:
        """Whether each planet is among the N best of a universe that has so many, (planet,)."""
        rows = np.flatnonzero(self.is_candidate)
        universes = self.catalogue.universe_indices[rows]
        order = np.lexsort((-self.snr.broadband[rows], universes))  # by universe, the best first
        rows = rows[order]
        universes = universes[order]
        rank = np.arange(len(rows)) - np.searchsorted(universes, universes)
        is_characterised = np.zeros(len(self.detected), bool)
        is_characterised[rows] = (rank < self.goal.planets) & self.reaches_goal[universes]
        return is_characterised

    @cached_property
    def phases(self) -> Phases:
        """The time of each phase."""
        chosen = self.is_characterised
        slew = self.survey.slew_time
        detection = _SECONDS_PER_HOUR * (self.survey.snr / self.snr.broadband[chosen]) ** 2
        spectrum = _SECONDS_PER_HOUR * (self.goal.snr / self.snr.of_goal[chosen]) ** 2
        return Phases(
            search=np.full(self.catalogue.universes, self.search_effort / self.survey.duty_cycle),
            orbit=self._elapsed((self.goal.visits - 1) * (detection + slew)),
            characterisation=self._elapsed(spectrum + slew),
        )

    @property
    def times(self) -> Array:
        """The mission time in s in each universe, (universe,); infinite if it is never reached."""
        return self.phases.search + self.phases.orbit + self.phases.characterisation

    def row(self) -> Row:
        """The mission's columns of the survey's table; see docs/surveys.md, "Mission time"."""
        needed = self.goal.planets
        has_planets = self.catalogue.count_by_universe(self.is_wanted) >= needed
        has_detections = self.catalogue.count_by_universe(self.is_wanted & self.detected) >= needed
        low, high = _median_interval(self.times)
        return {
            "mission_time_s": float(np.median(self.times)),
            "mission_time_low_s": low,
            "mission_time_high_s": high,
            "mission_time_90_s": float(
                np.quantile(self.times, _MOST_UNIVERSES, method="inverted_cdf")
            ),
            "candidates": float(self.candidates.mean()),
            "universes_reaching_goal": int(self.reaches_goal.sum()),
            "universes_lacking_planets": int(np.sum(~has_planets)),
            "universes_lacking_detections": int(np.sum(has_planets & ~has_detections)),
            "universes_lacking_signal": int(np.sum(has_detections & ~self.reaches_goal)),
        }

    def _elapsed(self, efforts: Array) -> Array:
        """Sum the characterised planets' times in each universe, and divide by the duty cycle."""
        universes = self.catalogue.universe_indices[self.is_characterised]
        totals = np.bincount(universes, efforts, minlength=self.catalogue.universes)
        return np.where(self.reaches_goal, totals / self.survey.duty_cycle, np.inf)


def _median_interval(times: Array) -> tuple[float, float]:
    """Give an interval that holds the true median in at least 95 % of all populations.

    The number of the n times that lie below the true median is binomial with p = ½, whatever their
    distribution. So the interval runs from the k-th shortest time to the k-th longest, where k is
    that law's 2.5 % quantile. With fewer than six universes k is 0, and both ends are NaN.
    """
    rank = int(scipy.stats.binom.ppf((1 - rates.CONFIDENCE) / 2, len(times), 0.5))
    if rank == 0:
        return np.nan, np.nan
    rising = np.sort(times)
    return float(rising[rank - 1]), float(rising[-rank])
