"""What the user gives wins, or they are told."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from commands import block_model, drillholes, plan_of, points, save
from support import ROOT

import outlier_ext as ox
from outlier_ext.cli.flags import FLAGS, Takes, spelling
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.spelling import with_flags
from outlier_ext.cli.unused import warn_of_unused
from outlier_ext.core.errors import collected_notes
from outlier_ext.grids.targets import tonnes_of

pytestmark = pytest.mark.usefixtures("here")


def settings_of(line):
    settings = Settings(parsed(f"study a --value Au --out o {line}".split()))
    settings.bind(["Au", "Cu"])
    settings.require_domains(["A", "B", "Tiny"], {})
    return settings


@pytest.mark.parametrize(
    "name", [name for name, flag in FLAGS.items() if flag.takes is Takes.LIST and not flag.targeted]
)
def test_every_list_adds_up(name):
    first, second = (FLAGS[name].choices or ("1", "2"))[:2]
    flags = settings_of(f"{spelling(name)} {first} {spelling(name)} {second}").of()
    assert flags == settings_of(f"{spelling(name)} {first} {second}").of()
    assert len(getattr(flags, name)) == 2


def test_repeated_caps_and_missing_codes_all_count(run):
    flags = "--cap Au=3 --cap Cu:2 --missing 9999 --missing 8888 --out o"
    run(f"topcut a --value Au --value Cu {flags}", a="Au,Cu\n1,1\n5,5\n9999,8888\n")
    edited = [pd.read_csv(f"o/{metal}/samples.csv")["ox_edited"] for metal in ("Au", "Cu")]
    np.testing.assert_array_equal(edited, [[1, 3, np.nan], [1, 2, np.nan]])
    assert "has both 3 and 4 for all" in run("topcut a --value Au --cap 3 --cap 4", 2)


def test_a_repeated_flag_of_one_value_is_pointed_out():
    with pytest.warns(ox.DataWarning, match="its last, 20.0, is used, and not 10.0 5.0"):
        assert settings_of("--block-size 10 5 --block-size 20").of().block_size == [20]


MODEL = "structures = [{kind = 'spherical', sill = 1, ranges = 9}]"
EVERY_DOMAIN = "[domains.A]\n{0}\n[metals.Au.domains.B]\n{0}"


@pytest.mark.parametrize(
    ("text", "line", "told"),
    [
        (
            "max-samples = 8\n" + EVERY_DOMAIN.format("max-samples = 48"),
            "",
            "max-samples at the top has no effect",
        ),
        (
            "structure = ['gaussian', 1, 9]\n" + EVERY_DOMAIN.format(f"model.{MODEL}"),
            "",
            r"overruled by model under \[domains.A\]",
        ),
        ("", "--cap 9 A=1 B=2 Tiny=3", "--cap has no effect: it is overruled by --cap for A"),
        ("missing = [8888, 9]", "--missing 9", "so 8888 is not used"),
        ("cell-size = 9", "--polygons", "--polygons has no effect"),
        ("", "--variogram-of scores", "without a --structure"),
        ("max-samples = 8\n[domains.A]\nmax-samples = 48", "", None),
        ("max-samples = 48\n" + EVERY_DOMAIN.format("max-samples = 48"), "", None),
        (EVERY_DOMAIN.format("max-samples = 48\ncap = 2"), "--max-samples 8 --cap 3", None),
    ],
)
def test_a_setting_that_holds_nowhere_is_pointed_out(text, line, told):
    save(s=text)
    places = [("Au", "A"), ("Au", "B"), ("Au", "Tiny")]
    with collected_notes() as notes:
        warn_of_unused(settings_of(f"--settings s {line}"), places, kriged=places[:2])
    assert [bool(re.search(told or "", note)) for note in notes] == ([True] if told else [])


def test_a_survey_s_words_leave_the_names_of_settings_alone(run):
    text = "max-samples = 8\n[domains.all]\nmax-samples = 12"
    flags = "--settings s --block-size 50 --estimate untreated --treatments none --out o"
    printed = " ".join(run(f"study a --value Au {flags}", a=points(25), s=text).split())
    assert "25 sites" in printed and "max-samples at the top has no effect" in printed


def test_a_flag_of_the_search_says_what_it_resets(run, capsys):
    collars, assays = drillholes()
    line = "study a --collar c --value Au"
    told = "--max-samples at 24, not 64, and --max-per-hole with no limit, not 8"
    with pytest.warns(ox.DataWarning, match=told):
        plan = plan_of(f"{line} --min-samples 1", a=assays, c=collars)
    assert plan.tasks[0].options.search == ox.Search(max_samples=24)
    with collected_notes() as notes:
        plan_of(f"{line} --max-samples 9 --max-per-hole 3")
    assert not [note for note in notes if "search" in note]
    with pytest.raises(SystemExit):
        run("study --help")
    assert "Any one of these flags resets the others" in capsys.readouterr().out


def test_one_domain_s_density_leaves_the_others_to_the_blocks():
    blocks = block_model()
    blocks["SG"] = np.where(blocks["Zone"] == "A", np.linspace(2, 3, 20), np.nan)
    with collected_notes() as notes:
        plan = plan_of(
            "study a --value Au --domain Zone --block-model b --settings s",
            a=points().assign(SG=9),
            b=blocks,
            s="density = 'SG'\n[domains.B]\ndensity = 3",
        )
    np.testing.assert_allclose(tonnes_of(plan.result.grid), 2000 * blocks["SG"].fillna(3))
    assert notes == []


@pytest.mark.parametrize(
    ("flags", "mean"), [("", 2.75), ("--length L2", 2.25), ("--length none", 2.5)]
)
def test_the_samples_density_is_a_mean_by_length(flags, mean):
    table = points().assign(SG=[2, 3] * 30, Length=[1, 3] * 30, L2=[3, 1] * 30)
    plan = plan_of(f"study a --value Au --density SG {flags}", a=table)
    np.testing.assert_allclose(plan.result.grid.density, mean)


def test_a_metal_may_lack_a_domain_that_has_settings():
    table = points()
    table.loc[table["Zone"] == "B", "Cu"] = np.nan
    text = "value = ['Au', 'Cu']\n[domains.A]\ndensity = 2\n[domains.B]\ndensity = 3"
    plan = plan_of("study a --domain Zone --settings s --value Cu", a=table, s=text)
    assert [task.name for task in plan.tasks] == ["A"] and plan.result.grid.density == 2


def test_a_line_at_the_file_s_end_is_named_with_its_table(run):
    text = f"[metals.Au.domains.B.score-model]\n{MODEL}\ncap = 3"
    printed = run("study a --value Au --settings s --out o", 2, a=points(), s=text)
    assert "In s, under [metals.Au.domains.B]: score-model has no use for cap" in printed


PACKAGE = ROOT / "src" / "outlier_ext"
REAL_FLAGS = {spelling(name) for name in FLAGS} | {"--help", "--version"}

# The command takes its messages from these. The others advise only those who call them in Python.
BEHIND_THE_COMMAND = ("cli", "report", "study", "drillholes", "blocks", "io", "samples", "geo")
PLAIN_ENGLISH = "aside|apart|to|of|by|in|on|for|from|the|it"  # after a "set" that names no option


def messages(path):
    """A module's strings but for its docstrings, with {} for what is filled in."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped |= set(map(id, node.values))
            yield "".join(
                part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
            )
        elif (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and id(node) not in skipped
        ):
            yield node.value


