"""The coherence of an exozodi that is inclined, or whose centre is off the star.

Such a disc's Γ depends on a baseline's direction, and so changes as the array turns. A grid on the
sky would have to resolve an inner edge of milliarcseconds across a field of arcseconds, in every
channel. But in its own plane the disc is still circular, and only the field of view is not.

Vectors on the sky are written as east + i north. Let c be the disc's centre, m the unit vector
along its major axis, and ι its inclination. Dust at the radius r, in rad, and the azimuth φ in the
disc's plane is seen at

    α = c + m r (cos φ + i cos ι sin φ)

The disc is thin, so each ring keeps the flux that it has face-on. For each wavelength:

1. Expand the weight of the field of view along each ring, w(α) = Σ_n w_n(r) exp(inφ). Few harmonics
   matter, and w_−n is the conjugate of w_n.
2. Project the baseline B onto the disc's plane, as the wave vector q = (2π/λ)(B_∥ + i cos ι B_⊥),
   where B_∥ and B_⊥ are its parts along and across the major axis.
3. The dust then has the phase |q| r cos(φ − arg q) about the centre. By the Jacobi-Anger identity,
   the integral over φ leaves a Hankel transform for each harmonic,

       H_n(|q|) = ∫ I(r) w_n(r) J_n(|q| r) 2πr dr
       Γ about the centre = H_0 + 2 Σ_{n≥1} iⁿ Re[H_n exp(in arg q)]

   FFTLog (Hamilton 2000) gives H_n for all |q| at once, from rings evenly spaced in ln r.
4. Evaluate that for each length of baseline in a fixed set of directions, and interpolate to the
   direction that a baseline has at each instant.
5. Move the disc to its centre with the factor exp(2πi c·B/λ).
"""

from dataclasses import dataclass, field

import numpy as np
import scipy
from scipy import fft

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import Exozodi, Star
from darkfringe.instrument.optics import LENGTH_DECIMALS, Optics, as_complex
from darkfringe.sky.exozodi import DustProfile

# FFTLog takes its input to be periodic in ln r, so the dust needs empty rings on both sides. All
# rings span 30 e-folds, and the first 7 of those lie inside the inner edge.
_RINGS = 4096
_LOG_STEP = 30.0 / _RINGS
_FIRST_DUST_RING = round(7.0 / _LOG_STEP)
# The azimuths at which the field of view is sampled on each ring (step 1).
_AZIMUTHS = 64
# A harmonic with less than this share of the flux is left out.
_WEAKEST_HARMONIC = 1e-6
# The directions between which Γ is interpolated (step 4). The last is the first again.
_DIRECTIONS = np.linspace(-np.pi, np.pi, 512 + 1)
# The rings go on beyond the field of view by this factor, so as not to cut into a hard edge.
_FIELD_MARGIN = 1.1
# In rad across the whole disc. The disc is unresolved at this phase, so it stands for any less.
_SMALLEST_PHASE = 1e-2
# Floors that keep an edge-on disc from dividing by zero, and the axis from a logarithm of zero.
_SMALLEST_COSINE = 1e-9
_SMALLEST_ANGLE = 1e-30


