import os
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing

import pytest

from outlier_ext.runtime.parallel import alongside
from outlier_ext.runtime.worker_pool import WorkerPool


def waiting_for(path):
    def wait():
        deadline = time.monotonic() + 60
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.01)

    return wait


def shared_with_a_worker(work, marker):
    """Five jobs, of which this process holds its first until the worker has begun one."""
    sender, wait = os.getpid(), waiting_for(marker)

    def job(item):
        wait() if os.getpid() == sender else marker.touch()
        return work(item, os.getpid() == sender)

    done = []
    with closing(WorkerPool(1, lambda: None)) as pool:
        results = pool.map(job, range(5), lambda: done.append(1))
    assert len(done) == 5
    return results


def test_both_processes_take_jobs_and_the_order_is_kept(tmp_path):
    results = shared_with_a_worker(lambda item, here: (item**2, here), tmp_path / "begun")
    assert [square for square, _ in results] == [0, 1, 4, 9, 16]
    assert {here for _, here in results} == {True, False}


def test_a_worker_that_is_still_loading_holds_nothing_up(tmp_path):
    with closing(WorkerPool(1, waiting_for(tmp_path / "never"))) as pool:
        assert pool.map(lambda _: os.getpid(), range(3), lambda: None) == [os.getpid()] * 3


def test_a_workers_error_reaches_the_sender(tmp_path):
    with pytest.raises(ZeroDivisionError):
        shared_with_a_worker(lambda _, here: 1 / here, tmp_path / "begun")


def test_a_worker_that_dies_is_an_error(tmp_path):
    with pytest.raises(BrokenExecutor):
        shared_with_a_worker(lambda _, here: here or os._exit(1), tmp_path / "begun")


def test_the_thread_that_fed_the_workers_ends_with_the_pool(tmp_path):
    """Python would otherwise report its semaphores as leaked."""
    earlier = set(threading.enumerate())
    shared_with_a_worker(lambda item, _: item, tmp_path / "begun")
    assert "QueueFeederThread" not in [t.name for t in set(threading.enumerate()) - earlier]


def test_an_error_in_the_work_alongside_is_raised():
    with pytest.raises(ZeroDivisionError), alongside(lambda: 1 / 0):
        pass
