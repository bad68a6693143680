"""
What does one extreme assay do to a map?
========================================

Three samples of this synthetic deposit hit nuggets. Kriging spreads each over its whole
neighbourhood. The study puts that metal back where the other samples make it likely.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

rng = np.random.default_rng(3)
grid = ox.Grid(origin=(0, 0), size=4, count=(50, 50), discretization=2)
coords = np.mgrid[0:200:12.5, 0:200:12.5].reshape(2, -1).T + rng.uniform(1, 11, (256, 2))
field = gs.SRF(gs.Exponential(dim=2, len_scale=35), seed=4)
gold = np.exp(0.7 * field(coords.T))
gold[[52, 123, 202]] = 45, 70, 55

samples = ox.Samples(coords, gold)
estimate = ox.study(samples, grid).estimate

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
maps = {
    "Ordinary kriging": estimate.untreated,
    f"Recommended: metal change {round(estimate.metal_change, 3) + 0:.1%}": estimate.values,
}
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    ox.plot.blocks(grid, values, limits=(0, 8), label="Au (g/t)", ax=ax).set_title(title)
    ax.scatter(*coords[gold > 40].T, s=60, facecolors="none", edgecolors="red")
plt.show()
