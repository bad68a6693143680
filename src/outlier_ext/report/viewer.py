"""The map, or the sections that a reader steps through."""

from __future__ import annotations

import base64
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outlier_ext.blocks.sections import Cutter
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.report.amounts import model_names
from outlier_ext.report.charts import Spec, listed, literal, thinned
from outlier_ext.report.sample_lists import in_doubt
from outlier_ext.report.subject import Subject
from outlier_ext.runtime.parallel import in_threads
from outlier_ext.samples.samples import domain_rows
from outlier_ext.study.result import StudyResult

# These keep the page to a few megabytes, whatever the size of the study.
_MOST_PLANES, _MOST_PIXELS, _MOST_SAMPLES, _MOST_MARKED = 30, 110, 30_000, 6_000
_GRADE_SHADES, _CHANCE_SHADES = 250, 21

_VIEWS = {1: "East-west sections", 0: "North-south sections", 2: "Level plans"}
_CUT, _IN_DOUBT = 1, 2

Shades = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Viewer:
    """The names of what can be shown and of the ways to cut it, and the script's data."""

    layers: list[str]
    views: list[str]
    spec: Spec


@dataclass(frozen=True)
class _ColourScale:
    """Values from `low` to `high` as the shades from 1 to `count`. Shade 0 is no value."""

    low: float
    high: float
    count: int
    log: bool = False

    def shades(self, values: Floats) -> Shades:
        ends = np.array([self.low, self.high])
        if self.log:
            values, ends = np.log(values.clip(self.low)), np.log(ends)
        return np.nan_to_num(np.interp(values, ends, [1, self.count])).round().astype(np.uint8)

    def bar(self, title: str, ticks: Floats, labels: list[str]) -> Spec:
        at = self.shades(ticks).tolist()
        return {"title": literal(title), "count": self.count, "at": at, "labels": labels}


def viewer_of(
    result: StudyResult,
    subject: Subject,
    estimate: str,
    chances: Mapping[float, Floats],
    linked: Collection[int],
) -> Viewer | None:
    """Each plane's blocks as shades, and the samples. Those in `linked` are always among them."""
    best, dim, capped = result.estimate, result.samples.dim, np.full(len(result.grid), np.nan)
    if dim == 1 or np.isnan(best.values).all():
        return None
    for name, found in result.domains.items():
        if found.capped is not None:
            capped[result.block_domains == name] = found.capped.values
    models = {"estimate": best.values, "capped": capped, "untreated": best.untreated}
    grades, chance = _grade_scale(best.values, best.untreated), _ColourScale(0, 1, _CHANCE_SHADES)
    layers = {name: grades.shades(models[key]) for key, name in model_names(estimate).items()}
    bars = [_grade_bar(grades, subject) for _ in layers]
    quarters = np.linspace(0, 1, 5)
    for cutoff, values in chances.items():
        if np.isnan(values).all():
            continue
        name = f"Chance over {subject.grade(cutoff)}"
        layers[name] = chance.shades(values)
        bars.append(chance.bar(name, quarters, [f"{p:.0%}" for p in quarters]) | {"chance": True})
    across = [2] if dim == 2 else list(_VIEWS)
    pixels = 2 * _MOST_PIXELS if dim == 2 else _MOST_PIXELS
    spec = {
        "views": [_view(Cutter(result.grid, axis, pixels), layers) for axis in across],
        "bars": bars,
        "axes": [subject.units.of_length(axis) for axis in "xyz"],
        "samples": _samples(result, subject, grades, linked),
    }
    return Viewer(list(layers), [_VIEWS[axis] for axis in across], spec)


def _grade_scale(*models: Floats) -> _ColourScale:
    low, high = np.nanquantile(np.concatenate(models), [0.02, 0.995])
    log = bool(low > 0 and high > 8 * low)
    return _ColourScale(low, high if high > low else low + 1, _GRADE_SHADES, log)


def _grade_bar(scale: _ColourScale, subject: Subject) -> Spec:
    even = (np.geomspace if scale.log else np.linspace)(scale.low, scale.high, 5)
    ticks = np.unique([float(f"{x:.2g}") for x in even])
    labels = [f"{x:g}" for x in ticks]
    labels[-1] += "+"  # Higher values have the same colour.
    return scale.bar(subject.grade_label(), ticks, labels)


def _view(cutter: Cutter, layers: Mapping[str, Shades]) -> Spec:
    planes = cutter.planes(_MOST_PLANES)
    under = in_threads(cutter.blocks_at, planes.tolist(), "Cutting sections")

    def encoded(shades: Shades, blocks: Ints) -> str:
        pixels = np.where(blocks < 0, 0, shades[blocks]).astype(np.uint8)
        return base64.b64encode(pixels.tobytes()).decode()

    return {
        "axis": cutter.axis,
        "plane": cutter.plane,
        "at": listed(planes, 9),
        "across": listed(cutter.axes[0], 9),
        "up": listed(cutter.axes[1], 9),
        "layers": [[encoded(shades, blocks) for blocks in under] for shades in layers.values()],
    }


def _samples(
    result: StudyResult, subject: Subject, scale: _ColourScale, linked: Collection[int]
) -> Spec:
    samples, marks = result.samples, np.zeros(len(result.samples), int)
    for name, rows in domain_rows(samples.domains, len(samples)).items():
        found = result.domains[name]
        marks[rows[found.edited != found.samples.values]] = _CUT
        marks[rows[in_doubt(found)]] = _IN_DOUBT
    marked = np.flatnonzero(marks)
    marked = marked[np.lexsort((samples.values[marked], marks[marked]))][-_MOST_MARKED:]
    named = np.union1d(marked, np.array(list(linked), int))
    rows = np.union1d(thinned(samples.values, _MOST_SAMPLES), named)
    # Down a hole, its name will do for all but the samples that the page points out.
    holes = np.full(len(rows), "") if samples.holes is None else samples.holes[rows]
    names = holes.astype(object)
    in_full = np.isin(rows, named) | (samples.holes is None)
    names[in_full] = subject.sample_names(rows[in_full])
    return {
        "coords": [listed(along, 9) for along in samples.coords[rows].T],
        "shades": scale.shades(samples.values[rows]).tolist(),
        "grades": listed(samples.values[rows], 6),
        "marks": marks[rows].tolist(),
        "holes": _literals(holes),
        "names": _literals(names),
        "linked": {str(at): int(np.searchsorted(rows, at)) for at in sorted(linked)},
    }


def _literals(names: NDArray[Any]) -> list[str]:
    escaped = {name: literal(name) for name in set(names.tolist())}
    return [escaped[name] for name in names.tolist()]
