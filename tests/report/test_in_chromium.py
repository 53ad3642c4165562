"""The report as a browser shows it."""

import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

SECTIONS = ("along-x", "along-y")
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
        page.locator('[data-part="along-x-at"]').fill("2")  # Through the lowest block.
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


def step(page, period):
    page.locator('[data-part="stage"]').fill(str(period))


def colour(page, name):
    page.locator('[data-part="layer"]').select_option(name)


def test_every_view_follows_the_slider_whatever_the_colouring(opened):
    page, _ = opened
    colour(page, "pushback")

    def after(period):
        step(page, period)
        floors = [min(trace(page, "solid", "[0].z")), *(min(trace(page, cut, "[2].y")) for cut in SECTIONS)]
        return floors, len({value for row in trace(page, "plan", "[0].z") for value in row})

    # Period 3 finishes the lowest block, of which period 2 digs three quarters.
    assert [after(period) for period in range(4)] == [
        ([120] * 3, 1),
        ([110] * 3, 2),
        ([102.5] * 3, 3),
        ([100] * 3, 3),
    ]


def test_a_partly_dug_bench_is_hatched_and_named(opened):
    page, _ = opened

    def hatched(period):
        step(page, period)
        return [bool(trace(page, view, ".at(-1).x")) for view in ("solid", "plan", *SECTIONS)]

    assert hatched(3) == [False] * 4
    assert hatched(2) == [True] * 4
    assert page.inner_text('[data-part="partly"]') == "Partly dug: bench 105 of pushback last, 75%."


def test_the_period_and_the_zoom_outlast_a_step_and_a_change_of_colouring(opened):
    page, _ = opened
    solid, plan = (page.locator(f'[data-part="{name}"]') for name in ("solid", "plan"))
    eye = "chart => Object.values(chart._fullLayout.scene._scene.getCamera().eye)"

    def seen():
        return [*solid.evaluate(eye), *plan.evaluate("chart => chart._fullLayout.xaxis.range")]

    unzoomed = seen()
    solid.hover()
    page.mouse.wheel(0, -200)
    plan.locator('.modebar-btn[data-title="Zoom in"]').dispatch_event("click")
    page.wait_for_function(
        f"([chart, x]) => ({eye})(chart)[0] < 0.9 * x", arg=[solid.element_handle(), unzoomed[0]]
    )
    page.wait_for_timeout(500)  # The camera eases to a stop.
    zoomed = seen()
    step(page, 1)
    colour(page, "cu grade")

    assert zoomed[-1] < unzoomed[-1]
    assert seen() == pytest.approx(zoomed, rel=0.02)
    assert page.inner_text('[data-part="stage-label"]') == "After period 1 (2027 Q1)"


def test_grades_colour_the_views_and_hovering_describes_a_block(opened, written):
    page, _ = opened
    step(page, 3)
    colour(page, "cu grade")

    assert len(set(trace(page, "along-x", "[0].z[0]"))) > 2
    assert " %" in page.inner_text('[data-part="key"]')
    assert trace(page, "along-x", "[0].text[0][2]").split("<br>") == [
        "x 499975, y 7000025, bench 105",
        "period 2 (2027 Q2): 75%, 3 (2027-07 to 2028-06): 25%",
        f"destination: {written.awkward.replace('<', '&lt;')}",
        "pushback: last",
        "shell: 2",
        "in the ultimate pit",
        "cu grade: 1 %",
    ]


def test_a_narrow_window_marks_each_table_that_is_cut_off(opened):
    page, _ = opened
    page.set_viewport_size({"width": 600, "height": 720})
    cut_off = "frame => frame.firstChild.scrollWidth > frame.firstChild.clientWidth + 1"
    marked = "frame => getComputedStyle(frame, '::before').content.includes('More columns')"

    page.wait_for_function(
        f"[...document.querySelectorAll('section > .table')].every(f => ({cut_off})(f) === ({marked})(f))"
    )

    assert page.locator(".table.more-right").count() > 0
    page.set_viewport_size({"width": 1280, "height": 720})


def test_the_violation_is_on_the_map(opened):
    page, _ = opened

    # The schedule and the shells leave the same block hanging, and the block below is mined in parts.
    assert (trace(page, "plan", "[1].x"), trace(page, "plan", "[1].y")) == ([25] * 3, [25, 35, 35])
    assert {"slope (1)", "shells.slope (1)"} <= set(re.findall(r"[\w.]+ \(\d+\)", page.inner_text(".bad")))


def test_it_prints_within_the_paper_with_the_pit_and_open_tables(opened):
    page, faults = opened

    page.evaluate("dispatchEvent(new Event('beforeprint'))")

    assert page.locator("details:not([open])").count() == 0
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('.main-svg')].map(e => e.clientWidth))")
        <= 690
    )
    widths = page.eval_on_selector_all("table", "tables => tables.map(e => e.getBoundingClientRect().width)")
    assert max(widths) <= 691
    still = page.locator('[data-part="still"]')
    pixels = "c.getContext('2d').getImageData(0, 0, c.width, c.height).data.buffer"
    assert still.is_visible() and page.locator('[data-part="key"]').is_visible()
    assert still.evaluate(f"c => new Set(new Uint32Array({pixels})).size") > 10
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert faults == []
