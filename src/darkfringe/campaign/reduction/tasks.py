"""The workers' side of a reduction, from stored cubes or straight from the simulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from functools import reduce as fold
from operator import add
from pathlib import Path

from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.pipeline import Pipeline, truth
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.campaign.reduction.description import Reduction
from darkfringe.errors import DarkfringeError
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import blocks
from darkfringe.storage.cubes import CubeReader


def pool_block(
    folder: Path,
    reduction: Reduction,
    block: range,
    backend: str,
    path: Path,
    in_time: bool = False,
) -> None:
    """Sum the products of a block's calibration frames."""
    each = observations(folder, reduction, "calibration", block)
    if backend == "gpu":
        batches = reduction.realisations.engine("calibration").batches(block, backend)
        each = (one for batch in batches for one in _on_gpu(reduction, "calibration", batch))
    blocks.save_sums(path, PooledSums.of(each, in_time))


def add_up(paths: list[Path], total: Path) -> None:
    """Sum the blocks' sums, in their order."""
    blocks.save_sums(total, fold(add, map(blocks.load_sums, paths)))


def reduce_block(
    folder: Path, reduction: Reduction, names: list[str], block: range, backend: str
) -> None:
    """Read or simulate each realisation once, for all the analyses that still need it."""
    pipelines = {n: pipeline_of(folder, reduction, n) for n in names}
    found: dict[str, list[Records]] = {name: [] for name in names}
    steps = _in_batches if backend == "gpu" else partial(_one_by_one, folder)
    for name, where, step in steps(reduction, pipelines, block):
        try:
            found[name].append(step())
        except DarkfringeError as error:
            raise type(error)(f"analysis {name}, {where}: {error}") from None
    for name, pipeline in pipelines.items():
        if block.start == 0:
            engine = reduction.realisations.engine()
            ideal = engine.photon_covariance(engine.noise_sources)
            found[name].append(truth(pipeline.target, ideal))
        blocks.save_records(folder / reduction.folders[name], block, Records.join(found[name]))


# An analysis's name, which realisations are meant, and the call that reduces them.
_Steps = Iterator[tuple[str, str, Callable[[], Records]]]


def _one_by_one(
    folder: Path, reduction: Reduction, pipelines: dict[str, Pipeline], block: range
) -> _Steps:
    calibrations: Iterator[Array | None] = iter([None] * len(block))
    if _needs_calibration(pipelines):
        calibrations = observations(folder, reduction, "calibration", block)
    h0, h1 = (observations(folder, reduction, variable, block) for variable in ("h0", "h1"))
    quotas = {name: reduction.quota(name) for name in pipelines}
    for index, calibration, null, planet in zip(block, calibrations, h0, h1, strict=True):
        noise = cache(partial(_bootstrap_noise, reduction, index, null.shape))
        for name, pipeline in pipelines.items():
            step = partial(pipeline.reduce, index, quotas[name], calibration, null, planet, noise)
            yield name, f"realisation {index}", step


def _in_batches(reduction: Reduction, pipelines: dict[str, Pipeline], block: range) -> _Steps:
    """On a GPU, from which only the statistics come back."""
    engines = map(reduction.realisations.engine, ("h1", "calibration"))
    for batch in max(engines, key=lambda one: len(one.optics.time)).batches(block, "gpu"):
        calibrations = (
            _on_gpu(reduction, "calibration", batch) if _needs_calibration(pipelines) else None
        )
        h0, h1 = (_on_gpu(reduction, variable, batch) for variable in ("h0", "h1"))
        for name, pipeline in pipelines.items():
            where = f"realisations {batch[0]} to {batch[-1]}"
            yield name, where, partial(pipeline.reduce_batch, calibrations, h0, h1)


def _needs_calibration(pipelines: dict[str, Pipeline]) -> bool:
    return any(one.settings.covariance == "calibration" for one in pipelines.values())


def _bootstrap_noise(reduction: Reduction, index: int, shape: tuple[int, ...]) -> Array:
    return reduction.realisations.stream("bootstrap").spare(index).standard_normal(shape)


def observations(
    folder: Path, reduction: Reduction, variable: str, block: range
) -> Iterator[Array]:
    """One (row, frame) array after another."""
    if reduction.cubes is None:
        cubes = reduction.realisations.draw(variable, block)
    else:
        cubes = map(CubeReader(folder / reduction.cubes, variable).read, block)
    return (cube.reshape(-1, cube.shape[-1]) for cube in cubes)


def _on_gpu(reduction: Reduction, variable: str, batch: Sequence[int]) -> Array:
    cubes = reduction.realisations.draw_batch(variable, batch, "gpu")
    return cubes.reshape(len(batch), -1, cubes.shape[-1])


@dataclass(frozen=True)
class _Analysis:
    """One analysis of one case, which the folder of its blocks identifies."""

    blocks: str
    name: str = field(compare=False)
    reduction: Reduction = field(compare=False)


def pipeline_of(folder: Path, reduction: Reduction, name: str) -> Pipeline:
    """Prepared once in each worker."""
    return _pipeline(folder, _Analysis(reduction.folders[name], name, reduction))


@lru_cache(maxsize=8)
def _pipeline(folder: Path, one: _Analysis) -> Pipeline:
    reduction, settings, pool = one.reduction, one.reduction.case.analyses[one.name], None
    if reduction.pooled(one.name):
        pool = blocks.load_sums(folder / reduction.pool_total(one.name))
    target = target_of(reduction.realisations, settings.centres(reduction.case.scenario))
    return Pipeline(settings, target, pool)


@lru_cache(maxsize=2)
def target_of(realisations: Realisations, centred: bool) -> Target:
    """Prepared once in each worker."""
    return Target.of(realisations.case.scenario, centred)
