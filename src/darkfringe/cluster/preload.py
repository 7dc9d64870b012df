"""Import once what all local workers need, while the caller is still importing too."""

import multiprocessing
import os
import signal
import threading
from multiprocessing import forkserver

# Threaded linear algebra would fight the other workers. A user's files are not modules.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}
METHOD = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"


def available_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_fork_server() -> None:
    """Workers will be copies of a process that has imported the science stack.

    They ignore Ctrl-C, since the run that it interrupts ends them.
    """
    if METHOD != "forkserver" or threading.current_thread() is not threading.main_thread():
        return
    environment, handler = os.environ.copy(), signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        os.environ.update(_ENVIRONMENT)
        forkserver.set_forkserver_preload(["darkfringe.campaign.worker_imports"])
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in _ENVIRONMENT:
            del os.environ[name]
        os.environ.update(environment)
