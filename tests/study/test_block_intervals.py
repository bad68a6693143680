"""The study's intervals, chances and recoverable tonnes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SCORE_MODEL, gaussian_values

import outlier_ext as ox
from outlier_ext.core.units import Units
from outlier_ext.core.vocabulary import DEPOSIT
from outlier_ext.report.amounts import Amounts, resource_tables
from outlier_ext.report.subject import subject_of_samples
from outlier_ext.study.result import chance_maps

# A lognormal field on 40 x 40 cells, in blocks of 4 x 4 cells. Its eastern strip is barren.
CELLS = ox.Grid((0, 0), 4, (40, 40)).centers
FIELD = np.exp(gaussian_values(SCORE_MODEL, CELLS, 3)) * (CELLS[:, 0] < 144)
TRUTH = FIELD.reshape(10, 4, 10, 4).mean(axis=(1, 3)).ravel()
BLOCKS = ox.Grid((0, 0), 16, (10, 10), discretization=4)
ROWS = np.random.default_rng(0).permutation(1600)[:110]
CUTOFFS = [0.7, 1.5]


def studied(**options):
    samples = ox.Samples(CELLS[ROWS], FIELD[ROWS], domains=np.where(FIELD[ROWS], "ore", "barren"))
    zones = np.where(TRUTH, "ore", "barren")
    settings = {"score_model": SCORE_MODEL, "cutoffs": CUTOFFS, "density": 2.5} | options
    return ox.study(samples, BLOCKS, block_domains=zones, treatments=[ox.Cap()], **settings)


@pytest.fixture(scope="module")
def result():
    return studied()


def test_the_blocks_intervals_hold_their_true_grades(result):
    table, ore = result.block_table(), TRUTH > 0
    assert 0.82 <= ((table["p05"] < TRUTH) & (table["p95"] > TRUTH))[ore].mean() <= 0.99
    assert not table.loc[~ore, ["p05", "p95"]].to_numpy().any()
    found = result.domains["ore"]
    assert (
        f"held {found.distribution.coverage.loc[0.9, 'held']:.0%} of" in found.settings["Intervals"]
    )


def test_recoverable_tonnes_are_the_blocks_chances_and_hold_the_estimate_s_metal(result):
    table = result.resources().groupby(["model", "cutoff"])[["tonnes", "metal"]].sum()
    assert_allclose(table.loc["recoverable", 0], table.loc["estimate", 0], rtol=1e-6)
    maps, block = chance_maps(result), 16 * 16 * 2.5
    assert list(maps) == ["chance_above_0.7", "chance_above_1.5"]
    tonnes = table.loc["recoverable", "tonnes"][CUTOFFS]
    assert_allclose(tonnes, [block * chances.sum() for chances in maps.values()])
    assert_allclose(tonnes / block, np.sum(TRUTH[:, None] >= CUTOFFS, axis=0), atol=10)


def test_a_capped_model_has_the_intervals_of_capped_grades():
    result = studied(treatment=ox.Cap(value=1.4))
    assert 1.2 < result.block_table()["p95"].max() <= 1.4
    table = result.resources().query("domain == 'ore'").set_index(["model", "cutoff"])
    assert table.loc[("recoverable", 1.5), "tonnes"] == 0
    assert table.loc[("recoverable", 0), "metal"] == pytest.approx(
        table.loc[("estimate", 0), "metal"]
    )


def test_a_recipe_s_intervals_keep_to_its_cap():
    result = studied(estimate="recipe", cap=1.4, restrict=[(1.0, 30)])
    assert isinstance(result.domains["ore"].estimate.treatment, ox.HighYield)
    assert 1.2 < result.block_table()["p95"].max() <= 1.4


def test_smooth_tonnes_never_stand_in_for_recoverable_ones(result):
    resources = result.resources().query("domain != 'ore' or model != 'recoverable'")
    amounts = Amounts.of(result.grid, subject_of_samples(result.samples, Units("Au"), DEPOSIT))
    table = resource_tables(resources, [0.7], "recommended", amounts)[0.7]
    tonnes = next(column for column in table.columns if column.group == "Recoverable")
    assert [cell.text for cell in tonnes.cells] == ["0", "-", "-"]
