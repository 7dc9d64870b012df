"""The workers' side of a reduction."""

from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

from darkfringe.analysis.covariance import pooled_covariance, pooled_sums
from darkfringe.analysis.pipeline import Pipeline, Record
from darkfringe.arrays import Array
from darkfringe.campaign import parts
from darkfringe.campaign.chunks import CubeReader
from darkfringe.campaign.reduction import Reduction, Step
from darkfringe.campaign.truth import map_radius_of, target_of, truth_of
from darkfringe.errors import DarkfringeError


def pool_block(reduction: Reduction, block: range, path: Path) -> None:
    """Sum the products of a block's calibration frames."""
    parts.save(path, pooled_sums(_data(reduction, "calibration", block)))


def reduce_block(steps: list[Step], block: range) -> None:
    """Read or simulate each realisation once, for all the analyses that still need it."""
    reduction = steps[0].reduction
    calibrations: Iterator[Array | None] = iter([None] * len(block))
    if any(step.analysis.covariance == "calibration" for step in steps):
        calibrations = _data(reduction, "calibration", block)
    stream = reduction.source.stream("bootstrap")
    records: list[list[Record]] = [[] for _ in steps]
    observations = zip(
        calibrations, *(_data(reduction, v, block) for v in ("h0", "h1")), strict=True
    )
    for index, (calibration, h0, h1) in zip(block, observations, strict=True):
        for step, found in zip(steps, records, strict=True):
            try:
                rng = partial(stream.spare, index)
                found.append(_pipeline(step).reduce(index, calibration, h0, h1, rng))
            except DarkfringeError as error:
                where = f"scenario {reduction.source.case.stream}, analysis {step.name}"
                raise type(error)(f"{where}, realisation {index}: {error}") from None
    for step, found in zip(steps, records, strict=True):
        if block.start == 0:
            found[0] |= truth_of(reduction.source, step.centred)
        parts.save(parts.part_path(step.folder, block), parts.stack(found))


@lru_cache(maxsize=12)
def _pipeline(step: Step) -> Pipeline:
    reduction, analysis, pool = step.reduction, step.analysis, None
    if count := reduction.pool_size(analysis):
        pool = pooled_covariance(parts.load(reduction.pool_path(count)), step.centred)
    radius = map_radius_of(reduction.source, analysis)
    return Pipeline(
        analysis, reduction.quota(analysis), target_of(reduction.source, step.centred), radius, pool
    )


def _data(reduction: Reduction, variable: str, block: range) -> Iterator[Array]:
    """One (row, frame) array after another."""
    if reduction.cubes is None:
        cubes = reduction.source.draw(variable, block)
    else:
        cubes = map(partial(CubeReader(reduction.cubes).read, variable), block)
    return (cube.reshape(-1, cube.shape[-1]) for cube in cubes)
