"""Measure speed and memory, mostly as ratios within one run. Needs two idle cores."""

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
from darkfringe.campaign.analyse import reduction_of
from darkfringe.campaign.plan import Plan
from darkfringe.campaign.reduction.tasks import reduce_block
from darkfringe.config.campaign import load_campaign
from darkfringe.config.parsing.merging import merge

from many_workers import busy_share
from measuring import (
    CORES,
    OPTIMISTIC,
    PAPER,
    ROOT,
    Line,
    campaign,
    configuration,
    numpy_draws,
    ratio,
    seconds,
    simulator,
)
from surveys import survey

_PAPER_OBSERVATIONS = 4620


def kernel(_: Path) -> Iterator[Line]:
    paper = simulator()
    against_numpy = ratio(lambda: paper.realise(40), numpy_draws(40), 9)
    yield "One realisation ÷ NumPy's Poisson draws for it", against_numpy, "≤ 0.38"
    ripples = {
        "a": {"kind": "amplitude", "rms": "0.01 %", "correlation_length": 0.3},
        "p": {"kind": "piston", "rms": "0.15 nm", "correlation_length": 0.3},
    }
    coloured = simulator("perturbations.terms", ripples)
    against_grey = ratio(lambda: coloured.realise(40), lambda: paper.realise(40), 5)
    yield "A realisation with a ripple at ℓ = 0.3 ÷ a grey one", against_grey, "≤ 3"
    larger = {
        "frames": simulator("observation.frame_time", "60 s"),
        "channels": simulator("instrument.channels.resolving_power", 496.5),
    }
    for name, large in larger.items():
        growth = ratio(lambda one=large: one.realise(20), lambda: paper.realise(20), 3)
        yield f"Time at 10 × the {name}", growth, ""


def fit(_: Path) -> Iterator[Line]:
    paper = simulator()
    calibration, data = paper.realise(1, variable="calibration"), paper.realise(20)
    analysis = Analysis(Scenario.from_dict(OPTIMISTIC), calibration)
    analysis.fit(data[0])
    yield "One whitened fit with its search, s", seconds(lambda: analysis.fit(data)) / 20, "< 0.5"
    yield "A 256 × 256 map, s", seconds(lambda: analysis.map(data[0])), "< 1"
    tracemalloc.start()
    analysis.map(data[0])
    yield "Memory of that map, GB", tracemalloc.get_traced_memory()[1] / 1e9, "< 1"
    tracemalloc.stop()


def forecasts(folder: Path) -> Iterator[Line]:
    """Against the tests and spectra of 500 realisations, with no fits and no storage."""
    analyses = {"whitened": {"fits": 0, "bootstrap": 0}}
    [case] = load_campaign(
        configuration(folder, store_cubes=False, analyses=analyses)
    ).cases.values()
    measure = partial(
        reduce_block, folder, reduction_of(case), list(analyses), range(1, 501), "cpu"
    )
    share = ratio(partial(forecast, case.scenario), measure, 3)
    yield "A forecast ÷ 500 realisations with their analysis", share, "≤ 0.03"


def gpu(folder: Path) -> Iterator[Line]:
    """The host's time, with the tests' stand-in for CuPy and less the time spent inside it."""
    sys.path.append(str(ROOT / "tests"))
    import fake_cupy

    sys.modules["cupy"], fake_cupy.free_bytes = fake_cupy, 16e9
    [case] = load_campaign(
        configuration(folder, store_cubes=False, realisations=2000)
    ).cases.values()
    block = partial(reduce_block, folder, reduction_of(case), list(case.analyses))
    block(range(1000, 1001), "gpu")
    fake_cupy.usage.seconds = 0.0
    host = seconds(lambda: block(range(1000, 1100), "gpu")) - fake_cupy.usage.seconds
    share = 100 * host / seconds(lambda: block(range(1000, 1100), "cpu"))
    yield "A deep run's CPU time that stays on a GPU worker's host thread, %", share, "< 10"


