"""Measure speed and memory, mostly as ratios within one run. Needs two idle cores.

Each group of measures is a function that takes a scratch folder and yields lines of the table in
docs/performance.md, which gives the method.
"""

import argparse
import json
import multiprocessing
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from darkfringe import Analysis, Scenario, forecast
from darkfringe.campaign.plan import Plan
from darkfringe.campaign.rules.analyse import reduction_of
from darkfringe.campaign.work.reducing import reduce_block
from darkfringe.config.campaign import load_campaign
from darkfringe.config.case import Case
from darkfringe.config.parsing.merging import merge

from many_workers import busy_share
from measuring import (
    CORES,
    OPTIMISTIC,
    PAPER,
    RIPPLE,
    ROOT,
    Line,
    campaign,
    configuration,
    numpy_draws,
    ratio,
    seconds,
    simulator,
)
from page import page
from resolution import resolution
from surveys import survey

_QUICK = ROOT / "config" / "quick.yaml"
_PAPER_OBSERVATIONS = 4620  # U is the time of NumPy's Poisson draws for these
_OBSERVATIONS_FOR_U = 150  # so many are really drawn, before and again after a run


def kernel(folder: Path) -> Iterator[Line]:
    """Time the simulation alone, on one core."""
    paper = simulator()
    against_numpy = ratio(partial(paper.realise, 40), numpy_draws(40), rounds=9)
    yield "One realisation ÷ NumPy's Poisson draws for it", against_numpy, "≤ 0.38"
    coloured = simulator("perturbations.terms", RIPPLE)
    against_grey = ratio(partial(coloured.realise, 40), partial(paper.realise, 40), rounds=5)
    yield "A realisation with a ripple at ℓ = 0.3 ÷ a grey one", against_grey, "≤ 2.2"
    coating = {"file": str(ROOT / "config" / "data" / "made_up_coating.csv")}
    flawed = simulator("instrument.splitters", {"reflectance": coating, "phase": coating})
    against_perfect = ratio(partial(flawed.realise, 40), partial(paper.realise, 40), rounds=9)
    yield "A realisation with chromatic splitters ÷ one without", against_perfect, "≤ 1.3"
    larger = {
        "frames": simulator("observation.frame_time", "60 s"),
        "channels": simulator("instrument.channels.resolving_power", 496.5),
    }
    for name, large in larger.items():
        growth = ratio(partial(large.realise, 20), partial(paper.realise, 20), rounds=3)
        yield f"Time at 10 × the {name}", growth, ""


def fit(folder: Path) -> Iterator[Line]:
    """Time the position fit and the map."""
    paper = simulator()
    calibration = paper.realise(1, variable="calibration")
    data = paper.realise(20)
    analysis = Analysis(Scenario.from_dict(OPTIMISTIC), calibration)
    analysis.fit(data[0])  # the first call prepares the search
    one_fit = seconds(partial(analysis.fit, data)) / len(data)
    yield "One whitened fit with its search, s", one_fit, "< 0.5"
    yield "A 256 × 256 map, s", seconds(partial(analysis.map, data[0])), "< 1"
    tracemalloc.start()
    analysis.map(data[0])
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    yield "Memory of that map, GB", peak_bytes / 1e9, "< 1"


def fitted(folder: Path) -> Iterator[Line]:
    """Set the tests with a fitted covariance against those with one that is learnt in time."""
    grey = simulator()
    coloured = simulator("perturbations.terms", RIPPLE)
    for name, source in {"grey": grey, "with a ripple": coloured}.items():
        calibrations = source.realise(10, variable="calibration")
        data = source.realise(10)
        scenario = Scenario.from_dict(OPTIMISTIC)
        with_fitted = Analysis(scenario, calibrations, covariance="fitted")
        with_learnt = Analysis(scenario, calibrations, temporal=True)
        cost = ratio(partial(with_fitted.tests, data), partial(with_learnt.tests, data), rounds=5)
        yield f"Tests with `covariance: fitted` ÷ with `calibration` in time, {name}", cost, "≤ 10"


