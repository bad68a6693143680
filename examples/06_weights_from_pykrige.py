"""
How do I get the weights out of PyKrige?
========================================

``kriging_weights`` solves the host's own equations once, into a sparse matrix. A row holds one
target's weights, and a column shows how far one sample reaches.
"""

import matplotlib.pyplot as plt
import numpy as np
import skgstat as skg
from pykrige import OrdinaryKriging

import outlier_ext as ox

coords, zinc = skg.data.meuse(variable="zinc")["sample"]
zinc = zinc.ravel()
parameters = {"psill": 135_000, "range": 830, "nugget": 25_000}
host = OrdinaryKriging(*coords.T, zinc, "spherical", parameters)

grid = ox.Grid(origin=(178_500, 329_600), size=40, count=(75, 103))
weights = ox.kriging_weights(host, grid.centers)
theirs = host.execute("points", *grid.centers.T)[0]
print(f"Greatest difference from PyKrige: {np.abs(weights.apply(zinc) - theirs).max():.0e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
ox.plot.blocks(grid, weights.apply(zinc), label="Zinc (ppm)", ax=left).set_title("Estimate")
reach = weights.matrix[:, zinc.argmax()].toarray()
ox.plot.blocks(grid, reach, label="Weight", ax=right).set_title("The highest sample's weight")
plt.show()
