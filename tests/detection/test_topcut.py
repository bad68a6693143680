import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import SCORE_MODEL, skewed

import outlier_ext as ox
from outlier_ext.detection.cutting import cv_break

RNG = np.random.default_rng(0)
VALUES, WEIGHTS = RNG.lognormal(0, 1.4, 200), RNG.uniform(0.5, 2, 200)
GRADES = ox.Distribution(VALUES, WEIGHTS)


def moments(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights)) / mean


def test_cutting_table():
    row, (mean, cv) = ox.cutting_table(GRADES, [8]).iloc[0], moments(np.minimum(VALUES, 8), WEIGHTS)
    assert_allclose(row, [8, np.sum(VALUES > 8), mean, cv, 1 - mean / moments(VALUES, WEIGHTS)[0]])


def test_cumulative_cv():
    row = ox.cumulative_cv(GRADES).loc[np.argsort(VALUES)[180]]
    below, mean = row["value"] >= VALUES, moments(VALUES, WEIGHTS)[0]
    assert_allclose(row[["mean", "cv"]], moments(VALUES[below], WEIGHTS[below]))
    assert row["metal_above_mean"] == pytest.approx(
        WEIGHTS[row.name] * (row["value"] - mean) / (WEIGHTS @ VALUES)
    )


def test_deciles_split_the_metal():
    table, ordered = ox.decile_table(VALUES), np.sort(VALUES)
    expected = np.r_[ordered.reshape(10, 20).sum(axis=1), ordered[180:].reshape(10, 2).sum(axis=1)]
    assert_allclose(table["metal"], expected / VALUES.sum())
    assert table["highest"]["98-99"] == ordered[197]


def test_the_decile_rule_cuts_one_outlier_among_few_samples():
    row = ox.topcut_table([*range(1, 40), 500]).set_index("rule").loc["deciles"]
    assert (row["cap"], row["cut"]) == (39, 1)


def test_metal_at_risk_of_a_binomial_tail():
    values = np.r_[np.ones(95), np.full(5, 21.0)]
    result, poor = (
        ox.metal_at_risk(values, threshold=1, period=100),
        stats.binom.ppf(0.2, 100, 0.05),
    )
    assert_allclose(
        [result.above, result.at_risk, result.cap], [0.5, (5 - poor) * 20 / 200, 1 + 20 * poor / 5]
    )


def test_the_probability_fit_lowers_the_tail_to_the_lower_line():
    scores = stats.norm.ppf((stats.rankdata(VALUES) - 0.5) / 200)
    low = scores < stats.norm.ppf(0.9)
    line = np.exp(np.polyval(np.polyfit(scores[low], np.log(VALUES[low]), 1), scores))
    assert_allclose(
        ox.fit_probability_plot(VALUES).edited, np.where(low, VALUES, np.minimum(VALUES, line))
    )


def test_the_optimised_split_finds_a_kink():
    scores = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    fit = ox.fit_probability_plot(
        np.exp(scores + 2 * np.maximum(scores - stats.norm.ppf(0.8), 0)), "auto"
    )
    assert_allclose([fit.split, fit.lower[1], fit.upper[1]], [0.8, 1, 3])


def test_scores_of_the_thesis_rules_on_the_exact_law():
    variance = np.log1p(2.5**2)
    law = ox.Distribution(
        np.exp(variance**0.5 * stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000) - variance / 2)
    )
    rules = [12.14, 3.56, 2.10, lambda z: ox.fit_probability_plot(z).edited, None]
    scores = [ox.score_rule(law, rule, size=100)["score"] for rule in rules]
    assert_allclose(scores, [0.062, 0.077, 0.114, 0.067, 0.091], atol=0.004)


def test_spatial_draws_spread_more():
    samples = skewed(200, outliers=())
    assert (
        ox.score_rule(samples, None, model=SCORE_MODEL)["score"]
        > 2 * ox.score_rule(samples, None)["score"]
    )


def test_each_rule_stands_beside_its_cost_in_each_domain():
    body = np.linspace(1, 2, 97)
    values, domains = np.r_[body, 10, 20, 40, VALUES], ["007"] * 100 + ["b"] * 200
    table = ox.topcut_table(
        ox.Distribution(values, np.r_[np.ones(100), WEIGHTS]), domains
    ).set_index(["domain", "rule"])
    assert_array_equal(
        table.loc["007", "cap"][["tail break-up", "cumulative CV", "deciles"]], [2, 2, 20]
    )
    mean, cv = moments(VALUES, WEIGHTS)
    assert table.loc[("b", "mean + 2 SD"), "cap"] == pytest.approx(mean * (1 + 2 * cv))
    for _, row in table.loc["b"].iterrows():
        assert_allclose(
            row[["mean_after", "cv_after"]].tolist(), moments(np.fmin(VALUES, row["cap"]), WEIGHTS)
        )
        assert row["cut"] == np.sum(row["cap"] < VALUES)


@pytest.mark.parametrize(
    "values", [[3.0], [2.0] * 9, [0.0] * 9, [-1.0, 0.5, -2.0, 4.0], [0] * 30 + [5]]
)
def test_odd_domains_still_get_a_table(values):
    table = ox.topcut_table(values)
    assert_allclose(table["mean_before"], np.mean(values))
    assert (table["mean_after"] <= np.mean(values) + 1e-12).all()


def test_a_domain_with_no_weight_is_named():
    with pytest.raises(ox.InputError, match="weights in the domain 'b' are zero"):
        ox.topcut_table(ox.Distribution([1, 2, 3], [1, 1, 0]), ["a", "a", "b"])


def rule(values, name):
    return ox.topcut_table(values).set_index("rule").loc[name]


@pytest.mark.parametrize("cv", [0.3, 0.5, 1])
def test_the_cumulative_cv_breaks_only_where_the_tail_is_not_lognormal(cv):
    draws = np.random.default_rng(0).lognormal(0, np.log1p(cv**2) ** 0.5, (20, 2000))
    assert sum(np.isnan(cv_break(ox.Distribution(draw))) for draw in draws) >= 18
    draws[:, :10] = np.quantile(draws, 0.999) * np.linspace(2, 4, 10)
    assert all(10 <= rule(draw, "cumulative CV")["cut"] <= 25 for draw in draws[:3])


@pytest.mark.parametrize("copies", [1, 10])
def test_the_decile_rule_cuts_every_percentile_that_holds_over_a_tenth(copies):
    body = np.linspace(0.1, 0.5, 97)
    row = rule(np.repeat([*body * 31 / body.sum(), 14, 19, 36], copies), "deciles")
    assert (row["cut"], row["note"]) == (3 * copies, "cut: the top 3% holds 69% of the metal")
    assert row["cap"] == pytest.approx(0.5 * 31 / body.sum())
