"""The interference sum on the CPU: each output's expected count, and the kernels drawn from it.

`inputs.py` derives the sum and names its factors, and `_interfere` evaluates it. The rest of this
file arranges the work for speed:

- One channel is finished before the next begins, so its arrays stay in the processor's cache. The
  realisations of a batch take turns at it, and so share one read of the planets' Γ.
- Every innermost loop runs over the frames, with real numbers and no calls, so that the compiler
  turns it into vector instructions. That is why complex products are written out.
- A choice within such a loop is made by a constant, or between two values that are both stored.
  Otherwise it compiles to masked loads and stores, which are slow on some processors.

Tiles of frames for the first-level cache gain nothing here, nor does skipping a vanishing `cross`.

There is no fast-math. The null is a difference of terms 10⁵ times its size, and if the compiler
could reorder sums or fuse products, the counts would depend on the processor. For the same reason,
reordering the arithmetic here changes what a released seed gives.
"""

import math
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument import colour, compiling
from darkfringe.instrument.compiling import compiled_across, inlined, subroutine
from darkfringe.simulation import inputs
from darkfringe.simulation.inputs import Drive, Mixer
from darkfringe.simulation.loops import poisson, poisson_rows, terms
from darkfringe.sky import light as sky_light
from darkfringe.sky.light import Light

# The files whose functions, named tuples and options are built into this file's machine code.
_compiled = compiled_across(poisson, poisson_rows, terms, inputs, colour, sky_light, compiling)

_SMALL_ANGLE = 1 / 16  # rad; up to here, five terms of Taylor's series are exact to rounding


class _Errors(NamedTuple):
    """The errors of one realisation in one channel; `Drive` gives their units.

    Attributes
    ----------
    piston : (input, frame).
    incoherent : (output, frame).
    overlap, linear, quadratic : (pair, frame).
    """

    piston: Array
    incoherent: Array
    overlap: Array
    linear: Array
    quadratic: Array


class _Workspace(NamedTuple):
    """Scratch arrays, which are allocated once and serve every channel and realisation.

    Attributes
    ----------
    cos, sin : (input, frame), of each beam's phase κ δp. With further terms they first hold those
        of its polarization angle.
    means : (output, frame), N_j in one channel. A spare row makes the number of rows even.
    slots, incoherent, moved : (slot, frame), (output, frame) and (1 + 2·pair, frame), which
        `loops/terms.py` fills for one channel.
    alignment : (realisation, pair, frame), cos Δδθ with further terms. Unless the polarization has
        colour, the first channel's serves all.
    """

    cos: Array
    sin: Array
    means: Array
    slots: Array
    incoherent: Array
    moved: Array
    alignment: Array


@_compiled
def expected_counts(_stamp: Array, mixer: Mixer, light: Light, drive: Drive) -> Array:
    """Compute N_j in electrons per frame, (realisation, output, channel, frame).

    The outputs are the mixer's. Callers leave out `_stamp`; see `compiled_across`.
    """
    realisations, _, frames = drive.overlap.shape
    outputs = len(mixer.outputs)
    channels = len(mixer.band)
    counts = np.empty((realisations, outputs, channels, frames))
    workspace = _allocate_workspace(mixer, light, realisations)
    for channel in range(channels):
        for realisation in range(realisations):
            if len(mixer.terms.is_used) == 0:
                _expect_grey(mixer, light, drive, realisation, channel, workspace)
            else:
                _expect_with_terms(mixer, light, drive, realisation, channel, workspace)
            counts[realisation, :, channel] = workspace.means[:outputs]
    return counts


@_compiled
def draw_kernels(
    _stamp: Array, mixer: Mixer, light: Light, drive: Drive, keys: Array, cubes: Array
) -> None:
    """Fill `cubes` (realisation, kernel, channel, frame) with Σ_j K_mj · Poisson(N_j).

    K is `mixer.kernels`. Each output is drawn once, even if several kernels use it. `keys`
    (realisation, channel, output) of uint64 give the random numbers. Callers leave out `_stamp`;
    see `compiled_across`.
    """
    realisations, _, frames = drive.overlap.shape
    outputs = len(mixer.outputs)
    kernels = len(mixer.kernels)
    counts = np.empty((outputs, frames))
    scratch = poisson_rows.allocate_scratch(frames)
    workspace = _allocate_workspace(mixer, light, realisations)
    for channel in range(len(mixer.band)):
        for realisation in range(realisations):
            if len(mixer.terms.is_used) == 0:
                _expect_grey(mixer, light, drive, realisation, channel, workspace)
            else:
                _expect_with_terms(mixer, light, drive, realisation, channel, workspace)
            for output in range(outputs):
                key = keys[realisation, channel, output]
                poisson_rows.draw_poisson(workspace.means[output], key, counts[output], scratch)
            for kernel in range(kernels):
                _combine(mixer.kernels[kernel], counts, cubes[realisation, kernel, channel])


