"""A block model given as a list of blocks, each with its own size."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo.geodata import is_outline, within_outline
from outlier_ext.geo.projection import as_crs
from outlier_ext.geo.rotation import as_rotation

_DEFAULT_DISCRETIZATION = {1: 4, 2: 4, 3: 3}


class BlockModel:
    """Blocks listed by their centroids and sizes, as mining packages export them.

    It serves wherever a `Grid` does, and may have sub-blocks. Results have one entry for each
    block, in the order given. Metal and means weigh the blocks by their tonnes. `read_blocks`
    builds one from a file or a DataFrame.

    Parameters
    ----------
    centers : array_like, shape (m, d)
        The centroids, in the samples' coordinates.
    sizes : array_like, shape (m, d) or (d,)
        Edge lengths along the blocks' own axes.
    rotation : float or (float, float, float), optional
        As in `Grid`. It rotates each block about its centroid.
    domains : array_like, shape (m,), optional
        Each block's domain, for `study`.
    density : float or array_like of shape (m,), optional
        By default 1.
    proportion : array_like of shape (m,), optional
        The share of each block that counts in its tonnes, from 0 to 1. By default all of it.
    discretization : array_like of int, optional
        As in `Grid`, for blocks of every size.
    table : pandas.DataFrame, optional
        The model's own columns, which ``StudyResult.block_table`` gives back.
    crs : optional
        As in `Grid`.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> ox.BlockModel([[5, 5], [12.5, 2.5], [12.5, 7.5]], [[10, 10], [5, 5], [5, 5]])
    BlockModel(3 blocks in 2-D, from 5 x 5 to 10 x 10)
    """

    def __init__(
        self,
        centers: ArrayLike,
        sizes: ArrayLike,
        *,
        rotation: ArrayLike | None = None,
        domains: ArrayLike | None = None,
        density: ArrayLike | None = None,
        proportion: ArrayLike | None = None,
        discretization: ArrayLike | None = None,
        table: pd.DataFrame | None = None,
        crs: Any = None,
    ) -> None:
        self.centers = checks.as_coords(centers, "centers")
        count, dim = self.centers.shape
        self.sizes = _as_sizes(sizes, count, dim)
        self.rotation = as_rotation(rotation, dim)
        self.domains = None if domains is None else checks.as_labels(domains, "domains", count)
        self.density = as_density(density, count)
        self.proportion = _as_proportion(proportion, count)
        self.length_unit: str | None = None
        self.discretization = as_discretization(discretization, dim)
        if table is not None and not (isinstance(table, pd.DataFrame) and len(table) == count):
            raise InputError(f"table must be a DataFrame with a row for each of {count:,} blocks.")
        self.table = None if table is None else table.copy()
        self.crs = as_crs(crs)
        for array in (self.centers, self.sizes):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        return f"BlockModel({len(self):,} blocks in {self.dim}-D, {size_range(self.sizes)})"

    @property
    def dim(self) -> int:
        """Number of axes."""
        return self.centers.shape[1]

    def masked(self, mask: ArrayLike) -> BlockModel:
        """The blocks of this model where `mask` is True, or whose centres lie in a polygon."""
        if is_outline(mask):
            mask = within_outline(mask, self.centers, self.crs)
        keep = checks.as_mask(mask, len(self))
        part = bare_blocks(self, keep)
        part.domains = None if self.domains is None else self.domains[keep]
        part.table = None if self.table is None else self.table[keep]
        return part


def bare_blocks(model: BlockModel, rows: Any) -> BlockModel:
    """Some of the blocks, with only what estimation needs."""
    part = copy.copy(model)
    part.centers, part.sizes = model.centers[rows], model.sizes[rows]
    part.density, part.domains, part.table = density_of_rows(model.density, rows), None, None
    part.proportion = model.proportion[rows] if np.ndim(model.proportion) else model.proportion
    return part


def _as_proportion(proportion: ArrayLike | None, count: int) -> Any:
    if proportion is None:
        return 1.0
    shares = checks.as_column(proportion, "proportion", count)
    checks.refuse_rows(
        ~((shares >= 0) & (shares <= 1)),
        "The proportion is missing, or not from 0 to 1,",
        "Give every block one.",
    )
    return shares


def _as_sizes(sizes: ArrayLike, count: int, dim: int) -> Floats:
    edges = checks.as_floats(sizes, "sizes")
    if dim == 1 and edges.shape == (count,):
        edges = edges[:, None]
    if edges.ndim < 2:
        return np.broadcast_to(checks.per_axis(sizes, "sizes", dim), (count, dim))
    if edges.shape != (count, dim):
        raise InputError(f"sizes has shape {edges.shape}; it must be {(count, dim)}, as centers.")
    checks.refuse_rows(
        (checks.unusable(edges) | (edges <= 0)).any(axis=1),
        "A block's size is missing or not above 0",
        "Give every block its edge lengths.",
    )
    return edges


def size_range(sizes: Floats) -> str:
    """The smallest and largest edges, in words."""
    if not len(sizes):
        return "of no size"
    low, high = (" x ".join(f"{x:.4g}" for x in ends) for ends in (sizes.min(0), sizes.max(0)))
    return f"of {low}" if low == high else f"from {low} to {high}"


def as_density(density: Any, count: int) -> Floats | float:
    """One density, or one for each block. Air has 0."""
    if np.ndim(density) == 0:
        return 1.0 if density is None else checks.number(density, "density", 0, strict=True)
    column = checks.as_column(density, "density", count)
    checks.refuse_rows(
        checks.unusable(column) | (column < 0),
        "The density is missing or negative",
        "Give every block one: 0 for air.",
    )
    return column


def density_of_rows(density: Floats | float, rows: Any) -> Floats | float:
    """The density of some of the blocks."""
    return density[rows] if isinstance(density, np.ndarray) else density


def as_discretization(discretization: ArrayLike | None, dim: int) -> tuple[int, ...]:
    """The number of points along each edge of a block."""
    given = _DEFAULT_DISCRETIZATION[dim] if discretization is None else discretization
    counts = checks.whole_per_axis(given, "discretization", dim)
    limits.require_count(
        math.prod(counts), limits.BLOCK_POINTS, "points in a block", "Use a coarser discretization."
    )
    return counts
