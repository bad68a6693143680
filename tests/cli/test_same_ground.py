"""The blocks and their tonnes depend on the ground, and not on how it was written down."""

import numpy as np
import pandas as pd
import pytest
from commands import drillholes, plan_of, points
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import outlier_ext as ox
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.study.run import carried_out

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning"),
]

FEW = settings(max_examples=3, phases=[Phase.generate])  # A seed has no simpler form to find.
SEEDS = st.integers(0, 2**16)
COMPOSITES = st.sampled_from(["", "--composite 3", "--composite 8", "--composite 8 --block-size 5"])
LINE = "study a --collar c --domain Zone --density SG --value Au"


def ground(line, **files):
    result = plan_of(line, **files).result
    table = pd.DataFrame(result.grid.centers).assign(
        domain=result.block_domains, tonnes=tonnes_of(result.grid)
    )
    return table.sort_values(list(table.columns[:-1]), ignore_index=True)


def deposit(seed):
    """Holes that are off a regular pattern, with two domains and a density."""
    rng, (collars, assays) = np.random.default_rng(seed), drillholes(seed)
    collars[["X", "Y", "Z"]] += rng.uniform(-4, 4, (len(collars), 3)).round(2)
    contact = assays["BHID"].map(dict(zip(collars["BHID"], rng.integers(8, 24, 12), strict=True)))
    assays["Zone"] = np.where(assays["From"] < contact, "Oxide", "Fresh")
    return rng, collars, assays.assign(SG=rng.uniform(2, 3, len(assays)).round(2))


def rewritten(collars, assays, rng):
    """The same tables, with other names for the holes and the rows in another order."""
    renamed = dict(zip(collars["BHID"], (f"DDH-{n}" for n in rng.permutation(12)), strict=True))
    return [
        table.assign(BHID=table["BHID"].map(renamed)).iloc[rng.permutation(len(table))]
        for table in (collars, assays)
    ]


@FEW
@given(SEEDS, COMPOSITES)
def test_the_order_of_rows_and_the_names_of_holes_change_nothing(seed, flags):
    rng, collars, assays = deposit(seed)
    expected = ground(f"{LINE} {flags}", a=assays, c=collars)
    collars, assays = rewritten(collars, assays, rng)
    pd.testing.assert_frame_equal(ground(f"{LINE} {flags}", a=assays, c=collars), expected)


@FEW
@given(SEEDS, COMPOSITES, st.floats(0.1, 0.7))
def test_a_metal_that_was_assayed_on_part_of_the_core_changes_nothing(seed, flags, missing):
    rng, collars, assays = deposit(seed)
    assays["Cu"] = assays["Au"].where(rng.random(len(assays)) > missing)
    expected = ground(f"{LINE} {flags}", a=assays, c=collars)
    pd.testing.assert_frame_equal(ground(f"{LINE} --value Cu {flags}"), expected)
    before = LINE.replace("--value Au", "--value Cu --value Au")
    pd.testing.assert_frame_equal(ground(f"{before} {flags}"), expected)


def test_the_grades_and_the_cap_stay_too():
    rng, collars, assays = deposit(1)
    line = "study a --collar c --value Au --composite 4 --block-size 15 --treatments none"
    plans = [plan_of(line, a=assays, c=collars)]
    collars, assays = rewritten(collars, assays, rng)
    plans.append(plan_of(f"{line} --value Cu", a=assays, c=collars))
    first, second = carried_out(plans, None)
    pd.testing.assert_frame_equal(second.block_table(), first.block_table(), rtol=1e-6)
    pd.testing.assert_frame_equal(second.capping, first.capping, rtol=1e-6)


def test_a_metal_in_other_holes_adds_their_ground():
    collars, assays = drillholes()
    line = "study a --collar c --value Au --composite 8 --block-size 5"
    whole = ground(line, a=assays, c=collars)
    east = assays["BHID"] >= "H3"
    parted = assays.assign(Au=assays["Au"].mask(east), Cu=assays["Au"].where(east))
    assert len(ground(line, a=parted)) < len(whole)
    pd.testing.assert_frame_equal(ground(f"{line} --value Cu"), whole)


@FEW
@given(SEEDS, st.sampled_from(["", "NA", "-99"]))
def test_the_size_of_a_block_model_s_file_changes_nothing(seed, gap):
    rng = np.random.default_rng(seed)
    blocks = pd.DataFrame(np.indices((20, 20)).reshape(2, -1).T * 10 + 5, columns=["XC", "YC"])
    density, absent = rng.uniform(2, 3, 400).round(2), rng.random(400) < 0.02
    blocks = blocks.assign(XINC=10, YINC=10, SG=np.where(absent, gap, density.astype(str)))
    line = "study a --value Au --domain Zone --block-model b --density SG"
    small = ground(line, a=points(), b=blocks)
    assert small["tonnes"].sum() == pytest.approx(100 * density[~absent].sum())
    large = ground(line, b=blocks.assign(Comment="logged " * 150))  # over 400 kB
    pd.testing.assert_frame_equal(large, small)


@pytest.mark.parametrize(("place", "flags"), [((7e6, 5e5), "--distant keep"), ((2e4, 2e4), "")])
def test_a_distant_sample_that_is_kept_adds_no_ground(place, flags):
    table, line = points(150).assign(SG=2), "study a --value Au --domain Zone --density SG"
    expected = ground(line, a=table)
    table = pd.concat([table, table[:1].assign(X=place[0], Y=place[1])])
    with pytest.warns(ox.DataWarning, match="The grid does not reach line 152"):
        assert len(plan_of(f"{line} {flags}", a=table).result.samples) == 151
    pd.testing.assert_frame_equal(ground(f"{line} {flags}"), expected)
