"""Time and peak memory as a job grows, the cost of comparing treatments, and start-up.

python benchmarks/scale.py

Every measurement runs in a process of its own, after the kernels are compiled.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from speed import alone, row

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "data" / "synthetic_gold.csv"
warnings.simplefilter("ignore")


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def deposit(samples, blocks):
    """Holes of 100 samples, and a grid over them, in a volume that grows with the samples."""
    import gstools as gs

    import outlier_ext as ox

    rng, width = np.random.default_rng(0), 25 * (samples / 100) ** 0.5
    collars = rng.uniform(0, width, (samples // 100, 2)).repeat(100, axis=0)
    coords = np.c_[collars, np.tile(np.arange(1, 200, 2), samples // 100)]
    data = ox.Samples(coords, np.exp(np.sin(coords / 30).sum(axis=1) + rng.normal(size=samples)))
    model = gs.Spherical(dim=3, var=0.7, nugget=0.3, len_scale=[120, 120, 30])
    count = np.array([round((blocks / 40) ** 0.5)] * 2 + [40])
    grid = ox.Grid((0, 0, 0), (width, width, 200) / count, count)
    return ox.Kriging(data, model, ox.Search(max_samples=24)), grid


def capped(samples, blocks):
    import outlier_ext as ox

    cap = ox.Cap(quantile=0.99)
    cap.estimate(*deposit(1_000, 1_000))
    took = seconds(lambda: cap.estimate(*deposit(samples, blocks)))
    return took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def compared(samples, blocks):
    import outlier_ext as ox

    treatments = [
        ox.Untreated(),
        ox.Cap(quantile=0.99),
        ox.Cap(quantile=0.975, keep_metal=True),
        ox.LognormalTail(),
        ox.RobustKriging(),
        ox.BayesianUpdate(),
        ox.RSPP(),
        ox.HighYield(radius=30),
    ]
    krige, grid = deposit(samples, blocks)
    truth = ox.Untreated().estimate(krige, grid).values
    return (
        seconds(lambda: ox.Untreated().estimate(*deposit(samples, blocks)), 3),
        seconds(lambda: ox.compare(*deposit(samples, blocks), treatments, truth=truth), 3),
    )


def small_study():
    import outlier_ext as ox

    rng = np.random.default_rng(0)
    coords = rng.uniform(0, (300, 200), (400, 2))
    values = np.exp(np.sin(coords / 20).sum(axis=1) + rng.normal(0, 0.8, 400))
    return seconds(lambda: ox.study(ox.Samples(coords, values), ox.Grid((0, 0), 10, (30, 20))), 4)


def python(*arguments, **variables):
    command, environment = [sys.executable, *map(str, arguments)], os.environ | variables
    return lambda: subprocess.run(command, env=environment, check=True, capture_output=True)


def main():
    print(row("Samples", "Blocks", "Time", "Peak memory"), row(*["---"] * 4), sep="\n")
    for samples in (100_000, 1_000_000):
        for blocks in (1_000_000, 10_000_000):
            took, peak = alone(capped, samples, blocks)
            print(row(f"{samples:,}", f"{blocks:,}", f"{took:.1f} s", f"{peak:,.0f} MB"))
    one, many = alone(compared, 25_000, 500_000)
    print(f"\nEight treatments: {many:.2f} s, or {many / one:.1f} plain krigings of {one:.2f} s")
    print(f"A study of 400 samples and 600 blocks: {alone(small_study):.2f} s")
    print(f"import outlier_ext: {seconds(python('-c', 'import outlier_ext'), 3):.2f} s")
    print(f"outlier-ext --help: {seconds(python('-m', 'outlier_ext', '--help'), 3):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        options = "--value", "Au", "--domain", "Zone", "--out", folder
        study = python("-m", "outlier_ext", "study", EXAMPLE, *options, NUMBA_CACHE_DIR=folder)
        print(f"The example study: {seconds(study):.0f} s at first, then {seconds(study):.0f} s")


if __name__ == "__main__":
    main()
