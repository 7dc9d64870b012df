"""Measure speed and memory, mostly as ratios within one run. Needs two idle cores."""

import argparse
import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import yaml
from darkfringe.analysis.quota import Quota
from threadpoolctl import threadpool_limits

from darkfringe import Scenario, Simulator
from darkfringe.analysis import maps
from darkfringe.analysis.pipeline import Pipeline
from darkfringe.analysis.target import map_radius_of, target_of
from darkfringe.campaign.run import Run
from darkfringe.cluster.workers import Workers
from darkfringe.config.campaign import load_campaign
from darkfringe.config.parsing.merging import merge, nest
from darkfringe.simulation.realisations import Source

PAPER = Path(__file__).parents[1] / "config" / "paper.yaml"
CONTENT = yaml.safe_load(PAPER.read_text())
OPTIMISTIC = merge(CONTENT["base"], CONTENT["scenarios"]["optimistic"])
CORES = 2
Line = tuple[str, float, str]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(top: Callable[[], object], bottom: Callable[[], object], rounds: int) -> float:
    """The median over alternating rounds, after one to warm up, so that drift cancels."""
    return float(np.median([seconds(top) / seconds(bottom) for _ in range(rounds + 1)][1:]))


def simulator(path: str = "scene.exozodi.level", value: Any = 3) -> Simulator:
    return Simulator(Scenario.from_dict(merge(OPTIMISTIC, nest(path, value))))


def one_core() -> Iterator[Line]:
    paper, rng = simulator(), np.random.default_rng(0)
    means = paper.expected_counts().sum("source").values[2:]
    against_numpy = ratio(
        lambda: paper.realise(40), lambda: [rng.poisson(means) for _ in range(40)], 9
    )
    yield "One realisation ÷ NumPy's Poisson draws alone", against_numpy, "≤ 0.6"
    larger = {
        "frames": simulator("observation.frame_time", "60 s"),
        "channels": simulator("instrument.channels.resolving_power", 496.5),
    }
    for name, large in larger.items():
        growth = ratio(lambda one=large: one.realise(20), lambda: paper.realise(20), 5)
        yield f"Time at 10 × the {name}", growth, "≤ 11"


def extraction() -> Iterator[Line]:
    case = load_campaign(PAPER).cases["optimistic"]
    source, analysis = Source.of(case, "cpu"), case.analyses["whitened"]
    target, radius = target_of(source, False), map_radius_of(source, analysis)
    pipeline = Pipeline(analysis, Quota(np.inf, 0, 21, 0, 0), target, radius)
    variables = (source.draw(name, range(21)) for name in ("calibration", "h0", "h1"))
    data = [[cube[0] for cube in three] for three in zip(*variables, strict=True)]
    fits = [
        seconds(lambda n=n: pipeline.reduce(n, *data[n], np.random.default_rng)) for n in range(21)
    ]
    yield "One whitened fit with its search, s", float(np.mean(fits[1:])), "< 0.5"
    whitener, axis = pipeline.whitener_from(data[0][0]), np.linspace(-radius, radius, 256)
    arguments = (target.template, whitener, data[0][2], np.ones(76), axis)
    yield "A 256 × 256 map, s", seconds(lambda: maps.correlation_map(*arguments)), "< 1"
    tracemalloc.start()
    maps.correlation_map(*arguments)
    yield "Memory of that map, GB", tracemalloc.get_traced_memory()[1] / 1e9, "< 1"
    tracemalloc.stop()


def with_storage(folder: Path) -> Iterator[Line]:
    run = Run.begin(load_campaign(PAPER), folder / "storage")
    names = iter(range(100))

    def simulate(workers: Workers, count: int) -> Callable[[], None]:
        case = replace(run.campaign.cases["optimistic"], realisations=count)
        return lambda: cubes.simulate({run.folder / f"{next(names)}.zarr": case}, workers, None, "")

    medians = []
    for cores in (1, CORES):
        with Workers(run, cores) as workers:
            medians.append(np.median([seconds(simulate(workers, 300)) for _ in range(4)][1:]))
            if cores == CORES:
                growth = ratio(simulate(workers, 1000), simulate(workers, 100), 1)
    yield "Throughput with storage, 2 workers ÷ 1", medians[0] / medians[1], "≥ 1.7"
    yield "Time at 10 × the realisations", growth, "≤ 11"


def campaign(file: Path, out: Path, *targets: str) -> tuple[float, float]:
    """The wall time, and the largest memory of any process in GB."""
    words = [sys.executable, "-m", "darkfringe", "run", str(file), "--out", str(out)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*words, "--cores", str(CORES), "--", *targets],
        stderr=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, *(one.memory_info().rss for one in [process, *process.children(True)]))
        time.sleep(0.25)
    if process.returncode:
        sys.exit(f"{file} failed")
    return time.perf_counter() - start, peak / 1e9


def memory(folder: Path) -> Iterator[Line]:
    peaks = []
    for count in (500, 5000):
        (folder / "one.yaml").write_text(
            yaml.safe_dump({"base": OPTIMISTIC, "realisations": count})
        )
        peaks.append(campaign(folder / "one.yaml", folder / str(count), "summary.csv")[1])
    yield "Largest process at 5,000 realisations, GB", peaks[1], "< 1.5"
    yield "Memory at 5,000 ÷ at 500 realisations", peaks[1] / peaks[0], "flat"


def _realisations_per_second(barrier: Any) -> float:
    paper = simulator()
    paper.realise(1)
    barrier.wait()
    return 1000 / seconds(lambda: [paper.realise(50, seed) for seed in range(20)])


def whole(folder: Path, phringe: str | None) -> Iterator[Line]:
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, context.Pool(CORES) as pool:
        rate = sum(pool.map(_realisations_per_second, [manager.Barrier(CORES)] * CORES, 1))
    yield "Realisations per second, in memory, two cores", rate, ""
    wall, peak = campaign(PAPER, folder / "paper")
    yield "All of `make run`, s", wall, ""
    yield "Its largest process, GB", peak, "< 1.5"
    if phringe is not None:
        script = Path(__file__).with_name("phringe_peer.py")
        output = subprocess.check_output(
            [phringe, script, str(CORES), "300"], stderr=subprocess.DEVNULL
        )
        peer = json.loads(output.splitlines()[-1])["seconds"]
        yield "One PHRINGE realisation, s", peer, ""
        yield "Realisations per second ÷ PHRINGE's", rate * peer, "≥ 100,000"
        yield "All of `make run` ÷ one PHRINGE realisation", wall / peer, "≤ 0.5"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phringe", metavar="PYTHON", help="a Python that has PHRINGE 1.8.2")
    parser.add_argument("groups", nargs="*", help="by default all: kernel fit storage memory whole")
    arguments = parser.parse_args()
    threadpool_limits(1)
    groups: dict[str, Callable[[Path], Iterator[Line]]] = {
        "kernel": lambda _: one_core(),
        "fit": lambda _: extraction(),
        "storage": with_storage,
        "memory": memory,
        "whole": lambda folder: whole(folder, arguments.phringe),
    }
    print("| Measure | Measured | Target |\n|---|---|---|")
    for group in arguments.groups or groups:
        with tempfile.TemporaryDirectory() as folder:
            for name, value, target in groups[group](Path(folder)):
                shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
                print(f"| {name} | {shown} | {target} |", flush=True)


if __name__ == "__main__":
    main()
