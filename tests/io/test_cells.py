import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import public

import outlier_ext as ox
from outlier_ext.io.csv_output import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "file"

    return save


def grades(*cells):
    return "X,Au\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))


def test_limits_are_counted_and_adjustable(saved):
    path = saved(grades("<0.01", "< 0.02", ">100", 3))
    with pytest.warns(ox.DataWarning, match="2 below detection.* 1 above"):
        assert ox.read_samples(path, "Au").values.tolist() == [0.005, 0.01, 100, 3]
    assert ox.read_samples(path, "Au", below=1, above=1.5).values.tolist() == [0.01, 0.02, 150, 3]


def test_missing_codes_are_counted(saved):
    path = saved(grades("NS", 1, "", "NA", -99, -999.0, -9999, "1e21", "1E31", 2, "IS", 777))
    with pytest.warns(ox.DataWarning, match="Kept 2 of 12 rows: 10 missing"):
        samples = ox.read_samples(path, "Au", missing=["IS", 777])
    assert (list(samples.index), list(samples.values)) == ([1, 9], [1, 2])


def test_minus_99_is_a_number_where_it_can_be_one(saved):
    table = ox.read_table(saved("X,Y,RL,Anomaly\n1,1,-99,-99\n2,1,5,-140\n3,-9999,9,80\n"))
    assert_array_equal(table, [[1, 1, -99, -99], [2, 1, 5, -140], [3, np.nan, 9, 80]])


def test_a_few_small_negatives_need_an_answer(saved):
    path = saved(grades(-0.5, 4, -0.5, 9, -0.01, 2, -0.01))
    with pytest.raises(ox.InputError, match="line 2, 4, 6, 8.* detection limits. Set negatives"):
        ox.read_samples(path, "Au")
    first = {
        option: ox.read_samples(path, "Au", negatives=option).values[0]
        for option in ("limits", "zero", "keep", "missing")
    }
    assert first == {"limits": 0.25, "zero": 0, "keep": -0.5, "missing": 4}


@pytest.mark.parametrize(
    ("odd", "taken"),
    [
        ([-5, -5, -5], [2.5, 2.5, 2.5]),
        # Half of 9 or of 50 would be above most values, so the median of those under it serves.
        ([-0.01, -0.01, -0.01, -9], [0.005, 0.005, 0.005, 1.25]),
        ([-99, -99, -50], [3.25]),
    ],
)
def test_a_few_large_negatives_need_an_answer_too(saved, odd, taken):
    path = saved(grades(*[1.25, 5.25] * 15, *odd))
    with pytest.raises(ox.InputError, match="Set negatives"):
        ox.read_samples(path, "Au")
    assert list(ox.read_samples(path, "Au", negatives="limits").values[30:]) == taken


def test_a_quote_that_takes_in_rows_is_pointed_out(saved):
    path = saved('X,Au,Note\n1,1.5,"6 inch core\n2,90,ok\n3,2.5,broken 3"\n4,1,ok\n')
    with pytest.warns(ox.DataWarning, match="a quote on line 2 takes in"):
        ox.read_samples(path, "Au")


def test_a_coordinate_that_was_not_found_is_suspected(saved):
    rows = "".join(f"{row // 5},0,{-row},1\n" for row in range(20))
    assert ox.read_samples(saved("X,Y_UTM,mRL,Au\n" + rows), "Au").dim == 3
    with pytest.warns(ox.DataWarning, match="16 repeat another's place"):
        ox.read_samples(saved("X,Y,Level,Au\n" + rows), "Au")


def test_a_method_named_total_is_no_total(saved):
    rows = "Total digest,1,2\nFire,2,3\nTotal digest,3,4\nFire,4,5\n"
    assert list(ox.read_table(saved("Method,X,Au\n" + rows))["Au"]) == [2, 3, 4, 5]


def test_a_domain_with_no_weight_is_named(saved):
    with pytest.raises(ox.InputError, match="line 3, which is all of the domain B"):
        ox.read_samples(saved("X,Au,W,Zone\n1,1,1,A\n2,1,0,B\n"), "Au", weight="W", domain="Zone")


