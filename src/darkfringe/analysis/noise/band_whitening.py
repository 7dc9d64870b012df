"""The whitening of each band of frequency, without a (row, row) matrix for each.

The covariance of band b is Σ_b = A_b + V C_b Vᵀ (`leakage/factored.py`). Diagonalising it would
take a time that grows as the cube of the number of rows, in each of some forty bands. But once the
blocks A_b are whitened, only the few modes are left to deal with. Leaving out the index b:

1. R = A^−½ whitens the blocks, channel by channel.
2. The thin decomposition RV = QT has orthonormal columns Q (row, mode). Then RΣR = I + Q TCTᵀ Qᵀ.
3. Cholesky's method gives I + TCTᵀ = LLᵀ, which is only (mode, mode).

So Σ is whitened by W, and inverted by Woodbury's identity:

    W = [I + Q (L⁻¹ − I) Qᵀ] R,        Σ⁻¹ = WᵀW = A⁻¹ − RQ (I − L⁻ᵀL⁻¹) QᵀR.

This W differs from the `zca` and `pca` matrices by a rotation, which changes no test, map or fit.
Only whitened data that are shown to the user need those, and get them from `whiten_for_display`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.whitening import Whitener, require_noise_in_every_row
from darkfringe.arrays import Array
from darkfringe.errors import SingularCovarianceError
from darkfringe.leakage.factored import (
    FactoredCovariances,
    add_blocks,
    apply_blocks,
    block_diagonal,
    channel_blocks,
    diagonal_blocks,
    inverse_root,
)
from darkfringe.sizes import tasks
from darkfringe.sizes.demand import require_memory

_EPSILON = float(np.finfo(float).eps)
# So many rows of a large matrix stay in the cache of a core, which halves the time of a sum.
_ROWS_IN_A_STRIP = 96
_SINGULAR = (
    "the covariance is singular in a band of frequency. It needs independent kernels, photons in "
    "each channel, and modes below 10⁷ times the photon noise; use shorter frames"
)


class BandMatrices(NamedTuple):
    """A matrix (row, row) for each band, in the form blocks + left rightᵀ.

    Attributes
    ----------
    blocks : (band, channel, kernel, kernel)
        The part within the channels.
    left, right : (band, row, mode)
        The factors of the rest.
    """

    blocks: Array
    left: Array
    right: Array

    def of_bands(self, bands: slice) -> "BandMatrices":
        """Return the matrices of some of the bands."""
        return BandMatrices(self.blocks[bands], self.left[bands], self.right[bands])

    def times(self, band: int, columns: Array) -> Array:
        """Multiply (..., row, column) by one band's matrix. Single precision stays so."""
        blocks, left, right = (part[band] for part in self)
        if columns.dtype == np.float32:
            blocks, left, right = (part.astype(np.float32) for part in (blocks, left, right))
        product = apply_blocks(blocks, columns)
        product += left @ (right.T @ columns)
        return product

    def matrix(self, band: int) -> Array:
        """Write out one band's matrix, (row, row)."""
        return add_blocks(self.left[band] @ self.right[band].T, self.blocks[band])

    def weighted_overlaps(self, by_band: list[Array]) -> Array:
        """Return ∑_b M_b,rr′ ∑_k c_ark c_a′r′k, (planet, row, planet, row), for symmetric M_b.

        `by_band` holds each band's cosine coefficients c (planet, row, k). The part of the modes is
        added up in strips of a few rows, from the diagonal to the right, and then mirrored.
        """
        planets, rows, _ = by_band[0].shape
        by_row = [np.ascontiguousarray(coefficients.swapaxes(0, 1)) for coefficients in by_band]
        total = np.zeros((rows, planets, rows, planets))
        for start in range(0, rows, _ROWS_IN_A_STRIP):
            stop = start + _ROWS_IN_A_STRIP
            strip = np.zeros_like(total[start:stop, :, start:])
            for left, right, coefficients in zip(self.left, self.right, by_row, strict=True):
                series = coefficients[start:].reshape(-1, coefficients.shape[-1])
                overlap = (series[: planets * _ROWS_IN_A_STRIP] @ series.T).reshape(strip.shape)
                overlap *= (left[start:stop] @ right[start:].T)[:, None, :, None]
                strip += overlap
            total[start:, :, start:stop] = strip.transpose(2, 3, 0, 1)
            total[start:stop, :, start:] = strip

        _, channels, kernels, _ = self.blocks.shape
        by_kernel = total.reshape((kernels, channels, planets) * 2)
        within_channels = np.einsum("mlanlb->lmanb", by_kernel)  # a view
        for blocks, coefficients in zip(self.blocks, by_row, strict=True):
            cube = coefficients.reshape(kernels, channels, planets, -1)
            within_channels += (
                np.einsum("mlak,nlbk->lmanb", cube, cube) * blocks[:, :, None, :, None]
            )
        return total.transpose(1, 0, 3, 2)


