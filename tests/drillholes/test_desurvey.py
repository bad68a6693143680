import numpy as np
import pandas as pd
import pytest
import wellpathpy
from numpy.testing import assert_allclose
from support import public

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

XYZ = ["x", "y", "z"]
ASSAYS = "BHID,FROM,TO,Au\nA,0,10,1\nB,0,20,2\nA,10,30,3\n"
COLLARS = "BHID,X,Y,Z\nA,1000,2000,100\nB,1050,2000,100\n"
SURVEYS = "BHID,AT,AZIMUTH,DIP\nA,0,90,-30\nB,0,0,-90\n"
RIGHT = [[1000 + 2.5 * 3**0.5, 2000, 97.5], [1050, 2000, 90], [1000 + 10 * 3**0.5, 2000, 90]]


@pytest.fixture
def located(tmp_path):
    def desurvey(assays=ASSAYS, collars=COLLARS, surveys=SURVEYS, **options):
        paths = []
        for name, text in zip("acs", (assays, collars, surveys), strict=True):
            paths.append(text and tmp_path / name)
            (tmp_path / name).write_text(text or "", "utf-8")
        return ox.desurvey(*paths, **options)

    return desurvey


def by_wellpathpy(depths, azimuths, below_horizontal, wanted):
    """Offsets from the collar, with the straight ends given as stations of their own."""
    depths = np.r_[0, depths, max(depths[-1], wanted.max()) + 1]
    azimuths, angles = (np.r_[each[0], each, each[-1]] for each in (azimuths, below_horizontal))
    used = np.r_[depths[1] > 0, np.ones(len(depths) - 1, bool)]
    well = wellpathpy.deviation(depths[used], 90 - angles[used], azimuths[used] % 360)
    with np.errstate(invalid="ignore"):
        log = well.minimum_curvature().resample(depths=wanted)
    return np.c_[log.easting, log.northing, -log.depth]


@pytest.mark.parametrize(("name", "down"), [("wolfpass", 1), ("copper_creek", -1)])
def test_public_holes_agree_with_wellpathpy(name, down):
    paths = [public(f"{name}_{kind}.csv") for kind in ("assay", "collar", "survey")]
    table, collars, surveys = ox.desurvey(*paths), *map(pd.read_csv, paths[1:])
    collars, surveys = (each.set_index(each.columns[0]) for each in (collars, surveys))
    surveys = surveys.rename(columns={"AT": "depth", "BRG": "azimuth", "DIP": "dip"})
    assert len(table) == len(pd.read_csv(paths[0]))
    for hole, rows in list(table.groupby(table.columns[0]))[:: 1 if down > 0 else 8]:
        depth, azimuth, dip = surveys.loc[[hole], ["depth", "azimuth", "dip"]].to_numpy().T
        middle = rows.iloc[:, 1:3].mean(axis=1).sort_values()
        offsets = by_wellpathpy(depth, azimuth, down * dip, middle.to_numpy())
        expected = collars.loc[hole].iloc[:3].to_numpy(float) + offsets
        assert_allclose(rows.loc[middle.index, XYZ], expected, rtol=0, atol=0.01)