def forecasts(folder: Path) -> Iterator[Line]:
    """Set a forecast against the tests and spectra of 500 realisations, with no fits or storage."""
    case = _deep_case(folder, analyses={"whitened": {"fits": 0, "bootstrap": 0}})
    block = range(1, 501)
    measure = partial(reduce_block, folder, reduction_of(case), ["whitened"], block, "cpu")
    share = ratio(partial(forecast, case.scenario), measure, rounds=3)
    yield "A forecast ÷ 500 realisations with their analysis", share, "≤ 0.03"


def gpu(folder: Path) -> Iterator[Line]:
    """Time the host's part of a deep run, with the tests' stand-in for CuPy as the device."""
    sys.path.append(str(ROOT / "tests"))
    import fake_cupy

    sys.modules["cupy"] = fake_cupy
    fake_cupy.free_bytes = 16e9
    case = _deep_case(folder, realisations=2000)
    reduce = partial(reduce_block, folder, reduction_of(case), list(case.analyses))
    block = range(1000, 1100)  # beyond those that get a spectrum
    reduce(block[:1], "gpu")  # the first call compiles
    fake_cupy.usage.seconds = 0.0
    with_device = seconds(partial(reduce, block, "gpu"))
    on_host = with_device - fake_cupy.usage.seconds
    share = 100 * on_host / seconds(partial(reduce, block, "cpu"))
    yield "A deep run's CPU time that stays on a GPU worker's host thread, %", share, "< 10"


def runs(folder: Path) -> Iterator[Line]:
    """Time whole runs in units of U, which is measured before and after each."""
    coarse = {
        "instrument": {"channels": {"resolving_power": 16}},
        "observation": {"frame_time": "30 min"},
    }
    small = {"base": merge(OPTIMISTIC, coarse), "analyses": {"whitened": {"fits": 0}}}
    one_scenario = configuration(folder, **small, realisations=1440)
    scenarios = {f"s{index}": {} for index in range(24)}
    many_scenarios = configuration(folder, **small, realisations=60, scenarios=scenarios)
    # Each run's name, configuration, targets and limit in U. The paper's comes last.
    measures = [
        ("`quick.yaml`", _QUICK, [], 0.4),
        ("1,440 small realisations, up to `summary.csv`", one_scenario, ["summary.csv"], 0.4),
        ("The same as 24 scenarios", many_scenarios, ["summary.csv"], 0.5),
        ("`make run`", PAPER, [], 1.1),
    ]
    campaign(_QUICK, folder / "compiling")
    draws = numpy_draws(_OBSERVATIONS_FOR_U)
    units = []
    for index, (name, file, targets, limit) in enumerate(measures):
        before = seconds(draws)
        usage = campaign(file, folder / f"out{index}", *targets)
        per_observation = (before + seconds(draws)) / (2 * _OBSERVATIONS_FOR_U)
        units.append(per_observation * _PAPER_OBSERVATIONS)
        yield f"{name}, U", usage.wall / units[-1], f"≤ {limit}"
    yield "U, s", float(np.mean(units)), ""
    yield "`make run`, s", usage.wall, ""
    yield "Its largest process, GB", usage.peak, "< 1.5"
    expected_time = _expected_seconds(PAPER) / usage.wall
    yield "The time that `check` expects for it ÷ the real one", expected_time, "0.5 to 2"
    expected_memory = Plan(load_campaign(PAPER)).worker_bytes / 1e9 / usage.peak
    yield "The same for its memory", expected_memory, "0.5 to 2"
    check = [sys.executable, "-m", "darkfringe", "check", PAPER]
    checking = seconds(partial(subprocess.run, check, check=True, capture_output=True))
    yield "`darkfringe check` of it, s", checking, ""


def exposure(folder: Path) -> Iterator[Line]:
    """Time two commands on the paper's campaign."""

    def command(name: str) -> Callable[[], object]:
        words = [sys.executable, "-m", "darkfringe", name, PAPER]
        return partial(subprocess.run, words, check=True, capture_output=True)

    share = ratio(command("exposure"), command("check"), rounds=3)
    yield "`darkfringe exposure` ÷ `darkfringe check`", share, "≤ 1.5"


