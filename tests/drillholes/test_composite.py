from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import public

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


def table(*rows):
    return pd.DataFrame(rows, columns=["hole", "from", "to", "Au", "Rock"][: len(rows[0])])


def listed(frame):
    return frame[["from", "to", "length", "Au"]].to_numpy()


def test_a_short_rich_assay_is_diluted_and_the_remainder_kept():
    found = ox.composite(table(("A", 0.1, 5, 1), ("A", 0, 0.1, 50)), 2, ["au"])
    assert_allclose(listed(found), [[0, 2, 2, 3.45], [2, 4, 2, 1], [4, 5, 1, 1]])


def test_unassayed_length_is_not_zero_unless_the_user_says():
    assays = table(("A", 0, 1, np.nan), ("A", 1, 2, 6), ("A", 3, 4, 3), ("A", 8, 9, 4))
    assert_allclose(listed(ox.composite(assays, 4, "Au")), [[1, 4, 2, 4.5], [8, 9, 1, 4]])
    zeros = ox.composite(assays, 4, "Au", unassayed="zero")
    assert_allclose(listed(zeros), [[0, 4, 4, 2.25], [4, 8, 4, 0], [8, 9, 1, 4]])


def test_no_composite_crosses_a_domain_even_an_unassayed_one():
    assays = table((1, 0, 1, 2, 10), (1, 1, 2, np.nan, 20), (1, 2, 5, 4, 10), (1, 5, 6, 8, 20))
    found = ox.composite(assays, 4, ["Au"], "Rock")
    assert_allclose(listed(found), [[0, 1, 1, 2], [2, 5, 3, 4], [5, 6, 1, 8]])
    assert found[["hole", "Rock"]].to_numpy().tolist() == [[1, 10], [1, 10], [1, 20]]


def test_rounded_depths_make_no_slivers():
    edges = np.round(1200 + 1.524 * np.arange(201), 3)
    assays = pd.DataFrame({"hole": "A", "from": edges[:-1], "to": edges[1:], "Au": 0.7})
    found = ox.composite(assays, 3.048, ["Au"])
    assert len(found) == 100 and set(found["Au"]) == {0.7}


def test_each_metal_has_its_own_assayed_length():
    assays = table(("A", 0, 1, 3), ("A", 1, 4, 7)).assign(Cu=[5, np.nan])
    found = ox.composite(assays, 2, ["Au", "Cu"])
    expected = [[5, 5, 2, 1], [7, np.nan, 2, 0]]
    assert_allclose(found[["Au", "Cu", "length_Au", "length_Cu"]], expected)


def test_overlaps_are_refused_or_the_shorter_stays_and_a_repeat_counts_once():
    assays = table(("A", 0, 4, 9), ("A", 0, 1, 1), ("A", 1, 2, 3), ("A", 1, 2, 3))
    with pytest.raises(ox.InputError, match=r"overlaps another: hole A \(row 0\)"):
        ox.composite(assays, 2, ["Au"])
    with pytest.warns(ox.DataWarning, match=r"Used once.*\(row 3\).*Left out.*\(row 0\)"):
        assert_allclose(listed(ox.composite(assays, 2, ["Au"], faults="skip")), [[0, 2, 2, 2]])
    other_metal = assays.assign(Au=[np.nan, 1, 3, 3])
    assert_allclose(listed(ox.composite(other_metal, 2, ["Au"])), [[0, 2, 2, 2]])


@pytest.mark.parametrize("length", [0, -1, np.nan, "2", 1e-12, 1e-320])
def test_an_impossible_length_is_refused(length):
    with pytest.raises(ox.InputError, match="length"):
        ox.composite(table(("A", 0, 100, 1)), length, ["Au"])


def test_composites_lie_on_the_hole():
    collars = pd.DataFrame({"hole": ["A", "B"], "x": 1000, "y": 2000, "z": 0})
    surveys = pd.DataFrame({"hole": list("AAB"), "at": [0, 90, 0], "az": [0, 20, 45], "dip": -50})
    edges = [0, 1, 4, 20, 23, 40, 58, 60]
    assays = table(*(("A", *pair, 1) for pair in pairwise(edges)), ("B", 0, 30, 1))
    located = ox.desurvey(assays, collars, surveys)
    for source, tolerance in ((located, 0.001), (located[:-1].drop(columns="ox_dip"), 0.15)):
        found = ox.composite(source, 5, ["Au"])
        exact = ox.desurvey(found[["hole", "from", "to"]], collars, surveys)
        assert_allclose(found[list("xyz")], exact[list("xyz")], rtol=0, atol=tolerance)


ROWS = st.tuples(
    st.sampled_from("AB"),
    st.just(0.0) | st.floats(0, 9),
    st.floats(0.01, 12) | st.sampled_from([0.5, 1.0, 2.0]),
    st.floats(0, 1e4, allow_subnormal=False) | st.just(np.nan),
    st.sampled_from("pq"),
)


