"""Figures of what the instrument sees: its response, its counts and its inputs, from model.zarr.

Responses and counts are those of the first kernel, that is, of the first differential output. The
dimension `state` has the values "ideal" and "perturbed".
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from darkfringe.arrays import EXAGGERATED_RMS, MAS_PER_RADIAN, Array
from darkfringe.figures import style
from darkfringe.figures.parts import images, panels, titles
from darkfringe.figures.parts.datasets import wavelengths_in_microns
from darkfringe.figures.style import styled

_COUNTS_LABEL = "Counts (e⁻/frame)"
_SPECTRUM_TITLES = {"unit": "Unit spectrum", "blackbody": "Blackbody, 254 K", "earth": "Earth"}
_STELLAR_CONTOURS = 9
# A table with fewer rows than this shows each of them as a dot.
_FEW_ROWS = 50
# A table whose wavelengths span more than this factor gets a logarithmic axis.
_WIDE_WAVELENGTH_RATIO = 30


@styled
def plot_response(model: xr.Dataset) -> Figure:
    """Draw the first kernel's response on the sky, for the ideal and a perturbed instrument.

    The response is the difference between the kernel's outputs for a point source, as an effective
    area, at the start of the observation and in the channel nearest to 10 µm. The perturbations are
    not the scenario's, but are exaggerated so that they show: their RMS is 10 % in amplitude,
    0.28 rad in phase and 0.4 rad in polarization. The title says so, and how many times that is the
    scenario's RMS at the frequencies that the frames resolve. The dashed circle is the first
    planet's path through the pattern as the array turns.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`. The figure uses
        `response` (state, north, east) in m², and the attributes `response_wavelength` in m and,
        if there is a planet, `planet_separation` in rad. The scenario's RMS is from the power
        spectra that `plot_perturbations` draws.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, grid = panels.panel_grid(1, 2, 3.7, 4.1, sharey=True)
    colour_scale = images.symmetric_colour_scale(model["response"])
    separation = model.attrs.get("planet_separation")
    panel_titles = ("Ideal", _describe_exaggeration(model))
    for axes, response, title in zip(grid[0], model["response"], panel_titles, strict=True):
        image = images.draw_sky_map(axes, response, **colour_scale)
        axes.set_title(title)
        axes.label_outer()
        if separation:
            axes.add_patch(Circle((0, 0), separation * MAS_PER_RADIAN, fill=False, linestyle="--"))
    label = _response_label("Differential response", model)
    figure.colorbar(image, ax=grid, label=label, shrink=0.8)
    note = "In brackets: the factor over the scenario's RMS from frame to frame"
    has_factors = "×" in panel_titles[1]
    titles.add_title(figure, titles.of_scenario("Sky response", model), note if has_factors else "")
    return figure


def _describe_exaggeration(model: xr.Dataset) -> str:
    """List the errors of the perturbed response, each as a multiple of the scenario's too."""
    radians_per_metre = 2 * np.pi / model.attrs["response_wavelength"]
    scenario_rms = {
        "amplitude": _resolved_rms(model, "amplitude"),
        "phase": _resolved_rms(model, "piston") * radians_per_metre,
        "polarization": _resolved_rms(model, "polarization"),
    }
    lines = ["With errors exaggerated to an RMS of"]
    for kind, rms in EXAGGERATED_RMS.items():
        size = f"{100 * rms:g} %" if kind == "amplitude" else f"{rms:g} rad"
        line = f"{size} in {kind}"
        if scenario_rms[kind] > 0:
            factor = float(f"{rms / scenario_rms[kind]:.2g}")
            line += f" ({factor:,g} ×)"
        lines.append(line)
    return "\n".join(lines)


def _resolved_rms(model: xr.Dataset, kind: str) -> float:
    """The RMS of one kind of error from frame to frame, in SI units, or 0 if there is none.

    It is √(Σ S(f) Δf), summed over the frequencies and over all perturbations of that kind. Each
    spectrum S is that of the collector where it is largest.
    """
    variance = 0.0
    for name, series in model.data_vars.items():
        if f"{name}_psd" in model and series.attrs.get("kind", name) == kind:
            line_spacing = model["frequency"].values[0]
            variance += model[f"{name}_psd"].values.sum() * line_spacing
    return float(np.sqrt(variance))


