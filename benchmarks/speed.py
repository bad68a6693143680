"""Time, peak memory and agreement beside boitata, and beside the hosts at sizes they can finish.

python benchmarks/speed.py [words of the jobs to run]

Each side of a job runs in a process of its own: once to warm up, and then three times, of which the
least counts. Set-up from plain arrays is included. Peak memory is the whole process's. "Equal" is
the share of the answers that differ by less than a millionth of their mean, and "Greatest" is the
greatest difference over that mean. Realizations are compared by the mean of each level.
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from locations import DATA

ORIGIN, SIZE, COUNT = (2294000, 416000, -200), (80, 80, 30), (100, 100, 50)
SIZES, EDGES = np.linspace(50, 2500, 50), np.arange(0, 2001, 100)


def centres(step=1):
    return ((np.indices(COUNT).reshape(3, -1, order="F").T + 0.5) * SIZE + ORIGIN)[::step]


def model():
    import gstools as gs

    return gs.Spherical(dim=3, var=0.7, nugget=0.3, len_scale=[1200, 1200, 300])


def ours(job, xyz, cu):
    import outlier_ext as ox

    samples, search = ox.Samples(xyz, cu), ox.Search((2400, 2400, 600), 24)
    grid = ox.Grid(ORIGIN, SIZE, COUNT, (3, 3, 2))
    if job in ("points", "blocks"):
        targets = centres() if job == "points" else grid
        return ox.kriging_weights(ox.Kriging(samples, model(), search), targets).apply(cu)
    if job == "relative":
        return ox.variogram(samples, EDGES, "pairwise_relative").gamma
    if job == "cells":
        return ox.cell_scan(samples, SIZES, 25)["mean"].to_numpy()
    if job == "realizations":
        return ox.simulate(samples, model(), grid, 100, search).mean(axis=0).reshape(50, -1).mean(1)
    if job == "matheron":
        return ox.variogram(samples, EDGES).gamma
    search = ox.Search(max_samples=24 if job == "window" else len(cu))
    krige = ox.Kriging(samples, model(), search)
    return ox.kriging_weights(krige, centres(101)).apply(cu)


def boitata(job, xyz, cu):
    import boitata as peer

    shape = peer.Variogram([peer.Structure("spherical", 0.7, 1200)], nugget=0.3, ratios=(1, 0.25))
    search = peer.Search(2400, max_samples=24)
    if job == "points":
        return peer.OrdinaryKriging(shape, search).fit(xyz, cu).predict(centres())
    if job == "blocks":
        return (
            peer.BlockKriging(shape, search, SIZE, discretization=(3, 3, 2))
            .fit(xyz, cu)
            .predict(centres())
        )
    if job == "relative":
        return peer.experimental_variogram(xyz, cu, 100, 2000, estimator="pairwise-relative").gammas
    if job == "cells":
        return peer.cell_declustering(xyz, cu, sizes=SIZES, offsets=25).means
    result = (
        peer.SGS(shape, search)
        .fit(xyz, cu)
        .simulate(peer.BlockModel(ORIGIN, SIZE, COUNT), n=100, keep=True)
    )
    return np.asarray(result.mean).reshape(50, -1).mean(axis=1)


def gstools(job, xyz, cu):
    import gstools as gs

    if job == "matheron":
        return gs.vario_estimate(xyz.T, cu, EDGES)[1]
    return gs.krige.Ordinary(model(), xyz.T, cu)(centres(101).T)[0]


def skgstat(job, xyz, cu):
    import skgstat as skg

    return skg.Variogram(xyz, cu, n_lags=20, maxlag=2000, fit_method=None).experimental


def pykrige(job, xyz, cu):
    from pykrige import OrdinaryKriging3D

    host = OrdinaryKriging3D(
        *xyz.T,
        cu,
        "spherical",
        {"psill": 0.7, "range": 1200, "nugget": 0.3},
        anisotropy_scaling_z=4,
    )
    return host.execute("points", *centres(101).T, backend="loop", n_closest_points=24)[0]


# The job, its peer, and every how many samples are taken.
JOBS = {
    "Point kriging, 500,000 nodes": ("points", boitata, 1),
    "Block kriging, 3 x 3 x 2": ("blocks", boitata, 1),
    "Pairwise-relative variogram": ("relative", boitata, 1),
    "Cell weights, 50 sizes x 25 offsets": ("cells", boitata, 1),
    "100 conditional realizations": ("realizations", boitata, 1),
    "Matheron variogram, 5,895 samples": ("matheron", gstools, 4),
    "Matheron variogram, 5,895 samples ": ("matheron", skgstat, 4),
    "Moving window, 492 samples to 4,951 nodes": ("window", pykrige, 48),
    "Global kriging, 983 samples to 4,951 nodes": ("global", gstools, 24),
}


def measure(side, job, step):
    warnings.simplefilter("ignore")
    table = (
        pd.read_csv(DATA / "babbitt.csv")
        .groupby(["X", "Y", "Z"], as_index=False, sort=False)["CU"]
        .mean()[::step]
    )
    xyz, cu, seconds = np.ascontiguousarray(table[["X", "Y", "Z"]]), np.array(table["CU"]), []
    for _ in range(4):
        start = time.perf_counter()
        answer = np.asarray(side(job, xyz, cu))
        seconds.append(time.perf_counter() - start)
    return min(seconds[1:]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, answer


def alone(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def row(*cells):
    return f"| {' | '.join(cells)} |"


def main():
    heads = ["Job", "Peer", "Its time", "Ours", "Ratio", "Its memory", "Ours", "Equal", "Greatest"]
    print(row(*heads), row(*["---"] * len(heads)), sep="\n")
    for title, (job, peer, step) in JOBS.items():
        if sys.argv[1:] and not any(word in title for word in sys.argv[1:]):
            continue
        (their_time, their_peak, theirs), (our_time, our_peak, mine) = (
            alone(measure, side, job, step) for side in (peer, ours)
        )
        if not np.array_equal(np.isnan(theirs), np.isnan(mine)):
            raise SystemExit(f"{title}: the two estimate different targets")
        gap = np.abs(theirs - mine) / np.nanmean(theirs)
        times = f"{their_time:.2f} s", f"{our_time:.2f} s", f"{our_time / their_time:.2f}"
        peaks = f"{their_peak:,.0f} MB", f"{our_peak:,.0f} MB"
        gaps = f"{np.mean(~(gap > 1e-6)):.2%}", f"{np.nanmax(gap):.0e}"
        print(row(title.strip(), peer.__name__, *times, *peaks, *gaps), flush=True)


if __name__ == "__main__":
    main()
