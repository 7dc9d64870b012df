"""What a Snakemake rule runs in the results folder: `python -m darkfringe.campaign.job STEP`."""

import argparse
import errno
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from darkfringe.campaign import layout
from darkfringe.campaign.progress import log
from darkfringe.campaign.report import write_report
from darkfringe.campaign.run import Run
from darkfringe.campaign.tables import summarise
from darkfringe.errors import DarkfringeError

_RESUME = "Finished work is kept; run the same command again to go on"


def main() -> int:
    """Messages go to the terminal and to the rule's log."""
    parser = argparse.ArgumentParser()
    parser.add_argument("step")
    parser.add_argument("name", nargs="?", default="")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--log", required=True)
    arguments = parser.parse_args()
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(logging.StreamHandler())
    try:
        log.addHandler(logging.FileHandler(arguments.log, "w", "utf-8"))
        run = Run.of(Path.cwd())
        with _alone(run.folder, f"{arguments.step}.{arguments.name}"):
            _perform(run, arguments.step, arguments.name, arguments.cores)
    except DarkfringeError as error:
        log.error("error: %s", error)
    except KeyboardInterrupt:
        log.error("interrupted. %s", _RESUME)
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            log.error("error: no space left for %s; free some. %s", Path.cwd(), _RESUME)
        else:
            log.exception("unexpected failure. %s", _RESUME)
    else:
        return 0
    return 1


@contextmanager
def _alone(folder: Path, name: str) -> Iterator[None]:
    """A job can outlive a run that was killed; the next run's job then waits for it."""
    lock = FileLock((folder / layout.FOLDER_LOCK).with_name(f"job.{name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("%s: waiting for another job that works on it", name)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _perform(run: Run, step: str, name: str, cores: int) -> None:
    if step == "summary":
        summarise(run)
    elif step == "report":
        write_report(run)
    else:
        from darkfringe.campaign.steps import STEPS
        from darkfringe.campaign.workers import Workers

        with Workers(run, cores) as workers:
            STEPS[step](run, name, workers)


if __name__ == "__main__":
    sys.exit(main())
