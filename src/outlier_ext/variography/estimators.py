"""Every variogram estimator, as terms to average over a class and a formula on the averages."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import warn
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples
from outlier_ext.variography import transforms
from outlier_ext.variography.terms import (
    ABSOLUTE,
    RELATIVE,
    ROOT,
    SIGNED,
    SQUARE,
    TOTAL,
    Term,
    smallest_gap,
)


def check_options(threshold: Any, cv: Any, variance: Any) -> dict[str, float]:
    """Those of the estimators' options that are given, as checked numbers."""
    given = {}
    if threshold is not None:
        given["threshold"] = checks.number(threshold, "threshold")
    if cv is not None:
        given["cv"] = checks.number(cv, "cv", 0)
    if variance is not None:
        given["variance"] = checks.number(variance, "variance", 0, strict=True)
    return given


class Variable:
    """The samples, the user's options, and what several estimators derive from them."""

    def __init__(
        self,
        samples: Samples,
        direction: Floats | None = None,
        threshold: float | None = None,
        cv: float | None = None,
        variance: float | None = None,
    ) -> None:
        self.samples, self.direction = samples, direction
        self.values = np.array(samples.values)
        self.distribution: Distribution = as_distribution(samples)
        self._given = check_options(threshold, cv, variance)

    @cached_property
    def threshold(self) -> float:
        """Where the indicator changes: by default the median."""
        if "threshold" in self._given:
            return self._given["threshold"]
        return float(self.distribution.quantile(0.5))

    @cached_property
    def variance(self) -> float:
        """The sill in data units."""
        if "variance" in self._given:
            return self._given["variance"]
        return self.distribution.variance

    @cached_property
    def cv(self) -> float:
        """The data's CV, or for signed data that of the lognormal law with their skewness."""
        if "cv" in self._given:
            return self._given["cv"]
        data = self.distribution
        if data.variance == 0:
            return 0.0
        if self.values.min() >= 0:
            return data.cv
        skewness = data.weights @ ((self.values - data.mean) / data.variance**0.5) ** 3
        cv = 2 * math.sinh(math.asinh(abs(skewness) / 2) / 3)
        warn(
            f"Some values are negative, so they have no CV. Using {cv:.3g}, that of a lognormal "
            "law with their skewness; pass cv= to set it."
        )
        return cv

    @cached_property
    def scores(self) -> Floats:
        """Despiked normal scores; zeros if all the values are equal."""
        if np.ptp(self.values) == 0:
            return np.zeros(len(self.values))
        return NormalScores(self.samples).scores

    @cached_property
    def ranks(self) -> Floats:
        """Order by x, then y, then z: from lower to higher, a lag's first non-zero part is > 0."""
        return np.argsort(np.lexsort((self.values, *self.samples.coords.T[::-1]))).astype(float)


@dataclass(frozen=True)
class Averaged:
    """An estimator that is a function of the class's count and the means of some terms."""

    terms: list[Term]
    formula: Callable[..., Floats]
    skipped: Callable[..., Floats] | None = None  # the share of the pairs that do not count

    def finish(self, counts: Floats, sums: list[Floats]) -> tuple[Floats, Floats]:
        """The variogram, and the number of pairs behind each value."""
        with np.errstate(all="ignore"):
            means = [total / counts for total in sums]
            gamma = self.formula(counts, *means)
            if self.skipped is not None:
                counts = np.round(counts * (1 - np.nan_to_num(self.skipped(*means))))
        return np.where((counts > 0) & np.isfinite(gamma), gamma, np.nan), counts


@dataclass(frozen=True)
class Ranked:
    """An estimator that needs all the signed increments of a class at once."""

    formula: Callable[[Floats], float]


def _halved(operation: int, values: Floats) -> Averaged:
    return Averaged([Term(operation, values)], lambda _, mean: mean / 2)


def _then(inner: Averaged, outer: Callable[[Floats], Floats]) -> Averaged:
    return Averaged(inner.terms, lambda *means: outer(inner.formula(*means)), inner.skipped)


def _cressie(data: Variable) -> Averaged:
    return Averaged(
        [Term(ROOT, data.values)], lambda n, root: root**4 / (0.457 + 0.494 / n + 0.045 / n**2) / 2
    )


def _dowd(increments: Floats) -> float:
    return float(2.198 * np.median(np.abs(increments)) ** 2 / 2)


