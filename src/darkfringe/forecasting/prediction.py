"""The Neyman-Pearson test and the flux errors of one analysis, from the noise's covariance.

The steps, whose formulas are derived in `signal_to_noise.py` and docs/forecast.md, "Method":

1. Model the target's true noise Σ.
2. Model the covariance Σ̂ that the analysis assumes. It is that of the target or of its calibrator,
   reduced to what the analysis keeps of it: a diagonal, one matrix, or a matrix for each band of
   frequency.
3. Form the weights w = Σ̂⁻¹x, and from them the moments of z = wᵀy/√(wᵀx), by `moments.py`.
4. If the analysis has only a sample estimate of Σ̂, add the cost of that.
5. Take z to be normal, which turns its moments into rates.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.noise.estimation import Noise, modelled_whitener
from darkfringe.analysis.performance import Row, rate_columns, relative_error
from darkfringe.analysis.pipeline import true_records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.physical.replay import NOT_AS_RECORDED
from darkfringe.config.physical.setup import all_replays, has_constant_signal
from darkfringe.config.scenario import Scenario
from darkfringe.errors import SingularCovarianceError
from darkfringe.forecasting.estimated_covariance import (
    NO_COST,
    degrees_of_freedom,
    estimation_cost,
)
from darkfringe.forecasting.flux_errors import flux_covariance
from darkfringe.forecasting.moments import ESTIMATION, NO_TEST, Moments, WeightedSum
from darkfringe.forecasting.signal_to_noise import achieved_snr
from darkfringe.leakage.model import NoiseModel

# The cost of an estimate assumes independent frames, and is a mean over possible calibrations. With
# one calibration, the forecast warns if z is wider than this, or if the cost has a larger share of
# its variance.
_LARGEST_TRUSTED_WIDTH = 2
_LARGEST_TRUSTED_SHARE = 0.2
# Where an estimate's cost has no formula, the forecast warns below so many frames per row. Such an
# estimate fits only a diagonal or a few modes, so further rows beyond these need no more frames.
_FRAMES_PER_ROW = 20
_MOST_COUNTED_ROWS = 10
_TAKEN_AS_KNOWN = "it takes the noise as known, and this analysis learns it from one observation"
_FITTED_IS_BETTER = "'covariance: fitted' learns it better"


class Significance(NamedTuple):
    """A spectral feature's depth of 1, over the error that is claimed and over the real one."""

    claimed: float
    achieved: float


