"""The first kernel's response: as maps of the sky and of the star, and to the planets.

The public functions return the variables of a dataset by name, mostly for `model_dataset`.
"""

from typing import Any

import numpy as np

from darkfringe.arrays import EXAGGERATED_RMS, FLUX_UNIT, Array, labels
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PISTON, Series
from darkfringe.instrument.template import Template
from darkfringe.simulation.engine import Engine
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.planets import earth_in_channels

# A map's pixels on a side, and its half-width over the planet's separation or the star's radius.
_SKY_PIXELS = 301
_SKY_MARGIN = 1.3
# A map of the ideal response alone gives the finest fringe this many pixels, within these limits.
_PIXELS_PER_FRINGE = 8
_PIXEL_LIMITS = (101, 401)
_STAR_PIXELS = 61
_STAR_MARGIN = 1.15
_FRAMES_IN_RMS = 180  # about so many, evenly spaced, are enough for a picture

_EARTH_RADIUS = 6.3781e6  # m
_EARTH_DISTANCE = 3.0857e17  # m, which is 10 pc
_EARTH_TEMPERATURE = 254.0  # K, as a blackbody


def sky_response(engine: Engine, channel: int, rng: np.random.Generator) -> dict[str, Any]:
    """Map the `response` (state, north, east) in m² at t = 0, with exaggerated random errors.

    The map reaches past the first planet, and at least one period of the widest fringe.
    """
    optics = engine.optics
    half_width = optics.wavelength[channel] / optics.baseline_lengths.min()
    if engine.planets:
        half_width = max(half_width, _SKY_MARGIN * first_planet_separation(engine))
    axis = np.linspace(-half_width, half_width, _SKY_PIXELS)

    rms = np.array([EXAGGERATED_RMS[kind] for kind in ("amplitude", "phase", "polarization")])
    errors = rng.standard_normal((len(rms), len(optics.positions)))
    drawn_rms = np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
    errors *= rms[:, None] / drawn_rms
    ideal = _response_map(optics, channel, 0.0, np.zeros_like(errors), axis)
    perturbed = _response_map(optics, channel, 0.0, errors, axis)
    return {
        "response": (("state", "north", "east"), np.array([ideal, perturbed]), {"units": "m2"}),
        "north": ("north", axis, {"units": "rad"}),
        "east": ("east", axis, {"units": "rad"}),
    }


def ideal_response(engine: Engine, channel: int) -> dict[str, Any]:
    """Map the ideal `response` (north, east) in m² at t = 0, with each planet's `position` in rad.

    The map reaches past all planets, and at least half a period of the widest fringe.
    """
    optics = engine.optics
    positions = np.reshape([planet.position for planet in engine.planets.values()], (-1, 2))
    fringe_periods = optics.wavelength[channel] / optics.baseline_lengths
    widest_separation = np.linalg.norm(positions, axis=1).max(initial=0)
    half_width = max(fringe_periods.max() / 2, _SKY_MARGIN * widest_separation)
    finest_fringes = 2 * half_width / fringe_periods.min()
    pixels = int(np.clip(_PIXELS_PER_FRINGE * finest_fringes, *_PIXEL_LIMITS))
    axis = np.linspace(-half_width, half_width, pixels)

    no_errors = np.zeros((3, len(optics.positions)))  # of amplitude, phase and polarization
    response = _response_map(optics, channel, 0.0, no_errors, axis)
    return {
        "response": (("north", "east"), response, {"units": "m2"}),
        "position": (("planet", "axis"), positions, {"units": "rad"}),
        "north": ("north", axis, {"units": "rad"}),
        "east": ("east", axis, {"units": "rad"}),
        "planet": labels("planet", engine.planets),
        "axis": labels("axis", ("east", "north")),
    }


