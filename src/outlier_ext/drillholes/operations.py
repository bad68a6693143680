"""Reading samples, desurveying and compositing, for users of Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from outlier_ext.core import units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.numbers import look_like_limits
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.composites import composited
from outlier_ext.drillholes.database import Database, has_intervals, without_collar
from outlier_ext.drillholes.grade_samples import Sampling, support_of
from outlier_ext.drillholes.paths import Paths, along, directions, sampled_paths
from outlier_ext.drillholes.surveys import Surveying
from outlier_ext.drillholes.tables import Faults, HoleTable, by_hole, checked_columns, opened
from outlier_ext.io import locations, plausibility
from outlier_ext.io.assays import BLANK_DOMAIN, Assays
from outlier_ext.io.table import Table, cleaned
from outlier_ext.samples import names
from outlier_ext.samples.samples import Samples, mark_nondetects

Source: TypeAlias = str | Path | pd.DataFrame
_DIRECTION = ["ox_azimuth", "ox_dip"]

# Midpoints are nearer than their depths are by less than this share, however a hole curves.
_CURVATURE = 0.05


def read_samples(
    path: str | Path,
    value: str,
    coords: Sequence[str] | None = None,
    hole: str | None = None,
    weight: str | None = None,
    *,
    domain: str | None = None,
    negatives: str | None = None,
    text: str = "error",
    unlocated: str = "error",
    distant: str | None = None,
    down: str | None = None,
    faults: str = "error",
    crs: Any = None,
    **options: Any,
) -> Samples:
    """Read one grade, with its coordinates, from any file that `read_table` reads.

    Only the columns that are used are checked. One warning counts what was left out or changed.
    Samples that are all at one elevation are 2-D, unless `coords` names three columns.

    Parameters
    ----------
    path : str or pathlib.Path
    value : str
        The grade's column. Case does not matter, nor does a description after the name.
    coords : sequence of str, optional
        By default a layer's points, or the columns named like X, Y and Z; East, North and RL; or
        longitude and latitude.
    hole : str, optional
        By default the column named like BHID, HoleID or DHID, if there is one.
    weight, domain : str, optional
        Columns of declustering weights and of domain codes.
    negatives : {"limits", "missing", "zero", "keep"}, optional
        What negative grades are. Needed where there are a few, as if detection limits.
    text : {"error", "missing"}
        What to do with other text in the grade, such as ``1.5*``.
    unlocated : {"error", "skip"}
        What to do with a grade that has no coordinates.
    distant : {"skip", "keep"}, optional
        What to do with samples far from all the others. By default they are named, and refused
        if they are surely mistakes, as where x and y are swapped.
    down, faults : optional
        As in `desurvey`, for a table with from and to. It is desurveyed if it has its collars'
        coordinates on each row. Otherwise its faults are pointed out, and stop nothing.
    crs : str, int or pyproj.CRS, optional
        What the coordinates are in, where the file does not say. Degrees are projected to metres.
    **options
        ``below``, ``above``, ``missing``, ``decimal``, ``encoding``, ``sheet``, ``header`` and
        ``detection_limit``, as in `read_table`.

    Returns
    -------
    Samples
        Labelled by their rows in `read_table`'s table.
    """
    table = Table(path, **options)
    assays = Assays(table, value, weight=weight, domain=domain, negatives=negatives, text=text)
    database = _database(table, hole, faults, Surveying(down, coords, crs, distant))
    how = Sampling(coords, hole, unlocated, distant, crs, keep_z=coords is not None)
    support = support_of(assays, database, how)
    by_position = support.table.set_axis(np.flatnonzero(assays.kept))
    samples = replace(support, table=by_position).samples
    mark_nondetects(samples, assays.below_detection[assays.kept])
    notes = [] if database is None else database.summary()
    if assays.changes or assays.remarks or table.sheet.notes or notes:
        warn(" ".join(assays.summary() + notes))
    return samples


def _database(table: Table, hole: str | None, faults: str, how: Surveying) -> Database | None:
    """The holes of a table that has intervals, traced if it has its collars' coordinates."""
    if not has_intervals(table, {}):
        return None
    columns = {} if hole is None else {"assay.hole": hole}
    try:
        database = Database({"assay": table}, columns, faults, composites=False, locate=True)
    except InputError:  # From and to are not asked for, so cannot stop the reading.
        return None
    database.trace_holes(how)
    return database


