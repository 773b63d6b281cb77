"""The bridge node beside the certifier, each in its own process."""

import importlib.util
import json
import signal
from dataclasses import replace

import numpy as np
import pytest

from reserve_cert_ros.bridge.messages import JOINTS_TYPE
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.samples import SourceStatus
from support.drives import STRAIGHT, cruising
from support.ros import ros_arguments
from support.stacks import GRID, LiveStack, corridor_fields, odometry_fields, path_fields

PATH = "nav_msgs/msg/Path"
STEERS = "-r", "~/output/command:=/wheels"
TWIST = {"command_type": "geometry_msgs/msg/Twist", "command_field": "angular.z"}


def test_a_stack_is_certified_and_guarded_and_outlives_the_certifier(ros):
    from reserve_cert_ros.nodes.ros.messages import INPUT_QOS, LATCHED_QOS

    ros.publisher("/car/path", PATH, LATCHED_QOS)(path_fields(STRAIGHT))  # once, and too early
    bridge = ros.node("bridge", namespace="/car", fresh=True, guard=True, **TWIST)
    stack = LiveStack(ros, BridgeSettings(**TWIST), "/car", INPUT_QOS)
    stack.sample, stack.angle, stack.extra = cruising(0.0), 0.5, {"linear": {"x": 15.0}}
    copies = ros.listen("/car/bridge/output/command", TWIST["command_type"], latched=True)
    shown = ros.listen("/car/bridge/output/path", PATH, latched=True)
    stack.until(lambda: copies and shown, "a command to pass with no certifier")
    assert (copies[-1].angular.z, copies[-1].linear.x) == (0.5, 15.0)
    line = np.array([[p.pose.position.x, p.pose.position.y] for p in shown[0].poses])
    assert shown[0].header.frame_id == "map" and len(line) == 1000
    assert line[[0, -1]] == pytest.approx(STRAIGHT, abs=0.01)

    certifier = ros.node("certifier", namespace="/car", guard=True, trigger="state")
    assert list(stack.until_status("CERTIFIED").state) == pytest.approx([0.2, 0, 0, 0], abs=1e-6)
    stack.until(lambda: 0 < copies[-1].angular.z <= 0.18, "a limited command")
    stack.extra = {"linear": {"x": -3.0}}
    stack.until(lambda: copies[-1].linear.x == -3.0 and copies[-1].angular.z <= 0.18, "braking")
    stack.angle = 0.001
    stack.until(lambda: copies[-1].angular.z == 0.001, "a safe command, unchanged")
    assert ros.probe.count_publishers("/car/steering_command") == 1  # the stack's

    stack.sample, stack.angle = cruising(0.0, speed=0.0), 0.6
    stack.until_status("SPEED_OUT_OF_RANGE")
    stack.until(lambda: copies[-1].angular.z == 0.6, "free steering at standstill")
    stack.sample = cruising(0.0, y=30.0)
    stack.until_status("OFF_PATH")
    stack.sample = cruising(0.0)
    stack.until(lambda: copies[-1].angular.z <= 0.18, "the guard again")
    ros.finish(certifier, signal.SIGKILL)
    stack.until(lambda: copies[-1].angular.z == 0.6, "commands to pass a dead certifier")
    assert "commands pass unguarded" in bridge.err and len(shown) == 1
    assert ros.finish(bridge, signal.SIGINT) == 0 and "Traceback" not in bridge.err


def test_a_slip_inside_the_path_is_a_status_and_a_wrong_type_a_warning(ros):
    bridge = ros.node("bridge", path_field="poses[].pos", steering_type="std_msgs/msg/Float32")
    stack = LiveStack(ros, BridgeSettings())
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    path = ros.publisher("/path", PATH)
    stack.sample, stack.also = cruising(0.0), lambda: path(path_fields(STRAIGHT))
    stack.until(lambda: states and "path_field: no field 'pos'" in states[-1].cause, "the cause")
    assert states[-1].status == states[-1].NO_PATH
    stack.until(lambda: "/steering_angle carries std_msgs/msg/Float64" in bridge.err, "a warning")


