"""What the sweeps show. The terminal prints the same tables as the report."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import xarray as xr

from darkfringe.analysis.diagnosis import WRONG_FACTOR
from darkfringe.config.campaign import Campaign
from darkfringe.report.findings.surveys import median_mission_time
from darkfringe.report.findings.topic import DETECTED, Cell, Group, Label, Topic, verdict
from darkfringe.report.table import Cells, Table, estimate, probability
from darkfringe.storage import layout
from darkfringe.storage.rows import Row
from darkfringe.wording import choices, counted, short

_MOST_POINTS_IN_REPORT = 100  # for each analysis; the CSV file has all
_DIGITS = 5  # of a varied key's value, enough to tell close points apart


class _Measure(NamedTuple):
    """The quantity that sums up a sweep: its column, and the words for it."""

    column: str
    words: str


_SNR = _Measure("achieved_snr", "signal-to-noise")
# By the survey's `optimise_for`.
_YIELDS = {
    "habitable": _Measure("habitable_detections", "yield of habitable planets"),
    "all": _Measure("detections", "yield of planets"),
}


class _Point(NamedTuple):
    """The varied keys' values at a point as a text, and one analysis's numbers there."""

    label: str
    row: Row


class Sweep:
    """A finished sweep.

    Attributes
    ----------
    keys
        The varied keys that tell its points apart.
    measure
        What sums it up.
    method
        The words " by forecast" if its numbers have no sampling error, and else empty.
    """

    def __init__(self, campaign: Campaign, name: str, dataset: xr.Dataset) -> None:
        settings = campaign.settings.sweeps[name]
        self.name = name
        self.measure = _SNR
        if settings.survey is not None:
            self.measure = _YIELDS[campaign.settings.surveys[settings.survey].optimise_for]
        self._dataset = dataset
        self._false_alarm_probability = campaign.settings.false_alarm_probability
        self.method = " by forecast" if settings.is_forecast and settings.survey is None else ""

        texts = {key: _values_at_points(dataset, key) for key in dataset.attrs["varied"]}
        self.keys = [key for key in texts if len(set(texts[key])) > 1] or list(texts)
        self._labels = [
            ", ".join(values) for values in zip(*(texts[key] for key in self.keys), strict=True)
        ]

    def points(self, feature: str | None = None) -> dict[str, list[_Point]]:
        """Give each analysis's points, with the numbers of a `feature` if one is named."""
        if feature is None:
            dataset = self._dataset.drop_dims("feature", errors="ignore")
        else:
            dataset = self._dataset.sel(feature=feature)
        points: dict[str, list[_Point]] = {}
        for analysis in dataset["analysis"].values:
            variables = dataset.sel(analysis=analysis).data_vars
            columns = {str(column): values.values.ravel() for column, values in variables.items()}
            points[str(analysis)] = [
                _Point(label, {column: float(values[index]) for column, values in columns.items()})
                for index, label in enumerate(self._labels)
            ]
        return points

    def tables(self, most_points: int) -> list[Table]:
        """Tabulate the first points for each analysis, and their changes from the very first."""
        title = f"Sweep {self.name}{self.method}, over {', '.join(self.keys)}"
        main_cells = _detection_cells if self.measure is _SNR else _yield_cells
        lines = _lines(self.points(), main_cells, most_points)
        explanation = "Changes are from the first point."
        if len(self._labels) > most_points:
            table_file = layout.study("sweeps", self.name, "csv")
            explanation += f" All {len(self._labels):,} points are in {table_file}."
        labels = ("Analysis", "Point")
        tables = [Table(title, labels, lines, explanation)]

        if "mission_time_s" in self._dataset:
            lines = _lines(self.points(), _mission_cells, most_points)
            tables.append(Table(f"Mission time in sweep {self.name}", labels, lines))
        if "feature" in self._dataset.dims:
            for feature in self._dataset["feature"].values:
                lines = _lines(self.points(feature), _feature_cells, most_points)
                tables.append(Table(f"Feature {feature} in sweep {self.name}", labels, lines))
        return tables

    def has_too_many_alarms(self, row: Row) -> bool:
        """Whether the Neyman-Pearson test at a point clearly exceeds the rate that was asked for.

        If the sweep varies that rate, no point is judged.
        """
        if "false_alarm_probability" in self._dataset.attrs["varied"]:
            return False
        lowest_rate = row.get("np_false_alarm_rate_low", math.nan)
        return bool(lowest_rate > WRONG_FACTOR * self._false_alarm_probability)

    def ranked_points(self) -> dict[str, list[_Point]]:
        """Sort each analysis's points by rising measure, leaving out all that have none."""
        column = self.measure.column
        ranked = {}
        for analysis, points in self.points().items():
            measured = [point for point in points if not math.isnan(point.row[column])]
            if measured:
                ranked[analysis] = sorted(measured, key=lambda point: point.row[column])
        return ranked


def _values_at_points(dataset: xr.Dataset, key: str) -> list[str]:
    """Write a varied key's value at every point, in the unit that the user wrote, as "1.5 nm"."""
    dimensions = ["point"] if "point" in dataset.dims else dataset.attrs["varied"]
    sizes = {dimension: dataset.sizes[dimension] for dimension in dimensions}
    values = dataset[key].variable.to_base_variable().set_dims(sizes).values.ravel()
    attributes = dataset[key].attrs
    if "display_scale" not in attributes:
        return choices([str(value) for value in values])
    numbers = values * attributes["display_scale"]
    return [f"{number:.{_DIGITS}g} {attributes['display_unit']}".strip() for number in numbers]


