"""The page's charts, as the plain dictionaries that Plotly draws in the browser."""

import html
from typing import Any

import numpy as np
import xarray as xr

from darkfringe.arrays import MAS_PER_RADIAN, Array
from darkfringe.explore.answers import Answer
from darkfringe.wording import source_in_words

Chart = dict[str, Any]

# Okabe and Ito's colours, as in the figures.
_BLUE = "#0072B2"
_VERMILION = "#D55E00"
_PALE_GREEN = "rgba(0, 158, 115, 0.3)"
_MICRONS_PER_METRE = 1e6
# The noise budget has at most so many bars, each with at least this share. The rest are summed.
_MOST_BARS = 6
_SMALLEST_SHARE = 0.0005
# The flux axis shows the spectrum with this percentile of the errors, since a few channels at the
# band's ends can have errors that dwarf the planet.
_SHOWN_PERCENTILE = 75
_IMAGE_DIGITS = 3  # more would only make the answer longer


def spectrum(result: Answer, pinned: Answer | None, planet: str) -> Chart:
    """Draw a planet's spectrum with its real errors, over those of the ideal instrument."""
    forecast = of_planet(result.forecast, planet)
    flux = forecast["flux"].values
    ideal_sigma = forecast["ideal_sigma"].values
    traces = [
        _line(forecast, flux - ideal_sigma, {"width": 0}, showlegend=False),
        _line(
            forecast,
            flux + ideal_sigma,
            {"width": 0},
            name="ideal instrument",
            fill="tonexty",
            fillcolor=_PALE_GREEN,
        ),
    ]
    fluxes = [flux]
    if pinned is not None and planet in pinned.scenario.scene.active_planets:
        before = of_planet(pinned.forecast, planet)
        fluxes.append(before["flux"].values)
        dotted = {"color": _VERMILION, "width": 1.5, "dash": "dot"}
        lower = (before["flux"] - before["achieved_sigma"]).values
        upper = (before["flux"] + before["achieved_sigma"]).values
        traces.append(_line(before, lower, dotted, showlegend=False))
        traces.append(_line(before, upper, dotted, name="pinned"))
    traces.append(_points(forecast, flux, forecast["achieved_sigma"].values, "this instrument"))
    limits = flux_range(np.concatenate(fluxes), [forecast["achieved_sigma"].values])
    return _spectrum_chart(traces, limits)


def extracted_spectrum(
    extracted: xr.Dataset, result: Answer, planet: str, limits: list[float]
) -> Chart:
    """Draw the spectrum from one observation with its claimed errors, and the true one."""
    extracted = of_planet(extracted, planet)
    truth = of_planet(result.forecast, planet)
    traces = [
        _points(extracted, extracted["flux"].values, extracted["sigma"].values, "extracted"),
        _line(truth, truth["flux"].values, {"color": "black", "width": 1.5}, name="true"),
    ]
    return _spectrum_chart(traces, limits)


def flux_range(flux: Array, deviations: list[Array]) -> list[float]:
    """Return the ends of a flux axis that has room for most of each set of `deviations`."""
    margin = 0.0
    for sizes in deviations:
        known = np.abs(sizes[np.isfinite(sizes)])
        if len(known) > 0:
            margin = max(margin, 1.5 * float(np.percentile(known, _SHOWN_PERCENTILE)))
    return [-margin, float(flux.max()) + margin]


def noise_budget(result: Answer, pinned: Answer | None) -> Chart:
    """Draw each cause's share of the test's variance, the largest first."""
    shares = {"now": result.forecast["noise_share"].to_series()}
    if pinned is not None:
        shares["pinned"] = pinned.forecast["noise_share"].to_series()
    largest: dict[str, float] = {}
    for share in shares.values():
        for term, fraction in share.items():
            largest[term] = max(fraction, largest.get(term, 0))
    in_order = sorted(largest, key=largest.__getitem__, reverse=True)
    shown = [term for term in in_order[:_MOST_BARS] if largest[term] >= _SMALLEST_SHARE]
    labels = [_as_text(source_in_words(term)) for term in shown]
    if len(largest) > len(shown):
        labels.append("all others")

    traces = []
    for (name, share), colour in zip(shares.items(), (_BLUE, _VERMILION), strict=False):
        fractions = [share.get(term, 0.0) for term in shown]
        fractions.append(share.sum() - sum(fractions))
        bars = {"type": "bar", "orientation": "h", "name": name, "marker": {"color": colour}}
        percentages = 100 * np.array(fractions[: len(labels)])
        written = {"texttemplate": "%{x:.1f}", "textposition": "outside", "cliponaxis": False}
        traces.append(bars | written | {"x": percentages, "y": labels})
    x_axis = _axis("Share of the test's variance (%)") | {"rangemode": "tozero"}
    y_axis = {"type": "category", "autorange": "reversed", "automargin": True, "ticksuffix": " "}
    return _chart(traces, x_axis, y_axis)


