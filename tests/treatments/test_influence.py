"""What a few samples can do to the stack."""

import warnings

import gstools as gs
import numpy as np
import pandas as pd
import pytest
import skgstat as skg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from support import GRID, MODEL, SCORE_MODEL, drillholes, skewed

import outlier_ext as ox
from outlier_ext.treatments.stack.gross_errors import gross_errors

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

CLEAN, POINTS, STACK = skewed(400, outliers=()), GRID.centers, ox.Stack(model=SCORE_MODEL)
HOLES, MODEL_3D = drillholes(), gs.Spherical(dim=3, var=0.8, nugget=0.2, len_scale=45)
POINTS_3D = np.c_[POINTS, np.full(len(POINTS), 10)]


def estimate(samples, stack=STACK, points=POINTS):
    return stack.estimate(ox.Kriging(samples, MODEL), points)


def between_holes(samples):
    return ox.Stack(model=MODEL_3D).estimate(ox.Kriging(samples, MODEL_3D), POINTS_3D).values


def times(samples, rows, factor):
    values = samples.values.copy()
    values[rows] *= factor
    return samples.with_values(values)


@pytest.mark.parametrize("factor", [2, 6, 30, 1e4])
@pytest.mark.parametrize("weight", [1, 6])
def test_one_sample_adds_less_than_in_kriging_and_only_near_itself(factor, weight):
    row = CLEAN.values.argmax()
    samples = CLEAN.with_weights(np.where(np.arange(400) == row, weight, 1))
    before, after = estimate(samples), estimate(times(samples, row, factor))
    added = np.mean(after.values - before.values)
    assert added < np.mean(after.untreated - before.untreated) + 0.01 * samples.mean
    assert added < 0.1 * samples.mean
    far = cdist(POINTS, samples.coords[[row]])[:, 0] > 50
    assert abs(np.median(after.values[far] / before.values[far]) - 1) < 0.03


def test_a_rich_sample_does_not_lift_far_ground_by_its_declustering_weight():
    row = np.argsort(CLEAN.values)[200]
    samples = CLEAN.with_weights(np.where(np.arange(400) == row, 40, 1))
    rich = samples.with_values(np.where(np.arange(400) == row, CLEAN.values.max(), CLEAN.values))
    far = cdist(POINTS, samples.coords[[row]])[:, 0] > 50
    assert rich.mean > 1.4 * samples.mean
    assert np.median(estimate(rich).values[far] / estimate(samples).values[far]) < 1.05


def test_mistyped_grades_are_held_back_and_named_with_their_metal():
    rows = [3, 40, 41, 200]
    spoilt = times(CLEAN, rows, [100, 1000, 1000, 100])
    labelled = ox.Samples(spoilt.coords, pd.Series(spoilt.values, np.arange(400) + 1000))
    with pytest.warns(ox.DataWarning, match="Held back as errors: 4 values") as caught:
        found = estimate(labelled).values
    message = str(caught[0].message)
    assert all(f"row {1000 + row} (" in message for row in rows)
    share = float(message.split("with ")[1].split("%")[0]) / 100
    assert share == pytest.approx(1 - CLEAN.mean / spoilt.mean, abs=0.005)
    assert np.std(found - estimate(CLEAN).values) < 0.15 * np.std(found)


@pytest.mark.parametrize("wrong", [[4], [4, 11]])
@pytest.mark.parametrize("factor", [200, 10_000])
def test_holes_in_the_wrong_unit_are_held_back(wrong, factor):
    with pytest.warns(ox.DataWarning, match=f"Held back as errors: {12 * len(wrong)} values"):
        found = between_holes(times(HOLES, np.isin(HOLES.holes, wrong), factor))
    assert found.mean() == pytest.approx(between_holes(HOLES).mean(), rel=0.1)


def test_among_few_samples_errors_do_not_hide_one_another():
    # So wide a spread gives a steep tail, which neither error passes by far.
    coords = np.random.default_rng(0).uniform(0, 100, (120, 2))
    grades = np.exp(2 * np.sin(coords[:, 0] / 15) + 2 * np.sin(coords[:, 1] / 20))
    rows = np.argsort(grades)[[70, 75]]
    samples = times(ox.Samples(coords, grades), rows, [300, 100])
    assert set(np.flatnonzero(gross_errors(samples).found)) == set(rows)


