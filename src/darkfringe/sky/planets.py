"""Planets as point sources."""

from dataclasses import dataclass

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import Planet, Scene, Spectrum
from darkfringe.instrument.optics import Optics
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.earth import earth_radiance
from darkfringe.sky.orbits import orbital_track

_SAMPLES_PER_CHANNEL = 32


@dataclass(frozen=True, eq=False)
class PointSource:
    """`flux` (channel,) in ph/s/m²/µm; `track` in rad is (2,), or (substep, frame, 2)."""

    flux: Array
    track: Array

    @property
    def moves(self) -> bool:
        """Whether it is on an orbit."""
        return self.track.ndim > 1

    @property
    def position(self) -> Array:
        """East and north in rad, in the middle of the observation."""
        if not self.moves:
            return self.track
        frames = self.track.shape[1]
        return self.track[:, [(frames - 1) // 2, frames // 2]].mean(axis=(0, 1))

    @property
    def motion(self) -> Array:
        """The track about `position`."""
        return self.track - self.position

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The weighted flux (channel, frame) and Γ (channel, pair, frame), mean over substeps."""
        first, second = optics.pairs
        paths = np.sum(optics.turned_positions(optics.instants) * self.track, axis=-1)
        nudged = (optics.nudge * optics.turns * (self.track @ [1, -1j])).real
        wavelength = optics.wavelength[:, None]
        fringes = sum(
            np.exp(2j * np.pi * delays / sample[:, None, None])
            for delays in (paths[first] - paths[second] + nudged).swapaxes(0, 1)
            for sample in optics.samples
        ) / (len(optics.instants) * optics.subsamples)
        centre = self.track.mean(axis=0) if self.moves else self.track
        angle = np.broadcast_to(np.linalg.norm(centre, axis=-1), optics.time.shape)
        flux = self.flux[:, None] * optics.field.weight(angle, wavelength)
        return flux, flux[:, None] * fringes


def point_sources(scene: Scene, optics: Optics) -> dict[str, PointSource]:
    """The planets that are switched on."""
    return {
        name: PointSource(_flux(planet, scene, optics), _track(planet, scene, optics))
        for name, planet in scene.active_planets.items()
    }


def earth_in_channels(edges: Array) -> Array:
    """The built-in Earth's radiance, averaged over each channel."""
    within = (np.arange(_SAMPLES_PER_CHANNEL)[:, None] + 0.5) / _SAMPLES_PER_CHANNEL
    return earth_radiance(edges[:-1] + within * np.diff(edges)).mean(axis=0)


def seen_flux(spectrum: Spectrum, radius: float, distance: float, edges: Array) -> Array:
    """A sphere's flux in each channel, in ph/s/m²/µm."""
    if spectrum.blackbody is not None:
        emitted = photon_radiance((edges[1:] + edges[:-1]) / 2, spectrum.blackbody)
    elif spectrum.model is not None:
        emitted = earth_in_channels(edges)
    else:
        emitted = np.maximum(spectrum.curve.averages(edges), 0)
    if spectrum.is_radiance:
        return emitted * np.pi * (radius / distance) ** 2
    return emitted * (spectrum.distance / distance) ** 2 if spectrum.distance else emitted


def _flux(planet: Planet, scene: Scene, optics: Optics) -> Array:
    return seen_flux(
        planet.spectrum, planet.radius or np.nan, scene.distance or np.nan, optics.edges
    )


def _track(planet: Planet, scene: Scene, optics: Optics) -> Array:
    if planet.separation is not None:
        direction = np.array([np.sin(planet.position_angle), np.cos(planet.position_angle)])
        return planet.separation.angle(scene.distance) * direction
    assert planet.orbit is not None and scene.star is not None  # the scene's validation
    return orbital_track(planet.orbit, scene.star.mass, optics.instants) / scene.star.distance
