"""These are my caps and my domains: give me that model, and a table that I can sign."""

import shlex
import tomllib
from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from commands import block_model, drillholes, plan_of, points, save
from numpy.testing import assert_allclose, assert_array_equal
from support import public

import outlier_ext as ox
from outlier_ext.cli import main
from outlier_ext.cli.chosen_errors import errors_of
from outlier_ext.cli.inputs import read_inputs
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings

pytestmark = pytest.mark.usefixtures("here")
QUIET = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

GRAMS_PER_OUNCE = 31.1034768
MODEL = gs.Spherical(dim=2, var=2, nugget=1, len_scale=80)
FINAL = """study a --value Au --domain Zone --block-model b --density SG --units g/t m
    --nugget 1 --structure spherical 2 80 --max-samples 12 --treatments none --report-by class
    --cap A=3 B=none --restrict A=2:15 --cutoffs 1"""


def test_the_user_s_caps_and_restriction_give_the_model_and_the_tables(run):
    table, model = points(), block_model().assign(Class=["Indicated", "Inferred"] * 10)
    printed = run(f"{FINAL} --estimate recipe --out o", a=table, b=model)
    blocks, capping = pd.read_csv("o/blocks.csv"), pd.read_csv("o/capping.csv", index_col="domain")
    recipes = {"A": ox.HighYield(tiers=[(2, 15), (3, 0)]), "B": ox.Untreated()}
    for name, recipe in recipes.items():
        own, inside = table[table["Zone"] == name], blocks["domain"] == name
        krige = ox.Kriging(ox.Samples(own[["X", "Y"]], own["Au"]), MODEL, ox.Search(max_samples=12))
        expected = recipe.estimate(krige, ox.read_blocks(model[inside])).values
        assert_allclose(blocks["estimate"][inside], expected)
    assert "rspp" not in blocks and (blocks["estimate"] < blocks["capped"]).any()
    assert_array_equal(capping["cap"], [3, np.nan])
    assert (
        list(capping["cap_source"]) == ["given"] * 2
        and capping.loc["B", "block_metal_removed"] == 0
    )
    assert capping.loc["A", "restriction"] == "2:15"

    resources = pd.read_csv("o/resources.csv").query("cutoff == 0")
    split = resources.set_index(["model", "domain", "Class"]).sort_index()
    for name in ("untreated", "capped"):
        metal = (blocks[name] * blocks["tonnes"]).groupby([blocks["domain"], blocks["Class"]]).sum()
        assert_allclose(split.loc[name, "metal"], metal)
        assert_allclose(split.loc[name, "contained"], metal / GRAMS_PER_OUNCE)
    assert set(resources["tonnes"]) == {25_000} and "Inferred" in printed

    assert "has no effect" not in run("study --settings o/settings.toml --out again")
    for name in ("blocks.csv", "capping.csv", "resources.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(f"again/{name}"), pd.read_csv(f"o/{name}"))


def test_wolfpass_goes_to_capped_kriging_in_ounces():
    tables = {"--collar": "collar", "--survey": "survey", "--geology": "lithology"}
    words = [
        word for flag, kind in tables.items() for word in (flag, public(f"wolfpass_{kind}.csv"))
    ]
    words += shlex.split(
        """--value AU_gpt --domain grouped_lith --composite 10 --negatives limits --density DENSITY
        --merge "Diorite=Early Diorite,Intermineral Diorite" --exclude Dacite "(blank)"
        --cap Diorite=2.5 Basement=0.6 Recent=1.5 --estimate capped --treatments none
        --nugget 0.1 --structure spherical 0.4 200 --max-samples 16 --max-per-hole 6
        --block-size 60 --out o"""
    )
    assert main(["study", str(public("wolfpass_assay.csv")), *map(str, words)]) == 0
    blocks, composites = pd.read_csv("o/blocks.csv"), pd.read_csv("o/composites.csv")
    capping = pd.read_csv("o/capping.csv", index_col="domain")
    assert capping["cap"].to_dict() == {"Basement": 0.6, "Diorite": 2.5, "Recent": 1.5}
    assert set(capping["unit"]) == {"g/t"} and set(capping["contained_unit"]) == {"oz"}
    model = gs.Spherical(dim=3, var=0.4, nugget=0.1, len_scale=200)
    for name, row in capping.iterrows():
        own, inside = composites[composites["ox_domain"] == name], blocks[blocks["domain"] == name]
        samples = ox.Samples(own[["x", "y", "z"]], own["AU_gpt"], holes=own["hole"])
        krige = ox.Kriging(samples, model, ox.Search(max_samples=16, max_per_hole=6))
        expected = ox.Cap(row["cap"]).estimate(krige, ox.BlockModel(inside[["x", "y", "z"]], 60))
        assert_allclose(inside["estimate"], expected.values, atol=1e-9)

        grades = own["AU_gpt"].to_numpy()
        before, after = (
            np.average(g, weights=own["ox_weight"]) for g in (grades, grades.clip(max=row["cap"]))
        )
        assert (row["samples"], row["cut"]) == (len(own), np.sum(grades > row["cap"]))
        assert_allclose(
            list(row[["mean_before", "mean_after", "metal_removed"]]),
            [before, after, 1 - after / before],
            atol=1e-12,
        )
        ounces = inside["tonnes"] @ inside[["untreated", "capped"]] / GRAMS_PER_OUNCE
        assert_allclose(list(row[["contained_untreated", "contained_capped"]]), ounces)
        assert_allclose(
            row["block_metal_removed"], 1 - ounces["capped"] / ounces["untreated"], atol=1e-12
        )
        assert_allclose(list(row[["blocks", "tonnes"]]), [len(inside), inside["tonnes"].sum()])


ASSAYS = "Hole,From,To,Au\nA,0,4,1\nA,4,8,3\nA,8,12,5\nB,0,3,7\nB,3,6,2\nC,0,1,4\n"
LOG = 'Hole,From,To,Rock\nA,0,3,p\nA,3,7,"q,r"\nA,7,12,s\nB,0,2,s\nB,2,6,p\n'
COMPOSITED = "topcut a --geology g --value Au --composite 5"


def test_a_merge_is_as_if_the_log_had_been_edited(run):
    printed = run(f"{COMPOSITED} --merge pq=p,q,r --cap pq=2 --out merged", a=ASSAYS, g=LOG)
    run(f"{COMPOSITED} --cap pq=2 --out edited", g=LOG.replace(",p", ",pq").replace('"q,r"', "pq"))
    for name in ("composites.csv", "samples.csv", "topcuts.csv", "capping.csv"):
        assert Path("merged", name).read_text() == Path("edited", name).read_text()
    assert "pq is merged from p, q,r" in printed
    run(f"{COMPOSITED} --merge s=(blank) --out o", g=LOG)
    assert list(pd.read_csv("o/capping.csv")["domain"]) == ["p", "q,r", "s"]


@pytest.mark.filterwarnings("error::outlier_ext.DataWarning")
def test_a_merge_reaches_the_block_model_and_retires_the_old_domains_settings():
    table, model = points(), block_model()
    codes = {"A": 1, "B": 2}
    files = {"a": table.assign(Zone=table["Zone"].map(codes)), "s": "[domains.1]\ncap = 3"}
    files["b"] = model.assign(Zone=model["Zone"].map(codes))
    plan = plan_of(
        "study a --value Au --domain Zone --block-model b --merge Ore=1,2 --settings s", **files
    )
    (task,) = plan.tasks
    assert (task.name, len(task.samples), len(task.blocks), task.options.cap) == (
        "Ore",
        60,
        20,
        None,
    )


@QUIET
def test_the_settings_of_merged_and_excluded_domains_get_no_warning(run):
    table = points(90).assign(Zone=["A", "B", "C"] * 30)
    run("study a --value Au --domain Zone --treatments none --out first", a=table)
    flags = "--settings first/settings.toml --merge AB=A,B --exclude C --estimate capped"
    printed = run(f"study {flags} --out o")
    first_screen, _, rest = Path("o/report.html").read_text("utf-8").partition("<details")
    remark = "the settings of A, B are not used"
    assert remark in printed and remark in rest and "<b>Input:</b>" not in first_screen


@QUIET
def test_a_domain_that_is_merged_later_keeps_what_was_given_for_all(run):
    table = points(90).assign(Zone=["A", "B", "C"] * 30)
    common = "study a --value Au --domain Zone --treatments none"
    given = "--estimate capped --cutoffs 0.7 1.9 --max-samples 9 --cap 3 C=2"
    run(f"{common} {given} --out first", a=table)
    run("study --settings first/settings.toml --merge AB=A,B --out later")
    run(f"{common} {given} --merge AB=A,B --out once")
    for name in ("resources.csv", "capping.csv"):
        assert Path("later", name).read_text() == Path("once", name).read_text()


def test_a_merge_can_name_codes_that_only_the_blocks_have():
    model = block_model()
    model["Zone"] = model["Zone"].where(model["XC"] > 50, "A2")
    plan = plan_of(
        "study a --value Au --domain Zone --block-model b --merge A=A2", a=points(), b=model
    )
    assert [len(task.blocks) for task in plan.tasks] == [10, 10]


def test_an_excluded_domain_leaves_the_others_composites_as_they_were(run):
    run(f"{COMPOSITED} --out all", a=ASSAYS, g=LOG)
    assert "in excluded domains" in run(f"{COMPOSITED} --exclude p --out some")
    whole, part = (pd.read_csv(f"{folder}/composites.csv") for folder in ("all", "some"))
    pd.testing.assert_frame_equal(part, whole.query("ox_domain != 'p'").reset_index(drop=True))
    assert list(pd.read_csv("some/samples.csv")["ox_value"].notna()) == [
        False,
        True,
        True,
        True,
        False,
        True,
    ]


@QUIET
def test_an_excluded_domain_s_ground_does_not_pass_to_its_neighbour():
    table, line = points(), "study a --value Au --domain Zone --block-size 20"
    expected = plan_of(line, a=table).tasks[0].blocks.centers
    assert_array_equal(plan_of(f"{line} --exclude B").result.grid.centers, expected)
    samples = ox.Samples(table[["X", "Y"]], np.ones(60), domains=table["Zone"])
    assert_array_equal(ox.study(samples, block_size=20, exclude=["B"]).grid.centers, expected)
    grid = ox.Grid((0, 0), 20, 10)
    whole = ox.study(samples, grid).block_table()
    part = ox.study(samples, grid, exclude=["B"], lengths=np.ones(60)).block_table()
    assert part["estimate"].notna().equals(whole["domain"] == "A")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--domain Zone --merge AB=A,C", "--merge names the domain 'C'"),
        ("--domain Zone --merge A,B", "such as Ore="),
        ("--domain Zone --merge P=A Q=A", "in both 'P' and 'Q'"),
        ("--domain Zone --merge AB=A,B --cap A=3", "--cap names the domain 'A'"),
        ("--domain Zone --exclude C", "--exclude names the domain 'C'"),
        ("--domain Zone --exclude A B", "leaves no sample"),
        ("--domain Zone --block-model b --merge A=C", "--merge names the domain 'C'"),
        ("--exclude A", "needs --domain"),
        ("--restrict 3", "a grade and a radius"),
        ("--restrict 3:0", "--restrict must have a finite grade and a radius above 0"),
        ("--treatments rsp", "--treatments must be none, or some of cap_p99"),
        ("--report-by Class", "give a block model"),
        ("--block-model b --report-by Class", "no column 'Class'"),
        ("--block-size XINC", "needs a number"),
        ("--units Ag=g/t", "--units names 'Ag'"),
        ("--units g/t ppb", "both g/t and ppb"),
        ("--error-samples 99", "'99', which is no sample"),
        ("--error-samples 3 --errors", "not both"),
    ],
)
def test_flags_that_cannot_work(run, flags, message):
    assert message in run(f"study a --value Au --out o {flags}", 2, a=points(), b=block_model())


