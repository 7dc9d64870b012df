"""The noise that an analysis assumes, from the source and by the estimator that it asks for."""

from functools import cached_property

import numpy as np

from darkfringe.analysis.fitting.extraction import SpectrumEstimator
from darkfringe.analysis.noise.covariance import (
    PooledSums,
    hartlap_factor,
    low_rank_covariance,
    sample_covariance,
)
from darkfringe.analysis.noise.self_calibration import is_bright, without_planets
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, inner
from darkfringe.config.analysis import AnalysisSettings

_NEGLIGIBLE_PLANET_NOISE = 0.01  # of what whitening sees


class Noise:
    """A whitener and what follows from it alone, so that a pooled one is prepared once."""

    def __init__(self, whitener: Whitener, target: Target) -> None:
        self.whitener, self._target = whitener, target

    @cached_property
    def model(self) -> Array:
        """The whitened true model x, (row, frame)."""
        return self.whitener.whiten(np.asarray(self._target.signal, like=self.whitener.matrix))

    @cached_property
    def models(self) -> list[Array]:
        """Each planet's part of it."""
        matrix = self.whitener.matrix
        return [self.whitener.whiten(np.asarray(one, like=matrix)) for one in self._target.signals]

    @cached_property
    def energy(self) -> Array:
        """xᵀx."""
        return inner(self.model, self.model)

    @cached_property
    def estimator(self) -> SpectrumEstimator:
        """Of the spectra at the known positions."""
        return SpectrumEstimator(self._target.basis, self.whitener)


class NoiseEstimator:
    """`pool` is needed for `covariance: pooled`."""

    def __init__(
        self, settings: AnalysisSettings, target: Target, pool: PooledSums | None = None
    ) -> None:
        self._settings, self._target, self._pooled = settings, target, None
        if pool is not None:
            whitener = self._whitener(*pool.covariance(target.template.centred))
            self._pooled = Noise(whitener, target)

    def for_tests(self, calibration: Array | None, *observations: Array) -> list[Noise]:
        """The noise of each observation, all of which share the calibration."""
        if self._pooled is not None:
            if type(self._pooled.whitener.matrix) is not type(observations[0]):
                return [Noise(self._pooled.whitener.beside(observations[0]), self._target)] * len(
                    observations
                )
            return [self._pooled] * len(observations)
        if self._settings.covariance == "self":
            return [self._own(data) for data in observations]
        assert calibration is not None
        return [Noise(self.whitener_from(calibration), self._target)] * len(observations)

    def for_extraction(self, noise: Noise, data: Array) -> Noise:
        """The noise of the data with planets, but without their signal.

        Left in, the signal would bias the fluxes low; and a calibration lacks the planets' photons.
        """
        target, whitener = self._target, noise.whitener
        if self._settings.covariance == "self":
            whitener = without_planets(data, target.basis, whitener, self.whitener_from)
        elif np.max(target.planet_noise * whitener.precision) > _NEGLIGIBLE_PLANET_NOISE:
            covariance = whitener.covariance + target.planet_noise
            whitener = Whitener.of(covariance, self._settings.whitening)
        return noise if whitener is noise.whitener else Noise(whitener, target)

    def whitener_from(self, data: Array) -> Whitener:
        """From each observation's own frames."""
        covariance, (rows, frames) = sample_covariance(data), data.shape[-2:]
        if self._settings.hartlap:
            covariance *= hartlap_factor(
                1 if self._settings.whitening == "diagonal" else rows, frames
            )
        return self._whitener(covariance, frames - 1)

    def _whitener(self, covariance: Array, samples: int) -> Whitener:
        if self._settings.estimator == "low_rank":
            covariance = low_rank_covariance(covariance, samples, self._settings.rank)
        return Whitener.of(covariance, self._settings.whitening)

    def _own(self, data: Array) -> Noise:
        noise = Noise(self.whitener_from(data), self._target)
        if self._target.planets and is_bright(data, noise.estimator):
            return self.for_extraction(noise, data)
        return noise
