"""The fused CPU kernel: expected counts and their Poisson draws, a channel at a time.

All compiled functions share this file, because numba's cache watches only the file of the
outermost one. There is no fast-math: the null is a difference of terms 10⁵ times its size, and
reordered sums would make the numbers depend on the processor.
"""

import math

import numpy as np
from numba import njit

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import compiled
from darkfringe.simulation.inputs import Drive, Light, Mixer

_compiled = compiled()
_inlined = njit(inline="always", error_model="numpy")

_SMALL_PHASE = 1 / 16  # below it, the short series are exact to rounding
_SMALL_MEAN = 10.0
_UNDECIDED = -2.0
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_DEVIANCE_TERMS = tuple(1 / n for n in range(17, 2, -2))
_EXP_TERMS = tuple(1 / math.factorial(n) for n in range(9, -1, -1))


@_compiled
def expected_counts(mixer: Mixer, light: Light, drives: Drive) -> Array:
    """(realisation, output, channel, frame), for drives with a leading axis."""
    count, outputs, frames = drives.incoherent.shape
    counts = np.empty((count, outputs, len(mixer.band), frames))
    means, scratch = np.empty((outputs, frames)), np.zeros((2 * drives.piston.shape[2] + 1, frames))
    for channel in range(len(mixer.band)):
        for index in range(count):
            _expect_channel(mixer, light, _one_of(drives, index), channel, scratch, means)
            counts[index, :, channel] = means
    return counts


@_compiled
def draw_kernels(mixer: Mixer, light: Light, drives: Drive, keys: Array, out: Array) -> None:
    """Fill `out` (realisation, kernel, channel, frame), given 64-bit keys (…, channel, output).

    The realisations take turns at each channel, so that they share one read of the planets' Γ.
    """
    count, outputs, frames = drives.incoherent.shape
    means, scratch = np.empty((outputs, frames)), np.zeros((2 * drives.piston.shape[2] + 1, frames))
    drawn, cells = np.empty(frames), np.empty(frames + 1, np.uint64)
    for channel in range(len(mixer.band)):
        for index in range(count):
            _expect_channel(mixer, light, _one_of(drives, index), channel, scratch, means)
            for kernel in range(out.shape[1]):
                out[index, kernel, channel].fill(0)
            for output in range(outputs):
                draw_poisson(means[output], keys[index, channel, output], drawn, cells, scratch[0])
                for kernel in range(out.shape[1]):
                    weight, row = mixer.kernels[kernel, output], out[index, kernel, channel]
                    if weight != 0:
                        for t in range(frames):
                            row[t] += weight * drawn[t]


@_inlined
def _one_of(drives: Drive, index: int) -> Drive:
    piston, incoherent, overlap, linear, quadratic = drives
    return Drive(piston[index], incoherent[index], overlap[index], linear[index], quadratic[index])


@_compiled
def _expect_channel(
    mixer: Mixer, light: Light, drive: Drive, channel: int, scratch: Array, means: Array
) -> None:
    """The sum in `inputs.py`, as short loops over the frames that the compiler vectorises."""
    outputs, frames = means.shape
    within_frames = mixer.within_frames
    kappa, band = mixer.wavenumber[channel], mixer.band[channel]
    moving = light.moving[min(channel, len(light.moving) - 1)]
    for beam in range(drive.piston.shape[1]):
        _phasors(drive.piston[band, beam], kappa, scratch[2 * beam], scratch[2 * beam + 1])
    flux, planets, dark = light.steady[channel, 0], moving[0], light.dark
    for output in range(outputs):
        mean, incoherent = means[output], drive.incoherent[output]
        for t in range(frames):
            mean[t] = dark + (flux + planets[t]) * incoherent[t]
    for pair in range(len(mixer.pairs)):
        first, second = 2 * mixer.pairs[pair, 0], 2 * mixer.pairs[pair, 1]
        cos_a, sin_a = scratch[first], scratch[first + 1]
        cos_b, sin_b = scratch[second], scratch[second + 1]
        overlap, steady = drive.overlap[pair], light.steady[channel, 1 + pair]
        moving_re, moving_im = moving[1 + 2 * pair], moving[2 + 2 * pair]
        linear, quadratic = drive.linear[band, pair], drive.quadratic[band, pair]
        damping = mixer.damping[channel, pair]
        # Two outputs at a time, as kernels come in pairs; an odd one's partner goes to scratch.
        for one in range(0, outputs, 2):
            other = min(one + 1, outputs - 1)
            mean, partner = means[one], means[other] if other > one else scratch[-1]
            re_1, im_1 = damping * mixer.cross[one, pair, 0], damping * mixer.cross[one, pair, 1]
            re_2, im_2 = (
                damping * mixer.cross[other, pair, 0],
                damping * mixer.cross[other, pair, 1],
            )
            for t in range(frames):
                cos = cos_a[t] * cos_b[t] + sin_a[t] * sin_b[t]
                sin = sin_a[t] * cos_b[t] - cos_a[t] * sin_b[t]
                along = overlap[t]
                if within_frames:
                    along -= kappa * kappa * quadratic[t]
                    across = kappa * linear[t]
                    cos, sin = cos * along - sin * across, sin * along + cos * across
                else:
                    cos, sin = cos * along, sin * along
                real = cos * (steady + moving_re[t]) - sin * moving_im[t]
                imag = sin * (steady + moving_re[t]) + cos * moving_im[t]
                mean[t] += re_1 * real - im_1 * imag
                partner[t] += re_2 * real - im_2 * imag
    for output in range(outputs):
        mean = means[output]
        for t in range(frames):
            mean[t] = mean[t] if mean[t] > 0 else 0.0  # rounding can take a null below zero


