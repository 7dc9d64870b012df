"""Estimates of the covariance Σ between rows, with the frames as samples.

The paper takes the sample covariance of one observation without planets (eq. 21). Its errors
spoil the tests unless there are far more frames than rows, so there are three remedies here:
pooling many observations, Hartlap's factor, and a model of low rank.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.sharing import shared_if_read_only
from darkfringe.arrays import Array, to_host

# The Marchenko-Pastur limits hold for large matrices; a small one's eigenvalues stray past them.
_EDGE_MARGIN = 1.1
# A singular covariance's zero eigenvalues may come out negative by rounding, but by less than this.
_ROUNDING = 1e-6

# Factor analysis stops once no element of the diagonal changes by this fraction.
_SETTLED = 0.02
_MAX_ITERATIONS = 50
# These keep the diagonal positive in a row that the modes explain almost wholly.
_LEAST_SHARE_OUTSIDE_MODES = 0.1
_LEAST_STEP = 1e-4
_LEAST_DIAGONAL = 1e-11  # as a fraction of the row's variance


@shared_if_read_only
def sample_covariance(data: Array) -> Array:
    """The unbiased covariance (..., row, row) of (..., row, frame) data, on any device.

    It is ∑_t (y′_t − ȳ)(y′_t − ȳ)ᵀ / (n − 1) over the n frames y′_t, whose mean is ȳ: the paper's
    Σ_ref (eq. 21) if the data are a calibration.
    """
    frames = data.shape[-1]
    deviations = data - data.mean(axis=-1, keepdims=True)
    return deviations @ deviations.swapaxes(-1, -2) / max(frames - 1, 1)


@dataclass(frozen=True, eq=False)
class PooledSums:
    """Sums over several observations, from which their pooled covariance follows.

    The sums of two sets of observations add with `+`, so workers can share the labour. The
    fields are stored under their names, which makes those part of the format.

    Attributes
    ----------
    scatter : (row, row)
        ∑_t (y′_t − ȳ)(y′_t − ȳ)ᵀ over all frames, where ȳ is the mean of the frame's observation.
    means : (row, row)
        ∑_t ȳȳᵀ over the same frames: what `scatter` lacks of ∑_t y′_t y′_tᵀ.
    frames : int
        The number of frames in all observations together.
    observations : int
        The number of observations.
    by_band : (band, row, row)
        The sum of `Bands.scatter` over the observations. It is empty unless they are to be used
        for whitening in time.
    """

    scatter: Array
    means: Array
    frames: int
    observations: int
    by_band: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, observations: Iterable[Array], in_time: bool = False) -> "PooledSums":
        """Sum one or more (row, frame) observations.

        They may be on a GPU, unless `in_time` asks for `by_band`. The sums are on the host.
        """
        total = None
        by_band = None
        for data in observations:
            sums = cls._of_observation(data)
            total = sums if total is None else total + sums
            if in_time:
                by_band = Bands(data.shape[1]).scatter(data, onto=by_band)
        assert total is not None
        if by_band is not None:
            total = replace(total, by_band=by_band)
        return replace(total, scatter=to_host(total.scatter), means=to_host(total.means))

    @classmethod
    def _of_observation(cls, data: Array) -> "PooledSums":
        frames = data.shape[1]
        mean = data.mean(axis=1)
        return cls(
            scatter=sample_covariance(data) * (frames - 1),
            means=np.outer(mean, mean) * frames,
            frames=frames,
            observations=1,
        )

    def __add__(self, other: "PooledSums") -> "PooledSums":
        return PooledSums(
            scatter=self.scatter + other.scatter,
            means=self.means + other.means,
            frames=self.frames + other.frames,
            observations=self.observations + other.observations,
            by_band=self.by_band + other.by_band,
        )

    def covariance(self, centred: bool) -> tuple[Array, int]:
        """The pooled covariance (row, row), and the number of independent samples behind it.

        Slow perturbations give each observation a mean of its own. That is noise like any other,
        so the covariance is taken about zero. Only if the data to be whitened are `centred`, and
        so have lost their means, is it taken about each observation's mean.
        """
        if centred:
            samples = int(self.frames - self.observations)
            return self.scatter / samples, samples
        samples = int(self.frames)
        return (self.scatter + self.means) / samples, samples


def hartlap_factor(rows: int, frames: int) -> float:
    """The factor by which the inverse of a sample covariance is too large, on average.

    It is (n − 1)/(n − p − 2) for n > p + 2 Gaussian frames of p rows (Hartlap et al. 2007).
    Multiplying the covariance by it makes the inverse unbiased.
    """
    return (frames - 1) / (frames - rows - 2)


def white_noise_eigenvalues(rows: int, samples: float) -> tuple[float, float]:
    """The range in which the eigenvalues of the sample covariance of unit white noise lie.

    These are the Marchenko-Pastur limits (1 ∓ √(p/n))² for p rows and n samples, widened by a
    tenth. With fewer samples than rows the lower one is zero. An eigenvalue outside them belongs to
    a real mode of the noise, and not to chance.
    """
    spread = np.sqrt(rows / samples)
    lowest = max(1 - spread, 0) ** 2 / _EDGE_MARGIN - _ROUNDING
    highest = _EDGE_MARGIN * (1 + spread) ** 2
    return lowest, highest


def leading_eigenvectors(
    matrix: Array, threshold: float, count: int | None = None
) -> tuple[Array, Array]:
    """Return a symmetric matrix's largest eigenvalues, rising, and their vectors (row, ·).

    They are those above the `threshold`, or else the `count` largest, if that is given. Leaving out
    the other vectors saves more than half of the time.
    """
    rows = len(matrix)
    if count == 0 or rows == 0:
        return np.zeros(0), np.zeros((rows, 0))
    if count is None:
        return linalg.eigh(matrix, subset_by_value=(threshold, np.inf))
    return linalg.eigh(matrix, subset_by_index=(max(rows - count, 0), rows - 1))


class Factors(NamedTuple):
    """A covariance in the form D + LLᵀ.

    Attributes
    ----------
    diagonal : (row,)
        D, the variance that each row shares with no other. It is mostly photon noise.
    modes : (row, mode)
        L, the patterns that the rows have in common, such as starlight that leaks. Column j is
        what the rows gain, in the data's unit, when mode j is one standard deviation high.
    """

    diagonal: Array
    modes: Array


def low_rank_covariance(sample: Array, samples: int, rank: int | None = None) -> Array:
    """The covariance D + LLᵀ (row, row) that `factor_analysis` fits to a sample covariance.

    It has an inverse even if there are fewer samples than rows.
    """
    if not np.all(np.diag(sample) > 0):
        return sample  # `Whitener.of` will refuse it, and say which row has no noise
    diagonal, modes = factor_analysis(sample, samples, rank)
    return np.diag(diagonal) + modes @ modes.T


def factor_analysis(sample: Array, samples: int, rank: int | None = None) -> Factors:
    """Fit a diagonal plus a few modes to a covariance S (row, row) from n = `samples` samples.

    The leading eigenvectors of S itself would only pick out the rows with most photon noise, so
    the modes are sought in units of D, and D is found by iteration from D = diag S:

    1. Take the eigenvalues λ and eigenvectors v of D^−½ S D^−½. The modes are the k vectors with
       the largest λ: `rank` of them, or by default all that exceed what white noise would give.
    2. Without the modes, row i has the variance S_ii/D_i − ∑ λ v_i², summed over the modes. If D
       were right, that would be (1 − ∑ v_i²)(1 − k/n): the share ∑ v_i² of the row's own noise lies
       along the modes, and fitting them uses up k of the n samples.
    3. Multiply D_i by the first variance over the second, and go back to step 1.

    Once D has settled, the modes are L = D^½ v √(λ − 1).
    """
    rows = len(sample)
    variance = np.diag(sample)
    _, highest_by_chance = white_noise_eigenvalues(rows, samples)
    most_modes = min(rows - 1, samples - 2)

    diagonal = variance
    for _ in range(_MAX_ITERATIONS):
        sigma = np.sqrt(diagonal)
        scaled = sample / np.outer(sigma, sigma)
        eigenvalues, eigenvectors = leading_eigenvectors(scaled, highest_by_chance, rank)
        count = min(len(eigenvalues), most_modes)
        strengths = eigenvalues[len(eigenvalues) - count :]
        directions = eigenvectors[:, len(eigenvalues) - count :]

        remaining = variance / diagonal - directions**2 @ strengths
        outside_modes = np.maximum(1 - np.sum(directions**2, axis=1), _LEAST_SHARE_OUTSIDE_MODES)
        expected = outside_modes * (1 - count / samples)
        step = np.maximum(remaining / expected, _LEAST_STEP)
        diagonal = np.clip(diagonal * step, _LEAST_DIAGONAL * variance, variance)
        if np.abs(np.log(diagonal / sigma**2)).max() < _SETTLED:
            break

    modes = sigma[:, None] * directions * np.sqrt(np.maximum(strengths - 1, 0))
    return Factors(diagonal, modes)
