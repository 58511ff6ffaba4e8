"""The page, in a real browser."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import daoi
from tests.support import CHECKED, GIVEN, field, twin_reports
from tests.upper_air import ERRORS, atmosphere, scattered_rows

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NAME = "</script><img src=x onerror=alert(1)>"
PIXEL = """([x, y]) => {
    const { view } = report.map, box = view.canvas_view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""
pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page. Any error, alert or request for another file fails the test."""
    events = []

    def open_page(html, **options):
        (tmp_path / "r.html").write_text(html)
        page = browser.new_page(**{"viewport": {"width": 1200, "height": 1100}} | options)
        for event in ("pageerror", "dialog"):
            page.on(event, lambda cause: events.append(cause))
        page.on("console", lambda message: message.type == "error" and events.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and events.append(request.url))
        page.goto((tmp_path / "r.html").as_uri())
        page.locator("body[data-ready]").wait_for()
        return page

    yield open_page
    assert events == []


@pytest.fixture(scope="module")
def surface():
    table = twin_reports(0, 200)
    table.loc[0, ["station", "t2m"]] = NAME, 300
    analysis = daoi.analyse(field(278.0), table, background_bias="mean", **CHECKED)
    return table, daoi.diagnose(analysis.feedback, threshold=281).to_html(analysis.dataset)


def first_cells(page):
    return page.locator("#reports tbody td:first-child").all_text_contents()


def width_in_degrees(page):
    return page.evaluate("report.map.figure.x_range.end - report.map.figure.x_range.start")


def test_pointing_shows_a_station_and_its_name_stays_text(opened, surface):
    table, html = surface
    page = opened(html)
    page.mouse.move(*page.evaluate(PIXEL, table.loc[0, ["lon", "lat"]].tolist()), steps=2)
    expect(page.locator("#pointed")).to_contain_text(f"{NAME} status background")
    expect(page.locator("#pointed")).to_contain_text("value 300")
    assert first_cells(page)[0] == NAME
    assert page.locator(".verdict").bounding_box()["y"] < page.locator("#map").bounding_box()["y"]
    expect(page.locator(".details")).to_contain_text("The background was shifted by +")
    expect(page.locator(".details")).to_contain_text("alike over about 100 km")
    expect(page.get_by_alt_text("Reliability diagram")).to_be_visible()


def test_the_map_zooms_and_the_table_sorts_and_filters(opened, surface):
    table, html = surface
    page = opened(html)
    whole = width_in_degrees(page)
    page.mouse.move(*page.evaluate(PIXEL, [6, 50]))
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(500)
    assert width_in_degrees(page) < 0.8 * whole
    page.get_by_role("button", name="value").click()
    assert first_cells(page)[:3] == table.nsmallest(3, "t2m")["station"].tolist()
    page.fill("#find", "s19")
    assert sorted(first_cells(page)) == ["S19", *(f"S19{k}" for k in range(10))]
    page.fill("#find", "")
    page.select_option("#status", "rejected")
    assert first_cells(page) == [NAME]


def test_on_a_phone_nothing_overflows_and_a_tap_shows_a_station(opened, surface):
    table, html = surface
    page = opened(html, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#map").scroll_into_view_if_needed()
    page.touchscreen.tap(*page.evaluate(PIXEL, table.loc[0, ["lon", "lat"]].tolist()))
    expect(page.locator("#pointed")).to_contain_text(NAME)


def test_a_variable_and_a_level_can_be_chosen(opened):
    table = scattered_rows(120, names=("gh", "t"))
    analysis = daoi.analyse(atmosphere(["gh", "t"]), table, **ERRORS | {"sigma_b": 5, "sigma_o": 2})
    page = opened(daoi.diagnose(analysis.feedback).to_html(analysis.dataset))
    page.select_option("#variable", "t")
    page.select_option("#level", "500")
    near = table["pressure"].between(np.sqrt(400 * 500), np.sqrt(500 * 600)) & (table["variable"] == "t")
    assert len(first_cells(page)) == near.sum() > 0
    assert page.evaluate("report.map.fieldBar.title") == "Increment (K) 500 hPa"
    assert page.locator(".details h3:visible").all_text_contents() == ["What was assumed for t"]


def test_a_comparison_leads_the_page(opened):
    tables = [daoi.analyse(field(), twin_reports(0, 200), **GIVEN | {"length_scale": km}).feedback for km in (10, 100)]
    page = opened(daoi.diagnose(tables, compare=True).to_html())
    expect(page.locator(".verdict")).to_contain_text("is better than")
    expect(page.get_by_text("Errors at 200 shared reports")).to_be_visible()


def test_fifty_thousand_reports_fit_in_five_megabytes(opened):
    rng = np.random.default_rng(0)
    n = 50_000
    names = ("value", "background", "analysis", "omb", "oma", "loo", "withheld")
    table = pd.DataFrame(rng.standard_normal((n, 7)), columns=names).assign(
        station=[f"{k:08x}" for k in rng.integers(2**32, size=n)],
        lat=rng.uniform(-80, 80, n),
        lon=rng.uniform(-180, 180, n),
        time=pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(30, size=n), "min"),
        impact=rng.random(n),
        **dict.fromkeys(("sigma_o", "sigma_b", "sigma_loo", "sigma_withheld"), 1.0),
    )
    analysis = daoi.analyse(field(), twin_reports(0, 200), **GIVEN).dataset
    del analysis.attrs["daoi_reports"]  # the table is made up, and not that run's
    html = daoi.diagnose(table.assign(variable="t2m", status="used"), length_scale=100, sigma_b=1, sigma_o=1).to_html(
        analysis
    )
    assert len(html.encode()) < 5e6
    expect(opened(html).locator("#count")).to_have_text("50,000 reports are shown.")


def test_the_picture_and_the_terminal_keep_names_as_text(cli):
    table = twin_reports(0, 100)
    table.loc[0, ["station", "t2m"]] = "\x1b[31m$x^$", 300
    daoi.analyse(field(), table, feedback="f.csv", **CHECKED)
    assert "\\x1b[31m$x^$" in cli("diagnose", "f.csv", "--plot", "p.png", "--threshold", "280").out
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_the_analysis_of_another_region_is_refused():
    elsewhere = daoi.analyse(field(lon=np.arange(100, 112.0)), twin_reports(0, 30, lon=(100, 111)), **GIVEN).dataset
    with pytest.raises(daoi.DataError, match="far from every report"):
        daoi.diagnose(daoi.analyse(field(), twin_reports(0, 30), **GIVEN).feedback).to_html(elsewhere)
