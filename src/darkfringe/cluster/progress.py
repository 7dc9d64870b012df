"""Count a job's items as they go to the workers and come back, and keep their latest timings."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

_REMEMBERED_BLOCKS = 32  # of each kind: enough for a steady median, and few enough to sort often


class Timing(NamedTuple):
    """A block of `items` took `seconds` on a worker, and came back at `time.monotonic()` `end`."""

    items: int
    seconds: float
    end: float


class Meter:
    """Counts one job's items, by their kind. Any thread may use it.

    `expected` is what the plan foresees. The job may find some of that done, or queue more.
    """

    def __init__(
        self,
        label: str,
        expected: Mapping[Any, int],
        is_finished: Callable[[], bool] = lambda: False,
    ) -> None:
        self.label = label
        self.is_finished = is_finished
        self._lock = threading.Lock()
        self._expected: Counter[Hashable] = Counter(expected)
        self._queued: Counter[Hashable] = Counter()
        self._done: Counter[Hashable] = Counter()
        self._timings: dict[Hashable, deque[Timing]] = {}

    def skip(self, kind: Hashable, items: int) -> None:
        """Expect fewer items, since an earlier run has done them."""
        with self._lock:
            self._expected[kind] -= items

    def queue(self, kind: Hashable, items: int) -> None:
        """Count items that are about to go to the workers."""
        with self._lock:
            self._queued[kind] += items

    def finish(self, kind: Hashable, items: int, seconds: float) -> None:
        """Count a block of items that has come back, after so long on a worker."""
        with self._lock:
            self._done[kind] += items
            timings = self._timings.setdefault(kind, deque(maxlen=_REMEMBERED_BLOCKS))
            timings.append(Timing(items, seconds, time.monotonic()))

    @property
    def timings(self) -> dict[Any, list[Timing]]:
        """The latest blocks of each kind."""
        with self._lock:
            return {kind: list(timings) for kind, timings in self._timings.items()}

    @property
    def total(self) -> Counter[Any]:
        """For each kind, the larger of what is expected and what has been queued."""
        with self._lock:
            return self._expected | self._queued

    @property
    def done(self) -> Counter[Any]:
        """The items that have come back."""
        with self._lock:
            return self._done.copy()

    @property
    def waiting(self) -> Counter[Any]:
        """The items that are queued and not done."""
        with self._lock:
            return self._queued - self._done
