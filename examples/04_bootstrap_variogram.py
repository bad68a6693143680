"""
How sure is a variogram from 60 samples?
========================================

With few samples the experimental variogram is erratic. The median over spatial bootstrap resamples
is smoother, and their spread shows how little is known.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np
import skgstat as skg

import outlier_ext as ox

coords, zinc = skg.data.meuse(variable="zinc")["sample"]
few = ox.Samples(coords, zinc).select(np.random.default_rng(1).choice(155, 60, replace=False))

result = ox.bootstrap_variogram(
    few, np.linspace(0, 1500, 11), model=[gs.Exponential, gs.Spherical], iterations=5
)
print(result.ranking.round(2), result.intervals.round(), sep="\n\n")

ox.plot.bootstrap(result).set_title("Zinc at 60 of the Meuse samples")
plt.show()
