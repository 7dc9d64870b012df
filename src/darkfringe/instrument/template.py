"""The kernels' response to a point source: the paper's template T_p."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import iadd

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.field_of_view import FieldOfView
from darkfringe.instrument.fringes import fringe_sum
from darkfringe.instrument.optics import Optics

_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Template:
    """w(α) · [constant + Σ Re(weight · exp(2πi α·baseline/λ))], per unit of flux.

    Attributes
    ----------
    baselines : (baseline, substep, frame, 2) in m; only those that matter, each once.
    weights : (kernel, baseline, channel, 1 or frame), complex.
    constant : (kernel, channel, 1 or frame).
    pointing : (1 or channel, 1 or frame, 2), the centre of the field of view in rad.
    samples : (subsample, channel), the wavelengths over which the fringes are averaged.
    centred : whether each row's mean over time is removed, as it then is from the data.
    """

    wavelength: Array
    baselines: Array
    weights: Array
    constant: Array
    field: FieldOfView
    pointing: Array
    samples: Array
    centred: bool = False

    @classmethod
    def of(cls, optics: Optics) -> "Template":
        """Counts per frame for 1 ph/s/m²/µm, in the unperturbed instrument."""
        amplitudes = np.sqrt(optics.exposure)[:, None, None, None] * optics.combiner
        positions = optics.turned_positions(optics.instants)
        sharp = cls.from_beams(
            optics.wavelength, positions, amplitudes, optics.kernels, optics.field
        )
        return replace(sharp, samples=optics.samples)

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
        """Build from `positions` (input, substep, frame, 2) and the complex `amplitudes`
        (channel, 1 or frame, output, input) that carry each input to each output."""
        constant = np.einsum("ko,ltoa->klt", kernels, np.abs(amplitudes) ** 2)
        floor = _NEGLIGIBLE * np.abs(kernels).max() * np.abs(amplitudes).max() ** 2
        baselines: list[Array] = []
        weights: list[Array] = []
        for first, second in zip(*np.triu_indices(len(positions), 1), strict=True):
            products = amplitudes[..., first] * amplitudes[..., second].conj()
            weight = 2 * np.einsum("ko,lto->klt", kernels, products)
            if np.abs(weight).max() > floor or not weights:
                _add_fringe(baselines, weights, positions[first] - positions[second], weight)
        if len(weights) > 1 and np.abs(weights[0]).max() <= floor:
            del baselines[0], weights[0]
        pointing = np.zeros((1, 1, 2)) if pointing is None else pointing
        fringes = np.array(baselines), np.stack(weights, 1)
        return cls(wavelength, *fringes, constant, field, pointing, wavelength[None])

    @property
    def shape(self) -> tuple[int, int, int]:
        """(kernel, channel, frame)."""
        return len(self.weights), len(self.wavelength), self.baselines.shape[2]

    @property
    def finest_fringe(self) -> float:
        """The shortest period of the response on the sky, in rad."""
        return float(self.wavelength.min() / np.linalg.norm(self.baselines, axis=-1).max())

    def response(self, position: Array) -> Array:
        """(kernel, channel, frame) for a position (2,) or a track (substep, frame, 2), in rad."""
        return self.derivatives(position, 0)[0]

    def derivatives(self, position: Array, order: int) -> Array:
        """The response and, up to `order` 1, its derivatives by α and β; (term, *shape)."""
        wavelength, levers = self.wavelength[:, None], self._levers
        delays = levers[0] * position[..., 0] + levers[1] * position[..., 1]
        offset = (position if position.ndim == 1 else position.mean(axis=0)) - self.pointing
        weight = self.field.weight(np.linalg.norm(offset, axis=-1), wavelength)
        tilts = 2 * self.field.curvature(wavelength) * np.moveaxis(offset, -1, 0)
        parts = (self.weights * weight, self.constant * weight, levers[: 2 * order], tilts)
        tables = [np.ascontiguousarray(part) for part in parts]
        total = reduce(iadd, (fringe_sum(one, delays, *tables) for one in self.samples))
        return self.centre(total / len(self.samples) if len(self.samples) > 1 else total)

    @cached_property
    def _levers(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(self.baselines, -1, 0))

    def centre(self, values: Array) -> Array:
        """Treat (..., frame) values as the template is treated."""
        return values - values.mean(axis=-1, keepdims=True) if self.centred else values

    def rigid_angles(self) -> Array | None:
        """The angles (substep, frame) by which the first pattern turns, if that is all it does."""
        if self.weights.shape[-1] > 1 or self.pointing.any():
            return None
        baselines = self.baselines @ [1, 1j]
        start = baselines[:, :1, :1]
        longest = np.abs(start).argmax()
        angles = np.angle(baselines[longest] * start[longest].conj())
        rigid = np.allclose(baselines, start * np.exp(1j * angles), rtol=0, atol=1e-6)
        return angles if rigid else None


def _add_fringe(baselines: list[Array], weights: list[Array], new: Array, weight: Array) -> None:
    """Redundant baselines share one fringe."""
    for index, known in enumerate(baselines):
        for sign, signed_weight in ((1, weight), (-1, weight.conj())):
            if np.allclose(known, sign * new, rtol=0, atol=1e-11):
                weights[index] = weights[index] + signed_weight
                return
    baselines.append(new)
    weights.append(weight)