def desurvey(
    assays: Source,
    collars: Source,
    surveys: Source | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    down: str | None = None,
    faults: str = "error",
    distant: str | None = None,
    crs: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Locate the midpoint of each interval, by minimum curvature.

    A hole is straight above its first station and below its last. One with no survey keeps its
    collar's azimuth and dip, or else is vertical. Depths and elevations whose names or row of
    units state another unit than the collars' are converted.

    Parameters
    ----------
    assays, collars, surveys : str, pathlib.Path or pandas.DataFrame
        With hole, from and to; hole, x, y and z; and hole, depth, azimuth and dip.
    columns : dict of str, optional
        Columns that lack a usual name, such as ``{"dip": "INC", "collar.x": "XC"}``.
    down : {"negative", "positive", "either", "zero"}, optional
        The sign of a downward dip, or zero for angles from the vertical. By default the sign
        that nine in ten share, of the holes that are not nearly level.
    faults : {"error", "skip"}
        What to do with reversed intervals, assays with no collar, repeated collars and impossible
        surveys. A skipped assay keeps its row, with NaN for its position and length.
    distant : {"skip", "keep"}, optional
        As in `read_samples`, for collars.
    crs : str, int or pyproj.CRS, optional
        What the collars are in. Degrees are projected to metres.
    **options
        As in `read_table`.

    Returns
    -------
    pandas.DataFrame
        The assay rows, in order, with ``x``, ``y``, ``z`` and ``length``, and the hole's direction
        there as ``ox_azimuth`` and ``ox_dip`` (negative downward). A column that had one of these
        names gains ``_input``. ``attrs["notes"]`` says how the tables were read, and
        ``attrs["units"]`` has the units that they state. ``length`` is in that of from and to.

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
    named = checked_columns(columns)
    sources = {"assay": assays, "collar": collars, "survey": surveys}
    tables = {
        kind: opened(kind, source, named, options)
        for kind, source in sources.items()
        if source is not None or kind != "survey"
    }
    database = Database(tables, named, faults, composites=False, locate=True)
    table, intervals, found = database.assays, database.intervals, database.faults
    sound = ~spans.malformed(table, intervals, np.ones(len(intervals), bool), found)
    database.trace_holes(Surveying(down, None, crs, distant))
    survey = database.survey
    assert survey is not None
    sound &= ~without_collar(table, database.tables["collar"], survey, sound, found)
    cautions = found.refuse_or_report() + database.cautions()
    # An overlap has a position, and may be of another metal: `composite` can judge that.
    if (overlaps := spans.overlapping(intervals, sound & ~database.repeats)).any():
        cautions.append(f"Check {by_hole(table, overlaps, spans.OVERLAP)}")
    if cautions:
        warn(" ".join(cautions))
    points, headings = survey.midpoints(intervals, sound)
    ours = dict(zip("xyz", points.T, strict=True))
    ours["length"] = np.where(sound, spans.lengths(intervals), np.nan)
    ours["ox_azimuth"] = np.degrees(np.arctan2(headings[:, 0], headings[:, 1])) % 360
    ours["ox_dip"] = np.degrees(np.arctan2(headings[:, 2], np.hypot(*headings[:, :2].T)))
    frame = (
        assays if isinstance(assays, pd.DataFrame) else cleaned(table.table, [table.chosen["hole"]])
    )
    frame = frame.drop(columns=[f"{name}_input" for name in ours if name in frame], errors="ignore")
    frame = frame.rename(columns={name: f"{name}_input" for name in ours}).assign(**ours)
    notes = [*(each.summary() for each in database.tables.values()), *survey.notes, *cautions]
    stated = table.table.stated_units() | dict.fromkeys("xyz", survey.collars.unit)
    stated |= {"length": table.depth_unit}
    known = {name: unit for name, unit in stated.items() if unit is not None}
    frame.attrs = {**frame.attrs, "notes": notes, "columns": table.chosen, "units": known}
    return frame


def composite(
    table: Source,
    length: float,
    values: Sequence[str],
    domain: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    merge_shorter: float | None = None,
    unassayed: str = "skip",
    faults: str = "error",
    down: str | None = None,
    distant: str | None = None,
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
        Coordinates that stay the same down each hole are its collar's, and are desurveyed.
    length : float
        In the unit of from and to.
    values : sequence of str
        The columns of the grades.
    domain : str, optional
        A column of domain codes.
    columns, down, distant : optional
        As in `desurvey`.
    merge_shorter : float, optional
        A remainder that is shorter than this joins the composite before it, in its own domain.
    unassayed : {"skip", "zero"}
        Whether missing grades, and the gaps between a hole's intervals, count as zero. A gap has
        no domain, so is in "(blank)".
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
    named = checked_columns(columns)
    if isinstance(table, pd.DataFrame):  # What `desurvey` was told need not be told again.
        named = {k: v for k, v in table.attrs.get("columns", {}).items() if v in table} | named
    tables = {"assay": opened("assay", table, named, options)}
    # Our own x, y and z are midpoints, whatever other coordinates stand beside them.
    desurveyed = set(_DIRECTION) <= set(tables["assay"].names)
    database = Database(tables, named, faults, composites=True, locate=not desurveyed)
    source, intervals = database.assays, database.intervals
    source.require("hole")
    axes = list("xyz") if set("xyz") <= set(source.table.names) else None
    database.trace_holes(Surveying(down, axes, None, distant))
    cautions = database.cautions()
    if source.table.sheet.notes:
        cautions.insert(0, source.table.description())
    wanted = [values] if isinstance(values, str) else list(values)
    grades = dict(_grade(source.table, name, negatives, text, cautions) for name in wanted)
    if not grades:
        raise InputError("values must name at least one column of grades.")
    matrix = np.column_stack(list(grades.values()))
    if domain is not None:
        domain = names.named(source.table.names, domain)
        codes = source.table.labels(domain)
        intervals["domain"] = np.where(codes == "", BLANK_DOMAIN, codes)
    points, headings = _midpoints(database, cautions)
    valued = np.asarray(~np.isnan(matrix).all(axis=1))
    usable = _usable(source, intervals, valued, points, database.faults, cautions)
    parts, matrix = spans.sampled(intervals, usable, matrix, unassayed)
    result = composited(parts, matrix, length, merge_shorter)
    holes = result.table["hole"].to_numpy(object)
    frame = result.table[["hole", "from", "to"]].assign(hole=_as_given(source, "hole", holes))
    if points is not None:
        depths = np.where(usable, spans.middles(intervals), np.nan)
        paths: Paths
        if database.survey is not None:
            paths = database.survey.paths
        else:
            paths = sampled_paths(source.holes, depths, points, headings)
        centres = along(paths, holes, result.table["depth"].to_numpy(), points.shape[1])[0]
        frame = frame.assign(**dict(zip("xyz", centres.T, strict=False)))
    frame["length"] = result.table["length"]
    if taken := set(frame) & {*grades, domain}:
        raise InputError(f"A composite has its own {taken.pop()}. Rename that column.")
    if domain is not None:
        source.chosen["domain"] = domain
        codes = result.table["domain"].replace("", BLANK_DOMAIN).to_numpy(object)
        frame[domain] = _as_given(source, "domain", codes)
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


def _midpoints(database: Database, cautions: list[str]) -> tuple[Floats | None, Floats | None]:
    """Each row's position, and its change for a unit of depth, as far as the table has them."""
    source, intervals = database.assays, database.intervals
    table = source.table
    if database.survey is not None:
        return database.survey.midpoints(intervals, np.ones(len(intervals), bool))[0], None
    if any(source.asked(axis) for axis in "xyz"):
        axes = [source.require(axis) for axis in "xyz"]
    elif set("xyz") <= set(table.names):
        axes = list("xyz")
    elif names.candidates(table.names, "x"):
        axes = names.coordinate_columns(table.names, source.chosen.values())
    else:
        return None, None
    stated = [table.length_unit(axis) for axis in axes]
    unit, factors, remarks = locations.common_unit(axes, stated, None, None)
    points = np.column_stack([table.measured(axis, coordinate=True) for axis in axes]) * factors
    cautions += remarks
    if len(axes) < 3:
        return points, None
    depths, every = spans.middles(intervals), np.ones(len(points), bool)
    cautions += plausibility.odd_places(table, every, source.holes, points, depths)
    if not set(_DIRECTION) <= set(table.names):
        return points, None
    # A saved table of midpoints does not say what they are in, but shows a unit of depth.
    _, distances, steps = plausibility.steps_down_holes(source.holes, points, depths)
    scale = units.length_factor(source.depth_unit, unit)
    if len(steps) and abs((shown := np.median(distances / steps)) / scale - 1) > _CURVATURE:
        scale = float(shown)
    return points, scale * directions(*map(table.measured, _DIRECTION))


def _usable(
    source: HoleTable,
    intervals: pd.DataFrame,
    valued: Bools,
    points: Floats | None,
    faults: Faults,
    cautions: list[str],
) -> Bools:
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
