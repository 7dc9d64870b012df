"""The summary's columns from the two steps that follow an analysis's main pass.

One counts the planets, and needs the threshold that the blind search has measured. The other
estimates the rate of rare false alarms. See docs/analysis.md, "Blind search" and "Rare false
alarms".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.analysis.records import Records
from darkfringe.arrays import Array

_NODES = 300  # of the stored curve, and of the interpolation for a threshold
_LEAST_RATE = 1e-300  # keeps a logarithm finite


@dataclass(frozen=True)
class Tail:
    """Independent estimates of the Neyman-Pearson test's false-alarm rate against its threshold.

    Attributes
    ----------
    z : (run, step)
        Each run's rising thresholds, as values of the standardised statistic.
    log_rates : (run, step)
        The natural logarithm of the rate at which noise alone exceeds each.
    """

    z: Array
    log_rates: Array

    @cached_property
    def nodes(self) -> Array:
        """Evenly spaced thresholds that cover the range of the runs."""
        return np.linspace(np.median(self.z[:, 0]), self.z[:, -1].max(), _NODES)

    def rate(self, z: Array | float) -> Array:
        """The rate at thresholds `z`, and the low and high ends of its interval; (3, *z.shape).

        Each run is interpolated linearly in the logarithm. The rate is the mean of the runs' rates,
        and their scatter gives its interval by Student's t, as a factor on both sides.
        """
        runs = zip(self.z, self.log_rates, strict=True)
        curves = [scipy.interpolate.make_interp_spline(steps, logs, k=1) for steps, logs in runs]
        log_rates = np.minimum([curve(z) for curve in curves], 0)

        log_largest = log_rates.max(axis=0)
        relative_rates = np.exp(log_rates - log_largest)  # the rates themselves might underflow
        log_mean = log_largest + np.log(relative_rates.mean(axis=0))
        relative_error = scipy.stats.sem(relative_rates, axis=0) / relative_rates.mean(axis=0)
        reach = scipy.stats.t.isf((1 - rates.CONFIDENCE) / 2, len(curves) - 1) * relative_error
        return np.exp(np.minimum([log_mean, log_mean - reach, log_mean + reach], 0))

    def threshold(self, probability: float) -> rates.Rate:
        """The z at which the rate, and each end of its interval, falls to this probability.

        It is NaN if that lies beyond the runs.
        """
        curves = np.maximum(self.rate(self.nodes), _LEAST_RATE)
        falling = np.minimum.accumulate(curves, axis=1)
        value, low, high = (
            float(np.interp(-np.log(probability), -np.log(curve), self.nodes, right=np.nan))
            for curve in falling
        )
        return rates.Rate(value, low, high)


def follow_up_columns(performance: Performance) -> Row:
    """The columns of summary.csv. Each is always there, and is NaN if it does not apply."""
    return _source_columns(performance.records) | _rare_columns(performance)


def planet_columns(performance: Performance, planet: int) -> Row:
    """The columns of planets.csv: how often the search that counts planets found this one."""
    identified = performance.records.found_planet
    found_rate = rates.UNKNOWN_RATE
    if len(identified):
        found_rate = rates.rate((identified == planet).any(axis=-1))
    return rate_columns("blind_found_rate", found_rate)


def _source_columns(records: Records) -> Row:
    """The mean number of sources under H1, and how often one of them is ambiguous or invented.

    Both kinds lie where no planet is. An ambiguous source has a planet among its alternatives.
    """
    mean_count = np.nan
    ambiguity_rate = invention_rate = rates.UNKNOWN_RATE
    if len(records.found_peak_h1):
        is_source = np.isfinite(records.found_peak_h1)  # (realisation, source)
        is_ambiguous = records.found_alternative_planet >= 0
        is_invented = is_source & (records.found_planet < 0) & ~is_ambiguous
        mean_count = float(is_source.sum(axis=1).mean())
        ambiguity_rate = rates.rate(is_ambiguous.sum(axis=1) > 0)
        invention_rate = rates.rate(is_invented.sum(axis=1) > 0)
    return {
        "blind_sources_found": mean_count,
        **rate_columns("blind_invention_rate", invention_rate),
        **rate_columns("blind_ambiguity_rate", ambiguity_rate),
    }


def _rare_columns(performance: Performance) -> Row:
    """The true rate at the threshold that a normal law would ask for, and the true threshold."""
    records = performance.records
    settings = performance.analysis.rare_false_alarms
    probability = settings.probability if settings and len(records.tail_z) else np.nan
    gaussian_threshold = float(scipy.stats.norm.isf(probability))
    rate = threshold = rates.UNKNOWN_RATE
    if np.isfinite(probability) and np.isfinite(records.tail_z).all():
        tail = Tail(records.tail_z, records.tail_log_rate)
        rate = rates.Rate._make(tail.rate(gaussian_threshold).tolist())
        threshold = tail.threshold(probability)
    return {
        "rare_probability": probability,
        "rare_gaussian_threshold": gaussian_threshold,
        **rate_columns("rare_false_alarm_rate", rate),
        **rate_columns("rare_threshold", threshold),
    }
