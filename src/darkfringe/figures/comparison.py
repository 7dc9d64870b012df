"""Figures that compare scenarios: a row for each, and in it a point with a bar for each analysis.

All bars are 95 % intervals of the sampling error, taken from the rows of the CSV files, which the
datasets carry as attributes.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.curves import STANDARD_ERRORS_IN_95_PER_CENT, Band
from darkfringe.figures.parts.datasets import Comparison, DatasetsByLabel, summary_row
from darkfringe.figures.style import styled

_GROUP_HEIGHT = 0.8  # the points of a row are spread over this share of its height
# The figure's sizes, in inches. At this width its labels can be read on a telephone.
_PANEL_WIDTH = 2.9
_MARGIN_HEIGHT = 1.1  # for the axis and the legend
_POINT_HEIGHT = 0.09
_LEAST_ROW_HEIGHT = 0.34
_LEAST_HEIGHT = 2.8
_LABEL_LETTERS = 20  # in a line
# A logarithmic axis of rates starts this factor below the rate asked for and every interval.
_RATE_AXIS_MARGIN = 2
_MOST_RATE_TICKS = 4  # more labels such as 0.0001 would touch

_Row = dict[str, Any]


class _Point(NamedTuple):
    """One analysis's row of results, and the names that label its row of the figure."""

    names: tuple[str, ...]
    analysis: str
    row: _Row


@styled
def plot_scenario_comparison(statistics: DatasetsByLabel) -> Figure:
    """Draw each scenario's achieved signal-to-noise and false-alarm rate, with 95 % intervals.

    Each of several planets gets a row of its own. The test is that of Neyman and Pearson, or the
    energy detector in a scenario without planets. A rate of 0 has only its interval.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by `(scenario, analysis)`; a single name counts as an
        analysis. The figure uses the attributes `summary`, `planet_summary` and
        `false_alarm_probability`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = Comparison.of(statistics).results
    points = []
    for scenario, analysis, dataset in results:
        planets = json.loads(dataset.attrs.get("planet_summary", "[]"))
        if len(planets) > 1:
            points += [_Point((scenario, row["planet"]), analysis, row) for row in planets]
        else:
            points.append(_Point((scenario,), analysis, summary_row(dataset)))

    has_planets = any(point.row["snr"] > 0 for point in points)
    figure, panel_list = _rows_of_panels(points, 2 if has_planets else 1)
    if has_planets:
        _draw_estimates(panel_list[0], points, "achieved_snr", "Achieved signal-to-noise (σ)")

    def false_alarm_rate(row: _Row) -> Band:
        test = "np" if row["snr"] > 0 or "planet" in row else "ed"
        return Band.from_ends(row, f"{test}_false_alarm_rate")

    asked = results[0].dataset.attrs["false_alarm_probability"]
    _draw_rates(panel_list[-1], points, false_alarm_rate, asked, style.FALSE_ALARM_RATE_LABEL)
    titles.add_title(figure, "The scenarios compared, with 95 % intervals")
    panels.add_shared_legend(figure)
    return figure


@styled
def plot_feature_comparison(features: DatasetsByLabel) -> Figure:
    """Draw each spectral feature's achieved significance and how often it is invented.

    Each feature of each scenario gets a row. The bars are 95 % intervals, and a rate of 0 has only
    its interval.

    Parameters
    ----------
    features : mapping of xarray.Dataset
        Datasets from `Results.feature_depths`, by `(scenario, analysis)`; a single name counts as
        an analysis. The figure uses the attributes `summary` and `false_alarm_probability`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = Comparison.of(features).results
    points = []
    for scenario, analysis, dataset in results:
        for row in json.loads(dataset.attrs["summary"]):
            points.append(_Point((scenario, row["feature"]), analysis, row))
    figure, (significance_axes, rate_axes) = _rows_of_panels(points, 2)
    _draw_estimates(significance_axes, points, "achieved_snr", "Achieved significance (σ)")

    def invention_rate(row: _Row) -> Band:
        return Band.from_ends(row, "invention_rate")

    asked = results[0].dataset.attrs["false_alarm_probability"]
    _draw_rates(rate_axes, points, invention_rate, asked, "Invented (fraction)")
    titles.add_title(figure, "The spectral features compared, with 95 % intervals")
    panels.add_shared_legend(figure)
    return figure


