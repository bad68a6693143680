"""The order in which a simulation visits its nodes."""

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.grid import Grid, block_indices
from outlier_ext.core.rotation import block_axes
from outlier_ext.core.targets import Targets


def coarseness(targets: Targets, isometry: Floats) -> Ints:
    """For each target, the coarsest grid of every 2nd, 4th, 8th ... node that holds it.

    The axis on which a step is shortest to the model is thinned first, so that each grid is about
    as coarse one way as another. Thinning all the axes alike spoils an anisotropic variogram.
    """
    if not isinstance(targets, Grid):
        return np.zeros(len(targets), np.int64)
    steps = np.linalg.norm(
        isometry @ block_axes(targets.rotation, targets.dim).T * targets.size, axis=0
    )
    head_start = np.log2(steps / steps.min()).round().clip(0, 20)
    bits = block_indices(targets) | 1024
    return (np.log2(bits & -bits) + head_start).min(axis=1).astype(np.int64)


def visiting_order(levels: Ints, rng: np.random.Generator) -> Ints:
    """Coarse grids first, so that long ranges are laid down early; at random within each."""
    shuffled = rng.permutation(len(levels))
    return shuffled[np.argsort(-levels[shuffled].astype(np.int8), kind="stable")]
