"""Each channel's own errors, for scenarios with further perturbation `terms`.

A term is δ_k(t, λ) = Σ_m v_m(λ) s_km(t) (docs/model.md, "Terms"). A realisation's series s are its
rows, and the weights v, with the term's power of λ, are the entries of a `TermTable`. Storing δ for
all channels would take many times the memory of the counts, so `cpu.py` calls these functions for
one channel at a time.

They work on `slots` (slot, frame), which holds one channel's series in the order of `Slots`:

    amplitude, piston, polarization    one for each input: δA, δp in m, and δθ in rad
    position                           x of each input, and then y of each, in m
    power                              one for each input
    overlap, linear, quadratic         one for each pair
    gain                               one for each output of the whole combiner

The names are those of the formulas in `inputs.py`.
"""

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import inlined, subroutine
from darkfringe.simulation.inputs import Mixer, TermTable

_TILE_FRAMES = 512  # four rows and their total then take 20 kB


@subroutine
def fill_slots(
    table: TermTable, rows: Array, channel: int, first: int, end: int, slots: Array
) -> None:
    """Fill a channel's `slots` (slot, frame) from `first` to `end` with sums of the `rows`.

    `power` and `overlap` get only their residuals ⟨·⟩ here, and `add_beams` completes them.
    Slots that no channel uses are skipped. Apart from those two kinds, they must hold zeros.
    """
    for slot in range(first, end):
        if table.is_used[slot]:
            start = table.starts[channel * len(slots) + slot]
            stop = table.starts[channel * len(slots) + slot + 1]
            _sum_rows(rows, table.row_indices, table.weights, start, stop, slots[slot])


@inlined
def _sum_rows(
    rows: Array, indices: Array, weights: Array, start: int, stop: int, total: Array
) -> None:
    """Set `total` (frame,) to Σ weights[n] · rows[indices[n]] over start ≤ n < stop.

    The terms are added in their order, but four in one pass, which spares loads and stores. One
    tile of frames is finished before the next, so that its total stays in the first-level cache.
    """
    if start == stop:
        for t in range(len(total)):
            total[t] = 0.0
        return
    end_of_fours = stop - (stop - start - 1) % 4
    for first_frame in range(0, len(total), _TILE_FRAMES):
        # An unsigned index needs no test for counting from the end, which would stop vectorising.
        tile = range(np.uint64(first_frame), np.uint64(min(first_frame + _TILE_FRAMES, len(total))))
        row, weight = indices[start], weights[start]
        for t in tile:
            total[t] = weight * rows[row, t]
        for n in range(start + 1, end_of_fours, 4):
            row_a, weight_a = indices[n], weights[n]
            row_b, weight_b = indices[n + 1], weights[n + 1]
            row_c, weight_c = indices[n + 2], weights[n + 2]
            row_d, weight_d = indices[n + 3], weights[n + 3]
            for t in tile:
                partial_sum = total[t] + weight_a * rows[row_a, t] + weight_b * rows[row_b, t]
                total[t] = partial_sum + weight_c * rows[row_c, t] + weight_d * rows[row_d, t]
        for n in range(end_of_fours, stop):
            row, weight = indices[n], weights[n]
            for t in tile:
                total[t] += weight * rows[row, t]


@subroutine
def align(pairs: Array, cos: Array, sin: Array, alignment: Array) -> None:
    """Fill `alignment` (pair, frame) with cos(δθ_k − δθ_k′), from cos and sin (input, frame)."""
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        cos_a, sin_a = cos[a], sin[a]
        cos_b, sin_b = cos[b], sin[b]
        cos_of_difference = alignment[pair]
        for t in range(len(cos_of_difference)):
            cos_of_difference[t] = cos_a[t] * cos_b[t] + sin_a[t] * sin_b[t]


