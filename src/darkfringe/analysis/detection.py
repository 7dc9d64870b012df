"""The Neyman-Pearson (`np`) and energy-detector (`ed`) tests, and the laws they should follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from darkfringe.arrays import Array

TESTS = ("np", "ed")


@dataclass(frozen=True)
class Theory:
    """A test for white Gaussian noise.

    T_NP = yᵀx is normal with variance xᵀx, and mean 0 or xᵀx. T_ED = yᵀy is chi-square with one
    degree of freedom per kernel, channel and frame, and non-centrality 0 or xᵀx. `energy` is xᵀx.
    """

    test: str
    degrees: int
    energy: Array | float

    def law(self, with_planet: bool) -> Any:
        """The statistic's distribution, as a frozen scipy law."""
        if self.test == "np":
            return stats.norm(self.energy * with_planet, self._null_width)
        return stats.ncx2(self.degrees, self.energy) if with_planet else stats.chi2(self.degrees)

    def standardise(self, statistic: Array) -> Array:
        """In widths from the mean, both as theory gives them under H0."""
        return (statistic - self._null_mean) / self._null_width

    def from_standard(self, z: Array | float) -> Array:
        """The inverse of `standardise`."""
        return self._null_mean + z * self._null_width

    def threshold(self, false_alarm_probability: float) -> float:
        """The standardised threshold, which does not depend on xᵀx."""
        unit = Theory(self.test, self.degrees, 1.0)
        return float(unit.standardise(unit.law(False).isf(false_alarm_probability)))

    @property
    def _null_mean(self) -> float:
        return 0.0 if self.test == "np" else float(self.degrees)

    @property
    def _null_width(self) -> Array:
        if self.test == "ed":
            return np.sqrt(2.0 * self.degrees)
        return np.sqrt(np.where(self.energy > 0, self.energy, np.nan))  # no model, no test


def kolmogorov_p_value(probabilities: Array) -> float:
    """How well the values of a cumulative distribution at the statistics fit a uniform law."""
    if not probabilities.size or np.isnan(probabilities).any():
        return np.nan
    return float(stats.kstest(probabilities, "uniform").pvalue)