def test_a_quarter_circle_with_straight_ends():
    radius = 200 / np.pi
    assays = pd.DataFrame({"hole": 7, "from": [159, 4, 59], "to": [161, 6, 61]}, list("cab"))
    collars = pd.DataFrame({"hole": ["7"], "x": 0, "y": 0, "z": 0})
    surveys = pd.DataFrame({"hole": 7.0, "depth": [110, 10], "azimuth": 90, "dip": [0, 90]})
    before, table = assays.copy(), ox.desurvey(assays, collars, surveys)
    half = radius / 2**0.5
    expected = [[radius + 50, 0, -10 - radius], [0, 0, -5], [radius - half, 0, -10 - half]]
    assert_allclose(table[XYZ], expected, atol=1e-9)
    assert_allclose(table["ox_dip"], [0, -90, -45], atol=1e-9)
    assert list(table.index) == list("cab") and assays.equals(before)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"surveys": SURVEYS.replace("-", "")},
        {"surveys": "Hole,MD,Azi,Inc\nA,0,90,60\nB,0,,0\n", "down": "zero"},
        {"surveys": "Sondaje;Profundidad;Azimut;Inclinación\nA;0,0;90;-30\nB;5,5;0;-90\n"},
        {"surveys": SURVEYS.replace("B,0,0,-90\n", "")},
        {"surveys": SURVEYS + "A,0,90,-30\nunassayed,0,0,-120\n"},
        {"surveys": SURVEYS.replace("DIP", "Tilt"), "columns": {"dip": "tilt"}},
        {"surveys": None, "collars": "Hole,E,N,RL,Az,Dip\nA,1000,2000,100,90,30\nB,1050,2000,100"},
        {"collars": COLLARS.replace("BHID,X,Y,Z", "Furo,Leste,Norte,Cota") + "A,1000,2000,100"},
        {"collars": COLLARS.replace("Z", "Top"), "columns": {"collar.z": "Top"}},
        {"assays": ASSAYS.replace("\nA", "\nA\xa01"), "collars": COLLARS.replace("\nA", "\nA 1")}
        | {"surveys": SURVEYS.replace("\nA", "\nA 1")},
        {"assays": ASSAYS.replace("BHID,FROM,TO", "Sondage,De,À")},
    ],
)
def test_other_forms_of_the_same_holes(located, change):
    table = located(**change)
    assert_allclose(table[XYZ], RIGHT, atol=1e-9)
    assert list(table["length"]) == [10, 20, 20] and list(table["Au"]) == [1, 2, 3]


def test_one_workbook_holds_all_the_tables(located, tmp_path):
    located()
    with pd.ExcelWriter(book := tmp_path / "holes.xlsx") as writer:
        for name, title in zip("acs", ("Assays", "Collars", "Sheet3"), strict=True):
            pd.read_csv(tmp_path / name).to_excel(writer, sheet_name=title, index=False)
    with pytest.raises(ox.InputError, match="survey table.* Set survey.sheet in columns"):
        ox.desurvey(book, book, book)
    assert_allclose(ox.desurvey(book, book, book, columns={"survey.sheet": "Sheet3"})[XYZ], RIGHT)


def test_holes_with_no_survey_are_counted(located):
    with pytest.warns(ox.DataWarning, match=r"2 holes \(A, B\) with no survey: taken as vertical"):
        assert list(located(surveys=None)["z"]) == [95, 90, 80]


def test_a_misspelt_station_is_not_lost_in_silence(located):
    with pytest.warns(ox.DataWarning, match=r"unknown hole: hole a \(line 4\)"):
        located(surveys=SURVEYS + "a,9,90,-35")


def test_mixed_signs_need_an_answer(located):
    surveys = SURVEYS.replace("-30", "30")
    with pytest.raises(ox.InputError, match="negative in 1 holes and positive in 1.* Set down"):
        located(surveys=surveys)
    assert_allclose(located(surveys=surveys, down="negative")["z"], [102.5, 90, 110])
    with pytest.raises(ox.InputError, match="Set down to zero"):
        located(surveys="Hole,MD,Azi,Inc\nA,0,90,3\nB,0,0,0\n")


