"""
Babakhani: what does a cap do to the mean, and to one outlier's ground?
=======================================================================

The top row redraws Figs. 8, 17 and 22 of the thesis. A cap at the 95th percentile lowers the draws
that were too low as well as those that were too high. Ranks pick out the high values among low
ones, and a few samples make most of a lag's variogram.

The bottom row redraws Figs. 21, 41 and 38. The samples that surprise their neighbours most are the
outliers here. Each is cut, or moved away, until its volume has the mean that simulation gives.
The data are synthetic.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

rng = np.random.default_rng(0)
coords = rng.uniform(0, 100, (120, 2))
score_model = gs.Exponential(dim=2, var=0.95, nugget=0.05, len_scale=12)
grades = np.exp(gs.SRF(score_model, seed=2)(coords.T))
grades[[3, 20, 47]] = 14, 22, 11
samples = ox.decluster(ox.Samples(coords, grades))
krige = ox.Kriging(samples, ox.fit_model(samples))
grid = ox.Grid(origin=(0, 0), size=4, count=(25, 25), discretization=2)

law = ox.Distribution(rng.lognormal(-0.99, 1.407, 100_000))  # A mean of 1 and a CV of 2.5.
cap = float(law.quantile(0.95))
print(ox.score_rule(law, cap, size=100).round(3))

outliers = (ox.central_variation_error(krige) < -0.3) & (grades > 8)
cut = ox.SimulationCap(outliers=outliers, model=score_model)
check = cut.check(krige, grid)
print(check.round(2))
worst = (check["kriged"] - check["simulated"]).idxmax()
moved = ox.HigherDimension(outliers=samples.index == worst, model=score_model)

figure, axes = plt.subplots(2, 3, figsize=(13, 8), layout="constrained")
ox.plot.treated_means(law, cap, size=100, ax=axes[0, 0])
ox.plot.variation_error(krige, ax=axes[0, 1])
ox.plot.h_scatter(samples, (0, 10), ax=axes[0, 2])
ox.plot.influence(ox.influence(krige, grid, np.linspace(0, 4, 17), threshold=8), ax=axes[1, 0])
ox.plot.volume_trace(cut.trace(krige, grid, worst), ax=axes[1, 1])
ox.plot.volume_trace(moved.trace(krige, grid, worst), ax=axes[1, 2])
plt.show()
