import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist
from support import (
    GRID,
    MODEL,
    SCORE_MODEL,
    covariance,
    everything,
    gaussian_values,
    public,
    skewed,
)

import outlier_ext as ox
from outlier_ext.validation.extrapolation import distances_to

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(90, outliers=())


def test_a_lognormal_law_stays_lognormal_on_blocks():
    values = np.exp(0.8 * stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000))
    points = 10 * (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
    variance = values.var() * covariance(MODEL, points, points).mean() / MODEL.sill
    deviation = np.log1p(variance / values.mean() ** 2) ** 0.5
    law, cutoffs = (
        stats.lognorm(deviation, scale=values.mean() * np.exp(-(deviation**2) / 2)),
        [0.5, 1, 3],
    )
    table = ox.change_of_support(values, MODEL, GRID, cutoffs)
    assert_allclose(table["tonnage"], law.sf(cutoffs), atol=3e-3)
    assert_allclose(table["metal"], [law.expect(lb=cutoff) for cutoff in cutoffs], atol=8e-3)
    assert table.attrs["r"] == pytest.approx(deviation / 0.8, rel=2e-3)


def test_the_change_of_support_on_walker_lake():
    field = pd.read_csv(public("walker_exhaustive.csv")).pivot(index="X", columns="Y", values="V")
    true = field.to_numpy().reshape(26, 10, 30, 10).mean(axis=(1, 3))
    samples = ox.read_samples(public("walker_sample.dat"), "V")
    grid, cutoffs = ox.Grid((0.5, 0.5), 10, (26, 30)), np.quantile(true, [0.25, 0.5, 0.75])
    samples = samples.with_weights(ox.polygon_weights(samples, ox.Grid((0.5, 0.5), 1, (260, 300))))
    table = ox.change_of_support(samples, ox.fit_model(samples), grid, cutoffs)
    assert_allclose(table["tonnage"], [0.75, 0.5, 0.25], rtol=0.1)


@pytest.mark.parametrize(
    ("factor", "result"), [(1.04, "passed"), (0.93, "marginal"), (1.2, "failed")]
)
def test_bias_against_the_nearest_samples_by_the_search_s_distance(factor, result):
    samples, points = SAMPLES.with_values(SAMPLES.values + 5), ox.Grid((0, 0), 2.5, 40).centers
    distances = cdist(MODEL.isometrize(points.T).T, MODEL.isometrize(samples.coords.T).T)
    nearest = np.full(len(GRID), samples.values[distances.argmin(axis=1)].mean())
    row = ox.check_blocks(everything(samples), GRID, factor * nearest).loc["Global bias"]
    assert (row["value"], row["result"]) == (pytest.approx(factor - 1), result)
    assert f"The declustered mean is {samples.mean:.3g}" in row["found"]


@pytest.mark.parametrize("shape", [(190, 170), (35, 32, 30)])
def test_each_block_s_distance_is_that_to_its_nearest_sample(shape):
    rng, dim = np.random.default_rng(0), len(shape)
    samples = ox.Samples(7e6 + rng.uniform(0, 60, (150, dim)), rng.lognormal(size=150))
    grid = ox.Grid([7e6 - 20] * dim, 3, shape)
    assert_allclose(distances_to(samples, grid), cdist(grid.centers, samples.coords).min(axis=1))


def test_the_yardstick_is_made_of_composites_as_high_as_a_block():
    # One hole to a block, with its metal in the sample at the block's centre.
    holes, depths = np.arange(4).repeat(9), np.tile(np.arange(1.0, 18, 2), 4)
    coords = np.c_[5 + 10 * (holes % 2), 5 + 10 * (holes // 2), depths]
    samples = ox.Samples(coords, np.where(depths == 9, 10, 1) * (holes + 1), holes=holes)
    krige = ox.Kriging(samples, gs.Spherical(dim=3, len_scale=20))
    table = ox.check_blocks(krige, ox.Grid((0, 0, 0), (10, 10, 18), (2, 2, 1)), [2, 4, 6, 8])
    assert table["value"]["Global bias"] == pytest.approx(0, abs=1e-9)


def test_a_bias_within_its_own_error_is_inconclusive():
    # A lone rich sample stands for far more ground in nearest neighbour than in this kriging.
    crowd = np.random.default_rng(0).uniform(0, 60, (80, 2))
    samples = ox.Samples(np.vstack([crowd, [[90, 90]]]), np.r_[np.ones(80), 6])
    krige = ox.Kriging(samples, gs.Spherical(dim=2, len_scale=5, nugget=1))
    values = ox.Untreated().estimate(krige, GRID).values
    row = ox.check_blocks(krige, GRID, values).loc["Global bias"]
    assert row["value"] < -0.3 and row["result"] == "inconclusive"
    assert ox.check_blocks(krige, GRID, 5 * values)["result"]["Global bias"] == "failed"


def test_swaths_see_a_mirrored_model_and_tonnage_a_flat_one():
    samples = SAMPLES.with_values(1 + SAMPLES.coords[:, 0] / 10)
    krige, x = ox.Kriging(samples, gs.Spherical(dim=2, len_scale=200)), GRID.centers[:, 0]
    right, mirrored, flat = (
        ox.check_blocks(krige, GRID, values)["result"].tolist()
        for values in (1 + x / 10, 11 - x / 10, np.full(100, 6))
    )
    assert right == ["passed"] * 4
    assert mirrored == ["passed", "failed", "passed", "passed"] and flat[-1] == "failed"


def test_the_metal_s_interval_draws_holes_again():
    krige = everything(SAMPLES)
    shares = ox.kriging_weights(krige, GRID).matrix.toarray().sum(axis=0)
    by_hole = [np.bincount(SAMPLES.holes, each) for each in (shares * SAMPLES.values, shares)]
    expected = stats.bootstrap(
        by_hole,
        lambda metal, tonnes, axis: 100 * 100 * metal.sum(axis) / tonnes.sum(axis),
        paired=True,
        confidence_level=0.9,
        method="percentile",
        rng=0,
    )
    found = ox.cap_ladder(krige, GRID).iloc[-1][["metal_low", "metal_high"]]
    assert_allclose(found, expected.confidence_interval, atol=0.3 * expected.standard_error)


def test_a_contact_in_shuffled_holes():
    depths, holes = np.tile(np.arange(0.0, 20, 2), 3), np.repeat([0, 1, 2], 10)
    inside = depths > np.array([5, 9, 99])[holes]
    values = np.where(inside, 10.0, 1.0) + holes
    samples = ox.Samples(np.c_[holes, -depths], values, holes=holes, domains=inside)
    table = ox.contact_table(samples.select(np.random.default_rng(0).permutation(30)), True, 4)
    assert table.index.tolist() == [-7, -5, -3, -1, 1, 3, 5, 7]
    assert table["mean"].tolist() == [10.5] * 4 + [1.5] * 3 + [2]


def test_continuity_ends_at_the_nuggets():
    coords = np.random.default_rng(0).uniform(0, 120, (900, 2))
    values = gaussian_values(SCORE_MODEL, coords, 0)
    values[::20] = 50 + np.arange(45)
    table = ox.continuity_table(ox.Samples(coords, values), [0.5, 0.95, 0.999])
    assert table["nugget"][0.5] < 0.6 and 15 < table["range"][0.5] < 50
    assert table["range"][0.95] < 3 and np.isnan(table["range"][0.999])


def test_a_minor_axis_has_pairs_enough_to_follow_its_model():
    model = gs.Spherical(dim=2, var=0.9, nugget=0.1, len_scale=[60, 12], angles=0.5)
    coords = np.random.default_rng(1).uniform(0, 200, (1500, 2))
    curves = ox.axis_variograms(ox.Samples(coords, gaussian_values(model, coords, 1)), model)
    for axis, curve in enumerate(curves.values()):
        used = curve.counts > 0
        assert used.sum() >= 10 and curve.counts.sum() < len(pdist(coords)) / 2
        assert_allclose(curve.gamma[used], model.vario_axis(curve.lags[used], axis), atol=0.17)


def test_a_section_shows_the_block_under_each_point():
    grid = ox.Grid((0, 0, 0), (10, 10, 5), (4, 3, 2))
    table = ox.section(grid, np.arange(24), 1, 14.0)
    assert_array_equal(table, [[4, 5, 6, 7], [16, 17, 18, 19]])
    assert (table.columns.tolist(), table.index.tolist()) == ([5, 15, 25, 35], [2.5, 7.5])
    # In a rotated grid of cubes, a point's block is that of the nearest centre.
    turned = ox.Grid((0, 0, 0), 10, (4, 3, 2), rotation=(30, 20, 10))
    cut = ox.section(turned, np.arange(24), 2, turned.centers[:, 2].mean()).stack().dropna()
    points = np.c_[
        cut.index.to_frame().to_numpy()[:, ::-1], np.full(len(cut), turned.centers[:, 2].mean())
    ]
    assert len(cut) > 100
    assert_array_equal(cut, cdist(points, turned.centers).argmin(axis=1))


def test_a_section_goes_through_the_middle_unless_told_and_never_misses_in_silence():
    grid = ox.Grid((0, 0, 300), 10, (2, 2, 3))
    assert_array_equal(ox.section(grid, np.arange(12)), [[4, 5], [6, 7]])
    with pytest.raises(ox.InputError, match="z runs from 300 to 330"):
        ox.section(grid, np.arange(12), at=0)
