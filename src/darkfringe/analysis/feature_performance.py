"""How well one analysis measured each spectral feature, over all realisations.

A realisation gives a feature's depth d and its claimed error σ, and the test z = d/σ. The depth is
linear in the data, and the feature adds exactly 1 to it. So the same noise without the feature
would give z = (d − 1)/σ, and no further observation is needed to count inventions. That leaves out
the feature's share in the planet's own photon noise and, with `covariance: self`, in the whitener.

docs/results.md, "features.csv", lists the columns.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.arrays import Array
from darkfringe.config.physical.features import named_features


@dataclass(frozen=True, eq=False)
class FeaturePerformance:
    """The measures of one feature.

    Attributes
    ----------
    depth, sigma : (realisation,)
        Its depth and that depth's claimed error. They are NaN and infinite if the channels cannot
        measure it.
    probability
        The false-alarm probability that the test is set for.
    """

    depth: Array
    sigma: Array
    probability: float

    @property
    def z_with(self) -> Array:
        """The test's statistic with the feature, (realisation,)."""
        return self.depth / self.sigma

    @property
    def z_without(self) -> Array:
        """The same without the feature, which is also the depth's pull. Theory says 0 ± 1."""
        return (self.depth - 1) / self.sigma

    @property
    def threshold(self) -> float:
        """The z that an honest test exceeds with the false-alarm probability."""
        return float(scipy.stats.norm.isf(self.probability))

    def claimed_snr(self) -> rates.Estimate:
        """The mean of 1/σ, which is also how far the feature shifts z."""
        return rates.mean(1 / self.sigma)

    def achieved_snr(self) -> rates.Estimate:
        """That shift over the real width of z without the feature; 0 if there is no shift.

        Both values of z share their noise, so the shift has an error only if σ varies.
        """
        shift = self.claimed_snr()
        if shift.value == 0:
            return rates.Estimate(0.0, 0.0)
        return rates.over_width(shift, self.z_without)

    def detection_probability(self) -> rates.Rate:
        """The chance of a detection at the threshold that truly has the false-alarm probability.

        For normal laws with the widths s₀ and s₁, it is Φ((achieved − `threshold`) s₀/s₁). The
        interval is that of the achieved significance, whose upper and lower reach come from the χ²
        interval of s₀.
        """
        snr = self.achieved_snr().value
        if not snr > 0:
            return rates.UNKNOWN_RATE
        width = rates.width_interval(self.z_without)
        shift = self.claimed_snr()
        reach_of_shift = rates.INTERVAL_WIDTHS * shift.error / width.value
        lowest = snr - np.hypot(snr - shift.value / width.high, reach_of_shift)
        highest = snr + np.hypot(shift.value / width.low - snr, reach_of_shift)
        excesses = np.array([snr, lowest, highest]) - self.threshold
        margins = excesses * width.value / rates.width(self.z_with)
        return rates.Rate._make(scipy.stats.norm.cdf(margins).tolist())

    def row(self) -> Row:
        """The measured columns of features.csv."""
        achieved = self.achieved_snr()
        return {
            "realisations": len(self.depth),
            "snr": self.claimed_snr().value,
            "achieved_snr": achieved.value,
            "achieved_snr_error": achieved.error,
            "threshold": self.threshold,
            **rate_columns("detection_rate", rates.rate_above(self.z_with, self.threshold)),
            **rate_columns("invention_rate", rates.rate_above(self.z_without, self.threshold)),
            **rate_columns("detection_probability", self.detection_probability()),
            "depth_pull_mean": float(self.z_without.mean()),
            "depth_pull_std": rates.width(self.z_without),
        }


def feature_performances(performance: Performance) -> dict[str, FeaturePerformance]:
    """Return the measures of each feature by its label; none if no realisation has a spectrum."""
    records = performance.records
    if not len(records.feature_depth):
        return {}
    measures = {}
    for index, label in enumerate(named_features(performance.case.scenario.scene)):
        depth = records.feature_depth[:, index]
        sigma = records.feature_sigma[:, index]
        measures[label] = FeaturePerformance(depth, sigma, performance.probability)
    return measures
