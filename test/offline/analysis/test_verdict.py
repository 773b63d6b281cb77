"""Verdict, events and advice, for drives whose story is known."""

import numpy as np
import pytest

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.samples import DisturbanceSample, SourceStatus, StateSample
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.advice import MAX_STRETCHES, CriticalInputs
from reserve_cert_ros.offline.analysis.events import gauges
from reserve_cert_ros.offline.analysis.mismatch import FITTED, find_mismatch
from reserve_cert_ros.offline.analysis.series import Series, cycle_of
from reserve_cert_ros.offline.analysis.summary import summarise
from support.cycles import CAR, START, STEP, write_table
from support.recordings import replayed, summary_of

MODEL = load_model(CAR | {"vehicle": CAR["vehicle"] | {"braking": 0}})
BICYCLE = load_model("lateral_vehicle")
CALM = {"state": np.zeros(4), "speed": 19.0}
GAP = [CALM] * 70  # longer than a level is held and a stretch is bridged


def cornering(speed, curvature):
    """Steady motion on the path, from the textbook's formulas."""
    car, acceleration = MODEL.vehicle, speed**2 * curvature
    slip = car.bicycle.rear_axle_distance * curvature
    slip -= car.slip_at_unit_acceleration[1] * acceleration
    return {
        "state": np.array([0.0, -slip, speed * slip, speed * curvature]),
        "speed": speed,
        "steering_angle": car.wheelbase * curvature + car.understeer * acceleration,
        "curvature": np.array([curvature]),
    }


def aside(offset, **others):
    return CALM | {"state": np.array([offset, 0, 0, 0])} | others


def drive(rows, model=MODEL, bridge=None):
    """A row is a state's fields, and optionally a `force` and a `change` of the settings."""
    monitor, critical = Monitor(model, timed=False), CriticalInputs()
    series = Series(model)
    for cycle, row in enumerate(map(dict, rows)):
        stamp = START + cycle * STEP
        estimate = DisturbanceSample(stamp, np.array([row.pop("force", 0.0), 0.0]))
        monitor.change(**row.pop("change", {}))
        result = monitor.step(sample := StateSample(stamp, **row), estimate)
        series.add(cycle_of(result, sample), Thresholds.of(monitor.settings, model))
        if result.outlook.level is Level.CRITICAL:
            critical.add(cycle, series.elapsed, result, monitor.settings)
    mismatch = find_mismatch(series.records(), model.bicycle, bridge)
    return summarise(series, critical, mismatch), series


def test_a_calm_drive_is_robust_and_needs_nothing():
    summary, _ = drive([CALM] * 5)
    assert summary["verdict"]["headline"] == "Robust"
    assert summary["events"] == summary["advice"] == []
    assert (
        words.amount(summary["reserve"]["min"], summary["unit_force"]) in summary["verdict"]["text"]
    )


@pytest.mark.parametrize("by_step", [False, True])
def test_the_advised_speed_for_a_bend_holds_and_the_next_faster_one_does_not(by_step):
    def reserve(speed):
        row = cornering(speed, 0.018)
        return Certifier(MODEL).certify(row.pop("state"), **row).lower

    plan = {"planned_speed": np.full(5, 19.5), "curvature": np.full(5, 0.018)} if by_step else {}
    summary, series = drive([cornering(19.5, 0.018) | plan] * 3)
    (event,) = summary["events"]
    speed = event["remedy"]["speed"]
    assert summary["verdict"]["headline"] == "Not robust" and "tyres" in event["cause"]
    assert reserve(speed) >= 1 > reserve(speed / 0.97 + 0.1)
    assert f"{speed:.1f} m/s instead of 19.5" in summary["advice"][0]
    tyres = gauges(series, [])[1].curves
    grip = 100 * 19.5**2 * 0.018 / (0.7 * MODEL.vehicle.friction * 9.81)
    assert [tyres["front"][0], tyres["rear"][0]] == pytest.approx([grip, grip], rel=0.01)


def test_slowing_is_not_advised_for_a_car_out_of_its_lane_or_a_lane_too_narrow():
    narrow = aside(0.0, left_edge=np.array([0.5]))
    summary, _ = drive([aside(1.2), aside(1.2), *GAP, narrow])
    assert [event["remedy"]["speed"] for event in summary["events"]] == [None, None]
    assert "Keeping to the path would" in summary["advice"][0]
    assert "Nor would keeping to the path" in summary["advice"][1]


