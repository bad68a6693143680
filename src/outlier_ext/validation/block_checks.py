"""The checks that a reviewer makes of a block model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.blocks.swaths import slices_of
from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, numbers
from outlier_ext.grids.targets import Blocks, as_grid, centers_of, take, tonnes_of
from outlier_ext.hosts.kriging import as_kriging
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import ellipsoid
from outlier_ext.runtime.parallel import spans, thread_count
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.sites import sites_of
from outlier_ext.validation.change_of_support import change_of_support
from outlier_ext.validation.comparison import as_cutoffs
from outlier_ext.validation.scores import grade_tonnage

PASSED, MARGINAL, FAILED = "passed", "marginal", "failed"

# Each check passes up to its first limit, and fails past its second.
_BIAS, _SWATHS, _TONNAGE = (0.05, 0.10), (0.2, 0.35), (0.10, 0.25)


def nearest_sites(krige: Kriging, blocks: Blocks) -> Ints:
    """The sampled location nearest to each block's centre, by the search's distance."""
    from scipy.spatial import KDTree

    to_sphere = ellipsoid(krige.search, krige.structures[0])[0]
    samples = krige.samples
    origin = samples.coords[0]
    tree = KDTree((sites_of(samples).coords - origin) @ to_sphere.T)
    parts = [
        tree.query((centers_of(take(blocks, rows)) - origin) @ to_sphere.T, workers=thread_count())[
            1
        ]
        for rows in spans(len(blocks), 500_000)
    ]
    return np.concatenate([np.zeros(0, np.int64), *parts])


def check_blocks(
    krige: Any, blocks: Blocks, values: ArrayLike, cutoffs: ArrayLike | None = None
) -> pd.DataFrame:
    """Hold a block model against nearest neighbour, overall and in swaths, and against true blocks.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
        Gives the samples, the search's distance and the variogram.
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
        ``"failed"``.
    """
    local = as_kriging(krige).local("Checking a block model")
    samples, blocks = local.samples, as_grid(blocks, local.samples.dim, local.samples.crs)
    grades = checks.as_column(values, "values", len(blocks))
    known = ~np.isnan(grades) & (tonnes_of(blocks) > 0)
    if not known.any():
        raise InputError("No block has an estimate and tonnes, so there is nothing to check.")
    blocks, grades = take(blocks, known), grades[known]
    sites = nearest_sites(local, blocks)
    nearest = sites_of(samples).mean(samples.values)[sites]
    rows = {"Global bias": _bias(grades, nearest, tonnes_of(blocks), sites)}
    for axis in range(samples.dim):
        rows[f"Swaths along {'xyz'[axis]}"] = _swaths(blocks, grades, nearest, sites, axis)
    rows["Ore tonnage"] = _tonnage(
        local, blocks, grades, as_cutoffs(cutoffs, as_distribution(samples))
    )
    table = pd.DataFrame(
        rows.values(), pd.Index(rows, name="check"), ["value", "limit", "fails_past", "found"]
    )
    size = table["value"].abs()
    results = np.select(
        [size <= table["limit"], size <= table["fails_past"]], [PASSED, MARGINAL], FAILED
    )
    table.insert(3, "result", results)
    return table


def _bias(grades: Floats, nearest: Floats, tonnes: Floats, sites: Ints) -> tuple[Any, ...]:
    # A signed variable's mean may be near 0, and says nothing of its scale.
    mean, yardstick, scale = np.average([grades, nearest, np.abs(nearest)], 1, tonnes)
    bias = (mean - yardstick) / scale if scale else float(mean != 0)
    error = np.linalg.norm(np.bincount(sites, tonnes * (nearest - yardstick))) / tonnes.sum()
    words = (
        f"The mean is {numbers(mean)}, {bias:+.1%} against nearest neighbour's "
        f"{numbers(yardstick)}, which is itself uncertain by at least {error / (scale or 1):.0%}"
    )
    return bias, *_BIAS, words


def _swaths(
    blocks: Blocks, grades: Floats, nearest: Floats, sites: Ints, axis: int
) -> tuple[Any, ...]:
    """A slice strays if it is off by over 10%, and by two standard errors of nearest neighbour."""
    tonnes, slices = tonnes_of(blocks), slices_of(blocks, axis)[0]
    shares = pd.Series(tonnes / np.bincount(slices, tonnes)[slices])
    gap, size = (np.bincount(slices, shares * x) for x in (grades - nearest, np.abs(nearest)))
    of_sites = shares.groupby([slices, sites]).sum()
    squares = np.bincount(of_sites.index.get_level_values(0), of_sites**2)
    error = np.sqrt(squares * Distribution(nearest, tonnes).variance)
    share = np.average((np.abs(gap) > np.maximum(0.1 * size, 2 * error))[slices], weights=tonnes)
    return (
        share,
        *_SWATHS,
        f"{share:.0%} of the tonnes lie in slices that stray from nearest neighbour",
    )


def _tonnage(krige: Kriging, blocks: Blocks, grades: Floats, cutoffs: Floats) -> tuple[Any, ...]:
    true = change_of_support(krige.samples, krige.structures, blocks, cutoffs)
    ours = grade_tonnage(grades, cutoffs, tonnes_of(blocks))["tonnage"]
    gaps = ours - true["tonnage"]
    worst, variance = gaps.abs().idxmax(), Distribution(grades, tonnes_of(blocks)).variance
    words = (
        f"At a cutoff of {numbers(worst)}, {ours[worst]:.0%} of the tonnes are ore, and "
        f"{true['tonnage'][worst]:.0%} by change of support"
    )
    if true.attrs["variance"] > 0:
        words += f". The model has {variance / true.attrs['variance']:.0%} of true blocks' variance"
    return gaps[worst], *_TONNAGE, words
