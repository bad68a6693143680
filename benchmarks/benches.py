"""Real ground that is sampled so densely that its blocks are known, and sparse samples of it."""

from functools import partial

import numpy as np
import pandas as pd
from locations import DATA

import outlier_ext as ox


def _windarling(name):
    table = pd.read_csv(DATA / "windarling.csv")
    return table[["Easting", "Northing"]].to_numpy(), table[name].to_numpy()


def _walker(name):
    table = pd.read_csv(DATA / "walker_exhaustive.csv")
    return table[["X", "Y"]].to_numpy(float), table[name].to_numpy()


def _gslib():
    rows, columns = np.divmod(np.arange(2500), 50)
    return np.c_[columns, rows] + 0.5, np.loadtxt(DATA / "true.dat", skiprows=4)[:, 0]


def _drawn(load, seed, *, block, spacing, fewest):
    """A sample from each square of `spacing`, and the blocks that have `fewest` values or more."""
    coords, values = load()
    rng, origin = np.random.default_rng([5, seed]), coords.min(axis=0) - 1e-6
    table = pd.DataFrame(coords, columns=["x", "y"]).assign(value=values)
    squares = pd.DataFrame(np.floor((coords - origin) / spacing + rng.random(2)))
    shuffled = squares.iloc[rng.permutation(len(table))]
    rows = shuffled.drop_duplicates().sort_values([0, 1]).index

    in_blocks = table.groupby(list(((coords - origin) // block).T))
    means = in_blocks.mean()[in_blocks.size() >= fewest]
    if (in_blocks.size() == block**2).all():  # A raster: its cells fill each block.
        centers = means[["x", "y"]].to_numpy()
    else:
        centers = origin + block * (np.array(means.index.tolist()) + 0.5)
    blocks = ox.BlockModel(centers, np.full(centers.shape, float(block)))
    return ox.Samples(coords[rows], values[rows]), blocks, means["value"].to_numpy()


BENCHES = {}
for name in ("SiO2", "Mn"):
    BENCHES[f"Windarling {name}"] = partial(
        _drawn, partial(_windarling, name), block=10, spacing=12, fewest=5
    )
for name in ("U", "V"):
    BENCHES[f"Walker Lake {name}"] = partial(
        _drawn, partial(_walker, name), block=10, spacing=14, fewest=100
    )
BENCHES["GSLIB true.dat"] = partial(_drawn, _gslib, block=5, spacing=4.2, fewest=25)