def sky_response(result: Answer) -> Chart:
    """Draw the array's response, each planet, and the circle on which the fringes pass it."""
    chart = sky_map(result.sky["response"], result, "m²")
    circles = []
    for position in result.sky["position"].values:
        radius = float(np.hypot(*position)) * MAS_PER_RADIAN
        corners = {"x0": -radius, "y0": -radius, "x1": radius, "y1": radius}
        circles.append({"type": "circle", "line": {"width": 1, "dash": "dot"}} | corners)
    chart["layout"]["shapes"] = circles
    return chart


def sky_map(image: xr.DataArray, result: Answer, unit: str) -> Chart:
    """Draw an `image` (north, east) with north up and east to the left, and mark the planets."""
    values = image.transpose("north", "east").values
    peak = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    decimals = _IMAGE_DIGITS - int(np.floor(np.log10(peak)))
    pixels = {
        "type": "heatmap",
        "x": image["east"].values * MAS_PER_RADIAN,
        "y": image["north"].values * MAS_PER_RADIAN,
        "z": values.round(decimals),
        "zmin": -peak,
        "zmax": peak,
        "zsmooth": "fast",
        "colorscale": [[0, "#2166AC"], [0.5, "white"], [1, "#B2182B"]],
        "colorbar": {"title": {"text": unit}, "thickness": 10},
        "name": "",
    }
    east, north = result.sky["position"].values.T * MAS_PER_RADIAN
    planets = {
        "x": east,
        "y": north,
        "text": [_as_text(name) for name in result.sky["planet"].values],
        "mode": "markers+text",
        "textposition": ["top center" if y >= np.median(north) else "bottom center" for y in north],
        "textfont": {"color": "black", "shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
        "marker": {"symbol": "circle-open", "size": 14, "color": "black", "line": {"width": 2}},
        "showlegend": False,
        "name": "",
    }
    edge = float(image["east"].max()) * MAS_PER_RADIAN
    square = {"constrain": "domain", "showgrid": False, "zeroline": False}
    x_axis = _axis("East (mas)") | square | {"range": [edge, -edge]}
    y_axis = _axis("North (mas)") | square | {"range": [-edge, edge], "scaleanchor": "x"}
    return _chart([pixels, planets], x_axis, y_axis)


def of_planet(dataset: xr.Dataset, planet: str) -> xr.Dataset:
    """Select one planet's spectra. A dataset of a single planet has no axis for that."""
    return dataset.sel(planet=planet) if "planet" in dataset.dims else dataset


def _line(channels: xr.Dataset, flux: Array, look: dict[str, Any], **more: Any) -> dict[str, Any]:
    microns = channels["wavelength"].values * _MICRONS_PER_METRE
    return {"x": microns, "y": flux, "mode": "lines", "line": look, "hoverinfo": "skip", **more}


def _points(channels: xr.Dataset, flux: Array, sigma: Array, name: str) -> dict[str, Any]:
    return {
        "x": channels["wavelength"].values * _MICRONS_PER_METRE,
        "y": flux,
        "error_y": {"array": sigma, "thickness": 1, "width": 0, "color": _BLUE},
        "mode": "markers",
        "marker": {"size": 4, "color": _BLUE},
        "name": name,
    }


def _spectrum_chart(traces: list[dict[str, Any]], limits: list[float]) -> Chart:
    y_axis = _axis("Flux (ph/s/m²/µm)") | {"range": limits}
    return _chart(traces, _axis("Wavelength (µm)"), y_axis)


def _axis(title: str) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 6}, "automargin": True, "exponentformat": "e"}


def _chart(traces: list[dict[str, Any]], x_axis: dict[str, Any], y_axis: dict[str, Any]) -> Chart:
    layout = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "margin": {"l": 55, "r": 25, "t": 24, "b": 42},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    return {"data": traces, "layout": layout}


def _as_text(name: str) -> str:
    """Keep Plotly from reading a user's name as HTML."""
    return html.escape(name, quote=False)
