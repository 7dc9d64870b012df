"""Make sure that a worker runs this code and sees this results folder."""

import ctypes
import gc
import platform
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import darkfringe
from darkfringe.campaign import budget, keys, layout
from darkfringe.errors import DarkfringeError


def version() -> str:
    """NumPy is part of it because its generators may change between versions."""
    return f"darkfringe {darkfringe.__version__} ({keys.code_digest()}), numpy {np.__version__}"


@dataclass(frozen=True)
class Identity:
    """What a worker must share with the job."""

    version: str
    snapshot: str
    token: str

    @classmethod
    def here(cls, folder: Path, token: str) -> "Identity":
        """That of this process."""
        return cls(version(), str(folder / layout.SNAPSHOT), token)

    def demand(self, who: str, its_version: str, its_snapshot: str) -> None:
        """Raise unless the other side agrees."""
        if its_version != self.version:
            raise DarkfringeError(
                f"cluster: {who} runs {its_version}, but this job runs {self.version}; install "
                "the same version there and restart it"
            )
        if self.token not in its_snapshot:
            raise DarkfringeError(
                f"cluster: {who} cannot see this run in {Path(self.snapshot).parents[1]}; put the "
                "results on a file system that all workers have at the same path"
            )


def check_workers(client: Any, identity: Identity, needed_bytes: float) -> None:
    """Ask every worker before any work is sent."""
    snapshot = identity.snapshot

    # Nested, so that it travels as code and runs where the package is missing or different.
    def describe() -> tuple[str, str]:
        import importlib
        import pathlib

        try:
            found = importlib.import_module("darkfringe.campaign.guard").version()
        except (ImportError, AttributeError):
            found = "no usable darkfringe"
        path = pathlib.Path(snapshot)
        return found, path.read_text() if path.is_file() else ""

    # The scheduler unpacks tasks, so it needs the package, but not the folder.
    if (on_scheduler := client.run_on_scheduler(describe)[0]) != identity.version:
        identity.demand("the scheduler", on_scheduler, identity.token)
    for address, answer in client.run(describe).items():
        identity.demand(f"the worker at {address}", *answer)
    for address, worker in client.scheduler_info(n_workers=-1)["workers"].items():
        if 0 < (limit := worker["memory_limit"] or 0) < needed_bytes:
            raise DarkfringeError(
                f"cluster: the worker at {address} has {budget.size(limit)} of memory and needs "
                f"about {budget.size(needed_bytes)}; raise its --memory-limit"
            )


def guarded(identity: Identity, function: str, *arguments: Any) -> Any:
    """Run a task. The check is repeated here for workers that join later, or outlive their run."""
    path = Path(identity.snapshot)
    identity.demand("a worker", version(), path.read_text() if path.is_file() else "")
    return _resolve(function)(*arguments)


@cache
def _resolve(function: str) -> Any:
    module, name = function.split(".")
    found = getattr(import_module(f"{__package__}.{module}"), name)
    # Threaded linear algebra would fight the other workers, and round differently. The limit
    # reaches only libraries that are loaded, so it follows the import.
    threadpool_limits(1)
    _keep_freed_memory()
    gc.freeze()  # the imported modules need no more visits from the collector
    return found


def _keep_freed_memory() -> None:
    """Dask has glibc return freed memory at once. Mapping each array anew doubles our run time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 128 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)
