"""How a perturbation's variance is spread over frequency, and what a frame makes of it.

A spectrum is used through its cumulative variance V(f) = ∫ S df up to f, where S is the one-sided
power spectral density. The variance in any interval is a difference of V, so a narrow peak keeps
its power however coarse the intervals are. Frequencies are in Hz. The formulas are those of
docs/model.md, "Perturbations".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from darkfringe.arrays import Array
from darkfringe.config.physical.tables.files import Curve

# V(f): from frequencies to the variance below each.
Cumulative = Callable[[Array], Array]

# A table is integrated on its own rows and on so many more, evenly spaced in ln f.
_INTEGRATION_NODES = 20_000
# A sampled spectrum may have 10¹⁰ lines. Beyond this many the integral stands for their sum, which
# for 1/f is right to 10⁻¹² of the variance.
_SUMMED_LINES = 100_000
# In spacings. A line that misses the band by less, as rounded durations make it do, is inside.
_LINE_TOLERANCE = 0.01
# Power is folded in from so many times the frame rate. Beyond it, sinc² is about 10⁻⁶ or less.
_ALIASES = 300
# In cycles per frame. Above it, a frame's mean holds next to nothing of a wave.
_FAST_CYCLES = 20.0
# The cells of the integral over slower waves, in cycles per frame: logarithmic where a spectrum may
# be steep, and then fine enough to follow the lobes of a sinc.
_SLOW_EDGES = np.r_[0, np.geomspace(1e-4, 0.1, 30), np.arange(0.15, _FAST_CYCLES + 0.01, 0.05)]
# Faster waves get up to so many logarithmic cells, and so many more between two rows of a table.
_FAST_CELLS = 2000
_CELLS_PER_ROW = 8


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """A one-sided power spectrum.

    Attributes
    ----------
    low, high
        The frequencies between which all of its power lies.
    density
        S(f) in variance per Hz, for frequencies between those two.
    below
        V(f), for any frequencies.
    """

    low: float
    high: float
    density: Callable[[Array], Array]
    below: Cumulative


def power_law(exponent: float, low: float, high: float) -> PowerSpectrum:
    """The spectrum S ∝ 1/f^exponent of unit variance. The paper's Eq. 8 has the exponent 1."""

    def integral(frequency: Array | float) -> Array:
        """V(f) but for a constant: (f/low)^(1 − exponent) − 1, or ln(f/low) for 1/f."""
        logarithm = np.log(np.clip(frequency, low, high) / low)
        return logarithm if exponent == 1 else np.expm1((1 - exponent) * logarithm)

    factor = 1 if exponent == 1 else 1 - exponent  # from differentiating `integral`
    whole = integral(high)
    return PowerSpectrum(
        low,
        high,
        density=lambda frequency: factor * (frequency / low) ** -exponent / (low * whole),
        below=lambda frequency: integral(frequency) / whole,
    )


