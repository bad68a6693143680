"""What the adapters of the three hosts' kriging objects share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Targets, block_offsets, block_points, centers_of, take
from outlier_ext.core.parallel import spans
from outlier_ext.core.progress import tracked
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights, stacked


class Host(Source):
    """A host's kriging object, solved by the host's own equations. The host is never changed."""

    host: Any
    drift: Callable[[Floats], Any] | Floats | None = None
    drift_terms = 0

    @abstractmethod
    def _solve(self, centers: Floats, offsets: Floats, drift: Floats) -> KrigingWeights:
        """Solve at a few targets, given the external drift (terms, targets) at them."""

    @abstractmethod
    def _entries(self, points: int) -> int:
        """How many numbers it takes to solve one target of so many points."""

    def __repr__(self) -> str:
        return f"as_kriging({type(self.host).__name__}; {self.samples!r})"

    def _weights(self, targets: Targets) -> KrigingWeights:
        limits.require_memory(
            24 * len(targets) * self._most,
            f"The weights of {len(targets):,} targets on {self._most:,} samples each",
            "Use ox.Kriging with a search, or a treatment's estimate(), which works in chunks.",
        )
        offsets, drift = block_offsets(targets), self._drift_at(targets)
        batches = spans(len(targets), 2_000_000 // self._entries(len(offsets)))
        parts = (self._solve(centers_of(take(targets, b)), offsets, drift[:, b]) for b in batches)
        return stacked(list(tracked(parts, len(batches), "Kriging")), len(self.samples))

    def _drift_at(self, targets: Targets) -> Floats:
        if not self.drift_terms:
            if self.drift is not None:
                raise InputError("ext_drift was given, but the host has no external drift.")
            return np.zeros((0, len(targets)))
        if self.drift is None:
            raise InputError(
                "The host has an external drift, so its values at the targets are needed. Pass "
                "ext_drift= to kriging_weights, or wrap the host with "
                "ox.as_kriging(host, ext_drift=function) for a treatment."
            )
        points = len(block_offsets(targets)) if callable(self.drift) else 1
        given = self.drift(block_points(targets)) if callable(self.drift) else self.drift
        values = np.atleast_2d(checks.as_floats(given, "ext_drift"))
        shape = (self.drift_terms, len(targets) * points)
        if values.shape != shape or checks.unusable(values).any():
            raise InputError(f"ext_drift must be finite, with shape {shape}; got {values.shape}.")
        return values.reshape(self.drift_terms, len(targets), points).mean(axis=2)

    def _with_model(self, model: list[gs.CovModel], mean: float | None) -> Kriging:
        self._require_plain_distance("A treatment that kriges with a model of its own")
        return Kriging(self.samples, model, self.search, mean)


def refusal(purpose: str, feature: str) -> InputError:
    """The error for a host's feature that a method cannot honour."""
    return InputError(f"{purpose} does not work with a host that has {feature}. Use ox.Kriging.")


def dense_weights(weights: Floats, variance: Floats, offset: Floats | float) -> KrigingWeights:
    """Wrap (targets, samples) weights. A NaN variance marks a target with no estimate."""
    offsets = np.where(np.isnan(variance), np.nan, offset)
    return KrigingWeights(sparse.csr_matrix(weights), np.maximum(variance, 0), offsets)
