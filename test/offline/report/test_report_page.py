"""The report in a real browser. The tests share one browser, and few pages."""

import itertools
import math
import re

import numpy as np
import pytest
import yaml

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.offline import report
from reserve_cert_ros.offline.analysis.advice import CriticalInputs
from reserve_cert_ros.offline.analysis.mismatch import Mismatch
from reserve_cert_ros.offline.analysis.series import Cycle, Series
from reserve_cert_ros.offline.analysis.summary import summarise
from reserve_cert_ros.offline.analysis.words import plain
from reserve_cert_ros.offline.report.plots import Curve, PageData, Plot
from support.browser import chromium, screen
from support.recordings import read_rows, replayed, run

webdriver = pytest.importorskip("selenium.webdriver")
ScrollOrigin = pytest.importorskip("selenium.webdriver.common.actions.wheel_input").ScrollOrigin
WebDriverWait = pytest.importorskip("selenium.webdriver.support.wait").WebDriverWait
Keys = webdriver.Keys

LAPS, LAP = 12, 2000  # of a circle, and the cycles in one
NO_PLAN, DIP = 4501, 18_501  # single cycles, at the same place on different laps
FLOOR_RISES = 1000
ABOUT = {
    "log": "laps.csv",
    "kind": "state table",
    "model": {"name": "m", "horizon": 40, "sample_time": 0.05, "states": ["lateral_error"]},
    "settings": {"tolerance": 0.02, "engine": "fast"},
    "warnings": [],
}
STEADY = Cycle(
    0,
    "certified",
    [0.1, 0, 0, math.tau / (0.05 * LAP)],
    speed=15,
    level=Level.OK,
    reserve_lower=10,
    reserve_upper=10.1,
    depletion_lower=0,
    depletion_upper=0,
    disturbance_scale=1,
    out_of_set=0,
    binding_limit="yaw_rate <= 0.362157",
    binding_step=3,
)
LOW = STEADY._replace(
    reserve_lower=0.5, reserve_upper=0.51, level=Level.CRITICAL, level_cause="a dip in 0.2 s"
)
RAW = re.compile(r"\w_\w|\.\d{5}")  # a name or a number that was not meant to be read


