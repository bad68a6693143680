"""The targets that are simulated to stand for large volumes."""

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Ints

# A simulation holds about a kilobyte for each of a block's points. Past this many blocks, a random
# share of each volume gives its mean nearly as well, if the share has at least the fewest: the
# greater of these two numbers, unless the volumes are so many that it would swell the total.
_MOST_TARGETS, _FEWEST_IN_VOLUME = 20_000, (10, 50)


def representatives(labels: Ints, seed: int) -> Bools:
    """The targets that are in a volume, numbered from 0: all, or of too many, some of each."""
    inside = np.flatnonzero(labels >= 0)
    if len(inside) <= _MOST_TARGETS:
        return labels >= 0
    counts = np.bincount(labels[inside])
    fewest = np.clip(_MOST_TARGETS // len(counts), *_FEWEST_IN_VOLUME)
    quotas = np.maximum(counts * _MOST_TARGETS // len(inside), fewest)
    shuffled = checks.generator(seed, 11).permutation(inside)
    ordered = shuffled[np.argsort(labels[shuffled], kind="stable")]
    ranks = np.arange(len(inside)) - (np.cumsum(counts) - counts)[labels[ordered]]
    return np.isin(np.arange(len(labels)), ordered[ranks < quotas[labels[ordered]]])
