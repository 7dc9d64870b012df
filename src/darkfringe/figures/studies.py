"""Figures of tolerances and sensitivity curves, from their datasets; see docs/requirements.md."""

import json
import math
import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.figures import style
from darkfringe.figures.parts import curves, panels, titles
from darkfringe.figures.parts.curves import Band
from darkfringe.figures.parts.datasets import has_values
from darkfringe.figures.style import TEST_NAMES, styled


@styled
def plot_tolerance(tolerance: xr.Dataset) -> Figure:
    """Draw the search for a tolerance: the value of a key at which a goal is just met.

    Each analysis gets a curve of the goal's measure at the values that its search tried, with 95 %
    intervals. The measure is a detection probability, a ratio of flux errors, a survey's share of
    the ideal yield, or the achieved signal-to-noise of the detection, of a spectral feature or of a
    channel.

    The dashed line is the goal, and a dotted line marks the value found, which the legend gives
    with its interval. If Monte Carlo confirmed a value that was forecast, a black point shows what
    it measured there.

    Parameters
    ----------
    tolerance : xarray.Dataset
        A results folder's `tolerances/<name>.zarr`, opened with `xarray.open_zarr`. The figure uses
        `measure`, `measure_low` and `measure_high` (analysis, value), which are NaN at the values
        that an analysis did not try, and the attributes `key`, `goal`, `goal_level`, `measure` and
        `results`. The last holds the rows of the tolerance's table.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels.single_panel(5.8, 3.8)
    rows = json.loads(tolerance.attrs["results"])
    # A row names all keys that were varied together, and the attribute only the first.
    keys = rows[0].get("key", tolerance.attrs["key"])
    x = curves.set_up_key_axis(axes, "x", keys, tolerance["value"])
    for index, row in enumerate(rows):
        colour = style.colour(index)
        measure = Band.from_ends(tolerance.isel(analysis=index), "measure")
        was_tried = ~np.isnan(measure.value)
        tried = measure.at(was_tried)
        label = _search_label(row)
        curves.draw_band(axes, x[was_tried], tried, colour, label, marker=style.marker(index))
        if row["status"] == "found":
            axes.axvline(row["value"], color=colour, linestyle=":")
        # The rows of format 1 have no confirmation.
        if not math.isnan(row.get("confirmation", math.nan)):
            confirmation = Band.from_ends(row, "confirmation")
            curves.draw_band(axes, np.array([row["value"]]), confirmation, "k", "Monte Carlo")

    axes.axhline(tolerance.attrs["goal_level"], color="k", linestyle="--", label="goal")
    measure_name = tolerance.attrs["measure"]
    axes.set_title(style.label_text(_goal_text(tolerance.attrs["goal"]), 70))
    axes.set_ylabel(style.label_text(measure_name, 40))
    if "ratio" in measure_name:
        axes.set_yscale("log")
        panels.use_plain_log_ticks(axes.yaxis)
    elif measure_name == style.DETECTION_PROBABILITY_LABEL:
        axes.set_ylim(style.PROBABILITY_LIMITS)
    else:
        panels.start_at_zero(axes, "y")
    titles.add_title(figure, titles.of_study("Tolerance", tolerance))
    panels.add_shared_legend(figure)
    return figure


def _goal_text(goal: str) -> str:
    """Spell out the abbreviations and the signs with which a tolerance's table words its goal."""
    for test, name in TEST_NAMES.items():
        if goal.startswith(f"{test} "):
            goal = name + goal.removeprefix(test)
    goal = goal.replace(" >= ", " ≥ ").replace(" <= ", " ≤ ")
    return "Goal: " + re.sub(r"(?<=\d) um\b", " µm", goal)


def _search_label(row: dict[str, Any]) -> str:
    """The analysis with the value that its search found, or with the reason why it found none."""
    if row["status"] != "found":
        return style.label_text(f"{row['analysis']}: {row['status']}", 50)
    outcome = f"{row['value']:.3g} {row['unit']}".strip()
    low = row.get("low", math.nan)
    high = row.get("high", math.nan)
    if low < high:
        outcome += f" ({low:.3g} to {high:.3g})"
    elif math.isnan(low) and not math.isnan(high):  # an end beyond the range is unknown
        outcome += f" (at most {high:.3g})"
    elif math.isnan(high) and not math.isnan(low):
        outcome += f" (at least {low:.3g})"
    return style.label_text(f"{row['analysis']}: {outcome}", 50)


