"""The figure of a sweep, from its dataset; see docs/requirements.md, "Sweeps".

One or two of the varied keys become the figure's axes. The dataset is cut into *slices*, one for
each analysis and each combination of the other keys' values, and each slice becomes a curve or a
contour map.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import curves, panels, titles
from darkfringe.figures.parts.curves import Band
from darkfringe.figures.parts.sweep_axis import SweepAxis
from darkfringe.figures.style import styled

_TEST = f"{style.TEST_NAMES['np']} test"
_MOST_SLICES = 12  # more would be unreadable
_FEWEST_VALUES_FOR_CONTOURS = 3
_CONTOUR_PROBABILITY = 0.9
_CONTOUR_WIDTH = 1.8
_INTERVAL_CONTOUR_WIDTH = 0.6
# Filled contours may leave out values that equal their lowest level, so 0 is raised to this.
_LOWEST_FILLED_PROBABILITY = 1e-9
_HEADROOM = 1.1  # the end of the axis of mission times, over the longest finite one


class _Slice(NamedTuple):
    """A sweep for one analysis, with every key fixed that is not an axis of the figure."""

    label: str
    dataset: xr.Dataset


@styled
def plot_sweep(sweep: xr.Dataset) -> Figure:
    """Draw how the Neyman-Pearson test, or a survey's yield, changes across a sweep.

    What is drawn follows from the dataset:

    - The sweep of a survey gets curves of all planets found and of the habitable ones. If it
      characterises, it also gets the median mission time and the share of universes that finish.
    - A grid over two or more numeric keys, with at least three values each, gets maps of the
      detection probability over the first two, with a contour at 0.9.
    - Any other sweep gets curves of the detection probability, the achieved and the claimed
      signal-to-noise, and the false-alarm rate. Each spectral feature adds a panel with its
      achieved and claimed significance.

    Curves run along the first numeric key of a grid that has at least three values, or else along
    the first key. If its values are choices, such as layouts, lists or mappings, each gets a row of
    points instead. There is a curve or a map for each analysis and each combination of the other
    keys' values, up to twelve. Bands, bars and thin contours are 95 % intervals.

    Parameters
    ----------
    sweep : xarray.Dataset
        A results folder's `sweeps/<name>.zarr`, opened with `xarray.open_zarr`. The attribute
        `varied` lists the keys. The dimensions are `analysis` and one for each key, or `analysis`
        and `point` if the keys are varied together. The figure uses `np_detection_probability` and
        `np_false_alarm_rate`, each with `_low` and `_high`; `achieved_snr` with `_error`; and
        `snr`. Of a survey it uses `detections` and `habitable_detections`, each with `_error`.
        The title is from the attributes `study_name` and `configuration`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    keys = list(sweep.attrs["varied"])
    is_grid = "point" not in sweep.dims
    grid_keys = keys if is_grid else []
    smooth_keys = [
        key
        for key in grid_keys
        if curves.is_numeric(sweep[key]) and sweep.sizes[key] >= _FEWEST_VALUES_FOR_CONTOURS
    ]
    is_survey = "stars_visited" in sweep

    if len(smooth_keys) >= 2 and not is_survey:
        x_key, y_key = smooth_keys[:2]
        fixed_keys = [key for key in grid_keys if key not in (x_key, y_key)]
        slices = _slices(sweep.sortby([x_key, y_key]), fixed_keys)
        figure = _contour_figure(slices, x_key, y_key, sweep.sizes["analysis"])
        notes = [_TEST, _describe_slices(sweep, fixed_keys, "maps")]
    else:
        axis_keys = (smooth_keys or keys)[:1] if is_grid else keys
        axis = SweepAxis.of(sweep, axis_keys)
        fixed_keys = [key for key in grid_keys if key not in axis_keys]
        slices = _slices(sweep, fixed_keys)
        notes = [axis.describe(), _describe_slices(sweep, fixed_keys, "curves")]
        if is_survey:
            figure = _yield_figure(slices, axis)
        else:
            figure = _detection_figure(slices, axis)
            notes.insert(0, _TEST)
    titles.add_title(figure, titles.of_study("Sweep", sweep), ". ".join(filter(None, notes)))
    return figure


