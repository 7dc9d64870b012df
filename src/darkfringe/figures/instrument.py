"""Figures of the instrument and the scene, from a scenario's model.zarr."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.figures import style
from darkfringe.figures.style import panels, styled

_COUNTS = "Counts (e⁻/frame)"
_SERIES_UNITS = {
    "amplitude": ("%", 100),
    "piston": ("nm", 1e9),
    "polarization": ("mrad", 1e3),
    "position": ("mm", 1e3),
    "gain": ("%", 100),
}
_SPECTRA = {"unit": "Unit spectrum", "blackbody": "Blackbody, 254 K", "earth": "Earth"}


def _at(model: xr.Dataset) -> str:
    return f"at {model.attrs['response_wavelength'] * 1e6:.1f} µm (m²)"


@styled
def plot_response(model: xr.Dataset) -> Figure:
    """The differential response on the sky, ideal and strongly perturbed."""
    figure, grid = panels(1, 2, 3.7, 3.7, sharey=True)
    for axes, response in zip(grid[0], model["response"], strict=True):
        image = style.sky_image(axes, response, **style.symmetric(model["response"]))
        axes.set_title(response["state"].item().capitalize())
        axes.label_outer()
        if radius := model.attrs.get("planet_separation"):
            axes.add_patch(Circle((0, 0), radius * MAS_PER_RADIAN, fill=False, linestyle="--"))
    figure.colorbar(image, ax=grid, label=f"Differential response {_at(model)}", shrink=0.8)
    return figure


@styled
def plot_stellar_response(model: xr.Dataset) -> Figure:
    """The response over the stellar disc, at one instant and as an RMS."""
    figure, grid = panels(2, 2, 3.6, 2.9, sharex=True, sharey=True)
    for row, name, title in zip(
        grid, ("stellar_response", "stellar_response_rms"), ("one frame", "RMS"), strict=True
    ):
        maps = model[name]
        colours = (
            style.symmetric(maps)
            if title != "RMS"
            else {"cmap": style.SEQUENTIAL, "vmin": 0, "vmax": float(maps.max())}
        )
        for axes, response in zip(row, maps, strict=True):
            image = style.sky_image(axes, response, **colours)
            if np.ptp(response.values) > 0:
                sides = (response[name] * MAS_PER_RADIAN for name in ("star_east", "star_north"))
                axes.contour(*sides, response, 9, colors="0.6", linewidths=0.5)
            edge = "white" if title == "RMS" else "0.2"
            axes.add_patch(
                Circle((0, 0), model.attrs["star_radius"] * MAS_PER_RADIAN, fill=False, color=edge)
            )
            axes.set_title(f"{response['state'].item().capitalize()}, {title}")
            axes.label_outer()
        figure.colorbar(image, ax=row, label=f"Response {_at(model)}")
    return figure


@styled
def plot_perturbations(model: xr.Dataset) -> Figure:
    """The power spectrum and one time series of each perturbation, three abreast."""
    names = sorted(
        (str(name) for name in model if f"{name}_psd" in model), key=lambda n: ("_" in n, n)
    )
    columns = min(len(names), 3)
    figure, grid = panels(2 * -(-len(names) // columns), columns, 3.4, 2.3)
    places = list(zip(grid[::2].flat, grid[1::2].flat, strict=True))
    for axes in np.ravel(places[len(names) :]):
        axes.set_visible(False)
    for (spectrum, series), name in zip(places, names, strict=False):
        kind, density = model[name].attrs.get("kind", name), model[f"{name}_psd"]
        (unit, scale), title = _SERIES_UNITS[kind], model[name].attrs.get("term", kind.capitalize())
        spectrum.loglog(model["frequency"], density.where(density > 0) * scale**2)
        spectrum.set(title=style.text(title), xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
        series.plot(model["time"] / 86400, model[name] * scale, linewidth=0.6)
        series.set(xlabel=style.TIME, ylabel=f"{kind.capitalize()} ({unit})")
    return figure


@styled
def plot_counts(model: xr.Dataset) -> Figure:
    """Differential counts of the planets alone, and of all sources in both instruments."""
    shown = {"Planets alone, no noise": model["planet_signal"]} if "planet_signal" in model else {}
    shown |= {f"All sources, {one['state'].item()} instrument": one for one in model["counts"]}
    figure, grid = panels(len(shown), 1, 7, 2.2, sharex=True)
    for axes, (title, counts) in zip(grid[:, 0], shown.items(), strict=True):
        style.frames_image(axes, counts, _COUNTS)
        axes.set_title(title)
        axes.label_outer()
    return figure


@styled
def plot_signatures(model: xr.Dataset) -> Figure:
    """Three spectra, and the signal that each gives."""
    figure, grid = panels(len(_SPECTRA), 2, 4.4, 2.1, width_ratios=(1, 2), sharex="col")
    for (left, right), (name, title) in zip(grid, _SPECTRA.items(), strict=True):
        left.plot(style.microns(model), model["sed"].sel(spectrum=name))
        left.set(
            title=title,
            ylabel=f"Flux ({style.FLUX})",
            ylim=(0, 1.1 * float(model["sed"].sel(spectrum=name).max())),
        )
        style.frames_image(right, model["signature"].sel(spectrum=name), _COUNTS)
    grid[-1, 0].set_xlabel(style.WAVELENGTH)
    for axes in grid[:-1, 1]:
        axes.set_xlabel("")
    return figure


@styled
def plot_noise_budget(model: xr.Dataset) -> Figure:
    """Each source's photon noise, dashed where the perturbations change it; and each term's."""
    figure, [(axes, *beside)] = panels(1, 1 + ("term" in model.dims), 5.5, 3.8, sharey=True)
    for index, (ideal, perturbed) in enumerate(model["photon_noise"]):
        name = style.text(ideal["source"].item()).replace("_", " ")
        line = {"color": style.colour(index), "marker": "o" if ideal.size == 1 else ""}
        axes.plot(style.microns(model), ideal.where(ideal > 0), label=name, **line)
        if not np.allclose(ideal, perturbed, rtol=0.01):
            axes.plot(
                style.microns(model), perturbed, linestyle="--", label=f"{name}, perturbed", **line
            )
    axes.set(xlabel=style.WAVELENGTH, ylabel="Photon noise per channel (e⁻)", yscale="log")
    for right in beside:
        for index, noise in enumerate(model["instability_noise"]):
            look = {"color": style.colour(index), "linestyle": ":-"[index // 7 % 2], "marker": "."}
            label = style.text(noise["term"].item())
            right.plot(style.microns(model), noise.where(noise > 0), label=label, **look)
        right.set(xlabel=style.WAVELENGTH, ylabel="Instability noise per channel (e⁻)")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, high * 1e-7), high)  # cold optics fall off without end
    style.shared_legend(figure, 3 + len(beside))
    return figure


@styled
def plot_null_depth(model: xr.Dataset) -> Figure:
    """The star's leakage against wavelength."""
    figure, [[axes]] = panels(1, 1, 5.5, 3.4)
    for depth, dashes in zip(model["null_depth"], style.DASHES, strict=False):
        marker = "o" if depth.size == 1 else ""
        axes.plot(
            style.microns(model),
            depth,
            linestyle=dashes,
            marker=marker,
            label=depth["state"].item(),
        )
    axes.set(xlabel=style.WAVELENGTH, ylabel="Null depth (share of starlight)", yscale="log")
    axes.legend()
    return figure


