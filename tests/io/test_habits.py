"""Other countries' names, other programs' layouts, and coordinates on the globe."""

import json
import shutil
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SITES = pd.DataFrame(
    {"Longitude": [25.0, 25.005, 25.0], "Latitude": [65.0, 65.0, 65.005], "Pb": [1.5, 20.0, 3.0]}
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, "utf-8")
        return tmp_path / "file"

    return save


def are_the_sites(samples):
    east, north = SITES["Longitude"], SITES["Latitude"]
    metres = pyproj.Geod(ellps="WGS84").inv([25, 25], [65, 65], east[1:], north[1:])[2]
    assert_allclose(np.linalg.norm(samples.coords[1:] - samples.coords[0], axis=1), metres, 1e-3)
    assert list(samples.values) == list(SITES["Pb"])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Longitude,Latitude,Pb", {}),
        ("LONG_DD,lat (°N),Pb", {}),
        ("X,Y,Pb", {"crs": 4326}),
        ("Lon,Lat,Pb", {"coords": ["Lat", "Lon"]}),
        ("Lon,Lat,Pb", {"crs": "EPSG:3067"}),
    ],
)
def test_degrees_are_projected(saved, header, options):
    path = saved(SITES.to_csv(index=False, header=header.split(",")))
    with pytest.warns(ox.DataWarning, match="are projected to"):
        are_the_sites(samples := ox.read_samples(path, "Pb", **options))
    assert samples.crs.to_epsg() == (3067 if options.get("crs") == "EPSG:3067" else 32635)


def test_degrees_under_x_and_y_are_pointed_out(saved):
    with pytest.warns(ox.DataWarning, match="X and Y look like degrees.* set crs"):
        ox.read_samples(saved(SITES.to_csv(index=False, header=["X", "Y", "Pb"])), "Pb")


def test_projected_columns_come_before_degrees_and_yttrium_does_not(saved):
    both = SITES.assign(East=[1000, 2000, 3000], North=5000).to_csv(index=False)
    assert list(ox.read_samples(saved(both), "Pb").coords[:, 0]) == [1000, 2000, 3000]
    are_the_sites(ox.read_samples(saved(SITES.assign(Y=[9, 8, 7]).to_csv(index=False)), "Pb"))


def layer():
    points = geopandas.points_from_xy(SITES["Longitude"], SITES["Latitude"])
    cells = {"Site": ["007", "008", "009"], "Pb": ["<3", "20", "3"], "Y": [9, 8, 7]}
    return geopandas.GeoDataFrame(cells, geometry=points, crs=4326)


