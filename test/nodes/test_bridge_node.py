"""The bridge node beside the certifier, each in its own process."""

import signal

import numpy as np
import pytest

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.monitor.messages import topics
from support.drives import STRAIGHT, cruising
from support.stacks import LiveStack, path_fields

PATH = "nav_msgs/msg/Path"
TWIST = {"command_type": "geometry_msgs/msg/Twist", "command_field": "angular.z"}


def test_a_stack_is_certified_and_guarded_and_outlives_the_certifier(ros):
    from reserve_cert_ros.nodes.ros.messages import INPUT_QOS, LATCHED_QOS

    ros.publisher("/car/path", PATH, LATCHED_QOS)(path_fields(STRAIGHT))  # once, and too early
    bridge = ros.node("bridge", namespace="/car", guard=True, **TWIST)
    stack = LiveStack(ros, BridgeSettings(**TWIST), "/car", INPUT_QOS)
    stack.sample, stack.angle, stack.extra = cruising(0.0), 0.5, {"linear": {"x": 15.0}}
    copies = ros.listen("/car/bridge/output/command", TWIST["command_type"])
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
