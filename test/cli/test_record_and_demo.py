"""`reserve-cert record` and `reserve-cert demo`."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from reserve_cert_ros.io.bags import open_bag
from reserve_cert_ros.monitor.messages import topics

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; "
    "from reserve_cert_ros.cli.main import main; sys.exit(main())"
)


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


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


@pytest.mark.parametrize(
    ("flags", "state", "guard"),
    [([], topics.EXTENDED_STATE, "idle"), (["--paper"], topics.STATE, "off")],
)
def test_the_demo_prints_live_lines_and_ends_with_a_report_on_ctrl_c(
    ros, tmp_path, flags, state, guard
):
    demo = ros.verb("demo", *flags, "--duration", "inf", "--record", tmp_path / "run")
    markers = ros.listen("/visualizer/output/markers", "visualization_msgs/msg/MarkerArray")
    ros.wait(lambda: re.search(rf"{guard} +ok\n", demo.out) and markers, "a line and a picture")
    nodes = children(demo)
    assert ros.finish(demo, signal.SIGINT) == 0, demo.output
    assert len(nodes) == 3 and not any(Path(f"/proc/{pid}").exists() for pid in nodes)
    report = Path(demo.out.splitlines()[-1])
    assert report.name == "report.html" and report.is_file()
    with open_bag(tmp_path / "run") as bag:
        bag.require([topics.SETTINGS.under(), state.under(), "/simulator/output/path"])
        reserves = [message.value for message in bag.messages(topics.RESERVE.under())]
    assert sum(reserve.status == reserve.CERTIFIED for reserve in reserves) >= 10


@pytest.mark.parametrize("words", [["demo"], ["play", "log.csv"], ["record", "bag"]])
def test_without_ros_a_verb_says_so_and_still_has_help(words, tmp_path):
    def run(*arguments):
        command = [sys.executable, "-c", WITHOUT_ROS, *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)

    refused, helped = run(*words), run(words[0], "--help")
    assert refused.returncode == 2 and "rclpy cannot be imported" in refused.stderr
    assert helped.returncode == 0 and not list(tmp_path.iterdir())
