"""Non-detects in a DataFrame, and the same table as a file."""

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import meuse_cadmium

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


@pytest.fixture(params=["frame", "file"])
def read(request, tmp_path):
    def samples(columns, value="Cd", **options):
        frame = pd.DataFrame(columns)
        frame = frame.assign(X=10.0 * frame.index, Y=frame.index % 3)
        if request.param == "frame":
            return ox.Samples.from_frame(frame, value, **options)
        frame.to_csv(tmp_path / "soil.csv", index=False)
        return ox.read_samples(tmp_path / "soil.csv", value, **options)

    return samples


def test_limits_in_the_cells(read):
    cells = [
        "<1",
        "1 U",
        "0.4U",
        "2 UJ",
        "ND (1)",
        "< 1",
        "2.5 J",
        ">9",
        3,
        "4",
        "NS",
        None,
        "-999",
    ]
    with pytest.warns(ox.DataWarning, match="6 below detection, taken as 0.5 x the limit"):
        samples = read({"Cd": cells})
    assert samples.values.tolist() == [0.5, 0.5, 0.2, 1, 0.5, 0.5, 2.5, 9, 3, 4]
    assert samples.below_detection.tolist() == [True] * 6 + [False] * 4
    assert read({"Cd": cells}, below=1, above=2).values[[0, 7]].tolist() == [1, 18]
    assert read({"Cd": ["<0,5", "1,5", "2"]}).values.tolist() == [0.25, 1.5, 2]
    assert read({"Cd": [1, 2, 3]}).below_detection is None


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("Qualifier", ["U", None, "J", "UJ"]),
        ("lab_qualifiers", ["u", "", "B", "J, U"]),
        ("Cd_qual", ["<", "=", "=", "<"]),
        ("Cd flag", ["ND", None, None, "U"]),
        ("detect_flag", ["N", "Y", "Y", "N"]),
        ("Cd_censored", [True, False, False, True]),
    ],
)
def test_a_column_of_qualifiers(read, name, codes):
    with pytest.warns(ox.DataWarning, match=f"{name} marks 2 as below detection"):
        samples = read({"Cd": [1, 4, 3, 2], name: codes})
    assert samples.values.tolist() == [0.5, 4, 3, 1]
    assert samples.below_detection.tolist() == [True, False, False, True]
    assert read({"Cd": ["<1", 4, 3, 2], name: codes}).values.tolist() == [0.5, 4, 3, 1]


def test_a_qualifier_belongs_to_its_own_value(read):
    columns = {"Cd_ppm": [2, 4, 6], "Cd_Q": ["U", "", ""], "Zn": [2, 4, 6], "Zn_Q": ["", "U", ""]}
    assert read(columns, "Cd_ppm").values.tolist() == [1, 4, 6]
    assert read(columns, "Zn").values.tolist() == [2, 2, 6]
    repeated = dict(zip(["Cd", "Qualifier", "Zn", "Qualifier.1"], columns.values(), strict=True))
    assert read(repeated, "Zn").values.tolist() == [2, 2, 6]
    # Here U is for underground.
    assert read({"Cd": [2, 4, 6], "Flag": ["U", "S", "S"]}).values.tolist() == [2, 4, 6]
    assert read({"Cd": [2, 4, 6], "Qualifier": ["", "R", ">"]}).values.tolist() == [2, 6]


def test_a_cleaned_table_is_not_halved_twice(tmp_path):
    (tmp_path / "soil.csv").write_text("X,Y,Cd,Qualifier\n0,0,<1,U\n5,0,3,\n0,5,4,\n")
    assert ox.Samples.from_frame(ox.read_table(tmp_path / "soil.csv"), "Cd").values[0] == 0.5


def test_a_limit_that_is_not_given_is_asked_for(read):
    for columns in ({"Cd": ["ND", 3, 4]}, {"Cd": [None, 3, 4], "Qualifier": ["U", "", ""]}):
        with pytest.raises(ox.InputError, match="below detection.*detection_limit"):
            read(columns)
        assert read(columns, detection_limit=2).values.tolist() == [1, 3, 4]
    with pytest.raises(ox.InputError, match=r"'1\.5\*'.*not a number"):
        read({"Cd": ["1.5*", 3, 4]})


def test_a_high_limit_is_no_high_value(read):
    cadmium = meuse_cadmium()[1]
    with pytest.warns(ox.DataWarning, match=r"2 have a detection limit \(100\) above most"):
        samples = read({"Cd": ["<100", "<100", *cadmium[2:]]})
    assert_allclose(samples.values, np.r_[[np.median(cadmium[2:])] * 2, cadmium[2:]])
    # Half of this limit is under the median already.
    with pytest.warns(ox.DataWarning, match=r"limit \(3\) above most"):
        assert read({"Cd": ["<3", *cadmium[1:]]}).values[0] == 1.5


def test_tables_keep_the_mark():
    cells = pd.Series(["<1", None, "3", "<2", "9"], list("abcde"))
    samples = ox.Samples([0, 5, 10, 15, 20], cells)
    krige = ox.Kriging(samples.select([0, 1, 3]), gs.Spherical(dim=1, len_scale=30))
    for table in (ox.cross_validate(krige), ox.Cap(5).edit(krige), ox.influence(krige, [7])):
        assert table["below_detection"].to_dict() == {"a": True, "c": False, "e": False}
