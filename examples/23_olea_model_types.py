"""
Olea, Pardo-Igúzquiza and Dowd: can 50 samples tell the model's type?
=====================================================================

On the paper's synthetic model, the bootstrap ranks three types by their misfit to the median
variogram, as in its Table X. The right side redraws its Fig. 4: how often the intervals hold the
true parameter. The paper has 200 trials; the 12 here show only the trend.
"""

import warnings

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

truth = gs.Exponential(dim=2, var=0.7, nugget=0.3, len_scale=10)
bins, parameters = np.arange(0, 61, 6), [truth.len_scale, truth.nugget, truth.sill]


def drawn(seed):
    """Fifty samples of a new field."""
    coords = np.random.default_rng(seed).uniform(0, 128, (50, 2))
    return ox.Samples(coords, gs.SRF(truth, seed=seed, mode_no=100, sampling="inversion")(coords.T))


kinds = [gs.Exponential, gs.Gaussian, gs.Spherical]
found = ox.bootstrap_variogram(drawn(0), bins, kinds, score_model=gs.Exponential, rank_by="misfit")
print(found.ranking.round(5))

warnings.simplefilter("ignore", ox.DataWarning)  # By chance, a few trials look skewed.
levels, trials, covered = [0.2, 0.55, 0.9], [drawn(seed) for seed in range(12)], []
for level in levels:
    runs = [ox.bootstrap_variogram(each, bins, resamples=100, confidence=level) for each in trials]
    ends = np.array([run.intervals[["lower", "upper"]] for run in runs])
    covered.append(np.mean((ends[..., 0] <= parameters) & (parameters <= ends[..., 1]), axis=0))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
ox.plot.bootstrap(found, ax=left)
right.plot(levels, covered, "o-", label=["Range", "Nugget", "Sill"])
right.plot([0, 1], [0, 1], "k:")
right.set(xlabel="Nominal coverage", ylabel="Achieved coverage")
right.legend()
plt.show()