@inlined
def _combine(weights: Array, counts: Array, total: Array) -> None:
    """Set `total` (frame,) to Σ_j weights_j · counts_j, for `counts` (output, frame)."""
    for t in range(len(total)):
        total[t] = 0.0 + weights[0] * counts[0, t]  # adding to zero avoids a result of −0
    for output in range(1, len(weights)):
        weight = weights[output]
        if weight != 0:
            for t in range(len(total)):
                total[t] += weight * counts[output, t]


@inlined
def _allocate_workspace(mixer: Mixer, light: Light, realisations: int) -> _Workspace:
    _, outputs, beams = mixer.direct.shape
    _, light_rows, frames = light.moving.shape
    moved_rows = light_rows if len(light.slopes) > 0 else 0
    aligned_pairs = len(mixer.pairs) if len(mixer.terms.is_used) > 0 else 0
    return _Workspace(
        np.zeros((beams, frames)),
        np.zeros((beams, frames)),
        np.zeros((outputs + outputs % 2, frames)),
        np.zeros((len(mixer.terms.is_used), frames)),
        np.empty((outputs, frames)),
        np.empty((moved_rows, frames)),
        np.empty((realisations, aligned_pairs, frames)),
    )


@subroutine
def _expect_grey(
    mixer: Mixer, light: Light, drive: Drive, realisation: int, channel: int, workspace: _Workspace
) -> None:
    """Fill the workspace's `means` for one realisation and channel, if the errors are grey."""
    band = mixer.band[channel]
    if mixer.is_chromatic:
        incoherent = workspace.incoherent
        terms.sum_powers(mixer.direct[channel], drive.power[realisation], incoherent)
    else:
        incoherent = drive.incoherent[realisation]
    errors = _Errors(
        drive.piston[realisation, band],
        incoherent,
        drive.overlap[realisation],
        drive.linear[realisation, band],
        drive.quadratic[realisation, band],
    )
    _interfere(mixer, light, _moving_in(light, channel), errors, channel, workspace)


@inlined
def _moving_in(light: Light, channel: int) -> Array:
    """Return a channel's moving light. If no source turns, one channel of zeros stands for all."""
    return light.moving[min(channel, len(light.moving) - 1)]


@subroutine
def _expect_with_terms(
    mixer: Mixer, light: Light, drive: Drive, realisation: int, channel: int, workspace: _Workspace
) -> None:
    """Fill the workspace's `means` for one realisation and channel, if there are further terms."""
    moving = _moving_in(light, channel)
    slots = workspace.slots
    layout = mixer.terms.slots
    rows = drive.rows[realisation]
    alignment = workspace.alignment[realisation]
    if channel == 0 or mixer.terms.has_coloured_polarization:
        terms.fill_slots(mixer.terms, rows, channel, layout.polarization, layout.position, slots)
        for k in range(len(workspace.cos)):
            _phasors(slots[layout.polarization + k], 1.0, workspace.cos[k], workspace.sin[k])
        terms.align(mixer.pairs, workspace.cos, workspace.sin, alignment)
    terms.fill_slots(mixer.terms, rows, channel, layout.amplitude, layout.polarization, slots)
    terms.fill_slots(mixer.terms, rows, channel, layout.position, layout.end, slots)
    terms.add_beams(mixer, channel, alignment, slots, workspace.incoherent)
    if len(light.slopes) > 0:
        terms.move_collectors(mixer, slots, light.slopes[channel], moving, workspace.moved)
        moving = workspace.moved
    errors = _Errors(
        slots[layout.piston : layout.polarization],
        workspace.incoherent,
        slots[layout.overlap : layout.linear],
        slots[layout.linear : layout.quadratic],
        slots[layout.quadratic : layout.gain],
    )
    _interfere(mixer, light, moving, errors, channel, workspace)
    terms.apply_gains(mixer, slots, workspace.means)


