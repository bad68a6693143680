import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import outlier_ext as ox

RNG = np.random.default_rng(0)
VALUES, WEIGHTS = RNG.lognormal(size=40), RNG.uniform(0.2, 2, 40)


def test_weighted_moments():
    grades = ox.Distribution(VALUES, WEIGHTS)
    variance = np.cov(VALUES, aweights=WEIGHTS, bias=True)
    assert_allclose([grades.mean, grades.variance], [np.average(VALUES, weights=WEIGHTS), variance])
    assert_allclose(grades.cv, variance**0.5 / grades.mean)


def test_equal_weights_give_hazen_quantiles():
    levels, tied = np.linspace(0, 1, 23), VALUES.round()
    for values in (VALUES, tied):
        assert_allclose(
            ox.Distribution(values).quantile(levels), np.quantile(values, levels, method="hazen")
        )


def test_scores_sit_at_the_middle_of_each_step():
    order = np.argsort(VALUES)
    steps = (np.cumsum(WEIGHTS[order]) - WEIGHTS[order] / 2) / WEIGHTS.sum()
    assert_allclose(
        ox.NormalScores(ox.Distribution(VALUES, WEIGHTS)).scores[order], norm.ppf(steps)
    )


@pytest.mark.parametrize("ties", ["shared", "despike"])
def test_ties_ignore_row_order_and_come_back_exactly(ties):
    coords, values = RNG.uniform(0, 50, (40, 2)), np.where(np.median(VALUES) > VALUES, 0, VALUES)
    transform, order = (
        ox.NormalScores(ox.Samples(coords, values, WEIGHTS), ties=ties),
        RNG.permutation(40),
    )
    shuffled = ox.NormalScores(ox.Samples(coords[order], values[order], WEIGHTS[order]), ties=ties)
    assert_allclose(shuffled.scores, transform.scores[order])
    assert_array_equal(transform.back(transform.scores)[values == 0], 0)
    assert len(np.unique(transform.scores[values == 0])) == (1 if ties == "shared" else 20)


def test_despiking_ranks_a_zero_among_high_values_above_one_among_low():
    values = np.r_[np.linspace(1, 2, 40), np.linspace(50, 60, 40)]
    values[[5, 75]] = 0
    scores = ox.NormalScores(ox.Samples(np.arange(80), values)).scores
    assert scores[5] < scores[75] < np.delete(scores, [5, 75]).min()


def test_the_way_back_is_bounded_by_the_data_or_by_tails():
    assert_array_equal(ox.NormalScores(VALUES).back([-9, 9]), [VALUES.min(), VALUES.max()])
    wide = ox.NormalScores(VALUES, tails=(0, 100))
    assert_allclose(wide.back([-9, 9]), [0, 100], atol=1e-5)
    assert VALUES.max() < wide.back(2.5) < 100
    with pytest.raises(ox.InputError, match="must enclose"):
        ox.NormalScores(VALUES, tails=(0, 1))
