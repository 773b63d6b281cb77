"""Settings, presets, and reading the message objects of rclpy and of rosbags."""

import copy
import dataclasses
import math

import numpy as np
import pytest
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from reserve_cert_ros.bridge.messages import StackMessages
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset, preset_path
from reserve_cert_ros.errors import InputError

STORE = get_typestore(Stores.ROS2_JAZZY)
for name, text in {
    "Lateral": "float32 steering_tire_angle\nfloat32 rate",
    "Control": "builtin_interfaces/Time stamp\nstack/Lateral lateral",
    "Point": "geometry_msgs/Pose pose\nfloat32 speed",
    "Trajectory": "std_msgs/Header header\nstack/Point[] points",
    "Steer": "std_msgs/Header header\nfloat32 steer",
}.items():
    STORE.register(get_types_from_msg(text, f"stack/msg/{name}"))


def from_rosbags(name):
    """Return a message of zeros."""
    values = {}
    for field, (kind, detail) in STORE.fielddefs[name][1]:
        if kind is Nodetype.NAME:
            values[field] = from_rosbags(detail)
        elif kind is Nodetype.BASE:
            values[field] = "" if detail[0] == "string" else 0.0 if "float" in detail[0] else 0
        else:
            values[field] = []
    return STORE.types[name](**values)


def from_rclpy(name):
    package, _, kind = name.split("/")
    return getattr(pytest.importorskip(f"{package}.msg"), kind)()


either = pytest.mark.parametrize("make", [from_rosbags, from_rclpy])


@either
def test_odometry(make):
    message, reader = make("nav_msgs/msg/Odometry"), StackMessages(BridgeSettings())
    pose, twist = message.pose.pose, message.twist.twist
    pose.orientation.w = 0.0
    blank = reader.odometry(message, 77)
    assert blank.stamp == 77 and "yaw is nan" in blank.fault()
    message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id = 2, 5, "map"
    pose.position.x, pose.position.y = 1.0, 2.0
    pose.orientation.z, pose.orientation.w = -math.sin(1.5), -math.cos(1.5)
    twist.linear.x, twist.linear.y, twist.angular.z = 4.0, 5.0, 6.0
    expected = (2_000_000_005, 1.0, 2.0, pytest.approx(3.0), 4.0, 5.0, 6.0, "map", "", None, 0.0)
    assert dataclasses.astuple(reader.odometry(message, 77)) == expected


@either
@pytest.mark.parametrize("field", ["poses", "poses[]", "poses[].pose", "poses[].pose.position"])
def test_a_path_by_any_depth_of_field_path(make, field):
    message, reader = make("nav_msgs/msg/Path"), StackMessages(BridgeSettings(path_field=field))
    assert reader.path(message).points.shape == (0, 2)
    message.poses = [make("geometry_msgs/msg/PoseStamped") for _ in range(2)]
    message.poses[1].pose.position.y, message.header.frame_id = 3.0, "map"
    path = reader.path(message)
    assert path.points.tolist() == [[0.0, 0.0], [0.0, 3.0]] and path.frame == "map"


@either
def test_a_wrong_field_path_lists_the_fields_there_are(make):
    path = make("nav_msgs/msg/Path")
    path.poses = [make("geometry_msgs/msg/PoseStamped")]
    for field, cause in [
        ("points[].pose", r"path_field: no field 'points'; .*Path has the fields header, poses$"),
        ("poses[].point", "no field 'point'; .* header, pose$"),
        ("poses[].header", "no field 'x'; .* stamp, frame_id$"),
        ("header", "'header' is not a list"),
        ("poses[0]", r"expected a path like points\[\]\.pose"),
    ]:
        with pytest.raises(InputError, match=cause):
            StackMessages(BridgeSettings(path_field=field)).path(path)
    with pytest.raises(InputError, match=r"steering_field: 'header' is not a number; .*frame_id"):
        StackMessages(BridgeSettings(steering_field="header")).steering(path, 1)


@either
def test_a_bare_number_is_stamped_on_arrival_and_can_be_replaced(make):
    message, reader = make("std_msgs/msg/Float64"), StackMessages(load_preset("generic"))
    message.data = 0.25
    assert dataclasses.astuple(reader.steering(message, 9)) == (9, 0.25)
    guarded = reader.with_steering(message, np.float32(0.5))
    assert type(guarded.data) is float and (guarded.data, message.data) == (0.5, 0.25)


