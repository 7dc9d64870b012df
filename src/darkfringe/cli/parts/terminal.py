"""What the terminal shows of a run: its progress, and then its results or why it has failed."""

import io
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import rich.progress
from rich.table import Column

from darkfringe.campaign.costs.progress import Progress
from darkfringe.campaign.run import Run
from darkfringe.cli.messages import INTERRUPTED, SUCCESS
from darkfringe.cli.parts.outcome import plain_console, show_results
from darkfringe.storage import layout
from darkfringe.wording import duration, relative_if_shorter

_HOW_TO_RESUME = "Finished work is kept; run the same command again to resume."
_REFRESH_SECONDS = 0.25
_DISPLAY_SHARE = 0.02  # of a core: the most that keeping the display up to date may take
_BAR_WIDTH = 20
# Without a terminal, progress is printed line by line. The pause between lines is at least so long,
# and at least this share of the time since the start, so that a long run's log stays short.
_SHORTEST_PAUSE_SECONDS = 10.0
_PAUSE_SHARE = 0.2


class _SwitchableStream(io.TextIOBase):
    """A text stream that copies what it gets to `targets`, a list that may change at any time."""

    def __init__(self, target: TextIO) -> None:
        self.targets = [target]

    def write(self, text: str) -> int:
        for target in self.targets:
            with suppress(OSError, ValueError):  # a full disk is reported by the jobs
                target.write(text)
                target.flush()
        return len(text)


class Terminal:
    """The display of one run, which also decides where Snakemake's own output goes.

    That output is held back at first. If jobs start, it goes into logs/snakemake.log, and the
    screen shows their progress. If none does, it may be what the user asked for, as with
    `--summary`, and `show_snakemakes_output` prints it. With `verbose` the screen always gets it.

    Attributes
    ----------
    snakemake_output
        The stream that Snakemake is to write to.
    """

    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._screen = sys.stderr
        self._console = plain_console(self._screen)
        self._held_back = io.StringIO()
        self._snakemake_log: TextIO | None = None
        self._run: Run | None = None
        self.snakemake_output = _SwitchableStream(self._screen if verbose else self._held_back)

    @property
    def saw_jobs(self) -> bool:
        """Whether Snakemake has started on any job."""
        return self._run is not None

    def say(self, line: str) -> None:
        """Print a line for the user, above the progress bar."""
        self._console.print(line, soft_wrap=True)

    def echo(self, line: str) -> None:
        """Add a line of a job's log to Snakemake's output."""
        print(line, file=self.snakemake_output)

    @contextmanager
    def watch(self, run: Run) -> Iterator[None]:
        """Show the progress of a run, from a thread, while Snakemake works in the `with` block."""
        self._run = run
        (run.folder / layout.LOGS).mkdir(exist_ok=True)
        self._snakemake_log = (run.folder / layout.SNAKEMAKE_LOG).open("w", encoding="utf-8")
        self._snakemake_log.write(self._held_back.getvalue())
        self.snakemake_output.targets = [self._snakemake_log]
        if self._verbose:
            self.snakemake_output.targets.append(self._screen)

        can_redraw = self._console.is_interactive and not self._verbose
        show_progress = self._show_bar if can_redraw else self._show_lines
        ended = threading.Event()
        display = threading.Thread(target=show_progress, args=(run.progress, ended), daemon=True)
        display.start()
        try:
            yield
        finally:
            ended.set()
            display.join()

    def conclude(self, code: int) -> int:
        """Say how the run has ended, given Snakemake's exit code, and return the command's."""
        self.snakemake_output.targets = [self._screen]
        if self._snakemake_log is not None:
            with suppress(OSError):
                self._snakemake_log.close()

        run = self._run
        if code == INTERRUPTED or (run is not None and run.was_interrupted):
            self.say(f"interrupted. {_HOW_TO_RESUME}")
            return INTERRUPTED
        if run is None:
            return code
        if code == SUCCESS:
            show_results(run.plan.campaign, run.folder)
        else:
            self._show_failures(run)
        return code

    def show_snakemakes_output(self) -> None:
        """Print what Snakemake has written while it was held back."""
        self._screen.write(self._held_back.getvalue())

    def _show_failures(self, run: Run) -> None:
        causes = run.failures()
        if not causes:
            log = relative_if_shorter(run.folder / layout.SNAKEMAKE_LOG)
            causes = [f"a job has failed; see {log}"]
        for cause in causes:
            self.say(f"error: {cause}")
        self.say(_HOW_TO_RESUME)

    def _show_bar(self, progress: Progress, ended: threading.Event) -> None:
        status_column = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        display = rich.progress.Progress(
            rich.progress.SpinnerColumn(),
            rich.progress.BarColumn(bar_width=_BAR_WIDTH),
            rich.progress.TextColumn(
                "{task.description}", markup=False, table_column=status_column
            ),
            console=self._console,
            transient=True,
            expand=True,
            redirect_stderr=False,
        )
        with display:
            bar = display.add_task("starting", total=1)
            for _ in _refreshes(ended):
                display.update(bar, completed=progress.fraction(), description=_status(progress))

    def _show_lines(self, progress: Progress, ended: threading.Event) -> None:
        started_at = time.monotonic()
        printed_at = started_at
        for _ in _refreshes(ended):
            # Asked every time, since `progress` starts to measure the pace only when it is asked.
            status = _status(progress)
            now = time.monotonic()
            pause = max(_SHORTEST_PAUSE_SECONDS, _PAUSE_SHARE * (now - started_at))
            if now - printed_at > pause:
                self.say(status)
                printed_at = now


def _refreshes(ended: threading.Event) -> Iterator[None]:
    """Yield whenever the display is due, until the run has ended.

    The progress of many jobs is slow to work out, and meanwhile this process cannot hand out tasks.
    So the pause grows with the CPU time that the last refresh took.
    """
    pause = _REFRESH_SECONDS
    while not ended.wait(pause):
        before = time.thread_time()
        yield
        pause = max(_REFRESH_SECONDS, (time.thread_time() - before) / _DISPLAY_SHARE)


def _status(progress: Progress) -> str:
    """Word the progress, as " 40%, about 2.0 min left: simulate optimistic and 2 more"."""
    status = f"{progress.fraction():4.0%}"
    seconds_left = progress.seconds_left()
    if seconds_left:
        status += f", about {duration(seconds_left)} left"
    jobs = progress.active()
    if jobs:
        status += f": {jobs[0]}"
    if len(jobs) > 1:
        status += f" and {len(jobs) - 1} more"
    return status
