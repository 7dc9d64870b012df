"""Spectra at known positions, by generalised least squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.errors import DarkfringeError


class DegenerateError(DarkfringeError):
    """Two parameters have the same effect on the data."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The templates (planet, kernel, channel, frame). Fluxes are flat, channels fastest."""

    templates: Array

    def signal(self, flux: Array) -> Array:
        """The model (row, frame)."""
        planets, _, channels, frames = self.templates.shape
        model = np.einsum("nklt,nl->klt", self.templates, flux.reshape(planets, channels))
        return model.reshape(-1, frames)

    def project(self, weighed: Array) -> Array:
        """Xᵀ·weighed, for (row, frame)."""
        return (
            np.vecdot(self.templates, weighed.reshape(self.templates.shape[1:])).sum(axis=1).ravel()
        )

    def information(self, whitener: Whitener) -> Array:
        """XᵀΣ⁻¹X, without building X."""
        planets, kernels, channels, frames = self.templates.shape
        if whitener.bands is not None:
            products = np.einsum("bnimj,bij->nimj", self._grams_by_band, whitener.precision)
        elif whitener.is_stationary and whitener.is_diagonal:
            weights = np.diag(whitener.precision).reshape(kernels, channels)
            own = (np.vecdot(self.templates[:, None], self.templates) * weights).sum(axis=2)
            return np.einsum("nml,lj->nlmj", own, np.eye(channels)).reshape(planets * channels, -1)
        elif whitener.is_stationary:
            products = self._gram * whitener.precision[:, None, :]
        else:
            rows = self.templates.reshape(planets, -1, frames)
            products = np.einsum("tij,nit,mjt->nimj", whitener.precision, rows, rows)
        summed = products.reshape((planets, kernels, channels) * 2).sum(axis=(1, 4))
        return summed.reshape(planets * channels, -1)

    @cached_property
    def _grams_by_band(self) -> Array:
        planets, kernels, channels, frames = self.templates.shape
        grams = Bands(frames).scatter(self.templates.reshape(-1, frames))
        return grams.reshape(-1, *(planets, kernels * channels) * 2)

    @cached_property
    def _gram(self) -> Array:
        planets, kernels, channels, frames = self.templates.shape
        rows = self.templates.reshape(-1, frames)
        return (rows @ rows.T).reshape((planets, kernels * channels) * 2)


class NormalEquations:
    """An information matrix, factorised once. Parameters that nothing constrains are set aside."""

    def __init__(self, information: Array, free: Array | None = None) -> None:
        self.information = information
        self.free = np.diag(information) > 1e-280
        if free is not None:
            self.free &= free
        self.scale = np.sqrt(np.diag(information)[self.free])
        correlation = information[np.ix_(self.free, self.free)] / self.scale / self.scale[:, None]
        try:
            self.factor = np.linalg.cholesky(correlation)
            if np.any(np.diag(self.factor) < 1e-6):
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise DegenerateError(
                "the planets' signals cannot be told apart: they stand at the same or at "
                "mirrored positions, or there are too few frames; move one of them"
            ) from None

    def solve(self, projection: Array) -> Array:
        """The best parameters; zero where set aside."""
        solution = np.zeros(len(projection))
        if self.free.any():
            scaled = projection[self.free] / self.scale
            solution[self.free] = (
                linalg.cho_solve((self.factor, True), scaled, check_finite=False) / self.scale
            )
        return solution

    def covariance(self) -> Array:
        """The inverse; NaN where set aside."""
        covariance = np.full(self.information.shape, np.nan)
        if self.free.any():
            inverse = linalg.cho_solve((self.factor, True), np.eye(len(self.scale)))
            covariance[np.ix_(self.free, self.free)] = inverse / self.scale / self.scale[:, None]
        return covariance


class SpectrumEstimator:
    """F = (XᵀΣ⁻¹X)⁻¹ XᵀΣ⁻¹y, with the covariance (XᵀΣ⁻¹X)⁻¹."""

    def __init__(self, basis: Basis, whitener: Whitener) -> None:
        self._basis, self._whitener = basis, whitener
        self.equations = NormalEquations(basis.information(whitener))

    @cached_property
    def covariance(self) -> Array:
        """Of the fluxes; NaN for a channel whose field of view misses the planet."""
        return self.equations.covariance()

    @property
    def degrees(self) -> int:
        """How many fluxes are fitted."""
        return int(self.equations.free.sum())

    def fit(self, data: Array) -> tuple[Array, float]:
        """The fluxes, and yᵀx̂: T_NP with the estimated model, chi-square under H0."""
        projection = self._basis.project(self._whitener.weigh(data))
        flux = self.equations.solve(projection)
        return flux, float(flux @ projection)
