"""The value of a key at which a goal is just met."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.bisection import find_crossing
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.points import Points
from darkfringe.campaign.progress import log
from darkfringe.campaign.run import Run
from darkfringe.campaign.spectra_store import labels
from darkfringe.campaign.sweeps import Axis
from darkfringe.campaign.workers import Workers
from darkfringe.config.studies import Goal, Tolerance


def perform(run: Run, name: str, workers: Workers) -> None:
    """Write tolerances/<name>.csv, and .zarr with every point that was tried."""
    points, first = Points(run, "tolerances", name, workers), run.campaign.tolerance_case(name, 0)
    study: Tolerance = points.settings
    goal, span = study.goal, study.span
    tried: dict[str, dict[float, tuple[rates.Estimate, rates.Rate]]] = {
        a: {} for a in first.analyses
    }

    def along(hardness: float) -> float:
        return hardness if study.direction == "largest" else 1 - hardness

    rows: list[dict[str, Any]] = []
    for analysis, known in tried.items():

        def surplus(hardness: float, analysis: str = analysis) -> rates.Estimate:
            if (fraction := along(hardness)) not in tried[analysis]:
                case = run.campaign.tolerance_case(name, fraction)
                case = replace(case, analyses={analysis: case.analyses[analysis]})
                spectra = math.inf if goal.uncertainty_ratio else 0
                [found] = points.evaluate([case], spectra)
                tried[analysis][fraction] = _judge(goal, found[analysis])
            return tried[analysis][fraction][0]

        crossing = find_crossing(surplus, study.steps)
        value, *ends = (span.number_at(along(hardness)) for hardness in crossing[1:])
        low, high = ends if study.direction == "largest" else ends[::-1]
        rows.append(
            {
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
                "unit": span.unit,
                "realisations": first.realisations,
                "points": len(known),
            }
        )
        answer = f"{value:.3g} {span.unit}" if crossing.status == "found" else crossing.status
        log.info("tolerances.%s, %s: %s", name, analysis, answer)
    points.save(first, rows, _trials(study, tried, rows[0]["goal"]))


def _judge(goal: Goal, performance: Performance) -> tuple[rates.Estimate, rates.Rate]:
    """By how much the goal is exceeded, and the measure itself with its interval."""
    if goal.detection_probability is not None:
        margin = performance.margin(goal.test)
        needed = float(stats.norm.ppf(goal.detection_probability))
        return rates.Estimate(margin.value - needed, margin.error), rates.as_probability(margin)
    if goal.snr is not None:
        value, error = performance.achieved_snr()
        surplus = value - goal.snr
    else:
        value, error = performance.flux_error_ratio(goal.band)
        surplus = (goal.uncertainty_ratio or 0) - value
    reach = rates.INTERVAL_WIDTHS * error
    return rates.Estimate(surplus, error), rates.Rate(value, value - reach, value + reach)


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


def _trials(study: Tolerance, tried: dict[str, dict[float, Any]], description: str) -> xr.Dataset:
    fractions = sorted({fraction for known in tried.values() for fraction in known})
    absent = (None, (np.nan,) * 3)
    measures = np.array([[known.get(f, absent)[1] for f in fractions] for known in tried.values()])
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
