"""How far a difference between two treatments' scores could be luck."""

from __future__ import annotations

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.validation.scores import losses, score_names

COVERAGE = 0.9
_RESAMPLES = 400

# Past this many, groups are pooled, which leaves the spread of a total as it is.
_MOST_GROUPS = 2_000


def resampled_counts(groups: Ints, seed: int) -> tuple[Ints, Floats]:
    """Each value's group from 0, and how often each resample has each. The first has all once."""
    numbers = np.unique(groups, return_inverse=True)[1] % _MOST_GROUPS
    count = numbers.max() + 1
    draws = checks.generator(seed, 3).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return numbers, np.vstack([np.ones(count), draws])


def paired_intervals(
    estimates: dict[str, Floats],
    reference: Floats,
    weights: Floats,
    groups: Ints,
    cutoffs: Floats,
    seed: int,
) -> pd.DataFrame:
    """Each score, its change from the first treatment's, and that change's interval.

    A loss changes by a share, and the slope by a difference. The groups are drawn again with
    replacement, the same ones for every treatment.
    """
    numbers, draws = resampled_counts(groups, seed)
    centred = reference - weights @ reference
    scores = {}
    for name, estimate in estimates.items():
        moved = estimate - weights @ estimate
        terms = [np.ones(len(moved)), moved, centred, moved**2, moved * centred]
        terms += losses(estimate, reference, weights, cutoffs)
        sums = draws @ np.transpose([np.bincount(numbers, weights * term) for term in terms])
        with np.errstate(all="ignore"):
            _, x, y, xx, xy, squared, *others = sums.T / sums[:, 0]
            scores[name] = np.array([np.sqrt(squared), *others, (xy - x * y) / (xx - x * x)])
    first, tables = next(iter(scores.values())), {}
    for name, each in scores.items():
        with np.errstate(all="ignore"):
            changes = np.where(each == first, 0, each / first - 1)
        changes[-1] = (each - first)[-1]
        low, high = _ends(changes[:, 1:])
        columns = {"value": each[:, 0], "change": changes[:, 0], "low": low, "high": high}
        tables[name] = pd.DataFrame(
            columns, pd.Index([*score_names(cutoffs), "slope"], name="score")
        )
    return pd.concat(tables, names=["treatment"])


def _ends(changes: Floats) -> Floats:
    """The interval of each row, without its NaN."""
    known = np.sum(~np.isnan(changes), axis=1, keepdims=True)
    ranks = np.round((known - 1).clip(0) * [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).astype(int)
    return np.take_along_axis(np.sort(changes), ranks, axis=1).T
