"""The search for neighbours, which the krigings of one set of points share."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.grids.targets import Blocks, block_points, point_count, take
from outlier_ext.kriging.neighbours import find
from outlier_ext.kriging.search import Search, ellipsoid
from outlier_ext.kriging.walk import LEAF_SIZE, Batch, Rules
from outlier_ext.runtime.parallel import in_threads, spans
from outlier_ext.samples.samples import Samples, geometry_of
from outlier_ext.samples.sites import rounding_of, sites_of
from outlier_ext.samples.tree import build_tree, in_three_axes

# Treatments krige the same chunk of targets with one model after another, so a finder keeps the
# neighbours of its latest few sets of targets, unless there are more than in a chunk.
_SEARCHES_KEPT = 4
_MOST_NEIGHBOURS_KEPT = 2_000_000

_POINTS_AT_ONCE = 30_000


@dataclass(frozen=True)
class Exclusions:
    """Points that some targets may not use. Arrays are over the points, or over the targets."""

    keys: Ints | None = None  # by default, each point's own number
    barred: Ints | None = None  # (targets, 2): the first and last key that a target may not use
    confined: Bools | None = None
    confinement: Floats | None = None  # takes a lag to the unit ball in which those points count


class _Searched(NamedTuple):
    """The neighbours found so far of one set of targets."""

    request: tuple[bytes | None, ...]  # the targets and their exclusions
    batches: dict[tuple[int, int], Batch]  # by the start and stop of their rows


class Finder:
    """A tree of distinct points, in the space where a search is a sphere."""

    def __init__(
        self, coords: Floats, isometry: Floats, radius: float, search: Search, holes: Ints | None
    ) -> None:
        self.settings = _settings(isometry, radius, search, holes)
        self.search, self.most = search, int(min(search.max_samples, len(coords)))
        # Centring keeps the digits of large map coordinates.
        self.origin = np.array([(along.min() + along.max()) / 2 for along in coords.T])
        self.to_tree = np.eye(3)
        self.to_tree[: len(isometry), : len(isometry)] = isometry
        self.radius = radius + rounding_of(coords) * float(np.abs(self.to_tree).max())
        self.tree = build_tree(transformed_points(self.to_tree, self.centred(coords)), LEAF_SIZE)
        self._holes = np.zeros(len(coords), np.int64) if holes is None else holes[self.tree.order]
        changes = np.r_[0, np.cumsum(self._holes[1:] != self._holes[:-1])]
        first, last = self.tree.spans[:, 0], self.tree.spans[:, 1] - 1
        self._node_holes = np.where(changes[first] == changes[last], self._holes[first], -1)
        self._searched: deque[_Searched] = deque(maxlen=_SEARCHES_KEPT)

    def __getstate__(self) -> dict[str, Any]:
        # A worker has targets of its own, so it is sent no neighbours.
        return vars(self) | {"_searched": deque(maxlen=_SEARCHES_KEPT)}

    def centred(self, points: Floats) -> Floats:
        """Points from the origin, in three axes."""
        return in_three_axes(points - self.origin)

    def ordered(self, array: np.ndarray | None, dtype: type) -> np.ndarray:
        """An array over the points, in tree order; empty for None."""
        return np.zeros(0, dtype) if array is None else array[self.tree.order].astype(dtype)

    def searching(self, centers: Floats, exclusions: Exclusions) -> Callable[[slice], Batch]:
        """A function from some rows of the targets to their neighbours."""
        rules = self._rules(exclusions)
        keep = len(centers) * self.most <= _MOST_NEIGHBOURS_KEPT
        found = self._kept_batches(centers, exclusions) if keep else {}

        def at(rows: slice) -> Batch:
            if (batch := found.get((rows.start, rows.stop))) is None:
                points = transformed_points(self.to_tree, self.centred(centers[rows]))
                barred = np.empty((len(points), 2), np.int64)
                barred[:] = (0, -1) if exclusions.barred is None else exclusions.barred[rows]
                chosen = np.zeros((len(points), self.most), np.int32)
                batch = Batch(points, barred, chosen, np.empty(len(points), np.int64))
                find(self.tree, rules, batch)
                if keep:
                    found[rows.start, rows.stop] = batch
            return batch

        return at

    def _kept_batches(self, centers: Floats, given: Exclusions) -> dict[tuple[int, int], Batch]:
        parts = centers, given.keys, given.barred, given.confined, given.confinement
        request = tuple(None if part is None else part.tobytes() for part in parts)
        for earlier in self._searched.copy():  # Another thread may add to them.
            if earlier.request == request:
                return earlier.batches
        latest = _Searched(request, {})
        self._searched.append(latest)
        return latest.batches

    def _rules(self, given: Exclusions) -> Rules:
        confinement, dim = np.zeros((3, 3)), len(self.origin)
        if given.confinement is not None:
            confinement[:dim, :dim] = given.confinement @ np.linalg.inv(self.to_tree[:dim, :dim])
        return Rules(
            # A sample that lies on the ellipsoid is inside it, however the rounding falls.
            float(self.radius**2 * (1 + 1e-12)),
            self.most,
            int(min(self.search.max_per_octant or self.most, self.most)),
            int(min(self.search.max_per_hole or self.most, self.most)),
            self._holes,
            self._node_holes,
            self.tree.order if given.keys is None else self.ordered(given.keys, np.int64),
            self.ordered(given.confined, bool),
            confinement,
        )


def finder_for(coords: Floats, search: Search, model: gs.CovModel, holes: Ints | None) -> Finder:
    """A finder of these points, along the model's axes unless the search has its own."""
    isometry, radius = ellipsoid(search, model)
    return Finder(coords, isometry, radius, search, holes)


def shared_finder(
    samples: Samples, search: Search, model: gs.CovModel, holes: Ints | None
) -> Finder:
    """The finder of the samples' sites, which the samples keep for krigings that search alike."""
    isometry, radius = ellipsoid(search, model)
    settings = _settings(isometry, radius, search, holes)
    kept = geometry_of(samples).finders
    for finder in kept.copy():  # Another thread may add to them.
        if finder.settings == settings:
            return finder
    finder = Finder(sites_of(samples).coords, isometry, radius, search, holes)
    kept.append(finder)
    return finder


def nearest_points(coords: Floats, isometry: Floats, blocks: Blocks) -> Ints:
    """Which of these places is nearest to each point of each block, once lags are transformed."""
    finder = Finder(coords, isometry, np.inf, Search(max_samples=1), None)

    def of(rows: slice) -> Ints:
        points = block_points(take(blocks, rows))
        found = finder.searching(points, Exclusions())(slice(len(points)))
        return finder.tree.order[found.chosen[:, 0]]

    parts = spans(len(blocks), _POINTS_AT_ONCE // point_count(blocks))
    return np.concatenate([np.zeros(0, np.int64), *in_threads(of, parts, "Nearest samples")])


def _settings(
    isometry: Floats, radius: float, search: Search, holes: Ints | None
) -> tuple[object, ...]:
    """All that decides which points are a target's neighbours."""
    quotas = search.max_samples, search.max_per_octant, search.max_per_hole
    return isometry.tobytes(), radius, quotas, None if holes is None else holes.tobytes()


def transformed_points(matrix: Floats, points: Floats) -> Floats:
    """Each point times a matrix."""
    # Not a BLAS product: its threads would spin on while the kernels need the cores.
    return np.ascontiguousarray(np.einsum("ij,nj->ni", matrix, points))
