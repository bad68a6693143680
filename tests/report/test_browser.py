"""The report in headless Chromium."""

import io
import os
import re
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader
from sklearn.metrics import mean_poisson_deviance
from support import reference

import outlier_ext as ox
from outlier_ext.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

HOLE = "</script><img src=x onerror=document.title='run'>"
ZONE = "<b>it's</b> {{ 7 * 7 }}"
FLAGS = "--value Au_gpt --domain zone --block-size 25 25 10 --cutoffs 1.5 --density 2.5"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("report"), reference("samples")
    table["hole"] = table["hole"].astype(str).replace(str(table["hole"][200]), HOLE)
    table.loc[200, "grade"] = 900
    table["zone"] = np.where(table["z"] > table["z"].quantile(0.03), ZONE, "thin")
    table.loc[table["z"].idxmin(), "grade"] = 801
    table.rename(columns={"grade": "Au_gpt"}).to_csv(folder / "in.csv", index=False)
    assert main(["study", str(folder / "in.csv"), "--out", str(folder), *FLAGS.split()]) == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no Chromium")
    quiet = "gpu quic background-networking component-update sync"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=[f"--disable-{each}" for each in quiet.split()]
        )


@pytest.fixture
def opened(browser):
    """Opens pages, which must then ask for nothing and log no error."""
    context, troubles = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)

    def open_page(path):
        page = context.new_page()
        page.on(
            "console", lambda message: message.type == "error" and troubles.append(message.text)
        )
        page.on("pageerror", troubles.append)
        page.on(
            "request",
            lambda r: r.url.startswith((path.as_uri(), "data:", "blob:")) or troubles.append(r.url),
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn")
        return page

    yield open_page
    context.close()
    assert troubles == []


def figures(page):
    box = page.locator(".ladder").first
    names, texts = (box.locator(tag).all_inner_texts() for tag in ("dt", "dd"))
    numbers = (float(text.replace(",", "").rstrip("%")) for text in texts)
    return dict(zip(names, numbers, strict=True))


def drag_to(page, grade):
    plot = page.locator(".ladder .plot").first
    plot.locator(".nsewdrag").wait_for()
    plot.scroll_into_view_if_needed()
    (low, high), area = (
        plot.evaluate("plot => plot.layout.xaxis.range"),
        plot.locator(".nsewdrag").bounding_box(),
    )
    page.mouse.move(area["x"] + area["width"] - 5, area["y"] + 50)
    page.mouse.down()
    page.mouse.move(
        area["x"] + area["width"] * (np.log10(grade) - low) / (high - low), area["y"] + 50, steps=3
    )
    page.mouse.up()


def left_out_error(found, cap):
    """The deviance of each hole kriged from the others. The grade of 900 is not to be predicted."""
    samples = found.samples
    capped = samples.with_values(samples.values.clip(max=cap))
    krige = ox.Kriging(capped, found.krige.structures, found.krige.search)
    truth = np.where(samples.values == 900, found.held_back["used"].iloc[0], samples.values)
    floor = 0.01 * np.average(truth, weights=samples.weights)
    return mean_poisson_deviance(truth, ox.cross_validate(krige, "hole")["estimate"].clip(floor))


def test_a_dragged_cap_shows_what_python_gives(folder, opened):
    samples = ox.read_samples(folder / "in.csv", "Au_gpt", domain="zone")
    options = {"block_size": (25, 25, 10), "density": 2.5, "treatments": [ox.Cap()]}
    found = ox.study(samples, **options).domains[ZONE]
    page, z, w = opened(folder / "report.html"), found.samples.values, found.samples.weights
    page.locator(".overview").get_by_role("link", name=ZONE).click()
    for cap in (4, 20):
        drag_to(page, cap)
        shown, blocks = figures(page), ox.Cap(cap).estimate(found.krige, found.grid)
        mean, tonnes = np.average(z.clip(max=cap), weights=w), 25 * 25 * 10 * 2.5
        expected = {
            "Cap (g/t)": cap,
            "Number cut": np.sum(z > cap),
            "Mean (g/t)": mean,
            "CV": np.cov(z.clip(max=cap), aweights=w, bias=True) ** 0.5 / mean,
            "Metal (koz)": tonnes * blocks.values.sum() / 31_103.5,
            "Metal cut from blocks": -100 * blocks.metal_change,
            "Tonnes at or above 1.5 g/t (kt)": tonnes * np.sum(blocks.values >= 1.5) / 1000,
        }
        assert_allclose([shown[name] for name in expected], list(expected.values()), rtol=5e-3)
        change = left_out_error(found, cap) / left_out_error(found, np.inf) - 1
        assert shown["Error against no cap"] == pytest.approx(100 * change, abs=0.06)
        flag = page.locator(".ladder code").first
        assert shlex.split(flag.inner_text()) == ["--cap", f"{ZONE}={cap}"]
    drag_to(page, 900)
    assert shlex.split(flag.inner_text()) == ["--cap", f"{ZONE}=none"]


def test_a_listed_sample_leads_to_its_section_where_it_is_named_as_text(folder, opened):
    page, table = opened(folder / "report.html"), pd.read_csv(folder / "in.csv")
    viewer = page.locator("#sections")
    # The second domain is too small to model, and still lists its samples.
    for domain, row in (("domain-2", table["z"].idxmin()), ("domain-1", 200)):
        page.locator(f'.overview a[href="#{domain}-samples"]').first.click()
        page.locator(f"#{domain}-samples").get_by_role("link", name=str(row + 2)).first.click()
        sample = table.loc[row]
        name = f"{sample['hole']}, line {row + 2}: {sample['Au_gpt']:g}"
        expect(viewer.locator(".annotation-text").first).to_have_text(name)
        expect(viewer).to_be_in_viewport()
        assert (
            abs(float(viewer.locator("output").inner_text().split("= ")[1]) - sample["y"]) <= 12.5
        )
    assert page.title() == "Extreme values of Au_gpt"
    assert not page.locator('img, main b:text-is("it\'s")').count()

    viewer.get_by_label("Model").select_option("Chance over 1.5 g/t")
    expect(viewer.locator(".colorbar")).to_contain_text("Chance over 1.5 g/t")
    viewer.get_by_label("Model").select_option("Estimate")

    blocks, levels = pd.read_csv(folder / "blocks.csv"), []
    viewer.get_by_label("View").select_option("Level plans")
    viewer.locator(".scatterlayer .trace").last.locator(".point").last.hover(force=True)
    assert viewer.locator(".hovertext").text_content() == name
    for button in ("Previous", "Next"):
        viewer.get_by_role("button", name=button).click()
        levels.append(float(viewer.locator("output").inner_text().split("= ")[1]))
        shades = np.array(viewer.locator(".plot").evaluate("plot => plot.data[0].z"), float).ravel()
        grades = blocks.query(f"z == {levels[-1]}")["estimate"].dropna()
        assert np.all(np.diff(shades[~np.isnan(shades)][np.argsort(grades)]) >= 0)
    assert levels[1] - levels[0] == 10


def test_links_open_their_folds_every_time_and_charts_can_be_saved(folder, opened):
    page = opened(folder / "report.html")
    assert page.locator(".resources").bounding_box()["y"] < 768
    assert page.locator(".scroll").first.evaluate("box => box.scrollWidth <= box.clientWidth")
    dead = "links => links.filter(a => !document.getElementById(a.hash.slice(1))).map(a => a.hash)"
    assert page.locator('a[href^="#"]').evaluate_all(dead) == []
    for _ in range(2):
        page.locator('.overview a[href="#domain-1-checks"]').last.click()
        expect(page.locator("#domain-1-checks")).to_be_in_viewport()
        page.locator("#domain-1 > summary").click()
        expect(page.locator("#domain-1-checks")).to_be_hidden()
    page.get_by_role("link", name="More words").click()
    expect(page.locator("#words dt", has_text="Deviance")).to_be_visible()
    page.locator("#capping > summary").click()
    with page.expect_download() as saved:
        page.locator("#capping").get_by_role("button", name="SVG").first.click()
    picture = "".join(ElementTree.parse(saved.value.path()).getroot().itertext())
    assert f"{ZONE}: Probability plot" in picture and "Au_gpt (g/t)" in picture
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def printed(page, paper):
    """The text of each sheet, and the size in points of the smallest type."""
    sizes = []

    def measure(text, transform, placing, font, size):
        if text.strip():
            scale = np.linalg.det(np.reshape([transform[:4], placing[:4]], (2, 2, 2))).prod()
            sizes.append(size * abs(scale) ** 0.5)

    sheets = PdfReader(io.BytesIO(page.pdf(format=paper))).pages
    texts = [" ".join(sheet.extract_text(visitor_text=measure).split()) for sheet in sheets]
    return texts, min(sizes)


@pytest.mark.parametrize(("paper", "window"), [("A4", 2400), ("Letter", 500)])
def test_it_prints_legibly_from_any_window(folder, opened, paper, window):
    page = opened(folder / "report.html")
    page.set_viewport_size({"width": window, "height": 800})
    page.locator("#domain-1 > summary").click()
    page.locator("#domain-1 .fold > summary").last.click()
    drag_to(page, 4)
    sheets, smallest = printed(page, paper)
    assert 8 <= smallest < 9
    assert f"{len(sheets)} of {len(sheets)}" in sheets[-1] and "Variogram" in sheets[-1]
    assert "At or above 1.5 g/t" in " ".join(sheets[:2])
    starts = [i for i, text in enumerate(sheets) if re.search("Domain (<b>|thin)", text)]
    own = sheets[starts[-2] : starts[-1]]
    assert len(own) > 2 and all(ZONE in text for text in own)
    assert "A trial cap, not applied" in own[0] and "Trial: 4" in own[0]
    # The charts of the parts that were closed are drawn, and the section names its samples.
    assert any(", line 202: 900" in text for text in sheets)
    assert not page.locator("#capping").evaluate("part => part.open")


def test_the_tables_need_no_script(folder, browser):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto((folder / "report.html").as_uri())
    page.locator("#domain-1 > summary").click()
    text = page.locator("main").inner_text()
    for words in ("At or above 0 g/t", "At or above 1.5 g/t", "Global bias", "Metal (koz)"):
        assert words in text


def test_topcut_s_page_has_the_cap_to_drag(folder, opened, tmp_path):
    flags = ["--value", "Au_gpt", "--no-decluster", "--cap", "7", "--out", str(tmp_path)]
    assert main(["topcut", str(folder / "in.csv"), *flags]) == 0
    page, z = opened(tmp_path / "report.html"), pd.read_csv(folder / "in.csv")["Au_gpt"]
    assert figures(page)["Cap (g/t)"] == 7
    drag_to(page, 5)
    assert figures(page)["Mean (g/t)"] == pytest.approx(z.clip(upper=5).mean(), rel=5e-3)


def test_the_resources_are_sums_over_the_blocks(folder):
    blocks, resources = (pd.read_csv(folder / f"{name}.csv") for name in ("blocks", "resources"))
    assert list(resources)[:6] == ["domain", "model", "cutoff", "tonnes", "grade", "metal"]
    assert_allclose(resources["contained"], resources["metal"] / 31.1035, rtol=1e-5)
    models = {"untreated", "capped", "recipe", "estimate", "nearest", "recoverable"}
    assert set(resources["model"]) == models
    assert set(resources["cutoff"]) == {0, 1.5}
    for row in resources.query("model != 'recoverable'").itertuples():
        least = row.cutoff or -np.inf  # The lowest row has every block, even one kriged negative.
        ore = blocks[(blocks["domain"] == row.domain) & (blocks[row.model] >= least)]
        metal = ore["tonnes"] @ ore[row.model]
        assert_allclose(row[4:7], [ore["tonnes"].sum(), metal / ore["tonnes"].sum(), metal])
