"""The compiled sum of a point source's fringes, which a fit evaluates many times."""

import math

import numpy as np
from numba import njit

from darkfringe.arrays import Array

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))


@njit(inline="always")
def _phasor(turns: float) -> tuple[float, float]:
    """cos and sin of 2π·turns to 1e-15. Unlike the C library's, this vectorises."""
    quarter = (turns - np.rint(turns)) * (math.pi / 2)
    square, cos, sin = quarter * quarter, 0.0, 0.0
    for n in range(len(_SINE)):
        cos = cos * square + _COSINE[n]
        sin = sin * square + _SINE[n]
    sin *= quarter
    cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos * cos - sin * sin, 2 * cos * sin


@njit(cache=True, nogil=True, error_model="numpy")
def fringe_sum(wavelength: Array, delays: Array, weights: Array, levers: Array) -> Array:
    """Σ over baselines, and mean over substeps, of Re(weight · lever · exp(2πi delay/λ)).

    `delays` is (baseline, substep, frame) in m, `weights` (kernel, baseline, channel, 1 or frame)
    and `levers` (term, 2, baseline, substep, frame), real and imaginary part. The result is
    (term, kernel, channel, frame).
    """
    baselines, substeps, frames = delays.shape
    share = 1 / substeps
    total = np.zeros((len(levers), len(weights), len(wavelength), frames))
    cos, sin, real, imag = np.empty(frames), np.empty(frames), np.empty(frames), np.empty(frames)
    for channel in range(len(wavelength)):
        per_metre = 1 / wavelength[channel]
        for baseline in range(baselines):
            for step in range(substeps):
                delay = delays[baseline, step]
                for t in range(frames):
                    cos[t], sin[t] = _phasor(delay[t] * per_metre)
                for kernel in range(len(weights)):
                    _weigh(weights[kernel, baseline, channel], cos, sin, real, imag)
                    for term in range(len(levers)):
                        row = total[term, kernel, channel]
                        along = levers[term, 0, baseline, step]
                        across = levers[term, 1, baseline, step]
                        for t in range(frames):
                            row[t] += (real[t] * along[t] - imag[t] * across[t]) * share
    return total


@njit(inline="always")
def _weigh(weight: Array, cos: Array, sin: Array, real: Array, imag: Array) -> None:
    if len(weight) == 1:
        re, im = weight[0].real, weight[0].imag
        for t in range(len(cos)):
            real[t], imag[t] = re * cos[t] - im * sin[t], re * sin[t] + im * cos[t]
    else:
        for t in range(len(cos)):
            value = weight[t] * complex(cos[t], sin[t])
            real[t], imag[t] = value.real, value.imag
