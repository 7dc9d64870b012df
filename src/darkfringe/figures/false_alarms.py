"""Figures of how often the tests raise a false alarm, from statistics.zarr.

docs/analysis.md, "Detection", defines the tests and their rates. In the names of variables,
`<test>` is `np` (Neyman-Pearson) or `ed` (energy detector).
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import Array
from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.curves import STANDARD_ERRORS_IN_95_PER_CENT
from darkfringe.figures.parts.datasets import (
    Comparison,
    DatasetsByLabel,
    finite_values,
    summary_row,
)
from darkfringe.figures.style import TEST_NAMES, styled

# The height in inches of a result's row in `plot_false_alarms`: a gap, and each line of its label.
_ROW_GAP = 0.12
_LABEL_LINE_HEIGHT = 0.14
_MOST_COUNTED_POINTS = 25
# The thresholds in σ at which the Gaussian tail is drawn; at the last its rate is 1e-19.
_GAUSSIAN_THRESHOLDS = np.linspace(0, 9, 90)


@styled
def plot_roc(statistics: DatasetsByLabel) -> Figure:
    """Draw the receiver operating characteristic: detection rate against false-alarm rate.

    Both rates are counted on the realisations as the threshold moves. Each analysis gets two
    panels, with the Neyman-Pearson test above the energy detector, and each scenario gets a curve.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by `(scenario, analysis)`; a single name counts as an
        analysis. The figure uses `np_roc` and `ed_roc` (false_alarm_rate).

    Returns
    -------
    matplotlib.figure.Figure
    """
    comparison = Comparison.of(statistics)
    columns = len(comparison.analyses)
    panel_width = 3.4 if columns < 4 else 2.7
    figure, pairs = panels.panel_pairs(
        columns, panels.MOST_NARROW_COLUMNS, panel_width, 2.6, sharex=True, sharey=True
    )
    for scenario, analysis, dataset in comparison.results:
        column = pairs[comparison.analyses.index(analysis)]
        index = comparison.scenarios.index(scenario)
        look = style.curve_look(index, style.label_text(scenario))
        for axes, test in zip(column, TEST_NAMES, strict=True):
            detection_rate = dataset[f"{test}_roc"].dropna("false_alarm_rate")
            if detection_rate.size > 0:
                marks = style.marks(index, detection_rate.size)
                axes.plot(detection_rate["false_alarm_rate"], detection_rate, **look, **marks)

    for column, analysis in zip(pairs, comparison.analyses, strict=True):
        for axes, test_name in zip(column, TEST_NAMES.values(), strict=True):
            axes.set_title(f"{style.label_text(analysis, 24)}\n{test_name}")
            axes.set(xscale="log", ylim=style.PROBABILITY_LIMITS)
            axes.xaxis.set_major_formatter("{x:g}")
            if panels.starts_a_row(axes):
                axes.set_ylabel("Detection rate (fraction)")
            if not axes.lines:
                panels.explain_empty_panel(axes, "undefined")
        _, lower_axes = column
        lower_axes.set_xlabel(style.FALSE_ALARM_RATE_LABEL)
        lower_axes.tick_params(labelbottom=True)  # a shared axis hides them above another row
    titles.add_title(figure, "Receiver operating characteristic")
    panels.add_shared_legend(figure, most_columns=3)
    return figure


@styled
def plot_false_alarms(statistics: DatasetsByLabel) -> Figure:
    """Draw whether each analysis keeps its promises of false alarms and of signal-to-noise.

    Each result gets a row across three panels. The first two have the measured false-alarm rates
    of the Neyman-Pearson test and of the energy detector, with their 95 % intervals, and the
    probability that was asked for as a dotted line. The third has the signal-to-noise that the
    analysis claims, √(xᵀx) for the whitened model x of the planets; the one that it achieves, with
    its 95 % interval; and the forecast of the latter.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by label. A label is a name or a pair
        `(scenario, analysis)`. The figure uses the attribute `summary`, which is the result's row
        of summary.csv, and the first dataset's attribute `false_alarm_probability`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    labels = [style.label_text(label) for label in statistics]
    most_lines = max(label.count("\n") + 1 for label in labels)
    row_height = _ROW_GAP + _LABEL_LINE_HEIGHT * most_lines
    figure, grid = panels.panel_grid(1, 3, 3.3, 1.4 + row_height * len(labels), sharey=True)
    np_axes, ed_axes, snr_axes = grid[0]

    datasets = list(statistics.values())
    summaries = [summary_row(dataset) for dataset in datasets]
    asked_for = datasets[0].attrs["false_alarm_probability"]
    _draw_false_alarm_rates(np_axes, summaries, "np", asked_for)
    _draw_false_alarm_rates(ed_axes, summaries, "ed", asked_for)
    _draw_signal_to_noise(snr_axes, summaries)

    np_axes.set_yticks(np.arange(len(labels)), labels)
    np_axes.set_ylim(len(labels) - 0.5, -0.5)  # the first result is on top
    titles.add_title(figure, "False alarms and signal-to-noise, as promised and as measured")
    panels.add_shared_legend(figure, most_columns=6)
    return figure


