"""One run in one process: its jobs share a cluster, a backend and a measure of progress."""

import errno
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from darkfringe.campaign.costs import disk
from darkfringe.campaign.costs.progress import Progress
from darkfringe.campaign.job import Job
from darkfringe.campaign.plan import Plan, PlannedJob
from darkfringe.cluster import checks
from darkfringe.cluster.connection import Request
from darkfringe.cluster.progress import Meter
from darkfringe.cluster.workers import Stopped, Workers
from darkfringe.config.record import as_yaml
from darkfringe.errors import DamageError, DarkfringeError
from darkfringe.shell import command_line
from darkfringe.simulation import devices
from darkfringe.storage import files, layout
from darkfringe.storage.bookkeeping import contents, superseded
from darkfringe.storage.bookkeeping.ownership import Snapshot, locked, other_owner_warning

# The seconds that a new file may take to appear. NFS may hide one for a minute by default.
_NETWORK_LATENCY = 90.0
_LOCAL_LATENCY = 1.0
_ERROR = "error: "


def refuse_if_impossible(plan: Plan, folder: Path) -> None:
    """Raise, before anything is written, if the results would not fit in the folder or would harm.

    The memory is checked earlier, by whoever starts the run, since that needs no plan.
    """
    disk.refuse_if_too_little(plan.campaign, plan.disk_bytes, folder)
    if plan.campaign.document.path.resolve() == (folder / layout.CONFIGURATION).resolve():
        raise DarkfringeError(
            f"{plan.campaign.document.path}: the run writes its own record there; rename or copy it"
        )
    contents.refuse_to_overwrite_users_files(folder, plan.contents)


@contextmanager
def claimed(plan: Plan, folder: Path, cores: int, say: Callable[[str], None]) -> Iterator[Snapshot]:
    """Lock the folder and make it show this configuration alone, before any job starts."""
    refuse_if_impossible(plan, folder)
    with locked(folder):
        owner_warning = other_owner_warning(folder, plan.campaign)
        if owner_warning is not None:
            say(owner_warning)
        _forget_other_keys(plan, folder)
        contents.reconcile(folder, plan.contents)
        snapshot = Snapshot.take(plan.campaign, folder, cores)
        if not (folder / layout.CONFIGURATION).exists():
            files.write_text(folder / layout.CONFIGURATION, as_yaml(plan.campaign.record()))
        leftovers = superseded.find(folder, plan.contents)
        if leftovers:
            say(superseded.notice(leftovers, folder))
        yield snapshot


def _forget_other_keys(plan: Plan, folder: Path) -> None:
    """Delete the key files of other configurations, so that going back to one reruns its jobs."""
    wanted = {folder / job.key_file for job in plan.jobs.values()}
    for path in set(files.files_in(folder / layout.KEYS)) - wanted:
        files.remove(path)


