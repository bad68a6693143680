import csv
import hashlib
import html
import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import public, skewed

import outlier_ext as ox
from outlier_ext.cli import main

SAMPLES = skewed(90)
SCRIPT, FORMULA = "<script>document.title='run'</script>", "=cmd($A$1)"
TABLE = pd.DataFrame(
    {
        "BHID": np.resize(["007", "1E5", "NA", FORMULA, SCRIPT], 90),
        "East": SAMPLES.coords[:, 0].round(2),
        "North": SAMPLES.coords[:, 1].round(2),
        "Au": [*SAMPLES.values[:88].round(3), "<0.02", "NS"],
        "Zone": [SCRIPT] * 80 + [FORMULA] * 10,
    }
)


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    TABLE.to_csv(folder / "in.csv", index=False, sep=";", decimal=",")
    (folder / "in.csv").write_text(re.sub(r"(\d)\.(\d)", r"\1,\2", (folder / "in.csv").read_text()))
    assert (
        run(
            "study",
            folder / "in.csv",
            "--value",
            "au",
            "--domain",
            "Zone",
            "--out",
            folder,
            "--formats",
            "gslib",
            "vtk",
        )
        == 0
    )
    return folder


def test_the_columns_are_those_of_format_version_1(folder):
    treated = [
        "cap_p99",
        "cap_p97_5_metal_kept",
        "lognormal_tail",
        "robust_kriging",
        "bayesian_update",
        "simulation_cap",
        "higher_dimension",
    ]
    ours = ["domain", "value", "weight", "cap", "edited", "reassay", *treated]
    ours += ["higher_dimension_distance", "below_detection"]
    assert list(pd.read_csv(folder / "samples.csv")) == [*TABLE, *(f"ox_{name}" for name in ours)]
    assert list(pd.read_csv(folder / "blocks.csv")) == [
        *["x", "y", "dx", "dy", "domain", "estimate", "untreated", "capped", "variance", *treated],
        *["rspp", "outlier_restricted", "high_yield", "top_cut_model", "multi_gaussian"],
        *["recipe", "nearest", "tonnes", "p05", "p95", "distance"],
    ]


def test_every_input_row_comes_back_with_its_edited_grade(folder):
    back = ox.read_table(folder / "samples.csv")
    assert back[["BHID", "Zone"]].to_numpy().tolist() == TABLE[["BHID", "Zone"]].to_numpy().tolist()
    assert_array_equal(back["ox_value"], [*TABLE["Au"][:88], 0.01, np.nan])
    assert_array_equal(
        back["ox_edited"],
        np.where(back["ox_value"] > back["ox_cap"], back["ox_cap"], back["ox_value"]),
    )
    assert back["ox_edited"][0] < 40
    assert pd.read_csv(folder / "samples.csv", dtype=str, keep_default_na=False)["Au"][
        -2:
    ].tolist() == ["<0.02", "NS"]


def test_the_files_hold_what_python_gives(folder):
    with pytest.warns(ox.DataWarning):
        result = ox.study(ox.read_samples(folder / "in.csv", "Au", domain="Zone"))
    assert_allclose(ox.read_table(folder / "blocks.csv")["estimate"], result.estimate.values)
    assert_allclose(
        ox.read_table(folder / "blocks.gslib")["estimate"][result.grid.cells],
        result.estimate.values,
    )


def test_no_cell_can_run_as_a_formula(folder):
    for name in ("samples.csv", "blocks.csv"):
        cells = {
            cell for row in csv.reader((folder / name).read_text().splitlines()) for cell in row
        }
        assert f"'{FORMULA}" in cells and not any(
            cell.startswith(("=", "@", "+")) for cell in cells
        )


def test_the_report_says_how_to_repeat_it(folder):
    page, before = (folder / "report.html").read_text("utf-8"), (folder / "blocks.csv").read_bytes()
    assert hashlib.sha256((folder / "in.csv").read_bytes()).hexdigest() in page
    assert SCRIPT not in page and not re.search(r'(src|href)="(?!data:|#)', page)
    assert (
        run(*shlex.split(html.unescape(re.search("<dd>outlier-ext (study.*?)</dd>", page)[1]))) == 0
    )
    assert (folder / "blocks.csv").read_bytes() == before


