"""Warnings about a valid scenario that may not mean what its author thinks."""

import math
from collections.abc import Iterator

import numpy as np
from astropy import constants

from darkfringe.config.physical.instrument import OptimalBaseline
from darkfringe.config.physical.setup import (
    Setup,
    collector_positions,
    micrometres,
    perturbation_band,
    spectral_files,
    zodi_pointing,
)

_TOLERATED_SMEARING = 0.05
_SUN_AVOIDANCE = math.radians(45)


def notices(scenario: Setup) -> list[str]:
    """Each starts with the key that it is about."""
    checks = (
        _short_files,
        _bright_files,
        _array,
        _frames,
        _smearing,
        _power_spectra,
        _pointing,
        _ignored_distances,
    )
    return [notice for check in checks for notice in check(scenario)]


def _short_files(scenario: Setup) -> Iterator[str]:
    edges = scenario.instrument.channels.boundaries()
    for where, (file, curve) in spectral_files(scenario).items():
        for gap in ((edges[0], curve.x[0]), (curve.x[-1], edges[-1])):
            if gap[1] > gap[0] * (1 + 1e-9):
                yield (
                    f"{'.'.join(map(str, where))}: {file} does not cover {micrometres(gap)}; "
                    "its nearest value is held constant there"
                )


def _bright_files(scenario: Setup) -> Iterator[str]:
    """A forgotten `/sr` or a wrong distance makes a planet outshine its star."""
    edges, star = scenario.instrument.channels.boundaries(), scenario.scene.star
    for name, planet in scenario.scene.active_planets.items():
        spectrum = planet.spectrum
        if star is None or spectrum.file is None or spectrum.is_radiance:
            continue
        # The Rayleigh-Jeans law overstates the star, which is the safe side here.
        radiance = (
            2e-6 * constants.k_B.value * star.temperature / (constants.h.value * edges[:-1] ** 3)
        )
        starlight = radiance * math.pi * (star.radius / (spectrum.distance or star.distance)) ** 2
        if np.any(spectrum.curve.averages(edges) > starlight):
            yield (
                f"scene.planets.{name}.spectrum: {spectrum.file} makes the planet brighter than "
                "its star; check its flux_unit and distance"
            )


def _array(scenario: Setup) -> Iterator[str]:
    array = scenario.instrument.array
    if isinstance(goal := array.nulling_baseline, OptimalBaseline):
        best = scenario.instrument.optimal_baseline(goal, scenario.scene.star)
        if best != scenario.nulling_baseline:
            yield (
                f"instrument.array.nulling_baseline: the best is {best:.3g} m, but the limits "
                f"hold it at {scenario.nulling_baseline:.3g} m"
            )
    if array.layout != "x_array" and "ratio" in array.model_fields_set:
        yield f"instrument.array.ratio: has no effect on a {array.layout}"


def _frames(scenario: Setup) -> Iterator[str]:
    timing = scenario.observation
    if timing.frames * timing.frame_time < 0.99 * timing.duration:
        yield (
            f"observation.duration: only {timing.frames} whole frames fit, so "
            f"{timing.duration - timing.frames * timing.frame_time:.4g} s are not used"
        )


def _smearing(scenario: Setup) -> Iterator[str]:
    """The error of taking a fringe's value in mid-step for its mean over the step."""
    timing, positions = scenario.observation, collector_positions(scenario)
    longest = np.linalg.norm(positions[:, None] - positions, axis=-1).max()
    shortest_wavelength = scenario.instrument.channels.boundaries()[0]
    for name, planet in scenario.scene.active_planets.items():
        if planet.separation is not None:
            angle = planet.separation.angle(scenario.scene.distance)
        elif planet.orbit and scenario.scene.distance:
            angle = planet.orbit.semi_major_axis / scenario.scene.distance
        fringes = 2 * math.pi * timing.frame_time / timing.period * angle * longest
        fringes /= shortest_wavelength
        # 1 − sinc(x) is about (πx)²/6.
        needed = math.ceil(math.pi * fringes / math.sqrt(6 * _TOLERATED_SMEARING))
        if needed > timing.substeps:
            yield (
                f"observation.frame_time: {name} crosses up to {fringes:.2g} fringes in a frame, "
                f"which smears its signal; set observation.substeps to {needed} to include that"
            )


def _power_spectra(scenario: Setup) -> Iterator[str]:
    low, high = perturbation_band(scenario)
    for kind, perturbation in scenario.perturbations.given().items():
        if (psd := perturbation.psd) is None:
            continue
        first, last = psd.curve.x[[0, -1]]
        if first > 1.01 * low or last < 0.99 * high:
            yield (
                f"perturbations.{kind}.psd: {psd.file} covers {first:.3g} to {last:.3g} Hz; "
                f"the rest of {low:.3g} to {high:.3g} Hz has no power"
            )
        if last > 1.01 * high and scenario.perturbations.max_frequency is None:
            yield (
                f"perturbations.{kind}.psd: the power above {high:.3g} Hz is left out; "
                "set perturbations.max_frequency to include it"
            )


def _pointing(scenario: Setup) -> Iterator[str]:
    zodi, star, pointing = scenario.scene.local_zodi, scenario.scene.star, zodi_pointing(scenario)
    if zodi is None or pointing is None:
        return
    if zodi.latitude is not None and star is not None and star.ra is not None:
        yield (
            "scene.local_zodi: its angles are used, not the star's ra and dec; "
            "set them to null to place it by the date"
        )
    if (elongation := math.acos(math.cos(pointing[0]) * math.cos(pointing[1]))) < _SUN_AVOIDANCE:
        yield f"scene.local_zodi: the star is only {math.degrees(elongation):.0f}° from the Sun"


def _ignored_distances(scenario: Setup) -> Iterator[str]:
    for name, planet in scenario.scene.active_planets.items():
        if planet.spectrum.is_radiance and planet.spectrum.distance:
            yield f"scene.planets.{name}.spectrum.distance: has no effect on a radiance"
