"""How far a run has come, and how long the rest will take.

Each item weighs the seconds that it takes on one core, its *pace*. The time left is the weight of
the items to come, over the weight that the workers have been finishing per second.

Extrapolating from the share that is done fails, because jobs are unequal and most of their steps
have not been timed when the estimate is wanted. So the paces are found like this:

1. The workers' first blocks include compiling, which may take a thousand times an item's time.
   So a block that began before the first result came back gives no pace, and the workers' speed is
   measured from the end of the last such block.
2. A step that has been timed gets the median pace of the items in its latest blocks. So a probe of
   one item, on a worker that had to get ready, is outvoted by the first full block.
3. Another step is scaled by its size from one of the same name, as `check` does it.
4. Failing that, work on observations costs as much per count as the median item of those timed,
   and any other call, such as drawing a figure, takes `_CALL_SECONDS`.

A step's first timing still revises the estimate at a stroke, so what is shown follows it gradually.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from darkfringe.campaign.costs.workload import Step, scaled_pace
from darkfringe.cluster.progress import Meter, Timing

_CALL_SECONDS = 1.0  # the order of magnitude for drawing a figure or writing an analysis's stores
# The workers' speed is judged only over more than two tasks' time, as tasks take up to 2 s.
_SECONDS_TO_JUDGE = 5.0
_SETTLING_SECONDS = 5.0  # in which the time shown makes up all but 1/e of a revision
_ALMOST_DONE = 0.99  # the most that is shown while the run goes on


class _Tally(NamedTuple):
    """The items that were `done` when a result was seen, `at` a value of `time.monotonic()`."""

    done: Counter[Step]
    at: float


class Progress:
    """The `meters` of all jobs that have to run, by the jobs' names. Ask it often."""

    def __init__(self) -> None:
        self.meters: dict[str, Meter] = {}
        self._highest_fraction = 0.0
        self._first_result_at = math.inf
        # The workers' speed is measured between these two.
        self._warmed_up = _Tally(Counter(), math.inf)
        self._latest = _Tally(Counter(), -math.inf)
        self._shown_seconds: float | None = None
        self._shown_at = 0.0

    def fraction(self) -> float:
        """Give the share of the work that is done. It never falls, though paces are revised."""
        self._note_results()
        paces = self._paces()
        done = _weight(self._latest.done, paces)
        if done > 0:
            present = done / (done + _weight(self._to_come(), paces))
            self._highest_fraction = max(self._highest_fraction, min(present, _ALMOST_DONE))
        return self._highest_fraction

    def seconds_left(self) -> float | None:
        """Estimate the time to the run's end; None as long as that would be a wild guess."""
        self._note_results()
        measured_seconds = self._latest.at - self._warmed_up.at
        if measured_seconds < _SECONDS_TO_JUDGE:
            return None
        paces = self._paces()
        busy_cores = _weight(self._latest.done - self._warmed_up.done, paces) / measured_seconds
        return self._settled(_weight(self._to_come(), paces) / busy_cores)

    def active(self) -> list[str]:
        """Name the jobs that wait for the workers; those that have had results come first."""
        busy = [meter for meter in list(self.meters.values()) if meter.waiting]
        under_way = [meter.label for meter in busy if meter.done]
        return under_way + [meter.label for meter in busy if meter.label not in under_way]

    def _note_results(self) -> None:
        done: Counter[Step] = Counter()
        for meter in list(self.meters.values()):
            if meter.is_finished() and not meter.done:
                done += meter.total  # it ran in another process, whose items we do not hear of
            else:
                done += meter.done
        if not done - self._latest.done:
            return
        before = self._latest
        self._latest = _Tally(done, time.monotonic())
        is_first = not before.done
        if is_first:
            self._first_result_at = self._latest.at
        new_blocks = [timing for _, timing in self._timings() if timing.end > before.at]
        was_warming_up = any(self._is_cold(timing) for timing in new_blocks)
        # Once a time is shown, such a block is merely a long one.
        if is_first or (was_warming_up and self._shown_seconds is None):
            self._warmed_up = self._latest

    def _timings(self) -> Iterator[tuple[Step, Timing]]:
        for meter in list(self.meters.values()):
            for step, timings in meter.timings.items():
                for timing in timings:
                    yield step, timing

    def _is_cold(self, timing: Timing) -> bool:
        """Tell whether a block began before the first result, and so may include compiling."""
        return timing.end - timing.seconds <= self._first_result_at

    def _to_come(self) -> Counter[Step]:
        items: Counter[Step] = Counter()
        for meter in list(self.meters.values()):
            if not meter.is_finished():
                items += meter.total - meter.done
        return items

    def _paces(self) -> dict[Step, float]:
        """Give the seconds per item of every step that is done or is to come."""
        timed = self._timed_paces()
        items = self._latest.done + self._to_come()
        per_count = [(timed[step] / step.size, items[step]) for step in timed if step.size > 1]
        paces = {}
        for step in items:
            pace = scaled_pace(step, timed)
            if pace is not None:
                paces[step] = pace
            elif step.size > 1 and per_count:
                paces[step] = step.size * _median(per_count)
            else:
                paces[step] = _CALL_SECONDS
        return paces

    def _timed_paces(self) -> dict[Step, float]:
        blocks: dict[Step, list[tuple[float, int]]] = {}
        for step, timing in self._timings():
            if not self._is_cold(timing):
                blocks.setdefault(step, []).append((timing.seconds / timing.items, timing.items))
        return {step: _median(paces) for step, paces in blocks.items()}

    def _settled(self, estimate: float) -> float:
        """Count the time shown down, and move it towards the `estimate`."""
        now = time.monotonic()
        shown = estimate
        if self._shown_seconds is not None:
            passed = now - self._shown_at
            counted_down = max(self._shown_seconds - passed, 0.0)
            shown += (counted_down - estimate) * math.exp(-passed / _SETTLING_SECONDS)
        self._shown_seconds = shown
        self._shown_at = now
        return shown


def _weight(items: Mapping[Step, int], paces: Mapping[Step, float]) -> float:
    """Add up the seconds that so many items of each step take on one core."""
    return sum(count * paces[step] for step, count in items.items())


def _median(groups: list[tuple[float, int]]) -> float:
    """Give the median over items that come as (value, number of items); the lower one of two."""
    values, items = zip(*groups, strict=True)
    return float(np.quantile(values, 0.5, weights=items, method="inverted_cdf"))