@pytest.mark.parametrize(
    ("change", "message", "lost"),
    [
        ({"assays": ASSAYS + "B,30,25,1"}, r"reversed interval: hole B \(line 5\)", [3]),
        ({"assays": ASSAYS + "B,30,30,1"}, r"no length: hole B \(line 5\)", [3]),
        ({"assays": ASSAYS + "B,30,,1"}, r"number for from or to: hole B \(line 5\)", [3]),
        ({"assays": ASSAYS + ",30,31,1"}, r"no hole name: \(line 5\)", [3]),
        ({"assays": ASSAYS + "C,0,5,1"}, r"no collar: hole C \(line 5\)", [3]),
        ({"collars": COLLARS.replace("\nB", "\nb")}, r"\(the collars have b\): hole B", [1]),
        ({"collars": COLLARS + "B,1,2,3"}, r"repeated collar.*: hole B \(line 3, 4\)", [1]),
        ({"collars": COLLARS.replace("1050", "")}, r"no coordinates: hole B \(line 3\)", [1]),
        ({"surveys": SURVEYS + "A,9,90,-91"}, r"dip past 90: hole A \(line 4\)", []),
        ({"surveys": SURVEYS + ",9,90,-30"}, r"survey row with no hole name: \(line 4\)", []),
        ({"surveys": SURVEYS + "A,9,400,-30"}, r"past 360: hole A \(line 4\)", []),
        ({"surveys": SURVEYS + "A,9,,-30"}, r"azimuth or dip: hole A \(line 4\)", []),
        ({"surveys": SURVEYS + "A,9,0,-5\nA,9,0,-6"}, r"same depth: hole A \(line 4, 5\)", []),
        ({"surveys": SURVEYS + "B,9,0,90\nB,12,0,-90"}, r"opposite.*: hole B \(line 4\)", []),
    ],
)
def test_a_fault_is_named_by_hole_and_line(located, change, message, lost):
    with pytest.raises(ox.InputError, match=message + '.*set faults to "skip"'):
        located(**change)
    with pytest.warns(ox.DataWarning, match=message):
        table = located(**change, faults="skip")
    assert list(table.index[table["x"].isna()]) == lost
    assert_allclose(table.loc[[0, 2], XYZ], RIGHT[::2])


def test_all_the_faults_are_in_one_message(located):
    with pytest.raises(ox.InputError, match="reversed.* dip past 90.* no collar"):
        located(ASSAYS + "B,30,25,1\nC,0,1,1", surveys=SURVEYS + "A,9,90,-91")


def test_an_overlap_is_located_and_pointed_out(located):
    with pytest.warns(ox.DataWarning, match=r"overlaps another: hole B \(line 3\)"):
        assert list(located(ASSAYS + "B,5,7,1")["z"].round(9)) == [97.5, 90, 90, 94]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"surveys": "BHID,AT,DIP\nA,0,-30\n"}, "survey.azimuth=NAME. The columns are: BHID"),
        ({"surveys": "BHID,AT,Az,Brg,DIP\nA,0,1,2,-30\n"}, "azimuth could be Az or Brg"),
        ({"collars": "BHID,X,Y\nA,1,2\n"}, "collar table, no column is named like z"),
        ({"collars": "BHID,X,Y,Z\nQ,1,2,3\n"}, "assays have A, B, and the collars Q"),
        ({"columns": {"collar.dipp": "A"}}, "'collar.dipp'. The roles are"),
        ({"columns": {"survey.dip": "Tilt"}}, "survey table: There is no column 'Tilt'"),
    ],
)
def test_a_missing_column_is_named(located, change, message):
    with pytest.raises(ox.InputError, match=message):
        located(**change)


def test_collars_in_degrees_are_projected(located):
    table = located(collars="BHID,Lon,Lat,RL\nA,27,65,100\nB,27,65.001,100\n", surveys=None)
    assert_allclose(table["x"], 500_000, atol=1e-6)  # The meridian of UTM zone 35
    assert table["y"][1] - table["y"][0] == pytest.approx(111.45, abs=0.05)


def with_dips(dips, title="Dip", depth="At", **options):
    """The rise of the middle of each hole's one sample, of 20, and what is said of the holes."""
    holes = pd.DataFrame({"hole": [f"H{k}" for k in range(len(dips))]})
    table = ox.desurvey(
        holes.assign(From=0, To=20),
        holes.assign(x=10 * holes.index, y=0, z=0),
        holes.assign(**{depth: 0, "Azi": 90, title: dips}),
        **options,
    )
    return table["z"].to_numpy(), " ".join(table.attrs["notes"])


