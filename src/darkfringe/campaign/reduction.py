"""Reduce realisations to records on the workers, from stored cubes or straight from the simulation.

Scenarios, deep runs and the points of studies all pass through here.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from functools import cached_property, lru_cache, partial
from functools import reduce as fold
from operator import add
from pathlib import Path

from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.performance import Performance
from darkfringe.analysis.pipeline import Pipeline, Quota, truth
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.campaign import budget
from darkfringe.campaign.job import Job
from darkfringe.cluster.tasks import Task, split, task_seconds
from darkfringe.config.case import Case
from darkfringe.errors import DarkfringeError
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import blocks, keys
from darkfringe.storage.contents import Needs
from darkfringe.storage.cubes import CubeReader

EXAMPLES = 10


@dataclass(frozen=True, eq=False)
class Reduction:
    """All analyses of a case. Paths are relative to the results folder.

    `point_spectra` is set for a study's point, which gets no fits.
    """

    case: Case
    work: str
    cubes: str | None = None
    point_spectra: float | None = None

    @cached_property
    def realisations(self) -> Realisations:
        """The counts."""
        return Realisations(keys.simulation_key(self.case), self.case)

    def quota(self, name: str) -> Quota:
        """Limits that do not depend on the number of realisations, so that a run can grow."""
        analysis = self.case.analyses[name]
        search = analysis.blind_search
        searches = 0 if search is None else search.realisations or math.inf
        if self.point_spectra is not None:
            return Quota(self.point_spectra, 0, 0, 0, searches)
        spectra = math.inf if self.cubes else budget.DEEP_SPECTRA
        return Quota(spectra, EXAMPLES, analysis.fits, analysis.bootstrap, searches)

    def pooled(self, name: str) -> int:
        """The calibration realisations behind a pooled covariance; 0 for any other."""
        return self.case.analyses[name].pooled(self.case.realisations)

    @cached_property
    def folders(self) -> dict[str, str]:
        """Where each analysis's blocks are. Thresholds come later, so they are in no key."""
        later = dict.fromkeys(("threshold", "threshold_realisations", "scenarios", "blind_search"))
        folders = {}
        for name, analysis in self.case.analyses.items():
            settings = (
                analysis.model_copy(update=later),
                astuple(self.quota(name)),
                self.pooled(name),
            )
            folders[name] = f"{self._root}/{keys.digest(*settings)}"
        return folders

    @property
    def pool_folder(self) -> str:
        """Holds the sums over blocks of calibrations."""
        return f"{self._root}/pool"

    def pool_total(self, name: str) -> str:
        """Holds the sums that an analysis pools."""
        return f"{self.pool_folder}/total-{self.pooled(name)}.npz"

    @property
    def needs(self) -> Needs:
        """The hidden work that it draws on."""
        pool = max(map(self.pooled, self.case.analyses))
        needs: Needs = dict.fromkeys(self.folders.values(), self.case.realisations)
        return needs | ({self.pool_folder: pool} if pool else {})

    def stretches(self, names: list[str], whole: range) -> Iterator[tuple[range, float]]:
        """Stretches of realisations that cost the same, each with the seconds for one."""
        quotas = [self.quota(name) for name in names]
        inner = {int(n) for quota in quotas for n in astuple(quota) if whole.start < n < whole.stop}
        reading = budget.observation_seconds(self.case, simulated=self.cubes is None)
        for start, stop in itertools.pairwise(sorted({whole.start, *inner, whole.stop})):
            analysing = sum(budget.analysis_seconds(self.case, quota, start) for quota in quotas)
            yield range(start, stop), 3 * reading + analysing

    def seconds(self) -> float:
        """For all of it, on one core."""
        stretches = self.stretches(list(self.case.analyses), range(self.case.realisations))
        pooling = max(map(self.pooled, self.case.analyses)) * self.pooling_seconds
        return pooling + sum(len(stretch) * each for stretch, each in stretches)

    @property
    def pooling_seconds(self) -> float:
        """For one calibration."""
        return 1.3 * budget.observation_seconds(self.case, simulated=self.cubes is None)

    def performance(self, folder: Path, name: str) -> Performance:
        """Everything that one analysis found."""
        records = blocks.gather(folder / self.folders[name], self.case.realisations)
        return Performance(self.case, name, records)

    @cached_property
    def _root(self) -> str:
        return f"{self.work}/{keys.digest(self.realisations.key, keys.revision('analysis'))}"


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
    tasks = []
    for reduction, names, stretch, each in missing:
        backend = "cpu" if reduction.cubes else job.backend
        for block in split(stretch, each, task_seconds(total, job.worker_count)):
            call = partial(_reduce_block, job.folder, reduction, names, block, backend)
            tasks.append(Task(call, len(block) * each, backend == "gpu"))
    job.compute(tasks)
    computed = sum(len(stretch) for _, _, stretch, _ in missing)
    kept = sum(reduction.case.realisations for reduction in reductions) - computed
    job.log(f"analysed {computed} realisations, kept {kept}")


