"""
What if the poor ground was never sampled?
==========================================

Declustering can only reweigh the grades that were sampled. A second variable that is known
everywhere, such as a geophysical survey, tells how much poorer the rest is. The data are synthetic.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

model, grid = gs.Exponential(dim=2, len_scale=20), ox.Grid(origin=(0, 0), size=2, count=(60, 60))
survey, unseen = (gs.SRF(model, seed=seed)(grid.centers.T) for seed in (3, 4))
truth = np.exp(0.8 * survey + 0.4 * unseen)
promising = np.flatnonzero(survey > np.median(survey))
drilled = np.random.default_rng(0).choice(promising, 120, replace=False)
samples = ox.decluster(ox.Samples(grid.centers[drilled], truth[drilled]))

histogram = ox.debias_by_secondary(samples, survey[drilled], exhaustive=survey)
fields = ox.simulate(
    samples, model, grid, 50, distribution=histogram, secondary=survey, correlation=0.85
)
plain = ox.simulate(samples, model, grid, 50)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained")
maps = {"Truth": truth, "Declustered": plain.mean(axis=0), "Debiased": fields.mean(axis=0)}
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    ox.plot.blocks(grid, values, limits=(0, 5), ax=ax)
    ax.set_title(f"{title}: mean {values.mean():.2f}")
axes[0].plot(*samples.coords.T, "w.", ms=3)
plt.show()
