"""Figures of the noise: the perturbations, the noise budget and the null, from model.zarr.

Noise is that of the first kernel, that is, of the first differential output. The dimension `state`
has the values "ideal" and "perturbed".
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.parts.datasets import wavelengths_in_microns
from darkfringe.figures.style import styled
from darkfringe.wording import PERTURBATION_UNITS

# A source's perturbed photon noise gets a curve if it differs from the ideal by this fraction.
_VISIBLE_CHANGE = 0.01
# The noise of cold optics falls off without end towards short wavelengths, so the budget's axis
# stops at this fraction of its top.
_FAINTEST_NOISE_SHOWN = 1e-7


@styled
def plot_perturbations(model: xr.Dataset) -> Figure:
    """Draw each perturbation's power spectrum, above one time series drawn from it.

    The spectrum is the one-sided density that the series are drawn from, at the frequencies that
    the frames resolve. Each perturbation is shown for the collector or output at which its RMS is
    largest.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`, of a scenario
        with perturbations. The figure uses every pair of variables `<name>` (time), in SI units,
        and `<name>_psd` (frequency), in their square per Hz. The names are `amplitude`, `piston`,
        `polarization`, and `term_<n>` for the entries of `perturbations.terms`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names = [str(name) for name in model if f"{name}_psd" in model]
    names.sort(key=lambda name: (name.startswith("term_"), name))  # further terms come last
    figure, pairs = panels.panel_pairs(len(names), panels.MOST_COLUMNS, 3.4, 2.3)
    for (spectrum_axes, series_axes), name in zip(pairs, names, strict=True):
        _draw_perturbation(spectrum_axes, series_axes, model, name)
    titles.add_title(figure, titles.of_scenario("Perturbations", model))
    return figure


def _draw_perturbation(
    spectrum_axes: Axes, series_axes: Axes, model: xr.Dataset, name: str
) -> None:
    series = model[name]
    density = model[f"{name}_psd"]
    # A further term has its kind and its own name in attributes; the others are named by kind.
    kind = series.attrs.get("kind", name)
    title = series.attrs.get("term", kind.capitalize())
    unit, size = PERTURBATION_UNITS[kind]

    spectrum_axes.loglog(model["frequency"], density.where(density > 0) / size**2)
    spectrum_axes.set_title(style.label_text(title))
    spectrum_axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")

    days = model["time"] / style.SECONDS_PER_DAY
    series_axes.plot(days, series / size, linewidth=0.6)
    series_axes.set(xlabel=style.TIME_LABEL, ylabel=f"{kind.capitalize()} ({unit})")


@styled
def plot_noise_budget(model: xr.Dataset) -> Figure:
    """Draw the noise in each channel of the first kernel, summed over the whole observation.

    Each source's photon noise is a solid curve for the ideal instrument. A broad, pale curve adds
    the perturbed instrument where that differs by more than 1 %. If the scenario has
    `perturbations.terms`, a second panel shows the instability noise that would go if each
    perturbation did, its products with the others included. That noise is scaled as if it were
    white, and is before whitening. Two perturbations that leak only through their product have the
    same curve, and are told apart by their markers.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`. The figure uses
        `photon_noise` (source, state, wavelength) and, if it is there, `instability_noise`
        (term, wavelength). Both are standard deviations in photoelectrons.

    Returns
    -------
    matplotlib.figure.Figure
    """
    has_terms = "instability_noise" in model
    figure, grid = panels.panel_grid(1, 2 if has_terms else 1, 5.5, 3.8, sharey=True)
    photon_axes = grid[0, 0]
    _draw_photon_noise(photon_axes, model["photon_noise"])
    if has_terms:
        _draw_instability_noise(grid[0, 1], model["instability_noise"], model.sizes["source"])
    bottom, top = photon_axes.get_ylim()
    photon_axes.set_ylim(max(bottom, top * _FAINTEST_NOISE_SHOWN), top)
    titles.add_title(figure, titles.of_scenario("Noise budget", model))
    panels.add_shared_legend(figure, most_columns=4 if has_terms else 3)
    return figure


def _draw_photon_noise(axes: Axes, photon_noise: xr.DataArray) -> None:
    wavelengths = wavelengths_in_microns(photon_noise)
    for index, (ideal, perturbed) in enumerate(photon_noise):
        source = style.label_text(ideal["source"].item()).replace("_", " ")
        colour = style.colour(index)
        marks = style.marks(index, len(wavelengths))
        axes.plot(wavelengths, ideal.where(ideal > 0), color=colour, label=source, **marks)
        if not np.allclose(ideal, perturbed, rtol=_VISIBLE_CHANGE):
            # It mostly runs close to the ideal curve, so it is broad enough to show on both sides.
            look: dict[str, Any] = {"color": colour, "alpha": 0.3, "linewidth": 5, "zorder": 1}
            marker = style.marker_if_single(len(wavelengths))
            axes.plot(wavelengths, perturbed, marker=marker, label=f"{source}, perturbed", **look)
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel="Photon noise per channel (e⁻)", yscale="log")


def _draw_instability_noise(axes: Axes, instability_noise: xr.DataArray, first_index: int) -> None:
    """Draw dotted curves. They share a legend with the sources, so their colours follow theirs."""
    wavelengths = wavelengths_in_microns(instability_noise)
    for index, noise in enumerate(instability_noise, start=first_index):
        axes.plot(
            wavelengths,
            noise.where(noise > 0),
            color=style.colour(index),
            linestyle=":",
            label=style.label_text(noise["term"].item()),
            **style.marks(index, len(wavelengths)),
        )
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel="Instability noise per channel (e⁻)")


@styled
def plot_null_depth(model: xr.Dataset) -> Figure:
    """Draw the null depth against wavelength, for the ideal and the perturbed instrument.

    The null depth is the share of the starlight, collected by all apertures together, that reaches
    one dark output. It is averaged over the observation and over the first kernel's outputs.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`, of a scenario
        with a star. The figure uses `null_depth` (state, wavelength).

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels.single_panel(5.5, 3.6)
    wavelengths = wavelengths_in_microns(model)
    for index, depth in enumerate(model["null_depth"]):
        axes.plot(
            wavelengths,
            depth,
            linestyle=style.dashes(index),
            label=depth["state"].item(),
            **style.marks(index, depth.size),
        )
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel="Null depth (share of starlight)", yscale="log")
    titles.add_title(figure, titles.of_scenario("Null depth", model))
    panels.add_shared_legend(figure)
    return figure
