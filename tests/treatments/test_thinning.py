import numpy as np
import pytest

from outlier_ext.protocol.calibration import representatives


def test_large_volumes_are_thinned_evenly_and_small_ones_kept():
    labels = np.repeat([-1, 0, 2, 3], [500, 30, 49_970, 150_000])
    kept = representatives(labels, 0)
    assert np.bincount(labels[kept]).tolist() == [30, 0, 4_997, 15_000]
    assert np.flatnonzero(kept & (labels == 3)).mean() == pytest.approx(125_500, rel=0.01)
    assert (representatives(labels[:10_000], 0) == (labels[:10_000] >= 0)).all()
