"""The whole chain as one object: its inputs, its latency, and the manual's example."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.supervisor import Supervisor
from support.recordings import column, replayed

SEDAN = load_model("sedan")
ROAD = np.array([[0.0, 0.0], [500.0, 0.0]])
DT = 0.05


def drift(supervisor, steps, latency=0, command=0.0, start=0.0):
    """Drift to the left at 0.4 m/s, whatever is steered. Return the outlooks and the angles."""
    outlooks, angles = [], []
    for i in range(steps):
        pose = 20 * i * DT, 0.4 * i * DT, 0.02
        outlooks.append(
            supervisor.observe(start + i * DT, *pose, speed=20, yaw_rate=0.0, steering_angle=0.0)
        )
        angles.append(supervisor.steer(start + (i + latency) * DT, command + 1e-9 * i))
    return outlooks, angles


def first_change(angles):
    return next((i for i, angle in enumerate(angles) if angle < 0), None)


def test_with_the_guard_off_it_warns_and_returns_each_command():
    outlooks, angles = drift(Supervisor("sedan", ROAD), 40)
    assert angles == [1e-9 * i for i in range(40)]
    first, last = outlooks[0], outlooks[-1]
    assert (first.level, first.cause, first.guard, first.speed_limit) == ("ok", "", None, 40.0)
    assert first.reserve_force == 500 * first.certificate.lower > 2000 and first.time_to_react > 1
    assert (last.level, last.time_to_react) == ("critical", 0) and "left lane edge" in last.cause


def test_latency_is_measured_and_brings_the_guard_forward_until_the_decision_is_too_old():
    runs = [drift(Supervisor(SEDAN, ROAD, guard=True), 40, late) for late in (0, 2, 4)]
    assert [outlooks[-1].latency for outlooks, _ in runs] == pytest.approx([0.0, 0.1, 0.2])
    prompt, late, too_late = (first_change(angles) for _, angles in runs)
    assert late == prompt - 2 and too_late is None
    assert runs[2][0][-1].guard == "undecided" and "unguarded" in runs[2][0][-1].concerns[-1]


def test_a_run_repeats_exactly_when_time_starts_again():
    supervisor = Supervisor(SEDAN, ROAD, guard=True)
    first, second = (drift(supervisor, 40, latency=1)[1] for _ in range(2))
    assert first_change(first) and second == pytest.approx(first, abs=1e-3)
    assert drift(Supervisor(SEDAN, ROAD, guard=True), 40, latency=1, start=1.7e9)[1] == (
        pytest.approx(first, abs=1e-3)
    )


@pytest.mark.parametrize("guard", [False, True])
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_command_that_is_not_finite_is_never_returned(guard, bad):
    supervisor = Supervisor(SEDAN, ROAD, guard=guard)
    assert supervisor.steer(0.0, bad) == 0.0
    assert np.isfinite(drift(supervisor, 10, command=bad)[1]).all()


def test_commands_keep_their_scale():
    plain = drift(Supervisor(SEDAN, ROAD, guard=True), 30)[1]
    scaled = drift(Supervisor(SEDAN, ROAD, guard="true", command_scale="0.1"), 30)[1]
    assert min(plain) < 0 and scaled == pytest.approx(10 * np.array(plain), abs=1e-5)


def test_it_judges_a_log_as_replay_does(tmp_path):
    line, log = tmp_path / "line.csv", tmp_path / "log.csv"
    line.write_text("x,y,left_edge,right_edge\n0,0,2.2,1.5\n500,0,2.2,1.5\n")
    rows = (f"{1 + i * DT},{20 * i * DT},{0.4 * i * DT},0.02,20,0,0\n" for i in range(60))
    log.write_text("time,x,y,yaw,speed,yaw_rate,steering_angle\n" + "".join(rows))
    cycles = replayed(tmp_path / "out", log, "--model=sedan", f"--path={line}", "--set=warn_time=1")
    outlooks, _ = drift(Supervisor(SEDAN, line, warn_time=1), 60, start=1.0)
    assert [o.level for o in outlooks] == [row["level"] for row in cycles]
    assert [o.time_to_react for o in outlooks] == pytest.approx(
        column(cycles, "time_to_react"), abs=0.02
    )


def test_an_unusable_state_is_not_judged_and_loses_nothing():
    supervisor = Supervisor(SEDAN, ROAD)
    outlook = supervisor.observe(0.0, math.nan, 0, 0, speed=20)
    assert (outlook.level, outlook.certificate) == ("no_judgement", None) and "nan" in outlook.cause
    with pytest.raises(InputError, match="yaw must be a number"):
        supervisor.observe(DT, 0, 0, "north")
    with pytest.raises(InputError, match="time is nan"):
        supervisor.steer(math.nan, 0.0)
    assert supervisor.observe(DT, 1, 0, 0, speed=20, yaw_rate=0).level == "ok"


@pytest.mark.parametrize(
    ("path", "settings", "cause"),
    [
        (ROAD, {"gaurd": True}, "did you mean guard"),
        (ROAD, {"reserve_floor": -1}, "reserve_floor: expected"),
        (ROAD.ravel(), {}, "n x 2"),
        (ROAD * math.nan, {}, "not a position"),
        ("no_such_line.csv", {}, "no_such_line.csv"),
    ],
)
def test_a_bad_path_or_setting_is_named(path, settings, cause):
    with pytest.raises(InputError, match=cause):
        Supervisor(SEDAN, path, **settings)


def test_the_manuals_example_keeps_its_car_in_the_lane():
    pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
    (example,) = (c for c in re.findall(r"```python\n(.*?)```", manual, re.S) if ".observe(" in c)
    offsets = []
    for code in (example, example.replace("guard=True", "guard=False")):
        exec(code, names := {})
        offsets.append(abs(names["y"]))
    assert offsets[0] < 0.85 < 5 < offsets[1]


@pytest.fixture
def track(tmp_path):
    free = np.zeros((100, 1200), np.uint8)
    free[20:70] = 255  # from 2 m right of the road to 3 m left of it
    Image.fromarray(free).save(tmp_path / "map.png")
    (file := tmp_path / "map.yaml").write_text(
        "{image: map.png, resolution: 0.1, origin: [-10, -5, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    return file


def test_a_map_gives_the_lane(track):
    outlooks, _ = drift(Supervisor(SEDAN, [[0, 0], [100, 0]], map=track), 1)
    assert outlooks[0].certificate.lp_road.reshape(-1, 41)[2:4, 0] == pytest.approx(
        [3, 2], abs=0.15
    )


def test_a_guard_says_when_its_lane_is_assumed(track):
    def concerns(**settings):
        return drift(Supervisor(SEDAN, [[0, 0], [100, 0]], **settings), 1)[0][0].concerns

    assert "lane's width is assumed" in concerns(guard=True)[0]
    assert concerns() == concerns(guard=True, map=track) == ()


@pytest.mark.parametrize(("edge", "offset"), [(9.0, 2.5), (1.5, 1.0)])
def test_a_logs_own_edges_and_a_maps_walls_both_count(tmp_path, track, edge, offset):
    rows = [f"{i * DT},{i / 2},{offset},0,10,0,{edge}" for i in range(10)]
    (log := tmp_path / "log.csv").write_text(
        "\n".join(["time,x,y,yaw,speed,yaw_rate,left_edge", *rows])
    )
    (path := tmp_path / "path.csv").write_text("x,y\n0,0\n100,0\n")
    cycles = replayed(tmp_path / "out", log, "--model", "sedan", "--path", path, "--map", track)
    assert {cycle["status"] for cycle in cycles} == {"infeasible"}


@pytest.mark.parametrize("guard", [False, True])
def test_a_guard_takes_a_steering_sensors_offset_off_its_report(guard):
    supervisor = Supervisor(SEDAN, ROAD, guard=guard)
    for i in range(60):
        outlook = supervisor.observe(i * DT, i, 0, 0, speed=20, yaw_rate=0, steering_angle=0.03)
        assert supervisor.steer(i * DT, 1e-9 * i) == 1e-9 * i
    assert outlook.certificate.lp_state[4] == pytest.approx(0.03 * (not guard), abs=1e-4)
    assert any("+0.030 rad off" in concern for concern in outlook.concerns) == guard


def test_one_command_with_a_wrong_time_costs_only_a_moment():
    supervisor = Supervisor(SEDAN, ROAD, guard=np.True_)
    for i in range(8):
        outlook = supervisor.observe(i * DT, i, 0, 0, speed=20, yaw_rate=0)
        supervisor.steer(i * DT + 100 * (i == 2), 0.0)
    assert (outlook.level, outlook.latency) == ("ok", 0.0)
