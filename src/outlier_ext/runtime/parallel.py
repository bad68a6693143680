"""Threads within one process, and workers beyond it."""

import contextvars
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, TypeVar

import numba

from outlier_ext.core.errors import InputError, collected_notes, warn
from outlier_ext.runtime.progress import step, tracked, unwatched
from outlier_ext.runtime.worker_pool import WorkerPool

T = TypeVar("T")
R = TypeVar("R")

# The command's own workers. Without them, jobs go through joblib's active backend.
active_pool: contextvars.ContextVar[WorkerPool | None] = contextvars.ContextVar(
    "active_pool", default=None
)


def spans(length: int, size: int) -> list[slice]:
    """Cut a range into pieces. They never depend on the thread count, so results don't either."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def thread_count() -> int:
    """How many threads may run here: numba's setting, which is one inside a worker."""
    return int(numba.get_num_threads())


def in_threads(work: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    """Run GIL-free work on as many threads as numba is set to use, keeping the order."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return list(tracked(map(work, items), len(items), label))
    pool = ThreadPoolExecutor(threads, initializer=numba.set_num_threads, initargs=(1,))
    caller = contextvars.copy_context()  # So that a warning goes where the caller's would.
    try:
        results = pool.map(lambda item: caller.copy().run(work, item), items)
        return list(tracked(results, len(items), label))
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[T], object], items: Iterable[T]) -> Iterator[None]:
    """Get ahead on another thread, with work that keeps its own results. The rest is not begun."""
    with ThreadPoolExecutor(1) as pool:
        for item in items if thread_count() > 1 else ():
            pool.submit(work, item)
        try:
            yield
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def alongside(work: Callable[[], object]) -> Iterator[None]:
    """Do some work on another thread, if there may be one, and wait for it at the end."""
    if thread_count() == 1:
        work()
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(contextvars.copy_context().run, work)
        yield
        done.result()


def in_jobs(
    work: Callable[[T], R], items: Sequence[T], n_jobs: int | None, label: str
) -> Iterator[R]:
    """Run work here or on workers, and yield results in order."""
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
    if n_jobs is None or n_jobs == 1 or len(items) < 2:
        yield from tracked(map(work, items), len(items), label)
        return
    with step(f"{label}, on workers", len(items)) as shown:

        def done() -> None:
            shown.done = min(shown.done + 1, len(items) - 1)

        job, pool = partial(_as_a_job, work, sender=os.getpid()), active_pool.get()
        results = pool.map(job, items, done) if pool else _by_joblib(job, items, n_jobs, done)
        for result, notes in results:
            for note in notes:
                warn(note)
            yield result


def _by_joblib(
    job: Callable[[T], R], items: Sequence[T], n_jobs: int, done: Callable[[], None]
) -> Iterator[R]:
    import joblib

    for result in joblib.Parallel(n_jobs, return_as="generator")(map(joblib.delayed(job), items)):
        done()
        yield result


def largest_first(
    work: Callable[[T], R], items: Sequence[T], sizes: Sequence[int], n_jobs: int | None, label: str
) -> list[R]:
    """`in_jobs`, in an order that leaves no worker with a long job at the end."""
    order = sorted(range(len(items)), key=lambda i: -sizes[i])
    results = dict(zip(order, in_jobs(work, [items[i] for i in order], n_jobs, label), strict=True))
    return [results[i] for i in range(len(items))]


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS rounds long sums differently on more threads, which also spin while kernels run."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _as_a_job(work: Callable[[Any], R], item: Any, sender: int) -> tuple[R, list[str]]:
    """The result and its warnings, which the user would not see in another process."""
    # Processes already fill the cores. Threads often wait for Python's lock, so their kernels may
    # use what that leaves idle.
    before = numba.get_num_threads()
    if os.getpid() != sender or active_pool.get():
        numba.set_num_threads(1)
    try:
        with unwatched(), collected_notes() as notes:
            return work(item), notes
    finally:
        numba.set_num_threads(before)
