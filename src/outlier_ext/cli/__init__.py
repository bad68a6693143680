"""The ``outlier-ext`` command."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from outlier_ext.cli.parser import parsed
from outlier_ext.core.errors import InputError
from outlier_ext.runtime.progress import remark


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parsed(words)
    if argv is None:
        gc.set_threshold(50_000)  # Loading and compiling make many objects, and little garbage.
    if argv is None and threading.current_thread() is threading.main_thread():
        # A kill then unwinds as Ctrl-C does, and leaves no scratch files.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # joblib replaces a worker whose memory has grown, and no result is lost by that.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            # The libraries take a second to load, which --help should not wait for.
            from outlier_ext.cli import commands
            from outlier_ext.cli.settings import Settings

            getattr(commands, arguments.command)(Settings(arguments), words)
        sys.stdout.flush()
        if argv is None:
            gc.freeze()  # The process ends sooner if it does not first collect all that it loaded.
    except InputError as error:
        return _failed(f"error: {error}", 2)
    except MemoryError:
        return _failed("error: out of memory. Use larger blocks, or fewer samples at a time.", 2)
    except KeyboardInterrupt:
        return _failed("interrupted.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _failed(message: str, status: int) -> int:
    print(f"outlier-ext: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    remark(f"Warning: {message}")
