"""Estimates of the covariance between rows, with the frames as samples."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np

from darkfringe.analysis.noise.bands import Bands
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
    by_band: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, observations: Iterable[Array], in_time: bool = False) -> "PooledSums":
        """Of one or more (row, frame) arrays, on any device; `in_time` needs the host."""

        def single(data: Array) -> PooledSums:
            mean, frames = data.mean(axis=1), data.shape[1]
            scatter = sample_covariance(data) * (frames - 1)
            by_band = Bands(frames).scatter(data) if in_time else np.empty(0)
            return cls(scatter, np.outer(mean, mean) * frames, frames, 1, by_band)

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


def noise_edges(rows: int, samples: float) -> tuple[float, float]:
    """Between these lie the eigenvalues of white noise's sample covariance (Marchenko-Pastur)."""
    spread = np.sqrt(rows / samples)
    return max(1 - spread, 0) ** 2 / _EDGE_MARGIN - 1e-6, _EDGE_MARGIN * (1 + spread) ** 2


def low_rank_covariance(sample: Array, samples: int, rank: int | None = None) -> Array:
    """A diagonal plus a few modes, fitted to a sample covariance that may be singular."""
    if not np.all(np.diag(sample) > 0):
        return sample  # whitening names the dead row
    diagonal, modes = factors(sample, samples, rank)
    return np.diag(diagonal) + modes @ modes.T


def factors(sample: Array, samples: int, rank: int | None = None) -> tuple[Array, Array]:
    """That diagonal, and the modes (row, mode).

    This is factor analysis. In units of the diagonal, the modes are the eigenvectors that stand
    above the largest eigenvalue of pure noise. What they leave gives the next diagonal.
    """
    variance = np.diag(sample)
    rows, diagonal = len(sample), variance
    edge = noise_edges(rows, samples)[1]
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
    return diagonal, scale[:, None] * vectors * np.sqrt(np.maximum(values - 1, 0))
