import os
from dataclasses import dataclass
from pathlib import Path

import joblib
import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import MODEL, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES, BLOCKS = skewed(120), ox.Grid((0, 0), 0.2, (500, 500), 1)
KRIGE = ox.Kriging(SAMPLES, MODEL)


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client


@dataclass(frozen=True)
class Fatal(ox.Treatment):
    """A cap that kills the first worker to reach the last chunk."""

    marker: Path

    def prepare(self, context):
        marker, parent, capped = self.marker, os.getpid(), np.minimum(context.samples.values, 5)

        def estimate(chunk):
            assert os.getpid() != parent and numba.get_num_threads() == 1
            if chunk.targets.centers[-1].min() > 99.8 and not marker.exists():
                marker.touch()
                os._exit(1)
            return chunk.weights.apply(capped)

        return estimate


def test_a_lost_worker_changes_nothing(cluster, tmp_path):
    with joblib.parallel_config(backend="dask"):
        spread = Fatal(tmp_path / "died").estimate(KRIGE, BLOCKS, n_jobs=2)
    assert (tmp_path / "died").exists()
    assert_array_equal(spread.values, ox.Cap(5).estimate(KRIGE, BLOCKS).values)


@pytest.mark.parametrize("backend", ["dask", "loky"])
def test_domains_on_workers_give_the_same_numbers(backend, request):
    if backend == "dask":
        request.getfixturevalue("cluster")
    samples = ox.Samples(SAMPLES.coords, SAMPLES.values, domains=SAMPLES.coords[:, 0] > 50)
    with joblib.parallel_config(backend=backend):
        spread = ox.study(samples, block_size=10, n_jobs=2)
    here = ox.study(samples, block_size=10)
    assert spread.block_table().equals(here.block_table())
    assert [each.notes for each in spread.domains.values()] == [
        each.notes for each in here.domains.values()
    ]
