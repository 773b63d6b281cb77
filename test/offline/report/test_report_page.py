"""The report in a real browser."""

import math

import pytest
import yaml

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.offline.analysis.advice import CriticalInputs
from reserve_cert_ros.offline.analysis.mismatch import Mismatch
from reserve_cert_ros.offline.analysis.series import Cycle, Series
from reserve_cert_ros.offline.analysis.summary import summarise
from reserve_cert_ros.offline.report import drive_page
from support.browser import chromium
from support.recordings import replayed

ActionChains = pytest.importorskip("selenium.webdriver").ActionChains
WebDriverWait = pytest.importorskip("selenium.webdriver.support.wait").WebDriverWait

HOUR, DIP, NO_PLAN = 72_000, 50_001, 20_001  # cycles
ABOUT = {
    "log": "hour.csv",
    "kind": "state table",
    "model": {"name": "m", "horizon": 40, "sample_time": 0.05, "states": ["lateral_error"]},
    "settings": {"tolerance": 0.02, "engine": "fast"},
    "warnings": [],
}
STEADY = Cycle(
    0,
    "certified",
    [0.1, 0, 0, 0.001],
    speed=15,
    level=Level.OK,
    reserve_lower=10,
    reserve_upper=10.1,
    depletion_lower=0,
    depletion_upper=0,
    disturbance_scale=1,
    out_of_set=0,
    binding_limit="yaw_rate <= 0.4",
    binding_step=3,
)
THRESHOLDS = Thresholds(1.0, 2.0, 0.0)
LOW = STEADY._replace(
    reserve_lower=0.5, reserve_upper=0.51, level=Level.CRITICAL, level_cause="a dip in 0.2 s"
)

# Whether a canvas has a strong red or blue pixel between two shares of its height.
HAS_PIXEL = """
const [id, from, to, channel] = arguments, canvas = document.getElementById(id);
const top = Math.floor(from * canvas.height), rows = Math.floor((to - from) * canvas.height);
const { data } = canvas.getContext("2d").getImageData(0, top, canvas.width, rows);
for (let i = 0; i < data.length; i += 4) {
  if (data[i + 3] > 150 && data[i + channel] > 150 && data[i + 2 - channel] < 80) return true;
}
return false;
"""
RED, BLUE = 0, 2


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture(scope="module")
def hour(tmp_path_factory):
    """An even hour, but for one cycle of low reserve and one with no plan."""
    no_plan = LOW._replace(
        status="infeasible", reserve_lower=math.nan, reserve_upper=math.nan, level_cause="no way"
    )
    odd = {DIP: LOW._replace(binding_limit="lateral_error <= 1"), NO_PLAN: no_plan}
    points = (odd.get(i, STEADY)._replace(time=i * 50_000_000) for i in range(HOUR))
    return page_of(points, tmp_path_factory.mktemp("hour"))


def page_of(points, folder, thresholds=lambda _: THRESHOLDS):
    series = Series(load_model("lateral_vehicle"))
    for point in points:
        series.add(point, thresholds(point))
    page = drive_page(ABOUT | summarise(series, CriticalInputs(), Mismatch()), series)
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def span(browser):
    ends = browser.execute_script("return {...document.getElementById('plots').dataset}")
    return ends and (float(ends["start"]), float(ends["end"]))


def changed(browser, action):
    before = span(browser)
    action()
    return WebDriverWait(browser, 60, 0.02).until(lambda b: span(b) != before and span(b))


