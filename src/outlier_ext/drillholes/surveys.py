"""The holes' paths, from the collar and survey tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks, numbers, units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.paths import SurveyedPath, along, directions, doglegs, rows_by_hole
from outlier_ext.drillholes.tables import SAME_DEPTH, Faults, HoleTable, by_hole, unknown_holes
from outlier_ext.io import locations, plausibility
from outlier_ext.io.locations import Points
from outlier_ext.samples import names

# For each convention, the dips that are straight down.
DOWN = {"negative": "-90", "positive": "90", "zero": "0", "either": "90 or -90"}

# Some holes go up from underground, but a sign that fewer than this share may not be "down".
_NEARLY_ALL = 0.9
# Trenches and channels are within this many degrees of level, and do not show which way is down.
_NEARLY_LEVEL = 10
# Few trenches climb as steeply as this.
_HILLSIDE = 30
# An "inclination" that starts under this many degrees may be from the vertical.
_SHALLOW = 20
# No hole turns so far between two stations, in radians. Past the second, no one arc joins them.
_SHARP, _REVERSED = np.radians(90), np.radians(179)
# Exports round angles by less than this many degrees, and collars by less than this length.
_SAME_ANGLE, _SAME_PLACE = 0.01, 0.011

_LIKE_A_DIP = re.compile("dip|incl|angle|plunge|tilt", re.IGNORECASE)


@dataclass(frozen=True)
class Surveying:
    """How to read the collars and the dips, as the options of the same names say."""

    down: str | None = None
    coords: Sequence[str] | None = None
    crs: Any = None
    distant: str | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """Each hole's path, the collars with their CRS, how they were read, and what may be wrong.

    `distant` are the holes that were left out for lying far from the others.
    """

    paths: dict[str, SurveyedPath]
    collars: Points
    distant: set[str]
    notes: list[str]
    cautions: list[str]

    def midpoints(self, intervals: pd.DataFrame, usable: Bools) -> tuple[Floats, Floats]:
        """The position of every usable interval, and the hole's direction there."""
        depths = np.where(usable, spans.middles(intervals), np.nan)
        return along(self.paths, intervals["hole"].to_numpy(object), depths)


def own_collars(
    assays: HoleTable, intervals: pd.DataFrame, coords: Sequence[str] | None
) -> HoleTable | None:
    """The assay table as a table of collars, if its coordinates stay the same down the holes."""
    if "hole" not in assays.chosen:
        return None
    columns = {**assays.columns, "collar.hole": assays.chosen["hole"]}
    try:
        collars = HoleTable("collar", assays.table, columns)
        axes = _axes(collars, coords)
        points = np.column_stack([assays.table.measured(axis, coordinate=True) for axis in axes])
    except InputError:  # Then it is no table of collars, and its own reader will say what it lacks.
        return None
    piled = plausibility.holes_at_one_point(assays.holes, points, spans.middles(intervals))
    is_collars = piled.mean() > 0.5 if len(piled) else "collar" in names.key(axes[0])
    return HoleTable("collar", assays.table, columns) if is_collars else None


def surveyed(
    assays: HoleTable,
    intervals: pd.DataFrame,
    collars: HoleTable,
    surveys: HoleTable | None,
    faults: Faults,
    how: Surveying,
) -> Survey:
    """The paths of the assayed holes that have a sound collar. Other holes are not checked."""
    if how.down is not None:
        checks.one_of(how.down, "down", DOWN)
    notes: list[str] = []
    cautions: list[str] = []
    ends = intervals.groupby("hole")["base"].max()
    points, usable, distant = _collar_points(assays, collars, ends, faults, how, cautions)
    starts = dict(zip(collars.holes[usable], points.coords[usable], strict=True))
    scale = units.length_factor(assays.depth_unit, points.unit)
    if scale != 1:
        cautions.append(
            f"Depths are in {assays.depth_unit}, and are converted to {points.unit} to place the "
            f"samples. From, to and all lengths down a hole stay in {assays.depth_unit}."
        )
    stations = _all_stations(assays, intervals, collars, surveys, starts, faults, how, cautions)
    convention = _convention(stations, [each for each in (surveys, collars) if each], how, cautions)
    if len(stations):
        notes.append(convention.words)
    dips = _above_horizontal(stations["dip"].to_numpy(float), convention.down)
    headings = directions(stations["azimuth"].to_numpy(float), dips)
    depths, holes = stations["depth"].to_numpy(float), stations["hole"].to_numpy(object)
    paths, rising = {}, []
    for hole, rows in rows_by_hole(holes, np.ones(len(dips), bool)):
        paths[hole] = SurveyedPath(starts[hole], depths[rows], headings[rows], scale)
        if dips[rows].mean() > _NEARLY_LEVEL:
            rising.append(hole)
    toes = along(paths, np.array(rising, object), ends[rising].to_numpy(float))[0]
    cautions += plausibility.rising_holes(rising, toes[:, 2], points.coords[usable, 2])
    if vertical := [hole for hole in starts if hole not in paths]:
        cautions.append(f"{_holes(vertical)} no survey: taken as vertical.{_missed_dips(collars)}")
        straight_down = np.array([[0.0, 0, -1]])
        for hole in vertical:
            paths[hole] = SurveyedPath(starts[hole], np.zeros(1), straight_down, scale)
    return Survey(paths, replace(points, remarks=[]), distant, notes, cautions + points.remarks)


