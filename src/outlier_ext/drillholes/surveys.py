"""The holes' paths, from the collar and survey tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes.paths import SurveyedPath, directions, doglegs, rows_by_hole
from outlier_ext.drillholes.tables import Faults, HoleTable, by_hole, unknown_holes
from outlier_ext.io.locations import Points, coordinate_names, on_a_plane
from outlier_ext.samples import names

DOWN = {"negative": "-90", "positive": "90", "zero": "0"}

# Some holes go up from underground, but a sign that fewer than this share may not be "down".
_NEARLY_ALL = 0.9
# An "inclination" that is mostly under this many degrees may be from the vertical.
_SHALLOW = 20
# No hole turns so far between two stations, in radians. Past the second, no one arc joins them.
_SHARP, _REVERSED = np.radians(90), np.radians(179)


@dataclass(frozen=True, eq=False)
class Survey:
    """Each hole's path, the collars with their CRS, how they were read, and what may be wrong."""

    paths: dict[str, SurveyedPath]
    collars: Points
    notes: list[str]
    cautions: list[str]


def surveyed(
    holes: Any,
    collars: HoleTable,
    surveys: HoleTable | None,
    faults: Faults,
    *,
    down: str | None = None,
    coords: Sequence[str] | None = None,
    crs: Any = None,
) -> Survey:
    """The paths of those `holes` that have a sound collar. Other holes' rows are not checked."""
    notes: list[str] = []
    points, usable = _collar_points(collars, holes, faults, coords, crs, notes)
    starts = dict(zip(collars.holes[usable], points.coords[usable], strict=True))
    stations = pd.DataFrame(columns=["hole", "depth", "azimuth", "dip"])
    if surveys is not None:
        notes += unknown_holes(surveys, {*collars.holes, *holes}, faults)
        stations = _stations(surveys, _among(surveys, starts), faults, down, notes)
    bare = usable & ~_among(collars, stations["hole"])
    if bare.any() and collars.find("dip"):
        at_collar = _stations(collars, bare, faults, down, notes)
        if len(at_collar):
            notes.append(f"{_holes(at_collar['hole'])} no survey: the collar's direction is kept.")
            stations = pd.concat([stations, at_collar]) if len(stations) else at_collar
    dips, convention = _dips_above_horizontal(
        stations, [each for each in (surveys, collars) if each], down
    )
    headings = directions(stations["azimuth"].to_numpy(float), dips)
    depths = stations["depth"].to_numpy(float)
    paths = {
        hole: SurveyedPath(starts[hole], depths[rows], headings[rows])
        for hole, rows in rows_by_hole(stations["hole"].to_numpy(object), np.ones(len(dips), bool))
    }
    if vertical := [hole for hole in starts if hole not in paths]:
        notes.append(f"{_holes(vertical)} no survey: taken as vertical.")
        straight_down = np.array([[0.0, 0, -1]])
        paths |= {hole: SurveyedPath(starts[hole], np.zeros(1), straight_down) for hole in vertical}
    return Survey(paths, points, [convention] if len(dips) else [], notes + points.remarks)


def _holes(holes: Any) -> str:
    noun = "hole" if len(holes) == 1 else "holes"
    return f"{len(holes):,} {noun} ({listing(holes, 4)}) with"


def _among(table: HoleTable, holes: Any) -> Bools:
    table.require("hole")
    return pd.Series(table.holes).isin(set(holes)).to_numpy()


def _without_repeats(table: HoleTable, used: Bools, notes: list[str], *columns: Any) -> Bools:
    repeated = used & table.repeats(*columns)
    if repeated.any():
        notes.append(f"Used once: {by_hole(table, repeated, 'the same cells as an earlier row')}")
    return used & ~repeated


def _collar_points(
    collars: HoleTable,
    holes: Any,
    faults: Faults,
    coords: Sequence[str] | None,
    crs: Any,
    notes: list[str],
) -> tuple[Points, Bools]:
    table, used = collars.table, _among(collars, set(holes) - {""})
    asked = [collars.asked(axis) for axis in "xyz"]
    if coords is None and any(asked):
        coords = [collars.require(axis) for axis in "xyz"]
    try:
        axes = coordinate_names(table, coords, collars.chosen.values())
    except InputError as error:
        raise InputError(f"In the collar table: {error}") from None
    axes = [*axes, *(collars.require(axis) for axis in "xyz"[len(axes) :])]
    collars.chosen |= dict(zip("xyz", axes, strict=True))
    points = np.column_stack([collars.numbers(axis) for axis in "xyz"])
    used = _without_repeats(collars, used, notes, *points.T)
    used &= ~faults.add(collars, used & np.isnan(points).any(axis=1), "no coordinates")
    twice = _among(collars, collars.holes[used][pd.Series(collars.holes[used]).duplicated()])
    used &= ~faults.add(collars, used & twice, "a repeated collar in another place")
    if not used.any():
        faults.refuse_or_report()
        assayed, known = (listing(pd.unique(each), 4) or "none" for each in (holes, collars.holes))
        raise InputError(
            f"No assayed hole has a collar. The assays have {assayed}, and the collars {known}."
        )
    return on_a_plane(table, axes, points, used, crs), used


