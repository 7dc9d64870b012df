"""What a campaign will take in memory and disk, from its configuration alone."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path

import psutil

from darkfringe.analysis.noise.bands import Bands
from darkfringe.campaign import costs
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.parsing.merging import STUDIES
from darkfringe.errors import DarkfringeError
from darkfringe.forecasting.tails import CHAIN_LENGTH, CHAINS
from darkfringe.simulation.streams import VARIABLES
from darkfringe.sky.backgrounds import tilted_discs
from darkfringe.storage import blocks, files, layout
from darkfringe.wording import size

PROCESS_BYTES = 400e6  # Python with its libraries
DEEP_SPECTRA = 1000  # a run without cubes keeps this many spectra
_BYTES_PER_COUNT = 2.0  # compressed
_FILE_BYTES = 4096
_BYTES_PER_PLANET = 100  # in a survey's results; the copy of its table takes three times that
_USABLE_MEMORY = 0.8  # of a Dask worker's limit; above it, the worker pauses


def worker_bytes(case: Case) -> float:
    """A generous estimate of one worker's peak."""
    kernels, channels, frames = case.cube_shape
    outputs, inputs = case.scenario.instrument.matrices()[0].shape
    searches = (one.blind_search for one in case.analyses.values())
    sought = (one.max_planets or 0 for one in searches if one)
    planets, analyses = max([len(case.scenario.scene.active_planets), *sought]), len(case.analyses)
    planes = 4 * inputs**2 + 2 * outputs + kernels * (12 + 16 * planets + 3 * analyses)
    geometry = 6 * inputs**2 * frames * case.scenario.observation.substeps
    squares = (kernels * channels * max(planets, 1)) ** 2 * 40.0 + _kept_squares(case)
    terms = case.scenario.perturbations.given().values()
    moves = case.scenario.perturbations.moves_collectors
    planes += inputs**2 * (8 * moves + (2 + 8 * moves) * bool(tilted_discs(case.scenario.scene)))
    rows, entries = costs.term_rows(case)
    colour = (
        6 * rows * frames + 8 * entries * channels + bool(rows) * (len(terms) + 8) * channels**2
    )
    # The forecast's parts; a stack of bands for each whitening in time; the series of a tail.
    in_time = sum(bool(one.temporal) for one in case.analyses.values())
    stacks = 12 + len(terms) ** 2 + in_time * 4 * math.log2(2 * frames) * (8 + 9 * planets**2)
    squares += stacks * (kernels * channels) ** 2
    if any(one.rare_false_alarms for one in case.analyses.values()):
        colour += CHAINS * CHAIN_LENGTH * max(rows, inputs * (3 + 4 * inputs)) * frames
    return PROCESS_BYTES + 8 * (planes * channels * frames + geometry + squares + colour)


def disk_bytes(case: Case, as_point: bool = False) -> float:
    """The stores of a scenario, or what is kept of a study's point."""
    kernels, channels, frames = case.cube_shape
    each_count = 8 if case.scenario.instrument.read_noise else _BYTES_PER_COUNT
    chunk = max(each_count * kernels * channels * frames, _FILE_BYTES)
    bulk = case.store_cubes * case.realisations * len(VARIABLES) * chunk + _pool_bytes(case)
    if as_point:
        return bulk + len(case.analyses) * (100 * case.realisations + 1000 * channels)
    spectra = case.realisations if case.store_cubes else min(case.realisations, DEEP_SPECTRA)
    each = 300 * case.realisations + 32 * channels * spectra + 32 * kernels * channels * frames
    return bulk + len(case.analyses) * (each + 1e6) + 16 * _kept_squares(case)


def campaign_disk_bytes(campaign: Campaign) -> float:
    """All stores, figures and the report."""
    points = sum(count * disk_bytes(case, True) for case, count in study_points(campaign))
    planets = sum(
        len(campaign.catalogue(case).is_habitable) * (len(case.analyses) + 3) * _BYTES_PER_PLANET
        for cases in campaign.surveys.values()
        for case in cases
    )
    return points + planets + sum(map(disk_bytes, campaign.cases.values())) + 1e7


def campaign_worker_bytes(campaign: Campaign) -> float:
    """The largest of any case."""
    return max(map(worker_bytes, campaign.all_cases))


def population_bytes(campaign: Campaign) -> float:
    """What the surveys take in a job's own process."""
    cases = (case for cases in campaign.surveys.values() for case in cases)
    return sum(
        len(campaign.catalogue(case).is_habitable) * (800 + 50 * len(case.analyses))
        for case in cases
    )


def study_points(campaign: Campaign) -> Iterator[tuple[Case, float]]:
    """Cases that stand for the studies' points, each with how many it stands for."""
    for (section, name), cases in campaign.points.items():
        if not campaign.settings.study(section, name).is_forecast:
            yield from ((case, repeats(campaign, section, name)) for case in cases)


def repeats(campaign: Campaign, section: str, name: str) -> float:
    """How many points a study evaluates for each that is known beforehand."""
    if section == "tolerances":
        return campaign.settings.tolerances[name].steps
    return 4 if section == "sensitivity" else 1


def refuse_if_too_large(campaign: Campaign, folder: Path, runs_here: bool) -> None:
    """Raise with the estimated size."""
    refuse_if_no_memory(campaign, runs_here)
    refuse_if_no_disk(campaign, folder)


def refuse_if_no_memory(campaign: Campaign, runs_here: bool) -> None:
    """A running scheduler's workers are asked later, when they are known."""
    memory, slurm = campaign_worker_bytes(campaign), campaign.settings.cluster.slurm
    limit, place = math.inf, "this machine has"
    if slurm is not None:
        limit = _USABLE_MEMORY * slurm.memory_bytes / slurm.cores
        place = f"Dask lets each use {_USABLE_MEMORY:.0%} of its share of cluster.slurm.memory:"
    elif runs_here and campaign.settings.cluster.is_local:
        limit = psutil.virtual_memory().total
    if memory > limit:
        raise DarkfringeError(
            f"{campaign.document.path}: a worker needs about {size(memory)} of memory, and "
            f"{place} {size(limit)}; use fewer frames or channels, or more memory"
        )


def refuse_if_no_disk(campaign: Campaign, folder: Path) -> None:
    """What the folder already holds counts as done."""
    needed = campaign_disk_bytes(campaign)
    free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    ours = (folder / name for name in (*campaign.cases, *STUDIES, "surveys", layout.WORK))
    if needed > free and needed > free + sum(map(files.bytes_in, ours)):
        raise DarkfringeError(
            f"{campaign.document.path}: the results need about {size(needed)} of disk, and "
            f"{folder} has {size(free)} free; use fewer realisations, 'store_cubes: false' or "
            "another folder"
        )


def _pool_bytes(case: Case) -> float:
    """The sums over blocks of calibrations, and their total."""
    kernels, channels, frames = case.cube_shape
    matrices = sum(
        (1 + len(list(blocks.pool_blocks(pooled)))) * (2 + in_time * len(Bands(frames).sizes))
        for in_time, pooled in case.pools.items()
    )
    return 8.0 * matrices * (kernels * channels) ** 2


def _kept_squares(case: Case) -> int:
    """The values in the stored covariances of spectra."""
    fluxes = len(case.scenario.instrument.bands()) * len(case.scenario.scene.active_planets)
    kept = (min(one.fits + 10, 2 * case.realisations) for one in case.analyses.values())
    return fluxes**2 * sum(kept)
