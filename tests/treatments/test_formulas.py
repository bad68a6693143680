"""Each treatment against its formula in dense NumPy, and against the published check values."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import (
    GRID,
    MODEL,
    SCORE_MODEL,
    covariance,
    dense_kriging,
    dense_left_out,
    dense_weights,
    everything,
    full_covariance,
    skewed,
)

import outlier_ext as ox
from outlier_ext.treatments.bayesian_update import updated_scores

pytestmark = pytest.mark.filterwarnings("ignore:.*negative")

SAMPLES = skewed(40)
KRIGE, COORDS, Z, POINTS = everything(SAMPLES), SAMPLES.coords, SAMPLES.values, GRID.centers
WEIGHTS, Y = dense_weights(MODEL, COORDS, POINTS), stats.norm.ppf((stats.rankdata(Z) - 0.5) / 40)


def back(scores):
    return np.interp(scores, np.sort(Y), np.sort(Z))


def values_of(treatment):
    return treatment.estimate(KRIGE, POINTS).values


def test_cap():
    estimate = ox.Cap(value=6).estimate(KRIGE, POINTS)
    assert_allclose(estimate.values, WEIGHTS @ np.minimum(Z, 6))
    assert estimate.metal_change == pytest.approx(
        np.mean(WEIGHTS @ np.minimum(Z, 6)) / np.mean(WEIGHTS @ Z) - 1
    )
    assert_allclose(
        values_of(ox.Cap(quantile=0.9)),
        WEIGHTS @ np.minimum(Z, np.quantile(Z, 0.9, method="hazen")),
    )


def test_a_cap_keeps_the_declustered_metal():
    weights = np.linspace(1, 4, 40)
    estimate = ox.Cap(value=6, keep_metal=True).estimate(
        everything(SAMPLES.with_weights(weights)), POINTS
    )
    assert_allclose(
        estimate.values, WEIGHTS @ np.minimum(Z, 6) * (weights @ Z) / (weights @ np.minimum(Z, 6))
    )


def test_lognormal_tail_and_its_equivalent_cap():
    low = stats.norm.ppf(0.9) > Y
    edited = np.where(
        low, Z, np.minimum(Z, np.exp(np.polyval(np.polyfit(Y[low], np.log(Z[low]), 1), Y)))
    )
    assert_allclose(values_of(ox.LognormalTail()), WEIGHTS @ edited)
    assert np.minimum(Z, ox.LognormalTail().equivalent_cap(KRIGE)).sum() == pytest.approx(
        edited.sum()
    )


@pytest.mark.parametrize("leave_out", ["sample", "hole"])
@pytest.mark.parametrize("tail", ["both", "upper", "lower"])
@pytest.mark.parametrize("mean", [None, 2.0])
def test_robust_kriging(tail, leave_out, mean):
    weights, variance = dense_left_out(
        MODEL, COORDS, SAMPLES.holes if leave_out == "hole" else np.arange(40)
    )
    mass = np.cumsum(weights.clip(0)[:, np.argsort(Z)], axis=1)
    median, reach = np.sort(Z)[np.argmax(mass >= mass[:, -1:] / 2, axis=1)], 0.3 * np.sqrt(variance)
    expected = np.clip(
        Z,
        -np.inf if tail == "upper" else median - reach,
        np.inf if tail == "lower" else median + reach,
    )
    edits = ox.RobustKriging(0.3, tail=tail, leave_out=leave_out).edit(
        everything(SAMPLES, mean=mean)
    )
    assert_allclose(edits["edited"], expected)
    assert edits["flagged"].any()


def test_bayesian_check_values():
    y, estimate, variance = np.transpose([(2.5, 0, 0.4), (2.5, -0.5, 0.4), (3, 0.5, 0.9)])
    assert_allclose(updated_scores(y, estimate, variance, 2), [1.59029, 0.73238, 3], atol=5e-6)
    assert_allclose(updated_scores(-y, -estimate, variance, 2), [-1.59029, -0.73238, -3], atol=5e-6)


@pytest.mark.parametrize("leave_out", ["sample", "hole"])
@pytest.mark.parametrize("tail", ["both", "upper", "lower"])
def test_bayesian_update(tail, leave_out):
    groups = SAMPLES.holes if leave_out == "hole" else np.arange(40)
    weights, s2 = dense_left_out(SCORE_MODEL, COORDS, groups, ordinary=False)
    mean = weights @ Y
    e = (np.abs(Y - mean) - 1.2 * np.sqrt(s2)) / 1.2
    updated = (mean * e**2 + Y * s2) / (e**2 - s2 * e**2 + s2)
    updated = np.where(mean < Y, np.minimum(Y, updated), np.maximum(Y, updated))
    flagged = (e > 0) & {"both": True, "upper": mean < Y, "lower": mean > Y}[tail]
    edits = ox.BayesianUpdate(1.2, tail=tail, leave_out=leave_out, model=SCORE_MODEL).edit(KRIGE)
    assert_array_equal(edits["flagged"], flagged)
    assert_allclose(edits["edited"][flagged], back(updated)[flagged])
    assert_array_equal(edits["edited"][~flagged], Z[~flagged])


@pytest.mark.parametrize(
    "build", [ox.RobustKriging, lambda c: ox.BayesianUpdate(c, model=SCORE_MODEL)]
)
def test_the_calibrated_c_is_the_least_within_five_percent(build):
    def change(c):
        return abs(build(c).edit(KRIGE)["edited"].mean() / Z.mean() - 1)

    c = build("auto").edit(KRIGE)["c"].iloc[0]
    assert change(c) <= 0.05 < min(change(c * share) for share in (0.3, 0.6, 0.9, 0.999))


def test_rspp_check_values():
    rspp = {"edges": [0, 1, 10, 40, 80, 180, 240, 270], "frequencies": [1, 4, 36, 37, 36, 5, 1]}
    table = ox.RSPP(**rspp).table([0.5, 5, 6, 20, 60, 100, 200, 270])
    assert_allclose(table["factor"], [0.027, 0.108, 0.973, 1, 0.973, 0.135, 0.027], atol=5e-4)
    assert_allclose(100 * table["frequency"], [0.8, 3.3, 30, 30.8, 30, 4.2, 0.8], atol=0.05)
    assert table["samples"].tolist() == [1, 2, 1, 1, 1, 1, 1]
    assert ox.RSPP().table(np.arange(120))["upper"].tolist() == [0, 4, 40, 77, 113, 118, 119]
    # With no correlation, measurement errors of 1 / w give ordinary kriging the weights w.
    weights = np.array([0.18, 0.25, 0.09, 0.31, 0.17])
    host = gs.krige.Ordinary(
        gs.Spherical(dim=1, var=1),
        np.arange(5) * 9.0,
        [3, 65, 83, 48, 266],
        cond_err=1 / weights - 1,
    )
    estimate = ox.RSPP(**rspp).estimate(host, [99])
    assert_allclose([estimate.untreated, estimate.values], [[84.36], [39.68]], atol=5e-3)
    assert_allclose(ox.RSPP(**rspp, renormalize=True).estimate(host, [99]).values, 59.08, atol=5e-3)


def test_rspp_by_frequencies_and_on_samples():
    samples, counts = skewed(120), np.array([1, 4, 36, 37, 36, 5, 1])
    factors = np.repeat(counts / 37, counts)[stats.rankdata(samples.values, "ordinal") - 1]
    host = gs.krige.Ordinary(MODEL, samples.coords.T, samples.values)
    expected = dense_weights(MODEL, samples.coords, POINTS[:5]) @ (factors * samples.values)
    assert_allclose(
        ox.RSPP().estimate(host, np.vstack([POINTS[:5], samples.coords[:2]])).values,
        [*expected, 40, 25],
    )


def test_rspp_warns_of_clustered_data_only(recwarn):
    scattered = np.random.default_rng(0).uniform(0, 100, (300, 2))
    for coords in (COORDS, scattered):
        ox.RSPP().estimate(ox.Kriging(ox.Samples(coords, coords[:, 0]), MODEL), POINTS)
    assert not recwarn
    with pytest.warns(ox.DataWarning, match="clustered"):
        ox.RSPP().estimate(
            ox.Kriging(ox.Samples(np.vstack([COORDS, COORDS / 9]), np.tile(Z, 2)), MODEL), POINTS
        )


@pytest.mark.parametrize("proportion", ["global", "local"])
def test_outlier_restricted(proportion):
    high = (Z > 20).astype(float)
    shares = (
        np.full(100, 0.05)
        if proportion == "global"
        else dense_weights(SCORE_MODEL, COORDS, POINTS) @ high
    )
    constraints = np.column_stack([np.ones(40), high])
    left = np.block(
        [[full_covariance(MODEL, COORDS), constraints], [constraints.T, np.zeros((2, 2))]]
    )
    right = np.vstack([covariance(MODEL, COORDS, POINTS), np.ones(100), shares])
    solution = np.linalg.solve(left, right)
    estimate = ox.OutlierRestricted(
        20, proportion=proportion, indicator_model=SCORE_MODEL
    ).estimate(KRIGE, POINTS)
    assert_allclose(estimate.values, Z @ solution[:40])
    assert_allclose(estimate.variance, MODEL.sill - np.sum(solution * right, axis=0))


def test_a_neighbourhood_of_one_class_is_kriged_plainly():
    krige = ox.Kriging(SAMPLES, MODEL, ox.Search(max_samples=6))
    estimate = ox.OutlierRestricted(20).estimate(krige, POINTS)
    plain = ox.kriging_weights(krige, POINTS).matrix[:, :2].getnnz(axis=1) == 0
    assert_array_equal(np.isclose(estimate.values, estimate.untreated), plain)


def test_high_yield():
    far = (MODEL.isometrize((POINTS[:, None] - COORDS).reshape(-1, 2).T).T * (1, 0.6)).reshape(
        100, 40, 2
    )
    barred = (np.linalg.norm(far / (30, 12), axis=2) > 1) & (Z > 10)
    assert_allclose(
        values_of(ox.HighYield(10, radius=(30, 12))),
        np.sum(WEIGHTS * np.where(barred, 10, Z), axis=1),
    )
    dropped = [
        dense_kriging(MODEL, COORDS[~out], point[None])[0] @ Z[~out]
        for point, out in zip(POINTS, barred, strict=True)
    ]
    assert_allclose(values_of(ox.HighYield(10, radius=(30, 12), mode="drop")), dropped)


def test_top_cut_model():
    indicator = dense_weights(SCORE_MODEL, COORDS, POINTS) @ (Z > 10)
    expected = WEIGHTS @ np.minimum(Z, 10) + (Z[Z > 10].mean() - 10) * indicator
    assert_allclose(
        values_of(ox.TopCutModel(10, capped_model=MODEL, indicator_model=SCORE_MODEL)), expected
    )


def test_multi_gaussian():
    def conditional(point):
        weights, variance = dense_kriging(SCORE_MODEL, COORDS, point[None], ordinary=False)
        return stats.norm(weights @ Y, variance**0.5)

    treatment, levels = ox.MultiGaussian(SCORE_MODEL), (np.arange(50_000) + 0.5) / 50_000
    corners = POINTS[44] + 2.5 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    means = [back(conditional(point).ppf(levels)).mean() for point in corners]
    assert_allclose(
        treatment.estimate(KRIGE, np.vstack([corners, COORDS[0]])).values, [*means, 40], rtol=3e-4
    )
    assert treatment.estimate(KRIGE, GRID).values[44] == pytest.approx(np.mean(means), rel=3e-4)
    chances = [conditional(point).sf(np.interp(2, np.sort(Z), np.sort(Y))) for point in corners]
    assert_allclose(treatment.exceedance(KRIGE, np.vstack([corners, COORDS[0]]), 2), [*chances, 1])


def test_blend():
    blend = ox.Blend([ox.Cap(value=5), ox.Untreated()], [3, 1], factor=1.1)
    assert_allclose(values_of(blend), 1.1 * WEIGHTS @ (0.75 * np.minimum(Z, 5) + 0.25 * Z))


def test_multi_gaussian_on_fewer_points_is_that_of_a_coarser_grid():
    fine, coarse = (ox.Grid((0, 0), 25, (4, 4), count) for count in (5, 2))
    expected = ox.MultiGaussian(SCORE_MODEL).estimate(KRIGE, coarse).values
    found = ox.MultiGaussian(SCORE_MODEL, discretization=2).estimate(KRIGE, fine).values
    assert_allclose(found, expected)