def test_signed_integers_stay_readable(saved):
    values = [-3, -2, -1, 0, 1, 2, 3] * 5
    assert list(ox.read_samples(saved(grades(*values)), "Au").values) == values


def test_signed_variables_stay_readable(saved):
    values = np.random.default_rng(0).normal(1, 1, 50).round(3)
    assert_array_equal(ox.read_samples(saved(grades(*values)), "Au").values, values)


@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("text", ["1.5*", "pending", "inf", "1e999", "1_000"])
def test_text_in_a_grade(saved, row, text):
    cells = [1, 2, 3]
    path = saved(grades(*cells[:row], text, *cells[row:]))
    with pytest.raises(ox.InputError) as error:
        ox.read_samples(path, "Au")
    assert f"{text!r} on line {row + 2}" in str(error.value)
    assert ox.read_samples(path, "Au", text="missing").values.tolist() == cells


def test_an_ambiguous_comma_needs_an_answer(saved):
    path = saved("X;Au\n1;1,234\n2;5,678\n3;12\n")
    for read in (ox.read_table, lambda path: ox.read_samples(path, "Au")):
        with pytest.raises(ox.InputError, match="'1,234'.* line 2, 3.* decimal"):
            read(path)
    assert [ox.read_table(path, decimal=mark)["Au"][0] for mark in ".,"] == [1234, 1.234]


def test_one_column(saved):
    assert_array_equal(ox.read_table(saved("Au\n1\n<0,2\nNS\n2,5\n"))["Au"], [1, 0.1, np.nan, 2.5])
    assert_array_equal(ox.read_table(saved("Gold in ppm\n2\n1\n3\n4\n")).iloc[:, 0], [2, 1, 3, 4])


def test_names_stay_text(saved):
    path = saved("X,Au,HoleID,Domain,Code,Pit\n1,2,1E5,10,007,01\n2,3,NA,10.0,12,2\n")
    table = ox.read_table(path)
    assert table.iloc[:, 2:5].to_numpy().tolist() == [["1E5", "10", "007"], ["NA", "10.0", "12"]]
    assert list(ox.read_samples(path, "Au", domain="pit").domains) == ["01", "2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X,Y,Cu\n1,2,3\n", "no column 'Au'. The columns are: X, Y, Cu"),
        ("X,East,Y,Au\n1,2,3,4\n", "could be X or East.* The columns are"),
        ("X,Au,Au\n1,2,3\n", "could be any of the columns"),
        ("X,BHID,Hole,Au\n1,a,b,4\n", "could be in BHID or Hole"),
        ("X,Z,Au\n1,2,3\n", "named like a y coordinate"),
        ("X,Au\n1,2\n,3\n", "line 3, which is no coordinate"),
        ("X,Au\n1,2\n2,3,4\n3,4\n", "Line 3: 3 cells under a header of 2"),
        ("X Y Au\n1 2 3\n2 3\n3 4 5\n4 5 6\n", "Line 3: 2 cells"),
        ('X,Au,Note\n1,2,"open\n2,3,b\n3,4,c\n', "quote that opens on line 2"),
        ("Title\n2\nX\nAu\n1 2\n3\n", "Line 6 has 1 values"),
        ("1,2\n3,4\n", "no header row"),
        ("X,Au\n", "no data"),
        ("", "no rows"),
        ("X,Au\n1,NS\n", "no value in any of 1 rows"),
        (b"\x1f\x8b\x08\x00\x00\x00binary", "not text"),
        (b"PK\x03\x04broken", "no readable xlsx"),
        (b"\xd0\xcf\x11\xe0old", "old or encrypted"),
    ],
)
def test_a_bad_file_names_its_cause(saved, text, message):
    with pytest.raises(ox.InputError, match=message):
        ox.read_samples(saved(text), "Au")


def test_a_missing_extra_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ox.InputError, match=r"needs openpyxl.*\[excel\]"):
        ox.read_table(saved(b"PK\x03\x04"))


