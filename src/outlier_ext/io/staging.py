"""Putting files in place together: all of them, or none."""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from outlier_ext.core.errors import InputError

SCRATCH_PREFIX = ".writing-"

# Ctrl-C, a kill and a closed terminal. Windows lacks the last.
STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def staged(folder: Path, obsolete: Collection[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files and folders move into `folder` once all of them are written.

    The `obsolete` files in `folder` go at the same time. After any failure it is as it was.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup:
            with _signals_held():
                scratch = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=folder))
                cleanup.callback(_remove, scratch)
            (scratch / "new").mkdir()
            yield scratch / "new"
            with _signals_held():
                _put_in_place(scratch, folder, obsolete)
                cleanup.close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None


def _remove(scratch: Path) -> None:
    with _signals_held():
        shutil.rmtree(scratch, ignore_errors=True)


def _put_in_place(scratch: Path, folder: Path, obsolete: Collection[Path]) -> None:
    """Each step leaves a way back on `undo`, which is taken unless the last step succeeds."""
    new = scratch / "new"
    with ExitStack() as undo:
        for number, source in enumerate(sorted(new.rglob("*"))):
            target = folder / source.relative_to(new)
            try:
                _place(source, target, scratch / f"replaced-{number}", undo)
            except OSError as error:
                raise InputError(
                    f"Cannot write {target}: {error.strerror}. No file was changed."
                ) from None
        for number, path in enumerate(obsolete):
            kept = path.replace(scratch / f"obsolete-{number}")
            undo.callback(kept.replace, path)
        undo.pop_all()
    for emptied in {path.parent for path in obsolete} - {folder}:
        with suppress(OSError):  # It holds other files too.
            emptied.rmdir()


def _place(source: Path, target: Path, spare: Path, undo: ExitStack) -> None:
    if source.is_dir():
        if not target.is_dir():
            target.mkdir()
            undo.callback(target.rmdir)
    elif target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. No file was changed.")
    elif target.exists():
        try:
            os.link(target, spare)
        except OSError:  # Not every file system has links.
            shutil.copy2(target, spare)
        source.replace(target)
        undo.callback(spare.replace, target)
    else:
        source.replace(target)
        undo.callback(target.unlink)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off a signal to stop until the block is done. Only the main thread gets signals."""
    held: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if signal.getsignal(number) is not None:  # Python could not put that one back.
                handlers[number] = signal.signal(number, lambda got, _: held.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in held:
            signal.raise_signal(number)
