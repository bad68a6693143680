"""Conditional distributions against dense NumPy, simulation and fields whose truth is known."""

import functools

import gstools as gs
import numpy as np
import pykrige
import pytest
import skgstat as skg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, ndtri
from support import GRID, MODEL, SCORE_MODEL, covariance, full_covariance, gaussian_values, skewed

import outlier_ext as ox
from outlier_ext.protocol.chunk import weights_and_within

pytestmark = pytest.mark.filterwarnings("ignore:Held back", "ignore:Every target is far")

LEVELS = (np.arange(2000) + 0.5) / 2000
SEARCH = ox.Search(max_samples=32)
STACK = ox.Stack(model=SCORE_MODEL)

# A Gaussian field, of which 400 places are sampled and 1,000 are not.
PLACES = np.random.default_rng(1).uniform(0, 200, (1400, 2))
SCORES = gaussian_values(SCORE_MODEL, PLACES, 2)
SAMPLED, HIDDEN = slice(400), slice(400, None)
BLOCKS = ox.Grid((0, 0), 20, (10, 10), discretization=5)


def kriging(values, model=SCORE_MODEL):
    return ox.Kriging(ox.Samples(PLACES[SAMPLED], values[SAMPLED]), model, SEARCH)


@functools.cache
def lognormal(targets):
    where = {"points": PLACES[HIDDEN], "blocks": BLOCKS}[targets]
    return ox.conditional_distribution(kriging(np.exp(SCORES)), where, STACK)


def held(local, truth):
    low, high = local.quantile([0.05, 0.95]).T
    return (low <= truth) & (truth <= high)


def test_a_point_has_the_law_that_dense_simple_kriging_gives():
    coords, points = PLACES[SAMPLED], PLACES[HIDDEN]
    cross = covariance(SCORE_MODEL, coords, points)
    weights = np.linalg.solve(full_covariance(SCORE_MODEL, coords), cross)
    mean, deviation = SCORES[SAMPLED] @ weights, np.sqrt(1 - np.sum(weights * cross, axis=0))
    local, probabilities = lognormal("points"), np.array([0.1, 0.5, 0.9])
    errors = (np.log(local.quantile(probabilities)) - mean[:, None]) / deviation[:, None]
    assert_allclose(np.median(errors, axis=0), ndtri(probabilities), atol=0.1)
    assert np.abs(errors - ndtri(probabilities)).mean() < 0.12
    assert np.abs(local.exceedance(2) - ndtr((mean - np.log(2)) / deviation)).mean() < 0.02
    assert np.median(np.abs(local.mean / np.exp(mean + deviation**2 / 2) - 1)) < 0.05


def test_a_block_has_the_law_of_simulated_blocks():
    krige = kriging(10 + SCORES)
    nodes = ox.Grid((0, 0), 4, (50, 50))
    fields = ox.simulate(krige.samples, SCORE_MODEL, nodes, 300, SEARCH)
    simulated = fields.reshape(300, 10, 5, 10, 5).mean(axis=(2, 4)).reshape(300, 100)
    local, spread = ox.conditional_distribution(krige, BLOCKS, STACK), simulated.std(axis=0)
    assert np.mean(np.abs(local.mean - simulated.mean(axis=0)) / spread) < 0.25
    # Blocks are widened by about a seventh, as real ones need.
    assert 0.95 < np.mean(local.quantile(LEVELS).std(axis=1) / spread) < 1.2
    cutoffs = [9.3, 10, 10.7]
    ore = simulated[..., None] >= cutoffs
    assert np.abs(local.exceedance(cutoffs) - ore.mean(axis=0)).mean() < 0.03
    assert_allclose(local.grade_tonnage(cutoffs)["tonnage"], ore.mean(axis=(0, 1)), atol=0.02)


def test_the_intervals_hold_hidden_grades_as_often_as_they_say():
    local = lognormal("points")
    assert 0.87 < held(local, np.exp(SCORES[HIDDEN])).mean() < 0.93
    assert_allclose(local.coverage["held"], local.coverage.index, atol=0.06)
    assert f"held {local.coverage.loc[0.9, 'held']:.0%} of the left-out" in repr(local)


def test_left_out_samples_correct_a_model_that_is_too_sure():
    too_sure = ox.MultiGaussian(gs.Spherical(dim=2, var=0.95, nugget=0.05, len_scale=120))
    krige, truth = kriging(np.exp(SCORES)), np.exp(SCORES[HIDDEN])
    plain = [too_sure.exceedance(krige, PLACES[HIDDEN], cutoff) for cutoff in (1, 2)]
    local = ox.conditional_distribution(krige, PLACES[HIDDEN], too_sure)
    assert 0.86 < held(local, truth).mean() < 0.94
    above = truth > [[1], [2]]
    assert np.mean((local.exceedance([1, 2]).T - above) ** 2) < np.mean(
        (np.array(plain) - above) ** 2
    )


