"""The signal-to-noise and flux errors that photon noise alone would allow."""

from typing import NamedTuple

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, NormalEquations
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.leakage.factored import channel_blocks


class PhotonLimit(NamedTuple):
    """The Neyman-Pearson test of an instrument without perturbations.

    Attributes
    ----------
    snr : float
        Its signal-to-noise √(xᵀx).
    shares : dict
        Each source's fraction of the variance of its statistic, by the source's name.
    """

    snr: float
    shares: dict[str, float]


def photon_limit(signal: Array, covariances: dict[str, Array]) -> PhotonLimit:
    """Compute the limit from the planets' signal x′ (row, frame) and the other sources' noise.

    `covariances` holds the photon noise Σ_s (row, row) in one frame of each source s, such as the
    star or the exozodi. With Σ their sum, the test weighs frame t by w_t = Σ⁻¹x′_t. So
    snr² = ∑_t w_tᵀx′_t, and source s adds ∑_t w_tᵀ Σ_s w_t to the statistic's variance.

    Without planets the signal-to-noise is zero, and the shares are in proportion to tr(Σ⁻¹Σ_s),
    in which every channel counts alike.
    """
    rows = len(signal)
    total = sum(covariances.values(), np.zeros((rows, rows)))
    precision = _pseudo_inverse(total)
    weights = precision @ signal
    snr = float(np.sqrt(np.vdot(signal, weights)))

    weight_products = weights @ weights.T if signal.any() else precision
    variances = {
        source: float(np.vdot(weight_products, covariance))
        for source, covariance in covariances.items()
    }
    total_variance = sum(variances.values())
    if total_variance == 0:
        return PhotonLimit(snr, variances)
    shares = {source: variance / total_variance for source, variance in variances.items()}
    return PhotonLimit(snr, shares)


def photon_limited_errors(basis: Basis, covariance: Array) -> Array:
    """Return the fluxes' errors (planet × channel,) for photon noise of this covariance (row, row).

    Such noise is independent between channels, so each channel is a small fit of its own, of the
    planets to the kernels. The error is NaN where a channel's field of view misses the planet. A
    channel without noise raises `SingularCovarianceError`.
    """
    kernels = basis.templates.shape[1]
    whitener = Whitener.of(channel_blocks(covariance, kernels))
    by_channel = basis.templates.transpose(2, 0, 1, 3)  # (channel, planet, kernel, frame)
    white = whitener.matrix[:, None] @ by_channel
    series = white.reshape(*white.shape[:2], -1)
    informations = series @ series.mT  # (channel, planet, planet)
    variances = [np.diag(NormalEquations(matrix).covariance()) for matrix in informations]
    return np.sqrt(variances).T.ravel()


def _pseudo_inverse(covariance: Array) -> Array:
    """Invert a covariance whose rows differ widely in size, and of which some may be dark."""
    variance = np.diag(covariance)
    sigma = np.sqrt(np.where(variance > 0, variance, 1))
    correlation = covariance / sigma / sigma[:, None]
    return np.linalg.pinv(correlation, hermitian=True) / (sigma * sigma[:, None])
