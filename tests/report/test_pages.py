"""What the page and the terminal say, held against the files of the same run."""

import base64
import gzip
import html
import json
import re
from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from commands import block_model, drillholes, points, runner
from support import public

import outlier_ext as ox
from outlier_ext.report import domains
from outlier_ext.report.charts import listed
from outlier_ext.report.glossary import TERMS
from outlier_ext.report.text_tables import Cell, Column, Table, narrowed

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

MINING = re.compile(r"\b(ore|tonne|tonnage|metal|(drill)?hole|mill|mining|grade)s?\b", re.I)
OUNCE = 31.1035


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return runner(capsys)


def source(path="o/report.html"):
    """A page without its packed data."""
    return re.sub(r'<script type="application/gzip".*?</script>', "", Path(path).read_text("utf-8"))


def figures_of(path):
    """The charts' data, as JSON."""
    packed = re.search('id="figures">(.*?)<', Path(path).read_text("utf-8"))[1]
    return gzip.decompress(base64.b64decode(packed)).decode()


def chart(path, title):
    """The traces of the first chart with this title."""
    number = re.search(rf'data-chart="(\d+)"><div [^>]*aria-label="{title}"', source(path))[1]
    return json.loads(figures_of(path))[int(number)]["data"]


def all_words(path):
    """A page's text, and that of its charts."""
    charts = re.findall(r'"([^"]*)"(.)', figures_of(path))
    # Long strings without a space are pixels, and those before a colon are keys.
    labels = [text for text, after in charts if after != ":" and (" " in text or len(text) < 30)]
    return " ".join([plain(source(path).split("<script>")[0]), *labels])


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def table_after(words, page):
    """The headings and the rows of the first table that follows some words."""
    table = re.search("<thead>(.*?)</table>", page[page.index(words) :], re.S)[1]
    head, body = table.split("</thead>")
    headings = re.findall("<th[^>]*>(.*?)</th>", head.split("<tr>")[-1])
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in body.split("</tr>")[:-1]]
    return headings, [[plain(cell) for cell in row] for row in rows]


def figure(text):
    return float(text.replace(",", "").rstrip("%"))


def test_a_survey_is_told_of_its_sites_and_areas(run):
    kola = pd.read_csv(public("kola.csv"))
    printed = run("study k --value Au --units ppb m --cutoffs 2 --verbose --out o", k=kola)
    page, blocks = source(), pd.read_csv("o/blocks.csv")
    assert MINING.findall(printed + all_words("o/report.html")) == []
    assert page.index('id="sections"') < page.index("<table")
    assert table_after("Sites in doubt", page)[1][0][0] == str(kola["ID"][kola["Au"].idxmax()])

    highest = kola["Au"].idxmax()
    assert f"site {kola['ID'][highest]}, line {highest + 2} (147 ppb counts as" in plain(page)

    headings, (row,) = table_after("Over each threshold", page)
    shown, areas = dict(zip(headings, map(figure, row), strict=True)), blocks["dx"] * blocks["dy"]
    expected = pd.read_csv("o/resources.csv").query("model == 'recoverable' and cutoff == 2")
    assert shown["Threshold (ppb)"] == 2 and shown["Sites over it"] == np.sum(kola["Au"] >= 2)
    assert shown["Expected area (km²)"] == pytest.approx(expected["tonnes"].item() / 1e6, rel=1e-3)
    mapped = np.average(blocks["estimate"] >= 2, weights=areas)
    assert shown["As mapped"] == pytest.approx(100 * mapped, abs=0.06)
    assert (
        MINING.findall(
            run("topcut k --value Au --value Cu --out t") + all_words("t/Au/report.html")
        )
        == []
    )


def test_a_survey_gives_the_share_for_single_samples_beside_that_for_blocks(tmp_path):
    kola = pd.read_csv(public("kola.csv"))
    result = ox.study(ox.Samples(kola[["XCOO", "YCOO"]], kola["Ni"]), cutoffs=100, treatments=[])
    ox.write_report(result, tmp_path / "report.html")
    headings, (row,) = table_after("Over each threshold", source(tmp_path / "report.html"))
    shown = dict(zip(map(plain, headings), map(figure, row), strict=True))
    found = result.domains["all"]
    at_points = ox.conditional_distribution(found.krige, found.grid.centers).exceedance(100)
    of_blocks = found.distribution.exceedance(100)
    shares = {
        "Single sample over": at_points,
        "Block mean over": of_blocks,
        "Chance over 10%": of_blocks > 0.1,
        "Chance over 90%": of_blocks > 0.9,
    }
    for heading, each in shares.items():
        assert shown[heading] == pytest.approx(100 * each.mean(), abs=0.06)
    assert shown["Single sample over"] == pytest.approx(100 * np.mean(kola["Ni"] > 100), abs=0.4)


