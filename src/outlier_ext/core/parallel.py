"""Threads within one process, and joblib beyond it."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from outlier_ext.core.errors import InputError
from outlier_ext.core.progress import tracked

T = TypeVar("T")
R = TypeVar("R")


def spans(length: int, step: int) -> list[slice]:
    """Cut a range into pieces. They never depend on the thread count, so results don't either."""
    step = max(step, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def thread_count() -> int:
    """How many threads may run here: numba's setting, which is one inside a worker."""
    return int(numba.get_num_threads())


def in_threads(work: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    """Run GIL-free work on as many threads as numba is set to use, keeping the order."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return list(tracked(map(work, items), len(items), label))
    pool = ThreadPoolExecutor(threads, initializer=numba.set_num_threads, initargs=(1,))
    try:
        return list(tracked(pool.map(work, items), len(items), label))
    finally:
        pool.shutdown(cancel_futures=True)


def in_jobs(
    work: Callable[[T], R], items: Sequence[T], n_jobs: int | None, label: str
) -> Iterator[R]:
    """Run work here, or through the active joblib backend, and yield results in order."""
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
    if n_jobs in (None, 1) or len(items) < 2:
        yield from tracked(map(work, items), len(items), label)
        return
    import joblib

    results = joblib.Parallel(n_jobs=n_jobs, return_as="generator")(
        joblib.delayed(_on_one_thread)(work, item) for item in items
    )
    yield from tracked(results, len(items), label)


def _on_one_thread(work: Callable[[Any], R], item: Any) -> R:
    """The workers already fill the cores, so kernels inside them must not start threads too."""
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        return work(item)
    finally:
        numba.set_num_threads(before)
