import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import MODEL, SCORE_MODEL, covariance, everything, full_covariance, nugget, skewed

import outlier_ext as ox
from outlier_ext.treatments.simulation_cap import value_for_target

pytestmark = pytest.mark.filterwarnings("ignore:.*negative")

POINTS = ox.Grid((0, 0), 4, (25, 25)).centers
SETTINGS = {"threshold": 20, "model": SCORE_MODEL}


def with_outliers(*places):
    plain = skewed(100, outliers=())
    values = plain.values.copy()
    values[[np.argmin(np.linalg.norm(plain.coords - place, axis=1)) for place in places]] = (
        60 + 10 * np.arange(len(places))
    )
    return plain.with_values(values)


ISOLATED, OVERLAPPING = (
    with_outliers((15, 15), (85, 85)),
    with_outliers((45, 45), (55, 45), (45, 55)),
)


def local(samples, model=MODEL):
    return ox.Kriging(samples, model, ox.Search(max_samples=12))


def test_the_thesis_check_values():
    z, weight, other, target, edited = np.transpose(
        [
            (27.29, 0.166, 6.996, 6.32179, 6.9961),
            (27.77, 0.276, 3.516, 3.70798, 4.2117),
            (28.64, 0.244, 10.330, 11.56513, 15.3993),
            (30.45, 0.315, 10.281, 14.28099, 22.9824),
            (40.46, 0.277, 2.478, 6.63644, 17.4906),
            (51.77, 0.161, 3.322, 7.28606, 27.9803),
        ]
    )
    assert_allclose(value_for_target(z, weight, other, target), edited, atol=0.05)


def test_the_target_is_the_median_of_the_simulated_volume_means():
    krige = local(ISOLATED)
    volumes, coords, z = (
        ox.volumes_of_influence(krige, POINTS, 20),
        ISOLATED.coords,
        ISOLATED.values,
    )
    y, cross = (
        stats.norm.ppf((stats.rankdata(z) - 0.5) / 100),
        covariance(SCORE_MODEL, coords, POINTS),
    )
    weights = np.linalg.solve(full_covariance(SCORE_MODEL, coords), cross)
    factor = np.linalg.cholesky(full_covariance(SCORE_MODEL, POINTS) - cross.T @ weights)
    scores = y @ weights + np.random.default_rng(0).normal(size=(3000, 625)) @ factor.T
    fields = np.interp(scores, np.sort(y), np.sort(z))
    expected = np.median([volumes.means(field) for field in fields], axis=0)
    assert_allclose(
        ox.SimulationCap(**SETTINGS, realizations=2000).check(krige, POINTS)["simulated"],
        expected,
        rtol=0.05,
    )


def misses(samples, **options):
    treatment, volumes = (
        ox.SimulationCap(**SETTINGS, **options),
        ox.volumes_of_influence(local(samples), POINTS, 20),
    )
    edits, check = treatment.edit(local(samples), POINTS), treatment.check(local(samples), POINTS)
    again = volumes.means(
        ox.Untreated().estimate(local(samples.with_values(edits["edited"])), POINTS).values
    )
    assert_allclose(check["treated"], again)
    assert (check["edited"] < check["original"]).any() and (
        check["edited"] <= check["original"]
    ).all()
    return np.linalg.norm(again - check["simulated"])


@pytest.mark.parametrize("joint", [False, True])
def test_isolated_outliers_hit_their_targets(joint):
    assert misses(ISOLATED, joint=joint) < 1e-9


def test_the_joint_solve_misses_by_less_when_outliers_overlap():
    assert misses(OVERLAPPING, joint=True) < 0.5 * misses(OVERLAPPING)


def test_the_targets_are_needed():
    with pytest.raises(ox.InputError, match="needs the targets"):
        ox.SimulationCap().edit(local(ISOLATED))


def test_a_higher_dimension_hits_the_targets():
    krige, treatment = local(ISOLATED), ox.HigherDimension(**SETTINGS, target_quantile=0.9)
    check, estimate = treatment.check(krige, POINTS), treatment.estimate(krige, POINTS)
    assert_array_equal(check["edited"], check["original"])
    assert_allclose(
        ox.volumes_of_influence(krige, POINTS, 20).means(estimate.values),
        check["simulated"],
        rtol=1e-3,
    )


@pytest.mark.parametrize("kind", [gs.Exponential, gs.Circular])
def test_a_higher_dimension_is_dense_kriging_with_one_more_axis(kind):
    model, treatment = (
        kind(dim=2, var=3, nugget=0.5, len_scale=25),
        ox.HigherDimension(**SETTINGS, target_quantile=0.9),
    )
    krige = everything(ISOLATED, model)
    lift = treatment.edit(krige, POINTS)["distance"].fillna(0).to_numpy()
    assert lift.any() and np.isfinite(lift).all()

    def between(points, their_lifts):
        apart = np.abs(lift[:, None] - their_lifts)
        if kind is gs.Circular:  # It is not valid in three dimensions.
            return covariance(model, ISOLATED.coords, points) * model.correlation(apart)
        return model.covariance(
            np.hypot(np.linalg.norm(ISOLATED.coords[:, None] - points, axis=2), apart)
        )

    left = np.block(
        [
            [between(ISOLATED.coords, lift) + nugget(model) * np.eye(100), np.ones((100, 1))],
            [np.ones(100), 0],
        ]
    )
    weights = np.linalg.solve(left, np.vstack([between(POINTS, 0), np.ones(625)]))[:100]
    atol = 2e-6 if kind is gs.Circular else 1e-6  # The circular model is read from a table.
    assert_allclose(treatment.estimate(krige, POINTS).values, ISOLATED.values @ weights, atol=atol)


def test_an_outlier_that_no_distance_tames_leaves_the_search():
    model, search = gs.Spherical(dim=2, var=0.2, nugget=0.8, len_scale=20), ox.Search(max_samples=8)
    krige, treatment = ox.Kriging(ISOLATED, model, search), ox.HigherDimension(**SETTINGS)
    with pytest.warns(ox.DataWarning, match="No distance brings"):
        check, estimate = treatment.check(krige, POINTS), treatment.estimate(krige, POINTS)
    assert np.isinf(check["distance"]).all() and (check["treated"] < check["kriged"]).all()
    others = ox.Kriging(ISOLATED.select(ISOLATED.values <= 20), model, search)
    assert_allclose(estimate.values, ox.Untreated().estimate(others, POINTS).values)
