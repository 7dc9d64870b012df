"""The noise that an analysis assumes, from the source and by the estimator that it asks for.

The key `covariance` names the source (docs/analysis.md, "Covariance and whitening"):

- `calibration`: one observation without planets, as in the paper (eq. 21);
- `fitted`: the same, with the noise's shapes known from the star and the array, by `fitted.py`;
- `pooled`: many such observations;
- `self`: the science data, by `self_calibration.py`;
- `model`: no data at all, but the forecast of `darkfringe.leakage`.

The word has two senses here: `Noise.model` is the planets' signal, as in the paper, and a
`NoiseModel` is that forecast of the noise.
"""

from functools import cached_property

import numpy as np

from darkfringe.analysis.fitting.extraction import SpectrumEstimator
from darkfringe.analysis.fitting.features import DepthEstimator
from darkfringe.analysis.noise.band_sums import PooledBandSums
from darkfringe.analysis.noise.band_whitening import BandWhitener
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.covariance import (
    PooledSums,
    hartlap_factor,
    low_rank_covariance,
    sample_covariance,
)
from darkfringe.analysis.noise.fitted import FittedNoise
from darkfringe.analysis.noise.in_time import whitener_from_data, whitener_in_time
from darkfringe.analysis.noise.self_calibration import is_bright, whitener_without_planets
from darkfringe.analysis.noise.whitening import MatrixWhitener, Whitener
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, inner
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.leakage.model import NoiseModel

# The planets' photon noise is ignored below this fraction of the variance that whitening leaves.
_NEGLIGIBLE_PLANET_NOISE = 0.01


class Noise:
    """A whitener, and what it makes of the planets in a `Target`, which holds their true signal.

    None of this depends on the science data. So where all realisations share a whitener, they
    share one `Noise`, and each of its properties is computed once.
    """

    def __init__(self, whitener: Whitener, target: Target) -> None:
        self.whitener = whitener
        self._target = target
        self._with_planets: Noise | None = None

    @cached_property
    def model(self) -> Array:
        """The whitened true signal of all planets, x = Wx′ (the paper's eq. 17); (row, frame)."""
        return self._whitened(self._target.signal)

    @cached_property
    def models(self) -> list[Array]:
        """Each planet's part (row, frame) of `model`."""
        return [self._whitened(signal) for signal in self._target.signals]

    @cached_property
    def energy(self) -> Array:
        """xᵀx, the square of the claimed signal-to-noise: a number, or (realisation,)."""
        return inner(self.model, self.model)

    @cached_property
    def estimator(self) -> SpectrumEstimator:
        """The least-squares estimator of the planets' spectra at their true positions."""
        return SpectrumEstimator(self._target.basis, self.whitener)

    @cached_property
    def depth_estimators(self) -> dict[str, DepthEstimator]:
        """The estimator of each spectral feature's depth from those spectra, by its label."""
        wavelength = self._target.optics.wavelength
        return {
            label: DepthEstimator.of(feature, self.estimator.covariance, wavelength)
            for label, feature in self._target.features.items()
        }

    def with_planets(self, method: str) -> "Noise":
        """Add the planets' own photon noise to the covariance, and whiten by `method` again.

        That noise is a covariance N (row, row), for an average frame. If N_ii (WᵀW)_ii is at most
        1 % in every row i and every band, the result is this very object. The result is cached, so
        `method` must always be the same.
        """
        planet_noise = self._target.planet_noise
        # A row's precision is the inverse of the variance that the other rows cannot predict.
        largest_share = np.max(np.diag(planet_noise) * self.whitener.row_precisions())
        if not largest_share > _NEGLIGIBLE_PLANET_NOISE:
            return self
        if self._with_planets is None:
            whitener = self.whitener.with_photon_noise(planet_noise, method)
            self._with_planets = Noise(whitener, self._target)
        return self._with_planets

    def _whitened(self, signal: Array) -> Array:
        if isinstance(self.whitener, MatrixWhitener):  # only that kind may be on a GPU
            signal = np.asarray(signal, like=self.whitener.matrix)
        return self.whitener.whiten(signal)


def modelled_whitener(
    model: NoiseModel, settings: AnalysisSettings, centred: bool, frames: int
) -> Whitener:
    """The whitener for the covariance that a noise model forecasts, for data of `frames` frames.

    The model gives the covariance of each cosine coefficient of its own observation. One frame's
    is the mean over all of them, save the mean over time if the data are `centred`. For a
    whitening in time, each band of the data gets the mean over the model's coefficients at the
    same frequencies, in cycles per frame; the model's observation may have another length.
    """
    model_frames = len(model.optics.time)
    if not settings.temporal:
        first_coefficient = 1 if centred and model_frames > 1 else 0
        covariance = model.covariance(slice(first_coefficient, None))
        return Whitener.of(covariance, settings.whitening)

    bands = Bands(frames)
    model_bands = []
    for band in bands.slices:
        start = band.start * model_frames // frames
        stop = band.stop * model_frames // frames
        model_bands.append(slice(start, max(stop, start + 1)))
    return BandWhitener(model.covariances(model_bands), bands, settings.whitening)


