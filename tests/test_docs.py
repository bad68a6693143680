"""The README's and the manual's code runs, gives what they show, and bears out what they say."""

import functools
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from manual_pages import PAGES, PICTURE, ROOT, blocks, command_lines, run, steps_of, text_of

import outlier_ext as ox
from outlier_ext.cli import main
from outlier_ext.study.recipe import CAP_RULE
from outlier_ext.treatments.stack.members import MEMBERS

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.(\d+))?")


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Runs a page, once."""
    return functools.cache(lambda page: run(page, tmp_path_factory.mktemp("page")))


def says(page, words):
    """Ties a test to the sentence that it checks."""
    return words in " ".join(text_of(page).replace("\n> ", " ").split())


def agree(shown, output):
    """The same words, and numbers that differ by at most 1% or one in their last digit."""

    def close(ours, theirs):
        first, second = (float(each[0].replace(",", "")) for each in (ours, theirs))
        last_digit = 1.01 * 10.0 ** -len(ours[1]) if ours[1] else 0
        return abs(first - second) <= max(0.01 * abs(first), last_digit)

    words = [NUMBER.sub("#", text).split() for text in (shown, output)]
    return words[0] == words[1] and all(map(close, NUMBER.finditer(shown), NUMBER.finditer(output)))


def test_output_that_has_changed_does_not_agree():
    assert agree("cap 80, mean 4.27", "cap  80,\nmean 4.28")
    assert not agree("cap 80", "cap 90")
    assert not agree("3 cut", "4 cut")
    assert not agree("passed 0.1", "failed 0.1")


@pytest.mark.parametrize("page", PAGES)
def test_no_block_is_of_a_kind_that_is_not_run(page):
    assert blocks(page) == blocks(page, "python", "sh", "console", "text", "toml", "{toctree}")
    script = (ROOT / ".ci" / "run").read_text().replace(" -q", "")
    lines = command_lines("".join(blocks(page, "sh", "console")))
    others = [line for line in lines if not line.startswith(("outlier-ext ", "cd "))]
    assert [line for line in others if line.removesuffix(" docs/_build") not in script] == []


@pytest.mark.parametrize("page", [page for page in PAGES if steps_of(page)])
def test_the_code_runs_and_gives_what_is_shown(page, ran):
    steps, stale = ran(page).steps, f"See what changes with: python tests/manual_pages.py {page}"
    shows_output = any(step.shown for step in steps)
    for step in steps:
        # A page that shows its Python's output leaves none out, a warning least of all.
        if step.shown or (shows_output and step.kind == "python"):
            shown = step.shown[2] if step.shown else ""
            assert agree(shown, step.output), f"{stale}\n{step.output}"
        assert (step.figure is None) == (step.picture is None)


def test_the_readme_s_maps_are_as_it_says(ran):
    clean, kriged, stack, as_errors = ran("README.md").names["maps"].values()
    assert says("README.md", "it lowers their peaks but keeps part of their metal")
    assert stack.max() < kriged.max() / 2
    assert 1.1 * clean.mean() < stack.mean() < kriged.mean()
    assert says("README.md", "more ground is over 2 g/t than without them")
    assert np.mean(stack > 2) > np.mean(clean > 2)
    assert says("README.md", "the mean is back at that of the map without them")
    assert as_errors.mean() == pytest.approx(clean.mean(), rel=0.03)


def test_the_readme_s_command_warns_only_of_what_is_held_back(ran):
    done = ran("README.md")
    assert says("README.md", "warns that the recommended model *holds back* some composites")
    warned = re.findall(r"^- (.*)", done.steps[0].output, re.MULTILINE)
    assert warned and all(line.startswith("Held back") for line in warned)
    assert set(pd.read_csv(done.folder / "out" / "capping.csv")["contained_unit"]) == {"oz"}


def test_the_study_s_page_has_today_s_rule_and_members():
    assert says("study.md", CAP_RULE)
    table = text_of("study.md").split("| Member |")[1].split("\n\n")[0]
    listed = [row.split("|")[1].strip().lower() for row in table.splitlines()[2:]]
    assert len(listed) == len(MEMBERS)
    assert all(any(name.startswith(each.name.lower()) for name in listed) for each in MEMBERS)


def test_the_study_s_cap_is_as_its_page_says(ran):
    names = ran("study.md").names
    caps, errors, advice = names["caps"], names["errors"], names["lode"].recommendation
    # The figure's errors are scikit-learn's deviance, and owe nothing to the rule's own code.
    tied = caps[errors <= 1.01 * errors.min()]
    assert (tied.min(), tied.max()) == advice.cap_range
    assert says("study.md", "In the halo they leave it where it starts, and in the lode they bring")
    assert f"suggests a cap of {names['halo'].recommendation.cap:g}." in (
        names["halo"].recommendation.cap_reason
    )
    assert advice.cap == tied.max() < names["lode"].samples.values.max()
    assert f"suggests a cap of {advice.cap:g}." not in advice.cap_reason
    assert says("study.md", "the error hardly moves while the metal does")
    assert np.ptp(names["ladder"]["metal_change"][np.isin(caps, tied)]) > 0.03


def test_one_sample_adds_what_the_study_s_page_says(ran):
    names = ran("study.md").names
    untreated, stack = names["added"]["Untreated"], names["added"]["Stack"]
    assert says("study.md", "it rises more slowly, stops, and falls back")
    top = stack.argmax()
    assert (np.diff(untreated) > 0).all() and 0 < stack[top] < untreated[top]
    assert np.sort(stack)[-2] == pytest.approx(stack[top], rel=0.02)
    assert abs(stack[-1]) < stack[top] / 10
    assert says("study.md", "Here none is taken for an error")
    for domain in ("halo", "lode"):
        assert set(names[domain].held_back["reason"]) == {"holds too much metal for one sample"}


def test_the_lode_s_models_are_as_the_study_s_page_says(ran):
    names = ran("study.md").names
    lode, (untreated, capped, stack) = names["lode"], names["models"].values()
    assert isinstance(lode.estimate.treatment, ox.Stack)
    assert says("study.md", "lower peaks than untreated kriging and more metal than capped kriging")
    assert stack.max() < untreated.max() and (stack - capped) @ lode.estimate.tonnes > 0
    assert says("study.md", "its poor ground is richer than kriging's")
    poor = untreated < np.median(untreated)
    assert stack[poor].mean() > untreated[poor].mean()
    assert says("study.md", "less error than untreated kriging, but its interval reaches past zero")
    change, _, high = names["scores"].loc["Recommended", ["change", "low", "high"]]
    assert change < 0 < high and lode.recommendation.confidence == "moderate"
    assert says("study.md", "A smooth model often has not, as here")
    assert lode.checks.loc["Ore tonnage", "result"] != "passed"


def test_the_intervals_and_tonnes_are_as_the_study_s_page_says(ran):
    names = ran("study.md").names
    estimate, low, high = names["lode"].estimate.values, names["p05"], names["p95"]
    assert says("study.md", "never negative, mostly reaches farther up than down, and is wider")
    assert low.min() >= 0 and np.mean(high - estimate > estimate - low) > 2 / 3
    rich = estimate > np.median(estimate)
    assert (high - low)[rich].mean() > 1.5 * (high - low)[~rich].mean()
    assert says("study.md", "too many tonnes at a low cutoff and too few at a high one")
    tonnes, grade = names["table"]["kt"], names["table"]["grade"]
    surplus = tonnes["estimate"] - tonnes["recoverable"]
    assert surplus[1] > 0 > surplus[10]
    assert says("study.md", "The total metal is the estimate's")
    assert (tonnes * grade).loc[0, "recoverable"] == pytest.approx(
        (tonnes * grade).loc[0, "estimate"]
    )


def test_the_survey_s_maps_are_as_its_tutorial_says(ran):
    page, names = "tutorial-survey.md", ran("tutorial-survey.md").names
    clean, spoilt, stack = names["maps"].values()
    assert says(page, "The stack's map is near the one that we would have had without the slips")
    assert np.abs(stack - clean).mean() < np.abs(spoilt - clean).mean() / 5
    assert says(page, "The three stand far apart from the next")
    residuals = names["tested"]["residual"].nlargest(4)
    assert set(residuals.index[:3]) == {40, 90, 120} and residuals.iloc[2] > 5 * residuals.iloc[3]


def test_the_deposit_s_final_run_has_the_tutorial_s_caps(ran):
    page, folder = "tutorial-deposit.md", ran("tutorial-deposit.md").folder
    assert says(page, "50 g/t, which is lower than the recommended cap but still in its range")
    first = pd.read_csv(folder / "results" / "capping.csv", index_col="domain").loc["Lode"]
    assert first["cap_low"] <= 50 < first["cap"]
    assert says(page, "with no cap the blocks are too rich. With the cap, the two means agree")
    halo = pd.read_csv(folder / "final" / "capping.csv", index_col="domain").loc["Halo"]
    assert halo["grade_untreated"] > 1.1 * halo["mean_before"]
    assert halo["grade_capped"] == pytest.approx(halo["mean_after"], rel=0.05)
    model = pd.read_csv(folder / "final" / "blocks.csv")
    assert model["estimate"].equals(model["capped"])
    composites = pd.read_csv(folder / "final" / "composites.csv").query("ox_domain == 'Lode'")
    assert composites["ox_edited"].equals(composites["Au"].clip(upper=50))
    top = composites.loc[composites["Au"].idxmax()]
    assert top["ox_reassay"] == 1
    cells = [top["composite"], top["hole"], f"{top['from']:g}", f"{top['to']:g}"]
    text = re.sub("(<[^>]*>)+", " ", (folder / "final" / "report.html").read_text())
    assert " ".join(map(str, cells)) in text


def test_the_estimators_resist_what_their_page_says(ran):
    effects = pd.DataFrame(ran("variograms.md").names["effects"]).T
    steady = (effects["level"] < 1.05) & (effects["shape"] < 0.05)
    assert set(effects.index[steady]) == {"dowd", "genton_qn", "normal_score", "pairwise_relative"}
    assert effects.loc["normal_score_corrected", "level"] > 10 > effects.loc["cressie", "level"]


def test_the_settings_run(tmp_path):
    data = shutil.copytree(ROOT / "examples" / "data", tmp_path / "data")
    (text,) = (code for page in PAGES for code in blocks(page, "toml"))
    (data / "settings.toml").write_text(text)
    flags = ["--settings", data / "settings.toml", "--treatments", "none", "--out", data / "o"]
    assert main(["study", *map(str, flags)]) == 0
    assert pd.read_csv(data / "o" / "Au" / "composites.csv")["ox_cap"].eq(30).any()


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_to_files_and_headings(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text_of(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_every_picture_is_used():
    used = {link.split("/")[-1] for page in PAGES for link in PICTURE.findall(text_of(page))}
    assert used == {path.name for path in (ROOT / "docs" / "images").iterdir()}


def test_the_gallery_lists_each_script_once_by_its_title():
    scripts = (ROOT / "examples").glob("[0-9]*.py")
    titles = [(path.read_text(encoding="utf-8").splitlines()[1], path.name) for path in scripts]
    listed = re.findall(r"\[(.*)\]\(\.\./examples/(.*)\)", text_of("gallery.md"))
    assert sorted(listed) == sorted(titles)


def test_the_manual_names_only_real_flags():
    real = set((ROOT / "tests" / "interface.txt").read_text().split()) | {"--check", "--help"}
    # These name the benchmarks' flags.
    pages = set(PAGES) - {"accuracy.md", "published.md", "performance.md", "contributing.md"}
    assert {flag for page in pages for flag in re.findall(r"--[a-z][a-z-]+", text_of(page))} <= real


def test_the_citation_has_the_version():
    assert f"\nversion: {ox.__version__}\n" in (ROOT / "CITATION.cff").read_text()
