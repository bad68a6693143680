"""Every block of code in the README and the manual runs, and their links and flags exist."""

import re
import shlex
import shutil

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import ROOT

import outlier_ext as ox
from outlier_ext.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning", "ignore:FigureCanvasAgg")

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
STARTS = {"\nFrom [the usual start]": "conventions.md", "\nGoing on from": "tutorial-survey.md"}


def blocks(page, *kinds):
    found = re.findall(r"^```(\S*)\n(.*?)^```$", TEXTS[page], re.DOTALL | re.MULTILINE)
    return [code for kind, code in found if not kinds or kind in kinds]


def commands(page):
    lines = "".join(blocks(page, "sh", "console")).replace("\\\n", "").splitlines()
    return [part for line in lines for part in line.removeprefix("$ ").split(" && ")]


def ours(page):
    return [shlex.split(line)[1:] for line in commands(page) if line.startswith("outlier-ext ")]


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")


@pytest.mark.parametrize("page", PAGES)
def test_no_block_is_of_a_kind_that_is_not_run(page):
    assert blocks(page) == blocks(page, "python", "sh", "console", "toml", "{toctree}")
    script = (ROOT / ".ci" / "run").read_text().replace(" -q", "")
    others = [line for line in commands(page) if not line.startswith(("outlier-ext ", "cd "))]
    assert [line for line in others if line.removesuffix(" docs/_build") not in script] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_runs(page, monkeypatch, request):
    monkeypatch.chdir(ROOT)
    request.addfinalizer(ox.unregister)
    names = {}
    for words, earlier in STARTS.items():
        if words in TEXTS[page]:
            exec("".join(blocks(earlier, "python")), names)
    before = dict(names)
    exec("".join(blocks(page, "python")), names)
    plt.close("all")
    assert any(before.get(name) is not item for name, item in names.items())


@pytest.mark.parametrize("page", [page for page in PAGES if ours(page)])
def test_the_commands_run(page, data, monkeypatch):
    monkeypatch.chdir(folder := data.parents[1] if page == "README.md" else data)
    for words in ours(page):
        assert main(words) == 0
        out = folder / words[words.index("--out") + 1]
        assert (out / "report.html").exists()
    if page == "tutorial-deposit.md":
        composites = pd.read_csv(out / "composites.csv").query("ox_domain == 'Lode'")
        assert composites["ox_edited"].equals(composites["Au"].clip(upper=40))
        assert composites["ox_reassay"][composites["Au"].idxmax()] == 1
        top = composites.loc[composites["Au"].idxmax()]
        cells = [top["composite"], top["hole"], f"{top['from']:g}", f"{top['to']:g}"]
        text = re.sub("(<[^>]*>)+", " ", (out / "report.html").read_text())
        assert " ".join(map(str, cells)) in text


def test_the_settings_run(data):
    (text,) = (code for page in PAGES for code in blocks(page, "toml"))
    (data / "settings.toml").write_text(text)
    assert main(["study", "--settings", str(data / "settings.toml"), "--out", str(data / "o")]) == 0
    assert pd.read_csv(data / "o" / "Au" / "composites.csv")["ox_cap"].eq(30).any()


def test_the_readme_s_links_lead_to_files():
    links = re.findall(r"\]\(([^)#:]+)[)#]", TEXTS["README.md"])
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_manual_names_only_real_flags():
    real = set((ROOT / "tests" / "interface.txt").read_text().split())
    pages = set(PAGES) - {"accuracy.md", "performance.md"}  # These name the benchmarks' flags.
    assert {
        flag for page in pages for flag in re.findall(r"--[a-z][a-z-]+", TEXTS[page])
    } <= real | {
        "--check",
        "--help",
    }


def test_the_citation_has_the_version():
    assert f"\nversion: {ox.__version__}\n" in (ROOT / "CITATION.cff").read_text()
