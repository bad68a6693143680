"""What the treatments need from any kriging, ours or a host's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.grid import Targets
from outlier_ext.core.parallel import spans
from outlier_ext.core.samples import Samples, hole_numbers
from outlier_ext.core.sites import Sites
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.weights import KrigingWeights

if TYPE_CHECKING:
    from outlier_ext.kriging.local import Kriging

_ENTRIES_PER_CHUNK = 2_000_000


class Source(ABC):
    """A kriging set-up. The methods are private to the package, and take checked input."""

    samples: Samples
    search: Search

    @abstractmethod
    def _weights(self, targets: Targets) -> KrigingWeights:
        """Solve at the targets."""

    @abstractmethod
    def _left_out(self, groups: Ints, rows: slice) -> KrigingWeights:
        """Solve at some of the samples, each without the samples of its own group."""

    @abstractmethod
    def _local(self, purpose: str) -> Kriging:
        """The same kriging on our solver, or an error that names what prevents it."""

    @abstractmethod
    def _with_model(self, model: list[gs.CovModel], mean: float | None) -> Kriging:
        """Kriging of another variable on the same samples and search."""

    def _require_plain_distance(self, purpose: str) -> None:
        """Refuse a host whose distances are not Euclidean."""
        return

    def _ordinary(self) -> Source:
        """The same kriging with no known mean."""
        return self

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self.samples.coords)

    @property
    def _most(self) -> int:
        """The most samples that one target uses."""
        return min(self.search.max_samples, len(self.samples))

    @property
    def _global(self) -> bool:
        """Whether every target uses every sample."""
        search = self.search
        limited = search.max_per_hole or search.max_per_octant or search.min_samples > 1
        return self._most == len(self.samples) and search.radius in (None, np.inf) and not limited

    def _chunks(self, targets: int) -> list[slice]:
        """Runs of targets whose weights fit in about 25 MB."""
        return spans(targets, _ENTRIES_PER_CHUNK // self._most)

    def _cross_validated(self, values: Floats, leave_out: str) -> tuple[Floats, Floats]:
        """Each sample's estimate and variance from the others."""
        groups = self._groups(leave_out)
        parts = (self._left_out(groups, rows) for rows in self._chunks(len(groups)))
        estimate, variance = np.hstack([(part.apply(values), part.variance) for part in parts])
        return estimate, variance

    def _groups(self, leave_out: str) -> Ints:
        """Number the sets of samples that cross-validation leaves out together."""
        from scipy.sparse.csgraph import connected_components

        site = self._sites.of_sample
        if checks.one_of(leave_out, "leave_out", ("sample", "hole")) == "sample":
            return site
        # Holes that share a location, such as a wedge and its parent, go out together.
        holes = hole_numbers(self.samples, 'leave_out="hole"')
        links = (np.ones(len(site)), (holes, holes[self._sites.first][site]))
        graph = sparse.coo_matrix(links, shape=(holes.max() + 1,) * 2)
        return connected_components(graph, directed=False)[1][holes].astype(np.int64)


def left_out_of_inverse(inverse: Floats, groups: Ints, rows: slice | Ints) -> tuple[Floats, Floats]:
    """Cross-validation weights and variances from the inverse B of the full kriging matrix.

    For a group g the errors are B[g, g]^-1 B[g, :] z, and B[g, g]^-1 is their covariance. A
    group that cannot be estimated from the rest gets zero weights and NaN.
    """
    wanted = np.arange(len(groups))[rows]
    weights, variance = np.zeros((len(wanted), len(groups))), np.full(len(wanted), np.nan)
    for group in np.unique(groups[wanted]):
        members = np.flatnonzero(groups == group)
        block = inverse[np.ix_(members, members)]
        if len(groups) - len(members) < max(len(inverse) - len(groups), 1):
            continue
        # The block is singular where a host has repeated locations and no nugget.
        errors = np.linalg.pinv(block, 1e-11)
        out = np.flatnonzero(groups[wanted] == group)
        within = np.searchsorted(members, wanted[out])
        weights[out] = -errors[within] @ inverse[members, : len(groups)]
        weights[np.ix_(out, members)] = 0
        variance[out] = np.maximum(errors[within, within], 0)
    return weights, variance
