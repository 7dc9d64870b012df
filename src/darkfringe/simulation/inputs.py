"""What both kernels take: the mixer and the realisations' drive, beside the light.

With κ = 2π/λ, p a pair of inputs (k, k′) and j an output, a frame's expected count is

    dark + flux·incoherent_j
         + Σ_p Re[cross_jp · Γ_p · damping_p · exp(iκ Δpiston_p)
                  · (overlap_p + iκ linear_p − κ² quadratic_p)]

`damping`, `linear` and `quadratic` stand for what happens within a frame. Without it they are 1, 0
and 0, and the sum is exact for perturbations of any size.

For the three grey keys, the drive holds these parts ready for all channels. With further terms it
holds rows, from which a kernel makes each channel's own through the mixer's table. It then moves Γ
by the position errors, and multiplies the count by 1 + gain.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from darkfringe.arrays import Array
from darkfringe.instrument.colour import Spread
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import AMPLITUDE, PISTON, POLARIZATION, Series


class Mixer(NamedTuple):
    """The instrument, for some of its outputs."""

    wavenumber: Array  # (channel,)
    band: Array  # (channel,)
    pairs: Array  # (pair, 2)
    direct: Array  # (output, input), |M|²
    cross: Array  # (output, pair, 2), 2 M_jk M*_jk′ as real and imaginary part
    damping: Array  # (channel, pair)
    kernels: Array  # (kernel, output)
    within_frames: bool  # whether `linear` and `quadratic` can differ from zero
    # A spread as compressed sparse rows, with an entry of `starts` for each channel and slot.
    starts: Array
    rows: Array
    weights: Array
    is_used: Array  # (slot,)
    outputs: Array  # (output,), their numbers in the combiner
    unresolved_power: Array  # (channel, input)


class Drive(NamedTuple):
    """The perturbations, in the combinations that do not depend on wavelength.

    Each array also has a leading axis of realisations.
    """

    piston: Array  # (band, input, frame)
    incoherent: Array  # (output, frame)
    overlap: Array  # (pair, frame)
    linear: Array  # (band, pair, frame)
    quadratic: Array  # (band, pair, frame)
    rows: Array  # (row, frame); empty for the three grey keys


def build_mixer(
    optics: Optics, outputs: Array, unresolved_variance: Array, spread: Spread | None = None
) -> Mixer:
    """`outputs` are indices; `unresolved_variance` is (kind, input). A spread has its own."""
    first, second = optics.pairs
    matrix, wavenumber = optics.combiner[outputs], 2 * np.pi / optics.wavelength
    cross = 2 * matrix[:, first] * matrix[:, second].conj()
    variance = unresolved_variance[None] if spread is None else spread.unresolved_variance
    jitter, wobble = (
        variance[:, kind, first] + variance[:, kind, second] for kind in (PISTON, POLARIZATION)
    )
    # A grey drive holds the polarization's part.
    fading = wavenumber[:, None] ** 2 * jitter + wobble * (spread is not None)
    table = sparse.csr_array((0, 0)) if spread is None else spread.table
    spreading = (
        table.indptr.astype(np.int64),
        table.indices.astype(np.int64),
        table.data,
        np.zeros(0, bool) if spread is None else spread.is_used,
        outputs.astype(np.int64),
        variance[:, AMPLITUDE],
    )
    parts = (
        wavenumber,
        optics.band.astype(np.int64),
        np.column_stack([first, second]).astype(np.int64),
        np.abs(matrix) ** 2,
        np.stack([cross.real, cross.imag], axis=-1),
        np.exp(-fading / 2),
        optics.kernels[:, outputs],
    )
    own, spread_out = (map(np.ascontiguousarray, one) for one in (parts, spreading))
    return Mixer._make([*own, bool(jitter.any()), *spread_out])


def build_drive(mixer: Mixer, series: Series, unresolved_variance: Array) -> Drive:
    """Combine series with a leading axis of realisations, on whichever device they are."""
    first, second = mixer.pairs.T

    def here(table: Array) -> Array:
        return np.asarray(table, like=series.amplitude)

    gain, polarization = 1 + series.amplitude, series.polarization
    power = gain**2 + here(unresolved_variance[AMPLITUDE, :, None])
    wobble = unresolved_variance[POLARIZATION, first] + unresolved_variance[POLARIZATION, second]
    overlap = gain[:, first] * gain[:, second] * here(np.exp(-wobble / 2)[:, None])
    overlap *= np.cos(polarization[:, first] - polarization[:, second])
    linear = quadratic = np.zeros((*series.piston.shape[:2], *overlap.shape[1:]), like=overlap)
    if (products := series.products) is not None:

        def half_squared_difference(square: Array) -> Array:
            own = square[..., first, first, :] + square[..., second, second, :]
            return own / 2 - square[..., first, second, :]

        beams, mixed = np.arange(power.shape[1]), products.amplitude_piston
        power += products.amplitude[:, beams, beams]
        overlap += products.amplitude[:, first, second]
        overlap -= half_squared_difference(products.polarization)
        quadratic = half_squared_difference(products.piston)
        linear = mixed[:, :, first, first] + mixed[:, :, second, first]
        linear -= mixed[:, :, first, second] + mixed[:, :, second, second]
    incoherent = np.einsum("ja,rat->rjt", here(mixer.direct), power)
    rows = overlap[:, :0] if series.rows is None else series.rows
    parts = series.piston, incoherent, overlap, linear, quadratic, rows
    return Drive(*(np.ascontiguousarray(part, like=part) for part in parts))
