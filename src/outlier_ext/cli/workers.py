"""Who does a study's work: this process, others beside it, or a Dask cluster."""

from __future__ import annotations

import gc
import importlib
import sys
from collections.abc import Iterator, Sequence, Sized
from contextlib import ExitStack, contextmanager
from pathlib import Path

from outlier_ext.cli.flags import Flags
from outlier_ext.core.errors import InputError
from outlier_ext.core.extras import library
from outlier_ext.runtime.parallel import active_pool, one_blas_thread, thread_count
from outlier_ext.runtime.progress import step
from outlier_ext.runtime.worker_pool import WorkerPool

_SECONDS_TO_CONNECT = 10

# Workers take seconds to start, and hundreds of megabytes each. With one domain that is most of
# the work, the kernels' own threads do as well.
_FEWEST_SAMPLES, _MOST_BLOCKS, _LARGEST_SHARE, _MOST_PROCESSES = 5_000, 300_000, 0.55, 4

# With many blocks the domains go to threads. A second keeps the cores busy between kernels.
_MOST_THREADS = 2

# Of a wide table, so that a guess from its size errs toward no workers.
_BYTES_PER_ROW = 100


class Workers:
    """A study's workers. Those that the files' sizes call for start before anything is read."""

    def __init__(self, flags: Flags) -> None:
        self._flags, self._pool = flags, None
        several = flags.domain is not None or len(flags.value) > 1
        long_table = _bytes(flags.file) > _BYTES_PER_ROW * _FEWEST_SAMPLES
        few_blocks = _bytes(flags.block_model) < _BYTES_PER_ROW * _MOST_BLOCKS
        ours_to_choose = flags.jobs is None and flags.scheduler is None
        if ours_to_choose and several and long_table and few_blocks and thread_count() > 1:
            self._pool = WorkerPool(min(thread_count(), _MOST_PROCESSES) - 1, _load)

    def close(self) -> None:
        """Stop any that were started."""
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    @contextmanager
    def sharing(self, sizes: Sequence[int], blocks: Sized | None) -> Iterator[int | None]:
        """Share out domains of so many samples. Yields the `n_jobs` that does so."""
        flags = self._flags
        if flags.scheduler is not None:
            with _cluster(flags.scheduler):
                yield -1 if flags.jobs is None else flags.jobs
        elif flags.jobs is not None:
            yield flags.jobs
        elif blocks is not None and len(blocks) > _MOST_BLOCKS:
            self.close()
            with _threads_for_workers():
                yield min(thread_count(), len(sizes), _MOST_THREADS)
        elif (processes := _processes_that_pay(sizes)) > 1:
            self._pool = self._pool or WorkerPool(processes - 1, _load)
            token = active_pool.set(self._pool)
            try:
                yield processes
            finally:
                active_pool.reset(token)
        else:
            self.close()
            yield None


def _processes_that_pay(sizes: Sequence[int]) -> int:
    even = sum(sizes) >= _FEWEST_SAMPLES and max(sizes) <= _LARGEST_SHARE * sum(sizes)
    return min(thread_count(), len(sizes), _MOST_PROCESSES) if even else 1


def _bytes(path: Path | None) -> int:
    return path.stat().st_size if path is not None and path.is_file() else 0


def _load() -> None:
    gc.set_threshold(50_000)
    importlib.import_module("outlier_ext.report.study_page")
    gc.freeze()  # The collector then passes over the libraries.


@contextmanager
def _threads_for_workers() -> Iterator[None]:
    """Threads need no copy of the blocks."""
    import joblib

    # Threads here make many short calls that let go of Python's lock, and must soon get it back.
    sys.setswitchinterval(min(sys.getswitchinterval(), 0.0005))
    # The limit is the process's, so no thread may be the one that lifts it.
    with joblib.parallel_config(backend="threading"), one_blas_thread():
        yield


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    """Send jobs to the Dask scheduler at this address."""
    import joblib

    distributed = library("distributed", "--scheduler")
    with ExitStack() as stack:
        try:
            with step(f"Connecting to {address}"):
                client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT)
                stack.enter_context(client)
                client.wait_for_workers(1, _SECONDS_TO_CONNECT)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"No Dask scheduler with workers is at {address}: {error}") from None
        stack.enter_context(joblib.parallel_config(backend="dask"))
        try:
            yield
        except distributed.KilledWorker:
            raise InputError(
                f"The workers of {address} were killed, most often for lack of memory."
            ) from None
