"""Cell declustering."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import numbers
from outlier_ext.declustering import scaling
from outlier_ext.runtime.parallel import in_threads
from outlier_ext.samples.occupancy import cell_shares
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.spacing import coarse_spacing, spacing_of


def cell_weights(
    coords: ArrayLike | Samples,
    size: ArrayLike | None = None,
    offsets: int = 5,
    *,
    angles: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
) -> Floats:
    """Weigh each sample by 1 over the number of samples in its cell, as GSLIB's ``declus`` does.

    Parameters
    ----------
    coords : array_like of shape (n, d), or Samples
    size : float or array_like, optional
        The cell's edge, or one for each axis. By default `cell_size`.
    offsets : int
        The number of origins to average over.
    angles : array_like, optional
        The cells' rotation, in GSTools' convention and in radians.
    lengths : array_like, optional
        Sample lengths. A cell is then shared in proportion to them.

    Returns
    -------
    numpy.ndarray
        Weights that sum to n.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> ox.cell_weights([0, 1, 20], size=10, offsets=1).tolist()
    [0.75, 0.75, 1.5]
    """
    points = scaling.locations(coords)
    dim = points.shape[1]
    if angles is not None:
        points = points @ scaling.to_isotropic(dim, None, angles).T
    if size is None:
        size = cell_size(coords, angles=angles)
    edges = checks.per_axis(size, "size", dim)
    limits.require_count(checks.whole(offsets, "offsets"), 10_000, "offsets", "25 are plenty.")
    return len(points) * cell_shares(
        points, edges, offsets, scaling.as_lengths(lengths, len(points))
    )


def cell_size(
    coords: ArrayLike | Samples, *, anis: ArrayLike | None = None, angles: ArrayLike | None = None
) -> Floats:
    """Measure the coarse spacing of the samples, which is the default size of a cell.

    For drillholes it is the spacing of the holes, and not of the samples along them.

    Parameters
    ----------
    coords : array_like of shape (n, d), or Samples
    anis, angles : array_like, optional
        The cell's other edges over its first, and its rotation, as in GSTools.

    Returns
    -------
    numpy.ndarray
        One edge for each axis.
    """
    points = scaling.locations(coords)
    dim = points.shape[1]
    if anis is not None or angles is not None:
        spacing = coarse_spacing(points @ scaling.to_isotropic(dim, anis, angles).T)
    elif isinstance(coords, Samples):
        spacing = spacing_of(coords)
    else:
        spacing = coarse_spacing(points)
    return spacing * scaling.axis_ratios(anis, dim)


def cell_scan(
    samples: Samples,
    sizes: ArrayLike | None = None,
    offsets: int = 5,
    *,
    anis: ArrayLike | None = None,
    angles: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
) -> pd.DataFrame:
    """Tabulate the declustered mean against the cell size.

    Parameters
    ----------
    samples : Samples
    sizes : array_like, optional
        Edges along the first axis. By default 25, from 5% to 50% of the data's greatest extent.
    offsets, angles, lengths
        As in `cell_weights`.
    anis : array_like, optional
        As in `cell_size`.

    Returns
    -------
    pandas.DataFrame
        ``size`` and ``mean``.
    """
    dim = require_samples(samples).dim
    ratios = scaling.axis_ratios(anis, dim)
    if sizes is None:
        extent = np.ptp(samples.coords @ scaling.to_isotropic(dim, anis, angles).T, axis=0).max()
        sizes = np.linspace(0.05, 0.5, 25) * (extent or 1.0)
    edges = checks.as_finite(sizes, "sizes")

    def mean(edge: float) -> float:
        weights = cell_weights(samples, edge * ratios, offsets, angles=angles, lengths=lengths)
        return float(np.mean(weights * samples.values))

    return pd.DataFrame({"size": edges, "mean": in_threads(mean, list(edges), "Cell sizes")})


def decluster(
    samples: Samples,
    size: ArrayLike | str = "spacing",
    offsets: int = 25,
    *,
    anis: ArrayLike | None = None,
    angles: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
) -> Samples:
    """Give the samples cell weights, in place of any that they have.

    Parameters
    ----------
    samples : Samples
    size : {"spacing", "minimum", "maximum"}, float or array_like
        The coarse sample spacing, the size in `cell_scan` with the least or the greatest mean, or
        a size. Picking by the mean can be worse than not declustering.
    offsets, anis, angles, lengths
        As in `cell_scan`.

    Returns
    -------
    Samples
    """
    ratios = scaling.axis_ratios(anis, require_samples(samples).dim)
    if not isinstance(size, str):
        size = checks.per_axis(size, "size", samples.dim) * ratios
    elif checks.one_of(size, "size", ("spacing", "minimum", "maximum")) == "spacing":
        size = cell_size(samples, anis=anis, angles=angles)
    else:
        scan = cell_scan(samples, None, offsets, anis=anis, angles=angles, lengths=lengths)
        best = scan["mean"].idxmin() if size == "minimum" else scan["mean"].idxmax()
        size = scan["size"][best] * ratios
    return samples.with_weights(
        cell_weights(samples, size, offsets, angles=angles, lengths=lengths)
    )


def weighted(samples: Samples, size: Any, lengths: Any) -> tuple[Samples, str]:
    """The samples with their own weights or with cell weights, and which in words."""
    by_length = "" if lengths is None else ", by sample length"
    if samples.weighted and size is None:
        weights = samples.weights if lengths is None else samples.weights * lengths
        return samples.with_weights(weights), f"as given{by_length}"
    origin = "the coarse sample spacing" if size is None else "given"
    edges = cell_size(samples) if size is None else checks.per_axis(size, "cell_size", samples.dim)
    description = f"cells of {numbers(edges)} ({origin}){by_length}"
    return decluster(samples, edges, lengths=lengths), description
