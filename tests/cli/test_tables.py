"""The commands on drillhole tables, several metals, a block model and degrees."""

import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose
from support import public, skewed

import outlier_ext as ox
from outlier_ext.cli import main

INTERVALS = "HOLEID,FROM,TO,Au\nA,0,0.1,50\nA,0.1,3,1\nA,3,6,1\nB,0,3,2\nB,3,6,1\n"


def mean_before(printed):
    return re.search(r"P99 +\S+ +\S+ +(\S+)", printed)[1]


def test_intervals_weigh_by_their_length(run):
    printed = run("topcut --value Au a", a=INTERVALS)
    assert mean_before(printed) == "1.66" and "weighted by length" in printed
    assert mean_before(run("topcut a --value Au --length none")) == "11.0"
    assert mean_before(run("topcut a --value Au", a=INTERVALS + "A,0,0.1,50\n")) == "1.66"
    lengths = "HOLEID,LENGTH,Au\nA,0.1,50\nA,2.9,1\nA,3,1\nB,3,2\nB,3,1\n"
    assert mean_before(run("topcut a --value Au", a=lengths)) == "1.66"


def test_depths_that_are_not_asked_for_cannot_stop_a_run(run):
    printed = run("topcut a --value Au", a="BHID,Hole,FROM,TO,Au\nA,p,0,1,2\nB,p,0,3,4\n")
    assert "From and to are not used" in printed and mean_before(printed) == "3.00"
    assert mean_before(run("topcut a --value Au", a="Start,End,Au\n1,2,2\n1,9,4\n")) == "3.00"


def test_a_lone_table_s_faults_are_named_and_can_be_left_out(run):
    assert "reversed interval: hole B (line 7)" in run(
        "topcut a --value Au", a=INTERVALS + "B,9,7,8"
    )
    assert mean_before(run("topcut a --value Au --faults skip")) == "1.66"
    assert "hole B (line 7)" in run("topcut a --value Au --composite 3", 2)


def test_a_constant_has_no_spread(run):
    assert re.search(
        r"P99 +0.10* +0 +0.100 +0.100 +0 +0 ", run("topcut a --value Au", a="Au\n" + "0.1\n" * 7)
    )


def test_caps_are_shown_before_and_after_compositing(run):
    printed = run("topcut a --value Au --composite 3 --cap 2.5 --out o", a=INTERVALS)
    # Of 19.9 gram-metres, 2.5 takes 4.75 from the assays and 0.4 from the composite of 2.633.
    assert re.search(r"top-cut +2.50 +1 +23.9% +2.50 +1 +2.0%", printed)
    assert re.search(r"equal metal +46.0 +1 +2.0% +2.50 +1 +2.0%", printed)
    rows, composites = pd.read_csv("o/samples.csv"), pd.read_csv("o/composites.csv")
    assert list(rows["ox_edited"]) == [2.5, 1, 1, 2, 1]
    assert_allclose(rows[["ox_weight", "ox_assay_cap"]], np.c_[rows["ox_length"] / 2.4, [46] * 5])
    assert_allclose(composites[["Au", "ox_edited"]].T, [[7.9 / 3, 1, 2, 1], [2.5, 1, 2, 1]])


def test_composites_end_at_the_logged_contacts(run):
    assays = "Hole,From,To,Au\nA,0,4,1\nA,4,8,3\nA,9,10,5\nA,10,11,NS\nB,0,1,7\n"
    log = "Hole,From,To,Rock\nA,0,1,p\nA,1,1.5,\nA,1.5,5,p\nA,5,8,q\nA,8,9,dyke\nA,9,20,q\n"
    run("topcut a --geology g --value Au --composite 10 --out o", a=assays, g=log)
    assert pd.read_csv("o/composites.csv")[["from", "to", "Au", "ox_domain"]].values.tolist() == [
        [0, 5, 1.4, "p"],
        [5, 8, 3, "q"],
        [9, 10, 5, "q"],
        [0, 1, 7, "(blank)"],
    ]
    assert list(pd.read_csv("o/samples.csv")["ox_domain"].fillna("")) == [*"pqq", "", "(blank)"]
    assert "geology row with an interval that overlaps another: hole A (line 7)" in run(
        "topcut a --geology g --value Au", 2, g=log + "A,12,13,p"
    )


def test_a_gap_counts_as_zero_only_where_it_is_logged(run):
    assays, log = (
        "Hole,From,To,Au\nA,0,2,10\nA,42,45,1\n",
        "Hole,From,To,Rock\nA,0,4,p\nA,42,45,q\n",
    )
    flags = "--unassayed zero --composite 2.5 --merge-shorter 2 --out o"
    run(f"topcut a --geology g --value Au {flags}", a=assays, g=log)
    composites = pd.read_csv("o/composites.csv").groupby("ox_domain")[["length", "Au"]].sum()
    assert composites.T.to_dict("list") == {"(blank)": [38, 0], "p": [4, 5], "q": [3, 1]}