def runs(folder: Path) -> Iterator[Line]:
    """U is measured before and after each run."""
    small = {
        "base": merge(
            OPTIMISTIC,
            {
                "instrument": {"channels": {"resolving_power": 16}},
                "observation": {"frame_time": "30 min"},
            },
        ),
        "analyses": {"whitened": {"fits": 0}},
    }
    many = {f"s{index}": {} for index in range(24)}
    measures = {
        "`quick.yaml`": (ROOT / "config" / "quick.yaml", [], 0.4),
        "1,440 small realisations, up to `summary.csv`": (
            configuration(folder, **small, realisations=1440),
            ["summary.csv"],
            0.4,
        ),
        "The same as 24 scenarios": (
            configuration(folder, **small, realisations=60, scenarios=many),
            ["summary.csv"],
            0.8,
        ),
        "`make run`": (PAPER, [], 1.6),
    }
    draws, units = numpy_draws(150), []
    campaign(measures["`quick.yaml`"][0], folder / "compiling", "summary.csv")
    for index, (name, (file, targets, target)) in enumerate(measures.items()):
        before = seconds(draws)
        wall, _, peak = campaign(file, folder / f"out{index}", *targets)
        units.append((before + seconds(draws)) / 300 * _PAPER_OBSERVATIONS)
        yield f"{name}, U", wall / units[-1], f"≤ {target}"
    yield "U, s", float(np.mean(units)), ""
    yield "`make run`, s", wall, ""
    yield "Its largest process, GB", peak, "< 1.5"
    yield "The time that `check` expects for it ÷ the real one", _expected(PAPER) / wall, "0.5 to 2"


def sweep(folder: Path) -> Iterator[Line]:
    coarse = {
        "instrument": {"channels": {"resolving_power": 4}},
        "observation": {"frame_time": "1 h"},
    }
    vary = {"perturbations.piston.rms": {"start": "1 nm", "stop": "10 nm", "points": 500}}
    file = configuration(
        folder, base=merge(OPTIMISTIC, coarse), realisations=20, sweeps={"s": {"vary": vary}}
    )
    wall = campaign(file, folder / "out").wall
    yield "The same for a sweep of 500 small points", _expected(file) / wall, "0.5 to 2"


def memory(folder: Path) -> Iterator[Line]:
    files = [
        configuration(folder, realisations=n, analyses={"w": {"fits": 0}}) for n in (300, 3000)
    ]
    peaks = [campaign(file, file.with_suffix(""), "summary.csv").peak for file in files]
    yield "Memory at 3,000 ÷ at 300 realisations", peaks[1] / peaks[0], "flat"


def phringe(python: str | None, folder: Path) -> Iterator[Line]:
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, context.Pool(CORES) as pool:
        rate = sum(pool.map(_realisations_per_second, [manager.Barrier(CORES)] * CORES, 1))
    yield "Realisations per second, in memory, two cores", rate, ""
    if python is not None:
        script = Path(__file__).with_name("phringe_peer.py")
        output = subprocess.check_output(
            [python, script, str(CORES), "300"], stderr=subprocess.DEVNULL
        )
        peer = json.loads(output.splitlines()[-1])["seconds"]
        yield "One PHRINGE realisation, s", peer, ""
        yield "Realisations per second ÷ PHRINGE's", rate * peer, "≥ 100,000"


def _expected(file: Path) -> float:
    return Plan(load_campaign(file)).seconds(CORES)


def _realisations_per_second(barrier: Any) -> float:
    paper = simulator()
    paper.realise(1)
    barrier.wait()
    return 1000 / seconds(lambda: [len(paper.realise(50, seed)) for seed in range(20)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phringe", metavar="PYTHON", help="a Python that has PHRINGE 1.8.2")
    parser.add_argument("groups", nargs="*", help="of this file's functions; by default all")
    arguments = parser.parse_args()
    threadpool_limits(1)
    groups: dict[str, Callable[[Path], Iterator[Line]]] = {
        group.__name__: group
        for group in (kernel, fit, forecasts, runs, sweep, memory, busy_share, gpu, survey)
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
