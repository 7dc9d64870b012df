"""A survey's tables and store."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis.performance import Row
from darkfringe.arrays import Array, counter, labels
from darkfringe.studies.surveys.yields import LONGEST_SEARCH, Yield

_RADII, _TEMPERATURES = (1, 1.5, 2.5, 4), (200, 300, 450, 700)
_TYPES = "OBAFGKM"
_ONE, _SECONDS = {"units": "1"}, {"units": "s"}


def planet_rows(yields: list[Yield]) -> Iterator[Row]:
    """Of planets.csv."""
    for one in yields:
        planets, stars = one.catalogue.population.planets, one.catalogue.population.stars
        columns = {
            "row": np.arange(len(one.snr)),
            "universe": planets.universe,
            "star": stars.number[planets.host],
            "habitable": one.catalogue.is_habitable.astype(int),
            "snr_1h": one.snr,
            "detected": one.detected.astype(int),
        }
        yield from _rows(one, columns)


def star_rows(yields: list[Yield]) -> Iterator[Row]:
    """Of stars.csv."""
    for one in yields:
        catalogue, (slew, integration) = one.catalogue, one.star_times
        stars = catalogue.population.stars
        columns = {
            "star": stars.number,
            "name": stars.name,
            "type": stars.type,
            "distance_pc": stars.distance,
            "ecliptic_latitude_deg": np.degrees(catalogue.latitudes),
            "hz_inner_au": catalogue.zones[:, 0],
            "hz_outer_au": catalogue.zones[:, 1],
            "nulling_baseline_m": one.baselines,
            "slew_time_s": slew,
            "integration_time_s": integration,
        }
        yield from _rows(
            one, columns | one.per_universe(catalogue.population.planets.host, len(slew))
        )


def survey_dataset(yields: list[Yield]) -> xr.Dataset:
    """`result` runs over the scenarios and analyses; counts are means per universe."""
    survey, catalogue = yields[0].survey, yields[0].catalogue
    planets, stars = catalogue.population.planets, catalogue.population.stars
    letters = np.array([one[0] if one and one[0] in _TYPES else "other" for one in stars.type])
    types = [one for one in (*_TYPES, "other") if one in letters]
    of_host = np.array([types.index(letter) for letter in letters])[planets.host]
    shape = len(_RADII) + 1, len(_TEMPERATURES) + 1
    bins = np.digitize(planets.radius, _RADII), np.digitize(planets.temperature, _TEMPERATURES)
    times = np.linspace(0, LONGEST_SEARCH * survey.search_time, 151)
    counts = {
        "by_type": (["stellar_type"], [one.per_universe(of_host, len(types)) for one in yields]),
        "by_star": (["star"], [one.per_universe(planets.host, len(letters)) for one in yields]),
        "by_time": (["search_time"], [one.against(times) for one in yields]),
    }
    variables: dict[str, Any] = {
        f"{kind}_{name}": (["result", *axes], np.array([one[kind] for one in found]), _ONE)
        for name, (axes, found) in counts.items()
        for kind in found[0]
    }
    classes = np.ravel_multi_index(bins, shape)
    by_class = [
        one.per_universe(classes, shape[0] * shape[1])["detections"].reshape(shape)
        for one in yields
    ]
    slew, integration = np.array([one.star_times for one in yields]).swapaxes(0, 1)
    each_planet, each_star = ("result", "row"), ("result", "star")
    variables |= {
        "detections_by_planet": (
            ("result", "size_class", "temperature_class"),
            np.array(by_class),
            _ONE,
        ),
        "snr_1h": (each_planet, np.array([one.snr for one in yields]), _ONE),
        "detected": (each_planet, np.array([one.detected for one in yields], np.int32), _ONE),
        "habitable": ("row", catalogue.is_habitable.astype(np.int32), _ONE),
        "universe": ("row", planets.universe, _ONE),
        "host": ("row", stars.number[planets.host], _ONE),
        "radius": ("row", planets.radius, {"units": "R_earth"}),
        "temperature": ("row", planets.temperature, {"units": "K"}),
        "slew_time": (each_star, slew, _SECONDS),
        "integration_time": (each_star, integration, _SECONDS),
        "nulling_baseline": (
            each_star,
            np.array([one.baselines for one in yields]),
            {"units": "m"},
        ),
    }
    coordinates = {
        "result": counter("result", len(yields)),
        "scenario": labels("result", (one.scenario for one in yields)),
        "analysis": labels("result", (one.analysis for one in yields)),
        "row": counter("row", len(planets.host)),
        "star": ("star", stars.number, _ONE),
        "star_name": labels("star", stars.name),
        "stellar_type": labels("stellar_type", types),
        "size_class": labels("size_class", _ranges(_RADII)),
        "temperature_class": labels("temperature_class", _ranges(_TEMPERATURES)),
        "search_time": ("search_time", times, _SECONDS),
    }
    attributes = {
        "results": json.dumps([one.row() for one in yields]),
        "search_time": survey.search_time,
    }
    return xr.Dataset(variables, coordinates, attributes)


def _rows(one: Yield, columns: dict[str, Array]) -> Iterator[Row]:
    names = ["scenario", "analysis", *columns]
    for cells in zip(*(values.tolist() for values in columns.values()), strict=True):
        yield dict(zip(names, (one.scenario, one.analysis, *cells), strict=True))


def _ranges(edges: tuple[float, ...]) -> list[str]:
    return [f"< {edges[0]}", *(f"{low}–{high}" for low, high in pairwise(edges)), f"≥ {edges[-1]}"]
