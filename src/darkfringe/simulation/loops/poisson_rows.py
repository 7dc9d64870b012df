"""The Poisson draws of `poisson.py` for a whole row of frames, in loops that vectorise.

Drawing frame by frame branches at every step. Here each step is taken for many frames at once:

1. Step 1 of the first attempt is taken for all frames, and settles four in five.
2. The others are *pending*. They are packed side by side, and take step 2 together. Its test needs
   a logarithm, which does not vectorise, so an approximation decides where it safely can.
3. Those that are rejected are packed again and take the next attempt, and so on. The last few, and
   the tests that the approximation leaves open, go to `poisson.draw_one`.

So every count is exactly that of `draw_one`. Each step is cut into short loops, since a processor
overlaps the rounds of those better than it does a long chain of divisions.
"""

import math
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import inlined, subroutine
from darkfringe.simulation.loops.poisson import (
    INCREMENT,
    PENDING,
    count_in_box,
    draw_one,
    later_uniform,
    proposal_outside_box,
    proposal_parameters,
    scramble,
    to_uniform,
)

_UNDECIDED = -2.0  # stands in the place of a count that only the exact test can give

# The range in which `_quick_test` can accept a proposal, and the relative error of its
# approximations there.
_SMALLEST_QUICK_MEAN = 64
_LARGEST_RATIO = 0.1  # of |k − μ| / (k + μ)
_LARGEST_EXPONENT = 16  # of 2D + 2s(k)
_QUICK_ERROR = 1e-3
# Above this mean, a count whose ratio is out of range has 2πk P² < exp(−80), and so less than the
# bound below.
_SMALLEST_BOUNDED_MEAN = 2500
_TAIL_BOUND = 1e-34
_SQUARINGS = 5

_VECTOR_LENGTH = 8  # float64 numbers in the widest register
_SIGN_BIT = np.uint64(63)


class Scratch(NamedTuple):
    """Room for `draw_poisson`, which is allocated once and serves every row. All are (frame,).

    Attributes
    ----------
    pending : the numbers of the frames that have no count yet.
    means, seeds, counts : those of the pending frames, side by side.
    first, b, v_r : the attempt's first uniform number, and the parameters of its proposal.
    second, proposals, heights : what one loop of step 2 hands to the next.
    """

    pending: Array
    means: Array
    seeds: Array
    counts: Array
    first: Array
    second: Array
    b: Array
    v_r: Array
    proposals: Array
    heights: Array


@inlined
def allocate_scratch(frames: int) -> Scratch:
    """Make room for drawing rows of so many frames."""
    frames = _padded(frames)
    return Scratch(
        np.zeros(frames, np.uint64),
        np.zeros(frames),
        np.zeros(frames, np.uint64),
        np.zeros(frames),
        np.zeros(frames),
        np.zeros(frames),
        np.zeros(frames),
        np.zeros(frames),
        np.zeros(frames),
        np.zeros(frames),
    )


@subroutine
def draw_poisson(means: Array, key: np.uint64, counts: Array, scratch: Scratch) -> None:
    """Fill `counts` (frame,) with Poisson draws for the `means` (frame,), from the row's `key`.

    The counts are whole numbers, held as float64.
    """
    frames = len(means)
    seeds, first, b, v_r = scratch.seeds, scratch.first, scratch.b, scratch.v_r
    state = key
    for t in range(frames):
        seed = scramble(state)  # of key + t·G
        state += INCREMENT
        seeds[t] = seed
        first[t] = to_uniform(seed)
        b[t], v_r[t] = proposal_parameters(means[t])
    for t in range(frames):
        counts[t] = count_in_box(means[t], b[t], v_r[t], first[t])

    # Every frame is written to the list, and overwritten unless it is pending. This spares a
    # branch that the processor could not predict.
    waiting = np.uint64(0)
    for t in range(frames):
        scratch.pending[waiting] = t
        waiting += np.float64(counts[t]).view(np.uint64) >> _SIGN_BIT  # 1 for `PENDING`
    left = _as_signed(waiting)
    for n in range(left):
        frame = scratch.pending[n]
        scratch.means[n] = means[frame]
        _move(frame, np.uint64(n), scratch)

    position = np.uint64(0)  # 2i in attempt i: the index of its first uniform number
    while left > _VECTOR_LENGTH:
        _try_outside_box(position, left, scratch)
        left = _settle(counts, left, scratch)
        position += np.uint64(2)
        _try_box(position, left, scratch)
        left = _settle(counts, left, scratch)
    for n in range(left):
        counts[scratch.pending[n]] = draw_one(scratch.means[n], scratch.seeds[n], position)


@inlined
def _as_signed(count: np.uint64) -> int:
    """In numba `int` leaves a number unsigned, and comparing it with a signed one takes floats."""
    return int(np.int64(count))


@inlined
def _padded(size: int) -> int:
    """Round up to whole vectors. Working on leftovers too is faster than a loop's scalar end."""
    return (size + _VECTOR_LENGTH - 1) // _VECTOR_LENGTH * _VECTOR_LENGTH


