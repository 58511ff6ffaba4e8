"""The page, in a real browser."""

import re
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import daoi
from tests.support import CHECKED, GIVEN, field, twin_reports
from tests.upper_air import ERRORS, atmosphere, scattered_rows

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NAME = "</script><img src=x onerror=alert(1)>"
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
PIXEL = """([lon, lat]) => {
    const [x, y] = report.map.pixelOf(lon, lat), box = report.map.canvas.getBoundingClientRect();
    return [box.left + x + 1, box.top + y + 1];
}"""
COLOUR = """([lon, lat]) => new Promise((done) => requestAnimationFrame(() => setTimeout(() =>
    done([...report.map.pen.getImageData(...report.map.pixelOf(lon, lat), 1, 1).data].slice(0, 3)))))"""
HOURS = pd.date_range("2020-01-01T12:00", periods=4, freq="h")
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
    pages = []

    def open_page(html, **options):
        (tmp_path / "r.html").write_text(html)
        page = browser.new_page(**{"viewport": {"width": 1200, "height": 1100}} | options)
        for event in ("pageerror", "dialog"):
            page.on(event, lambda cause: events.append(cause))
        page.on("console", lambda message: message.type == "error" and events.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and events.append(request.url))
        page.goto((tmp_path / "r.html").as_uri())
        page.locator("body[data-ready=charts]").wait_for()
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert events == []


@pytest.fixture(scope="module")
def surface():
    """Two analysed variables, and a first that is not. The first station is far too warm."""
    table = twin_reports(0, 200).assign(type=["synop", "crowd"] * 100)
    table = table.assign(d2m=table["t2m"][:100] - 5, a_thing=1.0)
    table.loc[0, ["station", "t2m"]] = NAME, 300
    background = field(278.0).assign(d2m=lambda x: x["t2m"].copy(data=x["t2m"].values - 5))
    options = CHECKED | {"length_scale": 50, "threshold": {"t2m": 281}, "quantiles": 0.9, "bias": "none"}
    analysis = daoi.analyse(background, table, background_bias="mean", **options)
    unanalysed = analysis.feedback[:5].assign(variable="a_thing", status="outside", omb=np.nan)
    diagnosis = daoi.diagnose(pd.concat([unanalysed, analysis.feedback]), threshold={"t2m": 281})
    return table, analysis, diagnosis.to_html(analysis.dataset)


@pytest.fixture
def page(opened, surface):
    return opened(surface[2])