def _genton_qn(increments: Floats) -> float:
    if len(increments) < 2:
        return np.nan
    return (2.2191 * smallest_gap(increments, math.comb(len(increments) // 2 + 1, 2))) ** 2 / 2


def _correlogram(data: Variable) -> Averaged:
    centred = data.values - np.median(data.values)
    terms = [Term(SQUARE, centred), Term(TOTAL, centred), Term(TOTAL, centred**2)]
    if data.direction is not None:
        along = data.samples.coords @ data.direction
        terms += [Term(SIGNED, centred, along), Term(SIGNED, centred**2, along)]

    def formula(_: Floats, *means: Floats) -> Floats:
        square, total, total2, rise, rise2 = [*means, 0 * means[0], 0 * means[0]][:5]
        head, tail = (total + rise) / 2, (total - rise) / 2
        variances = np.array([(total2 + rise2) / 2 - head**2, (total2 - rise2) / 2 - tail**2])
        variances[variances <= 1e-13 * total2] = np.nan
        return 1 - ((total2 - square) / 2 - head * tail) / np.sqrt(variances.prod(axis=0))

    return Averaged(terms, formula)


def _normal_score_corrected(data: Variable) -> Averaged:
    shares = transforms.hermite_shares(data.distribution)
    return _then(
        _halved(SQUARE, data.scores),
        lambda gamma: data.variance * transforms.variogram_of_scores(1 - gamma, shares),
    )


def _pairwise_relative(data: Variable) -> Averaged:
    checks.refuse_rows(
        data.values < 0,
        "The pairwise relative variogram takes no negative values, and there are some",
        'Use "pairwise_relative_standard" or "normal_score".',
        data.samples.index,
    )
    if data.values.all():
        return _halved(RELATIVE, data.values)
    zero = (data.values == 0).astype(float)

    def two_zeros(_: Floats, total: Floats, square: Floats) -> Floats:
        return (total - square) / 2

    terms = [Term(RELATIVE, data.values), Term(TOTAL, zero), Term(SQUARE, zero)]
    return Averaged(terms, lambda _, *means: means[0] / 2 / (1 - two_zeros(*means)), two_zeros)


def _pairwise_relative_scaled(data: Variable) -> Averaged:
    inner = _pairwise_relative(data)
    sill = transforms.relative_sill(data.distribution)
    return _then(inner, lambda gamma: gamma / (sill or 1.0))


def _standard_relative(data: Variable) -> Averaged:
    log_variance = transforms.STANDARD_LOG_VARIANCE
    return _halved(RELATIVE, np.exp(log_variance**0.5 * data.scores - log_variance / 2))


def _pairwise_relative_standard(data: Variable) -> Averaged:
    sill = transforms.relative_variogram(0.0, transforms.STANDARD_LOG_VARIANCE)
    return _then(_standard_relative(data), lambda gamma: gamma / sill)


def _in_data_units(data: Variable, correlation: Callable[[Floats], Floats]) -> Averaged:
    cv, variance = data.cv, data.variance
    return _then(
        _standard_relative(data),
        lambda gamma: variance * transforms.lognormal_variogram(correlation(gamma), cv),
    )


ESTIMATORS: dict[str, Callable[[Variable], Averaged | Ranked]] = {
    "matheron": lambda data: _halved(SQUARE, data.values),
    "cressie": _cressie,
    "dowd": lambda _: Ranked(_dowd),
    "genton_qn": lambda _: Ranked(_genton_qn),
    "madogram": lambda data: _halved(ABSOLUTE, data.values),
    "rodogram": lambda data: _halved(ROOT, data.values),
    "correlogram": _correlogram,
    "normal_score": lambda data: _halved(SQUARE, data.scores),
    "normal_score_corrected": _normal_score_corrected,
    "indicator": lambda data: _halved(SQUARE, (data.values <= data.threshold).astype(float)),
    "pairwise_relative": _pairwise_relative,
    "pairwise_relative_scaled": _pairwise_relative_scaled,
    "pairwise_relative_standard": _pairwise_relative_standard,
    "pairwise_relative_babakhani": lambda data: _in_data_units(data, transforms.thesis_correlation),
    "pairwise_relative_corrected": lambda data: _in_data_units(
        data, transforms.correlation_of_relative
    ),
}
