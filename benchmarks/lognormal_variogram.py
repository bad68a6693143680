"""Babakhani's experiment: variograms from a 1% sample of a lognormal field with a CV of 4.

The thesis gives its correction the field's CV. The sample's own, our default, is tried as well.
"""

import numpy as np
import pandas as pd
from fields import gaussian_field, lognormal, spherical

import outlier_ext as ox

SIZE, RANGE, CV, SEEDS = 1024, 128, 4, 40
NAMES = [
    "matheron",
    "pairwise_relative_babakhani",
    "pairwise_relative_corrected",
    "normal_score_corrected",
]

errors = {"sample's CV": [], "true CV": []}
for seed in range(SEEDS):
    rng = np.random.default_rng(seed)
    field = lognormal(gaussian_field(rng, (SIZE, SIZE), RANGE), CV)
    cells = np.column_stack(
        np.unravel_index(rng.choice(SIZE**2, SIZE**2 // 100, False), field.shape)
    )
    samples = ox.Samples(cells, field[tuple(cells.T)])
    for rows, cv in zip(errors.values(), (None, CV), strict=True):
        curves = ox.variogram(samples, np.arange(0, 161, 10), NAMES, cv=cv)
        truth = 1 - ((1 + CV**2) ** spherical(curves["matheron"].lags / RANGE) - 1) / CV**2
        rows.append([curve.gamma / samples.values.var() - truth for curve in curves.values()])

print(f"Each curve over the sample variance, against the true standardized curve; {SEEDS} seeds.")
for label, rows in errors.items():
    rows = np.array(rows)
    table = pd.DataFrame(
        {
            "RMSE": np.sqrt(np.mean(rows**2, axis=(0, 2))),
            "RMSE, lags < 30": np.sqrt(np.mean(rows[..., :3] ** 2, axis=(0, 2))),
            "bias, lags < 30": rows[..., :3].mean(axis=(0, 2)),
        },
        NAMES,
    )
    print(
        f"\nWith the {label}\n",
        table.assign(over_matheron=table["RMSE"] / table["RMSE"].iloc[0]).round(3).to_string(),
    )
