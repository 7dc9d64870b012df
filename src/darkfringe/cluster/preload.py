"""Start local workers quickly, by importing what they need only once.

Each worker is a process, and importing the scientific libraries takes seconds. So a fork server, a
helper process of Python's `multiprocessing`, imports them first, and the workers start as copies of
it. This module imports little itself, so that the server can work while the run is still importing.
"""

import atexit
import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from multiprocessing import forkserver

import psutil

# How `multiprocessing` is to start the workers. Where there is no fork server, each starts afresh.
METHOD = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
_WORKER_ENVIRONMENT = {
    # There is a worker on each core, so threaded linear algebra would only fight the others.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # Keeps a user's file in the working directory, such as `random.py`, from being imported.
    "PYTHONSAFEPATH": "1",
}


def available_cores() -> int:
    """Count the cores that this process may use. In a batch job they are fewer than the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start_fork_server() -> None:
    """Start the fork server, and return while it imports.

    The server and its workers inherit the environment and the signal handlers of this moment, so
    both are changed for them and then restored. They ignore Ctrl-C, since the run that it
    interrupts ends them. Only the main thread can set a handler; in any other this does nothing.
    """
    if METHOD != "forkserver" or threading.current_thread() is not threading.main_thread():
        return
    original_environment = os.environ.copy()
    original_handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        os.environ.update(_WORKER_ENVIRONMENT)
        forkserver.set_forkserver_preload(["darkfringe.campaign.worker_imports"])
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, original_handler)
        for name in _WORKER_ENVIRONMENT:
            del os.environ[name]
        os.environ.update(original_environment)


def start_fork_server_for_command() -> None:
    """Start the fork server, and end it when this process exits.

    Left to itself, it would first finish its imports, and whoever reads the command's output
    through a pipe would wait for that, even after an error.
    """
    start_fork_server()
    atexit.register(stop_fork_server)


def stop_fork_server() -> None:
    """End this process's fork server, if it has one. `multiprocessing` has no function for that."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(forkserver.__name__ in word for word in child.cmdline()):
                child.kill()