def test_a_remapped_copy_is_taken_to_be_what_the_wheels_follow(ros):
    ros.node("bridge", "-r", "~/output/command:=/wheels", guard=True, steering_topic="")
    stack = LiveStack(ros, BridgeSettings(steering_topic=""))
    stack.sample, stack.angle = cruising(0.0), 0.5
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    wheels = ros.listen("/wheels", "std_msgs/msg/Float64")
    decide = ros.publisher(topics.GUARD.under(), topics.GUARD.type)
    interval = {"status": 2, "has_interval": True, "complete": True, "lower": -0.01, "upper": 0.01}
    stack.also = lambda: decide(
        {"header": {"stamp": stack.sample.stamp}, "state_stamp": stack.sample.stamp, **interval}
    )
    stack.until(
        lambda: wheels and states and wheels[-1].data == states[-1].steering_angle == 0.01,
        "the guarded angle on both topics",
    )


def test_a_guard_that_steers_leaves_mirrored_commands_alone_until_they_are_followed(ros):
    ros.node("bridge", "-r", "~/output/command:=/wheels", guard=True)
    stack = LiveStack(ros, BridgeSettings())
    stack.sample, stack.angle, stack.report = cruising(0.0, yaw_rate=-0.09), 0.022, -0.02
    stack.turns = True
    wheels = ros.listen("/wheels", "std_msgs/msg/Float64")
    decide = ros.publisher(topics.GUARD.under(), topics.GUARD.type)
    interval = {"status": 2, "has_interval": True, "complete": True, "lower": -0.02, "upper": 0.02}

    def also():
        stamp = stack.sample.stamp
        decide({"header": {"stamp": stamp}, "state_stamp": stamp, **interval})
        stack.angle += 1e-9  # a value that never changes has no sign to judge
        stack.report += 1e-9
        interval["upper"] -= 1e-9

    stack.also = also
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    stack.until(lambda: reports and "command is opposite" in reports[-1].status[0].message, "it")
    stack.until(lambda: wheels and wheels[-1].data > 0.022, "the stack's own angle")
    stack.report, stack.sample.yaw_rate = 0.022, 0.1
    stack.until(lambda: 0.019 < wheels[-1].data < 0.02, "the guarded angle")


def test_a_vehicle_gets_the_guarded_commands_the_edges_and_the_mode(ros, tmp_path):
    model = tmp_path / "car.yaml"
    calibration = {"steering_gain": 2.0, "steering_offset": 0.001}
    model.write_text(json.dumps({**load_model("sedan").document, "calibration": calibration}))
    lane = {"edges_topic": "lane", "edges_type": "visualization_msgs/msg/InteractiveMarkerUpdate"}
    lane |= {"left_edge_field": "poses", "right_edge_field": "markers"}  # two lists of poses
    remap = "-r", "~/output/command:=/wheels"
    ros.node(
        "bridge", *remap, model=model, guard=True, steering_topic="", mode_topic="mode", **lane
    )
    stack = LiveStack(ros, BridgeSettings(steering_topic=""))
    stack.sample, stack.angle, manual = cruising(0.0), 0.2, {"data": False}
    states = ros.listen(topics.EXTENDED_STATE.under(), topics.EXTENDED_STATE.type)
    wheels = ros.listen("/wheels", "std_msgs/msg/Float64")
    decide = ros.publisher(topics.GUARD.under(), topics.GUARD.type)
    path, mode = ros.publisher("/path", PATH), ros.publisher("/mode", "std_msgs/msg/Bool")
    edges = ros.publisher("/lane", lane["edges_type"])
    left, right = (path_fields(STRAIGHT + np.array([0, y]))["poses"] for y in (1.5, -2.5))
    interval = {"status": 2, "has_interval": True, "complete": True, "lower": -0.01, "upper": 0.01}

    def also():
        path(path_fields(STRAIGHT))
        edges({"poses": left, "markers": right})
        mode(manual)
        stamp = stack.sample.stamp
        limited = {"command_stamp": stamp, "command": 0.398, "steering_angle": 0.01}
        decide({"header": {"stamp": stamp}, "state_stamp": stamp, **interval, **limited})

    def is_complete():
        last = states[-1]
        found = [wheels[-1].data, *last.commands[-1:], *last.left_edge[:1], *last.right_edge[:1]]
        return found == pytest.approx([0.006, 0.01, 1.5, 2.5]) and last.has_steering_angle

    stack.also = also
    stack.until(lambda: states and wheels and is_complete(), "a complete state")
    manual["data"] = True
    stack.until(lambda: states[-1].manual, "manual driving")


