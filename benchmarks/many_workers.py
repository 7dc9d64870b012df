"""A simulation of 200 workers: the real workflow and scheduler, with tasks that only sleep.

Each stand-in sleeps as long as the real task is measured to take on this machine.
"""

import asyncio
import logging
import multiprocessing
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
from distributed import Scheduler, Worker

from darkfringe.campaign import analyse, simulate
from darkfringe.campaign.reduction import tasks
from darkfringe.config.campaign import load_campaign
from darkfringe.storage import cubes, files, layout

from measuring import Line, configuration, seconds

WORKERS, SCENARIOS, REALISATIONS = 200, 40, 5000
_DURATIONS: dict[str, float] = {}
_SPANS: list[tuple[float, float]] = []
# The cubes would take 130 GB, and none is written.
_RUN = (
    "import sys; from darkfringe.campaign import budget; from darkfringe.cli import main;"
    "budget.refuse_if_no_disk = lambda *_: None; sys.exit(main())"
)


def busy_share(folder: Path) -> Iterator[Line]:
    durations = _measure(folder)
    scenarios = {f"s{index}": {} for index in range(SCENARIOS)}
    file = configuration(folder, realisations=REALISATIONS, scenarios=scenarios)
    here, there = multiprocessing.Pipe()
    cluster = multiprocessing.get_context("spawn").Process(target=_serve, args=(there, durations))
    cluster.start()
    try:
        words = [
            "run",
            file,
            "--out",
            folder / "out",
            "--scheduler",
            here.recv(),
            "--",
            "summary.csv",
        ]
        wall = seconds(
            lambda: subprocess.run(
                [sys.executable, "-c", _RUN, *words], check=True, capture_output=True
            )
        )
        here.send("report")
        spans = here.recv()
    finally:
        cluster.kill()
    busy = sum(end - start for start, end in spans) / WORKERS
    span = max(end for _, end in spans) - min(start for start, _ in spans)
    yield "Busy share of 200 simulated workers, first task to last, %", 100 * busy / span, "≥ 80"
    yield "The same over the whole command, %", 100 * busy / wall, ""


def _measure(folder: Path) -> dict[str, float]:
    """Seconds per realisation of the real tasks, by the costliest step that it gets."""
    limits = {"fits": 10, "bootstrap": 30}
    analyses = {"unwhitened": limits | {"whitening": "diagonal"}, "whitened": limits}
    [case] = load_campaign(configuration(folder, realisations=50, analyses=analyses)).cases.values()
    reduction, store, names = (
        analyse.reduction_of(case),
        folder / layout.cubes(case.stream),
        list(analyses),
    )
    found = {}
    for _ in range(2):  # the first round compiles and imports
        files.remove(store)
        cubes.prepare(store, 50)
        found["simulate"] = (
            seconds(lambda: simulate._write_batch(reduction.realisations, store, range(50), "cpu"))
            / 50
        )
        simulate._describe(reduction.realisations, store, "cpu")
        for step, block in (
            ("fits", range(10)),
            ("bootstrap", range(10, 30)),
            ("rest", range(30, 50)),
        ):
            found[step] = seconds(
                lambda b=block: tasks.reduce_block(folder, reduction, names, b, "cpu")
            ) / len(block)
        found["stores"] = seconds(lambda: analyse._write(folder, reduction, names[0], "cpu"))
    analyse._write(folder, reduction, names[1], "cpu")
    return found


def _sleep(duration: float) -> int:
    start = time.monotonic()
    time.sleep(duration)
    _SPANS.append((start, start + duration))
    return 0


def _describe(*_: Any) -> int:
    return 0


def _write_batch(realisations: Any, draft: Path, batch: range, backend: str) -> int:
    return _sleep(_DURATIONS["simulate"] * len(batch))


def _reduce_block(folder: Path, reduction: Any, names: list[str], block: range, _: str) -> None:
    quota = reduction.quota(names[0])
    limits = {"fits": quota.fits, "bootstrap": quota.bootstrap, "rest": REALISATIONS}
    _sleep(_DURATIONS[next(step for step in limits if block.start < limits[step])] * len(block))


def _write(folder: Path, reduction: Any, name: str, _: str) -> None:
    """Leaves what Snakemake and the summary look for."""
    _sleep(_DURATIONS["stores"])
    for output in analyse.outputs_of(reduction.case):
        (folder / output).parent.mkdir(parents=True, exist_ok=True)
        (folder / output).touch()
    store = folder / layout.result(reduction.case.stream, name, "statistics")
    # The one real store, which `_measure` left beside the results.
    real = folder.parent / layout.result("default", name, "statistics")
    shutil.copy(real / "zarr.json", store)


def _serve(pipe: Any, durations: dict[str, float]) -> None:
    """Scheduler and workers, in a process where the stand-ins have the tasks' names."""
    _DURATIONS.update(durations)
    simulate._describe, simulate._write_batch = _describe, _write_batch
    tasks.reduce_block, analyse._write = _reduce_block, _write

    async def serve() -> None:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with dask.config.set(
            {
                "distributed.worker.profile.enabled": False,
                "distributed.admin.tick.interval": "1s",
                "distributed.admin.system-monitor.interval": "1h",
            }
        ):
            scheduler = await Scheduler(port=0, **local)
            await asyncio.gather(
                *(
                    Worker(scheduler.address, nthreads=1, memory_limit=0, **local)
                    for _ in range(WORKERS)
                )
            )
        pipe.send(scheduler.address)
        await asyncio.to_thread(pipe.recv)
        pipe.send(_SPANS)
        await asyncio.Event().wait()

    asyncio.run(serve())
