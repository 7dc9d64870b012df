"""Figures of how the test statistics are distributed, from statistics.zarr.

docs/analysis.md, "Detection", defines the tests. In the names of variables, `<test>` is `np`
(Neyman-Pearson) or `ed` (energy detector), and `<h>` is the hypothesis: `h0` without planets, or
`h1` with them. A name that ends in `_z` is a statistic standardised by its theoretical mean and
width under H0, so its unit is the σ of theory.
"""

import itertools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import Array
from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.datasets import (
    Comparison,
    DatasetsByLabel,
    finite_values,
    has_values,
    summary_row,
)
from darkfringe.figures.style import TEST_NAMES, styled
from darkfringe.wording import percent

_HYPOTHESIS_COLOURS = {"h0": style.BLUE, "h1": style.VERMILION}
_HYPOTHESIS_NAMES = {"h0": "without planets (H0)", "h1": "with planets (H1)"}
_DENSITY_LABEL = "Probability density (1/σ)"
# A histogram's bins cover the bulk of the values, so that a heavy tail does not flatten it.
_BULK_PERCENTILES = (0.2, 99.8)
_FEWEST_BINS = 5
_MOST_BINS = 70
# Theory may be far narrower, and so far higher, than the histograms, which must stay visible. A
# panel is therefore at most this many times as high as they are.
_MOST_HEADROOM = 4
# The levels at which a normal law has its quantiles −1σ, 0 and +1σ.
_ONE_SIGMA_LEVELS = [NormalDist().cdf(z) for z in (-1, 0, 1)]
# If a measured quantile lies beyond the first of these, in σ, its axis is logarithmic beyond the
# second. No quantile of theory lies so far out, so the diagonal stays straight.
_WILD_QUANTILE = 20
_LINEAR_QUANTILES = 5


@styled
def plot_test_statistics(statistics: DatasetsByLabel) -> Figure:
    """Draw the distributions of both test statistics, without planets (H0) and with them (H1).

    Each result gets two panels, with the Neyman-Pearson test above the energy detector. A panel has
    filled histograms of the simulated statistic, dashed histograms of the Gaussian bootstrap if
    the analysis has one, the theoretical densities as solid curves, and the threshold as a dotted
    line. The statistics are standardised so that theory puts H0 at 0 ± 1.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by label. A label is a name or a pair
        `(scenario, analysis)`, and becomes the panels' title. With `<test>` for `np` or `ed` and
        `<h>` for `h0` or `h1`, the figure uses `<test>_<h>_z` and `<test>_bootstrap_<h>_z`
        (realisation), `<test>_<h>_theory_quantile` and `<test>_<h>_theory_density` (level), and
        the thresholds in the attribute `summary`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel says "undefined" where the test has no values, as the Neyman-Pearson test has none
        in a scenario without planets.

    Examples
    --------
    >>> results = darkfringe.open_results("results/mine")
    >>> both = {name: results.statistics(name, "whitened") for name in ("ideal", "perturbed")}
    >>> darkfringe.figures.plot_test_statistics(both).savefig("statistics.pdf")
    """
    panel_width = 4 if len(statistics) < 4 else 3.2
    figure, pairs = panels.panel_pairs(
        len(statistics), panels.MOST_NARROW_COLUMNS, panel_width, 2.7
    )
    for column, (label, dataset) in zip(pairs, statistics.items(), strict=True):
        for axes, test in zip(column, TEST_NAMES, strict=True):
            axes.set_title(style.label_text(label))
            axes.set_xlabel(f"{TEST_NAMES[test]} statistic (σ of theory)")
            if has_values(dataset[f"{test}_h0_z"]):
                _draw_distributions(axes, dataset, test)
            else:
                panels.explain_empty_panel(axes, "undefined")
            if panels.starts_a_row(axes):
                axes.set_ylabel(_DENSITY_LABEL)
    titles.add_title(figure, "Test statistics without planets (H0) and with them (H1)")
    panels.add_shared_legend(figure, most_columns=4 if len(statistics) > 1 else 2)
    return figure


