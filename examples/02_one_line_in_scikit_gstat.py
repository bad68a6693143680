"""
How do I make a scikit-gstat variogram robust?
==============================================

Call ``ox.register()`` and change the estimator's name. Here one of the 155 Meuse lead values gets
a slipped decimal point. Matheron's variogram loses its shape, and the robust one keeps it.
Both are drawn over the variance, which the slip inflates. To keep the sill too, take ``"dowd"``.
"""

import matplotlib.pyplot as plt
import skgstat as skg

import outlier_ext as ox

coords, lead = skg.data.meuse()["sample"]
clean, mistyped = lead.ravel(), lead.ravel().astype(float)
mistyped[20] *= 100

ox.register()

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, estimator in zip(axes, ["matheron", "pairwise_relative_corrected"], strict=True):
    for label, values in {"Clean": clean, "One value mistyped": mistyped}.items():
        # The mistyped value also moves the CV, which this estimator can be told instead.
        v = skg.Variogram(coords, values, estimator=estimator, maxlag=1500, cv=0.7)
        ax.plot(v.bins, v.experimental / values.var(), "o-", label=label)
    ax.set(title=estimator, xlabel="Distance (m)", ylim=(0, None))
axes[0].set_ylabel("Variogram over the variance")
axes[0].legend()
plt.show()