def test_a_great_error_does_not_hide_a_lesser_one():
    nuggety = times(CLEAN, np.arange(5, 400, 40), np.geomspace(70, 10, 10))
    lesser = nuggety.with_values(np.where(np.arange(400) == 7, 300, nuggety.values))
    assert gross_errors(lesser).found[7]
    assert {7, 8} <= set(np.flatnonzero(gross_errors(times(lesser, 8, 1e5)).found))


def test_one_error_does_not_take_a_deposit_s_nuggets_with_it():
    # Nuggets come in all sizes, and the small ones are the more common.
    nuggety = times(CLEAN, np.arange(5, 400, 16), np.geomspace(150, 10, 25))
    assert not gross_errors(nuggety).found.any()
    assert np.flatnonzero(gross_errors(times(nuggety, 5, 1e5)).found).tolist() == [5]


@pytest.mark.parametrize("waste", [0, 0.005])
def test_ore_among_barren_holes_is_no_error(waste):
    # Four holes together, and one alone, are in ore. The waste is at or near the detection limit.
    collars = HOLES.coords[::12, :2]
    order = cdist(collars, [[0, 0]])[:, 0].argsort()
    ore = np.isin(HOLES.holes, HOLES.holes[::12][np.r_[order[:4], order[-1]]])
    grades = np.where(ore, 2 + HOLES.values, 0.01 + waste * HOLES.values)
    assert not gross_errors(HOLES.with_values(grades)).found.any()


def test_a_few_grades_among_zeros_keep_their_metal_unless_one_is_extreme():
    ordinary = CLEAN.with_values(np.r_[np.full(4, 5.0), 0.01, np.zeros(395)])
    assert estimate(ordinary).metal_change == pytest.approx(0, abs=0.3)
    with pytest.warns(ox.DataWarning, match="Held back .* row 2 "):
        found = estimate(CLEAN.with_values(np.r_[1, 2, 1e6, np.zeros(397)]))
    assert found.values.max() < 10


def test_a_rich_intercept_that_ends_in_ordinary_grades_is_no_wrong_hole():
    rich = np.flatnonzero(HOLES.holes == 4)[:9]
    grades = HOLES.values.copy()
    grades[rich] = 45 * np.median(grades) * np.linspace(1, 1.3, 9)
    grades[rich[-1] + 1 : rich[-1] + 4] = np.quantile(HOLES.values, 0.1)
    assert not gross_errors(HOLES.with_values(grades)).found.any()


def test_many_spikes_are_errors_though_the_tail_is_too_heavy_to_show_them():
    coords = np.random.default_rng(0).uniform(0, 100, (3000, 2))
    grades = np.exp(1.5 * np.sin(coords[:, 0] / 15) + 1.5 * np.sin(coords[:, 1] / 20))
    grades *= np.random.default_rng(1).lognormal(0, 0.3, 3000)
    rows = np.flatnonzero((grades > 2) & (grades < 4))[:30]
    found = gross_errors(times(ox.Samples(coords, grades), rows, 150)).found
    assert set(np.flatnonzero(found)) == set(rows)


def test_errors_are_found_where_they_are_too_many_for_the_tail_s_line():
    rows = np.arange(3, 400, 15)
    found = set(np.flatnonzero(gross_errors(times(CLEAN, rows, 1000)).found))
    assert found <= set(rows) and len(found) > 0.9 * len(rows)


@pytest.mark.parametrize("factor", [100, 1000])
def test_a_batch_of_neighbouring_sites_in_the_wrong_unit_is_held_back(factor):
    batch = cdist(CLEAN.coords, [[30, 30]])[:, 0].argsort()[:8]
    found = estimate(times(CLEAN, batch, factor)).values
    assert found.mean() == pytest.approx(estimate(CLEAN).values.mean(), rel=0.05)


def test_a_real_hot_spot_stays_on_the_map():
    spot = 60 * np.exp(-(cdist(CLEAN.coords, [[55, 55]])[:, 0] ** 2) / 80)
    found = estimate(CLEAN.with_values(CLEAN.values + spot))
    top, far = found.untreated.argmax(), cdist(POINTS, [[55, 55]])[:, 0] > 40
    assert found.values.argmax() == top and found.values[top] > 0.7 * found.untreated[top]
    assert np.median(found.values[far] / estimate(CLEAN).values[far]) < 1.15


def test_ordinary_grades_raise_no_warning():
    with warnings.catch_warnings(action="error", category=ox.DataWarning):
        assert estimate(CLEAN).metal_change == pytest.approx(0, abs=0.03)


