"""Figures of the extracted spectra, from spectra.zarr.

Fluxes are in ph/s/m²/µm. The dataset has a `planet` dimension only if there are several planets.
docs/analysis.md, "Spectra and positions", says how the spectra are extracted.
"""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import images, panels, titles
from darkfringe.figures.parts.datasets import (
    Comparison,
    DatasetsByLabel,
    finite_values,
    has_values,
    wavelengths_in_microns,
)
from darkfringe.figures.style import styled

# The axis of σ over the ideal σ starts just below 1, and reaches at least the tick at 2.
_RATIO_AXIS_BOTTOM = 0.8
_RATIO_AXIS_LOWEST_TOP = 2.2
# A flux axis turns logarithmic if a channel exceeds the true spectrum's decade by this factor.
_WILD_FLUX_RATIO = 3
# The colour scale of correlations ends at this percentile of the entries off the diagonal.
_CORRELATION_PERCENTILE = 99.5
# In the panels of the scenarios, the flux axis reaches beyond the true spectrum by this share of
# its peak, or by so many typical errors of the most precise analysis if that is more.
_FLUX_MARGIN = 0.6
_FLUX_MARGIN_IN_SIGMAS = 3
_TICK_INTERVALS = 4  # in a small panel, whose ticks are most of the time that it takes to draw
_PALE = 0.4  # the opacity of all analyses but a panel's last


def _by_planet(spectra: xr.Dataset) -> dict[str, xr.Dataset]:
    """Split a dataset by planet. A lone planet's name is empty, so that no title shows it."""
    if "planet" not in spectra.dims:
        return {"": spectra}
    return {str(name): spectra.sel(planet=name) for name in spectra["planet"].values}


@styled
def plot_spectral_uncertainties(spectra: DatasetsByLabel) -> Figure:
    """Draw the claimed 1σ uncertainty of the extracted flux against wavelength.

    Each planet gets a column. The upper panel has each result's σ, averaged over the realisations,
    with the true flux in grey. The lower panel has its ratio to the photon-noise limit of the ideal
    instrument. Scenarios differ in colour, and analyses in dashes.

    Parameters
    ----------
    spectra : mapping of xarray.Dataset
        Datasets from `Results.spectra`, by `(scenario, analysis)`; a single name counts as an
        analysis. All must have the planets of the first, whose true flux is shown. The figure uses
        `sigma` (realisation, wavelength), and `true_flux` and `ideal_sigma` (wavelength), in
        ph/s/m²/µm. With several planets, these also have a `planet` dimension.

    Returns
    -------
    matplotlib.figure.Figure
    """
    comparison = Comparison.of(spectra)
    planets = _by_planet(comparison.results[0].dataset)
    panel_width = 6.2 if len(planets) == 1 else 4.5
    figure, grid = panels.panel_grid(2, len(planets), panel_width, 3, sharex=True)
    for column, (planet, first_result) in zip(grid.T, planets.items(), strict=True):
        sigma_axes, ratio_axes = column
        sigma_axes.plot(
            wavelengths_in_microns(first_result),
            first_result["true_flux"],
            color="0.75",
            linewidth=3,
            label="true flux",
        )
        _draw_uncertainties(sigma_axes, ratio_axes, comparison, planet)
        sigma_axes.set_title(style.label_text(planet))
        sigma_axes.set(ylabel=f"1σ uncertainty ({style.FLUX_UNIT})", yscale="log")
        ratio_axes.set_xlabel(style.WAVELENGTH_LABEL)
        ratio_axes.set(ylabel="σ over the ideal σ (ratio)", yscale="log")
        _, top = ratio_axes.get_ylim()
        ratio_axes.set_ylim(_RATIO_AXIS_BOTTOM, max(top, _RATIO_AXIS_LOWEST_TOP))
        panels.use_plain_log_ticks(ratio_axes.yaxis)
    titles.add_title(figure, "Uncertainty of the extracted flux")
    panels.add_shared_legend(figure, most_columns=3)
    return figure


