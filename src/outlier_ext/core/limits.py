"""Stated limits, checked before anything large is allocated."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from outlier_ext.core.errors import InputError

DENSE_SAMPLES = 10_000
GRID_CELLS = 2_000_000_000
BLOCK_POINTS = 4_096
LAG_CLASSES = 10_000
ARRAY_BYTES = 16 * 2**30
FILE_BYTES = 2 * 2**30


def require_count(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a count above a stated limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} is more than the limit of {limit:,}. {remedy}")


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse an allocation of `size` bytes that is past the limit, or that cannot succeed."""
    if size < 2**26:
        return
    room = min(ARRAY_BYTES, _usable_memory())
    if size > room:
        raise InputError(
            f"{what} would need {size / 2**30:,.1f} GiB, and the limit here is "
            f"{room / 2**30:,.1f} GiB. {remedy}"
        )


def _usable_memory() -> float:
    """The least of physical memory, the container's allowance and the free address space."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    sizes = [page * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    if allowed != resource.RLIM_INFINITY:
        with suppress(OSError, ValueError):
            allowed -= page * int(Path("/proc/self/statm").read_text().split()[0])
        sizes.append(allowed)
    return min(sizes)
