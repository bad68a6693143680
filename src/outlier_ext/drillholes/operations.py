"""Desurveying and compositing, from table to table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.numbers import look_like_limits
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.composites import composited
from outlier_ext.drillholes.database import without_collar
from outlier_ext.drillholes.paths import along, directions, sampled_paths
from outlier_ext.drillholes.surveys import surveyed
from outlier_ext.drillholes.tables import Faults, HoleTable, by_hole, checked_columns, opened
from outlier_ext.io.assays import BLANK_DOMAIN, Assays
from outlier_ext.io.table import Table, cleaned
from outlier_ext.samples import names

Source: TypeAlias = str | Path | pd.DataFrame
_DIRECTION = ["ox_azimuth", "ox_dip"]


def desurvey(
    assays: Source,
    collars: Source,
    surveys: Source | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    down: str | None = None,
    faults: str = "error",
    crs: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Locate the midpoint of each interval, by minimum curvature.

    A hole is straight above its first station and below its last. One with no survey keeps its
    collar's azimuth and dip, or else is vertical.

    Parameters
    ----------
    assays, collars, surveys : str, pathlib.Path or pandas.DataFrame
        With hole, from and to; hole, x, y and z; and hole, depth, azimuth and dip.
    columns : dict of str, optional
        Columns that lack a usual name, such as ``{"dip": "INC", "collar.x": "XC"}``.
    down : {"negative", "positive", "zero"}, optional
        The sign of a downward dip, or zero for angles from the vertical. By default the sign
        that nine holes in ten share.
    faults : {"error", "skip"}
        What to do with reversed intervals, assays with no collar, repeated collars and impossible
        surveys. A skipped assay keeps its row, with NaN for its position and length.
    crs : str, int or pyproj.CRS, optional
        What the collars are in. Degrees are projected to metres.
    **options
        As in `read_table`.

    Returns
    -------
    pandas.DataFrame
        The assay rows, in order, with ``x``, ``y``, ``z`` and ``length``, and the hole's direction
        there as ``ox_azimuth`` and ``ox_dip`` (negative downward). A column that had one of these
        names gains ``_input``. ``attrs["notes"]`` says how the tables were read.

    Examples
    --------
    >>> import pandas as pd, outlier_ext as ox
    >>> assays = pd.DataFrame({"hole": "A", "from": [0, 2], "to": [2, 6], "Au": [1.0, 4.0]})
    >>> collars = pd.DataFrame({"hole": ["A"], "x": 1000, "y": 2000, "z": 50})
    >>> surveys = pd.DataFrame({"hole": ["A"], "depth": 0, "azimuth": 90, "dip": -30})
    >>> ox.desurvey(assays, collars, surveys)[["x", "y", "z", "length"]].round(2)
             x       y     z  length
    0  1000.87  2000.0  49.5     2.0
    1  1003.46  2000.0  48.0     4.0
    """
    named, found = checked_columns(columns), Faults(faults)
    sources = {"assay": assays, "collar": collars, "survey": surveys}
    tables = {
        kind: HoleTable(kind, opened(kind, source, named, options), named)
        for kind, source in sources.items()
        if source is not None or kind != "survey"
    }
    table = tables["assay"]
    table.require("hole")
    intervals = spans.intervals_of(table)
    sound = ~spans.malformed(table, intervals, np.ones(len(intervals), bool), found)
    survey = surveyed(
        table.holes, tables["collar"], tables.get("survey"), found, down=down, crs=crs
    )
    sound &= ~without_collar(table, tables["collar"], survey, sound, found)
    cautions = found.refuse_or_report() + survey.cautions
    # An overlap has a position, and may be of another metal: `composite` can judge that.
    if (overlaps := spans.overlapping(intervals, sound & ~table.repeats())).any():
        cautions.append(f"Check {by_hole(table, overlaps, spans.OVERLAP)}")
    if cautions:
        warn(" ".join(cautions))
    points, headings = along(
        survey.paths, table.holes, np.where(sound, spans.middles(intervals), np.nan)
    )
    ours = dict(zip("xyz", points.T, strict=True))
    ours["length"] = np.where(sound, spans.lengths(intervals), np.nan)
    ours["ox_azimuth"] = np.degrees(np.arctan2(headings[:, 0], headings[:, 1])) % 360
    ours["ox_dip"] = np.degrees(np.arctan2(headings[:, 2], np.hypot(*headings[:, :2].T)))
    frame = (
        assays if isinstance(assays, pd.DataFrame) else cleaned(table.table, [table.chosen["hole"]])
    )
    frame = frame.drop(columns=[f"{name}_input" for name in ours if name in frame], errors="ignore")
    frame = frame.rename(columns={name: f"{name}_input" for name in ours}).assign(**ours)
    notes = [*(each.summary() for each in tables.values()), *survey.notes, *cautions]
    frame.attrs = {**frame.attrs, "notes": notes, "columns": table.chosen}
    return frame


