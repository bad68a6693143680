import pickle

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from support import GRID, MODEL, SCORE_MODEL, gaussian_values, skewed

import outlier_ext as ox

CHEAP = {"treatments": [ox.Cap()]}
SAMPLES = skewed(150, outliers=(300, 80))


@pytest.fixture(scope="module")
def result():
    return ox.study(SAMPLES, GRID)


def test_the_recommendation_can_be_repeated_and_leaves_the_background_alone(result):
    found = result.domains["all"]
    plain = ox.Untreated().estimate(found.krige, GRID).values
    assert_allclose(
        result.estimate.values, found.recommendation.treatment.estimate(found.krige, GRID).values
    )
    assert_allclose(result.estimate.untreated, plain)
    assert np.median(result.estimate.values) == pytest.approx(SAMPLES.values[2:].mean(), rel=0.25)
    assert result.estimate.values.max() < plain.max() / 2
    assert len(found.table) == 16 and found.table["rmse"].notna().all()


def test_the_planted_outliers_are_listed_and_cut(result):
    advice, row = result.domains["all"].recommendation, result.capping.loc["all"]
    assert list(advice.reassay.index[:2]) == [0, 1]
    table = result.sample_table()
    assert_array_equal(table["edited"], np.minimum(SAMPLES.values, advice.cap))
    assert row["metal_removed"] == pytest.approx(
        1 - table["weight"] @ table["edited"] / (table["weight"] @ SAMPLES.values)
    )


def test_what_is_held_back_is_named_with_its_metal(result):
    found = result.domains["all"]
    held, weights = found.held_back, found.samples.weights
    assert list(held.index[:2]) == [0, 1] and (held["used"] < held["value"] / 2).all()
    assert held["metal"].iloc[2:].sum() < 0.01
    lost = weights[held.index] * (held["value"] - held["used"]) / (weights @ SAMPLES.values)
    assert_allclose(held["metal"], lost)
    assert any(f"row 0 (300 counts as {held['used'][0]:.3g}" in note for note in found.notes)


def test_the_reasons_give_the_lift_of_poor_ground_and_the_ore(result):
    blocks, reasons = result.block_table(), " ".join(result.domains["all"].recommendation.reasons)
    poor = blocks[blocks["untreated"] <= blocks["untreated"].median()].sum(numeric_only=True)
    lift = poor["estimate"] / poor["untreated"] - 1
    assert f"the model is {abs(lift):.1%} {'higher' if lift > 0 else 'lower'}" in reasons
    cutoff = float(result.domains["all"].settings["Cutoffs"].split(", ")[-1])
    before, after = (blocks[["untreated", "estimate"]] >= cutoff).mean()
    assert f"ore goes from {before:.1%} to {after:.1%}" in reasons


def test_it_pickles_and_displays(result):
    again = pickle.loads(pickle.dumps(result))
    assert again.block_table().equals(result.block_table())
    assert "confidence" in repr(again) and "<table" in again._repr_html_()


def test_it_beats_plain_kriging_and_a_cap_on_a_known_truth():
    nodes, errors = ox.Grid((0, 0), 2.5, (40, 40)).centers, []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        field, picked = (
            np.exp(1.4 * gaussian_values(SCORE_MODEL, nodes, seed)),
            rng.choice(1600, 150, False),
        )
        samples, truth = (
            ox.Samples(nodes[picked], field[picked]),
            field.reshape(10, 4, 10, 4).mean(axis=(1, 3)).ravel(),
        )
        found = ox.study(samples, GRID, **CHEAP).domains["all"]
        errors.append(
            [np.mean((each.values - truth) ** 2) for each in found.comparison.estimates.values()]
        )
    plain, cap, recommended = np.log(errors).mean(axis=0)[[0, 1, -1]]
    assert recommended < min(plain, cap)


def test_a_rich_shoot_is_left_untreated():
    coords, grid = skewed(250).coords, ox.Grid((0, 0), 5, (20, 20), 1)
    points = np.vstack([coords, grid.centers])
    background = np.exp(0.4 * gaussian_values(SCORE_MODEL, points, 0))
    values, truth = np.split(background + 50 * np.exp(-((points - 50) ** 2).sum(1) / 150), [250])
    found = ox.study(ox.Samples(coords, values), grid).domains["all"]
    assert found.recommendation.treatment == ox.Untreated() and found.recommendation.cap is None
    assert "fitted to the grades" in found.settings["Grade model"]
    plain = gs.krige.Ordinary(gs.Spherical(dim=2, len_scale=30), coords.T, values)(grid.centers.T)
    assert np.std(found.estimate.values - truth) < np.std(plain[0] - truth)


def test_symmetric_data_need_no_treatment():
    samples = SAMPLES.with_values(gaussian_values(SCORE_MODEL, SAMPLES.coords, 1))
    result = ox.study(samples, GRID)
    advice = result.domains["all"].recommendation
    assert (advice.summary, advice.cap) == ("No treatment is needed", None)
    assert_array_equal(result.estimate.values, result.estimate.untreated)
    assert "Lognormal tail is left out" in " ".join(result.domains["all"].comparison_notes)


@pytest.mark.parametrize("errors", [True, np.arange(150) < 2])
def test_errors_lose_their_metal(errors):
    clean, result = skewed(150, outliers=()), ox.study(SAMPLES, GRID, errors=errors, **CHEAP)
    assert result.estimate.values.mean() == pytest.approx(clean.mean, rel=0.1)
    assert result.estimate.metal_change < -0.5
    assert result.sample_table()["edited"][:2].max() < 5


