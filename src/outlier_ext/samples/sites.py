"""Distinct locations among samples that may repeat one."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.parallel import thread_count
from outlier_ext.samples.samples import Samples, geometry_of


class Sites:
    """Samples grouped by location, in an order that does not depend on the rows'.

    Attributes
    ----------
    coords : numpy.ndarray
        One row for each site.
    of_sample : numpy.ndarray
        Each sample's site.
    first : numpy.ndarray
        One sample of each site.
    tolerance : float
        Points nearer than this, a hundred-millionth of the data's extent, are at one location.
    """

    def __init__(self, coords: Floats) -> None:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        self.tolerance = 1e-8 * float(np.linalg.norm(np.ptp(coords, axis=0)))
        order = np.lexsort(coords.T)
        starts = np.r_[True, np.diff(coords[order], axis=0).any(axis=1)]
        site, first = np.cumsum(starts) - 1, order[starts]
        tree = KDTree(coords[first], balanced_tree=False)
        pairs = tree.query_pairs(self.tolerance, output_type="ndarray")
        if len(pairs):
            links = sparse.coo_matrix((np.ones(len(pairs)), pairs.T), shape=(len(first),) * 2)
            merged = connected_components(links, directed=False)[1]
            site, first = merged[site], first[np.unique(merged, return_index=True)[1]]
        self.of_sample = np.empty(len(coords), np.int64)
        self.of_sample[order] = site
        self.first = first
        self.coords = coords[first]
        self.coords.flags.writeable = False  # Many krigings share them.
        self.counts = np.bincount(self.of_sample)

    def __len__(self) -> int:
        return len(self.first)

    def mean(self, values: Floats) -> Floats:
        """Average the samples' values at each site."""
        return np.bincount(self.of_sample, values) / self.counts

    def share(self) -> sparse.csr_matrix:
        """The (sites, samples) matrix that splits a site's weight equally among its samples."""
        columns = np.arange(len(self.of_sample))
        return sparse.csr_matrix((1 / self.counts[self.of_sample], (self.of_sample, columns)))

    def at(self, points: Floats) -> Ints:
        """The site that each point lies on, or -1."""
        from scipy.spatial import KDTree

        reach = max(self.tolerance, 1e-150)
        # Hardly any node of a grid has even a site's x, and that is much quicker to look up.
        along = np.sort(self.coords[:, 0])
        first = np.searchsorted(along, points[:, 0] - reach, "left")
        near = np.flatnonzero(first < np.searchsorted(along, points[:, 0] + reach, "right"))
        threads = thread_count() if len(near) > 10_000 else 1
        tree = KDTree(self.coords)
        distance, site = tree.query(points[near], distance_upper_bound=reach, workers=threads)
        found = np.full(len(points), -1)
        found[near] = np.where(np.isfinite(distance), site, -1)
        return found


def rounding_of(coords: Floats) -> float:
    """The most by which rounding can have moved a distance between these points."""
    return 8 * float(np.spacing(max(coords.max(initial=0), -coords.min(initial=0))))


def sites_of(samples: Samples) -> Sites:
    """The samples' sites, found once."""
    geometry = geometry_of(samples)
    if geometry.sites is None:
        geometry.sites = Sites(samples.coords)
    return geometry.sites
