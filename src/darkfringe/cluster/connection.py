"""Start or reach a run's Dask cluster, and watch that it can still work."""

import logging
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import dask
from distributed import Client
from distributed.system import MEMORY_LIMIT
from distributed.versions import VersionMismatchWarning

from darkfringe.cluster import checks, local, on_worker, preload, security
from darkfringe.config.execution import Cluster
from darkfringe.errors import DarkfringeError
from darkfringe.wording import duration, size

RESTART_SECONDS = 60.0
_LOOK_SECONDS, _SQUEUE_SECONDS = 1.0, 10.0
_OWN_CLUSTER = {
    # Dask's monitoring would only cost time, and its web pages need no credentials.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.multiprocessing-method": preload.METHOD,
}


@dataclass(frozen=True)
class Request:
    """The cluster that a run wants. Credentials go to `hidden`, which all workers can read."""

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
        """One for each core, if memory allows; the run itself takes about as much as one."""
        return max(1, min(self.cores, int(MEMORY_LIMIT // self.worker_bytes) - 1))


def import_for(settings: Cluster) -> None:
    """In the main thread: dask-jobqueue, which is slow to import, takes Ctrl-C over as it loads."""
    if settings.slurm is not None:
        handler = signal.getsignal(signal.SIGINT)
        import_module("dask_jobqueue")
        signal.signal(signal.SIGINT, handler)


class Connection:
    """A client of a scheduler that has had at least one worker. It ends with the stack."""

    def __init__(
        self,
        request: Request,
        stack: ExitStack,
        say: Callable[[str], None],
        check: Callable[[], None],
    ) -> None:
        """`check` raises if the run has been stopped meanwhile."""
        self._request, self._say, self._lock = request, say, threading.Lock()
        self._slurm: Any = None
        self._workers: list[dict[str, Any]] = []
        self._looked = self._asked_slurm = -float("inf")
        self._able = dict.fromkeys((None, on_worker.CPU, on_worker.GPU), time.monotonic())
        self._has_joined = self._has_said = False
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        warnings.simplefilter("ignore", VersionMismatchWarning)  # `checks` has what matters
        self.client = self._connect(stack)
        started = time.monotonic()
        while not self.workers():
            check()
            self._wait_for_first_worker(time.monotonic() - started)
        if not request.settings.is_local:
            checks.check_workers(self.client, request.identity, request.worker_bytes)

    def workers(self) -> list[dict[str, Any]]:
        """What the scheduler knew of each, at most a moment ago."""
        with self._lock:
            if not self._workers or time.monotonic() - self._looked > _LOOK_SECONDS:
                self._workers = list(self.client.scheduler_info(n_workers=-1)["workers"].values())
                self._looked = time.monotonic()
                self._has_joined |= bool(self._workers)
                self._mind_slurm()
            return self._workers

    def demand_progress(self, resource: str | None) -> None:
        """Raise if for too long no worker has been able to take tasks that need `resource`."""
        suited = [one for one in self.workers() if resource in (None, *one["resources"])]
        if any(one["status"] != "paused" for one in suited):
            self._able[resource], self._has_said = time.monotonic(), False
            return
        slurm = self._request.settings.slurm
        patience = slurm.queue_timeout if slurm and not suited else RESTART_SECONDS
        who = "all workers with a GPU" if resource == on_worker.GPU else "all workers"
        state = "paused for lack of memory" if suited else "gone"
        if time.monotonic() - self._able[resource] > patience:
            remedy = "give them more memory" if suited else "start workers"
            raise DarkfringeError(
                f"cluster: {who} have been {state} for {duration(patience)}; {remedy}"
            )
        if not self._has_said:
            self._has_said, self._able[resource] = True, time.monotonic()
            self._say(f"cluster: {who} are {state}; waiting up to {duration(patience)}")

    def _connect(self, stack: ExitStack) -> Client:
        request, settings = self._request, self._request.settings
        if settings.scheduler is not None:
            return stack.enter_context(self._reach(settings.scheduler))
        stack.enter_context(dask.config.set(_OWN_CLUSTER))
        if settings.slurm is None:
            credentials = security.throw_away_credentials(None, stack)
            if request.local_workers < request.cores:
                each = size(request.worker_bytes)
                self._say(f"memory holds only {request.local_workers} workers of {each}")
            request.log(f"cluster: {request.local_workers} local worker(s)")
            cluster = local.local_cluster(request.local_workers, credentials)
        else:
            from darkfringe.cluster.slurm import SlurmJobs

            credentials = security.throw_away_credentials(request.hidden, stack)
            self._slurm = SlurmJobs(settings.slurm, credentials, request.logs)
            cluster = self._slurm.cluster
            self._say(f"cluster: waiting for SLURM to start {settings.slurm.jobs} job(s)")
        stack.enter_context(cluster)
        return stack.enter_context(Client(cluster, security=credentials, set_as_default=False))

    def _reach(self, address: str) -> Client:
        settings = self._request.settings
        credentials = security.own_credentials(settings.tls, self._request.configuration_folder)
        if (
            address.startswith("tls://")
            and not credentials.get_tls_config_for_role("client")["ca_file"]
        ):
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

    def _wait_for_first_worker(self, waited: float) -> None:
        settings = self._request.settings
        timeout, remedy = settings.timeout, "start some with 'dask worker'"
        if settings.slurm is not None:
            timeout = settings.slurm.queue_timeout
            remedy = f"see {self._request.logs}, or raise cluster.slurm.queue_timeout"
        if waited > timeout:
            raise DarkfringeError(
                f"cluster: no worker joined the scheduler within {timeout:g} s; {remedy}"
            )
        time.sleep(0.2)

    def _mind_slurm(self) -> None:
        slurm = self._request.settings.slurm
        is_short = slurm is not None and len(self._workers) < slurm.jobs * slurm.cores
        if is_short and time.monotonic() - self._asked_slurm > _SQUEUE_SECONDS:
            self._asked_slurm = time.monotonic()
            self._slurm.replace_ended(self._has_joined)
