import re
import shutil
import tomllib
from dataclasses import replace

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import REFERENCE_MODEL, reference, skewed

from outlier_ext.cli import main
from outlier_ext.cli.flags import FLAGS, MODELS, Flags, Takes, spelling
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.variograms import as_variogram, model_of

LODE = 'Lode "A".é'


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    table = reference("samples")[["hole", "x", "y", "z", "grade"]][:130]
    table.assign(Zone=[LODE] * 120 + ["Tiny"] * 10).to_csv(folder / "in.csv", index=False)
    flags = "--value grade --domain Zone --block-size 20 --seed 3 --cap Tiny=1 --treatments rspp"
    assert main(["study", str(folder / "in.csv"), *flags.split(), "--out", str(folder)]) == 0
    return folder


def test_the_written_settings_repeat_the_blocks(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy = shutil.copy(first / "settings.toml", tmp_path / "settings.toml")
    shutil.copy(first / "in.csv", tmp_path / "in.csv")
    assert main(["study", "--settings", "settings.toml", "--out", "."]) == 0
    for name in ("blocks.csv", "samples.csv"):
        old, new = pd.read_csv(first / name), pd.read_csv(name)
        pd.testing.assert_frame_equal(new, old, check_exact=False, rtol=1e-9)
    written = tomllib.loads(copy.read_text("utf-8"))
    assert written["version"] == 1 and written["metals"]["grade"]["domains"][LODE]["model"]
    assert (tmp_path / "settings-used.toml").read_bytes() == copy.read_bytes()


def test_a_domain_s_own_table_reaches_the_study(first, tmp_path, capsys):
    (tmp_path / "s.toml").write_text(
        f"""file = '{first / "in.csv"}'\nvalue = "grade"\ndomain = "Zone"\nout = "there"
        treatments = []\nestimate = "capped"
        origin = [0, 0, 0]\ncount = 2\nblock-size = 30\nrotation = 20
        [domains.'{LODE}']
        nugget = 1\nstructure = ["spherical", 4, 50, 20, 10]\nangles = 30
        radius = [90, 80, 70]\nsearch-angles = 45\nmax_samples = 9\ncap = 2""",
        "utf-16",
    )
    assert main(["study", "--settings", str(tmp_path / "s.toml"), "--verbose"]) == 0
    printed = capsys.readouterr().out
    assert (
        "spherical 4, range 50 x 20 x 10 at azimuth 30" in printed and "1 to 9 samples" in printed
    )
    rows = pd.read_csv(tmp_path / "there/samples.csv")
    assert list(rows["ox_cap"].fillna(0)) == [2] * 120 + [0] * 10
    written = tomllib.loads((tmp_path / "there/settings.toml").read_text("utf-8"))
    assert written["metals"]["grade"]["domains"][LODE]["search-angles"] == [45]


def test_a_study_with_errors_is_repeated_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    samples = skewed(60)
    pd.DataFrame(samples.coords, columns=["x", "y"]).assign(Au=samples.values).to_csv("a")
    assert (
        main(
            [
                "study",
                "a",
                "--value",
                "Au",
                "--errors",
                "--block-size",
                "25",
                "--treatments",
                "none",
                "--out",
                "one",
            ]
        )
        == 0
    )
    assert "taken as errors" in capsys.readouterr().out
    assert main(["study", "--settings", "one/settings.toml", "--out", "two"]) == 0
    assert (tmp_path / "one/blocks.csv").read_text() == (tmp_path / "two/blocks.csv").read_text()
    assert "# structures = [" in (tmp_path / "one/settings.toml").read_text()


def settings(tmp_path, text, *words):
    (tmp_path / "s.toml").write_text(f"file = 'a'\nvalue = ['Au', 'Cu']\n{text}")
    found = Settings(parsed(["topcut", "--settings", str(tmp_path / "s.toml"), *words]))
    found.bind(["Au (g/t)", "Cu"])
    return found


def test_the_more_particular_setting_wins(tmp_path):
    text = "cap = 1\n[metals.au]\ncap = 2\n[domains.p]\ncap = 3\n[metals.Cu.domains.p]\ncap = 4"
    scopes = [("Cu", "q"), ("Au (g/t)", "q"), ("Au (g/t)", "p"), ("Cu", "p")]
    for words, caps in (([], [1, 2, 3, 4]), (["--cap", "q=9", "Au:q=8"], [9, 8, 3, 4])):
        assert [settings(tmp_path, text, *words).of(*scope).cap for scope in scopes] == caps


@pytest.mark.parametrize("name", sorted(set(FLAGS) - {"file", "value", "settings", *MODELS}))
def test_every_flag_can_stand_in_the_file(tmp_path, name):
    flag = FLAGS[name]
    word = flag.choices[-1] if flag.choices else "7"
    word = "7:9" if name == "restrict" else word
    word = str(tmp_path / word) if flag.metavar in ("FILE", "DIR") else word
    words = [spelling(name)] if flag.takes is Takes.NOTHING else [spelling(name), word]
    command = "topcut" if name in ("period", "no_decluster") else "study"
    out = [] if name == "out" else ["--out", "o"]
    typed = Settings(parsed([command, "a", "--value", "Au", *out, *words])).of()
    value = "true" if flag.takes is Takes.NOTHING else repr(word)
    filed = settings(tmp_path, f"{words[0][2:]} = {value}").of()
    assert getattr(filed, name) == getattr(typed, name) != getattr(Flags(), name)


NESTED = [*REFERENCE_MODEL, gs.Gaussian(dim=3, var=0.7, len_scale=[9, 1 / 3, 70], angles=[3, 2, 1])]


@pytest.mark.parametrize(
    "model", [NESTED, [gs.Exponential(dim=2, anis=0.3, angles=2)], [gs.Gaussian(dim=1)]]
)
def test_a_written_model_is_exact_until_it_is_edited(model):
    written, dim = as_variogram(model, of_grades=True), model[0].dim
    lags = np.random.default_rng(0).normal(0, model[0].len_scale / 3, (dim, 20))

    def covariance(parts):
        return sum(part.cov_spatial(lags) + part.nugget for part in parts)

    assert np.array_equal(covariance(model_of(written, dim)), covariance(model))
    longer = [replace(part, ranges=2 * np.array(part.ranges)) for part in written.structures]
    expected = covariance(model)
    lags *= 2
    edited = model_of(replace(written, structures=longer), dim)
    assert_allclose(covariance(edited), expected, atol=1e-3)


def test_sills_that_sum_to_1_are_shares_unless_they_are_called_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = skewed(25)
    samples = samples.with_values(samples.values.clip(max=5))  # The variance omits gross errors.
    pd.DataFrame(samples.coords, columns=["x", "y"]).assign(Au=samples.values, w=1).to_csv("a")
    line = "study a --value Au --weight w --block-size 50 --nugget 0.3 --structure spherical 0.7 40"
    line += " --estimate untreated --treatments none"
    assert main(f"{line} --out shares".split()) == 0
    assert main(f"{line} --absolute-sill --out absolute".split()) == 0
    assert main(["study", "--settings", "absolute/settings.toml", "--out", "again"]) == 0
    shares, absolute, again = (
        pd.read_csv(f"{name}/blocks.csv")["variance"] for name in ("shares", "absolute", "again")
    )
    assert_allclose(shares, absolute * samples.values.var())
    assert again.equals(absolute)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version is 2"),
        ("block-sise = 5", "Do you mean block-size"),
        ("seed = 1.5", "seed must be a whole number"),
        ("errors = 'yes'", "true or false"),
        ("faults = 'ignore'", "one of error, skip"),
        ('collar = "C:\\Users"', "single quotes"),
        ("cap = ", "line 4"),
        ("[metals.Ag]", "under metals: There is no column 'Ag'"),
        ("[domains.Lod]", "names the domain 'Lod'"),
        ("[domains.Tiny]\nseed = 1", "seed cannot differ by domain"),
        ("[domains.Tiny]\ndensity = 2", "has none"),
        ("[domains.Tiny.model]\nnugget = 1", "model lacks structures"),
        ("model.structures = [{kind = 'cubic', sill = 1, ranges = 2}]", "one of spherical"),
    ],
)
def test_a_wrong_setting_is_named(first, tmp_path, capsys, text, message):
    (path := tmp_path / "s.toml").write_text(
        f"file = '{first / 'in.csv'}'\nvalue = 'grade'\ndomain = 'Zone'\n{text}\n"
    )
    assert main(["study", "--settings", str(path), "--out", str(tmp_path)]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_without_settings_the_file_and_the_value_are_required(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["study"])
    assert "required: FILE, --value, --out" in capsys.readouterr().err
