"""The checks that a reviewer makes of a block model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.blocks.swaths import slices_of
from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, numbers
from outlier_ext.grids.targets import (
    Blocks,
    as_grid,
    coarsened,
    take,
    tonnes_of,
)
from outlier_ext.hosts.kriging import as_kriging
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import chunks
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.validation.change_of_support import change_of_support
from outlier_ext.validation.comparison import as_cutoffs
from outlier_ext.validation.nearest_neighbour import NearestNeighbour
from outlier_ext.validation.scores import grade_tonnage

PASSED, MARGINAL, FAILED, INCONCLUSIVE = "passed", "marginal", "failed", "inconclusive"

# Each check passes up to its first limit, and fails past its second.
_BIAS, _SWATHS, _TONNAGE = (0.05, 0.10), (0.2, 0.35), (0.10, 0.25)

# Luck can give a difference of so many standard errors. A slice also strays only past this share.
_LUCK, _STRAYING = 2.0, 0.1

# So many blocks are kriged to find how much of the model each sample stands for.
_BLOCKS_KRIGED = 2_000


class _Check(NamedTuple):
    value: float
    limit: float
    fails_past: float
    result: str
    found: str


def check_blocks(
    krige: Any, blocks: Blocks, values: ArrayLike, cutoffs: ArrayLike | None = None
) -> pd.DataFrame:
    """Hold a block model against nearest neighbour, overall and in swaths, and against true blocks.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
        Gives the samples, the search's distance and the variogram. For a capped model, give
        it the capped grades.
    blocks : Grid or BlockModel
    values : array_like
        The estimate of each block. Those with NaN are passed over.
    cutoffs : array_like, optional
        As in `compare`.

    Returns
    -------
    pandas.DataFrame
        For each check: its ``value`` as a share, its ``result``, and in words what was ``found``.
        It has ``"passed"`` up to ``limit``, is ``"marginal"`` up to ``fails_past``, and has then
        ``"failed"``. A global bias past the limit is ``"inconclusive"`` if it is within two of its
        own standard errors. ``attrs["cutoff"]`` is where the ore tonnage is worst.
    """
    local = as_kriging(krige).local("Checking a block model")
    samples, blocks = local.samples, as_grid(blocks, local.samples.dim, local.samples.crs)
    grades = checks.as_column(values, "values", len(blocks))
    reviewer = Reviewer(local, blocks, grades, as_cutoffs(cutoffs, as_distribution(samples)))
    return reviewer.checks(grades, samples.values)


class Reviewer:
    """What the checks of several models of the same blocks share. `values` is any one of them."""

    def __init__(self, krige: Kriging, blocks: Blocks, values: Floats, cutoffs: Floats) -> None:
        self._known = ~np.isnan(values) & (tonnes_of(blocks) > 0)
        if not self._known.any():
            raise InputError("No block has an estimate and tonnes, so there is nothing to check.")
        self._krige, self._blocks, self._cutoffs = krige, take(blocks, self._known), cutoffs
        self._tonnes = tonnes_of(self._blocks)
        self._nearest = NearestNeighbour(krige, self._blocks)
        self._slices = [slices_of(self._blocks, axis)[0] for axis in range(krige.samples.dim)]
        self._weight_gaps = self._kriged_less_nearest()

    def checks(self, values: Floats, grades: Floats) -> pd.DataFrame:
        """The table of `check_blocks`, for a model of these grades at the samples."""
        values, nearest = values[self._known], self._nearest.of(grades)
        rows = {"Global bias": self._bias(values, nearest, grades)}
        for axis, slices in zip("xyz", self._slices, strict=False):
            rows[f"Swaths along {axis}"] = self._swaths(values, nearest, grades, slices)
        rows["Ore tonnage"], cutoff = self._tonnage(values, grades)
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="check"))
        table.attrs["cutoff"] = cutoff
        return table

    def nearest(self, grades: Floats) -> Floats:
        """The nearest-neighbour model of these grades; NaN for the blocks that are not checked."""
        model = np.full(len(self._known), np.nan)
        model[self._known] = self._nearest.of(grades)
        return model

    def _kriged_less_nearest(self) -> Floats:
        """Each sample's share of the tonnes in kriging, less that in nearest neighbour."""
        some = np.sort(checks.generator(0).permutation(len(self._blocks))[:_BLOCKS_KRIGED])
        blocks, tonnes = coarsened(take(self._blocks, some), 1), self._tonnes[some]
        kriged = np.zeros(len(self._krige.samples))
        for rows in chunks(self._krige, len(blocks)):
            kriged += tonnes[rows] @ self._krige.weights(take(blocks, rows)).matrix
        nearest = tonnes @ self._nearest.weights[some] @ self._nearest.composites
        return (kriged - nearest) / tonnes.sum()

    def _bias(self, values: Floats, nearest: Floats, grades: Floats) -> _Check:
        """The two means weigh the holes differently, and differ by luck as far as holes do."""
        samples = self._krige.samples
        # A signed variable's mean may be near 0, and says nothing of its scale.
        mean, yardstick, scale = np.average([values, nearest, np.abs(nearest)], 1, self._tonnes)
        bias = (mean - yardstick) / scale if scale else float(mean != 0)
        holes = group_numbers(samples, unit_left_out(samples))
        by_hole = np.bincount(holes, self._weight_gaps * (grades - yardstick))
        luck = _LUCK * np.linalg.norm(by_hole) / (scale or np.inf)
        result = INCONCLUSIVE if _BIAS[0] < abs(bias) <= luck else _result(bias, _BIAS)
        words = (
            f"The mean is {numbers(mean)}, {bias:+z.1%} against nearest neighbour's "
            f"{numbers(yardstick)}, where luck could give {luck:.0%}. The declustered mean is "
            f"{numbers(np.average(grades, weights=samples.weights))}"
        )
        return _Check(bias, *_BIAS, result, words)

    def _swaths(self, values: Floats, nearest: Floats, grades: Floats, slices: Ints) -> _Check:
        """A slice strays if it is off by over a tenth, and by more than luck."""
        tonnes, model = self._tonnes, self._nearest
        shares = tonnes / np.bincount(slices, tonnes)[slices]
        means = sparse.csr_matrix((shares, (slices, np.arange(len(slices)))))
        composites = Distribution(model.composites @ grades, tonnes @ model.weights)
        squares = np.asarray((means @ model.weights).power(2).sum(axis=1)).ravel()
        luck = _LUCK * np.sqrt(squares * composites.variance)
        allowed = np.maximum(_STRAYING * (means @ np.abs(nearest)), luck)
        share = np.average((np.abs(means @ (values - nearest)) > allowed)[slices], weights=tonnes)
        words = f"{share:.0%} of the tonnes lie in slices that stray from nearest neighbour"
        return _Check(share, *_SWATHS, _result(share, _SWATHS), words)

    def _tonnage(self, values: Floats, grades: Floats) -> tuple[_Check, float]:
        """The check at the cutoff where it is worst, and that cutoff."""
        samples = self._krige.samples.with_values(grades)
        true = change_of_support(samples, self._krige.structures, self._blocks, self._cutoffs)
        ours = grade_tonnage(values, self._cutoffs, self._tonnes)["tonnage"]
        gaps = ours - true["tonnage"]
        worst = gaps.abs().idxmax()
        words = (
            f"At a cutoff of {numbers(worst)}, {ours[worst]:.0%} of the tonnes are ore, and "
            f"{true['tonnage'][worst]:.0%} by change of support"
        )
        if true.attrs["variance"] > 0:
            kept = Distribution(values, self._tonnes).variance / true.attrs["variance"]
            words += f". The model has {kept:.0%} of true blocks' variance"
        result = _result(gaps[worst], _TONNAGE)
        if result != PASSED:
            words += ". For the tonnes above a cutoff, use the recoverable figures"
        return _Check(gaps[worst], *_TONNAGE, result, words), float(worst)


def _result(value: float, limits: tuple[float, float]) -> str:
    if abs(value) <= limits[0]:
        return PASSED
    return MARGINAL if abs(value) <= limits[1] else FAILED
