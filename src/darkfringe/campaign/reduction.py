"""Reduce realisations to records on the workers, from stored cubes or straight from the simulation.

Scenarios, deep runs and the points of studies all pass through here.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from pathlib import Path

from darkfringe.analysis.quota import Quota
from darkfringe.campaign import budget, keys, parts
from darkfringe.campaign.progress import log
from darkfringe.campaign.source import Source
from darkfringe.campaign.workers import Task, Workers
from darkfringe.config.analysis import Analysis

EXAMPLES = 10
POINT_SPECTRA = 50


@dataclass(frozen=True)
class Reduction:
    """All analyses of a case. `point_spectra` is set for a study's point, which gets no fits."""

    source: Source
    cache: Path
    cubes: Path | None = None
    point_spectra: float | None = None

    def quota(self, analysis: Analysis) -> Quota:
        """Limits that do not depend on the number of realisations, so that a run can grow."""
        search = analysis.blind_search
        searches = 0 if search is None else search.realisations or math.inf
        if self.point_spectra is not None:
            return Quota(self.point_spectra, 0, 0, 0, searches)
        spectra = math.inf if self.cubes else budget.DEEP_SPECTRA
        return Quota(spectra, EXAMPLES, analysis.fits, analysis.bootstrap, searches)

    def pool_size(self, analysis: Analysis) -> int:
        """The calibration realisations behind a pooled covariance; 0 for any other."""
        count = self.source.case.realisations
        return min(analysis.pool or count, count) if analysis.covariance == "pooled" else 0

    @property
    def root(self) -> Path:
        """Holds all that was reduced from these counts."""
        code = keys.code_digest(keys.ANALYSIS_CODE)
        return self.cache / f"{keys.digest(self.source.key, code)}.{self.source.backend}"

    def folder(self, name: str) -> Path:
        """Holds one analysis's blocks. Thresholds are applied later, so they are not in its key."""
        analysis = self.source.case.analyses[name]
        later = dict.fromkeys(("threshold", "threshold_realisations", "scenarios", "blind_search"))
        settings = analysis.model_copy(update=later)
        return self.root / keys.digest(
            settings, astuple(self.quota(analysis)), self.pool_size(analysis)
        )

    def pool_path(self, count: int) -> Path:
        """Holds the sums over the first `count` calibration realisations."""
        return self.root / "pool" / f"total-{count}.npz"

    def blocks(self) -> Iterator[range]:
        """The blocks of realisations."""
        return parts.blocks(self.source.case.realisations, has_fits=self.point_spectra is None)

    def records(self, name: str) -> parts.Records:
        """Everything that one analysis found."""
        folder = self.folder(name)
        return parts.gather([parts.part_path(folder, block) for block in self.blocks()])


def recorded_backend(cache: Path) -> str | None:
    """The backend of the work in a cache."""
    return next((root.suffix[1:] for root in cache.glob("*.?pu")), None)


def reduce(reductions: list[Reduction], workers: Workers, label: str) -> None:
    """Compute the blocks that are not there yet."""
    _pool(reductions, workers, label)
    tasks, total, planned = [], 0, set()
    for reduction in reductions:
        folders = {name: reduction.folder(name) for name in reduction.source.case.analyses}
        for block in reduction.blocks():
            total += len(block)
            missing = []
            for name, folder in folders.items():
                path = parts.part_path(folder, block)
                if path not in planned and not path.exists():
                    planned.add(path)
                    missing.append(Step(folder, reduction, name))
            if missing:
                tasks.append(Task("reducer.reduce_block", (missing, block), len(block)))
    workers.run(label, tasks)
    computed = sum(task.size for task in tasks)
    log.info("%s: analysed %d realisations, kept %d", label, computed, total - computed)


@dataclass(frozen=True)
class Step:
    """One analysis of one case, which its folder identifies."""

    folder: Path
    reduction: Reduction = field(compare=False)
    name: str = field(compare=False)

    @property
    def analysis(self) -> Analysis:
        """Its settings."""
        return self.reduction.source.case.analyses[self.name]

    @property
    def centred(self) -> bool:
        """Whether it removes the means over time."""
        return self.analysis.centres(self.reduction.source.case.scenario)


def _pool(reductions: list[Reduction], workers: Workers, label: str) -> None:
    """Sum the calibration realisations' products, in a fixed order."""
    tasks: dict[Path, Task] = {}
    totals: dict[Path, list[Path]] = {}
    for reduction in reductions:
        for count in {reduction.pool_size(one) for one in reduction.source.case.analyses.values()}:
            if not count or (total := reduction.pool_path(count)).exists():
                continue
            totals[total] = [parts.part_path(total.parent, b) for b in parts.blocks(count)]
            for block, path in zip(parts.blocks(count), totals[total], strict=True):
                if not path.exists():
                    tasks[path] = Task("reducer.pool_block", (reduction, block, path), len(block))
    workers.run(f"{label}, pooling", list(tasks.values()))
    for total, paths in totals.items():
        sums = parts.load(paths[0])
        for piece in map(parts.load, paths[1:]):
            sums = {name: values + piece[name] for name, values in sums.items()}
        parts.save(total, sums)