def test_domains_that_look_alike_are_pointed_out(saved):
    path = saved("X,Au,Zone\n1,1,Halo\n2,1,HALO\n3,1,Halo.\n4,1,1.1\n5,1,11\n")
    with pytest.warns(ox.DataWarning, match=r"rows: the domains HALO, Halo, Halo\. look[^;]*$"):
        assert len(set(ox.read_samples(path, "Au", domain="Zone").domains)) == 5


def test_another_code_page(saved):
    assert (
        ox.read_table(saved("BHID,Au\nСкв1,2\n".encode("cp1251")), encoding="cp1251")["BHID"][0]
        == "Скв1"
    )


WORDS = st.text("ab07E=+-@'\",;<>|é \t\n", min_size=1, max_size=6).map(str.strip).filter(bool)


@given(
    st.lists(
        st.tuples(WORDS, st.floats(-90, 1e19), st.floats(0, 1e6) | st.just(np.nan)),
        min_size=1,
        max_size=12,
    )
)
@example([("0\t0", 0.0, 0.0)])
@example([("a;b", 0.0, np.nan), ("7|b", 1.0, np.nan), (";", 2.0, np.nan)])
def test_what_we_write_reads_back(tmp_path_factory, rows):
    table, path = (
        pd.DataFrame(rows, columns=["hole", "x", "=Au"]),
        tmp_path_factory.mktemp("back") / "t.csv",
    )
    write_csv(path, table)
    back = ox.read_table(path)
    assert (list(back), list(back["hole"])) == (list(table), list(table["hole"]))
    assert_array_equal(back.iloc[:, 1:], table.iloc[:, 1:])


@given(
    st.lists(
        st.tuples(
            st.integers(0, 70),
            st.integers(0, 9),
            st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b";", b" ", b"<"]),
        ),
        max_size=6,
    )
)
@pytest.mark.parametrize(
    "text",
    [
        "BHID,X,Y,Au\n,m,m,g/t\na,1,2,0.5\nb,3,4,<0.1\nc,5,6,7\nTotal,,,7.5\n",
        "T\n3\nX\nY\nAu\n1 2 3\n4 5 6\n",
    ],
)
def test_a_mangled_file_gives_a_table_or_our_error(tmp_path_factory, text, cuts):
    data, path = text.encode(), tmp_path_factory.mktemp("mangled") / "t"
    for start, length, insert in cuts:
        data = data[:start] + insert + data[start + length :]
    path.write_bytes(data)
    for read in (ox.read_table, lambda path: ox.read_samples(path, "Au")):
        try:
            assert len(read(path)) > 0
        except ox.InputError as error:
            assert str(error)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("dholes.csv", 24_673),
        ("babbitt.csv", 23_685),
        ("walker_exhaustive.csv", 78_000),
        ("copper_creek_assay.csv", 67_321),
    ],
)
def test_plain_public_files_read_as_in_pandas(name, rows):
    table, expected = ox.read_table(public(name)), pd.read_csv(public(name))
    assert (len(table), list(table)) == (rows, list(expected))
    assert_allclose(table.select_dtypes(float), expected[list(table.select_dtypes(float))])


def test_awkward_public_files():
    for name, header in (("cluster.dat", 7), ("true.dat", 4)):
        assert_array_equal(ox.read_table(public(name)), np.loadtxt(public(name), skiprows=header))
    assert len(ox.read_samples(public("walker_sample.dat"), "U")) == 470 - 195
    shamkya = ox.read_table(public("shamkya_rc.csv"))
    counts = shamkya.attrs["counts"]["Au"]
    assert (counts["below"], counts["text"], np.sum(shamkya["Au"] == 0.005)) == (413, 1, 413)
    with pytest.raises(ox.InputError, match="311 in all"):
        ox.read_samples(public("copper_creek_assay.csv"), "Ag_ppm")
    raw = pd.read_csv(public("wolfpass_assay.csv"))["AU_gpt"].replace(
        {"NS": np.nan, "<0.005": 0.0025, "<0.01": 0.005}
    )
    assert_allclose(ox.read_table(public("wolfpass_assay.csv"))["AU_gpt"], raw.astype(float))
