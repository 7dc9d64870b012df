"""Run a job's tasks on Dask workers that have been checked."""

import itertools
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from distributed import Client, Future, KilledWorker, wait
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from darkfringe.campaign import budget, guard
from darkfringe.campaign.cluster import connect, start_cluster
from darkfringe.campaign.progress import log, progress
from darkfringe.campaign.run import Run
from darkfringe.campaign.service import shared_address
from darkfringe.errors import DarkfringeError, StoreError
from darkfringe.simulation.devices import choose_backend, count_gpus

_TASKS_PER_WORKER = 4
_RESTART_SECONDS = 60.0


@dataclass(frozen=True)
class Task:
    """A call that can be repeated safely, and how many realisations it stands for.

    The function is named as `module.function` within this package, so that only the workers have
    to import the science stack.
    """

    function: str
    arguments: tuple[Any, ...]
    size: int = 1


class Workers:
    """The cluster starts with the first task, so that a job with nothing to do starts none."""

    def __init__(self, run: Run, cores: int) -> None:
        self._run, self._cores, self._settings = run, cores, run.campaign.settings
        self._identity = guard.Identity.here(run.folder, run.token)
        self._stack, self._local_gpus = ExitStack(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._stack.close()
        if isinstance(error, CancelledError | CommClosedError | ClosedClientError):
            raise DarkfringeError(
                "cluster: the scheduler has gone; finished batches are kept, so run the same "
                "command again"
            )

    def backend(self, store: Path, recorded: str | None) -> str:
        """The backend to simulate with, for a store that may have been begun on another."""
        wanted = self._settings.backend
        if recorded is not None and wanted not in ("auto", recorded):
            raise StoreError(
                f"{store} was begun with the {recorded} backend and cannot be continued with "
                f"{wanted}; set 'backend: {recorded}', or delete it to start again"
            )
        if (recorded or wanted) == "cpu":
            chosen, reason = "cpu", "the store was begun with it"
        else:
            gpus, reason = self._gpus()
            if recorded and not gpus:
                raise StoreError(
                    f"{store} was begun on a GPU, but {reason}; continue where there is one, or "
                    "delete it to start again"
                )
            chosen = choose_backend(wanted, gpus, reason)
            reason = f"found {gpus} GPU(s)" if gpus else reason
            self._local_gpus = gpus * self._settings.cluster.is_local
        if wanted == "auto":
            log.info("backend: auto chose %s (%s)", chosen, reason)
        return chosen

    def run(self, label: str, tasks: Sequence[Task]) -> list[Any]:
        """The results, in no order. Only a few tasks are out at a time, so memory stays flat."""
        if not tasks:
            return []
        client, waiting = self._client, iter(tasks)
        results: list[Any] = []
        out: dict[Future, Task] = {}
        with progress(label, sum(task.size for task in tasks)) as advance:
            while len(results) < len(tasks):
                room = _TASKS_PER_WORKER * max(sum(client.nthreads().values()), 1) - len(out)
                for task in itertools.islice(waiting, max(room, 0)):
                    arguments = (self._identity, task.function, *task.arguments)
                    out[client.submit(guard.guarded, *arguments, pure=False)] = task
                for future in self._next_finished(list(out)):
                    results.append(_result(future, label))
                    advance(out.pop(future).size)
        return results

    @cached_property
    def _client(self) -> Client:
        campaign, cluster = self._run.campaign, self._settings.cluster
        # GPUs are for the jobs that simulate, so these start workers of their own.
        address = cluster.scheduler or (not self._local_gpus and shared_address(self._run))
        address = address or start_cluster(campaign, self._cores, self._local_gpus, self._stack)
        client = connect(address, cluster, self._stack)
        if not cluster.is_local:
            guard.check_workers(client, self._identity, budget.campaign_worker_bytes(campaign))
        return client

    def _gpus(self) -> tuple[int, str]:
        if self._settings.cluster.is_local:
            return count_gpus()
        return min(self._client.run(count_gpus).values())

    def _next_finished(self, futures: list[Future]) -> set[Future]:
        cluster = self._settings.cluster
        patience = cluster.slurm.queue_timeout if cluster.slurm else _RESTART_SECONDS
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < patience:
            try:
                return set(wait(futures, timeout=5, return_when="FIRST_COMPLETED").done)
            except TimeoutError:
                if self._client.nthreads():
                    last_seen = time.monotonic()
        raise DarkfringeError(
            f"cluster: all workers have been gone for {patience:g} s; finished batches are kept, "
            "so start workers and run the same command again"
        )


def _result(future: Future, label: str) -> Any:
    try:
        return future.result()
    except KilledWorker:
        raise DarkfringeError(
            f"{label}: one batch killed its worker several times, most likely for lack of memory; "
            "use fewer cores, frames or channels, and run the same command again"
        ) from None
