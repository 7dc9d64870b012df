"""Tasks are sized from what earlier ones took."""

from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from darkfringe.cluster.tasks import Cutter, Paces, Work, single, task_seconds


def work(kind, count, **options):
    return Work(kind, range(7, 7 + count), call_for=None, **options)


def paces_of(**seconds_by_kind):
    paces = Paces()
    for kind, seconds in seconds_by_kind.items():
        paces.record(kind, 1, seconds)
    return paces


def all_tasks(cutter, seconds):
    tasks = []
    while cutter.has_more:
        if cutter.next_is_probe:
            tasks.append(cutter.next_probe(lambda kind: True))
        else:
            tasks.append(cutter.next_task(seconds))
    return tasks


@given(st.integers(1, 5000), st.floats(1e-4, 1), st.integers(1, 300))
def test_tasks_cover_the_work_and_reach_every_worker(count, pace, workers):
    cutter = Cutter([work("a", count)], paces_of(a=pace), workers)
    tasks = all_tasks(cutter, task_seconds(count * pace, workers))
    assert [i for task in tasks for block in task for i in block.items] == list(range(7, 7 + count))
    # Blocks hold whole items, so one may have twice its share.
    assert 2 * len(tasks) >= min(workers, count, int(count * pace / 0.02))


def test_a_kind_is_probed_and_then_cut_at_the_pace_of_a_ready_worker():
    paces = Paces()
    cutter = Cutter([work("a", 1002)], paces, workers=2)
    assert [len(block.items) for block in cutter.next_probe(lambda kind: True)] == [1, 1]
    paces.record("a", 1, 0.5)
    paces.record("a", 1, 0.01)
    assert [len(block.items) for block in cutter.next_task(1.0)] == [100]
    for _ in range(3):
        paces.record("a", 100, 10.0)
    assert [len(block.items) for block in cutter.next_task(1.0)] == [10]


def test_probes_go_only_to_idle_workers_and_multiply_while_the_first_is_away(monkeypatch):
    paces = Paces()

    def admitted(at, has_idle_workers):
        monkeypatch.setattr("time.monotonic", lambda: at)
        return sum(paces.admit_probe("a", has_idle_workers) for _ in range(1000))

    assert admitted(at=50.0, has_idle_workers=False) == 1
    assert admitted(at=50.0, has_idle_workers=True) == 15
    assert admitted(at=55.0, has_idle_workers=False) == 0
    assert admitted(at=55.0, has_idle_workers=True) == 500  # a hundred a second


def test_a_large_cluster_probes_later_kinds_while_it_waits_for_the_first():
    works = [work("map", 1), work("timed", 9), work("fit", 99), work("test", 900)]
    for workers, expected in ((200, {"map", "fit", "test"}), (1, {"map"})):
        paces = paces_of(timed=1.0)
        cutter = Cutter(works, paces, workers)
        is_wanted = partial(paces.admit_probe, has_idle_workers=False)
        tasks = [cutter.next_probe(is_wanted) for _ in range(5)]
        assert {task[0].work.kind for task in tasks if task} == expected
        tasks += all_tasks(cutter, 1.0)
        items = [(block.position, i) for task in tasks for block in task for i in block.items]
        assert sorted(items) == [(place, i) for place, w in enumerate(works) for i in w.items]


def test_short_calls_travel_together_but_not_with_those_for_a_gpu():
    works = [single("a", print)] * 6 + [single("a", print, needs_gpu=True)] * 2
    tasks = all_tasks(Cutter(works, paces_of(a=0.25), 2), 1.0)
    assert [[block.position for block in task] for task in tasks] == [[0, 1, 2, 3], [4, 5], [6, 7]]


def test_a_fixed_block_is_never_cut():
    for paces in (Paces(), paces_of(a=100.0)):
        tasks = all_tasks(Cutter([work("a", 120, block_size=50)], paces, 2), 1.0)
        assert [len(block.items) for task in tasks for block in task] == [50, 50, 20]


def test_a_few_untimed_items_count_as_slow_ones_and_many_as_quick_ones():
    paces = Paces()
    paces.record("realisation", 4096, 32.0)
    paces.record("store", 4, 2.0)
    assert paces.seconds({"figure": 20}) == 10.0
    assert paces.seconds({"test": 12800}) == 100.0
