"""What Datamine's columns and Leapfrog's header say of a model's rotation and size."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from outlier_ext.blocks.columns import constants
from outlier_ext.core.errors import InputError
from outlier_ext.geo.rotation import Angles
from outlier_ext.io.formats import file_bytes
from outlier_ext.io.text import decoded

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_STATEMENT = re.compile(r"\W*([a-z][a-z -]*?)\s*[:=]\s*(.*)")
_IN_DEGREES = re.compile(r"\s*[(\[](deg|degrees|\u00b0)[)\]]", re.IGNORECASE)
_ABOUT_ROTATION = re.compile(r"rotat|azimuth|bearing|plunge|\bdip\b|\bpitch\b", re.IGNORECASE)


@dataclass(frozen=True)
class Stated:
    """What the lines above a model's names state, and those on its rotation that we cannot use.

    A sub-blocked model has no one `size`.
    """

    rotation: Angles | None = None
    size: list[float] | None = None
    unread: Sequence[str] = ()


def header_beside(path: Path) -> list[str]:
    """The lines of the text file in which Leapfrog can put a CSV file's header."""
    with suppress(InputError):
        lines = decoded(file_bytes(f"{path}.txt"), None)[0].splitlines()
        if any("size in" in line and "blocks" in line for line in lines):
            return lines
    return []


def stated_in(titles: Sequence[str]) -> Stated:
    """Read lines such as ``#   azimuth: 30 degrees`` and ``#   block size: 10 20 5``."""
    titles = [_IN_DEGREES.sub("", title) for title in titles]
    matches = (_STATEMENT.fullmatch(title.strip().lower()) for title in titles)
    said = {match[1]: match[2] for match in matches if match}
    size = _numbers(said.get("block size") or said.get("parent block size") or "")
    if any(key.startswith("sub") and not text.startswith("no") for key, text in said.items()):
        size = []
    angles = [_numbers(said.get(name, "0"))[:1] for name in ("azimuth", "dip", "pitch")]
    in_leapfrog_terms = said.get("rotation type", "leapfrog").startswith("leapfrog")
    other_angles = {"plunge", "bearing"} & set(said)
    if "azimuth" in said and all(angles) and in_leapfrog_terms and not other_angles:
        # Clockwise about z, then the new x, which tilts y down, and then the new z.
        steps = [(axis, angle[0]) for axis, angle in zip("zxz", angles, strict=True)]
        azimuth, dip, plunge = _from_clockwise_steps(steps)
        return Stated((azimuth % 360, dip, plunge), size or None)
    unread = [
        title.strip("# \t")
        for title in titles
        if _ABOUT_ROTATION.search(title) and any(_numbers(re.sub(r"\(.*?\)", "", title)))
    ]
    return Stated(None, size or None, unread)


def _numbers(text: str) -> list[float]:
    """The numbers before any remark in brackets. Two commas in a word part numbers."""
    text = re.sub(r"\S*,\S*,\S*|,\s", lambda word: word[0].replace(",", " "), text.split("(")[0])
    return [float(word.replace(",", ".")) for word in re.findall(_NUMBER, text)]


def datamine_rotation(frame: pd.DataFrame) -> Angles | None:
    """Datamine rotates clockwise, up to three times, about axes numbered from 1; 0 is for none."""
    given = [constants(frame, [f"ANGLE{step}", f"ROTAXIS{step}"]) for step in (1, 2, 3)]
    steps = []
    for angle, axis in (pair for pair in given if pair is not None and pair[1]):
        if axis not in (1, 2, 3):
            raise InputError(f"The block model has a ROTAXIS of {axis:g}; it must be 0 to 3.")
        steps.append(("xyz"[int(axis) - 1], angle))
    return _from_clockwise_steps(steps) if steps else None


def _from_clockwise_steps(steps: list[tuple[str, float]]) -> Angles:
    """GSLIB's angles, for rotations each about an axis as the earlier ones left it."""
    from scipy.spatial.transform import Rotation

    rotation = Rotation.identity()
    for axis, angle in steps:
        rotation = rotation * Rotation.from_euler(axis, -(angle % 360), degrees=True)
    with warnings.catch_warnings(action="ignore"):  # At a dip of 90, any of many answers will do.
        about_z, dip, plunge = (rotation.as_euler("ZXY", degrees=True).round(10) + 0).tolist()
    return 0 - about_z, dip, plunge
