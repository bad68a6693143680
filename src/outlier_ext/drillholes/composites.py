"""Length-weighted means over a fixed length down the hole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.drillholes.intervals import in_order, lengths, middles, owners_and_ranks
from outlier_ext.drillholes.tables import SAME_DEPTH

# Where composites are so short that `SAME_DEPTH` matters, a depth is rounded by at most this share.
_MOST_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Composites:
    """The composites, and the pieces of the intervals that make them up.

    `table` has ``hole``, ``from``, ``to``, ``domain``, the assayed ``length`` and the ``depth`` of
    its centre. `grades` and `assayed` (a length) have a column for each grade. `pieces` has each
    piece's ``composite``, its ``part`` (the interval), that one's ``row``, and its ``length``.
    `merged` counts the short composites that joined another.
    """

    table: pd.DataFrame
    grades: Floats
    assayed: Floats
    pieces: pd.DataFrame
    merged: int


def composited(
    intervals: pd.DataFrame,
    values: Floats,
    length: float,
    merge_shorter: float | None,
    log: pd.DataFrame | None = None,
) -> Composites:
    """Composite from the first interval of each run of a domain, and keep the remainders.

    `values` has a column for each grade, with NaN for no assay, and is indexed by the intervals'
    rows. A unit of the `log` ends a run even if no interval lies in it. A composite that is
    shorter than `merge_shorter` joins the one before it.
    """
    length = checks.number(length, "The composite's length", 0, strict=True)
    parts = _with_runs(intervals, log)
    parts = parts[~np.isnan(values[parts["row"]]).all(axis=1)].reset_index(drop=True)
    pieces = _pieces(parts, length)
    unmerged = pieces["composite"].nunique()
    if merge_shorter is not None:
        shortest = checks.number(merge_shorter, "merge_shorter", 0, length)
        pieces["composite"] = _merged(pieces, shortest - _rounding(length))
    owner, size = pieces["composite"].to_numpy(), lengths(pieces)
    grades = values[pieces["row"]]
    assayed: Any = np.column_stack(
        [np.bincount(owner, size * ~np.isnan(each)) for each in grades.T]
    )
    # About each composite's highest grade, so that equal grades come back to the last digit.
    base = pd.DataFrame(grades).groupby(owner).max().to_numpy()
    excess = [np.bincount(owner, np.nan_to_num(each) * size) for each in (grades - base[owner]).T]
    with np.errstate(invalid="ignore"):
        means = base + np.column_stack(excess) / assayed
    table = pieces.groupby("composite").agg(
        hole=("hole", "first"), top=("top", "min"), to=("base", "max"), domain=("domain", "first")
    )
    table["length"] = np.bincount(owner, size)
    table["depth"] = np.bincount(owner, size * middles(pieces)) / table["length"]
    table = table.rename(columns={"top": "from"}).reset_index(drop=True)
    pieces = pieces[["composite", "part", "row"]].assign(length=size)
    return Composites(table, means, assayed, pieces, unmerged - len(table))


def _rounding(length: float) -> float:
    """An interval that passes a composite's end by less than this starts no other."""
    return min(SAME_DEPTH, _MOST_ROUNDING * length)


def _merged(pieces: pd.DataFrame, shortest: float) -> Ints:
    """Each piece's composite, once the short ones have joined the one that they follow.

    None joins across a change of domain or an unassayed gap.
    """
    whole = (
        pieces.assign(length=lengths(pieces))
        .groupby("composite")
        .agg(run=("run", "first"), top=("top", "min"), base=("base", "max"), size=("length", "sum"))
    )
    before = whole.shift()
    follows = (whole["run"] == before["run"]) & (whole["top"] < before["base"] + SAME_DEPTH)
    joins = follows & (whole["size"] < shortest)
    return ((~joins).cumsum() - 1).to_numpy()[pieces["composite"]]


def _with_runs(intervals: pd.DataFrame, log: pd.DataFrame | None) -> pd.DataFrame:
    """Number the runs of one domain in one hole, and give each its first depth."""
    both = intervals.assign(sampled=True)
    if log is not None and len(log):
        both = pd.concat([both, log[log["domain"] != ""].assign(sampled=False)])
    both = in_order(both)
    labels = both[["hole", "domain"]]
    both["run"] = (labels != labels.shift()).any(axis=1).cumsum()
    parts = both[both["sampled"]]
    return parts.assign(origin=parts.groupby("run")["top"].transform("min"))


def _pieces(parts: pd.DataFrame, length: float) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        total = len(parts) + float(np.sum(lengths(parts) / length))
        reach = float(np.max((parts["base"] - parts["origin"]).to_numpy() / length))
    limits.require_memory(
        300 * max(total, reach), f"Compositing to {length:g}", "Take a greater length."
    )
    origin, slack = parts["origin"].to_numpy(), _rounding(length)
    first = np.floor((parts["top"].to_numpy() - origin + slack) / length).astype(np.int64)
    last = np.ceil((parts["base"].to_numpy() - origin - slack) / length).astype(np.int64) - 1
    owners, rank = owners_and_ranks(np.maximum(last - first, 0) + 1)
    pieces, step = parts.iloc[owners].reset_index(names="part"), first[owners] + rank
    pieces["top"] = np.where(rank == 0, pieces["top"], origin[owners] + step * length)
    pieces["base"] = np.where(
        step >= last[owners], pieces["base"], origin[owners] + (step + 1) * length
    )
    return pieces.assign(composite=pieces.assign(step=step).groupby(["run", "step"]).ngroup())
