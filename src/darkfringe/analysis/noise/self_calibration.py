"""The covariance from the science data themselves."""

from collections.abc import Callable

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array

_MAX_ROUNDS = 12
_SETTLED = 0.01


def without_planets(
    data: Array, basis: Basis, first: Whitener, estimate: Callable[[Array], Whitener]
) -> Whitener:
    """Fit the spectra, subtract them and estimate again, until the fit's yᵀx̂ settles."""
    whitener, previous = first, np.inf
    for _ in range(_MAX_ROUNDS):
        flux, explained = SpectrumEstimator(basis, whitener).fit(data)
        if abs(explained - previous) < _SETTLED * explained:
            break
        whitener, previous = estimate(data - basis.signal(flux)), explained
    return whitener


def is_bright(data: Array, estimator: SpectrumEstimator) -> bool:
    """Whether the planets weigh in the covariance: xᵀx above a quarter of the frames' number.

    A fainter planet is left in for the tests. Subtracting a fit from pure noise would lower the
    covariance along the template, and so raise the false-alarm rate.
    """
    excess = estimator.fit(data)[1] - estimator.degrees
    return excess > max(data.shape[1] / 4, 8 * np.sqrt(2 * estimator.degrees))
