import gstools as gs
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import GRID, SCORE_MODEL, covariance, full_covariance, skewed

import outlier_ext as ox
from outlier_ext.simulation import simulator

SAMPLES = skewed(30)


@pytest.mark.parametrize(("path", "count"), [("shared", 20_000), ("new", 500)])
def test_the_ensemble_is_that_of_cholesky_simulation(path, count):
    points, y = (
        np.random.default_rng(0).uniform(20, 60, (15, 2)),
        stats.norm.ppf((stats.rankdata(SAMPLES.values) - 0.5) / 30),
    )
    weights = np.linalg.solve(
        full_covariance(SCORE_MODEL, SAMPLES.coords),
        covariance(SCORE_MODEL, SAMPLES.coords, points),
    )
    spread = (
        full_covariance(SCORE_MODEL, points)
        - covariance(SCORE_MODEL, points, SAMPLES.coords) @ weights
    )
    fields = ox.simulate(
        SAMPLES, SCORE_MODEL, points, count, ox.Search(max_samples=45), scores=True, path=path
    )
    assert_allclose(fields.mean(axis=0), y @ weights, atol=3.5 / count**0.5)
    assert_allclose(np.cov(fields.T), spread, atol=3.5 / count**0.5)


@pytest.mark.parametrize(
    ("model", "count", "reaches"),
    [
        (gs.Spherical(dim=2, var=0.8, nugget=0.2, len_scale=16), (160, 160), (16, 16)),
        (gs.Gaussian(dim=2, len_scale=8), (160, 160), (16, 16)),
        (
            gs.Spherical(dim=3, var=0.9, nugget=0.1, len_scale=[16, 8, 4], angles=[0.5, 0.3, 0.2]),
            (56, 40, 24),
            (14, 9, 5),
        ),
    ],
)
def test_realizations_reproduce_the_variogram(model, count, reaches):
    grid = ox.Grid(np.zeros(model.dim), 1, count)
    fields = np.array([grid.to_array(field) for field in ox.simulate(None, model, grid, 48)])
    for axis, reach in enumerate(reaches):
        along, lags = np.moveaxis(fields, axis + 1, 0), np.arange(1, reach + 1)
        observed = [np.mean((along[lag:] - along[:-lag]) ** 2) / 2 for lag in lags]
        assert_allclose(
            observed, model.vario_spatial(np.eye(model.dim)[:, [axis]] * lags), atol=0.05
        )


def test_realizations_reproduce_the_declustered_histogram():
    samples, levels = skewed(200), np.linspace(0.05, 0.95, 19)
    weighted = samples.with_weights(1 / np.sqrt(samples.values))
    fields = ox.simulate(
        weighted, gs.Spherical(dim=2, len_scale=3), ox.Grid((0, 0), 1, (150, 150)), 16
    )
    quantiles = ox.Distribution(weighted.values, weighted.weights).quantile(levels)
    assert_allclose([np.mean(fields <= quantile) for quantile in quantiles], levels, atol=0.015)
    assert (fields.min(), fields.max()) == (samples.values.min(), samples.values.max())


@pytest.mark.uncompiled
def test_data_are_honoured_and_a_near_sample_is_harmless():
    points = np.vstack([SAMPLES.coords, SAMPLES.coords + 1e-5, [[50, 50]] * 2])
    fields = ox.simulate(SAMPLES, gs.Gaussian(dim=2, len_scale=10), points, 20)
    assert_array_equal(fields[:, :30], np.tile(SAMPLES.values, (20, 1)))
    scores = ox.simulate(SAMPLES, gs.Gaussian(dim=2, len_scale=10), points, 20, scores=True)
    assert_allclose(scores[:, 30:60], scores[:, :30], atol=0.02)
    assert_array_equal(fields[:, 60], fields[:, 61])


def test_zeros_return_as_zeros():
    values = np.where(SAMPLES.values < np.median(SAMPLES.values), 0, SAMPLES.values)
    fields = ox.simulate(SAMPLES.with_values(values), gs.Spherical(dim=2, len_scale=3), GRID, 200)
    assert np.mean(fields == 0) == pytest.approx(0.5, abs=0.04)


