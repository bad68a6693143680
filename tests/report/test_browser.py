"""The report in headless Chromium."""

import os
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright
from support import reference

import outlier_ext as ox
from outlier_ext.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

HOLE = "</script><img src=x onerror=document.title='run'>"
ZONE = "<b>it's</b> {{ 7 * 7 }}"
FLAGS = "--value grade --domain zone --block-size 25 25 10 --cutoffs 1.5 --density 2.5"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("report"), reference("samples")
    table["hole"] = table["hole"].astype(str).replace(str(table["hole"][200]), HOLE)
    table.loc[200, "grade"] = 900
    table["zone"] = np.where(table["z"] > table["z"].quantile(0.03), ZONE, "thin")
    table.to_csv(folder / "in.csv", index=False)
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
    cells = zip(
        box.locator("dt").all_inner_texts(), box.locator("dd").all_inner_texts(), strict=True
    )
    return {name: float(text.replace(",", "").rstrip("%")) for name, text in cells}


def drag_to(page, grade):
    plot = page.locator(".ladder .plot").first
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


def test_a_dragged_cap_shows_what_python_gives(folder, opened):
    samples = ox.read_samples(folder / "in.csv", "grade", domain="zone")
    options = {"block_size": (25, 25, 10), "density": 2.5, "treatments": [ox.Cap()]}
    found = ox.study(samples, **options).domains[ZONE]
    page, z, w = opened(folder / "report.html"), found.samples.values, found.samples.weights
    for cap in (4, 20):
        drag_to(page, cap)
        shown, blocks = figures(page), ox.Cap(cap).estimate(found.krige, found.grid)
        mean, tonnes = np.average(z.clip(max=cap), weights=w), 25 * 25 * 10 * 2.5
        expected = {
            "Cap": cap,
            "Cut": np.sum(z > cap),
            "Mean": mean,
            "CV": np.cov(z.clip(max=cap), aweights=w, bias=True) ** 0.5 / mean,
            "Block metal": tonnes * blocks.values.sum(),
            "Block metal change": 100 * blocks.metal_change,
            "Tonnes at 1.5": tonnes * np.sum(blocks.values >= 1.5),
        }
        assert_allclose([shown[name] for name in expected], list(expected.values()), rtol=5e-3)
        table = ox.compare(found.krige, found.grid, [ox.Untreated(), ox.Cap(cap)], folds=99).table
        change = table["deviance"].iloc[1] / table["deviance"].iloc[0] - 1
        assert shown["Deviance change"] == pytest.approx(100 * change, abs=0.06)
        assert shlex.split(page.locator(".ladder code").first.inner_text()) == [
            "--cap",
            f"{ZONE}={cap}",
        ]


def test_sections_step_and_name_a_flagged_sample_as_text(folder, opened):
    page, blocks = opened(folder / "report.html"), pd.read_csv(folder / "blocks.csv")
    viewer = page.locator("#sections")
    viewer.scroll_into_view_if_needed()
    viewer.get_by_label("View").select_option("Level plans")
    viewer.locator(".scatterlayer .trace").last.locator(".point").last.hover(force=True)
    assert viewer.locator(".hovertext").text_content().startswith(f"{HOLE}, line 202, {ZONE}: 900")
    levels = []
    for button in ("Previous", "Next"):
        viewer.get_by_role("button", name=button).click()
        levels.append(float(viewer.locator("output").inner_text().split("= ")[1]))
        shades = np.array(viewer.locator(".plot").evaluate("plot => plot.data[0].z"), float).ravel()
        grades = blocks.query(f"z == {levels[-1]}")["estimate"].dropna()
        assert np.all(np.diff(shades[~np.isnan(shades)][np.argsort(grades)]) >= 0)
    assert levels[1] - levels[0] == 10
    assert (
        page.title() == "Extreme values of grade"
        and not page.locator('img, main b:text-is("it\'s")').count()
    )
    assert HOLE in page.locator("main").inner_text()


def test_it_fits_a_phone_and_prints(folder, opened):
    page = opened(folder / "report.html")
    assert page.locator(".resources").bounding_box()["y"] < 400
    assert page.locator(".plot").count() == page.locator(".plot.js-plotly-plot").count() > 14
    assert page.pdf().startswith(b"%PDF")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_the_tables_need_no_script(folder, browser):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto((folder / "report.html").as_uri())
    text = page.locator("main").inner_text()
    assert all(
        words in text
        for words in ("At or above 0", "At or above 1.5", "Global bias", "Block metal")
    )


def test_topcut_s_page_has_the_cap_to_drag(folder, opened, tmp_path):
    words = [
        "topcut",
        folder / "in.csv",
        "--value",
        "grade",
        "--no-decluster",
        "--cap",
        7,
        "--out",
        tmp_path,
    ]
    assert main(list(map(str, words))) == 0
    page, z = opened(tmp_path / "report.html"), pd.read_csv(folder / "in.csv")["grade"]
    assert figures(page)["Cap"] == 7
    drag_to(page, 5)
    assert figures(page)["Mean"] == pytest.approx(z.clip(upper=5).mean(), rel=5e-3)


def test_the_resources_are_sums_over_the_blocks(folder):
    blocks, resources = (pd.read_csv(folder / f"{name}.csv") for name in ("blocks", "resources"))
    assert list(resources) == ["domain", "model", "cutoff", "tonnes", "grade", "metal"]
    models = {"untreated", "capped", "recipe", "estimate", "nearest", "recoverable"}
    assert set(resources["model"]) == models
    assert set(resources["cutoff"]) == {0, 1.5}
    for row in resources.itertuples():
        ore = blocks[(blocks["domain"] == row.domain) & (blocks[row.model] >= row.cutoff)]
        metal = ore["tonnes"] @ ore[row.model]
        assert_allclose(row[-3:], [ore["tonnes"].sum(), metal / ore["tonnes"].sum(), metal])
