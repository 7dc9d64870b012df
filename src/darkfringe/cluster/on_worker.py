"""What runs on a worker around the tasks."""

import ctypes
import gc
import platform
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from distributed import WorkerPlugin
from threadpoolctl import threadpool_limits

from darkfringe.cluster.checks import Identity

GPU, CPU = "darkfringe-gpu", "darkfringe-cpu"
_T = TypeVar("_T")
# Gives a device to the process of this rank on its node; returns None, or why there is none.
GpuClaim = Callable[[int], str | None]


def perform(identity: Identity, calls: Sequence[Callable[[], _T]]) -> list[_T]:
    """Run a bundle of tasks."""
    identity.demand_here()
    _tune()
    return [call() for call in calls]


class Roles(WorkerPlugin):
    """Marks each worker, present or future, as one with a GPU or one without."""

    name = "darkfringe-roles"

    def __init__(self, claim: GpuClaim, ranked: bool) -> None:
        self._claim, self._ranked = claim, ranked
        self.reason: str | None = None

    async def setup(self, worker: Any) -> None:
        """In our own clusters, a worker's name ends in its rank on its node."""
        match = re.search(r"(?:^|-\d+-)(\d+)$", str(worker.name)) if self._ranked else None
        self.reason = self._claim(int(match[1]) if match else 0)
        await worker.set_resources(**{CPU if self.reason else GPU: worker.state.nthreads})


def why_no_gpu(dask_worker: Any) -> str | None:
    """What `Roles` found."""
    reason: str | None = dask_worker.plugins[Roles.name].reason
    return reason


@cache
def _tune() -> None:
    # Threaded linear algebra would fight the other workers, and round differently. The limit
    # reaches the libraries that are loaded, and unpacking a task has loaded them all.
    threadpool_limits(1)
    gc.freeze()  # the imported modules need no more visits from the collector
    gc.set_threshold(50_000)  # matplotlib makes many objects, and few cycles die young
    if platform.libc_ver()[0] == "glibc":
        # Dask has glibc return freed memory at once. Mapping each array anew doubles our run time.
        trim_threshold, mmap_threshold = -1, -3
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 128 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)