@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        ("--error-samples 2 5", [[0, 3], [2]]),
        ("--error-samples Cu:H00@3 Sample=S4", [[4], [0, 3]]),
        ("--error-samples Sample=S4 Sample=S17 --domain BHID --exclude H00", [[1], [1]]),
        ("--error-samples BHID=H01 --composite 16", [[2, 3], [2, 3]]),
        ("--error-samples Au:3 H00@16 --composite 16", [[1, 2], [1]]),
    ],
)
def test_chosen_samples_are_errors(flags, rows):
    collars, assays = drillholes()
    assays = assays.assign(
        Cu=assays["Au"].mask(assays.index == 0), Sample=[f"S{n}" for n in assays.index]
    )
    save(a=assays, c=collars)
    settings = Settings(parsed(f"study a --collar c --value Au --value Cu --out o {flags}".split()))
    inputs = read_inputs(settings, "always", need_holes=True)
    assert [list(np.flatnonzero(mask)) for mask in errors_of(settings, inputs)] == rows


def test_a_named_error_is_lowered_or_the_user_is_told(run):
    table = points(25)
    table.loc[[0, 1, 2], "Au"] = 90, 80, 0.001
    flags = "--error-samples 2 4 --cap none --estimate capped --treatments none --block-size 50"
    printed = " ".join(run(f"study a --value Au {flags} --out o", a=table).split())
    edited = pd.read_csv("o/samples.csv")["ox_edited"]
    assert edited[0] < table["Au"][3:].max() and edited[1:].equals(table["Au"][1:])
    assert "are not lowered, since their neighbours suggest no less: 0.001" in printed