def test_every_stretch_and_gust_is_an_event_and_only_the_worst_are_certified_again():
    count = MAX_STRETCHES + 3
    rows = [CALM]
    for length in range(1, count + 1):
        rows += [CALM | {"force": -1e4 - 100 * length}, *[aside(1.5)] * length, *GAP]
    events = drive(rows, BICYCLE)[0]["events"]
    assert [event["kind"] for event in events] == ["critical"] * count + ["out_of_set"] * count
    assert ["remedy" in event for event in events[:count]] == [True] * MAX_STRETCHES + [False] * 3
    assert events[count]["cause"].startswith("a side force of 11,500 N to the right")


def test_a_warning_alone_is_an_event_and_a_caveat():
    drift = [CALM | {"state": np.array([0.02 * i, 0.02, 0, 0])} for i in range(35)]
    levels = drive(drift)[1].records()["level"].tolist()
    summary, _ = drive(drift[: levels.index(Level.CRITICAL)])
    (event,) = summary["events"]
    assert event["kind"] == "warning" and event["cause"].startswith("left lane edge in")
    assert summary["verdict"]["level"] == "warning" and event["cause"] in summary["verdict"]["text"]
    again = drive([aside(1.2), *[CALM] * 25, drift[levels.index(Level.CRITICAL) - 1]])[0]
    assert [event["kind"] for event in again["events"]] == ["critical", "warning"]


@pytest.mark.parametrize(
    ("rows", "headline", "reason"),
    [
        ([aside(1.2, manual=True), CALM | {"manual": True}], "No verdict", "manual driving"),
        ([*GAP, CALM | {"status": SourceStatus.OFF_PATH}], "Robust where judged", "off path"),
        ([CALM, CALM | {"speed": 0.0}], "Robust where judged", "speed out of range"),
    ],
)
def test_what_was_not_judged_is_never_called_robust(rows, headline, reason):
    verdict = drive(rows, BICYCLE)[0]["verdict"]
    assert (verdict["headline"], verdict["level"]) == (headline, "no_judgement")
    assert reason in verdict["text"]


@pytest.mark.parametrize(
    ("slope", "standing", "signs"),
    [(0, 0, {}), (600, 0, {"force_in_bends": 600}), (0, -1500, {"standing_force": -1500})],
)
def test_fit_is_advised_for_an_error_of_the_model_but_not_for_wind(slope, standing, signs):
    wind = np.random.default_rng(1).normal(0, 600, 400)
    bends = 2 * np.sin(np.arange(400) / 20)
    rows = [
        CALM | {"state": np.array([0, 0, 0, bend / 19]), "force": slope * bend + standing + gust}
        for bend, gust in zip(bends, wind, strict=True)
    ]
    summary, _ = drive(rows, BICYCLE)
    assert summary["mismatch"] == pytest.approx(signs, rel=0.1)
    assert ("reserve-cert fit" in " ".join(summary["advice"])) == bool(signs)


def test_a_wind_in_one_bend_is_not_blamed_on_the_model():
    bends = np.repeat([0, 1.5, 0, -2, 0], 60)
    rows = [
        CALM | {"state": np.array([0, 0, 0, bend / 19]), "force": 3000.0 * (bend < 0)}
        for bend in bends
    ]
    assert drive(rows, BICYCLE)[0]["mismatch"] == drive(rows[100:], BICYCLE)[0]["mismatch"] == {}


def test_fit_is_not_advised_for_a_fitted_model():
    model = load_model(MODEL.document | {"name": f"car{FITTED}"})
    summary, _ = drive([CALM | {"force": -9000.0}] * 220, model)
    assert summary["mismatch"] and "reserve-cert fit" not in summary["advice"][0]
    text = summary["verdict"]["text"]
    assert "fitted tyres" in text and "exceeded" in text and "does not fit" not in text


def test_a_car_that_came_too_fast_is_told_to_enter_more_slowly():
    sliding = cornering(19.5, 0.018)
    sliding["state"][0] = -1.5
    (advice,) = drive([cornering(19.5, 0.018), sliding])[0]["advice"]
    assert "Entering at" in advice and "Slowing alone" not in advice


