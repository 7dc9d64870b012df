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
from darkfringe.simulation.inputs import Drive, Mixer
from darkfringe.sky.light import Light

_compiled = compiled()
_inlined = njit(inline="always", error_model="numpy")

# Phasors and a spare row; a channel's slots, its `incoherent`, and its moved Γ.
Workspace = tuple[Array, Array, Array, Array]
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
    means, space = np.empty((outputs, frames)), _workspace(mixer, light)
    for channel in range(len(mixer.band)):
        for index in range(count):
            _expect_channel(mixer, light, _one_of(drives, index), channel, space, means)
            counts[index, :, channel] = means
    return counts


@_compiled
def draw_kernels(mixer: Mixer, light: Light, drives: Drive, keys: Array, out: Array) -> None:
    """Fill `out` (realisation, kernel, channel, frame), given 64-bit keys (…, channel, output).

    The realisations take turns at each channel, so that they share one read of the planets' Γ.
    """
    count, outputs, frames = drives.incoherent.shape
    means, space = np.empty((outputs, frames)), _workspace(mixer, light)
    drawn, cells = np.empty(frames), np.empty(frames + 1, np.uint64)
    for channel in range(len(mixer.band)):
        for index in range(count):
            _expect_channel(mixer, light, _one_of(drives, index), channel, space, means)
            for kernel in range(out.shape[1]):
                out[index, kernel, channel].fill(0)
            for output in range(outputs):
                draw_poisson(means[output], keys[index, channel, output], drawn, cells, space[0][0])
                for kernel in range(out.shape[1]):
                    weight, row = mixer.kernels[kernel, output], out[index, kernel, channel]
                    if weight != 0:
                        for t in range(frames):
                            row[t] += weight * drawn[t]


@_inlined
def _one_of(drives: Drive, n: int) -> Drive:
    piston, incoherent, overlap, linear, quadratic, rows = drives
    return Drive(piston[n], incoherent[n], overlap[n], linear[n], quadratic[n], rows[n])


@_inlined
def _workspace(mixer: Mixer, light: Light) -> Workspace:
    (outputs, inputs), frames = mixer.direct.shape, light.moving.shape[2]
    return (
        np.zeros((2 * inputs + 1, frames)),
        np.zeros((len(mixer.is_used), frames)),
        np.empty((outputs, frames)),
        np.empty((light.moving.shape[1] if len(light.slopes) else 0, frames)),
    )


@_compiled
def _expect_channel(
    mixer: Mixer, light: Light, drive: Drive, channel: int, space: Workspace, means: Array
) -> None:
    """The sum in `inputs.py`, as short loops over the frames that the compiler vectorises."""
    scratch, slots, incoherent, moved = space
    band, moving = mixer.band[channel], light.moving[min(channel, len(light.moving) - 1)]
    if not len(slots):
        grey = drive.piston[band], drive.incoherent, drive.overlap
        fast = drive.linear[band], drive.quadratic[band]
        _interfere(mixer, light, moving, grey + fast, channel, scratch, means)
        return
    # The order of `Slots`.
    inputs, pairs = mixer.direct.shape[1], len(mixer.pairs)
    power, overlap = slots[5 * inputs : 6 * inputs], slots[6 * inputs :][:pairs]
    linear, gain = slots[6 * inputs + pairs :], slots[6 * inputs + 3 * pairs :]
    starts = mixer.starts[channel * len(slots) :]
    for step in range(len(slots)):
        # To and fro, so that a channel starts with the rows that the last one left in the cache.
        slot = len(slots) - 1 - step if channel % 2 else step
        if mixer.is_used[slot] or 5 * inputs <= slot < 6 * inputs + pairs:
            first, stop = starts[slot], starts[slot + 1]
            _add_rows(first, stop, mixer.weights, mixer.rows, drive.rows, slots[slot])
    _combine_beams(mixer, channel, slots, scratch, power, overlap, incoherent)
    if len(light.slopes):
        _move_collectors(mixer, light.slopes[channel], slots[3 * inputs :], moving, moved)
        moving = moved
    own = slots[inputs : 2 * inputs], incoherent, overlap, linear, linear[pairs:]
    _interfere(mixer, light, moving, own, channel, scratch, means)
    for output in range(len(means)):
        if mixer.is_used[len(slots) - len(gain) + mixer.outputs[output]]:
            mean, error = means[output], gain[mixer.outputs[output]]
            for t in range(len(mean)):
                mean[t] *= max(1 + error[t], 0.0)


