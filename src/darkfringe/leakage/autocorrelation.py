"""How a perturbation's series correlates with itself, and what that does to sums over time.

An autocorrelation ρ(τ) is an array over the lags τ = 0 … n_t − 1, for an observation of n_t frames.
It has no unit, and is even in τ. See docs/forecast.md, "Autocorrelations".

A series is drawn as a sum of Fourier lines n with the shares p_n of its variance,

    u(t) = Σ_n √p_n [a_n cos(2πnt/L) + b_n sin(2πnt/L)],

where t counts frames, n runs from 0 to L/2, and the a_n and b_n are standard normal numbers. The
period L is n_t, unless the observation is shorter than a rotation and is cut from a longer series.
The autocorrelation is ρ(τ) = Σ_n p_n cos(2πnτ/L).

Series scaled to their exact RMS
--------------------------------
Unless `max_frequency` is set, the simulation divides each series by its own RMS, and then the
nominal p_n give the wrong ρ. A draw in which a strong line happens to be large is scaled down most,
so on average strong lines lose some of their share to weak ones. The share of a line becomes
p_n E[z_n²/q], where z_n is a_n or b_n and q is the mean of u² over the n_t frames. To compute it:

1. Write q = zᵀGz + q₀. The vector z holds the a_n and b_n of the strongest lines, and G is the mean
   over the frames of the products of their waves √p_n cos and √p_n sin. The many weak lines
   together hardly fluctuate, so they add the constant q₀, the sum of their shares.
2. Diagonalise G, with the eigenvalues g_m and the eigenvectors U_im.
3. Use 1/q = ∫ exp(−hq) dh from 0 to ∞. The mean under the integral is a Gaussian integral, so

       E[1/q]    = ∫ f(h) dh,    with f(h) = exp(−h q₀) Π_m (1 + 2h g_m)^(−½),
       E[z_i²/q] = Σ_m U_im² ∫ f(h) / (1 + 2h g_m) dh.

4. Multiply a weak line's share by E[1/q]. Multiply a strong line's by the mean of E[z_i²/q] over
   its cosine and its sine, weighted by their power in the n_t frames. Normalise the shares to 1.

This neglects the correlations that the scaling creates between different lines. They vanish if
L = n_t, where the waves are orthogonal, but matter for a steep spectrum in a small part of a
rotation. Over a quarter of one, the true power in the cosine coefficients 4 to 19 is larger than
ours by 4 % for a spectrum 1/f, by 40 % for 1/f², and by 70 % for 1/f³.
"""

import numpy as np
from scipy import fft

from darkfringe.arrays import Array
from darkfringe.instrument.terms import Sampling

# The number of lines that count as strong. No other then holds over 1/48 of the variance.
_STRONG_LINES = 48
# Fewer sums at a time would slow the product of matrices, and more would spill the FFTs' cache.
_SUMS_IN_A_STRIP = 128
# The values of h. As q is near 1, the integrands are smooth in ln h and vanish beyond this range.
_LAPLACE_NODES = np.exp(np.arange(-14, 16, 0.25))


def autocorrelation(shares: Array, sampling: Sampling) -> Array:
    """Return ρ(τ) = Σ_n p_n cos(2πnτ/L) of a simulated series, (lag,), which is 1 at lag 0.

    `shares` (line,) are the nominal p_n, and add up to 1. `sampling` gives n_t as `frames` and L as
    `length`. Unless it is `averaged`, which means that `max_frequency` is set, the series is scaled
    to its exact RMS, and the shares are corrected for that first.
    """
    if not sampling.averaged:
        shares = _shares_after_scaling(shares, sampling)
    # An inverse real FFT counts every line twice but those at n = 0 and L/2. `line_widths` is √p_n
    # for those two and ½√p_n for the rest, so the transform is Σ_n p_n cos(2πnτ/L).
    coefficients = np.sqrt(shares) * sampling.line_widths(shares)
    return fft.irfft(coefficients, sampling.length, norm="forward")[: sampling.frames]


def covariance_of_sums(weights: Array, correlation: Array) -> Array:
    """Return the covariance (sum, sum) of weighted sums over time of a series of unit variance.

    For `weights` w (sum, frame) and the series' autocorrelation ρ, `correlation` (lag,), it is

        R_ab = Σ_tt′ w_at ρ(t − t′) w_bt′.

    It is symmetric, so each strip of sums is computed from the diagonal on, and then mirrored.
    """
    covariance = np.empty((len(weights), len(weights)))
    for start in range(0, len(weights), _SUMS_IN_A_STRIP):
        stop = start + _SUMS_IN_A_STRIP
        strip = convolved(weights[start:stop], correlation) @ weights[start:].T
        covariance[start:, start:stop] = strip.T
        covariance[start:stop, start:] = strip
    return covariance