def composite(
    table: Source,
    length: float,
    values: Sequence[str],
    domain: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    unassayed: str = "skip",
    faults: str = "error",
    negatives: str | None = None,
    text: str = "error",
    **options: Any,
) -> pd.DataFrame:
    """Average the grades over a fixed length down each hole, weighing by assayed length.

    Composites start at the first interval of each run of a domain, and never cross a change of
    domain. Remainders are kept, so the sum of length x grade does not change.

    Parameters
    ----------
    table : str, pathlib.Path or pandas.DataFrame
        With hole, from and to, and usually with each interval's midpoint, as from `desurvey`.
    length : float
    values : sequence of str
        The columns of the grades.
    domain : str, optional
        A column of domain codes.
    columns : dict of str, optional
        As in `desurvey`.
    unassayed : {"skip", "zero"}
        Whether missing grades, and the gaps between a hole's intervals, count as zero.
    faults : {"error", "skip"}
        What to do with reversed and overlapping intervals. Of two that overlap, the shorter stays.
    negatives, text, **options
        As in `read_samples`.

    Returns
    -------
    pandas.DataFrame
        One row for each composite: ``hole``, ``from``, ``to``, the centre of its assayed parts
        (``x``, ``y``, ``z``), their ``length``, the domain and the grades. With several grades,
        ``length_Au`` and the like are the lengths assayed for each.

    Examples
    --------
    >>> import pandas as pd, outlier_ext as ox
    >>> assays = pd.DataFrame({"hole": "A", "from": [0, 1], "to": [1, 3], "Au": [9.0, 1.0]})
    >>> ox.composite(assays, 2, ["Au"])
      hole  from   to  length   Au
    0    A   0.0  2.0     2.0  5.0
    1    A   2.0  3.0     1.0  1.0
    """
    named, found = checked_columns(columns), Faults(faults)
    if isinstance(table, pd.DataFrame):  # What `desurvey` was told need not be told again.
        named = {k: v for k, v in table.attrs.get("columns", {}).items() if v in table} | named
    source = HoleTable("assay", opened("assay", table, named, options), named)
    source.require("hole")
    cautions: list[str] = []
    wanted = [values] if isinstance(values, str) else list(values)
    grades = dict(_grade(source.table, name, negatives, text, cautions) for name in wanted)
    if not grades:
        raise InputError("values must name at least one column of grades.")
    matrix, intervals = np.column_stack(list(grades.values())), spans.intervals_of(source)
    if domain is not None:
        domain = names.named(source.table.names, domain)
        codes = source.table.labels(domain)
        intervals["domain"] = np.where(codes == "", BLANK_DOMAIN, codes)
    points, headings = _midpoints(source)
    usable = _usable(source, intervals, ~np.isnan(matrix).all(axis=1), points, found, cautions)
    parts, matrix = spans.sampled(intervals, usable, matrix, unassayed)
    result = composited(parts, matrix, length)
    holes = result.table["hole"].to_numpy(object)
    frame = result.table[["hole", "from", "to"]].assign(hole=_as_given(source, "hole", holes))
    if points is not None:
        depths = np.where(usable, spans.middles(intervals), np.nan)
        paths = sampled_paths(source.holes, depths, points, headings)
        centres = along(paths, holes, result.table["depth"].to_numpy(), points.shape[1])[0]
        frame = frame.assign(**dict(zip("xyz", centres.T, strict=False)))
    frame["length"] = result.table["length"]
    if taken := set(frame) & {*grades, domain}:
        raise InputError(f"A composite has its own {taken.pop()}. Rename that column.")
    if domain is not None:
        source.chosen["domain"] = domain
        frame[domain] = _as_given(source, "domain", result.table["domain"].to_numpy(object))
    frame[list(grades)] = result.grades
    if len(grades) > 1:
        frame[[f"length_{name}" for name in grades]] = result.assayed
    if cautions:
        warn(" ".join(cautions))
    return frame