def _slices(sweep: xr.Dataset, fixed_keys: list[str]) -> list[_Slice]:
    """Cut a sweep at each combination of the `fixed_keys`' values and at each analysis.

    A key that has only one value tells no slices apart, so it is left out of their labels.
    """
    single_valued = [key for key in fixed_keys if sweep.sizes[key] == 1]
    sweep = sweep.squeeze(single_valued)
    dimensions = [key for key in fixed_keys if key not in single_valued] + ["analysis"]
    texts = {dimension: curves.value_texts(sweep[dimension]) for dimension in dimensions}
    shape = [sweep.sizes[dimension] for dimension in dimensions]
    slices = []
    for indices in itertools.islice(np.ndindex(*shape), _MOST_SLICES):
        place = dict(zip(dimensions, indices, strict=True))
        values = tuple(texts[dimension][index] for dimension, index in place.items())
        slices.append(_Slice(style.label_text(values), sweep.isel(place)))
    return slices


def _describe_slices(sweep: xr.Dataset, fixed_keys: list[str], noun: str) -> str:
    """Name the keys whose values the slices' labels hold, and say if any slices are left out."""
    changing = [key for key in fixed_keys if sweep.sizes[key] > 1]
    total = math.prod(sweep.sizes[dimension] for dimension in [*changing, "analysis"])
    sentences = [titles.omission(_MOST_SLICES, total, noun)]
    if changing:
        sentences.insert(0, f"Labels: {', '.join(changing)}, analysis")
    return ". ".join(filter(None, sentences))


def _yield_figure(slices: list[_Slice], axis: SweepAxis) -> Figure:
    has_mission = "mission_time_s" in slices[0].dataset
    figure, all_axes = axis.panel_list(4 if has_mission else 2, len(slices), 4.4, 3.4)
    labels = [label for label, _ in slices]
    for axes, (name, yield_label) in zip(all_axes[:2], style.YIELD_LABELS.items(), strict=True):
        # With a single universe the mean's error is NaN, and the band has no width.
        yields = [Band.from_error(dataset.fillna(0), name) for _, dataset in slices]
        axis.draw(axes, yields, labels)
        axis.label_quantity(axes, yield_label)
    if has_mission:
        _draw_missions(all_axes[2], all_axes[3], slices, axis)
    panels.add_shared_legend(figure)
    return figure


def _draw_missions(
    time_axes: Axes, share_axes: Axes, slices: list[_Slice], axis: SweepAxis
) -> None:
    """Draw the median mission time where it is finite, and the share of universes that finish.

    An interval that has no upper end reaches the edge of the panel.
    """
    labels = [label for label, _ in slices]
    ends = ("mission_time_s", "mission_time_low_s", "mission_time_high_s")
    days = np.array([[dataset[end].values for end in ends] for _, dataset in slices])
    days /= style.SECONDS_PER_DAY  # (slice, end, point)
    has_median = np.isfinite(days[:, :1])
    days = np.where(has_median, days, np.nan)
    longest = _HEADROOM * days[np.isfinite(days)].max(initial=0)
    axis.draw(time_axes, [Band(*times) for times in np.minimum(days, longest)], labels)
    if has_median.any():
        axis.label_quantity(time_axes, "Median mission time (d)", (0, longest))
    else:
        axis.label_quantity(time_axes, "Median mission time (d)")
        panels.explain_empty_panel(time_axes, "Too few universes finish for a median")

    shares = []
    for _, dataset in slices:
        finished = dataset["universes_reaching_goal"].values
        shares.append(Band.from_counts(finished, dataset["universes"].values))
    axis.draw(share_axes, shares, labels)
    axis.label_quantity(share_axes, "Universes that finish (fraction)", style.PROBABILITY_LIMITS)


