"""Figures of the extracted spectra, from spectra.zarr. Each planet gets a column."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.style import Results, microns, panels, styled

_FLUX = f"Flux ({style.FLUX})"


def _planets(spectra: xr.Dataset) -> dict[str, xr.Dataset]:
    if "planet" not in spectra.dims:
        return {"": spectra}
    return {str(name): spectra.sel(planet=name) for name in spectra["planet"].values}


def _spectrum(axes: Axes, spectra: xr.Dataset, realisation: int) -> None:
    one = spectra.isel(realisation=realisation)
    axes.axhline(0, color="0.8", linewidth=0.6)
    axes.errorbar(
        microns(one),
        one["flux"],
        one["sigma"],
        fmt="o",
        markersize=2,
        elinewidth=0.6,
        label="extracted",
    )
    if "true_flux" in one:
        axes.plot(microns(one), one["true_flux"], "k--", zorder=3, label="true")
        # Logarithmic beyond the true spectrum, so that wild channels leave it visible.
        linear = 10 ** np.ceil(np.log10(float(one["true_flux"].max()) or 1))
        if np.abs(one["flux"]).max() > 3 * linear:
            axes.set_yscale("symlog", linthresh=linear, linscale=2)
            axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=style.WAVELENGTH, ylabel=_FLUX)
    axes.label_outer()


@styled
def plot_spectral_uncertainties(spectra: Results) -> Figure:
    """The mean σ of each result against the true spectrum, and over the ideal instrument's."""
    entries = style.split_labels(spectra)
    scenarios, analyses = style.scenarios_and_analyses(spectra)
    first = _planets(entries[0][2])
    figure, grid = panels(2, len(first), 6.2 if len(first) == 1 else 4.5, 3, sharex=True)
    for (top, bottom), (planet, truth) in zip(grid.T, first.items(), strict=True):
        top.plot(microns(truth), truth["true_flux"], color="0.75", linewidth=3, label="true flux")
        for scenario, analysis, data in entries:
            one = _planets(data)[planet]
            sigma = one["sigma"].mean("realisation", skipna=False)
            look = {
                "color": style.colour(scenarios.index(scenario)),
                "linestyle": style.DASHES[(len(analyses) - 1 - analyses.index(analysis)) % 4],
                "marker": "o" if sigma.size == 1 else "",
            }
            top.plot(microns(one), sigma, label=style.text((scenario, analysis)), **look)
            bottom.plot(microns(one), sigma / one["ideal_sigma"], **look)
        top.set(title=style.text(planet), ylabel=f"1σ uncertainty ({style.FLUX})", yscale="log")
        bottom.set(xlabel=style.WAVELENGTH, ylabel="σ over the ideal σ (ratio)", yscale="log")
        bottom.set_ylim(0.8, max(bottom.get_ylim()[1], 2.2))
        style.plain_log_ticks(bottom.yaxis)
    style.shared_legend(figure, 3)
    return figure


@styled
def plot_extracted_spectra(spectra: Results, realisation: int = 0) -> Figure:
    """One realisation's spectrum from each result."""
    columns = len(_planets(next(iter(spectra.values()))))
    figure, grid = panels(
        len(spectra), columns, 6 if columns == 1 else 4.5, 2.6, sharex=True, sharey="col"
    )
    for row, (label, data) in zip(grid, spectra.items(), strict=True):
        for axes, (planet, one) in zip(row, _planets(data).items(), strict=True):
            _spectrum(axes, one, realisation)
            names = label if isinstance(label, tuple) else (label,)
            axes.set_title(style.text((*names, planet), 45))
            axes.tick_params(labelleft=True)
    grid[0, 0].legend()
    return figure


@styled
def plot_more_spectra(spectra: xr.Dataset) -> Figure:
    """Realisations 1 to 9 of one planet; of several, 1 to 3 in a row for each."""
    planets = _planets(spectra)
    count = min(spectra.sizes["realisation"] - 1, 9 if len(planets) == 1 else 3)
    shown = [(planet, index) for planet in planets for index in range(1, count + 1)]
    columns, shared = min(count, 3), "all" if len(planets) == 1 else "row"
    figure, grid = panels(-(-len(shown) // columns), columns, 3.3, 2.3, sharex=True, sharey=shared)
    for axes, (planet, realisation) in zip(grid.flat, shown, strict=False):
        _spectrum(axes, planets[planet], realisation)
        axes.set_title(style.text((planet, f"realisation {realisation}")))
    for axes in grid.flat[len(shown) :]:
        axes.set_visible(False)
    grid[0, 0].legend()
    return figure


@styled
def plot_spectral_correlation(spectra: xr.Dataset) -> Figure:
    """From the position fits, or from the known position if there are none."""
    figure, [[axes]] = panels(1, 1, 5, 3.9)
    matrix = spectra["correlation"].values
    if "fit_correlation" in spectra and spectra["fit_correlation"].notnull().any():
        matrix = spectra["fit_correlation"].values[: len(matrix), : len(matrix)]
    colours = style.symmetric(matrix[~np.eye(len(matrix), dtype=bool)], 99.5)
    image = style.matrix_image(axes, matrix, microns(spectra), list(_planets(spectra)), **colours)
    figure.colorbar(image, label="Correlation coefficient", extend="both")
    return figure


@styled
def plot_position_correlation(spectra: xr.Dataset) -> Figure:
    """How each flux moves with its planet's fitted position."""
    planets, channels = list(_planets(spectra)), spectra.sizes["wavelength"]
    matrix = spectra["fit_correlation"].values
    figure, [row] = panels(1, len(planets), 5.5 if len(planets) == 1 else 4.5, 3)
    for index, (axes, planet) in enumerate(zip(row, planets, strict=True)):
        fluxes = matrix[index * channels : (index + 1) * channels]
        axes.axhline(0, color="0.8", linewidth=0.6)
        # The two curves coincide for a planet on a diagonal, so one is a line and one is rings.
        looks: dict[str, Any] = {
            "east": {},
            "north": {"linestyle": "", "marker": "o", "fillstyle": "none"},
        }
        for offset, (name, look) in enumerate(looks.items()):
            values = fluxes[:, len(planets) * channels + 2 * index + offset]
            axes.plot(microns(spectra), values, label=f"with {name}", **look)
        if np.isnan(matrix).all():
            style.note(axes, "no fit found the planet")
        axes.set(
            title=style.text(planet), xlabel=style.WAVELENGTH, ylabel="Correlation with the flux"
        )
    row[0].legend()
    return figure
