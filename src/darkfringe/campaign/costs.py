"""How long each piece of work takes on one core, from the configuration alone.

Costs are in NumPy Poisson draws, whose pace is measured when first needed. Each has a part for
Python's overhead and a part for each cell of a cube. `make bench` compares them with real runs.
"""

import math
import time
from functools import cache

import numpy as np

from darkfringe.analysis.pipeline import Quota
from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.physical.perturbations import KINDS
from darkfringe.config.physical.setup import is_perturbed
from darkfringe.forecasting.many_planets import Method
from darkfringe.forecasting.tails import CHAIN_LENGTH, CHAINS
from darkfringe.sky.backgrounds import tilted_discs

# Fixed costs. The first three fall on the run's own process, whatever the number of workers.
START, JOB, PLANNING_A_POINT = 1.6e8, 1e6, 2e5
STORES, MODEL, FIGURE, JUDGING = 5e6, 2.5e7, 1.8e7, 8e5
_TILTED_DISC = 3e5  # for one wavelength
_CROWDING = 1.15  # busy neighbours share a core's cache and memory


def seconds(draws: float) -> float:
    """A cost on this machine."""
    return _CROWDING * draws * _draw_seconds()


def simulation(case: Case) -> float:
    """Seconds to draw one observation."""
    (kernels, channels, frames), scenario = case.cube_shape, case.scenario
    inputs = len(scenario.instrument.array.shape())
    series = 2.7 * inputs * frames * (1 + inputs / 2 * bool(scenario.perturbations.max_frequency))
    each = (0.5 + inputs**2 / 40 + 0.8 * bool(scenario.instrument.read_noise)) * kernels
    rows, entries = term_rows(case)
    colour = frames * (0.7 * rows + channels * (0.006 * entries + inputs**2 / 40)) * bool(rows)
    return seconds(4e3 + series + each * channels * frames + colour)


def term_rows(case: Case) -> tuple[float, float]:
    """Roughly: the series that further terms need, and how many of them each channel adds up."""
    instrument, settings = case.scenario.instrument, case.scenario.perturbations
    if not settings.terms:
        return 0, 0
    (outputs, inputs), centres = instrument.matrices()[0].shape, instrument.channels.centres()
    span, bands = math.log(centres[-1] / centres[0]), len(instrument.band_boundaries) + 1

    def counts(length: float) -> Array:
        modes = min(1 if math.isinf(length) else 3 + 1.9 * span / (length or 1e-9), len(centres))
        return np.array([modes + bands - 1, modes if length else 1])

    terms, members = settings.given().values(), {"gain": outputs, "position": 2 * inputs}
    total = sum(
        (members.get(t.acts_on, inputs) * counts(t.coherence_length) for t in terms), np.zeros(2)
    )
    if settings.max_frequency:
        lengths = [t.coherence_length for t in terms if t.acts_on in KINDS] or [math.inf]
        smooth = min([math.inf, *filter(None, lengths)]) / math.sqrt(2)
        total += (
            2.5 * inputs**2 * np.array([0.6, 2]) * (counts(smooth) + counts(0) * (0 in lengths))
        )
    return float(total[0]), float(total[1])


def storage(case: Case) -> float:
    """Seconds to write one observation, or to read it."""
    return seconds(3e3 + 0.2 * math.prod(case.cube_shape))


def preparation(case: Case) -> float:
    """Seconds for a worker to get ready for a case."""
    scenario, samples = case.scenario, case.scenario.instrument.channels.subsamples or 1
    steps = scenario.observation.substeps * samples * max(len(scenario.scene.active_planets), 1)
    light = (10.0 + 15 * steps) * math.prod(case.cube_shape)
    if tilted_discs(scenario.scene):
        light += _TILTED_DISC * case.cube_shape[1] * samples
    moves = scenario.perturbations.moves_collectors
    return seconds(2e5 + light * (1 + 6 * moves))


def analysis(case: Case, settings: AnalysisSettings, quota: Quota, index: int) -> float:
    """Seconds for one analysis of realisation `index`."""
    kernels, channels, frames = case.cube_shape
    cells, planets = kernels * channels * frames, len(case.scenario.scene.active_planets)
    mixing = 0.4 + 0.009 * kernels * channels * (settings.whitening != "diagonal")
    iterating = 1 if settings.batches else 2
    if settings.covariance == "self":
        iterating = 10 if settings.temporal else 3
    samples = case.scenario.instrument.channels.subsamples or 1
    in_time = 1 + 2 * bool(settings.temporal)
    learnt = settings.temporal and settings.covariance in ("calibration", "self")
    learning = (1e5 + 70 * (kernels * channels) ** 2) * bool(learnt)
    steps = (
        (math.inf, (7e3 + mixing * cells + learning) * iterating),
        (max(quota.spectra, quota.fits), (8e3 + 0.35 * cells) * planets * iterating * in_time),
        (quota.bootstrap, (6e3 + 0.7 * cells) * in_time),
        (quota.searches, 5e4 + 5 * cells + 2 * learning),
        (quota.fits, _fit(case, settings)),
        (min(quota.examples, 1), 1.4e6 + (25 + 10 * samples) * cells),
    )
    return seconds(sum(cost for limit, cost in steps if index < limit))


def census(case: Case, settings: AnalysisSettings) -> float:
    """Seconds to count the planets of one realisation."""
    searching = analysis(case, settings, Quota(0, 0, 0, 0, 1), 0)
    return searching + seconds(_fit(case, settings))


def tail(case: Case, settings: AnalysisSettings) -> float:
    """Seconds for one estimate of rare false alarms. Heavy tails take more steps."""
    if not is_perturbed(case.scenario):
        return seconds(2e6)
    steps = 10 if settings.whitening == "diagonal" else 3
    return steps * 1.25 * CHAINS * CHAIN_LENGTH * (0.4 * simulation(case) + seconds(5e3))


def forecast(case: Case) -> float:
    """Seconds to forecast one analysis."""
    rows = math.prod(case.cube_shape[:2])
    return preparation(case) / 2 + seconds(6e5 + 4 * math.prod(case.cube_shape) + 100 * rows**2)


def star(case: Case, methods: list[Method], planets: float) -> float:
    """Seconds to forecast one star of a survey, with so many planets."""
    scenario, (kernels, channels, _) = case.scenario, case.cube_shape
    rows, samples = kernels * channels, scenario.instrument.channels.subsamples or 1
    is_wide, moves = (
        scenario.instrument.field_of_view != "top_hat",
        scenario.perturbations.moves_collectors,
    )
    light = 5e4 + 6e3 * channels * samples * (1 + 2 * is_wide) * (1 + 4 * moves)
    each = 30.0 * rows * samples
    if is_perturbed(scenario):
        light += 3e5 + 100 * rows**2
        each += sum(rows**2 * (2 + 6 * method.temporal * method.mixes_rows) for method in methods)
    return seconds(light + planets * each)


def _fit(case: Case, settings: AnalysisSettings) -> float:
    scenario, cells = case.scenario, math.prod(case.cube_shape)
    steps = scenario.observation.substeps * (scenario.instrument.channels.subsamples or 1)
    one = 3e5 + (9 + 4 * steps + 10 * bool(settings.temporal)) * cells
    return float(one * len(scenario.scene.active_planets) ** 1.7)


@cache
def _draw_seconds() -> float:
    means, rng, times = np.full(50_000, 1e4), np.random.default_rng(0), []
    for _ in range(7):
        start = time.thread_time()  # which a busy neighbour does not lengthen
        rng.poisson(means)
        times.append(time.thread_time() - start)
    return float(np.median(times)) / means.size or 3e-8