def errors(browser):
    return [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def visit(browser, path):
    browser.get(path.as_uri())
    WebDriverWait(browser, 60, 0.02).until(span)
    assert errors(browser) == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def mouse(browser, name):
    return ActionChains(browser, duration=0).move_to_element(browser.find_element("id", name))


def test_single_cycles_show_in_the_plots_of_a_whole_hour(browser, hour):
    visit(browser, hour)
    assert span(browser) == (0, 3599.95)
    assert browser.execute_script(HAS_PIXEL, "reserve", 0.7, 0.75, BLUE)
    assert browser.execute_script(HAS_PIXEL, "overview", 0.4, 0.6, RED)
    assert browser.execute_script(HAS_PIXEL, "route", 0, 1, RED)
    changed(browser, browser.find_element("id", "zoom-in").click)
    changed(browser, browser.find_element("id", "zoom-in").click)  # neither is in the middle
    assert not browser.execute_script(HAS_PIXEL, "reserve", 0.7, 0.75, BLUE)
    assert not browser.execute_script(HAS_PIXEL, "route", 0, 1, RED)
    text = browser.find_element("tag name", "body").text
    assert "Dead-reckoned" in text and "no safety approval" in text and "99.9 %" in text


def test_an_event_opens_to_its_limit_and_zooms_there_and_the_read_out_names_it(browser, hour):
    visit(browser, hour)
    assert browser.find_element("id", "verdict").text.startswith("Not robust")
    assert "yaw_rate <= 0.4" in browser.find_element("css selector", "[open] .binds").text
    row = browser.find_element("css selector", f"details[data-cycle='{DIP}']")
    assert "a dip in 0.2 s" in row.text and "41:40.0" in row.text and "250 N" in row.text
    row.click()
    assert "lane" in row.find_element("class name", "binds").text
    assert len(browser.find_elements("css selector", "details[open]")) == 1
    locate = browser.find_element("id", "locate").click
    assert changed(browser, locate) == pytest.approx((2496.05, 2504.05))
    mouse(browser, "reserve").move_by_offset(6, 0).perform()  # the middle between the margins
    readout = browser.find_element("id", "readout").text
    assert f"cycle {DIP}" in readout and "0.5 to 0.51" in readout and "a dip" in readout
    assert browser.find_element("id", "marker").is_displayed()


def test_the_floor_is_drawn_where_and_when_it_held(browser, tmp_path):
    def thresholds(point):
        return Thresholds(1.0 if point.time < 10**10 else 8.0, 0.0, 0.0)

    points = (STEADY._replace(time=i * 50_000_000) for i in range(2000))
    visit(browser, page_of(points, tmp_path, thresholds))
    high, low = (0.1, 0.4), (0.7, 1)
    assert all(browser.execute_script(HAS_PIXEL, "reserve", *band, RED) for band in (high, low))
    changed(browser, browser.find_element("id", "zoom-in").click)  # the first 10 s leave the view
    assert browser.execute_script(HAS_PIXEL, "reserve", *high, RED)
    assert not browser.execute_script(HAS_PIXEL, "reserve", *low, RED)


def test_thousands_of_events_come_in_pages_and_fit_a_phone(browser, tmp_path):
    points = ((LOW if i % 3 else STEADY)._replace(time=i * 1_500_000_000) for i in range(9000))
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        visit(browser, page_of(points, tmp_path))
        shown = "return document.querySelectorAll('details:not([hidden])').length"
        assert browser.execute_script(shown) == 6
        assert "3,000 critical" in browser.find_element("css selector", "#why .note").text
        browser.find_element("id", "more").click()
        assert browser.execute_script(shown) == 56
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_wheel_drag_strip_and_keys_move_one_span(browser, hour):
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    visit(browser, hour)
    origin = ScrollOrigin.from_element(browser.find_element("id", "disturbance"))
    start, end = changed(browser, ActionChains(browser).scroll_from_origin(origin, 0, -400).perform)
    assert 0 < start < 1800 < end < 3599
    drag = mouse(browser, "reserve").click_and_hold().move_by_offset(-100, 0).release()
    later = changed(browser, drag.perform)
    assert later[0] > start and later[1] - later[0] == pytest.approx(end - start)
    assert changed(browser, ActionChains(browser).send_keys("-").perform)[0] < later[0]
    select = mouse(browser, "overview").click_and_hold().move_by_offset(60, 0).release()
    select.perform()
    WebDriverWait(browser, 60, 0.02).until(lambda b: 0 < span(b)[1] - span(b)[0] < 400)
    assert changed(browser, browser.find_element("id", "zoom-reset").click) == (0, 3599.95)
    assert errors(browser) == []


def test_names_from_files_stay_text_in_the_page_and_the_table(browser, tmp_path):
    name, state = '</script><img src=x onerror="document.title=1">$x', "=1+1<!--<script>"
    model = {**load_model("double_integrator").document, "name": name, "states": [state, "time"]}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(model))
    log = tmp_path / "<u>log.csv"
    log.write_text(f"{state},time\n99,0\n")
    (row,) = replayed(tmp_path / "out", log, "--model", tmp_path / "m.yaml")
    assert row[f"'{state}"] == "99.0" and row["state_time"] == "0.0"
    assert row["binding_limit"].startswith(f"'{state}")
    visit(browser, tmp_path / "out" / "report.html")
    mouse(browser, "reserve").perform()
    assert browser.find_elements("css selector", "img, u") == []
    assert browser.find_element("tag name", "h1").text == log.name
    assert name in browser.find_element("class name", "facts").text
    assert state in browser.find_element("id", "readout").text
