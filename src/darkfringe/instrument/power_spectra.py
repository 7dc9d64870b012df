"""How a perturbation's variance is spread over frequency, and what a frame makes of it."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid

from darkfringe.arrays import Array
from darkfringe.config.physical.files import Curve

# The variance below each frequency. Differences of it keep narrow lines on any grid.
Cumulative = Callable[[Array], Array]

_ALIASES = 300
_NEAR_CYCLES = 20.0


def power_law(exponent: float, low: float, high: float) -> Cumulative:
    """Unit variance, as 1/f^exponent between two frequencies."""

    def integral(frequency: Array | float) -> Array:
        logarithm = np.log(np.clip(frequency, low, high) / low)
        return logarithm if exponent == 1 else np.expm1((1 - exponent) * logarithm)

    return lambda frequency: integral(frequency) / integral(high)


def measured(curve: Curve, low: float, high: float) -> Cumulative:
    """A tabulated density: power laws between its rows, and zero outside the table."""
    low, high = max(low, curve.x[0]), min(high, curve.x[-1])
    nodes = np.union1d(np.geomspace(low, high, 20_000), curve.x[(curve.x > low) & (curve.x < high)])
    with np.errstate(divide="ignore", invalid="ignore"):
        density = np.exp(np.interp(np.log(nodes), np.log(curve.x), np.log(curve.y)))
    # No power law reaches a row that is zero.
    density = np.where(density > 0, density, np.interp(nodes, curve.x, curve.y))
    below = cumulative_trapezoid(density, nodes, initial=0)
    return lambda frequency: np.interp(frequency, nodes, below)


def line_variances(below: Cumulative, length: int, frame_time: float, averaged: bool) -> Array:
    """The variance in each Fourier line of a series of `length` frames.

    If `averaged`, the series is the mean over each frame: all frequencies are damped by the
    frame's sinc² and folded into the resolved band.
    """
    lines = np.arange(length // 2 + 1) / length
    variances = np.zeros(len(lines))
    for alias in range(-_ALIASES, _ALIASES + 1) if averaged else (0,):
        cycles = np.abs(lines + alias)
        power = below((cycles + 0.5 / length) / frame_time) - below(
            (cycles - 0.5 / length) / frame_time
        )
        if averaged:
            # Lines at 0 and at the Nyquist frequency meet each alias from both sides.
            twice = (lines == 0.5) | ((lines == 0) & (alias != 0))
            power = power * np.sinc(cycles) ** 2 / (1 + twice)
        variances += power
    return np.maximum(variances, 0)


def product_variances(
    spectra: list[Cumulative], frame_time: float, high: float, nodes: Array
) -> Array:
    """The variance of a frame's mean of x′y′, for every two independent series.

    x′ is x less its mean over the frame. For x′x′ the variance is twice the diagonal. `nodes`
    are frequencies at which a spectrum may change abruptly.
    """
    near = np.r_[0, np.geomspace(1e-4, 0.1, 30), np.arange(0.15, _NEAR_CYCLES + 0.01, 0.05)]
    # Cells at least one cycle wide, so that each is independent of its neighbours.
    far, top = [near[-1]], max(high * frame_time, near[-1]) + 1
    between = np.interp(np.arange(0, len(nodes), 0.125), np.arange(len(nodes)), nodes * frame_time)
    for edge in np.union1d(np.geomspace(near[-1], top, 2000), between[between < top]):
        if edge >= far[-1] + 1:
            far.append(edge)
    far.append(top + 1)
    near_power, far_power = (
        np.array([np.diff(below(np.array(edges) / frame_time)) for below in spectra])
        for edges in (near, far)
    )
    f, g = np.meshgrid(*[(near[1:] + near[:-1]) / 2] * 2)
    overlap = sum((np.sinc(f + sign * g) - np.sinc(f) * np.sinc(g)) ** 2 for sign in (-1, 1)) / 2
    return near_power @ overlap @ near_power.T + far_power / (2 * np.diff(far)) @ far_power.T
