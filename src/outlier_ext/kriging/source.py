"""The protocol of a kriging, ours or a host's."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core.checks import Ints
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks, Targets, targets_for
from outlier_ext.kriging.restrictions import Restrictions, as_restrictions
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.samples import Samples

_ENTRIES_PER_CHUNK = 2_000_000

# How to do without each kind of a host's feature.
_WITHOUT = {
    "drift": "Build the host without its drift",
    "trend": "Build the host without its trend, and with no mean or a constant one",
    "errors": "Build the host without cond_err",
    "metric": (
        'Krige on a plane with ox.Kriging: ox.Samples(coords, values, crs="EPSG:4326") projects '
        "longitude and latitude, and a model's anisotropy takes the place of weights on the axes"
    ),
    "approximation": 'Build the host with sparse=False and mode="exact"',
    "normalizer": "Build the host without its normalizer, on a model of the values themselves",
}


class Source(ABC):
    """What every kriging offers: an `ox.Kriging`, or a host's from `as_kriging`."""

    samples: Samples
    search: Search

    @property
    def features(self) -> dict[str, str]:
        """What a host has that a plain kriging lacks, in words, by kind.

        The kinds are ``"drift"``, ``"trend"``, ``"errors"``, ``"metric"``, ``"approximation"`` and
        ``"normalizer"``. A method that cannot carry one over refuses, and names it.
        """
        return {}

    def _checked(self, targets: Any) -> Targets:
        """Targets that suit the samples, and are in their coordinate system."""
        return targets_for(self.samples, targets)

    @abstractmethod
    def weights(self, targets: ArrayLike | Blocks) -> KrigingWeights:
        """Solve at points or blocks."""

    def restricted_weights(
        self,
        targets: ArrayLike | Blocks,
        *,
        confined: tuple[ArrayLike, Search] | None = None,
        distances: ArrayLike | None = None,
        constraint: tuple[ArrayLike, ArrayLike] | None = None,
        without: ArrayLike | None = None,
    ) -> KrigingWeights:
        """Solve with some samples held back. Samples at one location are held back together.

        Parameters
        ----------
        targets : array_like of shape (m, d), Grid or BlockModel
        confined : (array_like of bool, Search), optional
            These samples count only within this search's ellipsoid.
        distances : array_like, optional
            Move each sample so far along an extra axis. An infinite distance leaves it out.
        constraint : (array_like, array_like), optional
            A number for each sample, and for each target the total to which the weights must bring
            them. It is not applied where all the neighbours have the same number.
        without : array_like of int, optional
            For each target, the position of a sample that it may not use. A host still uses the
            others at its location.
        """
        blocks = self._checked(targets)
        given = as_restrictions(self.samples, len(blocks), confined, distances, constraint, without)
        return self._restricted(blocks, given)

    @abstractmethod
    def _restricted(self, blocks: Targets, given: Restrictions) -> KrigingWeights:
        """Solve under checked restrictions."""

    @abstractmethod
    def left_out(
        self, groups: str | ArrayLike = "sample", rows: slice | Ints = slice(None)
    ) -> KrigingWeights:
        """Solve at the samples, each without the samples of its own group.

        Parameters
        ----------
        groups : {"sample", "hole"} or array_like
            Or a label for each sample. Groups that share a location go out together.
        rows : slice or array of int
            The samples to solve at. By default all.
        """

    @abstractmethod
    def with_samples(self, samples: Samples) -> Source:
        """The same kriging of other samples."""

    def fold(self, rows: ArrayLike) -> Source:
        """The same kriging of the samples picked by a boolean mask, or by their positions.

        It knows a host's external drift at the other samples, and so can estimate them.
        """
        return self.with_samples(self.samples.select(rows))

    @abstractmethod
    def with_model(self, model: Model, mean: float | None = None) -> Source:
        """Kriging of another variable on the same samples and search; simple if it has a mean."""

    @abstractmethod
    def with_search(self, search: Search) -> Source:
        """The same kriging from other neighbours."""

    @abstractmethod
    def ordinary(self) -> Source:
        """The same kriging with no known mean."""

    @abstractmethod
    def local(self, purpose: str = "Solving again") -> Any:
        """The same kriging as an `ox.Kriging`, or an error that says what prevents `purpose`."""


def on_checked_targets(
    solve: Callable[[Any, Any], KrigingWeights],
) -> Callable[[Any, ArrayLike | Blocks], KrigingWeights]:
    """Let a kriging's `weights` method take targets in any form."""

    @functools.wraps(solve)
    def weights(self: Source, targets: ArrayLike | Blocks) -> KrigingWeights:
        return solve(self, self._checked(targets))

    return weights


def refuse_features(krige: Source, purpose: str, *kinds: str) -> None:
    """Refuse a host that has a feature of these kinds; by default of any kind."""
    for kind, words in krige.features.items():
        if not kinds or kind in kinds:
            raise InputError(
                f"{purpose} does not work with a host that has {words}. {_WITHOUT[kind]}. "
                "Or keep the host, and estimate points with ox.Cap or ox.RobustKriging."
            )


def most_neighbours(krige: Source) -> int:
    """The most samples that one target uses."""
    return min(krige.search.max_samples, len(krige.samples))


def is_global(krige: Source) -> bool:
    """Whether every target uses every sample."""
    search = krige.search
    limited = search.max_per_hole or search.max_per_octant or search.min_samples > 1
    everything = most_neighbours(krige) == len(krige.samples)
    return everything and search.radius in (None, np.inf) and not limited


def chunks(krige: Source, targets: int) -> list[slice]:
    """Runs of targets whose weights fit in about 25 MB."""
    return spans(targets, _ENTRIES_PER_CHUNK // most_neighbours(krige))
