"""Declustering by the kriging weights."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import listing, warn
from outlier_ext.declustering import scaling
from outlier_ext.grids.targets import Blocks, take, tonnes_of
from outlier_ext.hosts.kriging import kriging_at
from outlier_ext.kriging.source import chunks


def summed_kriging_weights(
    krige: Any,
    targets: ArrayLike | Blocks,
    *,
    lengths: ArrayLike | None = None,
    ext_drift: Any = None,
) -> Floats:
    """Weigh each sample by the sum of its kriging weights over the domain.

    Negative sums are kept, with a warning. `Samples` refuses them, so what to do with them is the
    caller's choice; ``Kriging(nonnegative=True)`` gives none.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
        Its model carries the anisotropy.
    targets : Grid, BlockModel or array_like of shape (m, d)
        The domain.
    lengths : array_like, optional
        As in `polygon_weights`.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`.

    Returns
    -------
    numpy.ndarray
        Weights that sum to n.
    """
    source, domain = kriging_at(krige, targets, ext_drift)
    samples = source.samples
    sums, missing = np.zeros(len(samples)), 0
    for rows in chunks(source, len(domain)):
        weights = source.weights(take(domain, rows))
        sums += weights.matrix.T @ tonnes_of(take(domain, rows))
        missing += int(np.sum(~weights.estimated))
    if missing:
        warn(f"{missing:,} of {len(domain):,} targets have too few neighbours, and are left out.")
    if len(negative := samples.index[sums < 0]):
        warn(f"{len(negative):,} samples have a negative weight: {listing(negative)}.")
    return scaling.summing_to_count(sums * scaling.as_lengths(lengths, len(samples)))