def test_the_coverage_shows_errors_that_are_not_normal():
    # A few samples stand alone, so the deviation that fits is too wide for all the others.
    values = PLACES[:, 0].copy()
    values[:400:20] = 200 - values[:400:20]
    local = ox.conditional_distribution(kriging(values), PLACES[-2:], STACK)
    assert local.coverage.loc[0.5, "held"] > 0.6


@pytest.mark.parametrize("targets", ["points", "blocks"])
def test_the_mean_the_chances_and_the_tonnage_are_those_of_the_quantiles(targets):
    local, cutoffs = lognormal(targets), np.array([0, 0.5, 1.5, 4])
    grades = local.quantile(LEVELS)
    assert (np.diff(grades, axis=1) >= 0).all() and grades.min() > 0
    assert_allclose(local.mean, grades.mean(axis=1), rtol=0.01)
    ore = grades[..., None] >= cutoffs
    assert_allclose(local.exceedance(cutoffs), ore.mean(axis=1), atol=1e-3)
    curve, metal = local.grade_tonnage(cutoffs), np.mean(grades[..., None] * ore, axis=(0, 1))
    assert list(curve) == ["tonnage", "grade", "metal"] and curve.index.name == "cutoff"
    assert_allclose(curve["tonnage"], ore.mean(axis=(0, 1)), atol=1e-3)
    assert_allclose(curve["metal"], metal, rtol=0.01)
    assert_allclose(curve["grade"] * curve["tonnage"], curve["metal"])
    assert_allclose(curve.loc[0, "metal"], local.mean.mean())


def test_blocks_of_any_size_and_density_hold_the_estimate_s_metal():
    krige, sizes = kriging(np.exp(SCORES)), np.repeat([[2.0, 2.0], [40.0, 40.0]], 50, axis=0)
    blocks = ox.BlockModel(np.tile(PLACES[-50:], (2, 1)), sizes, density=np.linspace(2, 3, 100))
    local, estimate = (
        ox.conditional_distribution(krige, blocks, STACK),
        STACK.estimate(krige, blocks),
    )
    mean = np.average(estimate.values, weights=estimate.tonnes)
    assert_allclose(local.grade_tonnage(0)["metal"], mean, rtol=1e-6)
    small, large = np.log(local.quantile(0.95) / local.quantile(0.05)).reshape(2, 50)
    assert (large < small).all()
    only_small = local.grade_tonnage([0, 2], tonnes=np.arange(100) < 50)
    assert_allclose(only_small["tonnage"], [1, local.exceedance(2)[:50].mean()])


def test_a_block_of_pure_nugget_is_as_unsure_as_the_samples_mean():
    noise = gs.Spherical(dim=2, var=1e-6, nugget=1, len_scale=1)
    values = np.random.default_rng(0).normal(10, 1, 400)
    block, treatment = ox.Grid((0, 0), 200, (1, 1), discretization=4), ox.MultiGaussian(noise)
    local = ox.conditional_distribution(kriging(values, noise), block, treatment)
    assert local.quantile(LEVELS).std() == pytest.approx(1 / np.sqrt(400), rel=0.25)


def test_a_point_s_law_does_not_depend_on_the_other_points_or_on_the_order_of_the_samples():
    order = np.random.default_rng(0).permutation(400)
    samples = ox.Samples(PLACES[order], np.exp(SCORES[order]))
    few = ox.conditional_distribution(ox.Kriging(samples, SCORE_MODEL, SEARCH), PLACES[-3:], STACK)
    assert_allclose(few.quantile(LEVELS), lognormal("points").quantile(LEVELS)[-3:], rtol=1e-4)
    assert_allclose(few.coverage, lognormal("points").coverage)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("treatment", [STACK, ox.Untreated()], ids=["stack", "untreated"])
def test_a_point_on_a_sample_is_that_sample(treatment, exact):
    samples = skewed(outliers=[12.0])
    krige = ox.Kriging(samples, MODEL, exact=exact)
    local = ox.conditional_distribution(krige, samples.coords, treatment)
    for grades in (local.mean, *local.quantile([0, 0.05, 1]).T):
        assert_allclose(grades, samples.values)
    assert_array_equal(local.exceedance(2), samples.values > 2)


@pytest.mark.parametrize("targets", [GRID, GRID.centers], ids=["blocks", "points"])
def test_capped_grades_never_pass_the_cap(targets):
    krige, cap = ox.Kriging(skewed(), MODEL), ox.Cap(value=3)
    local = ox.conditional_distribution(krige, targets, cap)
    assert local.quantile(1).max() == pytest.approx(3) and not local.exceedance(3).any()
    assert local.exceedance(2.9).any()
    assert_allclose(local.mean.mean(), cap.estimate(krige, targets).values.mean(), rtol=0.05)


