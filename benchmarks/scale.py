"""Time and peak memory as a job grows, the cost of comparing treatments, and start-up.

python benchmarks/scale.py [growth] [kriging]

Every measurement runs in a process of its own, after the kernels are compiled.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from speed import alone, row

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


def drilled(samples):
    """Collar, survey and assay tables of inclined holes, 30 apart, with 100 assays each."""
    rng, count = np.random.default_rng(0), samples // 100
    side, names = int(np.ceil(count**0.5)), np.char.add("H", np.arange(count).astype(str))
    x, y = (30.0 * each + rng.normal(0, 3, count) for each in np.divmod(np.arange(count), side))
    collars = pd.DataFrame({"hole": names, "x": x, "y": y, "z": 0.0})
    stations = {"depth": np.tile([0, 50, 100], count), "azimuth": rng.normal(90, 4, 3 * count)}
    surveys = pd.DataFrame({"hole": names.repeat(3), **stations, "dip": -80.0})
    tops = np.tile(np.arange(100.0), count)
    trend = np.sin(x / 40).repeat(100) + np.sin(y / 55).repeat(100) + np.sin(tops / 9)
    grades = np.exp(0.7 * trend + rng.normal(0, 0.9, samples))
    assays = pd.DataFrame({"hole": names.repeat(100), "from": tops, "to": tops + 1, "Au": grades})
    return assays, collars, surveys


def grown(job, samples):
    """The time and peak memory of a job at its defaults. A study has five blocks to a sample."""
    import outlier_ext as ox

    def ready(size):
        tables = drilled(size)
        located = ox.desurvey(*tables)
        data, count = ox.Samples.from_frame(located, "Au"), [round((size / 5) ** 0.5)] * 2 + [25]
        grid = ox.Grid(data.coords.min(axis=0), np.ptp(data.coords, axis=0) / count, count)
        return {
            "Desurveying": lambda: ox.desurvey(*tables),
            "Compositing": lambda: ox.composite(located, 2.0, values=["Au"]),
            "Variogram": lambda: ox.variogram(data),
            "Study": lambda: ox.study(data, grid),
        }[job]

    ready(1_000)()
    took = seconds(ready(samples), 1 if job == "Study" else 3)
    return took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def print_growth():
    print(
        row("Job", "20,000 samples", "200,000", "Ratio", "Peak memory"), row(*["---"] * 5), sep="\n"
    )
    for job in ("Desurveying", "Compositing", "Variogram", "Study"):
        (small, _), (large, peak) = (alone(grown, job, size) for size in (20_000, 200_000))
        times = f"{small:.3g} s", f"{large:.3g} s", f"{large / small:.1f}"
        print(row(job, *times, f"{peak:,.0f} MB"), flush=True)


def print_kriging():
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


if __name__ == "__main__":
    for part in sys.argv[1:] or ("growth", "kriging"):
        {"growth": print_growth, "kriging": print_kriging}[part]()