class Prediction:
    """The forecast for one analysis of one scenario.

    `analysis.performance.Performance` holds what a Monte Carlo run measured. Its methods
    `achieved_snr`, `margin`, `flux_error_ratio` and `row` are also here, so a study can use either.
    An `Estimate` is a value with its standard error, which is 0 for a forecast.

    Parameters
    ----------
    scenario
        It needs at least one planet.
    analysis
        How the data would be whitened and tested.
    probability
        The false-alarm probability that the test is set for.
    observations
        The number of calibrations in the pool, for `covariance: pooled`.
    model
        The scenario's noise, if it has been modelled already.
    """

    def __init__(
        self,
        scenario: Scenario,
        analysis: AnalysisSettings,
        probability: float,
        observations: float = math.inf,
        model: NoiseModel | None = None,
    ) -> None:
        self.scenario = scenario
        self.analysis = analysis
        self.probability = probability
        self.model = model or NoiseModel(scenario)
        self.target = Target.for_analysis(scenario, analysis)
        # The planets' light is large but passing, so it is dealt with before the noise is kept.
        self._planet_counts = self.model.planet_counts(list(scenario.scene.active_planets))

        source = analysis.noise_source(scenario)  # the target itself, or its calibrator
        source_model = self.model if source is scenario else NoiseModel(source)
        # A single observation's covariance is always taken about its mean. A pooled or modelled one
        # is so only if the data lose their mean too.
        centred = self.target.template.centred or self._learns_from_one_observation
        whitener = modelled_whitener(source_model, analysis, centred, len(self.model.optics.time))
        self._assumed = Noise(whitener, self.target)  # Σ̂, and what follows from it

        self._rows = len(self.model.optics.kernels) * len(self.model.optics.wavelength)
        frames = source.observation.frames
        self._degrees = degrees_of_freedom(analysis, frames, observations, centred)
        self._cost = estimation_cost(analysis, self._degrees, self._rows)
        self._test = WeightedSum(self.model, whitener, self._cost)

    @classmethod
    def of_case(cls, case: Case) -> dict[str, "Prediction"]:
        """Return the forecast for each of a case's analyses, by name."""
        model = NoiseModel(case.scenario)
        predictions = {}
        for name, analysis in case.analyses.items():
            observations = analysis.pooled(case.realisations)
            predictions[name] = cls(
                case.scenario, analysis, case.false_alarm_probability, observations, model
            )
        return predictions

    @cached_property
    def weights(self) -> Array:
        """The weights w = Σ̂⁻¹x of the test for all planets, (row, frame) in 1/electron."""
        return self._assumed.whitener.weigh(self.target.signal)

    @cached_property
    def moments(self) -> Moments:
        """The law of z in the test for all planets together."""
        planets = list(self.scenario.scene.active_planets)
        return self._test.moments(self.target.signal, self.weights, planets)

    def planet_moments(self) -> dict[str, Moments]:
        """Return the law of z in each planet's own test, as if the others were not there."""
        names = self.scenario.scene.active_planets
        return {
            name: self._test.moments(signal, self._assumed.whitener.weigh(signal), [name])
            for name, signal in zip(names, self.target.signals, strict=True)
        }

    def achieved_snr(self) -> rates.Estimate:
        """Return the achieved signal-to-noise of the test for all planets."""
        return rates.Estimate(self.moments.achieved_snr, 0.0)

    def margin(self, test: str = "np") -> rates.Estimate:
        """Return Φ⁻¹ of the detection probability, where Φ is the normal distribution function.

        The threshold is the one that truly gives the false-alarm `probability` P, so the margin is
        (shift − Φ⁻¹(1 − P) × width) / width_with_planets. Only the Neyman-Pearson test has a
        forecast, and `test` is there to match `Performance.margin`.
        """
        moments = self.moments
        threshold_above_mean = scipy.stats.norm.isf(self.probability) * moments.width
        margin = (moments.shift - threshold_above_mean) / moments.width_with_planets
        return rates.Estimate(float(margin), 0.0)

    @property
    def flux(self) -> Array:
        """The planets' true fluxes F, (planet × channel,) in ph/s/m²/µm. Channels vary fastest."""
        return np.ravel([planet.flux for planet in self.target.planets])

    @cached_property
    def covariance(self) -> Array:
        """The fluxes' claimed covariance C/β, (planet × channel, planet × channel).

        C is defined in `flux_errors.py`, and β in `estimated_covariance.py`. It is NaN where the
        channel's field of view misses the planet.
        """
        return self._assumed_with_planets.estimator.covariance / self._cost.bias

    @cached_property
    def achieved_covariance(self) -> Array:
        """The fluxes' real covariance C′, with the shape of `covariance`.

        With an estimated covariance, C′ becomes γ C′ + C M/wᵀx, where M is the variance that the
        estimate mixes into the test. The second part is an approximation: it gives each flux the
        same share of its claimed variance as the test has.
        """
        assumed = self._assumed_with_planets
        covariance = self._cost.growth * flux_covariance(self.model, assumed, self.target)
        if self._cost != NO_COST and self._assumed.energy > 0:
            mixed_variance = self._test.mixed_in_variance(self.weights)
            mixed_share = mixed_variance / self._assumed.energy  # the energy is wᵀx
            covariance += mixed_share * assumed.estimator.covariance
        return covariance

    @property
    def sigma(self) -> Array:
        """The fluxes' claimed errors, (planet × channel,) in ph/s/m²/µm."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def achieved_sigma(self) -> Array:
        """The fluxes' real scatter, with the shape and unit of `sigma`."""
        return np.sqrt(np.diag(self.achieved_covariance))

    @cached_property
    def flux_bias(self) -> Array:
        """The extracted fluxes' mean less the truth, with the shape and unit of `sigma`.

        The estimate F̂ = C XᵀW y is linear in the data, so the bias is C XᵀW ⟨y⟩ − F. The templates
        X have the combiner that the analysis assumes. The mean counts ⟨y⟩ of all sources have the
        actual one, and are averaged over the perturbations.
        """
        counts = self._planet_counts.mean + self.model.background_counts
        fit = self._assumed_with_planets.estimator.fit(self.target.template.centre(counts))
        return np.where(np.isnan(self.sigma), np.nan, fit.flux - self.flux)

    @property
    def relative_flux_bias(self) -> float:
        """The fraction by which the spectra are too bright as a whole; see `relative_error`."""
        return float(relative_error(self.flux_bias, self.flux, self.ideal_sigma))

    @property
    def channel_snr(self) -> Array:
        """Each flux over its real scatter, (planet × channel,)."""
        return self.flux / self.achieved_sigma

    @property
    def broadband_snr(self) -> Array:
        """Each planet's signal-to-noise over all channels, (planet,), with its own photon noise.

        It is that of a common factor on the planet's fluxes F. The fit weighs them by w = C⁻¹F,
        and so achieves wᵀF/√(wᵀC′w).
        """
        planets = len(self.target.planets)
        snr = np.zeros(planets)
        for planet, of_planet in enumerate(np.arange(len(self.flux)).reshape(planets, -1)):
            used = of_planet[np.isfinite(self.sigma[of_planet])]
            if self.flux[used].any():
                block = np.ix_(used, used)
                weights = np.linalg.solve(self.covariance[block], self.flux[used])
                variance = weights @ self.achieved_covariance[block] @ weights
                snr[planet] = achieved_snr(weights @ self.flux[used], variance)
        return snr

    @cached_property
    def feature_snr(self) -> dict[str, Significance]:
        """The significance of each spectral feature, by its label."""
        significances = {}
        for label, estimator in self._assumed_with_planets.depth_estimators.items():
            significances[label] = Significance(
                claimed=estimator.significance * math.sqrt(self._cost.bias),
                achieved=estimator.achieved_significance(self.achieved_covariance),
            )
        return significances

    @cached_property
    def ideal_sigma(self) -> Array:
        """The fluxes' errors in the unperturbed instrument, with the shape and unit of `sigma`.

        They are √(diag C) for its photon and read noise, which includes the planets' photons.
        """
        photon_covariance = self.model.ideal_covariance + self.target.actual.planet_noise
        [ideal_sigma] = true_records(
            self.target, photon_covariance
        ).ideal_sigma  # a table of one record
        return ideal_sigma

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """Return the RMS of `achieved_sigma`/`ideal_sigma` over all planets and a band's channels.

        `band` holds its ends in m; None stands for all channels. With none to use, this is NaN.
        """
        ratios = self.achieved_sigma / self.ideal_sigma
        usable = np.isfinite(ratios)
        if band:
            wavelength = np.tile(self.target.optics.wavelength, len(self.target.planets))
            usable &= (wavelength >= band[0]) & (wavelength <= band[1])
        if not usable.any():
            return rates.Estimate(np.nan, 0.0)
        return rates.Estimate(float(np.sqrt(np.mean(ratios[usable] ** 2))), 0.0)

    def row(self) -> Row:
        """Return a line of the summary table (docs/results.md), as far as a forecast gives it.

        The false-alarm rate is that at the analysis's threshold. The detection probability is that
        of `margin`. `sigma_ratio` is the first finite value of `sigma`/`ideal_sigma`.
        """
        moments = self.moments
        threshold = float(scipy.stats.norm.isf(self.probability))
        if self.analysis.threshold == "empirical":
            threshold = moments.mean + threshold * moments.width
        false_alarm_margin = rates.Estimate((moments.mean - threshold) / moments.width, 0.0)
        sigma_ratios = self.sigma / self.ideal_sigma
        first_finite = np.isfinite(sigma_ratios).argmax()
        return {
            "snr": moments.snr,
            "achieved_snr": moments.achieved_snr,
            "achieved_snr_error": 0.0,
            "np_h0_mean": moments.mean,
            "np_h0_std": moments.width,
            "np_threshold": threshold,
            **rate_columns(
                "np_false_alarm_rate", rates.as_probability(false_alarm_margin.interval())
            ),
            **rate_columns(
                "np_detection_probability", rates.as_probability(self.margin().interval())
            ),
            "sigma_ratio": float(sigma_ratios[first_finite]),
            "relative_flux_bias": self.relative_flux_bias,
            "relative_flux_bias_error": 0.0,
        }

    def doubts(self) -> list[str]:
        """Say why the numbers may be off by more than 5 %; see docs/forecast.md, "When it warns".

        No reason holds a semicolon, since a table's note joins them with semicolons.
        """
        doubts = self.model.doubts(self.weights)
        estimation_doubt = self._estimation_doubt()
        if estimation_doubt is not None:
            doubts.append(estimation_doubt)
        if has_constant_signal(self.scenario) and not self.target.template.centred:
            doubts.append("the kernels hold a constant, which 'subtract_mean: false' leaves in")
        if all_replays(self.scenario):
            doubts.append(NOT_AS_RECORDED)
        return doubts

    def _estimation_doubt(self) -> str | None:
        """Say why the analysis's estimate of the covariance may cost more than is forecast."""
        if self.analysis.covariance == "fitted" and not self.target.knows_combiner:
            return "it takes the noise as known, and this analysis fits another combiner's shapes"
        if self._learns_from_one_observation:
            if self.analysis.covariance != "calibration":
                return _TAKEN_AS_KNOWN
            if self.analysis.temporal:
                return f"{_TAKEN_AS_KNOWN} ({_FITTED_IS_BETTER})"
            share = self.moments.shares.get(ESTIMATION, 0)
            if self.moments.width > _LARGEST_TRUSTED_WIDTH or share > _LARGEST_TRUSTED_SHARE:
                return (
                    f"one calibration gives a poor covariance of this noise ({_FITTED_IS_BETTER})"
                )
        enough_frames = _FRAMES_PER_ROW * min(self._rows, _MOST_COUNTED_ROWS)
        if self._cost == NO_COST and self._degrees < enough_frames:
            return "it takes the noise as known, and this analysis learns it from few frames"
        return None

    @property
    def _learns_from_one_observation(self) -> bool:
        return self.analysis.covariance in ("calibration", "fitted", "self")

    @cached_property
    def _assumed_with_planets(self) -> Noise:
        """What the extraction of fluxes assumes: Σ̂, plus the planets' photon noise if over 1 %."""
        return self._assumed.with_planets(self.analysis.whitening)


def forecast_columns(case: Case, name: str) -> tuple[Row, dict[str, float]]:
    """Return the summary's `forecast_` columns for the named analysis, and its noise budget.

    The numbers are NaN if there is no planet, or if the covariance is singular. The note then gives
    the first sentence of that error.
    """
    moments = replace(NO_TEST, snr=np.nan)
    doubts: list[str] = []
    if case.scenario.scene.active_planets:
        single_analysis = replace(case, analyses={name: case.analyses[name]})
        try:
            prediction = Prediction.of_case(single_analysis)[name]
            doubts = prediction.doubts()
            moments = prediction.moments
        except SingularCovarianceError as error:
            doubts = [str(error).split(". ")[0]]
    columns: Row = {
        "forecast_snr": moments.snr,
        "forecast_achieved_snr": moments.achieved_snr,
        "forecast_np_h0_std": moments.width,
        "forecast_note": "; ".join(doubts),
    }
    return columns, moments.shares
