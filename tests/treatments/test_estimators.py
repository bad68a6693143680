"""The estimators that the papers measure themselves against, beside dense NumPy."""

import copy
import math
import warnings

import gstools as gs
import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    GRID,
    MODEL,
    SCORE_MODEL,
    covariance,
    dense_kriging,
    dense_weights,
    everything,
    full_covariance,
    gaussian_values,
    skewed,
)

import outlier_ext as ox
from outlier_ext.treatments.lognormal_kriging import straightening_shift
from outlier_ext.variography.coregionalization import fit_coregionalization

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(40).with_weights(np.linspace(1, 3, 40))
X, Z, W = SAMPLES.coords, SAMPLES.values, SAMPLES.weights / SAMPLES.weights.sum()
KRIGE, POINTS = everything(SAMPLES), GRID.centers[::7]
QUARTERS = np.array([[-2.5, -2.5], [-2.5, 2.5], [2.5, -2.5], [2.5, 2.5]])
EXACT = {"rtol": 0, "atol": 1e-8}


def on_points_and_blocks(treatment, krige, at_point):
    assert_allclose(treatment.estimate(krige, POINTS).values, list(map(at_point, POINTS)), **EXACT)
    blocks = [np.mean(list(map(at_point, centre + QUARTERS))) for centre in POINTS]
    assert_allclose(treatment.estimate(krige, GRID).values[::7], blocks, **EXACT)


@pytest.mark.parametrize("shift", [0.0, 0.7])
def test_lognormal_kriging(shift):
    y = np.log(Z + shift)

    def at_point(point):
        weights, variance = dense_kriging(MODEL, X, point[None], ordinary=False)
        return np.exp(W @ y + weights @ (y - W @ y) + variance / 2) - shift

    on_points_and_blocks(ox.LognormalKriging(MODEL, shift), KRIGE, at_point)


def test_the_third_parameter_is_recovered():
    grades = 3 * np.exp(stats.norm.ppf((np.arange(500) + 0.5) / 500)) - 2
    assert straightening_shift(ox.Distribution(grades)) == pytest.approx(2, abs=1e-3)


def test_lognormal_kriging_refuses_zeros_unless_shifted():
    krige = everything(SAMPLES.with_values(np.where(Z < 0.5, 0, Z)))
    with pytest.raises(ox.InputError, match='shift="auto"'):
        ox.LognormalKriging(SCORE_MODEL).estimate(krige, X)
    found = ox.LognormalKriging(SCORE_MODEL, "auto").estimate(krige, X)
    assert_allclose(found.values, krige.samples.values, **EXACT)


def test_lognormal_kriging_warns_of_a_wrong_sill_only():
    krige = everything(ox.Samples(X, np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))))
    with warnings.catch_warnings(action="error", category=ox.DataWarning):
        ox.LognormalKriging(SCORE_MODEL).estimate(krige, POINTS)
    with pytest.warns(ox.DataWarning, match="strays"):
        ox.LognormalKriging(MODEL).estimate(krige, POINTS)


LEVELS = [0.6, 1.2, 2.5, 10.0]


def dense_probabilities(models):
    pairs = zip(models, LEVELS, strict=True)
    raw = np.array([dense_weights(model, X, POINTS) @ (level >= Z) for model, level in pairs])
    assert models[0] is models[1] or (np.diff(raw, axis=0) < 0).any()
    raw = raw.clip(0, 1)
    return np.array([(raw[: k + 1].max(axis=0) + raw[k:].min(axis=0)) / 2 for k in range(4)])


@pytest.mark.parametrize("models", [[MODEL] * 4, [MODEL, SCORE_MODEL] * 2], ids=["one", "each"])
def test_indicator_kriging(models):
    below, classes = dense_probabilities(models), np.digitize(Z, LEVELS, right=True)
    means = [np.average(Z[classes == k], weights=W[classes == k]) for k in range(5)]
    treatment = ox.IndicatorKriging(model=dict(zip(LEVELS, models, strict=True)))
    if models[1] is MODEL:  # Thresholds that bound no samples change nothing.
        treatment = ox.IndicatorKriging([-1, *LEVELS, 11, 99], MODEL)
    expected = means @ np.diff(below, axis=0, prepend=0, append=1)
    assert_allclose(treatment.estimate(KRIGE, POINTS).values, expected, **EXACT)
    assert_allclose(treatment.exceedance(KRIGE, POINTS, 2.5), 1 - below[2], **EXACT)
    within = W[0] / (W[0] + W[1])  # The top class holds 40 and 25.
    assert_allclose(treatment.exceedance(KRIGE, POINTS, 30), (1 - below[3]) * within, **EXACT)