def test_the_confidence_in_no_treatment_is_that_treating_gains_little(tmp_path):
    table = points()
    samples = ox.Samples(table[["X", "Y"]], 5 + table["X"] / 50 + np.log(table["Au"]) / 5)
    result = ox.study(samples, treatments=[])
    ox.write_report(result, tmp_path / "report.html")
    text, advice = plain(source(tmp_path / "report.html")), result.domains["all"].recommendation
    assert f"would gain little: {advice.confidence}" in text and "predicts new samples" not in text


def test_a_given_cap_keeps_its_range_and_is_warned_of_outside_it(run):
    line = "study a --value Au --wording deposit --estimate capped --treatments none"
    run(f"{line} --out first", a=points())
    tied = pd.read_csv("first/capping.csv").loc[0, ["cap_low", "cap_high"]]
    for cap, outside in ((tied["cap_low"], False), (0.5, True)):
        printed = run(f"{line} --cap {cap} --out o")
        assert pd.read_csv("o/capping.csv").loc[0, tied.index].equals(tied)
        headings, (row,) = table_after("<h1>", source())
        assert row[headings.index("Range")].startswith(f"{tied['cap_low']:g}")
        assert (f"outside its range: {cap} is below" in printed) == outside
        assert ("lies outside the range" in source()) == outside
        assert "follow one rule" not in source()


def test_the_blocks_table_opens_on_the_first_given_cutoff(run):
    line = "study a --value Au --wording deposit --estimate capped --treatments none --out o"
    for flag, opening in (("", "0"), ("--cutoffs 2 1", "2")):
        run(f"{line} {flag}", a=points())
        assert re.findall("<button data-opening>(.*?)<", source()) == [opening]


def test_python_s_summaries_of_a_survey_have_its_words():
    table = points()
    table.loc[7, "Au"] = 300
    result = ox.study(ox.Samples(table[["X", "Y"]], table["Au"]), treatments=[])
    advice = result.domains["all"].recommendation
    for text in (repr(result), result._repr_html_(), repr(advice)):
        assert MINING.findall(text.replace("_", " ")) == []


def test_the_first_screen_agrees_with_the_files(run):
    collars, assays = drillholes()
    assays["Zone"] = np.where(assays["From"] < 16, "Upper", "Lower")
    assays.loc[3, "Au"] = 90
    flags = "--units g/t m --density 2.7 --cap Upper=8 --cap Lower=none --estimate capped"
    printed = run(
        f"study a --collar c --value Au --domain Zone {flags} --treatments none --out o",
        a=assays,
        c=collars,
    )
    page, blocks = source(), pd.read_csv("o/blocks.csv")
    upper, samples = blocks.query("domain == 'Upper'"), pd.read_csv("o/samples.csv")
    own = samples.query("Zone == 'Upper'")
    headings, rows = table_after("<h1>", page)
    lower, row = (dict(zip(headings, each, strict=True)) for each in rows)
    assert (lower["Cap (g/t)"], row["Cap (g/t)"]) == ("none (given)", "8 (given)")
    assert figure(row["Number cut"]) == np.sum(own["Au"] > 8)
    kept = {
        "samples": own["ox_weight"] @ own["Au"].clip(upper=8) / (own["ox_weight"] @ own["Au"]),
        "blocks": upper["capped"].sum() / upper["untreated"].sum(),
    }
    for name, share in kept.items():
        assert figure(row[f"Metal cut from {name}"]) == pytest.approx(100 * (1 - share), abs=0.06)
        assert row[f"Metal cut from {name}"] in printed

    headings, rows = table_after("In the blocks", page)
    assert headings[1:4] == ["Tonnes (kt)", "Grade (g/t)", "Metal (koz)"]
    tonnes, ounces = blocks["tonnes"].sum(), blocks["tonnes"] @ blocks["estimate"] / OUNCE
    expected = [tonnes / 1e3, ounces * OUNCE / tonnes, ounces / 1e3]
    assert list(map(figure, rows[-1][1:4])) == pytest.approx(expected, rel=5e-3)
    lost = 1 - blocks["capped"].sum() / blocks["untreated"].sum()
    assert f"it removes {lost:.1%} of the metal" in plain(page)
    assert "No unit is known" not in page and "Recommended top-cut" not in page

    # Without compositing, a listed sample still has its depths.
    headings, rows = table_after("The highest samples", page[page.index('id="domain-2"') :])
    listed = dict(zip(headings, rows[0], strict=True))
    assert [listed[name] for name in ("Hole", "From (m)", "To (m)")] == ["H00", "6", "8"]
    assert len(printed.splitlines()) <= 40


