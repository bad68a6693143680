"""Intervals down holes: their faults, their gaps and their domains.

Intervals travel as a DataFrame of ``row`` (in the table that they came from), ``hole``, ``top``,
``base`` and ``domain``.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.drillholes.paths import rows_by_hole
from outlier_ext.drillholes.tables import SAME_DEPTH, Faults, HoleTable

OVERLAP = "an interval that overlaps another"


def intervals_of(table: HoleTable) -> pd.DataFrame:
    """Every row of a table, sound or not."""
    top, base = table.depths("from"), table.depths("to")
    columns = {"row": np.arange(len(top)), "hole": table.holes, "top": top, "base": base}
    return pd.DataFrame(columns | {"domain": ""})


def malformed(table: HoleTable, intervals: pd.DataFrame, used: Bools, faults: Faults) -> Bools:
    """The rows that are no stretch of any hole. Those among the `used` are faults."""
    top, base = intervals["top"].to_numpy(), intervals["base"].to_numpy()
    bad = np.zeros(len(top), bool)
    for rows, problem in (
        ((table.holes == "") & ("hole" in table.chosen), "no hole name"),
        (np.isnan(top + base), "no number for from or to"),
        (base < top, "a reversed interval"),
        (base == top, "an interval of no length"),
        (top < 0, "a negative depth"),
    ):
        faults.add(table, rows & used & ~bad, problem)
        bad |= rows
    return bad


def overlapping(intervals: pd.DataFrame, used: Bools, last: Bools | None = None) -> Bools:
    """The rows to drop so that no two overlap: the longer ones, and first those marked `last`."""
    top, base = intervals["top"].to_numpy(), intervals["base"].to_numpy()
    bad, late = np.zeros(len(top), bool), np.zeros(len(top), bool) if last is None else last
    for _, rows in rows_by_hole(intervals["hole"].to_numpy(object), used):
        rows = rows[np.argsort(top[rows], kind="stable")]
        if not np.any(top[rows[1:]] < base[rows[:-1]] - SAME_DEPTH):
            continue
        tops: list[float] = []
        bases: list[float] = []
        for row in rows[np.lexsort((rows, (base - top)[rows].round(6), late[rows]))]:
            place = bisect_left(tops, base[row] - SAME_DEPTH)
            bad[row] = place > 0 and bases[place - 1] > top[row] + SAME_DEPTH
            if not bad[row]:
                tops.insert(place, top[row])
                bases.insert(place, base[row])
    return bad


def in_order(intervals: pd.DataFrame) -> pd.DataFrame:
    """Down each hole, with the holes in the order of their first rows."""
    order = np.lexsort((intervals["top"], pd.factorize(intervals["hole"])[0]))
    return intervals.iloc[order].reset_index(drop=True)


def with_gaps(intervals: pd.DataFrame, skipped: pd.DataFrame) -> pd.DataFrame:
    """Add the stretches between intervals, as row -1 and with no domain.

    A `skipped` interval was assayed, so it is no gap. If its depths make no sense, it may have
    been anywhere in a gap that they touch.
    """
    sound = (skipped["base"] > skipped["top"]) & (skipped["top"] >= 0)
    taken = in_order(pd.concat([intervals, skipped[sound]]) if sound.any() else intervals)
    by_hole = taken.groupby("hole", sort=False)
    gaps = taken.assign(row=-1, top=by_hole["base"].cummax(), base=by_hole["top"].shift(-1))
    gaps = gaps[gaps["base"] > gaps["top"] + SAME_DEPTH].assign(domain="")
    for hole, top, base in skipped.loc[~sound, ["hole", "top", "base"]].itertuples(index=False):
        above = gaps["base"] < np.fmin(top, base) - SAME_DEPTH
        below = gaps["top"] > np.fmax(top, base) + SAME_DEPTH
        gaps = gaps[(gaps["hole"] != hole) | above | below]
    return in_order(pd.concat([intervals, gaps]) if len(gaps) else intervals)


def owners_and_ranks(counts: Ints) -> tuple[Ints, Ints]:
    """For things that each fall into some pieces, every piece's owner and its rank there."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def split_by(intervals: pd.DataFrame, log: pd.DataFrame, zeros: Bools) -> pd.DataFrame:
    """Cut intervals at the contacts of a geological log, and give each part its domain.

    What is not logged of a partly logged interval, such as lost core, joins its largest domain.
    The result's ``attrs["joined"]`` is that length. Unassayed intervals that count as `zeros` join
    nothing, or they would dilute a domain that they may not be in.
    """
    holes = pd.Index(pd.unique(pd.concat([intervals["hole"], log["hole"]])))

    def keys(table: pd.DataFrame, depths: Any) -> NDArray[Any]:
        # Complex numbers sort by one part and then by the other.
        return holes.get_indexer(table["hole"]) + 1j * np.asarray(depths)

    if log.empty:
        return intervals.assign(domain="")
    log = log.iloc[np.argsort(keys(log, log["top"]))]
    tops, bases = keys(log, log["top"]), keys(log, log["base"])
    cuts = np.unique(np.r_[tops, bases])
    cuts = cuts[np.r_[True, np.abs(np.diff(cuts)) > SAME_DEPTH]]
    first = np.searchsorted(cuts, keys(intervals, intervals["top"] + SAME_DEPTH), "right")
    inner = np.maximum(
        np.searchsorted(cuts, keys(intervals, intervals["base"] - SAME_DEPTH)) - first, 0
    )
    owners, rank = owners_and_ranks(inner + 1)
    parts, depths = intervals.iloc[owners].reset_index(drop=True), np.r_[cuts.imag, np.nan]
    parts["top"] = np.where(rank == 0, parts["top"], depths[first[owners] + rank - 1])
    parts["base"] = np.where(rank == inner[owners], parts["base"], depths[first[owners] + rank])
    middle = keys(parts, middles(parts))
    unit = np.maximum(np.searchsorted(tops, middle, "right") - 1, 0)
    logged = (tops[unit] <= middle) & (middle < bases[unit])
    domains = np.where(logged, log["domain"].to_numpy(object)[unit], "")
    largest = largest_domains(owners, domains, lengths(parts), len(intervals))
    largest[zeros] = ""
    joined = float(lengths(parts) @ ((domains == "") & (largest[owners] != "")))
    parts["domain"] = domains = np.where(domains == "", largest[owners], domains)
    starts = np.flatnonzero((rank == 0) | (domains != np.roll(domains, 1)))
    ends = np.r_[starts[1:], len(parts)] - 1
    parts = parts.iloc[starts].assign(base=parts["base"].to_numpy()[ends]).reset_index(drop=True)
    parts.attrs["joined"] = joined
    return parts