def test_only_the_treatment_that_fails_on_a_fold_is_left_out():
    samples = ox.Samples(SAMPLES.coords[:25], np.r_[np.zeros(20), 1, 2, 4, 8, 30])
    found = ox.study(samples, GRID).domains["all"]
    assert "Lognormal tail" not in found.table.index and len(found.table) == 15
    assert any("Lognormal tail is left out" in note for note in found.comparison_notes)


def test_domains_get_their_own_blocks_and_a_small_one_gets_a_note():
    x = SAMPLES.coords[:, 0]
    domains = np.where(x < 8, "small", np.where(x < 50, "west", np.where(x < 85, "east", "barren")))
    samples = ox.Samples(
        SAMPLES.coords, pd.Series(SAMPLES.values * (x < 85), np.arange(150) // 2), domains=domains
    )
    result = ox.study(samples, cap={"west": 3, "small": 1}, **CHEAP)
    assert_array_equal(
        result.block_domains, domains[cdist(result.grid.centers, samples.coords).argmin(axis=1)]
    )
    small = result.domains["small"]
    assert (
        small.recommendation is None and "Too small" in small.notes[0] and len(small.topcuts) == 9
    )
    assert_array_equal(np.isnan(result.estimate.values), result.block_domains == "small")
    assert_array_equal(result.estimate.values[result.block_domains == "barren"], 0)
    assert result.capping["cap"][["west", "small"]].tolist() == [3, 1]
    assert_array_equal(result.sample_table()["value"], samples.values)
    with pytest.raises(ox.InputError, match="cap names the domain 'north'"):
        ox.study(samples, cap={"north": 3})


def test_the_default_grid_covers_the_sampled_ground_only():
    samples = SAMPLES.select(SAMPLES.coords.min(axis=1) < 40)
    grid = ox.study(samples, **CHEAP).grid
    assert cdist(samples.coords, grid.centers).min(axis=1).max() < grid.size[0]
    assert not (grid.centers.min(axis=1) > 55).any()


def test_a_sample_far_from_the_rest_is_named():
    samples = skewed()
    coords = samples.coords + np.array([450_000, 7e6])
    coords[7] = 0
    with pytest.raises(ox.InputError, match="far from all the others.* 7"):
        ox.study(ox.Samples(coords, samples.values))


def test_every_choice_can_be_overridden():
    search = ox.Search(40, 10)
    result = ox.study(
        SAMPLES,
        block_size=20,
        cell_size=30,
        model=MODEL,
        search=search,
        cutoffs=[1, 3],
        treatment=ox.Cap(5),
        **CHEAP,
    )
    found = result.domains["all"]
    assert_allclose(
        result.estimate.values,
        ox.Cap(5).estimate(ox.Kriging(SAMPLES, MODEL, search), result.grid).values,
    )
    assert_allclose(found.samples.weights, ox.cell_weights(SAMPLES, 30, 25))
    assert (result.grid.size, found.settings["Cutoffs"]) == ((20, 20), "1, 3")
    assert found.settings["Grade model"] == "nugget 0.8; exponential 3, range 45 x 27 at azimuth 61"
    shares = ox.study(SAMPLES, GRID, model=gs.Spherical(dim=2, len_scale=30), **CHEAP).domains[
        "all"
    ]
    believed = SAMPLES.values.copy()  # The variance is taken without the gross errors.
    believed[shares.held_back.index] = shares.held_back["used"]
    assert shares.krige.model[0].sill == pytest.approx(
        np.cov(believed, aweights=shares.samples.weights, bias=True)
    )


@pytest.mark.parametrize(
    "samples",
    [
        ox.Samples(np.arange(150), SAMPLES.values),
        ox.Samples(np.c_[SAMPLES.coords, np.full(150, 7)], SAMPLES.values),
        ox.Samples(np.c_[np.zeros((150, 2)), np.arange(150)], SAMPLES.values, holes=["one"] * 150),
        ox.Samples(np.tile(SAMPLES.coords[:40], (2, 1)), SAMPLES.values[:80]),
        SAMPLES.with_values(
            np.where(np.median(SAMPLES.values) > SAMPLES.values, 0, SAMPLES.values)
        ),
        SAMPLES.with_values(np.arange(150) == 7),
        SAMPLES.with_values(SAMPLES.values - 9),
    ],
    ids=["1-D", "flat", "one hole", "repeats", "half zeros", "one non-zero", "signed"],
)
def test_odd_data_run_to_the_end(samples, tmp_path):
    result = ox.study(samples)
    assert np.isfinite(result.estimate.values).all()
    assert abs(result.estimate.values.mean() - samples.mean) < 0.25 * samples.values.std()
    ox.write_report(result, tmp_path / "report.html")


def test_order_origin_and_units_do_not_matter(result):
    moved = ox.Samples(
        SAMPLES.coords[::-1] * 1e5 + 5e6, SAMPLES.values[::-1] * 1e-6, holes=SAMPLES.holes[::-1]
    )
    other = ox.study(moved, ox.Grid((5e6, 5e6), 1e6, (10, 10), 2))
    assert_allclose(other.estimate.values * 1e6, result.estimate.values, rtol=0.01)
