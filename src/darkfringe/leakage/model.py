"""The noise of one scenario without its planets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel
from darkfringe.leakage.autocorrelation import cosine_powers
from darkfringe.leakage.derivatives import Coherence, Derivatives
from darkfringe.leakage.expansion import (
    DIVERGES,
    SQUARES,
    Expansion,
    Parts,
    Rhythm,
    by_rhythm,
    summed,
)
from darkfringe.sky.light import Light, Sources

_SAMPLED_FRAMES = 7


class NoiseModel:
    """Stationary noise: a sum of `parts`, each with a covariance and an autocorrelation."""

    def __init__(self, scenario: Scenario) -> None:
        self.optics = optics = Optics.of(scenario)
        self.expansion = Expansion(optics, PerturbationModel(scenario))
        self.sources = Sources(scenario, optics)
        self._moves = scenario.perturbations.moves_collectors
        self._reading = optics.read_covariance(scenario.instrument.read_noise or 0.0)

    @cached_property
    def light(self) -> Light:
        """Of everything but the planets."""
        return self.sources.light(self.sources.names(with_planets=False), self._moves)

    @cached_property
    def photons(self) -> dict[str, Array]:
        """Each source's photon noise (row, row), with what the perturbations let through."""
        names = self.sources.names(with_planets=False)
        found = {name: self.photon_covariance(self.sources.light([name])) for name in names}
        return found | ({"read_noise": self._reading} if self._reading.any() else {})

    @cached_property
    def ideal_covariance(self) -> Array:
        """The photon noise of the unperturbed instrument."""
        still = Derivatives(self.optics, [])
        return still.photon_covariance(still.coherence(self.light)) + self._reading

    @property
    def parts(self) -> Parts:
        """The perturbations' products; the photon noise is apart from them."""
        return self._series[0]

    @cached_property
    def by_rhythm(self) -> dict[Rhythm, Array]:
        """All of the noise, summed where it has the same autocorrelation."""
        return by_rhythm(self.parts, self._all_photons)

    def covariances(self, bands: list[slice]) -> Array:
        """(band, row, row): the mean over each band of coefficients of the cosine transform."""
        powers = [cosine_powers(self.expansion.correlation(one)) for one in self.by_rhythm]
        means = np.array([[own[band].mean() for own in powers] for band in bands])
        return np.tensordot(means, np.array(list(self.by_rhythm.values())), 1)

    def photon_covariance(self, light: Light) -> Array:
        """(row, row), mean over the frames."""
        derivatives = self.expansion.derivatives
        return derivatives.photon_covariance(derivatives.coherence(light))

    def mean_counts(self, light: Light) -> Array:
        """The kernels' (row, frame), mean over the perturbations."""
        counts = self.expansion.derivatives.mean_counts(light, self.optics.kernels)
        return counts.reshape(-1, counts.shape[-1])

    def doubts(self, weights: Array) -> Iterator[str]:
        """What the model leaves out, if it matters to a sum of the data with `weights` (row, ·)."""
        if not self._series[1]:
            yield DIVERGES
        products = weights @ weights.T
        whole = sum(np.vdot(products, one) for one in self.by_rhythm.values())
        if self.sources.discs and np.vdot(products, self._turning_noise()) > 0.02 * whole:
            yield "the tilted exozodi makes the noise change as the array turns"
        if np.vdot(products, self._squares()) > 0.02 * whole:
            yield SQUARES

    @cached_property
    def _all_photons(self) -> Array:
        rows = len(self.optics.kernels) * len(self.optics.band)
        return sum(self.photons.values(), np.zeros((rows, rows)))

    @cached_property
    def _series(self) -> tuple[Parts, bool]:
        coherence = self.expansion.derivatives.coherence(self.light)
        [parts], converges = summed(self.expansion.orders(coherence, self._all_photons))
        return parts, converges

    def _turning_noise(self) -> Array:
        """The first order in the light's deviation from its mean, at its strongest frequency."""
        expansion, total = self.expansion, 0 * self._all_photons
        mean = expansion.derivatives.coherence(self.light)
        for frame in np.linspace(0, len(self.optics.time) - 1, _SAMPLED_FRAMES + 1, dtype=int)[1:]:
            own = expansion.derivatives.coherence(self.light, slice(frame, frame + 1))
            deviation = Coherence(own.value - mean.value, own.slopes - mean.slopes)
            for (_, rhythm), covariance in expansion.of_order(1, deviation).items():
                total += covariance * cosine_powers(expansion.correlation(rhythm)).max()
        return total / _SAMPLED_FRAMES

    def _squares(self) -> Array:
        total = 0 * self._all_photons
        for (name, rhythm), covariance in self.parts.items():
            factors = name.split(" × ")
            is_square = len(factors) == 2 and len(set(factors)) == len(set(rhythm)) == 1
            if is_square and self.expansion.has_few_lines(rhythm[0]):
                total += covariance
        return total
