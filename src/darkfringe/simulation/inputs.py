"""The interference sum in the form in which it is computed, and the arrays that go into it.

The sum
-------
Integrating the instrument's response over the sky (Huber et al. 2025, Eqs. 1, 4, 5 and 9; see
docs/model.md, "Counts") gives the expected count of output j in one channel and frame as

    N_j = Σ_kk′ M_jk M*_jk′ (1 + δA_k)(1 + δA_k′) exp(iκ(δp_k − δp_k′)) cos(δθ_k − δθ_k′) Γ_kk′.

M is the combiner in that channel, and κ = 2π/λ. δA, δp and δθ are the errors of input k in relative
amplitude, piston (m) and polarization angle (rad). Γ is the sky's coherence. It comes from
`sky/light.py` already multiplied by the exposure E (efficiency × collecting area × channel width ×
frame time). So Γ here is the manual's E·Γ, in electrons per frame. Its diagonal is the flux F of
one collector.

The terms kk′ and k′k are complex conjugates. So the code sums the diagonal, and then each pair
p = (k, k′) with k < k′ once, in the order (0, 1), (0, 2), …, (1, 2), …. With Δx = x_k − x_k′,

    N_j = dark + F · incoherent_j + Σ_p Re[cross_jp · damping_p · exp(iκ Δδp) · visibility_p · Γ_p]

    incoherent_j = Σ_k direct_jk · power_k        direct_jk = |M_jk|²
    power_k      = (1 + δA_k)²                    cross_jp  = 2 M_jk M*_jk′
    overlap_p    = (1 + δA_k)(1 + δA_k′) cos Δδθ
    visibility_p = overlap_p + iκ · linear_p − κ² · quadratic_p

where `dark` is the dark current in electrons per frame. If the errors are constant within a frame,
`damping` is 1 and `linear` and `quadratic` are 0. The sum is then exact for errors of any size.

In a dark output the pairs cancel the incoherent term, and leave a null some 10⁵ times smaller than
either. In single precision, the rounding error of the large terms would be 0.2 σ of the null's
photon noise. So everything is float64, and the terms are added in a fixed order.

Errors within a frame
---------------------
With `max_frequency`, δA, δp and δθ above are the errors' means over the frame. To these come the
*unresolved* Gaussian rests a (amplitude), q (piston) and ϑ (polarization); see docs/model.md,
"Within a frame". Their variances σ² change the expected count, exactly, by

    power_k += σ²(a_k)        damping_p = exp(−½ κ² σ²(Δq)) · exp(−½ σ²(Δϑ)).

A finite frame does not average products of rests to their expectation. Let ⟨·⟩ be a product's
*residual*: its mean over the frame less its expectation. The rests themselves average to zero. The
terms of second order in (1 + a_k)(1 + a_k′) cos Δϑ exp(iκ Δq) then give

    power_k   += ⟨a_k²⟩                          linear_p    = ⟨(a_k + a_k′) Δq⟩    in m
    overlap_p += ⟨a_k a_k′⟩ − ½⟨(Δϑ)²⟩           quadratic_p = ½⟨(Δq)²⟩             in m².

Grey errors and further terms
-----------------------------
If a scenario has only the keys `amplitude`, `piston` and `polarization`, its errors are grey: they
are the same in every channel, save that each band of channels has a piston of its own. Then
`build_drive` computes `incoherent`, `overlap`, `linear` and `quadratic` once for all channels. If
M differs between channels, so does `incoherent`, and each channel sums it from the shared `power`.

With further `terms`, which may have colour, `loops/terms.py` computes them for each channel. It
also moves Γ by the position errors, and multiplies N_j by 1 + gain.

The arguments of the sum are three named tuples, since numba takes no dataclasses: the `Mixer` is
the instrument, the `Light` (in `sky/light.py`) is the sky, and the `Drive` is the errors, which
differ between realisations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from darkfringe.arrays import Array
from darkfringe.instrument.colour import Slots, Spread
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import AMPLITUDE, PISTON, POLARIZATION, Series


class TermTable(NamedTuple):
    """The sparse matrix that turns a realisation's `Drive.rows` into each channel's slots.

    It is the `Spread` of `instrument/colour.py`, as plain arrays that compiled code can read. A
    slot is one series that the sum needs in a channel, such as the piston of input 2;
    `loops/terms.py` lists them. With i = channel · slots.end + slot,

        slot(t) = Σ weights[n] · rows[row_indices[n], t]    over starts[i] ≤ n < starts[i + 1].

    For grey errors `is_used` is empty, and the table is never read.

    Attributes
    ----------
    slots : the first slot of each quantity; `slots.end` is the number of slots in a channel.
    starts : (channel × slot + 1,), where each slot's entries begin.
    row_indices, weights : (entry,).
    is_used : (slot,), whether the slot has an entry in any channel.
    unresolved_power : (channel, input), σ²(a_k).
    has_coloured_polarization : whether the polarization's slots differ between channels.
    """

    slots: Slots
    starts: Array
    row_indices: Array
    weights: Array
    is_used: Array
    unresolved_power: Array
    has_coloured_polarization: bool


class Mixer(NamedTuple):
    """The factors of the sum that belong to the instrument, for a selection of its outputs.

    Attributes
    ----------
    wavenumber : (channel,), κ = 2π/λ in rad/m.
    band : (channel,), which of the piston series each channel sees.
    pairs : (pair, 2), the inputs k < k′.
    outputs : (output,), the selected outputs' rows in the combiner.
    direct : (channel, output, input), |M_jk|².
    cross : (channel, output, pair, 2), the real and imaginary part of 2 M_jk M*_jk′.
    damping : (channel, pair), the fringe contrast that the unresolved errors leave. For grey
        errors it lacks the polarization's factor, which is in `Drive.overlap` instead.
    kernels : (kernel, output), the weights of the outputs in each kernel.
    is_chromatic : whether M differs between channels.
    has_unresolved_piston : whether `linear` and `quadratic` can differ from zero.
    terms : how further terms make up each channel's errors.
    """

    wavenumber: Array
    band: Array
    pairs: Array
    outputs: Array
    direct: Array
    cross: Array
    damping: Array
    kernels: Array
    is_chromatic: bool
    has_unresolved_piston: bool
    terms: TermTable


class Drive(NamedTuple):
    """The errors of a batch of realisations, combined as far as all channels share them.

    With further terms, the sum reads only `rows`.

    Attributes
    ----------
    piston : (realisation, band, input, frame), δp in m.
    power : (realisation, input, frame), without unit. It has no inputs unless M is chromatic.
    incoherent : (realisation, output, frame), without unit. It has no outputs if M is chromatic.
    overlap : (realisation, pair, frame), without unit. Apart from its residuals, it includes the
        polarization's factor of the damping, which is the same in all channels.
    linear : (realisation, band, pair, frame) in m.
    quadratic : (realisation, band, pair, frame) in m².
    rows : (realisation, row, frame), the independent series of all terms and residuals, which a
        `TermTable` weighs. Grey errors have none.
    """

    piston: Array
    power: Array
    incoherent: Array
    overlap: Array
    linear: Array
    quadratic: Array
    rows: Array


def build_mixer(
    optics: Optics, outputs: Array, unresolved_variance: Array, spread: Spread | None = None
) -> Mixer:
    """Compute the instrument's factors for the `outputs`, which index the combiner's rows.

    `unresolved_variance` (kind, input) is σ² of the grey errors within a frame. Its three kinds are
    amplitude, piston (m²) and polarization (rad²). Further terms come as a `spread`, whose
    variances for each channel then take its place.
    """
    first, second = optics.pairs
    combiner = optics.combiner_by_channel[:, outputs]
    cross = 2 * combiner[..., first] * combiner[..., second].conj()
    wavenumber = 2 * np.pi / optics.wavelength

    # (channel or 1, kind, input), and for the difference of two inputs (channel or 1, kind, pair)
    variance = unresolved_variance[None] if spread is None else spread.unresolved_variance
    pair_variance = variance[..., first] + variance[..., second]
    angle_variance = wavenumber[:, None] ** 2 * pair_variance[:, PISTON]
    if spread is not None:
        angle_variance = angle_variance + pair_variance[:, POLARIZATION]

    return Mixer(
        wavenumber=wavenumber,
        band=_as_indices(optics.band),
        pairs=_as_indices(np.column_stack([first, second])),
        outputs=_as_indices(outputs),
        direct=np.ascontiguousarray(np.abs(combiner) ** 2),
        cross=np.ascontiguousarray(np.stack([cross.real, cross.imag], axis=-1)),
        damping=np.ascontiguousarray(np.exp(-angle_variance / 2)),
        kernels=np.ascontiguousarray(optics.kernels[:, outputs]),
        is_chromatic=len(optics.combiner) > 1,
        has_unresolved_piston=bool(pair_variance[:, PISTON].any()),
        terms=_term_table(optics, spread, variance[:, AMPLITUDE]),
    )


def build_drive(mixer: Mixer, series: Series, unresolved_variance: Array) -> Drive:
    """Combine the grey errors of a batch of realisations, by the formulas at the top of this file.

    The `series` have a leading axis of realisations, and may be on a GPU; the drive is then there
    too. `unresolved_variance` is (kind, input), as for `build_mixer`.
    """
    first, second = mixer.pairs.T

    def on_device(table: Array) -> Array:
        return np.asarray(table, like=series.amplitude)

    field = 1 + series.amplitude
    power = field**2 + on_device(unresolved_variance[AMPLITUDE, :, None])

    polarization_variance = unresolved_variance[POLARIZATION]
    damping = np.exp(-(polarization_variance[first] + polarization_variance[second]) / 2)
    overlap = field[:, first] * field[:, second]
    overlap *= on_device(damping[:, None])
    overlap *= np.cos(series.polarization[:, first] - series.polarization[:, second])

    products = series.products
    if products is None:
        realisations, bands = series.piston.shape[:2]
        linear = quadratic = np.zeros((realisations, bands, *overlap.shape[1:]), like=overlap)
    else:
        inputs = np.arange(power.shape[1])
        power += products.amplitude[:, inputs, inputs]
        overlap += products.amplitude[:, first, second]
        overlap -= _half_squared_difference(products.polarization, first, second)
        quadratic = _half_squared_difference(products.piston, first, second)
        mixed = products.amplitude_piston  # ⟨a_k q_k′⟩, (realisation, band, k, k′, frame)
        linear = mixed[:, :, first, first] + mixed[:, :, second, first]
        linear -= mixed[:, :, first, second] + mixed[:, :, second, second]

    no_rows = overlap[:, :0]
    if mixer.is_chromatic:
        incoherent = no_rows
    else:
        incoherent = np.einsum("jk,rkt->rjt", on_device(mixer.direct[0]), power)
    return Drive(
        piston=_contiguous(series.piston),
        power=_contiguous(power if mixer.is_chromatic else no_rows),
        incoherent=_contiguous(incoherent),
        overlap=_contiguous(overlap),
        linear=_contiguous(linear),
        quadratic=_contiguous(quadratic),
        rows=_contiguous(no_rows if series.rows is None else series.rows),
    )


def _half_squared_difference(products: Array, first: Array, second: Array) -> Array:
    """Return ½⟨(x_k − x_k′)²⟩ (…, pair, frame), from the products ⟨x_k x_k′⟩ (…, k, k′, frame)."""
    squares = products[..., first, first, :] + products[..., second, second, :]
    return squares / 2 - products[..., first, second, :]


def _term_table(optics: Optics, spread: Spread | None, unresolved_power: Array) -> TermTable:
    if spread is None:
        matrix = sparse.csr_array((0, 0))
        is_used = np.zeros(0, bool)
    else:
        matrix = spread.table
        is_used = spread.is_used
    return TermTable(
        slots=Slots.of(optics.outputs, optics.inputs),
        starts=_as_indices(matrix.indptr),
        row_indices=_as_indices(matrix.indices),
        weights=np.ascontiguousarray(matrix.data),
        is_used=np.ascontiguousarray(is_used),
        unresolved_power=np.ascontiguousarray(unresolved_power),
        has_coloured_polarization=spread is not None and spread.has_coloured_polarization,
    )


def _as_indices(values: Array) -> Array:
    """Give integers the one type and layout that both backends are compiled for."""
    return np.ascontiguousarray(values, dtype=np.int64)


def _contiguous(values: Array) -> Array:
    """Put an array in C order, on the device where it is."""
    return np.ascontiguousarray(values, like=values)
