"""The code in the README and the manual runs, and their links and flags exist."""

import re
import shlex

import pandas as pd
import pytest
from support import ROOT

import outlier_ext as ox
from outlier_ext.cli import main

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


@pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")
@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if "```python" in text])
def test_the_code_runs(page, monkeypatch, request):
    monkeypatch.chdir(ROOT)
    request.addfinalizer(ox.unregister)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", TEXTS[page], re.DOTALL)), names)
    assert any(type(item).__module__.startswith("outlier_ext.") for item in names.values())


def test_the_readme_s_study_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    words = shlex.split(re.search(r"&& outlier-ext (study .*) --out out\n", TEXTS["README.md"])[1])
    assert main([*words, "--out", str(tmp_path)]) == 0
    samples = pd.read_csv(tmp_path / "samples.csv")
    assert samples["ox_edited"].equals(samples["Au"].clip(upper=samples["ox_cap"]))
    assert samples["ox_reassay"][samples["Au"].idxmax()] == 1


def test_the_readme_s_links_lead_to_files():
    links = re.findall(r"\]\(([^)#:]+)[)#]", TEXTS["README.md"])
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_manual_names_only_real_flags():
    real = set((ROOT / "tests" / "interface.txt").read_text().split())
    assert set(re.findall(r"--[a-z][a-z-]+", TEXTS["command.md"])) <= real
