"""Write the example's tables: drillholes through a made-up gold deposit. No grade in it is real.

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


def write(name, columns):
    pd.DataFrame(columns).to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")


# The same deposit as a drillhole database. Each two metres are two assays of unequal length, and a
# nugget lies in the first.
holes = table["BHID"].to_numpy()
first = np.c_[east, north, level].reshape(48, -1, 3)
step = (first[:, 1] - first[:, 0]) / 2
x, y, z = (first[:, 0] - step + (5000, 8000, 400)).round(1).T
write("collar.csv", {"BHID": holes[::40], "East": x, "North": y, "RL": z})
azimuth = np.degrees(np.arctan2(step[:, 0], step[:, 1])) % 360
dip = np.degrees(np.arctan2(step[:, 2], np.hypot(step[:, 0], step[:, 1])))
stations = {"Azimuth": azimuth.round(1).repeat(2), "Dip": dip.round(1).repeat(2)}
write("survey.csv", {"BHID": holes[::40].repeat(2), "Depth": [0, 80] * 48} | stations)

tops = np.tile(depths - 1, 48)
upper = np.where(nuggets, 0.5, rng.choice([0.5, 1, 1, 1, 1.5], east.size))
share = np.where(nuggets, 0.97, rng.beta(6 * upper, 6 * (2 - upper)))
grades = (2 * gold[:, None] * np.c_[share / upper, (1 - share) / (2 - upper)]).ravel()
silver = 4 * grades**0.6 * rng.lognormal(0, 0.5, grades.size)
intervals = {"From": np.c_[tops, tops + upper].ravel(), "To": np.c_[tops + upper, tops + 2].ravel()}
metals = {"Au": grades.round(2).clip(0.01), "Ag": silver.round(1).clip(0.1)}
write("assay.csv", {"BHID": holes.repeat(2)} | intervals | metals)

starts = np.flatnonzero((tops == 0) | (in_lode != np.roll(in_lode, 1)))
runs = {"From": tops[starts], "To": tops[np.r_[starts[1:], 0] - 1] + 2}
write("geology.csv", {"BHID": holes[starts]} | runs | {"Zone": table["Zone"].to_numpy()[starts]})

# Blocks of 20 x 20 x 10, each split into eight where a contact passes through it.
rows = []
for parent in np.mgrid[0:140:20, 0:200:20, -75:0:10].reshape(3, -1).T:
    parts = parent + np.mgrid[-1:2:2, -1:2:2, -1:2:2].reshape(3, -1).T * (5, 5, 2.5)
    lode = np.abs(parts[:, 2] + 24 + 0.27 * parts[:, 0] + 3 * np.sin(parts[:, 1] / 40)) < 14
    if lode.any() != lode.all():
        rows += [(*part, 10, 10, 5, inside) for part, inside in zip(parts, lode, strict=True)]
    else:
        rows.append((*parent, 20, 20, 10, lode[0]))
blocks = pd.DataFrame(rows, columns=["XC", "YC", "ZC", "XINC", "YINC", "ZINC", "Zone"])
blocks[["XC", "YC", "ZC"]] += np.array([5000, 8000, 400])
lode = blocks["Zone"]
write("blocks.csv", blocks.assign(Zone=np.where(lode, "Lode", "Halo"), SG=np.where(lode, 2.9, 2.6)))
