"""Positions and spectra together, by maximum likelihood (the paper's eqs. 31 and 32).

The paper gives all fluxes and the position to Levenberg-Marquardt, with numerical derivatives.
That needs a model of all the data for each parameter in each step, which is too slow for a Monte
Carlo campaign. The same minimum is reached here with two parameters for each planet.

`chi_square.py` gives χ² at the best fluxes, and the gradient g and curvature A of ½χ². The library
lmfit takes the steps, with MINPACK's Levenberg-Marquardt. It wants residuals r and their Jacobian
D, but its steps depend only on rᵀr = χ², Dᵀr = g and DᵀD = A. With the Cholesky factors A = RRᵀ, it
gets r = R⁻¹g and D = Rᵀ, and one more residual, without slope, that makes up the rest of χ². That
changes no step, and spares it a residual for each of some 10⁵ data values.

The errors of the positions come from `position_errors.py`.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from darkfringe.analysis.fitting.chi_square import ChiSquare, Solution
from darkfringe.analysis.fitting.extraction import DegenerateError
from darkfringe.analysis.fitting.parameters import unit_parameters
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_MAX_EVALUATIONS = 100
# The fit ends when a step lowers χ² by less than this, as a step of about 0.05 σ does.
_CHI_SQUARE_TOLERANCE = 3e-3
# Steps are in fringes, here the finest: the shortest wavelength over the longest baseline.
_STEP_TOLERANCE = 1e-9  # so small that the tolerance of χ² ends the fit first
# The limit of the first step's RMS over the coordinates, which keeps the fit on its peak.
_FIRST_STEP = 0.5


@dataclass(frozen=True)
class PositionFit:
    """The result of `fit_positions`.

    A fit that broke off holds its starting positions, the data as its residual, and NaN for the
    rest. That happens if it runs out of steps, or if the parameters cannot be told apart.

    Attributes
    ----------
    converged : bool
        Whether a minimum was reached. If not, the other fields are not to be trusted.
    positions : (planet, 2)
        East and north in rad.
    flux : (planet × channel,)
        In ph/s/m²/µm; zero in a channel whose field of view misses the planet.
    covariance : (parameter, parameter)
        Of all fluxes and then all coordinates, as in the paper's eq. 33, in their units; NaN for
        such a channel. The positions' part is that of `position_errors.py`.
    statistic : float
        yᵀx̂ for the fitted model x̂, which is the drop in χ² that the fit achieves.
    curvature : (coordinate, coordinate)
        A at the fit, in 1/rad².
    residual : callable
        Computes the data less the fitted model, (row, frame), not whitened. Few callers need it.
    """

    converged: bool
    positions: Array
    flux: Array
    covariance: Array
    statistic: float
    curvature: Array
    residual: Callable[[], Array]


def fit_positions(
    template: Template,
    whitener: Whitener,
    data: Array,
    starts: Array,
    motions: list[Array] | None = None,
    non_negative: bool = False,
) -> PositionFit:
    """Fit point sources with free positions and spectra to unwhitened (row, frame) data.

    The fit goes to the minimum of χ² nearest to `starts` (planet, 2), in rad. `motions` holds each
    planet's known offsets from its position in rad: zeros (2,) at rest, which is the default, and
    (substep, frame, 2) on an orbit, where the substeps are instants within a frame. `non_negative`
    keeps the fluxes at or above zero; the covariance takes no account of that bound.
    """
    if not motions:
        motions = [np.zeros(2)] * len(starts)
    return descend(ChiSquare(template, whitener, data, motions, non_negative), starts)


def descend(chi_square: ChiSquare, starts: Array) -> PositionFit:
    """Do the work of `fit_positions`, for a caller that has further use for the `chi_square`."""
    template = chi_square.template
    try:
        best, converged = _minimise(chi_square, starts, template.finest_fringe)
        covariance = chi_square.covariance(best)
    except (DegenerateError, np.linalg.LinAlgError, _OutOfSteps):
        flux_count = len(starts) * len(template.wavelength)
        parameter_count = flux_count + starts.size
        return PositionFit(
            converged=False,
            positions=starts,
            flux=np.full(flux_count, np.nan),
            covariance=np.full((parameter_count, parameter_count), np.nan),
            statistic=np.nan,
            curvature=np.full((starts.size, starts.size), np.nan),
            residual=lambda: chi_square.data,
        )
    residual = partial(chi_square.residual, best)
    return PositionFit(
        converged, best.positions, best.flux, covariance, best.statistic, best.curvature, residual
    )


class _OutOfSteps(Exception):
    """Ends a fit. lmfit's own limit would, but then reads memory that MINPACK has freed."""


def _minimise(chi_square: ChiSquare, starts: Array, fringe: float) -> tuple[Solution, bool]:
    """Descend from `starts` (planet, 2), and return the end and whether it is a minimum.

    lmfit's parameters are the shifts from the start in units of `fringe` (rad), plus 1. The 1 is
    there because MINPACK limits its first step to a multiple of the starting values' norm.
    """
    import lmfit  # slow to import, and the points of a study fit nothing

    # lmfit leaves our functions in reference cycles, which must not keep the arrays alive.
    chi_square = weakref.proxy(chi_square)

    def solution_at(parameters: lmfit.Parameters) -> Solution:
        if chi_square.evaluations > _MAX_EVALUATIONS:
            raise _OutOfSteps
        values = np.array([parameter.value for parameter in parameters.values()])
        shifts = values.reshape(starts.shape) - 1
        return chi_square.solve(starts + shifts * fringe)

    def residuals(parameters: lmfit.Parameters) -> Array:
        solution = solution_at(parameters)
        factor = np.linalg.cholesky(solution.curvature)
        reducible = np.linalg.solve(factor, solution.gradient)
        remainder = chi_square.value(solution) - reducible @ reducible
        return np.append(reducible, np.sqrt(np.maximum(remainder, 0)))

    def jacobian(parameters: lmfit.Parameters) -> Array:
        factor = np.linalg.cholesky(solution_at(parameters).curvature)
        return np.vstack([factor.T * fringe, np.zeros(starts.size)])

    start = unit_parameters(*(f"shift{index}" for index in range(starts.size)))
    relative_tolerance = _CHI_SQUARE_TOLERANCE / max(chi_square.value(solution_at(start)), 1.0)
    with np.errstate():  # lmfit does not restore NumPy's settings after an exception
        result = lmfit.minimize(
            residuals,
            start,
            Dfun=jacobian,
            ftol=relative_tolerance,
            xtol=_STEP_TOLERANCE,
            factor=_FIRST_STEP,
        )
    return solution_at(result.params), bool(result.success)
