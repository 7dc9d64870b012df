"""One look for all figures, and the pieces that they share."""

import json
import re
import textwrap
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

_LETTER_INCHES = 0.07
WAVELENGTH, TIME = "Wavelength (µm)", "Time (d)"
FLUX = "ph s⁻¹ m⁻² µm⁻¹"
TEST_NAMES = {"np": "Neyman-Pearson", "ed": "Energy detector"}
YIELDS = {
    "detections": "Planets found (per universe)",
    "habitable_detections": "Habitable planets found (per universe)",
}
# Stores by (scenario, analysis), or by any one label.
Results = Mapping[Any, xr.Dataset]


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, Any]:
    """A figure with a two-dimensional array of axes, each of the given size in inches."""
    size = (columns * width, rows * height)
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **shared)


def one_panel_each(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """So many panels, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    figure, grid = panels(-(-count // columns), columns, width, height)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    return figure, list(grid.flat[:count])


def text(label: object, width: int = 30) -> str:
    """A user's words, or several, in short lines and kept from being read as mathematics."""
    parts = label if isinstance(label, tuple) else (label,)
    words = ", ".join(str(part) for part in parts if part != "")
    # A dotted key may break after a dot; \v marks the place.
    lines = textwrap.wrap(re.sub(r"(?<=\D)\.", ".\v", words), width, replace_whitespace=False)
    return "\n".join(lines).replace("\v", "").replace("$", r"\$")


def split_labels(results: Results) -> list[tuple[str, str, xr.Dataset]]:
    """(scenario, analysis, store); a single label counts as an analysis."""
    pairs = [label if isinstance(label, tuple) else ("", label) for label in results]
    return [(str(s), str(a), data) for (s, a), data in zip(pairs, results.values(), strict=True)]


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
    """A (north, east) array, with north up and east on the left, as on the sky."""
    edges = cell_edges(image[image.dims[-1]].values * MAS_PER_RADIAN)[[0, -1]]
    drawn = axes.imshow(image.values, origin="lower", extent=(*edges, *edges), **colours)
    axes.set(xlabel="East (mas)", ylabel="North (mas)", xlim=edges[::-1])
    return drawn


def matrix_image(
    axes: Axes, matrix: Array, wavelength: Array, blocks: list[str], **colours: Any
) -> Any:
    """A square over channels, or over one block of them for each of several kernels or planets."""
    edges = cell_edges(wavelength)
    span, starts = edges[-1] - edges[0], np.arange(len(blocks)) * (edges[-1] - edges[0])
    joined = np.r_[np.add.outer(starts, edges[:-1]).ravel(), edges[-1] + starts[-1]]
    image = axes.pcolormesh(joined, joined, matrix, rasterized=True, **colours)
    axes.set(xlabel=WAVELENGTH, ylabel=WAVELENGTH, aspect="equal")
    axes.invert_yaxis()
    if len(blocks) > 1:
        marks = ticker.MaxNLocator(max(9 // len(blocks), 2)).tick_values(edges[0], edges[-1])
        marks = [m for m in marks if 0.08 < (m - edges[0]) / span < 0.92] or [edges.mean()]
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(
                np.add.outer(starts, marks).ravel(), [f"{m:.3g}" for m in marks] * len(blocks)
            )
        names = [text(name, max(40 // len(blocks), 8)) for name in blocks]
        top = axes.secondary_xaxis("top")
        top.set_ticks(starts + edges[0] + span / 2, names)
        top.tick_params(length=0)
        for boundary in starts[1:] + edges[0]:
            axes.axhline(boundary, color="k", linewidth=0.6)
            axes.axvline(boundary, color="k", linewidth=0.6)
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
        longest = max(len(line) for label in entries for line in label.split("\n"))
        columns = min(
            columns, max(int(figure.get_figwidth() / (0.6 + longest * _LETTER_INCHES)), 1)
        )
        # Make room, so that many entries do not squeeze the panels.
        lines = sum(label.count("\n") + 1 for label in entries) / columns
        figure.set_figheight(figure.get_figheight() + 0.17 * max(lines - 2, 0))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
