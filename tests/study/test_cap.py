"""How the cap, the recipe and the model are chosen."""

import dataclasses
import re

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics import mean_poisson_deviance
from support import GRID, MODEL, dense_left_out, drillholes, skewed

import outlier_ext as ox
from outlier_ext.study import candidates

HOLES = drillholes(25, 12)
HOLES = HOLES.with_values(HOLES.values**1.5 * np.where(np.arange(300) % 70 == 5, 12, 1))
BLOCKS = ox.Grid((0, 0, 0), (20, 20, 12), (5, 5, 2))


def studied(samples=HOLES, blocks=BLOCKS, **options):
    return ox.study(samples, blocks, treatments=[], **options).domains["all"]


@pytest.fixture(scope="module")
def found():
    return studied()


def test_the_cap_is_the_tail_s_within_those_that_predict_as_well():
    samples = skewed(48, outliers=(25, 12)).with_weights(np.ones(48))
    advice = studied(samples, GRID, model=MODEL).recommendation
    weights = dense_left_out(MODEL, samples.coords, samples.holes)[0]
    low = np.quantile(samples.values, 0.975, method="hazen")
    caps = np.array([cap for cap in (12, 13, 15, 17, 20, 22, np.inf) if cap >= low])
    estimates = (weights @ np.minimum(samples.values[:, None], caps)).clip(0.01 * samples.mean)
    errors = np.array([mean_poisson_deviance(samples.values, each) for each in estimates.T])
    tied = caps[errors <= 1.01 * errors.min()]
    # Of so few samples the 99.5th percentile is the highest, so the mildest tied cap is taken.
    assert advice.cap_range == (tied.min(), tied.max()) and advice.cap == tied.max() < np.inf


def test_the_recipe_has_the_cap_and_both_can_be_repeated(found):
    advice = found.recommendation
    tiers = (
        advice.recipe.tiers
        if isinstance(advice.recipe, ox.HighYield)
        else [(advice.recipe.value, 0)]
    )
    assert tiers[-1] == (advice.cap, 0) and all(grade < advice.cap for grade, _ in tiers[:-1])
    assert advice.cap_range[0] <= advice.cap <= advice.cap_range[1]
    assert advice.cap >= ox.Distribution(HOLES.values, found.samples.weights).quantile(0.975)
    assert_allclose(found.capped.values, ox.Cap(advice.cap).estimate(found.krige, BLOCKS).values)
    assert_allclose(found.recipe.values, advice.recipe.estimate(found.krige, BLOCKS).values)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 3},
        {"blocks": ox.Grid((30, 30, 0), 7, (6, 6, 2))},
        {"search": ox.Search(25, 16, 4, max_per_hole=6)},
        {"samples": ox.Samples(HOLES.coords, HOLES.values, holes=100 - HOLES.holes)},
    ],
    ids=["seed", "blocks", "search", "names"],
)
def test_the_cap_belongs_to_the_grades(found, change):
    before, other = found.recommendation, studied(**change)
    after = other.recommendation
    assert (after.cap, after.cap_range, after.recipe) == (
        before.cap,
        before.cap_range,
        before.recipe,
    )
    if "seed" in change or "samples" in change:
        quoted = [each.comparison.intervals.loc["Recommended top-cut"] for each in (found, other)]
        assert_allclose(*quoted)
        assert after.confidence == before.confidence


def test_a_cap_outside_the_usual_rules_is_said_to_be(found):
    assert "usual rules" not in found.recommendation.cap_reason
    advice = studied(cap=0.5, estimate="capped").recommendation
    assert "below all the usual rules" in advice.cap_reason


@pytest.mark.parametrize("estimate", ["capped", "recommended"])
def test_a_given_cap_is_held_against_the_same_range(found, estimate):
    tied = found.recommendation.cap_range
    for cap, side in ((0.5, "below"), (tied[0], "within"), (2 * tied[1], "above")):
        advice = studied(cap=cap, estimate=estimate).recommendation
        assert (advice.cap, advice.cap_range) == (cap, tied)
        assert f"which is {side} that range" in advice.cap_reason


def test_errors_do_not_raise_the_cap(found):
    spoilt = HOLES.with_values(HOLES.values * np.where(np.arange(300) % 100 == 9, 1e4, 1))
    assert studied(spoilt).recommendation.cap <= found.recommendation.cap


