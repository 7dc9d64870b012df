"""Gather the rows that the stores hold."""

from functools import partial

from darkfringe.campaign.job import Job
from darkfringe.storage import files, layout
from darkfringe.storage.rows import read_rows
from darkfringe.storage.tables import write_table


def summary(job: Job) -> None:
    """Write summary.csv, and planets.csv and tolerances.csv if there are any."""
    rows = files.patiently(partial(read_rows, job.campaign, job.folder), job.latency)
    tables = {
        layout.SUMMARY: [result.summary for result in rows.results],
        layout.PLANETS: [row for result in rows.results for row in result.planets],
        layout.TOLERANCES: rows.tolerances,
    }
    for name, table in tables.items():
        if table:
            write_table(job.folder / name, table)
