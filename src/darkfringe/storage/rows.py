"""Read the rows of a campaign's tables from the stores, whose attributes hold them as JSON.

The CSV files are written from these rows and are never read back, so the user may edit them.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.physical.features import named_features
from darkfringe.storage import layout, stores

# One row of a table: each cell by the name of its column.
Row = dict[str, Any]


class Result(NamedTuple):
    """What one analysis of one scenario has found.

    Attributes
    ----------
    summary
        Its row of summary.csv.
    planets
        Its rows of planets.csv, one for each planet.
    photon_limit
        The unperturbed instrument's signal-to-noise `snr`, and the `shares` of its noise sources.
    noise_shares
        The share of each source and perturbation in the test's variance, by the forecast.
    features
        Its rows of features.csv, one for each spectral feature.
    """

    summary: Row
    planets: list[Row]
    photon_limit: Row
    noise_shares: dict[str, float]
    features: Sequence[Row] = ()


class Rows(NamedTuple):
    """The rows of a whole campaign.

    Attributes
    ----------
    results
        One for each scenario and analysis, in the order of the configuration.
    tolerances
        The rows of tolerances.csv.
    """

    results: list[Result]
    tolerances: list[Row]


class Alarms(NamedTuple):
    """How many of the `observations` without planets raised an alarm."""

    alarms: int
    observations: int


def counted_alarms(summary: Row, test: str) -> Alarms | None:
    """Give the counts behind a test's false-alarm rate, or None if the test is undefined."""
    rate = summary[f"{test}_false_alarm_rate"]
    if math.isnan(rate):
        return None
    observations = summary["realisations"] - summary["threshold_realisations"]
    return Alarms(round(rate * observations), observations)


def read_rows(campaign: Campaign, folder: Path) -> Rows:
    """Read the rows of all analyses and tolerances. Raises `DamageError` if a store is missing."""
    results = []
    for case in campaign.cases.values():
        for analysis in case.analyses:
            results.append(_read_result(folder, case, analysis))
    tolerances = []
    for name in campaign.settings.tolerances:
        attributes = stores.read_attributes(folder / layout.tolerance_store(name))
        tolerances += json.loads(attributes["results"])
    return Rows(results, tolerances)


def _read_result(folder: Path, case: Case, analysis: str) -> Result:
    attributes = stores.read_attributes(folder / layout.result(case.stream, analysis, "statistics"))
    features = []
    if named_features(case.scenario.scene):
        store = folder / layout.result(case.stream, analysis, "features")
        features = json.loads(stores.read_attributes(store)["summary"])
    return Result(
        summary=json.loads(attributes["summary"]),
        planets=json.loads(attributes["planet_summary"]),
        photon_limit=json.loads(attributes["photon_limit"]),
        noise_shares=json.loads(attributes["noise_shares"]),
        features=features,
    )