@pytest.fixture(scope="module")
def hours():
    """Each hour is 2 K warmer, and in the third a station breaks."""
    table = pd.concat(twin_reports(0, 60).assign(time=time) for time in HOURS).reset_index(drop=True)
    table["t2m"] += 2 * (table.index // 60) + 30 * (table.index == 125)
    analysis = daoi.analyse(None, table, grid="0/12/44/56/0.5", time="all", terrain="none", **CHECKED)
    return table, daoi.diagnose(analysis.feedback).to_html(analysis.dataset)


def first_cells(page):
    return page.locator("#list tbody td:first-child").all_text_contents()


def view(page):
    return page.evaluate("[report.map.lon, report.map.lat, report.map.pixels]")


def pointed_at(page, lon, lat):
    page.mouse.move(*page.evaluate(PIXEL, [lon, lat]), steps=2)
    return page.locator("#pointed").inner_text().replace("\xa0", " ").replace("−", "-")


def value_at(page, layer, lon, lat):
    page.select_option("#layer", label=layer)
    expect(page.locator("#caption")).to_contain_text(layer)
    return float(re.match(r".*?: (\S+)", pointed_at(page, lon, lat))[1])


def test_it_opens_on_an_analysed_variable_and_offers_every_layer(page):
    expect(page.locator("#caption")).to_contain_text("Analysis: t2m")
    starts = [text.split(" (")[0] for text in page.locator("#layer option").all_text_contents()]
    assert starts[:6] == [
        "Analysis",
        "Background",
        "Increment",
        "Standard error",
        "90% quantile",
        "Probability above 281 K",
    ]
    expect(page.get_by_text("Reliability above 281 K").first).to_be_visible()


def test_the_readout_has_the_files_values_with_a_unit_beside_the_pointer(page, surface):
    at = surface[1].dataset.sel(lat=50, lon=6).squeeze()
    assert value_at(page, "Analysis", 6, 50) == pytest.approx(float(at["t2m"]), abs=0.01)
    assert value_at(page, "Standard error", 6, 50) == pytest.approx(float(at["t2m_variance"]) ** 0.5, rel=0.01)
    assert re.search(r"K at (50.0|49.9)\d°N (6.0|5.9)\d°E", pointed_at(page, 6, 50))
    for corner in ((0, 45), (11, 55)):
        pointed_at(page, *corner)
        x, y = page.evaluate(PIXEL, corner)
        box, frame = page.locator("#pointed").bounding_box(), page.locator("#map").bounding_box()
        assert frame["x"] <= box["x"] <= frame["x"] + frame["width"] - box["width"]
        assert min(abs(box["x"] - x), abs(box["x"] + box["width"] - x)) < 20
        assert min(abs(box["y"] - y), abs(box["y"] + box["height"] - y)) < 20


def test_rain_is_blank_where_dry_and_a_small_amount_is_not_rounded_away(opened):
    radar = field(lambda lat, lon: np.where(lon < 6, 2e-6, 0.02), name="tp", units="m")
    gauge = pd.DataFrame({"lat": [50.5], "lon": [10.5], "variable": "tp", "value": [0.0006], "units": "m"})
    analysis = daoi.analyse(radar, gauge, transform="none", sigma_b=1e-3, sigma_o=1, length_scale=10, qc="none")
    page = opened(daoi.diagnose(analysis.feedback).to_html(analysis.dataset))
    assert value_at(page, "Analysis", 2.3, 53.3) == pytest.approx(2e-6, rel=0.05)
    assert page.evaluate(COLOUR, [2.3, 53.3]) == [255, 255, 255]
    edges, colours = page.evaluate("Object.values(report.theme.scales[0])")
    assert edges[:4] == [0.0001, 0.0002, 0.0005, 0.001]
    assert "#{:02x}{:02x}{:02x}".format(*page.evaluate(COLOUR, [10.5, 50.5])) == colours[3]


def test_a_shifted_background_is_the_same_in_the_maps_and_in_the_departures(page, surface):
    row = surface[1].feedback.query("variable == 't2m' and status == 'used'").iloc[0]
    analysis, background, increment = (
        value_at(page, layer, 6, 50)
        for layer in ("Analysis", "Background (shifted)", "Increment (from the shifted background)")
    )
    assert background == pytest.approx(row["value"] - row["omb"], abs=0.01)
    assert background == pytest.approx(278 + row["background_shift"], abs=0.01)
    assert increment == pytest.approx(analysis - background, abs=0.02)
    used = surface[1].feedback.query("variable == 't2m' and status == 'used'")
    delivered = ((used["value"] - 278) ** 2).mean() ** 0.5
    expect(page.locator(".verdict[open]")).to_contain_text(f"as it was delivered (RMS {delivered:.3g}")


def test_what_was_assumed_is_the_runs_own_and_never_a_fresh_fit(page, surface):
    expect(page.locator(".assumed:visible")).to_contain_text("alike over about 50 km")
    alone = daoi.diagnose(surface[1].feedback, var="t2m").to_html()
    assert "alike over" not in alone
    assert "pass that with --analysis" in alone


def test_the_worst_station_leads_its_name_stays_text_and_a_click_goes_there(page, surface):
    table = surface[0]
    assert first_cells(page)[0] == NAME
    page.locator("#list tbody tr").first.click()
    expect(page.locator("#pointed")).to_contain_text(NAME)
    expect(page.locator("#pointed")).to_contain_text("background: rejected as far from the background")
    expect(page.locator("#statuses")).to_contain_text("background: rejected as far from the background")
    expect(page.locator("#map")).to_be_in_viewport()
    assert view(page)[:2] == pytest.approx(table.loc[0, ["lon", "lat"]].tolist(), abs=1e-3)
    page.fill("#find", "s19")
    expect(page.locator("#station h3")).to_have_text("Station S19")
    assert view(page)[:2] == pytest.approx(table.loc[19, ["lon", "lat"]].tolist(), abs=1e-3)
    assert sorted(first_cells(page)) == ["S19", *(f"S19{k}" for k in range(10))]


def test_sorting_starts_from_the_top_and_filters_keep_the_colours(page, surface):
    page.evaluate("document.getElementById('list').scrollTop = 900")
    page.get_by_role("button", name="value").click()
    assert first_cells(page)[:3] == surface[0].nlargest(3, "t2m")["station"].tolist()
    assert page.evaluate("document.getElementById('list').scrollTop") == 0
    page.select_option("#layer", label="Reports: O−B")
    expect(page.locator("#caption")).to_contain_text("O−B")
    colours = "Object.fromEntries(report.map.dots.map((dot) => [dot.row, dot.colour]))"
    before = page.evaluate(colours)
    page.select_option("#type", label="crowd")
    expect(page.locator("#count")).to_contain_text("100 stations")
    after = page.evaluate(colours)
    assert len(after) == 100
    assert after.items() <= before.items()
    page.select_option("#type", label="all")
    page.select_option("#status", "rejected")
    assert first_cells(page) == [NAME]


def test_the_dots_can_be_hidden(page, surface):
    place = surface[0].loc[0, ["lon", "lat"]].tolist()
    with_dot = page.evaluate(COLOUR, place)
    page.uncheck("#dots")
    page.wait_for_function("() => !report.map.dots.length")
    assert page.evaluate(COLOUR, place) != with_dot


def test_a_scroll_moves_the_page_and_a_zoom_stays_until_it_is_reset(page):
    home = view(page)
    pointed_at(page, 4, 48)
    page.mouse.wheel(0, 100)
    page.wait_for_function("() => scrollY > 0")
    assert view(page) == home
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.wait_for_function("() => report.map.isMoved")
    zoomed = view(page)
    assert zoomed[2] > 1.2 * home[2]
    page.select_option("#variable", "d2m")
    expect(page.locator("#caption")).to_contain_text("d2m")
    assert view(page) == zoomed
    page.click("#reset")
    assert view(page) == home


def test_a_keyboard_reaches_the_map_and_the_stations(page):
    page.focus("#variable")
    reached = []
    for _ in range(40):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id || document.activeElement.textContent"))
    assert {"layer", "map", "reset", "dots", "type", "find", "score", NAME} <= set(reached)
    page.get_by_role("button", name=NAME).press("Enter")
    expect(page.locator("#map")).to_be_focused()
    before = view(page)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("+")
    assert view(page)[0] > before[0]
    assert view(page)[2] > before[2]
    expect(page.locator("#pointed")).to_contain_text("Analysis: ")


def test_on_a_phone_nothing_overflows_legends_can_be_read_and_a_tap_shows_a_station(opened, surface):
    page = opened(surface[2], **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    boxes = page.evaluate("""[...document.querySelectorAll(".edges span, .key span")]
    .filter((x) => x.textContent).map((x) => {
        const range = document.createRange();
        range.selectNodeContents(x);
        const { left, right } = range.getBoundingClientRect();
        return [parseFloat(getComputedStyle(x).fontSize), left, right, x.parentElement.className == "edges"];
    })""")
    assert min(size for size, *_ in boxes) >= 12
    edges = [box for box in boxes if box[3]]
    assert len(edges) > 2
    assert all(a[2] < b[1] for a, b in pairwise(edges))
    page.touchscreen.tap(*page.evaluate(PIXEL, surface[0].loc[0, ["lon", "lat"]].tolist()))
    expect(page.locator("#station h3")).to_contain_text(NAME)


def test_the_dot_and_the_readout_are_of_the_one_stated_time(opened, hours):
    table, html = hours
    page = opened(html)
    for number, time in enumerate(HOURS):
        row = table.loc[60 * number + 5]
        page.select_option("#time", label=f"{time:%Y-%m-%d %H:%M}")
        expect(page.locator("#caption")).to_contain_text(f"{time:%H:%M}")
        text = pointed_at(page, row["lon"], row["lat"])
        assert f"{time:%Y-%m-%d %H:%M} UTC" in text
        assert float(re.search(r"value (\S+)", text)[1]) == pytest.approx(row["t2m"], abs=0.01)
        edges, colours = page.evaluate("Object.values(report.theme.scales[0])")
        colour = "#{:02x}{:02x}{:02x}".format(*page.evaluate(COLOUR, [row["lon"], row["lat"]]))
        assert colour == colours[np.searchsorted(edges, row["t2m"], "right")]


def test_the_charts_say_when_it_went_wrong_and_lead_there(opened, hours):
    page = opened(hours[1])
    counts = page.evaluate("report.variable.charts.faults[0].lines")
    assert [line["y"] for line in counts] == [[60, 60, 59, 60], [0, 0, 1, 0]]
    plot = page.locator("#faults .plot").first
    plot.click(position={"x": 0.68 * plot.bounding_box()["width"], "y": 100})
    expect(page.locator("#caption")).to_contain_text("14:00")
    page.locator("#list tbody tr").first.click()
    expect(page.locator("#station h3")).to_have_text("Station S5")
    expect(page.locator("#station").get_by_text("Values against time")).to_be_visible()
    expect(page.locator("#station td:nth-child(2)")).to_have_count(4)


def test_a_variable_and_a_level_can_be_chosen(opened):
    table = scattered_rows(120, names=("gh", "t"))
    analysis = daoi.analyse(atmosphere(["gh", "t"]), table, **ERRORS | {"sigma_b": 5, "sigma_o": 2})
    page = opened(daoi.diagnose(analysis.feedback).to_html(analysis.dataset))
    page.select_option("#variable", "t")
    page.select_option("#level", label="500 hPa")
    expect(page.locator("#caption")).to_contain_text("Analysis: t, 500 hPa")
    near = table["pressure"].between(np.sqrt(400 * 500), np.sqrt(500 * 600)) & (table["variable"] == "t")
    assert page.evaluate("report.map.dots.length") == near.sum() > 0
    at = analysis.dataset["t"].squeeze().sel({analysis.dataset["t"].squeeze().dims[0]: 500})[3, 3]
    assert value_at(page, "Analysis", float(at["lon"]), float(at["lat"])) == pytest.approx(float(at), abs=0.02)
    expect(page.get_by_text("Bias and RMS against pressure")).to_be_visible()
    assert page.locator(".assumed h3:visible").all_text_contents() == ["What was assumed for t"]


def test_in_a_comparison_each_map_chart_and_table_says_whose_it_is(opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, km in (("a.csv", 10), ("b.csv", 100)):
        daoi.analyse(field(), twin_reports(0, 200), **GIVEN | {"length_scale": km}, feedback=name)
    page = opened(daoi.diagnose(["a.csv", "b.csv"], compare=True, threshold=281).to_html())
    expect(page.locator(".verdict")).to_contain_text("b.csv is better than a.csv")
    texts = page.locator("#caption, figcaption, .tables table, .assumed h3, #faults h3").all_text_contents()
    assert len(texts) > 7
    assert [text for text in texts if "a.csv" not in text] == []


def test_a_year_of_200_stations_is_under_15_megabytes_and_says_what_is_thinned(opened):
    rng = np.random.default_rng(0)
    times = pd.date_range("2020-01-01", periods=365)
    names = ("value", "background", "analysis", "omb", "oma", "loo", "withheld")
    table = twin_reports(0, 200)[["station", "lat", "lon"]].merge(times.to_series(name="time"), how="cross")
    table[list(names)] = rng.standard_normal((len(table), 7))
    table = table.assign(
        variable="t2m", status="used", **dict.fromkeys(("sigma_o", "sigma_b", "sigma_loo", "sigma_withheld"), 1.0)
    )
    coords = {"time": times, "lat": np.linspace(44, 56, 100), "lon": np.linspace(0, 12, 100)}
    noise = {
        f"t2m{ending}": (list(coords), rng.random((365, 100, 100), "f")) for ending in ("", "_increment", "_variance")
    }
    html = daoi.diagnose(table).to_html(xr.Dataset(noise, coords))
    assert len(html.encode()) < 15e6
    page = opened(html)
    expect(page.locator("#thinned")).to_contain_text("The fields are thinned to")
    expect(page.locator("#time option")).to_have_count(365)
