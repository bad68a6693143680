"""A study on the user's own blocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import MODEL, SCORE_MODEL, dense_kriging, skewed

import outlier_ext as ox

BASE = skewed(80)
SAMPLES = ox.Samples(BASE.coords, BASE.values, domains=np.where(BASE.coords[:, 0] < 50, 1, 2))
CHEAP = {"model": MODEL, "score_model": SCORE_MODEL, "treatments": [ox.Cap(9)]}
CHEAP |= {"search": ox.Search(max_samples=80), "treatment": ox.Untreated()}
FRAME = pd.DataFrame(
    {
        "XC": [70.0, 20, 30, 55, 80, 45],
        "YC": [20.0, 70, 30, 55, 80, 10],
        "XINC": [20, 20, 10, 10, 5, 5],
        "YINC": 10,
        "ZONE": ["2", "1", "1", "9", "2", None],
        "SG": [2.5, 3, 3, 2, 4, 2],
        "estimate": [1, 2, 3, 4, 5, 6],
    },
    index=list("fedcba"),
)


@pytest.fixture(scope="module")
def result():
    blocks = ox.read_blocks(FRAME, rotation=90, discretization=2)
    with pytest.warns(ox.DataWarning, match="No sample is in the domain '9', None.* 2 of 6"):
        return ox.study(SAMPLES, blocks, density="SG", **CHEAP)


def test_the_table_has_the_models_rows_and_columns(result):
    table = result.block_table()
    own = FRAME.rename(columns={"estimate": "estimate_input"})
    pd.testing.assert_frame_equal(table.iloc[:, :7], own)
    assert_array_equal(table[["x", "y", "dx", "dy"]], FRAME.iloc[:, :4])
    assert table["tonnes"].tolist() == [500, 600, 300, 200, 200, 100]


def test_each_block_is_kriged_from_its_own_domain(result):
    table = result.block_table()
    for label in "fedb":
        block = FRAME.loc[label]
        own = SAMPLES.select(SAMPLES.domains == int(block.ZONE))
        # At an azimuth of 90, the blocks' y edge runs east.
        offsets = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * [block.YINC, block.XINC] / 4
        weights = dense_kriging(MODEL, own.coords, offsets + np.array([block.XC, block.YC]))[0]
        assert table.loc[label, "estimate"] == pytest.approx(weights @ own.values)


def test_domain_codes_match_whatever_their_spaces():
    samples = ox.Samples([0, 1], [3.0, 3.0], domains=["High grade"] * 2)
    blocks = ox.BlockModel([0, 1], 1, domains=["High\u00a0grade", "High grade "])
    assert ox.study(samples, blocks).estimate.values.tolist() == [3, 3]


def test_blocks_with_no_samples_are_blank_and_counted(result):
    assert result.block_table()["estimate"].isna().tolist() == [0, 0, 0, 1, 0, 1]
    assert result.settings["Blocks with no estimate"] == "2 of 6: 1 in 9, 1 in no domain"


@pytest.mark.parametrize(
    ("density", "tonnes"),
    [(None, [1, 1]), (2.7, [2.7, 2.7]), ([2, 3], [2, 3]), ({2: 3.5}, [1, 3.5])],
)
def test_tonnes_are_volume_times_density(density, tonnes):
    flat = SAMPLES.with_values(np.ones(80))
    found = ox.study(flat, ox.Grid((0, 0), (50, 100), (2, 1)), density=density)
    assert_allclose(found.block_table()["tonnes"], 5000 * np.array(tonnes))


def test_blocks_whose_mean_is_far_from_the_samples_get_a_note():
    samples = ox.Samples(BASE.coords, 1 + BASE.coords[:, 0] / 10)
    whole, rich = (
        ox.study(samples, ox.Grid((start, 0), 20, (count, 5)), **CHEAP).domains["all"]
        for start, count in ((0, 5), (60, 2))
    )
    assert not any("blocks' mean" in note for note in whole.notes)
    share = rich.estimate.values.mean() / rich.samples.mean - 1
    assert any(f"is {share:.0%} above the declustered mean" in note for note in rich.notes)


def test_blocks_in_another_coordinate_system_are_pointed_out():
    with pytest.warns(ox.DataWarning, match="away from all the samples"):
        ox.study(SAMPLES.with_values(np.ones(80)), ox.Grid((5e5, 0), 10, (2, 2)))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (SAMPLES.with_weights(SAMPLES.domains == 1), {}, "weights in the domain 2 are zero"),
        (SAMPLES, {"density": "SG"}, "no block model"),
        (SAMPLES, {"density": {3: 2.7}}, "names the domain 3"),
        (SAMPLES, {"density": 0}, "above 0"),
        (SAMPLES, {"grid": ox.read_blocks(FRAME.assign(ZONE="x"))}, "No block is in a domain"),
    ],
)
def test_what_cannot_be_studied_is_named(samples, options, message):
    with pytest.raises(ox.InputError, match=message):
        ox.study(samples, **options)
