"""The real scatter of extracted fluxes, whatever covariance the extraction assumes."""

import numpy as np

from darkfringe.analysis.noise.estimation import Noise
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.leakage.autocorrelation import cosine_powers, covariance_of_sums
from darkfringe.leakage.model import NoiseModel

_NEGLIGIBLE = 1e-3  # of the assumed variance in any direction and band


def flux_variances(model: NoiseModel, noise: Noise, target: Target) -> Array:
    """The diagonal of C XᵀPΣPX C, for the assumed precision P and the claimed covariance C."""
    whitener, templates = noise.whitener, target.basis.templates
    planets, kernels, channels, frames = templates.shape
    rows, precision = templates.reshape(-1, frames), whitener.precision
    true = model.by_rhythm | {(): model.by_rhythm[()] + target.planet_noise}
    middle = np.zeros((len(rows),) * 2)
    for rhythm, covariance in true.items():
        correlation = model.expansion.correlation(rhythm)
        weighed = np.tile(precision @ covariance @ precision, (planets, planets))
        if (bands := whitener.bands) is None:
            middle += weighed * covariance_of_sums(rows, correlation)
        elif not rhythm:
            middle += np.sum(weighed * bands.scatter(rows), axis=0)
        else:
            # Bands are correlated a little, so each mode's weights go back to the frames.
            values, vectors = np.linalg.eigh(covariance)
            powers, pieces = cosine_powers(correlation), bands.split(rows)
            peaks = np.maximum.reduceat(powers, bands.edges[:-1])
            for mode in (vectors * np.sqrt(np.maximum(values, 0))).T:
                if np.max((weights := precision @ mode) @ mode * peaks) > _NEGLIGIBLE:
                    each = np.tile(weights, planets)[..., None]
                    series = bands.join(list(map(np.multiply, each, pieces)))
                    middle += covariance_of_sums(series, correlation)
    middle = middle.reshape((planets, kernels, channels) * 2).sum(axis=(1, 4))
    claimed = noise.estimator.covariance
    known = np.nan_to_num(claimed)
    return np.sum(known @ middle.reshape(known.shape) * known, axis=1) + 0 * np.diag(claimed)