class Run:
    """`say` takes what the user should see, and `echo` a copy of each line of a job's log.

    `one_node` is whether Snakemake runs every job on this machine. `stops_at_first_failure` may
    be set only where Snakemake retries no job and is not to keep going.
    """

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        snapshot: Snapshot,
        one_node: bool,
        say: Callable[[str], None],
        echo: Callable[[str], None],
    ) -> None:
        self.plan = plan
        self.folder = folder
        self.say = say
        self.stops_at_first_failure = False
        self.was_interrupted = False
        self._echo = echo
        self._failures: list[str] = []
        self._finished: set[str] = set()
        self._lock = threading.Lock()
        self._backend = ""
        cluster = plan.campaign.settings.cluster
        usual = _LOCAL_LATENCY if one_node and cluster.is_local else _NETWORK_LATENCY
        self._latency = cluster.file_latency or usual
        snapshot_file = folder / layout.SNAPSHOT
        request = Request(
            settings=cluster,
            cores=1,
            worker_bytes=plan.worker_bytes,
            identity=checks.Identity(
                checks.version(), snapshot_file, snapshot.token, self._latency
            ),
            configuration_folder=Path(snapshot.path).parent,
            hidden=folder / layout.HIDDEN,
            logs=folder / layout.LOGS / "slurm-workers",
            log=echo,
        )
        self.workers = Workers(request, say)
        self.progress = Progress()

    def expect(self, jobs: list[PlannedJob]) -> None:
        """Measure the run's progress by these jobs, wherever they run."""
        for planned in jobs:
            files.remove(self.folder / planned.log)
            is_finished = partial(self._has_finished, planned)
            meter = Meter(planned.label, planned.workload.items, is_finished)
            self.progress.meters[planned.name] = meter

    @contextmanager
    def job(self, planned: PlannedJob, most_workers: int | None = None) -> Iterator[Job]:
        """Host a job that keeps at most so many local workers busy, or else any that there are.

        A failure is logged, and raised with a plain message.
        """
        path = self.folder / planned.log
        label = planned.label
        meter = self.progress.meters.setdefault(planned.name, Meter(label, {}))

        def log(line: str) -> None:
            with suppress(OSError), path.open("a", encoding="utf-8") as file:
                print(line, file=file)

        def tell(line: str) -> None:
            log(line)
            self._echo(f"{label}: {line}")

        try:
            files.write_text(path, "")
            with self._alone(planned.name), self.workers.reserved(most_workers or 0):
                yield Job(
                    campaign=self.plan.campaign,
                    folder=self.folder,
                    key=planned.key,
                    latency=self._latency,
                    log=tell,
                    meter=meter,
                    _workers=self.workers,
                    _most_workers=most_workers,
                    _backend=self.backend,
                )
        except Stopped:
            raise
        except Exception as error:
            if not isinstance(error, DarkfringeError | OSError):
                log(traceback.format_exc())
            message = self._explain(error, label, path)
            log(_ERROR + message)
            self._failures.append(message)
            if self.stops_at_first_failure:
                self.workers.stop()
            raise DarkfringeError(message) from None

    def backend(self) -> str:
        """Say where counts are drawn: `cpu` or `gpu`. The first call chooses."""
        with self._lock:
            if not self._backend:
                self._backend = self._choose_backend()
        return self._backend

    def failures(self) -> list[str]:
        """List the causes of failures, each once.

        Jobs that ran in other processes have left theirs in their logs.
        """
        causes = list(self._failures)
        for name, meter in self.progress.meters.items():
            with suppress(OSError):
                if not meter.is_finished():
                    text = (self.folder / self.plan.jobs[name].log).read_text("utf-8")
                    _, *messages = f"\n{text}".split(f"\n{_ERROR}")
                    causes += [message.strip() for message in messages]
        return list(dict.fromkeys(causes))

    def _choose_backend(self) -> str:
        settings = self.plan.campaign.settings
        gpus = 0
        why_none = devices.NO_CUPY
        if settings.backend != "cpu" and self._workers_have_cupy():
            gpus, why_none = self.workers.find_gpus(devices.claim_gpu)
        backend = devices.choose_backend(settings.backend, gpus, why_none)
        if settings.backend == "auto":
            reason = f"found {gpus}" if gpus else why_none
            self.say(f"backend: {backend} ({reason})")
        return backend

    def _workers_have_cupy(self) -> bool:
        if self.plan.campaign.settings.cluster.is_local:
            return devices.has_cupy()
        return self.workers.holds_anywhere(devices.has_cupy)

    def _has_finished(self, planned: PlannedJob) -> bool:
        """A job's log appears after Snakemake has deleted its old outputs."""
        if planned.name in self._finished:
            return True
        if not all((self.folder / path).exists() for path in (planned.log, *planned.outputs)):
            return False
        self._finished.add(planned.name)
        return True

    @contextmanager
    def _alone(self, name: str) -> Iterator[None]:
        """A job can outlive a run that was killed; the next run's job then waits for it."""
        lock = FileLock(self.folder / layout.HIDDEN / "locks" / f"{name}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            self.say(f"{name}: waiting for a job of an earlier run that still works on it")
        while not lock.is_locked:
            self.workers.check()
            with suppress(Timeout):
                lock.acquire(timeout=1)
        try:
            yield
        finally:
            lock.release()

    def _explain(self, error: Exception, label: str, log: Path) -> str:
        """Put a job's failure into plain words. A damaged file is deleted, to be made anew."""
        if isinstance(error, DamageError) and error.cure is not None:
            files.remove(error.cure)
        if isinstance(error, DarkfringeError):
            is_general = str(error).startswith(("cluster", "backend"))
            return str(error) if is_general else f"{label}: {error}"
        if not isinstance(error, OSError):
            return f"{label}: unexpected failure, {error!r:.300}; please report it with {log}"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cleaning = command_line("darkfringe", "clean", self.folder)
            return f"no space left for {self.folder}; free some, as this may:{cleaning}"
        return f"{label}: {error.filename or self.folder}: {error.strerror or error}"
