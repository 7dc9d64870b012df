"""Confidence intervals for a planet's separation and position angle, from the profile likelihood.

The *profile* χ²(θ) is the least χ² at a value θ of one polar coordinate, over all fluxes and all
other coordinates. It need be no parabola: close to the star, a planet's distance trades against
its flux, and is bounded better on one side than on the other.

The textbook interval ends where the profile has risen by 1, or by 3.84. That is too short here.
Each channel's free flux lets the noise pull on the position, so the rise at the truth is not χ²
distributed, but larger (`position_errors.py` has the reason). The profile's
*slope* has a known law, though. Take g and A from `chi_square.py`, at the true position. g is the
product of the fitted fluxes with the residual, which is independent of them in Gaussian noise. So
for given fitted fluxes g is normal with the covariance A, however faint the planet is and however
many channels there are. Econometrics knows this as Kleibergen's K statistic.

1. Step away from the fit in θ. The other coordinates follow as their covariance with θ says.
2. At each such node, take one Gauss-Newton step in the other coordinates, on paper. With
   a = 1/(A⁻¹)_θθ, that gives ½χ²(θ) the slope s = a (A⁻¹g)_θ, whose variance is a, and lowers χ² by
   gᵀA⁻¹g − s²/a.
3. Between the nodes, interpolate the profile by the cubic that has its values and slopes, and
   ln a by a line. That needs few nodes, each of which costs as much as a step of the fit.
4. An interval ends where z = s/√a first reaches the normal law's quantile, such as 1.96 for 95 %.

The intervals belong to the peak that the fit is on, and take the whitened noise to be white.
docs/analysis.md, "Intervals for a position", has their measured coverage.
"""

from typing import NamedTuple

import numpy as np
import scipy

from darkfringe.analysis.fitting.chi_square import ChiSquare
from darkfringe.analysis.fitting.extraction import DegenerateError
from darkfringe.analysis.fitting.position_fit import PositionFit
from darkfringe.analysis.records import CONFIDENCES, polar
from darkfringe.arrays import Array

_QUANTILES = -scipy.special.ndtri((1 - np.array(CONFIDENCES)) / 2)
# The distance between nodes is the least of these three. They decide the cost and the accuracy of
# the interpolation, and not where an interval ends.
_STEP_IN_SIGMAS = 2.5  # so that one node most often lies beyond the widest interval
_STEP_IN_FRINGES = 0.5  # of the finest, within which χ² can turn
_STEP_IN_SEPARATIONS = 0.25  # close to the star, the response changes on this scale instead
_MOST_NODES = 12  # on each side; an interval that has not ended by then is open
_POINTS_PER_STEP = 32  # at which the interpolated z is compared with the quantiles


class _Node(NamedTuple):
    """Step 2 at one θ: ½χ²(θ) up to a constant, its `slope` s, and the slope's `variance` a."""

    value: float
    slope: float
    variance: float


def position_intervals(chi_square: ChiSquare, fit: PositionFit, fringe: float) -> Array:
    """The intervals (planet, 2, confidence, 2) about a converged `fit` of this `chi_square`.

    The second axis is the separation and then the position angle, both in rad. The last is the
    low and the high end. An angle's ends are not wrapped, so they may lie outside 0 to 2π. An end
    that the data do not set is 0 or infinity for a separation, and half a turn from the fit for an
    angle. `fringe` is the finest fringe in rad.
    """
    centre = polar(fit.positions)
    count = centre.size
    to_polar = np.linalg.inv(_sky_per_polar(centre))
    covariance = to_polar @ fit.covariance[-count:, -count:] @ to_polar.T

    intervals = np.empty((*centre.shape, len(CONFIDENCES), 2))
    for index, (planet, coordinate) in enumerate(np.ndindex(centre.shape)):
        separation = centre[planet, 0]
        longest_step = min(_STEP_IN_FRINGES * fringe, _STEP_IN_SEPARATIONS * separation)
        limits = (0, np.inf)
        if coordinate == 1:  # the angle
            longest_step /= separation
            limits = (centre[planet, 1] - np.pi, centre[planet, 1] + np.pi)
        variance = covariance[index, index]
        step = min(_STEP_IN_SIGMAS * np.sqrt(variance), longest_step)
        stride = (step * covariance[index] / variance).reshape(centre.shape)

        below = step * _steps_to_ends(chi_square, fit, index, -stride)
        above = step * _steps_to_ends(chi_square, fit, index, stride)
        ends = centre[planet, coordinate] + np.column_stack([-below, above])
        intervals[planet, coordinate] = np.clip(ends, *limits)
    return intervals


