"""Distinct points, a model and a search, made ready for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import gstools as gs
import numpy as np
import pandas as pd
from scipy import sparse

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.flat import FlatModel, flatten
from outlier_ext.covariance.models import covariance, total_sill
from outlier_ext.grids.targets import (
    Targets,
    block_offsets,
    centers_of,
    mixed_blocks,
    sizes_of,
    take,
)
from outlier_ext.kriging import system
from outlier_ext.kriging.finder import Exclusions, Finder, transformed_points
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.shapes import unit_block
from outlier_ext.runtime.parallel import in_threads, spans, thread_count
from outlier_ext.samples.tree import in_three_axes

_TARGETS_PER_BATCH = 4096

# A system of fewer neighbours is solved again sooner than its like is found.
_FEWEST_WORTH_SHARING = 32


@dataclass(frozen=True)
class Variation:
    """Departures from plain kriging. Arrays are over the solver's points, or over the targets."""

    exclusions: Exclusions = field(default_factory=Exclusions)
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
        finder: Finder,
        *,
        flat: FlatModel | None = None,
    ) -> None:
        self.most = int(min(search.max_samples, len(coords)))
        limits.require_count(
            self.most, limits.DENSE_SAMPLES, "samples in one system", "Lower max_samples."
        )
        self.structures, self.search = structures, search
        self.model = flat or flatten(structures)
        self.sill = total_sill(structures)
        self.finder = finder
        centred = finder.centred(coords.take(finder.tree.order, axis=0))
        self.placed = np.stack(
            [transformed_points(t, centred) for t in self.model.transforms], axis=1
        )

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
        search = self.finder.searching(centers, variation.exclusions)
        problem = self._problem(targets, ordinary, tolerance, columns, variation)
        sizes = sizes_of(targets) if len(problem.unit.points) else np.zeros((0, 3))
        weights, indices = np.empty(total * most), np.empty(total * most, np.int32)
        counts, variance = np.empty(total, np.int64), np.empty(total)
        shares = np.array(() if variation.class_shares is None else variation.class_shares, float)

        def run(rows: slice) -> int:
            room, near = slice(rows.start * most, rows.stop * most), search(rows)
            batch = system.Batch(
                centers=self.finder.centred(centers[rows]),
                sizes=in_three_axes(sizes[rows]),
                chosen=near.chosen,
                found=near.counts,
                order=_alike_together(near.chosen),
                class_shares=shares[rows],
                weights=weights[room],
                columns=indices[room],
                counts=counts[rows],
                variance=variance[rows],
            )
            return system.krige_batch(problem, batch, system.scratch(problem, most))

        batches = _batches_of(total)
        end = 0
        for rows, written in zip(batches, in_threads(run, batches, "Kriging"), strict=True):
            if written < 0:
                raise InputError(
                    "The model is not positive definite on these samples. Use one that is valid "
                    f"in {len(self.finder.origin)}-D, or add a nugget."
                )
            start = rows.start * most
            if start > end:
                for array in (weights, indices):
                    array[end : end + written] = array[start : start + written]
            end += written
        return weights[:end], indices[:end], np.r_[0, np.cumsum(counts)], variance * self.sill

    def _problem(
        self,
        targets: Targets,
        ordinary: bool,
        tolerance: float | None,
        columns: Ints | None,
        variation: Variation,
    ) -> system.Problem:
        own, offsets = 1.0, block_offsets(take(targets, slice(1)))
        if len(offsets) == 1:
            offsets = np.zeros((1, 3))
        else:
            own = float(covariance(self.structures, offsets[:, None] - offsets).mean() / self.sill)
            tolerance = None
        return system.Problem(
            self.model,
            self.placed,
            self.finder.tree.order if columns is None else self.finder.ordered(columns, np.int64),
            self.finder.tree.points,
            self.finder.to_tree,
            self.model.transforms @ in_three_axes(offsets).T,
            own,
            unit_block(self.model, mixed_blocks(targets)),
            int(min(self.search.min_samples, self.most + 1)),
            bool(ordinary),
            -1.0 if tolerance is None else float(tolerance) ** 2,
            self.finder.ordered(variation.lifts, float),
            self.finder.ordered(variation.classes, float),
        )


def _batches_of(targets: int) -> list[slice]:
    """Enough to share among the threads, and no more, since each takes a while to set up."""
    wanted = 1 if thread_count() == 1 else 4 * thread_count()
    return spans(targets, min(_TARGETS_PER_BATCH, max(256, -(-targets // wanted))))


def _alike_together(chosen: np.ndarray) -> Ints:
    """The targets in order, except that each follows the first one that has the same neighbours.

    They then share one factor. Small blocks between wide holes have few sets of neighbours, but a
    file seldom lists them together. The order changes no result, so a checksum may tell the sets.
    """
    if chosen.shape[1] < _FEWEST_WORTH_SHARING:
        return np.arange(len(chosen))
    multipliers = np.cumprod(np.full(chosen.shape[1], 1_000_003, np.int32), dtype=np.int32)
    sets = pd.factorize(np.einsum("ij,j->i", chosen, multipliers))[0]
    return np.argsort(sets, kind="stable")


def as_matrix(weights: Floats, columns: np.ndarray, starts: Ints, width: int) -> sparse.csr_matrix:
    """Wrap a solver's arrays without copying them."""
    return sparse.csr_matrix((weights, columns, starts), shape=(len(starts) - 1, width))
