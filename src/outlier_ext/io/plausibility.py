"""Holding what was read against plain sense.

Every reader, in Python and in both commands, asks here before it returns. A check names what it
finds by hole or line, and corrects nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, listing
from outlier_ext.geo.projection import METRES_PER_DEGREE
from outlier_ext.geo.rotation import to_local
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.io.table import Table
from outlier_ext.runtime.parallel import thread_count
from outlier_ext.samples import names
from outlier_ext.samples.spacing import remoteness

# A place that is this many times as far out as all the others is a slip of the keyboard (90 km from
# a deposit of 600 m), unless over this share of the places are there.
_MISTAKEN, _MOST_MISTAKES = 300, 0.25
_SWAPPED = " Their x and y look swapped."

# A sample has leapt if it is twice as far from the one above as their depths allow, and this many
# usual steps more, which covers rounded coordinates.
_LEAP = 5

# A hole within this many degrees of the vertical may fairly be drawn as vertical.
_NEARLY_VERTICAL = 10

# Rocks run from about 1.3 to 5 t/m3, so all are within this factor of any median. No rock has 25.
_DENSITY_FACTOR, DENSEST = 4, 25

# Blocks that are this many times as long as all the others, and under this share, are no parents.
_SIZE_FACTOR, _RARE = 4, 0.01

# Blocks may seem to overlap by these shares of the smaller edge and of the model's longest, where
# centroids and sizes were rounded.
_ROUNDED_EDGE, _ROUNDED_PLACE = 0.05, 0.002
_BLOCKS_AT_ONCE = 100_000

# The phases of centroids within a block's length agree to 1 along a lattice, and 0 across it.
_ON_LATTICE = 0.3


def places(table: Table, rows: Bools, holes: NDArray[Any] | None) -> str:
    """Some rows in words, with their holes if they have any."""
    if holes is None:
        return table.where(rows)
    return f"hole {listing(pd.unique(holes[rows]), 10)} ({table.where(rows)})"


@dataclass(frozen=True, eq=False)
class Distant:
    """The rows that lie far from all the others, those that are surely mistakes, and a clue."""

    rows: Bools
    mistaken: Bools
    clue: str

    def resolve(
        self, table: Table, holes: NDArray[Any] | None, what: str, choice: str | None, skip: bool
    ) -> tuple[Bools, list[str]]:
        """The rows to leave out, and what to say. The user's `choice` is "skip", "keep" or None.

        With no choice, sure mistakes are refused, or left out if all bad rows are to be: `skip`.
        """
        if choice is None:
            dropped = self.mistaken
        else:
            dropped = self.rows & (checks.one_of(choice, "distant", ("skip", "keep")) == "skip")

        def finding(rows: Bools) -> str:
            where = places(table, rows, holes)
            return f"Some {what} lie far from all the others: {where}.{self.clue}"

        if dropped.any() and choice is None and not skip:
            raise InputError(
                f"{finding(dropped)} Correct them, or set distant to "
                '"skip" to leave them out, or to "keep" if they are right.'
            )
        remarks = [f"{finding(dropped)} They are left out."] if dropped.any() else []
        if (kept := self.rows & ~dropped).any():
            remarks.append(
                f"{finding(kept)} They are kept, and have no say in the size of cells or blocks. "
                'To leave them out, set distant to "skip".'
            )
        return dropped, remarks


def distant(coords: Floats, used: Bools, *, degrees: bool, reach: float = 0) -> Distant:
    """The `used` rows that lie far from all the others.

    `reach` is the length of the holes, for collars: a fan from one place is no cluster.
    """
    points = coords[used]
    if degrees:
        points, reach = points[:, :2].copy(), reach / METRES_PER_DEGREE
        middle = np.quantile(points[:, 0], 0.5, method="lower")
        points[:, 0] = (points[:, 0] - middle + 180) % 360  # The date line parts nothing.
    sites, site_of = np.unique(points, axis=0, return_inverse=True)
    by_site = remoteness(sites, reach)
    remote = np.zeros(len(coords))
    remote[used] = by_site[site_of.ravel()]
    far = remote > 0
    mistaken = (remote > _MISTAKEN) & (np.mean(by_site > 0) <= _MOST_MISTAKES)
    if coords.shape[1] < 2:
        return Distant(far, mistaken, "")
    if not far.any():
        far = _mirrored(coords[:, :2], used, reach)
        return Distant(far, far, _SWAPPED if far.any() else "")
    plan, others = coords[:, :2], coords[used & ~far, :2]
    margin = np.ptp(others, axis=0).max() + reach
    low, high = others.min(axis=0) - margin, others.max(axis=0) + margin

    def among_others(points: Floats) -> Bools:
        return ((low <= points) & (points <= high)).all(axis=1)

    swapped = far & among_others(plan[:, ::-1]) & ~among_others(plan)
    zero = far & ((plan == 0) & ((low > 0) | (high < 0))).any(axis=1)
    clue = ""
    if swapped.any():
        clue = _SWAPPED
    elif zero.any():
        clue = " A coordinate of 0 may stand for a blank."
    return Distant(far, mistaken | swapped | zero, clue)


def _mirrored(plan: Floats, used: Bools, reach: float) -> Bools:
    """The smaller of two distant groups that would be one if its x and y were swapped.

    This needs no majority, so it serves where half are swapped, or one of three.
    """
    lesser, greater = np.sort(plan[used], axis=1).T
    width = max(np.ptp(lesser), np.ptp(greater)) + reach
    if not 0 < _MISTAKEN * width < (greater - lesser).min():
        return np.zeros(len(plan), bool)
    x_greater = plan[:, 0] > plan[:, 1]
    return min(used & x_greater, used & ~x_greater, key=np.count_nonzero)


def zero_elevations(table: Table, z: Floats, used: Bools, holes: NDArray[Any]) -> list[str]:
    """Collars at a height of exactly 0, far below ground that is high and not steep."""
    zero, others = used & (z == 0), z[used & (z != 0)]
    if not 0 < zero.sum() < len(others) or others.min() < max(100, 2 * np.ptp(others)):
        return []
    return [
        f"The collar's elevation is 0 for {places(table, zero, holes)}, and over "
        f"{others.min():,.0f} for all the others. It may stand for a blank."
    ]


def holes_at_one_point(holes: NDArray[Any], coords: Floats, depths: Floats | None) -> pd.Series:
    """For each hole with several samples, whether all that have coordinates have the same."""
    rows = pd.DataFrame(coords).assign(depth=np.arange(len(holes)) if depths is None else depths)
    counts = rows.groupby(holes, sort=False).nunique()
    several = counts[counts.pop("depth") > 1]
    return (several == 1).all(axis=1)


def odd_places(
    table: Table, rows: Bools, holes: NDArray[Any] | None, coords: Floats, depths: Floats | None
) -> list[str]:
    """Where a table's own 3-D coordinates do not follow its holes, in some of its `rows`."""
    if holes is None:
        repeats = pd.DataFrame(coords[rows]).duplicated().sum()
        if depths is None or 2 * repeats < rows.sum():
            return []
        return [
            f"{repeats:,} samples lie at another's point, whatever their depths. If those are "
            "collars, set hole, and they are desurveyed."
        ]
    coords = np.where(rows[:, None], coords, np.nan)
    piled = holes_at_one_point(holes[rows], coords[rows], None if depths is None else depths[rows])
    if depths is None:  # With no depths to tell, a few may be a sample and its repeat.
        piled &= piled.mean() > 0.5
    remarks = []
    if piled.any():
        remarks.append(
            f"All the samples lie at one point in {piled.sum():,} of {len(piled):,} holes: "
            f"{listing(piled.index[piled], 10)}. If that is the collar, give a table of collars, "
            "and from and to."
        )
    if depths is not None:
        remarks += _leaps(table, holes, coords, depths)
        remarks += _falsely_vertical(table, holes, coords, depths, piled)
    return remarks


