"""The sources that are symmetric about the axis, so that their coherence never changes.

Each gives Γ (channel, baseline) in ph/s/m²/µm: the Fourier transform of its brightness times the
field-of-view weight. At zero baseline that is its flux.
"""

import numpy as np
from astropy import constants
from scipy.special import j0

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import AU, Star
from darkfringe.config.physical.setup import zodi_pointing
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.field_of_view import disc_visibility
from darkfringe.instrument.optics import Optics
from darkfringe.sky.blackbody import SECOND_RADIATION_CONSTANT, photon_radiance

# Kennedy et al. 2015, with radii in units of √L au.
_ZODI_DENSITY, _ZODI_SLOPE, _DUST_TEMPERATURE, _SUBLIMATION_RADIUS = 7.12e-8, -0.34, 278.3, 0.0344
_COLDEST_EXPONENT = 40  # dust with hc/λkT above this gives no light
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)


def background_coherences(scenario: Scenario, optics: Optics) -> dict[str, Array]:
    """Γ of each background that is on; column 0 is the flux, then come the pairs."""
    baselines, index = np.unique(np.r_[0, optics.baseline_lengths].round(11), return_inverse=True)
    star, exozodi = scenario.scene.star, scenario.scene.exozodi
    found = {}
    if star and star.enabled:
        found["star"] = _star(star, optics, baselines)
    if star and exozodi and exozodi.enabled:
        found["exozodi"] = exozodi.level * _exozodi(star, optics, baselines)
    if pointing := zodi_pointing(scenario):
        wavelength = optics.wavelength[:, None]
        radiance = local_zodi_radiance(wavelength, *pointing)
        found["local_zodi"] = radiance * optics.field.transform(baselines, wavelength)
    return {name: coherence[:, index] for name, coherence in found.items()}


def local_zodi_radiance(wavelength: Array, longitude: float, latitude: float) -> Array:
    """ph/s/m²/µm/sr, in the model of den Hartog 2005 as Huber et al. 2025 give it."""
    dilution = (constants.R_sun.value / (1.5 * AU)) ** 2
    light = photon_radiance(wavelength, 265.0) + 0.22 * dilution * photon_radiance(wavelength, 5778)
    elongation = np.arccos(np.cos(longitude) * np.cos(latitude))
    flattening = np.sin(latitude) ** 2 + 0.6 * (wavelength / 11e-6) ** -0.4 * np.cos(latitude) ** 2
    return 4e-8 * light * np.sqrt(np.pi / elongation / flattening)


def _star(star: Star, optics: Optics, baselines: Array) -> Array:
    radius, wavelength = star.radius / star.distance, optics.wavelength[:, None]
    flux = photon_radiance(wavelength, star.temperature) * np.pi * radius**2
    return flux * disc_visibility(2 * np.pi * baselines * radius / wavelength)


def _exozodi(star: Star, optics: Optics, baselines: Array) -> Array:
    """The Hankel transform of one zodi, by Gauss-Legendre panels."""
    unit = np.sqrt(star.solar_luminosities) * AU / star.distance
    inner = _SUBLIMATION_RADIUS * unit
    coherence = np.zeros((len(optics.wavelength), len(baselines)))
    for row, wavelength in zip(coherence, optics.wavelength, strict=True):
        coldest = SECOND_RADIATION_CONSTANT / (wavelength * _COLDEST_EXPONENT)
        outer = min(optics.field.radius(wavelength), unit * (_DUST_TEMPERATURE / coldest) ** 2)
        if outer <= inner:
            continue
        # Panels no wider than the profile's own scale, nor than a fringe.
        fringes = np.arange(inner, outer, wavelength / baselines.max())
        edges = np.union1d(np.geomspace(inner, outer, 24), fringes)
        half = np.diff(edges)[:, None] / 2
        angle = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        temperature = _DUST_TEMPERATURE / np.sqrt(angle / unit)
        brightness = _ZODI_DENSITY * (angle / unit) ** _ZODI_SLOPE
        brightness *= photon_radiance(wavelength, temperature)
        rings = 2 * np.pi * angle * (half * _NODE_WEIGHTS).ravel()
        rings *= brightness * optics.field.weight(angle, wavelength)
        row[:] = np.sum(j0(2 * np.pi * np.outer(baselines, angle) / wavelength) * rings, axis=1)
    return coherence
