"""How far a run has come, in the seconds of work that its jobs are expected to take."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

_ENOUGH = 0.001  # of the run, to tell its pace


@dataclass
class Meter:
    """One job. `expected` is a guess until its tasks are known."""

    label: str
    expected: float
    is_finished: Callable[[], bool] = lambda: False
    announced: float = 0.0
    queued: float = 0.0
    done: float = 0.0

    @property
    def total(self) -> float:
        """Done or not."""
        return max(self.expected, self.queued)


@dataclass
class Progress:
    """The meters of all jobs that have to run."""

    meters: dict[str, Meter] = field(default_factory=dict)
    _first: tuple[float, float] | None = None

    def fraction(self) -> float:
        """From 0 to 1."""
        meters = list(self.meters.values())
        done = sum(one.total if one.is_finished() else one.done for one in meters)
        return done / (sum(one.total for one in meters) or 1)

    def seconds_left(self) -> float | None:
        """At the pace since the first result, which leaves out start-up and queues."""
        fraction, now = self.fraction(), time.monotonic()
        if self._first is None:
            self._first = (now, fraction) if fraction else None
            return None
        since, start = self._first
        return (
            (now - since) * (1 - fraction) / (fraction - start)
            if fraction > start + _ENOUGH
            else None
        )

    def active(self) -> list[str]:
        """The jobs that have tasks out; those that have results come first."""
        busy = [one for one in list(self.meters.values()) if one.queued > one.done + 1e-9]
        return [one.label for one in sorted(busy, key=lambda one: not one.done)]
