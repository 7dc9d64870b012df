"""χ² as a function of the planets' positions, with its gradient and curvature.

1. At given positions the best fluxes F̂ follow from the linear fit of `extraction.py`, whose
   notation this is. So χ² is a function of the positions alone (variable projection).
2. The template gives X_a, the derivative of X by coordinate a of the positions, analytically. Let J
   have the columns X_a F̂. Then ½χ² has the gradient and the Gauss-Newton curvature

       g = JᵀP(XF̂ − y′),    A = JᵀPJ − JᵀPX (XᵀPX)⁻¹ XᵀPJ.

   The second term of A takes out what a change of the fluxes can imitate (Kaufman 1975).

All of these are sums over the frames. Where it can, `time_basis.py` turns them into sums over far
fewer coefficients.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from darkfringe.analysis.fitting.extraction import Basis, DegenerateError, NormalEquations
from darkfringe.analysis.fitting.position_errors import position_covariance
from darkfringe.analysis.fitting.time_basis import TimeBasis, time_basis
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template


@dataclass(frozen=True)
class Solution:
    """The best fluxes at given positions, and how ½χ² changes from there.

    Attributes
    ----------
    positions : (planet, 2)
        In rad. Flattened, they are the coordinates.
    derivatives : (planet, 3, kernel, channel, frame)
        Each planet's template, and its derivatives by east and by north.
    weighed_data : (row, frame)
        Py′. Here and in `derivatives`, the last axis may hold the coefficients of a `TimeBasis`.
    flux : (planet × channel,)
        F̂.
    statistic : float
        yᵀx̂, so that χ² = yᵀy − yᵀx̂.
    gradient : (coordinate,)
        g, in 1/rad.
    curvature : (coordinate, coordinate)
        A, in 1/rad².
    information : 2 × 2 nested lists of arrays
        The blocks of the Gauss-Newton Hessian of ½χ², over the fluxes and then the coordinates
        (eq. 34).
    """

    positions: Array
    derivatives: Array
    weighed_data: Array
    flux: Array
    statistic: float
    gradient: Array
    curvature: Array
    information: list[list[Array]]


class ChiSquare:
    """χ² of one observation as a function of the positions, with the fluxes at their best."""

    def __init__(
        self,
        template: Template,
        whitener: Whitener,
        data: Array,
        motions: list[Array],
        non_negative: bool,
    ) -> None:
        self.template = template
        self.data = data
        self._whitener = whitener
        self._motions = motions
        self._non_negative = non_negative
        self._weighed_data = whitener.weigh(data)  # Py′
        self._data_energy = float(np.vdot(data, self._weighed_data))  # yᵀy
        self._weighed_coefficients: dict[TimeBasis, Array] = {}
        self._latest: Solution | None = None
        self.evaluations = 0

    def value(self, solution: Solution) -> float:
        """χ² = yᵀy − yᵀx̂."""
        return self._data_energy - solution.statistic

    def solve(self, positions: Array) -> Solution:
        """Take steps 1 and 2 at `positions` (planet, 2).

        The latest solution is kept, since lmfit asks for residuals and Jacobian in turn.
        """
        if self._latest is None or not np.array_equal(self._latest.positions, positions):
            self.evaluations += 1
            self._latest = self._solve(positions)
        return self._latest

    def covariance(self, solution: Solution) -> Array:
        """The covariance (parameter, parameter) of the fluxes and then the coordinates.

        It is the inverse Hessian H⁻¹, whose block V₀ for the coordinates is replaced by V from
        `position_covariance`. The best fluxes change with the coordinates, so they share in the
        added scatter: the result is H⁻¹ + G(V − V₀)Gᵀ. G (parameter, coordinate), the change of
        each parameter per shift, is the coordinates' columns of H⁻¹ times V₀⁻¹.
        """
        inverse_hessian = NormalEquations(np.block(solution.information)).covariance()
        coordinates = slice(-solution.positions.size, None)
        naive = inverse_hessian[coordinates, coordinates]
        if np.isnan(naive).any():
            raise DegenerateError
        corrected = position_covariance(solution.derivatives, self._whitener, solution.weighed_data)
        change_per_shift = inverse_hessian[:, coordinates] @ np.linalg.inv(naive)
        return inverse_hessian + change_per_shift @ (corrected - naive) @ change_per_shift.T

    def residual(self, solution: Solution) -> Array:
        """The data less the fitted model, y′ − XF̂, (row, frame)."""
        tracks = zip(solution.positions, self._motions, strict=True)
        templates = [self.template.response(position + motion) for position, motion in tracks]
        return self.data - Basis(np.array(templates)).signal(solution.flux)

    def _solve(self, positions: Array) -> Solution:
        derivatives, weighed_data = self._derivatives_and_data(positions)
        basis = Basis(derivatives[:, 0])
        projection = basis.project(weighed_data)
        equations = NormalEquations(basis.information(self._whitener))
        if self._non_negative:
            equations = _without_negative_fluxes(equations, projection)
        flux = equations.solve(projection)

        spectra = flux.reshape(len(positions), 1, 1, -1, 1)
        jacobian = (derivatives[:, 1:] * spectra).reshape(positions.size, *weighed_data.shape)  # J
        weighed_jacobian = self._whitener.weigh(jacobian)  # PJ
        mixed = basis.project(weighed_jacobian)  # JᵀPX
        columns = jacobian.reshape(positions.size, -1)
        weighed_columns = weighed_jacobian.reshape(positions.size, -1)
        at_fixed_flux = np.vecdot(weighed_columns[:, None], columns)  # JᵀPJ
        imitating_flux = equations.solve(mixed)

        return Solution(
            positions,
            derivatives,
            weighed_data,
            flux,
            statistic=float(flux @ projection),
            gradient=mixed @ flux - columns @ weighed_data.ravel(),
            curvature=at_fixed_flux - mixed @ imitating_flux.T,
            information=[[equations.information, mixed.T], [mixed, at_fixed_flux]],
        )

    def _derivatives_and_data(self, positions: Array) -> tuple[Array, Array]:
        """The `derivatives` and `weighed_data` of a `Solution`, as coefficients if possible."""
        in_time = self._time_basis(positions)
        if in_time is None:
            return self._derivatives_in_frames(positions), self._weighed_data
        if in_time not in self._weighed_coefficients:
            self._weighed_coefficients[in_time] = in_time.coefficients(self._weighed_data)
        derivatives = np.array([in_time.derivatives(position) for position in positions])
        return derivatives, self._weighed_coefficients[in_time]

    def _time_basis(self, positions: Array) -> TimeBasis | None:
        """There is none if a planet moves, or if the whitening tells the frames apart."""
        if self._whitener.bands is not None or not self._whitener.is_stationary:
            return None
        if any(motion.any() for motion in self._motions):
            return None
        return time_basis(self.template, np.hypot(*positions.T).max())

    def _derivatives_in_frames(self, positions: Array) -> Array:
        by_planet = [
            self.template.derivatives(position + motion, order=1)
            for position, motion in zip(positions, self._motions, strict=True)
        ]
        if len(by_planet) == 1:
            return by_planet[0][None]  # a copy would add a tenth to the time of the fit
        return np.array(by_planet)


def _without_negative_fluxes(equations: NormalEquations, projection: Array) -> NormalEquations:
    """Set those fluxes aside that the bound F ≥ 0 holds at zero.

    With XᵀPX = RRᵀ and b = `projection`, χ² is |RᵀF − R⁻¹b|² up to a constant, so non-negative
    least squares on that small system finds them.
    """
    free = equations.free.copy()
    if free.any():
        scaled_projection = projection[free] / equations.scale
        right_side = linalg.solve_triangular(equations.factor, scaled_projection, lower=True)
        bounded_flux, _ = scipy.optimize.nnls(equations.factor.T, right_side)
        free[equations.free] = bounded_flux > 0
    return NormalEquations(equations.information, free)
