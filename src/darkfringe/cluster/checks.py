"""Make sure that a worker runs this code, sees this results folder and has the memory."""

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


def version() -> str:
    """NumPy is part of it because its generators may change between versions."""
    return f"darkfringe {darkfringe.__version__} ({_code_digest()}), numpy {np.__version__}"


@cache
def _code_digest() -> str:
    root, hasher = Path(darkfringe.__file__).parent, hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.cu")]):
        hasher.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hasher.hexdigest()[:16]


@dataclass(frozen=True)
class Identity:
    """What a worker must share with the run: its code, and a file that holds its token."""

    version: str
    file: Path
    token: str
    latency: float

    def demand_version(self, who: str, found: str) -> None:
        """Raise unless the other side agrees."""
        if found != self.version:
            raise DarkfringeError(
                f"cluster: {who} runs {found}, but this job runs {self.version}; install the "
                "same version there and restart it"
            )

    def demand_here(self) -> None:
        """Before each task, for workers that join later or outlive their run."""
        self.demand_version("a worker", version())
        deadline = time.monotonic() + self.latency
        while not self._is_visible():
            if time.monotonic() > deadline:
                raise DarkfringeError(
                    f"cluster: a worker cannot see this run in {self.file.parents[1]}; put the "
                    "results on a file system that all workers have at the same path"
                )
            time.sleep(0.2)

    def _is_visible(self) -> bool:
        try:
            return self.token.encode() in self.file.read_bytes()
        except OSError:
            return False


def check_workers(client: Any, identity: Identity, needed_bytes: float) -> None:
    """Ask the scheduler and every worker before any work is sent."""

    # Nested, so that they travel as code and run where the package is missing or different.
    def its_version() -> str:
        import importlib

        try:
            return str(importlib.import_module("darkfringe.cluster.checks").version())
        except (ImportError, AttributeError):
            return "another darkfringe, or none"

    def its_memory(dask_worker: Any) -> tuple[float, float, int]:
        manager = dask_worker.memory_manager
        limits = (manager.memory_pause_fraction or 1, 0.95)
        return manager.memory_limit or 0, min(limits), dask_worker.state.nthreads

    identity.demand_version("the scheduler", client.run_on_scheduler(its_version))
    for address, found in client.run(its_version).items():
        identity.demand_version(f"the worker at {address}", found)
    for address, (limit, usable, threads) in client.run(its_memory).items():
        if 0 < limit * usable < needed_bytes * threads:
            raise DarkfringeError(
                f"cluster: the worker at {address} needs about {size(needed_bytes * threads)} of "
                f"memory for {threads} thread(s), and Dask pauses it at {usable:.0%} of its "
                f"{size(limit)}; set --memory-limit to {size(needed_bytes * threads / usable)}"
            )
