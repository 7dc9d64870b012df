"""Cut work into tasks whose size follows from what earlier tasks took.

`Work` is a range of items, such as realisations, that can be done in blocks of any size. A task is
one or more blocks that travel to a worker together. It should outlast its way through the
scheduler, and yet be little to wait for at the end of a job, or to lose with a worker.

Nothing predicts how long an item takes. The first tasks of each kind of work, its *probes*, hold an
item or two. The workers time every block, and later tasks are cut to last `task_seconds` at that
pace.
"""

import itertools
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

T = TypeVar("T", covariant=True)
_Result = TypeVar("_Result")

_SHORTEST_SECONDS = 0.02  # a task spends a few milliseconds in the scheduler
_WORTH_PREPARING_SECONDS = 0.3  # about what a worker needs to get ready for a scenario
_LONGEST_SECONDS = 2.0
_TASKS_PER_WORKER = 3  # so that workers of unequal speed still end together
# On a large cluster, longer tasks spare the scheduler. But each step of a job waits for the tasks
# that are running, so with much longer ones the workers idle between the steps and at the end.
_MOST_TASKS_PER_SECOND = 100
_REMEMBERED_BLOCKS = 3
_PROBES_AT_ONCE = 16  # of one kind; further ones follow at the rate that spares the scheduler


@dataclass(frozen=True)
class Work(Generic[T]):
    """Items that can be done in any order, and again if a worker is lost.

    Attributes
    ----------
    kind
        Items of the same kind take about equally long, whichever job they belong to.
    items
        Their numbers.
    call_for
        Turns a block of the items into the call that a worker makes, a `functools.partial`.
    needs_gpu
        Whether only a worker with a GPU can make the calls.
    block_size
        The number of items in a block, where that must not be left to their pace.
    """

    kind: Hashable
    items: range
    call_for: Callable[[range], Callable[[], T]]
    needs_gpu: bool = False
    block_size: int | None = None


def single(kind: Hashable, call: Callable[[], _Result], needs_gpu: bool = False) -> Work[_Result]:
    """Describe work that is one call."""
    return Work(kind, range(1), lambda block: call, needs_gpu)


def timed(call: Callable[[], _Result]) -> tuple[_Result, float]:
    """Make a call, and return its result and the seconds that it took."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


class Paces:
    """The seconds that one item of each kind takes, as measured so far. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: dict[Hashable, deque[float]] = {}
        self._items_done: Counter[Hashable] = Counter()
        self._probes: Counter[Hashable] = Counter()
        self._first_probe_at: dict[Hashable, float] = {}

    def admit_probe(self, kind: Hashable, has_idle_workers: bool) -> bool:
        """Decide whether another probe of a kind may be sent, and count it if so.

        The first may always. If items are quick, it is back before a large cluster could be filled
        with others, and they would only hold up the real tasks. So their number grows with the
        time for which the first has been away.
        """
        with self._lock:
            now = time.monotonic()
            waited = now - self._first_probe_at.setdefault(kind, now)
            most = 1.0
            if has_idle_workers:
                most = _PROBES_AT_ONCE + _MOST_TASKS_PER_SECOND * waited
            if self._probes[kind] >= most:
                return False
            self._probes[kind] += 1
            return True

    def record(self, kind: Hashable, items: int, seconds: float) -> None:
        """Note that a block of so many items took so long."""
        with self._lock:
            recent = self._recent.setdefault(kind, deque(maxlen=_REMEMBERED_BLOCKS))
            recent.append(seconds / items)
            self._items_done[kind] += items

    def of(self, kind: Hashable) -> float | None:
        """Give the best of the latest paces, or None if this kind has not been timed.

        The others may include the time that a worker took to get ready.
        """
        with self._lock:
            if kind not in self._recent:
                return None
            return min(self._recent[kind])

    def seconds(self, amounts: Mapping[Hashable, int]) -> float:
        """Estimate the time of so many items of each kind, on one core."""
        total = 0.0
        for kind, items in amounts.items():
            pace = self.of(kind)
            total += items * (self._guess(items) if pace is None else pace)
        return total

    def _guess(self, items: int) -> float:
        """Guess the pace of a kind that has not been timed, from how many items it has.

        Numerous items, such as realisations, are quick as a rule, and rare ones, such as figures,
        are slow. So it gets the pace of the kind of which about as many have been done.
        """
        with self._lock:
            if not self._items_done:
                return 1.0

            def difference(kind: Hashable) -> float:
                return abs(math.log(self._items_done[kind] / max(items, 1)))

            return min(self._recent[min(self._items_done, key=difference)])