class _Decomposition(NamedTuple):
    """R (band, channel, kernel, kernel), Q (band, row, mode) and L⁻¹ (band, mode, mode)."""

    block_whitening: Array
    directions: Array
    mode_whitening: Array

    @classmethod
    def of(cls, covariances: FactoredCovariances) -> "_Decomposition":
        """Take the three steps of the module's docstring."""
        variances, axes = np.linalg.eigh(covariances.blocks)
        if np.any(variances <= _EPSILON * covariances.kernels * variances[..., -1:]):
            raise SingularCovarianceError(_SINGULAR)
        block_whitening = (axes / np.sqrt(variances)[..., None, :]) @ axes.mT

        directions, triangle = np.linalg.qr(apply_blocks(block_whitening, covariances.modes))
        rows, mode_count = covariances.modes.shape
        among_modes = np.eye(mode_count) + triangle @ covariances.cores @ triangle.mT
        if _EPSILON * rows * among_modes.max(initial=0) > 1:  # photon noise is lost in rounding
            raise SingularCovarianceError(_SINGULAR)
        try:
            mode_whitening = np.array([inverse_root(matrix) for matrix in among_modes])
        except np.linalg.LinAlgError:
            raise SingularCovarianceError(_SINGULAR) from None
        return cls(block_whitening, directions, mode_whitening)

    def whitening(self) -> BandMatrices:
        """Return W."""
        block_whitening, directions, mode_whitening = self
        left = directions @ mode_whitening - directions
        return BandMatrices(block_whitening, left, apply_blocks(block_whitening, directions))

    def colouring(self) -> BandMatrices:
        """Return W⁻¹ = R⁻¹ [I + Q (L − I) Qᵀ]."""
        block_whitening, directions, mode_whitening = self
        block_root = np.linalg.inv(block_whitening)
        left = directions @ np.linalg.inv(mode_whitening) - directions
        return BandMatrices(block_root, apply_blocks(block_root, left), directions)

    def precision(self) -> BandMatrices:
        """Return WᵀW."""
        block_whitening, directions, mode_whitening = self
        right = apply_blocks(block_whitening, directions)
        left = right @ (mode_whitening.mT @ mode_whitening) - right
        return BandMatrices(block_whitening @ block_whitening, left, right)


