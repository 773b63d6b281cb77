"""`reserve-cert record` and `reserve-cert demo`."""

import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from reserve_cert_ros.io.bags import open_bag
from reserve_cert_ros.monitor.messages import topics
from support.cycles import write_table

WITHOUT_ROS = """
import sys
sys.modules["rclpy"] = None
from reserve_cert_ros.cli.main import main

for words in sys.argv[1:]:
    try:
        code = main(words.split())
    except SystemExit as end:
        code = end.code
    print(f"exit {code}", file=sys.stderr)
"""


def test_a_killed_recorder_keeps_all_but_the_last_second(ros, tmp_path):
    from rclpy.qos import qos_profile_sensor_data

    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    folder, settings = tmp_path / "bag", topics.SETTINGS.under("/car/certifier")
    ros.publisher(settings, topics.SETTINGS.type, LATCHED_QOS)({"model_name": "early"})
    other = ros.publisher("/other", "std_msgs/msg/Float64")
    extra = ros.publisher("/extra", "std_msgs/msg/Float64")
    recorder = ros.verb("record", folder, "--topic", "/extra")
    ros.wait(extra.matched, "the recorder")
    late = ros.publisher("/late", topics.COMMAND.type, qos_profile_sensor_data)
    ros.wait(late.matched, "the recorder's next look")
    sent = []

    def send():
        sent.append(time.monotonic())
        for publish in (extra, other):
            publish({"data": len(sent)})
        late({"steering_angle": len(sent)})

    ros.wait(lambda: len(sent) >= 40, each=send)
    killed = time.monotonic()
    ros.finish(recorder, signal.SIGKILL)
    with open_bag(folder) as bag:
        assert set(bag.topics) == {settings, "/extra", "/late"} and bag.topics[settings].latched
        assert [message.value.model_name for message in bag.messages(settings)] == ["early"]
        last = max(message.value.steering_angle for message in bag.messages("/late"))
    assert last >= sum(moment < killed - 1 for moment in sent) > 0

    before = {file: file.read_bytes() for file in folder.iterdir()}
    again = ros.verb("record", folder)
    assert ros.finish(again) == 2 and "never overwritten" in again.err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_play_waits_for_a_recorder_that_dds_has_not_found_and_nothing_is_lost(ros, tmp_path):
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    recorder = ros.verb("record", tmp_path / "bag")
    ros.wait(lambda: "recording" in recorder.err, "the recorder")
    recorder.send_signal(signal.SIGSTOP)  # a busy computer, at its worst
    player = ros.verb("play", write_table(tmp_path / "drive.csv", rows=30), "--rate", 10)
    ros.wait(lambda: "waiting" in player.err, "the player")
    resumed = time.monotonic() + 6  # by then, a player that knows of no recorder has begun
    ros.wait(lambda: states or time.monotonic() > resumed)
    assert not states
    recorder.send_signal(signal.SIGCONT)
    assert ros.finish(player) == 0 and ros.finish(recorder, signal.SIGINT) == 0
    with open_bag(tmp_path / "bag") as bag:
        assert bag.topics[topics.STATE.under()].count == 30
    assert "[reserve_cert_player]" not in player.err and "warning:" not in recorder.err


def test_a_recorder_writes_its_queue_at_the_end_and_counts_what_it_lost(ros, tmp_path):
    from rclpy.duration import Duration
    from rclpy.subscription import Subscription

    from reserve_cert_ros.nodes.ros.messages import message_class, to_message

    kind = message_class("std_msgs/msg/Float64")
    flood = ros.probe.create_publisher(kind, "/flood", 10)
    sent = [ros.publisher(topic.under(), topic.type) for topic in (*topics.STATES, topics.RESERVE)]
    state, extended, _, reserve = sent
    recorder = ros.verb("record", tmp_path / "bag", "--topic", "/flood")
    ros.wait(lambda: flood.get_subscription_count() and all(each.matched() for each in sent))
    settled = time.monotonic() + 1.5
    flood.publish(kind())
    ros.wait(lambda: time.monotonic() > settled and "recording" in recorder.err)
    recorder.send_signal(signal.SIGSTOP)
    state({"header": {"stamp": 1}})
    extended({"state": {"header": {"stamp": 2}}})
    for stamp in (1, 2, 3, 4):
        reserve({"state_stamp": stamp, "state": [0.0]})
    for value in range(5000):  # more than any queue on the way holds
        flood.publish(to_message(kind, {"data": value}))
    recorder.send_signal(signal.SIGCONT)
    ros.wait(lambda: flood.wait_for_all_acked(Duration(seconds=1)), "the recorder's receipt")
    assert ros.finish(recorder, signal.SIGINT) == 0
    assert "2 states that a certifier judged were lost" in recorder.err
    with open_bag(tmp_path / "bag") as bag:
        values = [message.value.data for message in bag.messages("/flood")]
    assert values[-1] == 4999
    if hasattr(Subscription, "CallbackType"):  # Humble tells no sequence numbers
        assert f"{5001 - len(values)} messages on /flood were lost" in recorder.err


