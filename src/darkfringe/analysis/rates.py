"""A test's performance as measured on realisations, with its Monte Carlo errors.

`null` and `planet` are a statistic's values (realisation,) under H0 and under H1. Φ is the
cumulative normal distribution. docs/analysis.md, "Detection", defines the measures.
"""

from typing import NamedTuple

import numpy as np
import scipy

from darkfringe.arrays import Array

CONFIDENCE = 0.95
# The half-width of such an interval in standard errors, 1.96.
INTERVAL_WIDTHS = float(-scipy.special.ndtri((1 - CONFIDENCE) / 2))
# A count times a probability may miss the whole number that it stands for by less than this.
ROUNDING = 1e-9
_NORMAL_KURTOSIS = 3


class Rate(NamedTuple):
    """A value, most often a fraction of the realisations, and the ends of its 95 % interval."""

    value: float
    low: float
    high: float


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float

    def interval(self) -> Rate:
        """The value with the interval that it has if its error is normal."""
        reach = INTERVAL_WIDTHS * self.error
        return Rate(self.value, self.value - reach, self.value + reach)


class CountingErrors(NamedTuple):
    """The standard errors of a counted margin.

    One is that of `counting` the detections. The other is that of the empirical `threshold`, whose
    true false-alarm probability is uncertain by a binomial error.
    """

    counting: float
    threshold: float


UNKNOWN_RATE = Rate(np.nan, np.nan, np.nan)
UNKNOWN_ESTIMATE = Estimate(np.nan, np.nan)


def rate(events: Array) -> Rate:
    """The fraction of true values, with its Clopper-Pearson interval; NaN if there are none."""
    if not events.size:
        return UNKNOWN_RATE
    interval = scipy.stats.binomtest(int(events.sum()), events.size).proportion_ci(CONFIDENCE)
    return Rate(float(events.mean()), float(interval.low), float(interval.high))


def rate_above(statistic: Array, threshold: float) -> Rate:
    """The fraction of the values that exceed a threshold; NaN if the test is undefined."""
    if np.isnan(threshold) or np.isnan(statistic).any():
        return UNKNOWN_RATE
    return rate(statistic > threshold)


def empirical_threshold(null: Array, probability: float) -> float:
    """The threshold that a new value under H0 exceeds with about this probability.

    It is the k-th largest of the n values. Whatever their law, a new value exceeds that with the
    probability k/(n + 1), on average.
    """
    rank = max(1, round((len(null) + 1) * probability))
    return float(np.sort(null)[-rank])


def width(values: Array) -> float:
    """The sample standard deviation; NaN for fewer than two values."""
    return float(values.std(ddof=1)) if values.size > 1 else np.nan


def mean(values: Array) -> Estimate:
    """The mean of independent values, with its standard error; that is NaN for a single value."""
    return Estimate(float(values.mean()), width(values) / len(values) ** 0.5)


def width_variance(values: Array) -> float:
    """The squared relative error of `width`, (kurtosis − 1)/(4(n − 1)), for tails of any weight.

    A small sample's kurtosis is biased low, so it never counts as less than a normal law's.
    """
    squares = (values - values.mean()) ** 2
    kurtosis = max(np.mean(squares**2) / squares.mean() ** 2, _NORMAL_KURTOSIS)
    return float((kurtosis - 1) / (4 * (len(values) - 1)))


def width_interval(values: Array) -> Rate:
    """The `width` s, with its interval from the χ² law of νs²/σ².

    The degrees of freedom ν = 1/(2 `width_variance`) are n − 1 for a normal law, and fewer for
    heavier tails.
    """
    measured = width(values)
    degrees = 1 / (2 * width_variance(values))
    lowest, highest = scipy.stats.chi2.interval(CONFIDENCE, degrees)
    return Rate(
        measured, measured * (degrees / highest) ** 0.5, measured * (degrees / lowest) ** 0.5
    )


def achieved_snr(null: Array, planet: Array) -> Estimate:
    """The shift of the statistic's mean from H0 to H1, over its width under H0.

    From few realisations the value is biased high and has a long upper tail. Its error still holds,
    because it grows with the value: a large signal-to-noise is off by (1 − s/σ)√(2(n − 1)) errors,
    and the ratio s/σ of the measured to the true width is nearly normal even for n = 4.
    """
    null_width = width(null)
    if not null_width > 0:
        return UNKNOWN_ESTIMATE
    snr = (planet.mean() - null.mean()) / null_width
    variance_from_means = (1 + (width(planet) / null_width) ** 2) / len(null)
    variance_from_width = snr**2 * width_variance(null)
    return Estimate(float(snr), float(np.sqrt(variance_from_means + variance_from_width)))


def over_width(signal: Estimate, values: Array) -> Estimate:
    """A `signal` over the width of `values`, whose errors are independent; NaN without a width."""
    measured = width(values)
    if not measured > 0:
        return UNKNOWN_ESTIMATE
    ratio = signal.value / measured
    variance = (signal.error / measured) ** 2 + ratio**2 * width_variance(values)
    return Estimate(ratio, float(np.sqrt(variance)))


