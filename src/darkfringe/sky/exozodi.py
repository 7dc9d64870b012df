"""The dust disc of Kennedy et al. 2015, at one zodi. Coherences are in ph/s/m²/µm."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft, interpolate
from scipy.special import j0

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import AU, Exozodi, Star
from darkfringe.instrument.optics import Optics
from darkfringe.sky.blackbody import SECOND_RADIATION_CONSTANT, photon_radiance

# With radii in units of √L au.
_DENSITY, _SLOPE, _TEMPERATURE, _SUBLIMATION_RADIUS = 7.12e-8, -0.34, 278.3, 0.0344
_COLDEST_EXPONENT = 40  # dust with hc/λkT above this gives no light
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
# A tilted disc's logarithmic rings, with so many e-folds of empty space inside and around it.
_RINGS, _INSIDE, _WHOLE = 4096, 7.0, 30.0
_SPOKES, _DIRECTIONS, _WEAKEST_HARMONIC = 64, 512, 1e-6


def face_on(star: Star, optics: Optics, baselines: Array) -> Array:
    """Γ (channel, baseline): the Hankel transform, by Gauss-Legendre panels."""
    unit = _unit(star)
    inner = _SUBLIMATION_RADIUS * unit
    coherence = np.zeros((len(optics.wavelength), len(baselines)))
    for row, wavelength in zip(coherence, optics.wavelength, strict=True):
        outer = min(optics.field.radius(wavelength), _outer_edge(unit, wavelength))
        if outer <= inner:
            continue
        # Panels no wider than the profile's own scale, nor than a fringe.
        fringes = np.arange(inner, outer, wavelength / baselines.max())
        edges = np.union1d(np.geomspace(inner, outer, 24), fringes)
        half = np.diff(edges)[:, None] / 2
        angle = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        rings = 2 * np.pi * angle * (half * _NODE_WEIGHTS).ravel()
        rings *= _brightness(angle / unit, wavelength) * optics.field.weight(angle, wavelength)
        row[:] = np.sum(j0(2 * np.pi * np.outer(baselines, angle) / wavelength) * rings, axis=1)
    return coherence


@dataclass(frozen=True, eq=False)
class TiltedDisc:
    """An inclined or offset disc, whose coherence changes as the array turns.

    In the disc's own plane only the field of view depends on azimuth. Each of its few harmonics
    takes a Hankel transform of that order, by FFTLog (Hamilton 2000).
    """

    star: Star
    disc: Exozodi
    _known: dict[complex, tuple[Array, Array]] = field(default_factory=dict)

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The weighted flux (channel, 1) and Γ (channel, pair, frame), as a planet's.

        It is kept, so one disc serves one instrument.
        """
        if optics.nudge not in self._known:
            self._known[optics.nudge] = self._transform(optics)
        return self._known[optics.nudge]

    def _transform(self, optics: Optics) -> tuple[Array, Array]:
        turned = np.multiply.outer(optics.baselines @ [1, 1j], optics.turns)
        lengths, which = np.unique(optics.baseline_lengths.round(11), return_inverse=True)
        directions = np.linspace(-np.pi, np.pi, _DIRECTIONS + 1)
        circles = np.outer(lengths, np.exp(1j * directions[:-1]))
        flux = np.zeros((len(optics.wavelength), 1))
        coherence = np.zeros((len(flux), len(turned), turned.shape[-1]), complex)
        for (_, channel), wavelength in np.ndenumerate(optics.samples):
            total, around = self._about_its_centre(optics, float(wavelength), circles)
            closed = np.c_[around, around[:, :1]]
            flux[channel] += total
            for length, values in enumerate(closed):
                spline = interpolate.CubicSpline(directions, values, bc_type="periodic")
                own = turned[which == length]
                shift = np.exp(2j * np.pi * (own * self._centre.conjugate()).real / wavelength)
                coherence[channel, which == length] += np.mean(
                    spline(np.angle(own)) * shift, axis=1
                )
        scale = self.disc.level / optics.subsamples
        return scale * flux, scale * coherence

    @property
    def _centre(self) -> complex:
        return complex(*(one.angle(self.star.distance) for one in self.disc.offset or ()))

    def _about_its_centre(
        self, optics: Optics, wavelength: float, baselines: Array
    ) -> tuple[float, Array]:
        """The flux, and Γ for baselines given as east + i north."""
        unit, step = _unit(self.star), _WHOLE / _RINGS
        major = 1j * np.exp(-1j * (self.disc.position_angle or 0.0))
        squash = np.cos(self.disc.inclination or 0.0)
        # The first ring of dust lies half a step outside the sharp inner edge.
        first = round(_INSIDE / step)
        radii = _SUBLIMATION_RADIUS * unit * np.exp((np.arange(_RINGS) - first + 0.5) * step)
        visible = (optics.field.radius(wavelength) + abs(self._centre)) / max(abs(squash), 1e-9)
        last = int(np.searchsorted(radii, min(_outer_edge(unit, wavelength), 1.1 * visible)))
        if last <= first:
            return 0.0, np.zeros(baselines.shape, complex)
        dust, spokes = radii[first:last], 2 * np.pi * np.arange(_SPOKES) / _SPOKES
        rays = major * (np.cos(spokes) + 1j * squash * np.sin(spokes))
        harmonics = fft.rfft(self._weights(optics, wavelength, dust, rays, step), axis=0) / _SPOKES
        harmonics *= 2 * np.pi * dust * _brightness(dust / unit, wavelength)
        sizes = np.abs(harmonics) @ dust * step

        along = 2 * np.pi / wavelength * baselines * major.conjugate()
        wavevector = along.real + 1j * squash * along.imag
        size = np.maximum(np.abs(wavevector), 1e-2 / dust[-1])
        coherence, padded = np.zeros(baselines.shape, complex), np.zeros((2, _RINGS))
        for order in np.flatnonzero(sizes[:-1] > _WEAKEST_HARMONIC * sizes[0]):
            padded[:, first:last] = harmonics[order].real, harmonics[order].imag
            offset = fft.fhtoffset(step, order)
            grid = np.exp(offset) / radii[::-1]
            transform = [1, 1j] @ fft.fht(padded, step, order, offset) / grid
            term = np.interp(np.log(size), np.log(grid), transform)
            term *= np.exp(1j * order * np.angle(wavevector))
            coherence += 1j**order * term.real * (2 if order else 1)
        return float(sizes[0]), coherence

    def _weights(
        self, optics: Optics, wavelength: float, dust: Array, rays: Array, step: float
    ) -> Array:
        """The field of view (spoke, ring); a hard edge counts by the share of a ring inside it."""
        angle = np.abs(self._centre + np.outer(rays, dust))
        if optics.field.taper is not None:
            return optics.field.weight(angle, wavelength)
        beyond = np.log(np.maximum(angle, 1e-30) / optics.field.radius(wavelength))
        return np.clip(0.5 - beyond / step, 0, 1)


def _unit(star: Star) -> float:
    """√L au, in rad."""
    return float(np.sqrt(star.solar_luminosities) * AU / star.distance)


def _outer_edge(unit: float, wavelength: float) -> float:
    coldest = SECOND_RADIATION_CONSTANT / (wavelength * _COLDEST_EXPONENT)
    return float(unit * (_TEMPERATURE / coldest) ** 2)


def _brightness(radius: Array, wavelength: float) -> Array:
    return _DENSITY * radius**_SLOPE * photon_radiance(wavelength, _TEMPERATURE / np.sqrt(radius))
