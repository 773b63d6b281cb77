"""What only a whole log shows: the time that was judged, the later speeds and the driven line."""

import numpy as np
import pytest

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.audit.run import audit
from reserve_cert_ros.offline.logs import CycleInput, Drive, LogOptions, later_speeds, open_drive
from reserve_cert_ros.offline.logs.drive import MonitorSetup
from support.recordings import SECOND, column, on, pack, replayed, run, summary_of, unpack

RATE = 20
TIME = np.arange(8 * RATE) / RATE
SEDAN = load_model("sedan")


def driven(speed=15.0, bend=lambda along: 0.008 * np.sin(along / 40), heading=0.3):
    """The sedan, cornering steadily along a road whose curvature is `bend`."""
    speed = speed + 0 * TIME
    steps = np.append(0, speed[1:] + speed[:-1]) / 2 / RATE
    along = np.cumsum(steps)
    curvature, turns = bend(along), bend(along - steps / 2) * steps
    course = heading + np.cumsum(turns)
    place = np.cumsum(steps * np.exp(1j * (course - turns / 2)))
    slip = curvature * (1.6 - SEDAN.vehicle.slip_at_unit_acceleration[1] * speed**2)
    motion = {"yaw": course - slip, "speed": speed, "yaw_rate": speed * curvature}
    return {"time": TIME.copy(), "x": place.real, "y": place.imag} | motion


def written(folder, log, rows=slice(None)):
    table = np.column_stack(list(log.values()))[rows]
    np.savetxt(folder / "log.csv", table, "%.6f", ",", header=",".join(log), comments="")
    return folder / "log.csv"


def judged(folder, log, rows=slice(None), *options):
    path = ["--path=self"] * ("x" in log)
    cycles = replayed(folder / "out", written(folder, log, rows), "--model=sedan", *path, *options)
    return cycles, summary_of(folder / "out")


def states(time, speed=15.0, offset=0.0):
    rest = dict.fromkeys(("heading_error", "lateral_velocity", "yaw_rate"), 0 * time)
    return {"time": time, "speed": speed + 0 * time, "lateral_error": offset + 0 * time} | rest


STEPS = np.arange(40) / RATE
TWICE = np.repeat(STEPS, 2)
SWAY = np.arange(80) / 1000


@pytest.mark.parametrize(
    ("log", "unjudged"),
    [
        (states(np.append(STEPS, STEPS + 5)), {"holes_in_the_log": 3.0}),
        (states(np.append(STEPS[:10], STEPS[20:])), {"holes_in_the_log": 0.5}),
        (states(TWICE, offset=SWAY), {"stale": 1.0}),
        (states(np.minimum(np.arange(80) / RATE, 1.95), offset=SWAY), {"stale": 2.0}),
        (states(np.append(STEPS, [3, 4, 5]) / 2, np.repeat([15, 0], [40, 3])), None),
        (states(TWICE), {}),  # copies
        (states(np.delete(STEPS, [5, 6, 20])), {}),
        (states(STEPS + 1e6 * (STEPS == 1)), {}),  # one wrong stamp
        (states(STEPS * RATE), {}),
        (states(np.delete(STEPS * 10, [9, 10, 20, 25, 30])), {"holes_in_the_log": 2.5}),  # at 2 Hz
        (states(np.delete(STEPS * 4, np.r_[9:14, 20, 30:32])), {"holes_in_the_log": 1.6}),
        (states(np.append(STEPS, 2 + STEPS[:12] * 10)), {}),  # 20 Hz, and then 2
        (
            states(np.append(STEPS[:12] * 10, 6 + np.delete(STEPS, np.r_[10:30]))),
            {"holes_in_the_log": 1.0},
        ),
        (states(np.cumsum(np.random.default_rng(0).uniform(0.05, 0.5, 40))), {}),
    ],
)
def test_the_verdict_counts_time_and_not_rows(tmp_path, log, unjudged):
    summary = judged(tmp_path, log)[1]
    verdict = summary["verdict"]
    assert verdict["headline"] == ("Robust" if unjudged == {} else "Robust where judged")
    assert verdict["text"].endswith("All of the time was judged.") == (unjudged == {})
    if unjudged is not None:
        assert summary["unjudged_seconds"] == pytest.approx(unjudged)
        assert summary["seconds"].get("no_judgement", 0) == pytest.approx(sum(unjudged.values()))
        assert any("a hole of" in w for w in summary["warnings"]) == (
            "holes_in_the_log" in unjudged
        )


