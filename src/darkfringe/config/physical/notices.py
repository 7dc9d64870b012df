"""Warnings about a valid scenario that may not mean what its author thinks."""

import math
from collections.abc import Iterator

import numpy as np
from astropy import constants

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.config.physical.checks import micrometres
from darkfringe.config.physical.instrument import MAX_SUBSAMPLES, OptimalBaseline
from darkfringe.config.physical.observation import MAX_SUBSTEPS
from darkfringe.config.physical.setup import (
    Setup,
    all_files,
    collector_positions,
    perturbation_band,
    spectral_files,
    zodi_pointing,
)

_TOLERATED_SMEARING = 0.05
_TOLERATED_FRINGES = 0.4  # in a channel; over a rotation that costs about an eighth of the signal
_FIRST_ORDER_PHASE = 0.1  # rad, for one collector along one axis
_SUN_AVOIDANCE = math.radians(45)


def notices(scenario: Setup) -> list[str]:
    """Each starts with the key that it is about."""
    checks = (
        _read_with_doubt,
        _short_files,
        _bright_files,
        _array,
        _frames,
        _smearing,
        _wide_channels,
        _large_position_errors,
        _star_against_its_spectrum,
        _outside_the_field,
        _inside_the_star,
        _power_spectra,
        _pointing,
        _ignored_distances,
    )
    return [notice for check in checks for notice in check(scenario)]


def _read_with_doubt(scenario: Setup) -> Iterator[str]:
    for where, table in all_files(scenario).items():
        yield from (f"{where}: {table.file}: {notice}" for notice in table.account.notices)


def _short_files(scenario: Setup) -> Iterator[str]:
    edges = scenario.instrument.channels.boundaries()
    for where, table in spectral_files(scenario).items():
        file, curve = table.file, table.curve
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
    timing, longest = scenario.observation, _longest_baseline(scenario)
    shortest_wavelength = scenario.instrument.channels.boundaries()[0]
    for name, angle in _widest_separations(scenario).items():
        if angle > _field_radius(scenario):
            continue  # its place is what is wrong
        fringes = 2 * math.pi * timing.frame_time / timing.period * angle * longest
        fringes /= shortest_wavelength
        # 1 − sinc(x) is about (πx)²/6.
        needed = math.ceil(math.pi * fringes / math.sqrt(6 * _TOLERATED_SMEARING))
        remedy = f"set observation.substeps to {needed} to include that"
        if needed > MAX_SUBSTEPS:
            shorter = 0.99 * timing.frame_time * MAX_SUBSTEPS / needed
            remedy = (
                f"little of it is left. Check the baseline and the separation, or use frames of at "
                f"most {shorter:.3g} s with observation.substeps: {MAX_SUBSTEPS}"
            )
        if needed > timing.substeps:
            yield (
                f"observation.frame_time: {name} crosses up to {fringes:.3g} fringes in a frame, "
                f"which smears its signal; {remedy}"
            )


def _wide_channels(scenario: Setup) -> Iterator[str]:
    """Judged in the middle of the band, where a planet's signal mostly lies."""
    channels, longest = scenario.instrument.channels, _longest_baseline(scenario)
    edges = channels.boundaries()
    middle = min(int(np.searchsorted(edges, edges[[0, -1]].mean())), len(edges) - 1)
    for name, angle in _widest_separations(scenario).items():
        fringes = angle * longest * (1 / edges[middle - 1] - 1 / edges[middle])
        needed = math.ceil(math.pi * fringes / math.sqrt(6 * _TOLERATED_SMEARING))
        if fringes / (channels.subsamples or 1) > _TOLERATED_FRINGES and angle < _field_radius(
            scenario
        ):
            remedy = f"set instrument.channels.subsamples to {needed} to include that"
            yield (
                f"instrument.channels: up to {fringes:.2g} of {name}'s fringes lie within the "
                f"channel at {micrometres(edges[middle - 1 : middle + 1])}, which weakens its "
                f"signal; {remedy if needed <= MAX_SUBSAMPLES else 'use narrower channels'}"
            )


