"""The workers' side of a reduction, from stored cubes or straight from the simulation.

An observation is a (row, frame) array here, where a row is one channel of one kernel.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from pathlib import Path

from darkfringe.analysis.fitting.features import FeatureDepths
from darkfringe.analysis.pipeline import Pipeline, true_records
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.campaign.work.reduction import Reduction
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.physical.combiners.matrix import Combiner
from darkfringe.errors import DarkfringeError
from darkfringe.simulation.realisations import Realisations
from darkfringe.sky.features import spectral_features
from darkfringe.storage import blocks
from darkfringe.storage.cubes import CubeReader


def reduce_block(
    folder: Path, reduction: Reduction, names: list[str], block: range, backend: str
) -> None:
    """Read or simulate each realisation once, and write the records of the named analyses."""
    pipelines = {name: pipeline_of(folder, reduction, name) for name in names}
    if backend == "gpu":
        records = _reduce_in_batches(reduction, pipelines, block)
    else:
        records = _reduce_one_by_one(folder, reduction, pipelines, block)
    for name, pipeline in pipelines.items():
        if block.start == 0:
            # The first block also holds the true values, by which all results are judged.
            engine = reduction.realisations.engine()
            ideal_covariance = engine.photon_covariance(engine.noise_sources)
            records[name].append(true_records(pipeline.target, ideal_covariance))
        _save(folder, reduction, name, block, Records.join(records[name]))


def observations(
    folder: Path, reduction: Reduction, variable: str, block: range
) -> Iterator[Array]:
    """Yield a variable's observation, (row, frame), for each realisation of a block.

    It is read-only, since all analyses get the same one and share what they derive from it.
    """
    if reduction.cubes is None:
        cubes = reduction.realisations.draw(variable, block)
    else:
        reader = CubeReader(folder / reduction.cubes, variable)
        cubes = (reader.read(index) for index in block)
    for cube in cubes:
        observation = cube.reshape(-1, cube.shape[-1])
        observation.flags.writeable = False
        yield observation


def observations_on_gpu(reduction: Reduction, variable: str, batch: Sequence[int]) -> Array:
    """Simulate a variable's observations, (realisation, row, frame), and leave them on the GPU."""
    cubes = reduction.realisations.draw_batch(variable, batch, "gpu")
    return cubes.reshape(len(batch), -1, cubes.shape[-1])


def pipeline_of(folder: Path, reduction: Reduction, name: str) -> Pipeline:
    """Give an analysis's pipeline, which a worker prepares once and keeps for later tasks."""
    return _cached_pipeline(folder, _Analysis(reduction.folders[name], name, reduction))


def target_of(realisations: Realisations, analysis: AnalysisSettings) -> Target:
    """Give a case's planets and templates, which a worker prepares once for like analyses."""
    centred = analysis.subtracts_mean(realisations.case.scenario)
    return _cached_target(realisations, centred, analysis.assumed_combiner)


def feature_depths_of(reduction: Reduction, pipeline: Pipeline) -> FeatureDepths | None:
    """Prepare to measure a case's features, if it names any.

    A worker's pipeline serves all cases with the same counts, so its own features may be others.
    """
    optics = pipeline.target.optics
    features = spectral_features(reduction.case.scenario.scene, optics.edges)
    if not features:
        return None
    return FeatureDepths(features.values(), optics.wavelength)


def _save(folder: Path, reduction: Reduction, name: str, block: range, records: Records) -> None:
    """Write a block of records. Depths are kept apart, so that the rest outlive the features."""
    depths, others = records.split("feature_depth", "feature_sigma")
    with_spectra = block[: len(depths.feature_depth)]
    follow_up = reduction.feature_depths(name)
    if follow_up is not None and with_spectra:
        blocks.save_records(folder / follow_up.folder, with_spectra, depths)
    blocks.save_records(folder / reduction.folders[name], block, others)


@lru_cache(maxsize=2)
def _cached_target(
    realisations: Realisations, centred: bool, assumed_combiner: str | Combiner | None
) -> Target:
    return Target.of(realisations.case.scenario, centred, assumed_combiner)


def _reduce_one_by_one(
    folder: Path, reduction: Reduction, pipelines: dict[str, Pipeline], block: range
) -> dict[str, list[Records]]:
    calibrations: Iterator[Array | None] = iter([None] * len(block))
    if _needs_calibration(pipelines):
        calibrations = observations(folder, reduction, "calibration", block)
    without_planets = observations(folder, reduction, "h0", block)
    with_planets = observations(folder, reduction, "h1", block)
    quotas = {name: reduction.quota(name) for name in pipelines}
    depths = {name: feature_depths_of(reduction, pipeline) for name, pipeline in pipelines.items()}

    records: dict[str, list[Records]] = {name: [] for name in pipelines}
    realisations = zip(block, calibrations, without_planets, with_planets, strict=True)
    for index, calibration, h0, h1 in realisations:
        # It is drawn only if an analysis asks for it, and then all analyses share it.
        white_noise = cache(partial(_bootstrap_noise, reduction, index, h0.shape))
        for name, pipeline in pipelines.items():
            with _naming_in_errors(f"analysis {name}, realisation {index}"):
                result = pipeline.reduce(
                    index, quotas[name], calibration, h0, h1, white_noise, depths[name]
                )
            records[name].append(result)
    return records


def _reduce_in_batches(
    reduction: Reduction, pipelines: dict[str, Pipeline], block: range
) -> dict[str, list[Records]]:
    """Simulate and test on a GPU, from which only the statistics come back."""
    engines = [reduction.realisations.engine(variable) for variable in ("h1", "calibration")]
    longer = max(engines, key=lambda engine: len(engine.optics.time))
    records: dict[str, list[Records]] = {name: [] for name in pipelines}
    for batch in longer.batches(block, "gpu"):
        calibrations = None
        if _needs_calibration(pipelines):
            calibrations = observations_on_gpu(reduction, "calibration", batch)
        h0 = observations_on_gpu(reduction, "h0", batch)
        h1 = observations_on_gpu(reduction, "h1", batch)
        for name, pipeline in pipelines.items():
            with _naming_in_errors(f"analysis {name}, realisations {batch[0]} to {batch[-1]}"):
                records[name].append(pipeline.reduce_batch(calibrations, h0, h1))
    return records


@contextmanager
def _naming_in_errors(place: str) -> Iterator[None]:
    try:
        yield
    except DarkfringeError as error:
        raise type(error)(f"{place}: {error}") from None


def _needs_calibration(pipelines: dict[str, Pipeline]) -> bool:
    return any(pipeline.settings.takes_one_calibration for pipeline in pipelines.values())


def _bootstrap_noise(reduction: Reduction, index: int, shape: tuple[int, ...]) -> Array:
    generator = reduction.realisations.stream("bootstrap").spare(index)
    return generator.standard_normal(shape)


@dataclass(frozen=True)
class _Analysis:
    """One analysis of one case, as a key for the cache. The folder of its blocks identifies it."""

    blocks: str
    name: str = field(compare=False)
    reduction: Reduction = field(compare=False)


@lru_cache(maxsize=8)
def _cached_pipeline(folder: Path, analysis: _Analysis) -> Pipeline:
    reduction = analysis.reduction
    settings = reduction.case.analyses[analysis.name]
    pool = None
    if reduction.pooled(analysis.name):
        pool = blocks.load_sums(folder / reduction.pool_total(analysis.name))
    target = target_of(reduction.realisations, settings)
    return Pipeline(settings, target, pool)