def _steps_to_ends(chi_square: ChiSquare, fit: PositionFit, index: int, stride: Array) -> Array:
    """How many strides (confidence,) from the fit the intervals end; infinity if they do not.

    A `stride` (planet, 2) moves all polar coordinates, of which θ is number `index`.
    """
    centre = polar(fit.positions)
    step = stride.flat[index]
    no_gradient = np.zeros(centre.size)
    latest = _node(centre, fit.statistic, no_gradient, fit.curvature, index, step)
    ends = np.full(len(CONFIDENCES), np.inf)
    fractions = np.linspace(0, 1, _POINTS_PER_STEP + 1)
    for steps_taken in range(_MOST_NODES):
        place = centre + (steps_taken + 1) * stride
        if np.any(place[:, 0] <= 0):
            break
        try:
            solution = chi_square.solve(_on_sky(place))
            node = _node(
                place, solution.statistic, solution.gradient, solution.curvature, index, step
            )
        except (DegenerateError, np.linalg.LinAlgError):  # at the star, or at another planet
            break
        z = _z_between(latest, node, fractions)
        for level, quantile in enumerate(_QUANTILES):
            if np.isinf(ends[level]) and z.max() >= quantile:
                ends[level] = steps_taken + _first_crossing(fractions, z, quantile)
        if np.isfinite(ends).all():
            break
        latest = node
    return ends


def _node(
    place: Array, statistic: float, gradient: Array, curvature: Array, index: int, step: float
) -> _Node:
    """Take step 2 at the polar `place` (planet, 2), with θ counted in units of `step`.

    The `statistic` yᵀx̂, g and A are those of a `Solution`, by east and north.
    """
    to_polar = np.linalg.inv(_sky_per_polar(place))
    theta_per_shift = to_polar[index] / step
    inverse_factor = np.linalg.inv(np.linalg.cholesky(curvature))
    inverse_curvature = inverse_factor.T @ inverse_factor
    newton_shift = inverse_curvature @ gradient  # A⁻¹g
    variance = 1 / (theta_per_shift @ inverse_curvature @ theta_per_shift)
    slope = variance * (theta_per_shift @ newton_shift)
    gain_by_others = gradient @ newton_shift - slope**2 / variance
    return _Node(-(statistic + gain_by_others) / 2, slope, variance)


def _z_between(near: _Node, far: _Node, fractions: Array) -> Array:
    """Step 3: z at `fractions` of the way from one node to the next. It is positive uphill.

    The cubic's slope is the straight line between the nodes' slopes, plus the parabola 6f(1 − f),
    of unit area, times the part of the profile's rise that this line does not account for.
    """
    straight = near.slope + (far.slope - near.slope) * fractions
    missing_rise = far.value - near.value - (near.slope + far.slope) / 2
    slope = straight + 6 * fractions * (1 - fractions) * missing_rise
    variance = near.variance * (far.variance / near.variance) ** fractions
    return slope / np.sqrt(variance)


def _first_crossing(fractions: Array, z: Array, quantile: float) -> float:
    """The fraction at which z, which starts below the quantile, first reaches it."""
    first_above = int(np.argmax(z >= quantile))
    around = slice(max(first_above - 1, 0), first_above + 1)
    return float(np.interp(quantile, z[around], fractions[around]))


def _on_sky(places: Array) -> Array:
    """East and north (planet, 2) from separations and position angles; `polar` undoes it."""
    separation, angle = places.T
    return np.column_stack([separation * np.sin(angle), separation * np.cos(angle)])


def _sky_per_polar(places: Array) -> Array:
    """The derivatives (coordinate, coordinate) of east and north by separation and angle."""
    derivatives = np.zeros((len(places), 2, len(places), 2))
    for planet, (separation, angle) in enumerate(places):
        sine, cosine = np.sin(angle), np.cos(angle)
        block = [[sine, separation * cosine], [cosine, -separation * sine]]
        derivatives[planet, :, planet] = block
    return derivatives.reshape(places.size, places.size)
