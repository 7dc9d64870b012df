"""Figures of one realisation's whitening and correlation map, from maps.zarr."""

import numpy as np
import xarray as xr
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
    figure, grid = panels(len(analyses), len(scenarios), 3.7, 2.9)
    for axes in grid.flat:
        axes.set_visible(False)
    for scenario, analysis, data in entries:
        axes = grid[analyses.index(analysis), scenarios.index(scenario)]
        image = style.sky_image(axes, data["correlation"], **style.symmetric(data["correlation"]))
        axes.set(visible=True, title=", ".join(filter(None, (scenario, analysis))))
        axes.plot(0, 0, "k*", markersize=6, markeredgewidth=0)
        if "true_position" in data:
            east, north = data["true_position"].values.T * MAS_PER_RADIAN
            axes.plot(
                east, north, "ko", markersize=15, fillstyle="none", scalex=False, scaley=False
            )
        figure.colorbar(image, label="Correlation (σ)")
    return figure


@styled
def plot_error_covariance(maps: xr.Dataset) -> Figure:
    """The covariance between channels, on a scale that is logarithmic away from zero."""
    figure, [[axes]] = panels(1, 1, 5, 3.9)
    covariance = maps["error_covariance"].values
    largest = np.abs(covariance).max()
    linear = 10 ** np.floor(np.log10(np.diag(covariance).min()))
    norm = SymLogNorm(linear, vmin=-largest, vmax=largest)
    image = style.matrix_image(
        axes, covariance, style.microns(maps), "Kernel", cmap=style.DIVERGING, norm=norm
    )
    figure.colorbar(image, label="Covariance (e⁻ squared, per frame)")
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
