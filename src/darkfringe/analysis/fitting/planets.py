"""Find and fit all planets of a scene."""

import numpy as np

from darkfringe.analysis.fitting.blackbody_fit import fit_blackbody
from darkfringe.analysis.fitting.position_fit import PositionFit, fit_positions
from darkfringe.analysis.maps import PeakSearch
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.records import FIT_STATUS, Records, row
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array


def fit_planets(
    target: Target, search: PeakSearch, whitener: Whitener, data: Array, non_negative: bool
) -> Records:
    """Add one planet at a time, at the peak of what the others leave.

    The truth gives each orbit's motion, names the peaks, and picks among positions that the array
    cannot tell apart. No fit starts from a true position.
    """
    order: list[int] = []
    starts, residual = np.empty((0, 2)), data
    for _ in target.planets:
        peak, planet = _next_planet(target, search, whitener, residual, order)
        order.append(planet)
        starts = np.vstack([starts, target.nearest_image(peak, planet)])[np.argsort(order)]
        order.sort()
        motions = [target.planets[n].motion for n in order]
        fit = fit_positions(target.template, whitener, data, starts, motions, non_negative)
        starts, residual = fit.positions, fit.residual
    return Records(
        fit_position=row(fit.positions),
        fit_flux=row(fit.flux),
        fit_covariance=row(fit.covariance),
        fit_np=row(fit.statistic),
        fit_status=row(FIT_STATUS.index(_status(target, fit))),
    )


def fit_blackbodies(target: Target, flux: Array, covariance: Array) -> Records:
    """Each planet's temperature and radius, where the distance is known."""
    if target.distance is None:
        return Records()
    wavelength = target.template.wavelength
    fits = [
        fit_blackbody(wavelength, flux[own], covariance[np.ix_(own, own)], target.distance)
        for own in np.arange(len(flux)).reshape(-1, len(wavelength))
    ]
    values, covariances = zip(*fits, strict=True)
    return Records(blackbody=row(values), blackbody_covariance=row(covariances))


def _next_planet(
    target: Target, search: PeakSearch, whitener: Whitener, data: Array, found: list[int]
) -> tuple[Array, int]:
    """The highest peak over the motions of the planets not yet found, and whose it is."""
    planets, candidates = target.planets, []
    left = [n for n in range(len(planets)) if n not in found]
    resting = [n for n in left if not planets[n].moves]
    for group in filter(None, [resting, *([n] for n in left if n not in resting)]):
        height, peak = search.peak(whitener, data, planets[group[0]].motion)
        candidates.append((height, peak, group[target.misses(peak)[group].argmin()]))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _status(target: Target, fit: PositionFit) -> str:
    if not fit.converged:
        return "failed"
    misses = [target.misses(place)[n] for n, place in enumerate(fit.positions)]
    return "ok" if max(misses) < target.tolerance else "wrong_peak"