def test_limits_and_caps_by_metal(run):
    flags = "--detection-limit 1 --detection-limit Cd=4 --cap Mo=5 Cd:p=3 --domain Rock --out o"
    run(f"topcut a --value Mo --value Cd {flags}", a="Mo,Cd,Rock\nND,ND,p\n7,9,p\n3,9,q\n")
    assert list(pd.read_csv("o/Mo/samples.csv")["ox_edited"]) == [0.5, 5, 3]
    assert list(pd.read_csv("o/Cd/samples.csv")["ox_edited"]) == [2, 3, 9]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--survey a", "--survey needs --collar"),
        ("--unassayed zero", "needs --composite"),
        ("--composite 2 --length TO", "drop --length"),
        ("--columns dip", "such as dip=INC"),
        ("--value au", "names a column twice"),
        ("--detection-limit Ag=1", "names 'Ag', which is no --value"),
        ("--detection-limit 0", "above 0"),
        ("--cap Au:p=1", "names the domain 'p'"),
        ("--collar nowhere", "collar table: Cannot read nowhere"),
    ],
)
def test_flags_that_cannot_work(run, flags, message):
    assert message in run(f"topcut a --value Au {flags}", 2, a=INTERVALS)


def test_no_table_is_overwritten(run):
    files = {"a": INTERVALS, "composites.csv": "HOLEID,X,Y,Z\nA,0,0,0\nB,9,9,0\n"}
    line = "topcut a --value Au --collar composites.csv --composite 2 --out ."
    assert "composites.csv is the input" in run(line, 2, **files)