def steps_down_holes(
    holes: NDArray[Any], coords: Floats, depths: Floats
) -> tuple[Ints, Floats, Floats]:
    """The located rows that have another above them, with the distance and the depth from it."""
    rows = np.flatnonzero(~np.isnan(coords).any(axis=1) & ~np.isnan(depths))
    rows = rows[np.lexsort((depths[rows], pd.factorize(holes[rows])[0]))]
    distances, steps = np.linalg.norm(np.diff(coords[rows], axis=0), axis=1), np.diff(depths[rows])
    known = (holes[rows[1:]] == holes[rows[:-1]]) & (steps > 0) & (distances > 0)
    return rows[1:][known], distances[known], steps[known]


def _leaps(table: Table, holes: NDArray[Any], coords: Floats, depths: Floats) -> list[str]:
    rows, distances, steps = steps_down_holes(holes, coords, depths)
    if not len(rows):
        return []
    allowed = np.median(distances / steps) * (2 * steps + _LEAP * np.median(steps))
    leaps = np.isin(np.arange(len(holes)), rows[distances > allowed])
    if not leaps.any():
        return []
    return [
        "Some samples are farther from the one above than their depths allow: "
        f"{places(table, leaps, holes)}. Check their coordinates."
    ]


def _falsely_vertical(
    table: Table, holes: NDArray[Any], coords: Floats, depths: Floats, piled: pd.Series
) -> list[str]:
    """Holes that have their collar's x and y on every row, and a dip that says otherwise."""
    if len(found := names.candidates(table.names, "dip")) != 1 or not table.is_numeric(found[0]):
        return []
    tilts = pd.Series(np.abs(table.values(found[0], coordinate=True)[0])).groupby(holes).median()
    inclined = tilts.index[tilts.between(_NEARLY_VERTICAL, 90 - _NEARLY_VERTICAL)]
    vertical = holes_at_one_point(holes, coords[:, :2], depths)
    wrong = vertical.index[vertical].intersection(inclined).difference(piled.index[piled])
    if not len(wrong):
        return []
    return [
        f"The samples lie straight down in {listing(wrong, 10)}, where {found[0]} says that the "
        "hole is inclined. Give a table of collars to have them desurveyed."
    ]


