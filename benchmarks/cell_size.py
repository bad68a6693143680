"""Pyrcz and Deutsch's experiment: which cell size recovers the mean of clustered samples.

Each field is sampled on a grid of spacing 10, and then densely around the samples nearest to one
percentile of the grades.
"""

import numpy as np
import pandas as pd
from fields import gaussian_field

import outlier_ext as ox

COARSE = np.indices((5, 5)).reshape(2, -1).T * 10 + 5
AROUND = np.indices((3, 3)).reshape(2, -1).T * 2 - 2
SQUARE = np.array([(0, 0), (50, 0), (50, 50), (0, 50)]) - 0.5

rows = []
for seed in range(101):
    field = gaussian_field(np.random.default_rng(seed), (50, 50), 10)
    for percentile in (5, 25, 50, 75, 95):
        ranks = np.argsort(np.argsort(field[tuple(COARSE.T)])) * 4 + 2
        centres = COARSE[np.argsort(np.abs(ranks - percentile))[:3]]
        cells = np.unique(np.vstack([COARSE, (centres[:, None] + AROUND).reshape(-1, 2)]), axis=0)
        samples = ox.Samples(cells, field[tuple(cells.T)])
        means = {
            "none": samples.mean,
            "size 9": ox.decluster(samples, 9).mean,
            "size 10": ox.decluster(samples, 10).mean,
            "default": ox.decluster(samples).mean,
            "polygons": samples.with_weights(ox.polygon_weights(cells, boundary=SQUARE)).mean,
            "least or greatest mean": ox.decluster(
                samples, "minimum" if percentile >= 50 else "maximum"
            ).mean,
        }
        rows.append(
            {"infill at percentile": percentile}
            | {k: (m - field.mean()) ** 2 for k, m in means.items()}
        )
print("RMSE of the mean over 101 fields of variance 1")
print((pd.DataFrame(rows).groupby("infill at percentile").mean() ** 0.5).round(3).to_string())
