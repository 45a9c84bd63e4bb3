"""The dashboard in Chromium, offline. Any script error, dialog or request to a network fails a test."""

import shutil
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NOTE = "</q><script>alert(2)</script>"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs a browser: install Chromium, so that `chromium` is on the path")
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright, which comes with the extra `dev`")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, site):
    faults, contexts = [], []

    def open_index(home=None, now=None, **options):
        contexts.append(browser.new_context(offline=not home, timezone_id="Asia/Tokyo", **options))
        home, page = home or site.out.as_uri(), contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.on("request", lambda request: request.url.startswith((home, "data:")) or faults.append(request.url))
        if now:
            page.clock.set_fixed_time(now)
        page.goto(f"{home}/index.html")
        return page

    yield open_index
    for context in contexts:
        context.close()
    assert faults == []


def names(page):
    return page.locator(".turbines tbody tr:visible th a").all_inner_texts()


def follow(page, name):
    page.locator(".turbines").get_by_role("link", name=name, exact=True).click()
    page.wait_for_selector("body[data-drawn]")


def spans(page):
    return page.eval_on_selector_all(
        ".js-plotly-plot", "all => all.filter(p => p.layout.xaxis.type == 'date').map(p => p.layout.xaxis.range)"
    )


def test_the_index_ranks_filters_and_sorts(visit, site):
    page = visit()
    assert names(page) == ["T2", site.odd, "T10", "T1"]
    rows = page.locator(".turbines tbody tr")
    assert "no data since 9 Feb 2024" in rows.nth(2).inner_text() and "not monitored" in rows.nth(3).inner_text()
    assert page.locator("#due a").all_inner_texts() == ["T2"]
    assert "NEW ALARM T2" in page.locator("#news").inner_text()
    page.get_by_label("Filter").fill("t1")
    assert names(page) == ["T10", "T1"]
    page.locator(".tile", has_text="OK").click()
    assert names(page) == ["T1"] and page.locator("#shown").inner_text() == "1 of 4 shown"
    page.get_by_label("Filter").fill("")
    page.locator("#verdict").select_option("")
    page.get_by_role("button", name="Turbine").click()
    assert names(page)[1:] == ["T1", "T2", "T10"]
    page.locator("#sort").select_option("scada")
    assert names(page)[2:] == ["T2", "T1"]
    assert page.locator("#old").is_hidden()


def test_charts_show_values_and_zoom_together(visit, site):
    page = visit(viewport={"width": 1400, "height": 900})
    follow(page, "T2")
    assert "check the sensor first" in page.locator(".next").first.inner_text()
    assert "maintenance" in page.locator("#timeline").text_content()
    before, plot = spans(page), page.locator("figure .js-plotly-plot").first
    assert len(before) >= 4 and all(span == before[0] for span in before)
    plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 59}])")
    assert f"Feb 29, 2024{site.rms['T2'][59]:.6g}" in plot.locator(".hoverlayer").text_content()
    plot.scroll_into_view_if_needed()
    area = plot.locator(".nsewdrag").bounding_box()
    middle = area["y"] + area["height"] / 2
    page.mouse.move(area["x"] + 0.3 * area["width"], middle)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.6 * area["width"], middle, steps=5)
    page.mouse.up()
    page.wait_for_timeout(500)
    after = spans(page)
    assert all(span == after[0] for span in after) and before[0][0] < after[0][0] < after[0][1] < before[0][1]
    plot.locator(".modebar-btn[data-title='Reset axes']").click()
    page.wait_for_timeout(500)
    assert spans(page) == before


def test_names_and_notes_stay_text(visit, site):
    site.command("ack", site.odd, "--by", "<i>who</i>", "--note", NOTE)
    site.command("dashboard", "out")
    page = visit()
    assert NOTE in page.locator("#acknowledged").inner_text()
    follow(page, site.odd)
    assert page.locator("h1 bdi").inner_text() == site.odd and NOTE in page.locator(".specs").inner_text()
    assert site.column in page.locator(".js-plotly-plot .ytitle").all_text_contents()
    assert page.locator("img, svg a, main script").count() == 0


def test_an_old_page_says_so(visit):
    page = visit(now=datetime.now(UTC) + timedelta(days=3, hours=1))
    assert "This page is 3 days old" in page.locator("#old").inner_text()
    follow(page, "T1")
    assert page.locator("#old").is_visible()


def test_it_fits_a_phone_behind_a_web_server(visit, site):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site.out))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        page = visit(f"http://127.0.0.1:{server.server_port}", viewport={"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        follow(page, site.odd)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("figure .js-plotly-plot").count() >= 2
    finally:
        server.shutdown()
        server.server_close()
