"""What photon noise alone would allow, and whose photons they are."""

from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array


class PhotonLimit(NamedTuple):
    """The ideal instrument's signal-to-noise, and each source's share of the test's variance."""

    snr: float
    shares: dict[str, float]


def photon_limit(signal: Array, covariances: dict[str, Array]) -> PhotonLimit:
    """From the planets' model (row, frame) and each other source's covariance (row, row).

    Without planets the signal-to-noise is zero, and every channel counts alike.
    """
    total = sum(covariances.values(), np.zeros((len(signal),) * 2))
    scale = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1))
    # The ideal instrument may leave a channel dark.
    precision = np.linalg.pinv(total / scale / scale[:, None], hermitian=True)
    precision /= scale * scale[:, None]
    matched = precision @ signal
    weights = matched @ matched.T if signal.any() else precision
    variances = {name: float(np.vdot(weights, one)) for name, one in covariances.items()}
    whole = sum(variances.values()) or 1.0
    shares = {name: variance / whole for name, variance in variances.items()}
    return PhotonLimit(float(np.sqrt(np.vdot(signal, matched))), shares)