def sweep(folder: Path) -> Iterator[Line]:
    """Try the estimate of time on a run whose overheads are large."""
    coarse = {
        "instrument": {"channels": {"resolving_power": 4}},
        "observation": {"frame_time": "1 h"},
    }
    vary = {"perturbations.piston.rms": {"start": "1 nm", "stop": "10 nm", "points": 500}}
    file = configuration(
        folder, base=merge(OPTIMISTIC, coarse), realisations=20, sweeps={"s": {"vary": vary}}
    )
    wall = campaign(file, folder / "out").wall
    name = "The time that `check` expects for a sweep of 500 small points ÷ the real one"
    yield name, _expected_seconds(file) / wall, "0.5 to 2"


def memory(folder: Path) -> Iterator[Line]:
    """Show that memory does not grow with the number of realisations."""
    peaks = {}
    for realisations in (300, 3000):
        file = configuration(folder, realisations=realisations, analyses={"w": {"fits": 0}})
        peaks[realisations] = campaign(file, file.with_suffix(""), "summary.csv").peak
    yield "Memory at 3,000 ÷ at 300 realisations", peaks[3000] / peaks[300], "flat"


def phringe(python: str | None, folder: Path) -> Iterator[Line]:
    """Count realisations per second on all cores. If `python` has PHRINGE, time that in between."""
    rates = [_rate_on_all_cores()]
    if python is not None:
        command = [python, Path(__file__).with_name("phringe_peer.py"), str(CORES), "300"]
        output = subprocess.check_output(command, stderr=subprocess.DEVNULL)
        phringe_seconds = json.loads(output.splitlines()[-1])["seconds"]
        rates.append(_rate_on_all_cores())
    rate = float(np.mean(rates))
    yield "Realisations per second, in memory, two cores", rate, ""
    if python is not None:
        yield "One PHRINGE realisation, s", phringe_seconds, ""
        yield "Realisations per second ÷ PHRINGE's", rate * phringe_seconds, "≥ 200,000"


def _rate_on_all_cores() -> float:
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, context.Pool(CORES) as pool:
        barrier = manager.Barrier(CORES)
        return sum(pool.map(_realisations_per_second, [barrier] * CORES, chunksize=1))


def _deep_case(folder: Path, **content: Any) -> Case:
    file = configuration(folder, store_cubes=False, **content)
    [case] = load_campaign(file).cases.values()
    return case


def _expected_seconds(file: Path) -> float:
    plan = Plan(load_campaign(file))
    return plan.timings.wall_seconds(plan.workload, CORES)


def _realisations_per_second(barrier: Any) -> float:
    """Measure one core's rate, once all cores are ready."""
    batches = 20
    batch_size = 50
    paper = simulator()
    paper.realise(1)

    def realise_all() -> None:
        for seed in range(batches):
            paper.realise(batch_size, seed)

    barrier.wait()
    return batches * batch_size / seconds(realise_all)


def main() -> None:
    """Print the table for the groups that are named, or for all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phringe", metavar="PYTHON", help="a Python that has PHRINGE 1.8.2")
    parser.add_argument("groups", nargs="*", help="of this file's functions; by default all")
    arguments = parser.parse_args()
    threadpool_limits(1)
    functions = (
        kernel,
        fit,
        fitted,
        forecasts,
        resolution,
        runs,
        exposure,
        page,
        sweep,
        memory,
        busy_share,
        gpu,
        survey,
    )
    groups: dict[str, Callable[[Path], Iterator[Line]]] = {
        function.__name__: function for function in functions
    }
    groups["phringe"] = partial(phringe, arguments.phringe)
    print("| Measure | Measured | Target |\n|---|---|---|")
    for group in arguments.groups or groups:
        with tempfile.TemporaryDirectory() as folder:
            for name, value, target in groups[group](Path(folder)):
                shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
                print(f"| {name} | {shown} | {target} |", flush=True)


if __name__ == "__main__":
    main()
