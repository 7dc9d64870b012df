"""Run tasks on one Dask cluster, for all jobs of a run at once."""

import queue
import threading
import time
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from distributed import Future, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from darkfringe.cluster import on_worker
from darkfringe.cluster.connection import Connection, Request, import_for
from darkfringe.cluster.progress import Meter
from darkfringe.cluster.tasks import Block, Cutter, Paces, Work, task_seconds, timed
from darkfringe.errors import DarkfringeError
from darkfringe.wording import duration

_T = TypeVar("_T")
_OUT_PER_WORKER = 3  # tasks that a job may have at the scheduler, so that no worker waits for one
_POLL_SECONDS = 0.25
_SILENCE_SECONDS = 600.0  # without a result, after which the user is told what the run waits for
_PROBE_PRIORITY = 1  # above that of any job, since other tasks wait for a probe's timing


class Stopped(DarkfringeError):
    """The run was interrupted, or another of its jobs has failed."""


class Workers:
    """Any thread may use it. The cluster starts on first use, so that an idle run starts none."""

    def __init__(self, request: Request, say: Callable[[str], None]) -> None:
        import_for(request.settings)
        self.paces = Paces()
        self._request = request
        self._say = say
        self._stack = ExitStack()
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._connection: Connection | None = None
        self._failure: DarkfringeError | None = None
        self._failed_at = 0.0
        self._reserved_cores = 0
        # The Dask resource that a task asks for, by whether it needs a GPU.
        self._resources: dict[bool, str | None] = {False: None, True: None}
        self._meters: dict[str, Meter] = {}
        self._out_for_all_jobs: set[Future] = set()

    @property
    def count(self) -> int:
        """How many tasks can run at once; on SLURM, once all jobs have started."""
        slurm = self._request.settings.slurm
        if slurm is not None:
            return slurm.jobs * slurm.cores
        if self._request.settings.is_local:
            return self._request.local_workers
        with _scheduler_errors():
            threads = sum(worker["nthreads"] for worker in self._connect().workers())
        return max(threads, 1)

    def reserve(self, cores: int) -> None:
        """Have a local worker on so many further cores. The cluster grows, and never shrinks."""
        with self._lock:
            self._reserved_cores += cores
            if self._reserved_cores <= self._request.cores:
                return
            self._request = replace(self._request, cores=self._reserved_cores)
            if self._connection is not None:
                self._request.log(f"cluster: {self.count} local worker(s)")
                self._connection.client.cluster.scale(self.count)

    @contextmanager
    def reserved(self, cores: int) -> Iterator[None]:
        """Reserve cores for a while, after which their workers are free for other jobs."""
        self.reserve(cores)
        try:
            yield
        finally:
            self.reserve(-cores)

    def holds_anywhere(self, condition: Callable[[], bool]) -> bool:
        """Ask all workers a question, such as whether they have a library, and tell if any does."""
        with _scheduler_errors():
            return any(self._connect().client.run(condition).values())

    def find_gpus(self, claim: on_worker.GpuClaim) -> tuple[int, str]:
        """How many workers have a GPU, and the reason if none has.

        From now on these get the tasks that need one, and the others get the rest.
        """
        with _scheduler_errors():
            client = self._connect().client
            client.register_plugin(on_worker.GpuLedger())
            # Workers that were given their GPUs go first, so that no other takes those.
            has_chosen = client.run(on_worker.has_chosen_gpus)
            choosers = [address for address in has_chosen if has_chosen[address]]
            client.run(on_worker.take_role, claim, workers=choosers)
            client.register_plugin(on_worker.Roles(claim))
            self._stack.callback(client.unregister_worker_plugin, on_worker.Roles.name)
            reasons = list(client.run(on_worker.take_role, claim).values())
        gpus = reasons.count(None)
        refusals = [reason for reason in reasons if reason is not None]
        if gpus:
            self._resources[True] = on_worker.GPU
            if refusals:
                self._resources[False] = on_worker.CPU
        return gpus, max(refusals, key=len, default="")

    def run(
        self, works: Sequence[Work[_T]], meter: Meter, most_workers: int | None = None
    ) -> list[_T]:
        """Do the works, and return the result of each block in the order of their items.

        Only a few tasks are out at a time, so memory stays flat. They keep at most `most_workers`
        busy. Earlier jobs go first, so that a worker stays with a scenario that it has prepared.
        """
        self.check()
        if not works:
            return []
        self._meters[meter.label] = meter
        for work in works:
            meter.queue(work.kind, len(work.items))
        results: dict[tuple[int, int], _T] = {}
        with _scheduler_errors():
            cutter = Cutter(works, self.paces, self.count)
            for task, outcomes in self._as_finished(cutter, meter.label, most_workers):
                for block, (result, seconds) in zip(task, outcomes, strict=True):
                    results[block.position, block.items.start] = result
                    self.paces.record(block.work.kind, len(block.items), seconds)
                    meter.finish(block.work.kind, len(block.items), seconds)
        return [results[place] for place in sorted(results)]

    def stop(self) -> None:
        """Make every call, present or future, raise `Stopped`. Safe in a signal handler."""
        self._stopped.set()

    def check(self) -> None:
        """Raise if the run has been stopped."""
        if self._stopped.is_set():
            raise Stopped("stopped")

    def close(self) -> None:
        """End the cluster, if it is ours."""
        self.stop()
        with self._lock:
            self._stack.close()

    def _connect(self) -> Connection:
        """Jobs that waited for a failed attempt share its error. A retry tries anew."""
        asked = time.monotonic()
        with self._lock:
            self.check()
            if self._connection is not None:
                return self._connection
            if self._failure is not None and asked < self._failed_at:
                raise self._failure
            try:
                self._connection = Connection(self._request, self._stack, self._say, self.check)
            except DarkfringeError as error:
                self._failure = error
                self._failed_at = time.monotonic()
                self._stack.close()
                raise
            return self._connection

    def _as_finished(
        self, cutter: Cutter[_T], label: str, most_workers: int | None
    ) -> Iterator[tuple[list[Block[_T]], list[tuple[_T, float]]]]:
        """Keep the workers supplied, and yield each task with its blocks' results and seconds."""
        connection = self._connect()
        priority = -list(self._meters).index(label)
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        out: dict[Future, list[Block[_T]]] = {}
        heard_at = time.monotonic()
        try:
            while out or cutter.has_more:
                for task, is_probe in self._tasks_to_send(cutter, len(out), most_workers):
                    future = self._submit(task, _PROBE_PRIORITY if is_probe else priority)
                    future.add_done_callback(finished.put)
                    out[future] = task
                self.check()
                for needs_gpu in {task[0].work.needs_gpu for task in out.values()}:
                    connection.demand_progress(self._resources[needs_gpu])

                done = _drain(finished)
                if done:
                    self._out_for_all_jobs.difference_update(done)
                    tasks = [out.pop(future) for future in done]
                    yield from zip(tasks, connection.client.gather(done), strict=True)
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > _SILENCE_SECONDS:
                    heard_at = time.monotonic()
                    self._say(
                        f"{label}: no task has ended for {duration(_SILENCE_SECONDS)}; "
                        f"{len(out)} are running or wait for one of {self.count} busy workers"
                    )
        finally:
            self._out_for_all_jobs.difference_update(out)
            for future in out:
                future.release()

    def _tasks_to_send(
        self, cutter: Cutter[_T], already_out: int, most_workers: int | None
    ) -> Iterator[tuple[list[Block[_T]], bool]]:
        """Cut as many tasks as a job has room for, and say of each whether it is a probe."""
        most_out = self._most_out(most_workers)
        if already_out >= most_out or not cutter.has_more:
            return
        workers = self.count
        meters = list(self._meters.values())
        backlog = sum(self.paces.seconds(meter.waiting) for meter in meters)
        seconds = task_seconds(backlog, workers)
        for _ in range(already_out, most_out):
            if not cutter.has_more:
                return
            if not cutter.next_is_probe:
                yield cutter.next_task(seconds), False
                continue
            probe = cutter.next_probe(self._wants_probe)
            if not probe:
                return
            yield probe, True

    def _wants_probe(self, kind: Hashable) -> bool:
        """Probes are wastefully short, so any but the first go only to workers that would idle."""
        has_idle_workers = len(self._out_for_all_jobs) <= self.count
        return self.paces.admit_probe(kind, has_idle_workers)

    def _most_out(self, most_workers: int | None) -> int:
        """Queue tasks at the workers so that none idles, unless some are not the job's to use."""
        if most_workers is not None and most_workers < self.count:
            return most_workers
        return _OUT_PER_WORKER * self.count

    def _submit(self, task: list[Block[_T]], priority: int) -> Future:
        calls = [partial(timed, block.work.call_for(block.items)) for block in task]
        resource = self._resources[task[0].work.needs_gpu]
        future: Future = self._connect().client.submit(
            partial(on_worker.perform, self._request.identity, calls),
            key=f"darkfringe-{uuid.uuid4().hex}",
            priority=priority,
            resources={resource: 1} if resource else None,
        )
        self._out_for_all_jobs.add(future)
        return future


def _drain(finished: "queue.SimpleQueue[Future]") -> list[Future]:
    """Wait a moment for a task to end, and take all that have."""
    try:
        done = [finished.get(timeout=_POLL_SECONDS)]
    except queue.Empty:
        return []
    return done + [finished.get() for _ in range(finished.qsize())]


@contextmanager
def _scheduler_errors() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise DarkfringeError(
            "one task killed its worker several times, most likely for lack of memory; use fewer "
            "cores, frames or channels"
        ) from None
    except (CancelledError, CommClosedError, ClosedClientError):
        raise DarkfringeError("cluster: the scheduler has gone") from None