def _draw_uncertainties(
    sigma_axes: Axes, ratio_axes: Axes, comparison: Comparison, planet: str
) -> None:
    last_analysis_first = comparison.analyses[::-1]  # the last analysis gets the solid line
    for scenario, analysis, dataset in comparison.results:
        spectra = _by_planet(dataset)[planet]
        wavelengths = wavelengths_in_microns(spectra)
        sigma = spectra["sigma"].mean("realisation", skipna=False)
        label = style.label_text((scenario, analysis))
        look: dict[str, Any] = {
            "color": style.colour(comparison.scenarios.index(scenario)),
            "linestyle": style.dashes(last_analysis_first.index(analysis)),
            "marker": style.marker_if_single(sigma.size),
        }
        sigma_axes.plot(wavelengths, sigma, label=label, **look)
        ratio_axes.plot(wavelengths, sigma / spectra["ideal_sigma"], **look)


@styled
def plot_extracted_spectra(spectra: DatasetsByLabel, realisation: int = 0) -> Figure:
    """Draw the spectrum extracted from one realisation, with 1σ error bars, and the true one.

    Each result gets a row, and each planet a column. The spectra are extracted at the planets'
    known positions. Where they stray far from the truth, the flux axis turns logarithmic beyond
    the range of the true spectrum.

    Parameters
    ----------
    spectra : mapping of xarray.Dataset
        Datasets from `Results.spectra`, by label, all with as many planets. A label is a name or a
        pair `(scenario, analysis)`. The figure uses `flux` and `sigma` (realisation, wavelength)
        and, if it is there, `true_flux` (wavelength), in ph/s/m²/µm. With several planets, these
        also have a `planet` dimension.
    realisation : int, optional
        The index of the realisation to show; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
    """
    first_dataset = next(iter(spectra.values()))
    planet_count = len(_by_planet(first_dataset))
    panel_width = 6 if planet_count == 1 else 4.5
    figure, grid = panels.panel_grid(
        len(spectra), planet_count, panel_width, 2.6, sharex=True, sharey="col"
    )
    for row, (label, dataset) in zip(grid, spectra.items(), strict=True):
        names = label if isinstance(label, tuple) else (label,)
        for axes, (planet, planet_spectra) in zip(row, _by_planet(dataset).items(), strict=True):
            _draw_spectrum(axes, planet_spectra.isel(realisation=realisation))
            axes.set_title(style.label_text((*names, planet), 45))
            axes.tick_params(labelleft=True)  # each planet has a flux scale of its own
    titles.add_title(figure, "Extracted spectra")
    grid[0, 0].legend()
    return figure


@styled
def plot_spectra_by_scenario(spectra: DatasetsByLabel) -> Figure:
    """Draw the spectra extracted from realisation 0 of several scenarios, with 1σ error bars.

    Each planet of each scenario gets a panel, with its true spectrum. Analyses differ in colour,
    and a scenario's last is drawn over the others, which are pale. The flux axis suits the most
    precise one, so points of the others may lie beyond it.

    Parameters
    ----------
    spectra : mapping of xarray.Dataset
        Datasets from `Results.spectra`, by `(scenario, analysis)`. The figure uses `flux` and
        `sigma` (realisation, wavelength) and `true_flux` (wavelength), in ph/s/m²/µm. With several
        planets, these also have a `planet` dimension.

    Returns
    -------
    matplotlib.figure.Figure
    """
    comparison = Comparison.of(spectra)
    by_panel: dict[tuple[str, str], dict[str, xr.Dataset]] = {}
    for scenario, analysis, dataset in comparison.results:
        first = dataset[["flux", "sigma", "true_flux"]].isel(realisation=0)
        for planet, spectrum in _by_planet(first).items():
            by_panel.setdefault((scenario, planet), {})[analysis] = spectrum

    figure, panel_list = panels.panel_list(len(by_panel), 3.4, 2.5)
    for axes, (names, by_analysis) in zip(panel_list, by_panel.items(), strict=True):
        _draw_overlaid_spectra(axes, by_analysis, comparison.analyses)
        axes.set(title=style.label_text(names, 40), xlabel=style.WAVELENGTH_LABEL)
    figure.supylabel(style.FLUX_LABEL, fontsize="medium")
    titles.add_title(figure, "Extracted spectra")
    panels.add_shared_legend(figure)
    return figure


