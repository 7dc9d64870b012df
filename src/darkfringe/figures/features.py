"""The figure of spectral features, from features.zarr; see docs/exposure.md, "In a campaign"."""

from statistics import NormalDist

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.datasets import (
    Comparison,
    DatasetsByLabel,
    finite_values,
    wavelengths_in_microns,
)
from darkfringe.figures.style import styled

# The flux axis covers these multiples of the true spectrum's peak, however far the points stray.
_FLUX_RANGE = (-0.5, 2.0)
_MOST_BINS = 40
_POINT_GROUP_WIDTH = 0.4  # the results' points stand side by side over this share of a channel


@styled
def plot_features(features: DatasetsByLabel) -> Figure:
    """Draw each spectral feature, and how well its test tells it from its absence.

    Each feature gets a row. The first panel has the true spectrum with and without it, and the
    points extracted from realisation 0, with their claimed 1σ errors. Then each result gets a panel
    with the histograms of z, the depth over its claimed error, with and without the feature.
    Without it, an honest z follows the normal law that is drawn, and seldom passes the threshold.

    Parameters
    ----------
    features : mapping of xarray.Dataset
        Datasets from `Results.feature_depths`, by label, all with the features and the spectra of
        the first. The figure uses `z` and `z_without` (realisation, feature), and `true_flux`,
        `true_flux_without`, `flux` and `sigma` (feature, wavelength) in ph/s/m²/µm.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = Comparison.of(features).results
    names = results[0].dataset["feature"].values
    width_ratios = [1.6] + [1] * len(results)
    figure, grid = panels.panel_grid(
        len(names), 1 + len(results), 3.7, 3.0, width_ratios=width_ratios
    )
    for (spectrum_axes, *test_axes), name in zip(grid, names, strict=True):
        _draw_truth(spectrum_axes, results[0].dataset.sel(feature=name))
        spectrum_axes.set_title(style.label_text(name))
        for index, (scenario, analysis, dataset) in enumerate(results):
            label = style.label_text((scenario, analysis))
            feature = dataset.sel(feature=name)
            _draw_points(spectrum_axes, feature, index, len(results), label)
            _draw_tests(test_axes[index], feature)
            test_axes[index].set_title(label, color=style.colour(index))
    titles.add_title(figure, "Spectral features, and their tests")
    panels.add_shared_legend(figure)
    return figure


def _draw_truth(axes: Axes, feature: xr.Dataset) -> None:
    wavelengths = wavelengths_in_microns(feature)
    with_feature = feature["true_flux"].values
    without = feature["true_flux_without"].values
    axes.plot(wavelengths, with_feature, color="k", label="true spectrum", zorder=3)
    axes.plot(wavelengths, without, "k--", label="spectrum without the feature", zorder=3)
    axes.fill_between(wavelengths, with_feature, without, color="0.8", linewidth=0)
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel=style.FLUX_LABEL)


def _draw_points(axes: Axes, feature: xr.Dataset, index: int, count: int, label: str) -> None:
    """Draw the extracted fluxes of result number `index` among `count`."""
    wavelengths = wavelengths_in_microns(feature)
    shift = _POINT_GROUP_WIDTH * ((index + 0.5) / count - 0.5) * np.gradient(wavelengths)
    axes.errorbar(
        wavelengths + shift,
        feature["flux"],
        feature["sigma"],
        fmt="o",
        color=style.colour(index),
        markersize=2.5,
        elinewidth=0.7,
        label=label,
    )
    peak = float(max(feature["true_flux"].max(), feature["true_flux_without"].max()))
    if index == count - 1 and peak > 0:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, _FLUX_RANGE[0] * peak), min(top, _FLUX_RANGE[1] * peak))


def _draw_tests(axes: Axes, feature: xr.Dataset) -> None:
    axes.set(xlabel="Depth over its claimed error, z (σ)", ylabel="Probability density (1/σ)")
    z_with = finite_values(feature["z"])
    z_without = finite_values(feature["z_without"])
    if not z_with.size:
        panels.explain_empty_panel(axes, "the channels cannot measure it")
        return
    bin_count = min(round(2 * np.sqrt(z_with.size)), _MOST_BINS)
    bins = np.histogram_bin_edges(np.concatenate([z_with, z_without]), bin_count).tolist()
    axes.hist(z_without, bins, density=True, color="0.75", label="z without the feature")
    axes.hist(z_with, bins, density=True, histtype="step", color="k", label="z with it")
    z = np.linspace(-4, 4)
    axes.plot(
        z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color="0.35", linewidth=0.8, label="normal law"
    )
    threshold = -NormalDist().inv_cdf(feature.attrs["false_alarm_probability"])
    axes.axvline(threshold, color="k", linestyle=":", label="threshold")
