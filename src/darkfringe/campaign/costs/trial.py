"""Estimate a workload's time by doing a little of it.

A few processes like a run's workers do a sample of each step in a scratch folder, and report how
long an item took. Steps with many items go first, and the processes are ended after a few seconds.
A step that was not timed is scaled, by its size, from the nearest one of the same name that was.

The first use of a kernel on a machine compiles it, which a later run need not do again. That time
counts neither for the step nor against the limit.
"""

import math
import multiprocessing
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import psutil
from numba.core import event

from darkfringe.campaign.costs.workload import Sample, Step, Workload, scaled_pace
from darkfringe.cluster import preload
from darkfringe.errors import ConfigError, DarkfringeError

_LIMIT_SECONDS = 4.0
_MOST_PROCESSES = 4
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.5  # for the process to tidy up, before it is killed
_SILENT_SECONDS = 3.0  # of compiling, after which the user is told why it takes so long
_BLOCK_SECONDS = 0.1  # long enough that what is done once for a block does not count
_MANY_ITEMS = 50  # a step with fewer is not worth timing a second time
_MINOR_SHARE = 0.2  # of the work of one name; a step with less is only scaled from the largest
# A run starts Snakemake while the workers import. Starting the cluster, loading the kernels and
# ending the run then take about half as long again.
_START_OVER_IMPORTS = 1.5


@dataclass(frozen=True)
class Timings:
    """The seconds that a run takes to start, and those of one item of each step that was timed."""

    start_seconds: float
    paces: dict[Step, float]

    def core_seconds(self, workload: Workload) -> float:
        """Estimate the time of a workload on one core."""
        return sum(items * self._pace(step) for step, items in workload.items.items())

    def wall_seconds(self, workload: Workload, workers: int) -> float:
        """Estimate the time of a run with so many workers."""
        return self.start_seconds + self.core_seconds(workload) / workers

    def covers(self, workload: Workload) -> bool:
        """Whether every step was timed or can be scaled. If not, the estimates are lower limits."""
        timed_names = {step.name for step in self.paces}
        return all(step.name in timed_names for step in workload.items)

    def _pace(self, step: Step) -> float:
        return scaled_pace(step, self.paces) or 0.0


