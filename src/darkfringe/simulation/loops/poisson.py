"""Exact Poisson draws, for each frame with random numbers of its own.

NumPy's sampler is exact too, but it takes a varying number of uniform numbers from one sequence.
One changed mean then changes every later count, and neither a GPU's threads nor a CPU's vector
instructions can draw side by side. A rounded Gaussian would be fast, but is wrong in the tails,
which decide the false alarms.

Random numbers
--------------
A row (one output in one channel of one realisation) has a 64-bit key; see `streams.py`. With the
scrambling function S and the increment G of the generator SplitMix64, and all sums modulo 2⁶⁴,
frame t has the seed w = S(key + t·G) and the uniform numbers

    r₀ = w / 2⁶⁴,    r_n = S(w + n·G) / 2⁶⁴ for n ≥ 1,    each cut to 53 bits.

No draw depends on another, so nearby means on one key nearly always give nearby counts.

Method
------
The count k has the probability P(k; μ) = μ^k exp(−μ) / k!. A mean μ below 10 is drawn by inversion:
the count is the first k at which the cumulative probability exceeds r₀.

Larger means use algorithm PTRD of W. Hörmann (1993), "The transformed rejection method for
generating Poisson random variables", Insurance: Mathematics and Economics 12, 39. The decimal
constants here are his. A point (u, v), uniform in (−½, ½) × (0, 1), proposes the count

    k = floor(T(u) + μ + 0.43),    T(u) = (2a / (½ − |u|) + b) u,

where μ + T(u) approximates the Poisson law's quantile at u + ½. The proposal is accepted if

    v / (α T′(u)) ≤ P(k; μ),    T′(u) = a / (½ − |u|)² + b,

and the left side is called its height. a, b, α and v_r depend on μ alone. Every point in the box
|u| ≤ 0.43, v ≤ v_r is accepted, and at large means the box holds four fifths of all points.
Attempt i = 0, 1, … therefore goes as follows.

1. If r_2i ≤ 0.86 v_r, the point lies in the box. Rescale r_2i to u, and return k with no test.
2. Otherwise make a point outside the box, and return k if it passes the test. If r_2i ≥ v_r, the
   point lies above the box: v = r_2i and u = r_2i+1 − ½. If not, it lies in one of the two strips
   0.43 < |u| < ½ beside the box: r_2i is rescaled to u, and v = v_r r_2i+1.

Each region is chosen with the probability of its area, so the point is uniform.

`draw_one` is this algorithm as it stands, and is the function to check. `poisson_rows.py` gives
the same counts several times faster, by taking each step for many frames at once. `kernel.cu`
repeats `draw_one`.
"""

import math

import numpy as np

from darkfringe.instrument.compiling import inlined, subroutine

INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's G: 2⁶⁴ over the golden ratio

_SMALLEST_REJECTION_MEAN = 10.0  # Hörmann's constants hold from here on
_NEGLIGIBLE_PROBABILITY = 1e-18  # ends an inversion that rounding has carried past the whole tail
_SMALLEST_STIRLING_COUNT = 32  # from here on, three terms of Stirling's series are good to 2e-14

PENDING = -1.0  # stands in the place of a count that is not yet known
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)  # the float64 1.0


@subroutine
def draw_one(mean: float, seed: np.uint64, position: np.uint64) -> float:
    """Draw one frame's count, from the attempt whose first uniform number is r_position."""
    if mean < _SMALLEST_REJECTION_MEAN:
        return _count_by_inversion(mean, _uniform(seed, position))
    b, v_r = proposal_parameters(mean)
    while True:
        first = _uniform(seed, position)
        count = count_in_box(mean, b, v_r, first)
        if count >= 0:
            return count
        second = _uniform(seed, position + np.uint64(1))
        count, height = proposal_outside_box(mean, b, v_r, first, second)
        if 0 <= count < np.inf and math.log(height) <= _log_probability(count, mean):
            return count
        position += np.uint64(2)


