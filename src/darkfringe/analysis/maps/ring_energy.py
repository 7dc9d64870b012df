"""xᵀx on the rings of `rings.py`, for a whitening in time.

Such a whitening mixes the frames, so xᵀx is no longer a convolution over the array's angle. It is
Σ_k x̃_kᵀ P_b x̃_k over the cosine coefficients x̃_k of the signal, where P_b is the precision of k's
band. Transforming the signal of every point of the grid would cost as much as the direct sum.

On a ring with S spokes, the signal of a source at the angle θ is a sum of harmonics,

    x′(t) = (1/S) Σ_m G_m exp(imθ) u_m(t),    u_m(t) = exp(−imφ_t),

where G_m is a vector over the rows, and m takes both signs. Only u_m depends on time, so:

1. The bands' precisions are much alike. Write them as P_b = Σ_c V_cb Q_c with a few matrices Q_c,
   the principal components of the P_b.
2. Transform the u_m, and take their overlaps O_c(m, n) = Σ_k V_cb ũ_mk ũ_nk. These are the same
   for all rings.
3. Then xᵀx = (1/S²) Σ_mn exp(i(m + n)θ) Σ_c (G_mᵀ Q_c G_n) O_c(m, n). Collect the terms of equal
   m + n, and an inverse FFT gives it at every θ.

The terms of −m are the conjugates of those of m. So m runs from 0 up, G_0 is halved, and the sum
is twice its real part.
"""

import numpy as np
from scipy import fft, sparse

from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template
from darkfringe.sizes import tasks
from darkfringe.sizes.axes import frequency_bands, rows_of
from darkfringe.sizes.demand import Axis, require_memory

_WEAKEST_COMPONENT = 1e-5  # its sum of squares, where each band's precision has 1 for each row
_WEAKEST_HARMONIC = 1e-4  # of the strongest on its ring


class EnergyInTime:
    """Takes steps 1 and 2 for one whitener. `phasors` (frame, m) are the u_m, from m = 0 up."""

    def __init__(self, whitener: Whitener, template: Template, phasors: Array, spokes: int) -> None:
        bands = whitener.bands
        assert bands is not None
        self._spokes = spokes
        kernels, channels, frames = template.shape
        rows = rows_of(kernels, Axis(channels, "channels", "use fewer channels"))
        require_memory("the map", tasks.map_in_time(rows, frequency_bands(Axis(frames, "frames"))))

        # Relative to the mean covariance, the precisions have no unit and weigh all rows alike.
        relative = whitener.precision @ whitener.mean_covariance
        strengths, vectors = np.linalg.eigh(np.tensordot(relative, relative, ((1, 2), (2, 1))))
        loadings = vectors[:, strengths > _WEAKEST_COMPONENT].T  # V, (component, band)
        self._components = np.tensordot(loadings, whitener.precision, 1).astype(np.float32)  # Q

        if template.is_odd:
            self._orders = np.arange(1, phasors.shape[1], 2)
        else:
            self._orders = np.arange(phasors.shape[1])
        waves = np.hstack(bands.split(template.centre(phasors.T[self._orders])))  # ũ, (m, k)
        signed_waves = np.vstack([waves, waves.conj()])
        loading_of_coefficient = np.repeat(loadings, bands.sizes, axis=1).astype(np.float32)
        overlaps = waves * loading_of_coefficient[:, None] @ signed_waves.T
        # O, (component, m, sign of n, |n|)
        self._overlaps = overlaps.reshape(len(loadings), len(waves), 2, len(waves))

    def of(self, harmonics: Array) -> Array:
        """Take step 3: xᵀx (ring, spoke) from the patterns' harmonics G (row, ring, m)."""
        halving = np.where(self._orders == 0, 0.5, 1).astype(np.float32)
        harmonics = harmonics[..., self._orders] * halving
        count = _count_that_matters(harmonics)
        harmonics = np.ascontiguousarray(harmonics[..., :count])
        rows, rings, _ = harmonics.shape

        signed = np.concatenate([harmonics, harmonics.conj()], axis=-1).swapaxes(0, 1)
        as_reals = harmonics.reshape(rows, -1).view(np.float32)  # for a real matrix product
        terms = np.zeros((rings, count, 2 * count), np.complex64)  # (ring, m, n)
        for component, overlap in zip(self._components, self._overlaps, strict=True):
            weighed = (component @ as_reals).view(np.complex64).reshape(harmonics.shape)
            products = weighed.transpose(1, 2, 0).copy() @ signed  # G_mᵀ Q_c G_n
            terms += products * overlap[:count, :, :count].reshape(count, -1)

        by_frequency = terms.reshape(rings, -1) @ self._collector(self._orders[:count])
        return 2 * fft.ifft(by_frequency).real / self._spokes

    def _collector(self, orders: Array) -> sparse.csr_array:
        """The matrix (pair of m and n, frequency) that adds up the terms of equal m + n."""
        frequencies = np.add.outer(orders, np.r_[orders, -orders]).ravel() % self._spokes
        pairs = len(frequencies)
        entries = (np.ones(pairs), (np.arange(pairs), frequencies))
        return sparse.csr_array(entries, shape=(pairs, self._spokes))


def _count_that_matters(harmonics: Array) -> int:
    """How many of the leading (row, ring, m) harmonics are needed; inner rings need few."""
    sizes = np.abs(harmonics).max(axis=0)
    matters = sizes >= _WEAKEST_HARMONIC * sizes.max(axis=1, keepdims=True)
    return int(np.flatnonzero(matters.any(axis=0))[-1]) + 1
