import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import GRID, SCORE_MODEL, skewed

import outlier_ext as ox

SAMPLES, SPATIAL = skewed(), {"model": SCORE_MODEL, "resamples": 12}


def test_the_objective_and_the_squared_errors_of_a_binomial_draw():
    rich = np.arange(11)
    chance, naive, treated = stats.binom.pmf(rich, 10, 0.15), 1 + 2 * rich, 1 + rich
    expected = [
        chance @ (np.sign(naive - 4) * (naive - treated)) / 4,
        chance @ (treated - 4) ** 2 / 16,
        chance @ (treated - naive) ** 2 / 16,
    ]
    found = ox.score_rule([1] * 17 + [21] * 3, 11.0, size=10, resamples=40_000)
    assert_allclose(found[["objective", "mse", "mse_from_naive"]], expected, rtol=0.03)


@pytest.mark.parametrize("options", [{"resamples": 30}, SPATIAL], ids=["ordinary", "spatial"])
@pytest.mark.parametrize(
    ("treatment", "rule"),
    [
        (ox.Cap(5), 5.0),
        (ox.Cap(5, keep_metal=True), None),
        (ox.LognormalTail(), lambda z: ox.fit_probability_plot(z).edited),
    ],
)
def test_a_treatment_scores_as_its_rule(treatment, rule, options):
    found, expected = (ox.score_rule(SAMPLES, each, **options) for each in (treatment, rule))
    assert_allclose(found, expected, atol=1e-12)


def test_a_treatment_of_the_weights_is_scored_on_targets():
    capped, clamped = (
        ox.score_rule(SAMPLES, each, targets=GRID, **SPATIAL)
        for each in (ox.Cap(5), ox.HighYield(tiers=[(5, 0)]))
    )
    assert_allclose(clamped, capped)
    assert capped["mse_from_naive"] > 0
    assert ox.score_rule(SAMPLES, ox.BayesianUpdate(), **SPATIAL)["mse_from_naive"] > 0


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (ox.BayesianUpdate(), {}, "model= for spatial"),
        (ox.RSPP(), SPATIAL, "edits no grades"),
        (5.0, {"targets": GRID}, "targets go with"),
    ],
)
def test_what_a_rule_needs_is_named(rule, options, message):
    with pytest.raises(ox.InputError, match=message):
        ox.score_rule(SAMPLES, rule, **options)
