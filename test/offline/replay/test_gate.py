"""`replay` in a CI job: the controller in the verdict, requirements, JUnit, a baseline, ranks."""

import json
import shutil
from xml.etree import ElementTree as ET

import numpy as np
import pytest

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.analysis.summary import ranked
from reserve_cert_ros.offline.gate import Requirement, checks
from support.lane_keeping import GOOD, SLUGGISH, windy, write
from support.recordings import run, summary_of

MODEL = "--model=sedan"
RADIUS = 100.0


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    assert run("replay", write(folder / "a.csv", windy(GOOD)[::2]), MODEL, "--out", folder) == 0
    return folder


def offsets(path, *values):
    rows = [f"{i / 20},{value},0,0,0,20" for i, value in enumerate(values)]
    header = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,speed"
    path.write_text("\n".join([header, *rows]))
    return path


def test_the_summary_has_the_tracking_and_the_controller(good):
    summary, rows = summary_of(good), windy(GOOD)[::2]
    assert summary["lateral_error"] == pytest.approx(
        {"max": np.abs(rows[:, 1]).max(), "rms": np.sqrt(np.mean(rows[:, 1] ** 2))}, rel=1e-4
    )
    rates = np.diff(rows[:, 7]) / 0.1
    assert summary["steering_roughness"] == pytest.approx(np.sqrt(np.mean(rates**2)), rel=0.01)
    assert summary["verdict"]["headline"] == "Robust"
    assert "By an estimate, which is no certificate" in summary["verdict"]["text"]


def test_a_sluggish_controller_is_not_robust_though_its_reserve_is(good, tmp_path, capsys):
    log, xml = write(tmp_path / "b.csv", windy(SLUGGISH)[::2]), tmp_path / "ci" / "junit.xml"
    wide = tmp_path / "wide.yaml"
    wide.write_text(load_model("sedan").to_yaml().replace("width: 3.5", "width: 5.0"))
    words = "--require=controller_gust>=0.9*baseline", "--require=reserve >= 0.5 kN"
    words += "--fail-on=critical", f"--baseline={good}", f"--junit={xml}"
    assert run("replay", log, "--model", wide, "--out", tmp_path, *words) == 1
    summary, printed = summary_of(tmp_path), capsys.readouterr().out
    assert summary["verdict"]["headline"] == "Not robust" and "critical" not in summary["levels"]
    assert summary["advice"] == ["Tune the controller for more gain."]
    limit = 0.9 * summary_of(good)["controller"]["gust"]
    assert f" N (an estimate), and must be at least {limit:.4g} N" in printed
    suite = ET.parse(xml).getroot().find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["3", "2", "0"]
    assert [case.find("failure") is None for case in suite] == [False, False, True]


@pytest.mark.parametrize(
    ("values", "words", "code"),
    [
        ((0, 2), (), 0),
        ((0, 2), ["--fail-on=critical"], 1),
        ((0, 2), ["--require=reserve>=1"], 1),
        ((0, 0), ["--fail-on=warning", "--require=reserve>=1000", "--require=judged>=100%"], 0),
        ((0, 0), ["--require=controller_gust>=1"], 1),
        ((0, 0.2), ["--require=lateral_error<=21cm", "--require=time_to_react>=1"], 0),
        ((0, 0.2), ["--require=lateral_error<=19cm"], 1),
        ((0, "nan"), ["--fail-on=critical", "--require=judged>=50"], 0),
        ((0, "nan"), ["--fail-on=warning"], 1),
        (("nan", "nan"), ["--fail-on=critical"], 1),
        ((0, "nan"), ["--require=lateral_error<=30cm"], 1),
    ],
)
def test_the_exit_code(tmp_path, capsys, values, words, code):
    log = offsets(tmp_path / "t.csv", *values)
    assert run("replay", log, MODEL, "--out", tmp_path, *words) == code
    printed = capsys.readouterr().out
    assert ("FAILED" in printed) == bool(code) and "The controller was not judged." in printed


