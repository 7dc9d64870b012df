"""Find and fit all planets of a scenario, and judge the fit by the truth."""

from typing import NamedTuple

import numpy as np

from darkfringe.analysis.fitting.blackbody_fit import fit_blackbody
from darkfringe.analysis.fitting.chi_square import ChiSquare
from darkfringe.analysis.fitting.position_fit import PositionFit, descend
from darkfringe.analysis.fitting.position_intervals import position_intervals
from darkfringe.analysis.maps.search import Peak, PeakSearch
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.records import CONFIDENCES, FIT_STATUS, Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array


class _Candidate(NamedTuple):
    """A peak of a map, and the number of the planet that it is taken for."""

    peak: Peak
    planet: int


def fit_planets(
    target: Target,
    search: PeakSearch,
    whitener: Whitener,
    data: Array,
    non_negative: bool,
    intervals_on_wrong_peaks: bool,
) -> Records:
    """Fit the positions and spectra of the target's planets to (row, frame) data.

    Planets are added one at a time, each at the highest peak in the map of what the others leave,
    and all so far are then fitted together, as in `fit_positions`. The result is one realisation of
    `Records`, with the planets in the scenario's order. Its `fit_position`, `fit_flux`,
    `fit_covariance` and `fit_np` are the last `PositionFit`'s positions, flux, covariance and
    statistic. `fit_status` is the index in `FIT_STATUS` of the word that `_status` gives.
    `fit_interval` holds the `position_intervals`. It is NaN for a failed fit, and for one on a
    wrong peak unless `intervals_on_wrong_peaks`.

    No fit starts from a true position. The truth only says how many planets there are and how
    each moves, tells whose a peak is, and picks among positions that the array cannot tell apart.
    """
    starts: dict[int, Array] = {}  # by the planet's number
    residual = data
    for _ in target.planets:
        missing = [planet for planet in range(len(target.planets)) if planet not in starts]
        peak, new_planet = _best_candidate(target, search, whitener, residual, missing)
        starts[new_planet] = target.nearest_image(peak.position, new_planet)

        included = sorted(starts)
        positions = np.array([starts[planet] for planet in included])
        motions = [target.planets[planet].motion for planet in included]
        chi_square = ChiSquare(target.template, whitener, data, motions, non_negative)
        fit = descend(chi_square, positions)
        starts = dict(zip(included, fit.positions, strict=True))
        if len(starts) < len(target.planets):
            residual = fit.residual()

    status = _status(target, fit)
    intervals = np.full((*fit.positions.shape, len(CONFIDENCES), 2), np.nan)
    if status == "ok" or (status == "wrong_peak" and intervals_on_wrong_peaks):
        intervals = position_intervals(chi_square, fit, target.template.finest_fringe)
    return Records.single(
        fit_position=fit.positions,
        fit_flux=fit.flux,
        fit_covariance=fit.covariance,
        fit_np=fit.statistic,
        fit_status=FIT_STATUS.index(status),
        fit_interval=intervals,
    )


def fit_blackbodies(target: Target, flux: Array, covariance: Array) -> Records:
    """Fit a blackbody to each planet's part of `flux` (planet × channel,) and its `covariance`.

    The result is one realisation of `Records`: `blackbody` (planet, 2) holds the temperature in K
    and the radius in m, and `blackbody_covariance` is (planet, 2, 2). It is empty if the system's
    distance is unknown, since the radius needs that.
    """
    if target.distance is None:
        return Records()
    wavelength = target.template.wavelength
    fits = []
    for start in range(0, len(flux), len(wavelength)):
        part = slice(start, start + len(wavelength))
        fits.append(fit_blackbody(wavelength, flux[part], covariance[part, part], target.distance))
    return Records.single(
        blackbody=[fit.parameters for fit in fits],
        blackbody_covariance=[fit.covariance for fit in fits],
    )


def _best_candidate(
    target: Target, search: PeakSearch, whitener: Whitener, residual: Array, missing: list[int]
) -> _Candidate:
    """The highest peak that any of the `missing` planets could have made.

    Planets at rest share one map, whose peak is taken for the nearest of them. Each planet that
    moves has a map of its own, which follows its motion.
    """
    resting = [planet for planet in missing if not target.planets[planet].moves]
    moving = [planet for planet in missing if target.planets[planet].moves]
    candidates = []
    if resting:
        peak = search.peak(whitener, residual)
        distances = target.distances_to_planets(peak.position)
        candidates.append(_Candidate(peak, resting[distances[resting].argmin()]))
    for planet in moving:
        peak = search.peak(whitener, residual, target.planets[planet].motion)
        candidates.append(_Candidate(peak, planet))
    return max(candidates, key=lambda candidate: candidate.peak.height)


def _status(target: Target, fit: PositionFit) -> str:
    """Judge a fit of all planets: "failed" unless it converged, and then "ok" or "wrong_peak".

    It is "ok" if each position is within half a fringe, at the middle of the band, of its planet.
    """
    if not fit.converged:
        return "failed"
    errors = [
        target.distances_to_planets(position)[planet]
        for planet, position in enumerate(fit.positions)
    ]
    return "ok" if max(errors) < target.tolerance else "wrong_peak"
