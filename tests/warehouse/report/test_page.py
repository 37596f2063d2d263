"""The report, in Chromium."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

from tests.warehouse.report.published import AWKWARD, BOLD, CLOSER, MILL, URL

RUNS = "#gantt .bar.run"


@pytest.fixture(scope="module")
def browser(mill, furnace, kettles):
    """Dagster cannot run while Playwright holds the thread's event loop, so the plants are planned first."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a run's report, and afterwards checks that it complained of nothing and asked for nothing."""
    # Clocks there go forward on 14 March 2027, within these plans.
    with browser.new_context(timezone_id="America/Los_Angeles", offline=True) as context:
        page, complaints, requests = context.new_page(), [], []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.on("request", lambda request: requests.append(request.url))

        def go(folder):
            page.goto((folder / "report.html").as_uri())
            return page

        yield go
        assert complaints == []
        assert [url.rpartition("/")[2] for url in requests] == ["report.html"]


def rows(page, place):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"{place} tr:has(td)").evaluate_all(script)


def tip(page, bar):
    bar.scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")
    bar.hover()
    texts = page.locator("#tip:visible span").all_text_contents()
    return {"": page.text_content("#tip b"), **dict(zip(texts[::2], texts[1::2], strict=True))}


def width(bar):
    return float(bar.get_attribute("width"))


def test_the_gantt_chart_has_bars_that_zoom_pan_and_tell_the_plants_time(visit, furnace):
    page = visit(furnace)
    page.uncheck("#by-family")
    runs, stop = page.locator(RUNS), page.locator("#gantt .bar.downtime")
    assert sum(map(width, runs.all())) / width(stop) == pytest.approx(152 / 12, rel=0.02)
    # 76 t of A, 12 hours of downtime and a changeover of 4 leave B the last 76 hours.
    assert tip(page, runs.last).items() >= {
        ("", "B"),
        ("Start", "Fri 12 Mar 2027 20:00"),
        ("End", "Tue 16 Mar 2027 00:00"),
        ("Quantity", "76 t"),
    }
    whole = width(stop)
    page.click("#zoom-in")
    assert width(stop) == pytest.approx(2 * whole, abs=1)
    before, box = float(stop.get_attribute("x")), stop.bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] + 105, box["y"] + 5)
    page.mouse.up()
    assert float(stop.get_attribute("x")) == pytest.approx(before + 100, abs=1)
    assert tip(page, stop).items() >= {("", "Downtime"), ("Start", "Thu 11 Mar 2027 00:00")}
    page.dblclick("#gantt .bar.downtime")
    assert width(stop) > 4 * whole
    page.click("#zoom-all")
    assert width(stop) == pytest.approx(whole)
    assert width(page.locator("#gantt .frozen")) == pytest.approx(whole, abs=1)


def test_a_replanned_week_shows_its_figures_changes_risk_and_what_it_took_over(visit, furnace):
    page = visit(furnace)
    # Sales of 760 + 800, a changeover of 30, and 36 t held for a week.
    assert page.locator(".tile b").all_text_contents() == ["1,494", "0", "152 t", "1", "97%"]
    assert [(name, amount) for name, _, amount in rows(page, "#costs")] == [
        ("Sales", "1,560"),
        ("Changeover", "\N{MINUS SIGN}30"),
        ("Holding", "\N{MINUS SIGN}36"),
        ("Profit", "1,494"),
    ]
    assert rows(page, "#load") == [["L1", "", "152 h", "4 h", "12 h", "0 h", "152"]]
    chart = page.locator("#stock-charts svg")
    assert tip(page, chart).items() >= {
        ("Closing stock", "36 t"),
        ("Safety stock", "10 t"),
        ("Room", "500 t"),
    }
    assert ["shifted", "L1", "B"] in [row[:3] for row in rows(page, "#changes")]
    assert rows(page, "#risk") == [["B", "25"]]
    opening, frozen = rows(page, "#taken-over")
    assert opening == ["L1", "A", "it has run for 29 h"]
    assert (frozen[0], frozen[-1]) == ("frozen", "12")


def test_a_mills_late_orders_are_listed_and_its_texts_stay_text(visit, mill):
    page = visit(mill)
    assert page.text_content("h1") == MILL
    assert page.locator(".tile span").first.text_content() == "Weighted lateness"
    late = rows(page, "#late-table")
    assert sorted(row[:3] for row in late) == sorted([text] * 3 for text in AWKWARD)
    assert "Due past the horizon: 1 order line, 5 <i>t" in page.text_content("#late")
    assert page.locator("#gantt .unit title").all_text_contents() == AWKWARD
    assert tip(page, page.locator(RUNS).first).items() >= {("Customer", BOLD), ("Late by", "8 h")}
    assert page.locator("script").count() == 2
    assert page.locator("b:not(.tile b, #tip b), a[href^=http]").count() == 0
    assert page.locator("#gantt .pinned").count() == 1

    page.click("#late-table button:text-is('Delay')")
    assert [row[7] for row in rows(page, "#late-table")] == ["6 h"] * 5 + ["8 h", "30 h"]
    for text, pair in ((CLOSER, ("Order", CLOSER)), (URL, ("Campaign", "K1"))):
        page.fill("#find-run", text)
        assert pair in tip(page, page.locator("#gantt .match")).items()


def test_a_batch_plant_shows_its_repeats_and_prints(visit, kettles):
    page = visit(kettles)
    assert "3 repeats of 1 batch, every 10 h" in page.text_content(".tiles")
    assert page.locator(RUNS).count() == 6
    assert tip(page, page.locator(RUNS).last).items() >= {
        ("Unit", "K2"),
        ("Repeat", "3"),
        ("Quantity", "50 kg"),
    }
    assert rows(page, "#campaign-table")[0][-1] == "K1 (100%) → K2 (50%)"
    assert rows(page, "#load")[1] == ["K2 stage dry", "", "8 h", "0 h", "0 h", "22 h", "4 h", "150"]
    assert page.pdf().startswith(b"%PDF")


@pytest.fixture
def ui(mill, out, tmp_path):
    """`lotwright ui`, started after the run."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "pipeline", "ui", "--out", out, "--port", str(port)]
    with (tmp_path / "log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            while True:
                assert process.poll() is None, (tmp_path / "log").read_text()
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def test_the_link_in_the_ui_opens_the_report_and_that_gives_the_workbook(browser, ui, mill):
    run_id = json.loads((mill / "manifest.json").read_text())["run_id"]
    with browser.new_context() as context:
        context.set_default_timeout(120_000)
        context.route(lambda url: not url.startswith(ui), lambda route: route.abort())
        page = context.new_page()
        page.goto(f"{ui}/runs/{run_id}?logs=step:publish")
        with context.expect_page() as opened:
            page.locator("a[href$='report.html']").first.click()
        report = opened.value
        report.wait_for_selector("#gantt .bar.run")
        assert report.text_content("h1") == MILL
        with report.expect_download() as download:
            report.click("header a")
        assert download.value.path().read_bytes() == (mill / "schedule.xlsx").read_bytes()
