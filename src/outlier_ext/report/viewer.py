"""The sections that a reader steps through."""

from __future__ import annotations

import base64

import numpy as np
import pandas as pd

from outlier_ext.blocks.sections import Cutter
from outlier_ext.core.checks import Floats
from outlier_ext.report.charts import Spec, listed, literal, thinned
from outlier_ext.samples.samples import Samples, domain_rows
from outlier_ext.study.result import StudyResult

# These keep the page to a few megabytes, whatever the size of the study.
_MOST_PLANES, _MOST_PIXELS, _MOST_SAMPLES, _SHADES = 30, 110, 30_000, 250


def viewer(result: StudyResult) -> Spec | None:
    """Each plane's blocks as shades of one colour scale, and the samples."""
    best, dim, capped = result.estimate, result.samples.dim, np.full(len(result.grid), np.nan)
    for name, found in result.domains.items():
        if found.capped is not None:
            capped[result.block_domains == name] = found.capped.values
    models = {"Recommended": best.values, "Untreated": best.untreated, "Capped": capped}
    known = np.concatenate([each[~np.isnan(each)] for each in models.values()])
    if dim == 1 or not len(known):
        return None
    low, high = np.quantile(known, [0.02, 0.995])
    log = bool(low > 0 and high > 8 * low)
    ends = (np.log if log else np.array)([low, high if high > low else low + 1])

    def shades(values: Floats) -> np.ndarray:
        """From 1, with 0 for no value."""
        scaled = np.log(values.clip(low)) if log else values
        return np.nan_to_num(np.interp(scaled, ends, [1, _SHADES])).round().astype(np.uint8)

    ticks = np.array(
        [float(f"{x:.2g}") for x in (np.geomspace if log else np.linspace)(low, high, 5)]
    )
    tinted = {name: np.r_[shades(values), np.uint8(0)] for name, values in models.items()}
    order = (2,) if dim == 2 else (1, 0, 2)
    table = _samples(result)
    return {
        "views": [
            _view(Cutter(result.grid, axis, _MOST_PIXELS * (4 - dim)), tinted) for axis in order
        ],
        "scale": {
            "shades": _SHADES,
            "at": shades(ticks).tolist(),
            "grades": [f"{x:g}" for x in ticks],
        },
        "coords": [listed(table[axis], 9) for axis in "xyz"[:dim]],
        "shades": shades(table["value"].to_numpy()).tolist(),
        "grades": listed(table["value"], 6),
        "flags": table["flag"].tolist(),
        "names": [literal(name) for name in table["name"]],
    }


def _view(cutter: Cutter, models: dict[str, np.ndarray]) -> Spec:
    planes = cutter.planes(_MOST_PLANES)
    under = [cutter.blocks_at(at) for at in planes]
    return {
        "axis": cutter.axis,
        "plane": cutter.plane,
        "at": listed(planes, 9),
        "across": listed(cutter.axes[0], 9),
        "up": listed(cutter.axes[1], 9),
        "models": {
            name: [base64.b64encode(shades[rows].tobytes()).decode() for rows in under]
            for name, shades in models.items()
        },
    }


def _samples(result: StudyResult) -> pd.DataFrame:
    """A flag of 1 is a sample that is cut, and 2 one to re-assay."""
    samples, flags = result.samples, np.zeros(len(result.samples), int)
    for name, rows in domain_rows(samples.domains, len(samples)).items():
        found = result.domains[name]
        flags[rows[found.edited != found.samples.values]] = 1
        flags[rows[found.suspects]] = 2
    flagged = np.flatnonzero(flags)
    flagged = flagged[np.lexsort((samples.values[flagged], flags[flagged]))][-_MOST_SAMPLES // 5 :]
    rows = np.union1d(thinned(samples.values, _MOST_SAMPLES), flagged)
    some, flags = samples.with_weights(np.ones(len(samples))).select(rows), flags[rows]
    table = pd.DataFrame(some.coords, columns=list("xyz"[: samples.dim]))
    holes = np.full(len(some), "") if some.holes is None else some.holes
    return table.assign(
        value=some.values, flag=flags, name=np.where(flags > 0, sample_names(some), holes)
    )


def row_word(samples: Samples) -> str:
    """What the samples' labels count."""
    return str(samples.index.name) if samples.index.name in ("line", "composite") else "row"


def sample_names(samples: Samples) -> pd.Series:
    """Each sample by its hole, its place in the input and its domain."""
    names = pd.Series([f"{row_word(samples)} {label}" for label in samples.index])
    if samples.holes is not None:
        names = pd.Series(samples.holes.astype(str)) + ", " + names
    return names if samples.domains is None else names + ", " + samples.domains.astype(str)