def test_the_autoware_preset_reads_nested_fields_and_a_stamp_with_no_header():
    preset = dataclasses.replace(load_preset("autoware"), path_speed_field="speed")
    reader, command = StackMessages(preset), from_rosbags("stack/msg/Control")
    command.stamp.sec, command.lateral.steering_tire_angle, command.lateral.rate = 3, 0.1, 0.7
    assert dataclasses.astuple(reader.command(command, 9)) == (3_000_000_000, 0.1)
    expected = copy.deepcopy(command)
    expected.lateral.steering_tire_angle = -0.2
    assert reader.with_steering(command, -0.2) == expected != command
    trajectory = from_rosbags("stack/msg/Trajectory")
    trajectory.points = [from_rosbags("stack/msg/Point")] * 150_000
    path = reader.path(trajectory)
    assert (path.points.shape, path.speed.shape) == ((100_001, 2), (100_001,))


def test_the_carla_preset_turns_right_into_left_and_back():
    reader, command = StackMessages(load_preset("carla")), from_rosbags("stack/msg/Steer")
    for command.steer in np.linspace(0.01, 1.0, 50).tolist():
        angle = reader.command(command, 1).steering_angle
        assert angle == pytest.approx(-math.radians(70) * command.steer, rel=1e-4)
        assert reader.with_steering(command, angle) == command
        assert reader.with_steering(command, -angle).steer == pytest.approx(-command.steer)


def test_carlas_steering_shrinks_with_speed_and_its_echo_is_no_report():
    settings = load_preset("carla")
    reader, command = StackMessages(settings), from_rosbags("stack/msg/Steer")
    odometry = from_rosbags(settings.odometry_type)
    command.steer, odometry.twist.twist.linear.x = 0.1, 25.0
    reader.odometry(odometry, 1)
    assert reader.command(command, 1).steering_angle == pytest.approx(-0.12217 * 0.75)
    assert reader.with_steering(command, 0.12217 * 0.75).steer == pytest.approx(-0.1)
    assert not settings.steering_topic
    for curve in ("0:1 5", "0:0", "a:b", "nan:1"):
        with pytest.raises(InputError, match="command_curve: expected pairs"):
            StackMessages(BridgeSettings(command_curve=curve))


@either
@pytest.mark.parametrize(("joints", "angle"), [("", 0.2), ("steering_wheel", 3.0), ("a b", None)])
def test_joints_are_averaged_and_another_parts_message_is_no_angle(make, joints, angle):
    kind = "sensor_msgs/msg/JointState"
    message = make(kind)
    message.name = ["a", "left_steering_hinge", "steering_wheel", "front_right_steer"]
    message.position = [9.0, 0.21, 3.0, 0.19]
    reader = StackMessages(BridgeSettings(steering_type=kind, steering_joints=joints))
    expected = pytest.approx(angle or math.nan, nan_ok=True)
    assert reader.steering(message, 1).steering_angle == expected


@pytest.mark.parametrize("name", ["generic", "autoware", "f1tenth", "f1tenth_car", "carla"])
def test_ros_reads_a_preset_as_we_do(name):
    parameter = pytest.importorskip("rclpy.parameter")
    ours = load_preset(name)
    theirs = parameter.parameter_dict_from_yaml_file(str(preset_path(name)), use_wildcard=True)
    theirs.pop("model", None)  # the nodes read it; it is no setting of the bridge
    assert theirs
    for key, entry in theirs.items():
        value = parameter.parameter_value_to_python(entry.value)
        assert (type(value), value) == (type(getattr(ours, key)), getattr(ours, key))


def test_a_users_file_may_hold_other_nodes_parameters(tmp_path):
    file = tmp_path / "car.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    budget: 1\n    steering_lag: 1\n"
        "car:\n  bridge:\n    ros__parameters: {path_transient_local: True}\n"
        "planner:\n  ros__parameters: {path_topic: other}\n",
        encoding="utf-16",
    )
    assert load_preset(file) == BridgeSettings(steering_lag=1.0, path_transient_local=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stering_lag: 1", "line 3: unknown parameter 'stering_lag'; did you mean 'steering_lag'"),
        ("steering_lag: 0,2", "steering_lag: expected a number, found '0,2'"),
        ("steering_lag: nan", "expected a number from 0 to 5"),
        ("command_scale: 0", "must not be 0"),
        ("path_shape: round", "one of auto, open, closed"),
        ("path_transient_local: 2", "true or false"),
        ("path_topic: a\n    path_topic: b", "duplicate key"),
        ("", "expected the keys"),
    ],
)
def test_a_bad_parameter_file_is_refused_with_the_cause(tmp_path, line, cause):
    file = tmp_path / "car.yaml"
    file.write_text(f"/**:\n  ros__parameters:\n    {line}\n")
    with pytest.raises(InputError, match=f"car.yaml.*{cause}"):
        load_preset(file)


def test_an_unknown_preset_lists_the_shipped_ones():
    with pytest.raises(InputError, match="autoware, carla, f1tenth, f1tenth_car, generic"):
        load_preset("apollo")