@pytest.mark.parametrize(
    ("publishers", "numbers", "lost"),
    [
        (1, [7, 8, 9], 0),
        (1, [7, 8, 12, 13, 15], 4),
        (2, [5, 90, 6, 91, 7], 0),
        (2, [5, 90, 8, 91, 93], 3),
        (2, [50, 51, 1, 2, 4], 1),  # a restart
    ],
)
def test_holes_are_counted_for_each_publisher(publishers, numbers, lost):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from reserve_cert_ros.nodes.recorder import Gaps

    gaps = Gaps()
    gaps.publishers.update(range(publishers))
    for number in numbers:
        gaps.add(number)
    assert gaps.count == lost


def udp_addresses(pid):
    """The local addresses of a process's UDP sockets, as the kernel spells them."""
    links = {
        os.path.realpath(file).rpartition("/")[2] for file in Path(f"/proc/{pid}/fd").iterdir()
    }
    rows = [
        line.split()
        for file in Path("/proc/net").glob("udp*")
        for line in file.read_text().splitlines()
    ]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in links}


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


@pytest.mark.parametrize(
    ("flags", "state", "guard"),
    [([], topics.EXTENDED_STATE, "idle"), (["--paper"], topics.STATE, "off")],
)
def test_the_demo_prints_live_lines_and_ends_with_a_report_on_ctrl_c(
    ros, tmp_path, flags, state, guard
):
    demo = ros.verb("demo", *flags, "--duration", "inf", "--record", tmp_path / "run", fresh=True)
    markers = ros.listen("/visualizer/output/markers", "visualization_msgs/msg/MarkerArray")
    ros.wait(lambda: re.search(rf"{guard} +ok\n", demo.out) and markers, "a line and a picture")
    nodes = children(demo)
    for pid in (os.getpid(), demo.pid, *nodes):
        assert udp_addresses(pid) == {"0100007F"}  # 127.0.0.1
    assert ros.finish(demo, signal.SIGINT) == 0, demo.output
    assert len(nodes) == 3 and not any(Path(f"/proc/{pid}").exists() for pid in nodes)
    report = Path(demo.out.splitlines()[-1])
    assert report.name == "report.html" and report.is_file()
    with open_bag(tmp_path / "run") as bag:
        bag.require([topics.SETTINGS.under(), state.under(), "/simulator/output/path"])
        reserves = [message.value for message in bag.messages(topics.RESERVE.under())]
        first = next(iter(bag.messages(state.under()))).value
    first = first if flags else first.state
    assert math.hypot(first.x, first.y) < 10  # m: the bag has the drive from its start
    assert sum(reserve.status == reserve.CERTIFIED for reserve in reserves) >= 10


def test_without_ros_a_verb_says_so_and_still_has_help(tmp_path):
    helps = ("demo --help", "play --help", "record --help")
    command = [sys.executable, "-c", WITHOUT_ROS, *helps, "demo", "play log.csv", "record bag"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    outcomes = re.findall(r"(.*?)exit (\d+)\n", run.stderr, re.DOTALL)
    refusals = [("rclpy cannot be imported" in text, code) for text, code in outcomes]
    assert refusals == [(False, "0")] * 3 + [(True, "2")] * 3
    assert not list(tmp_path.iterdir())
