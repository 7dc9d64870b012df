"""Store what the instrument figures show of a scenario."""

from functools import partial
from pathlib import Path

from darkfringe.campaign import costs
from darkfringe.campaign.job import Job
from darkfringe.cluster.tasks import Task
from darkfringe.config.case import Case
from darkfringe.simulation.diagnostics import model_dataset
from darkfringe.simulation.streams import Stream
from darkfringe.storage import layout, stores


def model(job: Job, scenario: str) -> None:
    """Write <scenario>/model.zarr."""
    call = partial(_write, job.folder, job.campaign.cases[scenario])
    job.compute([Task(call, costs.seconds(costs.MODEL))])


def _write(folder: Path, case: Case) -> None:
    dataset = model_dataset(case.scenario, Stream(case.seed, case.stream, "h1"))
    dataset.attrs |= stores.provenance(case, "cpu")
    stores.write_store(dataset, folder / layout.model(case.stream))
