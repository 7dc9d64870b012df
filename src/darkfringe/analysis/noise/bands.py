"""Bands of temporal frequency, within each of which the noise counts as white.

Frequencies are those of the orthonormal cosine transform (DCT-II) over the frames. Unlike
Fourier's, it does not join the last frame to the first, so a drift need not be periodic. A series
of n frames has n real coefficients, and number k has k/2 cycles in the series. White noise has the
same variance in a coefficient as in a frame.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.linalg import blas

from darkfringe.arrays import Array


@dataclass(frozen=True)
class Bands:
    """The cosine coefficients of a series of `frames` frames, by default in quarter octaves.

    Band 0 is coefficient 0 alone, which holds the mean over time. The other bands start at the
    distinct values of round(2^(m/per_octave)) for m = 0, 1, ..., so the first few have one
    coefficient too.
    """

    frames: int
    per_octave: int = 4

    @cached_property
    def edges(self) -> Array:
        """The first coefficient of each band, and then `frames`; (band + 1,)."""
        octaves = np.arange(0, np.log2(self.frames), 1 / self.per_octave)
        starts = np.exp2(octaves).round()
        return np.unique(np.r_[0, starts, self.frames]).astype(int)

    @cached_property
    def slices(self) -> list[slice]:
        """Each band as a slice of the coefficients."""
        return [slice(start, stop) for start, stop in pairwise(self.edges)]

    @property
    def sizes(self) -> Array:
        """The number of coefficients in each band, (band,)."""
        return np.diff(self.edges)

    @property
    def frequency(self) -> Array:
        """The geometric middle of each band in cycles per frame, (band,).

        Band 0 counts as coefficient ½, so that a power law is finite there.
        """
        first = self.edges[:-1]
        last = self.edges[1:] - 1
        middle = np.maximum(np.sqrt(first * last), 0.5)
        return middle / (2 * self.frames)

    def split(self, data: Array) -> list[Array]:
        """Transform (..., frame) data, and return each band's (..., coefficient)."""
        coefficients = fft.dct(data, norm="ortho")
        return [coefficients[..., band] for band in self.slices]

    def join(self, pieces: list[Array]) -> Array:
        """Undo `split`: turn each band's coefficients back into (..., frame) data."""
        return fft.idct(np.concatenate(pieces, axis=-1), norm="ortho", overwrite_x=True)

    def scatter(self, data: Array, onto: Array | None = None) -> Array:
        """Each band's scatter matrix ∑_k c_k c_kᵀ, (band, row, row), for (row, frame) data.

        c_k (row,) is cosine coefficient k, and the sum runs over the band. Divided by the band's
        size, it is the sample covariance at that frequency. If the matrices of other data are given
        as `onto`, these are added to them in place.
        """
        if onto is None:
            onto = np.zeros((len(self.sizes), len(data), len(data)))
        for total, coefficients in zip(onto, self.split(np.asarray(data, float)), strict=True):
            # BLAS adds in place to a matrix in Fortran's order, which the transpose is.
            blas.dgemm(1, coefficients, coefficients, 1, total.T, trans_b=True, overwrite_c=True)
        return onto
