"""Worker processes that share jobs with this one.

Under joblib the sender only waits, so it takes one more process to fill the cores, and each
spends seconds on loading the libraries.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# So long does a worker outlive a sender that was killed.
_IDLE_SECONDS = 300

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerPool:
    """Starts `count` workers at once. Each runs `load`, and takes no job until that is done."""

    def __init__(self, count: int, load: Callable[[], None]) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._earlier_threads = set(threading.enumerate())
        self._workers = ProcessPoolExecutor(
            count, timeout=_IDLE_SECONDS, initializer=_ignore_ctrl_c, env=_ONE_THREAD
        )
        # A job is sent only when a worker is free. Until then, this process may still take it.
        self._senders = ThreadPoolExecutor(count)
        for _ in range(count):
            self._senders.submit(self._workers.submit(load).result)

    def map(self, work: Callable[[T], R], items: Sequence[T], done: Callable[[], None]) -> list[R]:
        """Each item's result. They are begun in order, and `done` is called after each."""

        def sent(item: T) -> R:
            result = self._workers.submit(work, item).result()
            done()
            return result

        jobs = [self._senders.submit(sent, item) for item in items]
        own: dict[Any, R] = {}
        for job, item in zip(jobs, items, strict=True):
            if job.cancel():
                own[job] = work(item)
                done()
        return [own[job] if job in own else job.result() for job in jobs]

    def close(self) -> None:
        """Stop the workers, whatever they are doing."""
        self._senders.shutdown(wait=False, cancel_futures=True)
        self._workers.shutdown(kill_workers=True)
        # If Python ends before the thread that fed them, its semaphores are reported as leaked.
        for thread in set(threading.enumerate()) - self._earlier_threads:
            if thread.name == "QueueFeederThread":
                thread.join(timeout=1)


def _ignore_ctrl_c() -> None:
    """A terminal sends it to every process, and the sender answers for them all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