@styled
def plot_files(model: xr.Dataset) -> Figure:
    """Each spectrum, efficiency curve and power spectrum, as it was read."""
    curves = [one for one in model.data_vars.values() if "key" in one.attrs]
    columns = min(max(len(curves), 1), 2)
    figure, grid = panels(-(-max(len(curves), 1) // columns), columns, 4.8, 3)
    for axes, curve in zip(grid.flat, curves, strict=False):
        x, dots = curve[curve.dims[0]], "." if curve.size < 50 else ""
        if x.attrs["units"] == "Hz":
            axes.loglog(x, curve.where(curve > 0), marker=dots)
            axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({curve.attrs['units']})")
        else:
            axes.plot(x * 1e6, curve, marker=dots, linewidth=0.8, label="as read")
            band = style.cell_edges(style.microns(model))[[0, -1]]
            axes.axvspan(*band, color="0.92", zorder=0, label="the channels")
            name = "Efficiency (fraction)" if curve.attrs["units"] == "1" else None
            axes.set(xlabel=style.WAVELENGTH, ylabel=name or f"Flux ({curve.attrs['units']})")
            if x[-1] > 30 * x[0]:
                axes.set_xscale("log")
        axes.set_title(style.text(curve.attrs["key"], 50))
    for axes in grid.flat[max(len(curves), 1) :]:
        axes.set_visible(False)
    style.shared_legend(figure)
    return figure
