"""The package's one error and one warning, and help with wording them."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class InputError(ValueError):
    """Input that is wrong, ambiguous or past a limit. The message says why, and what to do."""


class DataWarning(UserWarning):
    """Something was left out, or a result needs a second look. The message says what and why."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's own line, or take it as a note."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Gather in a list what this block would warn of.

    Python's warning filters belong to the whole process, and would take other threads' too.
    """
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def numbers(values: Any, between: str = " x ") -> str:
    """One or a few lengths or grades, to three digits."""
    listed = values if isinstance(values, Iterable) else [values]
    return between.join(f"{float(f'{value:.3g}'):g}" for value in listed)
