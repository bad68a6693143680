"""
Pyrcz and Deutsch: what do weights miss if they ignore the domains?
===================================================================

This redraws Fig. 22 of the paper. Where polygons cross a boundary, a sample of the narrow rich
domain stands for poor ground too. Within domains, each domain gets the weight of its own area.
``ox.study(samples, grid, cell_size="polygons")`` does this with the domains of its blocks. The data
are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox


def in_lode(points):
    """A winding band across the map."""
    return np.abs(points[:, 1] - 50 - 20 * np.sin(points[:, 0] / 16)) < 6


rng, grid = np.random.default_rng(2), ox.Grid(origin=(0, 0), size=1, count=(100, 100))
spots = rng.uniform(0, 100, (400, 2))
coords = spots[in_lode(spots) | (np.arange(400) < 30)]  # The lode is drilled far more.
lode, blocks = in_lode(coords), in_lode(grid.centers)
samples = ox.Samples(coords, np.where(lode, 10, 1) * rng.lognormal(-0.02, 0.2, len(coords)))

weights = {
    "Across domains": ox.polygon_weights(samples, grid),
    "Within domains": ox.polygon_weights(samples, grid, rock_types=lode, grid_rock_types=blocks),
}
print(f"Truth {np.where(blocks, 10, 1).mean():.2f}, naive {samples.mean:.2f}")
print(f"Cells {ox.decluster(samples).mean:.2f}")

figure, axes = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
for ax, (name, each) in zip(axes, weights.items(), strict=True):
    weighted = samples.with_weights(each)
    ax.contourf(*grid.axes, blocks.reshape(100, 100), [0.5, 1], colors="0.9")
    ox.plot.weights(weighted, ax=ax)
    ax.set_title(f"{name}: mean {weighted.mean:.2f}")
plt.show()
