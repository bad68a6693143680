"""The order in which a simulation visits its nodes."""

import numpy as np

from outlier_ext.core.checks import Ints
from outlier_ext.core.grid import Grid, Targets, block_indices


def coarseness(targets: Targets) -> Ints:
    """For each target, the coarsest grid of every 2nd, 4th, 8th ... node that holds it."""
    if not isinstance(targets, Grid):
        return np.zeros(len(targets), np.int64)
    bits = np.bitwise_or.reduce(block_indices(targets), axis=1) | 64
    return np.log2(bits & -bits).astype(np.int64)


def visiting_order(levels: Ints, rng: np.random.Generator) -> Ints:
    """Coarse grids first, so that long ranges are laid down early; at random within each."""
    shuffled = rng.permutation(len(levels))
    return shuffled[np.argsort(-levels[shuffled].astype(np.int8), kind="stable")]
