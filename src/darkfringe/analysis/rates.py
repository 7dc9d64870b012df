"""A test's performance as measured on realisations, with Monte Carlo errors."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from darkfringe.arrays import Array

CONFIDENCE = 0.95
INTERVAL_WIDTHS = float(stats.norm.isf((1 - CONFIDENCE) / 2))


class Rate(NamedTuple):
    """A fraction with its Clopper-Pearson interval."""

    value: float
    low: float
    high: float


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float


def rate(events: Array) -> Rate:
    """The fraction of true values."""
    if not events.size:
        return Rate(np.nan, np.nan, np.nan)
    interval = stats.binomtest(int(events.sum()), events.size).proportion_ci(CONFIDENCE)
    return Rate(float(events.mean()), float(interval.low), float(interval.high))


def rate_above(statistic: Array, threshold: float) -> Rate:
    """The fraction beyond a threshold; NaN where the test is undefined."""
    undefined = np.isnan(threshold) or np.isnan(statistic).any()
    return rate(np.empty(0) if undefined else statistic > threshold)


def empirical_threshold(null: Array, probability: float) -> float:
    """The k-th largest of n values, which a new one exceeds with probability k/(n + 1)."""
    return float(np.sort(null)[-max(1, round((len(null) + 1) * probability))])


def width(values: Array) -> float:
    """The standard deviation; NaN for fewer than two values."""
    return float(values.std(ddof=1)) if values.size > 1 else np.nan


def achieved_snr(null: Array, planet: Array) -> Estimate:
    """The statistic's shift from H0 to H1 over its width under H0."""
    if not width(null) > 0:
        return Estimate(np.nan, np.nan)
    snr = (planet.mean() - null.mean()) / width(null)
    variance = (1 + (width(planet) / width(null)) ** 2) / len(null) + snr**2 * width_variance(null)
    return Estimate(float(snr), float(np.sqrt(variance)))


def detection_margin(null: Array, planet: Array, false_alarm_probability: float) -> Estimate:
    """Φ⁻¹ of the detection probability, for normal laws with the measured means and widths.

    The threshold is the one at which false alarms really have the given probability, so this
    compares tests fairly, and needs far fewer realisations than a measured quantile.
    """
    if not (width(null) > 0 and width(planet) > 0):
        return Estimate(np.nan, np.nan)
    clearance = stats.norm.isf(false_alarm_probability) * width(null)
    margin = (planet.mean() - null.mean() - clearance) / width(planet)
    variance = (width(null) ** 2 + width(planet) ** 2) / len(null)
    variance = (variance + clearance**2 * width_variance(null)) / width(planet) ** 2
    return Estimate(float(margin), float(np.sqrt(variance + margin**2 * width_variance(planet))))


def counted_margin(setting: Array, planet: Array, false_alarm_probability: float) -> Estimate:
    """The same from counting, above the threshold that the H0 values in `setting` give."""
    if np.isnan(setting).any():
        return Estimate(np.nan, np.nan)

    def margin(probability: float) -> float:
        detected = np.sum(planet > empirical_threshold(setting, probability))
        return float(stats.norm.ppf((detected + 0.5) / (len(planet) + 1)))

    value = margin(false_alarm_probability)
    counting = np.sqrt(stats.norm.cdf(value) * stats.norm.sf(value) / len(planet))
    step = np.sqrt(false_alarm_probability * (1 - false_alarm_probability) / len(setting))
    moved = margin(false_alarm_probability + step) - margin(false_alarm_probability - step)
    return Estimate(value, float(np.hypot(counting / stats.norm.pdf(value), moved / 2)))


def as_probability(margin: Estimate) -> Rate:
    """A margin as a probability with its interval."""
    ends = margin.value + INTERVAL_WIDTHS * margin.error * np.array([0, -1, 1])
    return Rate(*map(float, stats.norm.cdf(ends)))


def root_mean_square(squares: Array) -> Estimate:
    """From one mean square for each realisation."""
    value = float(np.sqrt(squares.mean()))
    return Estimate(value, width(squares) / np.sqrt(len(squares)) / (2 * value))


def roc_curve(null: Array, planet: Array, false_alarm_rates: Array) -> Array:
    """The detection rate at each false-alarm rate; NaN below one false alarm."""
    if np.isnan(null).any():
        return np.full(false_alarm_rates.shape, np.nan)
    descending = np.r_[np.sort(null)[::-1], -np.inf]
    alarms = np.floor(false_alarm_rates * len(null) + 1e-9).astype(int)
    detected = 1 - np.searchsorted(np.sort(planet), descending[alarms], "right") / len(planet)
    return np.where(alarms >= 1, detected, np.nan)


def width_variance(values: Array) -> float:
    """The squared relative error of a standard deviation, heavy tails included.

    A small sample's kurtosis is biased low, so it never counts as less than a normal law's.
    """
    return float((max(stats.kurtosis(values, fisher=False), 3) - 1) / (4 * (len(values) - 1)))
