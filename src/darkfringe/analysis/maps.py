"""Correlation maps yᵀx/√(xᵀx), without the pixel × channel × frame cube.

If the array only turns, a source at radius r and angle θ gives g(r, θ − φ) at array angle φ. Both
yᵀx and xᵀx are then convolutions over angle, done ring by ring with FFTs. That holds for any part or
number of rotations. Other data, such as a ground-based track, take the direct sum.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from darkfringe.analysis.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

SAMPLES_PER_FRINGE = 4
_IMAGE_SAMPLES_PER_FRINGE = 7  # of the rings that an image is interpolated from
_PADDING = 8
_CHUNK_VALUES = 2_000_000
_CACHED_VALUES = 40_000_000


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
    rings = _Rings(template, angles, spectrum, radii)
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
    """The highest correlation within a radius of the star. Prepared once for many data sets."""

    def __init__(self, template: Template, spectrum: Array, radius: float) -> None:
        self._template, self._spectrum, self._radius = template, spectrum, radius
        self._rings = None
        if (angles := template.rigid_angles()) is not None:
            count = int(np.ceil(radius / template.finest_fringe * SAMPLES_PER_FRINGE))
            radii = radius * np.arange(min(2, count), count + 1) / count
            self._rings = _Rings(template, angles, spectrum, radii, keep=True)

    def peak(self, whitener: Whitener, data: Array) -> tuple[float, Array]:
        """Its value, and its position (east, north) in rad."""
        if (rings := self._rings) is not None and whitener.is_stationary:
            values = _ratio(*rings.sums(whitener, data))
            places = np.outer(
                rings.radii, np.exp(2j * np.pi * np.arange(rings.spokes) / rings.spokes)
            )
            best = places.flat[values.argmax()]
            return float(values.max()), np.array([best.real, best.imag])
        values = direct_correlation(self._template, whitener, data, self._spectrum, self._grid)
        return float(values.max()), self._grid[values.argmax()]

    def noise_peaks(self, whitener: Whitener, rng: np.random.Generator, count: int) -> Array:
        """The peaks of `count` draws of Gaussian noise with the whitener's covariance."""
        kernels, channels, frames = self._template.shape
        noise = (
            whitener.colour(rng.standard_normal((kernels * channels, frames))) for _ in range(count)
        )
        if self._rings is not None and whitener.is_stationary:
            return np.array([self.peak(whitener, data)[0] for data in noise])
        stack = np.array(list(noise))
        return direct_correlation(self._template, whitener, stack, self._spectrum, self._grid).max(
            1
        )

    @cached_property
    def _grid(self) -> Array:
        axis = pixel_axis(self._template, self._radius)
        positions = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        return positions[np.linalg.norm(positions, axis=1) <= self._radius]


def _ratio(signal: Array, energy: Array) -> Array:
    seen = energy > 1e-10 * energy.max()
    return np.where(seen, signal, 0) / np.sqrt(np.where(seen, energy, 1))


class _Rings:
    """yᵀx and xᵀx on a polar grid. Single precision suffices, since nothing cancels here."""

    def __init__(
        self, template: Template, angles: Array, spectrum: Array, radii: Array, keep: bool = False
    ) -> None:
        self._template, self._spectrum, self.radii = template, spectrum / spectrum.max(), radii
        # A fringe's harmonics are Bessel functions, which die out just beyond their argument.
        reach = 2 * np.pi * radii.max() / template.finest_fringe
        self._orders = np.arange(int(reach + 3 * np.cbrt(reach) + 4))
        self.spokes = fft.next_fast_len(4 * len(self._orders), real=True)
        self._turns = np.exp(-1j * np.outer(angles[0], self._orders)).astype(np.complex64)
        self._smear = np.exp(-1j * np.outer(angles[:, 0] - angles[0, 0], self._orders)).mean(axis=0)
        spread = np.arange(self.spokes // 2 + 1)
        self._coverage = np.exp(-1j * np.outer(spread, angles[0])).sum(axis=1)
        self._keep = keep and len(radii) * self._values_per_ring < _CACHED_VALUES
        self._last: tuple[Whitener, Array] | None = None

    def sums(self, whitener: Whitener, data: Array) -> tuple[Array, Array]:
        """Both (ring, spoke); spokes run from east through north."""
        weighed = whitener.weigh(data).astype(np.float32)
        data_harmonics = (weighed @ self._turns.view(np.float32)).view(np.complex64)
        last = self._last
        known = last[1] if last and last[0] is whitener else None
        matrix, signal, power = whitener.matrix.astype(np.float32), [], []
        for patterns, harmonics in self._kept if self._keep else self._chunks():
            signal.append(np.einsum("irm,im->rm", harmonics, data_harmonics))
            if known is None:
                white = (matrix @ patterns.reshape(len(matrix), -1)).reshape(patterns.shape)
                power.append(np.einsum("irs,irs->rs", white, white))
        if known is None:
            spectra = fft.rfft(np.concatenate(power).astype(float))
            known = fft.irfft(spectra * self._coverage, self.spokes)
            self._last = whitener, known
        return fft.irfft(np.concatenate(signal).astype(complex), self.spokes), known

    @property
    def _values_per_ring(self) -> int:
        kernels, channels, _ = self._template.shape
        return kernels * channels * self.spokes

    @cached_property
    def _kept(self) -> list[tuple[Array, Array]]:
        return list(self._chunks())

    def _chunks(self) -> Iterator[tuple[Array, Array]]:
        """g (row, ring, spoke) and its harmonics (row, ring, order), a few rings at a time."""
        size = max(1, _CHUNK_VALUES // self._values_per_ring)
        for start in range(0, len(self.radii), size):
            patterns = self._patterns(self.radii[start : start + size])
            harmonics = fft.rfft(patterns)[..., : len(self._orders)]
            harmonics = harmonics * self._smear.astype(np.complex64)
            if self._template.baselines.shape[1] > 1:
                patterns = fft.irfft(harmonics, self.spokes)
            yield patterns, harmonics

    def _patterns(self, radii: Array) -> Array:
        template, single = self._template, np.float32
        kernels, channels, _ = template.shape
        wavelength = template.wavelength[:, None]
        spokes = 2 * np.pi * np.arange(self.spokes) / self.spokes
        patterns = np.empty((kernels, channels, len(radii), self.spokes), single)
        patterns[:] = template.constant[..., None]
        for baseline, weights in zip(
            template.baselines[:, 0, 0], template.weights.swapaxes(0, 1), strict=True
        ):
            along = baseline[0] * np.cos(spokes) + baseline[1] * np.sin(spokes)
            phase = (2 * np.pi * radii / wavelength).astype(single)[..., None] * along.astype(
                single
            )
            for weight, wave in ((weights.real, np.cos), (-weights.imag, np.sin)):
                if np.abs(weight).max() > 1e-9 * np.abs(weights).max():
                    patterns += weight.astype(single)[..., None] * wave(phase)
        taper = self._spectrum[:, None] * template.field.weight(radii, wavelength)
        patterns *= np.where(taper > 1e-12, taper, 0).astype(single)[..., None]
        return patterns.reshape(kernels * channels, len(radii), self.spokes)