def test_a_coarse_log_is_judged_through_jitter_and_the_verdict_says_how_coarse_it_is(tmp_path):
    log = driven() | {"time": TIME + NOISE[0] / 25}
    del log["yaw_rate"]
    text = judged(tmp_path, log, slice(0, None, 10))[1]["verdict"]["text"]
    assert "states that are up to 0.5 s apart" in text and "All of the time was judged" in text


@pytest.mark.parametrize("start", [39.0, 41.0])
def test_a_drive_above_the_top_speed_is_not_called_robust(tmp_path, start):
    speeds = start + 0.53 * STEPS
    cycles, summary = judged(tmp_path, states(STEPS, speeds))
    assert [row["status"] == "certified" for row in cycles] == (speeds <= 40).tolist()
    assert summary["verdict"]["headline"] == "Too fast for the model"
    assert summary["events"][0]["speed"] == pytest.approx(speeds.max())
    assert summary["too_fast"]["seconds"] == pytest.approx((speeds > 40).sum() / RATE)


def bend_ahead(along):
    return 0.02 * np.clip((along - 50) / 20, 0, 1)


def test_braking_counts_only_if_it_came(tmp_path):
    held, summary = judged(tmp_path, driven(18.0, bend_ahead))
    assert held[2 * RATE]["level"] == "critical" and "braking" not in summary["verdict"]["text"]
    slowed = driven(np.clip(21 - 3 * TIME, 11, 18), bend_ahead)
    summary = judged(tmp_path, slowed)[1]
    assert summary["verdict"]["headline"] == "Robust" and not summary["braking_assumed_seconds"]


def test_a_plan_that_the_drive_did_not_follow_gives_no_credit(tmp_path):
    log, road = driven(18.0, bend_ahead), driven(25.0, bend_ahead)
    plan = np.interp(25 * TIME, [25, 65], [18, 9])
    reserves = []
    for line in ({}, {"speed": plan}):
        path = written(tmp_path, {"x": road["x"], "y": road["y"]} | line).rename(tmp_path / "p.csv")
        given = written(tmp_path, log), "--model=sedan", f"--path={path}"
        reserves.append(column(replayed(tmp_path / "out", *given), "reserve_lower"))
    assert reserves[1] == pytest.approx(reserves[0], nan_ok=True)
    steady = driven(18.0, lambda along: 0.014 + 0 * along)
    plain, planned = (
        column(judged(tmp_path, steady | more, slice(40))[0], "reserve_lower")
        for more in ({}, {"planned_speed": 9 + 0 * TIME})
    )
    assert planned == pytest.approx(plain)


def test_a_slow_clock_changes_no_reserve_and_the_verdict_names_how_the_log_was_read(tmp_path):
    log = driven(np.clip(21 - 3 * TIME, 13, 18), bend_ahead)
    clean = column(judged(tmp_path, log)[0], "reserve_lower")
    slow = log | {"time": 3.6 * TIME}
    cycles, summary = judged(tmp_path, slow)
    assert column(cycles, "reserve_lower") == pytest.approx(clean, rel=0.03)
    assert "the stamps read as a simulator's wall clock" in summary["verdict"]["text"]
    in_kmh = log | {"speed": 3.6 * log["speed"], "yaw": np.degrees(log["yaw"])}
    text = judged(tmp_path, in_kmh)[1]["verdict"]["text"]
    assert "the yaw read as in degrees, the speed read as in km/h" in text

    del slow["yaw_rate"]
    assert judged(tmp_path, slow)[1]["verdict"]["headline"] == "No verdict"
    slow["speed(m/s)"] = slow.pop("speed")
    assert column(judged(tmp_path, slow)[0], "speed") == pytest.approx(log["speed"])


