"""The transformation W with WᵀW = Σ⁻¹."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfringe.analysis.noise.bands import Bands
from darkfringe.arrays import Array, to_host
from darkfringe.errors import SingularCovarianceError


@dataclass(frozen=True, eq=False)
class Whitener:
    """`covariance` and `matrix` are (row, row), on any device.

    A leading axis runs over the `bands` of frequency if there are any, over the data's frames
    unless `is_stationary`, and else over their realisations. `modes` are the covariance's
    eigenvalues and vectors, where they are known.
    """

    covariance: Array
    matrix: Array
    modes: tuple[Array, Array] | None = None
    is_stationary: bool = True
    is_diagonal: bool = False
    bands: Bands | None = None

    @classmethod
    def of(
        cls,
        covariance: Array,
        method: str = "zca",
        per_frame: bool = False,
        bands: Bands | None = None,
    ) -> "Whitener":
        """`zca` is Σ^−½ and `pca` Λ^−½Uᵀ; `diagonal` only divides by each row's width."""
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        if not np.isfinite(covariance).all():
            raise SingularCovarianceError("the covariance holds values that are not finite")
        rows = variance.shape[-1]
        if (dead := np.flatnonzero(to_host(variance <= 0).reshape(-1, rows).any(axis=0))).size:
            raise SingularCovarianceError(
                f"the covariance is singular: {dead.size} of {rows} channels × kernels have no "
                f"noise, number {dead[0]} first. No light reaches them; add a noise source (star, "
                "zodi or dark current), lengthen the frames or narrow the wavelength range"
            )
        if method == "diagonal":
            matrix = np.asarray(np.eye(rows), like=variance) / np.sqrt(variance)[..., None]
            return cls(covariance, matrix, None, not per_frame, True, bands)
        values, vectors = np.linalg.eigh(covariance)
        floor = float(np.finfo(float).eps) * rows * values[..., -1:]
        if (rank := int(np.sum(values > floor, axis=-1).min())) < rows:
            raise SingularCovarianceError(
                f"the covariance is singular: it has rank {rank} for {rows} channels × kernels. "
                "It needs more frames than that, photons in each channel, and modes below 10⁷ "
                "times the photon noise; use shorter frames or 'estimator: low_rank'"
            )
        pca = vectors.swapaxes(-1, -2) / np.sqrt(values)[..., None]
        matrix = pca if method == "pca" else vectors @ pca
        return cls(covariance, matrix, (values, vectors), not per_frame, False, bands)

    def beside(self, data: Array) -> "Whitener":
        """The same, able to whiten on the device that holds `data`."""
        return replace(self, matrix=np.asarray(self.matrix, like=data))

    @cached_property
    def precision(self) -> Array:
        """WᵀW."""
        return self.matrix.swapaxes(-1, -2) @ self.matrix

    def averaged(self, matrices: Array) -> Array:
        """The covariance or the precision, as its mean over all frequencies."""
        if self.bands is None:
            return matrices
        return np.tensordot(self.bands.sizes / self.bands.frames, matrices, 1)

    def whiten(self, data: Array) -> Array:
        """W·data for (..., row, frame), in single precision if the data are."""
        matrix = self.matrix.astype(np.float32) if data.dtype == np.float32 else self.matrix
        return self._apply(matrix, data, self.is_diagonal)

    def weigh(self, data: Array) -> Array:
        """WᵀW·data for (..., row, frame)."""
        return self._apply(self.precision, data, self.is_diagonal)

    def colour(self, white: Array) -> Array:
        """Give white noise the full covariance, whatever the whitening makes of it."""
        return self._apply(self._root, white, False)

    def colour_and_whiten(self, white: Array) -> Array:
        """`whiten(colour(white))` in one product."""
        return self._apply(self.matrix @ self._root, white, False)

    @cached_property
    def _root(self) -> Array:
        if self.modes is None and not self.is_diagonal:
            return self.covariance @ self.matrix.swapaxes(-1, -2)
        values, vectors = self.modes or np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)

    def _apply(self, matrix: Array, data: Array, is_diagonal: bool) -> Array:
        if self.bands is not None:
            return self.bands.join(list(map(np.matmul, matrix, self.bands.split(data))))
        if not self.is_stationary:
            return (matrix @ data.swapaxes(-1, -2)[..., None])[..., 0].swapaxes(-1, -2)
        if is_diagonal:
            return np.diagonal(matrix, axis1=-2, axis2=-1)[..., None] * data
        return matrix @ data
