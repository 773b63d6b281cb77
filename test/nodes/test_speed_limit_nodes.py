"""The safe speed through both nodes, to a stack's command and its diagnostics."""

import signal

import numpy as np
import pytest

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.speed_limit import AutowareLimit, Nav2Limit
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from support.drives import cruising
from support.roads import bend
from support.stacks import LiveStack, path_fields

TWIST = {"command_type": "geometry_msgs/msg/Twist", "command_field": "angular.z"}
CAPPED = {"limit_speed": "command", "command_speed_field": "linear.x", "guard": True, **TWIST}


def test_a_command_is_capped_and_never_raised_until_the_certifier_dies(ros):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    line = bend(start=200.0).centre_line[::4]
    path = ros.publisher("/path", "nav_msgs/msg/Path", LATCHED_QOS)
    path(path_fields(line))
    ros.node("bridge", model="sedan", **CAPPED)
    certifier = ros.node("certifier", model="sedan", guard=True, trigger="state")
    stack = LiveStack(ros, BridgeSettings(**TWIST))
    stack.sample, stack.extra = cruising(0.0, speed=0.0), {"linear": {"x": 39.0}}
    copies = ros.listen("/bridge/output/command", TWIST["command_type"], latched=True)
    limits = ros.listen(topics.SPEED_LIMIT.under(), topics.SPEED_LIMIT.type)
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

    def driving():
        return [s for report in reports for s in report.status if s.name == "certifier: driving"]

    stack.until(
        lambda: copies and limits and copies[-1].linear.x == limits[-1].speed_limit, "a cap"
    )
    limit = limits[-1]
    assert limit.status == limit.LIMITED and 200 < limit.place_distance < 230
    assert np.isclose(limit.speed_limit**2, limit.place_speed**2 + 6 * limit.place_distance, 0.03)
    stack.until(lambda: driving() and driving()[-1].level == b"\0", "OK at standstill")
    stack.extra = {"linear": {"x": 5.0}}
    stack.until(lambda: copies[-1].linear.x == 5.0, "a slower command, as it is")
    stack.extra = {"linear": {"x": 39.0}}
    stack.until(lambda: 5 < copies[-1].linear.x < 39, "the cap again")
    path(path_fields([(x, 0.0) for x in range(-10, 6000, 5)]))
    stack.sample = cruising(0.0)  # a limit rises only along the road
    stack.until(lambda: limits[-1].status == limit.TOP_SPEED, "a free road")
    stack.extra = {"linear": {"x": 45.0}}
    stack.until(lambda: copies[-1].linear.x >= 40.0, "the faster command")
    assert copies[-1].linear.x == 40.0  # the model's top speed
    ros.finish(certifier, signal.SIGKILL)
    stack.until(lambda: copies[-1].linear.x == 45.0, "the cap to lapse")


def start(ros, limit_speed, package):
    """Return the bridge, and a stack whose car drives at 8 m/s where the wind allows less."""
    pytest.importorskip(f"{package}.msg", reason=f"{package} is not installed")
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    line = [(x, 0.0) for x in range(-10, 2000, 5)]
    ros.publisher("/path", "nav_msgs/msg/Path", LATCHED_QOS)(path_fields(line))
    bridge = ros.node("bridge", model="sedan", limit_speed=limit_speed)
    ros.node("certifier", model="sedan", trigger="state", wind=60.0)
    stack = LiveStack(ros, BridgeSettings())
    stack.sample = cruising(0.0, speed=8.0)
    return bridge, stack


def test_autoware_is_limited_and_cleared_when_the_limit_ends_and_when_the_bridge_stops(ros):
    bridge, stack = start(ros, "autoware", "autoware_internal_planning_msgs")
    limits = ros.listen(AutowareLimit.TOPIC, AutowareLimit.TYPE, latched=True)
    topic = "/planning/scenario_planning/clear_velocity_limit"
    clears = ros.listen(topic, f"{AutowareLimit.TYPE}ClearCommand", latched=True)

    def limited():
        sent = sorted([*limits, *clears], key=lambda message: nanoseconds(message.stamp))
        return sent and hasattr(sent[-1], "max_velocity")

    stack.until(lambda: clears and limited(), "a limit")
    assert 1.9 < limits[-1].max_velocity < 8 and limits[-1].constraints.min_acceleration == -3
    ros.set_parameter("certifier", "wind", 0.0)
    stack.until(lambda: not limited(), "its end")
    ros.set_parameter("certifier", "wind", 60.0)
    stack.until(limited, "another limit")
    assert ros.finish(bridge, signal.SIGTERM) == 0
    ros.wait(lambda: not limited(), "the farewell")
    assert clears[-1].command and clears[-1].sender == limits[-1].sender


def test_nav2_is_limited_however_late_it_listens_and_released_when_the_bridge_stops(ros):
    bridge, stack = start(ros, "nav2", "nav2_msgs")
    for _ in range(2):
        limits = ros.listen("/speed_limit", Nav2Limit.TYPE)
        stack.until(limits.__len__, "a limit")
    assert 1.9 < limits[-1].speed_limit < 8 and not limits[-1].percentage
    assert ros.finish(bridge, signal.SIGINT) == 0
    ros.wait(lambda: limits[-1].speed_limit == 0, "the release")


def test_a_limit_that_cannot_reach_the_stack_is_refused(ros):
    refused = {
        "guard is off": {"limit_speed": "command"},
        "command_speed_field": CAPPED | {"command_speed_field": "drive.speed"},
        "speed_limit_type": {"limit_speed": "nav2", "speed_limit_type": "no_msgs/msg/SpeedLimit"},
    }
    nodes = {cause: ros.node("bridge", model="sedan", **given) for cause, given in refused.items()}
    for cause, node in nodes.items():
        assert ros.finish(node) == 2 and cause in node.err
