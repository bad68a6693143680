"""
How do I write a treatment of my own?
=====================================

One that edits grades is a frozen dataclass with ``new_values``. It then has ``edit`` and
``estimate``, works on every host's kriging, and can be compared with the others. This one keeps the
square root of what lies above a threshold, where a cap would keep nothing.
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


samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
lode = samples.select(samples.domains == "Lode")
krige = ox.Kriging(lode, ox.fit_model(lode), nonnegative=True)
print(SoftCap().edit(krige).nlargest(4, "original").round(1))

treatments = [ox.Untreated(), ox.Cap(quantile=0.95), SoftCap(), SoftCap(0.99)]
comparison = ox.compare(krige, lode.coords + 5, treatments)
ox.plot.treatments(comparison).set_xlabel(f"Change, by {comparison.reference}")
plt.show()
