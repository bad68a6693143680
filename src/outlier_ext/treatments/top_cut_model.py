"""The top-cut model, after Rivoirard."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.kriging.source import Source
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import AboveThreshold, level_of
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.variography.coregionalization import Coregionalization, fit_coregionalization


@dataclass(frozen=True)
class TopCutModel(AboveThreshold, Treatment):
    """Krige the capped grades, and put the metal cut back where high values are likely.

    The estimate is min(Z, t)* + (E[Z | Z > t] - t) I*, where I is the indicator of Z > t. Both
    are ordinary krigings with the same search, and with a host's drift, trend and errors.

    Parameters
    ----------
    threshold, quantile : float, optional
        t, as a grade or a weighted quantile. By default the 99th percentile.
    capped_model, indicator_model : gstools.CovModel or list of them, optional
        By default they follow from a model fitted to the normal scores.
    cokriging : bool
        Estimate each part from both, under a linear model of coregionalization that is fitted to
        their direct and cross variograms. Its two structures are a nugget and the rest of the
        scores' model, or of `capped_model`. An `indicator_model` takes the nugget's place.
    """

    _: KW_ONLY
    capped_model: Model | None = None
    indicator_model: Model | None = None
    cokriging: bool = False

    def prepare(self, context: Context) -> Estimator:
        """Split the grades into their capped part and their indicator."""
        grades, level = context.distribution, level_of(context, self.threshold, self.quantile)
        capped, indicator = np.minimum(grades.values, level), (grades.values > level).astype(float)
        if np.ptp(indicator) == 0:
            return lambda chunk: chunk.untreated
        excess = grades.weights @ (grades.values - capped) / (grades.weights @ indicator or 1.0)
        parts = np.column_stack([capped, excess * indicator])
        # A part that is constant has nothing to tell the other.
        together = self.cokriging and np.ptp(parts[grades.weights > 0], axis=0).all()
        terms = (self._factors if together else self._separate)(context, parts)

        def estimate(chunk: Chunk) -> Floats:
            return np.sum(
                [krige.weights(chunk.targets).apply(part) for krige, part in terms], axis=0
            )

        return estimate

    def _separate(self, context: Context, parts: Floats) -> list[tuple[Source, Floats]]:
        models = {"capped": self.capped_model, "indicator": self.indicator_model}
        return [
            (
                context.kriging_of(
                    part, model, key=(TopCutModel, name, self.threshold, self.quantile)
                ),
                part,
            )
            if np.ptp(part[context.distribution.weights > 0])
            else (without_normalizer(context.krige).ordinary(), part)
            for (name, model), part in zip(models.items(), parts.T, strict=True)
        ]

    def _factors(self, context: Context, parts: Floats) -> list[tuple[Source, Floats]]:
        """Two other parts with the same sum, which are uncorrelated at every lag."""

        def fitted() -> Coregionalization:
            short = self.indicator_model and context.score_model(self.indicator_model)
            long = context.score_model(self.capped_model)
            return fit_coregionalization(context.samples.coords, parts, long, short or None)

        key = self.threshold, self.quantile, self.capped_model, self.indicator_model
        model = context.once((TopCutModel, *key), fitted, across_folds=True)
        factors = parts @ model.to_factors * np.linalg.inv(model.to_factors).sum(axis=1)
        return [
            (context.kriging_of(factor, structures), factor)
            for factor, structures in zip(factors.T, model.models, strict=True)
        ]
