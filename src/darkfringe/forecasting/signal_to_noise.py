"""The signal-to-noise of a weighted sum of the data, which every forecast comes down to.

The Neyman-Pearson test correlates the data y with the planets' model x, both (row, frame) in
electrons. An analysis that assumes the covariance Σ̂ forms

    T = wᵀy = ∑_rt w_rt y_rt,    with the weights w = Σ̂⁻¹x.

If Σ̂ were true, T would have the variance wᵀx, and the planets would shift it by wᵀx. So the
analysis *claims* the signal-to-noise √(wᵀx). The true noise is Σ(τ) = ∑_j S_j ρ_j(τ), which gives

    Var T = ∑_j ∑_rr′ S_j,rr′ R_j,rr′,    with R_j,rr′ = ∑_tt′ w_rt ρ_j(t − t′) w_r′t′.

We call R_j the *overlap* of the weights under ρ_j. The true shift is wᵀx̄, where x̄ is the planets'
signal averaged over the perturbations. So the analysis *achieves* the signal-to-noise wᵀx̄/√(Var T).

`moments.py` has the weights frame by frame, and asks `NoiseModel.variances_of_sum`. A survey has
them as waves m: orthogonal sinusoids in time, between which the noise is uncorrelated. With P_jm
the power of ρ_j at a wave's frequency, the overlap is then R_j,rr′ = ∑_m P_jm w_mr w_mr′. See
docs/forecast.md, "Signal-to-noise".
"""

import numpy as np

from darkfringe.arrays import Array
from darkfringe.leakage.factored import blocks_of_product, channel_blocks


def variance_of_photons(covariance: Array, weights: Array, kernels: int) -> float:
    """Return ∑_rr′ S_rr′ R_rr′ for photon noise, which is white and lies within the channels.

    `covariance` S is (row, row), and the `weights` are (row, frame).
    """
    overlap = blocks_of_product(weights, weights, kernels)
    return float(np.vdot(channel_blocks(covariance, kernels), overlap))


def variance_of_waves(covariance: Array, weights: Array, powers: Array) -> Array:
    """Return ∑_m P_m w_mᵀ S w_m, which is ∑_rr′ S_rr′ R_rr′ for weights given as waves.

    `covariance` S is (..., row, row), `weights` are (..., wave, row) and `powers` P_m are (wave,).
    The result has the leading axes. R is never built, which is faster when each S is used once.
    """
    variance_by_wave = np.vecdot(weights @ covariance, weights)
    return variance_by_wave @ powers


def achieved_snr(shift: Array | float, variance: Array | float) -> Array:
    """Return the planets' true shift of T over its true standard deviation."""
    return shift / np.sqrt(variance)