def _response_label(quantity: str, model: xr.Dataset) -> str:
    wavelength = model.attrs["response_wavelength"] * style.MICRONS_PER_METRE
    return f"{quantity} at {wavelength:.1f} µm (m²)"


@styled
def plot_stellar_response(model: xr.Dataset) -> Figure:
    """Draw the first kernel's response over the stellar disc, through which starlight leaks.

    The upper row is the first frame, and the lower row is the RMS over the observation. The ideal
    instrument is on the left, and the one with the scenario's perturbations is on the right. The
    circle is the star's limb. The channel is the one nearest to 10 µm.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`, of a scenario
        with a star. The figure uses `stellar_response` and `stellar_response_rms`
        (state, star_north, star_east) in m², and the attributes `star_radius` in rad and
        `response_wavelength` in m.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, grid = panels.panel_grid(2, 2, 3.6, 2.9, sharex=True, sharey=True)
    star_radius = model.attrs["star_radius"] * MAS_PER_RADIAN
    label = _response_label("Response", model)

    def draw_row(
        row: Array, responses: xr.DataArray, title: str, limb_colour: str, **colour_scale: Any
    ) -> None:
        for axes, response in zip(row, responses, strict=True):
            image = images.draw_sky_map(axes, response, **colour_scale)
            if np.ptp(response.values) > 0:
                east = response["star_east"] * MAS_PER_RADIAN
                north = response["star_north"] * MAS_PER_RADIAN
                axes.contour(east, north, response, _STELLAR_CONTOURS, colors="0.6", linewidths=0.5)
            axes.add_patch(Circle((0, 0), star_radius, fill=False, color=limb_colour))
            axes.set_title(f"{response['state'].item().capitalize()}, {title}")
            axes.label_outer()
        figure.colorbar(image, ax=row, label=label)

    first_frame = model["stellar_response"]
    signed_scale = images.symmetric_colour_scale(first_frame)
    draw_row(grid[0], first_frame, "one frame", limb_colour="0.2", **signed_scale)

    rms = model["stellar_response_rms"]
    positive_scale = {"cmap": style.SEQUENTIAL_COLOUR_MAP, "vmin": 0, "vmax": float(rms.max())}
    draw_row(grid[1], rms, "RMS", limb_colour="white", **positive_scale)
    titles.add_title(figure, titles.of_scenario("Response over the stellar disc", model))
    return figure


@styled
def plot_counts(model: xr.Dataset) -> Figure:
    """Draw the first kernel's differential counts against time and wavelength.

    The three panels show the planets alone without noise, one realisation of all sources in the
    ideal instrument, and one in the perturbed instrument. Each has its own colour scale.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`. The figure uses
        `counts` (state, wavelength, time) and, if there are planets, `planet_signal`
        (wavelength, time). Both are in photoelectrons per frame.

    Returns
    -------
    matplotlib.figure.Figure
    """
    counts_by_title = {}
    if "planet_signal" in model:
        counts_by_title["Planets alone, no noise"] = model["planet_signal"]
    for counts in model["counts"]:
        counts_by_title[f"All sources, {counts['state'].item()} instrument"] = counts

    figure, grid = panels.panel_grid(len(counts_by_title), 1, 7, 2.2, sharex=True)
    for axes, (title, counts) in zip(grid[:, 0], counts_by_title.items(), strict=True):
        images.draw_frames(axes, counts, _COUNTS_LABEL)
        axes.set_title(title)
        axes.label_outer()
    titles.add_title(figure, titles.of_scenario("Differential counts", model))
    return figure


@styled
def plot_signatures(model: xr.Dataset) -> Figure:
    """Draw three spectra, and the signal that each would give at the first planet's position.

    The rows are a spectrum of unit flux, a 254 K blackbody and the built-in Earth; the last two are
    of Earth's size at 10 pc. The spectrum is on the left, and on the right are the first kernel's
    counts without noise, against time and wavelength.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`, of a scenario
        with a planet. The figure uses `sed` (spectrum, wavelength) in ph/s/m²/µm, and `signature`
        (spectrum, wavelength, time) in photoelectrons per frame.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, grid = panels.panel_grid(
        len(_SPECTRUM_TITLES), 2, 4.4, 2.1, width_ratios=(1, 2), sharex="col"
    )
    for row, (spectrum, title) in zip(grid, _SPECTRUM_TITLES.items(), strict=True):
        flux_axes, counts_axes = row
        flux = model["sed"].sel(spectrum=spectrum)
        flux_axes.plot(wavelengths_in_microns(model), flux)
        flux_axes.set(title=title, ylabel=style.FLUX_LABEL, ylim=(0, 1.1 * float(flux.max())))
        images.draw_frames(counts_axes, model["signature"].sel(spectrum=spectrum), _COUNTS_LABEL)
    # Only the lowest row labels its horizontal axes.
    grid[-1, 0].set_xlabel(style.WAVELENGTH_LABEL)
    for counts_axes in grid[:-1, 1]:
        counts_axes.set_xlabel("")
    titles.add_title(figure, titles.of_scenario("Signals at the first planet's position", model))
    return figure


