import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import gstools as gs, numpy as np, outlier_ext as ox
from support import skewed
rng = np.random.default_rng(0)
many = ox.Samples(rng.uniform(0, 1e3, (20_000, 2)), rng.random(20_000))
few, model, huge = skewed(), gs.Spherical(dim=2), ox.Grid((0, 0), 1, (30_000, 30_000))
with open(sys.argv[1], "wb") as file:
    file.truncate(3 * 2**30)
jobs = [
    lambda: ox.bootstrap_variogram(many),
    lambda: ox.spatial_bootstrap(many, model),
    lambda: ox.spatial_bootstrap(many.select(np.arange(9_000)), model),
    lambda: ox.kriging_weights(ox.Kriging(many, model, ox.Search(max_samples=20_000)), [[1, 1]]),
    lambda: ox.kriging_weights(ox.Kriging(few, model), huge),
    lambda: ox.Cap().estimate(ox.Kriging(few, model), huge),
    lambda: ox.volumes_of_influence(ox.Kriging(few, model), huge, 10),
    lambda: ox.study(few, huge),
    lambda: ox.simulate(few, model, ox.Grid((0, 0), 1, (1000, 1000)), realizations=10_000),
    lambda: ox.simulate_summary(few, model, huge),
    lambda: ox.variogram(few, 10**9),
    lambda: ox.read_table(sys.argv[1]),
]
for name in ox.__all__:
    getattr(ox, name)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
for job in jobs:
    try:
        job()
    except ox.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on the address space")
def test_large_jobs_are_refused_before_they_allocate(tmp_path, request):
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path / "sparse.csv"],
        capture_output=True,
        text=True,
        cwd=request.config.rootpath / "tests",
    )
    assert run.returncode == 0, run.stderr
    lines = run.stdout.splitlines()
    assert len(lines) == 12
    assert all("limit" in line and line.count(". ") >= 1 for line in lines)