def test_a_wild_steering_angle_in_a_state_table_decides_nothing(tmp_path):
    summary = judged(tmp_path, states(STEPS, 25.0) | {"steering_angle": 0.4 * (STEPS == 1)})[1]
    assert summary["verdict"]["headline"] == "Robust"
    assert any("in 1 of 40 cycles, the steering jumps" in w for w in summary["warnings"])


@pytest.mark.parametrize(
    ("speed", "x", "cause"),
    [
        (15.0, 0 * TIME, "the pose stands still while the speed says"),
        (15.0, 500.0 * (TIME > 0.1), "the pose stands still while the speed says"),
        (15.0, 0.01 * np.sin(50 * TIME), "the pose stands still while the speed says"),
        (0.0, 0 * TIME, "the car never moves forward"),
    ],
)
def test_a_pose_that_is_held_throughout_is_named(tmp_path, capsys, speed, x, cause):
    log = written(tmp_path, driven(speed) | {"x": x, "y": 0 * TIME})
    assert run("replay", log, "--model=sedan", "--path=self", "--out", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err


def test_a_bag_reproduces_its_inputs_and_says_if_braking_was_assumed(tmp_path):
    cycles = judged(tmp_path, driven(15.0, bend_ahead), slice(RATE, 5 * RATE, 10), "--bag")[0]
    bag = tmp_path / "out" / "bag"
    assert not audit(bag).failures
    assert replayed(tmp_path / "again", bag) == cycles
    messages = unpack(bag)
    for state in on(messages, "extended_state"):
        state["planned_speed"] = np.zeros(0)
    live = replayed(tmp_path / "live", pack(tmp_path / "unplanned", messages))
    assumed, real = column(live, "reserve_lower"), column(cycles, "reserve_upper")
    assert np.median(assumed) > 1.2 * np.median(real)
    assert "braking for bends that was assumed" in summary_of(tmp_path / "live")["verdict"]["text"]


def planned(times, speeds, curvature=(0.5,) * 111):
    rows = (
        CycleInput(StateSample(round(t * SECOND), np.zeros(4), v, curvature=np.array(curvature)))
        for t, v in zip(times, speeds, strict=True)
    )
    drive = Drive("state table", MonitorSetup(SEDAN, MonitorSettings()), rows, 0)
    later_speeds.plan_with_later_speeds(drive)
    return (row.state.planned_speed for row in drive.rows)


def test_later_speeds_lie_by_distance_through_batches_stops_and_holes():
    times = np.arange(3000) / 100
    speeds = np.maximum(20 - times, 0)
    plans = list(planned(times, speeds))
    for row in (0, 1020, 1500):
        left = speeds[row] ** 2 - 2 * speeds[row] * SEDAN.sample_time * np.arange(45)
        assert plans[row][:45] == pytest.approx(np.sqrt(left), abs=1e-3)
    assert plans[1750][-1] == 0
    assert set(next(planned([0, 0.05, 9, 9.05], [20, 20, 5, 5]))) == {20}
    assert set(next(planned([0, 0.05, 0.05, 0.1], [20, np.nan, 20, 20]))) == {20}
    assert set(next(planned(TIME, 10 + TIME, [0.05]))) == {10}  # it may speed up after the bend
    assert not len(next(planned([0, 0.05], [20, 20], [0] * 50 + [0.02])))  # the log does not say
    assert not len(next(planned(TIME, 20 - TIME, [0.001] * 111)))  # no braking is assumed


def test_later_speeds_hold_few_rows_even_if_the_stamps_stand_still(monkeypatch):
    monkeypatch.setattr(later_speeds, "_MAX_WAITING", 100)
    times = iter([1.0] * 5000)
    next(planned(times, [10.0] * 5000))
    assert len(list(times)) > 3000


def rounded(log, east, north):
    return log | {"x": np.round(log["x"] / east) * east, "y": np.round(log["y"] / north) * north}


def with_zeros(log, rows):
    log = log | {"x": log["x"] + 690_000, "y": log["y"] + 5_330_000}
    log["x"][rows] = log["y"][rows] = 0
    return log


def reset(log, row):
    place = log["x"] + 1j * log["y"]
    place[row:] = (place[row:] - place[row]) * np.exp(-1j * log["yaw"][row])
    log["yaw"][row:] -= log["yaw"][row]
    return log | {"x": place.real, "y": place.imag}


NOISE = np.random.default_rng(3).normal(0, 0.05, (2, len(TIME)))


@pytest.mark.parametrize(
    ("log", "note"),
    [
        (rounded(driven(), 0.074, 0.111), "rough"),  # six decimals of a degree
        (rounded(driven(), 0.0625, 0.5), "rough"),  # UTM in single precision
        (rounded(driven(30.0, lambda along: 0 * along, 0.004), 0.074, 0.111), "rough"),
        (driven() | {"x": driven()["x"] + NOISE[0], "y": driven()["y"] + NOISE[1]}, "rough"),
        (with_zeros(driven(), slice(8)), "the position jumps"),
        (with_zeros(driven(), [70]), "in 1 of 160 cycles, the position jumps"),
        (reset(driven(), 80), "jumps once, first 4.0 s"),
        (driven() | {"y": driven()["y"] + 0.5 * (TIME >= 4)}, "jumps once, first 4.0 s"),
    ],
)
def test_faults_of_the_positions_stay_out_of_the_driven_line(tmp_path, log, note):
    summary = judged(tmp_path, log)[1]
    assert summary["verdict"]["headline"] == "Robust"
    assert any(note in warning for warning in summary["warnings"])
    assert "rests on the driven line as the path, an assumed lane" in summary["verdict"]["text"]


@pytest.mark.parametrize("rows", [slice(None), np.r_[:50, 100:160]])
def test_a_bend_goes_on_past_the_end_of_the_log_and_of_a_piece(tmp_path, rows):
    log = written(tmp_path, driven(bend=lambda along: 0.02 + 0 * along), rows)
    with open_drive(log, LogOptions("sedan", path="self")) as drive:
        roads = np.array([row.state.curvature for row in drive.rows])
        assert drive.bridge.route.smoothing == 1.5
    assert roads == pytest.approx(0.02, abs=5e-4)


def test_with_no_input_check_a_wild_pose_still_stays_out_of_the_driven_line(tmp_path):
    summary = judged(tmp_path, with_zeros(driven(), [70]), slice(None), "--set=check_inputs=false")[
        1
    ]
    assert any("Poses off it are not judged: 1" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("bad", "headline"),
    [
        (slice(99, 109), "Robust"),
        (slice(99, 129), "Robust where judged"),
        (slice(380), "No verdict"),
    ],
)
def test_input_that_fails_for_long_limits_the_verdict(tmp_path, bad, headline):
    log = states(np.arange(400) / RATE)
    log["lateral_error"][bad] = np.nan
    assert judged(tmp_path, log)[1]["verdict"]["headline"] == headline


def beside_a_straight(folder, log):
    (folder / "line.csv").write_text("x,y\n-10,0\n200,0\n")
    replayed(folder / "out", written(folder, log), "--model=sedan", f"--path={folder}/line.csv")
    return summary_of(folder / "out")


def test_positions_that_are_updated_seldom_are_judged(tmp_path):
    log = driven(bend=lambda along: 0 * along, heading=0.0)
    log["x"] = np.repeat(log["x"][::10], 10)
    assert beside_a_straight(tmp_path, log)["statuses"] == {"certified": len(TIME)}


def test_a_jump_does_not_erase_the_departure_before_it(tmp_path):
    log = driven(bend=lambda along: 0 * along, heading=0.0)
    log["y"] = 1.6 * (TIME < 1.5)
    assert beside_a_straight(tmp_path, log)["verdict"]["headline"] == "Not robust"
