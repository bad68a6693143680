"""The ``outlier-ext`` command. `main` runs it, and turns every failure into one message.

- What the user gave: `flags` declares each setting, `parser` reads the command line and
  `settings_file` the TOML. `settings` decides which value holds where, and `unused` names those
  that hold nowhere.
- From settings to a study's arguments: `inputs` reads the samples, with `regrouping` for merged
  and excluded domains and `chosen_errors` for samples that are errors. `shared_blocks` lays the
  blocks, with `given_blocks` and `densities`. `options` and `variograms` make each domain's
  options, and `subjects` finds the units and the wording.
- The run: `commands` has ``topcut`` and ``study``. `workers` and `compiling` start other processes.
- What it leaves: `printing` fills the terminal, `spelling` names options as flags in messages, and
  `record` writes the settings file that repeats the study.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

from outlier_ext.cli.parser import parsed
from outlier_ext.cli.spelling import with_flags
from outlier_ext.core.errors import InputError
from outlier_ext.io.staging import STOP_SIGNALS
from outlier_ext.runtime.progress import remark


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    own_process = argv is None
    if own_process:
        gc.set_threshold(50_000)  # Loading and compiling make many objects, and little garbage.
    try:
        with _stopping_cleanly(), _printing():
            _run(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _failed(f"error: {with_flags(str(error))}", 2)
    except MemoryError:
        return _failed("error: out of memory. Use larger blocks, or fewer samples at a time.", 2)
    except BrokenExecutor:
        return _failed(
            "error: a worker process was killed, most often for lack of memory. Try --jobs 1.", 2
        )
    except KeyboardInterrupt:
        return _failed("interrupted.", 130)
    except BrokenPipeError:
        return 141
    except OSError as error:
        what = error.filename or "cannot print or write"
        return _failed(f"error: {what}: {error.strerror or error}.", 2)
    if own_process:
        gc.freeze()  # The process ends sooner if it does not first collect all that it loaded.
    return 0


def _run(words: list[str]) -> None:
    line = parsed(words)
    # The libraries take seconds to load. Workers load them meanwhile, and --help not at all.
    from outlier_ext.cli.settings import Settings

    settings = Settings(line)
    if line.command == "topcut":
        from outlier_ext.cli.commands import topcut

        topcut(settings, words)
        return
    from outlier_ext.cli.workers import Workers

    with closing(Workers(settings.of())) as workers:
        from outlier_ext.cli.commands import study

        study(settings, words, workers)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A kill or a closed terminal unwinds as Ctrl-C does, and so leaves no scratch files."""
    replaced = []
    if threading.current_thread() is threading.main_thread():
        replaced = [each for each in STOP_SIGNALS if signal.getsignal(each) is signal.SIG_DFL]
    for number in replaced:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in replaced:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _printing() -> Iterator[None]:
    """Any name can be printed, warnings are plain lines, and a failure to print is met here."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # joblib replaces a worker whose memory has grown, and no result is lost by that.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield
    finally:
        _flush()


def _flush() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _failed(message: str, status: int) -> int:
    with suppress(OSError):  # The terminal may be gone.
        print(f"outlier-ext: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    remark(f"Warning: {with_flags(str(message))}")
