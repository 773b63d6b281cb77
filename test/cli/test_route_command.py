"""`reserve-cert route`, and the speed limit of a replay along the same road."""

import copy
import math

import numpy as np
import pytest

from reserve_cert_ros.io.tables import read_centre_line
from reserve_cert_ros.offline.audit.run import audit
from support.recordings import column, on, pack, read_rows, replayed, run, summary_of, unpack
from support.roads import bend, pose_on, write_path

ROAD = bend(start=120.0, after=80.0)
PINCH = np.where(abs(ROAD.distances - 280) < 4, 0.9, 1.75)


@pytest.fixture(scope="module")
def routed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("route")
    path = write_path(folder / "road.csv", ROAD, speed=15.0, left_edge=PINCH, right_edge=PINCH)
    compare = "--compare", "wet <b>:friction=0.5,position_error=0.1"
    assert run("route", path, "--model=sedan", "--wind=5", *compare, "--out", folder / "out") == 0
    return folder / "out"


def test_the_summary_and_the_report_say_where_and_why(routed):
    dry, wet = summary_of(routed)["conditions"]
    rows = read_rows(routed / "route.csv")
    distances, limits = column(rows, "distance"), column(rows, "speed_limit")
    assert dry["time"] == pytest.approx(np.sum(2 * np.diff(distances) / (limits[1:] + limits[:-1])))
    assert (wet["wind"], wet["friction"], wet["position_error"]) == (5, 0.5, 0.1)
    assert wet["time"] > 1.1 * dry["time"] and (routed / wet["table"]).is_file()
    (narrow,) = dry["no_safe_speed"]
    assert 265 < narrow["from"] < 277 < 283 < narrow["to"] + 2 < 290 and not narrow["fits"]
    assert dry["slowest"][0]["speed_limit"] == 2
    assert dry["slowest"][1]["radius"] == pytest.approx(40, rel=0.02)
    too_fast = np.zeros(len(rows), bool)
    for place in dry["planned_too_fast"]:
        too_fast |= (place["from"] <= distances) & (distances <= place["to"])
    assert too_fast[limits < 14.7].all() and not too_fast[limits > 17].any()
    page = (routed / "report.html").read_text()
    assert "does not fit on this path" in page and "wet &lt;b&gt;" in page
    assert page.count("<polyline") > 10


def test_the_table_serves_as_a_path_with_speeds_and_edges(routed, tmp_path):
    rows, line = read_rows(routed / "route.csv"), read_centre_line(routed / "route.csv")
    assert list(rows[0])[:7] == [
        "distance",
        "x",
        "y",
        "curvature",
        "speed_limit",
        "reserve_force",
        "binding_limit",
    ]
    assert line.speed == pytest.approx(column(rows, "speed_limit")) and line.left_edge.min() < 1
    assert (column(rows, "reserve_force")[line.speed > 2] >= 500).all()
    assert run("route", routed / "route.csv", "--model=sedan", "--out", tmp_path) == 0
    (again,) = summary_of(tmp_path)["conditions"]
    assert all(place["planned"] < 1.2 * place["speed_limit"] for place in again["planned_too_fast"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--wind=-1"], "wind: expected a number from 0 to 100"),
        (["--friction=wet"], "friction: expected a number"),
        (["--compare=ice:friction=0"], "friction: expected more than 0"),
        (["--mass=1.5"], "mass: expected 157.5 to 15750 kg"),
        (["--set=guard=true"], "--set guard=true: expected NAME=VALUE, with one of wind"),
        (["--compare=a:wind=1", "--compare=A:wind=2"], "too like another's"),
        (["--compare=a:wind=nan"], "wind: expected a number"),
        (["--model=lateral_vehicle"], "needs a 'vehicle' model"),
        (["--map=none.yaml"], "none.yaml"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(routed, tmp_path, capsys, words, cause):
    assert run("route", routed.parent / "road.csv", "--model=sedan", *words, "--out", tmp_path) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_it_refuses_a_path_that_reverses_and_replaces_no_other_file(routed, tmp_path, capsys):
    (tmp_path / "back.csv").write_text("x,y\n0,0\n20,0\n40,0\n20,1\n0,2\n")
    assert run("route", tmp_path / "back.csv", "--model=sedan", "--out", tmp_path) == 2
    assert "reverses or steps sideways at point 3" in capsys.readouterr().err
    (tmp_path / "km.csv").write_text("x,y\n0,0\n0.4,0\n0.8,0.1\n")
    assert run("route", tmp_path / "km.csv", "--model=sedan", "--out", tmp_path) == 2
    assert "give it in m" in capsys.readouterr().err
    (tmp_path / "route.csv").write_text("mine")
    assert run("route", routed.parent / "road.csv", "--model=sedan", "--out", tmp_path) == 2
    assert run("route", routed / "route.csv", "--model=sedan", "--out", routed) == 2
    assert (tmp_path / "route.csv").read_text() == "mine"


@pytest.fixture(scope="module")
def too_fast(routed):
    """The replay of a car that keeps 20 m/s up to the bend."""
    folder, places = routed.parent, np.arange(60.0, 135.0)
    log = [(place / 20, *pose_on(ROAD, place), 20.0) for place in places]
    np.savetxt(folder / "log.csv", log, delimiter=",", header="time,x,y,yaw,speed", comments="")
    given = (
        "--model=sedan",
        "--path",
        write_path(folder / "line.csv", ROAD),
        "--set=wind=5",
        "--bag",
    )
    return folder / "replay", replayed(folder / "replay", folder / "log.csv", *given)


def test_a_replay_has_the_routes_speeds_and_advises_them(routed, too_fast):
    (out, rows), table = too_fast, read_rows(routed / "route.csv")
    ahead = column(rows, "x")[15:45] + 10  # by the lead time
    expected = np.interp(ahead, column(table, "distance"), column(table, "speed_limit"))
    assert column(rows, "speed_limit")[15:45] == pytest.approx(expected, rel=0.05)
    summary = summary_of(out)
    remedy = next(event["remedy"] for event in summary["events"] if "remedy" in event)
    assert remedy["safe_speed"] == pytest.approx(math.sqrt(0.4 * 0.9 * 9.81 * 40), rel=0.12)
    assert "Enter more slowly" in summary["advice"][-1] and "not" not in summary["advice"][-1]


def test_the_audit_passes_its_limits_and_finds_each_that_is_doctored(too_fast, tmp_path):
    messages = unpack(too_fast[0] / "bag")
    stamps = [m["state_stamp"] for m in on(messages, "speed_limit")[20:50:5]]
    kept = [m for m in messages if m[3].get("state_stamp") in stamps or m[0].endswith("settings")]
    honest = audit(pack(tmp_path / "honest", copy.deepcopy(kept)))
    assert honest.checked["speed_limit"] == 6 and not honest.failures
    limits = on(kept, "speed_limit")
    limits[0]["speed_limit"] = limits[0]["speeds"][0] + 0.1
    limits[1]["speeds"][3:] *= 0.8
    limits[2]["speed_limit"] = 0.0
    limits[3]["status"] = 1
    limits[5]["curvature"] *= 1.5
    causes = [failure.cause for failure in audit(pack(tmp_path / "doctored", kept)).failures]
    expected = "above the speed certified", "brake", "range", "top speed", "keeps a reserve of"
    assert all(word in cause for word, cause in zip(expected, causes, strict=True))


def test_its_bag_replays_to_the_same_limits(too_fast, tmp_path):
    again = column(replayed(tmp_path, too_fast[0] / "bag"), "speed_limit")
    assert again == pytest.approx(column(too_fast[1], "speed_limit"), nan_ok=True)