def test_a_study_s_settings_take_a_pinned_cap_and_an_edited_model(run):
    table = points(30)
    table.loc[[0, 1], "Au"] = 60, 40
    run("study a --value Au --block-size 50 --treatments cap_p99 --out o", a=table)
    first, text = pd.read_csv("o/blocks.csv"), Path("o/settings.toml").read_text()
    assert "cap_p99" in first and "rspp" not in first

    pinned = tomllib.loads(text.replace("\n# cap =", "\ncap ="))["metals"]["Au"]["domains"]["all"]
    assert pinned["cap"] == pd.read_csv("o/capping.csv")["cap"].fillna("none")[0]

    nugget = f"nugget = {pinned['model']['nugget']}"
    Path("o/settings.toml").write_text(text.replace(nugget, "nugget = 0.01"))
    assert "score-model now follows from it" in run("study --settings o/settings.toml --out edited")
    used = tomllib.loads(Path("edited/settings.toml").read_text())["metals"]["Au"]["domains"]["all"]
    sill = 0.01 + sum(part["sill"] for part in pinned["model"]["structures"])
    assert used["score-model"]["nugget"] == pytest.approx(0.01 / sill)
    assert not np.allclose(pd.read_csv("edited/blocks.csv")["estimate"], first["estimate"])