def measured(table: Curve, low: float, high: float) -> PowerSpectrum:
    """The part of a tabulated density that lies between two frequencies.

    Between two rows the density is a power law, and outside the table it is zero.
    """

    def density(frequency: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            power_laws = np.exp(np.interp(np.log(frequency), np.log(table.x), np.log(table.y)))
        # No power law reaches a row that is zero, so a straight line leads there.
        return np.where(power_laws > 0, power_laws, np.interp(frequency, table.x, table.y))

    low = max(low, table.x[0])
    high = min(high, table.x[-1])
    rows_inside = table.x[(table.x > low) & (table.x < high)]
    nodes = np.union1d(np.geomspace(low, high, _INTEGRATION_NODES), rows_inside)
    variances = scipy.integrate.cumulative_trapezoid(density(nodes), nodes, initial=0)
    return PowerSpectrum(low, high, density, lambda f: np.interp(f, nodes, variances))


def sampled_at_lines(spectrum: PowerSpectrum, spacing: float) -> Cumulative:
    """V(f) if each line f_n = n · spacing in the band has the variance S(f_n) · spacing.

    This is `line_power: sampled`. A line's variance is spread evenly over the interval within half
    a spacing of it, so that whatever integrates over such intervals finds it again. The total is
    not that of `spectrum`, and is zero if no line meets any power.
    """
    first = max(math.ceil(spectrum.low / spacing - _LINE_TOLERANCE), 1)
    last = math.floor(spectrum.high / spacing + _LINE_TOLERANCE)
    last_summed = min(last, first + _SUMMED_LINES - 1)
    numbers = np.arange(first, last_summed + 1)
    frequencies = np.clip(numbers * spacing, spectrum.low, spectrum.high)
    edges = np.r_[first - 0.5, numbers + 0.5] * spacing
    summed = np.r_[0, np.cumsum(spectrum.density(frequencies) * spacing)]

    def below(frequency: Array) -> Array:
        variance = np.interp(frequency, edges, summed)
        if last > last_summed:
            beyond = np.maximum(frequency, edges[-1])
            variance += spectrum.below(beyond) - spectrum.below(edges[-1])
        return variance

    return below


def line_variances(below: Cumulative, length: int, frame_time: float, averaged: bool) -> Array:
    """The variance (line,) in each Fourier line of a real series of `length` frames.

    Line n is at f_n = n Δf, with Δf = 1/(length · frame_time). It gets the power within half a
    spacing of it, P(f_n) = V(f_n + Δf/2) − V(f_n − Δf/2).

    If `averaged`, each value of the series is the mean over a frame of something faster. That damps
    a wave by sinc(f · frame_time), and sampling once a frame folds every frequency onto a line:

        variance_n = Σ_a P(f) sinc²(f · frame_time),    f = |f_n + a / frame_time|

    for all whole numbers a, with sinc x = sin(πx)/πx. Each frequency counts once.
    """
    lines = np.arange(length // 2 + 1) / length  # in cycles per frame
    half_spacing = 0.5 / length

    def power_around(cycles: Array) -> Array:
        upper = below((cycles + half_spacing) / frame_time)
        lower = below((cycles - half_spacing) / frame_time)
        return upper - lower

    if not averaged:
        return np.maximum(power_around(lines), 0)

    variances = np.zeros(len(lines))
    for alias in range(-_ALIASES, _ALIASES + 1):
        cycles = np.abs(lines + alias)
        power = power_around(cycles) * np.sinc(cycles) ** 2
        # At 0 two values of `alias` give one frequency, a and −a; at Nyquist, a and −a − 1 do.
        if alias != 0:
            power[0] /= 2
        if length % 2 == 0:
            power[-1] /= 2
        variances += power
    return np.maximum(variances, 0)


def product_variances(
    spectra: list[Cumulative], frame_time: float, high: float, corners: Array
) -> Array:
    """The variance (spectrum, spectrum) of a frame's mean of x′y′, for independent series x and y.

    x′ is x less its mean over the frame. With the frequencies f and g in cycles per frame,

        variance = ∬ dV_x(f) dV_y(g) ½ Σ_± [sinc(f ± g) − sinc f sinc g]²

    For fast waves only ½ sinc²(f − g) is left, whose integral over g is ½, so that they add
    ½ ∫ S_x S_y df. The mean of a square x′x′ has twice the variance on the diagonal.

    The spectra end at `high`, and may change abruptly at the frequencies `corners`; both in Hz.
    """

    def power_in_cells(edges: Array) -> Array:
        return np.array([np.diff(below(edges / frame_time)) for below in spectra])

    centres = (_SLOW_EDGES[1:] + _SLOW_EDGES[:-1]) / 2
    f, g = np.meshgrid(centres, centres)
    product_of_means = np.sinc(f) * np.sinc(g)
    at_difference = np.sinc(f - g) - product_of_means
    at_sum = np.sinc(f + g) - product_of_means
    response = (at_difference**2 + at_sum**2) / 2
    slow_power = power_in_cells(_SLOW_EDGES)
    from_slow_waves = slow_power @ response @ slow_power.T

    fast_edges = _fast_edges(high * frame_time, corners * frame_time)
    fast_power = power_in_cells(fast_edges)
    from_fast_waves = fast_power / (2 * np.diff(fast_edges)) @ fast_power.T
    return from_slow_waves + from_fast_waves


def _fast_edges(highest: float, corners: Array) -> Array:
    """The edges of cells from the last slow one to beyond `highest`, all in cycles per frame.

    A cell is at least one cycle wide, as sinc²(f − g) is, so that it is independent of its
    neighbours.
    """
    start = _SLOW_EDGES[-1]
    top = max(highest, start) + 1
    fractional_rows = np.arange(0, len(corners), 1 / _CELLS_PER_ROW)
    between_corners = np.interp(fractional_rows, np.arange(len(corners)), corners)
    logarithmic = np.geomspace(start, top, _FAST_CELLS)
    edges = [start]
    for candidate in np.union1d(logarithmic, between_corners[between_corners < top]):
        if candidate >= edges[-1] + 1:
            edges.append(candidate)
    return np.array([*edges, top + 1])