@inlined
def _count_by_inversion(mean: float, uniform: float) -> float:
    """Take P(0), P(1), … off a uniform number, and return the count at which it runs out."""
    count = 0.0
    probability = math.exp(-mean)
    while uniform >= probability > _NEGLIGIBLE_PROBABILITY:
        uniform -= probability
        count += 1
        probability *= mean / count
    return count


@inlined
def proposal_parameters(mean: float) -> tuple[float, float]:
    """Return Hörmann's b, the width of the proposals, and v_r, the height of the box."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    v_r = 0.9277 - 3.6224 / (b - 2)
    return b, v_r


@inlined
def _tail_parameter(b: float) -> float:
    """Return Hörmann's a, which shapes T(u) towards its ends."""
    return -0.059 + 0.02483 * b


@inlined
def _proposed_count(u: float, b: float, mean: float) -> float:
    a = _tail_parameter(b)
    return np.floor((2 * a / (0.5 - abs(u)) + b) * u + mean + 0.43)


@inlined
def count_in_box(mean: float, b: float, v_r: float, first: float) -> float:
    """Take step 1 with an attempt's first uniform number; return the count, or `PENDING`."""
    count = _proposed_count(first / v_r - 0.43, b, mean)
    # Unlike `and` and `or`, the operators & and | make no branches.
    is_in_box = (first <= 0.86 * v_r) & (mean >= _SMALLEST_REJECTION_MEAN)
    return count if is_in_box else PENDING


@inlined
def proposal_outside_box(
    mean: float, b: float, v_r: float, first: float, second: float
) -> tuple[float, float]:
    """Make the point of step 2 from two uniform numbers; return its count and its height."""
    if first >= v_r:  # above the box
        u = second - 0.5
        v = first
    else:  # in one of the strips beside it, 0.43 < |u| < 0.5
        offset = first / v_r - 0.93
        u = math.copysign(0.5, offset) - offset
        v = second * v_r
    inverse_alpha = 1.1239 + 1.1328 / (b - 3.4)
    margin_squared = (0.5 - abs(u)) ** 2
    height = v * inverse_alpha * margin_squared / (_tail_parameter(b) + b * margin_squared)
    return _proposed_count(u, b, mean), height


@inlined
def _log_probability(count: float, mean: float) -> float:
    """Return ln P(k; μ) = k ln μ − μ − ln k!.

    At large means those three terms cancel to a few units. Stirling's series gives the same as
    −D − s(k) − ½ ln(2πk), with the deviance D = k ln(k/μ) − (k − μ), whose terms are far smaller.
    """
    if count < _SMALLEST_STIRLING_COUNT:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    return -deviance - _stirling_correction(count) - math.log(2 * math.pi * count) / 2


@inlined
def _stirling_correction(count: float) -> float:
    """Return s(k) = ln k! − (k ln k − k + ½ ln 2πk) ≈ 1/12k − 1/360k³ + 1/1260k⁵."""
    x = 1 / count
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260)))


@inlined
def scramble(state: np.uint64) -> np.uint64:
    """Apply SplitMix64's output function S, which makes nearby integers look unrelated."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def _uniform(seed: np.uint64, position: np.uint64) -> float:
    """Return a frame's uniform number r_position. The seed is scrambled already, and gives r₀."""
    if position == 0:
        return to_uniform(seed)
    return later_uniform(seed, position)


@inlined
def later_uniform(seed: np.uint64, position: np.uint64) -> float:
    """Return a frame's uniform number r_position, for a position from 1."""
    return to_uniform(scramble(seed + position * INCREMENT))


@inlined
def to_uniform(word: np.uint64) -> float:
    """Turn the highest 53 of 64 bits into a number in [0, 1): (word >> 11) / 2⁵³, exactly.

    Processors without AVX-512 cannot convert a vector of 64-bit integers. But 52 bits can stand as
    they are for the fraction of a float64 in [1, 2), and the last is then added.
    """
    from_one_to_two = np.uint64(_BITS_OF_ONE | (word >> np.uint64(12))).view(np.float64)
    last_bit = 2.0**-53 if word & np.uint64(1 << 11) else 0.0
    return (from_one_to_two - 1) + last_bit