@pytest.mark.parametrize(("speed", "code"), [(0, 0), (45, 1)])
def test_figures_may_leave_out_standing_but_not_driving_too_fast(tmp_path, speed, code):
    log = offsets(tmp_path / "t.csv", 0, 0, 2, 2)
    log.write_text(log.read_text().replace(",2,0,0,0,20", f",2,0,0,0,{speed}"))
    assert run("replay", log, MODEL, "--out", tmp_path, "--require=lateral_error<=30cm") == code


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("reserve", "in quotes for the shell"),
        ("reserve>=", "expected NAME"),
        ("reserve>=1,500", "expected NAME"),
        ("reserve>=nan", "expected NAME"),
        ("reserve>=1e999", "finite"),
        ("controler_gust>=5", "did you mean controller_gust"),
        ("reserve>=5 m", "number of N"),
        ("judged>=0.9", "write 90%"),
        ("reserve>=baseline", "needs --baseline"),
        ("reserve_loss<=100", "needs --baseline"),
    ],
)
def test_a_bad_requirement_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Requirement.parse(text, has_baseline=False)


def test_a_pooled_controller_stands_for_each_logs_own(good):
    summary = summary_of(good)
    weak = summary["controller"] | {"gust": 400.0, "below_floor": True}
    assert [check.passed for check in checks(summary, [], "critical", weak)] == [True, False]


def test_several_logs_are_pooled_and_one_that_fails_is_an_error_in_junit(tmp_path, capsys):
    logs = [write(tmp_path / f"{i}.csv", windy(GOOD, 40, seed=i)[::2]) for i in range(2)]
    words = "--pool", "--require=controller_gust>=900", "--junit", tmp_path / "j.xml"
    assert run("replay", *logs, tmp_path / "<\x01.csv", MODEL, "--out", tmp_path, *words) == 2
    summary = summary_of(tmp_path)
    assert [drive["controller"]["gust"] for drive in summary["logs"]] == [None, None]
    assert summary["controller"]["gust"] == pytest.approx(1070, rel=0.12)
    assert "All logs together: By an estimate" in capsys.readouterr().out
    assert 'id="controller"' in (tmp_path / "report.html").read_text()
    root = ET.parse(tmp_path / "j.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors")] == ["3", "0", "1"]


def test_junit_replaces_only_its_own_file_and_leaves_no_stale_result(tmp_path, capsys):
    log, xml = offsets(tmp_path / "t.csv", 0), tmp_path / "j.xml"
    words = MODEL, "--out", tmp_path / "out", "--fail-on=critical", "--junit"
    assert run("replay", log, *words, log) == 2 and log.read_text().startswith("time")
    for bad, cause in (
        ([log, "--require=reserv>=1"], "reserv"),
        ([tmp_path / "none.csv"], "no such"),
    ):
        assert run("replay", log, *words, xml) == 0 and ET.parse(xml).find(".//error") is None
        assert run("replay", *bad, *words, xml) == 2
        assert cause in ET.parse(xml).find(".//error").get("message")


def test_junit_with_no_check_has_a_skipped_test_with_the_verdict(tmp_path):
    log, xml = offsets(tmp_path / "t.csv", 2), tmp_path / "j.xml"
    assert run("replay", log, MODEL, "--out", tmp_path, "--junit", xml) == 0
    assert "Not robust" in ET.parse(xml).find(".//skipped").get("message")


def test_a_folder_that_an_older_run_left_in_the_baseline_is_not_used(tmp_path, capsys):
    a, b, c = (offsets(tmp_path / f"{name}.csv", 0) for name in "abc")
    for other in b, c:
        assert run("replay", a, other, MODEL, "--out", tmp_path / "old") == 0
    words = MODEL, "--out", tmp_path / "new", "--baseline", tmp_path / "old"
    assert [run("replay", log, *words) for log in (c, b)] == [0, 2]
    assert "no log named b" in capsys.readouterr().err