def test_three_spikes_on_meuse_leave_the_far_map_alone():
    coords, cadmium = (np.array(each, float) for each in skg.data.meuse("cadmium")["sample"])
    spiked, rows = cadmium.ravel().copy(), [40, 90, 120]
    spiked[rows] = 300, 500, 400
    points = (coords + 20)[cdist(coords + 20, coords[rows]).min(axis=1) > 500]
    model = gs.Spherical(dim=2, var=10, nugget=6, len_scale=900)
    with pytest.warns(ox.DataWarning, match="row 90 .* row 120 .* row 40 "):
        found = ox.Stack().estimate(gs.krige.Ordinary(model, coords.T, spiked), points)
    without = gs.krige.Ordinary(model, coords.T, cadmium.ravel())(points.T)[0]
    ours, plain = (np.abs(each - without).mean() for each in (found.values, found.untreated))
    assert ours < plain / 2


def test_an_exact_kriging_stays_exact_and_a_filtering_one_does_not():
    samples = skewed(60)
    assert_array_equal(estimate(samples, points=samples.coords).values, samples.values)
    filtered = STACK.estimate(ox.Kriging(samples, MODEL, exact=False), samples.coords[:1])
    assert filtered.values[0] < samples.values[0] / 2


@pytest.mark.parametrize("members", [None, [ox.Untreated()]])
@pytest.mark.parametrize("errors", [True, np.arange(400) == 7])
def test_errors_lose_their_metal_as_in_the_study(errors, members):
    samples = CLEAN.with_values(np.where(np.arange(400) == 7, 30, CLEAN.values))
    near = samples.coords[[7]] + 0.5
    study = ox.study(samples, GRID, errors=errors, model=MODEL, score_model=SCORE_MODEL,
                     search=ox.Search(), treatments=[]).domains["all"]  # fmt: skip
    lowered = samples.with_values(study.krige.samples.values)
    stack = ox.Stack(members, model=SCORE_MODEL)
    with pytest.warns(ox.DataWarning, match="Held back as errors: .* row 7 "):
        found = estimate(samples, ox.Stack(members, model=SCORE_MODEL, errors=errors), near)
    assert_allclose(found.values, estimate(lowered, stack, near).values, rtol=0.05)
    assert found.values < 0.6 * estimate(samples, stack, near).values


def test_a_mask_of_errors_follows_its_samples_into_folds():
    samples, wrong = skewed(60, outliers=(20,)), np.arange(60) == 0
    both = {"kept": STACK, "lowered": ox.Stack(model=SCORE_MODEL, errors=wrong)}
    found = ox.compare(ox.Kriging(samples, MODEL), POINTS[:1], both, folds=2).predictions
    assert found["kept"][0] == found["lowered"][0] and found["lowered"].sum() < found["kept"].sum()
    with pytest.raises(ox.InputError, match="errors has 3 entries for 60 samples"):
        estimate(samples, ox.Stack(errors=[True, False, False]))


def test_grade_falls_where_the_drilling_thins():
    # Close holes in rich ground, and lone ones around it in poor ground.
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 11)[:-1]
    ring = 300 * np.c_[np.cos(angles), np.sin(angles)]
    collars, holes = np.vstack([rng.uniform(-50, 50, (30, 2)), ring]), np.arange(40).repeat(10)
    coords = np.c_[collars[holes], np.tile(np.arange(0, 20, 2), 40)]
    samples = ox.Samples(
        coords, np.where(holes < 30, 2, 0.4) * rng.lognormal(0, 0.5, 400), holes=holes
    )
    gaps = np.c_[(ring + np.roll(ring, 1, axis=0)) / 2, np.full(10, 10)]
    krige = ox.Kriging(samples, MODEL_3D, ox.Search(max_samples=64, max_per_hole=8))
    found, truth = ox.Stack(model=MODEL_3D).estimate(krige, gaps), 0.4 * np.exp(0.125)
    assert found.untreated.mean() > 1.5 * truth
    assert found.values.mean() == pytest.approx(truth, rel=0.3)


def test_the_holes_names_decide_nothing():
    renamed = ox.Samples(HOLES.coords, HOLES.values, holes=[f"H{99 - h}" for h in HOLES.holes])
    assert_array_equal(between_holes(renamed), between_holes(HOLES))
