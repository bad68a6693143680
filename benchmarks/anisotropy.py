"""How often the automatic fit finds the long axis of a rotated 4:2:1 deposit from drillholes."""

import joblib
import numpy as np
from fields import drillholes, gaussian_field, lognormal
from scipy.spatial.transform import Rotation

import outlier_ext as ox

SHAPE, SEEDS = (110, 110, 50), 40


def trial(seed, ranges):
    rng = np.random.default_rng(seed)
    axes = Rotation.random(random_state=seed).as_matrix()
    field = lognormal(gaussian_field(rng, SHAPE, ranges, nugget=0.15, axes=axes), 2)
    cells, holes = drillholes(rng, SHAPE, (8, 8), step=2)
    model = ox.fit_model(ox.Samples(cells, field[tuple(cells.T)], holes=holes))[0]
    angle = np.degrees(np.arccos(min(abs(model.main_axes()[0] @ axes[0]), 1)))
    return 90 if model.is_isotropic else angle, *model.anis


def run(ranges):
    return np.array(
        joblib.Parallel(-1)(joblib.delayed(trial)(seed, ranges) for seed in range(SEEDS))
    )


found = run((60, 30, 15))
print(f"64 holes about 14 apart, ranges 60, 30 and 15, {SEEDS} seeds")
print(f"Long axis within 20 degrees: {np.mean(found[:, 0] <= 20):.0%}")
print("Median angle, and ratios of the other ranges:", np.median(found, axis=0).round(2))
print(
    f"Isotropic deposits that are fitted as isotropic: {np.mean(run((30, 30, 30))[:, 2] == 1):.0%}"
)
