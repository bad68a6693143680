"""A damaged file gives a table or an InputError. Set FUZZ_SECONDS for a longer search."""

import io
import itertools
import os
import random
import re
import time
import zipfile

import geopandas
import openpyxl
import pandas as pd
import pytest

import outlier_ext as ox
from outlier_ext.cli.inputs import read_inputs
from outlier_ext.cli.options import domain_options
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.shared_blocks import block_layout

pytestmark = pytest.mark.filterwarnings("ignore")

ROUNDS, SECONDS = 10, float(os.environ.get("FUZZ_SECONDS", 0))
ODD = [
    *"\"',;\t\n\r <>=#.-*[]{}:\\\0\x1c\u2028\u0663\u00b2",
    *["", "ND", "NS", "nan", "inf", "-999", "1e308", "-1e19", "1e-320", "9" * 400, "0", "-1", "90"],
    *["Total", "A", "X", "null", "true", "[]", "{}", "[[1]]", "1,5", "9999*1", "1979-05-27"],
]
TEXTS = {
    "points": "Title\nBHID;Lon;Lat;Au;Unit\n;deg;deg;g/t\n"
    "a;25,1;65;0,5;ppm\nb;25;65,1;<0,1;%\nTotal;;;1\n",
    "gslib": "T\n3\nX\nY\nAu\n1, 2,\n3\n4 5\n6\n",
    "assay": "BHID,FROM,TO,Au,SG\nA,0,1,2,3\nA,1,4,<1,3\nA,6,9,NS,2\nB,0,3,7,3\nB,3,5,1,2\n",
    "collar": "BHID,X,Y,Z,AZ,DIP\nA,1000,2000,30,0,-90\nB,1020,2000,31,45,-60\n",
    "survey": "BHID,AT,AZ,DIP\nA,0,10,-60\nA,5,12,-58\nA,9,15,-55\n",
    "geology": "BHID,FROM,TO,Rock\nA,0,2,p\nA,2,9,q\nB,0,4,p\n",
    "blocks": "XC,YC,ZC,XINC,YINC,ZINC,Rock\n1005,2005,25,10,10,5,p\n1015,2005,25,10,10,5,q\n",
    "laboratory": "SAMPLE,Lon,Lat,Easting,Northing,UTM_Zone,Elev_ft,Au\nUNITS,,,m,m,,,ppm\n"
    "DETECTION,,,,,,,0.01\na,-78.1,40,747545,4431802,17,9,ND\nb,-77.9,40,252455,4431802,18,9,2\n"
    "c,-77.8,40,260991,4431529,18,9,3\n,,,,,,,,note\n",
    "one table": "BHID,East_m,North_m,RL_m,AZ,DIP,From_ft,To_ft,Zone,Au\n"
    + "".join(
        f"{hole},{9 * k},7,30,90,-60,{top},{top + 3},p,1\n"
        for k, hole in enumerate("ABCDE")
        for top in (0, 5)
    ),
    "leapfrog": "# azimuth: 30 degrees\n# dip: 5\n# block size: 10 20 5\nX,Y,Z,SG,Share\n"
    "Variable types:,,,float,float\n0,0,0,2.5,1\n8.66,-5,0,NA,0.5\n0,0,5,3,0.2\nTotal,,,5.5\n",
    "micromine": "EAST,NORTH,_EAST,_NORTH,SG,Share\n5,5,10,10,2,50%\n12.5,5,5,10,3,100%\n",
    "settings": """version = 1\nfile = "assay"\nvalue = ["Au"]\ncollar = "collar"\nout = "out"
geology = "geology"\ndomain = "Rock"\nblock-model = "blocks"\ndensity = "SG"\ncap = { p = 3 }
[domains.q]\nstructure = [["gaussian", 1, 9]]\nangles = [1, 2]\nsearch-angles = 4\nradius = 9
[metals.Au]\ndetection-limit = 1\n[metals.Au.domains.p.model]\nnugget = 0.1\nstructures = [
{ kind = "spherical", sill = 2, ranges = [9, 9, 9], angles = [90], exact = [9, 1, 1, 0, 0, 0] }]""",
}


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        words, lines = re.split(rb"([\w.]+)", data), data.split(b"\n")
        start, kind = rng.randrange(len(data) + 1), rng.random()
        if kind < 0.5:
            words[rng.randrange(len(words))] = rng.choice(
                [rng.choice(ODD).encode(), rng.choice(words)]
            )
            data = b"".join(words)
        elif kind < 0.65:
            lines[rng.randrange(len(lines))] = rng.choice([b"", *lines])
            data = b"\n".join(lines)
        elif kind < 0.8:
            data = data[:start] + rng.choice(ODD).encode() + data[start + rng.randrange(9) :]
        elif kind < 0.97:
            data = data[:start] + rng.randbytes(2) + data[start + 2 :]
        else:
            data = data[:start]
    return data


