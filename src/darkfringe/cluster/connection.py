"""Start or reach a run's Dask cluster, and watch that it can still work.

The cluster is one of three: workers on this machine (`local`), workers in SLURM jobs (`slurm`), or
a scheduler that the user has started. Dask itself would wait for ever if all workers died or
paused. So the run keeps looking at them, and ends with a message if none can work for too long.
The time limits are in docs/clusters.md, "Waiting".
"""

import logging
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
from distributed import Client
from distributed.versions import VersionMismatchWarning

from darkfringe.cluster import checks, local, on_worker, preload, security
from darkfringe.config.execution import Cluster, Slurm
from darkfringe.errors import DarkfringeError
from darkfringe.sizes.limits import shared_bytes
from darkfringe.wording import duration, size

if TYPE_CHECKING:
    from darkfringe.cluster.slurm import SlurmJobs

RESTART_SECONDS = 60.0  # for workers that have died or paused to come back
_LOOK_SECONDS = 1.0  # between questions to the scheduler
_MOST_DESCRIPTIONS_PER_SECOND = 40  # of workers; a large cluster's scheduler is asked less often
_SQUEUE_SECONDS = 10.0  # between questions to SLURM, whose controller all users share
_FIRST_WORKER_POLL_SECONDS = 0.2
_DASK_SETTINGS = {
    # Dask's monitoring would only cost time, and its web pages need no credentials.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.multiprocessing-method": preload.METHOD,
}


