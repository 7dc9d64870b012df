"""Write the page, and the record of the configuration that it shows."""

from functools import partial

from darkfringe.campaign.job import Job
from darkfringe.config.record import as_yaml
from darkfringe.report.page import render_page
from darkfringe.storage import files, layout


def report(job: Job) -> None:
    """Write report.html and configuration.yaml."""
    page = files.patiently(partial(render_page, job.campaign, job.folder), job.latency)
    files.write_text(job.folder / layout.REPORT, page)
    files.write_text(job.folder / layout.CONFIGURATION, as_yaml(job.campaign.record()))
