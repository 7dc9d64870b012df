"""Make sure that a worker runs this code, sees this results folder and has enough memory.

Workers write their results straight into the folder. One with other code would file other numbers
under our keys, and one with another folder at the same path would lose them, both without an error.
"""

import hashlib
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import darkfringe
from darkfringe.errors import DarkfringeError
from darkfringe.wording import size

_DIGEST_LENGTH = 16  # hexadecimal digits
_POLL_SECONDS = 0.2
# By default Dask ends a worker at this share of its memory limit, even where pausing is turned off.
_FATAL_MEMORY_SHARE = 0.95


def version() -> str:
    """Describe the code that decides the numbers: our release, a hash of our source, and NumPy.

    NumPy is part of it because its random generators may change between versions.
    """
    return f"darkfringe {darkfringe.__version__} ({_code_digest()}), numpy {np.__version__}"


@cache
def _code_digest() -> str:
    """Hash the package's Python and CUDA source, whatever line endings it was checked out with."""
    package = Path(darkfringe.__file__).parent
    hasher = hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.cu")]):
        hasher.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hasher.hexdigest()[:_DIGEST_LENGTH]


@dataclass(frozen=True)
class Identity:
    """What a worker must share with the run whose tasks it performs.

    Attributes
    ----------
    version
        What `version()` gives in the run's process.
    file
        The snapshot of the configuration, in the hidden part of the results folder.
    token
        A random text that the run has written into that file.
    latency
        How many seconds the file may take to appear on another node.
    """

    version: str
    file: Path
    token: str
    latency: float

    def demand_version(self, who: str, their_version: str) -> None:
        """Raise unless the scheduler or worker, which `who` names, has the run's version."""
        if their_version != self.version:
            raise DarkfringeError(
                f"cluster: {who} runs {their_version}, but this job runs {self.version}; install "
                "the same version there and restart it"
            )

    def demand_here(self) -> None:
        """Raise unless this process has the run's version and finds its token.

        A worker calls this whenever it gets tasks, since it may have joined after the first check,
        or have outlived its run while another has taken the folder.
        """
        self.demand_version("a worker", version())
        deadline = time.monotonic() + self.latency
        while not self._finds_token():
            if time.monotonic() > deadline:
                results_folder = self.file.parents[1]
                raise DarkfringeError(
                    f"cluster: a worker cannot see this run in {results_folder}; put the "
                    "results on a file system that all workers have at the same path"
                )
            time.sleep(_POLL_SECONDS)

    def _finds_token(self) -> bool:
        try:
            return self.token.encode() in self.file.read_bytes()
        except OSError:
            return False


def check_workers(client: Any, identity: Identity, bytes_per_thread: float) -> None:
    """Raise if the scheduler or a worker has another version, or a worker too little memory."""

    # Dask sends a nested function as code, and any other by its name. So these two also run where
    # darkfringe is missing or different, and must use nothing from this module.
    def report_version() -> str:
        import importlib

        try:
            return str(importlib.import_module("darkfringe.cluster.checks").version())
        except (ImportError, AttributeError):
            return "another darkfringe, or none"

    def report_version_and_memory(dask_worker: Any) -> tuple[str, dict[str, Any]]:
        memory = {
            "limit": dask_worker.memory_manager.memory_limit,
            "pause_share": dask_worker.memory_manager.memory_pause_fraction,
            "threads": dask_worker.state.nthreads,
        }
        return report_version(), memory

    identity.demand_version("the scheduler", client.run_on_scheduler(report_version))
    reports = client.run(report_version_and_memory)
    for address, (their_version, _) in reports.items():
        identity.demand_version(f"the worker at {address}", their_version)
    for address, (_, memory) in reports.items():
        _demand_memory(address, bytes_per_thread, **memory)


def _demand_memory(
    address: str, bytes_per_thread: float, limit: int | None, pause_share: float, threads: int
) -> None:
    """Raise if Dask would pause or end a worker before each of its threads has what it needs.

    `limit` is the worker's memory limit in bytes, and Dask pauses it at `pause_share` of that.
    Either is None, zero or False where it is turned off.
    """
    if not limit:
        return
    usable_share = min(pause_share, _FATAL_MEMORY_SHARE) if pause_share else _FATAL_MEMORY_SHARE
    needed_bytes = bytes_per_thread * threads
    if needed_bytes > usable_share * limit:
        raise DarkfringeError(
            f"cluster: the worker at {address} needs about {size(needed_bytes)} of "
            f"memory for {threads} thread(s), and Dask pauses it at {usable_share:.0%} of its "
            f"{size(limit)}; set --memory-limit to {size(needed_bytes / usable_share)}"
        )