def hermite(order, y):
    return hermeval(y, np.eye(order + 1)[order]) / math.sqrt(math.factorial(order))


@pytest.mark.parametrize("most", [40, 9])
def test_disjunctive_kriging(most):
    order = np.argsort(Z)
    upper = np.cumsum(W[order])
    y, steps = stats.norm.ppf(upper - W[order] / 2)[np.argsort(order)], stats.norm.ppf(upper[:-1])
    jumps = np.diff(Z[order]) * stats.norm.pdf(steps)
    terms = {k: jumps @ hermite(k - 1, steps) / k**0.5 * hermite(k, y) for k in range(1, 31)}

    def at(points):
        near = np.argsort(np.linalg.norm(X - points.mean(axis=0), axis=1))[:most]
        left, right = (
            full_covariance(SCORE_MODEL, X[near]),
            covariance(SCORE_MODEL, X[near], points),
        )
        solved = {k: np.linalg.solve(left**k, (right**k).mean(axis=1)) for k in terms}
        return W @ Z + sum(solved[k] @ terms[k][near] for k in terms)

    krige = ox.Kriging(SAMPLES, SCORE_MODEL, ox.Search(max_samples=most))
    treatment = ox.DisjunctiveKriging(SCORE_MODEL)
    assert_allclose(
        treatment.estimate(krige, POINTS).values, [at(p[None]) for p in POINTS], **EXACT
    )
    blocks = [at(centre + QUARTERS) for centre in POINTS]
    assert_allclose(treatment.estimate(krige, GRID).values[::7], blocks, **EXACT)
    assert_allclose(treatment.estimate(krige, X).values, Z, **EXACT)


def test_parker_s_indicator_method():
    high = Z > 2.5
    logs, weights = np.log(Z[high]), W[high] / W[high].sum()
    rich = np.exp(weights @ logs + weights @ (logs - weights @ logs) ** 2 / 2)
    share = (dense_weights(SCORE_MODEL, X, POINTS) @ high).clip(0, 1)
    expected = (1 - share) * (dense_weights(MODEL, X[~high], POINTS) @ Z[~high]) + share * rich
    found = ox.ParkerIndicator(2.5, indicator_model=SCORE_MODEL).estimate(KRIGE, POINTS)
    assert_allclose(found.values, expected, **EXACT)


def test_parker_s_threshold_is_the_break_of_the_cumulative_cv():
    samples = skewed(100, outliers=(90.0, 60.0))
    level = ox.topcut_table(samples).set_index("rule")["cap"]["cumulative CV"]
    default, given = (
        ox.ParkerIndicator(t, indicator_model=MODEL).estimate(everything(samples), POINTS).values
        for t in (None, level)
    )
    assert_allclose(default, given)


def coregionalization(parts):
    """The nugget's matrix and the structure's, as TopCutModel fits them to these parts."""
    fit = fit_coregionalization(X, parts, [SCORE_MODEL], None)
    loadings = np.linalg.inv(fit.to_factors)
    shares = np.array([sum(part.var for part in model) for model in fit.models])
    return [loadings.T @ np.diag(each) @ loadings for each in (1 - shares, shares)]


def top_cut_parts(level=2.0):
    high = level < Z
    return np.c_[np.minimum(Z, level), high * (W[high] @ Z[high] / W[high].sum() - level)]