def largest_domains(owners: Any, domains: Any, sizes: Floats, count: int) -> NDArray[Any]:
    """For each of `count` owners, the named domain that holds most of it, or else ""."""
    parts = pd.DataFrame({"owner": owners, "domain": domains, "size": sizes})
    parts = parts[(parts["domain"] != "") & (parts["owner"] >= 0)]
    totals = parts.groupby(["owner", "domain"], sort=False, as_index=False)["size"].sum()
    best = (
        totals.round(9).sort_values("size", ascending=False, kind="stable").drop_duplicates("owner")
    )
    largest = np.full(count, "", object)
    largest[best["owner"].to_numpy()] = best["domain"].to_numpy(object)
    return largest


def lengths(intervals: pd.DataFrame) -> Floats:
    """Each interval's length."""
    return (intervals["base"] - intervals["top"]).to_numpy()


def middles(intervals: pd.DataFrame) -> Floats:
    """The depth of each interval's midpoint."""
    return ((intervals["base"] + intervals["top"]) / 2).to_numpy()


def sampled(
    intervals: pd.DataFrame, usable: Bools, values: Floats, unassayed: str
) -> tuple[pd.DataFrame, Floats]:
    """The intervals to composite and their rows' values, of which the last is that of a gap."""
    skipped = intervals[~usable & ~np.isnan(values).all(axis=1)]
    values = np.vstack([values, np.full(values.shape[1], np.nan)])
    if checks.one_of(unassayed, "unassayed", ("skip", "zero")) == "skip":
        return intervals[usable], values
    return with_gaps(intervals[usable], skipped), np.nan_to_num(values)
