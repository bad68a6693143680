import warnings

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.spatial.distance import pdist
from support import full_covariance, gaussian_values

import outlier_ext as ox
from outlier_ext.variography.fitting import fit_many

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

TRUTH, BINS = gs.Exponential(dim=2, var=0.7, nugget=0.3, len_scale=10), np.arange(0, 61, 6)
COORDS = np.random.default_rng(0).uniform(0, 128, (80, 2))
SAMPLES = ox.Samples(COORDS, np.exp(0.5 * gaussian_values(TRUTH, COORDS, 0)))


def test_the_median_is_that_of_a_plain_numpy_bootstrap():
    result = ox.bootstrap_variogram(SAMPLES, BINS, resamples=4000, len_bounds=(1, 30))
    start = ox.variogram(SAMPLES, BINS, "normal_score").fit(
        gs.Exponential, weights="equal", len_bounds=(1, 30)
    )
    y = stats.norm.ppf((stats.rankdata(SAMPLES.values) - 0.5) / 80)
    factor = np.linalg.cholesky(full_covariance(start, COORDS) / start.sill)
    white = stats.zscore(np.linalg.solve(factor, y))
    z = np.interp(
        factor @ np.random.default_rng(1).choice(white, (80, 4000)),
        np.sort(y),
        np.sort(SAMPLES.values),
    )
    (i, j), classes = np.triu_indices(80, 1), np.digitize(pdist(COORDS), BINS) - 1
    curves = np.array(
        [np.mean((z[i[classes == k]] - z[j[classes == k]]) ** 2, axis=0) / 2 for k in range(10)]
    )
    assert_allclose(result.median.gamma, np.median(curves, axis=1), rtol=0.05)
    assert_allclose(result.band, np.quantile(curves, [0.05, 0.95], axis=1), rtol=0.1)
    assert_allclose(result.model.variogram(result.median.lags), result.median.gamma, rtol=0.05)
    assert result.intervals.eval("lower <= estimate <= upper").all()


def test_fitting_many_curves_is_non_negative_least_squares():
    rng, lags = np.random.default_rng(0), np.arange(3, 60, 6)
    shapes, curves = (
        1 - np.exp(-lags / np.array([[2], [9], [30]])),
        rng.uniform(0, 1, (10, 30)) * np.sqrt(lags)[:, None] ** rng.uniform(-1, 3, 30),
    )
    for curve, best, nugget, var in zip(
        curves.T, *fit_many(shapes, curves, np.full(10, 0.1)), strict=True
    ):
        least = min(
            optimize.nnls(np.column_stack([np.ones(10), shape]), curve)[1] for shape in shapes
        )
        assert np.linalg.norm(nugget + var * shapes[best] - curve) == pytest.approx(least)


def test_iterations_stop_when_the_model_settles():
    loose, tight = (
        ox.bootstrap_variogram(SAMPLES, BINS, resamples=200, iterations=4, tolerance=t)
        for t in (0.5, 0)
    )
    assert (loose.iterations, loose.converged, tight.iterations, tight.converged) == (
        2,
        True,
        4,
        False,
    )


def test_the_p_value_speaks_against_a_wrong_model():
    p_values = []
    for seed in range(8):
        coords = np.random.default_rng(50 + seed).uniform(0, 60, (200, 2))
        values = gaussian_values(gs.Gaussian(dim=2, len_scale=12, nugget=0.02), coords, seed)
        kinds = [gs.Exponential, gs.Gaussian]
        result = ox.bootstrap_variogram(ox.Samples(coords, values), np.arange(0, 25, 2), kinds, 300)
        assert result.ranking["p_value"].idxmax() == result.ranking.index[0] == result.model.name
        p_values.append(result.ranking["p_value"][["Exponential", "Gaussian"]])
    wrong, right = np.median(p_values, axis=0)
    assert wrong < 0.05 and right > 0.2


def test_the_seed_alone_decides():
    first, shuffled, other = (
        ox.bootstrap_variogram(samples, BINS, resamples=100, seed=seed).median.gamma
        for samples, seed in ((SAMPLES, 0), (SAMPLES.select(np.arange(80)[::-1]), 0), (SAMPLES, 1))
    )
    assert_allclose(first, shuffled)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("change", [np.square, np.exp, lambda z: np.r_[7, z[1:]]])
def test_the_sill_s_interval_warns_where_it_does_not_hold(change):
    samples = SAMPLES.with_values(change(gaussian_values(TRUTH, COORDS, 0)))
    with pytest.warns(ox.DataWarning, match="interval for the sill"):
        ox.bootstrap_variogram(samples, BINS, resamples=20)


def test_the_sill_s_interval_holds_for_gaussian_data():
    covered = []
    for values in gaussian_values(TRUTH, COORDS, 1, 40).T:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = ox.bootstrap_variogram(SAMPLES.with_values(values), BINS, resamples=100)
        covered += [] if caught else [found.intervals.eval("lower <= 1 <= upper")["sill"]]
    assert len(covered) > 33 and 0.83 <= np.mean(covered) <= 0.97


def test_types_are_ranked_by_their_misfit_to_the_median():
    kinds, options = [gs.Gaussian, gs.Spherical, gs.Exponential], {"score_model": gs.Spherical}
    options["len_bounds"] = bounds = (1, 60)
    found = ox.bootstrap_variogram(SAMPLES, BINS, kinds, 100, rank_by="misfit", **options)
    misfits = {}
    for kind in kinds:
        fit = found.median.fit(kind, weights="equal", len_bounds=bounds)
        misfits[fit.name] = np.mean((fit.variogram(found.median.lags) - found.median.gamma) ** 2)
    assert list(found.ranking.index) == sorted(misfits, key=misfits.get)
    assert_allclose(found.ranking["misfit"], sorted(misfits.values()), rtol=1e-3)
    assert (found.model.name, found.score_model.name) == (found.ranking.index[0], "Spherical")


def test_a_direction_has_its_own_range():
    coords = np.random.default_rng(0).uniform(0, 100, (300, 2))
    model = gs.Exponential(dim=2, len_scale=[20, 4], nugget=0.05)
    samples = ox.Samples(coords, gaussian_values(model, coords, 0))
    along, across = (
        ox.bootstrap_variogram(samples, BINS / 2, resamples=100, direction=way, angle_tolerance=10)
        for way in np.eye(2)
    )
    expected = ox.variogram(samples, BINS / 2, direction=(1, 0), tolerance=10)
    assert_allclose(along.median.counts, expected.counts)
    assert along.model.len_scale > 2 * across.model.len_scale
    assert_allclose(along.median.gamma, expected.gamma, atol=0.25)
