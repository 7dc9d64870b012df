"""The errors of positions that were fitted with a free flux in every channel.

The signal gives χ² a curvature S, which holds the fit in place. The noise in the free fluxes adds
bumps, whose slopes have a variance N, and the fit settles on one. So the covariance is
S⁻¹(S + N)S⁻¹. The curvature at the fit would be that of its bump, and far too high for a faint
planet; S comes from a smoothed spectrum instead.
"""

import numpy as np
from scipy import linalg

from darkfringe.analysis.fitting.extraction import Basis, NormalEquations
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array

_KNOTS = 6
_REAL_FEATURES = 2  # χ² per degree of freedom; the fit itself raises that of noise above 1
_BUMP_CURVATURE = 5  # the variance of (z²/2)″ for a normal z(x), over ⟨z′²⟩²
_LEAST_SIGNAL = 0.5  # of the smoothed spectrum's curvature


def position_covariance(terms: Array, whitener: Whitener, weighed: Array) -> Array:
    """From each planet's template and its two derivatives, (planet, 3, kernel, channel, frame)."""
    planets, channels = len(terms), terms.shape[3]
    fluxes = planets * channels
    whole = Basis(terms.swapaxes(0, 1).reshape(-1, *terms.shape[2:])).information(whitener)
    equations = NormalEquations(information := whole[:fluxes, :fluxes])
    covariance, mixed = np.nan_to_num(equations.covariance()), whole[fluxes:, :fluxes]
    levers = (whole[fluxes:, fluxes:] - mixed @ covariance @ mixed.T).reshape(
        (2, planets, channels) * 2
    )

    def curvature(products: Array) -> Array:
        """For products of the fluxes, or their expectation."""
        square = products.reshape((planets, channels) * 2)
        return np.einsum("anibmj,nimj->namb", levers, square).reshape(2 * planets, -1)

    flux = equations.solve(Basis(terms[:, 0]).project(weighed))
    smooth, scatter = _smoothed(flux, information, equations, channels)
    seen = curvature(np.outer(smooth, smooth))
    # Less what noise alone would give, in each direction.
    shares, axes = linalg.eigh(curvature(scatter), seen)
    inverse = axes / np.maximum(1 - shares, _LEAST_SIGNAL) @ axes.T
    # Where the bumps curve more than the signal does, they hold the fit nearer than their slopes
    # say. This factor joins the two limits.
    own = np.einsum("aniani->nai", levers) * np.diag(covariance).reshape(planets, 1, -1)
    roughness = _BUMP_CURVATURE * np.sum(own**2, axis=-1).ravel() * np.diag(inverse) ** 2
    pinned = inverse * (1 + roughness[:, None] ** 2) ** (-1 / 8)
    return inverse + pinned @ curvature(covariance) @ pinned.T


def _smoothed(
    flux: Array, information: Array, equations: NormalEquations, channels: int
) -> tuple[Array, Array]:
    """A broken line in units of the noise's trend, and its covariance. Clear features are kept."""
    envelopes = np.zeros((len(flux) // channels, channels))
    for envelope, precision in zip(
        envelopes, np.diag(information).reshape(-1, channels), strict=True
    ):
        seen = np.flatnonzero(precision > 1e-280)
        trend = np.polyfit(seen, np.log(precision[seen]), min(2, len(seen) - 1))
        envelope[seen] = np.exp(-np.polyval(trend, seen) / 2)
    knots = np.linspace(0, channels - 1, min(_KNOTS, channels))
    tents = [np.interp(np.arange(channels), knots, one) for one in np.eye(len(knots))]
    shapes = np.kron(np.eye(len(envelopes)), tents) * envelopes.ravel()
    covariance = shapes.T @ np.linalg.pinv(shapes @ information @ shapes.T, hermitian=True) @ shapes
    rest = flux - (line := covariance @ information @ flux)
    degrees = equations.free.sum() - len(shapes)
    real = 1 - _REAL_FEATURES * max(degrees, 0) / max(rest @ information @ rest, 1e-9)
    return line + np.sqrt(max(real, 0)) * rest, covariance
