import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import outlier_ext as ox
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.io.csv_output import write_csv
from outlier_ext.io.staging import staged

GRID = ox.Grid((10, 20), 2, (3, 2), mask=np.array([1, 0, 1, 1, 1, 0], bool))
COLUMNS = {"grade": [1.5, 2.5, np.nan, 4.5]}
SUB_BLOCKS = ox.BlockModel(
    [[105, 5], [112.5, 2.5], [117.5, 7.5]], [[10, 10], [5, 5], [5, 5]], crs=32635
)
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


def vtk_arrays(path):
    """The XML before a VTK file's appended data, and each of its arrays by name."""
    head, _, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    tree, arrays = ElementTree.fromstring(head + b"</VTKFile>"), {}
    for array in tree.iter("DataArray"):
        start = int(array.get("offset")) + 8
        end = start + int.from_bytes(data[start - 8 : start], "little")
        arrays[array.get("Name")] = np.frombuffer(data[start:end], array.get("type").lower())
    return tree, arrays


def test_vtk_has_a_cell_for_each_block(tmp_path):
    ox.write_blocks(tmp_path / "b.vtr", ox.Grid((0, 0, 100), 10, 4), {"Au": np.arange(64)})
    tree, arrays = vtk_arrays(tmp_path / "b.vtr")
    assert tree.find(".//Piece").get("Extent") == "0 4 0 4 0 4"
    assert tree.find(".//CellData/DataArray").get("Name") == "Au"
    assert_array_equal(arrays["Au"], np.arange(64))
    assert arrays["z_coordinates"].tolist() == [100, 110, 120, 130, 140]


def test_rotated_sub_blocks_are_hexahedra(tmp_path):
    model = ox.BlockModel([[0, 0, 0], [50, 0, 0]], [[2, 4, 6], [2, 2, 2]], rotation=90)
    with pytest.raises(ox.InputError, match=r"as \.vtu"):
        ox.write_blocks(tmp_path / "b.vtr", model, {"Au": [1, 2]})
    ox.write_blocks(tmp_path / "b.vtu", model, {"Au": [1, 2]})
    arrays = vtk_arrays(tmp_path / "b.vtu")[1]
    base = [[-2, 1, -3], [-2, -1, -3], [2, -1, -3], [2, 1, -3]]
    assert_allclose(arrays["points"].reshape(2, 8, 3)[0], base + [[x, y, 3] for x, y, _ in base])
    assert (arrays["types"].tolist(), arrays["Au"].tolist()) == ([12, 12], [1, 2])


@pytest.mark.parametrize("name", ["b.csv", "b.gslib"])
def test_a_block_model_is_listed_so_that_it_can_be_read_again(tmp_path, name):
    ox.write_blocks(tmp_path / name, SUB_BLOCKS, {"Au": [1, 2, 3]})
    again = ox.read_blocks(tmp_path / name)
    assert_array_equal([again.centers, again.sizes], [SUB_BLOCKS.centers, SUB_BLOCKS.sizes])


@pytest.mark.parametrize(
    "blocks",
    [
        ox.Grid((4e5, 7e6), (20, 30), (3, 2), mask=np.arange(6) != 1, crs=32635),
        ox.Grid((4e5, 7e6), (20, 30), (3, 2), rotation=30, crs=32635),
        ox.Grid.from_axes([25.3, 25.2, 25.1], [65.2, 65.1], crs=4326),
        SUB_BLOCKS,
    ],
    ids=["masked", "rotated", "descending", "sub-blocks"],
)
def test_rasterio_finds_each_block_of_a_geotiff_in_its_place(tmp_path, blocks):
    values = np.arange(len(blocks)) + 0.1
    ox.write_blocks(tmp_path / "b.tif", blocks, {"Pb": values, "less": -values})
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert (raster.crs.to_epsg(), raster.descriptions) == (blocks.crs.to_epsg(), ("Pb", "less"))
        assert_array_equal(list(raster.sample(blocks.centers)), np.c_[values, -values])
        area = raster.read(1, masked=True).count() * abs(raster.transform.determinant)
    assert area == pytest.approx(tonnes_of(blocks).sum())


def test_a_geotiff_is_for_2d_blocks_and_says_if_it_has_no_crs(tmp_path):
    with pytest.raises(ox.InputError, match="2-D blocks"):
        ox.write_blocks(tmp_path / "b.tif", ox.Grid((0, 0, 0), 1, 1), {"a": [1]})
    with pytest.warns(ox.DataWarning, match="no coordinate reference system"):
        ox.write_blocks(tmp_path / "b.tif", GRID, COLUMNS)


def test_an_interrupted_write_leaves_the_old_files(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path) as scratch:
        (scratch / "a").write_text("new")
        (scratch / "b").write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_geotiff_s_tonnes_add_up_whatever_the_blocks_sizes(tmp_path):
    model = ox.BlockModel([[5, 5], [12, 2], [12, 7]], [[10, 10], [4, 4], [4, 6]], crs=32635)
    ox.write_blocks(tmp_path / "b.tif", model, {"Au": [1, 2, 3], "tonnes": [250, 40, 60]})
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert np.nansum(raster.read(2)) == pytest.approx(350)
        assert set(raster.read(1, masked=True).compressed()) == {1, 2, 3}


@pytest.mark.parametrize("suffix", ["tif", "csv", "gslib", "vtr", "vtu"])
def test_a_full_disk_is_an_error_that_leaves_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    grid, path = ox.Grid((0, 0), 1, 40, crs=32635), tmp_path / f"b.{suffix}"
    ox.write_blocks(path, grid, {"Au": np.zeros(1600)})
    before, usual = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000, usual[1]))
    try:
        with pytest.raises(ox.InputError, match="Cannot write"):
            ox.write_blocks(path, grid, {"Au": np.random.default_rng(0).random(1600)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_a_table_is_written_as_pandas_writes_it(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "hole": ["A", 'the "B" hole', "C, deep", None, "two\nlines", "null"],
            "x": [0.1 + 0.2, 7e6, -0.0, np.nan, 123456.789012345, 3.0],
            "y": rng.lognormal(size=6),
            "count": [1, 2, 3, 4, 5, 6],
            "cap": [np.inf, 1.5, np.nan, -np.inf, 2.0, 2.0],
            "flag": pd.array([1, None, 0, 0, 1, 1], "Int8"),
            "mixed": [1, 1.0, True, "1", np.nan, None],
            "nothing": np.nan,
        }
    )
    write_csv(tmp_path / "t.csv", table)
    expected = table.to_csv(index=False, lineterminator="\n")
    assert (tmp_path / "t.csv").read_bytes() == expected.encode()


def test_every_digit_of_a_long_table_reads_back(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(45_000, 2)) * 10.0 ** rng.integers(-30, 30, (45_000, 2)))
    write_csv(tmp_path / "t.csv", table)
    assert np.array_equal(np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1), table)