def convolved(weights: Array, correlation: Array) -> Array:
    """Return Σ_t′ ρ(t − t′) w_t′, (sum, frame), by FFTs padded so that they do not wrap around."""
    if not correlation[1:].any():  # white noise
        return correlation[0] * weights
    frames = len(correlation)
    padded = fft.next_fast_len(2 * frames, real=True)
    # ρ is even, so its transform is twice the real part of that of τ ≥ 0, with τ = 0 counted once.
    spectrum = 2 * fft.rfft(correlation, padded).real - correlation[0]
    return fft.irfft(fft.rfft(weights, padded) * spectrum, padded)[:, :frames]


def cosine_powers(correlation: Array) -> Array:
    """Return the variance (coefficient,) of a series' orthonormal cosine transform (DCT-II).

    For a series of unit variance over n_t frames with the autocorrelation ρ, coefficient m has

        P_m = ρ(0) + (2/n_t) Σ_τ ρ(τ) [(n_t − τ) cos(πmτ/n_t) − sin(πmτ/n_t) / sin(πm/n_t)],

    where τ runs from 1 to n_t − 1 and the sine term is absent for m = 0. White noise has P_m = 1.
    """
    frames = len(correlation)
    lags = np.arange(frames)
    beyond_lag_0 = np.concatenate([[0], correlation[1:]])
    cosine_sums = fft.rfft((frames - lags) * beyond_lag_0, 2 * frames).real[:frames]
    sine_sums = -fft.rfft(beyond_lag_0, 2 * frames).imag[:frames]

    sine_terms = np.zeros(frames)
    sine_terms[1:] = sine_sums[1:] / np.sin(np.pi * np.arange(1, frames) / frames)
    powers = correlation[0] + 2 * (cosine_sums - sine_terms) / frames
    return np.maximum(powers, 0)


def fourier_powers(correlation: Array) -> Array:
    """Return the variance (coefficient,) of a series' unitary Fourier transform, in FFT order.

    This is the mean periodogram. For a series of unit variance over n_t frames it is

        P_m = Σ_τ (1 − |τ|/n_t) ρ(τ) cos(2πmτ/n_t),

    where τ runs from −(n_t − 1) to n_t − 1. White noise has P_m = 1.
    """
    frames = len(correlation)
    tapered = correlation * (1 - np.arange(frames) / frames)
    return np.maximum(2 * fft.fft(tapered).real - tapered[0], 0)


def _shares_after_scaling(shares: Array, sampling: Sampling) -> Array:
    """Return the lines' mean shares (line,) after scaling, by the module docstring's steps."""
    strong = np.argsort(-shares)[:_STRONG_LINES]
    strong = strong[shares[strong] > 0]
    weak_share = max(shares.sum() - shares[strong].sum(), 0)

    phases = 2 * np.pi * np.outer(strong, np.arange(sampling.frames)) / sampling.length
    amplitudes = np.sqrt(shares[strong])[:, None]
    waves = np.vstack([amplitudes * np.cos(phases), amplitudes * np.sin(phases)])
    eigenvalues, eigenvectors = np.linalg.eigh(waves @ waves.T / sampling.frames)

    # dh = h d(ln h). The step in ln h is left out, since it cancels in the normalisation.
    damping = 1 / (1 + 2 * np.outer(_LAPLACE_NODES, np.maximum(eigenvalues, 0)))  # (node, m)
    log_f = np.log(damping).sum(axis=1) / 2 - _LAPLACE_NODES * weak_share
    integrand = _LAPLACE_NODES * np.exp(log_f)
    weak_factor = integrand.sum()  # E[1/q]
    wave_factors = eigenvectors**2 @ (integrand @ damping)  # E[z_i²/q]

    wave_powers = np.sum(waves**2, axis=1)
    strong_factors = np.average(
        wave_factors.reshape(2, -1), axis=0, weights=wave_powers.reshape(2, -1)
    )
    scaled = shares * weak_factor
    scaled[strong] = shares[strong] * strong_factors
    return scaled / scaled.sum()