@pytest.fixture(scope="module")
def deposit(tmp_path_factory):
    """A study, its page and the page's first screen. It has an error, and blocks far from holes."""
    collars, assays = drillholes()
    table = assays.merge(collars, on="BHID")
    table.loc[40, "Au"] = 2_000
    coords = np.c_[table["X"], table["Y"], -table["From"] - 1]
    samples = ox.Samples(coords, table["Au"], holes=table["BHID"])
    grid = ox.Grid.from_axes(np.arange(0, 160, 10), np.arange(0, 51, 10), np.arange(-28, 0, 8))
    result = ox.study(samples, grid, cutoffs=1.2, treatments=[])
    path = tmp_path_factory.mktemp("deposit") / "report.html"
    ox.write_report(result, path, value="Au", units="g/t")
    return result, path, plain(source(path).split("<h1>")[1].split("<details")[0])


def test_the_first_screen_names_what_is_held_back_and_what_is_extrapolated(deposit):
    result, _, first = deposit
    found = result.domains["all"]
    grades, weights = found.samples.values, found.samples.weights
    used, share = re.search(r"row 40 \(2,000 g/t counts as (\S+): (\S+) of the", first).groups()
    assert figure(used) < 10
    expected = 100 * weights[40] * (2_000 - figure(used)) / (weights @ grades)
    assert figure(share) == pytest.approx(expected, abs=0.06)

    reach = figure(re.search(r"of the volume beyond (\d+\.?\d*)", first)[1])
    gaps = np.linalg.norm(result.grid.centers[:, None] - found.samples.coords, axis=2).min(axis=1)
    assert 15 < reach < 40  # The holes are 25 apart.
    assert f"spacing: {np.mean(gaps > reach):.1%} of the volume" in first


def test_the_first_screen_names_the_worst_check_and_sizes_each_failure(deposit):
    result, path, first = deposit
    checks = result.domains["all"].checks
    tonnage = checks.loc["Ore tonnage"]
    assert tonnage["result"] == "failed"
    verdict = table_after("<h1>", source(path))[1][0][-1]
    assert verdict.startswith("failed: ") and verdict.endswith("tonnage")
    assert f"The ore tonnage fails its check: {100 * tonnage['value']:+.1f} points at" in first
    assert "tonnage is the share above a cutoff" in first and "quote the recoverable" in first


def test_the_swaths_show_the_nearest_neighbour_that_the_checks_use(deposit):
    result, path, _ = deposit
    found = result.domains["all"]
    # The slices hold as many blocks each, so the curves' means are the models'.
    curves = {trace["name"]: trace["y"] for trace in chart(path, "Swath along z")}
    bias = np.mean(curves["Estimate"]) / np.mean(curves["Nearest"]) - 1
    assert bias == pytest.approx(found.checks.loc["Global bias", "value"], abs=1e-4)
    assert max(curves["Data"]) < 10


def test_the_page_shows_how_often_the_intervals_held(deposit):
    result, path, first = deposit
    coverage = result.domains["all"].distribution.coverage["held"]
    assert f"The 90% intervals held {coverage[0.9]:.0%} of the samples" in plain(source(path))
    assert chart(path, "Accuracy of the intervals")[1]["y"] == pytest.approx(list(coverage), 1e-4)
    assert "and recoverable for the tonnes and grade above a cutoff" in first


def test_an_interval_is_the_same_in_the_text_and_in_the_table(deposit):
    page = source(deposit[1])
    sentence = r"the model changed untreated kriging's deviance by (\S+) \(90% interval (.*?)\)"
    change, interval = re.search(sentence, plain(page)).groups()
    rows = table_after("<h4>Treatments compared", page)[1]
    assert {row[0]: row[-1] for row in rows}["Recommended"] == f"{change} ({interval})"


