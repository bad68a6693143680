import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import ExtraTreesRegressor

import outlier_ext as ox
from outlier_ext.treatments.stack.forest import Forest

RNG = np.random.default_rng(0)
HOLES = np.arange(30).repeat(20)
COORDS = np.c_[RNG.uniform(0, 100, (30, 2))[HOLES], np.tile(np.arange(0, 40, 2), 30)]
POINTS = RNG.uniform((10, 10, 5), (90, 90, 35), (200, 3))
MODEL = gs.Exponential(dim=3, len_scale=30, nugget=0.3)


def smooth(points):
    return np.sin(points[:, 0] / 25) + points[:, 2] / 20


VALUES = smooth(COORDS) + RNG.normal(0, 0.5, len(COORDS))


def forest(values=VALUES, rows=slice(None), scale=1, shift=0):
    coords = scale * COORDS[rows] + shift
    return Forest(coords, np.eye(3), values[rows], values[rows, None], HOLES[rows], 0)


def test_it_finds_a_field_as_well_as_scikit_learn_s_trees():
    turns = RNG.normal(size=(3, 30))
    peer = ExtraTreesRegressor(72, min_samples_leaf=8, max_features=3, random_state=0)
    theirs = peer.fit(COORDS @ turns, VALUES).predict(POINTS @ turns)
    ours = forest().at(POINTS, np.ones(1))
    errors = np.std(ours - smooth(POINTS)), np.std(theirs - smooth(POINTS))
    assert errors[0] == pytest.approx(errors[1], rel=0.15) and errors[0] < 0.5 * np.std(ours)


def test_a_hole_s_trials_know_nothing_of_it():
    own = np.flatnonzero(HOLES == 7)
    before, after = forest(), forest(VALUES + 50 * (HOLES == 7))
    assert_array_equal(after.unseen(COORDS[own], own), before.unseen(COORDS[own], own))
    assert after.at(COORDS[own], np.ones(1)).min() > 5


def test_it_ignores_units_origin_and_order():
    other = forest(rows=RNG.permutation(len(COORDS)), scale=3.28, shift=5e5)
    assert_allclose(other.at(3.28 * POINTS + 5e5, np.ones(1)), forest().at(POINTS, np.ones(1)))


def test_a_block_is_near_the_mean_of_its_points():
    grid, trees = ox.Grid((5, 5, 2), (30, 30, 12), 3, 2), forest()
    points = grid.centers[:, None] + (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * (15, 15, 6)
    means = trees.at(points.reshape(-1, 3), np.ones(1)).reshape(-1, 8).mean(axis=1)
    errors = trees.at(grid, np.ones(1)) - means
    assert np.std(errors) < 0.1 * np.std(means) and abs(errors.mean()) < 0.02


@pytest.mark.parametrize(("holes", "grown"), [(HOLES, True), (None, False)])
def test_the_stack_has_it_for_holes(holes, grown):
    krige = ox.Kriging(ox.Samples(COORDS, np.exp(VALUES), holes=holes), MODEL)
    assert ox.Stack(model=MODEL).shares(krige).index.str.startswith("forest").any() == grown


def test_a_radius_that_limits_nothing_changes_nothing():
    samples = ox.Samples(COORDS, np.exp(VALUES), holes=HOLES)
    first, *others = (
        ox.Stack(model=MODEL).estimate(ox.Kriging(samples, MODEL, ox.Search(radius)), POINTS).values
        for radius in (np.inf, 1e9, 90)
    )
    assert_allclose(others, [first, first])