def _holes(holes: Any) -> str:
    noun = "hole" if len(holes) == 1 else "holes"
    return f"{len(holes):,} {noun} ({listing(holes, 4)}) with"


def _missed_dips(collars: HoleTable) -> str:
    """Advice, where the collars may have their dips under a name that is not a usual one."""
    table = collars.table
    found = [name for name in table.names if _LIKE_A_DIP.search(name) and table.is_numeric(name)]
    if "dip" in collars.chosen or not found:
        return ""
    return f" If {' or '.join(found)} is the dip, set columns to collar.dip=NAME."


def _among(table: HoleTable, holes: Any) -> Bools:
    table.require("hole")
    return pd.Series(table.holes).isin(set(holes)).to_numpy()


def _axes(collars: HoleTable, coords: Sequence[str] | None) -> list[str]:
    if coords is None and any(collars.asked(axis) for axis in "xyz"):
        coords = [collars.require(axis) for axis in "xyz"]
    try:
        axes = locations.coordinate_names(collars.table, coords, collars.chosen.values())
    except InputError as error:
        raise InputError(f"In the collar table: {error}") from None
    return [*axes, *(collars.require(axis) for axis in "xyz"[len(axes) :])]


def _collar_points(
    assays: HoleTable,
    collars: HoleTable,
    ends: pd.Series,
    faults: Faults,
    how: Surveying,
    cautions: list[str],
) -> tuple[Points, Bools, set[str]]:
    """Every row's point, the one sound row of each hole, and the distant holes left out."""
    table, used = collars.table, _among(collars, set(assays.holes) - {""})
    guessed = how.coords is None and not collars.asked("x")
    axes, remarks = locations.in_one_zone(table, _axes(collars, how.coords), guessed=guessed)
    collars.chosen |= dict(zip("xyz", axes, strict=True))
    points = np.column_stack([collars.numbers(axis) for axis in "xyz"])
    blank = np.isnan(points).any(axis=1)
    degrees = (used & ~blank).any() and locations.are_degrees(table, axes, points[~blank], how.crs)
    if table is assays.table:  # A collar may stand on its hole's first row alone.
        used = used & ~(blank & _among(collars, collars.holes[~blank]))
    first = pd.DataFrame(points).groupby(collars.holes).transform("first").to_numpy()
    tolerance = [0, 0, _SAME_PLACE] if degrees else _SAME_PLACE
    points = np.where(np.abs(points - first) <= tolerance, first, points)
    repeated = used & collars.repeats(*points.T)
    if repeated.any() and table is not assays.table:
        cautions.append(_used_once(collars, repeated))
    used = used & ~repeated
    used &= ~faults.add(collars, used & blank, "no coordinates")
    twice = _among(collars, collars.holes[used][pd.Series(collars.holes[used]).duplicated()])
    used &= ~faults.add(collars, used & twice, "a repeated collar in another place")
    if not used.any():
        faults.refuse_or_report()
        assayed, known = (listing(pd.unique(t.holes), 4) or "none" for t in (assays, collars))
        raise InputError(
            f"No assayed hole has a collar. The assays have {assayed}, and the collars {known}."
        )
    reach = float(np.nan_to_num(ends.dropna().median()))
    found = plausibility.distant(points, used, degrees=bool(degrees), reach=reach)
    skip = faults.mode == "skip"
    dropped, far = found.resolve(table, collars.holes, "collars", how.distant, skip)
    used &= ~dropped
    cautions += (
        remarks + far + plausibility.zero_elevations(table, points[:, 2], used, collars.holes)
    )
    placed = locations.on_a_plane(table, axes, points, used, how.crs, None, assays.depth_unit)
    return placed, used, set(collars.holes[dropped])


