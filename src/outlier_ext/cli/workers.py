"""Who does a study's work: this process, others beside it, or a Dask cluster."""

from __future__ import annotations

import gc
import importlib
import sys
from collections.abc import Iterator, Sequence, Sized
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from outlier_ext.cli.flags import Flags
from outlier_ext.core.errors import InputError
from outlier_ext.core.extras import library
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.runtime.parallel import one_blas_thread, thread_count
from outlier_ext.runtime.progress import step
from outlier_ext.samples.samples import domain_rows

_SECONDS_TO_CONNECT = 10

# Workers take seconds to start, and hundreds of megabytes each. With one domain that is most of
# the work, the kernels' own threads do as well.
_FEWEST_SAMPLES, _MOST_BLOCKS, _LARGEST_SHARE, _MOST_WORKERS = 5_000, 300_000, 0.55, 4

# With many blocks the domains go to threads. A second keeps the cores busy between kernels.
_MOST_THREADS = 2

# Of a wide table, so that a guess from its size errs toward no workers.
_BYTES_PER_ROW = 100


def job_count(flags: Flags, supports: Sequence[Support], grid: Sized | None) -> int | None:
    """The number asked for, all of a cluster's, or else as many as are worth starting."""
    if flags.jobs is not None or flags.scheduler is not None:
        return -1 if flags.jobs is None else flags.jobs
    domains = (domain_rows(each.column("domain"), len(each.table)) for each in supports)
    sizes = [len(rows) for each in domains for rows in each.values()]
    even = sum(sizes) >= _FEWEST_SAMPLES and max(sizes) <= _LARGEST_SHARE * sum(sizes)
    if has_many_blocks(grid):
        return min(thread_count(), len(sizes), _MOST_THREADS)
    return min(thread_count(), len(sizes), _MOST_WORKERS) if even else None


def has_many_blocks(grid: Sized | None) -> bool:
    """Whether the blocks are too many to be copied to other processes."""
    return grid is not None and len(grid) > _MOST_BLOCKS


def likely_jobs(flags: Flags) -> int | None:
    """What `job_count` will probably say, from the files' sizes. Workers can then start at once."""
    final = flags.estimate != "recommended" and list(flags.treatments or ()) == ["none"]
    several = flags.domain is not None or len(flags.value) > 1
    if final or not several or flags.jobs is not None or flags.scheduler is not None:
        return None
    long_table = _bytes(flags.file) > _BYTES_PER_ROW * _FEWEST_SAMPLES
    few_blocks = _bytes(flags.block_model) < _BYTES_PER_ROW * _MOST_BLOCKS
    return min(thread_count(), _MOST_WORKERS) if long_table and few_blocks else None


def _bytes(path: Path | None) -> int:
    return path.stat().st_size if path is not None and path.is_file() else 0


@contextmanager
def threads_for_workers(wanted: bool) -> Iterator[None]:
    """Threads need no copy of the blocks, and no time to load the libraries."""
    if not wanted:
        yield
        return
    import joblib

    # Threads here make many short calls that let go of Python's lock, and must soon get it back.
    sys.setswitchinterval(min(sys.getswitchinterval(), 0.0005))
    # The limit is the process's, so no thread may be the one that lifts it.
    with joblib.parallel_config(backend="threading"), one_blas_thread():
        yield


@contextmanager
def starting(n_jobs: int | None) -> Iterator[None]:
    """Have the workers load the libraries meanwhile."""
    if n_jobs is None or n_jobs < 2:
        yield
        return
    import joblib

    loads = (joblib.delayed(_load)() for _ in range(n_jobs))
    started = joblib.Parallel(n_jobs, return_as="generator")(loads)
    try:
        yield
    finally:
        with suppress(Exception):  # Ctrl-C stops the workers too, which is no news.
            list(started)


def _load() -> None:
    gc.set_threshold(50_000)
    importlib.import_module("outlier_ext.report.study_page")
    gc.freeze()  # The collector then passes over the libraries, also at the exit.


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send jobs to the Dask scheduler at this address, if there is one."""
    if address is None:
        yield
        return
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
