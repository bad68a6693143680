"""
What is the mean when the rich ground was drilled more?
=======================================================

This synthetic field was sampled on a grid, and then again around its best samples. The naive mean
is far too high. Cells, polygons and kriging weights each bring it back.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

rng, model = np.random.default_rng(0), gs.Exponential(dim=2, len_scale=15)
field, grid = gs.SRF(model, seed=5), ox.Grid(origin=(0, 0), size=1, count=(100, 100))
first = np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T + rng.uniform(-2, 2, (100, 2))
best = first[np.argsort(field(first.T))[-12:]]
coords = np.vstack([first, np.repeat(best, 6, axis=0) + rng.uniform(-3, 3, (72, 2))])
samples = ox.Samples(coords, np.exp(field(coords.T)))

declustered = ox.decluster(samples)
krige = ox.Kriging(samples, model, nonnegative=True)
means = {
    "Truth": np.exp(field(grid.centers.T)).mean(),
    "Naive": samples.mean,
    "Cells": declustered.mean,
    "Polygons": samples.with_weights(ox.polygon_weights(samples, grid)).mean,
    "Kriging": samples.with_weights(ox.summed_kriging_weights(krige, grid.centers)).mean,
}
print(", ".join(f"{name} {mean:.2f}" for name, mean in means.items()))

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
ox.plot.weights(declustered, ax=axes[0])
scan = ox.cell_scan(samples, np.arange(1, 50), offsets=25)
ox.plot.cell_scan(scan, ox.cell_size(samples)[0], ax=axes[1])
ox.plot.histogram(declustered, ax=axes[2])
plt.show()
