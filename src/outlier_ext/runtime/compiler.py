"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from outlier_ext.runtime.progress import remark, watched


class _Notice(event.Listener):
    """Explains the wait the first time that a kernel is not found in the cache."""

    always = False
    given = False
    also: Callable[[], None] | None = None

    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__ or ""
        if ours.startswith("outlier_ext") and not self.given and (self.always or watched()):
            self.given = True
            remark("outlier-ext: compiling kernels; later runs reuse them.")
            if self.also:
                self.also()

    def on_end(self, event: Any) -> None:
        pass


notice = _Notice()
event.register("numba:compile", notice)


# Without numba's runtime there is no reference counting, which would dominate small calls.
# No fastmath: reordered sums would round differently from one compilation or CPU to another.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of plain arrays that allocates nothing and releases the GIL."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def subkernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. A way in from Python would take longer to make."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