def _large_position_errors(scenario: Setup) -> Iterator[str]:
    """They are first order in the phase that they give to light from the field."""
    settings, instrument = scenario.perturbations, scenario.instrument
    shortest = instrument.channels.boundaries()[0]
    widest = max(
        [shortest / instrument.aperture_diameter / 2, *_widest_separations(scenario).values()]
    )
    limit = _FIRST_ORDER_PHASE * shortest / (2 * math.pi * widest)
    for name, term in settings.given().items():
        size = settings.scale * np.hypot(np.max(term.rms or 0), np.abs(term.offset or 0).max())
        if term.acts_on == "position" and size > limit:
            yield (
                f"perturbations.{name}: position errors are treated to first order, which holds "
                f"to about {limit:.2g} m here, not {size:.2g} m; counts may be wrong"
            )


def _star_against_its_spectrum(scenario: Setup) -> Iterator[str]:
    """A flux at the surface that is taken for one at the Earth is off by 10¹⁷."""
    star, edges = scenario.scene.star, scenario.instrument.channels.boundaries()
    if star is None or (spectrum := star.spectrum) is None or spectrum.file is None:
        return
    wavelength = scenario.instrument.channels.centres()
    quanta = (constants.h * constants.c / constants.k_B).value / (wavelength * star.temperature)
    expected = 2e-6 * constants.c.value / wavelength**4 / np.expm1(np.minimum(quanta, 700))
    if not spectrum.is_radiance:
        expected *= math.pi * (star.radius / (spectrum.distance or star.distance)) ** 2
    if not 1 / 3 < (ratio := spectrum.curve.averages(edges).sum() / expected.sum()) < 3:
        yield (
            f"scene.star.spectrum: {spectrum.file} gives {ratio:.2g} times the light of the star's "
            "blackbody; check its unit. For a flux at the surface, set its distance to the radius"
        )


def _longest_baseline(scenario: Setup) -> float:
    positions = collector_positions(scenario)
    return float(np.linalg.norm(positions[:, None] - positions, axis=-1).max())


def _outside_the_field(scenario: Setup) -> Iterator[str]:
    instrument, centres = scenario.instrument, scenario.instrument.channels.centres()
    for name, angle in _widest_separations(scenario).items():
        blind = centres < (shortest := 2 * instrument.aperture_diameter * angle)
        if instrument.field_of_view != "top_hat" and angle > _field_radius(scenario):
            yield (
                f"scene.planets.{name}: at up to {angle * MAS_PER_RADIAN:.4g} mas it is far "
                "outside the field of view in every channel; check the unit of its separation"
            )
        elif instrument.field_of_view == "top_hat" and blind.any():
            which = (
                "every channel"
                if blind.all()
                else f"the {blind.sum()} channels below {shortest * 1e6:.3g} µm"
            )
            yield (
                f"scene.planets.{name}: at up to {angle * MAS_PER_RADIAN:.0f} mas it is outside "
                f"the top_hat field in {which}; move it in, or use a "
                "smaller aperture_diameter or 'field_of_view: single_mode'"
            )


def _field_radius(scenario: Setup) -> float:
    """In rad: beyond it, less than a millionth of the light is left in any channel."""
    view, longest = scenario.instrument.field_of_view, scenario.instrument.channels.boundaries()[-1]
    taper = math.pi / 2 if isinstance(view, str) else view.gaussian
    if not taper:
        return math.inf
    return math.sqrt(math.log(1e6)) / taper * longest / scenario.instrument.aperture_diameter


def _inside_the_star(scenario: Setup) -> Iterator[str]:
    star = scenario.scene.star
    for name, angle in _widest_separations(scenario).items():
        if star and angle < star.radius / star.distance:
            yield (
                f"scene.planets.{name}: at {angle * MAS_PER_RADIAN:.3g} mas it lies inside the "
                "star's disc; check the unit of its separation"
            )


def _widest_separations(scenario: Setup) -> dict[str, float]:
    """In rad; for an orbit, that of its apoapsis seen face-on."""
    found, distance = {}, scenario.scene.distance
    for name, planet in scenario.scene.active_planets.items():
        if planet.separation is not None:
            found[name] = planet.separation.angle(distance)
        elif planet.orbit and distance:
            found[name] = planet.orbit.semi_major_axis * (1 + planet.orbit.eccentricity) / distance
    return found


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