def task_seconds(backlog: float, workers: int) -> float:
    """Choose how long a task should last, if the work that is left takes `backlog` on one core."""
    per_worker = backlog / workers
    balanced = per_worker / _TASKS_PER_WORKER
    worth_sending = max(min(per_worker, _WORTH_PREPARING_SECONDS), _SHORTEST_SECONDS)
    longest = max(_LONGEST_SECONDS, workers / _MOST_TASKS_PER_SECOND)
    return min(max(balanced, worth_sending), longest)


@dataclass(frozen=True)
class Block(Generic[T]):
    """Consecutive `items` of `work`, which stands at `position` in the list that was given."""

    position: int
    work: Work[T]
    items: range


class Cutter(Generic[T]):
    """Hands out a list of works, in order, as tasks for so many workers."""

    def __init__(self, works: Sequence[Work[T]], paces: Paces, workers: int) -> None:
        self._paces = paces
        self._workers = workers
        self._uncut: deque[Block[T]] = deque()
        for position, work in enumerate(works):
            if work.items:
                self._uncut.append(Block(position, work, work.items))

    @property
    def has_more(self) -> bool:
        """Whether any item has not been handed out."""
        return bool(self._uncut)

    @property
    def next_is_probe(self) -> bool:
        """Whether the next task is of a kind that has yet to be timed."""
        return self._paces.of(self._uncut[0].work.kind) is None

    def next_task(self, seconds: float) -> list[Block[T]]:
        """Cut off blocks that together take about so long, as far as their kinds are timed."""
        needs_gpu = self._uncut[0].work.needs_gpu
        task: list[Block[T]] = []
        filled = 0.0
        while self._uncut:
            rest = self._uncut[0]
            pace = self._paces.of(rest.work.kind)
            if pace is None or rest.work.needs_gpu != needs_gpu:
                break
            size = rest.work.block_size or _even_size(len(rest.items), pace, seconds)
            filled += min(size, len(rest.items)) * pace
            if task and filled > seconds:
                break
            task.append(self._cut(0, size))
        return task

    def next_probe(self, is_wanted: Callable[[Hashable], bool]) -> list[Block[T]]:
        """Cut off a probe of the first untimed kind that `is_wanted`; it is empty if none is.

        This looks as many works ahead as there are workers, so that a large cluster does not wait
        for one kind after the other.
        """
        for place, rest in enumerate(itertools.islice(self._uncut, self._workers)):
            if self._paces.of(rest.work.kind) is None and is_wanted(rest.work.kind):
                return self._probe(place)
        return []

    def _probe(self, place: int) -> list[Block[T]]:
        """Cut off one item and, if there are plenty, another to be timed on a ready worker."""
        rest = self._uncut[place]
        if rest.work.block_size is not None:
            return [self._cut(place, rest.work.block_size)]
        if len(rest.items) > 2 * self._workers:
            return [self._cut(place, 1), self._cut(place, 1)]
        return [self._cut(place, 1)]

    def _cut(self, place: int, size: int) -> Block[T]:
        """Take the first items off the work at this place in the queue."""
        rest = self._uncut[place]
        if size < len(rest.items):
            self._uncut[place] = replace(rest, items=rest.items[size:])
        else:
            del self._uncut[place]
        return replace(rest, items=rest.items[:size])


def _even_size(items: int, pace: float, seconds: float) -> int:
    """Find the size of equal blocks that take about `seconds` each."""
    blocks = max(round(items * pace / seconds), 1)
    return math.ceil(items / blocks)
