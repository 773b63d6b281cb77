"""What the outlook and the guard say when a stack, the bridge and the certifier run together."""

import numpy as np

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.monitor.messages import topics
from support.drives import STRAIGHT, cruising
from support.stacks import LiveStack, odometry_fields, path_fields

PATH = "nav_msgs/msg/Path"


def test_a_slow_clock_too_fast_manual_driving_and_overdue_braking(ros):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    mode = {"mode_topic": "/teleop", "mode_field": "", "mode_timeout": 0.5}
    bridge = ros.node("bridge", model="sedan", path_transient_local=True, **mode)
    ros.node("certifier", model="sedan", trigger="state")
    outlooks = ros.listen(topics.OUTLOOK.under(), topics.OUTLOOK.type)
    stack, path = LiveStack(ros, BridgeSettings()), ros.publisher("/path", PATH, LATCHED_QOS)
    teleop, send = ros.publisher("/teleop", "std_msgs/msg/Bool"), stack.send_odometry
    path(path_fields(STRAIGHT))

    def drive(speed, what, condition):
        """Drive at 0.35 of real time."""
        stack.sample = cruising(0.0, speed=0.35 * speed)

        def as_simulated(_):
            fields = odometry_fields(stack.sample)
            fields["twist"]["twist"]["linear"]["x"] = speed
            send(fields)

        stack.send_odometry = as_simulated
        outlooks.clear()
        stack.until(lambda: outlooks and condition(outlooks[-1]), what)

    def is_judged(outlook):
        return outlook.level == outlook.OK and outlook.speeds[0] == 20

    drive(20.0, "the clock", lambda o: "twist is believed" in bridge.err and is_judged(o))
    drive(45.0, "a warning", lambda o: o.level == o.WARNING and "speed" in o.cause)
    stack.also = lambda: teleop({"data": False})
    drive(45.0, "no alarm", lambda o: o.manual and o.level == o.NO_JUDGEMENT)
    stack.also = lambda: None
    drive(20.0, "the stack to drive again", is_judged)

    # A bend that stays 10 m ahead, for which the car never slows.
    along = np.arange(150.0)
    road = np.cumsum(np.exp(1j * np.cumsum(np.clip(along - 20, 0, 10) / 10 / 70))) - 10
    stack.also = lambda: path(path_fields(zip(road.real + stack.sample.x, road.imag, strict=True)))

    def holds_its_speed(outlook):
        return max(outlook.curvature, default=0) > 0.01 and min(outlook.speeds[:-1]) == 20

    drive(20.0, "braking to be dropped", holds_its_speed)
    assert any(min(outlook.speeds, default=20) < 19 for outlook in outlooks)


def test_a_paused_clock_ends_the_outlook_beside_the_bridge(ros):
    ros.node("bridge", model="sedan", use_sim_time=True)
    ros.node("certifier", model="sedan", use_sim_time=True)
    outlooks = ros.listen(topics.OUTLOOK.under(), topics.OUTLOOK.type)
    clock, path = ros.publisher("/clock", "rosgraph_msgs/msg/Clock"), ros.publisher("/path", PATH)
    odometry, steps = ros.publisher("/odom", "nav_msgs/msg/Odometry"), iter(range(10_000))

    def step():
        sample = cruising(next(steps) / 50)
        clock({"clock": sample.stamp})
        path(path_fields(STRAIGHT))
        odometry(odometry_fields(sample))

    ros.wait(lambda: outlooks and outlooks[-1].level == outlooks[-1].OK, each=step, every=0.02)
    ros.wait(lambda: "paused" in outlooks[-1].cause, "the pause to be named")
    assert outlooks[-1].level == outlooks[-1].NO_JUDGEMENT