@styled
def plot_yield_comparison(survey: xr.Dataset) -> Figure:
    """Draw how many planets, and habitable ones, a survey finds with each scenario.

    The bars are 95 % intervals of the mean over the universes, so a single universe has none.

    Parameters
    ----------
    survey : xarray.Dataset
        From `Results.survey`. The figure uses the attribute `results`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = json.loads(survey.attrs["results"])
    points = [_Point((row["scenario"],), row["analysis"], row) for row in rows]
    figure, panel_list = _rows_of_panels(points, len(style.YIELD_LABELS))
    for axes, (column, label) in zip(panel_list, style.YIELD_LABELS.items(), strict=True):
        _draw_estimates(axes, points, column, label.replace(" (", "\n("))
    titles.add_title(figure, f"{titles.of_survey('Yields', survey)}, with 95 % intervals")
    panels.add_shared_legend(figure)
    return figure


def _by_row(points: list[_Point]) -> dict[tuple[str, ...], list[_Point]]:
    rows: dict[tuple[str, ...], list[_Point]] = {}
    for point in points:
        rows.setdefault(point.names, []).append(point)
    return rows


def _rows_of_panels(points: list[_Point], panel_count: int) -> tuple[Figure, list[Axes]]:
    """Make panels side by side that share their rows, of which the first is on top."""
    rows = _by_row(points)
    mean_row_height = max(_LEAST_ROW_HEIGHT, _POINT_HEIGHT * len(points) / len(rows))
    height = max(_LEAST_HEIGHT, _MARGIN_HEIGHT + len(rows) * mean_row_height)
    panel_width = 2 * _PANEL_WIDTH / panel_count
    figure, grid = panels.panel_grid(1, panel_count, panel_width, height, sharey=True)
    for axes in grid[0]:
        axes.tick_params(left=False)
        for shaded_row in range(0, len(rows), 2):
            axes.axhspan(shaded_row - 0.5, shaded_row + 0.5, color="0.95", linewidth=0, zorder=0)
    labels = [style.label_text(names, _LABEL_LETTERS) for names in rows]
    grid[0, 0].set_yticks(range(len(rows)), labels)
    grid[0, 0].set_ylim(len(rows) - 0.5, -0.5)
    return figure, list(grid[0])


def _draw_points(axes: Axes, points: list[_Point], band_of: Callable[[_Row], Band]) -> None:
    """Draw each point with its interval. The analyses of a row stand one below the other."""
    heights: dict[str, list[float]] = {}
    bands: dict[str, list[Band]] = {}
    for row_index, row in enumerate(_by_row(points).values()):
        for index, point in enumerate(row):
            offset = _GROUP_HEIGHT * ((index + 0.5) / len(row) - 0.5)
            heights.setdefault(point.analysis, []).append(row_index + offset)
            bands.setdefault(point.analysis, []).append(band_of(point.row))
    for index, analysis in enumerate(heights):
        value, low, high = np.hstack(bands[analysis])
        colour = style.colour(index)
        marker = style.marker(index)
        axes.hlines(heights[analysis], low, high, color=colour)
        label = style.label_text(analysis)
        axes.plot(value, heights[analysis], marker=marker, linestyle="", color=colour, label=label)


def _draw_estimates(axes: Axes, points: list[_Point], column: str, label: str) -> None:
    """Draw a column that has a standard error, on an axis from 0 unless a value is negative."""

    def band_of(row: _Row) -> Band:
        value = np.array([row[column]], float)
        half_width = STANDARD_ERRORS_IN_95_PER_CENT * row[f"{column}_error"]
        return Band(value, value - half_width, value + half_width)

    _draw_points(axes, points, band_of)
    axes.set_xlabel(label)
    panels.start_at_zero(axes, "x")
    if all(np.isnan(point.row[column]) for point in points):
        panels.explain_empty_panel(axes, "not measured")


def _draw_rates(
    axes: Axes, points: list[_Point], band_of: Callable[[_Row], Band], asked: float, label: str
) -> None:
    """Draw rates on a logarithmic axis, where an interval that starts at 0 runs to the edge."""
    numbers = np.ravel([band_of(point.row) for point in points])
    left_edge = numbers[numbers > 0].min(initial=asked) / _RATE_AXIS_MARGIN

    def visible_band(row: _Row) -> Band:
        value, low, high = band_of(row)
        return Band(np.where(value > 0, value, np.nan), np.maximum(low, left_edge), high)

    _draw_points(axes, points, visible_band)
    axes.axvline(asked, color="k", linestyle=":", label="rate asked for")
    axes.set(xlabel=label, xscale="log", xlim=(left_edge, 1.3))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.locator_params("x", numticks=_MOST_RATE_TICKS)
    axes.minorticks_off()