def test_two_metals_from_four_tables_to_the_user_s_blocks(run, tmp_path):
    rng, holes = np.random.default_rng(0), [f"{k:03}" for k in range(9)]
    collars = pd.DataFrame({"BHID": holes, "X": np.arange(9) % 3 * 30, "Y": np.arange(9) // 3 * 30})
    assays = pd.DataFrame({"BHID": np.repeat(holes, 8), "FROM": np.tile(np.arange(0, 16, 2), 9)})
    assays = assays.assign(TO=assays["FROM"] + 2, Au=rng.lognormal(0, 1, 72), Cu=0.5)
    assays.loc[5, "Au"], assays["SG"] = np.nan, np.where(assays["FROM"] < 2, 2.0, 3.0)
    assays.loc[3, "SG"] = 0
    log = pd.DataFrame({"BHID": holes * 2, "FROM": [0] * 9 + [2] * 9, "TO": [2] * 9 + [16] * 9})
    blocks = pd.DataFrame({"XC": [35, 15, 5, 55], "YC": 25, "ZC": [92.5, 97.5, 92.5, 92.5]})
    blocks = blocks.assign(
        XINC=10, YINC=10, ZINC=5, Rock=["02", "01", "03", "02"], Dens=[1, 2, 3, 4]
    )
    line = "study a --collar c --survey s --geology g --domain Rock --composite 4 --block-model b"
    line += " --estimate capped --treatments none"
    printed = run(
        f"{line} --value Au --value Cu --density SG --rotation 0 --formats vtk --verbose --out o",
        a=assays,
        b=blocks,
        c=collars.assign(Z=100),
        s=pd.DataFrame({"BHID": holes, "AT": 0, "BRG": 90, "DIP": 60}),
        g=log.assign(Rock=["01"] * 9 + ["02"] * 9),
    )
    assert (
        "Caps before and after compositing" in printed and "01 2 (the samples' SG), 02 3" in printed
    )
    gold, copper = (pd.read_csv(f"o/{m}/blocks.csv", dtype={"Rock": str}) for m in ("Au", "Cu"))
    assert gold[list(blocks)].values.tolist() == blocks.values.tolist()
    assert list(gold["estimate"].notna()) == [True, False, False, True]
    assert_allclose(copper["estimate"], [0.5, 0.5, np.nan, 0.5])
    assert_allclose(gold["tonnes"][[0, 1, 3]], [1500, 1000, 1500])
    rows, composites = (pd.read_csv(f"o/Au/{name}.csv") for name in ("samples", "composites"))
    assert len(rows) == 72 and list(rows.index[rows["ox_value"].isna()]) == [5]
    assert_allclose(rows["ox_x"], collars["X"].repeat(8).to_numpy() + (assays["FROM"] + 1) / 2)
    assert composites["length"] @ composites["Au"] == pytest.approx(2 * assays["Au"].sum(), 1e-12)
    page = (tmp_path / "o/report.html").read_text("utf-8")
    links = set(re.findall(r'href="(?!data:)([^"#]+)', page))
    assert "Cu/report.html" in links and all((tmp_path / "o" / link).exists() for link in links)
    assert "before and after compositing" in (tmp_path / "o/Au/report.html").read_text("utf-8")

    run("study --settings o/settings.toml --value Cu --density Dens --out again")
    assert list(pd.read_csv("again/blocks.csv")["tonnes"]) == [500, 1000, 1500, 2000]


def test_degrees_come_back_beside_the_metres(run):
    sites = skewed(30)
    east, north = (sites.coords / 2_000 + [25, 65]).T
    table = pd.DataFrame({"Longitude": east, "Latitude": north, "Pb": 3.0})
    printed = run("study a --value Pb --block-size 500 --formats geotiff --out o", a=table)
    assert "projected to WGS 84 / UTM zone 35N" in printed
    to_metres = pyproj.Transformer.from_crs(4326, 32635, always_xy=True).transform
    rows, blocks = pd.read_csv("o/samples.csv"), pd.read_csv("o/blocks.csv")
    assert_allclose(to_metres(east, north), rows[["ox_x", "ox_y"]].T)
    assert_allclose(to_metres(blocks["longitude"], blocks["latitude"]), blocks[["x", "y"]].T)
    with rasterio.open("o/blocks.tif") as image:
        assert (image.crs.to_epsg(), image.res) == (32635, (500, 500))


def test_the_geotiff_has_the_chance_of_passing_each_cutoff(run):
    sites = skewed(30)
    table = pd.DataFrame({"x": sites.coords[:, 0], "y": sites.coords[:, 1], "Pb": sites.values})
    run("study a --value Pb --block-size 20 --cutoffs 0.5 2 --formats geotiff --out o", a=table)
    with rasterio.open("o/blocks.tif") as image:
        bands = dict(zip(image.descriptions, image.read(), strict=True))
    resources = pd.read_csv("o/resources.csv").set_index(["model", "cutoff"])
    for cutoff in (0.5, 2):
        tonnes = np.nansum(bands[f"chance_above_{cutoff}"] * bands["tonnes"])
        assert tonnes == pytest.approx(resources.loc[("recoverable", cutoff), "tonnes"], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("wolfpass", "--value CU_pct --domain grouped_lith"),
        ("copper_creek", "--value Cu_pct --domain class --faults skip"),
    ],
)
def test_public_databases_keep_their_metal(tmp_path, name, flags):
    kinds = {"--collar": "collar", "--survey": "survey", "--geology": "lithology"}
    words = [word for flag, kind in kinds.items() for word in (flag, public(f"{name}_{kind}.csv"))]
    words += [*(word.replace("class", "rock class") for word in flags.split()), "--out", tmp_path]
    words += ["--negatives", "limits", "--composite", "30", "--no-decluster", "--period", "50"]
    assert main(["topcut", str(public(f"{name}_assay.csv")), *map(str, words)]) == 0
    rows, composites = (
        pd.read_csv(tmp_path / f"{each}.csv", low_memory=False)
        for each in ("samples", "composites")
    )
    raw = pd.read_csv(public(f"{name}_assay.csv"), na_values="NS")
    top, base, copper = raw[rows["ox_value"].notna()].iloc[:, 1:4].to_numpy().T
    metal = (base - top) @ np.where(copper < 0, -copper / 2, copper)
    assert composites["length"] @ composites["ox_value"] == pytest.approx(metal, rel=1e-9)
    assert len(rows) == len(raw) and len(top) >= raw.iloc[:, 3].count() - 4


@pytest.mark.parametrize("flags", ["", "--composite 4"])
def test_qualifiers_are_read_as_in_a_frame_and_non_detects_are_marked(run, flags):
    table = pd.DataFrame({"Hole": "A", "From": range(6), "To": range(1, 7)})
    table = table.assign(Cd=["1", "2", "NS", "<3", "8", "9"], Qualifier=["U", "J", "", "", "", "R"])
    run(f"topcut a --value Cd {flags} --out o", a=table)
    written = pd.read_csv("o/samples.csv")
    np.testing.assert_array_equal(written["ox_value"], [0.5, 2, np.nan, 1.5, 8, np.nan])
    np.testing.assert_array_equal(written["ox_below_detection"], [1, 0, np.nan, 1, 0, np.nan])
    with pytest.warns(ox.DataWarning):
        samples = ox.Samples.from_frame(table.assign(X=range(6), Y=0), "Cd")
    assert list(samples.values) == [0.5, 2, 1.5, 8]
    assert list(samples.below_detection) == [True, False, True, False]
