"""Progress bars, shown only where someone is watching."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_outermost = threading.Lock()


def watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def tracked(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield the items, with a bar if they take long and no other bar is running."""
    if total < 2 or not watched() or not _outermost.acquire(blocking=False):
        yield from items
        return
    try:
        from tqdm import tqdm

        yield from tqdm(items, total=total, desc=label, delay=1.5, leave=False)
    finally:
        _outermost.release()
