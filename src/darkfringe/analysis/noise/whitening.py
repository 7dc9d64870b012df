"""The whitening transformation y = Wy′ with WᵀW = Σ⁻¹ (the paper's eqs. 16 to 19).

Noise with the covariance Σ comes out of it uncorrelated and of unit variance (eq. 20). Here W is a
matrix, as in the paper. `band_whitening.py` has the other kind of `Whitener`, which works in time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.sharing import shared_if_read_only
from darkfringe.arrays import Array, to_host
from darkfringe.errors import SingularCovarianceError

_NOT_FINITE = "the covariance holds values that are not finite"


class Whitener(ABC):
    """What tests, maps and fits need of the noise.

    Attributes
    ----------
    is_stationary : bool
        Whether the noise is the same in every frame.
    bands : Bands or None
        The bands of frequency, for a whitening in time.
    """

    is_stationary: bool
    bands: Bands | None

    @staticmethod
    def of(covariance: Array, method: str = "zca", per_frame: bool = False) -> "MatrixWhitener":
        """Derive W from a covariance Σ = UΛUᵀ, (..., row, row).

        The `method` is one of

        - `zca`: W = UΛ^−½Uᵀ = Σ^−½ (eq. 18), which keeps each row close to its channel;
        - `pca`: W = Λ^−½Uᵀ, whose rows are the modes of Σ by rising variance;
        - `diagonal`: W = (diag Σ)^−½, which is the paper's "unwhitened" case.

        `per_frame` says that a stack of covariances runs over the frames. A covariance that has no
        inverse raises `SingularCovarianceError`.
        """
        if not np.isfinite(covariance).all():
            raise SingularCovarianceError(_NOT_FINITE)
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        require_noise_in_every_row(variance)
        is_stationary = not per_frame
        if method == "diagonal":
            identity = np.asarray(np.eye(variance.shape[-1]), like=variance)
            matrix = identity / np.sqrt(variance)[..., None]
            return MatrixWhitener(covariance, matrix, method, None, is_stationary)

        eigenvalues, eigenvectors = _eigensystem(covariance)
        _require_full_rank(eigenvalues)
        matrix = eigenvectors.swapaxes(-1, -2) / np.sqrt(eigenvalues)[..., None]
        if method != "pca":
            matrix = eigenvectors @ matrix
        eigensystem = (eigenvalues, eigenvectors)
        return MatrixWhitener(covariance, matrix, method, eigensystem, is_stationary)

    @property
    @abstractmethod
    def is_diagonal(self) -> bool:
        """Whether W is diagonal. It then ignores the correlations that Σ may hold."""

    @cached_property
    @abstractmethod
    def precision(self) -> Array:
        """WᵀW, (..., row, row). It is Σ⁻¹, or (diag Σ)⁻¹ if W is diagonal."""

    @cached_property
    @abstractmethod
    def mean_covariance(self) -> Array:
        """Σ, averaged over frequency."""

    @cached_property
    @abstractmethod
    def mean_precision(self) -> Array:
        """WᵀW, averaged over frequency."""

    @abstractmethod
    def row_precisions(self) -> Array:
        """Return the diagonal of WᵀW, (..., row)."""

    @abstractmethod
    def with_photon_noise(self, covariance: Array, method: str) -> "Whitener":
        """Add white noise (row, row) that lies within the channels, and whiten by `method`."""

    @abstractmethod
    def whiten(self, data: Array) -> Array:
        """Compute y = Wy′ (eq. 16) for (..., row, frame) data.

        The result has the data's shape and no unit. Single precision stays so.
        """

    def whiten_for_display(self, data: Array) -> Array:
        """Whiten so that the rows mean what the method says. `whiten` may differ by a rotation."""
        return self.whiten(data)

    @abstractmethod
    def weigh(self, data: Array) -> Array:
        """Compute WᵀWy′ for (..., row, frame) data.

        Its product with any unwhitened model x′ is yᵀx, so many models can be tried without
        whitening each.
        """

    @abstractmethod
    def colour(self, white: Array) -> Array:
        """Turn unit white noise (..., row, frame) into noise with the covariance Σ.

        The noise gets all of Σ, even if W is diagonal.
        """

    @abstractmethod
    def colour_and_whiten(self, white: Array) -> Array:
        """Compute `whiten(colour(white))`, with fewer passes over the frames."""


@dataclass(frozen=True, eq=False)
class MatrixWhitener(Whitener):
    """A covariance and its whitening matrix; make one with `Whitener.of`.

    Both are (row, row), as in the paper, or a stack (n, row, row). A stack has one matrix

    - for each frame, if it is not `is_stationary`, as in some NIFITS files;
    - otherwise for each realisation in a batch of data (realisation, row, frame).

    The arrays may be on a GPU.

    Attributes
    ----------
    covariance : (..., row, row)
        Σ, in the square of the data's unit.
    matrix : (..., row, row)
        W, in the inverse of the data's unit.
    method : str
        `zca`, `pca` or `diagonal`.
    eigensystem : tuple of (..., row) and (..., row, row), or None
        The eigenvalues and eigenvectors of Σ. A diagonal W does without them.
    """

    covariance: Array
    matrix: Array
    method: str
    eigensystem: tuple[Array, Array] | None
    is_stationary: bool
    bands = None

    @property
    def is_diagonal(self) -> bool:
        """Whether W is diagonal."""
        return self.method == "diagonal"

    def on_device_of(self, data: Array) -> "MatrixWhitener":
        """A copy whose W is on the device that holds `data`, so that it can whiten them."""
        return replace(self, matrix=np.asarray(self.matrix, like=data))

    @cached_property
    def precision(self) -> Array:
        """WᵀW, (..., row, row)."""
        return self.matrix.swapaxes(-1, -2) @ self.matrix

    @cached_property
    def mean_covariance(self) -> Array:
        """Σ, which is the same at all frequencies."""
        return self.covariance

    @cached_property
    def mean_precision(self) -> Array:
        """WᵀW, which is the same at all frequencies."""
        return self.precision

    def row_precisions(self) -> Array:
        """Return the diagonal of WᵀW, (..., row)."""
        return np.diagonal(self.precision, axis1=-2, axis2=-1)

    def with_photon_noise(self, covariance: Array, method: str) -> "MatrixWhitener":
        """Add a covariance (row, row), and whiten by `method`."""
        return Whitener.of(self.covariance + covariance, method)

    def whiten(self, data: Array) -> Array:
        """Compute y = Wy′ for (..., row, frame) data."""
        matrix = self.matrix.astype(np.float32) if data.dtype == np.float32 else self.matrix
        return self._apply(matrix, data, self.is_diagonal)

    def weigh(self, data: Array) -> Array:
        """Compute WᵀWy′ for (..., row, frame) data."""
        return self._apply(self.precision, data, self.is_diagonal)

    def colour(self, white: Array) -> Array:
        """Multiply unit white noise (..., row, frame) by Σ^½."""
        return self._apply(self._covariance_root, white, is_diagonal=False)

    def colour_and_whiten(self, white: Array) -> Array:
        """Multiply unit white noise (..., row, frame) by WΣ^½, which for `zca` is the identity."""
        if self.method == "zca":
            return white
        return self._apply(self.matrix @ self._covariance_root, white, is_diagonal=False)

    @cached_property
    def _covariance_root(self) -> Array:
        """The symmetric matrix Σ^½."""
        eigenvalues, eigenvectors = self.eigensystem or _eigensystem(self.covariance)
        sigmas = np.sqrt(np.maximum(eigenvalues, 0))
        return (eigenvectors * sigmas[..., None, :]) @ eigenvectors.swapaxes(-1, -2)

    def _apply(self, matrix: Array, data: Array, is_diagonal: bool) -> Array:
        """Multiply (..., row, frame) data by a matrix, or by a stack that is laid out as W is."""
        if not self.is_stationary:
            columns = data.swapaxes(-1, -2)[..., None]  # (..., frame, row, 1)
            return (matrix @ columns)[..., 0].swapaxes(-1, -2)
        if is_diagonal:
            return np.diagonal(matrix, axis1=-2, axis2=-1)[..., None] * data
        return matrix @ data


@shared_if_read_only
def _eigensystem(covariance: Array) -> tuple[Array, Array]:
    """The rising eigenvalues (..., row) of a covariance, and its eigenvectors as columns."""
    return np.linalg.eigh(covariance)


def require_noise_in_every_row(variance: Array) -> None:
    """Refuse variances (..., row) of which one is not finite, or not positive."""
    if not np.isfinite(variance).all():
        raise SingularCovarianceError(_NOT_FINITE)
    rows = variance.shape[-1]
    is_dark = to_host(variance <= 0).reshape(-1, rows).any(axis=0)
    dark_rows = np.flatnonzero(is_dark)
    if dark_rows.size:
        raise SingularCovarianceError(
            f"the covariance is singular: {dark_rows.size} of {rows} channels × kernels have no "
            f"noise, number {dark_rows[0]} first. No light reaches them; add a noise source (star, "
            "zodi or dark current), lengthen the frames or narrow the wavelength range"
        )


def _require_full_rank(eigenvalues: Array) -> None:
    """Refuse rising eigenvalues (..., row) of which some are lost in the largest one's rounding."""
    rows = eigenvalues.shape[-1]
    rounding = float(np.finfo(float).eps) * rows * eigenvalues[..., -1:]
    rank = int(np.sum(eigenvalues > rounding, axis=-1).min())
    if rank < rows:
        raise SingularCovarianceError(
            f"the covariance is singular: it has rank {rank} for {rows} channels × kernels. "
            "It needs more frames than that, photons in each channel, and modes below 10⁷ "
            "times the photon noise; use shorter frames or 'estimator: low_rank'"
        )
