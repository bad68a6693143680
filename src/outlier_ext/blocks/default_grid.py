"""A grid for samples that came without one, and the domain of each block."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.blocks.envelope import Envelope, downhole_steps
from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, numbers, warn
from outlier_ext.grids.block_model import size_range
from outlier_ext.grids.grid import Grid, grid_of_cells
from outlier_ext.grids.targets import Blocks, is_grid, sizes_of, take
from outlier_ext.runtime.parallel import spans, thread_count
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.spacing import coarse_spacing, spacing_of, usual_spacing

_ROUND_SIZES = np.array([1, 2, 2.5, 5, 10])
_MOST_BLOCKS = 150_000

# A sample is a stray beyond this many times the width of the middle 90%, if it stretches the box
# past so many blocks.
_STRAY, _WIDE_BOX = 30, 4_000_000

# Just past the middle of a square of samples, which is 0.71 spacings from its corners.
_REACH = 0.75

# Holes are far-flung if they make the coarse spacing this many times that of the main drilling. The
# grid then follows the main drilling, and leaves the wide gaps between the others empty.
_FAR_FLUNG = 2

# Samples that span less than this share of a block's edge along an axis have no extent there.
_FLAT = 0.01

# The fewest blocks across the samples' box, and across a layer, whose sloping faces need more.
_ACROSS_BOX, _ACROSS_LAYER = 4, 6

# Groups of samples that are small beside the gaps between them are deposits, if they are few, and
# have enough samples for a spacing, and are wider than this share of their length.
_FEW_DEPOSITS, _FEWEST_IN_DEPOSIT, _STRAIGHT = 6, 12, 0.05

# What a study holds for each block.
_BYTES_PER_BLOCK = 200


def lay_grid(samples: Samples, block_size: Any) -> tuple[Grid, dict[str, str]]:
    """Blocks in the ground between drillholes, or for other samples, near one and in their box.

    By default a block's edge is a round number near a third of the samples' coarse spacing: less
    where the sampled volume is thin, and more if there would be too many blocks. The setting that
    comes with the grid then says so.
    """
    spacing, extent = _spacing(samples), np.ptp(samples.coords, axis=0)
    checks.refuse_rows(
        beyond_reach(samples),
        "The grid cannot reach samples that lie so far from all the others",
        "Correct their coordinates, leave them out, or give a grid of your own.",
        samples.index,
    )
    steps, flat = downhole_steps(samples, spacing), extent < _FLAT * spacing / 3
    if block_size is None and not steps and flat.any() and not flat.all():
        return _one_layer(samples, flat)
    reach = np.inf
    if steps and spacing > _FAR_FLUNG * (usual_gap := usual_spacing(samples)):
        spacing, reach = usual_gap, usual_gap
    envelope = steps and Envelope(samples.coords, *steps, spacing)

    def laid(size: Floats) -> Grid:
        if not envelope:
            return _near(samples, size, spacing)
        grid = _between(samples, envelope, size)
        if reach == np.inf:
            return grid
        return take(grid, _nearest_sites(samples, grid)[0] <= max(reach, np.linalg.norm(size) / 2))

    if block_size is not None:
        return laid(checks.per_axis(block_size, "block_size", samples.dim)), {}
    edge, thin = spacing / 3, envelope.chords / _ACROSS_LAYER if envelope else extent / _ACROSS_BOX
    occupied = len(pd.DataFrame(samples.coords // spacing).drop_duplicates())
    usual = _edges(edge, thin)
    while True:
        size = _edges(edge, thin)
        volume = (
            envelope.volume if envelope else occupied * np.minimum(extent + size, spacing).prod()
        )
        if volume / size.prod() < 4 * _MOST_BLOCKS and len(grid := laid(size)) <= _MOST_BLOCKS:
            words = (
                f"coarsened from the usual {numbers(usual)} to {numbers(size)}, to keep within "
                f"{_MOST_BLOCKS:,} blocks. Give a block size or a block model for finer ones"
            )
            return grid, {} if (size == usual).all() else {"Block size": words}
        edge, thin = edge * 1.5, thin * (1.25 if edge > thin.max() else 1)


def _one_layer(samples: Samples, flat: Bools) -> tuple[Grid, dict[str, str]]:
    """The grid of the other axes, with an edge of 1 and one point along those that are `flat`.

    So samples at one elevation get the estimates and the tonnes that they would in 2-D.
    """
    plan, sizing = lay_grid(Samples(samples.coords[:, ~flat], samples.values), None)
    origin, size = np.median(samples.coords, axis=0) - 0.5, np.ones(samples.dim)
    count, points = np.ones((2, samples.dim), np.int64)
    origin[~flat], size[~flat], count[~flat] = plan.origin, plan.size, plan.count
    points[~flat] = plan.discretization
    grid = grid_of_cells(origin, size, count, plan.cells, samples.crs)
    grid.discretization = tuple(points.tolist())
    axes = " and ".join(axis for axis, level in zip("xyz", flat, strict=False) if level)
    warn(
        f"The samples do not vary in {axes}, so the blocks measure 1 that way, and count as they "
        f"would in {plan.dim}-D. Give a block size for each axis to change that."
    )
    return grid, sizing


def _edges(edge: float, thin: Floats) -> Floats:
    return np.array([_rounded(min(edge, max(most, edge / 100))) for most in thin])


def _spacing(samples: Samples) -> float:
    """The coarse spacing; of the largest deposit, where it would be the gap between a few."""
    spacing, rest, groups = spacing_of(samples), sites_of(samples).coords, list[Floats]()
    while len(rest) and len(groups) < _FEW_DEPOSITS:
        near = np.linalg.norm(rest - rest[0], axis=1) < spacing / 2
        groups.append(rest[near])
        rest = rest[~near]
    if len(rest) or len(largest := max(groups, key=len)) < _FEWEST_IN_DEPOSIT:
        return spacing
    spreads = np.linalg.svd(largest - largest.mean(axis=0), compute_uv=False)
    one_hole = samples.dim == 3 and spreads[1] < _STRAIGHT * spreads[0]
    return spacing if one_hole else coarse_spacing(largest)


def beyond_reach(samples: Samples) -> Bools:
    """The samples that would stretch a grid over empty ground, as a mistyped coordinate does."""
    low, high = np.quantile(samples.coords, [0.05, 0.95], axis=0)
    width = np.linalg.norm(high - low) or np.inf
    far = np.linalg.norm(samples.coords - (low + high) / 2, axis=1) > _STRAY * width
    if far.any():
        far &= math.prod(np.ptp(samples.coords, axis=0) / (_spacing(samples) / 3) + 1) > _WIDE_BOX
    return np.asarray(far)


def _rounded(length: float) -> float:
    sizes = _ROUND_SIZES * 10.0 ** math.floor(math.log10(length))
    return float(sizes[np.argmin(np.abs(np.log(sizes / length)))])


def require_room(count: float) -> None:
    """Refuse a study of more blocks than there is memory for."""
    what = f"A study of {count:,.0f} blocks"
    limits.require_memory(_BYTES_PER_BLOCK * count, what, "Use larger blocks.")


def _box(low: Floats, high: Floats, size: Floats) -> tuple[Floats, Ints]:
    """The origin and counts of a grid over a box, with its edges on multiples of the size."""
    origin = np.floor(low / size) * size
    count = np.maximum(np.ceil((high - origin) / size), 1)
    if math.prod(count.tolist()) >= 2**62:
        raise InputError(f"Blocks of {numbers(size)} are too many to number. Use larger blocks.")
    return origin, count.astype(np.int64)


def _between(samples: Samples, envelope: Envelope, size: Floats) -> Grid:
    """The blocks that have their centre in the envelope, or hold a sample."""
    origin, count = _box(envelope.low, envelope.high, size)
    require_room(envelope.volume / size.prod())
    indices = ((samples.coords - origin) // size).astype(np.int64)
    sampled = np.ravel_multi_index(tuple(indices.T), tuple(count), "clip", "F")
    runs = [_merged([run]) for run in envelope.runs(origin, size, count)]
    starts, stops = _merged([*runs, (sampled, sampled + 1)])
    lengths = stops - starts
    cells = np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
    return grid_of_cells(origin, size, count, cells, samples.crs)


def _merged(runs: Iterable[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    """The union of runs of cells, as runs in order that do not touch."""
    starts, stops = (np.sort(np.concatenate(ends)) for ends in zip(*runs, strict=True))
    gaps = np.flatnonzero(starts[1:] > stops[:-1])
    return np.r_[starts[:1], starts[gaps + 1]], np.r_[stops[gaps], stops[-1:]]


def _near(samples: Samples, size: Floats, spacing: float) -> Grid:
    """The blocks with a sample near their centre, found by halving the boxes that may hold one."""
    from scipy.spatial import KDTree

    origin, count = _box(samples.coords.min(axis=0), samples.coords.max(axis=0), size)
    tree = KDTree(sites_of(samples).coords)
    reach = max(_REACH * spacing, 0.51 * float(np.linalg.norm(size)))
    kept, span = np.zeros((1, samples.dim), np.int64), 2 ** np.ceil(np.log2(count)).astype(np.int64)
    while span.max() > 1:
        axis = np.argmax((span > 1) * span * size)
        span[axis] //= 2
        kept = np.vstack([kept, kept + span * (np.arange(samples.dim) == axis)])
        kept = kept[kept[:, axis] < count[axis]]
        slack = float(np.linalg.norm((span - 1) * size)) / 2
        centers = (kept + span / 2) * size + origin
        distances = tree.query(centers, distance_upper_bound=reach + slack)[0]
        certain = kept[distances < reach - slack]
        require_room(np.minimum(span, count - certain).prod(axis=1, dtype=float).sum())
        kept = kept[np.isfinite(distances)]
    cells = np.sort(np.ravel_multi_index(tuple(kept.T), tuple(count), order="F"))
    return grid_of_cells(origin, size, count, cells, samples.crs)


def describe_grid(blocks: Blocks) -> str:
    """A grid or a block model in words."""
    if not is_grid(blocks):
        words = f"{len(blocks):,} given blocks {size_range(sizes_of(blocks))}"
    else:
        counts = " x ".join(map(str, blocks.count))
        corner = ", ".join(f"{x:.12g}" for x in blocks.origin)
        words = (
            f"{len(blocks):,} blocks of {numbers(blocks.size)}, from {counts} "
            f"with the lower corner at {corner}"
        )
    angles = zip(("azimuth", "dip", "plunge"), blocks.rotation, strict=True)
    rotation = ", ".join(f"{name} {angle:g}" for name, angle in angles if angle)
    return f"{words}, rotated to {rotation}" if rotation else words


def block_domains_of(samples: Samples, blocks: Blocks) -> NDArray[Any]:
    """Each block takes the domain of its nearest sample."""
    if samples.domains is None:
        return np.broadcast_to(np.array("all", object), len(blocks))
    return samples.domains[sites_of(samples).first[_nearest_sites(samples, blocks)[1]]]


def _nearest_sites(samples: Samples, blocks: Blocks) -> tuple[Floats, Ints]:
    """The distance from each block's centre to the nearest site, and which that is."""
    from scipy.spatial import KDTree

    tree = KDTree(sites_of(samples).coords)
    distances, sites = np.empty(len(blocks)), np.empty(len(blocks), np.int64)
    for rows in spans(len(blocks), 500_000):
        distances[rows], sites[rows] = tree.query(
            take(blocks, rows).centers, workers=thread_count()
        )
    return distances, sites
