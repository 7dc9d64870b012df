"""Figures of one realisation's whitening and correlation map, from maps.zarr."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.figures import style
from darkfringe.figures.style import Results, panels, styled


@styled
def plot_correlation_maps(maps: Results) -> Figure:
    """Scenarios side by side, an analysis in each row. Each map has its own colour scale."""
    entries = style.split_labels(maps)
    scenarios, analyses = style.scenarios_and_analyses(maps)
    figure, grid = panels(len(analyses), len(scenarios), 4, 3)
    for axes in grid.flat:
        axes.set_visible(False)
    for scenario, analysis, data in entries:
        axes = grid[analyses.index(analysis), scenarios.index(scenario)]
        image = style.sky_image(axes, data["correlation"], **style.symmetric(data["correlation"]))
        axes.set(visible=True, title=style.text((scenario, analysis)))
        axes.plot(0, 0, "k*", markersize=6, markeredgewidth=0)
        if "true_position" in data:
            _mark_planets(axes, data)
        figure.colorbar(image, label="Correlation (σ)")
    return figure


def _mark_planets(axes: Axes, maps: xr.Dataset) -> None:
    axes.set_autoscale_on(False)
    order = maps.attrs.get("rotational_symmetry", 1)
    places = maps["true_position"].values @ [1, 1j] * MAS_PER_RADIAN
    for step in range(order):
        turned, line = places * np.exp(2j * np.pi * step / order), ":" if step else "-"
        axes.scatter(turned.real, turned.imag, 225, "none", edgecolors="k", linestyles=line)
    for track in maps["true_track"].values if "true_track" in maps else ():
        axes.plot(*track.T * MAS_PER_RADIAN, "k", linewidth=1)


@styled
def plot_error_covariance(maps: xr.Dataset) -> Figure:
    """The covariance between channels, on a scale that is logarithmic away from zero."""
    figure, [[axes]] = panels(1, 1, 5, 3.9)
    covariance = maps["error_covariance"].values
    largest = np.abs(covariance).max()
    linear = 10 ** np.floor(np.log10(np.diag(covariance).min()))
    norm = SymLogNorm(linear, vmin=-largest, vmax=largest)
    kernels = [f"Kernel {index}" for index in maps["kernel"].values]
    image = style.matrix_image(
        axes, covariance, style.microns(maps), kernels, cmap=style.DIVERGING, norm=norm
    )
    decades = linear * 10 ** np.arange(np.log10(largest / linear))
    decades = decades[int(len(decades) > 2) :: 1 + len(decades) // 6]
    ticks = np.r_[-decades[::-1], 0, decades]
    figure.colorbar(image, label="Covariance (e⁻ squared, per frame)", ticks=ticks)
    return figure


@styled
def plot_whitening(maps: xr.Dataset) -> Figure:
    """The first kernel's whitened model and data."""
    names = ["whitened_model"] * ("true_position" in maps) + ["whitened_data"]
    figure, grid = panels(len(names), 1, 7, 2.2, sharex=True)
    for axes, name in zip(grid[:, 0], names, strict=True):
        style.frames_image(axes, maps[name].isel(kernel=0), "Signal (σ)")
        axes.set_title(name.replace("_", " ").capitalize())
        axes.label_outer()
    return figure
