"""One line that says which step is running, shown only where someone is watching."""

import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

# In seconds: before the line appears, and between two drawings of it.
_PATIENCE, _TICK = 1.0, 0.25


@dataclass(eq=False)
class _Step:
    label: str
    total: int
    done: int = 0

    def __str__(self) -> str:
        return f"{self.label} {self.done + 1}/{self.total}" if self.total > 1 else self.label


class _Line(threading.Thread):
    """Draws the open steps by the clock, so that it moves while one kernel runs or compiles."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.owner, self.steps, self.ended = threading.get_ident(), list[_Step](), threading.Event()

    def run(self) -> None:
        start = time.monotonic()
        if self.ended.wait(_PATIENCE):
            return
        from tqdm import tqdm

        # tqdm's own measure hides the bar in a terminal that does not know its size.
        width, height = shutil.get_terminal_size()
        with tqdm(total=1, leave=False, ncols=width - 1, nrows=height, bar_format="{desc}") as bar:
            while not self.ended.is_set():
                steps = list(self.steps)
                counted = next((each for each in steps if each.total > 1), None)
                bar.bar_format = "|{bar:10}| {desc}" if counted else "{desc}"
                bar.n = counted.done / counted.total if counted else 0
                words = " > ".join(map(str, steps))
                shown = "".join(char if char.isprintable() else "?" for char in words)
                bar.set_description_str(f"{tqdm.format_interval(time.monotonic() - start)} {shown}")
                self.ended.wait(_TICK)


_lines: list[_Line] = []
_here = threading.local()


def watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return seen and not getattr(_here, "unwatched", False)


@contextmanager
def unwatched() -> Iterator[None]:
    """Show nothing from this thread: a worker may share the terminal of whoever started it."""
    _here.unwatched = True
    try:
        yield
    finally:
        _here.unwatched = False


@contextmanager
def step(label: str, total: int = 0) -> Iterator[_Step]:
    """Name the work that is under way, after the steps that it is part of."""
    own = _Step(label, total)
    if not watched() or (_lines and _lines[0].owner != threading.get_ident()):
        yield own
        return
    if not _lines:
        _lines.append(_Line())
        _lines[0].start()
    line = _lines[0]
    line.steps.append(own)
    try:
        yield own
    finally:
        line.steps.remove(own)
        if not line.steps:
            line.ended.set()
            line.join()
            _lines.remove(line)


def tracked(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield the items, as a step that counts them."""
    with step(label, total) as own:
        for item in items:
            yield item
            own.done = min(own.done + 1, total - 1)


def remark(text: str) -> None:
    """Print a line of its own on standard error, above the steps."""
    from tqdm import tqdm

    tqdm.write(text, sys.stderr)
