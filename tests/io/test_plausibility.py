"""Ordinary tables that could give a wrong number in silence, in Python and through the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import said_by

import outlier_ext as ox
from outlier_ext.cli import main
from outlier_ext.cli.inputs import read_inputs
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings

XYZ = ["x", "y", "z"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(**files):
    for name, table in files.items():
        Path(name).write_text(
            table if isinstance(table, str) else table.to_csv(index=False), "utf-8"
        )


def command_reads(flags, **files):
    """The samples of gold as both commands read them, and what they print of it."""
    save(**files)
    line = parsed(f"study a --value Au --out o {flags}".split())
    inputs = read_inputs(Settings(line), "always", need_holes=True)
    return inputs.supports[0], " ".join(inputs.summary(*inputs.supports))


def collars(count=30, east=500_000, north=7_000_000):
    place = np.arange(count)
    columns = {"BHID": [f"H{k}" for k in place], "X": east + 25.0 * (place % 6)}
    return pd.DataFrame(columns | {"Y": north + 25.0 * (place // 6), "Z": 300.0})


def assays(holes, count=3):
    rows = [(hole, 10 * k, 10 * k + 10, 1.0 + k) for hole in holes for k in range(count)]
    return pd.DataFrame(rows, columns=["BHID", "From", "To", "Au"])


# Collars on every row

ONE_TABLE = assays(["H0", "H1"]).merge(collars(2).assign(AZ=[90, 0], DIP=[-30, -90]))
ONE_TABLE = ONE_TABLE.rename(columns={axis: f"{axis}COLLAR" for axis in "XYZ"})
DEPTHS = np.array([5, 15, 25])
DOWN_THE_HOLES = np.r_[
    np.c_[500_000 + DEPTHS * 3**0.5 / 2, [7e6] * 3, 300 - DEPTHS / 2],
    np.c_[[500_025] * 3, [7e6] * 3, 300 - DEPTHS],
]


def first_rows_only(table):
    table = table.copy()
    table.loc[table["From"] > 0, ["XCOLLAR", "YCOLLAR", "ZCOLLAR", "AZ", "DIP"]] = np.nan
    return table


@pytest.mark.parametrize(
    "table",
    [
        ONE_TABLE,
        ONE_TABLE.rename(columns={"XCOLLAR": "East", "YCOLLAR": "North", "ZCOLLAR": "RL"}),
        ONE_TABLE.assign(DIP=-ONE_TABLE["DIP"]),
        first_rows_only(ONE_TABLE),
    ],
)
def test_collars_on_the_assays_rows_are_desurveyed(table):
    support, summary = command_reads("", a=table)
    samples, said = said_by(ox.read_samples, "a", "Au")
    composites, warned = said_by(ox.composite, "a", 10, "Au")
    for found in (support.table[XYZ], support.derived[XYZ], samples.coords, composites[XYZ]):
        assert_allclose(found, DOWN_THE_HOLES, rtol=0, atol=1e-6)
    assert all("desurveyed with AZ and DIP" in text for text in (summary, said, warned))


def test_such_a_table_takes_a_survey_or_has_its_own_bends():
    survey = pd.DataFrame({"BHID": "H0", "At": DEPTHS, "AZ": 90, "DIP": [-30, -40, -50]})
    holes = ONE_TABLE[:3]
    expected = ox.desurvey(assays(["H0"]), collars(1), survey)[XYZ]
    bare = holes.drop(columns=["AZ", "DIP"])
    assert_allclose(command_reads("--survey s", a=bare, s=survey)[0].table[XYZ], expected)
    assert_allclose(command_reads("", a=holes.assign(DIP=survey["DIP"]))[0].table[XYZ], expected)
    support, summary = command_reads("", a=bare)
    assert list(support.table["z"]) == [295, 285, 275] and "taken as vertical" in summary


def test_a_dip_that_cannot_be_read_is_not_taken_as_vertical():
    save(a=ONE_TABLE.assign(DIP="(60)"))
    with pytest.raises(ox.InputError, match="no number for the depth, azimuth or dip: hole H0"):
        ox.read_samples("a", "Au")


def test_a_direction_under_an_unusual_name_is_asked_for():
    with pytest.raises(ox.InputError, match="like azimuth. Set columns to collar.azimuth=NAME"):
        command_reads("", a=ONE_TABLE.rename(columns={"AZ": "Heading"}))
    summary = command_reads("", a=ONE_TABLE.rename(columns={"DIP": "Drill_Angle"}))[1]
    assert "If Drill_Angle is the dip, set --columns to collar.dip=NAME" in summary
    support = command_reads("--columns collar.dip=Drill_Angle")[0]
    assert_allclose(support.table[XYZ], DOWN_THE_HOLES, rtol=0, atol=1e-6)


def test_dips_that_all_start_near_0_may_be_from_the_vertical():
    survey = pd.DataFrame({"BHID": "H0", "Depth": [0, 20], "Az": 90, "Dip": [0.5, 3]})
    assert "set down to zero" in said_by(ox.desurvey, assays(["H0"]), collars(1), survey)[1]


def test_samples_at_one_point_are_named_where_they_cannot_be_desurveyed():
    assert (
        "one point in 2 of 2 holes: H0, H1"
        in command_reads("", a=ONE_TABLE.drop(columns=["From", "To"]))[1]
    )
    located = assays(["H0", "H1", "H2"]).merge(collars(3))
    located.loc[3:, "Z"] -= located["From"]
    support, summary = command_reads("", a=located)
    assert "one point in 1 of 3 holes: H0" in summary
    assert_array_equal(support.table["z"], located["Z"])


def test_coordinates_that_disagree_with_the_depths_or_the_dip_are_named():
    located = assays(["H0", "H1"], 9).merge(collars(2))
    located["Z"] -= located["From"]
    assert "hole" not in command_reads("", a=located.assign(Dip=-90))[1].partition("Kept")[2]
    summary = command_reads("", a=located.assign(Dip=[-90] * 9 + [-60] * 9))[1]
    assert "straight down in H1, where Dip" in summary
    located.loc[4, "X"] += 300
    assert "than their depths allow: hole H0 (line 6, 7)" in command_reads("", a=located)[1]
    assert (
        "16 samples lie at another's point"
        in command_reads(
            "", a=located.drop(columns="BHID").assign(X=[1] * 9 + [9] * 9, Z=[5] * 9 + [7] * 9)
        )[1]
    )


# Far from all the others


def swapped(count=4):
    table = collars()
    table.loc[: count - 1, ["X", "Y"]] = table.loc[: count - 1, ["Y", "X"]].to_numpy(copy=True)
    return table


@pytest.mark.parametrize("command", ["topcut", "study"])
def test_swapped_collars_are_named_by_both_commands(command, capsys):
    save(a=assays(collars()["BHID"]), c=swapped())
    assert main(f"{command} a --collar c --value Au --out o".split()) == 2
    message = capsys.readouterr().err
    assert "hole H0, H1, H2, H3 (line 2, 3, 4, 5)" in message and "swapped" in message


@pytest.mark.parametrize(
    ("table", "count"),
    [
        (swapped(1), 1),
        (swapped(12), 12),
        (collars().replace({"X": {500_000: 0}}), 5),
        (collars().replace({"Y": {7_000_000: 700_000}}), 6),
    ],
)
def test_mistaken_collars_are_refused_left_out_or_kept(table, count):
    holes = assays(table["BHID"])
    with pytest.raises(ox.InputError, match="collars lie far from all the others: hole H0"):
        ox.desurvey(holes, table)
    for options in ({"faults": "skip"}, {"distant": "skip"}):
        located, said = said_by(ox.desurvey, holes, table, **options)
        assert located["x"].isna().sum() == 3 * count and "They are left out" in said
    assert (
        len(command_reads("--collar c --distant skip", a=holes, c=table)[0].table) == 90 - 3 * count
    )
    support, summary = command_reads("--collar c --distant keep")
    assert len(support.table) == 90 and "They are kept" in summary
    assert 15 < ox.cell_size(support.samples)[0] < 35


def test_topcut_names_swapped_samples_and_lays_no_cells_over_them(capsys):
    save(a=swapped().assign(Au=np.arange(30.0), Z=np.arange(30)))
    assert main(["topcut", "a", "--value", "Au"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "hole H0, H1, H2, H3" in printed and "Weights: equal" in printed


def test_a_satellite_is_named_and_sets_no_cell():
    sites = collars().drop(columns=["BHID", "Z"]).assign(Au=1.0)
    sites.loc[:2, "X"] += 4_000
    save(a=sites)
    samples, said = said_by(ox.read_samples, "a", "Au")
    assert len(samples) == 30 and "far from all the others: line 2, 3, 4." in said
    assert_array_equal(ox.cell_size(samples), ox.cell_size(samples.coords[3:]))


def test_a_lost_sign_among_degrees_is_refused_and_the_date_line_is_not():
    sites = pd.DataFrame({"Lon": np.linspace(179.9, 180.1, 21), "Lat": -17.0, "Au": 1.0})
    save(a=sites.assign(Lon=(sites["Lon"] + 180) % 360 - 180))
    assert "far from" not in said_by(ox.read_samples, "a", "Au")[1]
    save(a=sites.assign(Lon=np.r_[-25, sites["Lon"][1:] - 155]))
    with pytest.raises(ox.InputError, match="far from all the others: line 2"):
        ox.read_samples("a", "Au")


@pytest.mark.parametrize("seed", range(3))
def test_sound_surveys_raise_no_alarm(seed):
    """A dense patch in a sparse survey, and fans of holes from two places."""
    rng = np.random.default_rng(seed)
    sites = np.r_[rng.normal(5_000, 5, (200, 2)), rng.uniform(0, 10_000, (60, 2))]
    save(a=pd.DataFrame(sites, columns=["X", "Y"]).assign(Au=1))
    assert said_by(ox.read_samples, "a", "Au")[1] == ""
    fans = collars().assign(X=rng.normal(1_000, 0.5, 30) + 120 * (np.arange(30) > 24), Y=2_000)
    survey = fans[["BHID"]].assign(At=0, Az=rng.uniform(0, 360, 30), Dip=-50)
    assert said_by(ox.desurvey, assays(fans["BHID"]), fans, survey)[1] == ""


def test_a_collar_at_a_height_of_0_is_named():
    table = collars().assign(Z=np.r_[0, np.linspace(900, 950, 29)], Dip=-90)
    assert "elevation is 0 for hole H0" in said_by(ox.desurvey, assays(table["BHID"]), table)[1]


# Zones

LONGITUDE, LATITUDE = np.linspace(-78.2, -77.8, 12), np.linspace(40, 40.2, 12)[::-1]
ZONES = np.where(LONGITUDE < -78, 17, 18)
IN_OWN_ZONE = np.array(
    [
        pyproj.Proj(proj="utm", zone=zone, ellps="WGS84")(east, north)
        for east, north, zone in zip(LONGITUDE, LATITUDE, ZONES.tolist(), strict=True)
    ]
)
TWO_ZONES = pd.DataFrame(IN_OWN_ZONE, columns=["Easting", "Northing"]).assign(Au=1.0)


@pytest.mark.parametrize("zones", [{"UTM_Zone": ZONES}, {"Zone": [f"{z}T" for z in ZONES]}, {}])
def test_degrees_serve_where_the_eastings_are_from_two_zones(zones):
    table = TWO_ZONES.assign(Longitude=LONGITUDE, Latitude=LATITUDE, **zones)
    across = pyproj.Geod(ellps="WGS84").inv(-78.2, 40.2, -77.8, 40)[2]
    support, summary = command_reads("", a=table)
    holes = table.assign(BHID=collars(12)["BHID"], RL=np.arange(12))
    located, said = said_by(ox.desurvey, assays(holes["BHID"], 1), holes)
    for points in (support.samples.coords, located[["x", "y"]].to_numpy()):
        assert np.linalg.norm(points[-1] - points[0]) == pytest.approx(across, rel=1e-3)
    assert "Longitude and Latitude are used" in summary and "Latitude are used" in said


@pytest.mark.parametrize("name", ["UTM Zone", "Zone", "Zone_No", "Projection"])
def test_two_zones_with_no_degrees_are_refused_unless_the_columns_are_named(name):
    save(a=TWO_ZONES.assign(**{name: ZONES}))
    with pytest.raises(ox.InputError, match=r"several zones \(17, 18\)"):
        ox.read_samples("a", "Au")
    samples, said = said_by(ox.read_samples, "a", "Au", ["Easting", "Northing"], distant="keep")
    assert_allclose(samples.coords, IN_OWN_ZONE)
    assert "taken to be in one" in said


def test_domain_codes_are_no_zones_and_nor_is_one_zone_stretched():
    stretched = np.transpose(pyproj.Proj(proj="utm", zone=17, ellps="WGS84")(LONGITUDE, LATITUDE))
    table = TWO_ZONES.assign(Easting=stretched[:, 0], Northing=stretched[:, 1], Zone=ZONES)
    save(a=table.assign(Longitude=LONGITUDE, Latitude=LATITUDE))
    samples, said = said_by(ox.read_samples, "a", "Au")
    assert said == "" and np.allclose(samples.coords, stretched)


# Units

IN_METRES = "BHID,East_m,North_m,RL_m\nA,1000,2000,300\n"
FEET = "BHID,From_ft,To_ft,Au\nA,0,50,1\nA,50,150,3\n"
VERTICAL = "BHID,Depth,Az,Dip\nA,0,0,-90\n"


@pytest.mark.parametrize(
    ("files", "z", "words"),
    [
        ({"a": FEET}, 269.52, "Depths are in ft, and are converted to m"),
        ({"a": FEET.replace("_ft", " (feet)")}, 269.52, "converted to m"),
        ({"a": FEET.replace("_ft", "Ft")}, 269.52, "converted to m"),
        ({"a": FEET.replace("_ft", "").replace("Au", "Au\n,ft,ft,g/t")}, 269.52, "converted to m"),
        ({"a": FEET.replace("_ft", "_cm")}, 299, "Depths are in cm"),
        ({"a": FEET.replace("_ft", " (in)")}, 297.46, "converted to m"),
        (
            {"a": FEET, "c": "BHID,Lon_WGS84,GDA94_Lat,Elev\nA,27,65,300\n"},
            269.52,
            "converted to m",
        ),
        ({"a": FEET, "c": IN_METRES.replace("RL_m", "RL_ft")}, 60.96, "RL_ft is converted"),
        ({"a": FEET, "c": IN_METRES.replace("_m", "")}, 200, "are taken to be in ft"),
        ({"a": FEET, "c": IN_METRES.replace("_m", "_ft")}, 200, "Depth states no unit"),
    ],
)
def test_depths_take_the_collars_unit(files, z, words):
    support, summary = command_reads(
        "--collar c --survey s", **{"c": IN_METRES, "s": VERTICAL} | files
    )
    located, said = said_by(ox.desurvey, "a", "c", "s")
    assert [support.table["z"].iloc[1], located["z"][1]] == pytest.approx([z, z])
    assert words in summary and words in said and list(located["length"]) == [50, 100]


def test_a_survey_and_a_log_take_the_assays_unit():
    bent = "BHID,Depth (m),Az,Dip\nA,0,90,-90\nA,30.48,90,-45\n"
    files = {"a": FEET.replace("_ft", " (m)"), "c": IN_METRES}
    expected = command_reads("--collar c --survey s", s=bent, **files)[0].table[XYZ]
    in_feet = bent.replace("(m)", "(ft)").replace("30.48", "100")
    log = "BHID,From_ft,To_ft,Rock\nA,0,100,p\nA,100,500,q\n"
    support, summary = command_reads("--collar c --survey s", s=in_feet)
    assert_allclose(support.table[XYZ], expected)
    assert "Depth (ft) is converted from ft to m" in summary
    support = command_reads("--geology g --collar c --composite 500", g=log)[0]
    assert list(support.table["to"]) == pytest.approx([30.48, 150])


def test_composites_in_feet_lie_on_the_hole_even_from_a_saved_table():
    save(a=FEET, c=IN_METRES, s=VERTICAL)
    located = said_by(ox.desurvey, "a", "c", "s")[0]
    save(saved=located)
    expected = 300 - 0.3048 * np.array([15, 45, 75, 105, 135])
    for table in (located, "saved"):
        assert_allclose(ox.composite(table, 30, "Au")["z"], expected)
    assert_allclose(ox.composite(located[:1], 30, "Au")["z"], [expected[0], 300 - 0.3048 * 40])
    support = command_reads("--collar c --survey s --composite 30")[0]
    assert_allclose(support.table["z"], expected)
    assert (support.length_unit, support.depth_unit) == ("m", "ft")


@pytest.mark.parametrize(
    ("text", "value", "units"),
    [
        ("X_m,Y_m,Au_gpt\n1,2,3\n", "Au_gpt", ("g/t", "m")),
        ("X,Y,Cu\nft,ft,%\n1,2,3\n", "Cu", ("%", "ft")),
        ("X,Y,Au,Units\n1,2,3,PPB\n", "Au", ("ppb", None)),
        ("Lon,Lat,Pb (mg/kg)\n25.5,65,3\n", "Pb", ("mg/kg", "m")),
        ("X,Y,Au\n1,2,3\n", "Au", (None, None)),
    ],
)
def test_the_units_that_a_file_states_are_kept(text, value, units):
    save(a=text)
    samples = said_by(ox.read_samples, "a", value)[0].select([0])
    assert (samples.grade_unit, samples.length_unit) == units


def test_an_elevation_in_feet_is_converted():
    save(a="Easting_m,Northing_m,Elev_ft,Au\n1,2,100,3\n1,5,200,3\n")
    samples, said = said_by(ox.read_samples, "a", "Au")
    assert_allclose(samples.coords[:, 2], [30.48, 60.96])
    assert "Elev_ft is converted from ft to m" in said


# One elevation

FLAT = collars().drop(columns="BHID").assign(Z=0, Au=1.0)


@pytest.mark.parametrize("z", [0, 412.5, np.nan])
def test_samples_at_one_elevation_are_2d(z):
    support, summary = command_reads("", a=FLAT.assign(Z=z))
    samples, said = said_by(ox.read_samples, "a", "Au")
    assert support.samples.dim == samples.dim == 2
    assert "taken as 2-D" in summary and "taken as 2-D" in said and "are 3-D" not in said


@pytest.mark.parametrize(
    ("flags", "dim"),
    [
        ("--coords X Y Z", 3),
        ("--block-size 5 5 2", 3),
        ("--structure spherical 1 90 90 9", 3),
        ("--block-model solid", 3),
        ("--block-model flat", 2),
        ("--block-size 5", 2),
    ],
)
def test_a_bench_stays_3d_for_blocks_that_are(flags, dim):
    files = {"solid": "XC,YC,ZC\n1,1,0\n", "flat": "XC,YC\n1,1\n"}
    assert command_reads(flags, a=FLAT, **files)[0].samples.dim == dim


# Rows that describe the columns, and columns with no name

SAMPLES = "S1,1,20\nS2,ND,30\nS3,3,<5\n"


@pytest.mark.parametrize(
    "head",
    [
        "SAMPLE,Au,Cu\nUNITS,ppm,%\nDETECTION,0.01,5\n",
        "ELEMENTS,Au,Cu\nUNITS,ppm,%\nDETECTION,0.01,5\nMETHOD,FA25,4A\nUDETECTION,10,1000\n",
        "Report 12\nAnalyte Symbol,Au,Cu\nUnit Symbol,ppm,%\nDetection Limit,0.01,5\n",
        "Sample,Au,Cu\nUnits,ppm,%\nPrecision,0.1,1\nLDL,0.01,5\n",
        "Sample,Au,Cu\nLOR,0.01,5\n,ppm,%\n",
        "Sample,Au (ppm),Cu (%)\nLower det. limit (ppm),<0.01,<5\n",
        "SAMPLE,Au,Cu\nDESCRIPTION,ppm,%\n,0.01,5\n",
        "Method,FA430,MA300\nUnit,PPM,%\nMDL,0.01,5\nSample,Au,Cu\n",
    ],
)
def test_a_laboratory_s_rows_are_used_and_listed(head):
    save(a=head + SAMPLES)
    table = ox.read_table("a")
    assert table.iloc[:, 1:].to_numpy().tolist() == [[1, 20], [0.005, 30], [3, 2.5]]
    assert list(table.attrs["units"].values()) == ["ppm", "%"]
    assert "skipped line" in table.attrs["notes"][0]


def test_such_a_row_s_label_may_be_in_any_column():
    save(a="Au,SAMPLE\nppm,UNITS\n0.01,DETECTION\n1,S1\n3,S2\n")
    assert list(ox.read_table("a")["Au"]) == [1, 3]


def test_the_command_lists_a_row_of_limits(capsys):
    save(a="SAMPLE,Au\nUNITS,ppm\nDETECTION,0.01\nS1,1\nS2,3\n")
    assert main(["topcut", "a", "--value", "Au"]) == 0
    printed = capsys.readouterr().out
    assert "skipped line 2, 3 (UNITS, DETECTION)" in printed and "Kept 2 of 2 rows" in printed


def test_a_second_batch_s_rows_are_set_aside_and_other_units_pointed_out():
    head = "SAMPLE,Au,Cu\nUNITS,ppm,%\nLOD,0.01,5\n"
    save(a=head + SAMPLES + head.replace("ppm", "ppb") + SAMPLES.replace("S", "T"))
    table = ox.read_table("a")
    assert len(table) == 6 and "line 8 gives other units" in table.attrs["notes"][-1]


def test_a_hole_or_a_domain_may_be_named_like_such_a_row():
    save(a="Zone,X,Y,Au\nLOD,1,2,3\nHALO,2,2,1\n", b="Type,Au,Cu\nsoil,NS,NS\nrock,1,2\nrock,2,3\n")
    assert list(ox.read_table("a")["Au"]) == [3, 1] and len(ox.read_table("b")) == 3


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_note_beside_the_table_is_set_aside(suffix):
    log = "BHID,FROM,TO,LITH,,\nA,0,2,p,,\nA,2,4,q,,relogged\n,,,,,note\n"
    save(a="BHID,FROM,TO,Au\nA,0,4,1\n", **{"g.csv": log})
    pd.read_csv("g.csv", header=None).to_excel("g.xlsx", header=False, index=False)
    save(a=pd.read_csv("a").assign(X=1, Y=2))
    support, summary = command_reads(f"--geology g.{suffix} --composite 9")
    assert list(support.table["domain"]) == ["p", "q"]
    assert "line 4 (nothing under any name)" in summary and "line 3 has cells past" in summary


def test_so_is_a_note_in_a_column_that_is_not_used():
    log = "BHID,FROM,TO,LITH,Comment\nA,0,4,p,\n,,,,relogged\n"
    files = {"a": "BHID,FROM,TO,Au,X,Y\nA,0,4,1,1,2\n", "g": log}
    support, summary = command_reads("--geology g --domain LITH", **files)
    assert list(support.table["domain"]) == ["p"] and "no hole name or depth: (line 3)" in summary
    with pytest.raises(ox.InputError, match="1 geology row with no hole name"):
        command_reads("--geology g --domain LITH", g=log.replace(",,,,", ",4,8,q,"))


def test_a_row_that_is_longer_than_the_header_is_still_refused():
    save(a="X,Au,,\n1,2,,\n2,3,5,,\n3,4,,\n")
    with pytest.raises(ox.InputError, match="Line 3: 3 cells under a header of 2"):
        ox.read_table("a")


@pytest.mark.parametrize(
    "text", ["1,5,2\n3,6,4\n", "Gold\n1 5 2\n3 6 4\n", "# x;y\n1;5;2,0\n3;6;4\n"]
)
def test_a_table_with_no_header_has_numbered_columns(text):
    save(a=text)
    samples = said_by(ox.read_samples, "a", "3", ["1", "2"], header="none")[0]
    assert np.c_[samples.coords, samples.values].tolist() == [[1, 5, 2], [3, 6, 4]]


def test_the_command_says_how_to_read_one(capsys):
    save(a="A,0,2,1.5\nA,2,4,2.5\n", c="A,1000,2000,50\n")
    assert main(["topcut", "a", "--value", "4"]) == 2
    assert 'set --header to "none"' in capsys.readouterr().err
    roles = "from=2 to=3 collar.header=none collar.x=2 collar.y=3 collar.z=4"
    line = parsed(f"topcut a --value 4 --header none --hole 1 --collar c --columns {roles}".split())
    support = read_inputs(Settings(line), "always", need_holes=True).supports[0]
    assert support.table[["z", "value"]].to_numpy().tolist() == [[49, 1.5], [47, 2.5]]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", b"\x84\x83\x82\x81OMF-v0.9.0" + bytes(50), "OMF"),
        ("a.zip", b"PK\x03\x04" + bytes(50) + b"Open Mining Format 2.0", "OMF"),
        ("a.dm", b"MODEL   " + bytes(50), "Datamine"),
    ],
)
def test_a_mining_format_is_refused_by_its_name(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    for read in (ox.read_table, ox.read_blocks):
        with pytest.raises(ox.InputError, match=f"{words}.* Export its table as CSV"):
            read(name)


@pytest.mark.parametrize(
    "header",
    [
        "MGA94_51_Easting,MGA94_51_Northing,AHD_RL,Y",
        "ESTE_X,NORTE_Y,COTA_Z,Au_est",
        "Easting_NAD83_Z11,Northing_NAD83_Z11,Collar Elev,North Lode",
        "GDA_E,GDA_N,NAT_RL,Mn",
        "Albers_Easting,Albers_Northing,Z,Easting_error",
        "XCOO,YCOO,ZCOO,Y",
        "East_m,North_m,RL_m,East_ft",
        "LocationX,LocationY,LocationZ,Y",
        "X_POS,Y_POS,Z_POS,Mn",
        "DH_East,DH_North,Cota_msnm,Mn",
    ],
)
def test_coordinates_are_found_beside_a_datum_or_a_letter(header):
    save(a=f"{header},Au\n1000,2000,30,9,1\n1010,2020,40,8,1\n")
    assert said_by(ox.read_samples, "a", "Au")[0].coords[1].tolist() == [1010, 2020, 40]


@settings(max_examples=6, deadline=None, derandomize=True)
@given(order=st.permutations(range(30)), names=st.permutations(range(30)))
def test_the_order_and_the_names_of_holes_decide_nothing(order, names):
    holes = swapped().assign(BHID=[f"N{k}" for k in names], AZ=45, DIP=[3] * 25 + [-60] * 5)
    table = assays(holes["BHID"].iloc[order], 1)
    located = said_by(ox.desurvey, table, holes.iloc[order[::-1]], distant="skip")[0]
    rises = 5 * np.sin(np.radians(holes["DIP"].to_numpy()))
    assert_allclose(located["z"], np.where(np.arange(30) < 4, np.nan, 300 + rises)[order])


@pytest.mark.parametrize(
    "renamed",
    [
        {"AZ": "Orig_Azimuth", "DIP": "Orig_Dip"},
        {"AZ": "Azimuth_True", "DIP": "Collar Inclination"},
        {"From": "Interval_From", "To": "Interval_To"},
        {"From": "Top", "To": "Bottom"},
    ],
)
def test_depths_and_angles_are_found_under_longer_names(renamed):
    support = command_reads("", a=ONE_TABLE.rename(columns=renamed))[0]
    samples = said_by(ox.read_samples, "a", "Au")[0]
    for found in (support.table[XYZ], samples.coords):
        assert_allclose(found, DOWN_THE_HOLES, rtol=0, atol=1e-6)


def test_a_vein_s_dip_and_a_magnetic_azimuth_are_not_the_hole_s():
    assert (
        "taken as vertical" in command_reads("", a=ONE_TABLE.rename(columns={"DIP": "Vein_Dip"}))[1]
    )
    with pytest.raises(ox.InputError, match="no column is named like azimuth"):
        command_reads("", a=ONE_TABLE.rename(columns={"AZ": "Azimuth_Mag"}))


@pytest.mark.parametrize("table", [swapped(15), swapped(1)[:3]])
def test_swapped_collars_need_no_large_majority_against_them(table):
    with pytest.raises(ox.InputError, match="others: hole H0.* look swapped"):
        ox.desurvey(assays(table["BHID"]), table)


@pytest.mark.parametrize("name", ["Grid", "Datum", "CoordSys"])
def test_a_zone_may_stand_in_the_name_of_a_grid(name):
    save(a=TWO_ZONES.assign(**{name: [f"NAD83 UTM {zone}N" for zone in ZONES]}))
    with pytest.raises(ox.InputError, match=f"{name} has several zones"):
        ox.read_samples("a", "Au")


def test_one_zone_may_be_written_in_several_ways():
    save(a=TWO_ZONES[:4].assign(UTM_Zone=["17", "17T", "17.0", "Zone 17"]))
    assert "zones" not in said_by(ox.read_samples, "a", "Au")[1]


def test_utm_is_in_metres_though_the_holes_are_in_feet():
    save(a=FEET, c="BHID,UTM_E,UTM_N,Elev\nA,500000,4000000,300\n", s=VERTICAL)
    located, said = said_by(ox.desurvey, "a", "c", "s")
    assert located["z"][1] == pytest.approx(269.52) and "taken to be in m" in said


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ("Límite Inferior", "Límite Superior"),
        ("LD", "Upper Lim"),
        ("Min", "Max"),
        ("LOWER", "UPPER"),
        ("Detection Limit Low", "Detection Limit High"),
        ("Instrument detection limit", "ULOD"),
        ("Nachweisgrenze", "Obergrenze"),
    ],
)
def test_limits_under_the_units_may_have_other_names(lower, upper):
    save(a=f"Sample,Au,Cu\nUnits,ppm,%\n{lower},0.01,5\n{upper},10,100\n{SAMPLES}")
    table = ox.read_table("a")
    assert table.iloc[:, 1:].to_numpy().tolist() == [[1, 20], [0.005, 30], [3, 2.5]]
    assert "skipped line 2, 3, 4" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "Zone,Au,Cu\n,ppm,%\nUpper,1,2\nUpper,3,4\n",
        "Zone,X,Y,Au\n,m,m,ppm\nUpper,5,5,1\nLower,6,6,3\n",
        "Sample,Au,Cu\n,ppm,%\nLD-1,1,2\nLD-2,3,4\n",
        "Zone,Au,Cu\nUpper,1,2\nLower,3,4\n",
    ],
)
def test_samples_with_such_names_are_kept(text):
    save(a=text)
    assert list(ox.read_table("a")["Au"]) == [1, 3]
