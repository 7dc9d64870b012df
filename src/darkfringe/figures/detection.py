"""Figures of the detection tests, from statistics.zarr."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import Array
from darkfringe.figures import style
from darkfringe.figures.style import TEST_NAMES, Results, panels, styled

_HYPOTHESES = {"h0": style.COLOURS[0], "h1": style.COLOURS[1]}


def _finite(values: xr.DataArray) -> Array:
    return values.values[np.isfinite(values.values)]


def _histogram(axes: Axes, values: Array, **look: Any) -> float:
    """Bins follow the bulk, so that a heavy tail does not flatten it. Returns the peak."""
    if not values.size:
        return 0.0
    low, high = np.percentile(values, [0.2, 99.8])
    bins = int(np.clip(np.sqrt(values.size), 5, 70))
    counts, edges = np.histogram(values, bins, (low, high))
    density = counts / values.size / np.diff(edges)
    axes.stairs(density, edges, **look)
    return float(density.max())


@styled
def plot_test_statistics(statistics: Results) -> Figure:
    """Both tests' distributions against theory and the bootstrap, one column per result."""
    figure, grid = panels(2, len(statistics), 4 if len(statistics) < 4 else 3.2, 2.7)
    for column, (label, data) in zip(grid.T, statistics.items(), strict=True):
        for axes, test in zip(column, TEST_NAMES, strict=True):
            axes.set(title=style.text(label), xlabel=f"{TEST_NAMES[test]} statistic (σ of theory)")
            if not _finite(data[f"{test}_h0_z"]).size:
                style.note(axes, "undefined")
                continue
            peak = max(_distributions(axes, data, test, name) for name in _HYPOTHESES)
            threshold = style.summary_of(data)[f"{test}_threshold"]
            axes.axvline(threshold, color="k", linestyle=":", label="threshold")
            # Theory may be far narrower than the data, which must stay visible.
            axes.set_ylim(0, min(axes.get_ylim()[1], 4 * peak))
        grid[0, 0].set_ylabel("Probability density (1/σ)")
        grid[1, 0].set_ylabel("Probability density (1/σ)")
    style.shared_legend(figure, 4 if len(statistics) > 1 else 2)
    return figure


def _distributions(axes: Axes, data: xr.Dataset, test: str, hypothesis: str) -> float:
    colour, name, key = _HYPOTHESES[hypothesis], hypothesis.upper(), f"{test}_{hypothesis}"
    look = {"fill": True, "alpha": 0.4, "label": f"{name} simulated"}
    peak = _histogram(axes, _finite(data[f"{key}_z"]), color=colour, **look)
    if (bootstrap := data.get(f"{test}_bootstrap_{hypothesis}_z")) is not None:
        _histogram(
            axes, _finite(bootstrap), color=colour, linestyle="--", label=f"{name} bootstrap"
        )
    curve = data[f"{key}_theory_quantile"], data[f"{key}_theory_density"]
    axes.plot(*curve, color=colour, label=f"{name} theory")
    return peak


def _columns(statistics: Results) -> tuple[list[str], list[tuple[int, dict[str, Any], xr.Dataset]]]:
    """The analyses, and for each store its column and the look of its scenario."""
    entries = style.split_labels(statistics)
    scenarios, analyses = style.scenarios_and_analyses(statistics)
    placed = []
    for scenario, analysis, data in entries:
        index = scenarios.index(scenario)
        look = {
            "color": style.colour(index),
            "linestyle": style.DASHES[index % 4],
            "label": style.text(scenario),
        }
        placed.append((analyses.index(analysis), look, data))
    return analyses, placed


@styled
def plot_goodness_of_fit(statistics: Results) -> Figure:
    """Quantile-quantile plots of both tests under both hypotheses, one row per analysis."""
    analyses, placed = _columns(statistics)
    laws = [(test, hypothesis) for test in TEST_NAMES for hypothesis in _HYPOTHESES]
    figure, grid = panels(len(analyses), len(laws), 2.7, 2.6)
    for row, look, data in placed:
        for axes, (test, hypothesis) in zip(grid[row], laws, strict=True):
            key = f"{test}_{hypothesis}"
            if _finite(data[f"{key}_quantile"]).size:
                axes.plot(data[f"{key}_theory_quantile"], data[f"{key}_quantile"], **look)
    for row, analysis in zip(grid, analyses, strict=True):
        for axes, (test, hypothesis) in zip(row, laws, strict=True):
            title = f"{style.text(analysis, 24)}\n{TEST_NAMES[test]}, {hypothesis.upper()}"
            axes.set(title=title, xlabel="Theory (σ)", ylabel="Measured (σ)")
            if axes.lines:
                ends = axes.get_xlim()
                axes.plot(ends, ends, color="0.75", linewidth=3, zorder=0, label="theory")
            else:
                style.note(axes, "undefined")
    style.shared_legend(figure, 6)
    return figure


