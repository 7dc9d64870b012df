"""Planets as point sources (the paper's Eq. 7): their spectra, positions and coherences."""

from dataclasses import dataclass

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import Planet, Scene, Spectrum
from darkfringe.instrument.optics import Optics, as_complex
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.earth import earth_radiance
from darkfringe.sky.orbits import orbital_track

# A band of the built-in Earth may be narrower than a channel, so its centre would not do.
_SAMPLES_PER_CHANNEL = 32


@dataclass(frozen=True, eq=False)
class PointSource:
    """A planet as one instrument sees it.

    Attributes
    ----------
    flux
        (channel,) in ph/s/m²/µm, before the field of view weights it.
    track
        Its offset from the star, east and north in rad: (2,) if it is at rest, and (substep,
        frame, 2) if it is on an orbit.
    """

    flux: Array
    track: Array

    @property
    def moves(self) -> bool:
        """Whether it is on an orbit."""
        return self.track.ndim > 1

    @property
    def position(self) -> Array:
        """(2,), east and north in rad, in the middle of the observation."""
        if not self.moves:
            return self.track
        frames = self.track.shape[1]
        middle_frames = [(frames - 1) // 2, frames // 2]  # the same one twice, if `frames` is odd
        return self.track[:, middle_frames].mean(axis=(0, 1))

    @property
    def motion(self) -> Array:
        """The `track` relative to `position`, in rad."""
        return self.track - self.position

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The flux F w (channel, frame) in the field of view, and Γ (channel, pair, frame).

            Γ = F(λ) w(λ, α) exp(2πi α·B(t)/λ)

        Both are in ph/s/m²/µm. The phasor is averaged over the substeps and subsamples. The weight
        w is that at the channel's centre and at the frame's mean position.
        """
        first, second = optics.pairs
        paths = np.sum(optics.turned_positions(optics.instants) * self.track, axis=-1)  # α·x_k
        # α·nudge, which is zero except for a derivative by the baseline; see `Optics.nudge`.
        nudge_path = (optics.nudge * optics.turns * as_complex(self.track).conj()).real
        delays = paths[first] - paths[second] + nudge_path
        pairs, substeps, frames = delays.shape

        phasors = np.zeros((len(self.flux), pairs, frames), complex)
        for substep in range(substeps):
            phase_times_wavelength = 2j * np.pi * delays[:, substep]
            for wavelengths in optics.samples:
                # One channel at a time, since a second array of all phasors would be large.
                for in_channel, wavelength in zip(phasors, wavelengths, strict=True):
                    in_channel += np.exp(phase_times_wavelength / wavelength)
        phasors /= substeps * optics.subsamples

        position_in_frame = self.track.mean(axis=0) if self.moves else self.track
        separation = np.broadcast_to(np.linalg.norm(position_in_frame, axis=-1), frames)
        flux = self.flux[:, None] * optics.field.weight(separation, optics.wavelength[:, None])
        phasors *= flux[:, None]
        return flux, phasors


def point_sources(scene: Scene, optics: Optics) -> dict[str, PointSource]:
    """The planets that are switched on, by name."""
    return {
        name: PointSource(_flux(planet, scene, optics), _track(planet, scene, optics))
        for name, planet in scene.active_planets.items()
    }


def earth_in_channels(edges: Array) -> Array:
    """The built-in Earth's mean radiance (channel,) in ph/s/m²/µm/sr, between `edges` in m."""
    share_of_channel = (np.arange(_SAMPLES_PER_CHANNEL)[:, None] + 0.5) / _SAMPLES_PER_CHANNEL
    wavelengths = edges[:-1] + share_of_channel * np.diff(edges)
    return earth_radiance(wavelengths).mean(axis=0)


def seen_flux(spectrum: Spectrum, radius: float, distance: float, edges: Array) -> Array:
    """The flux (channel,) in ph/s/m²/µm of a sphere with this spectrum; all lengths are in m.

    A blackbody is taken at each channel's centre, and other spectra are averaged over the channel.
    A radiance is multiplied by the solid angle π(radius/distance)². A flux that is given for
    another distance is scaled by the inverse square.
    """
    if spectrum.blackbody is not None:
        centres = (edges[1:] + edges[:-1]) / 2
        in_channels = photon_radiance(centres, spectrum.blackbody)
    elif spectrum.model is not None:
        in_channels = earth_in_channels(edges)
    else:
        in_channels = np.maximum(spectrum.curve.averages(edges), 0)

    if spectrum.is_radiance:
        return in_channels * np.pi * (radius / distance) ** 2
    if spectrum.distance:
        return in_channels * (spectrum.distance / distance) ** 2
    return in_channels


def _flux(planet: Planet, scene: Scene, optics: Optics) -> Array:
    # Validation has made sure that a radius or a distance is missing only where none is needed.
    radius = planet.radius or np.nan
    distance = scene.distance or np.nan
    return seen_flux(planet.spectrum, radius, distance, optics.edges)


def _track(planet: Planet, scene: Scene, optics: Optics) -> Array:
    if planet.separation is not None:
        # A position angle runs from north through east.
        direction = np.array([np.sin(planet.position_angle), np.cos(planet.position_angle)])
        return planet.separation.angle(scene.distance) * direction
    assert planet.orbit is not None and scene.star is not None  # the scene's validation
    return orbital_track(planet.orbit, scene.star.mass, optics.instants) / scene.star.distance
