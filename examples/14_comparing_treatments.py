"""
Which treatment is nearest to the truth?
========================================

The treatments share one set of kriging weights. On this synthetic field the truth is known;
without ``truth=``, the comparison is by cross-validation. Read the error together with the metal:
some treatments buy their accuracy by deleting it.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

rng, axis = np.random.default_rng(1), np.arange(200) + 0.5
scores = gs.SRF(gs.Exponential(dim=2, len_scale=20), seed=1, mode_no=400).structured([axis, axis])
field = np.exp(1.3 * scores + rng.normal(0, 0.5, scores.shape))
cells = np.mgrid[0:200:10, 0:200:10].reshape(2, -1).T + rng.integers(0, 10, (400, 2))
samples = ox.Samples(cells + 0.5, field[tuple(cells.T)])
grid = ox.Grid(origin=(0, 0), size=10, count=(20, 20))
truth = field.reshape(20, 10, 20, 10).mean(axis=(1, 3)).ravel(order="F")

treatments = {
    "Untreated": ox.Untreated(),
    "Cap at P99": ox.Cap(quantile=0.99),
    "Cap, metal kept": ox.Cap(quantile=0.975, keep_metal=True),
    "RSPP": ox.RSPP(),
    "Robust kriging": ox.RobustKriging(),
    "Bayesian update": ox.BayesianUpdate(),
    "Top-cut model": ox.TopCutModel(),
    "Multi-Gaussian": ox.MultiGaussian(),
}
krige = ox.Kriging(samples, ox.fit_model(samples))
comparison = ox.compare(krige, grid, treatments, truth=truth)
print(comparison)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
ox.plot.treatments(comparison, ax=left)
ox.plot.grade_tonnage(comparison, ["Truth", "Untreated", "Cap, metal kept"], ax=right)
plt.show()