def test_there_is_a_tail_past_the_highest_sample():
    krige = kriging(np.exp(SCORES))
    highest, far = krige.samples.values.max(), [[1e4, 1e4]]
    cutoffs = highest * np.array([0.99, 1, 1.1, 2])
    local = ox.conditional_distribution(krige, PLACES[HIDDEN], ox.Untreated())
    methods = ox.MultiGaussian(SCORE_MODEL), ox.IndicatorKriging([1, 3], SCORE_MODEL)
    chances = [
        [each.exceedance(krige, PLACES[HIDDEN], c).mean() for c in cutoffs] for each in methods
    ]
    for each in [*chances, local.exceedance(cutoffs).mean(axis=0)]:
        assert (np.diff(each) <= 0).all() and 0 < each[-1] < each[-2] < 0.005
    # Far from the samples it falls as the field's own does, where twice the grade is ln 2 in score.
    scores = [-ndtri(methods[0].exceedance(krige, far, c)[0]) for c in (highest, 2 * highest)]
    assert scores[0] == pytest.approx(-ndtri(0.5 / 400))
    assert np.log(2) / 2 < scores[1] - scores[0] < 2 * np.log(2)


@pytest.mark.parametrize("times", [2, 1000])
@pytest.mark.parametrize("targets", [BLOCKS, BLOCKS.centers], ids=["blocks", "points"])
def test_one_raised_sample_moves_it_as_little_as_it_moves_the_stack(targets, times):
    grades = np.exp(SCORES)
    row, raised = np.argsort(grades[SAMPLED])[-20], grades.copy()
    raised[row] = times * grades[SAMPLED].max()
    distance = np.linalg.norm(BLOCKS.centers - PLACES[row], axis=1)
    far, maps = distance > np.median(distance), []
    for krige in (kriging(grades), kriging(raised)):
        local = ox.conditional_distribution(krige, targets, STACK)
        maps.append([STACK.estimate(krige, targets).values, local.mean, local.quantile(0.95)])
    before, after = np.array(maps)
    of_stack, *of_law = np.abs(np.median(after[:, far] / before[:, far], axis=1) - 1)
    assert max(of_law) < of_stack + 0.02
    added, added_by_law, _ = np.abs(after.mean(axis=1) / before.mean(axis=1) - 1)
    assert added_by_law < added + 0.02


@pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")
def test_a_mistyped_grade_does_not_set_the_tail_of_a_restriction():
    mistyped, restricted = np.exp(SCORES), ox.HighYield(threshold=8, radius=1)
    clean = ox.conditional_distribution(kriging(mistyped), BLOCKS, restricted)
    mistyped[7] = 1e5
    spoilt = ox.conditional_distribution(kriging(mistyped), BLOCKS, restricted)
    assert np.median(spoilt.quantile(0.95) / clean.quantile(0.95)) == pytest.approx(1, abs=0.05)


def test_too_few_samples_for_a_fit_take_the_kriging_s_own_model():
    krige = ox.Kriging(skewed().select(np.arange(2, 8)), SCORE_MODEL)
    treatments = ox.Untreated(), ox.MultiGaussian(SCORE_MODEL)
    plain, given = (ox.conditional_distribution(krige, GRID.centers, each) for each in treatments)
    assert np.median(plain.quantile(0.5) / given.quantile(0.5)) == pytest.approx(1, abs=0.15)
    assert plain.coverage["held"].isna().all()


def test_zeros_keep_their_share_and_nothing_is_negative():
    values = np.maximum(SCORES - 0.2, 0) ** 2
    local = ox.conditional_distribution(kriging(values), PLACES[HIDDEN], STACK)
    assert local.quantile(0).min() == 0
    assert local.exceedance(0).mean() == pytest.approx(np.mean(values[HIDDEN] > 0), abs=0.04)
    assert local.grade_tonnage(0).loc[0, "tonnage"] == 1
    assert local.coverage.loc[0.9, "held"] == pytest.approx(0.9, abs=0.04)


def test_a_signed_variable_may_be_negative():
    local = ox.conditional_distribution(kriging(SCORES), PLACES[HIDDEN], STACK)
    assert 0.86 < held(local, SCORES[HIDDEN]).mean() < 0.94 and local.mean.min() < -1


def test_equal_samples_leave_no_doubt():
    local = ox.conditional_distribution(kriging(np.full(400, 2.5)), BLOCKS)
    assert_allclose(local.quantile([0.05, 0.95]), 2.5)
    assert_allclose(local.grade_tonnage([2, 3]), [[1, 2.5, 2.5], [0, np.nan, 0]])
    assert "too few samples to test it" in repr(local)