@pytest.mark.parametrize("sign", [1, -1])
def test_trenches_do_not_say_which_way_is_down(sign):
    dips = np.array([3] * 18 + [-60] * 2)
    rises, notes = with_dips(sign * dips)
    assert_allclose(rises, 10 * np.sin(np.radians(dips)))
    assert "18 that are nearly level have no say" in notes and "goes up" not in notes


def test_holes_that_go_up_are_named():
    with pytest.warns(ox.DataWarning, match="1 hole goes up, and ends above every collar: H0"):
        assert with_dips([60] + [-60] * 11)[0][0] > 0
    assert "Each of 3 holes goes up" in with_dips([-60] * 3, down="positive")[1]


def test_all_holes_can_go_down_whatever_their_sign():
    with pytest.raises(ox.InputError, match="or to either if all the holes go down"):
        with_dips([30, -30, 90, -90])
    assert_allclose(with_dips([30, -30, 90, -90], down="either")[0], [-5, -5, -10, -10])


@pytest.mark.parametrize(
    ("dips", "depth"), [([60, 60], "MD"), ([0, 30, 60], "Depth"), ([60, 95], "Depth")]
)
def test_inclinations_that_may_be_from_the_vertical_need_an_answer(dips, depth):
    with pytest.raises(ox.InputError, match="Set down to zero if it is from the vertical"):
        with_dips(dips, "INC", depth, faults="skip")
    rises = with_dips(dips, "INC", depth, down="zero")[0]
    assert_allclose(rises, -10 * np.cos(np.radians(dips)))


def test_a_well_that_builds_from_the_vertical_is_not_read_as_level(located):
    with pytest.raises(ox.InputError, match="Set down to zero"):
        located(surveys="BHID,MD,INC,AZI\nA,0,0,90\nA,15,30,90\nA,30,60,90\n")


def test_other_doubtful_dips_are_read_with_a_warning():
    with pytest.warns(ox.DataWarning, match="Inclination is taken as degrees below the horizontal"):
        assert_allclose(with_dips([30, 90], "Inclination")[0], [-5, -10])
    assert "Every dip is 0" in with_dips([0, 0])[1]


@pytest.mark.parametrize(
    "change",
    [
        {"surveys": SURVEYS.replace("-90", "-90.000002")},
        {"surveys": SURVEYS.replace("-", "").replace("0,0,90", "0,,90.000002")},
        {"surveys": SURVEYS.replace("B,0,0", "B,-0.00001,360.00003")},
        {"surveys": SURVEYS + "A,0,90.00001,-30\nB,0,180,-90\n"},
        {"surveys": "Hole,MD,Azi,Inc\nA,0,90,60\nB,0,0,-0.000001\n", "down": "zero"},
        {"assays": ASSAYS.replace("B,0,", "B,-1e-12,")},
        {"collars": COLLARS + "A,1000.004,2000,99.999\n"},
    ],
)
def test_rounding_is_no_fault(located, change):
    assert_allclose(located(**change)[XYZ], RIGHT, atol=1e-6)


@pytest.mark.parametrize("dips", [[3, 5, 2, 4], [3, -5, 2, -4]])
def test_trenches_alone_rise_where_their_dips_are_positive(dips):
    rises, notes = with_dips(dips)
    assert_allclose(rises, 10 * np.sin(np.radians(dips)))
    assert "no hole is steep enough" in notes


def test_trenches_on_a_hillside_do_not_outvote_the_holes():
    with pytest.raises(ox.InputError, match="the fewer are H18, H19. Set down"):
        with_dips([15] * 18 + [-60] * 2)


def test_a_longer_name_is_still_that_of_an_inclination():
    with pytest.raises(ox.InputError, match="Set down to zero"):
        with_dips([0, 30, 60], "Survey_Inc_deg", "Survey_Depth")