def _draw_overlaid_spectra(
    axes: Axes, by_analysis: dict[str, xr.Dataset], all_analyses: list[str]
) -> None:
    *_, last_analysis = by_analysis
    wavelengths = wavelengths_in_microns(by_analysis[last_analysis])
    typical_sigmas = []
    for analysis, spectrum in by_analysis.items():
        flux = spectrum["flux"].values
        sigma = spectrum["sigma"].values
        look: dict[str, Any] = {
            "color": style.colour(all_analyses.index(analysis)),
            "alpha": 1 if analysis == last_analysis else _PALE,
        }
        axes.vlines(wavelengths, flux - sigma, flux + sigma, linewidth=0.6, **look)
        axes.plot(wavelengths, flux, "o", markersize=2, label=style.label_text(analysis), **look)
        if has_values(spectrum["sigma"]):
            typical_sigmas.append(np.median(finite_values(sigma)))

    true_flux = by_analysis[last_analysis]["true_flux"].values
    axes.plot(wavelengths, true_flux, "k--", linewidth=1, zorder=3, label="true")
    peak = true_flux.max()
    margin = max(_FLUX_MARGIN * peak, _FLUX_MARGIN_IN_SIGMAS * min(typical_sigmas, default=0))
    if margin > 0:
        axes.set_ylim(-margin, peak + margin)
    axes.locator_params(nbins=_TICK_INTERVALS)


@styled
def plot_more_spectra(spectra: xr.Dataset) -> Figure:
    """Draw the spectra extracted from further realisations, to show how they vary.

    A lone planet gets realisations 1 to 9, and several planets get a row of realisations 1 to 3
    each, or as many as there are. The panels are like those of `plot_extracted_spectra`, which
    shows realisation 0.

    Parameters
    ----------
    spectra : xarray.Dataset
        From `Results.spectra`, with at least two realisations. The figure uses `flux` and `sigma`
        (realisation, wavelength) and `true_flux` (wavelength), in ph/s/m²/µm. With several planets,
        these also have a `planet` dimension.

    Returns
    -------
    matplotlib.figure.Figure
    """
    planets = _by_planet(spectra)
    if len(planets) == 1:
        most_realisations = 9
        shared_flux_axis = "all"
    else:
        most_realisations = 3
        shared_flux_axis = "row"
    realisations = range(1, spectra.sizes["realisation"])[:most_realisations]
    shown = list(itertools.product(planets, realisations))
    columns = min(len(realisations), panels.MOST_COLUMNS)
    figure, grid = panels.wrapped_panels(
        len(shown), columns, 3.3, 2.3, sharex=True, sharey=shared_flux_axis
    )
    for axes, (planet, realisation) in zip(grid.flat, shown, strict=False):
        _draw_spectrum(axes, planets[planet].isel(realisation=realisation))
        axes.set_title(style.label_text((planet, f"realisation {realisation}")))
        axes.locator_params("x", nbins=_TICK_INTERVALS)
    titles.add_title(figure, titles.of_scenario("Further spectra", spectra))
    grid[0, 0].legend()
    return figure


