"""The share that is done and the time left, on a clock that the tests set."""

import json
from collections import deque
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from darkfringe.campaign.costs.progress import Progress
from darkfringe.campaign.costs.workload import Step
from darkfringe.cluster.progress import Meter

from cases import ROOT

RUNS = json.loads((ROOT / "tests/data/run_events.json").read_text())
LOOKS_PER_SECOND = 4
QUICK = Step("quick", size=100)
SLOW = Step("slow", size=100)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in ("cluster.progress", "campaign.costs.progress"):
        monkeypatch.setattr(f"darkfringe.{module}.time", clock)
    return clock


def replayed(run, clock):
    """The time left as shown and as it really was, at each look from the first that shows one."""
    steps = [Step(*step) for step in run["steps"]]
    events = deque(run["events"])
    end = events[-1][0]
    progress = Progress()
    ended = set()
    looks = []
    for look in np.arange(0, end, 1 / LOOKS_PER_SECOND):
        while events[0][0] <= look:
            clock.now, action, job, *details = events.popleft()
            if action == "expect":
                expected = {steps[step]: items for step, items in details[0]}
                progress.meters[job] = Meter(job, expected, partial(ended.__contains__, job))
            elif action == "ended":
                ended.add(job)
            else:
                getattr(progress.meters[job], action)(steps[details[0]], *details[1:])
        clock.now = look
        shown = progress.seconds_left()
        if looks or shown is not None:
            looks.append((shown, end - look))
    return np.array(looks, dtype=float).T


@pytest.mark.parametrize("name", RUNS)
def test_the_time_left_in_a_real_run_is_steady_and_right_to_a_factor_of_two(name, clock):
    shown, true = replayed(RUNS[name], clock)
    assert true[0] > 25  # of the 40 s or so that follow the first result
    ratio = (shown / true)[true > 5]
    assert ratio.min() > 1 / 2 and ratio.max() < 2
    change_in_a_second = shown[LOOKS_PER_SECOND:] - shown[:-LOOKS_PER_SECOND]
    assert np.abs(change_in_a_second).max() < true[0] / 5


def test_progress_weighs_items_by_their_pace_and_leaves_out_what_was_kept(clock):
    progress = Progress()
    meter = progress.meters["job"] = Meter("job", {QUICK: 10, SLOW: 20})
    meter.skip(SLOW, 10)
    meter.queue(QUICK, 10)
    assert progress.active() == ["job"]
    for step, items, seconds in [(QUICK, 1, 60), (SLOW, 1, 9), (QUICK, 9, 9)]:
        clock.now += seconds + 0.1
        meter.finish(step, items, seconds)
        fraction = progress.fraction()
    assert fraction == pytest.approx((10 + 9) / (10 + 90))
    assert progress.active() == []


@pytest.mark.parametrize("cores", [1, 50])
def test_a_steady_run_is_foretold_exactly_with_a_larger_case_yet_to_start(clock, cores):
    progress = Progress()
    meter = progress.meters["small"] = Meter("small", {QUICK: 100 * cores})
    progress.meters["large"] = Meter("large", {QUICK._replace(size=300): 100 * cores})
    for clock.now in range(1, 21):
        for _ in range(cores):
            meter.finish(QUICK, 1, 0.9)
        shown = progress.seconds_left()
    assert shown == pytest.approx(80 + 300)


def test_jobs_that_run_in_other_processes_count_when_they_end(clock):
    progress = Progress()
    for end in range(100, 600, 100):
        progress.meters[str(end)] = Meter("job", {QUICK: 10}, lambda end=end: clock.now >= end)
    for clock.now in (0, 100, 200):
        shown = progress.seconds_left()
    assert (progress.fraction(), shown) == pytest.approx((0.4, 300))
