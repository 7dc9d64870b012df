"""How a perturbation's series correlate with themselves, and what that does to sums over time."""

import numpy as np
from scipy import fft

from darkfringe.arrays import Array
from darkfringe.instrument.terms import Sampling

_STRONGEST_LINES = 48
_LOG_STEP = 0.25
_LAPLACE_NODES = np.exp(np.arange(-14, 16, _LOG_STEP))


def autocorrelation(shares: Array, sampling: Sampling) -> Array:
    """Over the lags of all frames, for series with these shares of their variance in each line."""
    if not sampling.averaged:
        shares = _after_scaling(shares, sampling)
    lines = np.sqrt(shares) * sampling.line_widths(shares)
    return fft.irfft(lines, sampling.length, norm="forward")[: sampling.frames]


def covariance_of_sums(weights: Array, correlation: Array) -> Array:
    """Of the sums over time with `weights` (sum, frame), of a series with this autocorrelation."""
    frames = len(correlation)
    size = fft.next_fast_len(2 * frames, real=True)
    spectrum = 2 * fft.rfft(correlation, size).real - correlation[0]
    return fft.irfft(fft.rfft(weights, size) * spectrum, size)[:, :frames] @ weights.T


def cosine_powers(correlation: Array) -> Array:
    """The variance of each coefficient of the series' orthonormal cosine transform."""
    frames = len(correlation)
    lags, tail = np.arange(frames), np.r_[0, correlation[1:]]
    powers = 2 * fft.rfft((frames - lags) * tail, 2 * frames).real[:frames]
    powers[1:] += 2 * fft.rfft(tail, 2 * frames).imag[1:frames] / np.sin(np.pi * lags[1:] / frames)
    return np.maximum(correlation[0] + powers / frames, 0)


def _after_scaling(shares: Array, sampling: Sampling) -> Array:
    """The mean shares once each series is scaled to its exact RMS, which evens strong lines out.

    The mean square is a quadratic form q of normal numbers z, and E[z²/q] = ∫ E[z² e^(−sq)] ds.
    The weak lines together add a constant to q.
    """
    strong = np.argsort(-shares)[:_STRONGEST_LINES]
    strong = strong[shares[strong] > 0]
    phases = 2 * np.pi * np.outer(strong, np.arange(sampling.frames)) / sampling.length
    waves = (
        np.vstack([np.cos(phases), np.sin(phases)]) * np.tile(np.sqrt(shares[strong]), 2)[:, None]
    )
    values, vectors = np.linalg.eigh(waves @ waves.T / sampling.frames)
    damping = 1 / (1 + 2 * np.outer(_LAPLACE_NODES, np.maximum(values, 0)))
    rest = max(shares.sum() - shares[strong].sum(), 0)
    density = _LAPLACE_NODES * np.exp(np.log(damping).sum(axis=1) / 2 - _LAPLACE_NODES * rest)
    scaled = shares * density.sum()
    each = (vectors**2 @ (density @ damping)).reshape(2, -1)
    weights = np.sum(waves**2, axis=1).reshape(2, -1)
    scaled[strong] = shares[strong] * np.sum(each * weights, axis=0) / weights.sum(axis=0)
    return scaled / scaled.sum()
