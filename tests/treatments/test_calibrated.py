import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import MODEL, SCORE_MODEL, covariance, everything, full_covariance, nugget, skewed

import outlier_ext as ox
from outlier_ext.protocol import calibration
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


QUICK = {"model": SCORE_MODEL, "realizations": 30}
both = pytest.mark.parametrize("kind", [ox.SimulationCap, ox.HigherDimension])


@both
@pytest.mark.filterwarnings("ignore:No distance")
def test_a_mask_does_what_its_threshold_does_in_every_fold(kind):
    high = ISOLATED.values > 20
    masks = [high, pd.Series(high)[::-1], lambda krige: krige.samples.values > 20]
    listed = [kind(20, **QUICK), *(kind(outliers=mask, **QUICK) for mask in masks)]
    found = ox.compare(local(ISOLATED), POINTS[::5], listed, folds=2)
    assert found.table["metal_change"].nunique() == 1 and found.table["metal_change"].max() < 0
    assert (found.predictions.nunique(axis=1) == 1).all()
    assert listed[1] == kind(outliers=high.copy(), **QUICK) and " of 100 samples" in listed[1].name


def test_a_mask_spares_the_high_values_that_it_leaves_out():
    lesser = ISOLATED.values == ISOLATED.values[ISOLATED.values > 20].min()
    edits = ox.SimulationCap(outliers=lesser, **QUICK).edit(local(ISOLATED), POINTS)
    assert_array_equal(edits["edited"] < edits["original"], lesser)
    volumes = ox.volumes_of_influence(local(ISOLATED), POINTS, lesser)
    weights = ox.kriging_weights(local(ISOLATED), POINTS).matrix.toarray()
    assert_array_equal(volumes.labels == 0, weights[:, lesser].ravel() > 0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outliers": [True] * 3}, "3 entries for 100"),
        ({"outliers": [5, 7]}, "neither True nor False"),
        ({"outliers": pd.Series([True], [3])}, "no entry for the sample"),
        ({"outliers": [True], "quantile": 0.9}, "not both"),
    ],
)
def test_bad_masks(settings, message):
    with pytest.raises(ox.InputError, match=message):
        ox.SimulationCap(**settings).edit(local(ISOLATED), POINTS)


@both
def test_a_trace_crosses_the_simulated_mean_where_the_treatment_stops(kind):
    treatment = kind(**SETTINGS, target_quantile=0.9)
    row = treatment.check(local(ISOLATED), POINTS).iloc[0]
    trace = treatment.trace(local(ISOLATED), POINTS, row.name)
    crossing = np.interp(trace["chosen"].iloc[0], trace.index, trace["mean"])
    assert_allclose([crossing, trace["mean"].max()], row[["simulated", "kriged"]].tolist(), 0.01)
    assert trace.eval("lower < simulated < upper").all()
    with pytest.raises(ox.InputError, match="not an outlier"):
        treatment.trace(local(ISOLATED), POINTS, "none")


def test_a_higher_dimension_adds_no_metal():
    # Four samples screen the outlier from all the ground but the little that is between them.
    ring = 50 + 2 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    coords = np.vstack([ring, ISOLATED.coords[::9]])
    samples = ox.Samples(coords, np.r_[300, np.linspace(0.2, 1, len(coords) - 1)])
    krige = everything(samples, gs.Exponential(dim=2, len_scale=8, nugget=0.01))
    targets = np.vstack([50 + np.indices((5, 5)).reshape(2, -1).T - 2.2, POINTS + 0.1])
    treatment = ox.HigherDimension(20, model=gs.Spherical(dim=2, len_scale=1), min_weight=0.2)
    with pytest.warns(ox.DataWarning, match="would add metal"):
        assert treatment.estimate(krige, targets).metal_change <= 0


def test_a_share_of_a_large_volume_stands_for_its_mean(monkeypatch):
    krige, points = local(ISOLATED), ox.Grid((0, 0), 1, (100, 100), 1)
    treatment = ox.HigherDimension(20, **QUICK, target_quantile=0.9)
    monkeypatch.setattr(calibration, "_MOST_TARGETS", 300)
    check, estimate = treatment.check(krige, points), treatment.estimate(krige, points)
    assert check["blocks"].sum() > 600
    means = ox.volumes_of_influence(krige, points, 20).means(estimate.values)
    assert_allclose(means, check["treated"], rtol=0.1)  # About 100 blocks stand for each.
