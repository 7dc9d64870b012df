"""Simulate a scenario into its cube store, keeping every intact chunk from before."""

import math
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zarr

from darkfringe.campaign import budget, chunks, keys, layout, stores
from darkfringe.campaign.progress import log
from darkfringe.campaign.source import Source
from darkfringe.campaign.workers import Task, Workers
from darkfringe.config.campaign import Case
from darkfringe.simulation.engine import as_counts

_DESCRIPTIONS = {
    "calibration": "differential counts of the calibration observation",
    "h0": "differential counts without planets",
    "h1": "differential counts with planets",
}
_BATCH_CELLS = 3_000_000


@dataclass(frozen=True)
class _Draft:
    """A store under construction. Its name says what it holds, so no other run can add to it."""

    source: Source
    path: Path
    target: Path


def simulate(cases: dict[Path, Case], workers: Workers, batch_size: int | None, label: str) -> None:
    """Bring each store up to date with its case."""
    drafts = [_begin(case, target, workers) for target, case in cases.items()]
    workers.run(label, [Task(_describe, (draft,), 0) for draft in drafts])
    tasks = []
    for draft in drafts:
        case = draft.source.case
        size = batch_size or min(max(_BATCH_CELLS // math.prod(budget.cube_shape(case)), 1), 25)
        for start in range(0, case.realisations, size):
            batch = range(start, min(start + size, case.realisations))
            tasks.append(Task(_write_batch, (draft, batch), len(batch)))
    computed, total = sum(workers.run(label, tasks)), sum(task.size for task in tasks)
    for draft in drafts:
        (draft.path / layout.STAMP).touch()
        layout.put_in_place(draft.path, draft.target)
    log.info("%s: simulated %d realisations, kept %d", label, computed, total - computed)


def _begin(case: Case, target: Path, workers: Workers) -> _Draft:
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
    return _Draft(Source.of(case, backend), path, target)


def _borrow_chunks(store: Path, draft: Path, variable: str, count: int) -> None:
    """By hard links, so that the finished store stays whole until the new one replaces it."""
    for index in range(count):
        old, new = (chunks.chunk_path(folder, variable, index) for folder in (store, draft))
        if old.exists() and not new.exists():
            try:
                os.link(old, new)
            except OSError:
                shutil.copy2(old, new)


def _keep_only_chunks(draft: Path, count: int) -> None:
    wanted = {chunks.chunk_path(draft, "", index).name for index in range(count)}
    for entry in draft.iterdir():
        if entry.name not in layout.VARIABLES:
            layout.remove(entry)
            continue
        for file in entry.iterdir():
            if file.name not in wanted:
                layout.remove(file)


def _describe(draft: _Draft) -> None:
    """Write all metadata. A worker does it, since it has the scenario prepared anyway."""
    source, case = draft.source, draft.source.case
    _keep_only_chunks(draft.path, case.realisations)
    attributes = stores.provenance(case, source.backend) | {"key": source.key}
    group = zarr.create_group(draft.path, attributes=attributes)
    optics = source.engine().optics
    axes = {
        "realisation": (np.arange(case.realisations), "1"),
        "kernel": (np.arange(len(optics.kernels)), "1"),
        "wavelength": (optics.wavelength, "m"),
    }
    times = {}
    for variable, description in _DESCRIPTIONS.items():
        engine = source.engine(variable)
        own = engine.optics.time
        name = "time" if len(own) == len(optics.time) else "calibration_time"
        times[name] = (own, "s")
        sizes = {axis: len(values) for axis, (values, _) in (axes | {name: times[name]}).items()}
        chunks.create_cube(draft.path, variable, sizes, engine.count_type, description)
    for name, (values, unit) in (axes | times).items():
        group.create_array(name, data=values, dimension_names=[name], attributes={"units": unit})
    with stores.consolidating():
        zarr.consolidate_metadata(draft.path)


def _write_batch(draft: _Draft, batch: range) -> int:
    """Returns how many of the realisations needed work."""
    touched: set[int] = set()
    for variable in layout.VARIABLES:
        missing = [index for index in batch if not chunks.is_intact(draft.path, variable, index)]
        cube = zarr.open_array(draft.path / variable, mode="r+")
        for index, counts in zip(missing, draft.source.draw(variable, missing), strict=True):
            cube[index] = as_counts(counts, cube.dtype)
        touched.update(missing)
    return len(touched)