def _gaps(
    folder: Path, reduction: Reduction, planned: set[str]
) -> Iterator[tuple[list[str], range]]:
    """Each stretch of realisations that some analyses lack, with their names."""
    count, gaps = reduction.case.realisations, {}
    for name, own in reduction.folders.items():
        if (plan := f"{own} {count}") not in planned:
            planned.add(plan)
            gaps[name] = [one for one, block in blocks.cover(folder / own, count) if not block]
    edges = sorted({end for own in gaps.values() for one in own for end in (one.start, one.stop)})
    for start, stop in itertools.pairwise(edges):
        if names := [name for name, own in gaps.items() if any(start in one for one in own)]:
            yield names, range(start, stop)


def _pool(job: Job, reductions: list[Reduction]) -> None:
    """Sum the calibration realisations' products, in a fixed order."""
    parts: dict[Path, Task[None]] = {}
    totals: dict[Path, Task[None]] = {}
    for reduction in reductions:
        for name in filter(reduction.pooled, reduction.case.analyses):
            if (total := job.folder / reduction.pool_total(name)).exists():
                continue
            paths = {
                b: blocks.block_path(total.parent, b)
                for b in blocks.pool_blocks(reduction.pooled(name))
            }
            totals[total] = Task(partial(_add_up, list(paths.values()), total), 1e-3 * len(paths))
            for block, path in paths.items():
                if not path.exists():
                    backend = "cpu" if reduction.cubes else job.backend
                    call = partial(_pool_block, job.folder, reduction, block, backend, path)
                    seconds = len(block) * reduction.pooling_seconds
                    parts[path] = Task(call, seconds, backend == "gpu")
    job.compute(list(parts.values()))
    job.compute(list(totals.values()))


def _pool_block(folder: Path, reduction: Reduction, block: range, backend: str, path: Path) -> None:
    blocks.save_sums(path, PooledSums.of(_data(folder, reduction, "calibration", block, backend)))


def _add_up(paths: list[Path], total: Path) -> None:
    blocks.save_sums(total, fold(add, map(blocks.load_sums, paths)))


def _reduce_block(
    folder: Path, reduction: Reduction, names: list[str], block: range, backend: str
) -> None:
    """Read or simulate each realisation once, for all the analyses that still need it."""
    pipelines = {
        name: _pipeline(folder, _Analysis(reduction.folders[name], name, reduction))
        for name in names
    }
    quotas = {name: reduction.quota(name) for name in names}
    calibrations: Iterator[Array | None] = iter([None] * len(block))
    if any(one.settings.covariance == "calibration" for one in pipelines.values()):
        calibrations = _data(folder, reduction, "calibration", block, backend)
    h0, h1 = (_data(folder, reduction, variable, block, backend) for variable in ("h0", "h1"))
    found: dict[str, list[Records]] = {name: [] for name in names}
    for index, calibration, null, planet in zip(block, calibrations, h0, h1, strict=True):
        rng = partial(reduction.realisations.stream("bootstrap").spare, index)
        for name, pipeline in pipelines.items():
            try:
                found[name].append(
                    pipeline.reduce(index, quotas[name], calibration, null, planet, rng)
                )
            except DarkfringeError as error:
                raise type(error)(f"analysis {name}, realisation {index}: {error}") from None
    for name, pipeline in pipelines.items():
        if block.start == 0:
            engine = reduction.realisations.engine()
            found[name].append(truth(pipeline.target, engine.photon_covariance(engine.sources)))
        blocks.save_records(folder / reduction.folders[name], block, Records.join(found[name]))


@dataclass(frozen=True)
class _Analysis:
    """One analysis of one case, which the folder of its blocks identifies."""

    blocks: str
    name: str = field(compare=False)
    reduction: Reduction = field(compare=False)


@lru_cache(maxsize=8)
def _pipeline(folder: Path, one: _Analysis) -> Pipeline:
    reduction, settings, pool = one.reduction, one.reduction.case.analyses[one.name], None
    if reduction.pooled(one.name):
        pool = blocks.load_sums(folder / reduction.pool_total(one.name))
    target = _target(reduction.realisations, settings.centres(reduction.case.scenario))
    return Pipeline(settings, target, pool)


@lru_cache(maxsize=2)
def _target(realisations: Realisations, centred: bool) -> Target:
    return Target.of(realisations.case.scenario, centred)


def _data(
    folder: Path, reduction: Reduction, variable: str, block: range, backend: str
) -> Iterator[Array]:
    """One (row, frame) array after another."""
    if reduction.cubes is None:
        cubes = reduction.realisations.draw(variable, block, backend)
    else:
        cubes = map(CubeReader(folder / reduction.cubes, variable).read, block)
    return (cube.reshape(-1, cube.shape[-1]) for cube in cubes)