def lap(folder, start, turns, swerve=0.0):
    """Replay a circle at 20 m/s. The car moves outward by `swerve` a third of the way round."""
    folder.mkdir()
    time = np.arange(0, turns * 2 * np.pi * RADIUS / 20, 0.25)
    angle = start + 20 * time / RADIUS
    radius = RADIUS + swerve * np.exp(-(((angle % (2 * np.pi) - 2.1) / 0.2) ** 2))
    place, line = radius * np.exp(1j * angle), RADIUS * np.exp(2j * np.pi * np.arange(300) / 300)
    poses = np.column_stack([time, place.real, place.imag, angle + np.pi / 2, 20 + 0 * time])
    np.savetxt(folder / "log.csv", poses, delimiter=",", header="time,x,y,yaw,speed")
    np.savetxt(folder / "line.csv", np.c_[line.real, line.imag], delimiter=",", header="x,y")
    return "replay", folder / "log.csv", MODEL, "--path", folder / "line.csv", "--out", folder


def test_a_baseline_is_compared_by_place_whatever_the_start_and_the_laps(tmp_path, capsys):
    assert run(*lap(tmp_path / "old", 0.0, 2)) == 0
    words = "--baseline", tmp_path / "old", "--require=lateral_error<=baseline+5cm"
    assert run(*lap(tmp_path / "new", 4.0, 1, swerve=0.5), *words) == 1
    compared = summary_of(tmp_path / "new")["baseline"]
    worst = max(compared["places"], key=lambda place: place["lateral_error"]["now"])
    assert worst["from"] < 2.1 * RADIUS < worst["to"]
    assert compared["places"][-1]["to"] == pytest.approx(2 * np.pi * RADIUS, rel=0.02)
    assert worst["lateral_error"] == pytest.approx({"now": 0.5, "baseline": 0.0}, abs=0.03)
    assert compared["reserve_loss"] >= worst["reserve"]["baseline"] - worst["reserve"]["now"] > 50
    assert f"{worst['from']:.0f} to {worst['to']:.0f} m along the route" in capsys.readouterr().out

    words = "--require=reserve_loss<=1kN", "--require=lateral_error<=baseline+5cm"
    assert run(*lap(tmp_path / "short", 4.0, 0.1), "--baseline", tmp_path / "old", *words) == 1
    assert capsys.readouterr().out.count("; this drive covers only 15 % of the baseline's") == 2
    words = "--baseline", tmp_path / "short", "--require=reserve_loss<=1kN"
    assert run(*lap(tmp_path / "elsewhere", 1.0, 0.1), *words) == 1
    assert "reserve_loss is unknown" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("summary.json", lambda text: text[:200]),
        ("summary.json", lambda text: "[]"),
        ("summary.json", lambda text: json.dumps(json.loads(text) | {"least_reserve": "many"})),
        ("summary.json", lambda text: text.replace('"controller"', '"other"')),
        ("cycles.csv", lambda text: "".join(text.splitlines(keepends=True)[:50])),
        ("cycles.csv", lambda text: text.replace(",", ";")),
    ],
)
def test_a_damaged_baseline_is_refused_before_any_work(good, tmp_path, capsys, name, spoil):
    shutil.copytree(good, old := tmp_path / "old")
    (old / name).write_text(spoil((old / name).read_text()))
    assert run("replay", good / "a.csv", MODEL, "--out", tmp_path / "out", "--baseline", old) == 2
    assert "replay that log again" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_ranking_does_not_order_by_less_than_the_tolerance(good):
    summary = summary_of(good)

    def drive(name, least, gust):
        controller = {"interval": gust and [0.9 * gust, 1.1 * gust]}
        return summary | {"log": name, "reserve": {"min": least}, "controller": controller}

    drives = [
        *(drive("a", 4.03, 2000), drive("b", 4.0, 1900), drive("c", 4.05, 1300)),
        *(drive("d", 4.2, 600), drive("e", 3.0, None)),
    ]
    ranks = [(each["log"], each["rank"]) for each in ranked(drives)]
    assert ranks == [("e", 1), ("c", 2), ("a", 3), ("b", 3), ("d", 5)]
