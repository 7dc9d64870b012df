"""Estimates of the covariance between rows, with the frames as samples."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from darkfringe.arrays import Array, to_host

_EDGE_MARGIN = 1.1
_MAX_ITERATIONS = 50
_TOLERANCE = 0.02


def sample_covariance(data: Array) -> Array:
    """The unbiased covariance of (..., row, frame) data about each row's mean."""
    centred = data - data.mean(axis=-1, keepdims=True)
    return centred @ centred.swapaxes(-1, -2) / max(data.shape[-1] - 1, 1)


@dataclass(frozen=True, eq=False)
class PooledSums:
    """Sums over observations, which can be added to those over others. The names are stored."""

    scatter: Array
    means: Array
    frames: int
    observations: int

    @classmethod
    def of(cls, observations: Iterable[Array]) -> "PooledSums":
        """Of one or more (row, frame) arrays, on any device."""

        def single(data: Array) -> PooledSums:
            mean, frames = data.mean(axis=1), data.shape[1]
            return cls(
                sample_covariance(data) * (frames - 1), np.outer(mean, mean) * frames, frames, 1
            )

        total = reduce(add, map(single, observations))
        return replace(total, scatter=to_host(total.scatter), means=to_host(total.means))

    def __add__(self, other: "PooledSums") -> "PooledSums":
        return PooledSums(*map(add, vars(self).values(), vars(other).values()))

    def covariance(self, centred: bool) -> tuple[Array, int]:
        """The covariance and its number of samples.

        Slow perturbations give each observation a mean of its own. That is noise like any other,
        unless the means are removed from the data too.
        """
        samples = int(self.frames - centred * self.observations)
        return (self.scatter + (not centred) * self.means) / samples, samples


def hartlap_factor(rows: int, frames: int) -> float:
    """By how much the inverse of a sample covariance is too large (Hartlap et al. 2007)."""
    return (frames - 1) / (frames - rows - 2)


def low_rank_covariance(sample: Array, samples: int, rank: int | None = None) -> Array:
    """A diagonal plus a few modes, fitted to a sample covariance that may be singular.

    This is factor analysis. In units of the diagonal, the modes are the eigenvectors that stand
    above the largest eigenvalue of pure noise (the Marchenko-Pastur edge). What they leave
    gives the next diagonal.
    """
    variance = np.diag(sample)
    if not np.all(variance > 0):
        return sample  # whitening names the dead row
    rows, diagonal = len(sample), variance
    edge = _EDGE_MARGIN * (1 + np.sqrt(rows / samples)) ** 2
    most = min(rows - 1, samples - 2)
    for _ in range(_MAX_ITERATIONS):
        scale = np.sqrt(diagonal)
        values, vectors = np.linalg.eigh(sample / np.outer(scale, scale))
        count = min(int(np.sum(values > edge)) if rank is None else rank, most)
        values, vectors = values[rows - count :], vectors[:, rows - count :]
        left = variance / diagonal - vectors**2 @ values
        # Projecting modes out also removes a share of the noise, along rows and along frames.
        kept = np.maximum(1 - np.sum(vectors**2, axis=1), 0.1) * (1 - count / samples)
        step = np.clip(left / kept, 1e-4, None)
        diagonal = np.clip(diagonal * step, 1e-11 * variance, variance)
        if np.abs(np.log(diagonal / scale**2)).max() < _TOLERANCE:
            break
    modes = scale[:, None] * vectors * np.sqrt(np.maximum(values - 1, 0))
    return np.diag(diagonal) + modes @ modes.T
