"""Simulate a scenario into its cube store, keeping every intact chunk from before."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.arrays import Array, Coordinate, channels_and_frames, counter
from darkfringe.campaign import costs
from darkfringe.campaign.job import Job
from darkfringe.cluster.preload import available_cores
from darkfringe.cluster.tasks import Task, split
from darkfringe.config.case import Case
from darkfringe.simulation.engine import as_counts
from darkfringe.simulation.realisations import Realisations
from darkfringe.simulation.streams import VARIABLES
from darkfringe.storage import cubes, files, keys, layout, stores
from darkfringe.storage.contents import Contents

_CHECKING_SHARE = 0.05  # of the time to simulate


def simulate(job: Job, scenario: str) -> None:
    """Write <scenario>/cubes.zarr."""
    fill(job, {layout.cubes(scenario): job.campaign.cases[scenario]})


def cube_contents(store: str, case: Case) -> Contents:
    """A cube store, and the places where its chunks wait."""
    content = cubes.Content(keys.simulation_key(case), case.realisations)
    draft = layout.cube_draft(store, content.key)
    waiting = (draft, cubes.spare_of(Path(draft)).as_posix())
    return Contents({store: str(content)}, dict.fromkeys(waiting, case.realisations))


def realisation_seconds(case: Case) -> float:
    """On one core, to simulate and store a realisation's observations."""
    return len(VARIABLES) * (costs.simulation(case) + costs.storage(case))


def fill(job: Job, cases: dict[str, Case]) -> None:
    """Bring each store up to date with its case."""
    total = sum(case.realisations * realisation_seconds(case) for case in cases.values())
    drafts, tasks, seconds = {}, list[Task[int]](), job.task_seconds(total)
    for store, case in cases.items():
        realisations = Realisations(keys.simulation_key(case), case)
        drafts[store] = draft = job.folder / layout.cube_draft(store, realisations.key)
        if (job.folder / store).exists():
            cubes.put_aside(job.folder / store, draft)
        cubes.prepare(draft, case.realisations)
        tasks += _tasks(job, realisations, draft, seconds)
    job.skip(total - sum(task.seconds for task in tasks))
    computed = sum(job.compute(tasks))
    for store, draft in drafts.items():
        files.patiently(partial(cubes.publish, draft, job.folder / store), job.latency)
    kept = sum(case.realisations for case in cases.values()) - computed
    job.log(f"simulated {computed} realisations, kept {kept}")


def _tasks(
    job: Job, realisations: Realisations, draft: Path, seconds: float
) -> Iterator[Task[int]]:
    case, size = realisations.case, job.campaign.settings.batch_size
    each, whole = realisation_seconds(case), range(case.realisations)
    if cubes.content_of(draft) != (realisations.key, case.realisations):
        yield Task(partial(_describe, realisations, draft, job.backend), 0.05)
    present = cubes.chunks_in(draft, VARIABLES[-1])
    batches = (whole[n : n + size] for n in whole[::size]) if size else split(whole, each, seconds)
    for batch in batches:
        new = sum(index not in present for index in batch)
        call = partial(_write_batch, realisations, draft, batch, job.backend)
        yield Task(call, each * max(new, _CHECKING_SHARE * len(batch)), job.backend == "gpu")


def _describe(realisations: Realisations, draft: Path, backend: str) -> int:
    """A worker does it, since it has the scenario prepared anyway."""
    case, optics = realisations.case, realisations.engine().optics
    coordinates: dict[str, Coordinate] = {
        "realisation": counter("realisation", case.realisations),
        "kernel": counter("kernel", len(optics.kernels)),
        **channels_and_frames(optics.wavelength, optics.time),
    }
    described = {}
    for variable in VARIABLES:
        engine = realisations.engine(variable)
        time = "time" if len(engine.optics.time) == len(optics.time) else "calibration_time"
        coordinates[time] = (time, engine.optics.time, {"units": "s"})
        described[variable] = engine.count_type, ("realisation", "kernel", "wavelength", time)
    attributes = stores.provenance(case, backend) | {"key": realisations.key}
    cubes.describe(draft, described, coordinates, attributes)
    return 0


def _write_batch(realisations: Realisations, draft: Path, batch: range, backend: str) -> int:
    """Returns how many of the realisations needed work."""
    touched: set[int] = set()
    for variable in VARIABLES:
        if missing := [index for index in batch if not cubes.is_intact(draft, variable, index)]:
            store = partial(_store, draft, variable, realisations.engine(variable).count_type)
            drawn = realisations.draw(variable, missing, backend)
            # A GPU draws faster than one core can compress.
            with ThreadPoolExecutor(available_cores()) as threads:
                list((threads.map if backend == "gpu" else map)(store, missing, drawn))
            touched.update(missing)
    return len(touched)


def _store(draft: Path, variable: str, dtype: np.dtype, index: int, counts: Array) -> None:
    cubes.write_chunk(draft, variable, index, as_counts(counts, dtype))
