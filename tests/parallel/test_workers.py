"""Mapping over workers that die or run out of memory. verification/clusters.py has real ones."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from types import SimpleNamespace

import pytest

import fishermuller as fm
from fishermuller.parallel import workers as module
from fishermuller.parallel.pools import Pool
from fishermuller.parallel.workers import Call, Workers, open_workers

distributed = pytest.importorskip("distributed")

MODELS = fm.grid(fm.Model(N=1e3, U=1e-3, s=0.02), r=[0, 0.5, 1])
RUN = {"generations": 100, "replicates": 4, "seed": 1}


@pytest.fixture(autouse=True)
def always_calm(monkeypatch):
    monkeypatch.setattr(module, "CALM_SECONDS", 0)


class Dying(Executor):
    """Fails a task as Dask does after four deaths, if `dies(task)`."""

    def __init__(self, dies):
        self.dies, self.lost = dies, []

    def submit(self, function, task):
        future = Future()
        if self.dies(task):
            self.lost.append(task)
            future.set_exception(distributed.KilledWorker("key", SimpleNamespace(address="a"), 3))
        else:
            future.set_result(function(task))
        return future


def square(task, _limits):
    return task * task


def test_results_come_in_order_and_each_is_told():
    told = {}
    with open_workers(None, 3) as workers:
        for count in (20, 0):
            results = workers.map(square, range(count), on_done=told.__setitem__)
            assert results == [n * n for n in range(count)]
    assert told == {n: n * n for n in range(20)}


def test_an_error_ends_the_other_tasks():
    started = threading.Event()

    def fail_or_go_on(task, limits):
        if task:
            started.wait(60)
            raise ZeroDivisionError
        started.set()
        while True:
            limits[2](0.0)
            time.sleep(0.001)

    with pytest.raises(ZeroDivisionError), open_workers(None, 2) as workers:
        workers.map(fail_or_go_on, range(2))


def test_a_sweep_outlives_the_loss_of_every_task_twice(tmp_path):
    def dies(task):
        place = (task.model, task.replicates, task.saved)
        return sum((t.model, t.replicates, t.saved) == place for t in cluster.lost) < 2

    cluster = Dying(dies)
    runs = fm.sweep(MODELS, tmp_path, **RUN, executor=cluster, threads=12)
    assert runs.collect().equals(fm.simulate(MODELS, **RUN))
    assert len(cluster.lost) >= 24


def test_only_the_model_that_keeps_killing_workers_is_given_up(tmp_path):
    cluster = Dying(lambda task: task.model.r == 0.5)
    with pytest.raises(ChildProcessError, match=r"others are finished.*r=0\.5.*killed 4 workers"):
        fm.sweep(MODELS, tmp_path, **RUN, executor=cluster, threads=12)
    assert len(cluster.lost) <= 4 + 4 + 1  # one of its four tasks was tried alone
    assert cluster.lost[-1].seconds == cluster.lost[0].seconds / 16
    with pytest.warns(UserWarning, match="4 of 12"):
        assert fm.load(tmp_path, partial=True).collect().equals(fm.simulate(MODELS[::2], **RUN))


@pytest.mark.parametrize(("others", "survives"), [(0, False), (1, True)])
def test_a_task_is_not_blamed_while_other_workers_die_too(others, survives):
    def dies(_task):
        pool.departures += 4 + others
        return len(cluster.lost) < 6

    cluster = Dying(dies)
    pool = Pool(cluster, 1)
    if survives:
        assert Workers(pool).map(square, [3]) == [9]
    else:
        with pytest.raises(ChildProcessError, match="task 3: "):
            Workers(pool).map(square, [3], name="task {}".format)


def test_nothing_joins_a_task_that_is_tried_alone():
    class Slow(Dying):
        def submit(self, function, task):
            started.append(task)
            return Future() if len(self.lost) == 3 else super().submit(function, task)

    started = []
    workers = Workers(Pool(Slow(lambda _: True), 4))
    workers.submit(Call(square, "suspect", str, 2))
    assert not list(workers.wait())
    workers.submit(Call(square, "innocent", str, 2))
    for _ in range(3):
        assert not list(workers.wait())
    assert started == ["suspect", "innocent", "suspect", "suspect"]
    assert not workers.room(1)


def test_a_task_too_large_for_its_share_runs_alone(monkeypatch, capsys):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "4")
    taken = []

    def take(gigabytes, limits):
        if gigabytes * 1e9 > limits[1]:
            raise fm.SizeLimitError("too large")
        taken.append(limits[1])
        time.sleep(0.01)
        most = sum(taken)
        taken.remove(limits[1])
        return most

    with open_workers(None, 4) as workers:
        assert max(workers.map(take, [1, 3, 1, 1, 3, 1, 1, 1, 1])) == 4e9
        assert capsys.readouterr().err.count("3 needs more than one thread's share") == 1
        with pytest.raises(fm.SizeLimitError, match="5: too large"):
            workers.map(take, [1, 5])


def test_tasks_that_a_pool_cancels_in_its_queue_end_the_sweep(tmp_path):
    class Closing(ThreadPoolExecutor):
        def submit(self, function, task):
            super().submit(released.wait)  # keeps the only thread busy
            future = super().submit(function, task)
            self.shutdown(wait=False, cancel_futures=True)
            return future

    released = threading.Event()
    try:
        with pytest.raises(CancelledError, match=r"(?s)cancelled a task of Model.*new pool"):
            fm.sweep(MODELS, tmp_path, **RUN, executor=Closing(1))
    finally:
        released.set()
    assert fm.sweep(MODELS, tmp_path, **RUN).collect().equals(fm.simulate(MODELS, **RUN))


def test_a_pool_that_was_shut_down_is_reported_with_the_way_on(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(BrokenExecutor, match=r"(?s)has been shut down.*new pool to resume"):
        fm.sweep(MODELS, tmp_path, **RUN, executor=pool)


@pytest.mark.parametrize("forgets", [False, True])
def test_a_pool_whose_process_dies_is_reported_with_the_way_on(tmp_path, forgets):
    class Fatal(ProcessPoolExecutor):
        def submit(self, function, task):
            future = super().submit(os._exit, 1)
            return Future() if forgets else future

    with (
        Fatal(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(BrokenProcessPool, match="new pool to resume"),
    ):
        fm.sweep(MODELS, tmp_path, **RUN, executor=pool)
