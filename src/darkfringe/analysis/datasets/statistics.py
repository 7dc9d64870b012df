"""statistics.zarr: every realisation's test statistics, and the curves that figures show."""

import json

import numpy as np
import scipy
import xarray as xr

from darkfringe.analysis import rates
from darkfringe.analysis.datasets.attributes import DIMENSIONLESS, RADIAN, Variables
from darkfringe.analysis.detection import TESTS, Theory
from darkfringe.analysis.diagnosis import notes
from darkfringe.analysis.follow_ups import Tail, follow_up_columns, planet_columns
from darkfringe.analysis.noise.photon_limit import PhotonLimit
from darkfringe.analysis.performance import Performance, Row
from darkfringe.analysis.records import Records
from darkfringe.arrays import Array, counter, labels
from darkfringe.config.scenario import Scenario

# The probabilities at which quantiles are stored: those of a normal law in steps of 0.1 σ.
_LEVELS = scipy.special.ndtr(np.linspace(-4.5, 4.5, 91))
# The false-alarm rates at which the detection rate is stored, 20 to a decade.
_FALSE_ALARM_RATES = np.geomspace(1e-5, 1, 101)


def statistics_dataset(
    performance: Performance, limit: PhotonLimit, forecast: Row, noise_shares: dict[str, float]
) -> xr.Dataset:
    """Label the statistics of one analysis. What only some realisations have is NaN for the rest.

    The rows of the summaries go into the attributes as JSON. So do the photon `limit`, the
    `forecast`'s columns of the summary, and its `noise_shares`, the test's variance by cause.
    """
    records = performance.records
    count = performance.case.realisations

    variables: Variables = {
        name: ("realisation", _padded(values, count), DIMENSIONLESS)
        for name, values in _statistics(performance).items()
    }
    variables |= _peak_variables(records, count)
    z_names = {"h0": "planet_np_h0_z", "h1": "planet_np_h1_z"}
    variables |= planet_variables(records, performance.case.scenario, z_names)
    variables |= _source_variables(records, count)
    variables |= _tail_variables(records)
    for test in TESTS:
        variables |= _curve_variables(performance, test)
    coordinates = {
        "realisation": counter("realisation", count),
        "level": ("level", _LEVELS, DIMENSIONLESS),
        "false_alarm_rate": ("false_alarm_rate", _FALSE_ALARM_RATES, DIMENSIONLESS),
    }

    summary = performance.row() | {"note": "; ".join(notes(performance))}
    summary |= forecast | follow_up_columns(performance)
    planet_summary = [
        row | planet_columns(performance, planet)
        for planet, row in enumerate(performance.planet_rows())
    ]
    attributes = {
        "degrees_of_freedom": performance.degrees,
        "false_alarm_probability": performance.probability,
        "summary": json.dumps(summary),
        "planet_summary": json.dumps(planet_summary),
        "noise_shares": json.dumps(noise_shares),
        "photon_limit": json.dumps(limit._asdict()),
    }
    return xr.Dataset(variables, coordinates, attributes)


def planet_variables(records: Records, scenario: Scenario, z_names: dict[str, str]) -> Variables:
    """Each planet's own Neyman-Pearson test, if there are several planets.

    `z_names` gives the variable's name for the z of `h0`, of `h1`, or of both.
    """
    if not len(records.own_np_h1):
        return {}
    axes = ("realisation", "planet")
    variables: Variables = {"planet_snr": (axes, np.sqrt(records.own_energy_h1), DIMENSIONLESS)}
    for label, name in z_names.items():
        theory = Theory("np", degrees=0, energy=records.statistic("own_energy", label))
        z = theory.standardise(records.statistic("own_np", label))
        variables[name] = (axes, z, DIMENSIONLESS)
    variables["planet"] = labels("planet", scenario.scene.active_planets)
    return variables


def _statistics(performance: Performance) -> dict[str, Array]:
    """The tests' results by name, each for the realisations that have it."""
    records = performance.records
    results = {"snr": np.sqrt(records.energy_h1)}
    for test in TESTS:
        for label in ("h0", "h1"):
            statistic = records.statistic(test, label)
            results[f"{test}_{label}_z"] = performance.z(test, label)
            results[f"{test}_{label}"] = statistic
            results[f"{test}_{label}_p_value"] = performance.theory(test, label).p_value(statistic)
        for label in ("bootstrap_h0", "bootstrap_h1"):
            if len(records.statistic(test, label)):
                results[f"{test}_{label}_z"] = performance.z(test, label)
        threshold = performance.theory(test, "h1").from_standard(performance.threshold(test))
        results[f"{test}_threshold"] = np.broadcast_to(threshold, performance.case.realisations)
        results[f"{test}_theory_detection_probability"] = performance.theory_detection(test)
    for label in ("h0", "h1"):
        statistic = records.statistic("np_estimated", label)
        if len(statistic):
            results[f"np_estimated_{label}"] = statistic
            results[f"np_estimated_{label}_p_value"] = scipy.stats.chi2.sf(
                statistic, performance.fluxes
            )
    return results


