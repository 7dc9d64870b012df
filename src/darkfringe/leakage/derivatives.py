"""The counts' derivatives by the perturbations, each averaged over all perturbations.

A count is a sum over atoms: each input with itself, each pair of inputs, and the dark current. An
atom is a product with one factor for each kind, so for Gaussian errors the mean of any derivative
has a closed form.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument import colour
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.terms import TermModel
from darkfringe.sky.light import Light

# The counts are polynomials of these degrees in three kinds, and periodic in the other two.
DEGREES = {"gain": 1, "amplitude": 2, "position": 1}
ANGLES = ("piston", "polarization")


class Coherence(NamedTuple):
    """Of each atom: `value` (channel, atom), and `slopes` (channel, atom, axis) by its baseline."""

    value: Array
    slopes: Array


class Derivatives:
    """`signs` (atom, input) is the derivative of an atom's difference between its two inputs."""

    def __init__(self, optics: Optics, terms: list[TermModel]) -> None:
        self._optics, self._terms = optics, terms
        (outputs, inputs), wavelength = optics.combiner.shape, optics.wavelength
        first, second = (np.r_[np.arange(inputs), side] for side in optics.pairs)
        left, right = (
            np.vstack([np.eye(inputs)[side], np.zeros(inputs)]) for side in (first, second)
        )
        self.signs = left - right
        products = optics.combiner[:, first] * optics.combiner[:, second].conj()
        self._cross = np.c_[products * (1 + (first != second)), np.ones(outputs)]
        self._gain = 1 + self._moments("gain", outputs)[0]
        self._displacement = self._moments("position", 2 * inputs)[0][0].reshape(2, -1)

        offset, variance = self._moments("amplitude", inputs)
        one, other = 1 + offset @ left.T, 1 + offset @ right.T
        both = left[:, :, None] * right[:, None]
        self._amplitude = [
            (one * other + variance @ (left * right).T)[..., None],
            left * other[..., None] + right * one[..., None],
            (both + both.swapaxes(1, 2)).reshape(1, len(left), -1),
        ]
        self._wavenumber = 2 * np.pi / wavelength[:, None]
        (piston, jitter), (angle, wobble) = (self._moments(kind, inputs) for kind in ANGLES)
        fading = (self._wavenumber**2 * jitter + wobble) @ np.abs(self.signs).T
        self._phasor = np.exp(1j * self._wavenumber * (piston @ self.signs.T) - fading / 2)
        self._angle = angle @ self.signs.T

    def coherence(self, light: Light, frames: slice = slice(None)) -> Coherence:
        """The mean over some frames."""
        inputs, moving = self.signs.shape[1], light.moving[..., frames].mean(axis=-1)
        value = np.full((len(light.steady), len(self.signs)), light.dark, complex)
        value[:, :inputs] = light.steady[:, :1] + moving[:, :1]
        value[:, inputs:-1] = light.steady[:, 1:] + moving[:, 1::2] + 1j * moving[:, 2::2]
        slopes = np.zeros((*value.shape, 2), complex)
        if len(light.slopes):
            parts = light.slopes[..., frames].mean(axis=-1).swapaxes(1, 2)
            slopes[:, inputs:-1] = parts[:, ::2] + 1j * parts[:, 1::2]
            value += np.sum(slopes * (self.signs @ self._displacement.T), axis=-1)
        return Coherence(value, slopes)

    def of(self, orders: Counter[str], coherence: Coherence, weights: Array) -> Array:
        """(row, member, atom), for `weights` (kernel, output) and an order in each kind.

        A member is a choice of one for each derivative by the kinds of `DEGREES`, in that order.
        Each derivative by an angle still lacks its factor from `signs`.
        """
        light = coherence.value[..., None]
        if orders["position"]:
            light = (coherence.slopes[..., None] * self.signs[:, None]).reshape(
                *light.shape[:2], -1
            )
        mixed = self._mixing(weights)[..., None, :]
        if orders["gain"]:
            mixed = (weights[..., None] * self._cross)[:, None]
        turned = self._turned(orders)[:, None, None] * light.swapaxes(1, 2)[:, None]
        real = (mixed[..., None, None, :] * turned[:, None]).real
        whole = real * self._amplitude[orders["amplitude"]].swapaxes(1, 2)[:, None, :, None]
        return whole.reshape(whole.shape[0] * whole.shape[1], -1, len(self.signs))

    def mean_over_time(self, coherence: Coherence, weights: Array) -> Array:
        """The counts (kernel, channel)."""
        return np.sum(self._atoms(weights) * coherence.value, axis=-1).real

    def photon_covariance(self, coherence: Coherence) -> Array:
        """The kernels' (row, row), with what the perturbations let through."""
        means = self.mean_over_time(coherence, np.eye(len(self._optics.combiner)))
        return self._optics.photon_covariance(np.maximum(means, 0))

    def contrast(self) -> Array:
        """(channel,): the share of a point source's fringes that the perturbations leave."""
        pairs, kernels = slice(self.signs.shape[1], -1), self._optics.kernels
        ideal = (kernels @ self._cross)[:, None, pairs]
        overlap = np.sum(self._atoms(kernels)[..., pairs] * ideal.conj(), axis=(0, 2))
        return overlap.real / (np.sum(np.abs(ideal) ** 2) or 1.0)

    def mean_counts(self, light: Light, weights: Array) -> Array:
        """(kernel, channel, frame), with the light as it changes in time."""
        inputs, atoms = self.signs.shape[1], self._atoms(weights)
        direct, pairs = atoms[..., :inputs].real.sum(axis=-1, keepdims=True), atoms[..., inputs:-1]
        parts = np.concatenate([direct, np.ascontiguousarray(pairs.conj()).view(float)], axis=-1)
        moving = (parts[:, :, None] @ light.moving)[:, :, 0]
        mean = self.mean_over_time(self.coherence(light), weights)
        return moving + (mean - moving.mean(axis=-1))[..., None]

    def _atoms(self, weights: Array) -> Array:
        return self._mixing(weights) * self._turned(Counter()) * self._amplitude[0][..., 0]

    def _mixing(self, weights: Array) -> Array:
        return (weights[:, None] * self._gain) @ self._cross

    def _turned(self, orders: Counter[str]) -> Array:
        rotation = np.cos(self._angle + orders["polarization"] * np.pi / 2)
        return (1j * self._wavenumber) ** orders["piston"] * self._phasor * rotation

    def _moments(self, kind: str, members: int) -> tuple[Array, Array]:
        """The mean and the variance (channel, member) of all terms of a kind."""
        wavelength = self._optics.wavelength
        mean, variance = np.zeros((2, len(wavelength), members))
        for term in (term for term in self._terms if term.kind == kind):
            slope = colour.slope(term, wavelength)
            mean += np.outer(slope, term.offset)
            variance += np.outer(slope, term.rms) ** 2
        return mean, variance
