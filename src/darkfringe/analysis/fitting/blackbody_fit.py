"""Temperature and radius from a spectrum and its full covariance."""

import numpy as np
from scipy import linalg

from darkfringe.arrays import Array
from darkfringe.sky.blackbody import photon_radiance

_TRIAL_TEMPERATURES = np.geomspace(40, 4000, 48)


def fit_blackbody(
    wavelength: Array, flux: Array, covariance: Array, distance: float
) -> tuple[Array, Array]:
    """(temperature in K, radius in m) and their covariance; all NaN if the fit fails."""
    import lmfit

    failure = np.full(2, np.nan), np.full((2, 2), np.nan)
    seen = np.isfinite(np.diag(covariance))
    if seen.sum() < 2:
        return failure
    sigma = np.sqrt(np.diag(covariance)[seen])
    factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)] / sigma / sigma[:, None])
    whitening = linalg.solve_triangular(factor, np.diag(1 / sigma), lower=True)
    white = whitening @ flux[seen]

    def shape(temperature: Array | float) -> Array:
        """The whitened spectrum of a planet with a radius of 1 m."""
        return photon_radiance(wavelength[seen], temperature) @ whitening.T * np.pi / distance**2

    # At each trial temperature the best area is linear, so the start needs no guess.
    trials = shape(_TRIAL_TEMPERATURES[:, None])
    norms = np.maximum(np.linalg.norm(trials, axis=1), 1e-150)
    best = int(np.argmax(trials @ white / norms))
    if (area := trials[best] @ white / norms[best] ** 2) <= 0:
        return failure
    start = np.array([_TRIAL_TEMPERATURES[best], np.sqrt(area)])
    result = lmfit.minimize(
        lambda p: (
            shape(abs(p["warmth"].value) * start[0]) * (p["size"].value * start[1]) ** 2 - white
        ),
        lmfit.create_params(warmth=1.0, size=1.0),
        scale_covar=False,
        nan_policy="propagate",
        max_nfev=400,
    )
    fitted = np.abs([result.params[name].value for name in ("warmth", "size")]) * start
    in_range = _TRIAL_TEMPERATURES[0] / 2 < fitted[0] < 2 * _TRIAL_TEMPERATURES[-1]
    if not (result.success and result.errorbars and in_range):
        return failure
    return fitted, result.covar * np.outer(start, start)