def _draw_distributions(axes: Axes, statistics: xr.Dataset, test: str) -> None:
    """Draw one test's histograms and theoretical densities under both hypotheses."""
    highest_density = 0.0
    for hypothesis, colour in _HYPOTHESIS_COLOURS.items():
        name = hypothesis.upper()
        simulated = statistics[f"{test}_{hypothesis}_z"]
        peak_density = _draw_histogram(
            axes, simulated, color=colour, fill=True, alpha=0.4, label=f"{name} simulated"
        )
        highest_density = max(highest_density, peak_density)

        bootstrap = statistics.get(f"{test}_bootstrap_{hypothesis}_z")
        if bootstrap is not None:
            _draw_histogram(
                axes, bootstrap, color=colour, linestyle="--", label=f"{name} bootstrap"
            )

        theory_z = statistics[f"{test}_{hypothesis}_theory_quantile"]
        theory_density = statistics[f"{test}_{hypothesis}_theory_density"]
        axes.plot(theory_z, theory_density, color=colour, label=f"{name} theory")

    threshold = summary_row(statistics)[f"{test}_threshold"]
    axes.axvline(threshold, color="k", linestyle=":", label="threshold")
    _, top = axes.get_ylim()
    axes.set_ylim(0, min(top, _MOST_HEADROOM * highest_density))


def _draw_histogram(axes: Axes, variable: xr.DataArray, **look: Any) -> float:
    """Draw the probability density of the n finite values in about √n bins, and return its peak.

    The density is normalised by all n values, including those that lie beyond the bins.
    """
    values = finite_values(variable)
    if values.size == 0:
        return 0.0
    low, high = np.percentile(values, _BULK_PERCENTILES)
    bins = int(np.clip(np.sqrt(values.size), _FEWEST_BINS, _MOST_BINS))
    counts, edges = np.histogram(values, bins, (low, high))
    density = counts / values.size / np.diff(edges)
    axes.stairs(density, edges, **look)
    return float(density.max())


@styled
def plot_goodness_of_fit(statistics: DatasetsByLabel) -> Figure:
    """Draw the measured quantiles of both test statistics against the theoretical ones.

    Each analysis gets a row of four panels, for the two tests without planets (H0) and with them
    (H1), and each scenario gets a curve. A statistic that follows its normal or chi-square law
    lies on the grey diagonal. A steeper curve means a wider distribution, and ends that bend away
    mean heavy tails.

    Both quantiles are counted from theory's median under that hypothesis, in units of half its
    range from 16 % to 84 %. So all scenarios fill the same panel, however bright their planets.
    If one is far wider than theory, the measured axis turns logarithmic beyond ±5σ.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by `(scenario, analysis)`; a single name counts as an
        analysis. With `<test>` for `np` or `ed` and `<h>` for `h0` or `h1`, the figure uses
        `<test>_<h>_quantile` and `<test>_<h>_theory_quantile` (level), in σ of theory.

    Returns
    -------
    matplotlib.figure.Figure
    """
    comparison = Comparison.of(statistics)
    columns = list(itertools.product(TEST_NAMES, _HYPOTHESIS_COLOURS))
    figure, grid = panels.panel_grid(len(comparison.analyses), len(columns), 2.7, 2.6)
    for scenario, analysis, dataset in comparison.results:
        row = grid[comparison.analyses.index(analysis)]
        index = comparison.scenarios.index(scenario)
        look = style.curve_look(index, style.label_text(scenario))
        for axes, (test, hypothesis) in zip(row, columns, strict=True):
            if has_values(dataset[f"{test}_{hypothesis}_quantile"]):
                theory, measured = _centred_quantiles(dataset, f"{test}_{hypothesis}")
                axes.plot(theory, measured, **look)

    for row, analysis in zip(grid, comparison.analyses, strict=True):
        for axes, (test, hypothesis) in zip(row, columns, strict=True):
            title = f"{style.label_text(analysis, 24)}\n{TEST_NAMES[test]}, {hypothesis.upper()}"
            axes.set(title=title, xlabel="Theory (σ)", ylabel="Measured (σ)")
            if axes.lines:
                _draw_diagonal_and_scale(axes)
            else:
                panels.explain_empty_panel(axes, "undefined")
    titles.add_title(figure, "Quantiles of the test statistics, counted from theory's median")
    panels.add_shared_legend(figure, most_columns=6)
    return figure


