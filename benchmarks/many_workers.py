"""A simulation of 200 workers: the real workflow and scheduler, with tasks that only sleep.

The real tasks are timed on this machine first. A second process then runs a scheduler and all
workers as threads. There, the tasks' functions are replaced by stand-ins that sleep for those
times, and that note when they did. `darkfringe run` drives that cluster as it would any other.
"""

import asyncio
import logging
import multiprocessing
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import dask
from distributed import Scheduler, Worker

from darkfringe.campaign.rules import analyse
from darkfringe.campaign.work import cubes, reducing
from darkfringe.campaign.work.reduction import Reduction
from darkfringe.config.campaign import load_campaign
from darkfringe.storage import files, layout

from measuring import Line, configuration, seconds

WORKERS = 200
SCENARIOS = 40
REALISATIONS = 5000
# The realisations that are really timed, by the costliest step that they get.
_TIMED_BLOCKS = {"fits": range(10), "bootstrap": range(10, 30), "tests": range(30, 50)}
_TIMED_REALISATIONS = 50
# The command, less its check of the disk: the cubes would take 130 GB, but none is written.
_RUN = """
import sys
from darkfringe.campaign.costs import disk
from darkfringe.cli import main

disk.refuse_if_too_little = lambda *arguments: None
sys.exit(main())
"""
# The cluster's process fills both: the seconds of each step, and each sleep's start and end.
_DURATIONS: dict[str, float] = {}
_SPANS: list[tuple[float, float]] = []


def busy_share(folder: Path) -> Iterator[Line]:
    """Measure the share of the workers' time that goes into tasks."""
    durations = _time_real_tasks(folder)
    scenarios = {f"s{index}": {} for index in range(SCENARIOS)}
    file = configuration(folder, realisations=REALISATIONS, scenarios=scenarios)
    our_end, clusters_end = multiprocessing.Pipe()
    context = multiprocessing.get_context("spawn")
    cluster = context.Process(target=_serve, args=(clusters_end, durations))
    cluster.start()
    try:
        command = [sys.executable, "-c", _RUN, "run", file, "--out", folder / "out"]
        command += ["--scheduler", our_end.recv(), "--", "summary.csv"]
        launched_at = time.monotonic()
        wall = seconds(partial(subprocess.run, command, check=True, capture_output=True))
        our_end.send("report")
        spans = our_end.recv()
    finally:
        cluster.kill()
    busy = sum(end - start for start, end in spans) / WORKERS
    first_start = min(start for start, _ in spans)
    first_to_last = max(end for _, end in spans) - first_start
    yield "Busy share of 200 simulated workers over the whole command, %", 100 * busy / wall, "≥ 80"
    yield "The same from the first task to the last, %", 100 * busy / first_to_last, ""
    yield "The time of that command before its first task, s", first_start - launched_at, ""
    yield "A worker's busy time in it, s", busy, ""


def _time_real_tasks(folder: Path) -> dict[str, float]:
    """Give the seconds for one realisation in each step, and for one analysis's stores."""
    limits = {"fits": _TIMED_BLOCKS["fits"].stop, "bootstrap": _TIMED_BLOCKS["bootstrap"].stop}
    analyses = {"unwhitened": limits | {"whitening": "diagonal"}, "whitened": limits}
    file = configuration(folder, realisations=_TIMED_REALISATIONS, analyses=analyses)
    [case] = load_campaign(file).cases.values()
    reduction = analyse.reduction_of(case)
    store = folder / layout.cubes(case.stream)
    simulate = partial(
        cubes.write_for_trial, reduction.realisations, store, range(_TIMED_REALISATIONS)
    )
    durations = {}
    for _ in range(2):  # the first round compiles and imports
        files.remove(store)
        durations["simulate"] = seconds(simulate) / _TIMED_REALISATIONS
        for step, block in _TIMED_BLOCKS.items():
            reduce = partial(reducing.reduce_block, folder, reduction, list(analyses), block, "cpu")
            durations[step] = seconds(reduce) / len(block)
        for name in analyses:
            durations["stores"] = seconds(
                partial(analyse.write_results, folder, reduction, name, "cpu")
            )
    return durations


def _sleep(duration: float) -> None:
    start = time.monotonic()
    time.sleep(duration)
    _SPANS.append((start, start + duration))


def _describe(*arguments: Any) -> None:
    """No store is described, since none has chunks."""


def _write_chunks(
    realisations: Any, draft: Path, variables: list[str], block: range, backend: str
) -> None:
    _sleep(_DURATIONS["simulate"] * len(block))


def _reduce_block(
    folder: Path, reduction: Reduction, names: list[str], block: range, backend: str
) -> None:
    quota = reduction.quota(names[0])
    if block.start < quota.fits:
        step = "fits"
    elif block.start < quota.bootstrap:
        step = "bootstrap"
    else:
        step = "tests"
    _sleep(_DURATIONS[step] * len(block))


def _write_results(folder: Path, reduction: Reduction, name: str, backend: str) -> None:
    """Sleep, and leave what Snakemake and the summary look for."""
    _sleep(_DURATIONS["stores"])
    for output in analyse.outputs_of(reduction.case):
        (folder / output).parent.mkdir(parents=True, exist_ok=True)
        (folder / output).touch()
    store = folder / layout.result(reduction.case.stream, name, "statistics")
    # The one real store, which `_time_real_tasks` left beside the results.
    real = folder.parent / layout.result("default", name, "statistics")
    shutil.copy(real / "zarr.json", store)


def _serve(pipe: Connection, durations: dict[str, float]) -> None:
    """Put the stand-ins in the place of the tasks' functions, and run the cluster."""
    _DURATIONS.update(durations)
    cubes.describe = _describe
    cubes.write_chunks = _write_chunks
    reducing.reduce_block = _reduce_block
    analyse.write_results = _write_results
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    asyncio.run(_run_cluster(pipe))


async def _run_cluster(pipe: Connection) -> None:
    """Send the scheduler's address, and on request the spans. It runs until it is killed."""
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # In one process, the monitoring of 200 workers would take more than a core.
    no_monitoring = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "1h",
    }
    with dask.config.set(no_monitoring):
        scheduler = await Scheduler(port=0, **loopback)
        start_worker = partial(Worker, scheduler.address, nthreads=1, memory_limit=0, **loopback)
        await asyncio.gather(*[start_worker() for _ in range(WORKERS)])
    pipe.send(scheduler.address)
    await asyncio.to_thread(pipe.recv)
    pipe.send(_SPANS)
    await asyncio.Event().wait()
