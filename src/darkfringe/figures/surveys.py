"""Figures of a survey, from its store."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.style import YIELDS, panels, styled

_MOST_RESULTS, _MOST_STARS = 12, 12
_DAY = 86400.0


def _results(survey: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    rows = json.loads(survey.attrs["results"])[:_MOST_RESULTS]
    return [
        (style.text((row["scenario"], row["analysis"])), survey.isel(result=n))
        for n, row in enumerate(rows)
    ]


@styled
def plot_yield_by_planet(survey: xr.Dataset) -> Figure:
    """Detections by the planets' size and temperature, with a panel for each result."""
    results = _results(survey)
    figure, grid = style.one_panel_each(len(results), 4.4, 3.1)
    most = float(survey["detections_by_planet"].max()) or 1.0
    for axes, (label, one) in zip(grid, results, strict=True):
        counts = one["detections_by_planet"].values
        image = axes.imshow(
            counts, origin="lower", cmap=style.SEQUENTIAL, vmin=0, vmax=most, aspect="auto"
        )
        for (size, warmth), count in np.ndenumerate(counts):
            shade = "k" if count > most / 2 else "w"
            text = f"{count:.0f}" if count >= 10 else f"{count:.2g}"
            axes.text(warmth, size, text, ha="center", va="center", color=shade)
        axes.set_xticks(
            range(counts.shape[1]), one["temperature_class"].values.tolist(), fontsize=8
        )
        axes.set_yticks(range(counts.shape[0]), one["size_class"].values.tolist())
        axes.set(title=label, xlabel="Temperature (K)", ylabel="Radius (Earth radii)")
    figure.colorbar(image, ax=grid, label=YIELDS["detections"])
    return figure


@styled
def plot_yield_by_star(survey: xr.Dataset) -> Figure:
    """Detections by stellar type, and the time given to the stars that get most."""
    results = _results(survey)
    figure, [(*by_type, stars)] = panels(1, 3, 3.7, 3.8)
    times = survey["integration_time"].values[: len(results)] / _DAY
    chosen = np.argsort(-times.max(axis=0), kind="stable")[:_MOST_STARS]
    types, width = np.arange(survey.sizes["stellar_type"]), 0.8 / len(results)
    for index, (label, one) in enumerate(results):
        shift = width * (index + 0.5) - 0.4
        look: dict[str, Any] = {
            "color": style.colour(index),
            "hatch": "//" * (index >= len(style.COLOURS)),
        }
        for axes, kind in zip(by_type, YIELDS, strict=True):
            axes.bar(types + shift, one[f"{kind}_by_type"], width, label=label, **look)
        stars.barh(np.arange(len(chosen)) + shift, times[index, chosen], width, **look)
    for axes, label in zip(by_type, YIELDS.values(), strict=True):
        axes.set_xticks(types, survey["stellar_type"].values.tolist())
        axes.set(xlabel="Stellar type", ylabel=label)
    names = (str(name) for name in survey["star_name"].values[chosen])
    stars.set_yticks(
        range(len(chosen)), [style.text(name[:21] + "…" * (len(name) > 21)) for name in names]
    )
    stars.set(xlabel="Integration time (d)", ylim=(len(chosen) - 0.5, -0.5))
    style.shared_legend(figure)
    return figure


@styled
def plot_yield_by_time(survey: xr.Dataset) -> Figure:
    """Detections against the search time."""
    figure, [row] = panels(1, 2, 4.4, 3.4)
    for axes, (kind, label) in zip(row, YIELDS.items(), strict=True):
        for index, (name, one) in enumerate(_results(survey)):
            look = {
                "color": style.colour(index),
                "linestyle": style.DASHES[index % 4],
                "label": name,
            }
            axes.plot(survey["search_time"] / _DAY, one[f"{kind}_by_time"], **look)
        axes.axvline(survey.attrs["search_time"] / _DAY, color="0.6", zorder=0, label="this survey")
        axes.set(xlabel="Search time (d)", ylabel=label, xlim=(0, None), ylim=(0, None))
    style.shared_legend(figure)
    return figure
