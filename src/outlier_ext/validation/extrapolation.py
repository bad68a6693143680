"""How far blocks lie from the drilling."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import numbers
from outlier_ext.grids.targets import (
    Blocks,
    centers_of,
    tonnes_of,
    with_points,
)
from outlier_ext.kriging.finder import nearest_points
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.spacing import usual_spacing


def distances_to(samples: Samples, blocks: Blocks) -> Floats:
    """From each block's centre to the nearest sample."""
    sites = sites_of(samples).coords
    nearest = nearest_points(sites, np.eye(samples.dim), with_points(blocks, 1))
    return np.linalg.norm(centers_of(blocks) - sites.take(nearest, axis=0), axis=1)


def extrapolation(samples: Samples, blocks: Blocks, distances: Floats) -> tuple[float, float]:
    """The share of the tonnes that lie farther than left-out holes can vouch for, and how far."""
    reach, tonnes = usual_spacing(samples), tonnes_of(blocks)
    return float(tonnes[distances > reach].sum() / (tonnes.sum() or 1)), reach


def describe_extrapolation(samples: Samples, blocks: Blocks, distances: Floats) -> str:
    """That of `extrapolation` in words."""
    share, reach = extrapolation(samples, blocks, distances)
    return (
        f"{share:.0%} of the tonnes lie over {numbers(reach)} from the nearest sample, which is "
        "the usual spacing of the holes"
    )
