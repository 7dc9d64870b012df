"""statistics.zarr: every realisation's test statistics, and the curves that figures show."""

import json
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS, Theory
from darkfringe.analysis.diagnosis import notes
from darkfringe.analysis.follow_ups import Tail, follow_up_columns, planet_columns
from darkfringe.analysis.noise.photon_limit import PhotonLimit
from darkfringe.analysis.performance import Performance, Row
from darkfringe.analysis.records import Records
from darkfringe.arrays import Array, counter, labels
from darkfringe.config.scenario import Scenario

_LEVELS = stats.norm.cdf(np.linspace(-4.5, 4.5, 91))
_FALSE_ALARM_RATES = np.geomspace(1e-5, 1, 101)
_ONE = {"units": "1"}


def statistics_dataset(
    performance: Performance, limit: PhotonLimit, forecast: Row, noise_shares: dict[str, float]
) -> xr.Dataset:
    """Variables that exist for some realisations only are NaN for the rest."""
    records, count = performance.records, performance.case.realisations
    each: dict[str, Array] = {"snr": np.sqrt(records.energy_h1)}
    curves: dict[str, Any] = {}
    for test in TESTS:
        each |= _per_realisation(performance, test)
        curves |= _curves(performance, test)
    for label in ("h0", "h1"):
        if len(values := records.statistic("np_estimated", label)):
            each[f"np_estimated_{label}"] = values
            each[f"np_estimated_{label}_p_value"] = stats.chi2.sf(values, performance.fluxes)
    variables = {name: ("realisation", _padded(v, count), _ONE) for name, v in each.items()}
    if len(records.peak_h0):
        peaks = {"h0": records.peak_h0, "h1": records.peak_h1, "is_planet": records.peak_is_planet}
        for name, values in peaks.items():
            variables[f"peak_{name}"] = ("realisation", _padded(values, count), _ONE)
        for name, values in zip(("east", "north"), records.peak_position.T, strict=True):
            variables[f"peak_{name}"] = ("realisation", _padded(values, count), {"units": "rad"})
    coordinates = {
        "realisation": counter("realisation", count),
        "level": ("level", _LEVELS, _ONE),
        "false_alarm_rate": ("false_alarm_rate", _FALSE_ALARM_RATES, _ONE),
    }
    summary = performance.row() | {"note": "; ".join(notes(performance))}
    planets = [
        one | planet_columns(performance, n) for n, one in enumerate(performance.planet_rows())
    ]
    attributes = {
        "degrees_of_freedom": performance.degrees,
        "false_alarm_probability": performance.probability,
        "summary": json.dumps(summary | forecast | follow_up_columns(performance)),
        "planet_summary": json.dumps(planets),
        "noise_shares": json.dumps(noise_shares),
        "photon_limit": json.dumps(limit._asdict()),
    }
    names = {label: f"planet_np_{label}_z" for label in ("h0", "h1")}
    variables |= planet_variables(records, performance.case.scenario, names)
    variables |= _census(records, count) | _tail(records)
    return xr.Dataset(variables | curves, coordinates, attributes)


def planet_variables(records: Records, scenario: Scenario, names: dict[str, str]) -> dict[str, Any]:
    """Each planet's own test, if there are several. `names` are those of z for h0 or h1."""
    if not len(records.own_np_h1):
        return {}
    values = {"planet_snr": np.sqrt(records.own_energy_h1)}
    for label, name in names.items():
        theory = Theory("np", 0, records.statistic("own_energy", label))
        values[name] = theory.standardise(records.statistic("own_np", label))
    variables = {name: (("realisation", "planet"), one, _ONE) for name, one in values.items()}
    return variables | {"planet": labels("planet", scenario.scene.active_planets)}


def _census(records: Records, count: int) -> dict[str, Any]:
    if not len(peaks := records.found_peak_h1):
        return {}
    east, north = np.moveaxis(records.found_position, -1, 0)
    values = {"peak_h0": records.found_peak_h0, "peak_h1": peaks, "east": east, "north": north}
    values["planet"] = np.where(np.isnan(peaks), np.nan, records.found_planet)
    around = [(len(records.peak_h0) - len(peaks), count - len(records.peak_h0)), (0, 0)]
    variables: dict[str, Any] = {
        f"found_{name}": (
            ("realisation", "source"),
            np.pad(one, around, constant_values=np.nan),
            {"units": "rad"} if name in ("east", "north") else _ONE,
        )
        for name, one in values.items()
    }
    return variables | {"source": counter("source", peaks.shape[1])}


def _tail(records: Records) -> dict[str, Any]:
    if not (len(records.tail_z) and np.isfinite(records.tail_z).all()):
        return {}
    tail = Tail(records.tail_z, records.tail_log_rate)
    curves = zip(("", "_low", "_high"), tail.rate(tail.nodes), strict=True)
    variables: dict[str, Any] = {f"np_tail_rate{end}": ("z", one, _ONE) for end, one in curves}
    return variables | {"z": ("z", tail.nodes, _ONE)}


def _per_realisation(performance: Performance, test: str) -> dict[str, Array]:
    each = {}
    for label in ("h0", "h1", "bootstrap_h0", "bootstrap_h1"):
        if len(values := performance.records.statistic(test, label)):
            each[f"{test}_{label}_z"] = performance.z(test, label)
            if "bootstrap" not in label:
                each[f"{test}_{label}"] = values
                each[f"{test}_{label}_p_value"] = (
                    performance.theory(test, label).law(False).sf(values)
                )
    threshold = performance.theory(test, "h1").from_standard(performance.threshold(test))
    each[f"{test}_threshold"] = np.broadcast_to(threshold, performance.case.realisations)
    each[f"{test}_theory_detection_probability"] = performance.theory_detection(test)
    return each


def _curves(performance: Performance, test: str) -> dict[str, Any]:
    """Quantiles and densities of the standardised statistic; theory is at the mean xᵀx."""
    energy = performance.records.energy_h1.mean()
    typical, curves = Theory(test, performance.degrees, energy), {}
    for label in ("h0", "h1"):
        law, z = typical.law(label == "h1"), performance.z(test, label)
        quantiles = law.ppf(_LEVELS)
        scale = typical.from_standard(1.0) - typical.from_standard(0.0)
        # Each realisation has its own xᵀx, and so its own expectation under H1.
        own = performance.theory(test, label)
        z = z - own.standardise(own.law(label == "h1").mean()) + typical.standardise(law.mean())
        reached = np.minimum(_LEVELS, 1 - _LEVELS) * len(z) >= 1
        curves[f"{test}_{label}_theory_quantile"] = typical.standardise(quantiles)
        curves[f"{test}_{label}_theory_density"] = law.pdf(quantiles) * scale
        curves[f"{test}_{label}_quantile"] = np.where(reached, np.quantile(z, _LEVELS), np.nan)
    roc = rates.roc_curve(performance.z(test, "h0"), performance.z(test, "h1"), _FALSE_ALARM_RATES)
    variables = {name: ("level", values, _ONE) for name, values in curves.items()}
    return variables | {f"{test}_roc": ("false_alarm_rate", roc, _ONE)}


def _padded(values: Array, count: int) -> Array:
    return np.pad(values.astype(float), (0, count - len(values)), constant_values=np.nan)
