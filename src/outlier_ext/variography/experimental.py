"""Experimental variograms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, warn
from outlier_ext.samples.samples import Samples, domain_rows, hole_numbers, require_samples
from outlier_ext.variography.estimators import ESTIMATORS, Variable
from outlier_ext.variography.fitting import fit_curve
from outlier_ext.variography.pairs import PairStream
from outlier_ext.variography.reduction import reduce_pairs

_MOST_PAIRED = 25_000


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentalVariogram:
    """One estimator's value in each lag class, as `variogram` returns it.

    Attributes
    ----------
    lags : numpy.ndarray
        The mean distance of each class's pairs.
    gamma : numpy.ndarray
        The estimator's value. An empty class has NaN here and in `lags`.
    counts : numpy.ndarray
        The number of pairs.
    bins : numpy.ndarray
        The edges of the classes.
    estimator : str
    dim : int
        The data's dimension.
    direction : numpy.ndarray or None
        The unit vector along which pairs were taken.
    subsampled : bool
        Whether only a random part of some class was used.
    """

    lags: Floats
    gamma: Floats
    counts: Ints
    bins: Floats
    estimator: str
    dim: int
    direction: Floats | None = None
    subsampled: bool = False

    def __repr__(self) -> str:
        return f"ExperimentalVariogram({self.estimator})\n{self.to_frame()}"

    def to_frame(self) -> pd.DataFrame:
        """One row for each class: ``lower``, ``upper``, ``lag``, ``gamma`` and ``pairs``."""
        columns = (self.bins[:-1], self.bins[1:], self.lags, self.gamma, self.counts)
        return pd.DataFrame(
            dict(zip(("lower", "upper", "lag", "gamma", "pairs"), columns, strict=True))
        )

    def fit(
        self,
        model: type[gs.CovModel] | Sequence[type[gs.CovModel]] = gs.Spherical,
        *,
        nugget: bool | float = True,
        sill: float | None = None,
        weights: str | ArrayLike = "near",
        len_bounds: tuple[float, float] | None = None,
        **fixed: Any,
    ) -> Any:
        """Fit a GSTools model by weighted least squares at the mean pair distances.

        Parameters
        ----------
        model : type or list of types
            A GSTools model class, or up to three for a nested model.
        nugget : bool or float
            True to fit it, False for none, or its value.
        sill : float, optional
            The total sill, if it is to be fixed.
        weights : {"near", "pairs", "equal"} or array_like
            Each class's weight. ``"near"`` is its pairs over its distance.
        len_bounds : (float, float), optional
            Bounds on ``len_scale``. By default the practical range lies between the first lag
            and four times the last.
        **fixed
            Values for ``var``, ``len_scale`` or a shape parameter such as ``nu``. For a nested
            model, a list with None for the structures that are free.

        Returns
        -------
        gstools.CovModel, or a list of them if `model` is a list
        """
        nested = isinstance(model, list | tuple)
        structures = fit_curve(
            self,
            list(model) if nested else [model],  # type: ignore[arg-type]
            nugget=nugget,
            sill=sill,
            weights=weights,
            len_bounds=len_bounds,
            fixed=fixed,
        )
        first_lag = np.nanmin(np.where(self.lags > 0, self.lags, np.nan))
        left = sum(part.covariance(first_lag) for part in structures)
        if left < 0.01 * sum(part.sill for part in structures):
            warn(
                f"The fit is pure nugget from the first lag ({first_lag:.4g}) on, so a kriged map "
                "will be flat. Try shorter lags or a robust estimator."
            )
        return structures if nested else structures[0]


def variogram(
    samples: Samples,
    bins: ArrayLike | None = None,
    estimator: str | Sequence[str] = "matheron",
    *,
    direction: ArrayLike | None = None,
    tolerance: float = 22.5,
    bandwidth: float | None = None,
    along_hole: bool = False,
    threshold: float | None = None,
    cv: float | None = None,
    variance: float | None = None,
    max_pairs: int = 1_000_000,
    seed: int = 0,
) -> Any:
    """Compute an experimental variogram, visiting only the pairs within the largest lag.

    Pairs count equally. The samples' weights shape the normal scores and the default
    `threshold`, `cv` and `variance`.

    Parameters
    ----------
    samples : Samples
    bins : array_like or int, optional
        Edges of the classes [lower, upper), or a number of even classes up to a third of the
        data's diagonal. By default 15 of those; past 25,000 samples they then take a random
        share of the pairs, with a warning.
    estimator : str or list of str
        ``"matheron"``, ``"cressie"``, ``"dowd"``, ``"genton_qn"``, ``"madogram"``,
        ``"rodogram"``, ``"correlogram"``, ``"indicator"``, ``"normal_score"``,
        ``"normal_score_corrected"``, ``"pairwise_relative"``, or the last with ``_scaled``,
        ``_standard``, ``_babakhani`` or ``_corrected``. Several share one pass.
    direction : array_like, optional
        A vector along which to take pairs. By default, all directions.
    tolerance : float
        The greatest angle between a pair and `direction`, in degrees.
    bandwidth : float, optional
        The greatest distance of a pair from the line of `direction`.
    along_hole : bool
        Pair only samples of the same hole.
    threshold : float, optional
        Of the indicator. By default the median.
    cv, variance : float, optional
        Used by the estimators that go back to data units. By default the data's own, which one
        outlier can move.
    max_pairs : int
        ``"dowd"`` and ``"genton_qn"`` take about this many random pairs of a larger class, with
        a warning.
    seed : int
        Picks those pairs.

    Returns
    -------
    ExperimentalVariogram, or a dict of them by name if `estimator` is a list

    Examples
    --------
    >>> import outlier_ext as ox
    >>> samples = ox.Samples([0, 1, 2, 3], [1.0, 3.0, 1.0, 3.0])
    >>> ox.variogram(samples, bins=[0.5, 1.5, 2.5]).gamma.tolist()
    [2.0, 0.0]
    """
    samples = require_samples(samples)
    several = isinstance(estimator, list | tuple)
    names = [
        checks.one_of(name, "estimator", ESTIMATORS)
        for name in (estimator if several else [estimator])
    ]
    edges = as_edges(bins, samples)
    groups = _groups(samples, along_hole, seed) if bins is None else None
    grouped = groups is not None and not along_hole
    stream, unit = pair_stream(samples, edges, direction, tolerance, bandwidth, along_hole, groups)
    data = Variable(samples, unit, threshold, cv, variance)
    reduced = reduce_pairs(stream, data, names, checks.whole(max_pairs, "max_pairs", 100), seed)
    results = {
        name: ExperimentalVariogram(
            lags, gamma, counts.astype(np.int64), edges, name, samples.dim, unit, part or grouped
        )
        for name, (lags, gamma, counts, part) in reduced.items()
    }
    if thinned := [name for name, result in reduced.items() if result.subsampled]:
        warn(
            f"{' and '.join(thinned)}: classes of more than {max_pairs:,} pairs were subsampled "
            f"with seed {seed}. Raise max_pairs to use them all."
        )
    return results if several else results[names[0]]


def _groups(samples: Samples, along_hole: bool, seed: int) -> list[Ints] | None:
    """Groups whose own pairs are no more than those of `_MOST_PAIRED` samples; None if all are.

    Unlike a subset of the samples, they give every outlier its due share of the pairs.
    """
    count = math.ceil((len(samples) / _MOST_PAIRED) ** 2)
    if count == 1:
        return None
    if along_hole:  # No pair is lost.
        return list(domain_rows(hole_numbers(samples, "along_hole") % count, len(samples)).values())
    warn(
        f"With no bins given, the {len(samples):,} samples are dealt into {count:,} random groups "
        "and paired within each. Give bins to use every pair."
    )
    order = np.lexsort((samples.values, *samples.coords.T))
    return np.array_split(checks.generator(seed, 5).permutation(order), count)


def pair_stream(
    samples: Samples,
    edges: Floats,
    direction: ArrayLike | None,
    tolerance: float,
    bandwidth: float | None,
    along_hole: bool = False,
    groups: list[Ints] | None = None,
) -> tuple[PairStream, Floats | None]:
    """The pairs that these arguments of `variogram` select, and the direction as a unit vector."""
    unit = None
    if direction is not None:
        unit = checks.as_finite(np.atleast_1d(direction), "direction", samples.dim)
        if not unit.any():
            raise InputError("direction must be a vector of some length; got all zeros.")
        unit = unit / np.linalg.norm(unit)
    elif bandwidth is not None:
        raise InputError("bandwidth needs a direction.")
    stream = PairStream(
        samples.coords,
        edges,
        direction=unit,
        tolerance=checks.number(tolerance, "tolerance", 0, 90),
        bandwidth=np.inf if bandwidth is None else checks.number(bandwidth, "bandwidth", 0),
        holes=hole_numbers(samples, "along_hole") if along_hole else None,
        groups=groups,
    )
    return stream, unit


def as_edges(bins: Any, samples: Samples) -> Floats:
    """Checked edges of the lag classes."""
    if bins is None or np.ndim(bins) == 0:
        count = 15 if bins is None else checks.whole(bins, "A number of bins")
        limits.require_count(count, limits.LAG_CLASSES, "lag classes", "Use wider classes.")
        return np.linspace(0, np.linalg.norm(np.ptp(samples.coords, axis=0)) / 3 or 1.0, count + 1)
    edges = checks.as_finite(bins, "bins")
    limits.require_count(len(edges) - 1, limits.LAG_CLASSES, "lag classes", "Use wider classes.")
    if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any() or edges[-1] < 1e-100:
        raise InputError(f"bins must be two or more rising edges, from 0 up; got {bins!r}.")
    return edges
