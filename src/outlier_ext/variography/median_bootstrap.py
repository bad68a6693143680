"""The median bootstrap variogram of Olea, Pardo-Iguzquiza and Dowd."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.covariance.models import covariance_matrix, dense_factor
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.variography import fitting
from outlier_ext.variography.experimental import ExperimentalVariogram, pair_stream, variogram
from outlier_ext.variography.pairs import Pairs
from outlier_ext.variography.terms import add_squares

# Few samples cannot tell a range much beyond the last lag.
_REACH = 1.5

# The sill's interval holds for Gaussian data. It fails with this skewness or excess kurtosis,
# which Gaussian data pass by chance unless they are also beyond so many standard errors.
_SKEWNESS, _KURTOSIS, _ERRORS = 0.5, 1.0, 2.0


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapVariogram:
    """What `bootstrap_variogram` found.

    Attributes
    ----------
    model : gstools.CovModel
        The fit to the median variogram, in data units.
    score_model : gstools.CovModel
        The same for the normal scores.
    conventional : gstools.CovModel
        The same fit to the plain experimental variogram.
    experimental, median : ExperimentalVariogram
        Matheron's variogram of the data, and its median over the resamples.
    band : numpy.ndarray, shape (2, classes)
        The central `confidence` interval of the resamples' variograms.
    intervals : pandas.DataFrame
        ``estimate``, ``lower`` and ``upper`` for ``len_scale``, ``nugget`` and the total ``sill``,
        from a fit to each resample.
    p_value : float
        Of the test that the decorrelated scores are uncorrelated. A small one speaks against
        the model.
    ranking : pandas.DataFrame
        Each model type tried, best first, with its ``p_value``, its parameters, and its
        ``misfit``: the weighted mean square of its distance from its median variogram.
    iterations : int
        How many were run.
    converged : bool
        Whether the last two models agreed within the tolerance.
    confidence : float
    """

    model: gs.CovModel
    score_model: gs.CovModel
    conventional: gs.CovModel
    experimental: ExperimentalVariogram
    median: ExperimentalVariogram
    band: Floats
    intervals: pd.DataFrame
    p_value: float
    ranking: pd.DataFrame
    iterations: int
    converged: bool
    confidence: float

    def __repr__(self) -> str:
        return f"BootstrapVariogram({self.model!r}, p-value {self.p_value:.3f})\n{self.intervals}"


def bootstrap_variogram(
    samples: Samples,
    bins: ArrayLike | None = None,
    model: type[gs.CovModel] | Sequence[type[gs.CovModel]] = gs.Exponential,
    resamples: int = 1000,
    iterations: int = 1,
    seed: int = 0,
    *,
    tolerance: float = 0.01,
    confidence: float = 0.9,
    weights: str | ArrayLike = "equal",
    len_bounds: tuple[float, float] | None = None,
    score_model: type[gs.CovModel] | None = None,
    rank_by: str = "p_value",
    direction: ArrayLike | None = None,
    angle_tolerance: float = 22.5,
    bandwidth: float | None = None,
) -> BootstrapVariogram:
    """Fit a model to the median variogram of spatial bootstrap resamples.

    It suits small data sets, whose experimental variogram is erratic. The resamples never pass
    the greatest value, so the sill's interval is unreliable for skewed or long-tailed data, and a
    warning says so.

    Parameters
    ----------
    samples : Samples
        At most 10,000.
    bins : array_like or int, optional
        As in `variogram`.
    model : type or list of types
        A GSTools model class. Several are ranked, and the best is returned.
    resamples, iterations : int
        The resamples in each iteration, and the most iterations.
    seed : int
    tolerance : float
        Stop when two successive models differ by less than this share of the sill, as a root
        mean square up to the largest lag.
    confidence : float
        The level of the band and the intervals.
    weights : {"equal", "near", "pairs"} or array_like
        As in `ExperimentalVariogram.fit`. The paper uses equal weights.
    len_bounds : (float, float), optional
        Bounds on ``len_scale``. By default the practical range lies between the first lag and
        1.5 times the last.
    score_model : type, optional
        The model class of the normal scores. By default that of the grades.
    rank_by : {"p_value", "misfit"}
        The p-value judges the scores' model, and the misfit the grades'. Equal p-values, as under
        one `score_model`, are ranked by misfit.
    direction, angle_tolerance, bandwidth : optional
        As `direction`, `tolerance` and `bandwidth` in `variogram`. The models are isotropic, with
        the range along that direction.

    Returns
    -------
    BootstrapVariogram
    """
    samples = require_samples(samples)
    limits.require_count(
        len(samples), limits.DENSE_SAMPLES, "samples in a bootstrap", "Use a robust estimator."
    )
    limits.require_memory(
        8 * len(samples) * (4 * len(samples) + 6 * checks.whole(resamples, "resamples", 2))
        + 16_000 * resamples,
        f"{resamples:,} resamples of {len(samples):,} samples",
        "Use fewer resamples or samples.",
    )
    kinds = list(model) if isinstance(model, list | tuple) else [model]
    if not kinds:
        raise InputError("model must be a GSTools model class, or a list of them; got [].")
    settings = (
        checks.whole(iterations, "iterations"),
        checks.number(tolerance, "tolerance", 0),
        checks.number(confidence, "confidence", 0, 1, strict=True),
    )
    checks.one_of(rank_by, "rank_by", ("p_value", "misfit"))
    along = {"direction": direction, "tolerance": angle_tolerance, "bandwidth": bandwidth}
    bootstrap = _Bootstrap(samples, bins, along, resamples, seed, weights, len_bounds)
    results = [bootstrap.run(kind, score_model or kind, *settings) for kind in kinds]
    ranking = pd.DataFrame(
        {"p_value": r.p_value, **r.intervals["estimate"], "misfit": bootstrap.misfit(r)}
        for r in results
    )
    if rank_by == "p_value":
        order = np.lexsort((ranking["misfit"], -ranking["p_value"]))
    else:
        order = np.argsort(ranking["misfit"].to_numpy(), kind="stable")
    ranking.index = pd.Index([result.model.name for result in results], name="model")
    _warn_unless_gaussian(samples.values)
    return replace(results[order[0]], ranking=ranking.iloc[order])


def _warn_unless_gaussian(values: Floats) -> None:
    standard = (values - values.mean()) / values.std()
    skewness, kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    error = _ERRORS * np.sqrt(6 / len(values))
    if abs(skewness) > max(_SKEWNESS, error) or kurtosis > max(_KURTOSIS, 2 * error):
        warn(
            f"The values are far from Gaussian (skewness {skewness:.2g}, excess kurtosis "
            f"{kurtosis:.2g}), so the interval for the sill does not have its stated confidence. "
            "For skewed data it is too narrow, and too low."
        )


class _Bootstrap:
    def __init__(
        self,
        samples: Samples,
        bins: Any,
        along: dict[str, Any],
        resamples: int,
        seed: int,
        weights: Any,
        len_bounds: Any,
    ) -> None:
        # A Cholesky factor depends on the order of the rows, so the data fix that order.
        samples = samples.select(np.lexsort((samples.values, *samples.coords.T)))
        self.coords, self.transform = samples.coords, NormalScores(samples)
        curves = variogram(samples, bins, ["matheron", "normal_score"], **along)
        self.data, self.scores = curves["matheron"], curves["normal_score"]
        # Along one direction the scores may level off below 1, and scaling that up would shorten
        # the range.
        self.score_sill = None if self.data.direction is None else 1.0
        self.weights, self.len_bounds = weights, len_bounds
        self.used, self.scale = fitting.class_weights(self.data, weights, 3)
        self.stream = pair_stream(samples, self.data.bins, **along)[0]
        # Every iteration takes the same draws, so that noise cannot keep the model from settling.
        self.draws = checks.generator(seed).integers(len(samples), size=(len(samples), resamples))

    def run(
        self, kind: Any, score_kind: Any, iterations: int, tolerance: float, confidence: float
    ) -> BootstrapVariogram:
        model = conventional = self._fit(kind, self.data.gamma)
        score_model = self._fit(score_kind, self.scores.gamma, self.score_sill)
        lags, done, converged = np.linspace(0, self.data.bins[-1], 200), 0, False
        while done < iterations and not converged:
            factor, white = self._decorrelated(score_model)
            scores = factor @ white[self.draws]
            curves = self._variograms(self.transform.back(scores))
            score_model = self._fit(
                score_kind, np.median(self._variograms(scores), axis=1), self.score_sill
            )
            previous, model = model, self._fit(kind, np.median(curves, axis=1))
            change = np.sqrt(np.mean((model.variogram(lags) - previous.variogram(lags)) ** 2))
            done += 1
            converged = bool(done > 1 and change <= tolerance * model.sill)
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        return BootstrapVariogram(
            model,
            score_model,
            conventional,
            self.data,
            replace(self.data, gamma=np.median(curves, axis=1), estimator="bootstrap median"),
            np.quantile(curves, tails, axis=1),
            self._intervals(model, curves, tails),
            self._p_value(self._decorrelated(score_model)[1]),
            pd.DataFrame(),
            done,
            converged,
            confidence,
        )

    def misfit(self, result: BootstrapVariogram) -> float:
        median = result.median
        gaps = result.model.variogram(median.lags[self.used]) - median.gamma[self.used]
        return float(self.scale @ gaps**2)

    def _bounds(self, model: gs.CovModel) -> tuple[float, float]:
        return fitting.length_bounds(model, self.data.lags[self.used], self.len_bounds, _REACH)

    def _fit(self, kind: Any, gamma: Floats, sill: float | None = None) -> gs.CovModel:
        curve = replace(self.data, gamma=gamma)
        fit = fitting.fit_curve(
            curve, [kind], sill=sill, weights=self.weights, len_bounds=self.len_bounds, reach=_REACH
        )
        return fit[0]

    def _decorrelated(self, model: gs.CovModel) -> tuple[Floats, Floats]:
        """The Cholesky factor of the scores' correlations, and the standardized white scores."""
        matrix = covariance_matrix([model], self.coords) / model.sill
        factor = dense_factor(matrix, 1e-3)
        white = linalg.solve_triangular(factor, self.transform.scores, lower=True)
        return factor, (white - white.mean()) / white.std()

    def _variograms(self, fields: Floats) -> Floats:
        """Matheron's variogram of each column, as (classes, columns)."""
        fields = np.ascontiguousarray(fields)

        def add_up(batches: Iterator[Pairs]) -> Floats:
            sums = np.zeros((self.stream.classes, fields.shape[1]))
            for pairs in batches:
                add_squares(fields, pairs, sums)
            return sums

        counts = np.where(self.data.counts > 0, self.data.counts, np.nan)
        return np.sum(self.stream.map(add_up), axis=0) / (2 * counts[:, None])

    def _intervals(self, model: gs.CovModel, curves: Floats, tails: list[float]) -> pd.DataFrame:
        lengths = np.geomspace(*self._bounds(model), 256)
        shapes = fitting.shapes(model, self.data.lags[self.used], lengths)
        best, nugget, var = fitting.fit_many(shapes, curves[self.used], self.scale)
        lower, upper = np.quantile([lengths[best], nugget, nugget + var], tails, axis=1)
        estimate = [model.len_scale, model.nugget, model.sill]
        return pd.DataFrame(
            {"estimate": estimate, "lower": lower, "upper": upper}, ["len_scale", "nugget", "sill"]
        )

    def _p_value(self, white: Floats) -> float:
        """How often independent draws have a variogram as far from flat as the white scores'."""
        fields = np.column_stack([white, white[self.draws]])
        flatness = self._variograms(fields)[self.used] / np.maximum(fields.var(axis=0), 1e-12)
        spread = flatness[:, 1:].std(axis=1, keepdims=True) + 1e-12
        distance = np.sum(
            ((flatness - flatness[:, 1:].mean(axis=1)[:, None]) / spread) ** 2, axis=0
        )
        return float(np.mean(distance >= distance[0]))
