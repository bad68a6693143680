"""What an earlier run left in a folder, so that its files never pass as this run's."""

from __future__ import annotations

import hashlib
import re
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from outlier_ext.core.errors import listing, warn
from outlier_ext.io.staging import SCRATCH_PREFIX

# Each run lists its files here, as ``sha256sum`` would.
CHECKSUMS = ".outlier-ext.sha256"

_OUR_NAMES = re.compile(
    r"report\.html|(samples|composites|resources|topcuts|capping)\.csv"
    r"|blocks\.(csv|gslib|vtr|vtu|tif)|settings(-used)?\.toml"
)

# No run writes for so many seconds, so an older scratch folder is of one that was killed.
_ABANDONED_AFTER = 24 * 3600


class EarlierRun:
    """The files in a folder that have our names, and that this run neither writes nor reads.

    Those that are as a run of ours left them are `obsolete`. The `others` are never removed.
    """

    def __init__(self, folder: Path, writing: Collection[Path], reading: Collection[Path]) -> None:
        self.folder, self.obsolete, self.others = folder, list[Path](), list[Path]()
        listed = _listed(folder)
        for path in _with_our_names(folder, listed):
            if any(same_file(path, other) for other in writing):
                continue
            if any(same_file(path, other) for other in reading):
                if path.suffix != ".toml":  # Settings that were read are this run's too.
                    self.others.append(path)
            elif path in listed and not path.is_symlink() and _checksum(path) == listed[path]:
                self.obsolete.append(path)
            else:
                self.others.append(path)

    def remark(self) -> None:
        """Say what was removed, and what stays."""
        if self.obsolete:
            warn(
                f"Removed from {self.folder} what an earlier run wrote and this one does not: "
                f"{self._named(self.obsolete)}."
            )
        if self.others:
            warn(
                f"{self.folder} also holds {self._named(self.others)}, which this run did not "
                "write. Move or delete what is of an earlier run."
            )

    def _named(self, paths: list[Path]) -> str:
        return listing((path.relative_to(self.folder).as_posix() for path in paths), 30)


def write_checksums(folder: Path) -> None:
    """List the files in a folder, for the next run."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = [f"{_checksum(path)}  {path.relative_to(folder).as_posix()}\n" for path in files]
    (folder / CHECKSUMS).write_text("".join(lines), "utf-8")


def remove_abandoned_scratch(folder: Path) -> None:
    """Clear up after a run that had no chance to."""
    for scratch in folder.glob(f"{SCRATCH_PREFIX}*"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(scratch)


def same_file(path: Path, other: Path) -> bool:
    """Whether both exist and are one file, by whatever names."""
    return path.exists() and other.exists() and path.samefile(other)


def _listed(folder: Path) -> dict[Path, str]:
    try:
        lines = (folder / CHECKSUMS).read_text("utf-8", "replace").splitlines()
    except OSError:
        return {}
    return {
        folder / name: checksum for checksum, _, name in (line.partition("  ") for line in lines)
    }


def _with_our_names(folder: Path, listed: Collection[Path]) -> list[Path]:
    """In the folder, and in those inside it that look like a metal's."""
    known = {path.parent for path in listed}
    found: list[Path] = []
    for inner in [folder, *sorted(folder.iterdir())]:
        with suppress(OSError):  # A file, or another user's folder.
            if inner == folder or (not inner.is_symlink() and (inner in known or _of_metal(inner))):
                found += sorted(path for path in inner.iterdir() if _OUR_NAMES.fullmatch(path.name))
    return [path for path in found if path.is_file()]


def _of_metal(folder: Path) -> bool:
    """A metal's folder has a report, as has the one around it, and nothing of a run of its own."""
    reports = (folder / "report.html").exists() and (folder.parent / "report.html").exists()
    return reports and not any((folder / name).exists() for name in (CHECKSUMS, "settings.toml"))


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"
