"""How long each piece of work takes on one core, from the configuration alone.

Costs are in NumPy Poisson draws, whose pace is measured when first needed. Each has a part for
Python's overhead and a part for each cell of a cube. `make bench` compares them with real runs.
"""

import math
import time
from functools import cache

import numpy as np

from darkfringe.analysis.pipeline import Quota
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case

# Fixed costs. The first three fall on the run's own process, whatever the number of workers.
START, JOB, PLANNING_A_POINT = 1.6e8, 1e6, 2e5
STORES, MODEL, FIGURE, JUDGING = 5e6, 2.5e7, 1.8e7, 8e5
_CROWDING = 1.15  # busy neighbours share a core's cache and memory


def seconds(draws: float) -> float:
    """A cost on this machine."""
    return _CROWDING * draws * _draw_seconds()


def simulation(case: Case) -> float:
    """Seconds to draw one observation."""
    (kernels, channels, frames), scenario = case.cube_shape, case.scenario
    inputs = len(scenario.instrument.array.shape())
    series = 2.7 * inputs * frames * (1 + inputs / 2 * bool(scenario.perturbations.max_frequency))
    return seconds(4e3 + series + (0.5 + inputs**2 / 40) * kernels * channels * frames)


def storage(case: Case) -> float:
    """Seconds to write one observation, or to read it."""
    return seconds(3e3 + 0.2 * math.prod(case.cube_shape))


def preparation(case: Case) -> float:
    """Seconds for a worker to get ready for a case."""
    steps = case.scenario.observation.substeps * max(len(case.scenario.scene.active_planets), 1)
    return seconds(2e5 + (10 + 15 * steps) * math.prod(case.cube_shape))


def analysis(case: Case, settings: AnalysisSettings, quota: Quota, index: int) -> float:
    """Seconds for one analysis of realisation `index`."""
    kernels, channels, frames = case.cube_shape
    cells, planets = kernels * channels * frames, len(case.scenario.scene.active_planets)
    mixing = 0.4 + 0.009 * kernels * channels * (settings.whitening != "diagonal")
    iterating = 3 if settings.covariance == "self" else 1 if settings.batches else 2
    fit = (3e5 + (9 + 4 * case.scenario.observation.substeps) * cells) * planets**1.7
    steps = (
        (math.inf, (7e3 + mixing * cells) * iterating),
        (max(quota.spectra, quota.fits), (8e3 + 0.35 * cells) * planets * iterating),
        (quota.bootstrap, 6e3 + 0.7 * cells),
        (quota.searches, 5e4 + 5 * cells),
        (quota.fits, fit),
        (min(quota.examples, 1), 1.4e6 + 35 * cells),
    )
    return seconds(sum(cost for limit, cost in steps if index < limit))


@cache
def _draw_seconds() -> float:
    means, rng, times = np.full(50_000, 1e4), np.random.default_rng(0), []
    for _ in range(7):
        start = time.thread_time()  # which a busy neighbour does not lengthen
        rng.poisson(means)
        times.append(time.thread_time() - start)
    return float(np.median(times)) / means.size or 3e-8
