"""The settings of a search for a tolerance."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import LIST, VALUE, KeyProblem, Model, by_shape, choose, key
from darkfringe.config.physical.checks import micrometres
from darkfringe.config.physical.features import named_features
from darkfringe.config.physical.setup import Setup
from darkfringe.config.studies.ranges import Span
from darkfringe.config.studies.study import Study, Variation


class Goal(Model):
    """What the instrument must achieve; give one of the first four."""

    detection_probability: q.Probability | None = key(
        "The planet must be detected with at least this probability.", None
    )
    snr: q.Positive | None = key(
        "The achieved signal-to-noise must be at least this. It is that of the detection, unless "
        "you name a `feature` or a `wavelength`.",
        None,
    )
    uncertainty_ratio: q.Positive | None = key(
        "The RMS flux error in `band` must be at most this many times the ideal instrument's.", None
    )
    yield_share: q.Efficiency | None = key(
        "The `survey` must find at least this share of what the ideal instrument finds.", None
    )
    yield_of: Literal["habitable", "all"] | None = key(
        "The planets that `yield_share` counts; by default those that the schedule seeks.", None
    )
    test: Literal["np", "ed"] = key("The test whose detection probability counts.", "np")
    false_alarm_probability: q.FalseAlarmProbability | None = key(
        "The false-alarm probability of that test; by default the campaign's.", None
    )
    band: tuple[q.Wavelength, q.Wavelength] | None = key(
        "The shortest and the longest wavelength that count; by default all channels do.", None
    )
    feature: q.Label | None = key("The spectral feature whose significance must reach `snr`.", None)
    wavelength: q.Wavelength | None = key(
        "In the channel that holds this wavelength, the flux over its real error must reach `snr`.",
        None,
    )
    planet: q.FreeName | None = key(
        "The planet that `wavelength` or `feature` refers to, if there are several.", None
    )

    @property
    def needs_spectra(self) -> bool:
        """Whether it is measured on the extracted spectra."""
        measures = (self.uncertainty_ratio, self.feature, self.wavelength)
        return any(measure is not None for measure in measures)

    def feature_label(self, scenario: Setup) -> str:
        """Give the label that results use for `feature`. May raise `KeyProblem`."""
        features = named_features(scenario.scene)
        labels_by_name = {label: label for label in features}
        owner = "no planet of the scenario names a feature"
        if self.planet is not None:
            planet = self._planet_name(scenario)
            labels_by_name = {
                named.name: label for label, named in features.items() if named.planet == planet
            }
            owner = f"planet {planet} names no feature"
        if not labels_by_name:
            raise KeyProblem("goal.feature", f"{owner}; add it under the planet's 'features'")
        try:
            return labels_by_name[choose("feature", self.feature, labels_by_name)]
        except ValueError as error:
            raise KeyProblem("goal.feature", str(error)) from None

    def flux_index(self, scenario: Setup) -> int:
        """Give the place of `wavelength` among the fluxes (planet × channel,).

        A wavelength on the edge between two channels counts for the longer. May raise `KeyProblem`.
        """
        assert self.wavelength is not None
        edges = scenario.instrument.channels.boundaries()
        if not edges[0] <= self.wavelength <= edges[-1]:
            raise KeyProblem(
                "goal.wavelength",
                f"{self.wavelength * 1e6:g} um lies outside the channels, {micrometres(edges)}",
            )
        channel = int(np.searchsorted(edges[1:-1], self.wavelength, side="right"))
        planet = list(scenario.scene.active_planets).index(self._planet_name(scenario))
        return planet * (len(edges) - 1) + channel

    def _planet_name(self, scenario: Setup) -> str:
        try:
            return choose("planet", self.planet, scenario.scene.active_planets)
        except ValueError as error:
            raise KeyProblem("goal.planet", str(error)) from None

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.feature is not None and self.wavelength is not None:
            raise ValueError("give a feature or a wavelength, not both")
        if self.feature is None and self.wavelength is None:
            self.forbidden("goes with a feature or a wavelength", "planet")
        else:
            self.required("a feature or a wavelength needs the signal-to-noise to reach", "snr")
        self.exactly_one("detection_probability", "snr", "uncertainty_ratio", "yield_share")
        if self.yield_share is None:
            self.forbidden("goes with yield_share", "yield_of")
        if self.detection_probability is None:
            self.forbidden("goes with detection_probability", "test", "false_alarm_probability")
        if self.uncertainty_ratio is None:
            self.forbidden("goes with uncertainty_ratio", "band")
        return self


class Tolerance(Study):
    """The value of a key at which a goal is just met."""

    vary: Annotated[
        Annotated[str, VALUE] | Annotated[tuple[str, ...], LIST], by_shape(VALUE, LIST)
    ] = key("A dotted key, such as `perturbations.scale`, or several that take the same value.")
    range: tuple[q.Label, q.Label] = key("The lowest and the highest value to try.")
    goal: Goal = key("What must be achieved.")
    find: Literal["largest", "smallest"] | None = key(
        "Which value that meets the goal is sought; by default the smallest for "
        "`observation.duration`, and else the largest.",
        None,
    )
    steps: Annotated[int, q.Whole(high=16)] = key("How many times the range is halved.", 6)
    survey: q.Name | None = key("The survey whose yield the goal's `yield_share` is about.", None)

    @property
    def survey_name(self) -> str | None:
        """The survey whose yields its points give, if any."""
        return self.survey

    @property
    def keys(self) -> tuple[str, ...]:
        """The varied keys."""
        return (self.vary,) if isinstance(self.vary, str) else self.vary

    @property
    def direction(self) -> str:
        """Whether the `largest` or the `smallest` value that meets the goal is sought."""
        if self.find is not None:
            return self.find
        return "smallest" if "observation.duration" in self.keys else "largest"

    @property
    def span(self) -> Span:
        """The range, which is logarithmic if it can be."""
        lowest, _ = q.split_quantity(self.range[0])
        spacing: Literal["linear", "log"] = "log" if lowest > 0 else "linear"
        return Span(start=self.range[0], stop=self.range[1], spacing=spacing)

    def variation_at(self, fraction: float) -> Variation:
        """Describe the point a fraction of the way along the range."""
        variation = dict.fromkeys(self.keys, self.span.text_at(fraction))
        if self.goal.false_alarm_probability is not None:
            variation["false_alarm_probability"] = repr(self.goal.false_alarm_probability)
        return variation

    def known_variations(self, scenario: Setup) -> list[Variation]:
        """List the two ends. The search chooses its other points between them."""
        return [self.variation_at(0), self.variation_at(1)]

    def check_point(self, scenario: Setup, analyses: Iterable[AnalysisSettings]) -> None:
        """Raise `KeyProblem` if the goal cannot be measured at a point."""
        if not scenario.scene.active_planets:
            raise KeyProblem("goal", "the scenario has no planet; add one")
        if self.goal.feature is not None:
            self.goal.feature_label(scenario)
        if self.goal.wavelength is not None:
            self.goal.flux_index(scenario)
        if self.goal.band is not None:
            shortest, longest = self.goal.band
            centres = scenario.instrument.channels.centres()
            if not any(shortest <= centre <= longest for centre in centres):
                raise KeyProblem("goal.band", "holds no channel; give [shortest, longest]")
        if self.goal.test == "ed" and any(analysis.covariance == "self" for analysis in analyses):
            raise KeyProblem("goal.test", "is undefined with 'covariance: self'; use np")

    @model_validator(mode="after")
    def _can_search(self) -> Self:
        if not self.keys:
            raise KeyProblem("vary", "name at least one key")
        if self.goal.yield_share is not None:
            self.required("a goal with yield_share needs a survey's name", "survey")
        elif self.survey is not None:
            raise KeyProblem("goal", "a survey's goal is a share of the yield; give yield_share")
        if self.is_forecast and self.goal.test == "ed":
            raise KeyProblem(
                "goal.test", "the energy detector has no forecast; use np, or Monte Carlo"
            )
        try:
            low, high = Span.model_construct(start=self.range[0], stop=self.range[1]).ends()
        except ValueError as error:
            raise KeyProblem("range", str(error)) from None
        if low >= high:
            raise KeyProblem("range", "give the lowest value first")
        return self
