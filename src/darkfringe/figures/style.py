"""One look for all figures, and the pieces that they share."""

import json
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import MAS_PER_RADIAN, Array

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
DIVERGING, SEQUENTIAL = "RdBu_r", "cividis"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # finding room for a title costs as much as drawing the axes
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.formatter.limits": (-3, 5),
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
}
styled = matplotlib.rc_context(STYLE)

WAVELENGTH, TIME = "Wavelength (µm)", "Time (d)"
FLUX = "ph s⁻¹ m⁻² µm⁻¹"
TEST_NAMES = {"np": "Neyman-Pearson", "ed": "Energy detector"}
# Stores by (scenario, analysis), or by any one label.
Results = Mapping[Any, xr.Dataset]


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, Any]:
    """A figure with a two-dimensional array of axes, each of the given size in inches."""
    size = (columns * width, rows * height)
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **shared)


def text(label: object) -> str:
    """A user's words, or a pair of them, kept from being read as mathematics."""
    words = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return words.replace("$", r"\$")


def split_labels(results: Results) -> list[tuple[str, str, xr.Dataset]]:
    """(scenario, analysis, store); a single label counts as an analysis."""
    pairs = [label if isinstance(label, tuple) else ("", label) for label in results]
    return [(text(s), text(a), data) for (s, a), data in zip(pairs, results.values(), strict=True)]


def scenarios_and_analyses(results: Results) -> tuple[list[str], list[str]]:
    """Each once, in order of first appearance."""
    scenarios, analyses, _ = zip(*split_labels(results), strict=True)
    return list(dict.fromkeys(scenarios)), list(dict.fromkeys(analyses))


def colour(index: int) -> str:
    """Colours repeat after seven."""
    return COLOURS[index % len(COLOURS)]


def summary_of(statistics: xr.Dataset) -> dict[str, Any]:
    """The row of summary.csv that a statistics store carries."""
    return dict(json.loads(statistics.attrs["summary"]))


def microns(data: xr.Dataset | xr.DataArray) -> Array:
    """The channel centres in µm."""
    return data["wavelength"].values * 1e6


def symmetric(values: Any, percentile: float = 100) -> dict[str, Any]:
    """Colour limits about zero."""
    finite = np.abs(np.asarray(values)[np.isfinite(np.asarray(values))])
    limit = (np.percentile(finite, percentile) if finite.size else 0) or 1.0
    return {"cmap": DIVERGING, "vmin": -limit, "vmax": limit}


def frames_image(axes: Axes, counts: xr.DataArray, label: str) -> None:
    """A (wavelength, time) array, with short wavelengths on top as in the paper."""
    days = counts["time"].values / 86400
    mesh = axes.pcolorfast(
        np.linspace(0, days[0] + days[-1], len(days) + 1),
        cell_edges(microns(counts)),
        counts.values,
        **symmetric(counts, 99.9),
    )
    axes.invert_yaxis()
    axes.set(xlabel=TIME, ylabel=WAVELENGTH)
    axes.figure.colorbar(mesh, label=label, extend="both", pad=0.02)


def cell_edges(centres: Array) -> Array:
    """Midway between the centres."""
    if len(centres) == 1:
        return centres * np.array([0.99, 1.01])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - inner[0], inner, 2 * centres[-1] - inner[-1]]


def sky_image(axes: Axes, image: xr.DataArray, **colours: Any) -> Any:
    """A (north, east) array, with east to the right as in the paper."""
    edges = cell_edges(image[image.dims[-1]].values * MAS_PER_RADIAN)[[0, -1]]
    axes.set(xlabel="East (mas)", ylabel="North (mas)")
    return axes.imshow(image.values, origin="lower", extent=(*edges, *edges), **colours)


def matrix_image(axes: Axes, matrix: Array, wavelength: Array, block: str, **colours: Any) -> Any:
    """A square over channels; or over several blocks of them, one per `block`."""
    blocks = len(matrix) // len(wavelength)
    if blocks == 1:
        edges, label = cell_edges(wavelength), WAVELENGTH
    else:
        edges = np.linspace(0, blocks, len(matrix) + 1)
        label = f"{block} number, by rising wavelength"
    image = axes.pcolormesh(edges, edges, matrix, rasterized=True, **colours)
    axes.set(xlabel=label, ylabel=label, aspect="equal")
    axes.invert_yaxis()
    return image


def plain_log_ticks(axis: Any) -> None:
    """1, 2, 5 rather than powers of ten, for a logarithmic axis that spans little."""
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def note(axes: Axes, message: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes, color="0.4")


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all panels, each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
