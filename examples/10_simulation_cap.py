"""
How far should each outlier be cut?
===================================

Each outlier dominates some blocks: its volume of influence. Simulation says what that volume's mean
is likely to be, and the outlier is lowered until kriging agrees. So each gets a cap of its own.
The data are synthetic, with five outliers put in.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

coords = np.random.default_rng(0).uniform(0, 100, (140, 2))
scores = gs.SRF(gs.Exponential(dim=2, var=0.8, nugget=0.2, len_scale=12), seed=2)(coords.T)
grades = np.exp(scores)
grades[[3, 20, 47, 90, 111]] = 25, 60, 18, 40, 32
samples = ox.decluster(ox.Samples(coords, grades))
krige = ox.Kriging(samples, ox.fit_model(samples), nonnegative=True)
grid = ox.Grid(origin=(0, 0), size=2, count=(50, 50), discretization=2)

treatment = ox.SimulationCap(threshold=10, joint=True)
check = treatment.check(krige, grid)
print(check.round(2))
print(f"One cap of {treatment.equivalent_cap(krige, grid):.1f} removes as much metal.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
ox.plot.volumes(ox.volumes_of_influence(krige, grid, threshold=10), grid, samples, ax=left)
ox.plot.volume_means(check, ax=right)
plt.show()
