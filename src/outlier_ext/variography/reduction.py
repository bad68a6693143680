"""From pairs to variogram values: the one path that our stream and a host's list both take."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.runtime.parallel import in_threads
from outlier_ext.variography.estimators import ESTIMATORS, Averaged, Variable
from outlier_ext.variography.pairs import Pairs, PairStream
from outlier_ext.variography.terms import LANES, Term, add_lags, add_term


class ListedPairs(NamedTuple):
    """Pairs that a host already holds, in the manner of a `PairStream`."""

    pairs: Pairs
    classes: int

    def map(self, work: Any) -> list[Any]:
        """Give `work` the one batch."""
        return [work(iter([self.pairs]))]


class Reduced(NamedTuple):
    """One estimator's values."""

    lags: Floats
    gamma: Floats
    counts: Floats
    subsampled: bool


def reduce_pairs(
    stream: PairStream | ListedPairs,
    data: Variable,
    names: list[str],
    max_pairs: float = np.inf,
    seed: int = 0,
) -> dict[str, Reduced]:
    """Evaluate estimators together: one pass for the averaged ones, one more for the ranked."""
    estimators = {name: ESTIMATORS[name](data) for name in names}
    terms = [t for each in estimators.values() if isinstance(each, Averaged) for t in each.terms]
    lags, counts, sums = summed_terms(stream, terms)
    results, increments = {}, None
    for name, estimator in estimators.items():
        if isinstance(estimator, Averaged):
            mine, sums = sums[: len(estimator.terms)], sums[len(estimator.terms) :]
            results[name] = Reduced(lags, *estimator.finish(counts, mine), False)
            continue
        increments = increments or _increments(stream, data, counts, max_pairs, seed)
        gamma = np.full(len(counts), np.nan)
        filled = [values for values in increments if len(values)]
        gamma[[len(values) > 0 for values in increments]] = in_threads(
            estimator.formula, filled, "Lag classes"
        )
        results[name] = Reduced(lags, gamma, counts, bool((counts > max_pairs).any()))
    return results


def summed_terms(
    stream: PairStream | ListedPairs, terms: list[Term]
) -> tuple[Floats, Floats, list[Floats]]:
    """In one pass: each class's mean lag, its count of pairs, and its sum of each term."""

    def add_up(batches: Iterator[Pairs]) -> Floats:
        sums = np.zeros((2 + len(terms), stream.classes, LANES))
        for pairs in batches:
            add_lags(pairs, sums[0], sums[1])
            for term, total in zip(terms, sums[2:], strict=True):
                add_term(term, pairs, total)
        return sums.sum(axis=2)

    counts, distances, *sums = np.sum(stream.map(add_up), axis=0)
    return distances / np.where(counts > 0, counts, np.nan), counts, sums


def _increments(
    stream: PairStream | ListedPairs, data: Variable, counts: Floats, max_pairs: float, seed: int
) -> list[Floats]:
    """Each class's signed increments: all of them, or about `max_pairs` picked by the seed."""
    limits.require_memory(
        40 * np.minimum(counts, max_pairs).sum(), "Ranking the pairs", "Lower max_pairs."
    )
    ranks, values = data.ranks, data.values
    shares = np.minimum(max_pairs / np.maximum(counts, 1), 1)
    # The wrapped product of two odd random keys is a uniform draw that ignores the rows' order.
    keys = checks.generator(seed).integers(0, 2**64, len(ranks), np.uint64) | np.uint64(1)
    keys = keys[ranks.astype(int)]

    def collect(batches: Iterator[Pairs]) -> list[tuple[np.ndarray, Floats]]:
        parts = []
        for first, second, _, classes in batches:
            kept = keys[first] * keys[second] <= shares[classes] * 2.0**64
            first, second = first[kept], second[kept]
            signed = (values[second] - values[first]) * np.sign(ranks[second] - ranks[first])
            parts.append((classes[kept].astype(np.int16 if len(counts) < 2**15 else int), signed))
        return parts

    parts = [part for share in stream.map(collect) for part in share]
    classes, signed = (np.concatenate(column) for column in zip(*parts, strict=True))
    ends = np.cumsum(np.bincount(classes, minlength=len(counts)))
    return np.split(signed[np.argsort(classes, kind="stable")], ends[:-1])
