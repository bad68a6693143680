"""The conditional distribution, as users ask for it and read it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.grids.targets import Blocks, has_volume, tonnes_of
from outlier_ext.hosts.normalizer import warn_of_medians
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate, estimates
from outlier_ext.protocol.treatment import Treatment, ValueTreatment
from outlier_ext.runtime.parallel import in_threads, spans
from outlier_ext.treatments.stack.mixture import Stack
from outlier_ext.uncertainty.building import laws_about
from outlier_ext.uncertainty.correction import coverage_table
from outlier_ext.uncertainty.laws import TARGETS_AT_ONCE, Laws, known_grades


def conditional_distribution(
    krige: Any,
    targets: ArrayLike | Blocks,
    treatment: Treatment | None = None,
    *,
    seed: int = 0,
    ext_drift: Any = None,
    mesh_type: str = "unstructured",
) -> ConditionalDistribution:
    """Find the distribution of the true grade at each point, or of each block's mean grade.

    It is multi-Gaussian kriging of the grades that the treatment works on, corrected by how that
    errs on left-out holes. Past the highest sample a lognormal tail is assumed. Blocks together
    hold the metal of the treatment's estimate, so pass all of a domain's blocks at once.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
        Under a host's drift or trend, the distribution is that of the residuals about it.
    targets : array_like of shape (m, d), Grid or BlockModel
        Points, or blocks.
    treatment : Treatment, optional
        By default `Stack`, with the grades as it bounds them. With `Cap`, or a `HighYield` that
        has a cap among its tiers, it is the distribution of capped grades. With another treatment
        that edits grades it is of the edited ones, and with any other of the stack's.
    seed : int
        Of the default `Stack`, and of the samples to leave out where there are over 3,000.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`.
    mesh_type : str
        As in `Treatment.estimate`.

    Returns
    -------
    object
        Its ``mean``, ``quantile(p)`` and ``exceedance(cutoff)`` have a row for each target, which
        is NaN where the treatment has no estimate. ``grade_tonnage(cutoffs)`` is what selective
        mining could recover. ``coverage`` says how often the intervals held left-out samples.

    Examples
    --------
    >>> import outlier_ext as ox, skgstat as skg
    >>> samples = ox.Samples(*skg.data.meuse()["sample"])
    >>> krige = ox.Kriging(samples, ox.fit_model(samples))
    >>> local = ox.conditional_distribution(krige, [[179000, 331000], [180000, 331000]])
    >>> local.quantile([0.05, 0.95]).shape, local.exceedance(200).shape
    ((2, 2), (2,))
    """
    checks.whole(seed, "seed", 0)
    if treatment is None:
        treatment = Stack(seed=seed)
    if not isinstance(treatment, Treatment):
        raise InputError(
            f"treatment must be one treatment, such as ox.Cap(quantile=0.99); got {treatment!r}."
        )
    targets, shape = on_mesh(targets, mesh_type)
    context = Context(krige, targets, ext_drift=ext_drift)
    (estimate,) = estimates(context, [treatment], context.targets)
    if estimate.unestimated:
        warn(
            f"{estimate.unestimated:,} of {len(estimate.values):,} targets have too few "
            "neighbours. They are NaN, and left out of the tonnage."
        )
    if isinstance(treatment, ValueTreatment) and has_volume(context.targets):
        warn_of_medians(context.krige)
    return distribution_about(context, estimate, seed, shape)


def distribution_about(
    context: Context, estimate: Estimate, seed: int, shape: tuple[int, ...] = (-1,)
) -> ConditionalDistribution:
    """The distribution that goes with an estimate of the context's targets."""
    laws, coverage = laws_about(context, estimate, seed)
    estimated = ~np.isnan(estimate.values)
    return ConditionalDistribution(laws, estimated, tonnes_of(context.targets), coverage, shape)


def known_distribution(grades: Floats, blocks: Blocks) -> ConditionalDistribution:
    """The distribution of blocks whose grades are known."""
    laws, untested = known_grades(grades), coverage_table(None, 0)
    return ConditionalDistribution(laws, ~np.isnan(grades), tonnes_of(blocks), untested)


class ConditionalDistribution:
    """The distribution of each target's true grade, as `conditional_distribution` returns it.

    Attributes
    ----------
    coverage : pandas.DataFrame
        By central ``interval``, the share of the left-out samples that it ``held``. NaN if fewer
        than ten can be estimated from the others.
    """

    def __init__(
        self,
        laws: Laws,
        estimated: Bools,
        tonnes: Floats,
        coverage: pd.DataFrame,
        shape: tuple[int, ...] = (-1,),
    ) -> None:
        self._laws, self._estimated, self._tonnes = laws, estimated, tonnes
        self._shape = estimated.reshape(shape).shape  # of a host's mesh
        self.coverage = coverage

    def __len__(self) -> int:
        return len(self._laws)

    def __repr__(self) -> str:
        held = self.coverage.loc[0.9, "held"]
        if np.isnan(held):
            return f"ConditionalDistribution({len(self):,} targets; too few samples to test it)"
        return (
            f"ConditionalDistribution({len(self):,} targets; the 90% interval held {held:.0%} of "
            "the left-out samples)"
        )

    @cached_property
    def mean(self) -> Floats:
        """The mean grade of each target."""
        return np.where(self._estimated, self._laws.means(), np.nan).reshape(self._shape)

    def quantile(self, p: ArrayLike) -> Floats:
        """The grade that each target is at or below with probability `p`.

        Returns
        -------
        numpy.ndarray
            Of shape (m,) for a number, and (m, k) for k of them.
        """
        probabilities = _numbers(p, "p")
        if not np.all((probabilities >= 0) & (probabilities <= 1)):
            raise InputError(f"p must be from 0 to 1, as 0.95 is for 95%; got {p!r}.")
        return self._by_target(Laws.quantiles, probabilities)

    def exceedance(self, cutoff: ArrayLike) -> Floats:
        """The chance that each target's grade is above a cutoff.

        Returns
        -------
        numpy.ndarray
            Of shape (m,) for a number, and (m, k) for k of them.
        """
        return self._by_target(Laws.chances_above, _numbers(cutoff, "cutoff"))

    def grade_tonnage(self, cutoffs: ArrayLike, tonnes: ArrayLike | None = None) -> pd.DataFrame:
        """What is expected to lie at or above each cutoff, if the true grades were known.

        Parameters
        ----------
        cutoffs : array_like
        tonnes : array_like, optional
            What each target counts for; 0 leaves it out. By default a block's volume x density.

        Returns
        -------
        pandas.DataFrame
            By cutoff: ``tonnage`` as a share, its ``grade``, and ``metal``, the product.
        """
        levels = np.atleast_1d(_numbers(cutoffs, "cutoffs"))
        masses = self._tonnes if tonnes is None else checks.as_finite(tonnes, "tonnes", len(self))
        checks.refuse_rows(masses < 0, "tonnes is negative", "Give 0 to leave a target out.")
        counted = np.flatnonzero(self._estimated & (masses > 0))

        def sums(part: slice) -> Floats:
            laws, mass = self._laws.select(counted[part]), masses[counted[part]]
            chances = laws.chances_above(np.nextafter(levels, -np.inf))
            return np.array([mass @ chances, mass @ laws.mean_excesses(levels)])

        parts = in_threads(sums, spans(len(counted), TARGETS_AT_ONCE), "Summing the tonnes")
        ore, excess = sum(parts, np.zeros((2, len(levels))))
        total = masses[counted].sum() or np.nan
        grade = levels + excess / np.where(ore > 0, ore, np.nan)
        columns = {"tonnage": ore / total, "grade": grade, "metal": (levels * ore + excess) / total}
        return pd.DataFrame(columns, pd.Index(levels, name="cutoff"))

    def _by_target(self, function: Callable[[Laws, Floats], Floats], given: Floats) -> Floats:
        limits.require_memory(
            8 * len(self) * given.size,
            f"{given.size:,} numbers for each of {len(self):,} targets",
            "Ask for fewer at a time.",
        )
        result = np.empty((len(self), given.size))

        def fill(part: slice) -> None:
            result[part] = function(self._laws.select(part), np.atleast_1d(given))

        in_threads(fill, spans(len(self), TARGETS_AT_ONCE), "Reading the distributions")
        result[~self._estimated] = np.nan
        return result.reshape(self._shape + given.shape)


def _numbers(given: ArrayLike, name: str) -> Floats:
    """One finite number, or a flat array of them."""
    array = checks.as_floats(given, name)
    if array.ndim > 1 or checks.unusable(array).any():
        raise InputError(f"{name} must be a finite number, or a flat list of them; got {given!r}.")
    return array
