import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import public, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


def test_reweighting_gives_each_class_its_share_of_the_domain():
    debiased = ox.debias_by_secondary(
        [1, 10, 20, 30], [0.2, 0.6, 0.7, 0.9], np.linspace(0, 1, 100), "reweight", classes=2
    )
    assert_allclose(debiased.weights, [1 / 2, 1 / 6, 1 / 6, 1 / 6])


def test_a_bivariate_trend_reaches_grades_that_were_not_sampled():
    rng = np.random.default_rng(0)
    secondary = rng.lognormal(size=20_000)
    primary, sampled = 2 * secondary**0.8 * rng.lognormal(0, 0.3, 20_000), secondary > 1.5
    debiased = ox.debias_by_secondary(primary[sampled], secondary[sampled], secondary)
    assert_allclose(
        debiased.quantile([0.05, 0.5, 0.95]), np.quantile(primary, [0.05, 0.5, 0.95]), rtol=0.04
    )


def test_the_trend_is_a_scaled_moving_average_with_uncorrelated_residuals():
    samples, points = skewed(36), np.random.default_rng(0).uniform(0, 100, (9, 2))

    def average(at):
        kernel = np.exp(-np.sum((at[:, None] - samples.coords) ** 2, axis=2) / (2 * 6**2))
        return kernel @ samples.values / kernel.sum(axis=1)

    trend = ox.debias_by_trend(samples, 12)
    assert_allclose(
        trend(points),
        np.polyval(np.polyfit(average(samples.coords), samples.values, 1), average(points)),
    )
    assert_allclose([trend.residual_mean, trend.correlation], 0, atol=1e-10)


def test_debiasing_beats_declustering_when_poor_ground_is_unsampled():
    table, grid = ox.read_table(public("cluster.dat")), ox.Grid((0, 0), 1, (50, 50))
    truth, secondary = ox.read_table(public("true.dat")).to_numpy().T
    table = table[table["Secondary"] > np.quantile(secondary, 0.4)]
    samples = ox.decluster(ox.Samples(table[["Xlocation", "Ylocation"]], table["Primary"]))
    declustered = min(samples.mean, np.mean(ox.polygon_weights(samples, grid) * samples.values))

    reference = ox.debias_by_secondary(samples, table["Secondary"], secondary)
    model = ox.fit_model(samples, scores=True)
    by_secondary = ox.simulate(
        samples, model, grid, 48, distribution=reference, secondary=secondary
    )
    trend = ox.debias_by_trend(samples, guide=ox.Samples(grid.centers, secondary))
    by_trend = ox.simulate(
        samples, ox.fit_model(trend.residuals, scores=True), grid, 48, trend=trend
    )
    print(truth.mean(), declustered, reference.mean, by_secondary.mean(), by_trend.mean())
    for fields in (by_secondary, by_trend):
        assert abs(fields.mean() - truth.mean()) < abs(declustered - truth.mean())


def test_targets_in_degrees_are_brought_into_the_samples_system():
    geopandas = pytest.importorskip("geopandas")
    degrees = np.random.default_rng(0).uniform([25, 65], [25.1, 65.1], (30, 2))
    samples = ox.Samples(degrees, degrees[:, 0], crs="EPSG:4326")
    nodes = geopandas.GeoSeries.from_xy(*degrees.T, crs="EPSG:4326")
    trend = ox.debias_by_trend(samples)
    np.testing.assert_allclose(trend(nodes), trend(samples.coords))
    np.testing.assert_allclose(ox.polygon_weights(samples, grid=nodes), 1)
    with pytest.raises(ox.InputError, match="one system"):
        ox.debias_by_trend(samples, guide=ox.Samples(degrees + 9, np.ones(30), crs="EPSG:4326"))
