"""The protocol that every treatment follows, and the loop that applies treatments."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.detection.cutting import cap_removing
from outlier_ext.grids.targets import Blocks, Targets, take, tonnes_of
from outlier_ext.kriging.source import chunks
from outlier_ext.protocol.context import Chunk, Context
from outlier_ext.runtime.parallel import in_jobs
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import relative_change

Estimator = Callable[[Chunk], Floats | tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A treatment's estimate at the targets.

    Attributes
    ----------
    values : numpy.ndarray
        NaN where a target has too few neighbours.
    variance : numpy.ndarray
        The kriging variance. It is that of the plain kriging, unless the treatment solves
        another system for the grades.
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
            f"Estimate({name}{len(self.values):,} targets, metal change {self.metal_change:+.1%}, "
            f"{self.unestimated:,} not estimated, {self.negative:,} negative)"
        )


class Treatment(ABC):
    """A way to estimate with outliers. To add one, write a frozen dataclass with `prepare`."""

    @abstractmethod
    def prepare(self, context: Context) -> Estimator:
        """Do what depends on all the samples, and return a function of a `Chunk` of targets.

        That function returns the estimates, or the estimates and their variances.
        """

    @property
    def name(self) -> str:
        """The class and the settings that differ from its defaults."""
        fields: Any = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        settings = [
            f"{field.name}={_brief(value)}"
            for field in fields
            if (value := getattr(self, field.name)) is not field.default
            and not (np.isscalar(value) and value == field.default)
        ]
        return f"{type(self).__name__}({', '.join(settings)})"

    def estimate(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        *,
        n_jobs: int | None = None,
        ext_drift: Any = None,
    ) -> Estimate:
        """Krige the targets with this treatment, chunk by chunk.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), Grid or BlockModel
            Points, or blocks.
        n_jobs : int, optional
            Spread the chunks over this many joblib workers. By default threads do the work here.
        ext_drift : array_like or callable, optional
            A host's external drift at the targets, as in `kriging_weights`.

        Returns
        -------
        Estimate
        """
        context = Context(krige, targets, ext_drift=ext_drift)
        (result,) = estimates(context, [self], context.targets, n_jobs)
        report(context, result)
        return result


class ValueTreatment(Treatment):
    """A treatment that edits grades. To add one, write a frozen dataclass with `new_values`."""

    @abstractmethod
    def new_values(self, context: Context) -> ArrayLike | Mapping[str, Any]:
        """The edited grades, or a dict of them as ``"edited"`` with the figures behind them."""

    def prepare(self, context: Context) -> Estimator:
        """Apply the plain weights to the edited grades."""
        edited = context.edits(self)["edited"].to_numpy()
        return lambda chunk: chunk.weights.apply(edited)

    def edit(
        self, krige: Any, targets: ArrayLike | Blocks | None = None, *, ext_drift: Any = None
    ) -> pd.DataFrame:
        """List what the treatment does to each sample, and why.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), or Grid, optional
            Needed by the treatments that are calibrated on blocks.
        ext_drift : array_like or callable, optional
            A host's external drift at the targets, as in `kriging_weights`.

        Returns
        -------
        pandas.DataFrame
            One row for each sample: ``original``, ``edited``, ``flagged``, ``method``, and the
            method's own figures.
        """
        return Context(krige, targets, ext_drift=ext_drift).edits(self)

    def equivalent_cap(
        self, krige: Any, targets: ArrayLike | Blocks | None = None, *, ext_drift: Any = None
    ) -> float:
        """The single cap that removes as much metal from the weighted samples as the edits do."""
        context = Context(krige, targets, ext_drift=ext_drift)
        lowered = context.samples.values - context.edits(self)["edited"].to_numpy()
        return cap_removing(context.distribution, context.distribution.weights @ lowered)


def _brief(value: Any) -> str:
    if isinstance(value, Treatment):
        return value.name
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_brief, value))}]"
    return (
        f"{value:.4g}" if isinstance(value, float) else getattr(value, "name", None) or repr(value)
    )


def as_treatments(treatments: Any) -> list[Treatment]:
    """A checked list of treatments."""
    given = list(treatments) if isinstance(treatments, list | tuple) else []
    if not given or not all(isinstance(each, Treatment) for each in given):
        raise InputError(
            f"Expected a list of treatments, such as [ox.Cap(quantile=0.99)]; got {treatments!r}."
        )
    return given


def by_name(treatments: Any) -> dict[str, Treatment]:
    """Checked treatments under distinct names."""
    if isinstance(treatments, Mapping):
        return dict(
            zip(map(str, treatments), as_treatments(list(treatments.values())), strict=True)
        )
    named: dict[str, Treatment] = {}
    for position, each in enumerate(as_treatments(treatments), 1):
        named[f"{each.name} #{position}" if each.name in named else each.name] = each
    return named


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
        weights = source.weights(part)
        chunk = Chunk(part, weights, weights.apply(source.samples.values))
        results = [estimator(chunk) for estimator in estimators]
        own = [(values, None if var is weights.variance else var) for values, var in results]
        return [(chunk.untreated, weights.variance), *own]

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


def report(context: Context, result: Estimate) -> None:
    """Warn of targets with no estimate, and of negative grades that the data do not have."""
    total = len(result.values)
    if result.unestimated:
        warn(
            f"{result.unestimated:,} of {total:,} targets have too few neighbours. They are NaN, "
            "and left out of the metal."
        )
    if result.negative and context.samples.values.min() >= 0:
        cause = "negative weights. ox.Kriging(nonnegative=True) corrects those"
        if not (result.untreated < 0).any():
            cause = "the treatment itself, since plain kriging gives none"
        elif {"drift", "trend"} & set(context.krige.features):
            cause = "the host's drift or trend, or from negative weights"
        warn(f"{result.negative:,} of {total:,} estimates are negative, from {cause}.")