@dataclass(frozen=True)
class Request:
    """The cluster that a run wants.

    Attributes
    ----------
    settings
        The configuration's section `cluster`.
    cores
        How many cores a local cluster may use.
    worker_bytes
        An estimate of the most memory that one worker needs.
    identity
        What every worker must share with the run.
    configuration_folder
        The folder to which the file names in `settings` are relative.
    hidden
        A folder that the workers on all nodes can read, for the credentials of a SLURM cluster.
    logs
        The folder for the output of SLURM jobs.
    log
        Takes a line for the run's log.
    """

    settings: Cluster
    cores: int
    worker_bytes: float
    identity: checks.Identity
    configuration_folder: Path
    hidden: Path
    logs: Path
    log: Callable[[str], None]

    @property
    def local_workers(self) -> int:
        """How many workers a local cluster has: one for each core, if the memory holds them."""
        processes_in_memory = int(shared_bytes() // self.worker_bytes)
        workers_in_memory = processes_in_memory - 1  # the run itself takes about as much as one
        return max(1, min(self.cores, workers_in_memory))


def import_for(settings: Cluster) -> None:
    """Import dask-jobqueue, which is slow to load, if the settings need it.

    The import takes Ctrl-C over, which is undone here. Python lets only the main thread set a
    signal's handler, so the first call must come from there.
    """
    if settings.slurm is None or "dask_jobqueue" in sys.modules:
        return
    handler = signal.getsignal(signal.SIGINT)
    import_module("dask_jobqueue")
    signal.signal(signal.SIGINT, handler)


class Connection:
    """The run's link to a Dask scheduler. Making one waits until the first worker has joined.

    Parameters
    ----------
    request
        The cluster to start or reach.
    stack
        Closing it closes the client, and ends the cluster if the run has started that.
    say
        Takes a line that the user should see.
    check
        Raises if the run has been stopped. It is called while waiting.

    Attributes
    ----------
    client
        The Dask client, through which tasks are submitted.
    """

    def __init__(
        self,
        request: Request,
        stack: ExitStack,
        say: Callable[[str], None],
        check: Callable[[], None],
    ) -> None:
        self._request = request
        self._say = say
        self._check = check
        self._lock = threading.Lock()
        self._slurm_jobs: SlurmJobs | None = None
        self._workers: list[dict[str, Any]] = []
        self._asked_scheduler_at = -float("inf")
        self._asked_slurm_at = -float("inf")
        # For each resource, when a worker that has it was last able to work. None stands for the
        # tasks that any worker may take.
        self._last_able_at = dict.fromkeys((None, on_worker.CPU, on_worker.GPU), time.monotonic())
        self._any_worker_has_joined = False
        self._has_announced_wait = False
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        warnings.simplefilter("ignore", VersionMismatchWarning)  # `checks` has what matters
        self.client = self._connect(stack)
        self._wait_for_first_worker()
        if not request.settings.is_local:
            checks.check_workers(self.client, request.identity, request.worker_bytes)

    def workers(self) -> list[dict[str, Any]]:
        """Get the scheduler's description of each worker, which may be a few seconds old.

        The run calls this all the time, so SLURM jobs that have ended are replaced here too. While
        one job waits for a busy scheduler's answer, the others go on with the previous one.
        """
        if self._lock.acquire(blocking=not self._workers):
            try:
                self._refresh_workers()
            finally:
                self._lock.release()
        return self._workers

    def demand_progress(self, resource: str | None) -> None:
        """Raise if for too long no worker has been able to take tasks that need `resource`.

        The first call that finds no such worker tells the user, and starts the wait.
        """
        suited = self.workers()
        if resource is not None:
            suited = [worker for worker in suited if resource in worker["resources"]]
        if any(worker["status"] != "paused" for worker in suited):
            self._last_able_at[resource] = time.monotonic()
            self._has_announced_wait = False
            return

        slurm = self._request.settings.slurm
        patience = RESTART_SECONDS
        if suited:
            state = "paused for lack of memory"
            remedy = "give them more memory"
        else:
            state = "gone"
            remedy = "start workers"
            if slurm is not None:
                patience = slurm.queue_timeout  # new jobs have to get through the queue
        who = "all workers with a GPU" if resource == on_worker.GPU else "all workers"
        if time.monotonic() - self._last_able_at[resource] > patience:
            raise DarkfringeError(
                f"cluster: {who} have been {state} for {duration(patience)}; {remedy}"
            )
        if not self._has_announced_wait:
            self._has_announced_wait = True
            self._last_able_at[resource] = time.monotonic()
            self._say(f"cluster: {who} are {state}; waiting up to {duration(patience)}")

    def _refresh_workers(self) -> None:
        pause = max(_LOOK_SECONDS, len(self._workers) / _MOST_DESCRIPTIONS_PER_SECOND)
        if self._workers and time.monotonic() - self._asked_scheduler_at < pause:
            return
        description = self.client.scheduler_info(n_workers=-1)
        self._workers = list(description["workers"].values())
        self._asked_scheduler_at = time.monotonic()
        if self._workers:
            self._any_worker_has_joined = True
        self._replenish_slurm_jobs()

    def _connect(self, stack: ExitStack) -> Client:
        settings = self._request.settings
        if settings.scheduler is not None:
            return stack.enter_context(self._reach(settings.scheduler))
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        if settings.slurm is not None:
            return stack.enter_context(self._start_on_slurm(settings.slurm, stack))
        return stack.enter_context(self._start_locally(stack))

    def _start_locally(self, stack: ExitStack) -> Client:
        request = self._request
        credentials = security.throw_away_credentials(None, stack)
        if request.local_workers < request.cores:
            worker_size = size(request.worker_bytes)
            self._say(f"memory holds only {request.local_workers} workers of {worker_size}")
        request.log(f"cluster: {request.local_workers} local worker(s)")
        cluster = stack.enter_context(local.local_cluster(request.local_workers, credentials))
        return Client(cluster, security=credentials, set_as_default=False)

    def _start_on_slurm(self, slurm: Slurm, stack: ExitStack) -> Client:
        """Start the scheduler. The first look at its workers submits the jobs."""
        from darkfringe.cluster.slurm import SlurmJobs, slurm_cluster

        logs = self._request.logs
        credentials = security.throw_away_credentials(self._request.hidden, stack)
        cluster = stack.enter_context(slurm_cluster(slurm, credentials, logs))
        jobs = SlurmJobs(cluster.job_script(), slurm.jobs, logs, self._say, self._check)
        self._slurm_jobs = stack.enter_context(closing(jobs))
        self._say(f"cluster: waiting for SLURM to start {slurm.jobs} job(s)")
        return Client(cluster, security=credentials, set_as_default=False)

    def _reach(self, address: str) -> Client:
        """Connect to a scheduler that the user has started."""
        settings = self._request.settings
        credentials = security.users_credentials(settings.tls, self._request.configuration_folder)
        authority = credentials.get_tls_config_for_role("client")["ca_file"]
        if address.startswith("tls://") and not authority:
            raise DarkfringeError("cluster.tls: missing; a tls:// scheduler needs your credentials")
        try:
            return Client(
                address, timeout=settings.timeout, security=credentials, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise DarkfringeError(
                f"cluster.scheduler: cannot reach a Dask scheduler at {address!r} ({error}); "
                "check the address and any credentials, and that 'dask scheduler' runs there"
            ) from None

    def _wait_for_first_worker(self) -> None:
        settings = self._request.settings
        if settings.slurm is None:
            timeout = settings.timeout
            remedy = "start some with 'dask worker'"
        else:
            timeout = settings.slurm.queue_timeout
            remedy = f"see {self._request.logs}, or raise cluster.slurm.queue_timeout"
        deadline = time.monotonic() + timeout
        while not self.workers():
            self._check()
            if time.monotonic() > deadline:
                raise DarkfringeError(
                    f"cluster: no worker joined the scheduler within {timeout:g} s; {remedy}"
                )
            time.sleep(_FIRST_WORKER_POLL_SECONDS)

    def _replenish_slurm_jobs(self) -> None:
        """While workers are missing, ask SLURM now and then for jobs in the place of ended ones."""
        slurm = self._request.settings.slurm
        if slurm is None or self._slurm_jobs is None:
            return
        lacks_workers = len(self._workers) < slurm.jobs * slurm.cores
        if lacks_workers and time.monotonic() - self._asked_slurm_at > _SQUEUE_SECONDS:
            self._asked_slurm_at = time.monotonic()
            self._slurm_jobs.replenish(self._any_worker_has_joined)
