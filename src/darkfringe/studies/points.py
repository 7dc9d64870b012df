"""One interface for "evaluate this point", whether by Monte Carlo or by forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.feature_performance import feature_performances
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.arrays import Array
from darkfringe.config.case import Case
from darkfringe.forecasting.prediction import Prediction
from darkfringe.studies.differences import ForecastSample, MeasuredSample, Sample, of_feature

POINT_SPECTRA = 50  # so many realisations of a point get a spectrum, unless a study asks otherwise
UNKNOWN = rates.Rate(np.nan, np.nan, np.nan)
_NO_SIGNAL = rates.Estimate(0.0, 0.0)
_Verdict = TypeVar("_Verdict")


class Point(Protocol):
    """What one analysis makes of one case. A `test` is `np` or `ed`."""

    @property
    def case(self) -> Case:
        """The scenario and its settings."""

    @property
    def separation(self) -> float:
        """The angle of a case's only planet from its star, in rad."""

    def row(self) -> Row:
        """Give the columns of the summary, and those of each spectral feature."""

    def sample(self) -> Sample:
        """Keep what is needed to compare it with another point."""

    def doubts(self) -> str | None:
        """Say why the numbers may be off, or give "". A measurement has no such note: None."""

    def achieved_snr(self) -> rates.Estimate:
        """Give the Neyman-Pearson statistic's shift by the planets, over its real width."""

    def feature_snr(self, label: str) -> rates.Estimate:
        """Give a spectral feature's depth over its real error; 0 if it cannot be measured."""

    def channel_snr(self, index: int) -> rates.Estimate:
        """Give one of the fluxes (planet × channel,) over its real error; 0 if it is not seen."""

    def margin(self, test: str) -> rates.Rate:
        """Give Φ⁻¹ of the detection probability and its interval, at the true false-alarm rate."""

    def detection_probability(self, test: str) -> rates.Rate:
        """Give that probability itself, with its interval."""

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """Give the RMS of the real flux errors in a band (in m), over the ideal instrument's."""

    def detectable_flux(self, test: str, probability: float) -> Array:
        """Give the factor on the planet's flux at which it is detected with this probability.

        The result holds the factor and the two ends of its 95 % interval, or NaN.
        """


class Evaluator(Protocol):
    """Evaluates points on the workers. Several threads may call it at once."""

    def evaluate(
        self, cases: list[Case], judge: Callable[[Point], _Verdict], spectra: float = POINT_SPECTRA
    ) -> list[dict[str, _Verdict]]:
        """Give, for each case, what `judge` says of each analysis, by its name.

        `judge` runs on a worker, so that only its verdict travels. Where there are realisations,
        the first `spectra` of them get a spectrum.
        """

    def cubes_of(self, case: Case) -> str | None:
        """Give the path of a point's cubes, if it keeps them."""


@dataclass(frozen=True)
class MeasuredPoint:
    """A `Point` from the records of many realisations."""

    performance: Performance

    @property
    def case(self) -> Case:
        """The scenario and its settings."""
        return self.performance.case

    @property
    def separation(self) -> float:
        """The planet's angle from its star, in rad."""
        return float(np.linalg.norm(self.performance.records.true_position))

    def row(self) -> Row:
        """Give all columns of the summary, and the features' main ones."""
        row = self.performance.row()
        for label, feature in feature_performances(self.performance).items():
            claimed = feature.claimed_snr().value
            probability = feature.detection_probability()
            row |= _feature_columns(label, claimed, feature.achieved_snr(), probability)
        return row

    def sample(self) -> MeasuredSample:
        """Keep the statistics of each realisation."""
        return MeasuredSample.of(self.performance)

    def doubts(self) -> None:
        """A measurement has error bars instead."""

    def achieved_snr(self) -> rates.Estimate:
        """Measure the achieved signal-to-noise."""
        return self.performance.achieved_snr()

    def feature_snr(self, label: str) -> rates.Estimate:
        """Measure a feature's achieved significance."""
        return feature_performances(self.performance)[label].achieved_snr()

    def channel_snr(self, index: int) -> rates.Estimate:
        """Measure a true flux over the scatter of its estimates."""
        records = self.performance.records
        estimates = records.flux[:, index]
        if np.isnan(estimates).all():
            return _NO_SIGNAL
        return rates.over_width(rates.Estimate(float(records.true_flux[0, index]), 0.0), estimates)

    def margin(self, test: str) -> rates.Rate:
        """Measure Φ⁻¹ of the detection probability."""
        return self.performance.margin_interval(test)

    def detection_probability(self, test: str) -> rates.Rate:
        """Measure the detection probability."""
        return self.performance.detection_probability(test)

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """Measure the flux errors over the ideal instrument's."""
        return self.performance.flux_error_ratio(band)

    def clearance(self, test: str) -> float:
        """Measure how far the true threshold stands above the statistic's mean under H0."""
        return self.performance.true_threshold(test) - float(self.performance.z(test, "h0").mean())

    def excess(self, test: str) -> Array:
        """Give each realisation's statistic with the planet, less the mean without it."""
        return self.performance.z(test, "h1") - self.performance.z(test, "h0").mean()

    def detectable_flux(self, test: str, probability: float) -> Array:
        """Find the factor f on the flux that shifts the standardised statistic far enough.

        The shift must be s = clearance + Φ⁻¹(probability) σ, where σ is the width under H0. With
        the whitened model x, the Neyman-Pearson statistic moves by f √(xᵀx). The energy detector,
        with N degrees of freedom, moves by (f² xᵀx + f n)/√(2N), where n is the energy of the
        planet's own photon noise.
        """
        null = self.performance.z(test, "h0")
        width = rates.width(null)
        shift = self.clearance(test) + scipy.stats.norm.ppf(probability) * width
        if not shift > 0:
            return np.array(UNKNOWN)
        # Its error comes from those of the width and of the mean.
        error = np.sqrt(rates.width_variance(null) * shift**2 + width**2 / len(null))
        reach = rates.INTERVAL_WIDTHS * error
        shifts = np.maximum([shift, shift - reach, shift + reach], 0)

        records = self.performance.records
        if test == "np":
            return shifts / np.sqrt(records.energy_h0).mean()
        signal_energy = records.energy_h0.mean()
        noise_energy = records.planet_noise.mean()
        gain = shifts * np.sqrt(2 * self.performance.degrees)
        # The positive root of f² signal_energy + f noise_energy = gain.
        return 2 * gain / (noise_energy + np.sqrt(noise_energy**2 + 4 * signal_energy * gain))


