"""
Silva: how many deviations make an outlier?
===========================================

This redraws Figs. 8 and 9b of the paper, and prints its Table 1. As there, the reference is a block
model from about twice the samples. A small c edits ordinary values and loses metal, and a large
one lets the outliers through. The data are synthetic, with five wrong assays among the sparse ones.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

coords = np.random.default_rng(1).uniform(0, 200, (342, 2))
score_model = gs.Spherical(dim=2, var=0.79, nugget=0.21, len_scale=[45, 34])
model = gs.Spherical(dim=2, var=20, nugget=7, len_scale=[40, 30])
grades = 5.4 * np.exp(0.68 * gs.SRF(score_model, seed=3)(coords.T))
grid = ox.Grid(origin=(0, 0), size=10, count=(20, 20), discretization=2)
reference = ox.Untreated().estimate(ox.Kriging(ox.Samples(coords, grades), model), grid).values

assays = grades[:176] * np.where(np.arange(176) < 5, 8, 1)
krige = ox.Kriging(ox.Samples(coords[:176], assays), model)
update = ox.BayesianUpdate(c=2, model=score_model)

treatments = {
    "OK": ox.Untreated(),
    "RoK": ox.RobustKriging(c=2),
    "BU": update,
    "SIM": ox.SimulationCap(quantile=0.96, model=score_model),
}
found = ox.compare(krige, grid, treatments, truth=reference, cutoffs=[3, 5, 8])
print(found.table[["bias", "mae", "correlation"]].round(2))
print(found.misclassified.unstack("treatment").round(2).T)

scan = ox.c_scan(update, krige, grid, np.arange(0.5, 4.1, 0.25), truth=reference, cutoff=5)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
ox.plot.c_scan(scan, ax=left)
ox.plot.edits(update.edit(krige), ax=right)
plt.show()
