"""`in_parallel` with a pool of one thread, idle or busy with another caller's work."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier, Event

import numpy as np
import pytest

from pilotchart.support import compiled


@pytest.fixture
def pool(monkeypatch):
    with ThreadPoolExecutor(1) as one:
        monkeypatch.setattr(compiled, "_pool", lambda: one)
        monkeypatch.setattr(compiled, "thread_count", lambda: 2)
        yield one


@pytest.fixture
def busy_pool(pool):
    done = Event()
    pool.submit(done.wait)
    yield
    done.set()


def test_an_idle_pool_shares_the_work(pool):
    both = Barrier(2, timeout=60)

    def squared(n):
        both.wait()
        return n * n

    assert compiled.in_parallel(squared, range(6)) == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("fails", [False, True])
def test_a_busy_pool_keeps_nothing_of_a_finished_call(busy_pool, fails):
    watched = []

    def call():
        data = np.ones(3)
        watched.append(weakref.ref(data))

        def scaled(factor):
            result = factor * data
            watched.append(weakref.ref(result))
            if fails and factor == 3:
                raise ValueError
            return result

        with suppress(ValueError):
            compiled.in_parallel(scaled, [2, 3])

    call()
    gc.collect()
    assert [one() is None for one in watched] == [True] * 3
