"""The three ways in which `darkfringe run` uses Snakemake, each behind a display of our own."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from difflib import get_close_matches
from pathlib import Path

from darkfringe.campaign.plan import Plan
from darkfringe.campaign.run import claimed, refuse_if_impossible
from darkfringe.campaign.snakefile import CALLER, Caller
from darkfringe.cli.messages import FAULT_IN_INPUT, INTERRUPTED, SUCCESS
from darkfringe.cli.parts import driving
from darkfringe.cli.parts.estimates import show_jobs
from darkfringe.cli.parts.outcome import show_results
from darkfringe.cli.parts.terminal import Terminal
from darkfringe.cluster.preload import available_cores
from darkfringe.config.campaign import Campaign
from darkfringe.errors import DarkfringeError
from darkfringe.storage.bookkeeping.ownership import Snapshot

_UP_TO_DATE = "Nothing to be done: the results are up to date."


class Launcher:
    """A campaign that is about to run in `folder`. Each method returns the exit code."""

    def __init__(self, campaign: Campaign, folder: Path, cores: int | None, verbose: bool) -> None:
        self._plan = Plan(campaign)
        self._folder = folder
        self._cores = cores
        self._terminal = Terminal(verbose)

    def run(self, targets: Sequence[str]) -> int:
        """Run all jobs side by side, on one set of workers."""
        self._refuse_unknown(targets)
        cores = self._cores or available_cores()
        claim = claimed(self._plan, self._folder, cores, self._terminal.say)
        try:
            with claim as snapshot, self._calling(snapshot):
                code = driving.execute(self._folder, targets)
        except KeyboardInterrupt:
            code = INTERRUPTED
        if code == SUCCESS and not self._terminal.saw_jobs:
            print(_UP_TO_DATE)
            show_results(self._plan.campaign, self._folder)
            return SUCCESS
        return self._conclude(code)

    def run_with_flags(self, profile: str | None, words: Sequence[str]) -> int:
        """Leave it to Snakemake's flags or profile what runs, where, and how much at once."""
        refuse_if_impossible(self._plan, self._folder)
        cores = self._cores
        if cores is None and profile is None:
            cores = available_cores()
        try:
            with self._calling():
                code = driving.execute_command(self._folder, cores, profile, words)
        except KeyboardInterrupt:
            code = INTERRUPTED
        return self._conclude(code)

    def list_jobs(self, targets: Sequence[str]) -> int:
        """Show what `run` would do, and change nothing."""
        self._refuse_unknown(targets)
        refuse_if_impossible(self._plan, self._folder)
        with self._calling():
            outputs = driving.outputs_to_make(self._folder, targets)
        if outputs is None:
            return self._conclude(1)
        due = [job for job in self._plan.jobs.values() if job.outputs[0] in outputs]
        if due:
            show_jobs(self._plan, due, self._cores)
        else:
            print(_UP_TO_DATE)
        return SUCCESS

    @contextmanager
    def _calling(self, snapshot: Snapshot | None = None) -> Iterator[None]:
        """Hand the plan and the display to the Snakefile, and take Snakemake's output."""
        terminal = self._terminal
        caller = Caller(self._plan, snapshot, terminal.say, terminal.echo, terminal.watch)
        token = CALLER.set(caller)
        try:
            with redirect_stderr(terminal.snakemake_output):
                yield
        finally:
            CALLER.reset(token)

    def _conclude(self, code: int) -> int:
        # A fault in the input has been explained already, and an interruption needs no cause.
        if not self._terminal.saw_jobs and code not in (FAULT_IN_INPUT, INTERRUPTED):
            self._terminal.show_snakemakes_output()
        return self._terminal.conclude(code)

    def _refuse_unknown(self, targets: Sequence[str]) -> None:
        """Snakemake would too, but only after the folder has been cleared for an edit."""
        known = ["all"]
        for job in self._plan.jobs.values():
            known += [*job.outputs, job.log]
        known += [rule for rule in ("summary", "figures", "report") if rule in self._plan.jobs]
        known += [f"analyse_{name}" for name in self._plan.campaign.cases]
        known += [f"survey_{name}" for name in self._plan.campaign.surveys]
        for target in targets:
            name = os.path.relpath(self._folder / target, self._folder)
            if name not in known:
                similar = get_close_matches(name, known, 1)
                advice = f"; did you mean {similar[0]}?" if similar else ""
                raise DarkfringeError(f"this campaign makes no {target}{advice}")