def sweep_topic(sweeps: list[Sweep]) -> Topic:
    """Give the findings on all sweeps. In brief, each gets one row with its measure's range."""
    sentences = []
    groups = []
    ranges: dict[_Measure, Group] = {}
    tables = []
    for sweep in sweeps:
        tables += sweep.tables(_MOST_POINTS_IN_REPORT)
        ranked = sweep.ranked_points()
        if not ranked:
            continue
        sentences.append(_sentence(sweep, ranked))
        groups.append(_point_group(sweep))

        column, words = sweep.measure
        group = ranges.setdefault(sweep.measure, Group(f"Sweep: the lowest and highest {words}"))
        for analysis, points in ranked.items():
            # They keep the digits that their errors leave, but there is no room for the errors.
            lowest, _, _ = estimate(points[0].row, column).partition(" ±")
            highest, _, _ = estimate(points[-1].row, column).partition(" ±")
            is_flagged = any(sweep.has_too_many_alarms(point.row) for point in points)
            cell = Cell(f"{lowest} to {highest}", is_flagged=is_flagged)
            group.add(Label(sweep.name, counted(len(points), "point")), analysis, cell)
    return Topic("Sweeps", sentences, groups, tables, list(ranges.values()))


def _point_group(sweep: Sweep) -> Group:
    column, words = sweep.measure
    group = Group(f"Sweep {sweep.name}{sweep.method}: the {words} against {', '.join(sweep.keys)}")
    for analysis, points in sweep.points().items():
        for label, row in points:
            cell = Cell(
                estimate(row, column),
                verdict=verdict(row.get("np_detection_probability", math.nan)),
                is_flagged=sweep.has_too_many_alarms(row),
            )
            group.add(Label(label), analysis, cell)
    return group


def _sentence(sweep: Sweep, ranked: Mapping[str, list[_Point]]) -> str:
    """Give the range of the measure, for the analysis in which its mean is highest."""
    column, words = sweep.measure

    def mean_measure(analysis: str) -> float:
        return sum(point.row[column] for point in ranked[analysis]) / len(ranked[analysis])

    analysis = max(ranked, key=mean_measure)
    points = ranked[analysis]
    lowest, highest = (
        f"{estimate(point.row, column)} (at {point.label})" for point in (points[0], points[-1])
    )
    extent = f"runs from {lowest} to {highest}" if len(points) > 1 else f"is {lowest}"
    text = (
        f"In the sweep {sweep.name}, over {' and '.join(sweep.keys)}, the {words}{sweep.method} "
        f"with {analysis} {extent}"
    )
    if sweep.measure is _SNR:
        verdicts = [verdict(point.row["np_detection_probability"]) for point in points]
        detections = verdicts.count(DETECTED) or "none"
        text += f"; the planet is detected at {detections} of {counted(len(points), 'point')}"
    return f"{text}."


def _lines(
    points: Mapping[str, list[_Point]], cells_of: Callable[[Row], Cells], most_points: int
) -> list[Cells]:
    lines = []
    for analysis, of_analysis in points.items():
        for index, (label, row) in enumerate(of_analysis[:most_points]):
            cells = cells_of(row)
            if index == 0:  # it has nothing to differ from
                cells |= {heading: "" for heading in cells if heading.startswith("Change")}
            lines.append({"Analysis": analysis, "Point": label} | cells)
    return lines


def _detection_cells(row: Row) -> Cells:
    change = probability(row, "np_detection_probability_difference", is_difference=True)
    cells = {
        "S/N\nachieved": estimate(row, "achieved_snr"),
        "Change\nin S/N": estimate(row, "achieved_snr_difference", sign="+"),
        "Detection\nprobability, %": probability(row, "np_detection_probability"),
        "Change in\nprobability": change,
    }
    if math.isnan(row["achieved_snr"]) and "ed_false_alarm_rate" in row:
        cells["ED false\nalarms, %"] = probability(row, "ed_false_alarm_rate")
    return cells


def _yield_cells(row: Row) -> Cells:
    return {
        "Planets": estimate(row, "detections"),
        "Change in\nplanets": estimate(row, "detections_difference", sign="+"),
        "Habitable\nplanets": estimate(row, "habitable_detections"),
        "Change in\nhabitable": estimate(row, "habitable_detections_difference", sign="+"),
    }


def _mission_cells(row: Row) -> Cells:
    return {
        "Candidates": short(row["candidates"]),
        "Universes\nthat finish": f"{row['universes_reaching_goal']:.0f}/{row['universes']:.0f}",
        "Mission time,\nmedian (95 %)": median_mission_time(row),
    }


def _feature_cells(row: Row) -> Cells:
    return {
        "σ\nclaimed": short(row["feature_snr"]),
        "σ\nachieved": estimate(row, "feature_achieved_snr"),
        "Change\nin σ": estimate(row, "feature_achieved_snr_difference", sign="+"),
        "Detection\nprobability, %": probability(row, "feature_detection_probability"),
    }