def _detection_figure(slices: list[_Slice], axis: SweepAxis) -> Figure:
    first = slices[0].dataset
    labels = [label for label, _ in slices]
    features = list(first["feature"].values) if "feature" in first.dims else []
    figure, all_axes = axis.panel_list(3 + len(features), len(slices), 3.5, 3.4)
    probability_axes, snr_axes, false_alarm_axes, *feature_axes = all_axes

    probabilities = [Band.from_ends(dataset, "np_detection_probability") for _, dataset in slices]
    axis.draw(probability_axes, probabilities, labels)
    axis.label_quantity(
        probability_axes, style.DETECTION_PROBABILITY_LABEL, style.PROBABILITY_LIMITS
    )

    achieved = [Band.from_error(dataset, "achieved_snr") for _, dataset in slices]
    axis.draw(snr_axes, achieved, labels, [dataset["snr"].values for _, dataset in slices])
    axis.label_quantity(snr_axes, "Achieved signal-to-noise (σ)\nsquares: claimed")

    false_alarm_rates = [Band.from_ends(dataset, "np_false_alarm_rate") for _, dataset in slices]
    axis.draw(false_alarm_axes, false_alarm_rates, labels)
    asked_for = titles.configuration(first).get("false_alarm_probability")
    if asked_for is not None and "false_alarm_probability" not in first.attrs["varied"]:
        axis.mark_level(false_alarm_axes, asked_for, "false alarms asked for")
    axis.label_quantity(
        false_alarm_axes, "False-alarm rate at the analysis's\nown threshold (fraction)"
    )

    for axes, feature in zip(feature_axes, features, strict=True):
        datasets = [dataset.sel(feature=feature) for _, dataset in slices]
        achieved = [Band.from_error(dataset, "feature_achieved_snr") for dataset in datasets]
        axis.draw(axes, achieved, labels, [dataset["feature_snr"].values for dataset in datasets])
        axis.label_quantity(axes, "Feature's achieved significance (σ)\nsquares: claimed")
        axes.set_title(style.label_text(feature))

    panels.add_shared_legend(figure)
    return figure


def _contour_figure(slices: list[_Slice], x_key: str, y_key: str, analysis_count: int) -> Figure:
    # With several analyses, each gets a column if there is room.
    columns = min(analysis_count if analysis_count > 1 else len(slices), panels.MOST_COLUMNS)
    figure, grid = panels.wrapped_panels(len(slices), columns, 4.4, 3.6)
    for axes, (label, dataset) in zip(grid.flat, slices, strict=False):
        filled = _draw_probability_map(axes, dataset, x_key, y_key)
        axes.set_title(label)
    colour_bar = figure.colorbar(filled, ax=grid, label=style.DETECTION_PROBABILITY_LABEL)
    colour_bar.ax.axhline(_CONTOUR_PROBABILITY, color=style.VERMILION, linewidth=_CONTOUR_WIDTH)
    return figure


def _draw_probability_map(
    axes: Axes, dataset: xr.Dataset, x_key: str, y_key: str
) -> QuadContourSet:
    """Draw one slice's detection probability over two keys, with a dot at each point computed."""
    x = curves.set_up_key_axis(axes, "x", x_key, dataset[x_key])
    y = curves.set_up_key_axis(axes, "y", y_key, dataset[y_key])
    probability = Band.from_ends(dataset.transpose(y_key, x_key, ...), "np_detection_probability")
    filled = axes.contourf(
        x,
        y,
        probability.value.clip(_LOWEST_FILLED_PROBABILITY, 1),
        levels=np.linspace(0, 1, 11),
        cmap=style.SEQUENTIAL_COLOUR_MAP,
    )
    for values, width in (
        (probability.value, _CONTOUR_WIDTH),
        (probability.low, _INTERVAL_CONTOUR_WIDTH),
        (probability.high, _INTERVAL_CONTOUR_WIDTH),
    ):
        if np.any(values < _CONTOUR_PROBABILITY) and np.any(values > _CONTOUR_PROBABILITY):
            axes.contour(
                x, y, values, [_CONTOUR_PROBABILITY], colors=style.VERMILION, linewidths=width
            )
    grid_x, grid_y = np.meshgrid(x, y)
    axes.plot(grid_x, grid_y, ".", color="0.5", markersize=2)
    return filled
