"""Correlation maps yᵀx/√(xᵀx), without the pixel × channel × frame cube.

An array that only turns takes FFTs over angle. Others, such as a ground-based one, take the direct
sum.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage

from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.rings import Rings
from darkfringe.arrays import Array
from darkfringe.config.analysis import Blackbody
from darkfringe.instrument.template import Template
from darkfringe.sky.blackbody import photon_radiance

SAMPLES_PER_FRINGE = 4
_IMAGE_SAMPLES_PER_FRINGE = 7  # of the rings that an image is interpolated from
_PADDING = 8
_MOST_SEGMENTS = 64


def spectral_shape(choice: str | Blackbody, wavelength: Array) -> Array:
    """The spectrum of a map's template."""
    if isinstance(choice, str):
        return np.ones(len(wavelength))
    return np.maximum(photon_radiance(wavelength, choice.blackbody), 1e-300)


def pixel_axis(template: Template, radius: float, pixels: int = 0) -> Array:
    """Pixel centres from −radius to radius in rad, enough to sample the finest fringe."""
    needed = int(np.ceil(2 * radius / template.finest_fringe * SAMPLES_PER_FRINGE)) + 1
    return np.linspace(-radius, radius, max(pixels, needed))


def correlation_map(
    template: Template, whitener: Whitener, data: Array, spectrum: Array, axis: Array
) -> Array:
    """The map (north, east) on `axis`, for a source whose spectrum has the given shape."""
    east, north = np.meshgrid(axis, axis)
    angles = template.rigid_angles()
    if angles is None or not whitener.is_stationary:
        return direct_correlation(template, whitener, data, spectrum, np.stack([east, north], -1))
    radius, step = np.hypot(east, north), template.finest_fringe / _IMAGE_SAMPLES_PER_FRINGE
    # Rings at negative radii let the spline pass smoothly through the centre.
    radii = step * np.arange(-_PADDING, np.ceil(radius.max() / step) + _PADDING)
    rings = Rings(template, angles, spectrum, radii)
    around = np.arctan2(north, east) % (2 * np.pi) / (2 * np.pi) * rings.spokes
    signal, energy = (
        ndimage.map_coordinates(
            polar, [radius / step + _PADDING, around], order=5, mode="grid-wrap"
        )
        for polar in rings.sums(whitener, data)
    )
    # In the core of the null both sums vanish, and their ratio means nothing.
    return _ratio(signal, np.where(radius < template.finest_fringe / 2, 0, energy))


def direct_correlation(
    template: Template, whitener: Whitener, data: Array, spectrum: Array, positions: Array
) -> Array:
    """The same at any positions (..., 2), one template at a time. Data may be stacked."""
    white = whitener.whiten(data).reshape(*data.shape[:-2], -1)
    signal = np.empty(data.shape[:-2] + positions.shape[:-1])
    energy = np.empty(positions.shape[:-1])
    for index in np.ndindex(energy.shape):
        model = template.response(positions[index]) * spectrum[:, None]
        model = whitener.whiten(model.reshape(data.shape[-2:])).ravel()
        signal[..., *index], energy[index] = white @ model, model @ model
    return _ratio(signal, energy)


class PeakSearch:
    """The highest correlation between two radii. Prepared once for many data sets."""

    def __init__(
        self, template: Template, spectrum: Array, radius: float, inner: float = 0.0
    ) -> None:
        self._template, self._spectrum, self._radius = template, spectrum, radius
        self._inner = inner
        self._rings = None
        if (angles := template.rigid_angles()) is not None:
            count = int(np.ceil(radius / template.finest_fringe * SAMPLES_PER_FRINGE))
            radii = radius * np.arange(min(2, count), count + 1) / count
            self._rings = Rings(template, angles, spectrum, radii[radii >= inner], keep=True)

    def peak(
        self, whitener: Whitener, data: Array, motion: Array | None = None
    ) -> tuple[float, Array]:
        """Its value, and its position (east, north) in rad.

        A turning array's template can follow a `motion` (substep, frame, 2) about that position.
        """
        if (rings := self._rings) is not None and whitener.is_stationary:
            places = np.outer(
                rings.radii, np.exp(2j * np.pi * np.arange(rings.spokes) / rings.spokes)
            )
            if motion is None or motion.ndim == 1:
                values = _ratio(*rings.sums(whitener, data))
            else:
                values = _ratio(*self._shifted_sums(rings, places, whitener, data, motion))
            best = places.flat[values.argmax()]
            return float(values.max()), np.array([best.real, best.imag])
        values = direct_correlation(self._template, whitener, data, self._spectrum, self.grid)
        return float(values.max()), self.grid[values.argmax()]

    def noise_peaks(self, whitener: Whitener, rng: np.random.Generator, count: int) -> Array:
        """The peaks of `count` draws of Gaussian noise with the whitener's covariance."""
        kernels, channels, frames = self._template.shape
        noise = (
            whitener.colour(rng.standard_normal((kernels * channels, frames))) for _ in range(count)
        )
        if self._rings is not None and whitener.is_stationary:
            return np.array([self.peak(whitener, data)[0] for data in noise])
        stack = np.array(list(noise))
        return direct_correlation(self._template, whitener, stack, self._spectrum, self.grid).max(1)

    def _shifted_sums(
        self, rings: Rings, places: Array, whitener: Whitener, data: Array, motion: Array
    ) -> Array:
        """Shift and add the sums over stretches of time in which the planet barely moves."""
        track = motion.mean(axis=0) @ [1, 1j]
        travelled = np.r_[0, np.cumsum(np.abs(np.diff(track)))]
        stretch = max(
            self._template.finest_fringe / SAMPLES_PER_FRINGE, travelled[-1] / _MOST_SEGMENTS
        )
        total = np.zeros((2, *places.shape))
        for segment in np.unique(travelled // stretch):
            during = travelled // stretch == segment
            moved = places + track[during].mean()
            ring = np.interp(np.abs(moved), rings.radii, np.arange(len(rings.radii)))
            spoke = np.angle(moved) / (2 * np.pi) * rings.spokes
            signal, energy = rings.sums(whitener, data, during)
            for part, polar in zip(total, (signal, energy * during.mean()), strict=True):
                part += ndimage.map_coordinates(polar, [ring, spoke], order=1, mode="grid-wrap")
        return total

    @cached_property
    def grid(self) -> Array:
        """Positions (n, 2) that cover the search."""
        axis = pixel_axis(self._template, self._radius)
        positions = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        separations = np.linalg.norm(positions, axis=1)
        return positions[(separations >= self._inner) & (separations <= self._radius)]


def _ratio(signal: Array, energy: Array) -> Array:
    seen = energy > 1e-10 * energy.max()
    return np.where(seen, signal, 0) / np.sqrt(np.where(seen, energy, 1))