def _draw_spectrum(axes: Axes, spectrum: xr.Dataset) -> None:
    """Draw one planet's spectrum from one realisation."""
    wavelengths = wavelengths_in_microns(spectrum)
    flux = spectrum["flux"]
    axes.axhline(0, color="0.8", linewidth=0.6)
    axes.errorbar(
        wavelengths,
        flux,
        spectrum["sigma"],
        fmt="o",
        markersize=2,
        elinewidth=0.6,
        label="extracted",
    )
    if "true_flux" in spectrum:
        axes.plot(wavelengths, spectrum["true_flux"], "k--", zorder=3, label="true")
        # The axis is logarithmic beyond the true spectrum, so that wild channels leave it visible.
        true_peak = float(spectrum["true_flux"].max())
        linear_limit = 10 ** np.ceil(np.log10(true_peak)) if true_peak != 0 else 1.0
        if np.abs(flux).max() > _WILD_FLUX_RATIO * linear_limit:
            axes.set_yscale("symlog", linthresh=linear_limit, linscale=2)
            axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel=style.FLUX_LABEL)
    axes.label_outer()


@styled
def plot_spectral_correlation(spectra: xr.Dataset) -> Figure:
    """Draw the correlation between the errors of the fluxes extracted in different channels.

    It is the mean over the good fits with a free position, if there are any, and otherwise that of
    the spectra at the known position. The colour scale follows the entries off the diagonal, so
    the diagonal, which is 1, lies beyond it. With several planets, the matrix has a block for each
    pair of them.

    Parameters
    ----------
    spectra : xarray.Dataset
        From `Results.spectra`. The figure uses `correlation` (element, other_element), whose
        elements are the channels of each planet in turn, or the same leading rows and columns of
        `fit_correlation` (parameter, other_parameter).

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels.single_panel(5, 3.9)
    correlation = spectra["correlation"].values
    flux_count = len(correlation)
    if "fit_correlation" in spectra and spectra["fit_correlation"].notnull().any():
        correlation = spectra["fit_correlation"].values[:flux_count, :flux_count]
    off_diagonal = correlation[~np.eye(flux_count, dtype=bool)]
    mesh = images.draw_channel_matrix(
        axes,
        correlation,
        wavelengths_in_microns(spectra),
        block_names=list(_by_planet(spectra)),
        **images.symmetric_colour_scale(off_diagonal, _CORRELATION_PERCENTILE),
    )
    figure.colorbar(mesh, label="Correlation coefficient", extend="both")
    titles.add_title(figure, titles.of_scenario("Correlation of the fluxes", spectra))
    return figure


@styled
def plot_position_correlation(spectra: xr.Dataset) -> Figure:
    """Draw how the error of each channel's flux correlates with that of the fitted position.

    Each planet gets a panel, with a line for its position east and rings for its position north.
    The correlations are means over the good fits.

    Parameters
    ----------
    spectra : xarray.Dataset
        From `Results.spectra`, of an analysis that has `fits`. The figure uses `fit_correlation`
        (parameter, other_parameter). The parameters are the fluxes of each planet in turn, and then
        east and north of each planet.

    Returns
    -------
    matplotlib.figure.Figure
    """
    planets = list(_by_planet(spectra))
    wavelengths = wavelengths_in_microns(spectra)
    channel_count = len(wavelengths)
    flux_count = len(planets) * channel_count
    correlation = spectra["fit_correlation"].values

    panel_width = 5.5 if len(planets) == 1 else 4.5
    figure, grid = panels.panel_grid(1, len(planets), panel_width, 3)
    for index, (axes, planet) in enumerate(zip(grid[0], planets, strict=True)):
        fluxes = slice(index * channel_count, (index + 1) * channel_count)
        east = flux_count + 2 * index
        north = east + 1
        axes.axhline(0, color="0.8", linewidth=0.6)
        # The two curves coincide for a planet on a diagonal, so one is a line and one is rings.
        axes.plot(wavelengths, correlation[fluxes, east], label="with east")
        axes.plot(
            wavelengths, correlation[fluxes, north], "o", fillstyle="none", label="with north"
        )
        if np.isnan(correlation).all():
            panels.explain_empty_panel(axes, "no fit found the planet")
        axes.set_title(style.label_text(planet))
        axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel="Correlation with the flux")
    titles.add_title(figure, titles.of_scenario("Correlation with the position", spectra))
    grid[0, 0].legend()
    return figure
