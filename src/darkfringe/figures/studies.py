"""Figures of sweeps, tolerances and sensitivity curves, from their stores."""

import itertools
import json
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import MAS_PER_RADIAN, Array
from darkfringe.figures import style
from darkfringe.figures.style import TEST_NAMES, panels, styled

_PROBABILITY = "Detection probability (fraction)"
_SWEPT_TEST = f"{TEST_NAMES['np']} test"
_CONTOUR = 0.9
_MOST_SLICES = 12


def _is_numeric(coordinate: xr.DataArray) -> bool:
    return "display_scale" in coordinate.attrs


def _place(axes: Axes, side: str, coordinate: xr.DataArray, name: Any) -> Array:
    """Label one side with a varied key, in the user's unit; returns where its values lie."""
    axis = getattr(axes, f"{side}axis")
    unit = coordinate.attrs.get("display_unit")
    axis.set_label_text(style.text(f"{name} ({unit})" if unit else name, 38))
    if not _is_numeric(coordinate):
        axis.set_ticks(
            range(coordinate.size), [style.text(_shown(value), 12) for value in coordinate]
        )
        return np.arange(coordinate.size)
    values = coordinate.values * coordinate.attrs["display_scale"]
    if values.min() > 0 and values.max() > 8 * values.min():
        getattr(axes, f"set_{side}scale")("log")
    elif values.min() == 0 and values.max() > 8 * (
        smallest := values[values > 0].min(initial=np.inf)
    ):
        decade = 10 ** np.floor(np.log10(1.001 * smallest))
        getattr(axes, f"set_{side}scale")("symlog", linthresh=1.001 * decade, linscale=0.5)
        axis.set_major_formatter("{x:g}")
    return values


def _shown(value: xr.DataArray) -> str:
    if not _is_numeric(value):
        return str(value.item())[:64]
    number = value.item() * value.attrs["display_scale"]
    return f"{number:.3g} {value.attrs['display_unit']}".strip()


def _band(axes: Axes, x: Array, values: Any, joined: bool = True, **look: Any) -> None:
    """`values` are the curve and the two ends of its interval."""
    order = np.argsort(x)
    x, (middle, low, high) = x[order], (np.asarray(one)[order] for one in values)
    if joined and len(x) > 1:
        axes.plot(x, middle, marker="o", **look)
        axes.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
    else:
        axes.plot(x, middle, "o", color=look["color"], label=look.get("label"))
        axes.vlines(x, low, high, color=look["color"])


def _with_interval(data: xr.Dataset, name: str) -> list[xr.DataArray]:
    return [data[f"{name}{end}"] for end in ("", "_low", "_high")]


@styled
def plot_sweep(sweep: xr.Dataset) -> Figure:
    """A contour map for two numeric keys on a grid; curves otherwise, and for a survey."""
    varied, curves = list(sweep.attrs["varied"]), _yields if "stars_visited" in sweep else _curves
    if "point" in sweep.dims:
        return curves(sweep, varied[0], [])
    numeric = [key for key in varied if _is_numeric(sweep[key]) and sweep.sizes[key] > 2]
    if len(numeric) >= 2 and curves is _curves:
        return _contours(
            sweep, numeric[0], numeric[1], [key for key in varied if key not in numeric[:2]]
        )
    along = (numeric or varied)[0]
    return curves(sweep, along, [key for key in varied if key != along])


def _slices(sweep: xr.Dataset, others: list[str]) -> list[tuple[str, xr.Dataset]]:
    """One for each analysis and each value of the other keys; the first few if there are many."""
    sweep = sweep.isel({key: 0 for key in others if sweep.sizes[key] == 1})
    keys = [*(key for key in others if key in sweep.dims), "analysis"]
    places = itertools.product(*(range(sweep.sizes[key]) for key in keys))
    slices = [
        sweep.isel(dict(zip(keys, p, strict=True))) for p in itertools.islice(places, _MOST_SLICES)
    ]
    return [(style.text(tuple(_shown(one[key]) for key in keys)), one) for one in slices]


def _with_error(data: xr.Dataset, name: str) -> list[xr.DataArray]:
    return [data[name] + sign * 1.96 * data[f"{name}_error"] for sign in (0, -1, 1)]


def _draw_slice(
    shown: dict[Axes, list[xr.DataArray]], along: xr.DataArray, index: int, count: int, label: str
) -> Array:
    """One of so many curves, in each of the axes; returns where its values lie."""
    look = {"color": style.colour(index), "linestyle": style.DASHES[index % 4], "label": label}
    joined = _is_numeric(along)
    for axes, values in shown.items():
        x = _place(axes, "x", along, along.name)
        _band(axes, x if joined else x + 0.3 * (index + 0.5) / count - 0.15, values, joined, **look)
    return x


def _yields(sweep: xr.Dataset, along: str, others: list[str]) -> Figure:
    figure, [row] = panels(1, 2, 4.4, 3.4)
    for index, (label, one) in enumerate(slices := _slices(sweep, others)):
        shown = {
            axes: _with_error(one.fillna(0), kind)
            for axes, kind in zip(row, style.YIELDS, strict=True)
        }
        _draw_slice(shown, one[along], index, len(slices), label)
    for axes, label in zip(row, style.YIELDS.values(), strict=True):
        axes.set(ylabel=label, ylim=(0, None))
    style.shared_legend(figure)
    return figure


