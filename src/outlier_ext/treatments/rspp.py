"""Reduced smearing post-processing of the weights (Fourie, Morgan and Minnitt)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import middle_ranks
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.targets import point_count
from outlier_ext.declustering.cells import cell_weights
from outlier_ext.kriging.weights import row_sums
from outlier_ext.treatments.base import Estimator, Treatment
from outlier_ext.treatments.context import Chunk, Context

_PAPER_FREQUENCIES = (1, 4, 36, 37, 36, 5, 1)

# The cell weights of samples placed at random vary by less than this CV.
_CLUSTERED = 0.48


@dataclass(frozen=True)
class RSPP(Treatment):
    """Shrink each sample's kriging weight by how rare its grade is.

    A bin's factor is its frequency over the greatest. The weights are not scaled back to 1, so
    the method removes metal, often a great deal. A point target on a sample keeps its value. The
    method is meant for evenly spread samples, and warns of clustered ones.

    Parameters
    ----------
    edges : sequence of float, optional
        Edges of the grade bins. By default the bins are cut to hold the `frequencies`.
    frequencies : sequence of float, optional
        Of each bin. By default those of the data if `edges` are given, and otherwise the paper's:
        1, 4, 36, 37, 36, 5 and 1.
    renormalize : bool
        Scale each target's weights back to their sum.
    """

    edges: Sequence[float] | None = None
    frequencies: Sequence[float] | None = None
    renormalize: bool = False

    def __post_init__(self) -> None:
        for name in ("edges", "frequencies"):
            if getattr(self, name) is not None:
                numbers = checks.as_finite(getattr(self, name), name)
                object.__setattr__(self, name, tuple(numbers.tolist()))
        edges, counts = self.edges, self.frequencies
        if edges is not None and (len(edges) < 2 or (np.diff(edges) <= 0).any()):
            raise InputError(f"edges must be two or more rising grades; got {edges}.")
        if counts is not None and (not any(counts) or min(counts) < 0):
            raise InputError(f"frequencies must be 0 or more, and not all 0; got {counts}.")
        if edges and counts and len(counts) != len(edges) - 1:
            raise InputError(
                f"{len(edges)} edges need {len(edges) - 1} frequencies; got {len(counts)}."
            )

    def _factors(self, context: Context) -> Floats:
        grades = context.distribution
        if self.edges is None:
            counts = np.array(self.frequencies or _PAPER_FREQUENCIES)
            ranks = middle_ranks(grades.values, grades.weights)
            bins = np.searchsorted(np.cumsum(counts)[:-1] / counts.sum(), ranks + 1e-12)
        else:
            outside = (grades.values < self.edges[0]) | (grades.values > self.edges[-1])
            checks.refuse_rows(outside, "Values lie outside the edges", "Widen them.", grades.index)
            bins = np.searchsorted(self.edges[1:-1], grades.values, "right")
            counts = np.array(self.frequencies or np.bincount(bins, grades.weights))
        return counts[bins] / counts.max()

    def prepare(self, context: Context) -> Estimator:
        """Find each sample's factor."""
        samples, factors = context.samples, self._factors(context)
        if (factors == 1).all():
            return lambda chunk: chunk.untreated
        values, renormalize = samples.values, self.renormalize
        if (spread := np.std(cell_weights(samples, context.spacing))) > _CLUSTERED:
            warn(
                f"The samples are clustered (their cell weights have a CV of {spread:.2f}), which "
                "RSPP is not meant for."
            )

        def estimate(chunk: Chunk) -> Floats:
            matrix = chunk.weights.matrix
            restricted = matrix @ (factors * values)
            if renormalize:
                with np.errstate(all="ignore"):
                    restricted = np.nan_to_num(restricted * row_sums(matrix) / (matrix @ factors))
            restricted += chunk.weights.offset
            if point_count(chunk.targets) == 1:
                sampled = context.sampled_values(chunk.centers)
                on_sample = chunk.weights.estimated & ~np.isnan(sampled)
                restricted[on_sample] = sampled[on_sample]
            return restricted

        return estimate