def rising_holes(holes: Sequence[str], ends: Floats, collars: Floats) -> list[str]:
    """Holes that go up, given the elevations of their `ends` and of all the collars."""
    if not holes:
        return []
    in_the_air = [hole for hole, end in zip(holes, ends, strict=True) if end > collars.max()]
    if len(in_the_air) == len(holes):
        found = f"goes up, and ends above every collar: {listing(holes, 10)}."
    else:
        found = f"goes up: {listing(holes, 10)}."
        if in_the_air:
            found += f" Of these, {listing(in_the_air, 10)} would end above every collar."
    subject = "1 hole" if len(holes) == 1 else f"Each of {len(holes):,} holes"
    return [f"{subject} {found} If all were drilled downward, set down to either."]


def odd_densities(name: str, density: Floats, lines: pd.Index) -> list[str]:
    """Densities far from the others, or all in another unit. 0 is for air."""
    rock = density > 0
    if not rock.any():
        return []
    median, remarks = float(np.median(density[rock])), []
    odd = rock & ((density > _DENSITY_FACTOR * median) | (density < median / _DENSITY_FACTOR))
    if odd.any():
        values = listing((f"{value:g}" for value in pd.unique(density[odd])), 4)
        remarks.append(
            f"{name} is {values} in {checks.rows_named(lines[odd])}, far from its median of "
            f"{median:g}, and is used as it stands. If that means no value, set missing to it."
        )
    if median > DENSEST:
        remarks.append(
            f"{name} has a median of {median:g}. If that is in kg/m3, the tonnes are kilograms."
        )
    return remarks


def odd_blocks(model: BlockModel, lines: pd.Index) -> list[str]:
    """Blocks that overlap, are far larger than the others or far from them, or are askew."""
    remarks = []
    local = to_local(model.centers, model.rotation)
    if _off_lattice(local, model.sizes):  # Then neighbours would seem to overlap, too.
        remarks.append(
            "The centroids do not lie in rows along the blocks' axes. If the model is rotated, "
            f"set rotation; the azimuth is now {model.rotation[0]:g}."
        )
        remarks += _overlaps(model, np.zeros((0, 2), np.int64), lines)
    elif len(pairs := _overlapping_pairs(local, model.sizes)):
        remarks += _overlaps(model, pairs, lines)
    if (large := _oversized(model.sizes)).any():
        remarks.append(
            f"A block is over {_SIZE_FACTOR} times as long as all the others in "
            f"{checks.rows_named(lines[large])}. Check its size."
        )
    reach = float(np.linalg.norm(np.median(model.sizes, axis=0)))
    if (far := remoteness(model.centers, reach) > 0).any():
        remarks.append(
            f"Blocks lie far from all the others in {checks.rows_named(lines[far])}. Check their "
            "coordinates."
        )
    return remarks


