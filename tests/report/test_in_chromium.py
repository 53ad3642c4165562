"""The report as a browser shows it."""

import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

PATIENCE = 180_000  # Milliseconds; WebGL is drawn in software here.


@pytest.fixture(scope="module")
def opened(written, tmp_path_factory):
    """The page, and everything that it should not have done: errors, dialogs and requests."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_bytes(written.files["report.html"])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])
        page, faults = browser.new_page(offline=True), []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("[data-drawn]")
        yield page, faults
        browser.close()


def trace(page, part, expression):
    return page.eval_on_selector(f'[data-part="{part}"]', f"chart => chart.data{expression}")


def test_every_chart_draws_offline(opened):
    page, faults = opened

    charts = page.locator(".chart").count()
    assert charts == page.locator(".chart:has(.main-svg)").count() >= 15
    assert page.locator('[data-part="solid"] canvas').count() >= 1
    assert page.locator('.modebar-btn[data-title*="Share"], .modebar-btn[data-title*="Cloud"]').count() == 0
    assert faults == []


def test_names_stay_text(opened, written):
    page, _ = opened

    assert page.locator("img").count() == 0
    assert page.locator("header p").inner_text() == written.awkward
    assert written.awkward in page.locator(".legendtext").all_text_contents()


def test_the_slider_digs_the_pit(opened):
    page, _ = opened

    def floor_after(period):
        page.locator('[data-part="stage"]').fill(str(period))
        return min(trace(page, "solid", "[0].z"))

    assert [floor_after(period) for period in range(3)] == [120, 110, 100]


def test_the_violation_is_on_the_map(opened):
    page, _ = opened

    # The schedule and the shells leave the same block hanging.
    assert (trace(page, "plan", "[1].x"), trace(page, "plan", "[1].y")) == ([25, 25], [35, 35])
    assert {"slope (1)", "shells.slope (1)"} <= set(re.findall(r"[\w.]+ \(\d+\)", page.inner_text(".bad")))


def test_it_prints_within_the_paper_with_its_tables_open(opened):
    page, faults = opened

    page.evaluate("dispatchEvent(new Event('beforeprint'))")

    assert page.locator("details:not([open])").count() == 0
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('.main-svg')].map(e => e.clientWidth))")
        <= 690
    )
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert faults == []
