"""How the tests and fits of one analysis did over all realisations: a row of the summary.

docs/results.md, "summary.csv", lists the columns. Throughout, `test` is `np` or `ed`, and z is a
statistic that has been standardised by its theoretical mean and width under H0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS, Theory, degrees_of_freedom, kolmogorov_p_value
from darkfringe.analysis.records import CONFIDENCES, FIT_STATUS, POLAR_COORDINATES, Records, polar
from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case

# One line of a table, by the names of its columns.
Row = dict[str, str | float]


@dataclass(frozen=True)
class Performance:
    """The measures that follow from the records of one analysis.

    Attributes
    ----------
    case : Case
        The scenario, its analyses, and the number of realisations.
    name : str
        The name of the analysis within the case.
    records : Records
        What it found in all realisations, and the truth.
    """

    case: Case
    name: str
    records: Records

    @property
    def probability(self) -> float:
        """The false-alarm probability that thresholds aim at."""
        return self.case.false_alarm_probability

    @property
    def analysis(self) -> AnalysisSettings:
        """The analysis's settings."""
        return self.case.analyses[self.name]

    @property
    def aside(self) -> int:
        """How many of the first realisations are set aside to fix empirical thresholds.

        Rates are counted on the rest. It is 0 if thresholds come from theory.
        """
        return self.analysis.set_aside(self.case.realisations)

    @cached_property
    def degrees(self) -> int:
        """The degrees of freedom of the energy detector."""
        scenario = self.case.scenario
        kernels = len(scenario.instrument.kernels)
        cube_shape = (kernels, self.records.wavelength.size, self.records.time.size)
        return degrees_of_freedom(cube_shape, self.analysis.subtracts_mean(scenario))

    @property
    def fluxes(self) -> int:
        """The number of fitted fluxes, which is that of the degrees of freedom of yᵀx̂."""
        if not len(self.records.sigma):
            return 0
        return int(np.isfinite(self.records.sigma[0]).sum())

    def theory(self, test: str, label: str) -> Theory:
        """The test's theory for the data `label`: h0, h1, bootstrap_h0 or bootstrap_h1."""
        return Theory(test, self.degrees, self.records.statistic("energy", label))

    def z(self, test: str, label: str) -> Array:
        """The standardised statistic (realisation,) of the data `label`."""
        return self.theory(test, label).standardise(self.records.statistic(test, label))

    def threshold(self, test: str) -> float:
        """The threshold in z that the analysis uses, theoretical or empirical.

        It is NaN if the test is undefined.
        """
        null = self.z(test, "h0")
        if np.isnan(null).any():
            return np.nan
        if self.aside:
            return rates.empirical_threshold(null[: self.aside], self.probability)
        return self.theory(test, "h0").threshold(self.probability)

    def true_threshold(self, test: str) -> float:
        """The threshold in z at which false alarms really have their probability.

        It is the empirical one if there is one, and else that of a normal law with the measured
        mean and width.
        """
        if self.aside:
            return self.threshold(test)
        null = self.z(test, "h0")
        return float(null.mean() + scipy.stats.norm.isf(self.probability) * rates.width(null))

    def false_alarms(self, test: str) -> rates.Rate:
        """The false-alarm rate at `threshold`, counted on the realisations that did not set it."""
        return rates.rate_above(self.z(test, "h0")[self.aside :], self.threshold(test))

    def margin(self, test: str) -> rates.Estimate:
        """Φ⁻¹ of the detection probability at `true_threshold`, where Φ is the normal law."""
        null = self.z(test, "h0")
        planet = self.z(test, "h1")
        if self.aside:
            return rates.counted_margin(null[: self.aside], planet[self.aside :], self.probability)
        return rates.detection_margin(null, planet, self.probability)

    def margin_interval(self, test: str) -> rates.Rate:
        """The `margin`, with its interval."""
        if self.aside:
            return self.margin(test).interval()
        return rates.margin_interval(self.z(test, "h0"), self.z(test, "h1"), self.probability)

    def detection_probability(self, test: str) -> rates.Rate:
        """The detection probability at `true_threshold`, with its interval."""
        return rates.as_probability(self.margin_interval(test))

    def achieved_snr(self) -> rates.Estimate:
        """The shift of the Neyman-Pearson test's z from H0 to H1, over its width under H0."""
        return rates.achieved_snr(self.z("np", "h0"), self.z("np", "h1"))

    def theory_detection(self, test: str) -> Array:
        """Each realisation's detection probability, if the noise were white and Gaussian.

        It is NaN where the test is undefined.
        """
        theory = self.theory(test, "h1")
        threshold = theory.from_standard(theory.threshold(self.probability))
        probability = theory.law(with_planet=True).sf(threshold)
        is_defined = np.isfinite(self.records.statistic(test, "h1"))
        return np.where(is_defined, probability, np.nan)

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """The RMS of the real flux errors, each over the σ of an instrument without perturbations.

        It runs over all planets and realisations, and over the channels whose centres lie in the
        `band` of wavelengths in m; by default over all.
        """
        records = self.records
        errors = (records.flux - records.true_flux) / records.ideal_sigma
        shortest, longest = band or (0, np.inf)
        wavelength = np.resize(records.wavelength[0], errors.shape[1])  # repeated for each planet
        is_included = (wavelength >= shortest) & (wavelength <= longest) & np.isfinite(errors[0])
        if not is_included.any():
            return rates.UNKNOWN_ESTIMATE
        return rates.root_mean_square(np.mean(errors[:, is_included] ** 2, axis=1))

    def peak_threshold(self) -> float:
        """The blind search's threshold, from the first half of its realisations; NaN without it."""
        null = self.records.peak_h0
        if not len(null):
            return np.nan
        probability = self.analysis.search_probability(self.probability)
        return rates.empirical_threshold(null[: len(null) // 2], probability)

    def row(self) -> Row:
        """The row of summary.csv. Each column is always there, and is NaN if it does not apply."""
        row: Row = {
            "scenario": self.case.stream,
            "analysis": self.name,
            "realisations": self.case.realisations,
            "threshold_realisations": self.aside,
        }
        row |= self._snr_columns()
        for test in TESTS:
            row |= self._test_columns(test)
            row |= self._theory_columns(test)
        row |= self._estimated_model_columns()
        row |= self._search_columns()
        row |= _spectrum_columns(self.records)
        row |= _fit_columns(self.records)
        return row

    def planet_rows(self) -> list[Row]:
        """The rows of planets.csv, which hold the Neyman-Pearson test of each planet alone."""
        rows = []
        for index, planet in enumerate(self.case.scenario.scene.active_planets):
            alone = replace(self, records=self.records.of_planet(index))
            names: Row = {"scenario": self.case.stream, "analysis": self.name, "planet": planet}
            rows.append(names | alone._snr_columns() | alone._test_columns("np"))
        return rows

    def _snr_columns(self) -> Row:
        achieved = self.achieved_snr()
        return {
            "snr": float(np.sqrt(self.records.energy_h1).mean()),
            "achieved_snr": achieved.value,
            "achieved_snr_error": achieved.error,
        }

    def _test_columns(self, test: str) -> Row:
        null = self.z(test, "h0")
        threshold = self.threshold(test)
        detection_rate = rates.rate_above(self.z(test, "h1")[self.aside :], threshold)
        detection_probability = self.detection_probability(test)
        return {
            f"{test}_h0_mean": float(null.mean()),
            f"{test}_h0_std": rates.width(null),
            f"{test}_threshold": threshold,
            **rate_columns(f"{test}_false_alarm_rate", self.false_alarms(test)),
            **rate_columns(f"{test}_detection_rate", detection_rate),
            **rate_columns(f"{test}_detection_probability", detection_probability),
        }

    def _theory_columns(self, test: str) -> Row:
        """What theory expects of the test, and whether the statistics follow their laws."""
        row: Row = {f"{test}_theory_detection_rate": float(self.theory_detection(test).mean())}
        for label in ("h0", "h1", "bootstrap_h0", "bootstrap_h1"):
            statistic = self.records.statistic(test, label)
            p_value = np.nan
            if len(statistic):
                law = self.theory(test, label).law(with_planet=label.endswith("h1"))
                p_value = kolmogorov_p_value(law.cdf(statistic))
            row[f"{test}_{label}_ks_p_value"] = p_value
        return row

    def _estimated_model_columns(self) -> Row:
        """The rates of yᵀx̂, at the threshold of its χ² law."""
        threshold = scipy.stats.chi2.isf(self.probability, self.fluxes)
        false_alarm_rate = rates.rate_above(self.records.np_estimated_h0, threshold)
        detection_rate = rates.rate_above(self.records.np_estimated_h1, threshold)
        return {
            **rate_columns("np_estimated_false_alarm_rate", false_alarm_rate),
            **rate_columns("np_estimated_detection_rate", detection_rate),
        }

    def _search_columns(self) -> Row:
        """The blind search's rates, on the half of its realisations that set no threshold."""
        threshold = self.peak_threshold()
        judged = self.records.rows(len(self.records.peak_h0) // 2, self.case.realisations)
        return {
            "blind_threshold": threshold,
            **rate_columns("blind_false_alarm_rate", rates.rate_above(judged.peak_h0, threshold)),
            **rate_columns("blind_detection_rate", rates.rate_above(judged.peak_h1, threshold)),
            **rate_columns("blind_position_rate", rates.rate(judged.peak_is_planet)),
        }


def rate_columns(name: str, rate: rates.Rate) -> Row:
    """The three columns of a value and the ends of its interval."""
    return {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}


def _spectrum_columns(records: Records) -> Row:
    """How honest the fluxes' errors are, how large, and how biased.

    A pull is (estimate − truth)/σ, which should be 0 ± 1. `sigma_ratio` is σ over that of the
    ideal instrument, in the first channel that sees the first planet.
    """
    pulls = np.empty(0)
    sigma_ratio = np.nan
    bias = rates.UNKNOWN_ESTIMATE
    if len(records.flux):
        errors = records.flux - records.true_flux
        bias = rates.mean(relative_error(errors, records.true_flux[0], records.ideal_sigma[0]))
        pulls = errors / records.sigma
        pulls = pulls[np.isfinite(pulls)]
        ratios = records.sigma.mean(axis=0) / records.ideal_sigma[0]
        first_seen = np.isfinite(ratios).argmax()
        sigma_ratio = float(ratios[first_seen])
    return {
        "flux_pull_mean": float(pulls.mean()) if pulls.size else np.nan,
        "flux_pull_std": rates.width(pulls),
        "sigma_ratio": sigma_ratio,
        "relative_flux_bias": bias.value,
        "relative_flux_bias_error": bias.error,
    }


def relative_error(errors: Array, flux: Array, ideal_sigma: Array) -> Array:
    """Return the fraction of the true fluxes F that fits their `errors` e, (..., element), best.

    It is Σ wFe / Σ wF², with the weights w = 1/σ² of the ideal instrument, over the planets and
    channels that have a flux. With none, it is NaN.
    """
    is_used = np.isfinite(ideal_sigma) & np.isfinite(errors).reshape(-1, len(flux)).all(axis=0)
    flux_in_sigmas = flux[is_used] / ideal_sigma[is_used]
    if not flux_in_sigmas.any():
        return np.full(errors.shape[:-1], np.nan)
    errors_in_sigmas = errors[..., is_used] / ideal_sigma[is_used]
    return errors_in_sigmas @ flux_in_sigmas / (flux_in_sigmas @ flux_in_sigmas)


def _fit_columns(records: Records) -> Row:
    """How many fits went wrong, and how honest the good ones' errors in position are."""
    status = records.fit_status
    is_good = status == FIT_STATUS.index("ok")
    pulls = np.empty(0)
    if is_good.any():
        errors = (records.fit_position - records.true_position).reshape(len(status), -1)
        coordinate_count = errors.shape[1]
        variances = np.diagonal(records.fit_covariance, axis1=1, axis2=2)[:, -coordinate_count:]
        pulls = errors[is_good] / np.sqrt(variances[is_good])
    temperatures = records.blackbody[..., :1]
    return {
        "fits": len(status),
        "fits_failed": int(np.sum(status == FIT_STATUS.index("failed"))),
        "fits_wrong_peak": int(np.sum(status == FIT_STATUS.index("wrong_peak"))),
        "position_pull_std": rates.width(pulls),
        **_coverage_columns(records, is_good),
        "blackbody_fits_failed": int(np.isnan(temperatures).sum()),
    }


def _coverage_columns(records: Records, is_good: Array) -> Row:
    """How often each kind of interval holds the truth, over the good fits and all planets."""
    holds_truth = np.empty((0, 0, len(POLAR_COORDINATES), len(CONFIDENCES)), bool)
    if is_good.any():
        fitted = polar(records.fit_position[is_good])
        errors = fitted - polar(records.true_position)
        errors[..., 1] = (errors[..., 1] + np.pi) % (2 * np.pi) - np.pi  # the shorter way round
        truth = (fitted - errors)[..., None]
        low, high = np.moveaxis(records.fit_interval[is_good], -1, 0)
        holds_truth = (low <= truth) & (truth <= high)
    columns: Row = {}
    for index, coordinate in enumerate(POLAR_COORDINATES):
        for level, confidence in enumerate(CONFIDENCES):
            name = f"{coordinate}_coverage_{100 * confidence:.0f}"
            columns |= rate_columns(name, rates.rate(holds_truth[..., index, level]))
    return columns
