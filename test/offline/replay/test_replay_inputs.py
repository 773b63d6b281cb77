"""Every kind of log, and the what-if options."""

import math

import numpy as np
import pytest
from rosbags.rosbag2 import Writer

from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages.outputs import settings_fields
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.logs import LogOptions, open_drive
from reserve_cert_ros.offline.replay.outputs import REPORT
from reserve_cert_ros.offline.replay.run import replay as replay_log
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from support.recordings import (
    SECOND,
    column,
    moved,
    on,
    pack,
    read_rows,
    replayed,
    run,
    simulated,
    summary_of,
    unpack,
)

MODEL = "--model=lateral_vehicle"
CYCLES = 130
BOUNDS = ("reserve_lower", "reserve_upper", "depletion_lower", "depletion_upper")
HEADER = "lateral_error,heading_error,lateral_velocity,yaw_rate"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("logs"), CYCLES)


@pytest.fixture(scope="module")
def reference(logs, tmp_path_factory):
    return replayed(tmp_path_factory.mktemp("reference"), logs.states, MODEL)


def bounds(rows):
    return [[row[name] for name in ("time", "status", *BOUNDS)] for row in rows]


def widths(rows):
    return column(rows, "reserve_upper") - column(rows, "reserve_lower")


def assert_encloses_exact(rows, table, model):
    for row, given in list(zip(rows, read_rows(table), strict=True))[::43]:
        state = np.array([float(given[name]) for name in model.state_names])
        curvature = np.array(given["curvature"].split(), float)
        exact = exact_reserve(build_problem(model, float(given["speed"])), state, curvature)
        assert float(row["reserve_lower"]) - 1e-7 <= exact <= float(row["reserve_upper"]) + 1e-7


def test_a_state_table_gives_a_row_a_row_that_encloses_the_exact_reserve(logs, reference):
    assert list(reference[0])[:11] == ["time", "status", *HEADER.split(","), "model_speed", *BOUNDS]
    assert reference[0]["time"] == "1700000000.05"
    assert "1" in {row["out_of_set"] for row in reference}
    assert_encloses_exact(reference, logs.states, load_model("lateral_vehicle"))


def replay_to_report(bag, folder):
    replay_log(bag, folder, LogOptions())
    return folder / REPORT


