import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import outlier_ext as ox
from outlier_ext.io.writing import staged

GRID = ox.Grid((10, 20), 2, (3, 2), mask=np.array([1, 0, 1, 1, 1, 0], bool))
COLUMNS = {"grade": [1.5, 2.5, np.nan, 4.5]}
FULL = [1.5, np.nan, 2.5, np.nan, 4.5, np.nan]


def test_csv_lists_the_blocks_kept(tmp_path):
    ox.write_blocks(tmp_path / "b.csv", GRID, COLUMNS)
    assert_array_equal(ox.read_table(tmp_path / "b.csv"), np.c_[GRID.centers, COLUMNS["grade"]])


def test_gslib_lists_the_full_grid(tmp_path):
    ox.write_blocks(tmp_path / "b.dat", GRID, COLUMNS)
    assert (
        (tmp_path / "b.dat")
        .read_text()
        .startswith("nx 3, xmn 11, xsiz 2; ny 2, ymn 21, ysiz 2\n1\ngrade\n")
    )
    assert_array_equal(ox.read_table(tmp_path / "b.dat")["grade"], FULL)


def test_vtk_holds_the_full_grid(tmp_path):
    ox.write_blocks(tmp_path / "b.vtr", GRID, {"a<b": COLUMNS["grade"]})
    data = (tmp_path / "b.vtr").read_bytes()
    assert re.search(rb'Name="a&lt;b"', data) and np.array(FULL).tobytes() in data


def test_an_interrupted_write_leaves_the_old_files(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path) as scratch:
        (scratch / "a").write_text("new")
        (scratch / "b").write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}
