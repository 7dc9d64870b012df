"""Figures of one realisation's whitening and correlation map, from maps.zarr.

The realisation is number 0, with planets. docs/analysis.md, "Covariance and whitening" and "Maps",
says how these are computed.
"""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from darkfringe.arrays import MAS_PER_RADIAN, Array
from darkfringe.figures import style
from darkfringe.figures.parts import images, panels, titles
from darkfringe.figures.parts.datasets import Comparison, DatasetsByLabel, wavelengths_in_microns
from darkfringe.figures.style import styled

_PLANET_CIRCLE_SIZE = 15**2  # matplotlib takes the square of the diameter in points


@styled
def plot_correlation_maps(maps: DatasetsByLabel) -> Figure:
    """Draw the correlation of the data with a point source at each position on the sky.

    A map is yᵀx/√(xᵀx), in σ, for the whitened data y and the whitened template x of a source at
    rest. Each analysis gets a row and each scenario a column; if that would leave gaps or need more
    than four columns, the maps follow each other in rows of three. Each has its own colour scale.

    North is up and east is on the left. A star marks the centre and a circle each planet. Dotted
    circles are positions that the array cannot tell from a planet's, and a line is the track
    of a planet that moves.

    Parameters
    ----------
    maps : mapping of xarray.Dataset
        Datasets from `Results.maps`, by `(scenario, analysis)`; a single name counts as an
        analysis. The figure uses `correlation` (north, east), whose coordinates are in rad. If
        they are there, it also uses `true_position` (planet, axis) and `true_track`
        (planet, time, axis), east and north in rad, and the attribute `rotational_symmetry`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    comparison = Comparison.of(maps)
    results = sorted(comparison.results, key=comparison.place)
    columns = len(comparison.scenarios)
    has_gaps = len(results) < columns * len(comparison.analyses)
    if has_gaps or columns > panels.MOST_NARROW_COLUMNS:
        columns = min(len(results), panels.MOST_COLUMNS)
    figure, grid = panels.wrapped_panels(len(results), columns, 4, 3)
    for axes, (scenario, analysis, dataset) in zip(grid.flat, results, strict=False):
        correlation = dataset["correlation"]
        image = images.draw_sky_map(axes, correlation, **images.symmetric_colour_scale(correlation))
        axes.set_title(style.label_text((scenario, analysis)))
        axes.plot(0, 0, "k*", markersize=6, markeredgewidth=0)
        if "true_position" in dataset:
            _mark_planets(axes, dataset)
        figure.colorbar(image, label="Correlation (σ)")
    titles.add_title(figure, "Correlation with a point source")
    return figure


def _mark_planets(axes: Axes, maps: xr.Dataset) -> None:
    """Circle the planets and the positions that look the same, and draw the planets' tracks.

    An array with n-fold rotational symmetry gives the same signal for a source that is turned
    about the star by any multiple of 2π/n.
    """
    axes.set_autoscale_on(False)  # a planet beyond the map must not enlarge the panel
    symmetry = maps.attrs.get("rotational_symmetry", 1)
    east, north = maps["true_position"].values.T
    positions = (east + 1j * north) * MAS_PER_RADIAN
    for turn in range(symmetry):
        turned = positions * np.exp(2j * np.pi * turn / symmetry)
        outline = "-" if turn == 0 else ":"
        axes.scatter(
            turned.real,
            turned.imag,
            s=_PLANET_CIRCLE_SIZE,
            c="none",
            edgecolors="k",
            linestyles=outline,
        )
    if "true_track" in maps:
        for track in maps["true_track"].values * MAS_PER_RADIAN:
            axes.plot(track[:, 0], track[:, 1], "k", linewidth=1)


@styled
def plot_error_covariance(maps: xr.Dataset) -> Figure:
    """Draw the covariance between channels with which the analysis whitened the data.

    The colour scale is linear up to the power of ten below the smallest variance, and logarithmic
    beyond it, for either sign. With several kernels, the matrix has a block for each pair of them.

    Parameters
    ----------
    maps : xarray.Dataset
        From `Results.maps`. The figure uses `error_covariance` (row, other_row), the covariance of
        one frame's differential counts in electrons², whose rows run over the channels of each
        kernel in turn; and the coordinates `kernel` and `wavelength`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels.single_panel(5, 3.9)
    covariance = maps["error_covariance"].values
    largest = np.abs(covariance).max()
    smallest_variance = np.diag(covariance).min()
    linear_limit = 10 ** np.floor(np.log10(smallest_variance))
    mesh = images.draw_channel_matrix(
        axes,
        covariance,
        wavelengths_in_microns(maps),
        block_names=[f"Kernel {index}" for index in maps["kernel"].values],
        cmap=style.DIVERGING_COLOUR_MAP,
        norm=SymLogNorm(linear_limit, vmin=-largest, vmax=largest),
    )
    ticks = _signed_decades(linear_limit, largest)
    figure.colorbar(mesh, label="Covariance (e⁻ squared, per frame)", ticks=ticks)
    titles.add_title(figure, titles.of_scenario("Error covariance", maps))
    return figure


def _signed_decades(smallest: float, largest: float) -> Array:
    """Ticks at 0 and at ± the powers of ten from `smallest` to `largest`, thinned out if many."""
    decades = smallest * 10 ** np.arange(np.log10(largest / smallest))
    first = 1 if len(decades) > 2 else 0  # the label of the smallest would touch that of 0
    stride = 1 + len(decades) // 6
    decades = decades[first::stride]
    return np.concatenate([-decades[::-1], [0], decades])


@styled
def plot_whitening(maps: xr.Dataset) -> Figure:
    """Draw the planets' model and the data after whitening, against time and wavelength.

    Both are of the first kernel. If the whitening has worked, the data look like uncorrelated
    noise of unit variance.

    Parameters
    ----------
    maps : xarray.Dataset
        From `Results.maps`. The figure uses `whitened_model` and `whitened_data`
        (kernel, wavelength, time), in σ. The model is left out if the scenario has no planets.

    Returns
    -------
    matplotlib.figure.Figure
    """
    has_planets = "true_position" in maps
    shown = {}
    if has_planets:
        shown["Whitened model"] = maps["whitened_model"]
    shown["Whitened data"] = maps["whitened_data"]

    figure, grid = panels.panel_grid(len(shown), 1, 7, 2.2, sharex=True)
    for axes, (title, signal) in zip(grid[:, 0], shown.items(), strict=True):
        images.draw_frames(axes, signal.isel(kernel=0), "Signal (σ)")
        axes.set_title(title)
        axes.label_outer()
    titles.add_title(figure, titles.of_scenario("Whitening", maps))
    return figure
