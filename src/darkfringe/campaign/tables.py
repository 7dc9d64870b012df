"""The CSV tables."""

import csv
import json
import math
from pathlib import Path
from typing import Any

from darkfringe.campaign import layout, stores
from darkfringe.campaign.run import Run
from darkfringe.errors import StoreError


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    """An empty cell is a value that does not apply."""
    with layout.replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, rows[0]))
        writer.writerows(map(_cell, row.values()) for row in rows)


def read_table(path: Path) -> list[dict[str, str]]:
    """The rows, as text."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def summarise(run: Run) -> None:
    """Gather the rows that the stores hold."""
    campaign = run.campaign
    results = [
        layout.result(scenario, analysis, "statistics")
        for scenario, case in campaign.cases.items()
        for analysis in case.analyses
    ]
    write_table(run.folder / "summary.csv", [_stored(run, store, "summary") for store in results])
    searches = [layout.study("tolerances", name, "zarr") for name in campaign.settings.tolerances]
    if rows := [row for store in searches for row in _stored(run, store, "results")]:
        write_table(run.folder / "tolerances.csv", rows)


def _stored(run: Run, store: str, attribute: str) -> Any:
    if (attributes := stores.read_attributes(run.folder / store)) is None:
        layout.remove(run.folder / layout.stamp(store))
        raise StoreError(f"{run.folder / store} is damaged; run the same command again")
    return json.loads(attributes[attribute])


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    # A spreadsheet would run such a text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value