def _used_once(table: HoleTable, repeated: Bools) -> str:
    return f"Used once: {by_hole(table, repeated, 'the same cells as an earlier row')}"


def _all_stations(
    assays: HoleTable,
    intervals: pd.DataFrame,
    collars: HoleTable,
    surveys: HoleTable | None,
    starts: dict[str, Floats],
    faults: Faults,
    how: Surveying,
    cautions: list[str],
) -> pd.DataFrame:
    """The survey's stations, and for holes that have none, the direction beside the collar."""
    stations = pd.DataFrame(columns=["hole", "depth", "azimuth", "dip"])
    if surveys is not None:
        cautions += unknown_holes(surveys, {*collars.holes, *assays.holes}, faults)
        used = _among(surveys, starts)
        stations = _stations(surveys, used, surveys.depths("depth"), faults, how.down, cautions)
    bare = _among(collars, starts) & ~_among(collars, stations["hole"])
    if not bare.any() or not collars.find("dip"):
        return stations
    unreadable = collars.table.parsed(collars.chosen["dip"]).kinds == numbers.TEXT
    bare &= ~np.isnan(collars.numbers("dip")) | unreadable
    if collars.table is assays.table:  # Each interval has the hole's direction at its middle.
        depths = spans.middles(intervals)
        others = _stations(collars, bare & (depths >= 0), depths, faults, how.down, [])
    else:
        bare &= ~pd.Series(collars.holes).where(bare).duplicated().to_numpy()
        others = _stations(collars, bare, np.zeros(len(bare)), faults, how.down, cautions)
        if len(others):
            cautions.append(f"{_holes(others['hole'])} no survey: the collar's direction is kept.")
    if not len(stations):
        return others
    return pd.concat([stations, others]) if len(others) else stations


def _angles(table: HoleTable, down: str | None) -> tuple[Floats, Floats]:
    """The azimuths and dips, without the rounding that takes one just past its bound."""
    dip = table.numbers("dip")
    for bound in (0, 180) if down == "zero" else (-90, 90):
        past = dip > bound if bound > 0 else dip < bound
        dip = np.where(past & (np.abs(dip - bound) <= _SAME_ANGLE), bound, dip)
    if table.kind == "collar" and not table.find("azimuth"):
        azimuth = np.full(len(dip), np.nan)
    else:
        azimuth = table.numbers("azimuth")
    vertical = np.abs(np.abs(_above_horizontal(dip, down)) - 90) <= _SAME_ANGLE
    return np.where(np.isnan(azimuth) & vertical, 0, azimuth), dip


def _stations(
    table: HoleTable,
    used: Bools,
    depth: Floats,
    faults: Faults,
    down: str | None,
    cautions: list[str],
) -> pd.DataFrame:
    """The sound rows, in order down each hole."""
    azimuth, dip = _angles(table, down)
    if down is None and (used & (dip > 90 + _SAME_ANGLE)).any() and _is_inclination(table):
        raise InputError(_ask_of_inclinations(table, "passes 90"))
    tilt = _above_horizontal(dip, down)
    if faults.mode == "error" and (used & np.isnan(azimuth) & ~np.isnan(dip)).any():
        table.require("azimuth")  # Collars need none while their holes are vertical.
    for bad, problem in (
        (np.isnan(depth + azimuth + dip), "no number for the depth, azimuth or dip"),
        (depth < 0, "a negative depth"),
        (np.abs(tilt) > 90, "a dip past 90"),
        (np.abs(azimuth) > 360 + _SAME_ANGLE, "an azimuth past 360"),
    ):
        used = used & ~faults.add(table, used & bad, problem)
    rows = pd.DataFrame({"hole": table.holes, "depth": depth, "azimuth": azimuth, "dip": dip})
    angles, steps = _from_station_above(rows[used], tilt)
    if (repeated := (steps <= SAME_DEPTH) & (angles <= np.radians(_SAME_ANGLE))).any():
        cautions.append(_used_once(table, repeated))
        used &= ~repeated
    clash = rows[used].duplicated(["hole", "depth"], keep=False)
    clash = clash.reindex(rows.index, fill_value=False).to_numpy(bool)
    used &= ~faults.add(table, clash, "another direction at the same depth")
    while (reversal := (angles := _from_station_above(rows[used], tilt)[0]) > _REVERSED).any():
        first = reversal & ~table.repeats(reversal)
        used &= ~faults.add(table, first, "a direction opposite to the one above")
    if (sharp := angles > _SHARP).any():
        cautions.append(f"Check {by_hole(table, sharp, 'a turn of over 90 degrees')}")
    return rows[used].sort_values(["hole", "depth"])