def test_the_variogram_that_is_kriged_with_is_drawn(tmp_path):
    table, model = points(), gs.Exponential(dim=2, var=3, nugget=1, len_scale=40)
    samples = ox.Samples(table[["X", "Y"]], table["Au"], holes=table.index)
    result = ox.study(samples, model=model, cap=5, estimate="capped", treatments=[])
    ox.write_report(result, tmp_path / "report.html")
    curve = chart(tmp_path / "report.html", "Variogram of the grades")[1]
    assert curve["y"] == pytest.approx(4 - 3 * np.exp(-np.array(curve["x"]) / 40), rel=1e-4)


def test_the_page_explains_the_terms_that_it_uses_and_the_manual_has_them_all(deposit):
    page = source(deposit[1])
    explained = set(re.findall("<dt>(.*?)</dt>", page[page.index('id="words"') :]))
    assert {"Stack", "Deviance", "Recoverable", "Swath"} <= explained and "RSPP" not in explained
    manual = (Path(__file__).parents[2] / "docs" / "glossary.md").read_text("utf-8")
    headwords = " ".join(re.findall(r"^(.+)\n: ", manual, re.M))
    assert [term for term in TERMS if term not in headwords] == []


def test_blocks_that_outweigh_the_samples_are_warned_of_once_with_units(run):
    table = points()
    table["Au"] += table["X"] / 10
    blocks = block_model().query("XC > 150")
    flags = "--units g/t m --cap 20 --estimate capped --treatments none --wording deposit"
    printed = run(f"study a --value Au --block-model b {flags} --out o", a=table, b=blocks)
    printed, samples = " ".join(printed.split()), pd.read_csv("o/samples.csv")
    sizes = re.search(r"declustered mean: (\S+) against (\S+) g/t", printed).groups()
    means = [
        pd.read_csv("o/blocks.csv")["untreated"].mean(),
        np.average(samples["Au"], weights=samples["ox_weight"]),
    ]
    assert list(sizes) == [f"{mean:.3g}" for mean in means]
    assert printed.count("declustered mean") == 1


def test_a_wide_table_loses_its_spare_columns_from_the_right_until_it_fits():
    columns = [Column(name * 10, [Cell("1")], spare=name in "bc") for name in "abcd"]
    for width, kept in ((46, "abcd"), (45, "abd"), (33, "ad"), (5, "ad")):
        assert "".join(c.heading[0] for c in narrowed(Table(columns), width).columns) == kept


def test_topcut_suggests_a_cap_and_does_not_claim_to_have_chosen(run):
    table = points()
    run("topcut a --value Au --value Cu --wording deposit --out o", a=table)
    summary, rules = source(), pd.read_csv("o/Cu/topcuts.csv")
    headings, (row,) = table_after(">Cu</a>", summary)
    assert figure(row[headings.index("Cap")]) == pytest.approx(rules["cap"].median(), rel=0.05)
    assert "No cap is applied" in summary and "none" not in plain(" ".join(row))
    own = source("o/Cu/report.html")
    assert 'href="../report.html"' in own and plain(own).count("No unit is known") == 1


def test_a_draw_of_the_blocks_gives_nearly_the_whole_domain_s_figures(run, monkeypatch):
    table = points()
    samples = ox.Samples(table[["X", "Y"]], table["Au"], holes=table.index)
    result = ox.study(samples, block_size=2.5, cap=3, cutoffs=1.5, treatments=[])
    monkeypatch.setattr(domains, "MOST_LADDER_BLOCKS", 4_000)
    monkeypatch.setattr(domains, "DRAWN_BLOCKS", 1_500)
    ox.write_report(result, "report.html")
    page, found = source("report.html"), result.domains["all"]
    assert "random draw of its blocks" in page
    headings, rows = table_after("Every step", page)
    steps = {row[0]: dict(zip(headings, row, strict=True)) for row in rows}
    # At the run's own cap the figure is exact.
    for cap, tolerance in ((3, 0.06), (2, 1)):
        exact = -100 * ox.Cap(cap).estimate(found.krige, found.grid).metal_change
        shown = figure(steps[str(cap)]["Metal cut from blocks"])
        assert shown == pytest.approx(exact, abs=tolerance)


def test_a_chart_s_numbers_are_rounded_as_python_prints_them():
    rng = np.random.default_rng(0)
    values = [*(rng.normal(size=2000) * 10.0 ** rng.integers(-12, 13, 2000)), 0.0, 1000.0, 99999.6]
    assert listed(values) == [float(f"{value:.5g}") for value in values]
    assert listed([np.nan, np.inf, -np.inf]) == [None] * 3
