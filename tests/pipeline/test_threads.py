"""Work that is shared among this machine's cores."""

import threading

import pytest

from fes_pipeline.pipeline.workers import open_threads
from fes_pipeline.settings.schema import ClusterSettings
from fes_pipeline.threads import allowing_threads, map_ahead, meanwhile


@pytest.mark.parametrize("n_threads", [1, 3])
def test_reading_ahead_keeps_the_order_and_holds_little(n_threads):
    asked = []
    items = (asked.append(k) or k for k in range(50))
    with allowing_threads(n_threads):
        for k, square in enumerate(map_ahead(lambda x: x * x, items)):
            assert square == k * k and len(asked) <= k + 1 + n_threads
    assert k == 49


def test_a_failure_beside_the_main_work_is_raised():
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0):
        pass
    with pytest.raises(ZeroDivisionError), allowing_threads(2):
        list(map_ahead(lambda x: 1 / x, range(-5, 5)))


@pytest.mark.parametrize("n_workers", [1, 2])
def test_tasks_take_the_results_of_earlier_ones_and_leave_no_thread(n_workers):
    before = set(threading.enumerate())
    with open_threads(ClusterSettings(workers=n_workers)) as workers:
        chain = [workers.submit(int)]
        for _ in range(20):
            chain.append(workers.submit(lambda x, y: x + y, chain[-1], 2))
        found = dict(workers.gather({task: k for k, task in enumerate(chain)}))
    assert found == {k: 2 * k for k in range(21)}
    assert set(threading.enumerate()) <= before
