"""The rows of a campaign's tables, from the stores. The CSV files are the user's to edit."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from darkfringe.config.campaign import Campaign
from darkfringe.storage import layout, stores

Row = dict[str, Any]


class Result(NamedTuple):
    """One analysis of one scenario: its row of summary.csv, and its rows of planets.csv."""

    summary: Row
    planets: list[Row]
    photon_limit: Row
    noise_shares: dict[str, float]


class Rows(NamedTuple):
    """All of a campaign."""

    results: list[Result]
    tolerances: list[Row]


def read_rows(campaign: Campaign, folder: Path) -> Rows:
    """Every store must be there."""

    def stored(store: str, *names: str) -> list[Any]:
        attributes = stores.read_attributes(folder / store)
        return [json.loads(attributes[name]) for name in names]

    statistics = (
        layout.result(scenario, analysis, "statistics")
        for scenario, case in campaign.cases.items()
        for analysis in case.analyses
    )
    searches = (layout.study("tolerances", name, "zarr") for name in campaign.settings.tolerances)
    return Rows(
        [
            Result(*stored(one, "summary", "planet_summary", "photon_limit", "noise_shares"))
            for one in statistics
        ],
        [row for store in searches for row in stored(store, "results")[0]],
    )


def study_doubts(campaign: Campaign, folder: Path) -> Iterator[str]:
    """Why the forecasts of the studies that are done may be off."""
    for section, name in campaign.points:
        if (store := folder / layout.study(section, name, "zarr")).exists():
            for doubt in stores.read_attributes(store).get("doubts", []):
                table = layout.study(section, name, "csv")
                yield f"{table}: where its note says so, the forecast may be off: {doubt}"


def by_note(results: list[Result]) -> dict[str, list[str]]:
    """Each note once, with the `scenario/analysis` of the rows that have it."""
    found: dict[str, list[str]] = {}
    for row in (result.summary for result in results):
        doubts = (
            f"the forecast may be off: {one}" for one in row["forecast_note"].split("; ") if one
        )
        for note in filter(None, [*row["note"].split("; "), *doubts]):
            found.setdefault(note, []).append(f"{row['scenario']}/{row['analysis']}")
    return found