@subroutine
def _interfere(
    mixer: Mixer,
    light: Light,
    moving: Array,
    errors: _Errors,
    channel: int,
    workspace: _Workspace,
) -> None:
    """Fill the workspace's `means` with the interference sum of one channel, in electrons.

        N_j = dark + F · incoherent_j + Σ_p Re[cross_jp · damping_p · fringe_p]
        fringe_p = exp(iκ Δδp) · (overlap_p + iκ · linear_p − κ² · quadratic_p) · Γ_p

    F and Γ each have two parts. Sources that are symmetric about the axis give a real, steady one,
    `light.steady` (channel, 1 + pair): the flux, and then Γ of each pair. Planets and tilted discs
    give one that changes from frame to frame, `moving` (1 + 2·pair, frame): the flux, and then
    Re Γ and Im Γ of one pair after another.
    """
    means = workspace.means
    outputs, frames = len(mixer.outputs), means.shape[1]
    for k in range(len(errors.piston)):
        _phasors(errors.piston[k], mixer.wavenumber[channel], workspace.cos[k], workspace.sin[k])

    dark = light.dark
    steady_flux, moving_flux = light.steady[channel, 0], moving[0]
    for output in range(outputs):
        mean = means[output]
        incoherent = errors.incoherent[output]
        for t in range(frames):
            mean[t] = dark + (steady_flux + moving_flux[t]) * incoherent[t]

    # With constants for its two flags, `_add_pairs` becomes a loop without the terms that vanish.
    has_moving_sources = len(light.moving) == len(light.steady) or len(light.slopes) > 0
    if mixer.has_unresolved_piston:
        _add_pairs(mixer, light, moving, errors, channel, workspace, True, True)
    elif has_moving_sources:
        _add_pairs(mixer, light, moving, errors, channel, workspace, False, True)
    else:
        _add_pairs(mixer, light, moving, errors, channel, workspace, False, False)

    # Rounding can take a perfect null below zero, and so can the expansion within a frame.
    for output in range(outputs):
        mean = means[output]
        for t in range(frames):
            mean[t] = np.fmax(mean[t], 0.0)


@inlined
def _add_pairs(
    mixer: Mixer,
    light: Light,
    moving: Array,
    errors: _Errors,
    channel: int,
    workspace: _Workspace,
    has_unresolved_piston: bool,
    has_moving_sources: bool,
) -> None:
    """Add Re[cross_jp · damping_p · fringe_p] of each pair p to the workspace's `means`.

    A pair's inputs k and k′ are `a` and `b` here. The workspace holds cos and sin of κ δp.
    """
    means = workspace.means
    outputs, frames = len(mixer.outputs), means.shape[1]
    kappa = mixer.wavenumber[channel]
    for pair in range(len(mixer.pairs)):
        damping = mixer.damping[channel, pair]
        a, b = mixer.pairs[pair, 0], mixer.pairs[pair, 1]
        cos_a, sin_a = workspace.cos[a], workspace.sin[a]
        cos_b, sin_b = workspace.cos[b], workspace.sin[b]
        overlap = errors.overlap[pair]
        linear, quadratic = errors.linear[pair], errors.quadratic[pair]
        steady = light.steady[channel, 1 + pair]
        moving_re, moving_im = moving[1 + 2 * pair], moving[2 + 2 * pair]

        # Outputs usually come in twos, and two share each evaluation of the fringe. If the last one
        # has no partner, the spare row stands in.
        for even in range(0, outputs, 2):
            odd = min(even + 1, outputs - 1)
            even_mean, odd_mean = means[even], means[even + 1]
            even_re = damping * mixer.cross[channel, even, pair, 0]
            even_im = damping * mixer.cross[channel, even, pair, 1]
            odd_re = damping * mixer.cross[channel, odd, pair, 0]
            odd_im = damping * mixer.cross[channel, odd, pair, 1]
            for t in range(frames):
                phasor_re, phasor_im = _multiply(cos_a[t], sin_a[t], cos_b[t], -sin_b[t])
                if has_unresolved_piston:
                    visibility_re = overlap[t] - kappa * kappa * quadratic[t]
                    visibility_im = kappa * linear[t]
                    beams_re, beams_im = _multiply(
                        phasor_re, phasor_im, visibility_re, visibility_im
                    )
                else:
                    beams_re, beams_im = phasor_re * overlap[t], phasor_im * overlap[t]
                if has_moving_sources:
                    coherence_re, coherence_im = steady + moving_re[t], moving_im[t]
                    fringe_re, fringe_im = _multiply(beams_re, beams_im, coherence_re, coherence_im)
                else:
                    fringe_re, fringe_im = beams_re * steady, beams_im * steady
                even_mean[t] += even_re * fringe_re - even_im * fringe_im
                odd_mean[t] += odd_re * fringe_re - odd_im * fringe_im


@inlined
def _multiply(x_re: float, x_im: float, y_re: float, y_im: float) -> tuple[float, float]:
    """Return the real and imaginary part of the complex product x·y."""
    return x_re * y_re - x_im * y_im, x_im * y_re + x_re * y_im


@subroutine
def _phasors(values: Array, scale: float, cos: Array, sin: Array) -> None:
    """Fill `cos` and `sin` (frame,) with those of the angles `scale` · `values`, in rad.

    Nearly all angles are small, and Taylor's series vectorise where the C library's functions do
    not. A second pass corrects the large ones.
    """
    large_angles = 0
    for t in range(len(values)):
        x = scale * values[t]
        x2 = x * x
        cos[t] = 1 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * (1 / 40320))))
        sin[t] = x + x * x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040 + x2 * (1 / 362880))))
        if x2 > _SMALL_ANGLE**2:
            large_angles += 1
    if large_angles > 0:
        for t in range(len(values)):
            x = scale * values[t]
            if abs(x) > _SMALL_ANGLE:
                cos[t] = math.cos(x)
                sin[t] = math.sin(x)
