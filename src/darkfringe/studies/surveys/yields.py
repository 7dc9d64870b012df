"""What one instrument and analysis find in a population."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Row
from darkfringe.arrays import Array
from darkfringe.config.surveys import Catalogue, Survey
from darkfringe.forecasting.many_planets import DOUBTS
from darkfringe.studies.surveys.schedule import Schedule, schedule

LONGEST_SEARCH = 3.0  # times the survey's own, in the curve against search time
_HOUR = 3600.0


@dataclass(frozen=True, eq=False)
class Yield:
    """`snr` is each planet's in one hour; `baselines` and `doubts` are each star's."""

    scenario: str
    analysis: str
    survey: Survey
    catalogue: Catalogue
    snr: Array
    baselines: Array
    doubts: Array

    @property
    def budget(self) -> float:
        """For slews and integration, in s."""
        return self.survey.search_time * self.survey.duty_cycle

    @cached_property
    def schedule(self) -> Schedule:
        """Beyond the budget too."""
        survey, catalogue = self.survey, self.catalogue
        with np.errstate(divide="ignore", over="ignore"):
            needed = _HOUR * (survey.snr / self.snr) ** 2
        is_target = catalogue.is_habitable | (survey.optimise_for == "all")
        return schedule(
            needed, is_target, catalogue.rows, survey.slew_time, LONGEST_SEARCH * self.budget
        )

    @cached_property
    def detected(self) -> Array:
        """For each planet."""
        return self.schedule.spent_until <= self.budget

    @cached_property
    def star_times(self) -> tuple[Array, Array]:
        """Each star's slew and integration in s."""
        total = self.schedule.star_times(self.budget, len(self.baselines))
        slew = np.minimum(total, self.survey.slew_time)
        return slew, total - slew

    def kinds(self) -> dict[str, Array]:
        """The planets that each count covers."""
        return {
            "detections": np.ones(len(self.snr), bool),
            "habitable_detections": self.catalogue.is_habitable,
        }

    def per_universe(self, groups: Array, count: int) -> dict[str, Array]:
        """The mean counts in each of so many groups, given each planet's."""
        return {
            name: np.bincount(groups[self.detected & chosen], minlength=count)
            / self.catalogue.universes
            for name, chosen in self.kinds().items()
        }

    def against(self, search_times: Array) -> dict[str, Array]:
        """The mean counts for other search times."""
        budgets, spent = search_times * self.survey.duty_cycle, self.schedule.spent_until
        return {
            name: np.searchsorted(np.sort(spent[chosen]), budgets, "right")
            / self.catalogue.universes
            for name, chosen in self.kinds().items()
        }

    def row(self) -> Row:
        """Of the survey's table."""
        row: Row = {"scenario": self.scenario, "analysis": self.analysis}
        universes, (slew, integration) = self.catalogue.universes, self.star_times
        numbers = np.unique(self.catalogue.population.planets.universe, return_inverse=True)[1]
        for name, chosen in self.kinds().items():
            counts = np.bincount(numbers[self.detected & chosen], minlength=universes)
            scatter = rates.width(counts)
            row |= {
                name: float(counts.mean()),
                f"{name}_std": scatter,
                f"{name}_error": scatter / universes**0.5,
            }
        flagged = np.bincount(self.doubts, minlength=len(DOUBTS))
        notes = (
            f"{doubt} (at {n} of {len(slew)} stars)"
            for doubt, n in zip(DOUBTS, flagged, strict=True)
            if doubt and n
        )
        return row | {
            "stars_visited": int(np.count_nonzero(integration)),
            "universes": universes,
            "budget_used": float((slew + integration).sum() / self.budget),
            "note": "; ".join(notes),
        }