def stellar_response(optics: Optics, series: Series, channel: int, radius: float) -> dict[str, Any]:
    """Map the response in m² across a star of angular `radius` in rad, with the errors `series`.

    `stellar_response` (state, star_north, star_east) is that of the first frame, and
    `stellar_response_rms` its RMS over the observation.
    """
    half_width = _STAR_MARGIN * radius
    axis = np.linspace(-half_width, half_width, _STAR_PIXELS)
    errors = series.on_beams(channel, optics.band[channel])
    errors[PISTON] = 2 * np.pi * errors[PISTON] / optics.wavelength[channel]  # now a phase

    stride = max(1, len(optics.time) // _FRAMES_IN_RMS)
    ideal = []
    perturbed = []
    for frame in range(0, len(optics.time), stride):
        time = optics.time[frame]
        frame_errors = errors[..., frame]
        ideal.append(_response_map(optics, channel, time, np.zeros_like(frame_errors), axis))
        perturbed.append(_response_map(optics, channel, time, frame_errors, axis))
    maps = np.array([ideal, perturbed])  # (state, frame, north, east)

    dimensions = ("state", "star_north", "star_east")
    return {
        "stellar_response": (dimensions, maps[:, 0], {"units": "m2"}),
        "stellar_response_rms": (dimensions, np.sqrt(np.mean(maps**2, axis=1)), {"units": "m2"}),
        "star_north": ("star_north", axis, {"units": "rad"}),
        "star_east": ("star_east", axis, {"units": "rad"}),
    }


def planet_signals(engine: Engine) -> dict[str, Any]:
    """Compute the ideal instrument's signal from the planets, in electrons per frame.

    `planet_signal` (wavelength, time) is that of all planets together. `sed` (spectrum, wavelength)
    holds three spectra in ph/s/m²/µm: a flux of 1, an Earth at 10 pc as a blackbody, and that Earth
    with its atmosphere. `signature` (spectrum, wavelength, time) is the signal that each would give
    in the first planet's place.
    """
    optics = engine.optics
    template = Template.of(optics)
    planets = list(engine.planets.values())
    responses = [template.response(planet.track)[0] for planet in planets]
    signal = np.zeros_like(responses[0])
    for planet, response in zip(planets, responses, strict=True):
        signal += planet.flux[:, None] * response

    solid_angle = np.pi * (_EARTH_RADIUS / _EARTH_DISTANCE) ** 2
    spectra = {
        "unit": np.ones(len(optics.band)),
        "blackbody": solid_angle * photon_radiance(optics.wavelength, _EARTH_TEMPERATURE),
        "earth": solid_angle * earth_in_channels(optics.edges),
    }
    fluxes = np.array(list(spectra.values()))
    signatures = fluxes[..., None] * responses[0]
    return {
        "planet_signal": (("wavelength", "time"), signal, {"units": "electron"}),
        "sed": (("spectrum", "wavelength"), fluxes, {"units": FLUX_UNIT}),
        "signature": (("spectrum", "wavelength", "time"), signatures, {"units": "electron"}),
        "spectrum": labels("spectrum", spectra),
    }


def first_planet_separation(engine: Engine) -> float:
    """Return the angle in rad between the star and the first planet, at mid-observation."""
    planet = next(iter(engine.planets.values()))
    return float(np.linalg.norm(planet.position))


def _response_map(optics: Optics, channel: int, time: float, errors: Array, axis: Array) -> Array:
    """Compute the first kernel's response to a point source, (north, east) in m².

    `errors` (3, input) are δA, the phase δφ and δθ, and `axis` holds the pixels' angles in rad. By
    Eqs. 4 and 5 of Huber et al. 2025, the output j has at the sky position α the response

        R_j ∝ |Σ_k M_jk E_k cos δθ_k|² + |Σ_k M_jk E_k sin δθ_k|²,
        E_k = (1 + δA_k) exp(i (2π α·x_k/λ + δφ_k)).

    The factor is a collector's area times the field of view's weight and the efficiency. Unlike
    the paper's, this efficiency includes the detector's. The kernel's response is Σ_j K_j R_j, for
    its weights K. The collectors' positions x_k are those at `time`, in s.
    """
    amplitude, phase, polarization = errors
    wavelength = optics.wavelength[channel]
    sky = np.stack(np.meshgrid(axis, axis), axis=-1)
    positions = optics.turned_positions(np.array(time))
    geometric_phase = 2 * np.pi / wavelength * sky @ positions.T
    fields = (1 + amplitude) * np.exp(1j * (geometric_phase + phase))
    combiner = optics.combiner_by_channel[channel]
    output_fields_x = (fields * np.cos(polarization)) @ combiner.T
    output_fields_y = (fields * np.sin(polarization)) @ combiner.T
    power = np.abs(output_fields_x) ** 2 + np.abs(output_fields_y) ** 2
    weight = optics.field.weight(np.linalg.norm(sky, axis=-1), wavelength)
    return optics.area * optics.efficiency[channel] * weight * (power @ optics.kernels[0])
