"""A planet's temperature and radius, from its spectrum and that spectrum's full covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from darkfringe.analysis.fitting.parameters import unit_parameters
from darkfringe.arrays import Array
from darkfringe.sky.blackbody import photon_radiance

_TRIAL_TEMPERATURES = np.geomspace(40, 4000, 48)  # in K, 10 % apart
# A fit that ends outside these has run away, since the spectrum does not fix its temperature.
_COLDEST = _TRIAL_TEMPERATURES[0] / 2
_HOTTEST = _TRIAL_TEMPERATURES[-1] * 2
_MAX_EVALUATIONS = 400
_LEAST_NORM = 1e-150  # a cold trial's spectrum may underflow to zero in every channel


class BlackbodyFit(NamedTuple):
    """The best blackbody. All values are NaN if the fit failed.

    Attributes
    ----------
    parameters : (2,)
        The temperature in K and the radius in m.
    covariance : (2, 2)
        Their covariance, from the curvature of χ², and not rescaled by its value.
    """

    parameters: Array
    covariance: Array


def fit_blackbody(
    wavelength: Array, flux: Array, covariance: Array, distance: float
) -> BlackbodyFit:
    """Fit F(λ) = π (R/d)² B(λ, T) to one planet's spectrum, by Levenberg-Marquardt.

    B is Planck's law in ph/s/m²/µm/sr, taken at the channels' centres `wavelength` (channel,) in m,
    and d is the `distance` in m. The fit minimises χ² = (F − F̂)ᵀC⁻¹(F − F̂), where F̂ is `flux`
    (channel,) in ph/s/m²/µm and C its `covariance`. Channels whose variance is NaN are left out.

    The fit fails with fewer than two channels, if only a negative spectrum fits, if it does not
    converge, or if the temperature runs out of the range from 20 to 8000 K.
    """
    import lmfit  # slow to import, and the points of a study fit nothing

    failure = BlackbodyFit(np.full(2, np.nan), np.full((2, 2), np.nan))
    is_seen = np.isfinite(np.diag(covariance))
    if is_seen.sum() < 2:
        return failure
    whitening = _whitening_matrix(covariance[np.ix_(is_seen, is_seen)])
    white_flux = whitening @ flux[is_seen]

    def white_spectrum(temperature: Array | float) -> Array:
        """The whitened spectrum of a planet with a radius of 1 m."""
        radiance = photon_radiance(wavelength[is_seen], temperature)
        return radiance @ whitening.T * np.pi / distance**2

    start = _best_trial(white_spectrum, white_flux)
    if start is None:
        return failure
    start_temperature, start_radius = start

    # The parameters are multiples of their starting values, so that both are about 1. The model
    # ignores their signs, so the fit needs no bounds.
    def residuals(multiples: lmfit.Parameters) -> Array:
        temperature = abs(multiples["temperature"].value) * start_temperature
        radius = multiples["radius"].value * start_radius
        return white_spectrum(temperature) * radius**2 - white_flux

    result = lmfit.minimize(
        residuals,
        unit_parameters("temperature", "radius"),
        scale_covar=False,
        nan_policy="propagate",
        max_nfev=_MAX_EVALUATIONS,
    )
    fitted = np.abs([result.params["temperature"].value, result.params["radius"].value]) * start
    temperature, _ = fitted
    if not (result.success and result.errorbars and _COLDEST < temperature < _HOTTEST):
        return failure
    return BlackbodyFit(fitted, result.covar * np.outer(start, start))


def _whitening_matrix(covariance: Array) -> Array:
    """A matrix W with WᵀW = C⁻¹, from the Cholesky factor of the correlation matrix."""
    sigma = np.sqrt(np.diag(covariance))
    factor = np.linalg.cholesky(covariance / sigma / sigma[:, None])
    return linalg.solve_triangular(factor, np.diag(1 / sigma), lower=True)


def _best_trial(white_spectrum: Callable[[Array], Array], white_flux: Array) -> Array | None:
    """The best trial temperature and its radius, or None if no positive spectrum fits.

    At a given temperature the whitened model is R²s. For the whitened flux f, the best R² is
    sᵀf/sᵀs, which lowers χ² by (sᵀf)²/sᵀs. So the best trial has the highest sᵀf/|s|.
    """
    trials = white_spectrum(_TRIAL_TEMPERATURES[:, None])  # (trial, channel)
    norms = np.maximum(np.linalg.norm(trials, axis=1), _LEAST_NORM)
    best = int(np.argmax(trials @ white_flux / norms))
    radius_squared = trials[best] @ white_flux / norms[best] ** 2
    if radius_squared <= 0:
        return None
    return np.array([_TRIAL_TEMPERATURES[best], np.sqrt(radius_squared)])
