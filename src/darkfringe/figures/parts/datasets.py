"""Read what several figures need from their datasets, which docs/results.md describes."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from darkfringe.arrays import Array
from darkfringe.figures.style import MICRONS_PER_METRE

# The datasets that a figure compares. A label is a pair (scenario, analysis), or any single name.
DatasetsByLabel = Mapping[Any, xr.Dataset]


class LabelledDataset(NamedTuple):
    """The dataset of one analysis of one scenario; `scenario` is empty if no label named one."""

    scenario: str
    analysis: str
    dataset: xr.Dataset


class Comparison(NamedTuple):
    """The datasets of a figure that sorts them by scenario and by analysis.

    Attributes
    ----------
    results
        Every dataset with its names, in the order given.
    scenarios, analyses
        Each name once, in order of first appearance. A name's place in its list decides the row,
        column, colour or dashes that it gets.
    """

    results: list[LabelledDataset]
    scenarios: list[str]
    analyses: list[str]

    @classmethod
    def of(cls, datasets: DatasetsByLabel) -> "Comparison":
        """Split the labels. One that is not a pair counts as the name of an analysis."""
        if not datasets:
            raise ValueError("give at least one dataset to draw")
        results = []
        for label, dataset in datasets.items():
            scenario, analysis = label if isinstance(label, tuple) else ("", label)
            results.append(LabelledDataset(str(scenario), str(analysis), dataset))
        scenarios = list(dict.fromkeys(result.scenario for result in results))
        analyses = list(dict.fromkeys(result.analysis for result in results))
        return cls(results, scenarios, analyses)

    def place(self, result: LabelledDataset) -> tuple[int, int]:
        """The indices of a result's analysis and of its scenario."""
        return self.analyses.index(result.analysis), self.scenarios.index(result.scenario)


def summary_row(statistics: xr.Dataset) -> dict[str, Any]:
    """The row of summary.csv, which a statistics dataset carries as JSON in an attribute."""
    return dict(json.loads(statistics.attrs["summary"]))


def wavelengths_in_microns(data: xr.Dataset | xr.DataArray) -> Array:
    """The centres of the channels in µm, (wavelength,)."""
    return data["wavelength"].values * MICRONS_PER_METRE


def finite_values(variable: xr.DataArray | Array) -> Array:
    """The finite values, flattened. NaN stands for a value that is undefined or not computed."""
    values = np.asarray(variable)
    return values[np.isfinite(values)]


def has_values(variable: xr.DataArray) -> bool:
    """Whether a variable holds anything to draw."""
    return finite_values(variable).size > 0