def test_two_models_of_the_user_s_are_both_kept_with_a_word():
    model = "structures = [{kind = 'spherical', sill = 1, ranges = 90}]"
    with pytest.warns(ox.DataWarning, match="an edit of model may not reach it"):
        plan = plan_of(
            "study a --value Au --settings s", a=points(), s=f"model.{model}\nscore-model.{model}"
        )
    assert plan.tasks[0].options.score_model is not None


@QUIET
def test_a_cap_that_does_not_reach_the_estimate_gets_a_note():
    table = points(25)
    samples, told = ox.Samples(table[["X", "Y"]], table["Au"]), 'does not change "estimate"'
    options = {"block_size": 50, "model": MODEL, "cap": 1.5, "treatments": []}
    own = ox.study(samples, treatment=ox.Untreated(), **options).domains["all"]
    assert any(told in note for note in own.notes)
    capped = ox.study(samples, estimate="capped", **options).domains["all"]
    assert not any(told in note for note in capped.notes)


@QUIET
@pytest.mark.parametrize("signed", [False, True])
def test_the_lowest_cutoff_holds_every_block(signed):
    table = points(40)
    values = -table["Au"] if signed else table["Au"].where(table.index < 4, 0)
    model = gs.Gaussian(dim=2, var=2, nugget=0.05, len_scale=50)  # Some weights are negative.
    samples = ox.Samples(table[["X", "Y"]], values)
    result = ox.study(samples, block_size=20, model=model, estimate="untreated", treatments=[])
    blocks, resources = result.block_table(), result.resources()
    lowest = resources[resources["cutoff"] == resources["cutoff"].min()].set_index("model")
    assert (lowest["cutoff"] < 0).all() if signed else (lowest["cutoff"] == 0).all()
    assert_allclose(lowest["tonnes"], blocks["tonnes"].sum(), rtol=1e-3)
    assert_allclose(
        lowest.loc["untreated", ["tonnes", "grade"]].to_list(),
        [blocks["tonnes"].sum(), blocks["untreated"].mean()],
    )
    negative = np.sum(blocks["untreated"] < 0)
    assert negative and any(
        f"negative: {negative} untreated" in note for note in result.domains["all"].notes
    )


@QUIET
def test_a_column_with_no_metal_in_its_name_can_have_ounces(run):
    flags = "--value grade --units g/t m oz --density 2.7 --estimate capped --treatments none"
    run(f"study a {flags} --out first", a=points().rename(columns={"Au": "grade"}))
    run("study --settings first/settings.toml --out again")
    row = pd.read_csv("again/capping.csv").iloc[0]
    assert (row["unit"], row["contained_unit"]) == ("g/t", "oz")
    assert row["contained_capped"] == pytest.approx(row["metal_capped"] / GRAMS_PER_OUNCE)
