"""Sweeps, tolerances and sensitivity curves: families of scenarios."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import LIST, MAPPING, VALUE, KeyProblem, Model, by_shape, key

MAX_POINTS = 10_000


class Span(Model):
    """The values between two ends, in the unit of the first."""

    start: q.Label = key("The first value.")
    stop: q.Label = key("The last value.")
    spacing: Literal["linear", "log"] = key("Even in the value or in its logarithm.", "linear")

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        first, last = self.ends()
        if first == last:
            raise KeyProblem("stop", "equals start; give a range")
        if self.spacing == "log" and min(first, last) <= 0:
            raise KeyProblem("spacing", "a logarithmic range needs positive ends")
        return self

    def ends(self) -> tuple[float, float]:
        """Both ends as numbers in `unit`."""
        (first, unit), (last, last_unit) = map(q.split_quantity, (self.start, self.stop))
        if not last_unit.is_equivalent(unit):
            raise KeyProblem("stop", f"{self.stop!r} has another kind of unit than {self.start!r}")
        return first, float(last_unit.to(unit, last))

    @property
    def unit(self) -> str:
        """The unit as written in `start`."""
        return q.unit_text(self.start)

    def number_at(self, fraction: float) -> float:
        """The value a fraction of the way along."""
        first, last = self.ends()
        if self.spacing == "log":
            return float(first * (last / first) ** fraction)
        return first + (last - first) * fraction

    def text_at(self, fraction: float) -> str:
        """The same for a configuration; rounded, so that a refined range finds its old points."""
        return f"{self.number_at(fraction):.9g} {self.unit}".strip()


class Range(Span):
    """Evenly spaced values, ends included."""

    points: Annotated[int, q.Whole(low=1, high=MAX_POINTS)] = key("How many values.")


Values = Annotated[
    Annotated[tuple[Any, ...], LIST] | Annotated[Range, MAPPING], by_shape(LIST, MAPPING)
]


def listed(values: tuple[Any, ...] | Range) -> list[Any]:
    """A list as it is, or a range written out."""
    if isinstance(values, Range):
        return [values.text_at(fraction) for fraction in np.linspace(0, 1, values.points)]
    return list(values)


class Study(Model):
    """Variations of one scenario, which share its random streams."""

    scenario: q.Name | None = key("The scenario to vary; may be left out if there is one.", None)
    analyses: tuple[q.Name, ...] | None = key("By default all that apply to the scenario.", None)
    realisations: q.Count | None = key("At each point; by default the scenario's.", None)
    method: Literal["monte_carlo", "forecast"] | None = key(
        "`forecast` draws no realisations, but to confirm a tolerance. By default Monte Carlo.",
        None,
    )

    @property
    def is_forecast(self) -> bool:
        """Whether its points are forecast."""
        return self.method == "forecast"


class Sweep(Study):
    """The summary at many values of any keys."""

    vary: dict[str, Values] = key("A list, or a range with the keys below, for each dotted key.")
    combine: Literal["grid", "together"] = key("Every combination, or in step.", "grid")
    store_cubes: bool = key("Keep each point's cubes.", False)
    survey: q.Name | None = key("Give this survey's yields, in place of the summary.", None)

    @property
    def is_forecast(self) -> bool:
        """A survey always is."""
        return self.survey is not None or self.method == "forecast"

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if not self.vary:
            raise KeyProblem("vary", "name at least one key")
        if self.is_forecast and self.store_cubes:
            raise KeyProblem("store_cubes", "a forecast has no cubes; remove it")
        if self.survey is not None:
            self.forbidden("a survey draws no realisations", "realisations")
            if self.method == "monte_carlo":
                raise KeyProblem("method", "a survey is always a forecast; remove it")
        lengths = []
        for name, values in self.vary.items():
            texts = [str(value) for value in listed(values)]
            if not texts or (self.combine == "grid" and len(set(texts)) < len(texts)):
                raise KeyProblem(("vary", name), "give one or more values, each once")
            lengths.append(len(texts))
        if self.combine == "together" and len(set(lengths)) > 1:
            raise KeyProblem("vary", f"keys varied together need equal lengths, not {lengths}")
        if self.combine == "grid" and math.prod(lengths) > MAX_POINTS:
            raise KeyProblem("vary", f"gives {math.prod(lengths)} points; at most {MAX_POINTS}")
        return self

    def points(self) -> list[dict[str, Any]]:
        """The varied values at each point; on a grid the last key runs fastest."""
        columns = [listed(values) for values in self.vary.values()]
        rows = itertools.product(*columns) if self.combine == "grid" else zip(*columns, strict=True)
        return [dict(zip(self.vary, row, strict=True)) for row in rows]


class Goal(Model):
    """What the instrument must achieve; give one of the first three."""

    detection_probability: q.Probability | None = key("At least this.", None)
    snr: q.Positive | None = key("At least this achieved signal-to-noise.", None)
    uncertainty_ratio: q.Positive | None = key(
        "At most this RMS flux error in `band`, over the ideal instrument's.", None
    )
    test: Literal["np", "ed"] = key("The test whose detection probability counts.", "np")
    false_alarm_probability: q.FalseAlarmProbability | None = key(
        "By default the campaign's.", None
    )
    band: tuple[q.Wavelength, q.Wavelength] | None = key("By default all channels.", None)

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        self.exactly_one("detection_probability", "snr", "uncertainty_ratio")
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
        "By default the smallest for `observation.duration`, else the largest.", None
    )
    steps: Annotated[int, q.Whole(high=16)] = key("Halvings of the range.", 6)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.keys:
            raise KeyProblem("vary", "name at least one key")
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

    @property
    def keys(self) -> tuple[str, ...]:
        """The varied keys."""
        return (self.vary,) if isinstance(self.vary, str) else self.vary

    @property
    def direction(self) -> str:
        """`largest` or `smallest`."""
        return self.find or ("smallest" if "observation.duration" in self.keys else "largest")

    @property
    def span(self) -> Span:
        """The range, logarithmic where it can be."""
        positive = q.split_quantity(self.range[0])[0] > 0
        return Span(
            start=self.range[0], stop=self.range[1], spacing="log" if positive else "linear"
        )


class Sensitivity(Study):
    """The smallest detectable radius, and the detection probability, against separation."""

    separations: Values = key("Projected lengths or angles: a list or a range.")
    planet: q.Title | None = key("The planet to move, alone; by default the first.", None)
    detection_probability: q.Probability = key("What counts as detectable.", 0.9)

    @model_validator(mode="after")
    def _has_separations(self) -> Self:
        if not self.separations:
            raise KeyProblem("separations", "give at least one")
        return self