def test_a_map_and_an_override_that_were_sent_once_before_the_start_are_heard(ros):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    ros.publisher("/map", GRID, LATCHED_QOS)(corridor_fields(2.0, 3.0))
    ros.publisher("/manual", "std_msgs/msg/Bool", LATCHED_QOS)({"data": True})
    ros.publisher("/path", PATH, LATCHED_QOS)(path_fields(STRAIGHT))
    sources = {"map_topic": "/map", "mode_topic": "/manual", "mode_timeout": 0.0}
    bridge = ros.node("bridge", *STEERS, model="sedan", guard=True, **sources)
    stack = LiveStack(ros, BridgeSettings())
    stack.sample = cruising(0.0)
    states = ros.listen(topics.EXTENDED_STATE.under(), topics.EXTENDED_STATE.type)
    stack.until(lambda: states and states[-1].manual and states[-1].left_edge, "both")
    assert 1.75 < states[-1].left_edge[0] <= 2 and 2.75 < states[-1].right_edge[0] <= 3
    assert "width is assumed" not in bridge.err


# The bridge, but a long path is not fitted until a file exists.
SLOW_FIT = """
import os, sys, time
from reserve_cert_ros.bridge.path import route
from reserve_cert_ros.nodes import bridge
cut = route.cut_into_legs
def held(points, *rest):
    print(f"fitting {len(points)} points", file=sys.stderr, flush=True)
    while len(points) > 2 and not os.path.exists(os.environ["GO_ON"]):
        time.sleep(0.01)
    return cut(points, *rest)
route.cut_into_legs = held
sys.exit(bridge.main())
"""


def test_commands_and_states_go_on_while_a_path_is_fitted(ros, tmp_path):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    words = ros_arguments(*STEERS, guard=True, path_transient_local=True)
    bridge = ros.start("-c", SLOW_FIT, *words, env={"GO_ON": str(tmp_path / "go")}, fresh=False)
    stack, path = LiveStack(ros, BridgeSettings()), ros.publisher("/path", PATH, LATCHED_QOS)
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    wheels = ros.listen("/wheels", "std_msgs/msg/Float64")
    stack.sample = cruising(0.0)

    def is_at(error):
        return states and states[-1].lateral_error == pytest.approx(error, abs=1e-3)

    path(path_fields(STRAIGHT))
    stack.until(lambda: is_at(0.2), "the first path")
    path(path_fields([(x, 1.0) for x in range(-10, 4990)]))
    stack.until(lambda: "fitting 5000 points" in bridge.err, "the fit to begin")
    stack.angle, stack.sample.y = 0.003, 0.21
    stack.until(lambda: wheels and wheels[-1].data == 0.003 and is_at(0.21), "a command, a state")
    (tmp_path / "go").touch()
    stack.until(lambda: is_at(-0.79), "the second path")
    assert "the guard steers, and the lane's width is assumed" in bridge.err


def tf_type():
    """ROS's wheels have no tf2_msgs; there, single transforms go over the same topics."""
    whole = importlib.util.find_spec("tf2_msgs")
    return "tf2_msgs/msg/TFMessage" if whole else "geometry_msgs/msg/TransformStamped"


def test_a_pose_a_twist_an_imu_joints_and_transforms_make_one_state(ros):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    def transform(parent, child, y, stamp=0):
        header, moved = {"frame_id": parent, "stamp": stamp}, {"translation": {"y": y}}
        one = {"header": header, "child_frame_id": child, "transform": moved}
        return {"transforms": [one]} if "tf2" in tf_type() else one

    ros.publisher("/tf_static", tf_type(), LATCHED_QOS)(transform("site", "map", 10.0))
    types = {"odometry_type": "geometry_msgs/msg/PoseStamped", "steering_type": JOINTS_TYPE}
    ros.node("bridge", twist_topic="twist", imu_topic="imu", tf_type=tf_type(), **types)
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    settings = BridgeSettings(twist_topic="twist", imu_topic="imu", tf_type=tf_type(), **types)
    signals = "tf", "path", "steering", "twist", "imu", "odometry"
    send = {name: ros.publisher(*settings.source(name)) for name in signals}
    start, plan = ros.probe.get_clock().now().nanoseconds, [STRAIGHT + np.array([0, 12.0]), "site"]

    def drive():
        now = ros.probe.get_clock().now().nanoseconds
        header = {"stamp": now, "frame_id": "odom"}
        send["tf"](transform("map", "odom", 1.5, now))
        send["path"](path_fields(*plan))
        send["steering"]({"name": ["left_steer", "right_steer"], "position": [0.003, 0.001]})
        send["twist"]({"header": header, "twist": {"linear": {"x": 15.0, "y": 0.01}}})
        send["imu"]({"header": header, "angular_velocity": {"z": 0.005}})
        send["odometry"]({"header": header, "pose": {"position": {"x": 15e-9 * (now - start)}}})

    def state_is(lateral_error):
        names = ("lateral_error", "speed", "lateral_velocity", "yaw_rate", "steering_angle")
        values = [getattr(states[-1], name) for name in names] if states else []
        return values == pytest.approx([lateral_error, 15.0, 0.01, 0.005, 0.002], abs=1e-6)

    ros.wait(lambda: state_is(-0.5), "the state in the path's frame", each=drive, every=0.02)
    plan[:] = np.array([[-5.0, -0.3], [60.0, -0.3]]), "base_link"
    ros.wait(lambda: state_is(0.3), "a path in the car's frame", each=drive, every=0.02)


