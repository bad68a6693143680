"""
How do I simulate, and check the result?
========================================

Realizations honour the samples, and should reproduce the declustered histogram and the model of
the normal scores. Here the histogram passes. Beyond 400 m the realizations vary more than the
model, because the Meuse samples do: zinc falls away from the river, a trend that this model lacks.
"""

import matplotlib.pyplot as plt
import numpy as np
import skgstat as skg
from scipy.spatial import KDTree

import outlier_ext as ox

samples = ox.decluster(ox.Samples(*skg.data.meuse(variable="zinc")["sample"]))
model = ox.fit_model(samples, scores=True, anisotropy=False)
box = ox.Grid(origin=(178_400, 329_500), size=30, count=(107, 144))
grid = box.masked(KDTree(samples.coords).query(box.centers)[0] < 200)

fields = ox.simulate(samples, model, grid, realizations=100, seed=0)
low, high = np.quantile(fields.mean(axis=1), [0.05, 0.95])
print(f"The flood plain's mean zinc is from {low:.0f} to {high:.0f} ppm in 90% of them.")

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
ox.plot.blocks(grid, fields[0], label="Zinc (ppm)", ax=axes[0]).set_title("One realization")
ox.plot.realization_histograms(fields, samples, ax=axes[1])
ox.plot.realization_variograms(fields, grid, model, np.linspace(0, 800, 17), ax=axes[2])
plt.show()
