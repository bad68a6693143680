"""
Which variogram estimator should I use?
=======================================

Several estimators share one pass over the pairs. In the synthetic lode, Matheron's variogram
jumps with the number of nuggets among each lag's pairs. The others rise smoothly to the sill.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
lode = samples.select(samples.domains == "Lode")
bins = np.arange(1, 66, 4)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
in_data_units = ["matheron", "pairwise_relative_corrected", "normal_score_corrected"]
ox.plot.variograms(ox.variogram(lode, bins, in_data_units), ax=left)
left.set_title("Of the grades")

scores = ox.variogram(lode, bins, "normal_score")
model = scores.fit(gs.Exponential)
print(model)
ox.plot.variograms(scores, model, ax=right).set_title("Of the normal scores, with a fit")
plt.show()
