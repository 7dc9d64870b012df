"""What observations of equal length say about the noise in each band of frequency.

Band b has the scatter matrix S_b = ∑_k c_k c_kᵀ, (row, row), over its cosine coefficients c_k in
all observations. One observation has far fewer values than those matrices, so it is kept as its
coefficients. A pool grows without bound, so it is kept as the matrices.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from darkfringe.analysis.noise.bands import Bands
from darkfringe.arrays import Array
from darkfringe.leakage.factored import thin_root


class BandSums(ABC):
    """The sums S_b of so many `observations`, of `frames` frames each.

    If the science data are `centred`, band 0, the mean over time, is left out.

    Attributes
    ----------
    bands : Bands
        The bands of one observation.
    counts : (band,)
        The number of terms in each sum.
    """

    def __init__(self, frames: int, observations: int, centred: bool) -> None:
        self.bands = Bands(frames)
        self.counts = self.bands.sizes * observations
        if centred:
            self.counts[0] = 0

    @property
    def samples(self) -> int:
        """The number of coefficients in all bands together."""
        return int(self.counts.sum())

    @abstractmethod
    def covariance(self) -> Array:
        """Return the covariance (row, row) of all coefficients."""

    @abstractmethod
    def root(self, band_count: int, sigma: Array) -> Array:
        """Return X (row, ·), for which XXᵀ is the covariance in the first `band_count` bands.

        It is in units of `sigma` (row,), and has no more columns than those bands have terms.
        """

    @abstractmethod
    def along(self, directions: Array) -> Array:
        """Return UᵀS_bU, (band, direction, direction), for the `directions` U (row, direction)."""

    @abstractmethod
    def diagonals(self) -> Array:
        """Return the diagonal of each S_b, (band, row)."""


class ObservedBandSums(BandSums):
    """The sums of one observation, `data` (row, frame)."""

    def __init__(self, data: Array, centred: bool) -> None:
        super().__init__(data.shape[1], observations=1, centred=centred)
        self._coefficients = fft.dct(np.asarray(data, float), norm="ortho")
        self._first = 1 if centred else 0
        self._coefficients[:, : self._first] = 0

    def covariance(self) -> Array:
        """Return the covariance (row, row) of all coefficients."""
        return self._coefficients @ self._coefficients.T / self.samples

    def root(self, band_count: int, sigma: Array) -> Array:
        """Return the coefficients of the first bands, scaled."""
        coefficients = self._coefficients[:, self._first : self.bands.edges[band_count]]
        return coefficients / (sigma[:, None] * np.sqrt(coefficients.shape[1]))

    def along(self, directions: Array) -> Array:
        """Return UᵀS_bU, (band, direction, direction)."""
        projected = directions.T @ self._coefficients
        return np.array([projected[:, band] @ projected[:, band].T for band in self.bands.slices])

    def diagonals(self) -> Array:
        """Return the diagonal of each S_b, (band, row)."""
        return np.add.reduceat(self._coefficients**2, self.bands.edges[:-1], axis=1).T


class PooledBandSums(BandSums):
    """The sums of a pool, whose `scatter` (band, row, row) holds the S_b."""

    def __init__(self, scatter: Array, frames: int, observations: int, centred: bool) -> None:
        super().__init__(frames, observations, centred)
        self._scatter = scatter
        self._is_used = self.counts > 0

    def covariance(self) -> Array:
        """Return the covariance (row, row) of all coefficients."""
        return self._covariance_of_first(len(self.counts))

    def root(self, band_count: int, sigma: Array) -> Array:
        """Factorise the covariance of the first bands."""
        root = thin_root(self._covariance_of_first(band_count) / np.outer(sigma, sigma))
        return root[:, : self.counts[:band_count].sum()]  # any further columns are rounding

    def along(self, directions: Array) -> Array:
        """Return UᵀS_bU, (band, direction, direction)."""
        return directions.T @ self._scatter @ directions * self._is_used[:, None, None]

    def diagonals(self) -> Array:
        """Return the diagonal of each S_b, (band, row)."""
        return np.diagonal(self._scatter, axis1=1, axis2=2) * self._is_used[:, None]

    def _covariance_of_first(self, band_count: int) -> Array:
        weights = self._is_used[:band_count] / self.counts[:band_count].sum()
        return np.tensordot(weights, self._scatter[:band_count], 1)
