"""What the Snakefile's rules and handlers call.

Usually all jobs are threads of Snakemake's own process, and share the one `Run` that `onstart`
opens. A job that Snakemake spawns, on SLURM or for a module, opens a `Run` of its own from the
snapshot that `onstart` left in the results folder.
"""

import atexit
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from darkfringe.campaign import resources, snakemake_internals
from darkfringe.campaign.costs import memory
from darkfringe.campaign.job import Job
from darkfringe.campaign.plan import Plan, PlannedJob
from darkfringe.campaign.run import Run, claimed
from darkfringe.cluster.connection import import_for
from darkfringe.cluster.preload import start_fork_server
from darkfringe.config.campaign import Campaign, load_campaign
from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.record import as_text
from darkfringe.errors import DarkfringeError
from darkfringe.storage import layout
from darkfringe.storage.bookkeeping import contents, superseded
from darkfringe.storage.bookkeeping.ownership import Snapshot, locked


def _print(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Caller:
    """What `darkfringe run` hands to the Snakefile, which it loads in its own process.

    `say` and `echo` are those of `Run`, and `watch` shows a run's progress. With a `snapshot`, the
    caller has claimed the folder already and has set Snakemake no limits: all jobs then share the
    snapshot's cores, and the first to fail stops the others.
    """

    plan: Plan | None = None
    snapshot: Snapshot | None = None
    say: Callable[[str], None] = _print
    echo: Callable[[str], None] = _print
    watch: Callable[[Run], AbstractContextManager[object]] = nullcontext


CALLER: ContextVar[Caller] = ContextVar("caller")
_LOADED: dict[tuple[int, Path], "CampaignWorkflow"] = {}


def load_workflow(workflow: Any, config: Mapping[str, Any], default: Path) -> "CampaignWorkflow":
    """Plan the campaign for the Snakefile. This changes nothing on disk.

    `workflow` and `config` are Snakemake's; `default` is the configuration if none is given.
    """
    caller = CALLER.get(Caller())
    with _plain_errors(caller):
        campaign = CampaignWorkflow(workflow, config, default, caller)
        # Snakemake reads a module again for each `use rule`, but its jobs make one run.
        identity = (id(workflow), campaign.default_folder)
        if identity not in _LOADED:
            _LOADED[identity] = campaign
            campaign.join_snakemake()
        return _LOADED[identity]


class CampaignWorkflow:
    """A campaign as the Snakefile sees it: its paths, its resources and its jobs.

    `default_folder` is where the results go, unless `--directory` names another place.
    """

    def __init__(
        self, workflow: Any, config: Mapping[str, Any], default: Path, caller: Caller
    ) -> None:
        self._workflow = workflow
        self._caller = caller
        self._invocation = snakemake_internals.invocation(workflow)
        self._run: Run | None = None
        self._starting = threading.Lock()
        self._open = ExitStack()
        self._prefix = ""
        self._prefix_in_dag = ""
        self.is_module = self._invocation.is_module
        if self._invocation.is_spawned:
            self._plan_from_snapshot(config, default)
        else:
            self._plan_from_configuration(config, default)

    def join_snakemake(self) -> None:
        """Do what the Snakefile's own handlers cannot. A spawned job calls none of them."""
        import_for(self.plan.campaign.settings.cluster)
        if self._invocation.is_spawned:
            self._open_run(Snapshot.read(self.default_folder), not self._invocation.is_remote)
            return
        snakemake_internals.add_deletion_handler(self._workflow, self._deleting)
        if self.is_module:
            snakemake_internals.add_module_handlers(self._workflow, self.start, self.finish)

    # Paths

    @property
    def folder(self) -> Path:
        """The results folder. A main Snakefile is inside it, from its `workdir` directive on."""
        if self.is_module or self._invocation.is_spawned:
            return self.default_folder
        return Path.cwd()

    def in_results(self, paths: str | list[str]) -> Any:
        """Turn paths within the results folder into paths for a rule."""
        if isinstance(paths, str):
            return self._prefix + paths
        return [self._prefix + path for path in paths]

    def key_file(self, job_name: str) -> Callable[[Any], str]:
        """Make the input function for a job's key file. `job_name` may hold wildcards."""

        def key_file(wildcards: Any) -> str:
            path = self._planned(job_name, wildcards).key_file
            if not (self.folder / path).exists():
                with _plain_errors(self._caller):
                    snakemake_internals.demand(self._workflow, self._prefix_in_dag + path)
            return self._prefix + path

        return key_file

    # Resources

    def threads(self, wildcards: Any) -> int:
        """Ask for a core for each local worker, or for one if the job only waits for workers."""
        if self._caller.snapshot or not self.plan.campaign.settings.cluster.is_local:
            return 1
        return self._cores

    def memory_mb(self, wildcards: Any, threads: int) -> int:
        """Ask for the memory of the job and of its local workers."""
        is_local = self.plan.campaign.settings.cluster.is_local
        return resources.memory_mb(self.plan, threads if is_local else 0)

    def minutes(self, job_name: str) -> Callable[[Any, int], int | None]:
        """Make the function that gives a job's time limit. `job_name` may hold wildcards.

        Only a job that is submitted to a cluster gets one, since finding it takes a few seconds.
        """

        def minutes(wildcards: Any, threads: int) -> int | None:
            if not snakemake_internals.submits_jobs(self._workflow):
                return None
            workload = self._planned(job_name, wildcards).workload
            with _plain_errors(self._caller):
                seconds = self.plan.timings.core_seconds(workload)
            return resources.time_limit_minutes(seconds, max(threads, 1))

        return minutes

    @property
    def gpus(self) -> int:
        """How many GPUs a job that simulates asks a cluster for."""
        settings = self.plan.campaign.settings
        return 1 if settings.backend == "gpu" and settings.cluster.is_local else 0

    # Handlers and jobs

    def start(self) -> None:
        """Claim the folder and get ready for the jobs, unless none of them is ours."""
        with _plain_errors(self._caller):
            self._start_once()

    def finish(self) -> None:
        """End the cluster, and release the folder."""
        self._open.close()

    @contextmanager
    def job(self, job_name: str, threads: int = 0, granted: Any = None) -> Iterator[Job]:
        """Give a rule's function its `Job`, within the `threads` and resources that it was granted.

        A job without threads uses no workers.
        """
        self._start_once()  # in case of --no-hooks
        assert self._run is not None
        try:
            workers = self._most_workers(job_name, threads, granted)
            with self._run.job(self.plan.jobs[job_name], workers) as job:
                yield job
        finally:
            if self._invocation.is_spawned:
                self._run.workers.close()

    # Loading

    def _plan_from_configuration(self, config: Mapping[str, Any], default: Path) -> None:
        """Plan for the process that decides what runs."""
        self.plan = self._caller.plan or Plan(self._campaign(config, default))
        if self._caller.plan is None:
            for notice in self.plan.campaign.notices():
                _print(f"warning: {self.plan.campaign.document.path}: {notice}")
        elif config:
            document = self.plan.campaign.document
            overridden = replace(document, content=merge(document.content, as_text(config)))
            self.plan = Plan(Campaign(overridden))
        self._locate(self.plan.campaign)
        self._cores = _cores_of(self._workflow)

    def _plan_from_snapshot(self, config: Mapping[str, Any], default: Path) -> None:
        """Plan as the run did, since the user may have edited any file meanwhile."""
        if not self.is_module and Path(layout.SNAPSHOT).exists():
            # A job that `darkfringe run` submits starts inside the folder, with no configuration.
            self.default_folder = Path.cwd()
        else:
            self._locate(self._campaign(config, default))
        snapshot = Snapshot.read(self.default_folder)
        self.plan = Plan(snapshot.campaign(self.default_folder))
        # SLURM starts Snakemake with all of a node's cores, whatever the job asked for.
        self._cores = snapshot.cores

    def _campaign(self, config: Mapping[str, Any], default: Path) -> Campaign:
        """Read a `--configfile` again, since Snakemake guesses types and checks nothing."""
        if self.is_module:
            return Campaign(Document(Path("campaign"), as_text(config)))
        files = self._invocation.configfiles or [default]
        if len(files) > 1:
            raise DarkfringeError("give one --configfile; a campaign is one file")
        return load_campaign(files[0].absolute(), as_text(self._invocation.overrides))

    def _locate(self, campaign: Campaign) -> None:
        """The main Snakefile works inside the results folder, and a module beside it."""
        if self.is_module:
            self._prefix = f"results/{campaign.name}/"
            self._prefix_in_dag = snakemake_internals.with_module_prefix(
                self._workflow, self._prefix
            )
            self.default_folder = Path(self._prefix_in_dag).absolute()
        else:
            self.default_folder = campaign.folder()

    # Starting

    def _start_once(self) -> None:
        with self._starting:
            if self._run is not None:
                return
            schedule = snakemake_internals.schedule(self._workflow)
            due = self._jobs_that_make(schedule.to_make)
            if not due:
                return
            snapshot = self._caller.snapshot
            if snapshot is None:
                # Snakemake's flags or profile decide where the jobs run, and only now is it known.
                memory.refuse_if_too_little(self.plan.campaign, runs_here=schedule.one_node)
                claim = claimed(self.plan, self.folder, self._cores, self._caller.say)
                snapshot = self._open.enter_context(claim)
            for planned in self._jobs_that_make(schedule.to_compute_anew):
                superseded.discard(self.folder, planned.contents)
            run = self._open_run(snapshot, schedule.one_node)
            run.expect(due)
            self._open.enter_context(self._caller.watch(run))
            self._open.enter_context(_stopping_on_interrupt(run))

    def _open_run(self, snapshot: Snapshot, one_node: bool) -> Run:
        caller = self._caller
        self._run = Run(self.plan, self.folder, snapshot, one_node, caller.say, caller.echo)
        if caller.snapshot is not None:
            self._run.stops_at_first_failure = True
            self._run.workers.reserve(snapshot.cores)
        computes_here = one_node or self._invocation.is_spawned
        if computes_here and self.plan.campaign.settings.cluster.is_local:
            start_fork_server()
        self._open.callback(self._run.workers.close)
        atexit.register(self.finish)  # a fault in Snakemake itself calls no handler
        return self._run

    # Helpers

    def _planned(self, job_name: str, wildcards: Any) -> PlannedJob:
        name = job_name.format(**wildcards)
        if name not in self.plan.jobs:
            with _plain_errors(self._caller):
                raise DarkfringeError(f"this campaign has no job {name.replace('/', ' ')}")
        return self.plan.jobs[name]

    def _jobs_that_make(self, outputs: set[Path]) -> list[PlannedJob]:
        return [job for job in self.plan.jobs.values() if self.folder / job.outputs[0] in outputs]

    def _most_workers(self, job_name: str, threads: int, granted: Any) -> int | None:
        """Count the local workers that a job may keep busy; None sets it no limit."""
        if self._caller.snapshot or not self.plan.campaign.settings.cluster.is_local:
            return None
        if granted is None:
            return 0
        fitting = resources.workers_within(self.plan, granted.mem_mb)
        if fitting == 0:
            self._caller.say(
                f"warning: {job_name} was granted {granted.mem_mb} MB, and may need up to "
                f"{resources.memory_mb(self.plan, 1)} MB with a single worker"
            )
        return max(min(threads, fitting), 1)

    @contextmanager
    def _deleting(self, deleted: Callable[[], set[Path]]) -> Iterator[None]:
        """Snakemake deletes the declared outputs; the stores and the work behind them follow."""
        with _plain_errors(self._caller):
            contents.refuse_to_overwrite_users_files(self.folder, self.plan.contents)
            if not contents.read_manifest(self.folder):
                yield
                return
            with locked(self.folder):
                yield
                jobs = self._jobs_that_make(deleted())
                if jobs:
                    contents.reconcile(self.folder, self.plan.contents)
                for planned in jobs:
                    superseded.discard(self.folder, planned.contents)


@contextmanager
def _plain_errors(caller: Caller) -> Iterator[None]:
    """End the process with the message, where Snakemake would show a traceback."""
    try:
        yield
    except DarkfringeError as error:
        caller.say(f"error: {error}")
        raise SystemExit(2) from None


def _cores_of(workflow: Any) -> int:
    """Snakemake knows no number of cores if it only submits jobs and was given none."""
    try:
        return int(workflow.cores)
    except WorkflowError:
        return 1


@contextmanager
def _stopping_on_interrupt(run: Run) -> Iterator[None]:
    """Pass Ctrl-C on to the jobs. Snakemake waits for its threads, which would not hear of it."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: Any) -> None:
        run.was_interrupted = True
        run.workers.stop()
        previous(number, frame)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
