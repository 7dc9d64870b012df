"""yᵀx and xᵀx on a polar grid, for an array that only turns.

A source at radius r and angle θ gives g(r, θ − φ) at array angle φ. Both sums are then convolutions
over angle, done ring by ring with FFTs. That holds for any part or number of rotations.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.ring_energy import EnergyInTime
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_CHUNK_VALUES = 2_000_000
_CACHED_VALUES = 40_000_000


class Rings:
    """Single precision suffices, since nothing cancels here."""

    def __init__(
        self, template: Template, angles: Array, spectrum: Array, radii: Array, keep: bool = False
    ) -> None:
        self._template, self._spectrum, self.radii = template, spectrum / spectrum.max(), radii
        # A fringe's harmonics are Bessel functions, which die out just beyond their argument.
        reach = 2 * np.pi * radii.max() / template.finest_fringe
        reach *= template.wavelength.min() / template.samples.min()
        self._orders = np.arange(int(reach + 3 * np.cbrt(reach) + 4))
        self.spokes = fft.next_fast_len(4 * len(self._orders), real=True)
        self._turns = np.exp(-1j * np.outer(angles[0], self._orders)).astype(np.complex64)
        self._smear = np.exp(-1j * np.outer(angles[:, 0] - angles[0, 0], self._orders)).mean(axis=0)
        spread = np.arange(self.spokes // 2 + 1)
        self._coverage = np.exp(-1j * np.outer(spread, angles[0])).sum(axis=1)
        self._keep = keep and len(radii) * self._values_per_ring < _CACHED_VALUES
        self._last: tuple[Whitener, Array] | None = None

    def sums(
        self, whitener: Whitener, data: Array, during: Array | bool = True
    ) -> tuple[Array, Array]:
        """Both (ring, spoke); spokes run from east through north. yᵀx is summed `during` frames."""
        weighed = (whitener.weigh(data) * during).astype(np.float32)
        data_harmonics = (weighed @ self._turns.view(np.float32)).view(np.complex64)
        last = self._last
        known = last[1] if last and last[0] is whitener else None
        in_time = None
        if known is None and whitener.bands is not None:
            in_time = EnergyInTime(whitener, self._template, self._turns, self.spokes)
        signal, power = [], []
        for patterns, harmonics in self._kept if self._keep else self._chunks():
            signal.append(np.einsum("irm,im->rm", harmonics, data_harmonics))
            if known is None:
                power.append(in_time.of(harmonics) if in_time else self._energy(whitener, patterns))
        if known is None:
            known = np.concatenate(power)
            self._last = whitener, known
        return fft.irfft(np.concatenate(signal).astype(complex), self.spokes), known

    def _energy(self, whitener: Whitener, patterns: Array) -> Array:
        white = whitener.whiten(patterns.reshape(len(patterns), -1)).reshape(patterns.shape)
        energy = self._over_frames(np.einsum("irs,irs->rs", white, white))
        if self._template.centred:
            energy -= np.sum(self._over_frames(white) ** 2, axis=0) / len(self._turns)
        return energy

    def _over_frames(self, patterns: Array) -> Array:
        """For each spoke, the sum of a pattern over the array's angles."""
        return fft.irfft(fft.rfft(patterns.astype(float)) * self._coverage, self.spokes)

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
            for sample in template.samples[..., None]:
                phase = (2 * np.pi * radii / sample).astype(single)[..., None] * along.astype(
                    single
                )
                for weight, wave in ((weights.real, np.cos), (-weights.imag, np.sin)):
                    if np.abs(weight).max() > 1e-9 * np.abs(weights).max():
                        share = (weight / len(template.samples)).astype(single)
                        patterns += share[..., None] * wave(phase)
        taper = self._spectrum[:, None] * template.field.weight(radii, wavelength)
        patterns *= np.where(taper > 1e-12, taper, 0).astype(single)[..., None]
        return patterns.reshape(kernels * channels, len(radii), self.spokes)
