"""Which samples cross-validation hides, and which it estimates them from."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Ints
from outlier_ext.core.errors import InputError
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Split:
    """The positions of the samples to estimate from, and of those to estimate."""

    training: Ints
    tested: Ints


def as_splits(folds: Any, samples: Samples, groups: Ints, seed: int) -> tuple[list[Split], str]:
    """The splits that `folds` asks for, and what they are in words.

    It is a number, a scikit-learn splitter, pairs of training and test rows, or a label for each
    sample. `groups` numbers the holes, or else the locations.
    """
    if not groups.any():
        raise InputError("Cross-validation needs samples at two or more locations.")
    if hasattr(folds, "split") and not isinstance(folds, str):
        splits = _checked_pairs(_of_splitter(folds, samples, groups), len(samples))
        return splits, f"{len(splits)} folds of {type(folds).__name__}"
    if isinstance(folds, str) or not isinstance(folds, Iterable):
        count = min(checks.whole(folds, "folds", 2), groups.max() + 1)
        dealt = checks.generator(seed, 2).permutation(groups.max() + 1) % count
        unit = "whole holes" if unit_left_out(samples) == "hole" else "samples"
        return _of_numbers(dealt[groups]), f"{count} folds of {unit}"
    listed = list(folds)
    if all(np.isscalar(item) or item is None for item in listed):
        splits = _of_labels(folds if isinstance(folds, pd.Series) else listed, samples)
    else:
        splits = _checked_pairs(listed, len(samples))
    return splits, f"{len(splits)} given folds"


def _of_numbers(fold: Ints) -> list[Split]:
    return [Split(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def _of_labels(labels: Any, samples: Samples) -> list[Split]:
    """One fold for each label. A Series is matched by its row labels, if it has the samples'."""
    by_label = isinstance(labels, pd.Series) and labels.index.is_unique
    if by_label and samples.index.isin(labels.index).all():
        labels = labels.loc[samples.index]
    column = checks.as_labels(labels, "folds", len(samples))
    checks.refuse_rows(pd.isna(column), "folds is blank", "Label every sample.", samples.index)
    numbers, names = pd.factorize(column)
    if len(names) < 2:
        raise InputError("folds has one label for all the samples. Give two or more.")
    return _of_numbers(numbers)


def _of_splitter(splitter: Any, samples: Samples, groups: Ints) -> list[Any]:
    if unit_left_out(samples) == "hole":
        # In the order of their names, so that the folds are those of scikit-learn with the names.
        groups = group_numbers(samples, np.asarray(samples.holes))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            return list(splitter.split(samples.coords, samples.values, groups))
    except (TypeError, ValueError) as error:
        raise InputError(f"folds={splitter!r} cannot split these samples: {error}") from None


def _checked_pairs(pairs: list[Any], count: int) -> list[Split]:
    splits = []
    for number, pair in enumerate(pairs, 1):
        try:
            training, tested = (_positions(rows, count) for rows in pair)
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"Fold {number} must be a pair of training and test rows, each as a mask or as "
                f"positions among the {count:,} samples kept, and neither empty."
            ) from None
        if len(both := np.intersect1d(training, tested)):
            raise InputError(
                f"Fold {number} tests {len(both):,} samples that it also trains on, which would "
                "flatter every estimate. Leave them out of its training rows."
            )
        splits.append(Split(training, tested))
    if not splits:
        raise InputError("folds gave no split of the samples. Give one or more.")
    return splits


def _positions(rows: Any, count: int) -> Ints:
    positions = np.arange(count)[np.asarray(rows)]
    if positions.ndim != 1 or not len(positions):
        raise ValueError("no rows")
    return np.unique(positions)
