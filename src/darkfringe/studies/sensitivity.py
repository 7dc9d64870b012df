"""The smallest detectable planet, and the detection probability, against separation."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from astropy import units as u
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS
from darkfringe.analysis.performance import Performance, Row
from darkfringe.arrays import MAS_PER_RADIAN, Array, labels
from darkfringe.config import studies
from darkfringe.config.campaign import Campaign
from darkfringe.forecasting.prediction import Prediction
from darkfringe.studies.points import Outcome, Points

_EARTH_RADIUS = float(u.R_earth.to(u.m))
# No planet is larger, and the limit of an unseen one would overflow the counts.
_LARGEST_RADIUS = 100 * _EARTH_RADIUS


class Limit(NamedTuple):
    """What one test makes of the planet as configured. Radii are a value and its interval."""

    separation: float
    detection: rates.Rate
    smallest_radius: Array
    clearance: float


def sensitivity(campaign: Campaign, name: str, points: Points) -> Outcome:
    """Predict each limit from the planet as configured; Monte Carlo then injects one there."""
    study, cases = campaign.settings.sensitivity[name], campaign.points["sensitivity", name]
    if study.is_forecast:
        forecasts = points.forecast(cases, partial(_forecast, study.detection_probability))
        predicted = [{analysis: one[0] for analysis, one in each.items()} for each in forecasts]
        notes = [one[1] for each in forecasts for one in each.values() for _ in TESTS]
    else:
        predicted = points.evaluate(cases, partial(_predict, study.detection_probability), 0)
    rows: list[Row] = []
    checks = []
    for separation, case, found in zip(
        studies.listed(study.separations), cases, predicted, strict=True
    ):
        for analysis, test in ((analysis, test) for analysis in found for test in TESTS):
            one = found[analysis][test]
            row: Row = {
                "separation_mas": one.separation * MAS_PER_RADIAN,
                "analysis": analysis,
                "test": test,
                **_columns("detection_probability", one.detection),
                **_columns("smallest_radius_earth", one.smallest_radius / _EARTH_RADIUS),
                **_columns("injected_detection_rate", [np.nan] * 3),
            }
            rows.append(row)
            if study.is_forecast:
                row["note"] = notes[len(rows) - 1]
            elif np.isfinite(limit := float(one.smallest_radius[0])):
                # Another stream, so that the check shares no noise with the prediction.
                injected = replace(
                    campaign.sensitivity_case(name, separation, limit),
                    stream=f"{case.stream} injected",
                    analyses={analysis: case.analyses[analysis]},
                )
                checks.append((injected, row, analysis, test, one.clearance))
    results = points.evaluate([check[0] for check in checks], _excess, 0)
    for (_, row, analysis, test, clearance), excess in zip(checks, results, strict=True):
        row |= _columns(
            "injected_detection_rate", rates.rate_above(excess[analysis][test], clearance)
        )
    return Outcome(rows, _dataset(rows, list(cases[0].analyses), study))


def _predict(probability: float, performance: Performance) -> dict[str, Limit]:
    [planet] = performance.case.scenario.scene.active_planets.values()
    angle, found = float(np.linalg.norm(performance.records.true_position)), {}
    for test in TESTS:
        radii = (planet.radius or np.nan) * np.sqrt(_flux_factors(performance, test, probability))
        found[test] = Limit(
            angle,
            rates.as_probability(performance.margin(test)),
            np.where(radii < _LARGEST_RADIUS, radii, np.nan),
            _clearance(performance, test),
        )
    return found


def _forecast(probability: float, prediction: Prediction) -> dict[str, Limit]:
    """The energy detector has none."""
    [planet] = prediction.scenario.scene.active_planets.values()
    angle, unknown = (
        float(np.linalg.norm(prediction.target.planets[0].position)),
        np.full(3, np.nan),
    )
    needed = stats.norm.isf(prediction.probability) + stats.norm.ppf(probability)
    factor = needed / prediction.moments.achieved_snr
    radius = (planet.radius or np.nan) * np.sqrt(factor if factor > 0 else np.nan)
    radii = np.full(3, radius) if radius < _LARGEST_RADIUS else unknown
    return {
        "np": Limit(angle, rates.as_probability(prediction.margin()), radii, np.nan),
        "ed": Limit(angle, rates.Rate(*unknown), unknown, np.nan),
    }


def _excess(performance: Performance) -> dict[str, Array]:
    """Over this run's own H0 mean, since it has a pooled covariance of its own."""
    return {test: performance.z(test, "h1") - performance.z(test, "h0").mean() for test in TESTS}


def _clearance(performance: Performance, test: str) -> float:
    """How far the threshold stands above the statistic's mean under H0."""
    return performance.true_threshold(test) - float(performance.z(test, "h0").mean())


def _flux_factors(performance: Performance, test: str, probability: float) -> np.ndarray:
    """By how much the flux must be scaled to be detected, with the interval of that factor."""
    null, records = performance.z(test, "h0"), performance.records
    shift = _clearance(performance, test)
    shift += stats.norm.ppf(probability) * rates.width(null)
    if not shift > 0:
        return np.full(3, np.nan)
    error = np.sqrt(rates.width_variance(null) * shift**2 + rates.width(null) ** 2 / len(null))
    shifts = np.maximum(shift + rates.INTERVAL_WIDTHS * error * np.array([0, -1, 1]), 0)
    energy = records.energy_h0
    if test == "np":
        return shifts / np.sqrt(energy).mean()
    # The energy grows with the signal's square, and linearly with the planet's own photon noise.
    square, linear = energy.mean(), records.planet_noise.mean()
    gain = shifts * np.sqrt(2 * performance.degrees)
    return 2 * gain / (linear + np.sqrt(linear**2 + 4 * square * gain))


def _columns(name: str, values: Any) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, values), strict=True))


def _dataset(rows: list[Row], analyses: list[str], study: studies.Sensitivity) -> xr.Dataset:
    axes, shape = ("separation", "analysis", "test"), (-1, len(analyses), len(TESTS))
    table = {name: np.reshape([row[name] for row in rows], shape) for name in rows[0]}
    coordinates = {
        "separation": (
            "separation",
            table["separation_mas"][:, 0, 0] / MAS_PER_RADIAN,
            {"units": "rad"},
        ),
        "analysis": labels("analysis", analyses),
        "test": labels("test", TESTS),
    }
    variables = {
        name: (axes, values, {"units": "R_earth" if "radius" in name else "1"})
        for name, values in table.items()
        if name not in ("separation_mas", "analysis", "test", "note")
    }
    return xr.Dataset(
        variables,
        coordinates,
        {
            "detection_probability": study.detection_probability,
            "method": study.method or "monte_carlo",
        },
    )
