"""
How do I write a treatment of my own?
=====================================

A treatment is a frozen dataclass with one method. It then has ``estimate``, works on every host's
kriging, and can be compared with the others.

``SoftCap`` edits grades, so it writes ``new_values``. It keeps the square root of what lies above a
threshold, where a cap would keep nothing. ``RootKriging`` writes ``prepare``. It kriges the square
roots of the grades with a model of their own, and squares the result at each point of a block.
"""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox


@dataclass(frozen=True)
class SoftCap(ox.ValueTreatment):
    quantile: float = 0.95

    def new_values(self, context):
        values, level = context.samples.values, context.distribution.quantile(self.quantile)
        return np.minimum(values, np.sqrt(level * values).clip(level))


@dataclass(frozen=True)
class RootKriging(ox.Treatment):
    def prepare(self, context):
        roots = context.samples.with_values(np.sqrt(context.samples.values))
        model = context.once((RootKriging, "fit"), lambda: ox.fit_model(roots), across_folds=True)
        krige = context.kriging_of(roots.values, model)

        def grade(points):
            weights = krige.weights(points)
            # The mean of a square is the square of the mean plus the variance.
            return weights.apply(roots.values) ** 2 + weights.variance

        return lambda chunk: chunk.block_mean(grade)


samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
lode = samples.select(samples.domains == "Lode")
krige = ox.Kriging(lode, ox.fit_model(lode), nonnegative=True)
print(SoftCap().edit(krige).nlargest(4, "original").round(1))

treatments = [ox.Untreated(), ox.Cap(quantile=0.95), SoftCap(), RootKriging()]
comparison = ox.compare(krige, lode.coords + 5, treatments)
ox.plot.treatments(comparison).set_xlabel(f"Change, by {comparison.reference}")
plt.show()
