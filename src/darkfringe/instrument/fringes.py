"""The compiled sum of a point source's fringes, which a fit evaluates many times."""

import math

import numpy as np
from numba import njit

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import compiled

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


@compiled(fastmath={"contract"})
def fringe_sum(
    wavelength: Array, delays: Array, weights: Array, constant: Array, levers: Array, tilts: Array
) -> Array:
    """The constant plus Σ over baselines, and mean over substeps, of Re(weight · exp(2πi delay/λ)).

    Its derivatives follow, one for each lever, by which the delays grow, and tilt, by which the
    logarithms of weights and constant do. The result is (1 + lever, kernel, channel, frame).

    `delays` is (baseline, substep, frame) in m, and `levers` has an axis before those. `weights`
    (kernel, baseline, channel, ·), `constant` (kernel, channel, ·) and `tilts` (lever, channel, ·)
    end in one value or in one for each frame.
    """
    baselines, substeps, frames = delays.shape
    total = np.empty((1 + len(levers), len(weights), len(wavelength), frames))
    cos, sin, imag = np.empty(frames), np.empty(frames), np.empty(frames)
    ones = np.ones(frames)
    for channel in range(len(wavelength)):
        per_metre = 1 / wavelength[channel]
        for term in range(len(total)):
            for kernel in range(len(weights)):
                total[term, kernel, channel].fill(0)  # one slice over all three is ten times slower
        for baseline in range(baselines):
            for step in range(substeps):
                delay = delays[baseline, step]
                for t in range(frames):
                    cos[t], sin[t] = _phasor(delay[t] * per_metre)
                for kernel in range(len(weights)):
                    weight = weights[kernel, baseline, channel]
                    _add_fringe(weight, 1 / substeps, cos, sin, total[0, kernel, channel], imag)
                    for axis in range(len(levers)):
                        row, lever = total[1 + axis, kernel, channel], levers[axis, baseline, step]
                        for t in range(frames):
                            row[t] -= 2 * math.pi * per_metre * lever[t] * imag[t]
        for kernel in range(len(weights)):
            response = total[0, kernel, channel]
            _add_product(constant[kernel, channel], ones, response)
            for axis in range(len(levers)):
                _add_product(tilts[axis, channel], response, total[1 + axis, kernel, channel])
    return total


@njit(inline="always")
def _add_fringe(
    weight: Array, share: float, cos: Array, sin: Array, real: Array, imag: Array
) -> None:
    """Add the real part of share · weight · phasor to `real`, and put the other in `imag`."""
    if len(weight) == 1:
        re, im = share * weight[0].real, share * weight[0].imag
        for t in range(len(cos)):
            real[t] += re * cos[t] - im * sin[t]
            imag[t] = re * sin[t] + im * cos[t]
    else:
        for t in range(len(cos)):
            value = share * weight[t] * complex(cos[t], sin[t])
            real[t] += value.real
            imag[t] = value.imag


@njit(inline="always")
def _add_product(factor: Array, values: Array, row: Array) -> None:
    if len(factor) == 1:
        same = factor[0]
        for t in range(len(row)):
            row[t] += same * values[t]
    else:
        for t in range(len(row)):
            row[t] += factor[t] * values[t]