@given(
    st.lists(ROWS, min_size=1, max_size=25),
    st.floats(0.2, 30),
    st.randoms(),
    st.booleans(),
    st.booleans(),
)
def test_length_times_grade_is_kept(rows, length, random, zero, merge):
    depth, assays = {"A": 0.0, "B": 1234.5}, [("C", 0, 1, 1.0, "p")]
    for hole, gap, size, grade, rock in rows:
        top = depth[hole] + gap
        depth[hole] = top + size
        assays.append((hole, top, depth[hole], grade, rock))
    random.shuffle(assays)
    before = table(*assays)
    before["length"] = before["to"] - before["from"]
    options = {"unassayed": "zero" if zero else "skip", "merge_shorter": length / 2 if merge else 0}
    after = ox.composite(before, length, ["Au"], "Rock", **options)

    def totals(frame):
        frame = frame.dropna().assign(metal=frame["length"] * frame["Au"])
        return frame.groupby(["hole", "Rock"])[["metal", "length"]].sum()

    expected, found = totals(before).align(totals(after), fill_value=0)
    assert_allclose(found["metal"], expected["metal"], rtol=1e-9, atol=1e-200)
    assert zero or np.allclose(found["length"], expected["length"], rtol=1e-9, atol=0)
    assert merge or (after["to"] - after["from"]).max() <= length * (1 + 1e-8)
    assert after["Au"].max() <= before["Au"].max()
    for hole, top, base, rock in after[["hole", "from", "to", "Rock"]].to_numpy():
        inside = (before["from"] < base - 2e-3) & (before["to"] > top + 2e-3)
        assert set(before["Rock"][inside & (before["hole"] == hole)]) <= {rock}


def test_wolfpass_keeps_its_metal():
    paths = [public(f"wolfpass_{kind}.csv") for kind in ("assay", "collar", "survey")]
    found = ox.composite(ox.desurvey(*paths), 5, ["AU_gpt"])
    raw = pd.read_csv(paths[0]).replace({"NS": 0, "<0.005": 0.0025, "<0.01": 0.005})
    metal = (raw["TO"] - raw["FROM"]) @ raw["AU_gpt"].astype(float)
    assert found["length"] @ found["AU_gpt"] == pytest.approx(metal, rel=1e-12)


def test_a_short_remainder_joins_the_composite_before_it_in_its_own_domain():
    assays = table(
        ("A", 0, 4, 1, "p"), ("A", 4, 4.5, 11, "p"), ("A", 4.5, 5, 7, "q"), ("A", 5, 8, 2, "p")
    )
    found = ox.composite(assays, 2, "Au", "Rock", merge_shorter=1)
    expected = [[0, 2, 2, 1], [2, 4.5, 2.5, 3], [4.5, 5, 0.5, 7], [5, 7, 2, 2], [7, 8, 1, 2]]
    assert_allclose(listed(found), expected)
    beyond_a_gap = table(("A", 0, 2, 1), ("A", 9, 9.5, 5))
    assert len(ox.composite(beyond_a_gap, 2, "Au", merge_shorter=1)) == 2
    with pytest.raises(ox.InputError, match="merge_shorter must be .* at most 2"):
        ox.composite(assays, 2, "Au", merge_shorter=3)


@pytest.mark.parametrize("below", ["Lode", "Halo"])
def test_a_gap_dilutes_no_domain(below):
    assays = table(("A", 0, 2, 10, "Lode"), ("A", 42, 44, 1, below))
    found = ox.composite(assays, 50, "Au", "Rock", unassayed="zero")
    assert found[["length", "Au", "Rock"]].to_numpy().tolist() == [
        [2, 10, "Lode"],
        [40, 0, "(blank)"],
        [2, 1, below],
    ]


@pytest.mark.parametrize(
    ("faulty", "zeros"),
    [((4, 2), 0), ((2, np.nan), 0), ((np.nan, np.nan), 0), ((1, 4), 2), ((20, 19), 4)],
)
def test_a_skipped_assay_is_no_zero(faulty, zeros):
    assays = table(("A", 0, 2, 10), ("A", *faulty, 9), ("A", 6, 8, 10))
    found = ox.composite(assays, 50, "Au", unassayed="zero", faults="skip")
    assert_allclose(listed(found), [[0, 8, 4 + zeros, 40 / (4 + zeros)]])


def test_depths_in_single_precision_leave_no_slivers():
    depths = (100.3 + 0.7 * np.arange(31)).astype("float32").astype(float)
    grades = np.arange(30.0)
    table = pd.DataFrame({"hole": "A", "from": depths[:-1], "to": depths[1:], "Au": grades})
    for count in range(3, 31, 3):
        composites = ox.composite(table[:count], 2.1, "Au")
        np.testing.assert_allclose(composites["Au"], grades[1:count:3], rtol=1e-4)
        metal = np.diff(depths)[:count] @ grades[:count]
        assert composites["length"] @ composites["Au"] == pytest.approx(metal, rel=1e-12)
