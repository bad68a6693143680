"""What the treatments in normal scores work on where a host has a drift or a trend."""

from __future__ import annotations

from outlier_ext.covariance.models import Model
from outlier_ext.hosts.mean_surface import MeanSurface
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import refuse_features
from outlier_ext.protocol.context import Context


def residuals_of(context: Context, model: Model | None, name: str) -> tuple[Context, MeanSurface]:
    """The context of the grades less their mean surface, and that surface.

    Normal scores need a mean that is the same everywhere. `model` is that of the residuals' scores.
    """
    krige = context.krige
    refuse_features(krige, name, "errors", "metric")
    surface = context.once("mean surface", lambda: MeanSurface(krige))
    if surface.flat:
        return context, surface

    def build() -> Context:
        samples = context.samples.with_values(context.samples.values - surface.at_samples)
        structures = context.score_model(model)
        return Context(Kriging(samples, structures, krige.search), score_model=structures)

    return context.once(("residuals", model), build), surface
