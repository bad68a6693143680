import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import outlier_ext as ox

DATAMINE = """IJK,XC,YC,ZC,XINC,YINC,ZINC,ZONE,SG,PIT,AU
0,5,5,2.5,10,10,5,01,2.7,007,-99
1,12.5,5,1.25,5,10,2.5,02,3.1,NA,
2,17.5,5,2.5,5,10,5,,2.8,1E5,0.25
"""
CENTERS = [[5, 5, 2.5], [12.5, 5, 1.25], [17.5, 5, 2.5]]
SIZES = [[10, 10, 5], [5, 10, 2.5], [5, 10, 5]]


def read(folder, text, **options):
    (folder / "model.csv").write_text(text)
    return ox.read_blocks(folder / "model.csv", **options)


def test_a_datamine_model_keeps_its_cells(tmp_path):
    model = read(tmp_path, DATAMINE, density="sg")
    assert (model.centers.tolist(), model.sizes.tolist()) == (CENTERS, SIZES)
    assert (model.domains.tolist(), model.density.tolist()) == (["01", "02", ""], [2.7, 3.1, 2.8])
    assert model.table["PIT"].tolist() == ["007", "NA", "1E5"]
    assert_array_equal(model.table["AU"], [-99, np.nan, 0.25])


@pytest.mark.parametrize(
    "header",
    [
        "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z",
        "X,Y,Z,dX,dY,dZ",
        "xcentre,ycentre,zcentre,xlength,ylength,zlength",
        "East,North,RL,size X,size Y,size Z",
    ],
)
def test_other_packages_names_are_found(header):
    model = ox.read_blocks(pd.DataFrame(np.c_[CENTERS, SIZES], columns=header.split(",")))
    assert (model.centers.tolist(), model.sizes.tolist()) == (CENTERS, SIZES)


def test_columns_can_be_named_and_sizes_given():
    frame = pd.DataFrame({"a": [1, 3], "b": [1, 1], "w": [2, 2], "rock": ["p", "q"]})
    model = ox.read_blocks(frame, coords=["a", "b"], sizes=(2, 4), domain="rock")
    assert (model.sizes.tolist(), model.domains.tolist()) == ([[2, 4], [2, 4]], ["p", "q"])
    assert ox.read_blocks(frame, coords=["a", "b"], sizes=["w", "b"]).sizes[0].tolist() == [2, 1]


def test_centroids_in_the_models_frame_are_turned_about_its_origin(tmp_path):
    model = read(tmp_path, DATAMINE, rotation=90, origin=(1000, 2000, 50))
    assert_allclose(model.centers[1], [1005, 1987.5, 51.25])


def test_a_rotated_datamine_model_is_placed_by_its_own_columns():
    """Clockwise about z, y points east. Clockwise about the new x, it then points down."""
    own = {"X0": 1000, "Y0": 2000, "Z0": 50, "XMORIG": 0, "YMORIG": 10, "ZMORIG": 0}
    own |= {"ANGLE1": 90, "ANGLE2": 30, "ANGLE3": 0, "ROTAXIS1": 3, "ROTAXIS2": 1, "ROTAXIS3": 0}
    sizes = {"XINC": 2, "YINC": 2, "ZINC": 2}
    model = ox.read_blocks(pd.DataFrame({"XC": [0, 4], "YC": [12, 10], "ZC": 0} | sizes | own))
    assert_allclose(model.centers, [[1000 + 3**0.5, 2000, 49], [1000, 1996, 50]])
    assert_allclose(model.rotation, (90, -30, 0))


def test_a_rotation_that_is_not_given_is_pointed_out(recwarn):
    centers = ox.Grid((500, 800), 10, (12, 15), rotation=25).centers
    frame = pd.DataFrame(centers.round(2), columns=["x", "y"])
    ox.read_blocks(frame, sizes=10, rotation=25)
    assert not recwarn
    with pytest.warns(ox.DataWarning, match="If the model is rotated"):
        ox.read_blocks(frame, sizes=10)


def test_repeated_blocks_and_missing_densities_are_counted(tmp_path):
    with pytest.warns(ox.DataWarning, match="1 block has the centroid of an earlier.* line 5"):
        read(tmp_path, DATAMINE + DATAMINE.splitlines()[1])
    with pytest.warns(ox.DataWarning, match="2 blocks have no AU.* lines 2, 3"):
        assert read(tmp_path, DATAMINE, density="AU").density.tolist() == [0, 0, 0.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.5,5", "?,5", r"XC has '\?', which is no coordinate, in line 3"),
        ("5,10,2.5", "0,10,2.5", "XINC has '0', which is no size, in line 3"),
        ("3.1", "heavy", "SG has 'heavy', which is no density, in line 3"),
        ("ZINC", "ZN", "no columns of 3 sizes"),
        ("XC,YC,ZC", "A,B,C", "centroids were not found"),
        ("PIT", "DOMAIN", "could be in ZONE, DOMAIN"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(ox.InputError, match=message):
        read(tmp_path, DATAMINE.replace(old, new), density="SG")


def test_a_damaged_file_gives_a_model_or_an_input_error(tmp_path, recwarn):
    rng, read_well = np.random.default_rng(0), 0
    for rows in rng.integers(1, 4, 120):
        data = bytearray((DATAMINE + DATAMINE.partition("\n")[2] * rows).encode())
        for at in rng.integers(0, len(data), rng.integers(1, 4)):
            data[at] = rng.choice(list(b',;"\n\0\xff -.e09'))
        (tmp_path / "model").write_bytes(data)
        try:
            read_well += len(ox.read_blocks(tmp_path / "model", density="SG")) > 0
        except ox.InputError:
            continue
    assert 10 < read_well < 110