def time_samples(workload: Workload, worker_bytes: float) -> Timings:
    """Time samples of a workload on this machine's CPU, for a few seconds at most.

    `worker_bytes` is the most memory that a sample may take.
    A `ConfigError` that only the real work reveals is raised here too.
    """
    preload.start_fork_server()
    chosen = [(step, workload.items[step], workload.samples[step]) for step in _to_time(workload)]
    # Each process needs a worker's memory, so large cases get no more of them than fit.
    affordable = int(psutil.virtual_memory().available // worker_bytes)
    count = max(min(preload.available_cores(), _MOST_PROCESSES, affordable), 1)
    with ExitStack() as stack:
        trials = [stack.enter_context(_started(chosen[first::count])) for first in range(count)]
        import_seconds = max(trial.receiver.recv() for trial in trials)
        paces = dict(_until_limit(trials))
    return Timings(_START_OVER_IMPORTS * import_seconds, paces)


@dataclass(frozen=True)
class _Trial:
    """A running process: the pipe from it, and an event that is set while it compiles."""

    receiver: Connection
    compiling: Any


@contextmanager
def _started(chosen: list[tuple[Step, int, Sample]]) -> Iterator[_Trial]:
    """Have a process time these steps, each with its number of items and its sample."""
    context: Any = multiprocessing.get_context(preload.METHOD)
    receiver, sender = context.Pipe(duplex=False)
    compiling = context.Event()
    with tempfile.TemporaryDirectory() as scratch, receiver:
        process = context.Process(target=_do_samples, args=(chosen, scratch, sender, compiling))
        with sender:
            process.start()
        try:
            yield _Trial(receiver, compiling)
        finally:
            process.terminate()
            process.join(_GRACE_SECONDS)
            process.kill()
            process.join()


def _to_time(workload: Workload) -> list[Step]:
    """Choose the largest step of each name, and then any other that is not minor."""
    weights = Counter({step: items * step.size for step, items in workload.items.items()})
    weight_of_name: Counter[str] = Counter()
    for step, weight in weights.items():
        weight_of_name[step.name] += weight
    largest: dict[str, Step] = {}
    others = []
    for step, weight in weights.most_common():
        if step.name not in largest:
            largest[step.name] = step
        elif weight >= _MINOR_SHARE * weight_of_name[step.name]:
            others.append(step)
    return [*largest.values(), *others]


def _until_limit(trials: list[_Trial]) -> Iterator[tuple[Step, float]]:
    """Pass on each step's pace as it arrives, until the processes end or their time is up."""
    seconds_left = _LIMIT_SECONDS
    silence_left = _SILENT_SECONDS
    receivers: list[Any] = [trial.receiver for trial in trials]
    while receivers and seconds_left > 0:
        start = time.monotonic()
        ready: list[Any] = wait(receivers, _POLL_SECONDS)
        for receiver in ready:
            try:
                message = receiver.recv()
            except EOFError:
                receivers.remove(receiver)
                continue
            if isinstance(message, ConfigError):
                raise message
            yield message
        waited = time.monotonic() - start
        if not any(trial.compiling.is_set() for trial in trials):
            seconds_left -= waited
        elif silence_left > 0:
            silence_left -= waited
            if silence_left <= 0:
                print(
                    "compiling the simulation for this machine, which is done once", file=sys.stderr
                )


# What follows runs in the processes of the trial.


class _Stopwatch(event.Listener):
    """Measures CPU time, less what numba takes to compile or load kernels."""

    def __init__(self, compiling: Any) -> None:
        self._compiling = compiling
        self._depth = 0  # a kernel's compilation starts those of the kernels that it calls
        self._paused_at = 0.0
        self._paused_seconds = 0.0

    def on_start(self, _: event.Event) -> None:
        """Pause, since numba has begun to compile."""
        if self._depth == 0:
            self._compiling.set()
            self._paused_at = time.process_time()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        """Resume, if numba has finished."""
        self._depth -= 1
        if self._depth == 0:
            self._paused_seconds += time.process_time() - self._paused_at
            self._compiling.clear()

    def seconds(self, call: Callable[[], object]) -> float:
        """Time a call."""
        before = time.process_time() - self._paused_seconds
        call()
        return time.process_time() - self._paused_seconds - before


def _do_samples(
    chosen: list[tuple[Step, int, Sample]], scratch: str, sender: Connection, compiling: Any
) -> None:
    """Send the seconds of the imports, and then each step with its pace; a later pace is better."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    warnings.simplefilter("ignore")  # they are for `check` and the run to give
    sender.send(_import_seconds())
    stopwatch = _Stopwatch(compiling)
    event.register("numba:compiler_lock", stopwatch)
    for step, items, sample in chosen:
        try:
            for pace in _paces(sample, items, Path(scratch), stopwatch):
                sender.send((step, pace))
        except ConfigError as error:
            sender.send(error)
        except (DarkfringeError, OSError, MemoryError):
            continue  # the step stays untimed, and the run will say what is wrong with it


def _paces(sample: Sample, items: int, scratch: Path, stopwatch: _Stopwatch) -> Iterator[float]:
    """Yield the seconds of one item and then, for a step with many, those per item of a block."""
    first_seconds = stopwatch.seconds(sample.set_up(scratch, 1))
    yield first_seconds / sample.share
    if items < _MANY_ITEMS:
        return
    # The first item may have included preparations, and did include a block's overhead.
    count = sample.most_items
    if count * first_seconds > _BLOCK_SECONDS:
        count = math.ceil(_BLOCK_SECONDS / first_seconds)
    yield stopwatch.seconds(sample.set_up(scratch, count)) / count / sample.share


def _import_seconds() -> float:
    """Give the CPU time that went into this process's libraries, here or in its fork server."""
    importer = psutil.Process()
    if preload.METHOD == "forkserver":
        importer = importer.parent()
    times = importer.cpu_times()
    return float(times.user + times.system)
