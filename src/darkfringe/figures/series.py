"""The figure of the measured series that a scenario reads, from model.zarr."""

import ast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from darkfringe.figures import style
from darkfringe.figures.parts import panels, titles
from darkfringe.figures.style import styled
from darkfringe.wording import PERTURBATION_UNITS

# A record is drawn against the longest of these units, in s, that it holds twice.
_TIME_UNITS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}


@styled
def plot_measured_series(model: xr.Dataset) -> Figure:
    """Draw each measured series of a scenario, beside the power spectrum estimated from it.

    A record is drawn without its mean, as the range of its values in each short stretch, so that
    every spike shows. Its columns stand one above the other. The spectrum's continuation to lower
    frequencies is dashed, and a grey band marks the frequencies that the scenario uses. Neither is
    rescaled by `rms` or `scale`.

    Parameters
    ----------
    model : xarray.Dataset
        A results folder's `<scenario>/model.zarr`, opened with `xarray.open_zarr`. The figure uses
        the variables `series_0`, `series_1` and so on, which are (column, bound, time) in SI units,
        and for each of their columns `series_<n>_spectrum_<column>`.

    Returns
    -------
    matplotlib.figure.Figure
        It has one empty row of panels if the scenario has no measured series.
    """
    records = [variable for variable in model.data_vars.values() if "series" in variable.attrs]
    figure, grid = panels.panel_grid(max(len(records), 1), 2, 4.8, 3.2)
    for (record_axes, spectrum_axes), record in zip(grid, records, strict=False):
        _draw_record(record_axes, record)
        columns = range(record.shape[0])
        spectra = [model[f"{record.name}_spectrum_{column}"] for column in columns]
        _draw_spectra(spectrum_axes, spectra, record)
    titles.add_title(figure, titles.of_scenario("Measured series", model))
    panels.add_shared_legend(figure)
    return figure


def _draw_record(axes: Axes, record: xr.DataArray) -> None:
    kind = record.attrs["kind"]
    unit, size = PERTURBATION_UNITS[kind]
    seconds = record[record.dims[-1]].values
    time_unit = next(
        (name for name, length in _TIME_UNITS.items() if seconds[-1] > 2 * length), "s"
    )
    time = seconds / _TIME_UNITS[time_unit]
    bounds = record.values / size
    shift = np.ptp(bounds, axis=(1, 2)).max()
    levels = -shift * np.arange(len(bounds))
    for column, (least, greatest) in enumerate(bounds + levels[:, None, None]):
        axes.fill_between(time, least, greatest, color=to_hex(f"C{column}"), linewidth=0.5)
    names = [style.label_text(_column_name(name), 20) for name in record.attrs["columns"]]
    axes.secondary_yaxis("right").set_ticks(levels, names, fontsize="small")
    quantity = kind.capitalize() if len(bounds) == 1 else f"{kind.capitalize()}, shifted"
    axes.set(xlabel=f"Time ({time_unit})", ylabel=f"{quantity} ({unit})")
    axes.set_title(style.label_text(record.attrs["series"], 50))


def _column_name(stored: str) -> str:
    """Name a log's column, which the store has as its heading in quotes, or else as its number."""
    if stored.startswith(("'", '"')):
        return str(ast.literal_eval(stored))
    return f"column {stored}"


def _draw_spectra(axes: Axes, spectra: list[xr.DataArray], record: xr.DataArray) -> None:
    unit, size = PERTURBATION_UNITS[record.attrs["kind"]]
    for column, spectrum in enumerate(spectra):
        frequency = spectrum[spectrum.dims[0]].values
        density = spectrum.where(spectrum > 0).values / size**2
        is_measured = frequency >= record.attrs["lowest_frequency"]
        is_assumed = frequency <= record.attrs["lowest_frequency"]
        look = {"color": to_hex(f"C{column}"), "linewidth": 0.8}
        label = "estimate" if column == 0 else None
        axes.loglog(frequency[is_measured], density[is_measured], label=label, **look)
        if not is_measured.all():
            label = "continuation" if column == 0 else None
            axes.loglog(frequency[is_assumed], density[is_assumed], "--", label=label, **look)
    if "band" in record.attrs:
        axes.axvspan(*record.attrs["band"], color="0.92", zorder=0, label="used")
    nyquist = record.attrs["nyquist_frequency"]
    axes.axvline(nyquist, color="0.4", linestyle=":", label="the frames' Nyquist frequency")
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
