"""Olea et al.'s experiment: 200 samples of 50 points from one 128 x 128 field."""

import warnings

import gstools as gs
import joblib
import numpy as np
import pandas as pd
from fields import exponential, gaussian_field

import outlier_ext as ox

TRIALS, BINS = 200, np.arange(0, 61, 6)
FIELD = gaussian_field(np.random.default_rng(0), (128, 128), 30, exponential, nugget=0.3)

# Each case's change to the values, and its true len_scale, nugget and sill.
CASES = {
    "Clean": (lambda z, rng: z, (10, 0.3, 1)),
    "10% from N(0, 10)": (lambda z, rng: np.r_[rng.normal(0, 10**0.5, 5), z[5:]], (10, 0.3, 1)),
    "One value of 7": (lambda z, rng: np.r_[7, z[1:]], (10, 0.3, 1)),
    "Chi-squared": (lambda z, rng: z**2, (5, 2 * (1 - 0.7**2), 2)),
}


def trial(case, seed):
    rng = np.random.default_rng([seed, 1])
    cells = np.column_stack(np.unravel_index(rng.choice(FIELD.size, 50, False), FIELD.shape))
    samples = ox.Samples(cells, CASES[case][0](FIELD[tuple(cells.T)], rng))
    with warnings.catch_warnings(record=True, action="always", category=ox.DataWarning) as caught:
        boot = ox.bootstrap_variogram(samples, BINS, gs.Exponential, seed=seed, len_bounds=(1, 30))
    fits = [
        (model.len_scale, model.nugget, model.sill) for model in (boot.conventional, boot.model)
    ]
    return [*fits, boot.intervals["lower"], boot.intervals["upper"]], bool(caught)


rows = {}
for case, (_, truth) in CASES.items():
    trials = joblib.Parallel(-1)(joblib.delayed(trial)(case, seed) for seed in range(TRIALS))
    trials, warned = map(np.array, zip(*trials, strict=True))
    conventional, bootstrap, lower, upper = np.swapaxes(trials, 0, 1) - truth
    ratios = np.mean(bootstrap**2, axis=0) / np.mean(conventional**2, axis=0)
    covered = (lower <= 0) & (upper >= 0)
    rows[case] = [*ratios, *covered.mean(axis=0), warned.mean(), (~covered[:, 2] & ~warned).mean()]
columns = pd.MultiIndex.from_product(
    [["MSE over conventional", "90% coverage"], ["range", "nugget", "sill"]]
).append(pd.MultiIndex.from_product([["Sill"], ["warned", "missed unwarned"]]))
print(pd.DataFrame(rows.values(), list(rows), columns).round(2).to_string())