def _peak_variables(records: Records, count: int) -> Variables:
    """The blind search's peaks, if there was one."""
    if not len(records.peak_h0):
        return {}
    east, north = records.peak_position.T
    return {
        "peak_h0": ("realisation", _padded(records.peak_h0, count), DIMENSIONLESS),
        "peak_h1": ("realisation", _padded(records.peak_h1, count), DIMENSIONLESS),
        "peak_is_planet": ("realisation", _padded(records.peak_is_planet, count), DIMENSIONLESS),
        "peak_east": ("realisation", _padded(east, count), RADIAN),
        "peak_north": ("realisation", _padded(north, count), RADIAN),
    }


def _source_variables(records: Records, count: int) -> Variables:
    """The sources of the search that counts planets, if there was one."""
    peaks = records.found_peak_h1
    if not len(peaks):
        return {}
    # It covers the last of the realisations that got the blind search.
    first = len(records.peak_h0) - len(peaks)
    planet = np.where(np.isnan(peaks), np.nan, records.found_planet)
    alternative_planet = np.where(np.isnan(peaks), np.nan, records.found_alternative_planet)
    alternatives = records.found_alternative_position
    contents = {
        "found_peak_h0": (records.found_peak_h0, DIMENSIONLESS),
        "found_peak_h1": (peaks, DIMENSIONLESS),
        "found_east": (records.found_position[..., 0], RADIAN),
        "found_north": (records.found_position[..., 1], RADIAN),
        "found_planet": (planet, DIMENSIONLESS),
        "found_alternative_east": (alternatives[..., 0], RADIAN),
        "found_alternative_north": (alternatives[..., 1], RADIAN),
        "found_alternative_likelihood": (records.found_alternative_likelihood, DIMENSIONLESS),
        "found_alternative_planet": (alternative_planet, DIMENSIONLESS),
    }
    axes = ("realisation", "source", "alternative")
    variables: Variables = {
        name: (axes[: values.ndim], _padded(values, count, first), unit)
        for name, (values, unit) in contents.items()
    }
    variables["source"] = counter("source", peaks.shape[1])
    variables["alternative"] = counter("alternative", alternatives.shape[2])
    return variables


def _tail_variables(records: Records) -> Variables:
    """The estimated rate of rare false alarms against the threshold z, if there is one."""
    if not (len(records.tail_z) and np.isfinite(records.tail_z).all()):
        return {}
    tail = Tail(records.tail_z, records.tail_log_rate)
    rate, low, high = tail.rate(tail.nodes)
    return {
        "np_tail_rate": ("z", rate, DIMENSIONLESS),
        "np_tail_rate_low": ("z", low, DIMENSIONLESS),
        "np_tail_rate_high": ("z", high, DIMENSIONLESS),
        "z": ("z", tail.nodes, DIMENSIONLESS),
    }


def _curve_variables(performance: Performance, test: str) -> Variables:
    """The measured and theoretical laws of a test's z, and its ROC curve.

    Theory is drawn for the mean xᵀx of the realisations.
    """
    typical = Theory(test, performance.degrees, performance.records.energy_h1.mean())
    null_width = typical.from_standard(1.0) - typical.from_standard(0.0)
    curves = {}
    for label in ("h0", "h1"):
        with_planet = label == "h1"
        law = typical.law(with_planet)
        quantiles = law.ppf(_LEVELS)
        curves[f"{test}_{label}_theory_quantile"] = typical.standardise(quantiles)
        curves[f"{test}_{label}_theory_density"] = law.pdf(quantiles) * null_width

        # Each realisation has its own xᵀx, and so its own mean under H1; move all to the typical.
        individual = performance.theory(test, label)
        expected_z = individual.standardise(individual.law(with_planet).mean())
        z = performance.z(test, label) - expected_z + typical.standardise(law.mean())
        is_reached = np.minimum(_LEVELS, 1 - _LEVELS) * len(z) >= 1
        curves[f"{test}_{label}_quantile"] = np.where(is_reached, np.quantile(z, _LEVELS), np.nan)

    variables = {name: ("level", values, DIMENSIONLESS) for name, values in curves.items()}
    roc = rates.roc_curve(performance.z(test, "h0"), performance.z(test, "h1"), _FALSE_ALARM_RATES)
    variables[f"{test}_roc"] = ("false_alarm_rate", roc, DIMENSIONLESS)
    return variables


def _padded(values: Array, count: int, first: int = 0) -> Array:
    """Place the values of realisations `first` and up among `count` realisations of NaN."""
    padded = np.full((count, *values.shape[1:]), np.nan)
    padded[first : first + len(values)] = values
    return padded
