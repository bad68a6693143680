"""
How sure is a variogram from 60 samples?
========================================

With few samples the experimental variogram is erratic, and here one of the synthetic values is an
outlier too. The median over spatial bootstrap resamples is smoother and nearer the true model, and
their spread shows how little is known. The outlier also brings a warning: the sill's interval holds
only for Gaussian values.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

coords = np.random.default_rng(2).uniform(0, 100, (60, 2))
truth = gs.Exponential(dim=2, var=0.8, nugget=0.2, len_scale=10)
values = gs.SRF(truth, seed=2)(coords.T)
values[0] = 7
few = ox.Samples(coords, values)

result = ox.bootstrap_variogram(
    few, np.linspace(0, 60, 11), model=[gs.Exponential, gs.Spherical], iterations=5
)
print(result.ranking.round(2), result.intervals.round(2), sep="\n\n")

ax = ox.plot.bootstrap(result)
lags = np.linspace(0.1, 60)
ax.plot(lags, truth.variogram(lags), "k--", label="True model")
ax.legend()
plt.show()