def _grade(
    table: Table, name: str, negatives: str | None, text: str, cautions: list[str]
) -> tuple[str, Floats]:
    # Numbers in memory are the caller's to judge, as in `Samples`.
    trusted = negatives is None and table.frame is not None
    assays = Assays(table, name, negatives="keep" if trusted else negatives, text=text)
    name = assays.chosen["value"]
    if trusted and look_like_limits(assays.values):
        cautions.append(f"{name} has negatives that may be detection limits: set negatives.")
    if assays.changes:
        cautions.append(f"{name}: {'; '.join(assays.changes)}.")
    cautions += assays.remarks
    return name, assays.values


def _midpoints(source: HoleTable) -> tuple[Floats | None, Floats | None]:
    """Each row's position and direction, as far as the table has them."""
    table = source.table
    if any(source.asked(axis) for axis in "xyz"):
        axes = [source.require(axis) for axis in "xyz"]
    elif set("xyz") <= set(table.names):
        axes = list("xyz")
    elif names.candidates(table.names, "x"):
        axes = names.coordinate_columns(table.names, source.chosen.values())
    else:
        return None, None
    points = np.column_stack([table.measured(axis, coordinate=True) for axis in axes])
    if len(axes) < 3 or not set(_DIRECTION) <= set(table.names):
        return points, None
    return points, directions(*map(table.measured, _DIRECTION))


def _usable(
    source: HoleTable,
    intervals: pd.DataFrame,
    valued: Any,
    points: Floats | None,
    faults: Faults,
    cautions: list[str],
) -> Any:
    """The rows to composite, with or without a grade."""
    usable = ~source.repeats()
    if (repeated := valued & ~usable).any():
        cautions.append(
            f"Used once: {by_hole(source, repeated, 'the same cells as an earlier row')}"
        )
    if points is not None and (lost := np.isnan(points).any(axis=1) & usable).any():
        usable &= ~lost
        cautions += [f"Left out: {by_hole(source, lost, 'no position')}"]
    usable &= ~spans.malformed(source, intervals, usable & valued, faults)
    overlaps = spans.overlapping(intervals, usable, ~valued)
    faults.add(source, overlaps & valued, spans.OVERLAP)
    cautions += faults.refuse_or_report()
    if not np.any(usable & valued & ~overlaps):
        raise InputError(f"No interval is left to composite. {' '.join(cautions)}")
    return usable & ~overlaps


def _as_given(source: HoleTable, role: str, labels: Any) -> Any:
    """Labels with the type that they have in the caller's frame."""
    frame, name = source.table.frame, source.chosen[role]
    if frame is None or name not in frame:
        return labels
    given = dict(zip(source.table.text(name), frame[name], strict=True))
    return [given.get(label, label) for label in labels]
