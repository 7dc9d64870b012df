"""How the tests of one analysis did: a row of the summary."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS, Theory, kolmogorov_p_value
from darkfringe.analysis.records import FIT_STATUS, Records
from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case

Row = dict[str, str | float]
_NONE = np.empty(0)


@dataclass(frozen=True)
class Performance:
    """The records of the analysis `name` of a case."""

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
        """The leading realisations that set empirical thresholds."""
        return self.analysis.set_aside(self.case.realisations)

    @cached_property
    def degrees(self) -> int:
        """Kernels × channels × frames, less the means if they are removed."""
        kernels = len(self.case.scenario.instrument.matrices()[1])
        frames = self.records.time.size - self.analysis.centres(self.case.scenario)
        return kernels * self.records.wavelength.size * frames

    @property
    def fluxes(self) -> int:
        """The degrees of freedom of T_NP with the estimated model."""
        return int(np.isfinite(self.records.sigma[0]).sum()) if len(self.records.sigma) else 0

    def theory(self, test: str, label: str) -> Theory:
        """`label` is h0 or h1, perhaps after `bootstrap_`."""
        return Theory(test, self.degrees, self.records.statistic("energy", label))

    def z(self, test: str, label: str) -> Array:
        """The standardised statistic of each realisation."""
        return self.theory(test, label).standardise(self.records.statistic(test, label))

    def threshold(self, test: str) -> float:
        """Standardised; NaN where the test is undefined."""
        if np.isnan(null := self.z(test, "h0")).any():
            return np.nan
        if self.aside:
            return rates.empirical_threshold(null[: self.aside], self.probability)
        return self.theory(test, "h0").threshold(self.probability)

    def true_threshold(self, test: str) -> float:
        """The standardised threshold at which false alarms really have their probability."""
        null = self.z(test, "h0")
        if self.aside:
            return self.threshold(test)
        return float(null.mean() + stats.norm.isf(self.probability) * rates.width(null))

    def margin(self, test: str) -> rates.Estimate:
        """Φ⁻¹ of the detection probability at `true_threshold`."""
        null, planet = self.z(test, "h0"), self.z(test, "h1")
        if self.aside:
            return rates.counted_margin(null[: self.aside], planet[self.aside :], self.probability)
        return rates.detection_margin(null, planet, self.probability)

    def achieved_snr(self) -> rates.Estimate:
        """Of the Neyman-Pearson test."""
        return rates.achieved_snr(self.z("np", "h0"), self.z("np", "h1"))

    def theory_detection(self, test: str) -> Array:
        """Each realisation's detection probability, if the noise were white and Gaussian."""
        theory = self.theory(test, "h1")
        threshold = theory.from_standard(theory.threshold(self.probability))
        return theory.law(True).sf(threshold) + 0 * self.records.statistic(test, "h1")

    def flux_error_ratio(self, band: tuple[float, float] | None) -> rates.Estimate:
        """The RMS of the real flux errors in a band, each over the ideal instrument's σ."""
        records, wavelength = self.records, self.records.wavelength[0]
        errors = (records.flux - records.true_flux) / records.ideal_sigma
        low, high = band or (0, np.inf)
        inside = np.resize((wavelength >= low) & (wavelength <= high), errors.shape[1])
        inside &= np.isfinite(errors[0])
        if not inside.any():
            return rates.Estimate(np.nan, np.nan)
        return rates.root_mean_square(np.mean(errors[:, inside] ** 2, axis=1))

    def peak_threshold(self) -> float:
        """Of the blind search, from the first half of its realisations."""
        if not len(null := self.records.peak_h0):
            return np.nan
        probability = self.analysis.search_probability(self.probability)
        return rates.empirical_threshold(null[: len(null) // 2], probability)

    def row(self) -> Row:
        """Every column is always there; one that does not apply is NaN."""
        row: Row = {
            "scenario": self.case.stream,
            "analysis": self.name,
            "realisations": self.case.realisations,
            "threshold_realisations": self.aside,
            **self._snr_columns(),
        }
        for test in TESTS:
            row |= {f"{test}_{name}": value for name, value in self._test_columns(test).items()}
        return (
            row
            | self._estimated_model_columns()
            | self._search_columns()
            | self._spectrum_columns()
        )

    def planet_rows(self) -> list[Row]:
        """The Neyman-Pearson test of each planet alone."""
        rows = []
        for index, planet in enumerate(self.case.scenario.scene.active_planets):
            own = replace(self, records=self.records.of_planet(index))
            names: Row = {"scenario": self.case.stream, "analysis": self.name, "planet": planet}
            columns = {f"np_{name}": value for name, value in own._rate_columns("np").items()}
            rows.append(names | own._snr_columns() | columns)
        return rows

    def false_alarms(self, test: str) -> rates.Rate:
        """Counted at the threshold, on the realisations that did not set it."""
        return rates.rate_above(self.z(test, "h0")[self.aside :], self.threshold(test))

    def _snr_columns(self) -> Row:
        achieved = self.achieved_snr()
        return {
            "snr": float(np.sqrt(self.records.energy_h1).mean()),
            "achieved_snr": achieved.value,
            "achieved_snr_error": achieved.error,
        }

    def _rate_columns(self, test: str) -> Row:
        null, planet, threshold = self.z(test, "h0"), self.z(test, "h1"), self.threshold(test)
        row: Row = {
            "h0_mean": float(null.mean()),
            "h0_std": rates.width(null),
            "threshold": threshold,
        }
        row |= rate_columns("false_alarm_rate", self.false_alarms(test))
        row |= rate_columns("detection_rate", rates.rate_above(planet[self.aside :], threshold))
        return row | rate_columns("detection_probability", rates.as_probability(self.margin(test)))

    def _test_columns(self, test: str) -> Row:
        row = self._rate_columns(test)
        row["theory_detection_rate"] = float(self.theory_detection(test).mean())
        for label in ("h0", "h1", "bootstrap_h0", "bootstrap_h1"):
            probabilities = _NONE
            if len(values := self.records.statistic(test, label)):
                probabilities = self.theory(test, label).law(label.endswith("h1")).cdf(values)
            row[f"{label}_ks_p_value"] = kolmogorov_p_value(probabilities)
        return row

    def _estimated_model_columns(self) -> Row:
        threshold = stats.chi2.isf(self.probability, self.fluxes)
        row: Row = {}
        for name, label in (("false_alarm_rate", "h0"), ("detection_rate", "h1")):
            values = self.records.statistic("np_estimated", label)
            row |= rate_columns(f"np_estimated_{name}", rates.rate_above(values, threshold))
        return row

    def _search_columns(self) -> Row:
        judged = self.records.rows(len(self.records.peak_h0) // 2, self.case.realisations)
        null, planet, found = judged.peak_h0, judged.peak_h1, judged.peak_is_planet
        threshold = self.peak_threshold()
        return (
            {"blind_threshold": threshold}
            | rate_columns("blind_false_alarm_rate", rates.rate_above(null, threshold))
            | rate_columns("blind_detection_rate", rates.rate_above(planet, threshold))
            | rate_columns("blind_position_rate", rates.rate(found))
        )

    def _spectrum_columns(self) -> Row:
        records, pulls, position_pulls, ratio = self.records, _NONE, _NONE, np.nan
        if len(records.flux):
            pulls = (records.flux - records.true_flux) / records.sigma
            pulls = pulls[np.isfinite(pulls)]
            ratios = records.sigma.mean(axis=0) / records.ideal_sigma[0]
            ratio = float(ratios[np.isfinite(ratios).argmax()])
        status = records.fit_status
        if (good := status == FIT_STATUS.index("ok")).any():
            offsets = (records.fit_position - records.true_position).reshape(len(good), -1)
            variances = np.diagonal(records.fit_covariance, axis1=1, axis2=2)
            position_pulls = offsets[good] / np.sqrt(variances[good, -offsets.shape[1] :])
        temperatures = records.blackbody[..., :1]
        return {
            "flux_pull_mean": float(pulls.mean()) if pulls.size else np.nan,
            "flux_pull_std": rates.width(pulls),
            "sigma_ratio": ratio,
            "fits": len(status),
            "fits_failed": int(np.sum(status == FIT_STATUS.index("failed"))),
            "fits_wrong_peak": int(np.sum(status == FIT_STATUS.index("wrong_peak"))),
            "position_pull_std": rates.width(position_pulls),
            "blackbody_fits_failed": int(np.isnan(temperatures).sum()),
        }


def rate_columns(name: str, rate: rates.Rate) -> Row:
    """A value and the ends of its interval."""
    return {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}