class NoiseEstimator:
    """Gives each observation the `Noise` that an analysis's settings ask for.

    `pool` holds the summed calibrations for `covariance: pooled`, and is otherwise None.
    """

    def __init__(
        self, settings: AnalysisSettings, target: Target, pool: PooledSums | None = None
    ) -> None:
        self._settings = settings
        self._target = target
        # The noise of all realisations, if it does not depend on their data.
        self._shared: Noise | None = None
        if settings.covariance == "model":
            self._shared = Noise(self._modelled_whitener(), target)
        elif pool is not None:
            self._shared = Noise(self._pooled_whitener(pool), target)
        # The last calibration and its noise, since one calibration may serve many observations.
        self._last_calibrated: tuple[Array, Noise] | None = None

    def for_tests(self, calibration: Array | None, *observations: Array) -> list[Noise]:
        """The noise with which each of the (row, frame) observations is tested and mapped.

        They share the `calibration`, which only `covariance: calibration` and `fitted` need. If
        the settings allow batches, all arrays may be (realisation, row, frame), and on a GPU.
        """
        if self._shared is not None:
            noise = self._shared
            whitener = noise.whitener
            if isinstance(whitener, MatrixWhitener):
                is_on_same_device = type(whitener.matrix) is type(observations[0])
                if not is_on_same_device:
                    noise = Noise(whitener.on_device_of(observations[0]), self._target)
            return [noise] * len(observations)
        if self._settings.covariance == "self":
            return [self._self_calibrated(data) for data in observations]
        assert calibration is not None
        return [self._calibrated(calibration)] * len(observations)

    def for_extraction(self, noise: Noise, data: Array) -> Noise:
        """Turn the `noise` of `for_tests` into that for fitting spectra to (row, frame) data.

        Its covariance should hold the planets' photon noise, but not their signal. So their photon
        noise is added, or with `covariance: self` their fitted signal is taken out of the data.
        """
        if self._settings.covariance != "self":
            return noise.with_planets(self._settings.whitening)
        basis = self._target.basis
        whitener = whitener_without_planets(data, basis, noise.whitener, self.whitener_from)
        if whitener is noise.whitener:
            return noise
        return Noise(whitener, self._target)

    def whitener_from(self, data: Array) -> Whitener:
        """Estimate a whitener from one observation (row, frame), taking all of it for noise.

        A batch (realisation, row, frame) gives a stack, with a matrix for each realisation.
        """
        settings = self._settings
        if settings.covariance == "fitted":
            return self._fitted_whitener(data)
        if settings.temporal:
            template = self._target.template
            return whitener_from_data(data, template, settings.whitening, settings.rank)
        rows, frames = data.shape[-2:]
        covariance = sample_covariance(data)
        if settings.hartlap:
            # A diagonal whitening inverts each row's variance by itself.
            rows_inverted_together = 1 if settings.whitening == "diagonal" else rows
            covariance = covariance * hartlap_factor(rows_inverted_together, frames)
        return self._whitener_from_covariance(covariance, samples=frames - 1)

    def _calibrated(self, calibration: Array) -> Noise:
        """The noise that a calibration shows. It is not estimated again for the very same array."""
        if self._last_calibrated is None or self._last_calibrated[0] is not calibration:
            noise = Noise(self.whitener_from(calibration), self._target)
            self._last_calibrated = (calibration, noise)
        return self._last_calibrated[1]

    @cached_property
    def _fitted_noise(self) -> FittedNoise:
        target = self._target
        return FittedNoise(target.scenario, target.template.centred, target.optics.combiner)

    def _fitted_whitener(self, calibration: Array) -> Whitener:
        settings = self._settings
        bands = Bands(len(self._target.optics.time))
        covariances = self._fitted_noise.covariances(calibration, bands)
        if settings.temporal:
            return BandWhitener(covariances, bands, settings.whitening)
        of_one_frame = covariances.combined(bands.sizes[None] / bands.frames).matrix(0)
        return Whitener.of(of_one_frame, settings.whitening)

    def _modelled_whitener(self) -> Whitener:
        target = self._target
        frames = len(target.optics.time)
        model = NoiseModel(target.scenario)
        return modelled_whitener(model, self._settings, target.template.centred, frames)

    def _pooled_whitener(self, pool: PooledSums) -> Whitener:
        settings = self._settings
        template = self._target.template
        if settings.temporal:
            frames = int(pool.frames // pool.observations)
            sums = PooledBandSums(pool.by_band, frames, int(pool.observations), template.centred)
            return whitener_in_time(sums, template, settings.whitening, settings.rank)
        covariance, samples = pool.covariance(template.centred)
        return self._whitener_from_covariance(covariance, samples)

    def _whitener_from_covariance(self, covariance: Array, samples: int) -> Whitener:
        if self._settings.estimator == "low_rank":
            covariance = low_rank_covariance(covariance, samples, self._settings.rank)
        return Whitener.of(covariance, self._settings.whitening)

    def _self_calibrated(self, data: Array) -> Noise:
        """The noise for tests with `covariance: self`; only a planet that matters is taken out."""
        noise = Noise(self.whitener_from(data), self._target)
        if not self._target.planets:
            return noise
        # A planet's signal lies in a few bands, where even a faint one would pass for noise.
        if self._settings.temporal or is_bright(data, noise.estimator):
            return self.for_extraction(noise, data)
        return noise
