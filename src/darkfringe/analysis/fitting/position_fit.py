"""Positions and spectra together, by Levenberg-Marquardt with the fluxes projected out."""

import weakref
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from darkfringe.analysis.fitting.extraction import Basis, DegenerateError, NormalEquations
from darkfringe.analysis.fitting.position_errors import position_covariance
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_MAX_EVALUATIONS = 100
_CHI_SQUARE_TOLERANCE = 3e-3


@dataclass(frozen=True)
class PositionFit:
    """`positions` (planet, 2) in rad and flat `flux`; `covariance` has the fluxes first.

    `statistic` is yᵀx̂, and `residual` the data less the model. A fit that did not converge
    holds its start, and NaN for the rest.
    """

    converged: bool
    positions: Array
    flux: Array
    covariance: Array
    statistic: float
    residual: Array


def fit_positions(
    template: Template,
    whitener: Whitener,
    data: Array,
    starts: Array,
    motions: list[Array] | None = None,
    non_negative: bool = False,
) -> PositionFit:
    """Fit from `starts` (planet, 2). A planet's motion is its known track about its position."""
    problem = _Problem(
        template, whitener, data, motions or [np.zeros(2)] * len(starts), non_negative
    )
    try:
        best, converged = _minimise(problem, starts, template.finest_fringe)
        covariance = problem.covariance(best)
    except (DegenerateError, np.linalg.LinAlgError, _OutOfSteps):
        fluxes = len(starts) * len(template.wavelength)
        unknown = np.full((fluxes + starts.size,) * 2, np.nan)
        return PositionFit(False, starts, unknown[0, :fluxes], unknown, np.nan, data)
    residual = data - best.basis.signal(best.flux)
    return PositionFit(converged, best.positions, best.flux, covariance, best.explained, residual)


class _OutOfSteps(Exception):
    """Ends a fit. lmfit's own limit would, but then reads memory that MINPACK has freed."""


@dataclass(frozen=True)
class _Solution:
    """The best fluxes at given positions, and how ½χ² changes from there.

    `terms` are each planet's template and its two derivatives. `information` is JᵀJ over the fluxes
    and then the positions. `reduced` is its position block less what a change of the free fluxes
    can imitate (Kaufman 1975).
    """

    positions: Array
    terms: Array
    basis: Basis
    flux: Array
    explained: float
    gradient: Array
    information: Array
    reduced: Array


def _minimise(problem: "_Problem", starts: Array, fringe: float) -> tuple[_Solution, bool]:
    """lmfit gets the residuals rotated so that only one per position matters, and one more for
    the rest. That changes neither χ² nor any step, and spares it 10⁵ rows."""
    import lmfit  # slow to import, and the points of a study fit nothing

    # lmfit leaves our functions in reference cycles, which must not keep the arrays alive.
    problem = weakref.proxy(problem)

    def at(parameters: lmfit.Parameters) -> _Solution:
        if problem.evaluations > _MAX_EVALUATIONS:
            raise _OutOfSteps
        shifts = np.array([one.value for one in parameters.values()]).reshape(starts.shape) - 1
        return problem.solve(starts + shifts * fringe)

    def residuals(parameters: lmfit.Parameters) -> Array:
        solution = at(parameters)
        along = np.linalg.solve(np.linalg.cholesky(solution.reduced), solution.gradient)
        rest = problem.energy - solution.explained - along @ along
        return np.r_[along, np.sqrt(np.maximum(rest, 0))]

    def jacobian(parameters: lmfit.Parameters) -> Array:
        return np.vstack(
            [np.linalg.cholesky(at(parameters).reduced).T * fringe, np.zeros(starts.size)]
        )

    # In fringes, and counted from 1, since MINPACK sizes its first step by the start's norm.
    start = lmfit.create_params(**{f"shift{index}": 1.0 for index in range(starts.size)})
    tolerance = _CHI_SQUARE_TOLERANCE / max(problem.energy - at(start).explained, 1.0)
    with np.errstate():  # lmfit does not restore NumPy's settings after an exception
        result = lmfit.minimize(
            residuals, start, Dfun=jacobian, ftol=tolerance, xtol=1e-9, factor=0.5
        )
    return at(result.params), bool(result.success)


class _Problem:
    def __init__(
        self,
        template: Template,
        whitener: Whitener,
        data: Array,
        motions: list[Array],
        non_negative: bool,
    ) -> None:
        self._template, self._whitener = template, whitener
        self._motions, self._non_negative = motions, non_negative
        self._weighed = whitener.weigh(data)
        self._latest: _Solution | None = None
        self.energy, self.evaluations = float(np.vdot(data, self._weighed)), 0

    def solve(self, positions: Array) -> _Solution:
        if self._latest is not None and np.array_equal(self._latest.positions, positions):
            return self._latest
        self.evaluations += 1
        tracks = (place + motion for place, motion in zip(positions, self._motions, strict=True))
        found = [self._template.derivatives(track, 1) for track in tracks]
        terms = np.array(found) if len(found) > 1 else found[0][None]  # a copy would cost a tenth
        basis = Basis(terms[:, 0])
        projection = basis.project(self._weighed)
        equations = NormalEquations(basis.information(self._whitener))
        if self._non_negative:
            equations = _without_negative_fluxes(equations, projection)
        flux = equations.solve(projection)

        slopes = terms[:, 1:] * flux.reshape(len(terms), 1, 1, -1, 1)
        slopes = slopes.reshape(-1, *self._weighed.shape)
        weighed = self._whitener.weigh(slopes)
        slopes = slopes.reshape(len(slopes), -1)
        mixed = np.array([basis.project(one) for one in weighed])
        own = np.array([[np.vdot(one, other) for one in slopes] for other in weighed])
        self._latest = _Solution(
            positions,
            terms,
            basis,
            flux,
            explained=float(flux @ projection),
            gradient=mixed @ flux - slopes @ self._weighed.ravel(),
            information=np.block([[equations.information, mixed.T], [mixed, own]]),
            reduced=own - mixed @ np.array([equations.solve(row) for row in mixed]).T,
        )
        return self._latest

    def covariance(self, solution: _Solution) -> Array:
        """Over all fluxes and positions."""
        linear, count = NormalEquations(solution.information).covariance(), solution.positions.size
        if np.isnan(block := linear[-count:, -count:]).any():
            raise DegenerateError
        errors = position_covariance(solution.terms, self._whitener, self._weighed)
        follows = linear[:, -count:] @ np.linalg.inv(block)
        return linear + follows @ (errors - block) @ follows.T


def _without_negative_fluxes(equations: NormalEquations, projection: Array) -> NormalEquations:
    """The same equations, with the fluxes set aside that the bound holds at zero."""
    free = equations.free.copy()
    if free.any():
        scaled = projection[free] / equations.scale
        target = linalg.solve_triangular(equations.factor, scaled, lower=True)
        free[free] = optimize.nnls(equations.factor.T, target)[0] > 0
    return NormalEquations(equations.information, free)
