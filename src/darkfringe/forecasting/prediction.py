"""The Neyman-Pearson test and the spectra of one analysis, from the noise's covariance."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.noise.estimation import Noise, modelled_whitener
from darkfringe.analysis.performance import Row, rate_columns
from darkfringe.analysis.pipeline import truth
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import has_constant_signal
from darkfringe.config.scenario import Scenario
from darkfringe.errors import SingularCovarianceError
from darkfringe.forecasting.flux_errors import flux_variances
from darkfringe.leakage.autocorrelation import covariance_of_sums
from darkfringe.leakage.expansion import Rhythm
from darkfringe.leakage.model import NoiseModel

ESTIMATION = "estimated covariance"
_FEW_SAMPLES = 20  # for each row


class Moments(NamedTuple):
    """Of yᵀx over `snr`, the claimed √(xᵀx). `shares` are those of its variance under H0."""

    snr: float
    mean: float
    width: float
    shift: float
    width_with_planets: float
    shares: dict[str, float]

    @property
    def achieved_snr(self) -> float:
        """The shift from H0 to H1 over the width under H0."""
        return self.shift / self.width


class _Wishart(NamedTuple):
    """The moments of a sample covariance's inverse.

    xᵀx grows by `bias`. A variance grows by `growth`, and gains `mixing` times xᵀx times the
    trace of the true noise, whitened.
    """

    bias: float
    growth: float
    mixing: float


_NO_TEST = Moments(0.0, np.nan, np.nan, np.nan, np.nan, {})
_KNOWN = _Wishart(1, 1, 0)


class Prediction:
    """It answers to the names by which `Performance` gives what was measured.

    `observations` is the number of calibrations in a pool.
    """

    def __init__(
        self,
        scenario: Scenario,
        analysis: AnalysisSettings,
        probability: float,
        observations: float = math.inf,
        model: NoiseModel | None = None,
    ) -> None:
        self.scenario, self.analysis, self.probability = scenario, analysis, probability
        self.model = model or NoiseModel(scenario)
        self.target = Target.of(scenario, analysis.centres(scenario))
        source = analysis.noise_source(scenario)
        assumed = self.model if source is scenario else NoiseModel(source)
        frames = len(self.model.optics.time)
        self._samples = math.inf
        if analysis.covariance != "model":
            self._samples = source.observation.frames - 1
            self._samples *= observations if analysis.covariance == "pooled" else 1
        # One observation's sample covariance is taken about its mean.
        centred = self.target.template.centred or analysis.covariance in ("calibration", "self")
        self._noise = Noise(modelled_whitener(assumed, analysis, centred, frames), self.target)

    @classmethod
    def of_case(cls, case: Case) -> dict[str, "Prediction"]:
        """For each of its analyses."""
        model, probability = NoiseModel(case.scenario), case.false_alarm_probability
        return {
            name: cls(case.scenario, one, probability, one.pooled(case.realisations), model)
            for name, one in case.analyses.items()
        }

    @cached_property
    def moments(self) -> Moments:
        """Of the test for all planets together."""
        return self._moments(self.target.signal, list(self.scenario.scene.active_planets))

    def planet_moments(self) -> list[Moments]:
        """Of each planet's own test."""
        pairs = zip(self.target.signals, self.scenario.scene.active_planets, strict=True)
        return [self._moments(signal, [name]) for signal, name in pairs]

    def achieved_snr(self) -> rates.Estimate:
        """With no Monte Carlo error."""
        return rates.Estimate(self.moments.achieved_snr, 0.0)

    def margin(self, test: str = "np") -> rates.Estimate:
        """Φ⁻¹ of the detection probability, at the true false-alarm probability."""
        own = self.moments
        clearance = stats.norm.isf(self.probability) * own.width
        return rates.Estimate(float((own.shift - clearance) / own.width_with_planets), 0.0)

    @cached_property
    def sigma(self) -> Array:
        """The fluxes' claimed errors, flat over planets and channels."""
        return np.sqrt(np.diag(self._for_spectra.estimator.covariance) / self._estimation.bias)

    @cached_property
    def achieved_sigma(self) -> Array:
        """Their real scatter."""
        noise = self._for_spectra
        variances = self._estimation.growth * flux_variances(self.model, noise, self.target)
        if self._estimation != _KNOWN and (energy := self._noise.energy) > 0:
            share = self._mixed_in(self._sums(self._weights)) / energy
            variances += share * np.diag(noise.estimator.covariance)
        return np.sqrt(variances)

    @cached_property
    def ideal_sigma(self) -> Array:
        """That of the unperturbed instrument."""
        return truth(
            self.target, self.model.ideal_covariance + self.target.planet_noise
        ).ideal_sigma[0]

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """The RMS of the real flux errors in a band, each over the ideal instrument's σ."""
        ratios, wavelength = self.achieved_sigma / self.ideal_sigma, self.target.optics.wavelength
        low, high = band or (0, np.inf)
        inside = np.resize((wavelength >= low) & (wavelength <= high), len(ratios))
        chosen = ratios[inside & np.isfinite(ratios)]
        return rates.Estimate(float(np.sqrt(np.mean(chosen**2))) if chosen.size else np.nan, 0.0)

    def row(self) -> Row:
        """The summary's columns that a forecast gives. Intervals have no width."""
        own, threshold = self.moments, float(stats.norm.isf(self.probability))
        if self.analysis.threshold == "empirical":
            threshold = own.mean + threshold * own.width
        false_alarms = rates.Estimate((own.mean - threshold) / own.width, 0.0)
        ratios = self.sigma / self.ideal_sigma
        return {
            "snr": own.snr,
            "achieved_snr": own.achieved_snr,
            "achieved_snr_error": 0.0,
            "np_h0_mean": own.mean,
            "np_h0_std": own.width,
            "np_threshold": threshold,
            **rate_columns("np_false_alarm_rate", rates.as_probability(false_alarms)),
            **rate_columns("np_detection_probability", rates.as_probability(self.margin())),
            "sigma_ratio": float(ratios[np.isfinite(ratios).argmax()]),
        }

    def doubts(self) -> list[str]:
        """Why the numbers may be off by more than 5 %. None holds a semicolon."""
        return [*self.model.doubts(self._weights), *self._doubts_of_the_analysis()]

    def _doubts_of_the_analysis(self) -> Iterator[str]:
        analysis, rows, own = self.analysis, len(self.target.signal), self.moments
        is_single = analysis.covariance in ("calibration", "self")
        if analysis.covariance == "self" or (is_single and analysis.temporal):
            yield "it takes the noise as known, and this analysis learns it from one observation"
        elif is_single and (own.width > 2 or own.shares.get(ESTIMATION, 0) > 0.2):
            yield "one calibration gives a poor covariance of this noise"
        elif self._estimation == _KNOWN and self._samples < _FEW_SAMPLES * min(rows, 10):
            yield "it takes the noise as known, and this analysis learns it from few frames"
        if has_constant_signal(self.scenario) and not self.target.template.centred:
            yield "the kernels hold a constant, which 'subtract_mean: false' leaves in"

    @cached_property
    def _weights(self) -> Array:
        return self._noise.whitener.weigh(self.target.signal)

    @cached_property
    def _for_spectra(self) -> Noise:
        return self._noise.with_planets(self.analysis.whitening)

    @cached_property
    def _estimation(self) -> _Wishart:
        analysis, n, p = self.analysis, self._samples, len(self.target.signal)
        is_plain = analysis.batches and analysis.estimator == "sample" and math.isfinite(n)
        if not is_plain or analysis.whitening == "diagonal" or n <= p + 3:
            return _KNOWN
        mixing = (n - p - 1) / ((n - p) * (n - p - 3))
        return _Wishart(1 if analysis.hartlap else n / (n - p - 1), mixing * (n - p - 1), mixing)

    def _sums(self, weights: Array) -> dict[Rhythm, Array]:
        correlation = self.model.expansion.correlation
        return {one: covariance_of_sums(weights, correlation(one)) for one in self.model.by_rhythm}

    def _mixed_in(self, sums: dict[Rhythm, Array]) -> float:
        """The variance that an estimate's errors let in from all directions of the true noise."""
        assumed = self._noise.whitener
        return self._estimation.mixing * sum(
            float(np.vdot(assumed.precision, true) * np.vdot(sums[rhythm], assumed.covariance))
            for rhythm, true in self.model.by_rhythm.items()
        )

    def _moments(self, signal: Array, planets: list[str]) -> Moments:
        model, estimation = self.model, self._estimation
        weights = self._noise.whitener.weigh(signal)
        if not (energy := float(np.vdot(weights, signal))) > 0:
            return _NO_TEST
        sums = self._sums(weights)
        variances = {name: float(np.vdot(sums[()], one)) for name, one in model.photons.items()}
        for (name, rhythm), covariance in model.parts.items():
            variances[name] = variances.get(name, 0) + float(np.vdot(sums[rhythm], covariance))
        if estimation != _KNOWN:
            added = (estimation.growth - 1) * sum(variances.values())
            variances[ESTIMATION] = added + self._mixed_in(sums)
        whole, light = sum(variances.values()), model.sources.light(planets)
        own = np.vdot(sums[()], model.photon_covariance(light))
        means = [np.sum(weights * model.mean_counts(one)) for one in (model.light, light)]
        scale = math.sqrt(estimation.bias / energy)
        values = (
            np.array([energy, means[0], np.sqrt(whole), means[1], np.sqrt(whole + own)]) * scale
        )
        shares = {name: float(one / whole) for name, one in variances.items()}
        return Moments._make([*values.tolist(), shares])


def forecast_columns(case: Case, name: str) -> tuple[Row, dict[str, float]]:
    """What the summary sets beside the measurements of an analysis, and the noise budget."""
    own, doubts = _NO_TEST._replace(snr=np.nan), list[str]()
    if case.scenario.scene.active_planets:
        try:
            one = Prediction.of_case(replace(case, analyses={name: case.analyses[name]}))[name]
            own, doubts = one.moments, one.doubts()
        except SingularCovarianceError as error:
            doubts = [str(error).split(". ")[0]]
    columns: Row = {
        "forecast_snr": own.snr,
        "forecast_achieved_snr": own.achieved_snr,
        "forecast_np_h0_std": own.width,
        "forecast_note": "; ".join(doubts),
    }
    return columns, own.shares
