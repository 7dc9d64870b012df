"""Tasks are sized from what earlier ones took."""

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
    assert [len(block.items) for block in cutter.next_task(1.0)] == [1, 1]
    paces.record("a", 1, 0.5)
    paces.record("a", 1, 0.01)
    assert [len(block.items) for block in cutter.next_task(1.0)] == [100]
    for _ in range(3):
        paces.record("a", 100, 10.0)
    assert [len(block.items) for block in cutter.next_task(1.0)] == [10]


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
