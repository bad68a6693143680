"""Write synthetic_gold.csv: drillholes through a made-up gold deposit. No grade in it is real.

A lode that dips east lies in a low-grade halo. Both are lognormal, and a few samples of each hit
a nugget that has nothing to do with its neighbours.
"""

from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd

rng = np.random.default_rng(7)

collars = np.mgrid[0:150:25, 0:200:25].reshape(2, -1).T + rng.normal(0, 3, (48, 2))
depths = np.arange(1, 80, 2)
tilt = np.radians(rng.normal(15, 3, (48, 1)))
east = (collars[:, :1] - depths * np.sin(tilt)).ravel()
north = (collars[:, 1:] + depths * rng.normal(0, 0.03, (48, 1))).ravel()
level = (-depths * np.cos(tilt)).ravel()

model = gs.Exponential(dim=3, var=0.8, len_scale=[25, 45, 8], angles=np.radians([0, -15, 0]))
scores = gs.SRF(model, seed=7)((east, north, level)) + rng.normal(0, 0.2**0.5, east.size)
in_lode = np.abs(level + 24 + 0.27 * east + 3 * np.sin(north / 40)) < 14
gold = np.where(in_lode, 1.8 * np.exp(1.1 * scores), 0.2 * np.exp(0.7 * scores))
nuggets = rng.random(east.size) < np.where(in_lode, 0.012, 0.002)
gold += nuggets * rng.lognormal(np.where(in_lode, 4.8, 2.5), 0.7)

table = pd.DataFrame(
    {
        "BHID": np.repeat([f"SYN{number:03}" for number in range(1, 49)], len(depths)),
        "East": (5000 + east).round(1),
        "North": (8000 + north).round(1),
        "RL": (400 + level).round(1),
        "Zone": np.where(in_lode, "Lode", "Halo"),
        "Au": gold.round(2).clip(0.01),
    }
)
table.to_csv(Path(__file__).with_name("synthetic_gold.csv"), index=False, lineterminator="\n")
