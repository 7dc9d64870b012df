"""What both kernels take: the mixer, the light and the realisations' drive.

With κ = 2π/λ, p a pair of inputs (k, k′) and j an output, a frame's expected count is

    dark + flux·incoherent_j
         + Σ_p Re[cross_jp · Γ_p · damping_p · exp(iκ Δpiston_p)
                  · (overlap_p + iκ linear_p − κ² quadratic_p)]

`damping`, `linear` and `quadratic` stand for what happens within a frame. Without it they are 1, 0
and 0, and the sum is exact for perturbations of any size.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import AMPLITUDE, PISTON, POLARIZATION, Series
from darkfringe.sky.planets import PointSource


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


class Light(NamedTuple):
    """Sources, in electrons per frame and collector. Without planets, one row of zeros serves."""

    steady: Array  # (channel, 1 + pair), the flux and then Γ
    moving: Array  # (channel or 1, 1 + 2·pair, frame), the flux and then Re Γ, Im Γ of each pair
    dark: float


class Drive(NamedTuple):
    """The perturbations, in the combinations that do not depend on wavelength.

    Each array also has a leading axis of realisations.
    """

    piston: Array  # (band, input, frame)
    incoherent: Array  # (output, frame)
    overlap: Array  # (pair, frame)
    linear: Array  # (band, pair, frame)
    quadratic: Array  # (band, pair, frame)


def build_mixer(optics: Optics, outputs: Array, unresolved_variance: Array) -> Mixer:
    """`outputs` are indices; `unresolved_variance` is (kind, input)."""
    first, second = optics.pairs
    matrix, wavenumber = optics.combiner[outputs], 2 * np.pi / optics.wavelength
    cross = 2 * matrix[:, first] * matrix[:, second].conj()
    jitter = unresolved_variance[PISTON, first] + unresolved_variance[PISTON, second]
    parts = (
        wavenumber,
        optics.band.astype(np.int64),
        np.column_stack([first, second]).astype(np.int64),
        np.abs(matrix) ** 2,
        np.stack([cross.real, cross.imag], axis=-1),
        np.exp(-np.outer(wavenumber**2, jitter) / 2),
        optics.kernels[:, outputs],
    )
    return Mixer._make([*map(np.ascontiguousarray, parts), bool(jitter.any())])


def build_light(
    optics: Optics, backgrounds: Iterable[Array], planets: list[PointSource], dark_current: float
) -> Light:
    """Sum the sources' coherences."""
    _, channels, frames = optics.cube_shape
    pairs, exposure = len(optics.baseline_lengths), optics.exposure[:, None]
    steady = exposure * sum(backgrounds, np.zeros((channels, 1 + pairs)))
    moving = np.zeros((channels if planets else 1, 1 + 2 * pairs, frames))
    for planet in planets:
        flux, coherence = planet.coherence(optics)
        moving[:, 0] += exposure * flux
        moving[:, 1::2] += exposure[..., None] * coherence.real
        moving[:, 2::2] += exposure[..., None] * coherence.imag
    return Light(np.ascontiguousarray(steady), moving, float(dark_current * optics.frame_time))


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
    parts = series.piston, incoherent, overlap, linear, quadratic
    return Drive(*(np.ascontiguousarray(part, like=part) for part in parts))