def _curves(sweep: xr.Dataset, along: str, others: list[str]) -> Figure:
    figure, [(probability, snr, alarms)] = panels(1, 3, 3.5, 3.4)
    for index, (label, one) in enumerate(slices := _slices(sweep, others)):
        shown = {
            probability: _with_interval(one, "np_detection_probability"),
            snr: _with_error(one, "achieved_snr"),
            alarms: _with_interval(one, "np_false_alarm_rate"),
        }
        x = _draw_slice(shown, one[along], index, len(slices), label)
        snr.plot(x, one["snr"], "s", color=style.colour(index), fillstyle="none", markersize=6)
    probability.set(ylabel=_PROBABILITY, ylim=(-0.03, 1.03))
    snr.set(ylabel="Signal-to-noise (σ)\nsquares: claimed", ylim=(0, None))
    alarms.set(ylabel="False-alarm rate at the analysis's\nown threshold (fraction)")
    figure.suptitle(_SWEPT_TEST, fontsize="medium")
    style.shared_legend(figure)
    return figure


def _contours(sweep: xr.Dataset, across: str, up: str, others: list[str]) -> Figure:
    slices = _slices(sweep.sortby([across, up]), others)
    columns = (
        min(sweep.sizes["analysis"], 3) if sweep.sizes["analysis"] > 1 else min(len(slices), 3)
    )
    figure, grid = panels(-(-len(slices) // columns), columns, 4.4, 3.6)
    for axes, (label, one) in zip(grid.flat, slices, strict=False):
        x, y = _place(axes, "x", one[across], across), _place(axes, "y", one[up], up)
        value, *ends = (
            v.transpose(up, across).values for v in _with_interval(one, "np_detection_probability")
        )
        image = axes.contourf(
            x, y, value.clip(1e-9, 1), np.linspace(0, 1, 11), cmap=style.SEQUENTIAL
        )
        for values, thickness in ((value, 1.8), *((end, 0.6) for end in ends)):
            if np.any(values < _CONTOUR) and np.any(values > _CONTOUR):
                axes.contour(
                    x, y, values, [_CONTOUR], colors=style.COLOURS[1], linewidths=thickness
                )
        axes.plot(*np.meshgrid(x, y), ".", color="0.5", markersize=2)
        axes.set_title(label)
    for axes in grid.flat[len(slices) :]:
        axes.set_visible(False)
    figure.suptitle(_SWEPT_TEST, fontsize="medium")
    bar = figure.colorbar(image, ax=grid, label=_PROBABILITY)
    bar.ax.axhline(_CONTOUR, color=style.COLOURS[1], linewidth=1.8)
    return figure


@styled
def plot_tolerance(tolerance: xr.Dataset) -> Figure:
    """The measure at each point that was tried, the goal, and where the two cross."""
    figure, [[axes]] = panels(1, 1, 5.8, 3.6)
    x = _place(axes, "x", tolerance["value"], tolerance.attrs["key"])
    for index, row in enumerate(json.loads(tolerance.attrs["results"])):
        one, colour = tolerance.isel(analysis=index), style.colour(index)
        tried = one["measure"].notnull().values
        found = f"{row['value']:.3g} {row['unit']}" if row["status"] == "found" else row["status"]
        values = [v[tried] for v in _with_interval(one, "measure")]
        _band(
            axes,
            x[tried],
            values,
            color=colour,
            label=style.text(f"{row['analysis']}: {found}", 50),
        )
        if row["status"] == "found":
            axes.axvline(row["value"], color=colour, linestyle=":")
        if row["status"] == "found" and row.get("method") == "forecast":
            check = [[row[f"confirmation{end}"]] for end in ("", "_low", "_high")]
            _band(
                axes,
                np.array([row["value"]]),
                check,
                color="k",
                label=None if index else "Monte Carlo",
            )
    axes.axhline(tolerance.attrs["goal_level"], color="k", linestyle="--", label="goal")
    axes.set(
        title=textwrap.fill(tolerance.attrs["goal"], 75),
        ylabel=style.text(tolerance.attrs["measure"], 40),
    )
    if "ratio" in tolerance.attrs["measure"]:
        axes.set_yscale("log")
        style.plain_log_ticks(axes.yaxis)
    axes.legend()
    return figure


@styled
def plot_sensitivity(sensitivity: xr.Dataset) -> Figure:
    """Limits against separation, and their check by injection."""
    shown = {
        "smallest_radius_earth": "Smallest detectable radius (Earth radii)",
        "detection_probability": _PROBABILITY,
        "injected_detection_rate": "Detection rate at the limit (fraction)",
    }
    is_forecast = sensitivity.attrs.get("method") == "forecast"
    figure, [row] = panels(1, len(shown) - is_forecast, 3.5, 3.5, sharex=True)
    radius, check = row[0], row[-1]
    for axes, (name, label) in zip(row, shown.items(), strict=False):
        for index, analysis in enumerate(sensitivity["analysis"].values):
            for test, dashes in zip(
                ["np"] if is_forecast else TEST_NAMES, style.DASHES, strict=False
            ):
                one = sensitivity.sel(analysis=analysis, test=test)
                values = _with_interval(one, name)
                look: dict[str, Any] = {"color": style.colour(index), "linestyle": dashes}
                _band(
                    axes,
                    one["separation"].values * MAS_PER_RADIAN,
                    values,
                    label=style.text((analysis, TEST_NAMES[test])),
                    **look,
                )
        axes.set(xlabel="Separation (mas)", ylabel=label, xscale="log")
    if sensitivity["smallest_radius_earth"].notnull().any():
        radius.set_yscale("log")
        style.plain_log_ticks(radius.yaxis)
    style.plain_log_ticks(check.xaxis)
    check.axhline(
        sensitivity.attrs["detection_probability"], color="k", linestyle=":", label="goal"
    )
    for axes in row[1:]:
        axes.set_ylim(-0.03, 1.03)
    style.shared_legend(figure, 3)
    return figure
