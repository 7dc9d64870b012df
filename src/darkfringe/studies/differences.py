"""How a point of a sweep differs from a reference point, and the error of that difference.

The points of a sweep share their random numbers, and those of a survey their universes. So their
Monte Carlo errors are correlated, and to add them in quadrature can overstate the error of their
difference a hundredfold. How much they share is not known beforehand: nearly all if a key changes
a perturbation a little, and nearly nothing if it changes the array. So it is measured.

1. To first order, a measure's error is a sum over the independent realisations, Σᵢ uᵢ. The term uᵢ
   is the *influence* of realisation i. For a mean it is (xᵢ − x̄)/n, and for a width s it is
   ((xᵢ − x̄)² − s²)/(2ns). Those of other measures follow by the chain rule.
2. Realisation i has the same random numbers at both points, so the errors have the correlation
   ρ = Σᵢ uᵢvᵢ / √(Σᵢ uᵢ² Σᵢ vᵢ²). A realisation that a point lacks has no influence on it.
3. With the points' standard errors a and b, their difference has the variance a² + b² − 2ρab.

Counted events need one more step. If no realisation tells the points apart, ρ is 1 and the error 0,
which a finite sample cannot show. So two imagined realisations are added, each with the event at
one point only. For equal numbers of realisations that gives Bonett and Price's adjusted interval.

docs/requirements.md, "Differences between points", has the columns and the checks.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS
from darkfringe.analysis.feature_performance import FeaturePerformance, feature_performances
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.arrays import Array

FEATURE_PREFIX = "feature_"
# The events in the two imagined realisations.
_IMAGINED_AT_REFERENCE = (1.0, 0.0)
_IMAGINED_AT_POINT = (0.0, 1.0)
# Directions in which the edge of two margins' error ellipse is searched, one to a degree.
_ANGLES = np.radians(np.arange(360))
_NO_DIFFERENCE = rates.Rate(0.0, 0.0, 0.0)


class Sample(Protocol):
    """What a point must keep, so that it can be compared with another of the same kind."""

    def differences(self, reference: Self) -> Row:
        """Give the columns `<measure>_difference`, this point less the reference, with errors."""


class Statistic(NamedTuple):
    """A test's z under H0 and H1, (realisation,), and the margin that follows from them."""

    null: Array
    planet: Array
    margin: rates.Estimate