def _off_lattice(local: Floats, sizes: Floats) -> bool:
    axes_off = 0
    for along, size in zip(local.T, sizes.T, strict=True):
        usual = pd.Series(size).mode()[0]
        steps = along[size == usual] % usual / usual
        if len(steps) > 10 and np.abs(np.exp(2j * np.pi * steps).mean()) < _ON_LATTICE:
            axes_off += 1
    return axes_off > 1


def _oversized(sizes: Floats) -> Bools:
    large = np.zeros(len(sizes), bool)
    rare = max(1, int(_RARE * len(sizes)))
    if len(sizes) > 10:
        for edges in sizes.T:
            large |= edges > _SIZE_FACTOR * np.partition(edges, -rare - 1)[-rare - 1]
    return large


def _overlapping_pairs(local: Floats, sizes: Floats) -> Ints:
    """Blocks that overlap their nearest neighbour, shape (k, 2).

    Measured in parents' edges, and along the axis on which it is farthest, a centroid inside a
    parent is nearer to it than any outside. So no parent with sub-blocks in it is missed.
    """
    from scipy.spatial import KDTree

    longest = np.quantile(sizes, 1 - _RARE, axis=0, method="higher")
    scaled = (local - local.min(axis=0)) / longest
    tree = KDTree(scaled, balanced_tree=False)
    pairs = []
    for start in range(0, len(local), _BLOCKS_AT_ONCE):
        rows = np.arange(start, min(start + _BLOCKS_AT_ONCE, len(local)))
        # Neighbours that only touch are a whole edge away, and need not be looked for.
        reach = (1 - _ROUNDED_EDGE) * max(1, (sizes[rows] / longest).max())
        _, nearest = tree.query(
            scaled[rows], 2, p=np.inf, distance_upper_bound=reach, workers=thread_count()
        )
        others = np.where(nearest[:, 0] == rows, nearest[:, 1], nearest[:, 0])
        rows, others = rows[others < len(local)], others[others < len(local)]
        shared = (sizes[rows] + sizes[others]) / 2 - np.abs(local[rows] - local[others])
        smaller = np.minimum(sizes[rows], sizes[others])
        rounding = np.minimum(_ROUNDED_EDGE * smaller + _ROUNDED_PLACE * longest, smaller / 2)
        overlap = (shared > rounding).all(axis=1)
        pairs.append(np.column_stack([rows[overlap], others[overlap]]))
    return np.concatenate(pairs)


def _overlaps(model: BlockModel, pairs: Ints, lines: pd.Index) -> list[str]:
    remarks = []
    boxes = pd.DataFrame(np.hstack([model.centers, model.sizes]))
    repeats = boxes.duplicated().to_numpy()
    if repeats.any() and np.ndim(model.proportion):
        # A partial model lists a block once for each domain that has a share of it.
        shares = pd.Series(model.proportion).groupby([boxes[each] for each in boxes])
        repeats = repeats & (shares.transform("sum").to_numpy() > 1.01)
    if repeats.any():
        have = "block has" if repeats.sum() == 1 else "blocks have"
        remarks.append(
            f"{repeats.sum():,} {have} the centroid of an earlier one, so the tonnes count "
            f"twice: {checks.rows_named(lines[repeats])}."
        )
    first, second = pairs.T
    pairs = pairs[(boxes.to_numpy()[first] != boxes.to_numpy()[second]).any(axis=1)]
    if len(pairs):
        volumes = model.sizes.prod(axis=1)[pairs]
        larger = np.unique(np.where(volumes[:, 0] >= volumes[:, 1], pairs[:, 0], pairs[:, 1]))
        overlap = "block overlaps" if len(larger) == 1 else "blocks overlap"
        remarks.append(
            f"{len(larger):,} {overlap} others, so that ground counts twice: "
            f"{checks.rows_named(lines[larger])}. One pair is "
            f"{checks.rows_named(lines[np.sort(pairs[0])])}. Check the sizes, and remove parents "
            "that are listed beside their sub-blocks."
        )
    return remarks