@dataclass(frozen=True)
class ForecastPoint:
    """A `Point` from the forecast of one `analysis`. Its estimates have no error.

    The energy detector has no forecast, so it gets NaN.
    """

    case: Case
    analysis: str
    prediction: Prediction

    @property
    def separation(self) -> float:
        """The planet's angle from its star, in rad."""
        return float(np.linalg.norm(self.prediction.target.planets[0].position))

    def row(self) -> Row:
        """Give the summary's columns that a forecast has."""
        names: Row = {"scenario": self.case.stream, "analysis": self.analysis}
        return names | self._numbers() | {"note": self.doubts()}

    def sample(self) -> ForecastSample:
        """Keep the forecast's numbers."""
        return ForecastSample(self._numbers(), list(self.prediction.feature_snr))

    def doubts(self) -> str:
        """Say why the forecast may be off by more than 5 %."""
        return "; ".join(self.prediction.doubts())

    def achieved_snr(self) -> rates.Estimate:
        """Forecast the achieved signal-to-noise."""
        return self.prediction.achieved_snr()

    def feature_snr(self, label: str) -> rates.Estimate:
        """Forecast a feature's achieved significance."""
        return rates.Estimate(self.prediction.feature_snr[label].achieved, 0.0)

    def channel_snr(self, index: int) -> rates.Estimate:
        """Forecast a flux over its real error."""
        snr = float(self.prediction.channel_snr[index])
        return _NO_SIGNAL if np.isnan(snr) else rates.Estimate(snr, 0.0)

    def margin(self, test: str) -> rates.Rate:
        """Forecast Φ⁻¹ of the detection probability."""
        if test != "np":
            return UNKNOWN
        return self.prediction.margin().interval()

    def detection_probability(self, test: str) -> rates.Rate:
        """Forecast the detection probability."""
        return rates.as_probability(self.margin(test))

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """Forecast the flux errors over the ideal instrument's."""
        return self.prediction.flux_error_ratio(band)

    def detectable_flux(self, test: str, probability: float) -> Array:
        """Find f = (Φ⁻¹(1 − false-alarm probability) + Φ⁻¹(probability)) / achieved S/N."""
        threshold = scipy.stats.norm.isf(self.case.false_alarm_probability)
        factor = (threshold + scipy.stats.norm.ppf(probability)) / self.achieved_snr().value
        if test != "np" or not factor > 0:
            return np.array(UNKNOWN)
        return np.full(3, factor)

    def _numbers(self) -> Row:
        """Forecast the summary's and the features' columns."""
        row = self.prediction.row()
        threshold = scipy.stats.norm.isf(self.case.false_alarm_probability)
        for label, significance in self.prediction.feature_snr.items():
            probability = UNKNOWN
            if significance.achieved > 0:
                margin = rates.Estimate(significance.achieved - threshold, 0.0)
                probability = rates.as_probability(margin.interval())
            achieved = self.feature_snr(label)
            row |= _feature_columns(label, significance.claimed, achieved, probability)
        return row


def _feature_columns(
    label: str, claimed: float, achieved: rates.Estimate, probability: rates.Rate
) -> Row:
    """Give a feature's significances and its detection probability, as a sweep's columns."""
    columns: Row = {
        "snr": claimed,
        "achieved_snr": achieved.value,
        "achieved_snr_error": achieved.error,
        **rate_columns("detection_probability", probability),
    }
    return of_feature(label, columns)
