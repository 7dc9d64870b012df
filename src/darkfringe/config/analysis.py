"""How a scenario's data are whitened, tested and fitted."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import field_validator, model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import MAPPING, VALUE, KeyProblem, Model, by_shape, key
from darkfringe.config.physical.setup import Setup, calibration_of, has_constant_signal

# A quantile with fewer values beyond it has a relative error above 30 %.
MIN_EXCEEDANCES = 10
MIN_FRAMES_IN_TIME = 16
_Setup = TypeVar("_Setup", bound=Setup)


class Blackbody(Model):
    """A blackbody's shape."""

    blackbody: q.Temperature = key("Its temperature.")


MapSpectrum = Annotated[
    Annotated[Literal["unit"], VALUE] | Annotated[Blackbody, MAPPING], by_shape(VALUE, MAPPING)
]


class MapSettings(Model):
    """Correlation maps."""

    spectrum: MapSpectrum = key("The template's spectrum in the stored map.", "unit")
    search_spectrum: MapSpectrum = key(
        "The same for the map whose peak starts a fit or a blind search.", {"blackbody": "300 K"}
    )
    radius: q.Separation | None = key(
        "Half the map's side, and the radius of the search. By default the larger of the "
        "habitable zone's outer edge and 1.5 times the widest planet's separation.",
        None,
    )
    inner_radius: q.Separation | None = key(
        "The search leaves out what lies closer to the star; by default half the finest fringe.",
        None,
    )
    pixels: Annotated[int, q.Whole(low=7, high=4096)] = key(
        "Pixels along a side; raised to four per finest fringe if that is more.", 256
    )


class BlindSearch(Model):
    """The map's peak as a test statistic."""

    realisations: q.Count | None = key(
        "How many to search, by default all. The first half sets the threshold.", None
    )
    false_alarm_probability: q.FalseAlarmProbability | None = key(
        "By default the campaign's.", None
    )
    max_planets: Annotated[int, q.Whole(high=20, example="5")] | None = key(
        "Also count the planets: fit and subtract peaks above the threshold, up to so many.", None
    )


class RareFalseAlarms(Model):
    """The Neyman-Pearson test's rates where they are too rare to count."""

    probability: Annotated[
        float, q.Measure("a probability", "", "3e-7", low=1e-15, high=0.1, low_allowed=True)
    ] = key("The false-alarm probability whose threshold is sought; by default 5σ.", 2.87e-7)
    runs: Annotated[int, q.Whole(low=2, example="16")] = key(
        "Independent estimates, whose scatter gives the interval.", 16
    )


class AnalysisSettings(Model):
    """One way to treat the data."""

    whitening: Literal["zca", "pca", "diagonal"] = key("`diagonal` only standardises.", "zca")
    covariance: Literal["calibration", "pooled", "self", "model"] = key(
        "From each realisation's calibration, from all of them, from the science data, or from "
        "the forecast.",
        "calibration",
    )
    temporal: bool | None = key(
        "`true` whitens over frequency too; its estimator is low-rank.", None
    )
    estimator: Literal["sample", "low_rank"] = key(
        "`low_rank` fits a diagonal plus a few modes, and needs fewer frames.", "sample"
    )
    rank: q.CountOrZero | None = key("Modes of `low_rank`; by default those above the noise.", None)
    hartlap: bool = key("Remove the bias of the inverse sample covariance.", False)
    pool: q.Count | None = key("Calibration realisations in `pooled`; by default all.", None)
    subtract_mean: bool | None = key(
        "Remove each channel's mean over time from data and templates. By default only where the "
        "kernels hold a constant: with static offsets, or if they do not cancel the star.",
        None,
    )
    threshold: Literal["theory", "empirical"] = key("Where thresholds come from.", "theory")
    threshold_realisations: q.Count | None = key(
        "The first so many set an empirical threshold, by default half. Rates use the rest.", None
    )
    bootstrap: q.CountOrZero = key("Realisations that get the Gaussian bootstrap.", 500)
    fits: q.CountOrZero = key("Realisations that get position and blackbody fits.", 100)
    non_negative: bool = key("Keep the fluxes of the position fit at or above zero.", False)
    map: MapSettings = key("Correlation maps.", {})
    blind_search: BlindSearch | None = key("`true`, or settings, to test the map's peak.", None)
    rare_false_alarms: RareFalseAlarms | None = key(
        "`true`, or settings, to estimate the Neyman-Pearson test's far tail.", None
    )
    scenarios: tuple[q.Name, ...] | None = key("Apply to these only; by default to all.", None)

    @field_validator("blind_search", "rare_false_alarms", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        switches: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None}
        return switches.get(str(value).lower(), value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rare_false_alarms is not None and self.covariance == "self":
            raise KeyProblem(
                "rare_false_alarms", "needs a covariance that is not from the data themselves"
            )
        if self.covariance == "model":
            self.forbidden("'covariance: model' estimates nothing", "estimator", "rank")
        if self.temporal and self.hartlap:
            raise KeyProblem("hartlap", "'temporal: true' has no such bias; remove it")
        if self.temporal and self.estimator == "sample":
            self.forbidden("'temporal: true' always fits a diagonal and a few modes", "estimator")
        if self.estimator != "low_rank" and not self.temporal:
            self.forbidden("applies to 'estimator: low_rank' only", "rank")
        if self.covariance != "pooled":
            self.forbidden("applies to 'covariance: pooled' only", "pool")
        if self.threshold != "empirical":
            self.forbidden("applies to 'threshold: empirical' only", "threshold_realisations")
        if self.hartlap and (self.estimator, self.covariance) != ("sample", "calibration"):
            raise KeyProblem("hartlap", "corrects a calibration's sample covariance only")
        return self

    @property
    def batches(self) -> bool:
        """Whether its tests can be made on many realisations at once, and so on a GPU."""
        is_plain = (self.covariance, self.estimator) == ("calibration", "sample")
        return not self.temporal and (is_plain or self.covariance in ("pooled", "model"))

    def centres(self, scenario: Setup) -> bool:
        """Whether means over time are removed."""
        if self.subtract_mean is not None:
            return self.subtract_mean
        return has_constant_signal(scenario) or has_constant_signal(calibration_of(scenario))

    def noise_source(self, scenario: _Setup) -> _Setup:
        """The scenario whose noise the covariance describes."""
        return scenario if self.covariance in ("self", "model") else calibration_of(scenario)

    def set_aside(self, realisations: int) -> int:
        """How many realisations set the thresholds, and so report no rates."""
        if self.threshold == "theory":
            return 0
        return self.threshold_realisations or realisations // 2

    def pooled(self, realisations: int) -> int:
        """How many calibration realisations stand behind a pooled covariance; 0 for any other."""
        return min(self.pool or realisations, realisations) if self.covariance == "pooled" else 0

    def searched(self, realisations: int) -> int:
        """How many realisations get the blind search."""
        if self.blind_search is None:
            return 0
        return min(self.blind_search.realisations or realisations, realisations)

    def search_probability(self, default: float) -> float:
        """The false-alarm probability of the blind search."""
        return (self.blind_search and self.blind_search.false_alarm_probability) or default
