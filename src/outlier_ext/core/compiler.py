"""How kernels are compiled and cached."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from outlier_ext.core.progress import watched


class _Notice(event.Listener):
    """Explains the wait the first time that a kernel is not found in the cache."""

    always = False
    given = False

    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__ or ""
        if ours.startswith("outlier_ext") and not self.given and (self.always or watched()):
            self.given = True
            print("outlier-ext: compiling kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


notice = _Notice()
event.register("numba:compile", notice)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of plain arrays that allocates nothing and releases the GIL."""
    # Without numba's runtime there is no reference counting, which would dominate small calls.
    # No fastmath: reordered sums would round differently from one compilation or CPU to another.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**options)(function)
