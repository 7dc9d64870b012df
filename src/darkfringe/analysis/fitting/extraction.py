"""Spectra at known positions, by generalised least squares.

A planet's signal is its flux times its template (the paper's eq. 13). At fixed positions the model
of the data is therefore linear in the fluxes F, x′ = XF. Take the data y′ as one long vector, and
let the precision P = WᵀW be the inverse of its covariance, as far as the whitener knows it. The
negative log-likelihood (eq. 31) is ℓ = ½χ² = ½ (y′ − XF)ᵀP(y′ − XF), and its minimum lies at

    F̂ = (XᵀPX)⁻¹ XᵀPy′,    Cov F̂ = (XᵀPX)⁻¹.

XᵀPX is the Hessian H of ℓ (eq. 34), or the information matrix. The paper's eq. 35 has 2H⁻¹ for the
covariance, but that factor belongs to the Hessian of χ², and not of ½χ².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from darkfringe.analysis.noise.band_whitening import BandWhitener
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.errors import DarkfringeError
from darkfringe.instrument.template import Template

# A parameter with less information is unconstrained: its variance would be near overflow.
LEAST_INFORMATION = 1e-280
# A parameter is degenerate if the others imitate its effect on the data but for this RMS fraction.
_LEAST_INDEPENDENCE = 1e-6


class DegenerateError(DarkfringeError):
    """Two parameters have the same effect on the data."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The design matrix X of the model x′ = XF, held as the planets' templates.

    X has a column for each flux, that is for each planet and channel, and a row for each value of
    the data. A column is zero outside its own channel, so X is never built.

    Attributes
    ----------
    templates : (planet, kernel, channel, frame)
        The paper's T_p: the counts in a frame from a source of 1 ph/s/m²/µm.
    """

    templates: Array

    @classmethod
    def at(cls, template: Template, positions: Array) -> "Basis":
        """The basis of sources that rest at `positions` (planet, 2), in rad."""
        return cls(np.array([template.response(position) for position in positions]))

    def signal(self, flux: Array) -> Array:
        """The counts XF, (row, frame), for the fluxes F (planet × channel,)."""
        planets, _, channels, frames = self.templates.shape
        spectra = flux.reshape(planets, channels)
        return np.einsum("nklt,nl->klt", self.templates, spectra).reshape(-1, frames)

    def project(self, weighed: Array) -> Array:
        """XᵀPy′, (..., planet × channel), from the weighed data Py′ (..., row, frame)."""
        stack_shape = weighed.shape[:-2]
        cubes = weighed.reshape(*stack_shape, 1, *self.templates.shape[1:])
        by_kernel = np.vecdot(self.templates, cubes)  # (..., planet, kernel, channel)
        return by_kernel.sum(axis=-2).reshape(*stack_shape, -1)

    def information(self, whitener: Whitener) -> Array:
        """XᵀPX, (planet × channel, planet × channel), in the inverse square of the flux's unit.

        For planets n and m, and rows i and j, take Σ_t T_nit P_ij T_mjt over the frames t. A flux
        feeds its channel in every kernel, so these products are then summed over the kernels of
        both rows.

        P_ij is usually one (row, row) matrix. Noise that is not stationary has one for each frame.
        A whitening in time has one for each band b of frequency, and t then runs over the
        templates' cosine coefficients (docs/analysis.md, "Whitening in time").
        """
        planets, kernels, channels, frames = self.templates.shape
        if isinstance(whitener, BandWhitener):
            by_band = whitener.bands.split(self.templates.reshape(planets, -1, frames))
            products = whitener.precisions.weighted_overlaps(by_band)
        elif not whitener.is_stationary:
            by_row = self.templates.reshape(planets, -1, frames)
            products = np.einsum("tij,nit,mjt->nimj", whitener.precision, by_row, by_row)
        elif whitener.is_diagonal:
            return self._uncorrelated_information(whitener.row_precisions())
        else:
            products = self._overlaps * whitener.precision[:, None, :]
        by_kernel = products.reshape(planets, kernels, channels, planets, kernels, channels)
        return by_kernel.sum(axis=(1, 4)).reshape(planets * channels, -1)

    def _uncorrelated_information(self, row_precision: Array) -> Array:
        """XᵀPX for a diagonal P (row,), which couples planets within a channel alone."""
        planets, kernels, channels, _ = self.templates.shape
        overlaps = np.vecdot(self.templates[:, None], self.templates)
        weighed = overlaps * row_precision.reshape(kernels, channels)
        by_channel = weighed.sum(axis=2)  # (planet, planet, channel)
        information = np.zeros((planets, channels, planets, channels))
        channel = np.arange(channels)
        information[:, channel, :, channel] = by_channel.transpose(2, 0, 1)
        return information.reshape(planets * channels, -1)

    @cached_property
    def _overlaps(self) -> Array:
        """Σ_t T_nit T_mjt, (planet, row, planet, row), which serves every whitener."""
        planets, kernels, channels, frames = self.templates.shape
        rows = kernels * channels
        series = self.templates.reshape(-1, frames)
        return (series @ series.T).reshape(planets, rows, planets, rows)


class NormalEquations:
    """The equations HΘ = b of a linear fit, factorised once for any number of right-hand sides.

    Θ are the parameters, and H (parameter, parameter) is the `information`. For fluxes, H = XᵀPX
    and b = XᵀPy′. A parameter with H_ii = 0 is set aside, such as the flux of a channel whose field
    of view misses the planet; so is one for which a given mask `free` is false. If the others
    cannot be told apart, `DegenerateError` is raised.

    Attributes
    ----------
    free : (parameter,) of bool
        Which parameters are solved for.
    scale : (free,)
        √H_ii. Parameters differ by many orders of magnitude, so H is divided by this on both sides.
    factor : (free, free)
        The lower Cholesky factor of that scaled H.
    """

    def __init__(self, information: Array, free: Array | None = None) -> None:
        self.information = information
        self.free = np.diag(information) > LEAST_INFORMATION
        if free is not None:
            self.free &= free
        self.scale = np.sqrt(np.diag(information)[self.free])
        scaled = information[self.free][:, self.free] / self.scale / self.scale[:, None]
        self.factor = _cholesky_unless_degenerate(scaled)

    def solve(self, projection: Array) -> Array:
        """The best parameters H⁻¹b for b = `projection`; zero where set aside.

        Both are (parameter,), or (right-hand side, parameter).
        """
        solution = np.zeros(projection.shape)
        if self.free.any():
            scaled_projection = projection[..., self.free] / self.scale
            scaled = linalg.cho_solve((self.factor, True), scaled_projection.T, check_finite=False)
            solution[..., self.free] = scaled.T / self.scale
        return solution

    def covariance(self) -> Array:
        """The parameters' covariance H⁻¹, (parameter, parameter); NaN where set aside."""
        covariance = np.full(self.information.shape, np.nan)
        if self.free.any():
            inverse_factor, _ = linalg.lapack.dtrtri(self.factor, lower=True)
            scaled = inverse_factor.T @ inverse_factor
            covariance[np.ix_(self.free, self.free)] = scaled / self.scale / self.scale[:, None]
        return covariance