@dataclass(frozen=True, eq=False)
class BandWhitener(Whitener):
    """A whitening in time: W_b multiplies the cosine coefficients of band b.

    A covariance that has no inverse raises `SingularCovarianceError`.

    Attributes
    ----------
    covariances
        Σ_b for each band, in the square of the data's unit.
    bands
        The bands of frequency.
    method
        `zca`, `pca` or `diagonal`, as for `Whitener.of`.
    """

    covariances: FactoredCovariances
    bands: Bands
    method: str = "zca"
    is_stationary = True

    def __post_init__(self) -> None:
        require_noise_in_every_row(self.covariances.variances())
        _ = self._decomposition  # a singular covariance is refused at once

    @property
    def is_diagonal(self) -> bool:
        """Whether W is diagonal. It then ignores the correlations that Σ may hold."""
        return self.method == "diagonal"

    @cached_property
    def precisions(self) -> BandMatrices:
        """WᵀW in each band. It is Σ_b⁻¹, or (diag Σ_b)⁻¹ if W is diagonal."""
        return self._decomposition.precision()

    @cached_property
    def precision(self) -> Array:
        """The `precisions` written out, (band, row, row). Only maps need this large array."""
        return np.array([self.precisions.matrix(band) for band in range(len(self.bands.sizes))])

    @cached_property
    def mean_covariance(self) -> Array:
        """Σ (row, row), averaged over all cosine coefficients."""
        return self.covariances.combined(self._shares[None]).matrix(0)

    @cached_property
    def mean_precision(self) -> Array:
        """WᵀW (row, row), averaged over all cosine coefficients."""
        blocks, left, right = self.precisions
        of_modes = np.hstack(list(left * self._shares[:, None, None])) @ np.hstack(list(right)).T
        return add_blocks(of_modes, np.tensordot(self._shares, blocks, 1))

    def row_precisions(self) -> Array:
        """Return the diagonal of WᵀW, (band, row)."""
        blocks, left, right = self.precisions
        return block_diagonal(blocks) + np.vecdot(left, right)

    def with_photon_noise(self, covariance: Array, method: str) -> "BandWhitener":
        """Add white noise (row, row) that lies within the channels, and whiten by `method`."""
        blocks = self.covariances.blocks + channel_blocks(covariance, self.covariances.kernels)
        return BandWhitener(replace(self.covariances, blocks=blocks), self.bands, method)

    def whiten(self, data: Array) -> Array:
        """Compute y = Wy′ for (..., row, frame) data, band by band."""
        return self._in_each_band(self._whitening.times, data)

    def whiten_for_display(self, data: Array) -> Array:
        """Whiten with the very matrices that `Whitener.of` gives for each Σ_b."""
        if self.is_diagonal:
            return self.whiten(data)
        matrices = self._matrices_of_method
        return self._in_each_band(lambda band, columns: matrices[band] @ columns, data)

    def weigh(self, data: Array) -> Array:
        """Compute WᵀWy′ for (..., row, frame) data, in double precision."""
        return self._in_each_band(self.precisions.times, np.asarray(data, float))

    def colour(self, white: Array) -> Array:
        """Turn unit white noise (..., row, frame) into noise with the covariances Σ_b."""
        return self._in_each_band(self._colouring.times, white)

    def colour_and_whiten(self, white: Array) -> Array:
        """Compute `whiten(colour(white))`, which changes nothing unless W is diagonal."""
        if self.is_diagonal:
            return self.whiten(self.colour(white))
        return white

    @property
    def _shares(self) -> Array:
        """Each band's share of the cosine coefficients, (band,)."""
        return self.bands.sizes / self.bands.frames

    @cached_property
    def _decomposition(self) -> _Decomposition:
        """That of the covariances which W whitens: Σ_b, or only their diagonals."""
        if not self.is_diagonal:
            return _Decomposition.of(self.covariances)
        diagonals = FactoredCovariances(
            blocks=diagonal_blocks(self.covariances.variances(), self.covariances.kernels),
            modes=self.covariances.modes[:, :0],
            cores=self.covariances.cores[:, :0, :0],
        )
        return _Decomposition.of(diagonals)

    @cached_property
    def _whitening(self) -> BandMatrices:
        return self._decomposition.whitening()

    @cached_property
    def _colouring(self) -> BandMatrices:
        if self.is_diagonal:
            return _Decomposition.of(self.covariances).colouring()
        return self._decomposition.colouring()

    @cached_property
    def _matrices_of_method(self) -> list[Array]:
        rows = len(self.covariances.modes)
        band_count = len(self.bands.sizes)
        require_memory("the whitening", tasks.shown_in_time(rows, band_count))
        covariances = map(self.covariances.matrix, range(band_count))
        return [Whitener.of(covariance, self.method).matrix for covariance in covariances]

    def _in_each_band(self, multiply: Callable[[int, Array], Array], data: Array) -> Array:
        by_band = enumerate(self.bands.split(data))
        return self.bands.join([multiply(band, coefficients) for band, coefficients in by_band])
