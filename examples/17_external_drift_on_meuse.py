"""
How do I keep an external drift?
================================

Zinc in the Meuse flood plain falls with the distance to the river. Pass the GSTools object as it
is, and the covariate as ``ext_drift``, laid out as GSTools takes it.

The data are from the R package sp (Pebesma and Bivand, 2005), as scikit-gstat ships them. They give
the distance at the samples only, so the raster here is interpolated from those. Yours would come
from a map of the river.
"""

from importlib.resources import files

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.interpolate import griddata
from scipy.spatial import KDTree

import outlier_ext as ox

meuse = pd.read_csv(files("skgstat.data") / "samples" / "meuse.txt")
coords, zinc = meuse[["x", "y"]].to_numpy(), meuse["zinc"].to_numpy()
reach = 200  # Zinc levels off a few hundred metres from the river.
covariate = np.exp(-meuse["dist.m"].to_numpy() / reach)

residuals = zinc - np.polyval(np.polyfit(covariate, zinc, 1), covariate)
model = ox.variogram(ox.Samples(coords, residuals)).fit(gs.Spherical)
host = gs.krige.ExtDrift(model, coords.T, zinc, covariate)

x, y = np.arange(178_600, 181_400, 25), np.arange(329_700, 333_650, 25)
distance = griddata(coords, meuse["dist.m"], tuple(np.meshgrid(x, y, indexing="ij")))
grid = ox.Grid.from_axes(x, y).masked(np.isfinite(distance))
grid = grid.masked(KDTree(coords).query(grid.centers)[0] < 220)

treatments = {
    "Untreated": ox.Untreated(),
    "Cap at P95": ox.Cap(quantile=0.95),
    "Top-cut model": ox.TopCutModel(quantile=0.95, capped_model=model),
    "Multi-Gaussian": ox.MultiGaussian(),
}
comparison = ox.compare(host, grid, treatments, ext_drift=np.exp(-distance / reach))
print(comparison)

estimate = comparison.estimates["Top-cut model"]
change = estimate.values - estimate.untreated
most = np.abs(change).max()
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
ox.plot.blocks(grid, distance.ravel(order="F")[grid.cells], label="m", ax=left)
ox.plot.blocks(grid, estimate.values, label="Zinc (ppm)", ax=middle)
ox.plot.blocks(grid, change, limits=(-most, most), label="Zinc (ppm)", ax=right)
left.set_title("Distance to the river")
middle.set_title("Top-cut model")
right.set_title("Change from untreated")
right.images[0].set_cmap("RdBu_r")
plt.show()
