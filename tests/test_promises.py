"""Programs written against a release still run, and the files that it wrote still open."""

import argparse
import ast
import json
import runpy
from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import outlier_ext as ox
from outlier_ext.cli import main
from outlier_ext.cli.parser import build_parser

RELEASED = Path(__file__).with_name("released")
SECOND = RELEASED / "3ee8d5c"
EACH_RELEASE = pytest.mark.parametrize("release", [RELEASED, SECOND], ids=["4edeb20", "3ee8d5c"])
TABLES = [SECOND / "assay.csv"]
for kind in ("collar", "survey", "geology"):
    TABLES += [f"--{kind}", SECOND / f"{kind}.csv"]
STUDY = "--value Au --domain Zone --block-size 25 --origin 4980 7990 320 --count 3 3 3"
TEXT = {"BHID": str, "Zone": str, "ox_domain": str, "domain": str, "hole": str}


def pinned(path):
    """Each line's name, and its parameters or choices."""
    lines = {}
    for line in path.read_text().splitlines():
        words = line.split()
        if words[0] == "outlier-ext":
            last = max(i for i, word in enumerate(words) if word.startswith("-")) + 1
            lines[" ".join(words[:last])] = set(words[last:])
        else:
            name, bracket, rest = line.partition("(")
            lines[name] = parameters(rest) if bracket else set()
    return lines


def parameters(text):
    found = ast.parse(f"def f({text.replace('<factory>', '...')}: pass").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults
    pairs = zip(found.args + found.kwonlyargs, defaults + found.kw_defaults, strict=True)
    named = {each.arg: default and ast.unparse(default) for each, default in pairs}
    return [each.arg for each in found.args], named | ({"**": "{}"} if found.kwarg else {})


def extends(new, old):
    if isinstance(old, set):
        return isinstance(new, set) and old <= new
    added = new[1].keys() - old[1].keys()
    kept = new[0][: len(old[0])] == old[0] and old[1].items() <= new[1].items()
    return kept and all(new[1][name] is not None for name in added)


@EACH_RELEASE
def test_the_interface_only_grows(release):
    old, new = pinned(release / "interface.txt"), pinned(RELEASED.with_name("interface.txt"))
    assert [name for name in old if name not in new or not extends(new[name], old[name])] == []


@pytest.mark.parametrize("new", ["b, a=1)", "a)", "a, b=2)", "a, *, b=1)", "a, b=1, *, c)"])
def test_a_break_would_be_seen(new):
    assert extends(parameters("a, b=1, c=2, *, d=3)"), parameters("a, b=1)"))
    assert not extends(parameters(new), parameters("a, b=1)"))


def word_counts():
    (commands,) = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{name} {flag}": action.nargs
        for name, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def attributes():
    samples = ox.Samples(np.arange(12), np.arange(12) ** 2)
    krige = ox.Kriging(samples, gs.Spherical(dim=1))
    objects = [samples, krige, ox.Grid(0, 1, 2), ox.Distribution([1]), ox.NormalScores([1, 2])]
    objects += [ox.Context(krige), ox.Chunk(None, None, None), ox.debias_by_trend(samples, 3)]
    objects += [ox.BlockModel([[0.0]], 1)]
    return {type(each).__name__: [a for a in dir(each) if a[0] != "_"] for each in objects}


@EACH_RELEASE
def test_flags_take_as_many_words_as_they_did(release):
    # One that took more would swallow the file's name, where that stands after it.
    assert json.loads((release / "flags.json").read_text()).items() <= word_counts().items()


@EACH_RELEASE
def test_objects_keep_their_attributes(release):
    old, new = json.loads((release / "attributes.json").read_text()), attributes()
    assert [(name, a) for name in old for a in old[name] if a not in new[name]] == []


@pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")
@pytest.mark.parametrize(
    "name",
    ["samples.csv", "blocks.csv"]
    + [
        f"3ee8d5c/{name}.csv"
        for name in ("samples", "blocks", "composites", "resources", "topcuts")
    ],
)
def test_the_release_s_files_read_whole(name):
    expected = pd.read_csv(RELEASED / name, dtype=TEXT)
    table = ox.read_table(RELEASED / name, labels=[each for each in TEXT if each in expected])
    assert list(table) == list(expected) and len(table) == len(expected)
    for column, cells in expected.items():
        if column in TEXT:
            assert table[column].fillna("").tolist() == cells.fillna("").tolist()
        elif cells.dtype.kind in "if":
            assert_allclose(table[column].astype(float), cells, rtol=1e-12)


def test_today_s_files_have_the_release_s_columns(tmp_path):
    assert (
        main(["study", "--out", str(tmp_path), str(RELEASED / "assays.csv"), *STUDY.split()]) == 0
    )
    # These do not depend on a fitted model, so their very values must stay.
    same = {"samples.csv": "BHID East Au ox_domain ox_value", "blocks.csv": "x y z dx dy dz domain"}
    for name, columns in same.items():
        old, new = (pd.read_csv(folder / name, dtype=TEXT) for folder in (RELEASED, tmp_path))
        assert [column for column in old if column not in new] == []
        pd.testing.assert_frame_equal(new[columns.split()], old[columns.split()])


def old_and_new(folder, name):
    """A table that 3ee8d5c wrote, and today's, which must have all of its columns."""
    old, new = (pd.read_csv(each / name, dtype=TEXT) for each in (SECOND, folder))
    assert [column for column in old if column not in new] == []
    return old, new[list(old)]


def test_the_release_s_settings_keep_their_meaning(tmp_path):
    words = ["study", *TABLES, "--settings", SECOND / "settings.toml", "--out", tmp_path]
    assert main(list(map(str, words))) == 0
    # The file gives the grid, models, search and caps, and so decides all of these.
    decided = {
        "samples.csv": "BHID From To Au ox_domain ox_value ox_weight ox_cap ox_edited ox_x",
        "composites.csv": "composite hole from to x y z length Au ox_weight ox_cap ox_edited",
        "blocks.csv": "x y z dx dy dz domain untreated capped variance nearest tonnes",
    }
    for name, columns in decided.items():
        old, new = old_and_new(tmp_path, name)
        pd.testing.assert_frame_equal(new[columns.split()], old[columns.split()], rtol=1e-9)
    old, new = old_and_new(tmp_path, "resources.csv")
    assert set(old["model"]) <= set(new["model"])
    old, new = (
        table[table["model"].isin(["untreated", "capped", "nearest"])].reset_index(drop=True)
        for table in (old, new)
    )
    pd.testing.assert_frame_equal(new, old, rtol=1e-9)


def test_today_s_top_cuts_have_the_release_s_rules(tmp_path):
    flags = ["--value", "Au", "--domain", "Zone", "--composite", "8", "--out", tmp_path]
    assert main(list(map(str, ["topcut", *TABLES, *flags]))) == 0
    old, new = old_and_new(tmp_path, "topcuts.csv")
    assert new[["domain", "rule"]].equals(old[["domain", "rule"]])
    plain = old["rule"].str.match("P9|mean")  # The other rules draw at random, or fit.
    figures = old.columns.drop("note")
    pd.testing.assert_frame_equal(new.loc[plain, figures], old.loc[plain, figures], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
def test_the_release_s_own_treatment_still_runs(monkeypatch):
    monkeypatch.chdir(RELEASED.parents[1] / "examples")
    # The release's other gallery scripts make no call that today's do not.
    names = runpy.run_path(str(RELEASED / "own_treatment.txt"))
    assert any(isinstance(item, ox.Comparison) for item in names.values())