def _stations(
    table: HoleTable, used: Bools, faults: Faults, down: str | None, notes: list[str]
) -> pd.DataFrame:
    """The sound rows, in order down each hole. A collar is a station at depth 0."""
    dip = table.numbers("dip")
    if table.kind == "collar":
        depth, used = np.zeros(len(dip)), used & ~np.isnan(dip)
        azimuth = table.numbers("azimuth") if table.find("azimuth") else np.full(len(dip), np.nan)
    else:
        depth, azimuth = table.numbers("depth"), table.numbers("azimuth")
    tilt = dip - 90 if down == "zero" else dip
    azimuth = np.where(np.isnan(azimuth) & (np.abs(tilt) == 90), 0, azimuth)
    used = _without_repeats(table, used, notes, depth, azimuth, dip)
    for bad, problem in (
        (np.isnan(depth + azimuth + dip), "no number for the depth, azimuth or dip"),
        (depth < 0, "a negative depth"),
        (np.abs(tilt) > 90, "a dip past 90"),
        (np.abs(azimuth) > 360, "an azimuth past 360"),
    ):
        used &= ~faults.add(table, used & bad, problem)
    rows = pd.DataFrame({"hole": table.holes, "depth": depth, "azimuth": azimuth, "dip": dip})
    clash = (
        rows[used].duplicated(["hole", "depth"], keep=False).reindex(rows.index, fill_value=False)
    )
    used &= ~faults.add(table, clash.to_numpy(bool), "another direction at the same depth")
    while (reversal := _doglegs_above(rows[used], tilt, len(rows)) > _REVERSED).any():
        first = reversal & ~table.repeats(reversal)
        used &= ~faults.add(table, first, "a direction opposite to the one above")
    if (sharp := _doglegs_above(rows[used], tilt, len(rows)) > _SHARP).any():
        notes.append(f"Check {by_hole(table, sharp, 'a turn of over 90 degrees')}")
    return rows[used].sort_values(["hole", "depth"])


def _doglegs_above(stations: pd.DataFrame, tilt: Floats, count: int) -> Floats:
    """For every row of the table, the angle from the station above."""
    ordered, angles = stations.sort_values(["hole", "depth"]), np.zeros(count)
    headings = directions(ordered["azimuth"].to_numpy(), tilt[ordered.index])
    follows = ordered["hole"].duplicated().to_numpy()
    angles[ordered.index] = np.where(follows, doglegs(np.roll(headings, 1, axis=0), headings), 0)
    return angles


def _dips_above_horizontal(
    stations: pd.DataFrame, tables: list[HoleTable], down: str | None
) -> tuple[Floats, str]:
    """The dips as degrees above the horizontal, and in words how they were taken."""
    dips = stations["dip"].to_numpy(float)
    signs = np.sign(stations["dip"].astype(float).groupby(stations["hole"].to_numpy()).mean())
    counts = {"negative": int(np.sum(signs < 0)), "positive": int(np.sum(signs > 0))}
    why = "as given"
    if down is None:
        down = max(counts, key=lambda sign: counts[sign])
        why = f"the sign in {counts[down]:,} of {len(signs):,} holes"
        if counts[down] < _NEARLY_ALL * sum(counts.values()):
            odd = signs.index[signs * (1 if down == "negative" else -1) > 0]
            raise InputError(
                f"Dips are negative in {counts['negative']:,} holes and positive in "
                f"{counts['positive']:,}; the fewer are {listing(odd)}. Set down to the sign of a "
                "downward dip: negative or positive."
            )
        titles = [names.key(table.chosen.get("dip", "")) for table in tables]
        inclined = len(dips) and any(title.startswith("inc") for title in titles)
        if inclined and dips.min() >= 0 and np.median(dips) < _SHALLOW:
            raise InputError(
                f"Most inclinations are under {_SHALLOW} degrees. Set down to zero if they are "
                "from the vertical, or to positive if they are below the horizontal."
            )
    checks.one_of(down, "down", DOWN)
    convention = f"A downward dip is {down} ({why}): {DOWN[down]} is straight down."
    return {"negative": dips, "positive": -dips, "zero": dips - 90}[down], convention
