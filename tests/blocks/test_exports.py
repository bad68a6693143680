"""Block models as other programs export them, and as people save them again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import said_by

import outlier_ext as ox
from outlier_ext.blocks.assignment import with_density
from outlier_ext.cli.inputs import read_inputs
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.shared_blocks import block_layout
from outlier_ext.grids.targets import take, tonnes_of
from outlier_ext.io import sheet

# 40,000 square metres, and 100,000 tonnes
MODEL = pd.DataFrame(
    [(x, y, 20, 10, 2.5) for x in range(10, 200, 20) for y in range(5, 200, 10)],
    columns=["XC", "YC", "XINC", "YINC", "SG"],
)
CSV = MODEL.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("X,Y,Au\n10,10,1\n150,20,2\n90,180,3\n")


def save(content, name="b"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def read(content, **options):
    return said_by(ox.read_blocks, save(content), **options)


def command_reads(flags):
    """The tonnes of the blocks as the command lays them out, and its warnings."""

    def tonnes():
        given = Settings(parsed(f"study a --value Au --out o {flags}".split()))
        options = block_layout(given, read_inputs(given, "always", need_holes=True)).options
        return tonnes_of(with_density(options.grid, options.density, None, ())).sum()

    return said_by(tonnes)


FORMS = {
    "semicolons": MODEL.to_csv(index=False, sep=";", decimal=","),
    "tabs in UTF-16": MODEL.to_csv(index=False, sep="\t").encode("utf-16"),
    "spaces": MODEL.to_string(index=False),
    "gslib": "Model\n5\n" + HEADER.replace(",", "\n") + "\n" + BODY.replace(",", " "),
    "old mac line ends": CSV.replace("\n", "\r"),
    "quoted": MODEL.to_csv(index=False, quoting=1),
    "a title in a code page": ("Modèle de blocs,,,,\n\n" + CSV).encode("cp1252"),
    "units": f"{HEADER}\nm,m,m,m,t/m3\n{BODY}",
    "empty rows and columns": "," + CSV.replace("\n", ",,\n,,,\n,"),
    "empty cells": MODEL.assign(AU=[np.nan] * 199 + [1], CU=np.nan).to_csv(index=False),
    "a repeated header": CSV.replace("\n190,5,", f"\n{HEADER}\n190,5,"),
    "totals": CSV + "Total,,,,500\n",
    "a remark at the end": CSV + "TOTAL,,,,500\nExported 2020-01-01\n",
    "totals with no label": CSV + ",,,,500\n",
    "vulcan": "centroid_x,centroid_y,dim_x,dim_y,SG\nVariable descriptions:,,,,Density of rock\n"
    "Variable types:,,,,float\nVariable defaults:,,,,-99\n" + BODY,
    "micromine": "EAST,NORTH,_EAST,_NORTH,SG\n" + BODY,
    "surpac": "X,Y,size(X),size(Y),SG\n" + BODY,
    "extents": MODEL[["XC", "YC", "SG"]]
    .assign(xlower=MODEL.XC - 10, ylower=MODEL.YC - 5, xupper=MODEL.XC + 10, yupper=MODEL.YC + 5)
    .to_csv(index=False),
}


@pytest.mark.parametrize("batch", [7, 200])
@pytest.mark.parametrize("form", FORMS)
def test_a_model_reads_the_same_however_it_is_saved(form, batch, monkeypatch):
    monkeypatch.setattr(sheet, "_BATCH_ROWS", batch)
    model, said = read(FORMS[form], density="SG")
    assert_array_equal(np.c_[model.centers, model.sizes, model.density], MODEL)
    assert said == "" or said.count("Read b:") == said.count(". ") + 1 == 1


def test_vulcan_s_rows_are_listed():
    said = read(FORMS["vulcan"])[1]
    assert "line 2, 3, 4 (Variable descriptions, Variable types, Variable defaults)" in said
    with_air = FORMS["vulcan"].replace("-99", "-9").replace("2.5", "-9.0", 1)
    assert tonnes_of(read(with_air, density="SG")[0]).sum() == 99_500


def test_typed_formats_read_as_text_does():
    model = MODEL.assign(ZONE=1, SG=np.r_[np.nan, [2.7] * 199])
    expected = read(model)[0].table
    model.astype({"SG": "float32"}).to_parquet("p")
    model.to_excel("x.xlsx", index=False)
    for name in ("p", "x.xlsx"):
        pd.testing.assert_frame_equal(ox.read_blocks(name).table, expected)


@pytest.mark.parametrize("count", [12, 12_000])
def test_a_long_file_has_the_rules_of_a_short_one(count):
    """Only the last rows show a decimal comma, a missing density and a code with a zero."""
    rows = [f"{10 * k + 5};5;10;10;3;{k % 3}" for k in range(count - 2)]
    rows += [f"{10 * count - 15};5;10;10;NA;007", f"{10 * count - 5};5;10;10;2,5;1"]
    text = "\n".join(["XC;YC;XINC;YINC;SG;PIT", *rows, f"Total;;;;{3 * count};"])
    model, said = read(text, density="SG")
    assert tonnes_of(model).sum() == 100 * (3 * (count - 2) + 2.5)
    assert list(model.table["PIT"][-2:]) == ["007", "1"]
    assert f"1 block has no SG, and counts for no tonnes: line {count}." in said
    assert f"skipped line {count + 2}" in said


@settings(
    max_examples=20,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    densities=st.lists(st.sampled_from(["2.5", "3", "", "NA", "-99"]), min_size=30, max_size=30),
    order=st.permutations(range(30)),
    batch=st.integers(2, 20),
)
def test_tonnes_do_not_depend_on_the_order_or_the_batches(monkeypatch, densities, order, batch):
    monkeypatch.setattr(sheet, "_BATCH_ROWS", batch)
    densities = ["2", *densities[1:]]
    model = read(MODEL[:30].assign(SG=densities).iloc[order], density="SG")[0]
    expected = [200 * float(cell) if cell[:1].isdigit() else 0 for cell in densities]
    assert_array_equal(tonnes_of(model), np.array(expected)[order])


LEAPFROG = """# model.csv
#   exported from Leapfrog Geo
#   encoding: UTF-8
#   rotation type: Leapfrog
#   azimuth: 30 degrees (rotate clockwise around the Z axis when looking down)
#   dip: 0 degrees (then rotate around the X' axis down from the horizontal plane)
#   pitch: 0 degrees (then rotate clockwise around the Z'' axis when looking down)
#   block size: 10 20 5
#   size in blocks: 4 3 2 = 24
#   minimum centroid: 1009.3 2006.2 2.5
#   minimum corner: 1000 2000 0
"""


def centroids(rotation, count=(4, 3, 2)):
    grid = ox.Grid((1000, 2000, 0), (10, 20, 5), count, rotation=rotation)
    return pd.DataFrame(grid.centers, columns=list("XYZ"))


@pytest.mark.parametrize("count", [(2, 1, 1), (4, 3, 2)])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_leapfrog_s_header_is_read(separator, count):
    model, said = read(LEAPFROG + centroids(30, count).to_csv(index=False, sep=separator))
    assert model.rotation == pytest.approx((30, 0, 0)) and list(model.sizes[-1]) == [10, 20, 5]
    assert len(model) == np.prod(count) and "plunge of 30, 0, 0" in said and "10 x 20 x 5" in said
    assert "overlap" not in said and "rows along" not in said


def test_leapfrog_s_dip_tilts_y_down_and_its_header_may_lie_beside_the_file():
    save(LEAPFROG.replace("dip: 0", "dip: 20"), "b.txt")
    model, said = read(centroids((30, -20, 0)))
    assert model.rotation == pytest.approx((30, -20, 0)) and "rows along" not in said


def test_a_header_does_not_overrule_the_user_or_size_sub_blocks():
    body = centroids(30).to_csv(index=False)
    model, said = read(LEAPFROG + body, rotation=45)
    assert model.rotation[0] == 45 and "the header says 30, 0, 0" in said
    octree = LEAPFROG.replace("block size", "parent block size") + "#   sub-blocks: octree 4 4 4\n"
    with pytest.raises(ox.InputError, match="no columns of 3 sizes"):
        read(octree + body)
    assert "'Bearing: 60', which is not used" in read("# Bearing: 60\n" + body, sizes=5)[1]


def split(parents, pieces=2):
    steps = (np.arange(pieces) + 0.5) / pieces - 0.5
    return pd.concat(
        parents.assign(XC=parents.XC + 20 * i, YC=parents.YC + 10 * j) for i in steps for j in steps
    ).assign(XINC=20 / pieces, YINC=10 / pieces)


@pytest.mark.parametrize("pieces", [2, 3, 8])
def test_parents_beside_their_sub_blocks_are_named(pieces):
    small = split(MODEL.iloc[[0, 57]], pieces).round(2)
    said = read(pd.concat([MODEL, small]))[1]
    assert "2 blocks overlap others, so that ground counts twice: lines 2, 59." in said
    assert read(pd.concat([MODEL.drop([0, 57]), small]))[1] == ""


def test_a_size_that_makes_neighbours_overlap_is_named():
    assert "overlap others" in read(MODEL[["XC", "YC"]], sizes=20)[1]


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("SG", 9999, "SG is 9999 in line 2, far from its median of 2.5"),
        ("SG", 0.25, "SG is 0.25 in line 2"),
        ("YINC", 100, "times as long as all the others in line 2"),
        ("XC", 10_010, "far from all the others in line 2"),
    ],
)
def test_a_block_unlike_the_others_is_named(column, value, words):
    model = MODEL.copy()
    model.loc[0, column] = value
    assert words in read(model, density="SG")[1]


def test_a_code_for_no_density_counts_for_no_tonnes():
    model = MODEL.assign(SG=np.r_[9999, MODEL["SG"][1:]])
    for source in (save(model), model):
        found = said_by(ox.read_blocks, source, density="SG", missing=[9999])[0]
        assert tonnes_of(found).sum() == 99_500
    tonnes, said = command_reads("--block-model b --density SG --missing 9999")
    assert tonnes == 99_500 and "no SG, and counts for no tonnes: line 2" in said


def test_a_density_that_is_not_used_or_is_no_rock_s_is_pointed_out():
    save(MODEL)
    given = Settings(parsed(["study", "a", "--value", "Au", "--out", "o", "--block-model", "b"]))
    notes = block_layout(given, read_inputs(given, "always", need_holes=True)).notes
    assert notes == ["The density is taken as 1. To use the column SG, give --density."]
    assert "the tonnes are kilograms" in command_reads("--block-model b --density 2700")[1]


@pytest.mark.parametrize(
    ("name", "share"), [("PROPORTION", 0.5), ("Ore%", 50), ("HG_frac", "50%"), ("FILL", 0.5)]
)
def test_partial_blocks_count_for_their_share(name, share):
    model, said = read(MODEL.assign(**{name: share}), density="SG")
    assert tonnes_of(model).sum() == 100_000 and f"The column {name} is not used" in said
    model = said_by(ox.read_blocks, "b", density="SG", proportion=name)[0]
    assert tonnes_of(model).sum() == 50_000 and list(tonnes_of(take(model, [3]))) == [250]
    assert command_reads(f"--block-model b --density 3 --proportion {name}")[0] == 60_000


def test_a_block_may_be_shared_between_domains_but_not_overfilled():
    def shared(other):
        return pd.concat([MODEL.assign(ZONE="A", P=0.7), MODEL[:1].assign(ZONE="B", P=other)])

    assert read(shared(0.3), proportion="P")[1] == ""
    assert "count twice: line 202" in read(shared(0.6), proportion="P")[1]
    with pytest.raises(
        ox.InputError, match="'1.7', which is no proportion from 0 to 1, in line 202"
    ):
        read(shared(1.7), proportion="P")


def test_only_a_column_of_shares_or_of_other_volumes_is_remarked_on():
    assert read(MODEL.assign(Cu_pct=0.5, PROPORTION=1))[1] == ""
    solid = MODEL.assign(ZC=0, ZINC=1)
    assert read(solid.assign(volume=200))[1] == ""
    assert "volume sums to 30,000" in read(solid.assign(volume=150))[1]


def test_sizes_in_feet_are_converted():
    model = MODEL.assign(XINC=20 / 0.3048).rename(columns={"XC": "XC (m)", "XINC": "XINC (ft)"})
    assert_allclose(read(model)[0].sizes, MODEL[["XINC", "YINC"]])


def test_a_typed_size_wins_with_both_volumes_and_a_leftover_loses():
    save(MODEL)
    tonnes, said = command_reads("--block-model b --block-size 20")
    assert tonnes == 80_000 and "volume of 80,000. The file's own sizes give 40,000" in said
    save("block-size = 20\norigin = [5, 5]\ncount = [3, 3]\n", "old.toml")
    tonnes, said = command_reads("--block-model b --settings old.toml")
    assert tonnes == 40_000 and "Its own sizes are used" in said and "origin, count" in said
    save(MODEL[["XC", "YC"]])
    assert command_reads("--block-model b --settings old.toml")[0] == 80_000


def test_the_command_takes_size_columns_and_names_its_own_flags():
    save(MODEL.set_axis(["a", "b", "w", "h", "SG"], axis=1))
    with pytest.raises(ox.InputError, match="Set --block-coords to"):
        command_reads("--block-model b")
    with pytest.raises(ox.InputError, match="Set --block-size to"):
        command_reads("--block-model b --block-coords a b")
    assert command_reads("--block-model b --block-coords a b --block-size w h")[0] == 40_000


def test_a_model_with_no_header_has_numbered_columns_of_sizes():
    save(BODY)
    flags = "--block-model b --columns blocks.header=none --block-coords 1 2"
    tonnes, said = command_reads(f"{flags} --block-size 3 4")
    assert tonnes == 200 * 12 and 'write "column 4"' in said
    save('block-size = ["column 3", "column 4"]', "s")
    assert command_reads(f"{flags} --settings s") == (40_000, "")


SOLID = pd.concat([MODEL.assign(ZC=z, ZINC=5) for z in (2.5, 7.5)])


@pytest.mark.parametrize(
    "renamed",
    [
        {"ZC": "RL"},
        {"XC": "x_centre", "YC": "y_centre", "ZC": "Elevation"},
        {"XINC": "X_Width", "YINC": "Y_Width", "ZINC": "Z_Height"},
        {"XINC": "dEast", "YINC": "dNorth", "ZINC": "dRL"},
    ],
)
def test_the_axes_need_not_be_named_alike(renamed):
    model, said = read(SOLID.rename(columns=renamed), density="SG")
    assert (model.dim, tonnes_of(model).sum(), said) == (3, 1_000_000, "")


def test_a_height_with_no_elevation_is_pointed_out_and_a_surface_stays_2d():
    assert "2-D, so ZINC is not used" in read(MODEL.assign(Bench=3, ZINC=5))[1]
    model, said = read(MODEL.assign(RL=MODEL.XC / 10))
    assert (model.dim, said) == (2, "")


def test_vulcan_s_map_coordinates_come_before_those_from_its_origin():
    local = MODEL.rename(columns={"XC": "xcentre", "YC": "ycentre"})
    both = local.assign(xworld=MODEL.XC + 5000, yworld=MODEL.YC + 7000)
    for origin in (None, (5000, 7000)):
        assert_allclose(read(both, origin=origin)[0].centers, both[["xworld", "yworld"]])


def test_a_header_s_angle_may_have_its_unit_in_brackets():
    body = centroids(30).to_csv(index=False)
    model = read("# Azimuth (degrees): 30\n# Block size: 10 20 5\n" + body)[0]
    assert model.rotation == pytest.approx((30, 0, 0))
    assert "which is not used" in read("# Rotation (about Z): 30\n" + body, sizes=5)[1]


def test_a_column_that_is_named_a_percentage_is_one_however_few_pass_1():
    model = MODEL.assign(**{"Ore (%)": [100] * 2 + [0.5] * 198})
    assert "The column Ore (%) is not used" in read(model)[1]
    assert tonnes_of(read(model, proportion="Ore (%)")[0]).sum() == pytest.approx(598)


def test_a_settings_file_does_not_move_a_typed_model_in_silence():
    save(MODEL)
    save("origin = [500, 500]", "s")
    assert "is placed by the origin in s" in command_reads("--block-model b --settings s")[1]
