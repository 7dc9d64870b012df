"""One Dask cluster for all jobs of a run, so that workers start, or queue, only once.

It lives in a process of its own, which starts the cluster when the first job asks for it, and ends
when its input closes: that is, however the run ends.
"""

import atexit
import json
import os
import select
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from darkfringe.campaign import layout
from darkfringe.campaign.run import Run
from darkfringe.errors import DarkfringeError

_PROCESS = "DARKFRINGE_CLUSTER_PROCESS"
_POLL_SECONDS = 0.05


def start(run: Run, cores: int) -> None:
    """Jobs that this process starts from now on will share the cluster."""
    for old in (run.folder / layout.SNAPSHOT).parent.glob("cluster.*"):
        layout.remove(old)
    command = [sys.executable, "-P", "-m", __name__, str(cores)]
    process = subprocess.Popen(command, cwd=run.folder, stdin=subprocess.PIPE)
    os.environ[_PROCESS] = str(process.pid)
    atexit.register(process.communicate)


def shared_address(run: Run) -> str | None:
    """The scheduler's address, or None if this run shares no cluster."""
    if _PROCESS not in os.environ:
        return None
    request, answer = _files(run)
    request.touch()
    while not answer.exists():
        if not _is_running(int(os.environ[_PROCESS])) and not answer.exists():
            raise DarkfringeError("the run's Dask cluster has stopped; run the same command again")
        time.sleep(_POLL_SECONDS)
    content = json.loads(answer.read_text())
    if "error" in content:
        raise DarkfringeError(content["error"])
    return str(content["address"])


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _files(run: Run) -> tuple[Path, Path]:
    snapshot = run.folder / layout.SNAPSHOT
    return snapshot.with_name(f"cluster.{run.token}.wanted"), snapshot.with_name(
        f"cluster.{run.token}.json"
    )


def _serve(run: Run, cores: int) -> None:
    from darkfringe.campaign.cluster import start_cluster

    request, answer = _files(run)
    while not request.exists():
        if select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            return
    with ExitStack() as stack:
        try:
            content = {"address": start_cluster(run.campaign, cores, 0, stack)}
        except DarkfringeError as error:
            content = {"error": str(error)}
        with layout.replacing(answer) as draft:
            draft.write_text(json.dumps(content))
        sys.stdin.read()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve(Run.of(Path.cwd()), int(sys.argv[1]))