def _centred_quantiles(statistics: xr.Dataset, name: str) -> tuple[Array, Array]:
    """Give the theoretical and the measured quantiles q as (q − median)/σ, both of theory.

    Only the levels that the realisations reach are kept.
    """
    theory = statistics[f"{name}_theory_quantile"].values
    measured = statistics[f"{name}_quantile"].values
    low, median, high = np.interp(_ONE_SIGMA_LEVELS, statistics["level"].values, theory)
    sigma = (high - low) / 2
    is_reached = np.isfinite(measured)
    return (theory[is_reached] - median) / sigma, (measured[is_reached] - median) / sigma


def _draw_diagonal_and_scale(axes: Axes) -> None:
    farthest = np.abs(axes.dataLim.intervaly).max()
    diagonal = axes.dataLim.intervalx.copy()
    axes.plot(diagonal, diagonal, color="0.75", linewidth=3, zorder=0, label="theory")
    if farthest > _WILD_QUANTILE:
        axes.set_yscale("symlog", linthresh=_LINEAR_QUANTILES, linscale=2)
        decades = 10.0 ** np.arange(1, np.log10(farthest) + 1)
        ticks = np.concatenate([-decades, [-_LINEAR_QUANTILES, 0, _LINEAR_QUANTILES], decades])
        axes.yaxis.set_major_locator(ticker.FixedLocator(ticks.tolist()))
        axes.yaxis.set_major_formatter(ticker.ScalarFormatter())
        axes.set_ylabel(f"Measured (σ)\nlogarithmic beyond ±{_LINEAR_QUANTILES}")


@styled
def plot_blind_search(statistics: DatasetsByLabel) -> Figure:
    """Draw the distribution of the correlation map's peak, without planets (H0) and with (H1).

    Each result gets a panel, in which the dotted line is the threshold. The title says how often
    the peak exceeds it with planets, and how often the peak lies at a planet, with 95 % intervals.

    Parameters
    ----------
    statistics : mapping of xarray.Dataset
        Datasets from `Results.statistics`, by label, of analyses that have `blind_search`. A label
        is a name or a pair `(scenario, analysis)`. The figure uses `peak_h0` and `peak_h1`
        (realisation), in σ, and the threshold and rates in the attribute `summary`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, panel_list = panels.panel_list(len(statistics), 3.6, 2.9)
    for axes, (label, dataset) in zip(panel_list, statistics.items(), strict=True):
        for hypothesis, colour in _HYPOTHESIS_COLOURS.items():
            peaks = dataset[f"peak_{hypothesis}"]
            name = _HYPOTHESIS_NAMES[hypothesis]
            _draw_histogram(axes, peaks, color=colour, fill=True, alpha=0.5, label=name)
        summary = summary_row(dataset)
        axes.axvline(summary["blind_threshold"], color="k", linestyle=":", label="threshold")
        title = (
            f"{style.label_text(label)}\n"
            f"detected in {_rate_text(summary, 'blind_detection_rate')}\n"
            f"position right in {_rate_text(summary, 'blind_position_rate')}"
        )
        axes.set(title=title, xlabel="Peak of the map (σ)", ylabel=_DENSITY_LABEL)
    titles.add_title(figure, "Blind search for a planet")
    panels.add_shared_legend(figure)
    return figure


def _rate_text(summary: dict[str, Any], column: str) -> str:
    """Write a rate that was counted on the realisations, and so may well be exactly 0 or 1."""
    if math.isnan(summary[column]):
        return "–"
    low = percent(summary[f"{column}_low"])
    high = percent(summary[f"{column}_high"])
    return f"{percent(summary[column])} ({low} to {high})"
