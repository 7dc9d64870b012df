"""Gather the rows that the stores hold."""

import json
from functools import partial
from typing import Any

from darkfringe.campaign.job import Job
from darkfringe.storage import files, layout, stores
from darkfringe.storage.tables import write_table


def summary(job: Job) -> None:
    """Write summary.csv, and tolerances.csv if there are any."""

    def stored(store: str, attribute: str) -> Any:
        read = partial(stores.read_attributes, job.folder / store)
        return json.loads(files.patiently(read, job.latency)[attribute])

    results = [
        layout.result(scenario, analysis, "statistics")
        for scenario, case in job.campaign.cases.items()
        for analysis in case.analyses
    ]
    write_table(job.folder / layout.SUMMARY, [stored(store, "summary") for store in results])
    searches = [
        layout.study("tolerances", name, "zarr") for name in job.campaign.settings.tolerances
    ]
    if rows := [row for store in searches for row in stored(store, "results")]:
        write_table(job.folder / layout.TOLERANCES, rows)
