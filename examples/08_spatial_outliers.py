"""
Which values are out of place?
==============================

A top-cut sees only the histogram. Most of the highest Meuse values lie together along the river,
where they belong. The central variation error finds the high values among low ones instead.
"""

import matplotlib.pyplot as plt
import numpy as np
import skgstat as skg

import outlier_ext as ox

samples = ox.Samples(*skg.data.meuse(variable="zinc")["sample"])
krige = ox.Kriging(samples, ox.fit_model(samples))

errors = ox.central_variation_error(krige)
table = ox.cross_validate(krige).join(errors)
print(table.nsmallest(6, "central_variation_error").round(2))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 5), layout="constrained")
highest = samples.values >= np.sort(samples.values)[-6]
ox.plot.outliers(samples, highest, label="Highest values", ax=left)
ox.plot.outliers(samples, errors.rank() <= 6, label="Most out of place", ax=right)
plt.show()