@styled
def plot_sensitivity(sensitivity: xr.Dataset) -> Figure:
    """Draw how small a planet can be detected, against its separation from the star.

    The first panel has the smallest detectable radius, and the second the detection probability
    of the planet as configured. The third checks the first: it has the detection rate of planets
    injected at that smallest radius, which should lie on the dotted goal. Analyses differ in
    colour and tests in dashes, and the bands are 95 % intervals. A dataset that holds only a
    forecast of the Neyman-Pearson test gets the first two panels.

    Parameters
    ----------
    sensitivity : xarray.Dataset
        A results folder's `sensitivity/<name>.zarr`, opened with `xarray.open_zarr`. The figure
        uses `smallest_radius_earth`, `detection_probability` and `injected_detection_rate`, each
        with `_low` and `_high` (separation, analysis, test), where `separation` is in rad. The
        attribute `detection_probability` is the goal.

    Returns
    -------
    matplotlib.figure.Figure
    """
    quantities = {
        "smallest_radius_earth": "Smallest detectable radius (Earth radii)",
        "detection_probability": style.DETECTION_PROBABILITY_LABEL,
    }
    if _holds_only_exact_values(sensitivity):
        tests = ["np"]
    else:
        tests = list(TEST_NAMES)
        quantities["injected_detection_rate"] = "Detection rate at the limit (fraction)"

    figure, grid = panels.panel_grid(1, len(quantities), 3.5, 3.5, sharex=True)
    for axes, (quantity, label) in zip(grid[0], quantities.items(), strict=True):
        _draw_against_separation(axes, sensitivity, quantity, tests)
        axes.set(xlabel="Separation (mas)", ylabel=label, xscale="log")

    radius_axes = grid[0, 0]
    if has_values(sensitivity["smallest_radius_earth"]):
        radius_axes.set_yscale("log")
        panels.use_plain_log_ticks(radius_axes.yaxis)
    else:
        panels.explain_empty_panel(radius_axes, "no radius is found")
    last_axes = grid[0, -1]
    panels.use_plain_log_ticks(last_axes.xaxis)  # which all panels share
    goal = sensitivity.attrs["detection_probability"]
    last_axes.axhline(goal, color="k", linestyle=":", label="goal")
    for axes in grid[0, 1:]:
        axes.set_ylim(style.PROBABILITY_LIMITS)
    titles.add_title(figure, titles.of_study("Sensitivity", sensitivity))
    panels.add_shared_legend(figure, most_columns=3)
    return figure


def _holds_only_exact_values(sensitivity: xr.Dataset) -> bool:
    """Whether a dataset has values without intervals for the Neyman-Pearson test, and no others.

    No single variable tells, since a measured one may be missing too: nothing is injected where no
    radius would be detected, and `covariance: self` leaves the energy detector undefined.
    """
    probability = Band.from_ends(sensitivity.sel(test="np"), "detection_probability")
    has_intervals = bool(np.any(probability.high > probability.low))
    has_energy_detector = has_values(sensitivity["detection_probability"].sel(test="ed"))
    has_injections = has_values(sensitivity["injected_detection_rate"])
    if has_intervals or has_energy_detector or has_injections:
        return False
    return has_values(sensitivity["detection_probability"])


def _draw_against_separation(
    axes: Axes, sensitivity: xr.Dataset, quantity: str, tests: list[str]
) -> None:
    separations = sensitivity["separation"].values * MAS_PER_RADIAN
    for analysis_index, analysis in enumerate(sensitivity["analysis"].values):
        for test_index, test in enumerate(tests):
            curves.draw_band(
                axes,
                separations,
                Band.from_ends(sensitivity.sel(analysis=analysis, test=test), quantity),
                colour=style.colour(analysis_index),
                label=style.label_text((analysis, TEST_NAMES[test])),
                dashes=style.dashes(test_index),
                marker=style.marker(analysis_index * len(tests) + test_index),
            )