def test_it_prints_what_it_read_and_chose(folder, tmp_path, capsys):
    flags = """--origin 0 0 --count 5 5 --block-size 20 --cell-size 25 --nugget 1 --angles 30
        --structure spherical 4 50 20 --radius 90 --max-samples 9 --cutoffs 2 --cap 4 --errors
        --verbose"""
    assert (
        run("study", folder / "samples.csv", "--value", "Au", "--out", tmp_path, *flags.split())
        == 0
    )
    printed = capsys.readouterr().out
    for words in (
        "value Au; hole BHID; coordinates East, North",
        "Kept 89 of 90 rows: 1 missing; 1 below detection",
        "25 blocks of 20 x 20",
        "cells of 25 x 25 (given)",
        "nugget 1; spherical 4, range 50 x 20 at azimuth 30",
        "1 to 9 samples within 90",
        "Cutoffs: 2.",
        "taken as errors",
        "Bayesian update",
    ):
        assert words in printed
    again = ox.read_table(tmp_path / "samples.csv")
    assert again["ox_edited"].max() == 4 and "ox_edited (2)" in again


def test_topcut_needs_no_coordinates(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("Au\n" + "\n".join(map(str, [*range(1, 100), 1050])))
    assert run("topcut", tmp_path / "a.csv", "--value", "Au") == 0
    printed = capsys.readouterr().out
    assert "Weights: equal" in printed
    assert re.search(r"tail break-up +99 +1 +60.0 +50.5 +1.72 +0.571 +15.8%", printed)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--value Cu", "no column 'Cu'"),
        ("--value BHID", "not a number"),
        ("--value Au --cap high", "needs a number"),
        ("--value Au --cap north=3", "names the domain 'north'"),
        ("--value Au --origin 0 0", "all of --origin"),
        ("--value Au --structure cubic 1 2", "one of spherical"),
        ("--value Au --block-size 0.0001", "limit"),
        ("--value Au --seed -1", "seed"),
    ],
)
def test_errors_are_one_line_with_status_2(folder, tmp_path, capsys, flags, message):
    assert run("study", folder / "in.csv", "--out", tmp_path, *flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("outlier-ext: error:") and message in line
    assert not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(folder, capsys):
    before = (folder / "samples.csv").read_bytes()
    assert run("study", folder / "samples.csv", "--value", "Au", "--out", folder) == 2
    assert (
        "is the input" in capsys.readouterr().err
        and (folder / "samples.csv").read_bytes() == before
    )


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_is_clean(folder, tmp_path):
    command = [
        sys.executable,
        "-u",
        "-m",
        "outlier_ext",
        "study",
        folder / "in.csv",
        "--value",
        "Au",
        "--out",
        tmp_path,
        "--block-size",
        "0.3",
    ]
    # A shell's background jobs inherit an ignored SIGINT.
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "text": True}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, errors, list(tmp_path.iterdir())) == (
        130,
        "outlier-ext: interrupted.\n",
        [],
    )


def test_help_and_import_load_no_library():
    script = (
        "import sys, outlier_ext.cli\n"
        "try: outlier_ext.cli.main(['study', '--help'])\n"
        "finally: print('numpy' in sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "examples:" in printed and printed.endswith("False\n")


def test_version(capsys):
    with pytest.raises(SystemExit):
        run("--version")
    assert capsys.readouterr().out == f"outlier-ext {ox.__version__}\n"


def test_a_public_gslib_file_runs(tmp_path):
    assert run("study", public("cluster.dat"), "--value", "Primary", "--out", tmp_path) == 0
    assert pd.read_csv(tmp_path / "blocks.csv")["estimate"].mean() == pytest.approx(2.58, rel=0.1)
