"""The laws that the paper's two tests follow in white Gaussian noise (its section 3.2).

Both decide between H0, that the whitened data y are noise alone, and H1, that they also hold the
planets' whitened signal x (eq. 22).

- `np`, the Neyman-Pearson test, knows x. Its statistic T_NP = yᵀx (eq. 24) is normal, with the
  variance xᵀx, and the mean 0 under H0 and xᵀx under H1 (eq. 25).
- `ed`, the energy detector, knows nothing. Its statistic T_ED = yᵀy (eq. 27) follows a χ² law,
  with the non-centrality 0 under H0 and xᵀx under H1 (eq. 28).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from darkfringe.arrays import Array

TESTS = ("np", "ed")


def degrees_of_freedom(cube_shape: tuple[int, int, int], centred: bool) -> int:
    """Count the independent values in data of the shape (kernel, channel, frame).

    This is the number of degrees of freedom of T_ED. The paper gives kernels × channels below its
    eq. 28, but yᵀy sums over the frames too. `centred` data have lost one value in each row.
    """
    kernels, channels, frames = cube_shape
    independent_frames = frames - 1 if centred else frames
    return kernels * channels * independent_frames


@dataclass(frozen=True)
class Theory:
    """What one test's statistic should do, if the whitened noise is white and Gaussian.

    Attributes
    ----------
    test : str
        `np` or `ed`.
    degrees : int
        The degrees of freedom of T_ED.
    energy : float or array
        xᵀx. If it has a value for each realisation, so have the results.
    """

    test: str
    degrees: int
    energy: Array | float

    def law(self, with_planet: bool) -> Any:
        """The statistic's distribution under H1, or else under H0, as a frozen SciPy law."""
        if self.test == "np":
            mean = self.energy if with_planet else 0.0
            return scipy.stats.norm(mean, self._null_width)
        if with_planet:
            return scipy.stats.ncx2(self.degrees, self.energy)
        return scipy.stats.chi2(self.degrees)

    def p_value(self, statistic: Array) -> Array:
        """The probability that noise alone gives a larger statistic."""
        return self.law(with_planet=False).sf(statistic)

    def standardise(self, statistic: Array) -> Array:
        """Compute z = (T − mean)/width, with the mean and the width of T under H0."""
        return (statistic - self._null_mean) / self._null_width

    def from_standard(self, z: Array | float) -> Array:
        """Undo `standardise`."""
        return self._null_mean + z * self._null_width

    def threshold(self, false_alarm_probability: float) -> float:
        """The threshold ξ (eqs. 26 and 29) as a value of z, in which it does not depend on xᵀx."""
        unit_energy = Theory(self.test, self.degrees, 1.0)
        threshold = unit_energy.law(with_planet=False).isf(false_alarm_probability)
        return float(unit_energy.standardise(threshold))

    @property
    def _null_mean(self) -> float:
        return 0.0 if self.test == "np" else float(self.degrees)

    @property
    def _null_width(self) -> Array:
        if self.test == "ed":
            return np.sqrt(2.0 * self.degrees)
        return np.sqrt(np.where(self.energy > 0, self.energy, np.nan))  # no model, no test


def kolmogorov_p_value(probabilities: Array) -> float:
    """Test whether statistics follow their laws, by the Kolmogorov-Smirnov test.

    `probabilities` are the laws' cumulative distributions at the statistics, which should be
    uniform. The p-value is NaN if there are none, or if one is undefined.
    """
    if not probabilities.size or np.isnan(probabilities).any():
        return np.nan
    return float(scipy.stats.kstest(probabilities, "uniform").pvalue)