@inlined
def _move(source: np.uint64, place: np.uint64, scratch: Scratch) -> None:
    """Move a frame's seed, and what step 1 has computed for it, to an earlier place."""
    scratch.seeds[place] = scratch.seeds[source]
    scratch.first[place] = scratch.first[source]
    scratch.b[place] = scratch.b[source]
    scratch.v_r[place] = scratch.v_r[source]


@subroutine
def _settle(counts: Array, size: int, scratch: Scratch) -> int:
    """Give `size` packed frames their counts, and pack those still pending. Return their number."""
    waiting = np.uint64(0)
    for n in range(size):
        frame = scratch.pending[n]
        count = scratch.counts[n]
        counts[frame] = count
        scratch.pending[waiting] = frame
        scratch.means[waiting] = scratch.means[n]
        _move(np.uint64(n), waiting, scratch)
        waiting += np.uint64(count < 0)
    return _as_signed(waiting)


@subroutine
def _try_box(position: np.uint64, size: int, scratch: Scratch) -> None:
    """Take step 1 for `size` packed frames, and write each count or `PENDING` in the scratch."""
    means, seeds, counts = scratch.means, scratch.seeds, scratch.counts
    first, b, v_r = scratch.first, scratch.b, scratch.v_r
    padded = _padded(size)
    for n in range(padded):
        first[n] = later_uniform(seeds[n], position)
    for n in range(padded):
        counts[n] = count_in_box(means[n], b[n], v_r[n], first[n])


@subroutine
def _try_outside_box(position: np.uint64, size: int, scratch: Scratch) -> None:
    """Take step 2 for `size` packed frames, and write each count or `PENDING` in the scratch."""
    means, seeds, counts = scratch.means, scratch.seeds, scratch.counts
    first, second, b, v_r = scratch.first, scratch.second, scratch.b, scratch.v_r
    proposals, heights = scratch.proposals, scratch.heights
    padded = _padded(size)
    for n in range(padded):
        second[n] = later_uniform(seeds[n], position + np.uint64(1))
    for n in range(padded):
        proposals[n], heights[n] = proposal_outside_box(means[n], b[n], v_r[n], first[n], second[n])
    undecided = 0
    for n in range(padded):
        counts[n] = _quick_test(means[n], proposals[n], heights[n])
        undecided += (counts[n] == _UNDECIDED) & (n < size)
    if undecided > 0:
        for n in range(size):
            if counts[n] == _UNDECIDED:
                counts[n] = draw_one(means[n], seeds[n], position)


@inlined
def _quick_test(mean: float, count: float, height: float) -> float:
    """Return the count if height ≤ P(k; μ), `PENDING` if not, or `_UNDECIDED` if that is close.

    The C library's log and exp would keep the caller's loop from vectorising. With the deviance D
    and the correction s of `poisson.py`, the test's square is

        2πk · height² · exp(2D + 2s(k)) ≤ 1,

    which short series give well enough for all but about one proposal in a thousand. Beyond their
    range they fall short of the exponential, so they may still reject there.
    """
    reciprocal = 1 / (count + mean)
    ratio = (count - mean) * reciprocal
    # With the ratio ρ, ln(k/μ) = 2 artanh ρ, and so D = (k − μ) ρ + 2k (ρ³/3 + ρ⁵/5 + …).
    square = ratio * ratio
    deviance = (count - mean) * ratio + count * ratio * square * (2 / 3 + square * (2 / 5))
    stirling_correction = reciprocal * (1 - ratio) * (1 / 6)  # 1/12k, to first order in ρ
    exponent = 2 * (deviance + stirling_correction)
    squared_height = 2 * math.pi * count * height * height
    left_side = squared_height * _quick_exp(exponent)

    is_near = (abs(ratio) < _LARGEST_RATIO) & (mean > _SMALLEST_QUICK_MEAN)
    is_far = (abs(ratio) >= _LARGEST_RATIO) & (mean > _SMALLEST_BOUNDED_MEAN)
    is_above_any_tail = is_far & ((squared_height > _TAIL_BOUND) | (count < 0))
    is_accepted = is_near & (exponent < _LARGEST_EXPONENT) & (left_side < 1 - _QUICK_ERROR)
    is_rejected = (is_near & (left_side > 1 + _QUICK_ERROR)) | is_above_any_tail
    otherwise = PENDING if is_rejected else _UNDECIDED
    return count if is_accepted else otherwise


@inlined
def _quick_exp(exponent: float) -> float:
    """Return a little less than exp(exponent): Taylor's series of exp(exponent/2⁵), squared."""
    x = exponent * (1 / 2**_SQUARINGS)
    x2 = x * x
    power = (1 + x) + x2 * ((1 / 2 + x * (1 / 6)) + x2 * (1 / 24 + x * (1 / 120)))
    for _ in range(_SQUARINGS):
        power *= power
    return power
