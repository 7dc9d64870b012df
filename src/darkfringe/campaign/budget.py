"""What a campaign will take in memory, disk and time, from its configuration alone."""

import math
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from darkfringe.campaign import layout
from darkfringe.config import studies
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.scenario import calibration_of
from darkfringe.errors import DarkfringeError

PROCESS_BYTES = 400e6  # Python with its libraries
DEEP_SPECTRA = 1000  # a run without cubes keeps this many spectra
_BYTES_PER_COUNT = 2.0  # compressed
_FILE_BYTES = 4096
# Costs in NumPy Poisson draws per cell of a cube, measured on the paper's case.
_SIMULATION_COST, _ANALYSIS_COST, _FIT_COST, _SEARCH_COST = 1.4, 1.5, 25.0, 3.0
_JOB_SECONDS = 4.0


def cube_shape(case: Case) -> tuple[int, int, int]:
    """(kernel, channel, frame), of the longer of target and calibration."""
    scenario = case.scenario
    frames = max(scenario.observation.frames, calibration_of(scenario).observation.frames)
    return len(scenario.instrument.matrices()[1]), len(scenario.instrument.bands()), frames


def worker_bytes(case: Case) -> float:
    """A generous estimate of one worker's peak."""
    kernels, channels, frames = cube_shape(case)
    outputs, inputs = case.scenario.instrument.matrices()[0].shape
    planets, analyses = len(case.scenario.scene.active_planets), len(case.analyses)
    planes = 4 * inputs**2 + 2 * outputs + kernels * (12 + 16 * planets + 3 * analyses)
    geometry = 6 * inputs**2 * frames * case.scenario.observation.substeps
    squares = (kernels * channels * max(planets, 1)) ** 2 * 16 + _kept_squares(case)
    return PROCESS_BYTES + 8 * (planes * channels * frames + geometry + squares)


def disk_bytes(case: Case, as_point: bool = False) -> float:
    """The stores of a scenario, or what is kept of a study's point."""
    kernels, channels, frames = cube_shape(case)
    chunk = max(_BYTES_PER_COUNT * kernels * channels * frames, _FILE_BYTES)
    cubes = case.store_cubes * case.realisations * len(layout.VARIABLES) * chunk
    if as_point:
        return cubes + len(case.analyses) * (100 * case.realisations + 1000 * channels)
    spectra = case.realisations if case.store_cubes else min(case.realisations, DEEP_SPECTRA)
    each = 300 * case.realisations + 32 * channels * spectra + 32 * kernels * channels * frames
    return cubes + len(case.analyses) * (each + 1e6) + 16 * _kept_squares(case)


def campaign_disk_bytes(campaign: Campaign) -> float:
    """All stores, figures and the report."""
    points = sum(count * disk_bytes(case, True) for case, count in study_points(campaign))
    return points + sum(map(disk_bytes, campaign.cases.values())) + 1e7


def campaign_worker_bytes(campaign: Campaign) -> float:
    """The largest of any case."""
    cases = [*campaign.cases.values(), *(case for case, _ in study_points(campaign))]
    return max(map(worker_bytes, cases))


def study_points(campaign: Campaign) -> Iterator[tuple[Case, float]]:
    """Cases that stand for the studies' points, each with how many it stands for."""
    for name in campaign.settings.sweeps:
        yield from ((case, 1) for case in campaign.sweep_cases(name))
    for name, tolerance in campaign.settings.tolerances.items():
        yield from ((campaign.tolerance_case(name, end), tolerance.steps) for end in (0, 1))
    for name, curve in campaign.settings.sensitivity.items():
        for separation in studies.listed(curve.separations):
            yield campaign.sensitivity_case(name, separation), 4


def expected_seconds(campaign: Campaign, cores: int) -> float:
    """A rough wall time on this machine's CPU, scaled by a few milliseconds of Poisson draws."""
    means, rng, best = np.full(50_000, 1e4), np.random.default_rng(0), math.inf
    for _ in range(3):
        start = time.perf_counter()
        rng.poisson(means)
        best = min(best, (time.perf_counter() - start) / means.size)
    work = sum(_draws(case, True) for case in campaign.cases.values())
    work += sum(count * _draws(case, False) for case, count in study_points(campaign))
    settings = campaign.settings
    jobs = 2 * len(campaign.cases) + len(settings.sweeps | settings.tolerances) + 4
    return work * best / cores + jobs * _JOB_SECONDS


def refuse_if_too_large(campaign: Campaign, folder: Path, runs_here: bool) -> None:
    """Raise with the estimated size."""
    refuse_if_no_memory(campaign, runs_here)
    refuse_if_no_disk(campaign, folder)


def refuse_if_no_memory(campaign: Campaign, runs_here: bool) -> None:
    """A running scheduler's workers are asked later, when they are known."""
    memory, slurm = campaign_worker_bytes(campaign), campaign.settings.cluster.slurm
    limit, place = math.inf, "this machine has"
    if slurm is not None:
        from dask.utils import parse_bytes

        limit, place = parse_bytes(slurm.memory) / slurm.cores, "cluster.slurm gives each"
    elif runs_here and campaign.settings.cluster.is_local:
        limit = psutil.virtual_memory().total
    if memory > limit:
        raise DarkfringeError(
            f"{campaign.document.path}: a worker needs about {size(memory)} of memory, and "
            f"{place} {size(limit)}; use fewer frames or channels"
        )


def refuse_if_no_disk(campaign: Campaign, folder: Path) -> None:
    """What the folder already holds counts as done."""
    needed = campaign_disk_bytes(campaign)
    free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    ours = (folder / name for name in (*campaign.cases, "sweeps", "tolerances", "sensitivity"))
    if needed > free and needed > free + sum(map(layout.bytes_in, ours)):
        raise DarkfringeError(
            f"{campaign.document.path}: the results need about {size(needed)} of disk, and "
            f"{folder} has {size(free)} free; use fewer realisations, 'store_cubes: false' or "
            "another folder"
        )


def size(count: float) -> str:
    """Bytes for a message."""
    power = min(max(int(math.log10(max(count, 1)) // 3), 2), 5)
    return f"{count / 1000**power:,.1f} {'MGTP'[power - 2]}B"


def _kept_squares(case: Case) -> int:
    """The values in the stored covariances of spectra."""
    fluxes = len(case.scenario.instrument.bands()) * len(case.scenario.scene.active_planets)
    kept = (min(one.fits + 10, 2 * case.realisations) for one in case.analyses.values())
    return fluxes**2 * sum(kept)


def _draws(case: Case, in_full: bool) -> float:
    count, has_planets = case.realisations, bool(case.scenario.scene.active_planets)
    cost = count * len(layout.VARIABLES) * _SIMULATION_COST
    for analysis in case.analyses.values():
        cost += count * _ANALYSIS_COST + analysis.searched(count) * _SEARCH_COST
        cost += in_full * has_planets * min(analysis.fits, count) * _FIT_COST
    return cost * math.prod(cube_shape(case))
