"""A point source's signal as waves of the array's angle, for many separations at once.

The harmonics of a fringe are Bessel functions of the separation. Sums of products over whole
rotations are sums over these waves, and do not depend on the source's position angle.
"""

import math

import numpy as np
from scipy.special import j0

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import compiled
from darkfringe.instrument.optics import Optics

_NEGLIGIBLE = 1e-9


class Waves:
    """`orders` (wave,) are rising harmonics, as far as a source at `widest` rad needs them.

    An order may have two waves, its cosine and its sine, or none.
    """

    def __init__(self, optics: Optics, widest: float, centred: bool) -> None:
        first, second = optics.pairs
        self._optics, baselines = optics, optics.baselines @ [1, 1j]
        self._cross = 2 * optics.combiner[:, first] * optics.combiner[:, second].conj()
        self._direct = np.sum(np.abs(optics.combiner) ** 2, axis=1)
        weights = optics.kernels @ self._cross
        weights[np.abs(weights) < _NEGLIGIBLE * np.abs(weights).max()] = 0
        lengths, which = np.unique(np.abs(baselines).round(9), return_inverse=True)
        self._all_lengths, self._groups = lengths, np.eye(len(lengths))[which]
        used = np.abs(weights).sum(axis=0) @ self._groups > 0
        self._lengths = lengths[used] if used.any() else lengths[:1]

        orders = np.arange(int(centred), self.highest_order(widest) + 1)[:, None, None]
        within = optics.turns[:, 0] / optics.turns[0, 0]
        smear = np.abs(np.mean(within ** orders[..., None], axis=-1))
        each = np.where(orders % 2, weights.imag, weights.real) * np.exp(
            1j * orders * np.angle(baselines)
        )
        sizes = (
            each
            * smear
            * np.where(orders, math.sqrt(2), 1)
            @ self._groups[:, np.isin(lengths, self._lengths)]
        )
        # A common phase is a turn of the source, and often leaves one wave of the two.
        flat = sizes.reshape(len(sizes), -1)
        sizes *= np.exp(-0.5j * np.angle(np.sum(flat**2, axis=1)))[:, None, None]
        both = np.stack([sizes.real, sizes.imag], axis=1).reshape(-1, *sizes.shape[1:])
        kept = np.abs(both).max(axis=(1, 2)) > _NEGLIGIBLE
        self.orders, self._sizes = (
            np.repeat(orders.ravel(), 2)[kept],
            np.ascontiguousarray(both[kept]),
        )

    def highest_order(self, separation: float) -> int:
        """Beyond it, a source at this separation has no power."""
        return _last_order(
            2 * np.pi * separation * self._lengths.max() / self._optics.samples.min()
        )

    def signals(self, separations: Array, flux: Array) -> Array:
        """Counts (source, wave, row) for `flux` (source, channel), up to the last wave with power.

        A row's squares add up to its mean square over a rotation.
        """
        count = np.searchsorted(self.orders, self.highest_order(separations.max()), "right")
        phases = 2 * np.pi * self._lengths[:, None, None] / self._optics.samples
        brightness = self._entering(separations, flux) / self._optics.subsamples
        found = _signals(separations, brightness, phases, self.orders[:count], self._sizes)
        return found.reshape(
            len(separations), count, -1 if count else found.shape[2] * found.shape[3]
        )

    def mean_counts(self, separations: Array, flux: Array) -> Array:
        """(source, output, channel), mean over a rotation."""
        phases = 2 * np.pi * self._all_lengths[:, None, None] / self._optics.samples
        fringes = j0(separations[:, None, None, None] * phases).mean(axis=2)
        response = self._direct[:, None] + self._cross.real @ self._groups @ fringes
        return np.maximum(response, 0) * self._entering(separations, flux)[:, None]

    def _entering(self, separations: Array, flux: Array) -> Array:
        optics = self._optics
        return flux * optics.exposure * optics.field.weight(separations[:, None], optics.wavelength)


@compiled()
def _last_order(argument: float) -> int:
    return int(argument + 4 * argument ** (1 / 3) + 6)


@compiled(fastmath={"contract"})
def _signals(
    separations: Array, brightness: Array, phases: Array, orders: Array, sizes: Array
) -> Array:
    lengths, samples, channels = phases.shape
    found = np.zeros((len(separations), len(orders), sizes.shape[1], channels))
    for source in range(len(separations)):
        bessel = _bessel(np.maximum(separations[source] * phases.ravel(), 1e-9))
        scales = 1 / (2 * bessel[::2].sum(axis=0) - bessel[0])
        for length in range(lengths):
            for sample in range(samples):
                start = (length * samples + sample) * channels
                scale = scales[start : start + channels] * brightness[source]
                for wave in range(np.searchsorted(orders, len(bessel))):
                    values = bessel[orders[wave], start : start + channels]
                    for kernel in range(sizes.shape[1]):
                        size, row = sizes[wave, kernel, length], found[source, wave, kernel]
                        for channel in range(channels):
                            row[channel] += size * scale[channel] * values[channel]
    return found


@compiled(fastmath={"contract"})
def _bessel(arguments: Array) -> Array:
    """J (order, argument) but for a factor on each argument, by Miller's downward recurrence."""
    starts, steps = np.array([_last_order(one) for one in arguments]), 2 / arguments
    values = np.zeros((starts.max() + 3, len(arguments)))
    for order in range(starts.max(), -1, -1):
        own, above, further = values[order], values[order + 1], values[order + 2]
        for n in range(len(arguments)):
            own[n] = (order + 1) * steps[n] * above[n] - further[n] + (order == starts[n])
    return values
