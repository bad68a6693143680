"""A study like Silva's: 176 of 342 samples, against the block model kriged from all of them.

The paper's data are not public. These are synthetic, with its variograms, search and mean grade.
"""

import warnings

import gstools as gs
import numpy as np
import pandas as pd
from fields import gaussian_field, lognormal

import outlier_ext as ox

warnings.simplefilter("ignore", ox.DataWarning)
SHAPE, SEEDS, CUTOFFS = (120, 80, 12), 30, (3, 5, 8)
GRADES = gs.Spherical(dim=3, var=20, nugget=7, len_scale=[40, 30, 8])
SCORES = gs.Spherical(dim=3, var=0.79, nugget=0.21, len_scale=[45, 34, 9])
GRID, SEARCH = ox.Grid((0, 0, 0), (10, 10, 4), (12, 8, 3)), ox.Search((40, 30, 8), 24, 8)
TREATMENTS = {
    "Ordinary kriging": ox.Untreated(),
    "Robust kriging": ox.RobustKriging(2),
    "Bayesian updating": ox.BayesianUpdate(2, model=SCORES),
    "Simulation cap": ox.SimulationCap(quantile=0.96, model=SCORES),
}

tables = {"the model from all 342": [], "the true blocks": []}
for seed in range(SEEDS):
    rng = np.random.default_rng(seed)
    field = 6.8 * lognormal(gaussian_field(rng, SHAPE, (45, 34, 9), nugget=0.21), 27**0.5 / 6.8)
    cells = np.column_stack(np.unravel_index(rng.choice(field.size, 342, False), SHAPE))
    every = ox.Samples(cells + 0.5, field[tuple(cells.T)])
    references = (
        ox.Untreated().estimate(ox.Kriging(every, GRADES, SEARCH), GRID).values,
        field.reshape(12, 10, 8, 10, 3, 4).mean(axis=(1, 3, 5)).ravel(order="F"),
    )
    krige = ox.Kriging(every.select(np.arange(176)), GRADES, SEARCH)
    for rows, reference in zip(tables.values(), references, strict=True):
        result = ox.compare(krige, GRID, TREATMENTS, truth=reference, cutoffs=CUTOFFS)
        wrong = 100 * result.misclassified["total"].unstack().add_prefix("% wrong at ")
        rows.append(result.table[["rmse", "correlation", "metal_change"]].join(wrong))
for name, rows in tables.items():
    print(f"\nAgainst {name}, {SEEDS} seeds")
    print(pd.concat(rows).groupby("treatment").mean().sort_values("rmse").round(3).to_string())
