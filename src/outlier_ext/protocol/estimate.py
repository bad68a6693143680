"""A treatment's estimate, and the loop that applies treatments to the targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import warn
from outlier_ext.grids.targets import Targets, take, tonnes_of
from outlier_ext.kriging.source import chunks
from outlier_ext.protocol.chunk import solved_chunk
from outlier_ext.runtime.parallel import in_jobs
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import relative_change

if TYPE_CHECKING:
    from outlier_ext.protocol.context import Context
    from outlier_ext.protocol.treatment import Treatment

TOO_FEW_NEIGHBOURS, NEGATIVE = "targets have too few neighbours", "estimates are negative"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A treatment's estimate at the targets.

    Attributes
    ----------
    values : numpy.ndarray
        NaN where a target has too few neighbours.
    variance : numpy.ndarray
        The kriging variance. It is that of the plain kriging, unless the treatment solves
        another system for the grades. Under a host's normalizer it is of the normalized values.
    untreated : numpy.ndarray
        The plain estimate.
    treatment : Treatment or None
        None where the domains of a study have different ones.
    tonnes : numpy.ndarray or None
        What each target counts for in the metal: a block's volume x density. None for all alike.
    """

    values: Floats
    variance: Floats
    untreated: Floats
    treatment: Treatment | None
    tonnes: Floats | None = None

    @property
    def metal_change(self) -> float:
        """The mean over the untreated mean, minus 1, on the targets that both estimate."""
        both = ~np.isnan(self.values + self.untreated)
        if not both.any():
            return np.nan
        tonnes = 1.0 if self.tonnes is None else self.tonnes[both]
        return relative_change(*(np.sum(tonnes * x[both]) for x in (self.values, self.untreated)))

    @property
    def unestimated(self) -> int:
        """The number of targets with no estimate."""
        return int(np.isnan(self.values).sum())

    @property
    def negative(self) -> int:
        """The number of estimates below zero."""
        return int(np.sum(self.values < 0))

    def __repr__(self) -> str:
        name = f"{self.treatment.name}: " if self.treatment else ""
        return (
            f"Estimate({name}{self.values.size:,} targets, metal change {self.metal_change:+.1%}, "
            f"{self.unestimated:,} not estimated, {self.negative:,} negative)"
        )


def estimates(
    context: Context, treatments: Sequence[Treatment], targets: Targets, n_jobs: int | None = None
) -> list[Estimate]:
    """Apply treatments together. Each chunk's weights are solved once, and then let go."""
    limits.require_memory(
        8 * len(targets) * (len(treatments) + 4),
        f"{len(treatments)} estimates of {len(targets):,} targets",
        "Use larger blocks, or mask the grid.",
    )
    with step("Preparing"):
        estimators = [context.prepared(treatment) for treatment in treatments]
    source = context.krige

    def work(part: Targets) -> list[tuple[Floats, Floats | None]]:
        """Plain kriging's result, then each treatment's, with None for the plain variance."""
        chunk = solved_chunk(source, part)
        plain = chunk.weights.variance
        results = [estimator(chunk) for estimator in estimators]
        own = [(values, None if variance is plain else variance) for values, variance in results]
        return [(chunk.untreated, plain), *own]

    values = [np.empty(len(targets)) for _ in range(len(treatments) + 1)]
    variances = {0: np.empty(len(targets))}
    parts = chunks(source, len(targets))
    results = in_jobs(work, [take(targets, part) for part in parts], n_jobs, "Estimating")
    for part, result in zip(parts, results, strict=True):
        for position, (estimate, variance) in enumerate(result):
            values[position][part] = estimate
            if variance is not None and position not in variances:
                variances[position] = variances[0].copy()
            if position in variances:
                variances[position][part] = result[0][1] if variance is None else variance
    tonnes = tonnes_of(targets)
    return [
        Estimate(values[position], variances.get(position, variances[0]), values[0], each, tonnes)
        for position, each in enumerate(treatments, 1)
    ]


def reshaped(result: Estimate, shape: tuple[int, ...]) -> Estimate:
    """The same estimate, laid out on a host's mesh."""
    return replace(
        result,
        values=result.values.reshape(shape),
        variance=result.variance.reshape(shape),
        untreated=result.untreated.reshape(shape),
        tonnes=None if result.tonnes is None else result.tonnes.reshape(shape),
    )


def warn_of_gaps(context: Context, result: Estimate) -> None:
    """Warn of targets with no estimate, and of negative grades that the data do not have."""
    total = len(result.values)
    if result.unestimated:
        warn(
            f"{result.unestimated:,} of {total:,} {TOO_FEW_NEIGHBOURS}. They are NaN, "
            "and left out of the metal."
        )
    if result.negative and context.samples.values.min() >= 0:
        cause = "negative weights. ox.Kriging(nonnegative=True) corrects those"
        if not (result.untreated < 0).any():
            cause = "the treatment itself, since plain kriging gives none"
        elif {"drift", "trend"} & set(context.krige.features):
            cause = "the host's drift or trend, or from negative weights"
        warn(f"{result.negative:,} of {total:,} {NEGATIVE}, from {cause}.")
