"""Work that can be repeated safely, cut to suit the workers that there are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T", covariant=True)

# A task should outlast its way through the scheduler, and yet be little to lose or wait for.
_SHORTEST, _WORTH_PREPARING, _LONGEST = 0.02, 0.3, 2.0
_TASKS_PER_WORKER = 3
_MOST_PER_SECOND = 40  # on a large cluster, longer tasks spare the scheduler


@dataclass(frozen=True)
class Task(Generic[T]):
    """`call` is a `functools.partial`; `seconds` is a guess of its time on one core."""

    call: Callable[[], T]
    seconds: float
    needs_gpu: bool = False


def task_seconds(total: float, workers: int) -> float:
    """How long tasks should be, for work that takes `total` seconds on one core."""
    each, longest = total / workers, max(_LONGEST, workers / _MOST_PER_SECOND)
    return min(max(each / _TASKS_PER_WORKER, min(each, _WORTH_PREPARING), _SHORTEST), longest)


def split(stretch: range, seconds_each: float, seconds: float) -> Iterator[range]:
    """Even pieces of a stretch of items that take about `seconds`."""
    pieces = min(max(round(len(stretch) * seconds_each / seconds), 1), len(stretch))
    for piece in range(pieces):
        yield stretch[piece * len(stretch) // pieces : (piece + 1) * len(stretch) // pieces]


def bundles(tasks: Sequence[Task[T]], seconds: float) -> Iterator[list[Task[T]]]:
    """Neighbours that together take no longer than `seconds`, to travel as one."""
    bundle: list[Task[T]] = []
    filled = 0.0
    for task in tasks:
        if bundle and (filled + task.seconds > seconds or task.needs_gpu != bundle[0].needs_gpu):
            yield bundle
            bundle, filled = [], 0.0
        bundle.append(task)
        filled += task.seconds
    if bundle:
        yield bundle
