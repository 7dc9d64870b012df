"""The summary at every point of a sweep."""

import numpy as np
import xarray as xr

from darkfringe.analysis.performance import Performance, Row
from darkfringe.arrays import counter, labels
from darkfringe.config import studies
from darkfringe.config.campaign import Campaign
from darkfringe.forecasting.prediction import Prediction
from darkfringe.studies.axis import Axis
from darkfringe.studies.points import Outcome, Points


def sweep(campaign: Campaign, name: str, points: Points) -> Outcome:
    """A row for each point and analysis."""
    settings, cases = campaign.settings.sweeps[name], campaign.points["sweeps", name]
    summaries: list[list[Row]]
    if settings.survey is not None:
        summaries = points.survey(cases)
    elif settings.is_forecast:
        summaries = [
            [
                {"scenario": cases[0].stream, "analysis": analysis, **row, "note": note}
                for analysis, (row, note) in found.items()
            ]
            for found in points.forecast(cases, Prediction.row)
        ]
    else:
        summaries = [list(found.values()) for found in points.evaluate(cases, Performance.row)]
    varied = {key: Axis.of([point[key] for point in settings.points()]) for key in settings.vary}
    rows = []
    for index, (case, found) in enumerate(zip(cases, summaries, strict=True)):
        place: Row = {}
        for key, axis in varied.items():
            place[key] = axis.values[index]
            if (unit := axis.attributes["units"]) != "1":
                place[f"{key}_unit"] = unit
        stored: Row = {"cubes": store} if (store := points.cubes_of(case)) else {}
        rows += [place | row | stored for row in found]

    if settings.combine == "grid":
        axes = {key: Axis.of(studies.listed(values)) for key, values in settings.vary.items()}
        coordinates = {key: axis.coordinate(key) for key, axis in axes.items()}
        sizes = {key: len(axis.values) for key, axis in axes.items()}
    else:
        coordinates = {key: axis.coordinate("point") for key, axis in varied.items()}
        coordinates["point"] = counter("point", len(cases))
        sizes = {"point": len(cases)}
    coordinates["analysis"] = labels("analysis", cases[0].analyses)
    sizes["analysis"] = len(cases[0].analyses)
    variables = {
        column: (
            list(sizes),
            np.reshape([row[column] for row in rows], list(sizes.values())),
            {"units": "1"},
        )
        for column, value in summaries[0][0].items()
        if not isinstance(value, str) and column not in coordinates
    }
    return Outcome(rows, xr.Dataset(variables, coordinates, {"varied": list(varied)}))