@dataclass(frozen=True, eq=False)
class MeasuredSample:
    """What one analysis found in each realisation of a point.

    Attributes
    ----------
    statistics
        The statistics of each test, `np` and `ed`.
    events
        For each rate's column, 1 or 0 in each realisation, or NaN in one that is not counted.
    aside
        How many of the first realisations fix the empirical thresholds; 0 if there are none.
    probability
        The false-alarm probability.
    features
        The depths of each spectral feature, by its label.
    """

    statistics: dict[str, Statistic]
    events: dict[str, Array]
    aside: int
    probability: float
    features: dict[str, FeaturePerformance] = field(default_factory=dict)

    @classmethod
    def of(cls, performance: Performance) -> Self:
        """Take from the records what the summary's measures rest on."""
        statistics = {}
        events = {}
        aside = performance.aside
        for test in TESTS:
            null = performance.z(test, "h0")
            planet = performance.z(test, "h1")
            threshold = performance.threshold(test)
            statistics[test] = Statistic(null, planet, performance.margin(test))
            events[f"{test}_false_alarm_rate"] = _exceedances(null, threshold, aside)
            events[f"{test}_detection_rate"] = _exceedances(planet, threshold, aside)
        peaks = performance.records.peak_h1
        peak_threshold = performance.peak_threshold()
        events["blind_detection_rate"] = _exceedances(peaks, peak_threshold, len(peaks) // 2)
        features = feature_performances(performance)
        return cls(statistics, events, aside, performance.probability, features)

    def differences(self, reference: Self) -> Row:
        """Compare the achieved signal-to-noise, the detection probabilities and the rates."""
        row = _estimate_columns("achieved_snr", self._snr_difference(reference))
        for test in TESTS:
            difference = self._probability_difference(reference, test)
            row |= rate_columns(f"{test}_detection_probability_difference", difference)
        for name, events in self.events.items():
            difference = _rate_difference(events, reference.events[name])
            if self is reference and not np.isnan(difference.value):
                difference = _NO_DIFFERENCE
            row |= rate_columns(f"{name}_difference", difference)
        for label, feature in self.features.items():
            change = _feature_difference(feature, reference.features.get(label))
            row |= of_feature(label, _estimate_columns("achieved_snr", change))
        return row

    def _snr_difference(self, reference: Self) -> rates.Estimate:
        null, planet, _ = self.statistics["np"]
        reference_null, reference_planet, _ = reference.statistics["np"]
        snr = rates.achieved_snr(null, planet)
        reference_snr = rates.achieved_snr(reference_null, reference_planet)
        if np.isnan(snr.value - reference_snr.value):
            return rates.UNKNOWN_ESTIMATE
        correlation = _correlation(
            _snr_influence(null, planet), _snr_influence(reference_null, reference_planet)
        )
        return _difference(snr, reference_snr, correlation)

    def _probability_difference(self, reference: Self, test: str) -> rates.Rate:
        """Give Φ(m) − Φ(m₀) for the two margins, and its extremes over their error ellipse.

        A probability saturates near 0 and 1, so it is the margins whose errors are normal.
        """
        margin = self.statistics[test].margin
        reference_margin = reference.statistics[test].margin
        if np.isnan(margin.value - reference_margin.value):
            return rates.UNKNOWN_RATE
        if self is reference:
            return _NO_DIFFERENCE
        correlation = _correlation(
            self._margin_influence(test, _IMAGINED_AT_POINT),
            reference._margin_influence(test, _IMAGINED_AT_REFERENCE),
        )
        # The correlation is itself measured, so the ellipse's radius is Student's.
        count = min(len(self.statistics[test].null), len(reference.statistics[test].null))
        radius = scipy.stats.t.isf((1 - rates.CONFIDENCE) / 2, count - 1)
        margins = margin.value + radius * margin.error * np.cos(_ANGLES + np.arccos(correlation))
        reference_margins = reference_margin.value + radius * reference_margin.error * np.cos(
            _ANGLES
        )
        on_edge = scipy.stats.norm.cdf(margins) - scipy.stats.norm.cdf(reference_margins)
        value = scipy.stats.norm.cdf(margin.value) - scipy.stats.norm.cdf(reference_margin.value)
        return rates.Rate(float(value), float(on_edge.min()), float(on_edge.max()))

    def _margin_influence(self, test: str, imagined: tuple[float, float]) -> Array:
        """The influences on the margin, (hypothesis, realisation), the imagined ones first."""
        null, planet, margin = self.statistics[test]
        if not self.aside:
            quantile = scipy.stats.norm.isf(self.probability)
            of_null = -_mean_influence(null) - quantile * _width_influence(null)
            of_planet = _mean_influence(planet) - margin.value * _width_influence(planet)
            return np.pad([of_null, of_planet], ((0, 0), (len(imagined), 0)))

        # A false alarm among those set aside raises the threshold, and so lowers the margin.
        threshold = rates.empirical_threshold(null[: self.aside], self.probability)
        alarms = np.full(len(null), np.nan)
        alarms[: self.aside] = null[: self.aside] >= threshold
        _, of_alarms = _adjusted_rate(alarms, imagined)
        _, of_detections = _adjusted_rate(self.events[f"{test}_detection_rate"], imagined)
        errors = rates.counted_margin_errors(
            null[: self.aside], planet[self.aside :], self.probability
        )
        of_null = -errors.threshold * of_alarms / np.linalg.norm(of_alarms)
        of_planet = errors.counting * of_detections / np.linalg.norm(of_detections)
        return np.array([of_null, of_planet])


@dataclass(frozen=True)
class ForecastSample:
    """A forecast's `row` of the summary. It has no Monte Carlo error, nor have its differences.

    `features` holds the labels of the spectral features that the row has columns for.
    """

    row: Row
    features: list[str]

    def differences(self, reference: Self) -> Row:
        """Compare the measures that a forecast has."""

        def change(name: str) -> float:
            return float(self.row[name]) - float(reference.row.get(name, np.nan))

        row = _estimate_columns("achieved_snr", rates.Estimate(change("achieved_snr"), 0.0))
        for name in ("np_detection_probability", "np_false_alarm_rate"):
            exact = change(name)
            row |= rate_columns(f"{name}_difference", rates.Rate(exact, exact, exact))
        for label in self.features:
            difference = rates.Estimate(change(feature_column("achieved_snr", label)), 0.0)
            row |= of_feature(label, _estimate_columns("achieved_snr", difference))
        return row


@dataclass(frozen=True, eq=False)
class SurveySample:
    """The `counts` of planets detected in each universe, (universe,), by their column's name."""

    counts: dict[str, Array]

    def differences(self, reference: Self) -> Row:
        """Compare the yields, universe by universe."""
        row: Row = {}
        for name, counts in self.counts.items():
            reference_counts = reference.counts[name]
            correlation = _correlation(_mean_influence(counts), _mean_influence(reference_counts))
            difference = _difference(rates.mean(counts), rates.mean(reference_counts), correlation)
            row |= _estimate_columns(name, difference)
        return row


def feature_column(measure: str, label: str) -> str:
    """Name a sweep's column for a measure of one feature, such as `feature_snr.ozone`."""
    return f"{FEATURE_PREFIX}{measure}.{label}"


def of_feature(label: str, columns: Row) -> Row:
    """Rename columns so that they are those of one feature."""
    return {feature_column(measure, label): value for measure, value in columns.items()}


def _feature_difference(
    feature: FeaturePerformance, reference: FeaturePerformance | None
) -> rates.Estimate:
    """Subtract two achieved significances; NaN if a point lacks the feature or cannot see it."""
    if reference is None:
        return rates.UNKNOWN_ESTIMATE
    snr = feature.achieved_snr()
    reference_snr = reference.achieved_snr()
    if not (snr.value > 0 and reference_snr.value > 0):
        return rates.UNKNOWN_ESTIMATE
    correlation = _correlation(_feature_influence(feature), _feature_influence(reference))
    return _difference(snr, reference_snr, correlation)


def _feature_influence(feature: FeaturePerformance) -> Array:
    """The influences on the mean of 1/σ over the width of z, (realisation,)."""
    of_width = feature.achieved_snr().value * _width_influence(feature.z_without)
    return (_mean_influence(1 / feature.sigma) - of_width) / rates.width(feature.z_without)


def _estimate_columns(name: str, difference: rates.Estimate) -> Row:
    return {f"{name}_difference": difference.value, f"{name}_difference_error": difference.error}


def _difference(
    point: rates.Estimate, reference: rates.Estimate, correlation: float
) -> rates.Estimate:
    """Subtract two estimates. Written as (a − b)² + 2(1 − ρ)ab, the variance is never negative."""
    unshared = 2 * (1 - correlation) * point.error * reference.error
    variance = (point.error - reference.error) ** 2 + unshared
    return rates.Estimate(point.value - reference.value, float(np.sqrt(variance)))


def _correlation(influence: Array, reference_influence: Array) -> float:
    """The correlation ρ of two errors, from their influences (…, realisation); 0 if one is 0."""
    if np.array_equal(influence, reference_influence):
        return 1.0  # exactly, so that equal points differ by 0 ± 0
    norms = np.linalg.norm(influence) * np.linalg.norm(reference_influence)
    if norms == 0:
        return 0.0
    shared = min(influence.shape[-1], reference_influence.shape[-1])
    covariance = np.sum(influence[..., :shared] * reference_influence[..., :shared])
    return float(np.clip(covariance / norms, -1, 1))


def _mean_influence(values: Array) -> Array:
    return (values - values.mean()) / len(values)


def _width_influence(values: Array) -> Array:
    squares = (values - values.mean()) ** 2
    return _mean_influence(squares) / (2 * rates.width(values))


def _snr_influence(null: Array, planet: Array) -> Array:
    """The influences on (μ₁ − μ₀)/σ₀, (hypothesis, realisation). H0 and H1 are independent."""
    snr = rates.achieved_snr(null, planet).value
    of_null = -_mean_influence(null) - snr * _width_influence(null)
    return np.array([of_null, _mean_influence(planet)]) / rates.width(null)


def _exceedances(statistic: Array, threshold: float, first: int) -> Array:
    """1 above the threshold and 0 below; NaN before `first`, or if the test is undefined."""
    events = np.full(len(statistic), np.nan, np.float32)
    if not (np.isnan(threshold) or np.isnan(statistic).any()):
        events[first:] = statistic[first:] > threshold
    return events


def _adjusted_rate(events: Array, imagined: tuple[float, float]) -> tuple[float, Array]:
    """The rate with the `imagined` realisations put first, and the influences on it."""
    extended = np.concatenate([imagined, events])
    is_counted = np.isfinite(extended)
    influence = np.zeros(len(extended))
    influence[is_counted] = _mean_influence(extended[is_counted])
    return float(extended[is_counted].mean()), influence


def _rate_difference(events: Array, reference_events: Array) -> rates.Rate:
    """The difference of two counted rates, with the interval of the adjusted ones."""
    if np.isnan(events).all() or np.isnan(reference_events).all():
        return rates.UNKNOWN_RATE
    rate, influence = _adjusted_rate(events, _IMAGINED_AT_POINT)
    reference_rate, reference_influence = _adjusted_rate(reference_events, _IMAGINED_AT_REFERENCE)
    adjusted = _difference(
        rates.Estimate(rate, float(np.linalg.norm(influence))),
        rates.Estimate(reference_rate, float(np.linalg.norm(reference_influence))),
        _correlation(influence, reference_influence),
    )
    reach = rates.INTERVAL_WIDTHS * adjusted.error
    value = float(np.nanmean(events, dtype=float) - np.nanmean(reference_events, dtype=float))
    low = max(adjusted.value - reach, -1.0)
    high = min(adjusted.value + reach, 1.0)
    return rates.Rate(value, min(low, value), max(high, value))
