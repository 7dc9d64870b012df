"""Work that needs an analysis's first results: the count of planets, and rare false alarms."""

from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.analysis.records import Records
from darkfringe.arrays import Array
from darkfringe.campaign.job import Job
from darkfringe.campaign.reduction.description import FollowUp, Reduction
from darkfringe.campaign.reduction.tasks import observations, pipeline_of
from darkfringe.cluster.tasks import Task, split
from darkfringe.forecasting.tails import tail
from darkfringe.storage import blocks


def follow_up(job: Job, reduction: Reduction) -> None:
    """Compute the blocks that are not there yet."""
    tasks, planned = [], set[str]()
    for name, one in ((n, one) for n in reduction.folders for one in reduction.follow_ups(n)):
        gaps = [gap for gap, block in blocks.cover(job.folder / one.folder, one.rows) if not block]
        job.skip((one.rows - sum(map(len, gaps))) * one.seconds)
        if not gaps or one.folder in planned:
            continue
        planned.add(one.folder)
        work = partial(_estimate_tails, job.folder, reduction, name, one)
        if one.kind == "census":
            [threshold] = job.compute([Task(partial(_threshold, job.folder, reduction, name), 0.1)])
            work = partial(_count_planets, threshold, job.folder, reduction, name, one)
        seconds = job.task_seconds(one.rows * one.seconds)
        for block in (block for gap in gaps for block in split(gap, one.seconds, seconds)):
            tasks.append(Task(partial(work, block), len(block) * one.seconds))
    job.compute(tasks)


def _threshold(folder: Path, reduction: Reduction, name: str) -> float:
    return reduction.performance(folder, name, with_follow_ups=False).peak_threshold()


def _count_planets(
    threshold: float, folder: Path, reduction: Reduction, name: str, work: FollowUp, block: range
) -> None:
    pipeline, analysis = pipeline_of(folder, reduction, name), reduction.case.analyses[name]
    assert analysis.blind_search and analysis.blind_search.max_planets
    first, found = analysis.searched(reduction.case.realisations) - work.rows, []
    for index in block:
        own = range(first + index, first + index + 1)
        h0, h1 = (next(observations(folder, reduction, one, own)) for one in ("h0", "h1"))
        calibration = None
        if analysis.covariance == "calibration":
            calibration = next(observations(folder, reduction, "calibration", own))
        found.append(
            pipeline.census(calibration, h0, h1, threshold, analysis.blind_search.max_planets)
        )
    blocks.save_records(folder / work.folder, block, Records.join(found))


def _estimate_tails(
    folder: Path, reduction: Reduction, name: str, work: FollowUp, block: range
) -> None:
    found = [_estimate_tail(folder, reduction, name, run) for run in block]
    z, log_rates = map(np.array, zip(*found, strict=True))
    blocks.save_records(folder / work.folder, block, Records(tail_z=z, tail_log_rate=log_rates))


def _estimate_tail(folder: Path, reduction: Reduction, name: str, run: int) -> tuple[Array, Array]:
    """Each run has a calibration of its own, so the scatter of those is in the result."""
    pipeline, source = pipeline_of(folder, reduction, name), reduction.realisations
    settings, signal = reduction.case.analyses[name].rare_false_alarms, pipeline.target.signal
    assert settings is not None
    calibration = next(source.draw("calibration", [run])).reshape(len(signal), -1)
    [noise] = pipeline.noise.for_tests(calibration, signal)
    if not noise.energy > 0:  # no model, no test
        return np.full(1, np.nan), np.full(1, np.nan)
    engine, rng = source.engine(), source.stream("rare").spare(run)
    moments = engine.moments_of_a_sum(noise.whitener.weigh(signal) / np.sqrt(noise.energy))
    return tail(moments, engine.perturbations.normal_count, settings.probability, rng)