def damaged_within(data, rng):
    """An archive's checksums would refuse it before any of its parts was looked at."""
    old, buffer = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    victim = rng.choice(
        [name for name in old.namelist() if re.search("sheet1|book.xml|^s\\.", name)]
    )
    with zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return buffer.getvalue()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in TEXTS.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def save_binary(path):
    frame = pd.DataFrame({"BHID": list("aab"), "X": [25.0, 25.1, 25.2], "Au": [1, 2.5, 3]})
    layer = geopandas.GeoDataFrame(
        frame, geometry=geopandas.points_from_xy(frame["X"], [65] * 3), crs=4326
    )
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in [list(frame), *frame.values.tolist(), ["Total", None, "=SUM(C2:C4)"]]:
            book.active.append(row)
        book.active.merge_cells("A2:A3")
        book.save(path)
    elif path.suffix.endswith("parquet"):
        (layer if "geo" in path.suffix else frame).to_parquet(path)
    elif path.suffix == ".zip":
        layer.to_file(path.with_suffix(""))
        with zipfile.ZipFile(path, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj", "cpg"):
                archive.write(f"s.{suffix}")
    else:
        layer.to_file(path)


def survives(path, read, damage=damaged):
    """`read` must take the clean file. The one that it fails on is left at `path`."""
    clean, rng = path.read_bytes(), random.Random(f"{path.name} {SECONDS}")
    read()
    end, rounds = time.monotonic() + SECONDS, 0
    while (rounds := rounds + 1) <= ROUNDS or time.monotonic() < end:
        path.write_bytes(damage(clean, rng))
        try:
            read()
        except ox.InputError as error:
            assert str(error)
    print(f"{rounds - 1} damaged forms of {path.name}")


@pytest.mark.parametrize(
    "name",
    [
        "points",
        "laboratory",
        "one table",
        "gslib",
        "s.xlsx",
        "s.parquet",
        "s.geoparquet",
        "s.geojson",
        "s.gpkg",
        "s.shp.zip",
    ],
)
def test_tables_of_points(folder, name):
    if name not in TEXTS:
        save_binary(folder / name)

    def read():
        assert len(ox.read_table(name)) >= len(ox.read_samples(name, "Au")) > 0

    survives(folder / name, read, damaged_within if name[-3:] in ("lsx", "zip") else damaged)


@pytest.mark.parametrize("name", ["assay", "collar", "survey", "geology"])
def test_drillhole_tables(folder, name):
    line = "topcut assay --value Au --collar collar --survey survey --geology geology --faults skip"
    turns = itertools.cycle(
        ["", "--composite 2", "--composite 3 --unassayed zero --merge-shorter 1", None]
    )

    def read():
        if (more := next(turns)) is None:
            located = ox.desurvey("assay", "collar", "survey", faults="skip")
            assert len(ox.composite(located, 2, "Au"))
        else:
            settings = Settings(parsed(f"{line} {more}".split()))
            assert len(read_inputs(settings, "always", need_holes=True).supports[0].samples)

    survives(folder / name, read)


def test_a_table_that_has_its_own_collars(folder):
    def read():
        options = {"unassayed": "zero", "merge_shorter": 2, "faults": "skip", "down": "either"}
        assert len(ox.composite("one table", 4, "Au", "Zone", **options))

    survives(folder / "one table", read)


def test_a_table_with_no_header(folder):
    (folder / "bare").write_text("# Gold\n1,2,3\n4,5,<6\n7,8,9\n")
    survives(folder / "bare", lambda: ox.read_samples("bare", "3", ["1", "2"], header="none"))


@pytest.mark.parametrize("name", ["leapfrog", "micromine"])
def test_exported_block_models(folder, name):
    survives(folder / name, lambda: ox.read_blocks(name, density="SG", proportion="Share"))


@pytest.mark.parametrize("name", ["settings", "blocks"])
def test_settings_and_block_models(folder, name):
    def read():
        settings = Settings(parsed(["study", "--settings", "settings"]))
        inputs = read_inputs(settings, "always", need_holes=True)
        assert domain_options(settings, inputs.supports, inputs.supports[0])
        assert block_layout(settings, inputs).options

    survives(folder / name, read)