def _cholesky_unless_degenerate(scaled_information: Array) -> Array:
    """The lower Cholesky factor of an information matrix with a unit diagonal.

    An element on the factor's diagonal is the RMS fraction of a parameter's effect on the whitened
    data that the parameters before it cannot imitate.
    """
    message = (
        "the planets' signals cannot be told apart: they stand at the same or at "
        "mirrored positions, or there are too few frames; move one of them"
    )
    try:
        factor = np.linalg.cholesky(scaled_information)
    except np.linalg.LinAlgError:
        raise DegenerateError(message) from None
    if np.any(np.diag(factor) < _LEAST_INDEPENDENCE):
        raise DegenerateError(message)
    return factor


class SpectrumFit(NamedTuple):
    """The best fluxes at given positions.

    Attributes
    ----------
    flux : (planet × channel,)
        F̂ in ph/s/m²/µm; zero in a channel whose field of view misses the planet.
    statistic : float
        yᵀx̂ = F̂ᵀXᵀPy′: the Neyman-Pearson statistic (eq. 24) with the fitted model x̂ = WXF̂ in place
        of the true one. It is also the drop in χ² that the fit achieves. Without planets it
        follows a χ² law, with a degree of freedom for each fitted flux.
    """

    flux: Array
    statistic: float


class SpectrumEstimator:
    """Fits the fluxes of the sources in a `Basis`, to any data that the whitener describes."""

    def __init__(self, basis: Basis, whitener: Whitener) -> None:
        self._basis = basis
        self._whitener = whitener
        self.equations = NormalEquations(basis.information(whitener))

    @cached_property
    def covariance(self) -> Array:
        """The fluxes' covariance (XᵀPX)⁻¹, (planet × channel, planet × channel).

        It is in (ph/s/m²/µm)², and NaN for a channel whose field of view misses the planet. It is
        the true one only if P is the true inverse covariance of the noise.
        """
        return self.equations.covariance()

    @property
    def degrees(self) -> int:
        """The number of fitted fluxes: the degrees of freedom of `SpectrumFit.statistic`."""
        return int(self.equations.free.sum())

    def fit(self, data: Array) -> SpectrumFit:
        """Compute F̂ = (XᵀPX)⁻¹XᵀPy′ for the unwhitened data y′ (row, frame)."""
        return self.fit_weighed(self._whitener.weigh(data))

    def fit_weighed(self, weighed: Array) -> SpectrumFit:
        """Do the same for the weighed data Py′ (row, frame), if those are at hand."""
        projection = self._basis.project(weighed)
        flux = self.equations.solve(projection)
        return SpectrumFit(flux, float(flux @ projection))
