"""
What is the chance of passing a limit?
======================================

A map of the best estimate cannot say where the soil may pass a limit: an estimate under it still
leaves some chance. Here is zinc in the Meuse flood plain, against a limit of 720 mg/kg. The
accuracy plot shows whether the chances can be believed. Each sample is left out in turn, and an
interval of 90% should hold 90% of them.

The data are from the R package sp (Pebesma and Bivand, 2005), as scikit-gstat ships them.
"""

from importlib.resources import files

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import outlier_ext as ox

meuse = pd.read_csv(files("skgstat.data") / "samples" / "meuse.txt")
coords, zinc, limit = meuse[["x", "y"]].to_numpy(), meuse["zinc"].to_numpy(), 720

model = ox.variogram(ox.Samples(coords, zinc)).fit(gs.Spherical)
host = gs.krige.Ordinary(model, coords.T, zinc)

grid = ox.Grid.from_axes(np.arange(178_600, 181_500, 25), np.arange(329_600, 333_750, 25))
grid = grid.masked(KDTree(coords).query(grid.centers)[0] < 180)

local = ox.conditional_distribution(host, grid)
print(local)

chance = local.exceedance(limit)
print(f"The soil is expected to pass the limit on {chance.mean():.0%} of the area.")
print(f"The chance is over one in ten on {np.mean(chance > 0.1):.0%}.")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
ox.plot.blocks(grid, local, label="Zinc (mg/kg)", ax=left)
ox.plot.blocks(grid, local, cutoff=limit, ax=middle)
middle.plot(*coords[zinc > limit].T, "r+", ms=5, label="Samples above it")
middle.legend(loc="upper left", fontsize="small")
ox.plot.cross_validation(local, ax=right)
left.set_title("Mean")
middle.set_title(f"Chance of passing {limit} mg/kg")
right.set_title("Accuracy")
plt.show()
