"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import yaml

from darkfringe import Scenario, Simulator
from darkfringe.config.parsing.merging import merge, nest

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "config" / "paper.yaml"
_CONTENT = yaml.safe_load(PAPER.read_text())
OPTIMISTIC = merge(_CONTENT["base"], _CONTENT["scenarios"]["optimistic"])
CORES = 2
# A measure's name, its value and its target.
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


def numpy_draws(count: int) -> Callable[[], None]:
    """NumPy's Poisson draws for so many of the paper's observations."""
    means, rng = simulator().expected_counts().sum("source").values[2:], np.random.default_rng(0)

    def draw() -> None:
        for _ in range(count):
            rng.poisson(means)

    return draw


def configuration(folder: Path, **content: Any) -> Path:
    """The optimistic scenario, unless `content` has another base."""
    path = folder / f"{len(list(folder.iterdir()))}.yaml"
    path.write_text(yaml.safe_dump({"base": OPTIMISTIC} | content, sort_keys=False))
    return path


class Usage(NamedTuple):
    """A run's seconds on the clock and in all its processes, and the largest of those in GB."""

    wall: float
    cpu: float
    peak: float


def campaign(file: Path, out: Path, *targets: str, cores: int = CORES) -> Usage:
    words = [sys.executable, "-m", "darkfringe", "run", str(file), "--out", str(out)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start, peak, cpu = time.perf_counter(), 0, {}
    process = psutil.Popen([*words, "--cores", str(cores), "--", *targets], **quiet)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            for one in [process, *process.children(True)]:
                peak, cpu[one.pid] = max(peak, one.memory_info().rss), sum(one.cpu_times()[:2])
            process.wait(0.25)
    if not (out / (targets or ["summary.csv"])[0]).exists():
        sys.exit(f"{file} failed")
    return Usage(time.perf_counter() - start, sum(cpu.values()), peak / 1e9)