def test_the_top_cut_model_by_cokriging():
    parts, shape = top_cut_parts(), gs.Spherical(dim=2, len_scale=35)
    nugget, sill = coregionalization(parts)
    drift = np.kron(np.eye(2), np.ones((40, 1)))
    left = np.kron(nugget, np.eye(40)) + np.kron(sill, covariance(shape, X, X))
    left = np.block([[left, drift], [drift.T, np.zeros((2, 2))]])

    def at_point(point):
        right = np.vstack([np.kron(sill, covariance(shape, X, point[None])), np.eye(2)])
        return (parts.T.ravel() @ np.linalg.solve(left, right)[:80]).sum()

    treatment = ox.TopCutModel(2.0, capped_model=SCORE_MODEL, cokriging=True)
    on_points_and_blocks(treatment, KRIGE, at_point)
    assert abs(np.linalg.det(np.c_[nugget[0], sill[0]])) > 1e-3  # Or it would be plain kriging.


def test_cokriging_under_one_model_is_kriging():
    models = {"capped_model": MODEL, "indicator_model": MODEL}
    alone, together = (
        ox.TopCutModel(2.0, cokriging=c, **models).estimate(KRIGE, POINTS) for c in (False, True)
    )
    assert_allclose(together.values, alone.values, **EXACT)


def test_a_known_coregionalization_is_recovered():
    rng, shape = np.random.default_rng(0), gs.Spherical(dim=2, len_scale=6)
    coords, sill = rng.uniform(0, 100, (1200, 2)), np.array([[0.8, 0.3], [0.3, 0.3]])
    values = gaussian_values(shape, coords, 1, 2) @ np.linalg.cholesky(sill).T
    values += rng.normal(size=(1200, 2)) * np.sqrt([0.2, 0.7])
    fit = fit_coregionalization(coords, values, [copy.copy(shape)], None)
    loadings = np.linalg.inv(fit.to_factors)
    shares = [sum(part.var for part in model) for model in fit.models]
    assert_allclose(loadings.T @ np.diag(shares) @ loadings, sill, atol=0.12)


def test_indicator_kriging_disjunctive_kriging_and_cokriging_agree_with_boitata(monkeypatch):
    peer = pytest.importorskip("boitata")
    coords, points = (np.c_[xy, np.zeros(len(xy))] for xy in (X, POINTS))
    model = peer.Variogram([("spherical", 0.85, 35.0)], nugget=0.15)
    search, parts = peer.Search(1e4, max_samples=80), top_cut_parts()
    indicators = peer.MultipleIndicatorKriging(model, search, LEVELS).fit(coords, Z, weights=W)
    # It takes a sample's score from the truncated expansion, and not from its rank.
    expansion = peer.HermiteAnamorphosis(degree=30).fit(Z, weights=W)
    monkeypatch.setattr(ox.Context, "normal_scores", ox.NormalScores(SAMPLES))
    ox.Context.normal_scores.scores = expansion.transform(Z)
    disjunctive = peer.DisjunctiveKriging(expansion, model, search, order=30).fit(coords, Z)
    nugget, sill = coregionalization(parts)
    joint = peer.Coregionalization(nugget.tolist(), structures=[("spherical", 35.0, sill.tolist())])
    both = peer.Cokriging(joint, search).fit([*coords] * 2, parts.T.ravel(), [0] * 40 + [1] * 40)
    for treatment, expected in [
        (ox.IndicatorKriging(LEVELS, SCORE_MODEL), indicators.predict(points).mean),
        (ox.DisjunctiveKriging(SCORE_MODEL), disjunctive.predict(points)),
        (
            ox.TopCutModel(2.0, capped_model=SCORE_MODEL, cokriging=True),
            both.predict(points, variable=0) + both.predict(points, variable=1),
        ),
    ]:
        assert_allclose(treatment.estimate(KRIGE, POINTS).values, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ox.LognormalKriging(shift="fit"), "auto"),
        (lambda: ox.IndicatorKriging([2, 1]), "rising"),
        (lambda: ox.IndicatorKriging([1], {2: MODEL}), "as its keys"),
        (lambda: ox.IndicatorKriging([99], MODEL).estimate(KRIGE, POINTS), "No threshold parts"),
        (lambda: ox.DisjunctiveKriging(terms=0), "terms"),
        (lambda: ox.OutlierRestricted(proportion=2), "at most 1"),
    ],
)
def test_bad_settings(build, message):
    with pytest.raises(ox.InputError, match=message):
        build()
