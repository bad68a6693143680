"""Reduced smearing post-processing of the weights (Fourie, Morgan and Minnitt)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, warn
from outlier_ext.declustering.cells import cell_weights
from outlier_ext.grids.targets import point_count
from outlier_ext.kriging.source import refuse_features
from outlier_ext.kriging.weights import row_sums
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.distribution import Distribution, as_distribution, middle_ranks
from outlier_ext.samples.samples import Samples, hole_numbers

_PAPER_FREQUENCIES = (1, 4, 36, 37, 36, 5, 1)

# The cell weights of samples placed at random vary by less than this CV.
_CLUSTERED = 0.48

# Supports are unequal if over this share of the samples differs from the usual by such a factor.
_ODD_SHARE, _ODD_RATIO = 0.1, 1.45


@dataclass(frozen=True)
class RSPP(Treatment):
    """Shrink each sample's kriging weight by how rare its grade is.

    A bin's factor is its frequency over the greatest. The weights are not scaled back to 1, so
    the method removes metal, often a great deal. A point target on a sample keeps its value. The
    method is meant for evenly spread samples of one support. It warns of clustered samples, and of
    drillholes whose samples differ in length, which it tells from their spacing.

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

    def table(self, data: Samples | Distribution | ArrayLike) -> pd.DataFrame:
        """List the bins and their factors, as in the paper's Table I.

        Parameters
        ----------
        data : Samples, Distribution or array_like

        Returns
        -------
        pandas.DataFrame
            One row for each bin: its ``lower`` and ``upper`` edge, the ``samples`` in it, its
            ``frequency`` as a share, and its ``factor``. Without `edges`, a bin's are its least
            and greatest grade, and NaN if it is empty.

        Examples
        --------
        >>> import outlier_ext as ox
        >>> ox.RSPP(edges=[0, 5, 50]).table([1, 2, 3, 4, 40])["factor"].tolist()
        [1.0, 0.25]
        """
        grades = as_distribution(data)
        bins, counts = self._bins(grades)
        if self.edges is None:
            ends = pd.Series(grades.values).groupby(bins).agg(["min", "max"])
            lower, upper = ends.reindex(range(len(counts))).to_numpy().T
        else:
            lower, upper = self.edges[:-1], self.edges[1:]
        columns = {
            "lower": lower,
            "upper": upper,
            "samples": np.bincount(bins, minlength=len(counts)),
            "frequency": counts / counts.sum(),
            "factor": counts / counts.max(),
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(counts) + 1, name="bin"))

    def _bins(self, grades: Distribution) -> tuple[Ints, Floats]:
        """Each sample's bin, and each bin's frequency."""
        if self.edges is None:
            counts = np.array(self.frequencies or _PAPER_FREQUENCIES)
            ranks = middle_ranks(grades.values, grades.weights)
            return np.searchsorted(np.cumsum(counts)[:-1] / counts.sum(), ranks + 1e-12), counts
        outside = (grades.values < self.edges[0]) | (grades.values > self.edges[-1])
        checks.refuse_rows(outside, "Values lie outside the edges", "Widen them.", grades.index)
        bins = np.searchsorted(self.edges[1:-1], grades.values, "right")
        own = np.bincount(bins, grades.weights, len(self.edges) - 1)
        return bins, np.array(self.frequencies or own)

    def prepare(self, context: Context) -> Estimator:
        """Find each sample's factor."""
        samples, (bins, counts) = context.samples, self._bins(context.distribution)
        factors = counts[bins] / counts.max()
        if (factors == 1).all():
            return lambda chunk: chunk.untreated
        # Shrinking the weights of logarithms would give a map that depends on the units.
        refuse_features(context.krige, "RSPP", "normalizer")
        values, renormalize = samples.values, self.renormalize
        if (spread := np.std(cell_weights(samples, context.spacing))) > _CLUSTERED:
            warn(
                f"The samples are clustered (their cell weights have a CV of {spread:.2f}), which "
                "RSPP is not meant for."
            )
        if (
            odd := context.once(_odd_share, lambda: _odd_share(samples), across_folds=True)
        ) > _ODD_SHARE:
            warn(
                f"RSPP needs samples of one support, and at least {odd:.0%} differ in length from "
                "the usual one, by their spacing down the holes. Composite them first."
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


def _odd_share(samples: Samples) -> float:
    """The share of drillhole samples that are unusually near to, or far from, the next one."""
    from scipy.spatial import KDTree

    if samples.holes is None or samples.dim < 3:
        return 0.0
    # Along a fourth axis, the holes are farther apart than any two samples of one hole.
    apart = 2 * np.linalg.norm(np.ptp(samples.coords, axis=0))
    holes = hole_numbers(samples, "RSPP")
    points = np.c_[samples.coords, apart * holes]
    gaps = KDTree(points).query(points, [2], distance_upper_bound=0.75 * apart)[0][:, 0]
    if not (known := np.isfinite(gaps) & (gaps > 0)).any():
        return 0.0
    odd = np.abs(np.log(gaps[known] / np.median(gaps[known]))) > np.log(_ODD_RATIO)
    # Compositing leaves each hole a remainder, which is near to the sample before it.
    return float(np.maximum(np.bincount(holes[known], odd) - 2, 0).sum() / known.sum())
