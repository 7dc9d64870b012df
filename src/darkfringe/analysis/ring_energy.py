"""xᵀx on the rings, for a whitening that mixes the frames.

It is a double sum over the harmonics of the array's angle. The bands' precisions are combinations
of a few matrices, and each of those takes one such sum.
"""

import numpy as np
from scipy import fft, sparse

from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_WEAKEST_COMBINATION, _WEAKEST_HARMONIC = 1e-5, 1e-4


class EnergyInTime:
    """`turns` (frame, order) are the harmonics' phasors."""

    def __init__(self, whitener: Whitener, template: Template, turns: Array, spokes: int) -> None:
        assert whitener.bands is not None
        bands, precision, self._spokes = whitener.bands, whitener.precision, spokes
        relative = precision @ whitener.averaged(whitener.covariance)
        values, vectors = np.linalg.eigh(np.tensordot(relative, relative, ((1, 2), (2, 1))))
        combinations = vectors[:, values > _WEAKEST_COMBINATION].T
        self._precisions = np.tensordot(combinations, precision, 1).astype(np.float32)

        even = max(np.abs(template.weights.real).max(), np.abs(template.constant).max())
        is_odd = even < 1e-9 * np.abs(template.weights).max()
        self._orders = np.arange(int(is_odd), turns.shape[1], 1 + is_odd)
        waves = np.hstack(bands.split(template.centre(turns.T[self._orders])))
        weights = np.repeat(combinations, bands.sizes, axis=1).astype(np.float32)
        # (combination, order, sign of the other order, other order)
        both = np.vstack([waves, waves.conj()]).T
        self._overlaps = (waves * weights[:, None] @ both).reshape(len(weights), len(waves), 2, -1)

    def of(self, harmonics: Array) -> Array:
        """(ring, spoke), from the patterns' harmonics (row, ring, order)."""
        own = harmonics[..., self._orders] * np.where(self._orders, 1, 0.5).astype(np.float32)
        sizes = np.abs(own).max(axis=0)
        matters = (sizes >= _WEAKEST_HARMONIC * sizes.max(axis=1, keepdims=True)).any(axis=0)
        count = np.flatnonzero(matters)[-1] + 1
        own, orders = np.ascontiguousarray(own[..., :count]), self._orders[:count]
        signed = np.concatenate([own, own.conj()], axis=-1).swapaxes(0, 1)
        products = np.zeros((len(signed), count, 2 * count), np.complex64)
        for precision, overlap in zip(self._precisions, self._overlaps, strict=True):
            weighed = (precision @ own.reshape(len(own), -1).view(np.float32)).view(np.complex64)
            pairs = weighed.reshape(own.shape).transpose(1, 2, 0).copy() @ signed
            products += pairs * overlap[:count, :, :count].reshape(count, -1)
        beats = np.add.outer(orders, np.r_[orders, -orders]).ravel() % self._spokes
        gather = sparse.csr_array(
            (np.ones(len(beats)), (np.arange(len(beats)), beats)), (len(beats), self._spokes)
        )
        return 2 * fft.ifft(products.reshape(len(signed), -1) @ gather).real / self._spokes
