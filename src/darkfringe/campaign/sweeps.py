"""The summary at every point of a sweep."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from astropy import units as u

from darkfringe.campaign.points import Points
from darkfringe.campaign.run import Run
from darkfringe.campaign.spectra_store import labels
from darkfringe.campaign.workers import Workers
from darkfringe.config import quantities, studies


@dataclass(frozen=True)
class Axis:
    """A key's values: SI numbers if all are quantities of one kind, else texts."""

    values: list[Any]
    attributes: dict[str, Any]

    @classmethod
    def of(cls, written: list[Any]) -> "Axis":
        """The attributes keep the first value's own unit, for figures."""
        try:
            parsed = [quantities.split_quantity(value) for value in written]
            si = parsed[0][1].decompose()
            base = u.CompositeUnit(1, si.bases, si.powers)
            base = next((n for n in ("Hz", "W") if base.is_equivalent(n)), base)
            values = [float(unit.to(base, number)) for number, unit in parsed]
        except ValueError:
            texts = [
                v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in written
            ]
            return cls(texts, {"units": "1"})
        shown = {"display_unit": quantities.unit_text(written[0]), "display_scale": 1 / si.scale}
        return cls(values, {"units": str(base).strip() or "1"} | shown)

    def coordinate(self, dimension: str) -> tuple[str, Any, dict[str, Any]]:
        """For xarray."""
        kind = object if isinstance(self.values[0], str) else float
        return dimension, np.array(self.values, dtype=kind), self.attributes


def perform(run: Run, name: str, workers: Workers) -> None:
    """Write sweeps/<name>.csv and .zarr."""
    points, cases = Points(run, "sweeps", name, workers), run.campaign.sweep_cases(name)
    settings: studies.Sweep = points.settings
    summaries = [[one.row() for one in found.values()] for found in points.evaluate(cases)]
    varied = {key: Axis.of([point[key] for point in settings.points()]) for key in settings.vary}
    rows = []
    for index, (case, found) in enumerate(zip(cases, summaries, strict=True)):
        place: dict[str, Any] = {}
        for key, axis in varied.items():
            place[key] = axis.values[index]
            if (unit := axis.attributes["units"]) != "1":
                place[f"{key}_unit"] = unit
        stored = {"cubes": points.cubes_of(case)} if settings.store_cubes else {}
        rows += [place | row | stored for row in found]

    if settings.combine == "grid":
        axes = {key: Axis.of(studies.listed(values)) for key, values in settings.vary.items()}
        coordinates = {key: axis.coordinate(key) for key, axis in axes.items()}
        sizes = {key: len(axis.values) for key, axis in axes.items()}
    else:
        coordinates = {key: axis.coordinate("point") for key, axis in varied.items()}
        coordinates["point"] = ("point", np.arange(len(cases)), {"units": "1"})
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
    points.save(cases[0], rows, xr.Dataset(variables, coordinates, {"varied": list(varied)}))
