"""Send the workers whatever a list of reductions still lacks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from darkfringe.campaign.job import Job
from darkfringe.campaign.reduction.description import Reduction
from darkfringe.campaign.reduction.tasks import add_up, pool_block, reduce_block
from darkfringe.cluster.tasks import Task, split
from darkfringe.storage import blocks


def reduce(job: Job, reductions: list[Reduction]) -> None:
    """Compute the blocks that are not there yet."""
    _pool(job, reductions)
    planned: set[str] = set()
    missing = [
        (reduction, names, *stretch)
        for reduction in reductions
        for names, gap in _gaps(job.folder, reduction, planned)
        for stretch in reduction.stretches(names, gap)
    ]
    total = sum(len(stretch) * each for _, _, stretch, each in missing)
    job.skip(sum(reduction.seconds() for reduction in reductions) - total)
    tasks, seconds = [], job.task_seconds(total) if missing else 0
    for reduction, names, stretch, each in missing:
        backend = job.backend if reduction.suits_gpu(names, stretch.start) else "cpu"
        for block in split(stretch, each, seconds):
            call = partial(reduce_block, job.folder, reduction, names, block, backend)
            tasks.append(Task(call, len(block) * each, backend == "gpu"))
    job.compute(tasks)
    computed = sum(len(stretch) for _, _, stretch, _ in missing)
    kept = sum(reduction.case.realisations for reduction in reductions) - computed
    job.log(f"analysed {computed} realisations, kept {kept}")


def _gaps(
    folder: Path, reduction: Reduction, planned: set[str]
) -> Iterator[tuple[list[str], range]]:
    """Each stretch of realisations that some analyses lack, with their names."""
    count, folders = reduction.case.realisations, {}
    for name, own in reduction.folders.items():
        if (plan := f"{own} {count}") not in planned:
            planned.add(plan)
            folders[name] = folder / own
    return blocks.gaps(folders, count)


def _pool(job: Job, reductions: list[Reduction]) -> None:
    """Sum the calibration realisations' products, in a fixed order."""
    parts: dict[Path, Task[None]] = {}
    totals: dict[Path, Task[None]] = {}
    for reduction in reductions:
        for name in filter(reduction.pooled, reduction.case.analyses):
            if (total := job.folder / reduction.pool_total(name)).exists():
                continue
            in_time = bool(reduction.case.analyses[name].temporal)
            paths = {
                b: blocks.block_path(total.parent, b)
                for b in blocks.pool_blocks(reduction.pooled(name))
            }
            totals[total] = Task(partial(add_up, list(paths.values()), total), 1e-3 * len(paths))
            for block, path in paths.items():
                if not path.exists():
                    backend = "cpu" if reduction.cubes or in_time else job.backend
                    call = partial(pool_block, job.folder, reduction, block, backend, path, in_time)
                    seconds = len(block) * reduction.pooling_seconds
                    parts[path] = Task(call, seconds, backend == "gpu")
    job.compute(list(parts.values()))
    job.compute(list(totals.values()))
