"""
What does one extreme assay do to a map?
========================================

Three samples of this synthetic deposit are far above all the others. Kriging spreads each over its
whole neighbourhood. The study holds them back, and says how much metal that leaves out. It cannot
tell such a nugget from an error, so these are the samples to assay again.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

rng = np.random.default_rng(3)
grid = ox.Grid(origin=(0, 0), size=4, count=(50, 50), discretization=2)
coords = np.mgrid[0:200:12.5, 0:200:12.5].reshape(2, -1).T + rng.uniform(1, 11, (256, 2))
field = gs.SRF(gs.Exponential(dim=2, len_scale=35), seed=4)
background = np.exp(0.7 * field(coords.T))
gold = background.copy()
gold[[52, 123, 202]] = 45, 70, 55

samples = ox.Samples(coords, gold)
result = ox.study(samples, grid)
found, estimate = result.domains["all"], result.estimate
print(found.held_back.round(2).to_string())
without = found.krige.with_samples(samples.with_values(background))

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
maps = {
    "Kriging without the three": ox.Untreated().estimate(without, grid).values,
    "Kriging with them": estimate.untreated,
    "Recommended": estimate.values,
}
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    ox.plot.blocks(grid, values, limits=(0, 8), label="Au (g/t)", ax=ax)
    ax.set_title(f"{title}: mean {values.mean():.2f}")
    ax.scatter(*coords[gold > 40].T, s=60, facecolors="none", edgecolors="red")
plt.show()