def test_tails_and_a_reference_distribution():
    fields = ox.simulate(SAMPLES, SCORE_MODEL, GRID, 200, tails=(0, 90))
    assert 0 <= fields.min() < SAMPLES.values.min() and 40 < fields.max() <= 90
    uniform = ox.simulate(None, gs.Spherical(dim=2), GRID, 200, distribution=np.linspace(2, 4, 500))
    assert stats.kstest(uniform.ravel(), stats.uniform(2, 2).cdf).statistic < 0.015


def test_a_secondary_variable_is_followed_without_inflating_the_variance():
    grid = ox.Grid((0, 0), 1, (120, 120))
    model = gs.Spherical(dim=2, len_scale=8)
    secondary = gs.SRF(model, seed=1)(grid.centers.T)
    fields = ox.simulate(None, model, grid, 16, secondary=secondary, correlation=0.7)
    assert np.mean([np.corrcoef(field, secondary)[0, 1] for field in fields]) == pytest.approx(
        0.7, abs=0.02
    )
    assert fields.var() == pytest.approx(1, abs=0.04)


def test_residuals_about_a_trend_are_floored_and_counted():
    def trend(points):
        return (100 - points[:, 0]) / 20

    samples = SAMPLES.with_values(trend(SAMPLES.coords) + np.resize([-0.1, 0.1], 30))
    with pytest.warns(ox.DataWarning, match=r"50 of 150 .* set to zero"):
        fields = ox.simulate(
            samples, SCORE_MODEL, [[-100, 0], [200, 0], samples.coords[0]], 50, trend=trend
        )
    assert_allclose(fields, [[10, 0, samples.values[0]]] * 50, atol=0.1001)


@pytest.mark.parametrize("path", ["shared", "new"])
def test_threads_and_row_order_change_nothing(path):
    grid = ox.Grid((0, 0), 2, (50, 50), mask=np.arange(2500) % 7 > 0)
    search = ox.Search(60, 12, max_per_hole=2, max_per_octant=4)
    threaded, threads = (
        ox.simulate(SAMPLES, SCORE_MODEL, grid, 20, search, 3, path=path),
        numba.get_num_threads(),
    )
    numba.set_num_threads(1)
    try:
        alone = ox.simulate(
            SAMPLES.select(np.arange(30)[::-1]), SCORE_MODEL, grid, 20, search, 3, path=path
        )
    finally:
        numba.set_num_threads(threads)
    assert_array_equal(threaded, alone)
    assert not np.allclose(
        threaded, ox.simulate(SAMPLES, SCORE_MODEL, grid, 20, search, 4, path=path)
    )


@pytest.mark.parametrize("path", ["shared", "new"])
@pytest.mark.parametrize("samples", [SAMPLES, None], ids=["conditional", "unconditional"])
def test_drawing_many_nodes_in_a_sweep_changes_no_number(samples, path, monkeypatch):
    grid = ox.Grid((0, 0), 2, (50, 50), mask=np.arange(2500) % 7 > 0)
    for targets in (grid, np.vstack([grid.centers, grid.centers[:5], SAMPLES.coords])):
        given = samples, SCORE_MODEL, targets, 20 if path == "shared" else 2, ox.Search(9, 14)
        along_the_path = ox.simulate(*given, path=path)
        with monkeypatch.context() as patch:
            patch.setattr(simulator, "_MANY_NODES", 1)
            patch.setattr(simulator, "_NOISE_AT_ONCE", 333)
            assert_array_equal(ox.simulate(*given, path=path), along_the_path)


def test_running_reductions_are_those_of_the_realizations():
    labels = np.array(["a", "b", None, "b"] * 25)
    fields = ox.simulate(SAMPLES, SCORE_MODEL, GRID, 70, seed=2)
    summary = ox.simulate_summary(SAMPLES, SCORE_MODEL, GRID, 70, seed=2, volumes=labels)
    assert_allclose([summary.mean, summary.variance], [fields.mean(axis=0), fields.var(axis=0)])
    assert_allclose(summary.volume_means["b"], fields[:, labels == "b"].mean(axis=1))


def test_the_spatial_bootstrap_has_the_variance_of_a_correlated_mean():
    samples = ox.Samples(skewed(100).coords, stats.norm.ppf((np.arange(100) + 0.5) / 100))
    means = ox.spatial_bootstrap(samples, SCORE_MODEL, 8000)
    assert means.var() == pytest.approx(
        full_covariance(SCORE_MODEL, samples.coords).mean(), rel=0.06
    )