def _from_station_above(stations: pd.DataFrame, tilt: Floats) -> tuple[Floats, Floats]:
    """For every row of the table, the angle and the depth from the station above, or else NaN."""
    ordered = stations.sort_values(["hole", "depth"])
    headings = directions(ordered["azimuth"].to_numpy(), tilt[ordered.index])
    follows = ordered["hole"].duplicated().to_numpy()
    angles, steps = np.full((2, len(tilt)), np.nan)
    angles[ordered.index[follows]] = doglegs(np.roll(headings, 1, axis=0), headings)[follows]
    steps[ordered.index[follows]] = ordered["depth"].diff().to_numpy()[follows]
    return angles, steps


def _above_horizontal(dips: Floats, down: str | None) -> Floats:
    if down == "zero":
        return dips - 90
    if down == "either":
        return -np.abs(dips)
    return -dips if down == "positive" else dips


@dataclass(frozen=True)
class _Convention:
    down: str
    reason: str

    @property
    def words(self) -> str:
        sign = "of either sign" if self.down == "either" else self.down
        return f"A downward dip is {sign} ({self.reason}): {DOWN[self.down]} is straight down."


def _convention(
    stations: pd.DataFrame, tables: list[HoleTable], how: Surveying, cautions: list[str]
) -> _Convention:
    """Which dips go down: as the user says, or else as nearly all the holes that are steep do."""
    if how.down is not None:
        return _Convention(how.down, "as given")
    dips = stations["dip"].astype(float).groupby(stations["hole"].to_numpy())
    inclinations = next(filter(_is_inclination, tables), None)
    if inclinations is not None and len(stations) and dips.min().min() >= -_SAME_ANGLE:
        _require_dips(inclinations, dips.first(), cautions)
    means = dips.mean()
    voters = means[means.abs() > _NEARLY_LEVEL]
    holes = {"negative": voters.index[voters < 0], "positive": voters.index[voters > 0]}
    down, up = sorted(holes, key=lambda sign: -len(holes[sign]))
    # Trenches on a hillside may outnumber the only holes that were drilled.
    steepest = {sign: voters[each].abs().max() for sign, each in holes.items()}
    if len(holes[down]) < _NEARLY_ALL * len(voters) or steepest[down] < _HILLSIDE <= steepest[up]:
        raise InputError(
            f"Dips are negative in {len(holes['negative']):,} holes and positive in "
            f"{len(holes['positive']):,}; the fewer are {listing(holes[up])}. Set down to the sign "
            "of a downward dip, negative or positive, or to either if all the holes go down."
        )
    reason = f"the sign in {len(holes[down]):,} of {len(voters):,} holes"
    if level := len(means) - len(voters):
        reason += f"; {level:,} that are nearly level have no say"
    if not len(voters):
        reason = "as is usual; no hole is steep enough to show it"
    elif level > len(voters):
        cautions.append(
            f"Most holes are nearly level, so {len(voters):,} show that down is {down}."
        )
    if len(means) and not stations["dip"].any():
        cautions.append(
            "Every dip is 0, so the holes are level. If they are vertical, set down to zero."
        )
    elif len(means) and (dips.min() >= 0).all() and (dips.first() < _NEARLY_LEVEL).all():
        cautions.append(
            "Every hole starts nearly level. If the angles are from the vertical, set down to zero."
        )
    return _Convention(down, reason)


def _is_inclination(table: HoleTable) -> bool:
    """Whether the dips' column is named as angles from the vertical often are."""
    return bool(re.search("inc|zenit|devi|drift", names.key(table.chosen.get("dip", ""))))


def _require_dips(table: HoleTable, at_top: pd.Series, cautions: list[str]) -> None:
    """Inclinations with no sign are from the vertical in wells, and often dips in mines."""
    if names.key(table.chosen.get("depth", "")) in ("md", "measureddepth"):
        raise InputError(_ask_of_inclinations(table, f"stands beside {table.chosen['depth']}"))
    if np.mean(at_top < _SHALLOW) >= 0.25:
        raise InputError(_ask_of_inclinations(table, f"starts under {_SHALLOW} degrees"))
    cautions.append(
        f"{table.chosen['dip']} is taken as degrees below the horizontal. If it is from the "
        "vertical, set down to zero."
    )


def _ask_of_inclinations(table: HoleTable, sign: str) -> str:
    return (
        f"{table.chosen['dip']} {sign}, as an angle from the vertical does. Set down to zero if it "
        "is from the vertical, or to positive if it is below the horizontal."
    )
