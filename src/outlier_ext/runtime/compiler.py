"""How kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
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


class _OptionalCache(FunctionCache):
    """numba's cache, but a full disk or a file that cannot be opened costs only the compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of plain arrays that allocates nothing and releases the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # RuntimeError: neither the install nor the user's cache folder can be written.
        with suppress(RuntimeError):
            compiled._cache = _OptionalCache(function)  # noqa: SLF001
    return compiled


def subkernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. A way in from Python would take longer to make."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
