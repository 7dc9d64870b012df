"""Bands of frequency, within each of which the noise counts as white.

They are taken in the cosine transform. Unlike Fourier's, it does not join the last frame to the
first, so a drift need not be periodic.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from darkfringe.arrays import Array

_PER_OCTAVE = 4


@dataclass(frozen=True)
class Bands:
    """Of a series of so many frames. The first band is the mean over time."""

    frames: int

    @cached_property
    def edges(self) -> Array:
        """In coefficients; number k has k/2 cycles in the series."""
        steps = np.exp2(np.arange(0, np.log2(self.frames), 1 / _PER_OCTAVE))
        return np.unique(np.r_[0, steps.round(), self.frames]).astype(int)

    @cached_property
    def slices(self) -> list[slice]:
        """Each band's coefficients."""
        return [slice(start, stop) for start, stop in pairwise(self.edges)]

    @property
    def sizes(self) -> Array:
        """How many coefficients each band has."""
        return np.diff(self.edges)

    @property
    def frequency(self) -> Array:
        """Each band's middle, in cycles per frame. The mean counts as a quarter of a cycle."""
        middle = np.sqrt(self.edges[:-1] * (self.edges[1:] - 1))
        return np.maximum(middle, 0.5) / (2 * self.frames)

    def split(self, data: Array) -> list[Array]:
        """The coefficients of (..., frame) data, band by band."""
        coefficients = fft.dct(data, norm="ortho")
        return [coefficients[..., band] for band in self.slices]

    def join(self, pieces: list[Array]) -> Array:
        """The inverse of `split`."""
        return fft.idct(np.concatenate(pieces, axis=-1), norm="ortho", overwrite_x=True)

    def scatter(self, data: Array) -> Array:
        """Each band's sum of products (band, row, row), for (row, frame) data."""
        return np.array([piece @ piece.T for piece in self.split(data)])
