import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import mean_poisson_deviance
from support import GRID, MODEL, dense_weights, everything, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES, POINTS = skewed(30), GRID.centers
TREATMENTS = {"plain": ox.Untreated(), "cap": ox.Cap(quantile=0.9)}


def capped(values):
    return np.minimum(values, np.quantile(values, 0.9, method="hazen"))


def test_against_a_truth():
    truth = np.random.default_rng(0).lognormal(0.5, 0.6, 100)
    result = ox.compare(
        everything(SAMPLES), POINTS, TREATMENTS, truth=np.r_[np.nan, truth[1:]], cutoffs=[2]
    )
    weights = dense_weights(MODEL, SAMPLES.coords, POINTS)
    blocks, plain = weights @ capped(SAMPLES.values), weights @ SAMPLES.values
    estimate, truth = blocks[1:], truth[1:]
    line, error = stats.linregress(estimate, truth), estimate - truth
    expected = [
        blocks.sum() / plain.sum() - 1,
        np.mean(error**2) ** 0.5,
        np.abs(error).mean(),
        error.sum() / truth.sum(),
        line.rvalue,
        line.slope,
        mean_poisson_deviance(truth, estimate.clip(0.01 * truth.mean())),
    ]
    assert_allclose(result.table.loc["cap"], expected)
    wrong = (estimate >= 2) != (truth >= 2)
    assert_allclose(
        result.misclassified.loc["cap", 2],
        [wrong[truth >= 2].mean(), wrong[truth < 2].mean(), wrong.mean()],
    )
    lost = np.abs(truth - 2) * wrong
    assert_allclose(
        result.value_lost.loc["cap", 2],
        [np.mean(lost * (truth >= 2)), np.mean(lost * (truth < 2)), lost.mean()],
    )
    scores = result.intervals.loc["cap"]["value"]
    assert_allclose(scores[["rmse", "slope", "deviance"]], np.take(expected, [1, 5, 6]))
    assert scores["value lost at 2"] == pytest.approx(lost.mean())
    ore = blocks[blocks >= 2]
    assert_allclose(
        result.grade_tonnage.loc["cap", 2], [len(ore) / 100, ore.mean(), ore.sum() / 100]
    )
    assert result.grade_tonnage.loc["Truth", 2]["tonnage"] == pytest.approx(np.mean(truth >= 2))


def test_against_held_out_samples():
    held = skewed(20, seed=4)
    result = ox.compare(everything(SAMPLES), GRID, TREATMENTS, truth=held)
    assert_allclose(
        result.predictions["cap"],
        dense_weights(MODEL, SAMPLES.coords, held.coords) @ capped(SAMPLES.values),
    )


def test_cross_validation_leaves_out_holes_and_refits_the_cap():
    result = ox.compare(everything(SAMPLES), GRID, TREATMENTS, folds=99)
    assert result.reference == "cross-validation in 10 folds of whole holes"
    for hole in range(10):
        out = SAMPLES.holes == hole
        expected = dense_weights(MODEL, SAMPLES.coords[~out], SAMPLES.coords[out]) @ capped(
            SAMPLES.values[~out]
        )
        assert_allclose(result.predictions["cap"][out], expected)


def test_treatments_share_one_solve(monkeypatch):
    solves, solve = [], ox.Kriging.weights
    monkeypatch.setattr(
        ox.Kriging, "weights", lambda self, targets: solves.append(1) or solve(self, targets)
    )
    listed = [ox.Untreated(), ox.Cap(), ox.Cap(), ox.LognormalTail(), ox.RSPP(), ox.HighYield()]
    assert len(ox.compare(ox.Kriging(SAMPLES, MODEL), GRID, listed, truth=np.ones(100)).table) == 6
    assert len(solves) == 1


def test_an_interval_is_paired_and_over_holes():
    samples = skewed(300, outliers=())
    # Each sample stands three times in its hole, which must not narrow the interval.
    coords = np.tile(samples.coords, (3, 1)) + np.repeat([0, 1e-3, 2e-3], 300)[:, None]
    tripled = ox.Samples(coords, np.tile(samples.values, 3), holes=np.tile(np.arange(300), 3))
    result = ox.compare(everything(SAMPLES), POINTS, TREATMENTS, truth=tripled)
    z, e = samples.values, result.predictions[:300].to_numpy().T.clip(0.01 * samples.mean)
    expected = stats.bootstrap(
        list(2 * (z * np.log(z / e) - z + e)),
        lambda plain, cap, axis: cap.mean(axis) / plain.mean(axis) - 1,
        paired=True,
        confidence_level=0.9,
        method="percentile",
        rng=0,
    )
    found = result.intervals.loc["cap", "deviance"]
    assert_allclose(
        found[["low", "high"]], expected.confidence_interval, atol=0.3 * expected.standard_error
    )
    assert not result.intervals.loc["plain"][["change", "low", "high"]].any(axis=None)