def detection_margin(null: Array, planet: Array, false_alarm_probability: float) -> Estimate:
    """The *margin*, Φ⁻¹ of the detection probability, for normal laws with the measured moments.

    With the means μ and widths σ under H0 and H1, it is (μ₁ − μ₀ − σ₀ Φ⁻¹(1 − P_FA)) / σ₁. The
    threshold is thus the one at which false alarms really have the probability P_FA. So this
    compares tests fairly, and needs far fewer realisations than a measured quantile.
    """
    null_width = width(null)
    planet_width = width(planet)
    if not (null_width > 0 and planet_width > 0):
        return UNKNOWN_ESTIMATE
    clearance = scipy.stats.norm.isf(false_alarm_probability) * null_width
    margin = (planet.mean() - null.mean() - clearance) / planet_width

    shift_variance = (null_width**2 + planet_width**2) / len(null)
    clearance_variance = clearance**2 * width_variance(null)
    variance = (shift_variance + clearance_variance) / planet_width**2
    variance += margin**2 * width_variance(planet)
    return Estimate(float(margin), float(np.sqrt(variance)))


def margin_interval(null: Array, planet: Array, false_alarm_probability: float) -> Rate:
    """The `detection_margin`, with an interval that holds for few realisations too.

    The margin's standard error would give too hopeful an interval there, since a width that comes
    out too small raises the margin and shrinks its error at once. So the interval holds each margin
    m for which that of (μ₁ − μ₀) − σ₀ Φ⁻¹(1 − P_FA) − mσ₁ contains 0. Each of the three terms has
    its own interval, Student's or χ², and the distances to their ends add in quadrature on each
    side. That is known as the method of variance estimates recovery.
    """
    margin = detection_margin(null, planet, false_alarm_probability)
    if np.isnan(margin.value):
        return UNKNOWN_RATE
    null_width = width_interval(null)
    planet_width = width_interval(planet)

    shift_error = np.hypot(null_width.value, planet_width.value) / np.sqrt(len(null))
    shift_reach = shift_error * scipy.stats.t.isf((1 - CONFIDENCE) / 2, 2 * (len(null) - 1))
    least, clearance, most = np.sort(
        scipy.stats.norm.isf(false_alarm_probability) * np.array(null_width)
    )
    excess = margin.value * planet_width.value  # of the mean under H1 over the threshold

    low = _lowest_ratio(excess, np.hypot(shift_reach, most - clearance), planet_width)
    high = -_lowest_ratio(-excess, np.hypot(shift_reach, clearance - least), planet_width)
    return Rate(margin.value, low, high)


def _lowest_ratio(numerator: float, reach: float, denominator: Rate) -> float:
    """The lower end of the interval of c/s, where that of c lies `reach` below it, and s > 0.

    It is the root m of c − ms = √(reach² + m²w²). Here w is the distance from s to the end of its
    interval that lowers the ratio: the upper end if m is positive, and else the lower.
    """
    scale = denominator.value
    spare = numerator**2 - reach**2
    if numerator > reach:
        distance = denominator.high - scale
        root = np.sqrt(spare * distance**2 + (reach * scale) ** 2)
        return float(spare / (numerator * scale + root))
    distance = scale - denominator.low
    root = np.sqrt(spare * distance**2 + (reach * scale) ** 2)
    return float((numerator * scale - root) / (scale**2 - distance**2))


def counted_margin(null: Array, planet: Array, false_alarm_probability: float) -> Estimate:
    """The margin from counting the detections above the empirical threshold of `null`."""
    if np.isnan(null).any():
        return UNKNOWN_ESTIMATE
    errors = counted_margin_errors(null, planet, false_alarm_probability)
    margin = _margin_at(null, planet, false_alarm_probability)
    return Estimate(margin, float(np.hypot(errors.counting, errors.threshold)))


def counted_margin_errors(null: Array, planet: Array, probability: float) -> CountingErrors:
    """The two parts of the error of `counted_margin`, at this false-alarm `probability`."""
    margin = _margin_at(null, planet, probability)
    rate_error = np.sqrt(scipy.stats.norm.cdf(margin) * scipy.stats.norm.sf(margin) / len(planet))
    counting_error = float(rate_error / scipy.stats.norm.pdf(margin))

    step = np.sqrt(probability * (1 - probability) / len(null))
    lenient = _margin_at(null, planet, probability + step)
    strict = _margin_at(null, planet, probability - step)
    return CountingErrors(counting_error, threshold=(lenient - strict) / 2)


def _margin_at(null: Array, planet: Array, false_alarm_probability: float) -> float:
    detections = np.sum(planet > empirical_threshold(null, false_alarm_probability))
    # Half a detection and half a miss keep the margin finite if all or none are detected.
    return float(scipy.stats.norm.ppf((detections + 0.5) / (len(planet) + 1)))


def as_probability(margin: Rate) -> Rate:
    """Turn a margin and its interval into the probability Φ(margin) and its interval."""
    return Rate(*scipy.stats.norm.cdf(margin).tolist())


def root_mean_square(squares: Array) -> Estimate:
    """The root of the mean of `squares`, which holds one mean square for each realisation."""
    value = float(np.sqrt(squares.mean()))
    error_of_mean = width(squares) / np.sqrt(len(squares))
    return Estimate(value, error_of_mean / (2 * value))


def roc_curve(null: Array, planet: Array, false_alarm_rates: Array) -> Array:
    """The receiver operating characteristic: the detection rate at each false-alarm rate.

    It is NaN at rates so low that `null` would not hold one false alarm.
    """
    if np.isnan(null).any():
        return np.full(false_alarm_rates.shape, np.nan)
    false_alarms = np.floor(false_alarm_rates * len(null) + ROUNDING).astype(int)
    descending = np.append(np.sort(null)[::-1], -np.inf)
    thresholds = descending[false_alarms]
    misses = np.searchsorted(np.sort(planet), thresholds, side="right")
    return np.where(false_alarms >= 1, 1 - misses / len(planet), np.nan)
