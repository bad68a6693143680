"""The nearest-neighbour model, which is the usual yardstick of a block model's bias."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.grids.targets import (
    Blocks,
    sizes_of,
    with_points,
)
from outlier_ext.kriging.finder import nearest_points
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import ellipsoid
from outlier_ext.samples.samples import Samples, hole_numbers
from outlier_ext.samples.sites import sites_of

# At most so many points along a block's edge, and fewer if there would be more than so many in all.
_POINTS_ALONG_EDGE, _MOST_POINTS = 4, 100_000


def nearest_sites(krige: Kriging, blocks: Blocks) -> Ints:
    """The sampled location nearest to each block's centre, by the search's distance."""
    return _nearest(krige, sites_of(krige.samples).coords, with_points(blocks, 1))


class NearestNeighbour:
    """Each block as the mean, over many points in it, of the nearest composite of its height.

    One short sample at one point would stand for a whole block, and the mean would be mostly noise.

    Attributes
    ----------
    composites : scipy.sparse.csr_matrix, shape (composites, samples)
    weights : scipy.sparse.csr_matrix, shape (blocks, composites)
    """

    def __init__(self, krige: Kriging, blocks: Blocks) -> None:
        samples = krige.samples
        numbers = _composite_numbers(samples, float(np.median(sizes_of(blocks)[:, -1])))
        # Within a composite, declustering weights differ by little but the samples' lengths.
        lengths = samples.weights + 1e-9 * samples.weights.mean()
        shares = lengths / np.bincount(numbers, lengths)[numbers]
        self.composites = sparse.csr_matrix((shares, (numbers, np.arange(len(samples)))))
        along_edge = int((_MOST_POINTS / len(blocks)) ** (1 / samples.dim))
        along_edge = min(max(along_edge, 1), _POINTS_ALONG_EDGE)
        nearest = _nearest(krige, self.composites @ samples.coords, with_points(blocks, along_edge))
        count = along_edge**samples.dim
        entries = np.full(len(nearest), 1 / count), nearest, np.arange(len(blocks) + 1) * count
        self.weights = sparse.csr_matrix(entries, (len(blocks), self.composites.shape[0]))

    def of(self, grades: Floats) -> Floats:
        """Each block's grade, from these at the samples."""
        return self.weights @ (self.composites @ grades)


def _composite_numbers(samples: Samples, height: float) -> Ints:
    """Cut each hole into equal runs of about this length. Samples at one place go together."""
    sites = sites_of(samples)
    if samples.holes is None or samples.dim < 3:
        return sites.of_sample
    holes = hole_numbers(samples, "Compositing")[sites.first]
    # A hole is measured from its end, which is the site farthest from its middle.
    middles = pd.DataFrame(sites.coords).groupby(holes).transform("mean").to_numpy()
    from_middle = pd.Series(np.linalg.norm(sites.coords - middles, axis=1).round(6))
    ends = from_middle.groupby(holes).idxmax()[holes].to_numpy()
    depths = pd.Series(np.linalg.norm(sites.coords - sites.coords[ends], axis=1))
    lengths = depths.groupby(holes).transform("max").to_numpy()
    counts = np.maximum(np.round(lengths / height), 1)
    runs = np.minimum(depths.to_numpy() / np.where(lengths > 0, lengths, 1) * counts, counts - 1)
    keys = holes * int(counts.max()) + runs.astype(np.int64)
    return np.unique(keys, return_inverse=True)[1][sites.of_sample]


def _nearest(krige: Kriging, coords: Floats, blocks: Blocks) -> Ints:
    """Which of these places is nearest to each point of each block, by the search's distance."""
    return nearest_points(coords, ellipsoid(krige.search, krige.structures[0])[0], blocks)