@styled
def plot_roc(statistics: Results) -> Figure:
    """Detection rate against false-alarm rate, one column per analysis."""
    analyses, placed = _columns(statistics)
    figure, grid = panels(
        2, len(analyses), 3.4 if len(analyses) < 4 else 2.7, 2.6, sharex=True, sharey=True
    )
    for column, look, data in placed:
        for axes, test in zip(grid[:, column], TEST_NAMES, strict=True):
            if _finite(data[f"{test}_roc"]).size:
                axes.plot(data["false_alarm_rate"], data[f"{test}_roc"], **look)
    for column, analysis in zip(grid.T, analyses, strict=True):
        for axes, test in zip(column, TEST_NAMES.values(), strict=True):
            axes.set(title=f"{style.text(analysis, 24)}\n{test}", xscale="log", ylim=(-0.03, 1.03))
            axes.set(xlabel="False-alarm rate (fraction)", ylabel="Detection rate (fraction)")
            axes.label_outer()
            if not axes.lines:
                style.note(axes, "undefined")
    style.shared_legend(figure, 3)
    return figure


@styled
def plot_false_alarms(statistics: Results) -> Figure:
    """False-alarm rates with their intervals, and claimed against achieved signal-to-noise."""
    labels = [style.text(label) for label in statistics]
    height = 0.12 + 0.14 * max(label.count("\n") + 1 for label in labels)
    figure, [(*rates, snr)] = panels(1, 3, 3.3, 1.4 + height * len(labels), sharey=True)
    rows = [style.summary_of(data) for data in statistics.values()]
    places = np.arange(len(rows))

    def column(name: str) -> Array:
        return np.array([row[name] for row in rows], dtype=float)

    asked = next(iter(statistics.values())).attrs["false_alarm_probability"]
    for axes, test in zip(rates, TEST_NAMES, strict=True):
        value, low, high = (
            column(f"{test}_false_alarm_rate{end}") for end in ("", "_low", "_high")
        )
        floor = min(asked / 10, *low[low > 0] / 1.5, 1)
        axes.hlines(places, np.maximum(low, floor), high, label="95 % interval")
        axes.plot(np.where(value > 0, value, np.nan), places, "o", label="measured")
        axes.axvline(asked, color="k", linestyle=":", label="asked for")
        axes.set(
            title=TEST_NAMES[test],
            xlabel="False-alarm rate (fraction)",
            xscale="log",
            xlim=(floor, 1.5),
        )
    snr.plot(
        column("snr"),
        places,
        "s",
        color=style.colour(1),
        fillstyle="none",
        markersize=6,
        label="claimed",
    )
    error = column("achieved_snr_error")
    snr.errorbar(
        column("achieved_snr"), places, xerr=error, fmt="D", color=style.colour(2), label="achieved"
    )
    if all("forecast_achieved_snr" in row for row in rows):
        snr.plot(
            column("forecast_achieved_snr"), places, "k|", markersize=10, zorder=3, label="forecast"
        )
    snr.set(title=TEST_NAMES["np"], xlabel="Signal-to-noise (σ)", xlim=(0, 1.1 * snr.get_xlim()[1]))
    rates[0].set_yticks(places, labels)
    rates[0].set_ylim(len(rows) - 0.5, -0.5)
    style.shared_legend(figure, 6)
    return figure


@styled
def plot_blind_search(statistics: Results) -> Figure:
    """The map's peak with and without planets."""
    figure, grid = style.one_panel_each(len(statistics), 3.6, 2.9)
    for axes, (label, data) in zip(grid, statistics.items(), strict=True):
        for name, colour in _HYPOTHESES.items():
            _histogram(
                axes,
                _finite(data[f"peak_{name}"]),
                color=colour,
                fill=True,
                alpha=0.5,
                label=name.upper(),
            )
        row = style.summary_of(data)
        axes.axvline(row["blind_threshold"], color="k", linestyle=":", label="threshold")
        found = (
            "detected {blind_detection_rate:.1%}, position right {blind_position_rate:.1%}".format(
                **row
            )
        )
        axes.set(
            title=f"{style.text(label)}\n{found}",
            xlabel="Peak of the map (σ)",
            ylabel="Probability density (1/σ)",
        )
    style.shared_legend(figure)
    return figure


@styled
def plot_rare_false_alarms(statistics: Results) -> Figure:
    """The Neyman-Pearson test's false-alarm rate against its threshold, far into the tail."""
    figure, grid = style.one_panel_each(len(statistics), 3.6, 2.9)
    for axes, (label, data) in zip(grid, statistics.items(), strict=True):
        axes.set(
            title=style.text(label),
            xlabel="Threshold (σ of theory)",
            ylabel="False-alarm rate (fraction)",
        )
        if "np_tail_rate" not in data:
            style.note(axes, "undefined")
            continue
        row, z, counted = style.summary_of(data), data["z"], np.sort(_finite(data["np_h0_z"]))
        axes.plot(z, data["np_tail_rate"], label="estimated")
        axes.fill_between(z, data["np_tail_rate_low"], data["np_tail_rate_high"], alpha=0.3, lw=0)
        ranks = np.unique(np.geomspace(1, (len(counted) + 1) // 2, 25).astype(int))
        axes.plot(
            counted[-ranks], ranks / len(counted), "o", color=style.colour(1), label="counted"
        )
        normal = np.linspace(0, 9, 90)
        axes.plot(normal, [math.erfc(x / 2**0.5) / 2 for x in normal], "k--", label="theory")
        axes.axhline(row["rare_probability"], color="k", linestyle=":", label="asked for")
        axes.set(
            yscale="log",
            ylim=(row["rare_probability"] / 10, 1),
            xlim=(min(z[0], 0), max(z[-1], 1.1 * row["rare_gaussian_threshold"])),
        )
    style.shared_legend(figure)
    return figure