def test_every_option_that_a_message_names_is_a_flag():
    advice, wrong = 0, []
    for path in PACKAGE.rglob("*.py"):
        for message in messages(path):
            if path.parent.name in BEHIND_THE_COMMAND:
                message = with_flags(message)
                advice += len(re.findall(r"\b[Ss]et --", message))
                wrong += re.findall(rf"\b[Ss]et (?!--|\{{\}}|(?:{PLAIN_ENGLISH})\b)\S+", message)
            wrong += set(re.findall(r"(?<![\w(-])--[a-z][a-z-]+", message)) - REAL_FLAGS
    for path in (PACKAGE / "report" / "templates").glob("*.html"):
        wrong += (
            set(re.findall(r"(?<![\w(!-])--[a-z][a-z-]+", path.read_text("utf-8"))) - REAL_FLAGS
        )
    assert advice > 15 and wrong == []


@pytest.mark.parametrize(
    ("table", "flags", "told"),
    [
        ("Au\n1\nND\n", "", "Set --detection-limit to the limit"),
        (
            "Au,detection_limit\n1,2\n",
            "--weight set",
            "'set'. The columns are: Au, detection_limit",
        ),
        ("Au\n1\nset coords\n", "", "'set coords'"),
        ("Au\n1\n2\n", "--seed -1", "--seed must be"),
    ],
)
def test_options_are_spelled_as_flags_and_the_user_s_words_are_not(run, table, flags, told):
    assert told in run(f"topcut a --value Au {flags}", 2, a=table)


@pytest.mark.parametrize("grid", ["", "origin = [0, 0]\ncount = [5, 5]\nrotation = 30"])
def test_a_leftover_that_lost_is_not_written_into_the_settings(run, grid):
    files = {"a": points(8).assign(Au=1), "b": block_model(), "s": f"block-size = 20\n{grid}"}
    run("study a --value Au --settings s --block-model b --out first", **files)
    run("study --settings first/settings.toml --out again")
    for folder in ("first", "again"):
        assert pd.read_csv(f"{folder}/blocks.csv")["tonnes"].sum() == 40_000


def test_missing_codes_that_are_joined_by_a_comma_are_pointed_out(run):
    line = "topcut a --value Au --missing"
    assert "9999,8888 is taken as one code" in run(f"{line} 9999,8888", a="Au\n1\n2\n9999\n")
    assert "one code" not in run(f"{line} 99,9")
