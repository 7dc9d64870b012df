"""The sources that are symmetric about the axis, so that their coherence never changes.

Each gives Γ (channel, baseline) in ph/s/m²/µm: the Fourier transform of its brightness times the
field-of-view weight. At zero baseline that is its flux.
"""

from dataclasses import replace

import numpy as np
from astropy import constants
from scipy.special import spherical_jn

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import AU, Scene, Star
from darkfringe.config.physical.setup import zodi_pointing
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.field_of_view import disc_visibility
from darkfringe.instrument.optics import Optics
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.exozodi import TiltedDisc, face_on
from darkfringe.sky.planets import seen_flux


def background_coherences(scenario: Scenario, optics: Optics) -> dict[str, Array]:
    """Γ of each background that is on; column 0 is the flux, then come the pairs."""
    baselines, index = np.unique(np.r_[0, optics.baseline_lengths].round(11), return_inverse=True)
    scene, thermal = scenario.scene, scenario.instrument.thermal
    fine = replace(optics, edges=optics.fine_edges, subsamples=1)
    star, wavelength, found = scene.star, fine.wavelength[:, None], {}
    if star and star.enabled:
        found["star"] = _star(star, fine, baselines)
    if star and scene.exozodi and scene.exozodi.enabled and not tilted_discs(scene):
        found["exozodi"] = scene.exozodi.level * face_on(star, fine, baselines)
    if scene.local_zodi and (pointing := zodi_pointing(scenario)):
        radiance = local_zodi_radiance(wavelength, *pointing, scene.local_zodi.model or "paper")
        found["local_zodi"] = radiance * optics.field.transform(baselines, wavelength)
    if thermal:
        # One mode's étendue, and no coherence between the inputs.
        radiance = thermal.emissivity * photon_radiance(wavelength, thermal.temperature)
        found["thermal"] = radiance * wavelength**2 / optics.area * (baselines == 0)
    shape = (-1, optics.subsamples, len(baselines))
    return {name: one.reshape(shape).mean(axis=1)[:, index] for name, one in found.items()}


def tilted_discs(scene: Scene) -> dict[str, TiltedDisc]:
    """The exozodi, if it is not symmetric."""
    star, disc = scene.star, scene.exozodi
    if star and disc and disc.enabled and (disc.inclination or disc.is_offset):
        return {"exozodi": TiltedDisc(star, disc)}
    return {}


def local_zodi_radiance(
    wavelength: Array, longitude: float, latitude: float, model: str = "paper"
) -> Array:
    """ph/s/m²/µm/sr, in the model of den Hartog 2005 as Huber et al. 2025 or LIFEsim give it."""
    dilution = (constants.R_sun.value / (1.5 * AU)) ** 2
    light = photon_radiance(wavelength, 265.0) + 0.22 * dilution * photon_radiance(wavelength, 5778)
    elongation = np.arccos(np.cos(longitude) * np.cos(latitude))
    thickness = (0.6 * (wavelength / 11e-6) ** -0.4) ** (2 if model == "lifesim" else 1)
    flattening = np.sin(latitude) ** 2 + thickness * np.cos(latitude) ** 2
    return 4e-8 * light * np.sqrt(np.pi / elongation / flattening)


def _star(star: Star, optics: Optics, baselines: Array) -> Array:
    radius, wavelength = star.radius / star.distance, optics.wavelength[:, None]
    if star.spectrum is None:
        flux = photon_radiance(wavelength, star.temperature) * np.pi * radius**2
    else:
        flux = seen_flux(star.spectrum, star.radius, star.distance, optics.edges)[:, None]
    x = 2 * np.pi * baselines * radius / wavelength
    if not (u := star.limb_darkening):
        return flux * disc_visibility(x)
    # The part with I ∝ μ has two thirds of a uniform disc's flux.
    sphere = np.where(x == 0, 1.0, 3 * spherical_jn(1, x) / np.where(x == 0, 1.0, x))
    return flux * ((1 - u) * disc_visibility(x) + 2 * u / 3 * sphere) / (1 - u / 3)