def test_what_the_check_finds_is_in_the_log_and_the_diagnostics_while_it_lasts(ros):
    bridge = ros.node("bridge")
    stack, path = LiveStack(ros, BridgeSettings()), ros.publisher("/path", PATH)
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    stack.sample, stack.also = cruising(0.0), lambda: path(path_fields(STRAIGHT))
    send = stack.send_odometry

    def until(change, level, words, status):
        def is_reported():
            report = reports[-1].status[0] if reports else None
            said = report and report.level == bytes([level]) and words in report.message
            return said and states[-1].status == status

        stack.send_odometry = lambda _: send(odometry_fields(replace(stack.sample, **change)))
        stack.until(is_reported, words)

    until({"speed": 0.0}, 1, "the twist is empty", SourceStatus.OK)
    assert states[-1].speed == pytest.approx(15.0) and "twist is empty" in bridge.err
    until({"x": 0.0}, 2, "the pose stands still", SourceStatus.INVALID)
    until({}, 0, "nothing found", SourceStatus.OK)


@pytest.mark.parametrize(
    ("arguments", "parameters", "message"),
    [
        ([], {"path_type": "no_such_msgs/msg/Path"}, "path_type: the message type no_such_msgs"),
        ([], {"command_field": "angle"}, "no field 'angle'; Float64 has the fields data"),
        ([], {"odometry_topic": "my odom"}, "odometry_topic: 'my odom' is not a topic name"),
        ([], {"path_topic": ""}, "set centre_line"),
        (["-r", "~/output/command:=steering_command"], {"guard": True}, "a loop"),
        (["-r", "~/output/command:=wheels"], {}, "guard is off"),
    ],
)
def test_a_bad_set_up_is_refused_by_name(ros, arguments, parameters, message):
    bridge = ros.node("bridge", *arguments, **parameters)
    assert ros.finish(bridge) == 2
    assert message in bridge.err and "Traceback" not in bridge.err


def test_a_bank_a_covariance_and_a_new_friction_reach_the_certificate(ros, tmp_path):
    (line := tmp_path / "line.csv").write_text("x,y,bank\n-20,0,0.05\n5000,0,0.05\n")
    ros.node("bridge", model="sedan", centre_line=line, position_sigmas=2.0)
    ros.node("certifier", model="sedan", trigger="state")
    stack = LiveStack(ros, BridgeSettings())
    stack.sample, send = cruising(0.0), stack.send_odometry
    covariance = np.diag([4.0, 0.01, 0, 0, 0, 0]).ravel()  # 2 m along the car, and 0.1 m across
    stack.send_odometry = lambda m: send(m | {"pose": m["pose"] | {"covariance": covariance}})
    seen = ros.listen(topics.CONDITIONS.under(), topics.CONDITIONS.type)
    dry = stack.until_status("CERTIFIED").lower
    stack.until(lambda: seen, "the conditions")
    assert (seen[-1].bank[0], seen[-1].position_error) == pytest.approx((0.05, 0.2))
    assert ros.set_parameter("/certifier", "friction", 0.3).successful
    stack.until(lambda: seen[-1].friction == 0.3, "the new friction")
    assert stack.until_status("CERTIFIED").upper < 0.5 * dry