@styled
def plot_files(model: xr.Dataset) -> Figure:
    """Draw each table that the scenario reads from a file, to check its columns and units.

    Every table gets a panel, titled with the configuration key that names the file. It is drawn at
    the file's own sampling, after conversion to darkfringe's units. A grey band marks the
    wavelengths that the channels cover. Circles mark a curve that is taken at their centres.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`. The figure uses
        the variables `file_0`, `file_1` and so on, with their attributes `key` and `units`. Each
        has one dimension of its own, which is a wavelength in m or a frequency in Hz.

    Returns
    -------
    matplotlib.figure.Figure
        It has one empty panel if the scenario reads no file.
    """
    tables = [variable for variable in model.data_vars.values() if "key" in variable.attrs]
    panel_count = max(len(tables), 1)
    figure, grid = panels.wrapped_panels(panel_count, min(panel_count, 2), 4.8, 3)
    for axes, table in zip(grid.flat, tables, strict=False):
        abscissa = table[table.dims[0]]
        marker = "." if table.size < _FEW_ROWS else ""
        if abscissa.attrs["units"] == "Hz":
            axes.loglog(abscissa, table.where(table > 0), marker=marker)
            axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({table.attrs['units']})")
        else:
            _draw_spectral_table(axes, table, marker, wavelengths_in_microns(model))
        axes.set_title(style.label_text(table.attrs["key"], 50))
    titles.add_title(figure, titles.of_scenario("Tables", model))
    panels.add_shared_legend(figure)
    return figure


def _draw_spectral_table(axes: Axes, table: xr.DataArray, marker: str, channels: Array) -> None:
    """Draw a table against wavelength over the band of the `channels`, whose centres are in µm."""
    wavelengths = table[table.dims[0]].values
    microns = wavelengths * style.MICRONS_PER_METRE
    axes.plot(microns, table, marker=marker, linewidth=0.8, label="as read")
    channel_edges = images.cell_edges(channels)
    axes.axvspan(channel_edges[0], channel_edges[-1], color="0.92", zorder=0, label="the channels")
    unit = table.attrs["units"]
    if "quantity" in table.attrs:
        at_centres = np.interp(channels, microns, table)
        axes.plot(channels, at_centres, "o", markersize=3, fillstyle="none", label="as used")
        quantity = f"{table.attrs['quantity']} ({'fraction' if unit == '1' else unit})"
    elif unit == "1":
        quantity = "Efficiency (fraction)"
    elif unit.endswith("/ sr"):
        quantity = f"Radiance ({style.FLUX_UNIT} sr⁻¹)"
    else:
        quantity = style.FLUX_LABEL
    axes.set(xlabel=style.WAVELENGTH_LABEL, ylabel=quantity)
    if not table.values.any():
        panels.start_at_zero(axes, "y")
    if wavelengths[-1] > _WIDE_WAVELENGTH_RATIO * wavelengths[0]:
        axes.set_xscale("log")
