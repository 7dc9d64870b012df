"""The transformation W with WᵀW = Σ⁻¹."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array
from darkfringe.errors import SingularCovarianceError


@dataclass(frozen=True, eq=False)
class Whitener:
    """`covariance` and `matrix` are (row, row), or (frame, row, row) if they vary."""

    covariance: Array
    matrix: Array

    @classmethod
    def of(cls, covariance: Array, method: str = "zca") -> "Whitener":
        """`zca` is Σ^−½ and `pca` Λ^−½Uᵀ; `diagonal` only divides by each row's width."""
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        if not np.isfinite(covariance).all():
            raise SingularCovarianceError("the covariance holds values that are not finite")
        rows = variance.shape[-1]
        if (dead := np.flatnonzero((variance <= 0).reshape(-1, rows).any(axis=0))).size:
            raise SingularCovarianceError(
                f"the covariance is singular: {dead.size} of {rows} channels × kernels have no "
                f"noise, number {dead[0]} first. No light reaches them; add a noise source (star, "
                "zodi or dark current), lengthen the frames or narrow the wavelength range"
            )
        if method == "diagonal":
            return cls(covariance, np.eye(rows) / np.sqrt(variance)[..., None])
        values, vectors = np.linalg.eigh(covariance)
        floor = np.finfo(float).eps * rows * values[..., -1:]
        if (rank := int(np.sum(values > floor, axis=-1).min())) < rows:
            raise SingularCovarianceError(
                f"the covariance is singular: it has rank {rank} for {rows} channels × kernels. "
                "It needs more frames than that, photons in each channel, and modes below 10⁷ "
                "times the photon noise; use shorter frames or 'estimator: low_rank'"
            )
        pca = vectors.swapaxes(-1, -2) / np.sqrt(values)[..., None]
        return cls(covariance, pca if method == "pca" else vectors @ pca)

    @cached_property
    def precision(self) -> Array:
        """WᵀW."""
        return self.matrix.swapaxes(-1, -2) @ self.matrix

    @property
    def is_stationary(self) -> bool:
        """Whether one matrix serves all frames."""
        return self.matrix.ndim == 2

    def whiten(self, data: Array) -> Array:
        """W·data for (..., row, frame)."""
        return _apply(self.matrix, data)

    def weigh(self, data: Array) -> Array:
        """WᵀW·data for (..., row, frame)."""
        return _apply(self.precision, data)

    def colour(self, white: Array) -> Array:
        """Give white noise the full covariance, whatever the whitening makes of it."""
        return _apply(self._root, white)

    @cached_property
    def _root(self) -> Array:
        values, vectors = np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def _apply(matrix: Array, data: Array) -> Array:
    if matrix.ndim == 2:
        return matrix @ data
    return (matrix @ data.swapaxes(-1, -2)[..., None])[..., 0].swapaxes(-1, -2)
