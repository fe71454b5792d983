"""The report, in a real browser that may fetch nothing."""

import shutil
from pathlib import Path

import pytest
from support import PREPARED, command, require

import pyslab


@pytest.fixture
def visit():
    require(shutil.which("chromium"), "needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        offline = ["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser, faults = driver.chromium.launch(executable_path=shutil.which("chromium"), args=offline), []

        def open_page(file, width=1200):
            command("report", file, "-o", "report.html")
            page = browser.new_context(offline=True, viewport={"width": width, "height": 900}).new_page()
            page.on("pageerror", faults.append)
            page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
            page.goto(Path("report.html").resolve().as_uri(), timeout=60_000)
            return page

        yield open_page
        browser.close()
    assert faults == []


def test_run_sorts_zooms_and_shows_the_event_that_is_clicked(visit, driven, driven_file):
    page = visit(driven_file)
    for _ in range(2):
        page.click("th:text('force_drop')")
    page.click("#table tbody tr >> nth=0")
    largest = max(range(len(driven.events)), key=lambda index: driven.events[index].force_drop)
    assert page.inner_text("#event").startswith(f"Event {largest}:")
    assert page.locator("#map image").count() == 1
    page.locator("#overview").scroll_into_view_if_needed()
    box = page.locator("#overview").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 200, steps=4)
    page.mouse.up()
    first, last = page.evaluate("byId('overview').layout.xaxis.range")
    assert 0 < last - first < 10, "ms"
    assert page.evaluate("[...document.querySelectorAll('.js-plotly-plot')].every(p => !p._context.showSendToCloud)")
    assert page.locator(".modebar-btn[data-title*='Share'], .modebar-btn[data-title*='Cloud']").count() == 0


#: A small run of each body, and the plots that its page has besides the curve and the event's first two.
BODIES = {
    "slab": ("pmma-side", {"experiment.duration": 110, "slider.spacing": "4 mm"}, ["precursors", "slip", "gauges"]),
    "block": ("velocity-steps", {"loading.drive_stiffness": "10 MN/m"}, []),
    "chain": ("burridge-knopoff", {"experiment.duration": 60}, ["slip"]),
    "half-space": ("asperity", {"slider.spacing": "100 m", "experiment.duration": "60 years"}, ["slip"]),
}


@pytest.mark.parametrize(
    "body", [pytest.param(b, marks=[pytest.mark.slow] * (b in ("block", "chain"))) for b in BODIES]
)
@pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")
def test_each_body_has_its_plots_and_no_legend_is_cut_off(visit, body):
    preset, changes, more = BODIES[body]
    pyslab.run(pyslab.load_config(preset, changes | ({"slider.height": "60 mm"} if body == "slab" else {})), "run.h5")
    page = visit("run.h5", width=420)
    plots = page.evaluate("[...document.querySelectorAll('.js-plotly-plot')].map(plot => plot.id)")
    assert set(plots) == {"overview", "map", "speed", *more}
    for name in plots:
        for legend in page.locator(f"#{name} .legend").all():
            inner, outer = legend.bounding_box(), page.locator(f"#{name}").bounding_box()
            assert inner["y"] >= outer["y"] - 1
            assert inner["x"] + inner["width"] <= outer["x"] + outer["width"] + 1
    assert ("years" in page.inner_text("#overview")) == (body == "half-space")
    assert ("force_drop" in page.inner_text("#table")) == (body != "half-space")


def test_study_fits_a_phone_and_text_stays_text(visit):
    name, column = "<img src=x onerror=alert(1)>.h5", "<b>bold & <!--<script>"
    sweep = {"experiment.prestress": [0.2, 0.5], "experiment.force_width": [0.0, 0.1], "friction.mu_slip": [0.17, 0.2]}
    pyslab.run_study(PREPARED | {"sweep": sweep}, name, measure=lambda result: {column: result.slip.max()})
    page = visit(name, width=380)
    page.select_option("select >> nth=0", label=column)
    assert page.inner_text("h1") == name
    assert page.locator("th").last.inner_text() == column
    assert page.locator("#overview .point").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
