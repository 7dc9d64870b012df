"""Positions and spectra together, by Levenberg-Marquardt with the fluxes projected out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from darkfringe.analysis.extraction import Basis, DegenerateError, NormalEquations
from darkfringe.analysis.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_MAX_EVALUATIONS = 200
_CHI_SQUARE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class PositionFit:
    """`positions` (planet, 2) in rad and flat `flux`; `covariance` has the fluxes first.

    `statistic` is yᵀx̂, and `residual` the data less the model. A fit that did not converge
    holds what it had reached, or NaN.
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
    import lmfit  # slow to import, and most analyses of a sweep fit nothing

    problem = _Problem(
        template, whitener, data, motions or [np.zeros(2)] * len(starts), non_negative
    )
    parameters = lmfit.Parameters()
    # In fringes, and offset from zero, since MINPACK sizes its first step by the start's norm.
    for index in range(starts.size):
        parameters.add(f"shift{index}", 1.0)

    def at(values: "lmfit.Parameters") -> _Solution:
        shifts = np.array([value.value for value in values.values()]).reshape(starts.shape) - 1
        return problem.solve(starts + shifts * template.finest_fringe)

    try:
        result = lmfit.minimize(
            lambda values: at(values).residual.ravel(),
            parameters,
            Dfun=lambda values: problem.jacobian(at(values)) * template.finest_fringe,
            col_deriv=True,
            ftol=_CHI_SQUARE_TOLERANCE
            / max(np.vdot(at(parameters).residual, at(parameters).residual), 1.0),
            xtol=1e-9,
            factor=0.5,
            max_nfev=_MAX_EVALUATIONS,
            scale_covar=False,
        )
        best = at(result.params)
        covariance = problem.covariance(best)
    except DegenerateError:
        fluxes = len(starts) * len(template.wavelength)
        unknown = np.full((fluxes + starts.size,) * 2, np.nan)
        return PositionFit(False, starts, unknown[0, :fluxes], unknown, np.nan, data)
    model = best.basis.signal(best.flux)
    converged = bool(result.success)
    statistic = float(np.vdot(problem.weighed, model))
    return PositionFit(converged, best.positions, best.flux, covariance, statistic, data - model)


@dataclass(frozen=True)
class _Solution:
    """The best fluxes at given positions. `residual` is the whitened model less the data."""

    positions: Array
    basis: Basis
    slopes: Array  # (planet, 2, kernel, channel, frame)
    equations: NormalEquations
    flux: Array
    residual: Array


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
        self._white, self.weighed = whitener.whiten(data), whitener.weigh(data)
        self._latest: _Solution | None = None

    def solve(self, positions: Array) -> _Solution:
        if self._latest is not None and np.array_equal(self._latest.positions, positions):
            return self._latest
        tracks = (place + motion for place, motion in zip(positions, self._motions, strict=True))
        terms = np.stack([self._template.derivatives(track, 1) for track in tracks])
        basis = Basis(terms[:, 0])
        projection = basis.project(self.weighed)
        equations = NormalEquations(basis.information(self._whitener))
        if self._non_negative:
            equations = _without_negative_fluxes(equations, projection)
        flux = equations.solve(projection)
        residual = self._whitener.whiten(basis.signal(flux)) - self._white
        self._latest = _Solution(positions, basis, terms[:, 1:], equations, flux, residual)
        return self._latest

    def jacobian(self, solution: _Solution) -> Array:
        """Kaufman's: the model's slopes, less what a change of the fluxes can imitate."""
        slopes, basis = self._model_slopes(solution), solution.basis
        for slope in slopes:
            imitation = solution.equations.solve(basis.project(self._whitener.weigh(slope)))
            slope -= basis.signal(imitation)
        return self._whitener.whiten(slopes).reshape(len(slopes), -1)

    def covariance(self, solution: _Solution) -> Array:
        """Over all fluxes and positions.

        (JᵀJ)⁻¹ takes the noise in the fitted fluxes for signal, and so makes a faint planet's
        position look too good. Its position block is therefore replaced by the sandwich
        H⁻¹ JᵀJ H⁻¹, with H the true curvature of ½χ². For a bright planet the two agree.
        """
        linear, count = self._linear_covariance(solution), solution.positions.size
        block = linear[-count:, -count:]
        if np.isnan(block).any():
            raise DegenerateError
        curvature = self._curvature(solution, np.sqrt(np.diag(block)))
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            raise DegenerateError  # a ridge or a saddle, not a minimum
        sandwich = np.linalg.inv(curvature @ block @ curvature)
        follows = linear[:, -count:] @ np.linalg.inv(block)
        return linear + follows @ (sandwich - block) @ follows.T

    def _curvature(self, solution: _Solution, steps: Array) -> Array:
        """Differences of the analytic gradient across ± one error bar, the fluxes refitted."""

        def gradient(shift: Array) -> Array:
            moved = self.solve(solution.positions + shift.reshape(-1, 2))
            slopes = self._whitener.whiten(self._model_slopes(moved))
            return slopes.reshape(len(shift), -1) @ moved.residual.ravel()

        rows = np.array([gradient(shift) - gradient(-shift) for shift in np.diag(steps)])
        rows /= 2 * steps[:, None]
        return (rows + rows.T) / 2

    def _linear_covariance(self, solution: _Solution) -> Array:
        slopes = self._model_slopes(solution)
        weighed = self._whitener.weigh(slopes)
        mixed = np.array([solution.basis.project(one) for one in weighed])
        own = slopes.reshape(len(slopes), -1) @ weighed.reshape(len(slopes), -1).T
        information = np.block([[solution.equations.information, mixed.T], [mixed, own]])
        return NormalEquations(information).covariance()

    def _model_slopes(self, solution: _Solution) -> Array:
        """The model's derivatives by each position, (parameter, row, frame)."""
        flux = solution.flux.reshape(len(solution.positions), 1, 1, -1, 1)
        return (solution.slopes * flux).reshape(-1, *self._white.shape)


def _without_negative_fluxes(equations: NormalEquations, projection: Array) -> NormalEquations:
    """The same equations, with the fluxes set aside that the bound holds at zero."""
    free = equations.free.copy()
    if free.any():
        scaled = projection[free] / equations.scale
        target = linalg.solve_triangular(equations.factor, scaled, lower=True)
        free[free] = optimize.nnls(equations.factor.T, target)[0] > 0
    return NormalEquations(equations.information, free)
