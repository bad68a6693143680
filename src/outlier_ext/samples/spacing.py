"""The coarse spacing of samples that may be clustered, or strung along holes."""

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.geometry import Spacings
from outlier_ext.samples.occupancy import cell_shares
from outlier_ext.samples.samples import Samples, geometry_of
from outlier_ext.samples.sites import Sites, sites_of

_WALKS = 1_500

# On a square grid, the upper quartile of the ridges is about this share of the spacing.
_RIDGE_OVER_SPACING = 0.58

# Sites are remote beyond an empty gap, at this many times the radius that holds over half of all
# the sites, and at least this many.
_GAP, _FEWEST_NEAR = 10, 4

# Sites at more places than this are a sparse survey round a dense one, unless the gap is this
# wide and they are under this share.
_FEW_PLACES, _WIDE_GAP, _FEW_SITES = 4, 100, 0.2


def remoteness(sites: Floats, reach: float = 0) -> Floats:
    """For sites far from all the others, their distance over the others' radius. The rest have 0.

    The radius is taken to be at least `reach`.
    """
    distances = np.linalg.norm(sites - np.median(sites, axis=0), axis=1)
    ordered, near = np.sort(distances), max(len(sites) // 2 + 1, _FEWEST_NEAR)
    radii = np.maximum(ordered[near - 1 : -1], reach)
    for step in np.flatnonzero((ordered[near:] > _GAP * radii) & (radii > 0)):
        radius = radii[step]
        far = distances > _GAP * radius
        wide_gap = ordered[near + step] > _WIDE_GAP * radius
        if (wide_gap and far.mean() < _FEW_SITES) or _in_few_places(sites[far], _GAP * radius / 2):
            return np.where(far, distances / radius, 0)
    return np.zeros(len(sites))


def _in_few_places(sites: Floats, width: float) -> bool:
    for _ in range(_FEW_PLACES):
        sites = sites[np.linalg.norm(sites - sites[0], axis=1) > width]
        if not len(sites):
            return True
    return False


def spacing_of(samples: Samples) -> float:
    """The samples' `coarse_spacing`, found once."""
    return _spacings_of(samples).coarse


def usual_spacing(samples: Samples) -> float:
    """The spacing of the ground where most of the samples are, with each counting alike.

    A few far-flung holes stand for most of the ground, and so set the coarse spacing but not this.
    """
    return _spacings_of(samples).usual


def _spacings_of(samples: Samples) -> Spacings:
    geometry = geometry_of(samples)
    if geometry.spacings is None:
        geometry.spacings = _spacings(sites_of(samples).coords)
    return geometry.spacings


def coarse_spacing(coords: Floats) -> float:
    """The upper quartile of the gaps' widths, counting each sample by the ground it stands for.

    From a sample, walk toward another one. The distance to the nearest sample rises to a ridge in
    the middle of the first gap. Unlike the distance to a nearest neighbour, this sees the gap
    between holes and not the step along one. Sites far from all the others have no say.
    """
    return _spacings(Sites(coords).coords).coarse


def _spacings(sites: Floats) -> Spacings:
    """Each round weighs the samples by cells as wide as the spacing that the last one found."""
    from scipy.spatial import KDTree

    if len(sites) < 2:
        return Spacings(1.0, 1.0)
    sites = sites[remoteness(sites) == 0]
    extent = float(np.linalg.norm(np.ptp(sites, axis=0)))
    sites = (sites - sites.min(axis=0)) / extent
    rng = checks.generator(0)
    start = np.resize(rng.permutation(len(sites)), _WALKS)
    goal = (start + rng.integers(1, len(sites), _WALKS)) % len(sites)
    tree = KDTree(sites, leafsize=32, balanced_tree=False)
    heading = sites[goal] - sites[start]
    length = np.linalg.norm(heading, axis=1)
    walked, ridges = 0.25 * tree.query(sites[start], 2)[0][:, 1], np.zeros(_WALKS)
    going = np.arange(_WALKS)
    while len(going):
        along = np.minimum(walked[going] / length[going], 1)
        distance = tree.query(sites[start[going]] + along[:, None] * heading[going])[0]
        ridges[going] = np.maximum(ridges[going], distance)
        walked[going] *= 1.07
        going = going[(along < 1) & (distance > 0.75 * ridges[going])]

    def weighted(weights: Floats) -> float:
        return float(Distribution(ridges, weights[start]).quantile(0.75)) / _RIDGE_OVER_SPACING

    spacing = usual = weighted(np.ones(len(sites)))
    for _ in range(3):
        # Far from 1, GSLIB's fixed margin does not matter.
        size = np.full(sites.shape[1], 1e6 * spacing)
        spacing = weighted(cell_shares(1e6 * sites, size, 8, np.ones(len(sites))))
    return Spacings(usual * extent, spacing * extent)