def test_a_search_that_reaches_no_other_hole_still_gives_blocks():
    found = studied(search=ox.Search(6))
    in_reach = cdist(BLOCKS.centers, HOLES.coords).min(axis=1) <= 6
    assert in_reach.any() and found.recommendation.confidence != "high"
    assert_array_equal(~np.isnan(found.estimate.values), in_reach)
    assert found.comparison.predictions.notna().all(axis=None)


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda grades, blocks: grades[::-1], "predicted the left-out holes worse"),
        (lambda grades, blocks: grades * (1.6 if blocks else 1), "fails a check.*global bias"),
    ],
)
def test_capped_kriging_is_recommended_where_the_stack_loses(spoil, why, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Spoilt(ox.Stack):
        def prepare(self, context):
            own = super().prepare(context)
            return lambda chunk: spoil(own(chunk), isinstance(chunk.targets, ox.Grid))

    monkeypatch.setattr(candidates, "Stack", Spoilt)
    coords = skewed(200).coords
    values = np.exp(2 * np.sin(coords[:, 0] / 12)) * np.where(np.arange(200) % 50, 1, 6)
    found = studied(
        ox.Samples(coords, values), GRID, model=gs.Spherical(dim=2, len_scale=40, nugget=2)
    )
    advice = found.recommendation
    assert advice.treatment == ox.Cap(advice.cap) and "Stack" in found.table.index
    assert_array_equal(found.estimate.values, found.capped.values)
    assert re.search(why, advice.reasons[0])


def test_a_final_run_works_out_only_what_it_shows(monkeypatch):
    monkeypatch.delattr(candidates, "Stack")
    found = studied(cap=9, estimate="capped")
    assert list(found.table.index) == ["Untreated", "Recommended top-cut"] and found.recipe is None
    assert_allclose(found.estimate.values, ox.Cap(9).estimate(found.krige, BLOCKS).values)
    assert found.checks is found.capped_checks


def test_the_capped_model_is_the_same_whatever_is_compared():
    mild = skewed(400, outliers=()).with_values(np.random.default_rng(0).gamma(6, size=400))
    alone, beside = (
        ox.study(mild, GRID, estimate="capped", treatments=each).domains["all"]
        for each in ([], [ox.Cap()])
    )
    assert beside.recommendation.summary == "No treatment is needed"
    assert alone.recommendation.cap == beside.recommendation.cap is not None
    assert_array_equal(alone.estimate.values, beside.estimate.values)


def test_a_series_of_errors_is_matched_by_its_labels():
    samples = skewed(60, outliers=(50,))
    wrong = pd.Series(np.arange(60) == 0)[::-1]
    found = studied(samples, GRID, model=MODEL, errors=wrong, cap=np.inf, estimate="capped")
    assert np.flatnonzero(found.edited < samples.values).tolist() == [0]


def test_errors_among_equal_grades_are_lowered_too():
    wrong = np.arange(60) == 3
    samples = skewed(60).with_values(np.where(wrong, 90, 0.5))
    found = studied(samples, GRID, model=MODEL, errors=wrong)
    assert_allclose(np.r_[found.estimate.values, found.edited], 0.5)
    assert not any("not lowered" in note for note in found.notes)


def test_far_flung_holes_do_not_fill_the_ground_between_them():
    angles = np.arange(6) * np.pi / 3
    collars = 50 + 900 * np.c_[np.cos(angles), np.sin(angles)].repeat(12, axis=0)
    coords = np.vstack([HOLES.coords, np.c_[collars, np.tile(np.arange(0, 24, 2), 6)]])
    holes = np.r_[HOLES.holes, 100 + np.arange(6).repeat(12)]
    samples = ox.Samples(coords, np.resize(HOLES.values, len(coords)), holes=holes)
    found = studied(samples, None, cap=9, estimate="capped")
    assert_allclose(found.distance, cdist(found.grid.centers, coords).min(axis=1))
    assert found.distance.max() < 40 and max(found.grid.size) <= 10


def test_the_share_that_is_extrapolated_is_stated():
    found = studied(blocks=ox.Grid((0, 0, 0), (20, 20, 24), (10, 5, 1)), cap=9, estimate="capped")
    words = found.settings["Extrapolated"].split()
    reach = float(words[words.index("over") + 1])
    beyond = cdist(found.grid.centers, HOLES.coords).min(axis=1) > reach
    assert 15 < reach < 30 and words[0] == f"{beyond.mean():.0%}" and beyond.mean() > 0.3