def _column(summaries: list[dict[str, Any]], name: str) -> Array:
    return np.array([summary[name] for summary in summaries], dtype=float)


def _draw_false_alarm_rates(
    axes: Axes, summaries: list[dict[str, Any]], test: str, asked_for: float
) -> None:
    rows = np.arange(len(summaries))
    rate = _column(summaries, f"{test}_false_alarm_rate")
    low = _column(summaries, f"{test}_false_alarm_rate_low")
    high = _column(summaries, f"{test}_false_alarm_rate_high")

    # A logarithmic axis has no zero. So a rate of zero gets no point, and its interval starts at
    # the panel's left edge, which lies a little below all else that is drawn.
    lowest_positive = low[low > 0].min(initial=np.inf)
    left_edge = min(asked_for / 10, lowest_positive / 1.5)
    axes.hlines(rows, np.maximum(low, left_edge), high, label="95 % interval")
    axes.plot(np.where(rate > 0, rate, np.nan), rows, "o", label="measured")
    axes.axvline(asked_for, color="k", linestyle=":", label="asked for")
    axes.set(
        title=TEST_NAMES[test],
        xlabel=style.FALSE_ALARM_RATE_LABEL,
        xscale="log",
        xlim=(left_edge, 1.5),
    )


def _draw_signal_to_noise(axes: Axes, summaries: list[dict[str, Any]]) -> None:
    rows = np.arange(len(summaries))
    claimed = _column(summaries, "snr")
    axes.plot(
        claimed, rows, "s", color=style.VERMILION, fillstyle="none", markersize=6, label="claimed"
    )
    achieved = _column(summaries, "achieved_snr")
    reach = STANDARD_ERRORS_IN_95_PER_CENT * _column(summaries, "achieved_snr_error")
    axes.errorbar(achieved, rows, xerr=reach, fmt="D", color=style.GREEN, label="achieved")
    # The summaries of format 1 have no forecast.
    if all("forecast_achieved_snr" in summary for summary in summaries):
        forecast = _column(summaries, "forecast_achieved_snr")
        axes.plot(forecast, rows, "k|", markersize=10, zorder=3, label="forecast")
    axes.set(title=TEST_NAMES["np"], xlabel="Signal-to-noise (σ)")
    panels.start_at_zero(axes, "x")


@styled
def plot_rare_false_alarms(statistics: DatasetsByLabel) -> Figure:
    """Draw the Neyman-Pearson test's false-alarm rate against its threshold, far into the tail.

    Each result gets a panel. The solid curve is the rate estimated by importance sampling, in its
    95 % interval; the points are counted on the realisations; the dashed curve is the Gaussian
    tail ½ erfc(z/√2); and the dotted line is the rate that was asked for.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by label, of analyses that have `rare_false_alarms`. A
        label is a name or a pair `(scenario, analysis)`. The figure uses `np_tail_rate`,
        `np_tail_rate_low` and `np_tail_rate_high` (z), where the threshold `z` is in σ of theory;
        `np_h0_z` (realisation); and the attribute `summary`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel says "undefined" where the dataset has no estimate.
    """
    figure, panel_list = panels.panel_list(len(statistics), 3.6, 2.9)
    for axes, (label, dataset) in zip(panel_list, statistics.items(), strict=True):
        axes.set_title(style.label_text(label))
        axes.set(xlabel="Threshold (σ of theory)", ylabel=style.FALSE_ALARM_RATE_LABEL)
        if "np_tail_rate" in dataset:
            _draw_tail(axes, dataset)
        else:
            panels.explain_empty_panel(axes, "undefined")
    titles.add_title(figure, "Rare false alarms of the Neyman-Pearson test")
    panels.add_shared_legend(figure)
    return figure


def _draw_tail(axes: Axes, statistics: xr.Dataset) -> None:
    thresholds = statistics["z"].values
    low = statistics["np_tail_rate_low"]
    high = statistics["np_tail_rate_high"]
    axes.plot(thresholds, statistics["np_tail_rate"], label="estimated")
    axes.fill_between(thresholds, low, high, alpha=0.3, linewidth=0)

    # Of n values under H0, the k-th largest is a threshold that k/n of them reach. The ranks k
    # run from the largest value to the median.
    null_z = np.sort(finite_values(statistics["np_h0_z"]))
    median_rank = (len(null_z) + 1) // 2
    ranks = np.unique(np.geomspace(1, median_rank, _MOST_COUNTED_POINTS).astype(int))
    axes.plot(null_z[-ranks], ranks / len(null_z), "o", color=style.VERMILION, label="counted")

    gaussian_rates = [math.erfc(z / math.sqrt(2)) / 2 for z in _GAUSSIAN_THRESHOLDS]
    axes.plot(_GAUSSIAN_THRESHOLDS, gaussian_rates, "k--", label="theory")

    summary = summary_row(statistics)
    asked_for = summary["rare_probability"]
    axes.axhline(asked_for, color="k", linestyle=":", label="asked for")
    left_edge = min(thresholds[0], 0)
    right_edge = max(thresholds[-1], 1.1 * summary["rare_gaussian_threshold"])
    axes.set(yscale="log", ylim=(asked_for / 10, 1), xlim=(left_edge, right_edge))
