"""Bags and pose logs of stacks as they come: what is guessed or corrected is a warning."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from reserve_cert_ros.bridge.settings import load_preset
from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.offline.logs import LogOptions, open_drive
from support.drives import PUTNAM_COLUMNS, START, STRAIGHT, cruising, line_of, slalom, stamp_at
from support.recordings import column, on, pack, replayed, summary_of, unpack
from support.stacks import GRID, corridor_fields, odometry_fields, path_fields

MODEL = "--model=lateral_vehicle"
ODOMETRY, PATH, NUMBER = "nav_msgs/msg/Odometry", "nav_msgs/msg/Path", "std_msgs/msg/Float64"
ROWS, LINE = slalom(3.0), line_of(slalom(8.0))
STATE = ("lateral_error", "heading_error", "lateral_velocity", "yaw_rate", "speed")


def each(topic, kind, fields):
    return [[topic, kind, sample.stamp, fields(sample, angle)] for sample, angle in ROWS]


def plan(topic="/path", line=LINE):
    return [[topic, PATH, START - 1, path_fields(line)]]


def steering():
    return each("/steering_angle", NUMBER, lambda _, angle: {"data": angle})


def odometry(topic="/odom", frame="map", **changes):
    return each(topic, ODOMETRY, lambda s, _: odometry_fields(replace(s, **changes), frame))


def part(sample, name):
    fields = odometry_fields(sample)
    return {"header": fields["header"], name: fields[name][name]}


def replay(folder, source, *words):
    """Return the states, the disturbances and the warnings."""
    if isinstance(source, list):
        source = pack(folder / "bag", sorted(source, key=lambda message: message[2]))
    rows = replayed(folder / "out", source, MODEL, *words)
    states = np.array([column(rows, name) for name in STATE])
    warnings = " ".join(summary_of(folder / "out")["warnings"])
    return states, column(rows, "disturbance_scale")[1:], warnings


def table(folder, rows, unit=1.0):
    values = [
        [
            unit * (s.stamp - START) / 1e9,
            s.x,
            s.y,
            s.yaw,
            s.speed,
            s.lateral_velocity,
            s.yaw_rate,
            a,
        ]
        for s, a in rows
    ]
    header = "time,x,y,yaw,speed,lateral_velocity,yaw_rate,steering_angle"
    np.savetxt(folder / "log.csv", values, delimiter=",", header=header)
    np.savetxt(folder / "line.csv", LINE, delimiter=",", header="x,y")
    return folder / "log.csv"


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    folder = tmp_path_factory.mktemp("truth")
    states, scales, warnings = replay(folder, plan() + steering() + odometry())
    assert scales.max() < 0.05 and not warnings
    return pytest.approx(states, abs=1e-6)


def test_a_pose_a_twist_and_joints_are_found(tmp_path, truth):
    joints = each(
        "/joint_states",
        "sensor_msgs/msg/JointState",
        lambda _, a: {"name": ["wheel", "l_steer", "r_steer"], "position": [9, 1.1 * a, 0.9 * a]},
    )
    poses = each("/pose", "geometry_msgs/msg/PoseStamped", lambda s, _: part(s, "pose"))
    goal = [["/goal_pose", *poses[0][1:]]]
    twists = each("/velocity", "geometry_msgs/msg/TwistStamped", lambda s, _: part(s, "twist"))
    commands = [["/cmd_vel", *message[1:]] for message in twists]
    states, scales, warnings = replay(tmp_path, plan() + joints + goal + poses + twists + commands)
    assert states == truth and scales.max() < 0.05
    assert all(f"{topic} is used" in warnings for topic in ("/pose", "/velocity", "/joint_states"))


def test_poses_alone_and_an_imu_give_a_state_and_an_estimate(tmp_path):
    poses = each("/pose", "geometry_msgs/msg/PoseStamped", lambda s, _: part(s, "pose"))
    imu = each("/imu", "sensor_msgs/msg/Imu", lambda s, _: {"angular_velocity": {"z": s.yaw_rate}})
    states, scales, warnings = replay(tmp_path, plan() + steering() + poses + imu)
    assert np.allclose(states[3:].T, [[s.yaw_rate, 15.0] for s, _ in ROWS], rtol=1e-3)
    assert scales.max() < 0.5 and "speed is taken from the poses" in warnings


def test_the_real_f1tenth_car_is_recognised_and_has_its_yaw_rate_from_the_other_odometry(tmp_path):
    def dead_reckoned(sample, _):  # with the stock wheelbase
        return odometry_fields(replace(sample, x=0.0, yaw_rate=sample.yaw_rate * 0.3302 / 0.25))

    messages = odometry("/pf/pose/odom", "/map", yaw_rate=0.0)
    messages += each("/odom", ODOMETRY, dead_reckoned)
    table(tmp_path, ROWS)
    states, _, warnings = replay(tmp_path, messages, "--path", tmp_path / "line.csv")
    assert states[3] == pytest.approx([sample.yaw_rate for sample, _ in ROWS], rel=1e-3)
    assert "preset f1tenth_car" in warnings and "cycles" not in warnings


@pytest.mark.parametrize("from_file", [False, True])
def test_transforms_join_the_odometry_to_the_path_from_the_first_cycle(tmp_path, truth, from_file):
    def link(parent, child, stamp, **translation):
        moved = {"translation": translation, "rotation": {"w": 1.0}}
        header = {"frame_id": parent, "stamp": stamp}
        return {"transforms": [{"header": header, "child_frame_id": child, "transform": moved}]}

    kind = "tf2_msgs/msg/TFMessage"
    links = each("/tf", kind, lambda s, _: link("site", "odom", s.stamp, y=1.5))[5::10]
    links += [["/tf_static", kind, START + 9, link("map", "site", 0, x=4.0)]]
    drifted = each(
        "/odom", ODOMETRY, lambda s, _: odometry_fields(replace(s, x=s.x - 4, y=s.y - 1.5), "odom")
    )
    table(tmp_path, ROWS)
    words = ["--path", tmp_path / "line.csv"] * from_file
    states, _, warnings = replay(tmp_path, plan() + steering() + drifted + links, *words)
    assert states == truth and ("centre_line_frame" in warnings) == from_file


def test_a_choice_among_topics_is_a_warning_unless_the_user_made_it(tmp_path, truth):
    messages = plan(line=LINE + 1) + plan("/plan") + steering() + odometry() + odometry("/filtered")
    warnings = replay(tmp_path, messages)[2]
    assert "but /plan could be too" in warnings and "but /filtered could be too" in warnings
    chosen = "--set=path_topic=/plan", "--set=odometry_topic=/odom"
    states, _, warnings = replay(tmp_path, tmp_path / "bag", *chosen)
    assert states == truth and not warnings


def test_a_correction_is_a_warning_that_counts_its_cycles_and_shapes_the_own_path(tmp_path):
    messages = steering() + odometry(speed=0.0, lateral_velocity=0.0, yaw_rate=0.0)
    states, _, warnings = replay(tmp_path, messages, "--path=self")
    assert "in 60 of 60 cycles, the twist is empty" in warnings
    assert np.abs(states[0]).max() < 0.01 and states[4] == pytest.approx(15.0, abs=0.02)


@pytest.mark.parametrize(("unit", "word"), [(1e3, "milliseconds"), (1e6, "microseconds")])
def test_a_tables_time_is_converted_from_the_unit_that_its_motion_shows(
    tmp_path, truth, unit, word
):
    log = table(tmp_path, ROWS, unit)
    states, scales, warnings = replay(tmp_path, log, "--path", tmp_path / "line.csv")
    assert states == truth and scales.max() < 0.05 and word in warnings


@pytest.mark.parametrize(("steering_offset", "yaw_offset"), [(0.01, 0.0), (-0.005, 0.012)])
def test_a_standing_disturbance_comes_with_the_offsets_that_remove_it(
    tmp_path, steering_offset, yaw_offset
):
    velocity = {"speed": 15 * math.cos(yaw_offset), "lateral_velocity": -15 * math.sin(yaw_offset)}
    rows = [(cruising(i / 20, yaw=yaw_offset, **velocity), steering_offset) for i in range(60)]
    _, scales, warnings = replay(tmp_path, table(tmp_path, rows), "--path=self")
    advice = warnings.partition("an offset: ")[2].partition(" removes")[0].split()
    assert scales[-1] > 1 and f"steering_offset={steering_offset:.4f}" in advice
    _, scales, warnings = replay(tmp_path, tmp_path / "log.csv", "--path=self", *advice)
    assert scales.max() < 0.01 and "offset" not in warnings.replace(str(tmp_path), "")


def test_an_autoware_bag_gives_a_vehicle_its_plan_edges_commands_and_mode(tmp_path):
    types, preset = MessageTypes(), load_preset("autoware")
    header, point = "std_msgs/Header header\n", "geometry_msgs/Point[]"
    step = "geometry_msgs/Pose pose\nfloat32 longitudinal_velocity_mps"
    for name, text in {
        "autoware_planning_msgs/msg/Step": step,
        preset.path_type: header + "autoware_planning_msgs/Step[] points",
        preset.edges_type: f"{header}{point} left_bound\n{point} right_bound",
        preset.mode_type: "uint8 mode",
        "autoware_control_msgs/msg/Lateral": "float32 steering_tire_angle",
        preset.command_type: "autoware_control_msgs/Lateral lateral",
    }.items():
        types.add(name, text)
    ends = (-10.0, 500.0)
    steps = [{"pose": {"position": {"x": x}}, "longitudinal_velocity_mps": 14.0} for x in ends]
    left, right = ([{"x": x, "y": y} for x in ends] for y in (1.5, -2.5))
    messages = [
        [*preset.source(signal), stamp_at(i / 20), fields]
        for i in range(10)
        for signal, fields in {
            "path": {"points": steps},
            "edges": {"left_bound": left, "right_bound": right},
            "mode": {"mode": 4 if i == 9 else 1},
            "command": {"lateral": {"steering_tire_angle": 2**-10}},
            "odometry": odometry_fields(cruising(i / 20)),
        }.items()
    ]
    rows = replayed(
        tmp_path / "out", pack(tmp_path / "bag", messages, types), "--model=sedan", "--bag"
    )
    assert [row["level"] for row in rows[-2:]] == ["ok", "no_judgement"]
    assert {row["status"] for row in rows} == {"certified"}
    state = on(unpack(tmp_path / "out" / "bag"), "extended_state")[-2]
    for name, value in {"left_edge": 1.5, "right_edge": 1.75}.items():
        assert state[name][:2] == pytest.approx([value] * 2)
    with open_drive(tmp_path / "bag", LogOptions("sedan")) as drive:
        assert next(drive.rows).state.planned_speed[:2] == pytest.approx([14, 14])
    assert not len(state["planned_speed"])  # the car never slowed to it
    assert set(state["commands"]) == {2**-10} and state["has_steering_angle"]
    assert replayed(tmp_path / "again", tmp_path / "out" / "bag") == rows


@pytest.mark.parametrize("source", ["topic", "file", "costmap"])
def test_a_maps_walls_reach_a_vehicle_through_the_transforms(tmp_path, source):
    moved = {"translation": {"y": 1.0}, "rotation": {"w": 1.0}}
    link = {"header": {"frame_id": "map"}, "child_frame_id": "odom", "transform": moved}
    fields, words = corridor_fields(2.0, 3.0), ["--set=map_topic=/map"]
    messages = [["/tf", "tf2_msgs/msg/TFMessage", START, {"transforms": [link]}]]
    messages += [["/path", PATH, START, path_fields(STRAIGHT, "odom")]]
    messages += [["/map" if source == "topic" else "/costmap", GRID, START, fields]]
    messages += [["/odom", ODOMETRY, START + 1, odometry_fields(cruising(0.0), "odom")]]
    if source == "file":
        Image.fromarray(fields["data"].reshape(-1, 4000)[::-1] == 0).save(tmp_path / "map.png")
        (tmp_path / "map.yaml").write_text(
            "{image: map.png, resolution: 0.5, origin: [-20, -4, 0], negate: 0, "
            "occupied_thresh: 0.65, free_thresh: 0.196}"
        )
        words = ["--map", tmp_path / "map.yaml"]
    elif source == "costmap":
        words = ["--preset", tmp_path / "stack.yaml"]
        words[1].write_text("/**: {ros__parameters: {map_topic: /map}}")
    (row,) = replayed(tmp_path / "out", pack(tmp_path / "bag", messages), "--model=sedan", *words)
    missing = "no edges from the map /map" in " ".join(summary_of(tmp_path / "out")["warnings"])
    assert missing == (source == "costmap") == (row["status"] == "certified")
    assert missing or row["binding_limit"] == "left lane edge"


def test_the_f1tenth_cars_own_commands_are_not_taken_for_its_joystick(tmp_path):
    types, kind = MessageTypes(), load_preset("f1tenth_car").command_type
    types.add("ackermann_msgs/msg/AckermannDrive", "float32 steering_angle")
    types.add(kind, "ackermann_msgs/AckermannDrive drive")
    driven = each("/drive", kind, lambda *_: {}) + odometry("/pf/pose/odom")
    for name, joystick in (("alone", []), ("both", each("/teleop", kind, lambda *_: {}))):
        bag = pack(tmp_path / name, sorted(joystick + driven, key=lambda m: m[2]), types)
        with open_drive(bag, LogOptions(model="sedan", path="self")) as drive:
            assert {row.state.manual for row in drive.rows} == {bool(joystick)}


def test_a_centre_lines_columns_reach_a_vehicle(tmp_path):
    (tmp_path / "lane.csv").write_text(
        "x,y,speed,left_edge,right_edge\n-9,0,14,1.1,2\n500,0,14,1.1,2\n"
    )
    log = table(tmp_path, [(cruising(i / 20), 0.0) for i in range(3)])
    rows = replayed(tmp_path / "out", log, "--model=sedan", "--path", tmp_path / "lane.csv")
    assert {(row["status"], row["binding_limit"]) for row in rows} == {
        ("infeasible", "left lane edge")
    }


@pytest.mark.parametrize(
    ("log", "model"),
    [
        ("genesis_slow.csv", "genesis_vehicle.yaml"),
        ("genesis_fast.csv", "genesis_vehicle.yaml"),
        ("putnam_log.csv", "av21.yaml"),
        ("putnam_log.csv", "av21_vehicle.yaml"),
        ("autoware_odometry.db3", "genesis_vehicle.yaml"),
    ],
)
def test_the_real_logs_raise_no_concern(shared_data, log, model):
    real = shared_data / "real"
    options = LogOptions(model=str(real / model), path="self")
    if "putnam" in log:
        options = replace(options, path=str(real / "putnam_centre.csv"), columns=PUTNAM_COLUMNS)
    with open_drive(real / log, options) as drive:
        assert sum(1 for _ in drive.rows) > 2000
    # The race car's navigation corrects its heading twice, and interpolates it across pi once.
    known = "no steering was found|the preset autoware|putnam_log.csv: in 10 of .* the yaw jumps"
    assert all(re.search(known, warning) for warning in drive.warnings)
