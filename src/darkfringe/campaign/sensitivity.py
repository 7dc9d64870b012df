"""The smallest detectable planet, and the detection probability, against separation."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from astropy import units as u
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.points import Points
from darkfringe.campaign.run import Run
from darkfringe.campaign.spectra_store import labels
from darkfringe.campaign.workers import Workers
from darkfringe.config import studies

_EARTH_RADIUS, _MAS = float(u.R_earth.to(u.m)), float(u.mas.to(u.rad))
# No planet is larger, and the limit of an unseen one would overflow the counts.
_LARGEST_RADIUS = 100 * _EARTH_RADIUS


def perform(run: Run, name: str, workers: Workers) -> None:
    """Predict each limit from a run with the planet as configured, then inject one at the limit."""
    points, campaign = Points(run, "sensitivity", name, workers), run.campaign
    study: studies.Sensitivity = points.settings
    separations = studies.listed(study.separations)
    cases = [campaign.sensitivity_case(name, separation) for separation in separations]
    rows: list[dict[str, Any]] = []
    checks = []
    for separation, case, found in zip(separations, cases, points.evaluate(cases, 0), strict=True):
        [planet] = case.scenario.scene.active_planets.values()
        angle = float(np.linalg.norm(next(iter(found.values())).records["true_position"]))
        for analysis, performance in found.items():
            for test in TESTS:
                limits = (planet.radius or np.nan) * np.sqrt(
                    _flux_factors(performance, test, study.detection_probability)
                )
                limits = np.where(limits < _LARGEST_RADIUS, limits, np.nan)
                row: dict[str, Any] = {
                    "separation_mas": angle / _MAS,
                    "analysis": analysis,
                    "test": test,
                }
                row |= _columns(
                    "detection_probability", rates.as_probability(performance.margin(test))
                )
                row |= _columns("smallest_radius_earth", limits / _EARTH_RADIUS)
                rows.append(row | _columns("injected_detection_rate", [np.nan] * 3))
                if np.isfinite(limits[0]):
                    injected = campaign.sensitivity_case(name, separation, float(limits[0]))
                    # Another stream, so that the check shares no noise with the prediction.
                    injected = replace(
                        injected,
                        stream=f"{case.stream} injected",
                        analyses={analysis: case.analyses[analysis]},
                    )
                    checks.append((rows[-1], injected, _clearance(performance, test)))
    results = points.evaluate([injected for _, injected, _ in checks], 0)
    for (row, _, clearance), found in zip(checks, results, strict=True):
        # From this run's own H0 mean, since it has a pooled covariance of its own.
        null, planet_present = (found[row["analysis"]].z(row["test"], h) for h in ("h0", "h1"))
        statistic = planet_present - null.mean()
        row |= _columns("injected_detection_rate", rates.rate_above(statistic, clearance))
    points.save(cases[0], rows, _dataset(rows, list(cases[0].analyses), study))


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
    energy = records["energy_h0"]
    if test == "np":
        return shifts / np.sqrt(energy).mean()
    # The energy grows with the signal's square, and linearly with the planet's own photon noise.
    square, linear = energy.mean(), records["planet_noise"].mean()
    gain = shifts * np.sqrt(2 * performance.degrees)
    return 2 * gain / (linear + np.sqrt(linear**2 + 4 * square * gain))


def _columns(name: str, values: Any) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, values), strict=True))


def _dataset(
    rows: list[dict[str, Any]], analyses: list[str], study: studies.Sensitivity
) -> xr.Dataset:
    axes, shape = ("separation", "analysis", "test"), (-1, len(analyses), len(TESTS))
    table = {name: np.reshape([row[name] for row in rows], shape) for name in rows[0]}
    coordinates = {
        "separation": ("separation", table["separation_mas"][:, 0, 0] * _MAS, {"units": "rad"}),
        "analysis": labels("analysis", analyses),
        "test": labels("test", TESTS),
    }
    variables = {
        name: (axes, values, {"units": "R_earth" if "radius" in name else "1"})
        for name, values in table.items()
        if name not in ("separation_mas", "analysis", "test")
    }
    return xr.Dataset(
        variables, coordinates, {"detection_probability": study.detection_probability}
    )