def test_a_bag_of_ours_needs_no_model_and_repeats_byte_for_byte(logs, reference, tmp_path):
    assert replay_to_report(logs.bag, tmp_path / "a") == tmp_path / "a" / "report.html"
    assert bounds(replayed(tmp_path / "b", logs.bag)) == bounds(reference)
    for name in ("cycles.csv", "summary.json", "report.html"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_the_recorders_clock_and_its_order_of_topics_do_not_matter(logs, reference, tmp_path):
    delays = {"state": 0, "disturbance": SECOND // 8, "settings": SECOND}
    messages = unpack(logs.bag)
    for message in messages:
        message[2] += 10**6 * SECOND + delays[message[0].rpartition("/")[2]]
    assert bounds(replayed(tmp_path / "out", pack(tmp_path / "bag", messages))) == bounds(reference)


def test_recorded_changes_are_followed_unless_overridden(logs, tmp_path, capsys):
    messages = unpack(logs.bag)
    topic, kind, start, _ = messages[0]
    exact = MonitorSettings(tolerance=0.0)
    for second, horizon in ((2, 40), (4, 5)):
        fields = settings_fields(load_model("lateral_vehicle", horizon=horizon), exact, start)
        messages.append([topic, kind, start + second * SECOND, fields])
    bag = pack(tmp_path / "bag", messages)
    rows = replayed(tmp_path / "out", bag, "--bag")
    assert widths(rows)[40:].max() < 1e-6
    assert "changes of tolerance, model" in capsys.readouterr().err
    plans = on(unpack(tmp_path / "out" / "bag"), "repair")
    assert [len(plans[i]["plan_inputs"]) for i in (79, 80)] == [40, 5]
    fixed = replayed(tmp_path / "fixed", bag, "--tolerance=0.02", "--horizon=40")
    assert widths(fixed)[40:80].max() > 1e-3
    assert not summary_of(tmp_path / "fixed")["warnings"]


def with_changes(folder, *changes):
    """A bag of a car that leaves its lane for one cycle, just before the settings change."""
    offsets = [0.0] * 5 + [1.5] + [0.0] * 60
    lines = (f"{1 + i / 20},{offset},0,0,0,20,0" for i, offset in enumerate(offsets))
    (folder / "t.csv").write_text("\n".join([f"time,{HEADER},speed,curvature", *lines]))
    rows = replayed(folder / "first", folder / "t.csv", "--model=sedan", "--bag")
    messages = unpack(folder / "first" / "bag")
    topic, kind, start, _ = messages[0]
    for cycle, values in changes:
        fields = settings_fields(load_model("sedan"), MonitorSettings(**values), start)
        messages.append([topic, kind, start + cycle * SECOND // 20 - 1, fields])
    return rows, pack(folder / "bag", messages)


@pytest.mark.parametrize(
    "change", [{"warn_time": 0.4}, {"warn_reserve": 3.0}, {"error_reserve": 0.5}]
)
def test_a_recorded_change_of_a_threshold_does_not_restart_the_monitor(tmp_path, capsys, change):
    unchanged, bag = with_changes(tmp_path, (8, change))
    levels = [row["level"] for row in replayed(tmp_path / "out", bag)]
    assert levels[8:20] == ["critical"] * 12  # a restart would forget the level that is held
    assert levels == [row["level"] for row in unchanged]
    assert f"follows the recorded changes of {next(iter(change))}" in capsys.readouterr().err


def test_a_floor_given_for_a_bag_also_moves_a_threshold_that_was_equal_to_it(tmp_path):
    _, bag = with_changes(tmp_path, (30, {"error_reserve": 0.5}))
    rows = replayed(tmp_path / "out", bag, "--set=reserve_floor=50")
    assert (rows[0]["level"], rows[-1]["level"]) == ("critical", "warning")


def test_only_the_guard_takes_a_tables_steering_angle_for_the_command(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text(f"time,{HEADER},steering_angle\n1,0,0,0,0,0.001\n1.05,0,0,0,0,0.002\n")
    with open_drive(table, LogOptions(model="sedan", settings={"guard": True})) as drive:
        assert [row.command for row in drive.rows] == [None, None]
    replayed(tmp_path / "off", table, "--model=sedan", "--bag")
    assert on(unpack(tmp_path / "off" / "bag"), "input/command") == []
    rows = replayed(tmp_path / "on", table, "--model=sedan", "--bag", "--set=guard=true")
    assert column(rows, "guard_input") == pytest.approx([0.001, 0.002])
    assert replayed(tmp_path / "again", tmp_path / "on" / "bag") == rows


@pytest.mark.parametrize("engine", ["fast", "paper"])
def test_what_if_another_horizon_tolerance_and_engine(logs, tmp_path, engine):
    rows = replayed(tmp_path, logs.bag, "--horizon=5", "--tolerance=0", "--engine", engine)
    assert column(rows, "reserve_lower") == pytest.approx(column(rows, "reserve_upper"), abs=1e-6)
    assert_encloses_exact(rows, logs.states, load_model("lateral_vehicle", horizon=5))
    assert summary_of(tmp_path)["settings"] == {"tolerance": 0.0, "engine": engine}


def test_one_of_several_certifiers_is_chosen_by_name(logs, tmp_path, capsys):
    messages = unpack(logs.bag)
    bag = pack(tmp_path / "bag", moved(messages[:11], "/a") + moved(messages[:21], "/b"))
    assert run("replay", bag, "--out", tmp_path / "out") == 2
    assert "--node among '/a/certifier', '/b/certifier'" in capsys.readouterr().err
    assert len(replayed(tmp_path / "out", bag, "--node", "/b/certifier")) == 10


def test_a_table_with_no_time_and_bad_rows_keeps_every_row(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text(f"{HEADER},speed\n0,0,0,0,15\nnan,0,0,0,15\n2,0,0,0,15\n0,0,0,0,1e300\n")
    rows = replayed(tmp_path / "out", table, MODEL)
    assert [(row["time"], row["status"], bool(row["reserve_upper"])) for row in rows] == [
        ("0.0", "certified", True),
        ("0.05", "invalid_input", False),
        ("0.1", "infeasible", False),
        ("0.15", "speed_out_of_range", False),
    ]
    summary = summary_of(tmp_path / "out")
    assert summary["route"] == "none" and "no time column" in summary["warnings"][0]


@pytest.mark.parametrize(("header", "warned"), [("bend", True), ("curvature", False)])
def test_a_road_taken_as_straight_is_a_warning(tmp_path, header, warned):
    table = tmp_path / "t.csv"
    table.write_text(f"time,{HEADER},speed,{header}\n1,0,0,0,0,15,0.01\n")
    replayed(tmp_path / "out", table, MODEL)
    assert ("taken as straight" in str(summary_of(tmp_path / "out")["warnings"])) == warned


def test_options_with_no_effect_are_warnings(logs, tmp_path):
    replayed(tmp_path / "table", logs.states, MODEL, "--preset=autoware", "--node=x", "--bag")
    replayed(tmp_path / "bag", tmp_path / "table" / "bag", "--column=yaw=phi")
    warnings = summary_of(tmp_path / "table")["warnings"] + summary_of(tmp_path / "bag")["warnings"]
    assert len(warnings) == 3
    for warning, option in zip(warnings, ("--node", "--preset", "--column"), strict=True):
        assert option in warning and "has no effect" in warning


@pytest.mark.parametrize("verb", ["replay", "reserve"])
def test_replay_and_reserve_share_their_columns_and_warnings(tmp_path, capsys, verb):
    table = tmp_path / "t.csv"
    table.write_text(f"{HEADER.replace('heading_error', 'psi')},sped\n0,0,0,0,30\n0,0,0,0,30\n")
    words = {
        "replay": ["replay", table, MODEL, "--out", tmp_path / "out"],
        "reserve": ["reserve", "lateral_vehicle", "--states", table],
    }[verb]
    assert run(*words) == 2
    assert "--column heading_error=HEADER" in capsys.readouterr().err
    assert run(*words, "--column=heading_error=psi") == 0
    error = capsys.readouterr().err
    assert "no speed column, so in all 2 rows the model's 15 m/s is used" in error
    assert "perhaps --column speed=sped" in error and "all 2 rows the road is taken as" in error
    assert run(*words, "--column=heading_error=psi", "--column=speed=sped") == 0
    assert "speed" not in capsys.readouterr().err


@pytest.mark.parametrize("names", ["lon,lat", "x,y", "y,x", "a,b"])
def test_a_log_and_its_path_in_degrees_share_one_projection(tmp_path, names):
    """The car drives east, 0.5 m north of its path. Its receiver starts with no fix."""
    east, north = 1 / 74625.4, 1 / 111190.3  # degrees a metre, at 48 degrees north
    poses = [f"{1 + i / 20},{11 + i * east},{48 + 0.5 * north},0,20,0,0\n" for i in range(9)]
    header = "time,longitude,latitude,yaw,speed,lateral_velocity,yaw_rate\n0.95,0,0,0,20,0,0\n"
    (tmp_path / "log.csv").write_text(header + "".join(poses))
    points = [f"{11 + i * east},48\n" for i in range(-20, 100, 2)]
    (tmp_path / "path.csv").write_text(f"{names}\n{''.join(points)}")
    words = [tmp_path / "log.csv", MODEL, "--path", tmp_path / "path.csv"]
    words += ["--column=path_longitude=a", "--column=path_latitude=b"] * (names == "a,b")
    lost, *rows = replayed(tmp_path / "out", *words)
    assert lost["status"] != "certified" and {row["status"] for row in rows} == {"certified"}
    assert column(rows, "lateral_error") == pytest.approx([0.5] * 9, abs=1e-3)
    assert np.diff(column(rows, "x")) == pytest.approx([1] * 8, abs=1e-3)
    (tmp_path / "path.csv").write_text("x,y\n0,0\n50,0\n")
    assert run("replay", *words[:4], "--out", tmp_path / "out") == 2


@pytest.mark.parametrize(("content", "advised"), [("", False), (f"{HEADER}\n0,0,0,0\n", True)])
def test_only_a_state_table_is_told_to_drop_its_path(tmp_path, capsys, content, advised):
    (tmp_path / "t.csv").write_text(content)
    assert run("replay", tmp_path / "t.csv", MODEL, "--path=self", "--out", tmp_path / "out") == 2
    assert ("needs no --path" in capsys.readouterr().err) == advised


def test_another_plant_with_time_that_goes_back_replays_and_audits(tmp_path):
    names = ",".join(load_model("double_integrator").state_names)
    (tmp_path / "t.csv").write_text(f"time,{names}\n-1.5,0,0\n7,0.1,0\n-1.5,0,0\n")
    rows = replayed(tmp_path / "out", tmp_path / "t.csv", "--model=double_integrator", "--bag")
    assert [row["time"] for row in rows] == ["-1.5", "7.0", "-1.5"]
    assert replayed(tmp_path / "again", tmp_path / "out" / "bag") == rows
    assert run("audit", tmp_path / "out" / "bag") == 0


def test_a_pose_log_gives_the_states_that_were_simulated(logs, reference, tmp_path):
    rows = replayed(tmp_path, logs.poses, MODEL, "--path", logs.centre_line)
    assert column(rows, "lateral_error") == pytest.approx(
        column(reference, "lateral_error"), abs=0.03
    )
    assert column(rows, "reserve_upper") == pytest.approx(
        column(reference, "reserve_upper"), rel=0.1
    )
    assert np.isfinite(column(rows, "depletion_upper")[2:]).all()


def test_with_no_steering_a_pose_log_still_gives_the_reserve(logs, tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text(logs.poses.read_text().replace("steering_angle", "z").replace("yaw,", "phi,"))
    rows = replayed(tmp_path / "out", log, MODEL, "--path=self", "--column", "yaw=phi")
    assert {(row["status"], row["depletion_upper"]) for row in rows} == {("certified", "")}
    assert np.abs(column(rows, "lateral_error")).max() < 0.02
    assert "no steering_angle" in capsys.readouterr().err


def stack_messages(logs):
    line = np.loadtxt(logs.centre_line, delimiter=",")
    path = {"poses": [{"pose": {"position": {"x": x, "y": y}}} for x, y in line]}
    messages = [["/plan", "nav_msgs/msg/Path", 0, path]]
    for row in read_rows(logs.poses):
        stamp, v = int(row.pop("time").replace(".", "")), {k: float(x) for k, x in row.items()}
        turn = {"z": math.sin(v["yaw"] / 2), "w": math.cos(v["yaw"] / 2)}
        twist = {
            "linear": {"x": v["speed"], "y": v["lateral_velocity"]},
            "angular": {"z": v["yaw_rate"]},
        }
        odometry = {
            "header": {"stamp": stamp},
            "pose": {"pose": {"position": {"x": v["x"], "y": v["y"]}, "orientation": turn}},
            "twist": {"twist": twist},
        }
        messages.append(["/wheel", "car_msgs/msg/Wheel", stamp, {"right": -v["steering_angle"]}])
        messages.append(["/car/odom", "nav_msgs/msg/Odometry", stamp, odometry])
    return messages


def test_a_stack_bag_with_a_preset_equals_the_pose_log(logs, tmp_path, capsys):
    types = MessageTypes()
    types.add("car_msgs/msg/Wheel", "float64 right")
    bag = pack(tmp_path / "bag", stack_messages(logs), types)
    preset = tmp_path / "car.yaml"
    preset.write_text(
        "/**: {ros__parameters: {steering_topic: /wheel, steering_type: car_msgs/msg/Wheel, "
        "steering_field: right}}"
    )
    rows = replayed(tmp_path / "a", bag, MODEL, "--preset", preset, "--set", "steering_scale=-1")
    assert "/plan is used as the path" in capsys.readouterr().err
    poses = replayed(tmp_path / "b", logs.poses, MODEL, "--path", logs.centre_line)
    for name in ("lateral_error", "disturbance_scale"):
        assert column(rows, name)[1:] == pytest.approx(column(poses, name)[1:], abs=1e-6)

    assert run("replay", bag, MODEL, "--set=path_topic=/absent", "--out", tmp_path / "c") == 2
    assert "/car/odom (nav_msgs/msg/Odometry, 130 messages)" in capsys.readouterr().err
    assert run("replay", bag, MODEL, "--set=path_topic=", "--out", tmp_path / "c") == 2
    assert "--path self" in capsys.readouterr().err


def test_a_bags_path_file_takes_named_columns(logs, tmp_path, capsys):
    bag = pack(tmp_path / "bag", stack_messages(logs)[2:20:2])
    line = np.loadtxt(logs.centre_line, delimiter=",")
    np.savetxt(tmp_path / "p.csv", line, delimiter=",", header="e,y_ref")
    rows = replayed(tmp_path / "a", bag, MODEL, "--path", tmp_path / "p.csv", "--column=path_x=e")
    assert {row["status"] for row in rows} == {"certified"}
    error = capsys.readouterr().err
    assert "'y_ref' as y" in error and "no effect" not in error


def test_definitions_serve_a_bag_that_embeds_none(logs, tmp_path, capsys):
    types = MessageTypes()
    types.add("car_msgs/msg/Wheel", "float64 right")
    with Writer(tmp_path / "bag", version=8) as writer:
        connections = {}
        for topic, kind, stamp, fields in stack_messages(logs)[:11]:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, msgdef=" ", rihs01="0")
            writer.write(connections[topic], stamp, types.codec(kind).encode(fields))
    words = [tmp_path / "bag", MODEL, "--set=steering_type=car_msgs/msg/Wheel"]
    words.append("--set=steering_field=right")
    assert run("replay", *words, "--out", tmp_path / "out") == 2
    assert "car_msgs/msg/Wheel" in capsys.readouterr().err
    (tmp_path / "src/car_msgs/msg").mkdir(parents=True)
    (tmp_path / "src/car_msgs/msg/Wheel.msg").write_text("float64 right\n")
    assert replayed(tmp_path / "out", *words, "--definitions", tmp_path / "src")[-1]["out_of_set"]


def test_a_cut_off_bag_replays_its_readable_part_with_a_warning(logs, tmp_path, capsys):
    whole = next(logs.bag.glob("*.mcap")).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    assert 0 < len(replayed(tmp_path / "out", tmp_path / "cut.mcap")) < CYCLES
    assert summary_of(tmp_path / "out")["warnings"][0] in capsys.readouterr().err


def test_the_real_state_table_encloses_its_known_reserves(shared_data, tmp_path):
    real = shared_data / "real"
    rows = replayed(tmp_path, real / "putnam_states.csv", "--model", real / "av21.yaml")
    given = read_rows(real / "putnam_states.csv")
    known = [(row, g["reserve"]) for row, g in zip(rows, given, strict=True) if g["reserve"]]
    assert len(known) == 120
    for row, exact in known:
        if exact == "infeasible":
            assert row["status"] == exact
        else:
            assert (
                float(row["reserve_lower"]) - 1e-6
                <= float(exact)
                <= float(row["reserve_upper"]) + 1e-6
            )


def test_the_real_pose_log_replays(shared_data, tmp_path):
    real = shared_data / "real"
    names = ("yaw=phi", "speed=vx", "lateral_velocity=vy", "yaw_rate=omega", "steering_angle=delta")
    given = [f"--column={name}" for name in names] + ["--model", real / "av21.yaml"]
    rows = replayed(tmp_path, real / "putnam_log.csv", "--path", real / "putnam_centre.csv", *given)
    assert len(rows) == 11900 and rows[0]["status"] == "off_path"
    assert summary_of(tmp_path)["statuses"]["certified"] > 11000


def test_the_real_autoware_bag_replays_against_its_own_poses(shared_data, tmp_path):
    rows = replayed(tmp_path, shared_data / "real" / "autoware_odometry.db3", MODEL, "--path=self")
    statuses = summary_of(tmp_path)["statuses"]
    assert len(rows) == 2130 and statuses["certified"] > 1000 and "off_path" not in statuses