@subroutine
def add_beams(
    mixer: Mixer, channel: int, alignment: Array, slots: Array, incoherent: Array
) -> None:
    """Complete `power` and `overlap` in the `slots`, and fill `incoherent` (output, frame).

    This does for one channel what `build_drive` does for grey errors:

        power_k      = residual + (1 + δA_k)² + σ²(a_k)
        overlap_p    = residual + (1 + δA_k)(1 + δA_k′) · alignment_p
        incoherent_j = Σ_k |M_jk|² power_k
    """
    layout = mixer.terms.slots
    frames = incoherent.shape[1]
    for k in range(layout.overlap - layout.power):
        power = slots[layout.power + k]
        has_residual = mixer.terms.is_used[layout.power + k]
        amplitude = slots[layout.amplitude + k]
        unresolved_power = mixer.terms.unresolved_power[channel, k]
        for t in range(frames):
            residual = power[t] if has_residual else 0.0
            power[t] = residual + ((1 + amplitude[t]) * (1 + amplitude[t]) + unresolved_power)
    sum_powers(mixer.direct[channel], slots[layout.power : layout.overlap], incoherent)

    for pair in range(len(mixer.pairs)):
        a, b = mixer.pairs[pair, 0], mixer.pairs[pair, 1]
        overlap = slots[layout.overlap + pair]
        has_residual = mixer.terms.is_used[layout.overlap + pair]
        amplitude_a, amplitude_b = slots[layout.amplitude + a], slots[layout.amplitude + b]
        aligned = alignment[pair]
        for t in range(frames):
            residual = overlap[t] if has_residual else 0.0
            overlap[t] = residual + (1 + amplitude_a[t]) * (1 + amplitude_b[t]) * aligned[t]


@subroutine
def sum_powers(direct: Array, powers: Array, incoherent: Array) -> None:
    """Fill `incoherent` (output, frame) with Σ_k direct_jk · power_k.

    `direct` (output, input) is one channel's |M_jk|², and `powers` are (input, frame).
    """
    outputs, frames = incoherent.shape
    for k in range(len(powers)):
        power = powers[k]
        for output in range(outputs):
            total = incoherent[output]
            weight = direct[output, k]
            for t in range(frames):
                earlier_inputs = total[t] if k > 0 else 0.0
                total[t] = weight * power[t] + earlier_inputs


@subroutine
def move_collectors(mixer: Mixer, slots: Array, slopes: Array, moving: Array, moved: Array) -> None:
    """Fill `moved` with a channel's light, to first order in the collectors' position errors.

        Γ_p → Γ_p + ∂Γ_p/∂x · (δx_k − δx_k′) + ∂Γ_p/∂y · (δy_k − δy_k′)

    `moving` and `moved` are (1 + 2·pair, frame) in electrons per frame: the flux, and then Re Γ
    and Im Γ of each pair. `slopes` (2, 2·pair, frame) are the derivatives by the baseline's x and
    y, per m. They are those of the whole Γ, so the steady sources' change goes into `moved` too.
    """
    first_x = mixer.terms.slots.position
    first_y = first_x + mixer.direct.shape[2]
    moved[0] = moving[0]
    for part in range(slopes.shape[1]):
        a, b = mixer.pairs[part // 2]
        x_a, x_b = slots[first_x + a], slots[first_x + b]
        y_a, y_b = slots[first_y + a], slots[first_y + b]
        by_x, by_y = slopes[0, part], slopes[1, part]
        before, after = moving[1 + part], moved[1 + part]
        for t in range(len(after)):
            change = by_x[t] * (x_a[t] - x_b[t]) + by_y[t] * (y_a[t] - y_b[t])
            after[t] = before[t] + change


@inlined
def apply_gains(mixer: Mixer, slots: Array, means: Array) -> None:
    """Multiply the expected counts `means` (output, frame) by max(1 + gain, 0)."""
    for output in range(len(mixer.outputs)):
        slot = mixer.terms.slots.gain + mixer.outputs[output]
        if mixer.terms.is_used[slot]:
            mean = means[output]
            gain = slots[slot]
            for t in range(len(mean)):
                mean[t] *= max(1 + gain[t], 0.0)
