"""Simulate a scenario into its cube store, keeping every intact chunk from before."""

import math
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from darkfringe.campaign import budget, keys, layout, stores
from darkfringe.campaign.progress import log
from darkfringe.campaign.source import Source
from darkfringe.campaign.workers import Task, Workers
from darkfringe.config.case import Case

_BATCH_CELLS = 3_000_000


@dataclass(frozen=True)
class Draft:
    """A store under construction. Its name says what it holds, so no other run can add to it."""

    source: Source
    path: Path
    target: Path


def simulate(cases: dict[Path, Case], workers: Workers, batch_size: int | None, label: str) -> None:
    """Bring each store up to date with its case."""
    drafts = [_begin(case, target, workers) for target, case in cases.items()]
    workers.run(label, [Task("cube_writer.describe", (draft,), 0) for draft in drafts])
    tasks = []
    for draft in drafts:
        case = draft.source.case
        size = batch_size or min(max(_BATCH_CELLS // math.prod(budget.cube_shape(case)), 1), 25)
        for start in range(0, case.realisations, size):
            batch = range(start, min(start + size, case.realisations))
            tasks.append(Task("cube_writer.write_batch", (draft, batch), len(batch)))
    computed, total = sum(workers.run(label, tasks)), sum(task.size for task in tasks)
    for draft in drafts:
        (draft.path / layout.STAMP).touch()
        layout.put_in_place(draft.path, draft.target)
    log.info("%s: simulated %d realisations, kept %d", label, computed, total - computed)


def _begin(case: Case, target: Path, workers: Workers) -> Draft:
    key, prefix = keys.simulation_key(case), f".{target.name}"
    finished = stores.read_attributes(target) or {}
    reusable = finished.get("key") == key
    begun = next(target.parent.glob(f"{prefix}.{key}.*"), None)
    if begun is not None:
        backend = workers.backend(begun, begun.suffix[1:])
    else:
        backend = workers.backend(target, finished["backend"] if reusable else None)
    path = target.with_name(f"{prefix}.{key}.{backend}")
    for other in target.parent.glob(f"{prefix}.*"):
        if other != path:
            layout.remove(other)
    for variable in layout.VARIABLES:
        (path / variable).mkdir(parents=True, exist_ok=True)
        if reusable and finished["backend"] == backend:
            _borrow_chunks(target, path, variable, case.realisations)
    return Draft(Source.of(case, backend), path, target)


def _borrow_chunks(store: Path, draft: Path, variable: str, count: int) -> None:
    """By hard links, so that the finished store stays whole until the new one replaces it."""
    for index in range(count):
        old, new = (layout.chunk(folder, variable, index) for folder in (store, draft))
        if old.exists() and not new.exists():
            try:
                os.link(old, new)
            except OSError:
                shutil.copy2(old, new)