@pytest.mark.parametrize(
    ("forces", "bridged", "remedy"),
    [
        ([-1500] * 40, True, "Replay with `--set steering_offset"),
        ([-1500] * 220, True, "Replay with `--set steering_offset"),
        ([-1500] * 220, False, "Run `reserve-cert fit`"),  # states have no offsets to set
        ([-500, -2500] * 110, True, "Run `reserve-cert fit`"),
        ([-500, -2500] * 20, True, None),  # as one gust might be
        ([-1500] * 20, True, None),
        ([-400] * 220, True, None),  # within the disturbance set
    ],
)
def test_a_standing_force_has_one_remedy_and_one_threshold(forces, bridged, remedy):
    bridge = BridgeSettings() if bridged else None
    summary, series = drive([CALM | {"force": force} for force in forces], BICYCLE, bridge)
    assert summary["mismatch"] == ({"standing_force": -1500} if remedy else {})
    assert [text.startswith(remedy) for text in summary["advice"]] == [True] * bool(remedy)
    warning = find_mismatch(series.records(), BICYCLE.bicycle, bridge).warning
    assert ("a sensor has an offset" in warning) == ("--set" in (remedy or ""))


def test_the_verdict_cites_the_floor_that_held_at_its_cycle():
    raised = CALM | {"change": {"error_reserve": 40.0}}
    summary, _ = drive([CALM, CALM, raised, CALM, CALM], BICYCLE)
    assert "below the floor (20,000 N) in one stretch, for 0.1 s" in summary["verdict"]["text"]
    assert [(c["cycle"], c["error_reserve"]) for c in summary["threshold_changes"]] == [(2, 40.0)]
    lowered = CALM | {"state": np.array([0.9, 0.04, 0, 0]), "change": {"error_reserve": 0.25}}
    summary, _ = drive([CALM | {"change": {"error_reserve": 11.0}}, lowered], BICYCLE)
    assert summary["least_judged"] < 11 and "the floor is 125 N" in summary["verdict"]["text"]
    summary, _ = drive([raised, lowered], BICYCLE)  # the least reserve is above its own floor
    (event,) = summary["events"]
    assert (event["cycle"], event["cycles"], event["below_floor"]) == (0, 2, 1) and event["remedy"]
    assert "below the floor (20,000 N)" in summary["verdict"]["text"]


def test_replay_prints_the_verdict_and_counts_the_tables_levels(tmp_path, capsys):
    rows = replayed(tmp_path / "out", write_table(tmp_path / "t.csv"), "--model=lateral_vehicle")
    summary = summary_of(tmp_path / "out")
    assert summary["levels"]["critical"] == sum(row["level"] == "critical" for row in rows) > 0
    printed = capsys.readouterr().out
    assert (
        f"Not robust. {summary['verdict']['text']}" in printed and summary["advice"][0] in printed
    )


def test_a_plant_that_is_no_car_has_no_newtons_and_no_speed(tmp_path):
    (tmp_path / "t.csv").write_text("position,velocity\n0,0\n99,0\n")
    replayed(tmp_path / "out", tmp_path / "t.csv", "--model=double_integrator")
    summary = summary_of(tmp_path / "out")
    assert "position <= 4" in summary["verdict"]["text"] and " N)" not in summary["verdict"]["text"]
    assert summary["unit_force"] is None and summary["advice"] == []


def test_a_figure_is_never_rounded_up():
    spelt = [words.figure(value) for value in (0.9999, 1.0, 2349.9, 1234567, 0.0)]
    assert spelt == ["0.999", "1", "2,340", "1,230,000", "0"]


@pytest.mark.parametrize("length", [1, 3])
def test_the_time_that_a_level_is_held_is_not_counted_as_below_the_floor(length):
    summary, _ = drive([CALM, *[aside(1.2)] * length, *GAP])
    (event,) = summary["events"]
    assert event["below_floor"] == length < event["cycles"]
    assert event["seconds_below_floor"] == pytest.approx(0.05 * length)
    assert f"for {words.duration(event['seconds_below_floor'])}." in summary["verdict"]["text"]
    assert ("glitch" in summary["advice"][0]) == (length == 1)


@pytest.mark.parametrize(("length", "signs"), [(5, {}), (30, {"outsize_force": 4e4})])
def test_a_lasting_force_above_the_weight_is_blamed_on_the_model(length, signs):
    rows = [CALM] * 200 + [CALM | {"force": 4e4}] * length
    assert drive(rows, BICYCLE)[0]["mismatch"] == pytest.approx(signs)


def test_the_verdict_tells_of_the_guard_and_of_a_missing_estimate(tmp_path):
    header = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,steering_command"
    (tmp_path / "t.csv").write_text(f"{header}\n0,0,0,0,0,0\n0.05,0,0,0,0,0.4\n")
    replayed(tmp_path / "out", tmp_path / "t.csv", "--model=lateral_vehicle", "--set=guard=true")
    text = summary_of(tmp_path / "out")["verdict"]["text"]
    assert "other steering for 0.05 s." in text and "no disturbance was estimated" in text
