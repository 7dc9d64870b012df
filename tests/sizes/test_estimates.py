"""The least memory that work is said to need lies below its real peak, and not far below."""

import tracemalloc
import warnings

import numpy as np
import pytest

import darkfringe as df
from darkfringe.analysis.maps.correlation import map_demand
from darkfringe.analysis.target import Target
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.physical.setup import pointed_at
from darkfringe.forecasting.many_planets import Bodies, Method, Surveyor
from darkfringe.sizes import tasks
from darkfringe.sizes.axes import Axes, frequency_bands

from cases import KITE, OPTIMISTIC, TINY, ripple, scenario

pytestmark = pytest.mark.statistics

# Work that needs more than this many times its estimate would too often get past the refusal.
LARGEST_FACTOR = 3

MANY_CHANNELS = {"instrument.channels.resolving_power": 100, "observation.frame_time": "15 h"}
MANY_FRAMES = {"instrument.channels.resolving_power": 8, "observation.frame_time": "300 s"}
SUBSTEPS = TINY | {"observation.frame_time": "1 h", "observation.substeps": 100}
UNCORRELATED = {
    "perturbations.terms.speckle": {"kind": "piston", "rms": "1 nm", "correlation_length": 0}
}
POSITIONS = {"perturbations.terms.wander": {"kind": "position", "rms": "1 cm"}}
NO_PLANET = {"scene.planets.earth.enabled": False}
CASES = {
    "ideal channels": [MANY_CHANNELS],
    "channels": [MANY_CHANNELS, OPTIMISTIC],
    "uncorrelated channels": [MANY_CHANNELS, OPTIMISTIC, UNCORRELATED],
    "rippled channels": [MANY_CHANNELS, OPTIMISTIC, ripple(1, 0.1)],
    "kernels": [MANY_CHANNELS, OPTIMISTIC, KITE, {"instrument.channels.resolving_power": 35}],
    "frames": [MANY_FRAMES, OPTIMISTIC],
    "frames without a planet": [MANY_FRAMES, OPTIMISTIC, NO_PLANET],
    "frames with position errors": [MANY_FRAMES, POSITIONS],
    "substeps": [SUBSTEPS],
}


def check(demand, work):
    with warnings.catch_warnings(action="ignore"):
        work()  # compiling and importing take memory too
        tracemalloc.start()
        try:
            work()
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert 1 <= peak / demand.least_bytes < LARGEST_FACTOR


def noise_for(case):
    shape = Target.of(case, centred=False).template.shape
    return np.random.default_rng(1).normal(size=shape)


@pytest.mark.parametrize(
    "name", [name for name in CASES if name not in ("kernels", "rippled channels")]
)
def test_a_simulation(name):
    case = scenario(*CASES[name])
    check(tasks.simulation(case), lambda: df.Simulator(case).realise(1))


@pytest.mark.parametrize(
    ("name", "temporal"),
    [(name, False) for name in CASES if "planet" not in name]
    + [(name, True) for name in CASES if "channels" in name or name == "kernels"],
)
def test_a_forecast(name, temporal):
    case = scenario(*CASES[name])
    settings = AnalysisSettings(covariance="model", temporal=temporal)
    check(tasks.forecast(case, settings), lambda: df.forecast(case, temporal=temporal))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("channels", {"estimator": "low_rank"}),
        ("channels", {"whitening": "diagonal"}),
        ("channels", {"temporal": True}),
        ("channels", {"covariance": "model"}),
        ("channels", {"covariance": "fitted"}),
        ("kernels", {"covariance": "fitted"}),
        ("channels", {"covariance": "pooled", "temporal": True}),
        ("rippled channels", {"covariance": "model", "temporal": True}),
        ("frames", {}),
        ("substeps", {}),
    ],
)
def test_an_analysis(name, keys):
    case = scenario(*CASES[name])
    data = noise_for(case)
    demand = tasks.analysis(case, AnalysisSettings(**keys))
    check(demand, lambda: df.Analysis(case, data, **keys).tests(data))


@pytest.mark.parametrize("name", ["ideal channels", "channels"])
def test_a_star_of_a_survey(name):
    case = scenario(*CASES[name])
    pointed = pointed_at(case, case.scene.star, 0.5)
    earth = Bodies(*np.array([[1.0], [280.0], [0.1], [3.0]]))
    methods = [Method(mixes_rows=True, temporal=False, centred=False)]
    check(tasks.survey(case), lambda: Surveyor(pointed).snr(pointed, earth, methods))


def test_a_map():
    case = scenario(TINY)
    data = noise_for(case)
    analysis = df.Analysis(case, data, map={"radius": "500 mas"})
    template = Target.of(case, centred=False).template
    check(map_demand(template, np.radians(0.5 / 3600), 256), lambda: analysis.map(data))


def test_a_map_in_time():
    case = scenario(MANY_CHANNELS)
    data = noise_for(case)
    axes = Axes.of(case)
    demand = tasks.map_in_time(axes.rows, frequency_bands(axes.frames))
    small_map = {"pixels": 16, "radius": "30 mas"}
    check(demand, lambda: df.Analysis(case, data, temporal=True, map=small_map).map(data))
