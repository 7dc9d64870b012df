"""The value of a key at which a goal is just met."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.arrays import labels
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.studies import Goal, Tolerance
from darkfringe.forecasting.prediction import Prediction
from darkfringe.studies.axis import Axis
from darkfringe.studies.bisection import find_crossing
from darkfringe.studies.points import Outcome, Points

_DISAGREES = 3  # Monte Carlo errors
_DISAGREEMENT = "Monte Carlo at the value found disagrees with it"


class Trial(NamedTuple):
    """By how much a point exceeds the goal, and the measure itself with its interval."""

    surplus: rates.Estimate
    measure: rates.Rate


# By the fraction of the way along the range.
Trials = dict[float, Trial]


def tolerance(campaign: Campaign, name: str, points: Points) -> Outcome:
    """A row for each analysis; the store has every point that was tried."""
    analyses = list(campaign.points["tolerances", name][0].analyses)
    with ThreadPoolExecutor(len(analyses)) as searches:
        rows, tried = zip(
            *searches.map(partial(_search, campaign, name, points), analyses), strict=True
        )
    study = campaign.settings.tolerances[name]
    dataset = _trials(study, dict(zip(analyses, tried, strict=True)), rows[0]["goal"])
    return Outcome(rows, dataset.assign_attrs(results=json.dumps(rows)))


def _search(campaign: Campaign, name: str, points: Points, analysis: str) -> tuple[Row, Trials]:
    study, first = campaign.settings.tolerances[name], campaign.points["tolerances", name][0]
    goal, tried = study.goal, Trials()

    def along(hardness: float) -> float:
        return hardness if study.direction == "largest" else 1 - hardness

    def case_at(fraction: float) -> Case:
        case = campaign.tolerance_case(name, fraction)
        return replace(case, analyses={analysis: case.analyses[analysis]})

    def measured(fraction: float) -> Trial:
        spectra = math.inf if goal.uncertainty_ratio else 0
        return points.evaluate([case_at(fraction)], partial(_judge, goal), spectra)[0][analysis]

    def forecast(fraction: float) -> tuple[Trial, str]:
        return points.forecast([case_at(fraction)], partial(_judge, goal))[0][analysis]

    def surplus(hardness: float) -> rates.Estimate:
        if (fraction := along(hardness)) not in tried:
            tried[fraction] = forecast(fraction)[0] if study.is_forecast else measured(fraction)
        return tried[fraction].surplus

    crossing = find_crossing(surplus, study.steps)
    check, notes = rates.Rate(np.nan, np.nan, np.nan), []
    if study.is_forecast and crossing.status == "found":
        (excess, error), check = measured(along(crossing.value))
        notes = [
            forecast(along(crossing.value))[1],
            _DISAGREEMENT * (not abs(excess) <= _DISAGREES * error),
        ]
    elif study.is_forecast:
        notes = [forecast(along(float(crossing.status != "met nowhere")))[1]]
    value, *ends = (study.span.number_at(along(hardness)) for hardness in crossing[1:])
    low, high = ends if study.direction == "largest" else ends[::-1]
    row: Row = {
        "tolerance": name,
        "scenario": first.stream,
        "analysis": analysis,
        "key": " ".join(study.keys),
        "goal": _describe(goal, first.false_alarm_probability),
        "find": study.direction,
        "status": crossing.status,
        "value": value,
        "low": low,
        "high": high,
        "unit": study.span.unit,
        "realisations": first.realisations,
        "points": len(tried),
        "method": study.method or "monte_carlo",
        **rate_columns("confirmation", check),
        "note": "; ".join(filter(None, notes)),
    }
    return row, tried


def _judge(goal: Goal, performance: Performance | Prediction) -> Trial:
    if goal.detection_probability is not None:
        margin = performance.margin(goal.test)
        needed = float(stats.norm.ppf(goal.detection_probability))
        return Trial(
            rates.Estimate(margin.value - needed, margin.error), rates.as_probability(margin)
        )
    if goal.snr is not None:
        value, error = performance.achieved_snr()
        surplus = value - goal.snr
    else:
        value, error = performance.flux_error_ratio(goal.band)
        surplus = (goal.uncertainty_ratio or 0) - value
    reach = rates.INTERVAL_WIDTHS * error
    return Trial(rates.Estimate(surplus, error), rates.Rate(value, value - reach, value + reach))


def _describe(goal: Goal, probability: float) -> str:
    if goal.detection_probability is not None:
        return (
            f"{goal.test} detection probability >= {goal.detection_probability:g} at a "
            f"false-alarm probability of {probability:g}"
        )
    if goal.snr is not None:
        return f"achieved signal-to-noise >= {goal.snr:g}"
    band = f" from {goal.band[0] * 1e6:g} to {goal.band[1] * 1e6:g} um" if goal.band else ""
    return f"flux error <= {goal.uncertainty_ratio:g} times the ideal{band}"


def _trials(study: Tolerance, tried: dict[str, Trials], description: str) -> xr.Dataset:
    fractions = sorted({fraction for known in tried.values() for fraction in known})
    absent = (np.nan,) * 3
    measures = np.array(
        [
            [known[f].measure if f in known else absent for f in fractions]
            for known in tried.values()
        ]
    )
    variables = {
        name: (("analysis", "value"), measures[..., index], {"units": "1"})
        for index, name in enumerate(("measure", "measure_low", "measure_high"))
    }
    axis = Axis.of([study.span.text_at(fraction) for fraction in fractions])
    coordinates = {"analysis": labels("analysis", tried), "value": axis.coordinate("value")}
    goal = study.goal
    levels = {
        "Detection probability (fraction)": goal.detection_probability,
        "Achieved signal-to-noise (σ)": goal.snr,
        "Flux error over the ideal (ratio)": goal.uncertainty_ratio,
    }
    [(measure, level)] = [(name, value) for name, value in levels.items() if value is not None]
    attributes = {
        "key": study.keys[0],
        "goal": description,
        "measure": measure,
        "goal_level": level,
    }
    return xr.Dataset(variables, coordinates, attributes)
