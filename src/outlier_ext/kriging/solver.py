"""Distinct points, a model and a search, made ready for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core import limits
from outlier_ext.core.block_model import BlockModel
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.core.parallel import in_threads, spans
from outlier_ext.core.sites import rounding_of
from outlier_ext.core.targets import (
    Targets,
    block_offsets,
    centers_of,
    has_one_shape,
    sizes_of,
    take,
)
from outlier_ext.core.tree import build_tree, in_three_axes
from outlier_ext.covariance.flat import FlatModel, flatten
from outlier_ext.covariance.models import covariance, total_sill
from outlier_ext.kriging import neighbours, system
from outlier_ext.kriging.search import Search, ellipsoid
from outlier_ext.kriging.shapes import unit_block

_TARGETS_PER_BATCH = 4096


@dataclass(frozen=True)
class Variation:
    """Departures from plain kriging. Arrays are over the solver's points, or over the targets."""

    keys: Ints | None = None
    barred: Ints | None = None  # (targets, 2): the first and last key that a target may not use
    confined: Bools | None = None
    confinement: Floats | None = None  # takes a lag to the unit ball in which those points count
    lifts: Floats | None = None
    classes: Floats | None = None
    class_shares: Floats | None = None


class Solver:
    """Solves local kriging systems on distinct points. Its input is already checked."""

    def __init__(
        self,
        coords: Floats,
        structures: Sequence[gs.CovModel],
        search: Search,
        *,
        holes: Ints | None = None,
        flat: FlatModel | None = None,
    ) -> None:
        self.most = int(min(search.max_samples, len(coords)))
        limits.require_count(
            self.most, limits.DENSE_SAMPLES, "samples in one system", "Lower max_samples."
        )
        self.structures, self.search = structures, search
        self.model = flat or flatten(structures)
        self.sill = total_sill(structures)
        # Centring keeps the digits of large map coordinates.
        self.origin = (coords.min(axis=0) + coords.max(axis=0)) / 2
        centred = in_three_axes(coords - self.origin)
        self.to_tree = np.eye(3)
        dim = coords.shape[1]
        self.to_tree[:dim, :dim], self.radius = ellipsoid(search, structures[0])
        self.radius += rounding_of(coords) * float(np.abs(self.to_tree).max())
        self.tree = build_tree(_turned(self.to_tree, centred), neighbours.LEAF_SIZE)
        order = self.tree.order
        self.placed = np.stack([_turned(t, centred[order]) for t in self.model.transforms], axis=1)
        self.holes = np.zeros(len(order), np.int64) if holes is None else holes[order]

    def solve(
        self,
        targets: Targets,
        *,
        ordinary: bool,
        tolerance: float | None = None,
        columns: Ints | None = None,
        variation: Variation | None = None,
    ) -> tuple[Floats, np.ndarray, Ints, Floats]:
        """Weights as the three arrays of a CSR matrix, and variances.

        A point target within `tolerance` of a point takes that point alone. `columns` renumbers
        the points.
        """
        variation = variation or Variation()
        centers, total, most = centers_of(targets), len(targets), self.most
        limits.require_memory(
            12 * total * most + 20 * most**2,
            f"The weights of {total:,} targets on up to {most:,} samples each",
            "Lower max_samples, or use a treatment's estimate(), which works in chunks.",
        )
        rules = self._rules(variation)
        problem = self._problem(targets, ordinary, tolerance, columns, variation)
        sizes = sizes_of(targets) if len(problem.unit.points) else np.zeros((0, 3))  # type: ignore[arg-type]
        weights, indices = np.empty(total * most), np.empty(total * most, np.int32)
        counts, variance = np.empty(total, np.int64), np.empty(total)
        barred = _or_empty(variation.barred, np.int64).reshape(-1, 2)
        shares = _or_empty(variation.class_shares, float)

        def run(rows: slice) -> int:
            room = slice(rows.start * most, rows.stop * most)
            points = in_three_axes(centers[rows] - self.origin)
            results: Any = weights[room], indices[room], counts[rows], variance[rows]
            batch = system.Batch(
                points, in_three_axes(sizes[rows]), barred[rows], shares[rows], *results
            )
            work, held = neighbours.workspace(rules), system.scratch(problem, most)
            return system.krige_batch(self.tree, rules, problem, batch, work, held)

        batches = spans(total, min(_TARGETS_PER_BATCH, max(256, total // 8)))
        end = 0
        for rows, written in zip(batches, in_threads(run, batches, "Kriging"), strict=True):
            if written < 0:
                raise InputError(
                    "The model is not positive definite on these samples. Use one that is valid "
                    f"in {len(self.origin)}-D, or add a nugget."
                )
            start = rows.start * most
            if start > end:
                for array in (weights, indices):
                    array[end : end + written] = array[start : start + written]
            end += written
        return weights[:end], indices[:end], np.r_[0, np.cumsum(counts)], variance * self.sill

    def _rules(self, variation: Variation) -> neighbours.Rules:
        confinement = np.zeros((3, 3))
        if variation.confinement is not None:
            dim = len(self.origin)
            confinement[:dim, :dim] = variation.confinement @ np.linalg.inv(
                self.to_tree[:dim, :dim]
            )
        return neighbours.Rules(
            # A sample that lies on the ellipsoid is inside it, however the rounding falls.
            float(self.radius**2 * (1 + 1e-12)),
            self.most,
            int(min(self.search.max_per_octant or self.most, self.most)),
            int(min(self.search.max_per_hole or self.most, self.most)),
            self.holes,
            self.holes if variation.keys is None else self._ordered(variation.keys, np.int64),
            self._ordered(variation.confined, bool),
            confinement,
        )

    def _problem(
        self,
        targets: Targets,
        ordinary: bool,
        tolerance: float | None,
        columns: Ints | None,
        variation: Variation,
    ) -> system.Problem:
        mixed = targets if isinstance(targets, BlockModel) and not has_one_shape(targets) else None
        own, offsets = 1.0, block_offsets(take(targets, slice(1)))
        if len(offsets) == 1:
            offsets = np.zeros((1, 3))
        else:
            own = float(covariance(self.structures, offsets[:, None] - offsets).mean() / self.sill)
            tolerance = None
        return system.Problem(
            self.model,
            self.placed,
            self.tree.order if columns is None else self._ordered(columns, np.int64),
            self.to_tree,
            self.model.transforms @ in_three_axes(offsets).T,
            own,
            unit_block(self.model, mixed),
            int(min(self.search.min_samples, self.most + 1)),
            bool(ordinary),
            -1.0 if tolerance is None else float(tolerance) ** 2,
            self._ordered(variation.lifts, float),
            self._ordered(variation.classes, float),
        )

    def _ordered(self, array: np.ndarray | None, dtype: type) -> np.ndarray:
        return np.zeros(0, dtype) if array is None else array[self.tree.order].astype(dtype)


def _or_empty(array: np.ndarray | None, dtype: type) -> np.ndarray:
    return np.zeros(0, dtype) if array is None else np.array(array, dtype, order="C")


def _turned(matrix: Floats, points: Floats) -> Floats:
    # Not a BLAS product: its threads would spin on while the kernels need the cores.
    return np.einsum("ij,nj->ni", matrix, points)


def as_matrix(weights: Floats, columns: np.ndarray, starts: Ints, width: int) -> sparse.csr_matrix:
    """Wrap a solver's arrays without copying them."""
    return sparse.csr_matrix((weights, columns, starts), shape=(len(starts) - 1, width))