class Page:
    """The few things that the tests do to a page."""

    def __init__(self, browser):
        self.browser, self.js = browser, browser.execute_script

    def visit(self, path, address=""):
        """Open a drive's page. If it is open already, only its state is set."""
        if self.browser.current_url.partition("#")[0] == path.as_uri():
            # The page writes its address a moment late, so setting that may change nothing.
            announce = "dispatchEvent(new HashChangeEvent('hashchange'))"
            self.js(f"location.hash = arguments[0]; {announce}; scrollTo(0, 0)", address)
            self.settle()
        else:
            self.browser.get(f"{path.as_uri()}#{address}")
            self.loaded()
        return self

    def loaded(self):
        self.until(lambda: self.js("return document.getElementById('plots')?.dataset.end"))
        self.settle()
        assert self.js("return performance.getEntriesByType('resource')") == []

    def reload(self, address):
        self.until(lambda: self.js("return location.hash") == address)
        self.browser.refresh()
        self.loaded()

    def settle(self):
        frames = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        self.browser.execute_async_script(f"setTimeout(() => {frames})")

    def until(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def each(self, selector, expression):
        found = f"[...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.js(f"return {found}", selector)

    def texts(self, selector):
        """Return the text of the matches that are shown."""
        shown = self.each(selector, "e.checkVisibility() ? (e.innerText ?? e.textContent) : null")
        return [" ".join(text.split()) for text in shown if text is not None]

    def text(self, selector):
        return " ".join(self.texts(selector))

    def boxes(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def mouse(self, selector, right=0):
        self.each(selector, "e.scrollIntoView({block: 'center'})")
        chain = webdriver.ActionChains(self.browser, duration=0)
        return chain.move_to_element_with_offset(self.find(selector), right, 0)

    def do(self, chain):
        chain.perform()
        self.settle()

    def click(self, selector, right=0):
        self.do(self.mouse(selector, right).click())

    def press(self, *keys):
        self.browser.switch_to.active_element.send_keys(*keys)
        self.settle()

    def has_focus(self, selector):
        return self.js("return document.activeElement.matches(arguments[0])", selector)

    @property
    def span(self):
        return tuple(self.js("const {start, end} = plots.dataset; return [+start, +end]"))

    @property
    def time(self):
        return self.text("#time")

    def fits(self):
        return self.js("const e = document.documentElement; return e.scrollWidth <= e.clientWidth")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture(scope="module")
def laps(tmp_path_factory):
    """Twenty even minutes, but for a cycle with no plan, a dip, and five pushes a lap."""
    odd = {
        NO_PLAN: LOW._replace(
            status="infeasible",
            reserve_lower=math.nan,
            reserve_upper=math.nan,
            level_cause="no way",
            binding_limit="yaw_rate <= 0.4",
        ),
        DIP: LOW._replace(binding_limit="lateral_error <= 1"),
        100: Cycle(
            0,
            "speed_out_of_range",
            STEADY.state,
            speed=1.78225,
            cause="speed 1.78225 m/s is outside the model's range",
        ),
    }
    for lap, later in itertools.product(range(LAPS), range(5)):
        size = 12 if later else 20
        odd[lap * LAP + 505 + 300 * later] = STEADY._replace(
            out_of_set=1,
            disturbance_scale=size,
            lateral_force=500 * size,
            yaw_moment=0,
            depletion_lower=1.221,
            depletion_upper=1.221,
        )
    series = Series(load_model("lateral_vehicle"))
    for i in range(LAPS * LAP):
        limits = Thresholds(1.0 if i < FLOOR_RISES else 8.0, 0.0, 0.0)
        series.add(odd.get(i, STEADY)._replace(time=i * 50_000_000), limits)
    text = report.drive_page(ABOUT | summarise(series, CriticalInputs(), Mismatch()), series)
    path = tmp_path_factory.mktemp("laps") / "report.html"
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def ranking(tmp_path_factory):
    """The replay of a sedan that starts 8 m off its path, and of one that a gust pushes aside."""
    folder = tmp_path_factory.mktemp("ranking") / ("a long name " * 12).strip()
    folder.mkdir()
    header = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,steering_angle,speed"
    drives = {
        "astray": [(8 if i < 30 else 0, 0) for i in range(80)],
        "gust": [(0.95 if 24 <= i < 28 else 0, 3500 if 20 <= i < 24 else 0) for i in range(80)],
    }
    for name, rows in drives.items():
        lines = [
            f"{i / 20},{offset},0,0,0,0,20,{force},0" for i, (offset, force) in enumerate(rows)
        ]
        text = "\n".join([f"{header},lateral_force,yaw_moment", *lines, ""])
        (folder / f"{name}.csv").write_text(text)
    out = tmp_path_factory.mktemp("out")
    assert run("replay", *folder.iterdir(), "--model", "sedan", "--out", out) == 0
    return out


def test_single_cycles_show_in_the_plots_of_a_long_drive(page, laps):
    page.visit(laps)
    assert page.span == (0, 1199.95)
    reserve = ".plot-reserve [data-curve=reserve] .lower"
    floor = ".plot-reserve [data-curve=floor] .lower"
    assert page.boxes(reserve)[0]["height"] > 100 and page.boxes(floor)[0]["height"] > 70
    assert page.boxes("#overview .critical") and page.boxes("#route .critical")
    assert "500 N to 4,000 N" in page.text(".tiles")
    text = page.text("body")
    assert "Dead-reckoned" in text and "no safety approval" in text and "99.9 %" in text
    page.visit(laps, "view=450,750")  # with neither dip, and after the floor rose
    assert page.boxes(reserve)[0]["height"] < 3 and page.boxes(floor)[0]["height"] < 3
    assert not page.boxes("#route .critical")
    labels = page.each(
        "#plots figure", "[...e.querySelectorAll('.along')].map((t) => t.textContent)"
    )
    assert len(labels) == 5 and all("10:00" in each for each in labels)


def test_a_click_on_the_strip_pins_one_moment_that_outlasts_the_pointer_and_a_zoom(page, laps):
    page.visit(laps)
    assert page.time == ""
    page.do(page.mouse(".plot-reserve > svg"))
    assert page.time.startswith(("9:", "10:")) and not page.texts("#unpin")
    before = page.boxes("#plots")[0]["height"], page.boxes("#readout")[0]["height"]
    strip, (left, right) = page.boxes("#overview")[0], (46, 34)
    place = left + (strip["width"] - left - right) * DIP / (LAPS * LAP) - strip["width"] / 2
    page.click("#overview", round(place))
    page.do(page.mouse(".plot-speed > svg", -200))
    for _ in range(2):
        assert page.text("#moment").startswith("15:25.05 critical a dip in 0.2 s")
        assert "reserve 250 to 255 N floor 4,000 N" in page.text(".plot-reserve")
        cursors = page.boxes("#plots .cursor")
        assert len({box["x"] for box in cursors}) == 1 and all(box["height"] for box in cursors)
        (here,), (road,) = page.boxes("#here"), page.boxes("#route .critical")
        assert math.dist((here["x"] + 6, here["y"] + 6), (road["x"], road["y"])) < 10
        page.press("+++")
    assert page.span[1] - page.span[0] == pytest.approx(1199.95 / 64)
    assert before == (page.boxes("#plots")[0]["height"], page.boxes("#readout")[0]["height"])
    page.click("#unpin")
    assert page.time == "" and not page.boxes("#here") and page.has_focus("#plots")


def test_a_click_on_the_route_pins_the_worst_lap_there(page, laps):
    page.visit(laps, "view=0,600").click("#route .critical")
    assert page.text("#moment").startswith("3:45.05 critical no way") and page.texts("#unpin")
    assert "reserve 0 N" in page.text(".plot-reserve")


def test_markers_at_one_place_lie_apart_and_each_goes_to_its_own_event(page, laps):
    centres = [(box["x"], box["y"]) for box in page.visit(laps).boxes(".marker")]
    assert len(centres) == 6
    assert all(24 <= math.dist(*pair) < 150 for pair in itertools.combinations(centres, 2))
    for number, time in ((1, "3:45.05"), (2, "15:25.05")):
        marker = f".marker:nth-of-type({number})"
        page.visit(laps).click(marker)
        assert page.time == time and page.text("[open] .when b") == str(number)
        assert page.has_focus(marker)


def test_the_keyboard_pins_and_zooms_and_keeps_its_focus(page, laps):
    page.visit(laps, "event=2")
    assert page.has_focus("[open] summary") and page.time == "15:25.05"
    page.press(Keys.TAB, Keys.RIGHT)
    assert page.has_focus("#gauges") and page.text("#close-up-time") == page.time == "15:25.10"
    page.press(Keys.TAB, Keys.ENTER)  # "Show in the drive"
    assert page.has_focus("#plots") and page.span == pytest.approx((921.05, 929.05))
    assert page.time == "15:25.05" and 0 <= page.boxes("#readout")[0]["top"] < 200
    page.press(Keys.LEFT, Keys.SHIFT, Keys.LEFT)
    assert page.time == "15:24.60"
    page.press("-")
    assert page.span[1] - page.span[0] == pytest.approx(16) and page.time == "15:24.60"
    page.press("0", Keys.ESCAPE)
    assert page.span == (0, 1199.95) and not page.texts("#unpin") and page.has_focus("#plots")


def test_the_wheel_scrolls_the_page_and_only_with_control_zooms(page, laps):
    page.visit(laps, "view=300,900")
    origin = ScrollOrigin.from_element(page.find(".plot-reserve > svg"))
    top = page.js("return scrollY")
    page.do(webdriver.ActionChains(page.browser).scroll_from_origin(origin, 0, -50))
    page.until(lambda: page.js("return scrollY") == top - 50)
    assert page.span == (300, 900)
    chain = webdriver.ActionChains(page.browser).key_down(Keys.CONTROL)
    page.do(chain.scroll_from_origin(origin, 0, -400).key_up(Keys.CONTROL))
    page.until(lambda: page.span != (300, 900))
    start, end = page.span
    assert 300 < start < 600 < end < 900
    page.do(page.mouse(".plot-reserve > svg").click_and_hold().move_by_offset(-100, 0).release())
    assert page.span[0] > start and page.span[1] - page.span[0] == pytest.approx(end - start)
    page.do(page.mouse("#overview").click_and_hold().move_by_offset(60, 0).release())
    assert 60 < page.span[1] - page.span[0] < 130 and not page.texts("#unpin")


def test_an_event_has_values_and_plots_its_limit_or_its_disturbance(page, laps):
    assert "yaw rate ≤ 0.4" in page.visit(laps).text("#gauges .first")
    page.click(f"[data-cycle='{DIP}'] summary")
    assert "15:25.0 Critical a dip in 0.2 s below the floor for 0.05 s" in page.text(
        "[open] summary"
    )
    assert re.match(r"The car between .* lateral error 0.1 ", page.text("#gauges .first"))
    page.click("details:nth-child(3) summary")
    assert page.text("#gauges .first").startswith(
        "Disturbance, N estimate 10,000 N reserve before 5,000"
    )
    assert "reserve lost 610 N" in page.text(".plot-depletion")
    page.do(page.mouse("#gauges .first > svg", 100).click())
    assert "estimate 500 N" in page.text("#gauges .first") and len(page.boxes("[open]")) == 1


def test_no_raw_name_or_long_number_shows(page, laps):
    text = page.visit(laps, "t=5").text("header, section")
    assert "not judged No certificate: speed 1.78 m/s" in text and "speed out of range" in text
    assert "yaw rate ≤ 0.362 " in text
    assert not RAW.search(text.replace("speed_range", "").replace("reserve_floor", ""))


def test_the_address_keeps_the_event_the_moment_and_the_span(page, laps):
    page.visit(laps).click("#more")
    assert len(page.texts("summary")) == 56 and page.has_focus("details:nth-child(7) summary")
    page.press(Keys.TAB, Keys.ENTER, Keys.TAB, Keys.TAB, Keys.ENTER, Keys.RIGHT)
    state = page.span, page.time, page.text("[open] summary")
    link = page.each("#link", "e.hash")[0]
    assert re.fullmatch(r"#event=8&t=[\d.]+&view=[\d.]+,[\d.]+", link)
    assert page.each("#event-link", "e.hash") == ["#event=8"]
    page.reload(link)
    assert page.span == pytest.approx(state[0])
    assert (page.time, page.text("[open] summary")) == state[1:]
    page.visit(laps, "event=nonsense&t=1e99&view=9,x")
    assert page.span == (0, 1199.95) and page.time == "19:59.95"


def test_print_is_light_and_whole_and_keeps_the_proportions(page, laps):
    page.visit(laps, "event=2")
    with screen(page.browser, dark=True):
        assert page.each("body", "getComputedStyle(e).color") == ["rgb(230, 235, 242)"]
    with screen(page.browser, 700, dark=True, media="print"):
        page.js("dispatchEvent(new Event('beforeprint'))")
        assert len(page.texts("summary")) == 62 and page.time == "15:25.05" and page.fits()
        assert page.each("body", "getComputedStyle(e).color") == ["rgb(23, 33, 46)"]
        assert page.each("summary:focus-visible", "getComputedStyle(e).outlineStyle") == ["none"]
        circle = page.boxes("#route .ok")[0]
        assert circle["width"] == pytest.approx(circle["height"], rel=0.02)
        dip, cursor = page.boxes(".plot-reserve .shade .critical, .plot-reserve .cursor")
        assert cursor["x"] == pytest.approx(dip["right"], abs=2)
    page.js("dispatchEvent(new Event('afterprint'))")


def test_the_first_screen_explains_itself_and_a_held_level_says_so(page, ranking):
    page.visit(ranking / "astray" / "report.html")
    text = page.text("#verdict")
    assert text.startswith("Not robust The car started 8 m left of its path, outside its lane.")
    assert "in one stretch, for 1.5 s" in text and "cycles" not in page.text(".answer, .tiles")
    assert "Least reserve 0 N no plan kept the limits for 1.5 s" in text
    assert "The reserve is how hard" in text and "The floor is the least reserve" in text
    assert page.boxes("#verdict")[0]["bottom"] < 720
    levels = [row["level"] for row in read_rows(ranking / "astray" / "cycles.csv")]
    for cycle, level in (
        (29, "critical"),
        (30, "critical, held"),
        (48, "critical, held"),
        (49, "ok"),
    ):
        page.visit(ranking / "astray" / "report.html", f"t={cycle / 20}")
        assert page.text("#level") == level and level.startswith(levels[cycle])
        assert ("0:01.45: left lane edge now" in page.text("#detail")) == ("held" in level)


def test_the_ranking_agrees_with_its_pages_and_fits_and_each_page_links_back(page, ranking):
    page.visit(ranking / "astray" / "report.html").find("#ranking").click()
    page.until(lambda: page.texts("tbody a") == ["astray", "gust"])
    assert page.texts("[data-name='No plan']") == ["37.5 %", "5.0 %"]
    assert page.texts("[data-name='Least reserve']") == ["0 N", "0 N"]
    for width, media in ((1280, ""), (360, ""), (700, "print")):
        with screen(page.browser, width, media=media):
            assert page.fits() and all(0 < box["right"] <= width for box in page.boxes("td"))
    page.find("tr:last-child a").click()
    page.loaded()
    assert "as estimated: a side force of 3,500 N to the left" in page.text("#reason")
    with screen(page.browser, 360):
        page.click("#reason a")
        assert page.fits() and page.has_focus("[open] summary") and page.time == "0:01.20"
        page.click("#route")
        assert page.time != "0:01.20" and page.boxes("#readout")[0]["top"] == 0


def test_names_from_files_stay_text_in_the_page_and_the_table(page, tmp_path):
    name, state = '</script><img src=x onerror="document.title=1">$x', "=1+1'<!--<script>"
    model = {**load_model("double_integrator").document, "name": name, "states": [state, "time"]}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(model))
    log = tmp_path / "<u>log.csv"
    log.write_text(f"{state},time\n99,0\n")
    (row,) = replayed(tmp_path / "out", log, "--model", tmp_path / "m.yaml")
    assert row[f"'{state}"] == "99.0" and row["state_time"] == "0.0"
    assert row["binding_limit"].startswith(f"'{state}")
    page.visit(tmp_path / "out" / "report.html").click(".plot-reserve > svg")
    assert page.boxes("img, u, #ranking") == []
    assert page.text("h1") == log.name and name in page.text(".facts")
    assert state in page.text("#detail") and page.text(".plot-offset").startswith(state)


def test_a_plot_can_have_an_axis_of_its_own(page, tmp_path):
    speeds = np.arange(10.0, 31.0)
    plot = Plot("gust", "Gust", "N", [Curve("gust", 100 * speeds)], along=speeds, along_unit="m/s")
    template = report._environment().from_string(
        '{% extends "page.html" %}{% from "parts.html" import figure with context %}'
        "{% block body %}{{ figure(plot) }}{% endblock %}"
    )
    text = report.render(template, report.PLOT_SCRIPTS, PageData(), title="", plot=plot)
    (tmp_path / "plot.html").write_text(text, encoding="utf-8")
    page.browser.get((tmp_path / "plot.html").as_uri())
    page.until(lambda: "20 m/s" in page.texts(".along"))
    assert page.boxes(".lower")[0]["width"] > 1000 and "3,000" in page.texts("text")


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        ("speed 4.99821 m/s, or 35.0431, is off_path.", "speed 4.99 m/s, or 35.04, is off path."),
        ("yaw_rate >= -0.00362157", "yaw rate ≥ -0.00362"),
        ("--set steering_offset=-0.012345 in run_1.23456.csv, 1.23456e-07", None),
    ],
)
def test_plain_words_keep_what_is_to_be_typed(raw, expected):
    assert plain(raw) == (expected or raw)
