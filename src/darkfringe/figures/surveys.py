"""Figures of a survey's yields, from survey.zarr; see docs/surveys.md.

The dimension `result` runs over the survey's scenarios and analyses. Counts of planets are means
over the universes of the population.
"""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.style import SECONDS_PER_DAY, YIELD_LABELS, styled

# More than these would be unreadable.
_MOST_RESULTS = 12
_MOST_STARS = 12
_LONGEST_STAR_NAME = 21
# The bars of all results together take this share of the space between two ticks.
_BAR_GROUP_WIDTH = 0.8
# The axis of mission times reaches beyond the shortest and the longest by this factor.
_TIME_MARGIN = 1.2


def _labelled_results(survey: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """The results that are shown, each with its label "scenario, analysis"."""
    rows = json.loads(survey.attrs["results"])
    results = []
    for index, row in enumerate(rows[:_MOST_RESULTS]):
        label = style.label_text((row["scenario"], row["analysis"]))
        results.append((label, survey.isel(result=index)))
    return results


def _add_title(figure: Figure, subject: str, survey: xr.Dataset, detail: str = "") -> None:
    omission = titles.omission(_MOST_RESULTS, survey.sizes["result"], "results")
    titles.add_title(figure, titles.of_survey(subject, survey), detail, omission)


@styled
def plot_yield_by_planet(survey: xr.Dataset) -> Figure:
    """Draw how many planets a survey finds in each class of radius and temperature.

    Each of the first twelve results, which are pairs of a scenario and an analysis, gets a panel.
    The numbers are means per universe, and all panels share one colour scale.

    Parameters
    ----------
    survey : xarray.Dataset
        From `Results.survey`. The figure uses `detections_by_planet`
        (result, size_class, temperature_class), and the names in the attribute `results`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = _labelled_results(survey)
    figure, panel_list = panels.panel_list(len(results), 4.4, 3.1)
    scale_top = float(survey["detections_by_planet"].max())
    if scale_top == 0:
        scale_top = 1.0
    size_classes = survey["size_class"].values.tolist()
    temperature_classes = survey["temperature_class"].values.tolist()
    for axes, (label, result) in zip(panel_list, results, strict=True):
        counts = result["detections_by_planet"].values
        image = axes.imshow(
            counts,
            origin="lower",
            cmap=style.SEQUENTIAL_COLOUR_MAP,
            vmin=0,
            vmax=scale_top,
            aspect="auto",
        )
        for (row, column), count in np.ndenumerate(counts):
            text_colour = "k" if count > scale_top / 2 else "w"  # high counts are bright
            text = f"{count:.0f}" if count >= 10 else f"{count:.2g}"
            axes.text(column, row, text, ha="center", va="center", color=text_colour)
        axes.set_xticks(range(len(temperature_classes)), temperature_classes, fontsize=8)
        axes.set_yticks(range(len(size_classes)), size_classes)
        axes.set(title=label, xlabel="Temperature (K)", ylabel="Radius (Earth radii)")
    figure.colorbar(image, ax=panel_list, label=YIELD_LABELS["detections"])
    _add_title(figure, "Yield by kind of planet", survey)
    return figure


@styled
def plot_yield_by_star(survey: xr.Dataset) -> Figure:
    """Draw at which stars a survey finds its planets, and where it spends its time.

    The first two panels have all planets found and the habitable ones, by the star's spectral
    type, as means per universe. The third has the integration time of up to twelve stars that get
    most. Each of the first twelve results, which are pairs of a scenario and an analysis, has bars
    of its own colour.

    Parameters
    ----------
    survey : xarray.Dataset
        From `Results.survey`. The figure uses `detections_by_type` and
        `habitable_detections_by_type` (result, stellar_type), `integration_time` (result, star) in
        s, `star_name` (star), and the names in the attribute `results`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = _labelled_results(survey)
    figure, grid = panels.panel_grid(1, 3, 3.7, 3.8)
    yield_panels = grid[0, :2]
    time_axes = grid[0, 2]

    days = survey["integration_time"].values[: len(results)] / SECONDS_PER_DAY
    longest_first = np.argsort(-days.max(axis=0), kind="stable")
    visited_count = np.count_nonzero(days.max(axis=0) > 0)
    shown_stars = longest_first[: min(visited_count, _MOST_STARS)]
    star_ticks = np.arange(len(shown_stars))
    type_ticks = np.arange(survey.sizes["stellar_type"])

    bar_width = _BAR_GROUP_WIDTH / len(results)
    for index, (label, result) in enumerate(results):
        shift = bar_width * (index + 0.5) - _BAR_GROUP_WIDTH / 2
        look = _bar_look(index)
        for axes, yield_name in zip(yield_panels, YIELD_LABELS, strict=True):
            counts = result[f"{yield_name}_by_type"]
            axes.bar(type_ticks + shift, counts, bar_width, label=label, **look)
        time_axes.barh(star_ticks + shift, days[index, shown_stars], bar_width, **look)

    for axes, yield_label in zip(yield_panels, YIELD_LABELS.values(), strict=True):
        axes.set_xticks(type_ticks, survey["stellar_type"].values.tolist())
        axes.set(xlabel="Stellar type", ylabel=yield_label, ylim=(0, None))
        if not axes.dataLim.ymax > 0:
            axes.set_ylim(0, 1)
            axes.set_title("None found")
    star_names = survey["star_name"].values[shown_stars]
    time_axes.set_yticks(star_ticks, [_star_label(str(name)) for name in star_names])
    time_axes.set_xlabel("Integration time (d)")
    if visited_count > 0:
        time_axes.set_ylim(len(shown_stars) - 0.5, -0.5)  # the longest time is on top
    else:
        panels.explain_empty_panel(time_axes, "no star is visited")
    _add_title(figure, "Yield and time by star", survey)
    panels.add_shared_legend(figure)
    return figure


def _bar_look(index: int) -> dict[str, Any]:
    """Give matplotlib's keywords for a result's bars, which are hatched once the colours repeat."""
    hatch = "//" if index >= len(style.COLOURS) else ""
    return {"color": style.colour(index), "hatch": hatch}


def _star_label(name: str) -> str:
    if len(name) > _LONGEST_STAR_NAME:
        name = name[:_LONGEST_STAR_NAME] + "…"
    return style.label_text(name)


@styled
def plot_yield_by_time(survey: xr.Dataset) -> Figure:
    """Draw how many planets a shorter or a longer search would find.

    All planets are on the left and the habitable ones on the right, as means per universe, for up
    to three times the survey's own search time, which the grey line marks. Each of the first twelve
    results, which are pairs of a scenario and an analysis, gets a curve.

    Parameters
    ----------
    survey : xarray.Dataset
        From `Results.survey`. The figure uses `detections_by_time` and
        `habitable_detections_by_time` (result, search_time), the attribute `search_time` in s, and
        the names in the attribute `results`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = _labelled_results(survey)
    search_days = survey["search_time"] / SECONDS_PER_DAY
    configured_days = survey.attrs["search_time"] / SECONDS_PER_DAY
    figure, grid = panels.panel_grid(1, 2, 4.4, 3.4)
    for axes, (yield_name, yield_label) in zip(grid[0], YIELD_LABELS.items(), strict=True):
        for index, (label, result) in enumerate(results):
            counts = result[f"{yield_name}_by_time"]
            look = style.curve_look(index, label) | style.marks(index, counts.size)
            axes.plot(search_days, counts, **look)
        axes.axvline(configured_days, color="0.6", zorder=0, label="this survey")
        axes.set(xlabel="Search time (d)", ylabel=yield_label, xlim=(0, None))
        panels.start_at_zero(axes, "y")
    _add_title(figure, "Yield by search time", survey)
    panels.add_shared_legend(figure)
    return figure


@styled
def plot_mission_time(survey: xr.Dataset) -> Figure:
    """Draw how long a mission takes to find and characterise its planets.

    On the left is the share of all universes that have reached the goal by each time. A curve ends
    below 1 if some never do, and crosses the grey line at the median. On the right is the share in
    which the search gives at least so many candidates, with the goal's number as a grey line. Each
    of the first twelve results, which are pairs of a scenario and an analysis, gets a curve.

    Parameters
    ----------
    survey : xarray.Dataset
        From `Results.survey`, for a survey with `characterise`. The figure uses `mission_time` in s
        and `candidates` (result, universe_number), the attributes `mission_goal` and
        `mission_planets`, and the names in the attribute `results`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = _labelled_results(survey)
    figure, grid = panels.panel_grid(1, 2, 4.4, 3.7)
    time_axes, count_axes = grid[0]
    days = survey["mission_time"].values[: len(results)] / SECONDS_PER_DAY
    finite_days = days[np.isfinite(days)]
    needed = survey.attrs["mission_planets"]
    counts = np.arange(max(int(survey["candidates"].max()), needed) + 2)

    for index, (label, result) in enumerate(results):
        look = style.curve_look(index, label)
        has_enough = result["candidates"].values >= counts[:, None]
        marks = style.marks(index, len(counts))
        count_axes.step(counts, has_enough.mean(axis=1), where="mid", **look, **marks)
        if len(finite_days) > 0:
            ends = [finite_days.min() / _TIME_MARGIN, finite_days.max() * _TIME_MARGIN]
            steps = np.union1d(days[index, np.isfinite(days[index])], ends)
            finished = np.searchsorted(np.sort(days[index]), steps, side="right")
            marks = style.marks(index, len(steps))
            time_axes.step(steps, finished / days.shape[1], where="post", **look, **marks)

    if len(finite_days) > 0:
        time_axes.axhline(0.5, color="0.6", zorder=0, label="median, and planets wanted")
        time_axes.set(xscale="log", xlim=ends)
        panels.use_plain_log_ticks(time_axes.xaxis)
    else:
        panels.explain_empty_panel(time_axes, "No universe reaches the goal")
    time_axes.set(xlabel="Mission time (d)", ylabel="Universes finished (fraction)")
    count_axes.axvline(needed, color="0.6", zorder=0)
    count_axes.set(xlabel="Candidates found", ylabel="Universes with as many\nor more (fraction)")
    count_axes.locator_params("x", integer=True)
    for axes in grid[0]:
        axes.set_ylim(style.PROBABILITY_LIMITS)
    _add_title(figure, "Mission time", survey, f"Goal: {survey.attrs['mission_goal']}")
    panels.add_shared_legend(figure)
    return figure