@_compiled
def _add_rows(first: int, stop: int, w: Array, where: Array, rows: Array, total: Array) -> None:
    """Σ w·rows[where] over some entries: in their order, but four at a time to spare stores."""
    if first == stop:
        for t in range(len(total)):
            total[t] = 0.0
        return
    row, weight, rest = rows[where[first]], w[first], stop - (stop - first - 1) % 4
    for t in range(len(total)):
        total[t] = weight * row[t]
    for n in range(first + 1, rest, 4):
        a, b, c, d = rows[where[n]], rows[where[n + 1]], rows[where[n + 2]], rows[where[n + 3]]
        wa, wb, wc, wd = w[n], w[n + 1], w[n + 2], w[n + 3]
        for t in range(len(total)):
            total[t] = total[t] + wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]
    for n in range(rest, stop):
        row, weight = rows[where[n]], w[n]
        for t in range(len(total)):
            total[t] += weight * row[t]


@_compiled
def _combine_beams(
    mixer: Mixer,
    channel: int,
    slots: Array,
    scratch: Array,
    power: Array,
    overlap: Array,
    incoherent: Array,
) -> None:
    """What `build_drive` does for grey series. `power` and `overlap` hold the products."""
    inputs, frames = power.shape
    for beam in range(inputs):
        _phasors(slots[2 * inputs + beam], 1.0, scratch[2 * beam], scratch[2 * beam + 1])
        own, error, fast = power[beam], slots[beam], mixer.unresolved_power[channel, beam]
        for t in range(frames):
            own[t] += (1 + error[t]) * (1 + error[t]) + fast
        for output in range(len(incoherent)):
            total, share = incoherent[output], mixer.direct[output, beam]
            for t in range(frames):
                total[t] = share * own[t] + (total[t] if beam else 0.0)
    for pair in range(len(overlap)):
        first, second = mixer.pairs[pair]
        own, a, b = overlap[pair], slots[first], slots[second]
        cos_a, sin_a = scratch[2 * first], scratch[2 * first + 1]
        cos_b, sin_b = scratch[2 * second], scratch[2 * second + 1]
        for t in range(frames):
            own[t] += (1 + a[t]) * (1 + b[t]) * (cos_a[t] * cos_b[t] + sin_a[t] * sin_b[t])


@_compiled
def _move_collectors(
    mixer: Mixer, slopes: Array, errors: Array, moving: Array, moved: Array
) -> None:
    """Γ to first order in the `errors`, which are all x and then all y."""
    inputs = mixer.direct.shape[1]
    moved[0] = moving[0]
    for part in range(slopes.shape[1]):
        a, b = mixer.pairs[part // 2]
        xa, xb, ya, yb = errors[a], errors[b], errors[inputs + a], errors[inputs + b]
        old, new, by_x, by_y = moving[1 + part], moved[1 + part], slopes[0, part], slopes[1, part]
        for t in range(len(new)):
            new[t] = old[t] + (by_x[t] * (xa[t] - xb[t]) + by_y[t] * (ya[t] - yb[t]))


@_compiled
def _interfere(
    mixer: Mixer,
    light: Light,
    moving: Array,
    parts: tuple[Array, Array, Array, Array, Array],
    channel: int,
    scratch: Array,
    means: Array,
) -> None:
    pistons, incoherents, overlaps, linears, quadratics = parts
    (outputs, frames), within_frames = means.shape, mixer.within_frames
    kappa = mixer.wavenumber[channel]
    for beam in range(len(pistons)):
        _phasors(pistons[beam], kappa, scratch[2 * beam], scratch[2 * beam + 1])
    flux, planets, dark = light.steady[channel, 0], moving[0], light.dark
    for output in range(outputs):
        mean, incoherent = means[output], incoherents[output]
        for t in range(frames):
            mean[t] = dark + (flux + planets[t]) * incoherent[t]
    for pair in range(len(mixer.pairs)):
        first, second = 2 * mixer.pairs[pair, 0], 2 * mixer.pairs[pair, 1]
        cos_a, sin_a = scratch[first], scratch[first + 1]
        cos_b, sin_b = scratch[second], scratch[second + 1]
        overlap, steady = overlaps[pair], light.steady[channel, 1 + pair]
        moving_re, moving_im = moving[1 + 2 * pair], moving[2 + 2 * pair]
        linear, quadratic = linears[pair], quadratics[pair]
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
