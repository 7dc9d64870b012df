"""The kernels' response to a point source: the template T_p of the paper's Eq. 13.

Let a_jk be the complex amplitude with which input k reaches output j, such that |a_jk|² is in
electrons per frame for a flux of 1 ph/s/m²/µm. Let K_mj be the weight of that output in kernel m,
and x_k a collector's position. Multiplying out the square in the paper's Eq. 5, without
perturbations, gives for a source of that flux at the position α

    T_m(t, λ, α) = w(λ, α) · [C_m + Σ_b Re(W_mb exp(2πi α·B_b(t)/λ))]

    C_m = Σ_j K_mj Σ_k |a_jk|²,    W_mb = 2 Σ_j K_mj a_jk a*_jk′,    B_b = x_k − x_k′

The sum runs over the pairs b of inputs k < k′, and w is the weight of the field of view. Pairs with
the same baseline share one fringe, and those with W = 0 are left out. Of the X-array's six pairs,
three fringes remain.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.field_of_view import FieldOfView
from darkfringe.instrument.fringes import fringe_sum
from darkfringe.instrument.optics import Optics, as_complex

# A fringe whose weight is below this share of the largest possible one is a rounding error.
_NEGLIGIBLE_WEIGHT = 1e-13
# In m. Baselines that differ by less differ by rounding alone.
_SAME_BASELINE = 1e-11
# In m. An array that keeps its shape this well is rigid: at 1″ the path is off by 5 pm.
_RIGID_TOLERANCE = 1e-6
# A response is odd if its even part is below this share of the weights.
_NEGLIGIBLE_EVEN_PART = 1e-9


@dataclass(frozen=True, eq=False)
class Template:
    """The counts per frame that a point source of 1 ph/s/m²/µm gives, wherever it is.

    An axis of length 1 stands for a value that is the same all along it.

    Attributes
    ----------
    wavelength
        (channel,), the channels' centres in m.
    baselines
        (baseline, substep, frame, 2), B in m, east and north.
    weights
        (kernel, baseline, channel, 1 or frame), the complex W.
    constant
        (kernel, channel, 1 or frame), C.
    field
        The field of view, whose weight is taken at each channel's centre.
    pointing
        (1 or channel, 1 or frame, 2), the centre of the field of view in rad.
    samples
        (subsample, channel), the wavelengths in m over which a channel's fringes are averaged.
    centred
        Whether the mean over time is removed from each kernel and channel, as it then is from the
        data.
    downsampling
        (channel, model wavelength), or None. If it is given, the instrument is described at the
        wavelengths in `samples[0]` and not at the channels' centres, and so are `weights`,
        `constant`, `pointing` and the field of view. This matrix then sums them into channels.
    """

    wavelength: Array
    baselines: Array
    weights: Array
    constant: Array
    field: FieldOfView
    pointing: Array
    samples: Array
    centred: bool = False
    downsampling: Array | None = None

    @classmethod
    def of(cls, optics: Optics) -> "Template":
        """Build the template of a scenario's instrument, where a_jk = √exposure · M_jk."""
        amplitudes = np.sqrt(optics.exposure)[:, None, None, None] * optics.combiner[:, None]
        positions = optics.turned_positions(optics.instants)
        at_channel_centres = cls.from_beams(
            optics.wavelength, positions, amplitudes, optics.kernels, optics.field
        )
        return replace(at_channel_centres, samples=optics.samples)

    @classmethod
    def from_beams(
        cls,
        wavelength: Array,
        positions: Array,
        amplitudes: Array,
        kernels: Array,
        field: FieldOfView,
        pointing: Array | None = None,
    ) -> "Template":
        """Build the template of any instrument, such as one that a file describes.

        `positions` (input, substep, frame, 2) are the collectors' in m. `amplitudes` (channel, 1 or
        frame, output, input) are the a_jk, and `kernels` (kernel, output) the K_mj. By default the
        field of view is centred on the axis.
        """
        baselines, weights = _distinct_fringes(positions, amplitudes, kernels)
        return cls(
            wavelength=wavelength,
            baselines=np.array(baselines),
            weights=np.stack(weights, axis=1),
            constant=np.einsum("mj,ltjk->mlt", kernels, np.abs(amplitudes) ** 2),
            field=field,
            pointing=np.zeros((1, 1, 2)) if pointing is None else pointing,
            samples=wavelength[None],
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape (kernel, channel, frame) of a response."""
        return len(self.weights), len(self.wavelength), self.baselines.shape[2]

    @property
    def model_wavelength(self) -> Array:
        """The wavelengths in m that `weights` belong to; without `downsampling`, the channels'."""
        if self.downsampling is None:
            return self.wavelength
        return self.samples[0]

    @property
    def finest_fringe(self) -> float:
        """The shortest period λ/B of the response on the sky, in rad."""
        return float(self.wavelength.min() / np.linalg.norm(self.baselines, axis=-1).max())

    @property
    def is_odd(self) -> bool:
        """Whether the response changes sign across the star, and so with half a turn."""
        even_part = max(np.abs(self.weights.real).max(), np.abs(self.constant).max())
        return bool(even_part < _NEGLIGIBLE_EVEN_PART * np.abs(self.weights).max())

    def response(self, position: Array) -> Array:
        """T (kernel, channel, frame) for a source at `position`, east and north in rad.

        The position is (2,), or (substep, frame, 2) for a source that moves.
        """
        return self.derivatives(position, 0)[0]

    def derivatives(self, position: Array, order: int) -> Array:
        """The `response` and, if `order` is 1, its derivatives per rad towards east and north.

        The result is (1, kernel, channel, frame) for order 0, and (3, ...) for order 1.
        """
        # A delay is α·B, so its derivatives by the position are the baseline's components.
        components = self._baseline_components
        delays = components[0] * position[..., 0] + components[1] * position[..., 1]
        delay_slopes = components if order else components[:0]

        wavelength = self.model_wavelength[:, None]
        position_in_frame = position if position.ndim == 1 else position.mean(axis=0)
        off_axis = position_in_frame - self.pointing
        field_weight = self.field.weight(np.linalg.norm(off_axis, axis=-1), wavelength)
        log_weight_slopes = 2 * self.field.curvature(wavelength) * np.moveaxis(off_axis, -1, 0)

        # With one memory layout, `fringe_sum` is compiled only once.
        weights = np.ascontiguousarray(self.weights * field_weight)
        constant = np.ascontiguousarray(self.constant * field_weight)
        log_weight_slopes = np.ascontiguousarray(log_weight_slopes)

        def at(wavelengths: Array) -> Array:
            return fringe_sum(
                wavelengths, delays, weights, constant, delay_slopes, log_weight_slopes
            )

        total = at(self.samples[0])
        if len(self.samples) > 1:
            for wavelengths in self.samples[1:]:
                total += at(wavelengths)
            total /= len(self.samples)
        return self.centre(self.downsampled(total, axis=2))

    def downsampled(self, values: Array, axis: int = 1) -> Array:
        """Turn an `axis` that runs over `model_wavelength` into one over the channels."""
        if self.downsampling is None:
            return values
        in_channels = np.tensordot(self.downsampling, values, (1, axis))
        return np.ascontiguousarray(np.moveaxis(in_channels, 0, axis))

    def centre(self, values: Array) -> Array:
        """Remove the mean over time from `values` (..., frame), if the template is `centred`."""
        if self.centred:
            return values - values.mean(axis=-1, keepdims=True)
        return values

    def rigid_angles(self) -> Array | None:
        """The angles (substep, frame) in rad by which the array has turned, between −π and π.

        They count from the first substep of the first frame. Returns None if the array changes its
        shape, the weights change in time, or the field of view is off the axis: the response is
        then not one pattern on the sky that turns about the axis.
        """
        if self.weights.shape[-1] > 1 or self.pointing.any():
            return None
        baselines = as_complex(self.baselines)
        initial = baselines[:, :1, :1]
        longest = np.abs(initial).argmax()
        angles = np.angle(baselines[longest] * initial[longest].conj())
        if_rigid = initial * np.exp(1j * angles)
        if np.allclose(baselines, if_rigid, rtol=0, atol=_RIGID_TOLERANCE):
            return angles
        return None

    @cached_property
    def _baseline_components(self) -> Array:
        """The baselines as (2, baseline, substep, frame)."""
        return np.ascontiguousarray(np.moveaxis(self.baselines, -1, 0))


def _distinct_fringes(
    positions: Array, amplitudes: Array, kernels: Array
) -> tuple[list[Array], list[Array]]:
    """Each fringe's baseline B (substep, frame, 2) and weight W (kernel, channel, 1 or frame)."""
    negligible = _NEGLIGIBLE_WEIGHT * np.abs(kernels).max() * np.abs(amplitudes).max() ** 2
    baselines: list[Array] = []
    weights: list[Array] = []
    for first, second in zip(*np.triu_indices(len(positions), 1), strict=True):
        products = amplitudes[..., first] * amplitudes[..., second].conj()
        weight = 2 * np.einsum("mj,ltj->mlt", kernels, products)
        # The first pair is kept for now, so that kernels without any fringe still have a baseline.
        if np.abs(weight).max() > negligible or not weights:
            _add_or_merge(baselines, weights, positions[first] - positions[second], weight)
    if len(weights) > 1 and np.abs(weights[0]).max() <= negligible:
        return baselines[1:], weights[1:]
    return baselines, weights


def _add_or_merge(
    baselines: list[Array], weights: list[Array], baseline: Array, weight: Array
) -> None:
    """Append a fringe to the lists, or add its weight to one that has the same baseline.

    The opposite baseline gives the same fringe with the conjugate weight.
    """
    for index, known in enumerate(baselines):
        if np.allclose(known, baseline, rtol=0, atol=_SAME_BASELINE):
            weights[index] = weights[index] + weight
            return
        if np.allclose(known, -baseline, rtol=0, atol=_SAME_BASELINE):
            weights[index] = weights[index] + weight.conj()
            return
    baselines.append(baseline)
    weights.append(weight)
