"""The noise that an analysis assumes, from the source and by the estimator that it asks for."""

from functools import cached_property

import numpy as np

from darkfringe.analysis.fitting.extraction import SpectrumEstimator
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.covariance import (
    PooledSums,
    hartlap_factor,
    low_rank_covariance,
    sample_covariance,
)
from darkfringe.analysis.noise.in_time import BandSums, whitener_in_time
from darkfringe.analysis.noise.self_calibration import is_bright, without_planets
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, inner
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.leakage.model import NoiseModel

_NEGLIGIBLE_PLANET_NOISE = 0.01  # of what whitening sees


class Noise:
    """A whitener and what follows from it alone, so that a pooled one is prepared once."""

    def __init__(self, whitener: Whitener, target: Target) -> None:
        self.whitener, self._target = whitener, target
        self._with_planets: Noise | None = None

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

    def with_planets(self, method: str) -> "Noise":
        """With the planets' own photon noise, where that matters."""
        own, whitener = self._target.planet_noise, self.whitener
        if not np.max(own * whitener.precision) > _NEGLIGIBLE_PLANET_NOISE:
            return self
        if self._with_planets is None:
            whitener = Whitener.of(whitener.covariance + own, method, bands=whitener.bands)
            self._with_planets = Noise(whitener, self._target)
        return self._with_planets


def modelled_whitener(
    model: NoiseModel, settings: AnalysisSettings, centred: bool, frames: int
) -> Whitener:
    """For data of so many frames. If they are `centred`, their means take no part in it."""
    own = len(model.optics.time)
    if not settings.temporal:
        varying = slice(int(centred and own > 1), None)
        return Whitener.of(model.covariances([varying])[0], settings.whitening)
    bands = Bands(frames)
    starts = (band.start * own // frames for band in bands.slices)
    alike = [
        slice(n, max(band.stop * own // frames, n + 1))
        for n, band in zip(starts, bands.slices, strict=True)
    ]
    return Whitener.of(model.covariances(alike), settings.whitening, bands=bands)


class NoiseEstimator:
    """`pool` is needed for `covariance: pooled`."""

    def __init__(
        self, settings: AnalysisSettings, target: Target, pool: PooledSums | None = None
    ) -> None:
        self._settings, self._target, self._fixed = settings, target, None
        if settings.covariance == "model":
            model, centred = NoiseModel(target.scenario), target.template.centred
            whitener = modelled_whitener(model, settings, centred, len(target.optics.time))
            self._fixed = Noise(whitener, target)
        elif pool is not None and settings.temporal:
            frames = int(pool.frames // pool.observations)
            self._fixed = Noise(self._in_time(pool.by_band, frames, int(pool.observations)), target)
        elif pool is not None:
            self._fixed = Noise(self._whitener(*pool.covariance(target.template.centred)), target)

    def for_tests(self, calibration: Array | None, *observations: Array) -> list[Noise]:
        """The noise of each observation, all of which share the calibration."""
        if (fixed := self._fixed) is not None:
            if type(fixed.whitener.matrix) is not type(observations[0]):
                fixed = Noise(fixed.whitener.beside(observations[0]), self._target)
            return [fixed] * len(observations)
        if self._settings.covariance == "self":
            return [self._own(data) for data in observations]
        assert calibration is not None
        return [Noise(self.whitener_from(calibration), self._target)] * len(observations)

    def for_extraction(self, noise: Noise, data: Array) -> Noise:
        """The noise of the data with planets, but without their signal.

        Left in, the signal would bias the fluxes low; and a calibration lacks the planets' photons.
        """
        if self._settings.covariance != "self":
            return noise.with_planets(self._settings.whitening)
        whitener = without_planets(data, self._target.basis, noise.whitener, self.whitener_from)
        return noise if whitener is noise.whitener else Noise(whitener, self._target)

    def whitener_from(self, data: Array) -> Whitener:
        """From each observation's own frames."""
        rows, frames = data.shape[-2:]
        if self._settings.temporal:
            return self._in_time(Bands(frames).scatter(data), frames, 1)
        covariance = sample_covariance(data)
        if self._settings.hartlap:
            covariance *= hartlap_factor(
                1 if self._settings.whitening == "diagonal" else rows, frames
            )
        return self._whitener(covariance, frames - 1)

    def _whitener(self, covariance: Array, samples: int) -> Whitener:
        if self._settings.estimator == "low_rank":
            covariance = low_rank_covariance(covariance, samples, self._settings.rank)
        return Whitener.of(covariance, self._settings.whitening)

    def _in_time(self, scatter: Array, frames: int, observations: int) -> Whitener:
        template, settings = self._target.template, self._settings
        sums = BandSums.of(scatter, frames, observations, template.centred)
        kernels, _, own = template.shape
        return whitener_in_time(sums, Bands(own), kernels, settings.whitening, settings.rank)

    def _own(self, data: Array) -> Noise:
        noise = Noise(self.whitener_from(data), self._target)
        # In a few bands, even a faint planet would pass for a mode of the noise.
        if self._target.planets and (self._settings.temporal or is_bright(data, noise.estimator)):
            return self.for_extraction(noise, data)
        return noise
