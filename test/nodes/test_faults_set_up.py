"""Set-ups that go wrong in the field: mixed clocks, several vehicles, and nodes that lag."""

import signal
import threading
import time
from dataclasses import dataclass
from functools import partial

import pytest

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.display.feed import Feed
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import open_bag
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import outputs, topics
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import parameter
from support.cycles import START
from support.drives import STRAIGHT, cruising
from support.ros import PATIENCE
from support.stacks import LiveStack, path_fields

# The subscriber that the player waits for shares the recorder's DDS participant, so the player
# cannot discover the one without the other.
SLOW_RECORDER = """
import sys
import rclpy
from reserve_cert_ros.cli.main import main
from reserve_cert_ros.msg import VehicleState
from reserve_cert_ros.nodes import recorder

class SlowRecorder(recorder.Recorder):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.listener = rclpy.create_node("listener")
        self.listener.create_subscription(VehicleState, "/certifier/input/state", print, 10)

recorder._ROUND, recorder.Recorder = 3.0, SlowRecorder
sys.exit(main())
"""
PARAMETERS = """
/**:
  ros__parameters: {trigger: state, budget: 1, state_timeout: 5, odometry_topic: pose}
"""


def test_two_vehicles_do_not_mix_and_a_clock_on_one_side_only_is_named(ros, tmp_path):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    file = tmp_path / "parameters.yaml"
    file.write_text(PARAMETERS)
    stacks = {}
    for name, offset in (("/a", 0.2), ("/b", -0.4)):
        ros.publisher(f"{name}/path", "nav_msgs/msg/Path", LATCHED_QOS)(path_fields(STRAIGHT))
        ros.node("bridge", "--params-file", file, "-r", "__node:=feeder", namespace=name)
        ros.node("certifier", "--params-file", file, namespace=name)
        stacks[name] = LiveStack(ros, BridgeSettings(odometry_topic="pose"), name)
        stacks[name].sample = cruising(0.0, y=offset)
    a, b = stacks.values()
    a.also = b.publish
    a.until(lambda: any(r.state for r in b.reserves), "the other car's certificate")
    first = a.until_status("CERTIFIED")
    assert (first.state[0], first.budget) == (pytest.approx(0.2), 1.0)

    def named(status, words):
        a.until(lambda: a.reserves and words in a.reserves[-1].cause, words)
        assert a.reserves[-1].status == status and not a.reserves[-1].state

    assert ros.set_parameter("/a/certifier", "use_sim_time", True).successful
    named(first.CLOCK_MISMATCH, "use_sim_time is set, but nothing publishes /clock")
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    a.also = lambda: (b.publish(), clock({"clock": START}))
    named(first.CLOCK_MISMATCH, "ahead of the clock; use_sim_time")
    assert ros.set_parameter("/a/certifier", "use_sim_time", False).successful
    a.until_status("CERTIFIED")

    assert ros.set_parameter("/a/feeder", "use_sim_time", True).successful
    named(first.INVALID_INPUT, "ahead of the bridge's clock; use_sim_time")
    assert ros.set_parameter("/a/feeder", "use_sim_time", False).successful
    assert a.until_status("CERTIFIED").state[0] == pytest.approx(0.2)

    assert {round(r.state[0], 3) for r in b.reserves if r.state} == {-0.4}
    assert not any("use_sim_time" in r.cause for r in b.reserves)


def test_the_player_sends_nothing_until_a_slow_recorder_listens(ros, tmp_path):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    table = tmp_path / "states.csv"
    rows = (f"{1 + i / 20},0.1,0,0,0,15" for i in range(5))
    header = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,speed"
    table.write_text("\n".join([header, *rows]))
    recorder = ros.start("-c", SLOW_RECORDER, "record", tmp_path / "bag", fresh=False)
    ros.wait(lambda: "recording" in recorder.err, "the recorder")
    settings = outputs.settings_fields(load_model("lateral_vehicle"), MonitorSettings(), 0)
    ros.publisher(topics.SETTINGS.under(), topics.SETTINGS.type, LATCHED_QOS)(settings)
    player = ros.verb("play", table)
    assert ros.finish(player) == 0, player.output
    assert ros.finish(recorder, signal.SIGINT) == 0
    with open_bag(tmp_path / "bag") as bag:
        assert bag.topics[topics.STATE.under()].count == 5


def test_a_certificate_that_waited_in_the_visualizers_queue_is_not_shown_as_current(ros):
    from reserve_cert_ros.nodes.ros.messages import INPUT_QOS, Mailbox, message_class

    feed, times = Feed(), []

    def take(message, now):
        feed.reserve(message, now)
        times.append(now)

    topic, mailbox = topics.RESERVE, Mailbox(ros.probe)
    mailbox.watch(message_class(topic.type), topic.under(), take, INPUT_QOS)
    publish = ros.publisher(topic.under(), topic.type)
    ros.wait(publish.matched, "the subscription")
    publish({"status": ReserveStatus.CERTIFIED})
    time.sleep(0.6)  # the lag itself: nothing is taken from the queue
    ros.wait(lambda: times, "the late message", each=mailbox.deliver)
    assert feed.view(times[0]).certified and not feed.view(time.monotonic()).certified


def test_a_long_path_holds_nothing_up_and_never_overtakes_a_newer_one(ros):
    from reserve_cert_ros.nodes.bridge_topics import Background

    may_finish, taken = threading.Event(), []

    def work(number):
        assert may_finish.wait(PATIENCE)
        return number

    background = Background(ros.probe)
    for number in (1, 2, 3):
        background.run(partial(work, number), taken.append)
    assert taken == []
    may_finish.set()
    ros.wait(lambda: len(taken) == 2, "the paths")
    assert taken == [1, 3]


@dataclass(frozen=True)
class Span:
    low: float = parameter(0.0, "", read_only=False)
    high: float = parameter(1.0, "", read_only=False)

    def __post_init__(self):
        if self.low > self.high:
            raise InputError("low is above high")


def test_a_change_is_checked_against_the_parameters_as_they_are_now(ros):
    from rclpy.parameter import Parameter

    from reserve_cert_ros.nodes.ros import parameters

    parameters.follow(ros.probe, parameters.declare(ros.probe, Span), lambda _: None)
    changes = [("high", 5), ("low", 3), ("high", 2)]
    results = [ros.probe.set_parameters_atomically([Parameter(n, value=v)]) for n, v in changes]
    assert [result.successful for result in results] == [True, True, False]