def test_targets_with_no_estimate_are_nan_and_not_counted():
    krige = ox.Kriging(skewed(), MODEL, ox.Search(30))
    blocks = ox.BlockModel([[50, 50], [20, 30], [500, 500]], np.full((3, 2), 10.0))
    with pytest.warns(ox.DataWarning, match="1 of 3 targets"):
        local = ox.conditional_distribution(krige, blocks, ox.Cap())
    for column in (local.mean, local.quantile(0.5), local.exceedance(1)):
        assert np.isnan(column).tolist() == [False, False, True]
    assert_allclose(local.grade_tonnage(1)["tonnage"], local.exceedance(1)[:2].mean())


def slope(points):
    return 0.05 * points[:, 0]


def drifting_hosts(coords, values):
    curve = {"psill": 0.85, "nugget": 0.15, "range": 35}
    external = gs.krige.ExtDrift(SCORE_MODEL, coords.T, values, slope(coords))
    return {
        "universal": (gs.krige.Universal(SCORE_MODEL, coords.T, values, "linear"), None),
        "external": (external, slope(PLACES[HIDDEN])),
        "PyKrige": (
            pykrige.UniversalKriging(
                *coords.T, values, "spherical", curve, drift_terms=["regional_linear"]
            ),
            None,
        ),
    }


@pytest.mark.parametrize("name", ["universal", "external", "PyKrige"])
def test_a_host_s_drift_is_followed_and_gives_no_negative_grade(name):
    values = np.maximum(slope(PLACES) + SCORES, 0)
    host, drift = drifting_hosts(PLACES[:200], values[:200])[name]
    local = ox.conditional_distribution(host, PLACES[HIDDEN], STACK, ext_drift=drift)
    assert 0.85 < held(local, values[HIDDEN]).mean() < 0.95
    assert np.std(local.mean - values[HIDDEN]) < 0.8
    grades = local.quantile(LEVELS)
    assert grades.min() == 0
    assert_allclose(local.mean, grades.mean(axis=1), atol=0.01)


def test_a_host_gives_what_our_own_kriging_gives():
    samples, cap = skewed(), ox.Cap(quantile=0.95)
    plain = ox.Samples(samples.coords, samples.values)
    ours = ox.Kriging(plain, MODEL, ox.Search(max_samples=len(plain)))
    host = gs.krige.Ordinary(MODEL, samples.coords.T, samples.values, exact=True)
    found = [ox.conditional_distribution(each, GRID, cap).quantile(0.9) for each in (ours, host)]
    assert_allclose(*found, rtol=1e-4)


def test_a_scikit_gstat_kriging_is_taken():
    variogram = skg.Variogram(PLACES[:150], np.exp(SCORES[:150]), maxlag=100, use_nugget=True)
    variogram.fit(method="manual", range=60, sill=3, nugget=0.5)
    host = skg.OrdinaryKriging(variogram, min_points=1, max_points=15)
    local = ox.conditional_distribution(host, PLACES[HIDDEN], STACK)
    assert 0.84 < held(local, np.exp(SCORES[HIDDEN])).mean() < 0.95


def test_bad_input_is_refused_by_name():
    local, krige = lognormal("blocks"), kriging(SCORES)
    for call, words in [
        (lambda: local.quantile(95), "p must be from 0 to 1"),
        (lambda: local.exceedance(np.nan), "cutoff must be a finite number"),
        (lambda: local.exceedance([[1, 2]]), "flat list"),
        (lambda: local.grade_tonnage(1, -np.ones(100)), "tonnes is negative"),
        (lambda: ox.conditional_distribution(krige, BLOCKS, ox.Cap), "one treatment"),
        (lambda: ox.conditional_distribution(krige, BLOCKS, seed=-1), "seed"),
    ]:
        with pytest.raises(ox.InputError, match=words):
            call()


def test_small_blocks_among_large_ones_are_kriged_as_closely_from_fewer_points():
    krige = ox.Context(kriging(SCORES)).score_kriging(SCORE_MODEL)
    sizes = np.tile([[0.5, 0.5], [20, 20]], (20, 1))
    blocks = ox.BlockModel(PLACES[HIDDEN][:40], sizes, discretization=5)
    weights, within = weights_and_within(krige, [SCORE_MODEL], blocks)
    fine = krige.weights(blocks)
    assert 0 < abs(weights.matrix - fine.matrix)[::2].max() < 1e-3
    assert_allclose(weights.matrix[1::2].toarray(), fine.matrix[1::2].toarray(), atol=1e-12)
    assert_allclose(weights.variance, fine.variance, atol=2e-3)
    assert_allclose(within[::2], SCORE_MODEL.nugget, atol=0.01)
    assert np.all(within[1::2] > SCORE_MODEL.nugget + 0.1)
