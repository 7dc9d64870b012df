"""The figure of exposure times. docs/exposure.md says how they are computed."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.datasets import DatasetsByLabel, wavelengths_in_microns
from darkfringe.figures.style import styled

_IDEAL_LABEL = "ideal instrument"
# The marks of one goal share so much of the distance to the next, so that none hides another.
_SPREAD = 0.5
# The faintest channels take millennia, which would squeeze all that matters into a corner.
_MOST_DECADES = 5


@styled
def plot_exposure(times: DatasetsByLabel) -> Figure:
    """Draw the time that it takes to reach a signal-to-noise.

    The first panel has the detection and each spectral feature. Each planet's channels follow.
    The ideal instrument is grey, and times shorter than one rotation are shaded.

    Parameters
    ----------
    times : mapping of xarray.Dataset
        Datasets from `darkfringe.exposure`, by label, all for the same signal-to-noise.

    Returns
    -------
    matplotlib.figure.Figure
    """
    # A campaign stores a dataset without times for an analysis that has no forecast.
    times = {label: dataset for label, dataset in times.items() if dataset.data_vars}
    if not times:
        figure, empty_axes = panels.single_panel(4.2, 3.8)
        panels.explain_empty_panel(empty_axes, "no forecast: the covariance is singular")
        return figure
    planets = list(dict.fromkeys(name for data in times.values() for name in data.attrs["planets"]))
    goals = list(dict.fromkeys(goal for dataset in times.values() for goal in _goals(dataset)))
    figure, grid = panels.panel_grid(1, 1 + len(planets), 4.2, 3.8, sharey=True)
    goal_axes = grid[0, 0]
    channel_axes = dict(zip(planets, grid[0, 1:], strict=True))
    for index, (label, dataset) in enumerate(times.items()):
        shift = _SPREAD * ((index + 0.5) / len(times) - 0.5)
        look = style.curve_look(index, style.label_text(label))
        look |= style.marks(index, dataset.sizes["wavelength"])
        _draw_goals(goal_axes, dataset, goals, shift, look)
        _draw_channels(channel_axes, dataset, look)

    first = next(iter(times.values()))
    goal_axes.set_xticks(range(len(goals)), [style.label_text(goal, 11) for goal in goals])
    goal_axes.set(xlim=(-0.5, len(goals) - 0.5), yscale="log", title="Whole spectrum")
    goal_axes.set_ylabel(f"Time to a signal-to-noise of {first.attrs['snr']:g} (d)")
    for planet, axes in channel_axes.items():
        axes.set(xlabel=style.WAVELENGTH_LABEL, title=f"One channel of {style.label_text(planet)}")
    _set_limits_and_shade(grid[0], times)
    titles.add_title(figure, "Exposure times, by forecast")
    panels.add_shared_legend(figure, most_columns=3)
    return figure


def _goals(times: xr.Dataset, prefix: str = "") -> dict[str, float]:
    """Return the days that each detection and each feature takes, by the goal's name."""
    seconds = {}
    if "planet_detection" in times:
        for planet, time in times[f"{prefix}planet_detection"].to_series().items():
            seconds[f"detect {planet}"] = time
    else:
        seconds["detection"] = float(times[f"{prefix}detection"])
    if "feature" in times:
        seconds |= times[f"{prefix}feature"].to_series().to_dict()
    return {goal: time / style.SECONDS_PER_DAY for goal, time in seconds.items()}


def _draw_goals(
    axes: Axes, times: xr.Dataset, goals: list[str], shift: float, look: dict[str, Any]
) -> None:
    days = _goals(times)
    ideal_days = _goals(times, "ideal_")
    places = [goals.index(goal) + shift for goal in days]
    axes.plot(places, list(ideal_days.values()), "_", color="0.75", markersize=14, mew=3)
    axes.plot(places, list(days.values()), look["marker"], color=look["color"], markersize=5)
    for place, time in zip(places, days.values(), strict=True):
        if np.isinf(time):
            at_the_top: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "va": "top",
                "ha": "center",
            }
            axes.text(place, 0.98, "never", rotation=90, color=look["color"], **at_the_top)


def _draw_channels(by_planet: dict[str, Axes], times: xr.Dataset, look: dict[str, Any]) -> None:
    """Draw a curve in the panel of each planet, over that of the ideal instrument."""
    wavelengths = wavelengths_in_microns(times)
    days = np.atleast_2d(times["channel"]) / style.SECONDS_PER_DAY
    ideal_days = np.atleast_2d(times["ideal_channel"]) / style.SECONDS_PER_DAY
    ideal_marker = style.marker_if_single(len(wavelengths))
    for number, planet in enumerate(times.attrs["planets"]):
        axes = by_planet[planet]
        if np.isinf(days[number]).all():
            panels.explain_empty_panel(axes, "no channel sees it")
            axes.set_xticks([])
            continue
        ideal_look: dict[str, Any] = {"color": "0.75", "linewidth": 4, "label": _IDEAL_LABEL}
        axes.plot(wavelengths, ideal_days[number], marker=ideal_marker, zorder=1, **ideal_look)
        axes.plot(wavelengths, days[number], **look)


def _set_limits_and_shade(both_axes: list[Axes], times: DatasetsByLabel) -> None:
    """Show all goals and the best channels, and shade what is shorter than every rotation."""
    goal_days = np.array([day for dataset in times.values() for day in _goals(dataset).values()])
    longest_goal = np.max(goal_days, initial=0, where=np.isfinite(goal_days))
    bottom, top = both_axes[0].get_ylim()
    all_days = np.concatenate([line.get_ydata() for axes in both_axes for line in axes.lines])
    shortest = np.min(all_days, initial=np.inf)
    if np.isfinite(shortest):
        bottom = shortest / 2
        top = min(top, max(bottom * 10**_MOST_DECADES, 2 * longest_goal))
    period = min(dataset.attrs["rotation_period"] for dataset in times.values())
    for axes in both_axes:
        if bottom < period / style.SECONDS_PER_DAY:
            shade: dict[str, Any] = {"color": "0.93", "zorder": 0, "label": "under one rotation"}
            axes.axhspan(bottom, period / style.SECONDS_PER_DAY, **shade)
        axes.set_ylim(bottom, top)
