"""Time and peak memory on a rotated, sub-blocked model of a million rows.

python benchmarks/block_model.py

The model is a Datamine export whose sub-blocks follow a surface, so have thousands of heights. This
reads it, kriges it with a cap and writes it. command.py times the whole command on it.
"""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from speed import alone

ROWS, AZIMUTH, CORNER = 1_000_000, 35, np.array([500_000, 7_000_000, 0])
warnings.simplefilter("ignore")


def surface(x, y):
    return 100 + 60 * np.sin(x / 150) * np.cos(y / 200)


def write_inputs(folder):
    """Parents of 10 x 10 x 5. Those near the surface are split in plan, and cut at a height."""
    rng = np.random.default_rng(0)
    centers = (np.indices((40, 100, 100)).reshape(3, -1).T[:, ::-1] + 0.5) * (10, 10, 5)
    split = np.abs(centers[:, 2] - surface(*centers.T[:2])) < 22
    quarters = np.array([[x, y, 0] for x in (-2.5, 2.5) for y in (-2.5, 2.5)])
    small = (centers[split, None] + quarters).reshape(-1, 3)
    cut = rng.uniform(0.2, 4.8, len(small)).round(3)
    parts = [np.c_[centers[~split], np.tile((10, 10, 5), (np.sum(~split), 1))]]
    for height, shift in ((cut, cut / 2 - 2.5), (5 - cut, cut / 2)):
        parts.append(np.c_[small[:, :2], small[:, 2] + shift, np.full((len(cut), 2), 5), height])
    model = pd.DataFrame(
        np.vstack(parts)[:ROWS], columns=["XC", "YC", "ZC", "XINC", "YINC", "ZINC"]
    )
    model["ZONE"] = np.where(model["ZC"] > surface(model["XC"], model["YC"]), "Oxide", "Fresh")
    model["DENSITY"] = rng.normal(2.7, 0.1, len(model)).round(3)
    frame = dict(zip(("X0", "Y0", "Z0"), CORNER, strict=True), ANGLE1=AZIMUTH, ROTAXIS1=3)
    model.assign(**frame).round(4).to_csv(folder / "model.csv", index=False)

    collars = rng.uniform(0, 1000, (200, 2)).repeat(50, axis=0)
    x, y, z = np.c_[collars, np.tile(np.arange(2, 200, 4), 200)].T
    grades = np.exp(np.sin(x / 60) + np.sin(y / 80) + np.sin(z / 20) + rng.normal(size=len(x)))
    sin, cos = np.sin(np.radians(AZIMUTH)), np.cos(np.radians(AZIMUTH))
    samples = {"BHID": np.arange(len(x)) // 50, "X": CORNER[0] + x * cos + y * sin}
    samples |= {"Y": CORNER[1] + y * cos - x * sin, "Z": z, "Au": grades}
    samples["ZONE"] = np.where(z > surface(x, y), "Oxide", "Fresh")
    pd.DataFrame(samples).round(3).to_csv(folder / "samples.csv", index=False)
    return len(model), model["ZINC"].round(4).nunique()


def estimate(folder):
    import gstools as gs

    import outlier_ext as ox

    samples = ox.read_samples(folder / "samples.csv", "Au")
    model = gs.Spherical(dim=3, var=0.7, nugget=0.3, len_scale=[200, 200, 50])
    blocks = ox.read_blocks(folder / "model.csv", density="DENSITY")
    capped = ox.Cap(quantile=0.99).estimate(ox.Kriging(samples, model), blocks)
    ox.write_blocks(folder / "capped.csv", blocks, {"Au": capped.values})


def measured(job, folder):
    start = time.perf_counter()
    job(folder)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    with tempfile.TemporaryDirectory() as name:
        print("{:,} blocks of {:,} heights".format(*alone(write_inputs, Path(name))))
        print("{:.0f} s and {:,.0f} MB".format(*alone(measured, estimate, Path(name))))


if __name__ == "__main__":
    main()
