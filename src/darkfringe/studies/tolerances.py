"""A tolerance is the value of a key at which a goal is just met; `bisection.py` finds it.

A *fraction* is a place in the range, from its lowest value at 0 to its highest at 1.
"""

import json
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Row, rate_columns
from darkfringe.arrays import labels
from darkfringe.config.case import Case
from darkfringe.config.studies.tolerance import Goal, Tolerance
from darkfringe.studies import goals
from darkfringe.studies.axis import Axis
from darkfringe.studies.bisection import SCANNING_STEPS, Crossing, find_crossing, find_step
from darkfringe.studies.goals import Trial
from darkfringe.studies.points import UNKNOWN, Evaluator, Point
from darkfringe.studies.study import Outcome, Study
from darkfringe.studies.surveys.yields import Yield
from darkfringe.wording import counted, short

_AGREEMENT_ERRORS = 3  # a confirmation may miss the goal by so many Monte Carlo errors
_DISAGREEMENT = "Monte Carlo at the value found disagrees with it"
_Answer = TypeVar("_Answer")

# The trials of one analysis, by their fractions.
Trials = dict[float, Trial]


class ToleranceStudy(Study):
    """Its table has a row for each analysis, and its store every point that was tried."""

    section = "tolerances"
    searches = True

    @property
    def settings(self) -> Tolerance:
        """Its part of the configuration."""
        return self.campaign.settings.tolerances[self.name]

    @property
    def repeats(self) -> int:
        """The three searches take about two points for each halving, as there are two ends."""
        if self.settings.survey is not None:
            scanning = min(self.settings.steps, SCANNING_STEPS)
            return int(2**scanning + 2 + 2 * (self.settings.steps - scanning)) // 2
        return self.settings.steps

    @property
    def confirmations(self) -> int:
        """A value that was found by forecast is measured once, unless it is a survey's."""
        return 1 if self.settings.is_forecast and self.settings.survey is None else 0

    def describe(self) -> str:
        """Name the keys that it varies."""
        return f"tolerance {self.name}: {', '.join(self.settings.keys)}"

    def run(self, evaluator: Evaluator, monte_carlo: Evaluator) -> Outcome:
        """Search for all analyses side by side, since each search is a chain of single points.

        A survey's searches take turns: its stars keep the workers busy, and they share forecasts.
        """
        analyses = list(self.cases[0].analyses)
        side_by_side = len(analyses) if self.settings.survey is None else 1
        with ThreadPoolExecutor(side_by_side) as threads:
            results = list(threads.map(partial(self._search, evaluator, monte_carlo), analyses))
        rows = [row for row, _ in results]
        trials = {analysis: tried for analysis, (_, tried) in zip(analyses, results, strict=True)}
        return Outcome(rows, self._dataset(trials).assign_attrs(results=json.dumps(rows)))

    def _search(
        self, evaluator: Evaluator, monte_carlo: Evaluator, analysis: str
    ) -> tuple[Row, Trials]:
        tried: Trials = {}

        def surplus(hardness: float) -> rates.Rate:
            fraction = self._fraction(hardness)
            if fraction not in tried:
                tried[fraction] = self._try(evaluator, analysis, fraction)
            return tried[fraction].surplus

        find = find_crossing if self.settings.survey is None else find_step
        crossing = find(surplus, self.settings.steps)

        confirmation = UNKNOWN
        if crossing.status != "found":
            # The verdict rests on the end that is nearer to the crossing.
            hardness = 0.0 if crossing.status == "met nowhere" else 1.0
            notes = [tried[self._fraction(hardness)].doubts]
        elif self.confirmations:
            fraction = self._fraction(crossing.value)
            measured = self._try(monte_carlo, analysis, fraction)
            confirmation = measured.measure
            notes = [self._try(evaluator, analysis, fraction).doubts]
            if not _agrees_with_zero(measured.surplus):
                notes.append(_DISAGREEMENT)
        elif self.settings.survey is not None:
            notes = [tried[self._fraction(crossing.value)].doubts]
        else:
            notes = []

        row = self._row(analysis, crossing, len(tried))
        row |= rate_columns("confirmation", confirmation)
        row["note"] = "; ".join(note for note in notes if note)
        if self.settings.survey is None:
            row["advice"] = self._advice(evaluator, analysis, crossing)
        else:
            row["advice"] = self._yield_advice(evaluator, analysis, crossing, tried)
        return row, tried

    def _fraction(self, hardness: float) -> float:
        """Convert a place between the easy and the hard end into one between low and high."""
        return hardness if self.settings.direction == "largest" else 1 - hardness

    def _try(self, evaluator: Evaluator, analysis: str, fraction: float) -> Trial:
        if self.settings.survey is not None:
            yields = self._yields(evaluator, analysis, fraction)
            return goals.judge_yield(self.settings.goal, *yields)
        return self._ask(evaluator, analysis, fraction, goals.judge)

    def _case(self, analysis: str, fraction: float) -> Case:
        case = self.campaign.point(self.section, self.name, self.settings.variation_at(fraction))
        return replace(case, analyses={analysis: case.analyses[analysis]})

    def _yields(self, evaluator: Evaluator, analysis: str, fraction: float) -> tuple[Yield, Yield]:
        """Survey one point with its own instrument, and with the ideal one."""
        case = self._case(analysis, fraction)
        cases = [case, goals.ideal_case(case)]
        actual, ideal = evaluator.evaluate(cases, lambda point: cast(Yield, point))
        return actual[analysis], ideal[goals.IDEAL]

    def _ask(
        self,
        evaluator: Evaluator,
        analysis: str,
        fraction: float,
        question: Callable[[Goal, Point], _Answer],
    ) -> _Answer:
        """Evaluate one point as far as the goal needs it, and put a question to it."""
        goal = self.settings.goal
        case = self._case(analysis, fraction)
        if goal.feature is None:
            case = case.without_features()
        spectra = math.inf if goal.needs_spectra else 0
        [answers] = evaluator.evaluate([case], partial(question, goal), spectra)
        return answers[analysis]

    def _advice(self, evaluator: Evaluator, analysis: str, crossing: Crossing) -> str:
        """Say why a signal-to-noise is missed even at the easy end; empty in any other case."""
        if crossing.status != "met nowhere" or self.settings.goal.snr is None:
            return ""
        fraction = self._fraction(0.0)
        shortfall = self._ask(evaluator, analysis, fraction, goals.shortfall)
        return f"at {self.settings.range[round(fraction)]} {shortfall}"

    def _yield_advice(
        self, evaluator: Evaluator, analysis: str, crossing: Crossing, tried: Trials
    ) -> str:
        """Say how coarse the yield's steps are around the answer, and if the goal is met again."""
        span = self.settings.span

        def share_at(fraction: float) -> str:
            place = f"{short(span.number_at(fraction))} {span.unit}".strip()
            return f"{100 * tried[fraction].measure.value:.1f} % at {place}"

        hardness = {"found": crossing.value, "met everywhere": 1.0}.get(crossing.status, 0.0)
        fraction = self._fraction(hardness)
        share = goals.yield_share(self.settings.goal, *self._yields(evaluator, analysis, fraction))
        ideal_total = int(share.ideal_counts.sum())
        if ideal_total == 0:
            return "even the ideal instrument finds no such planet; lengthen the search"

        harder = sorted(
            (place for place in tried if self._fraction(place) > hardness), key=self._fraction
        )
        shares = share_at(fraction)
        if crossing.status == "found":
            shares += f" and {share_at(harder[0])}"
        text = f"the share is {shares}, of {counted(ideal_total, 'planet')} in all universes"
        met_again = [place for place in harder if tried[place].surplus.value >= 0]
        if met_again:
            text += f"; it does not fall steadily, and is {share_at(met_again[-1])}"
        if crossing.value == 0:
            text += "; that is the end of the range, so narrow the range or raise 'steps'"
        return text

    def _row(self, analysis: str, crossing: Crossing, points: int) -> Row:
        settings = self.settings

        def value_at(hardness: float) -> float:
            return settings.span.number_at(self._fraction(hardness))

        low = value_at(crossing.surely_met)
        high = value_at(crossing.surely_missed)
        if settings.direction == "smallest":
            low, high = high, low
        return {
            "tolerance": self.name,
            "scenario": self.cases[0].stream,
            "analysis": analysis,
            "key": " ".join(settings.keys),
            "goal": self._goal_in_words(),
            "find": settings.direction,
            "status": crossing.status,
            "value": value_at(crossing.value),
            "low": low,
            "high": high,
            "unit": settings.span.unit,
            "realisations": self.cases[0].realisations if settings.survey is None else 0,
            "points": points,
            "method": settings.method_name,
        }

    def _goal_in_words(self) -> str:
        return goals.in_words(self.settings.goal, self.cases[0])

    def _dataset(self, trials: dict[str, Trials]) -> xr.Dataset:
        """Arrange the measures over (analysis, value), with NaN where a search did not go."""
        fractions = sorted(set().union(*trials.values()))
        measures = np.full((len(trials), len(fractions), 3), np.nan)
        for index, tried in enumerate(trials.values()):
            for fraction, trial in tried.items():
                measures[index, fractions.index(fraction)] = trial.measure
        variables = {}
        for index, name in enumerate(("measure", "measure_low", "measure_high")):
            variables[name] = (("analysis", "value"), measures[..., index], {"units": "1"})

        axis = Axis.of([self.settings.span.text_at(fraction) for fraction in fractions])
        coordinates = {"analysis": labels("analysis", trials), "value": axis.coordinate("value")}
        measure, level = goals.measure_and_level(self.settings.goal)
        attributes = {
            "key": self.settings.keys[0],
            "goal": self._goal_in_words(),
            "measure": measure,
            "goal_level": level,
        }
        return xr.Dataset(variables, coordinates, attributes)


def _agrees_with_zero(surplus: rates.Rate) -> bool:
    """Tell whether a surplus is 0 within its errors, on the side of its interval that faces 0."""
    nearer_end = surplus.low if surplus.value > 0 else surplus.high
    error = abs(nearer_end - surplus.value) / rates.INTERVAL_WIDTHS
    return abs(surplus.value) <= _AGREEMENT_ERRORS * error