@_compiled
def _phasors(piston: Array, kappa: float, cos: Array, sin: Array) -> None:
    large = 0
    for t in range(len(piston)):
        x = kappa * piston[t]
        s = x * x
        cos[t] = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320))))
        sin[t] = x + x * s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880))))
        large += abs(x) > _SMALL_PHASE
    if large:
        for t in range(len(piston)):
            x = kappa * piston[t]
            if abs(x) > _SMALL_PHASE:
                cos[t], sin[t] = math.cos(x), math.sin(x)


@_compiled
def draw_poisson(means: Array, key: np.uint64, drawn: Array, cells: Array, packed: Array) -> None:
    """Exact draws by Hörmann's transformed rejection (1993); by inversion for small means.

    Each cell has its own SplitMix64 sequence, from the key and its index. No draw depends on its
    neighbours, so nearby scenarios on one stream get nearby counts. Vectorised rounds settle the
    cells as `_draw_one` would, and leave to it those that they cannot. `cells` (one longer than
    the means) and `packed` are scratch space.
    """
    for t in range(len(means)):
        drawn[t] = _from_box(means[t], _uniform(_first_word(key, np.uint64(t))))
    waiting = 0
    for t in range(len(means)):
        cells[waiting] = t
        waiting += drawn[t] < 0
    skipped = np.uint64(0)  # by how much the rounds so far have advanced each sequence
    while waiting:
        for n in range(waiting):
            packed[n] = means[cells[n]]
        for n in range(waiting):
            word = _first_word(key, cells[n]) + skipped
            packed[n] = _from_one_test(packed[n], word, _round_start(word, skipped))
        tested, waiting = waiting, 0
        for n in range(tested):
            cell, count = cells[n], packed[n]
            if count == _UNDECIDED:
                word = _first_word(key, cell) + skipped
                count = _draw_one(means[cell], word, _round_start(word, skipped))
            drawn[cell], cells[waiting] = count, cell
            waiting += count < 0
        skipped += _GOLDEN + _GOLDEN


@_inlined
def _round_start(word: np.uint64, skipped: np.uint64) -> float:
    return _uniform(_scramble(word) if skipped else word)


@_inlined
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@_inlined
def _first_word(key: np.uint64, cell: np.uint64) -> np.uint64:
    return _scramble(key + cell * _GOLDEN)


@_inlined
def _uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@_inlined
def _hat(mean: float) -> tuple[float, float, float]:
    """Hörmann's a, b and v_r."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    return -0.059 + 0.02483 * b, b, 0.9277 - 3.6224 / (b - 2)


@_inlined
def _transform(u: float, a: float, b: float, mean: float) -> float:
    return np.floor((2 * a / (0.5 - abs(u)) + b) * u + mean + 0.43)


@_inlined
def _from_box(mean: float, v: float) -> float:
    """The count, if v falls in the four fifths of the hat that need no test; else −1."""
    a, b, box = _hat(mean)
    count = _transform(v / box - 0.43, a, b, mean)
    return count if (v <= 0.86 * box) & (mean >= _SMALL_MEAN) else -1.0


@_inlined
def _candidate(mean: float, v: float, fresh: float) -> tuple[float, float]:
    """A count from outside the box, and the height that its probability must reach."""
    a, b, box = _hat(mean)
    beside = v / box - 0.93
    u = fresh - 0.5 if v >= box else math.copysign(0.5, beside) - beside
    v = v if v >= box else fresh * box
    square = (0.5 - abs(u)) ** 2
    return _transform(u, a, b, mean), v * (1.1239 + 1.1328 / (b - 3.4)) * square / (a + b * square)


@_inlined
def _from_one_test(mean: float, word: np.uint64, v: float) -> float:
    """One round of `_draw_one` in polynomials, which vectorise; −1 if it takes another."""
    count, height = _candidate(mean, v, _uniform(_scramble(word + _GOLDEN)))
    r = (count - mean) / (count + mean)
    s, series = r * r, 0.0
    for n in range(len(_DEVIANCE_TERMS)):
        series = series * s + _DEVIANCE_TERMS[n]
    exponent = (count - mean) * r + 2 * count * r * s * series + _stirling(count)
    decay = 0.0
    for n in range(len(_EXP_TERMS)):
        decay = decay * (exponent * (-1 / 256)) + _EXP_TERMS[n]
    for _ in range(8):
        decay *= decay
    scaled = height * math.sqrt(2 * math.pi * count)
    in_range = (abs(r) < 0.1) & (exponent < 40)
    # Out of range, the probability is below that at the range's end.
    hopeless = (mean > 2500) & (scaled > 1e-17)
    again = _from_box(mean, _uniform(_scramble(word + _GOLDEN + _GOLDEN)))
    settled = count if in_range & (scaled <= decay) else again
    return settled if (mean > 64) & (in_range | hopeless) else _UNDECIDED


@_compiled
def _draw_one(mean: float, word: np.uint64, v: float) -> float:
    if mean < _SMALL_MEAN:
        count, term = 0.0, math.exp(-mean)
        while v >= term > 1e-18:
            v -= term
            count += 1
            term *= mean / count
        return count
    count = _from_box(mean, v)
    while count < 0:
        count, height = _candidate(mean, v, _uniform(_scramble(word + _GOLDEN)))
        word += _GOLDEN + _GOLDEN
        v = _uniform(_scramble(word))
        if not (0 <= count < np.inf and math.log(height) <= _log_probability(count, mean)):
            count = _from_box(mean, v)
    return count


@_inlined
def _log_probability(count: float, mean: float) -> float:
    """Stirling's form avoids the cancellation in k·ln(mean) − ln(k!) at large means."""
    if count < 32:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    return -deviance - _stirling(count) - math.log(2 * math.pi * count) / 2


@_inlined
def _stirling(count: float) -> float:
    x = 1 / count
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260)))
