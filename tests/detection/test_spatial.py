import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata
from support import GRID, MODEL, dense_left_out, dense_weights, everything, skewed

import outlier_ext as ox

SAMPLES = skewed(30)
Z, POINTS = SAMPLES.values, GRID.centers


def test_central_variation_error():
    estimate = dense_left_out(MODEL, SAMPLES.coords, np.arange(30))[0] @ Z
    assert_allclose(
        ox.central_variation_error(everything(SAMPLES)),
        (rankdata(estimate) - rankdata(Z)) / 30,
        atol=1e-12,
    )


def changes(before, after, cutoff=2.5):
    def figures(grades):
        ore = grades[grades >= cutoff]
        return np.array([grades.mean(), len(ore), ore.mean(), ore.sum()])

    return figures(after) / figures(before) - 1


def test_influence_of_lowering():
    weights, table = (
        dense_weights(MODEL, SAMPLES.coords, POINTS),
        ox.influence(everything(SAMPLES), POINTS, 2.5, lower_to=3),
    )
    for row in (0, 1, int(np.argmin(Z))):
        lowered = np.where(np.arange(30) == row, np.minimum(Z, 3), Z)
        assert_allclose(table.iloc[row, 1:], changes(weights @ Z, weights @ lowered), atol=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        everything,
        lambda samples: ox.Kriging(samples, MODEL, ox.Search(max_samples=7)),
        lambda samples: gs.krige.Universal(MODEL, samples.coords.T, samples.values, "linear"),
    ],
)
@pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")
def test_influence_of_removal_is_kriging_without_the_sample(build):
    samples = ox.Samples(np.vstack([SAMPLES.coords, SAMPLES.coords[5]]), np.r_[Z, 9])
    if isinstance(build(samples), gs.krige.Krige):
        samples = SAMPLES
    table = ox.influence(build(samples), POINTS, 2.5, threshold=5)
    assert_array_equal(table.index, np.flatnonzero(samples.values > 5))
    before = ox.Untreated().estimate(build(samples), POINTS).values
    for row in table.index:
        after = ox.Untreated().estimate(build(samples.select(samples.index != row)), POINTS).values
        assert_allclose(table.loc[row].iloc[1:], changes(before, after), atol=1e-9)


def test_volumes_of_influence():
    weights, volumes = (
        dense_weights(MODEL, SAMPLES.coords, POINTS),
        ox.volumes_of_influence(everything(SAMPLES), POINTS, 20),
    )
    labels = np.where(weights[:, :2].max(axis=1) > 0.05, weights[:, :2].argmax(axis=1), -1)
    assert_array_equal(volumes.labels, labels)
    mine = weights[labels == 1].mean(axis=0)
    other = np.delete(mine * Z, 1).sum() / (1 - mine[1])
    assert_allclose(volumes.table.loc[1], [25, np.sum(labels == 1), mine[1], mine @ Z, other])
    assert_allclose(volumes.means(weights @ Z), volumes.table["kriged"])