@pytest.mark.parametrize("crs", [4326, 3067])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "zip", "parquet"])
def test_layers_of_points(tmp_path, suffix, crs):
    path, points = tmp_path / f"sites.{suffix}", layer().to_crs(crs)
    if suffix == "zip":
        points.to_file(tmp_path / "sites.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in ("shp", "shx", "dbf", "prj"):
                archive.write(tmp_path / f"sites.{part}", f"folder/sites.{part}")
    else:
        (points.to_parquet if suffix == "parquet" else points.to_file)(path)
    if suffix != "shp":
        path = shutil.move(path, tmp_path / "misnamed.csv")
    are_the_sites(samples := ox.read_samples(path, "Pb"))
    assert samples.crs.to_epsg() == (32635 if crs == 4326 else crs)
    assert list(ox.read_table(path)["Site"]) == ["007", "008", "009"]


def test_layers_that_cannot_be_read_say_why(tmp_path, saved):
    for name in ("old", "new"):
        layer().to_file(tmp_path / "two.gpkg", layer=name)
    with pytest.raises(ox.InputError, match="layers: old, new. Set sheet"):
        ox.read_table(tmp_path / "two.gpkg")
    are_the_sites(ox.read_samples(tmp_path / "two.gpkg", "Pb", sheet="new"))
    layer().to_file(tmp_path / "lone.shp")
    (tmp_path / "lone.dbf").unlink()
    with pytest.raises(ox.InputError, match="no .dbf file beside it"):
        ox.read_table(tmp_path / "lone.shp")
    document = json.loads(layer().to_json())
    document["features"][1]["geometry"] = None
    with pytest.raises(ox.InputError, match="on line 2, which is no coordinate"):
        ox.read_samples(saved(json.dumps(document)), "Pb")
    document["features"][1]["geometry"] = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    with pytest.raises(ox.InputError, match="not points in line 2"):
        ox.read_table(saved(json.dumps(document)))


@pytest.mark.parametrize("word", ["<PQL", "ND", "BDL", "<LOD", "< DL", "n.d.", "tr", "<L.D."])
def test_a_non_detect_needs_its_limit(saved, word):
    path = saved("X,Mo\n" + "".join(f"{x},{mo}\n" for x, mo in enumerate([word] * 3 + [2, 3, 7])))
    with pytest.raises(ox.InputError, match="line 2, 3, 4.* detection_limit.* raises the mean"):
        ox.read_samples(path, "Mo")
    assert ox.read_samples(path, "Mo", detection_limit=1).mean == 2.25
    assert ox.read_table(path, detection_limit=1, below=1)["Mo"].mean() == 2.5
    for read in (ox.read_table, lambda path: ox.read_samples(path, "Mo", text="missing")):
        with pytest.warns(ox.DataWarning, match="raises the mean"):
            read(path)


def test_non_detects_are_neither_a_header_nor_a_code(saved):
    path = saved("State,Mo,Cd\n" + "ND,ND,ND\n" * 9 + "ND,4,1\n")
    assert list(ox.read_table(path, labels="State", detection_limit=2)["Mo"]) == [1] * 9 + [4]
    assert set(ox.read_table(path)["State"]) == {"ND"}


ROWS = "".join(f"H{k // 4},{1000 + 7 * k},{2000 + k % 3},{90 - 2 * (k % 4)},1\n" for k in range(12))


@pytest.mark.parametrize(
    "header",
    [
        "Sondaje,X,Y,Cota",
        "ID_Sondaje,Este,Norte,Elevación",
        "Furo,Leste,Norte,Elevação",
        "Sondage,Est,Nord,Altitude",
        "Drillhole Number,XCOO,YCOO,ZCOO",
        "Well ID,collar_x,collar_y,collar_z",
    ],
)
def test_other_usual_names(saved, header):
    samples = ox.read_samples(saved(f"{header},Au\n{ROWS}"), "Au")
    assert list(samples.coords[1]) == [1007, 2001, 88] and samples.holes[4] == "H1"


def test_a_surer_name_is_not_in_doubt(saved):
    path = saved("BHID,Hole Number,X,Y,Z,Cota,Au\nA,1,1000,2000,3,4,5\nB,1,1000,2000,6,7,8\n")
    samples = ox.read_samples(path, "Au")
    assert (list(samples.holes), list(samples.coords[:, 2])) == (["A", "B"], [3, 6])


@pytest.mark.parametrize(
    ("header", "remark"),
    [
        ("BHID,X,Y,Vysota", "If Vysota is their elevation"),
        ("Name,X,Y,Bench", "If Bench is their elevation"),
        ("Name,X,Y,Z", "3-D and have no hole names"),
    ],
)
def test_a_missed_column_is_suspected(saved, header, remark):
    with pytest.warns(ox.DataWarning, match=remark):
        ox.read_samples(saved(f"{header},Au\n{ROWS}"), "Au")


@pytest.mark.parametrize(
    ("column", "units", "mixed"),
    [
        ("units", ["ppm", "pct"], True),
        ("Cu_UOM", ["%", "ppb"], True),
        ("Measure", ["ppm", "%"], True),
        ("units", ["ppm", "g/t"], False),
        ("Au_unit", ["ppm", "ppb"], False),
        ("Unit", ["Shale", "Tuff"], False),
    ],
)
def test_two_units_are_pointed_out(saved, recwarn, column, units, mixed):
    frame = pd.DataFrame({"X": range(6), "Cu": [100, 0.02, 300, 0.04, 200, 3], "Au": 1})
    ox.read_samples(saved(frame.assign(**{column: units * 3}).to_csv(index=False)), "Cu")
    assert ["several units" in str(each.message) for each in recwarn] == [True] * mixed


@pytest.mark.parametrize(
    "body",
    [
        "1 1 2.5\n2 4 -9966699\n3 5 0.5\n",
        "1,1,2.5\n2,4,-9966699\n3,5,.5\n",
        "1, 1, 2.5,\n2 ,4 ,-9966699\n3, 5 0.5\n",
        "1 1\n2.5\n2 4\n-9966699\n3 5\n0.5\n",
        "1,1,\n2.5\n2\n4\n-9966699.0\n3,5,5D-1\n",
        "2*1 2.5\n2,4,,\n3 5 0.5\n",
        "1 1\n2,5\n2 4\n-999\n3 5\n0,5\n",
    ],
)
def test_geo_eas_rows_are_read_as_fortran_does(saved, body):
    table = ox.read_table(saved("Title\n3\nX\nY\nAu\n" + body))
    assert_array_equal(table, [[1, 1, 2.5], [2, 4, np.nan], [3, 5, 0.5]])


def test_short_geo_eas_rows_are_not_joined(saved):
    with pytest.raises(ox.InputError, match="Line 6 has 1 values"):
        ox.read_table(saved("Title\n2\nX\nAu\n1 2\n3\n4\n5 6\n7 8\n"))


def book():
    made = openpyxl.Workbook()
    for row in (["BHID", "X", "Au", "AuEq"], ["A", 1, 2], [None, 2, 3], ["B", 3, 4], [None, 4, 5]):
        made.active.append(row)
    return made


def test_merged_cells_are_filled_down_and_hidden_sheets_passed_over(tmp_path):
    made = book()
    for span in ("A2:A3", "A4:A5"):
        made.active.merge_cells(span)
    made.copy_worksheet(made.active).sheet_state = "hidden"
    made.save(tmp_path / "a.xlsx")
    with pytest.warns(ox.DataWarning, match="filled down the merged cells"):
        assert list(ox.read_samples(tmp_path / "a.xlsx", "Au").holes) == list("AABB")
    assert len(ox.read_table(tmp_path / "a.xlsx", sheet="Sheet Copy")) == 4


@pytest.mark.parametrize("value", ["", "0", "7"])
def test_formulas_need_a_saved_value(tmp_path, value):
    made, path = book(), tmp_path / "b.xlsx"
    for line in range(2, 6):
        made.active[f"D{line}"] = f"=C{line}*2"
    made.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for empty in ("<v />", "<v/>", "<v></v>"):
                text = text.replace(empty, f"<v>{value}</v>")
            new.writestr(name, text)
    assert list(ox.read_samples(path, "Au").values) == [2, 3, 4, 5]
    if value == "7":
        assert list(ox.read_samples(path, "AuEq").values) == [7] * 4
    else:
        with pytest.raises(ox.InputError, match="AuEq has formulas with no saved value on line 2"):
            ox.read_samples(path, "AuEq", text="missing")


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_too_many_columns_are_refused(saved, separator):
    names = separator.join(f"c{k}" for k in range(20_000))
    with pytest.raises(ox.InputError, match="20,000 columns is more than the limit of 16,384"):
        ox.read_table(saved("\n".join([names, *[separator.join("1" * 20_000)] * 3])))


def test_repeated_names_are_numbered_in_one_pass(saved):
    table = ox.read_table(saved(",".join(["Au"] * 2_000) + "\n" + ",".join("1" * 2_000)))
    assert list(table)[-2:] == ["Au (1999)", "Au (2000)"]


def test_the_header_s_line_can_be_named(saved, tmp_path):
    text = 'Lab;"Batch\nX,Y,Job,Client\n\nSite,1990,2000\nA,1.5,2\nB,3,4\n'
    assert ox.read_table(saved(text), header=4)["1990"].tolist() == [1.5, 3]
    with pytest.raises(ox.InputError, match="line 3, which is empty"):
        ox.read_table(saved(text), header=3)
    made = openpyxl.Workbook()
    for row in (["X", "Y", "Job"], ["Site", 1990, 2000], ["A", 1.5, 2]):
        made.active.append(row)
    made.save(tmp_path / "a.xlsx")
    assert list(ox.read_table(tmp_path / "a.xlsx", header=2)) == ["Site", "1990", "2000"]