@dataclass(frozen=True, eq=False)
class TiltedDisc:
    """An inclined or offset `disc` around a `star`.

    It keeps the coherences that it has computed, so one object must serve only one instrument.
    """

    star: Star
    disc: Exozodi
    _by_nudge: dict[complex, tuple[Array, Array]] = field(default_factory=dict)

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The flux (channel, 1) within the field of view, and Γ (channel, pair, frame).

        Both are in ph/s/m²/µm, and are means over the substeps and subsamples.
        """
        if optics.nudge not in self._by_nudge:
            self._by_nudge[optics.nudge] = self._compute_coherence(optics)
        return self._by_nudge[optics.nudge]

    @property
    def _centre(self) -> complex:
        """The centre c in rad."""
        if not self.disc.offset:
            return 0j
        east, north = self.disc.offset
        return complex(east.angle(self.star.distance), north.angle(self.star.distance))

    @property
    def _major_axis(self) -> complex:
        """The unit vector m. Its position angle runs from north, which is i, through east."""
        return 1j * np.exp(-1j * (self.disc.position_angle or 0.0))

    @property
    def _cos_inclination(self) -> float:
        return np.cos(self.disc.inclination or 0.0)

    def _compute_coherence(self, optics: Optics) -> tuple[Array, Array]:
        """Steps 4 and 5."""
        baselines = np.multiply.outer(as_complex(optics.baselines), optics.turns)
        pairs, _, frames = baselines.shape
        rounded_lengths = optics.baseline_lengths.round(LENGTH_DECIMALS)
        lengths, length_of_pair = np.unique(rounded_lengths, return_inverse=True)
        circles = np.outer(lengths, np.exp(1j * _DIRECTIONS[:-1]))  # (length, direction)

        channels = len(optics.wavelength)
        flux = np.zeros((channels, 1))
        coherence = np.zeros((channels, pairs, frames), complex)
        for (_, channel), wavelength in np.ndenumerate(optics.samples):
            sample_flux, on_circles = self._about_centre(optics, float(wavelength), circles)
            flux[channel] += sample_flux
            for length, on_circle in enumerate(on_circles):
                closed = np.append(on_circle, on_circle[0])
                spline = scipy.interpolate.CubicSpline(_DIRECTIONS, closed, bc_type="periodic")
                has_length = length_of_pair == length
                turning = baselines[has_length]  # (pair, substep, frame)
                centre_delay = (turning * self._centre.conjugate()).real
                shift = np.exp(2j * np.pi * centre_delay / wavelength)
                at_instants = spline(np.angle(turning)) * shift
                coherence[channel, has_length] += at_instants.mean(axis=1)
        scale = self.disc.level / optics.subsamples
        return scale * flux, scale * coherence

    def _about_centre(
        self, optics: Optics, wavelength: float, baselines: Array
    ) -> tuple[float, Array]:
        """The flux of one zodi, and Γ about the centre for complex `baselines`; steps 1 to 3."""
        dust = DustProfile(self.star)
        # The first ring of dust lies half a step outside the sharp inner edge.
        radii = dust.inner_edge * np.exp((np.arange(_RINGS) - _FIRST_DUST_RING + 0.5) * _LOG_STEP)
        outer_edge = min(dust.outer_edge(wavelength), self._visible_radius(optics, wavelength))
        has_dust = slice(_FIRST_DUST_RING, int(np.searchsorted(radii, outer_edge)))
        dust_radii = radii[has_dust]
        coherence = np.zeros(baselines.shape, complex)
        if len(dust_radii) == 0:
            return 0.0, coherence

        weights = self._field_weights(optics, wavelength, dust_radii)
        integrands = fft.rfft(weights, axis=0) / _AZIMUTHS  # w_n, as (harmonic, ring)
        integrands *= 2 * np.pi * dust_radii * dust.radiance(dust_radii, wavelength)
        harmonic_fluxes = np.abs(integrands) @ dust_radii * _LOG_STEP  # dr = r d(ln r)
        flux = harmonic_fluxes[0]

        in_disc_axes = 2 * np.pi / wavelength * baselines * self._major_axis.conjugate()
        wave_vector = in_disc_axes.real + 1j * self._cos_inclination * in_disc_axes.imag
        wavenumber = np.maximum(np.abs(wave_vector), _SMALLEST_PHASE / dust_radii[-1])

        integrand = np.zeros(_RINGS, complex)
        # The last harmonic is that at the Nyquist frequency, which has no phase.
        for order in np.flatnonzero(harmonic_fluxes[:-1] > _WEAKEST_HARMONIC * flux):
            integrand[has_dust] = integrands[order]
            harmonic = _hankel_transform(integrand, radii, int(order), wavenumber)
            harmonic *= np.exp(1j * order * np.angle(wave_vector))
            multiplicity = 1 if order == 0 else 2
            coherence += 1j**order * harmonic.real * multiplicity
        return float(flux), coherence

    def _visible_radius(self, optics: Optics, wavelength: float) -> float:
        """The radius in rad, in the disc's plane, beyond which no dust is in the field of view."""
        on_sky = optics.field.radius(wavelength) + abs(self._centre)
        along_minor_axis = on_sky / max(abs(self._cos_inclination), _SMALLEST_COSINE)
        return _FIELD_MARGIN * along_minor_axis

    def _field_weights(self, optics: Optics, wavelength: float, radii: Array) -> Array:
        """The weight w (azimuth, ring) of the field of view, where each piece of dust is seen."""
        azimuths = 2 * np.pi * np.arange(_AZIMUTHS) / _AZIMUTHS
        ellipse = np.cos(azimuths) + 1j * self._cos_inclination * np.sin(azimuths)
        off_axis = np.abs(self._centre + np.outer(self._major_axis * ellipse, radii))
        if optics.field.taper is not None:
            return optics.field.weight(off_axis, wavelength)
        # A ring that a hard edge cuts through counts with the share of its width that is inside.
        edge = optics.field.radius(wavelength)
        rings_beyond_edge = np.log(np.maximum(off_axis, _SMALLEST_ANGLE) / edge) / _LOG_STEP
        return np.clip(0.5 - rings_beyond_edge, 0, 1)


def _hankel_transform(integrand: Array, radii: Array, order: int, wavenumber: Array) -> Array:
    """∫ f(r) J_n(qr) dr at each `wavenumber` q, for a complex f on the logarithmic `radii`."""
    offset = fft.fhtoffset(_LOG_STEP, order)
    grid = np.exp(offset) / radii[::-1]
    # SciPy transforms real functions, and its result is q times this integral.
    parts = np.array([integrand.real, integrand.imag])
    on_grid = [1, 1j] @ fft.fht(parts, _LOG_STEP, order, offset) / grid
    return np.interp(np.log(wavenumber), np.log(grid), on_grid)
