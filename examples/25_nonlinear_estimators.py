"""
How do the classical estimators of skewed grades compare?
=========================================================

The papers measure themselves against these. Each tries to keep an outlier from spreading by kriging
something other than the grade. The field is synthetic and lognormal, which suits lognormal kriging,
and three of its samples are made far too high.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

grid = ox.Grid(origin=(0, 0), size=2.5, count=(40, 40), discretization=1)
score_model = gs.Spherical(dim=2, var=0.9, nugget=0.1, len_scale=35)
truth = np.exp(gs.SRF(score_model, seed=4)(grid.centers.T))
rows = np.random.default_rng(0).choice(len(truth), 200, replace=False)
samples = ox.Samples(grid.centers[rows], np.r_[20, 25, 30, truth[rows[3:]]])

treatments = {
    "Ordinary": ox.Untreated(),
    "Lognormal": ox.LognormalKriging(shift="auto"),
    "Indicator": ox.IndicatorKriging(),
    "Disjunctive": ox.DisjunctiveKriging(),
    "Parker": ox.ParkerIndicator(),
    "Top-cut model by cokriging": ox.TopCutModel(cokriging=True),
}
found = ox.compare(ox.Kriging(samples, ox.fit_model(samples)), grid, treatments, truth=truth)
print(found.table[["metal_change", "rmse", "bias"]].round(2))

figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
for ax, (name, estimate) in zip(axes.flat, found.estimates.items(), strict=True):
    ox.plot.blocks(grid, estimate.values, limits=(0, 10), ax=ax)
    ax.set_title(f"{name}: metal {estimate.metal_change:+.0%}")
plt.show()
