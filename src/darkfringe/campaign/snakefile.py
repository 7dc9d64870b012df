"""What the Snakefile calls. All that depends on Snakemake's inner workings is here.

A run's jobs are threads of Snakemake's own process, and so share one cluster at no cost. A job
that Snakemake starts elsewhere, on SLURM or in a module, reads the folder's snapshot instead.
"""

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from darkfringe.campaign import budget
from darkfringe.campaign.job import Job
from darkfringe.campaign.plan import Plan, PlannedJob
from darkfringe.campaign.run import Run, claimed
from darkfringe.cluster.preload import start_fork_server
from darkfringe.cluster.progress import Meter
from darkfringe.config.campaign import Campaign, load_campaign
from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.record import as_text
from darkfringe.errors import DarkfringeError
from darkfringe.storage import files, layout, superseded
from darkfringe.storage.folder import Snapshot

# Jobs only wait for their tasks, so many more of them than cores can be under way.
_JOBS_AT_ONCE = 64


def _print(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Caller:
    """What `darkfringe run` hands to the Snakefile, which it loads in its own process."""

    plan: Plan | None = None
    say: Callable[[str], None] = _print
    echo: Callable[[str], None] = _print
    watch: Callable[[Run], AbstractContextManager[object]] = nullcontext


CALLER: ContextVar[Caller] = ContextVar("caller")


class Driver:
    """Joins a campaign to Snakemake's `workflow` object; `default` is the file if none is given."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], default: Path) -> None:
        self._workflow, self._caller = workflow, CALLER.get(Caller())
        self._run: Run | None = None
        self._cores, self._shares_workers = workflow.resource_settings.cores or 1, False
        self.is_main = len(workflow.included_stack) == 1
        with _plain_errors():
            self._prefix = ""
            # A job that `darkfringe run` submits starts inside the folder, with no configuration.
            if self.is_main and not workflow.is_main_process and Path(layout.SNAPSHOT).exists():
                self._place = Path.cwd()
            else:
                self.plan = self._planned(config, default)
                self._locate()
            if not workflow.is_main_process:
                # SLURM restarts Snakemake with all of a node's cores, whatever the job asked for.
                snapshot = Snapshot.read(self.folder)
                self.plan, self._cores = Plan(snapshot.campaign(self.folder)), snapshot.cores
        # Snakemake ignores a module's `onstart`, and has no hook for deleting.
        workflow.execute = partial(self._execute, workflow.execute)
        workflow.delete_output = partial(self._delete_output, workflow.delete_output)

    @property
    def folder(self) -> Path:
        """The results folder."""
        return self._place.absolute()

    def at(self, paths: str | list[str]) -> Any:
        """Paths in the results folder, as Snakemake needs them."""
        return self._prefix + paths if isinstance(paths, str) else [*map(self.at, paths)]

    def key(self, name: str) -> Callable[[Any], str]:
        """A rule's parameter; `name` is that of its jobs, with its wildcards."""
        return lambda wildcards: self.plan.jobs[name.format(**wildcards)].key

    def threads(self, wildcards: Any) -> int:
        """None where jobs share the run's workers; else all the cores that the run was given."""
        return 0 if self._shares_workers else self._cores

    def one_thread(self, wildcards: Any) -> int:
        """For a job of a single task."""
        return min(self.threads(wildcards), 1)

    def memory_mb(self, wildcards: Any, threads: int) -> int:
        """For a job and its local workers."""
        campaign = self.plan.campaign
        workers = threads * campaign.settings.cluster.is_local
        needed = (
            2 * budget.PROCESS_BYTES
            + budget.population_bytes(campaign)
            + workers * self.plan.worker_bytes
        )
        return math.ceil(needed / 1e6)

    def minutes(self, name: str) -> Callable[[Any, int], int]:
        """A job's time limit: thrice its estimate, and some. A job that is cut resumes."""

        def limit(wildcards: Any, threads: int) -> int:
            seconds = self.plan.jobs[name.format(**wildcards)].seconds
            return 15 + math.ceil(3 * seconds / max(threads, 1) / 60)

        return limit

    @property
    def gpus(self) -> int:
        """How many GPUs a job that simulates asks a cluster for."""
        settings = self.plan.campaign.settings
        return int(settings.backend == "gpu" and settings.cluster.is_local)

    def job(self, log: Sequence[str], threads: int = 0) -> AbstractContextManager[Job]:
        """The context of a rule's function. A job's log tells which it is.

        With `threads`, the job has a process and so many local workers of its own.
        """
        assert self._run is not None
        if threads:
            self._run.workers.use_cores(threads)
        name = Path(log[0]).absolute().relative_to(self.folder / layout.LOGS)
        return self._run.job(self.plan.jobs[name.as_posix().removesuffix(".log")])

    def _planned(self, config: Mapping[str, Any], default: Path) -> Plan:
        """`--configfile` is read again: Snakemake's own reading checks nothing."""
        settings, given = self._workflow.config_settings, self._caller.plan
        if given is not None:
            document = given.campaign.document
            overridden = replace(document, content=merge(document.content, as_text(config)))
            return Plan(Campaign(overridden)) if config else given
        if not self.is_main:
            campaign = Campaign(Document(Path("campaign"), as_text(config)))
        elif len(settings.configfiles) > 1:
            raise DarkfringeError("give one --configfile; a campaign is one file")
        else:
            path = Path(next(iter(settings.configfiles), default)).absolute()
            campaign = load_campaign(path, as_text(settings.config))
        for notice in campaign.notices() if self._workflow.is_main_process else ():
            _print(f"warning: {campaign.document.path}: {notice}")
        return Plan(campaign)

    def _locate(self) -> None:
        """The main Snakefile works inside the folder; a module leaves the directory alone."""
        workflow, campaign = self._workflow, self.plan.campaign
        if self.is_main:
            self._place = Path.cwd() if workflow.overwrite_workdir else campaign.folder()
        else:
            self._prefix = f"results/{campaign.name}/"
            self._place = Path(workflow.modifier.modify_path(self._prefix, "output"))

    def _execute(
        self, execute: Callable[..., Any], executor_plugin: Any, *more: Any, **options: Any
    ) -> Any:
        workflow, executor = self._workflow, executor_plugin.common_settings
        proceed = partial(execute, executor_plugin, *more, **options)
        if executor.dryrun_exec:
            done = proceed()
            _print("A job that is listed computes only what the folder does not keep already.")
            return done
        # Threads would change how a parent's own `run:` rules behave.
        workflow.execution_settings.use_threads |= self.is_main or not workflow.is_main_process
        one_node = not (workflow.remote_exec or executor.non_local_exec)
        with ExitStack() as stack:
            with _plain_errors():
                if workflow.is_main_process:
                    self._refuse_unknown_targets()
                    snapshot = stack.enter_context(self._claimed(one_node))
                else:
                    snapshot = Snapshot.read(self.folder)
            caller = self._caller
            self._run = run = Run(
                self.plan, self.folder, snapshot, one_node, caller.say, caller.echo
            )
            run.keeps_going = workflow.execution_settings.keep_going
            if executor.local_exec and workflow.execution_settings.use_threads:
                self._shares_workers = workflow.is_main_process
                workflow.resource_settings.cores = self._cores + _JOBS_AT_ONCE  # sizes their pool
                if self.plan.campaign.settings.cluster.is_local:
                    start_fork_server()
            if workflow.is_main_process:
                workflow._onstart = partial(self._start, workflow._onstart, executor.touch_exec)
            stack.enter_context(caller.watch(run))
            stack.enter_context(_stopping_on_interrupt(run))
            stack.callback(run.workers.close)
            return proceed()

    def _refuse_unknown_targets(self) -> None:
        """Snakemake would too, but only after the folder has been cleared for an edit."""
        known = [path for job in self.plan.jobs.values() for path in (*job.outputs, job.log)]
        known += [rule.name for rule in self._workflow.rules]
        for target in self._workflow.dag_settings.targets if self.is_main else ():
            if (name := os.path.relpath(self.folder / target, self.folder)) not in known:
                advice = "".join(
                    f"; did you mean {one}?" for one in get_close_matches(name, known, 1)
                )
                raise DarkfringeError(f"this campaign makes no {target}{advice}")

    def _claimed(self, runs_here: bool) -> AbstractContextManager[Snapshot]:
        return claimed(self.plan, self.folder, self._cores, runs_here, self._caller.say)

    def _start(self, onstart: Callable[[Any], None], only_touches: bool, log: Any) -> None:
        """Snakemake now knows what has to run, and what it was told to run again."""
        assert self._run is not None
        dag = self._workflow.dag
        forced = set(
            dag.bfs(dag.depending, *(j for j in dag.needrun_jobs() if dag.reason(j).forced))
        )
        for job, planned in self._ours(dag.needrun_jobs()):
            label = planned.name.replace("/", " ")
            self._run.progress.meters[planned.name] = Meter(
                label, planned.seconds, partial(dag.finished, job)
            )
            if not only_touches:
                files.remove(self.folder / planned.log)
                if job in forced:
                    superseded.discard(self.folder, planned.contents)
        onstart(log)

    def _delete_output(self, delete: Callable[..., None], only_temp: bool, dryrun: bool) -> None:
        """Snakemake deletes the stamps; the stores and the work behind them follow."""
        if only_temp or dryrun:
            return delete(only_temp=only_temp, dryrun=dryrun)
        with _plain_errors(), self._claimed(runs_here=False):
            delete(only_temp=False, dryrun=False)
            for _, planned in self._ours(self._workflow.dag.jobs):
                superseded.discard(self.folder, planned.contents)

    def _ours(self, jobs: Any) -> list[tuple[Any, PlannedJob]]:
        by_output = {self.folder / one.outputs[0]: one for one in self.plan.jobs.values()}
        pairs = ((job, by_output.get(Path(out).absolute())) for job in jobs for out in job.output)
        return [(job, planned) for job, planned in pairs if planned is not None]


@contextmanager
def _plain_errors() -> Iterator[None]:
    """End the process with the message, and no traceback."""
    try:
        yield
    except DarkfringeError as error:
        _print(f"error: {error}")
        raise SystemExit(2) from None


@contextmanager
def _stopping_on_interrupt(run: Run) -> Iterator[None]:
    """After Ctrl-C Snakemake waits for its threads, which would not hear of it."""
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
