"""What we write is a standard rosbag2, survives a kill, and replaces nothing."""

import subprocess
import sys

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, MessageTypes, Qos, open_bag
from reserve_cert_ros.resources import share_dir
from support.bag_files import NUMBER, cdr

RESERVE = "reserve_cert_ros/msg/Reserve"
FIELDS = {
    "header": {"stamp": 1_700_000_000_000_000_001, "frame_id": "map"},
    "lower": 1,
    "at_cap": np.True_,
    "state": np.arange(8.0)[::2],
}
RECORDER = """
import sys
from reserve_cert_ros.io.bags import BagWriter, Qos
bag = BagWriter(sys.argv[1])
bag.add_topic("/n", "std_msgs/msg/Int32")
for n in range(50):
    bag.write("/n", n, {"data": n})
    if n % 10 == 9:
        bag.flush()
bag.add_topic("/quiet", "std_msgs/msg/String", [Qos(latched=True)])
bag.flush()
bag.write("/n", 50, {"data": 50})
print("flushed", flush=True)
sys.stdin.read()
"""


def test_other_readers_open_it_with_definitions_and_qos(tmp_path):
    with BagWriter(tmp_path) as bag:
        bag.add_topic("/reserve", RESERVE, [Qos(latched=True, depth=1)])
        bag.add_topic("/n", NUMBER, [Qos(reliable=False)])
        bag.flush()
        bag.write("/reserve", 5, FIELDS)
        bag.flush()
        bag.write_raw("/n", 6, cdr(3))
    with AnyReader([tmp_path]) as reader:
        (topic, stamp, data), (_, _, raw) = reader.messages()
        message = reader.deserialize(data, topic.msgtype)
    assert (stamp, raw, message.lower, message.upper, message.cause) == (5, cdr(3), 1, 0, "")
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_700_000_000, 1)
    assert list(message.state) == [0, 2, 4, 6]
    assert topic.ext.offered_qos_profiles[0].durability is QosDurability.TRANSIENT_LOCAL
    with next(tmp_path.glob("*.mcap")).open("rb") as stream:
        assert [m.log_time for _, _, m in make_reader(stream).iter_messages()] == [5, 6]
    with open_bag(tmp_path) as bag:
        assert bag.warnings == []
        assert bag.topics["/reserve"].qos == (Qos(latched=True, depth=1),)
        assert bag.topics["/n"].qos == (Qos(reliable=False),)


def test_ros_reads_what_we_encode_for_each_of_our_messages():
    serialization = pytest.importorskip("rclpy.serialization")
    generated = pytest.importorskip("reserve_cert_ros.msg")
    types = MessageTypes()
    for file in (share_dir() / "msg").glob("*.msg"):
        kind = getattr(generated, file.stem)
        codec = types.codec(f"reserve_cert_ros/msg/{file.stem}")
        assert serialization.deserialize_message(codec.encode({}), kind) == kind()
        decoded = codec.decode(serialization.serialize_message(kind()))
        assert (decoded if hasattr(decoded, "header") else decoded.state).header.frame_id == ""
    data = types.codec(RESERVE).encode(FIELDS)
    message = serialization.deserialize_message(data, generated.Reserve)
    assert (message.lower, message.at_cap, list(message.state)) == (1, True, [0, 2, 4, 6])
    assert types.codec(RESERVE).decode(serialization.serialize_message(message)).lower == 1


def test_an_added_type_is_embedded_for_readers_that_lack_it(tmp_path):
    types = MessageTypes()
    types.add("stack/msg/Plan", "Point[] points")
    types.add("stack/msg/Point", "geometry_msgs/PoseWithCovariance pose")
    with BagWriter(tmp_path, types) as bag:
        bag.add_topic("/plan", "stack/msg/Plan")
        bag.write("/plan", 1, {"points": [{}, {"pose": {"pose": {"position": {"x": 2.5}}}}]})
    with open_bag(tmp_path) as bag:
        (message,) = bag.messages()
    assert [point.pose.pose.position.x for point in message.value.points] == [0, 2.5]


@pytest.mark.parametrize(
    ("topic", "stamp", "fields", "message"),
    [
        ("/r", 1, {"lowr": 1}, "no field 'lowr'"),
        ("/r", 1, {"status": 300}, "do not fit"),
        ("/r", 1, {"cause": 1}, "do not fit"),
        ("/r", -1, {}, "cannot hold the time"),
        ("/other", 1, {}, "never added"),
    ],
)
def test_a_bad_message_is_named_and_earlier_ones_are_kept(tmp_path, topic, stamp, fields, message):
    writer = BagWriter(tmp_path)
    writer.add_topic("/r", RESERVE)
    writer.write("/r", 0, {})
    with pytest.raises(InputError, match=message), writer:
        writer.write(topic, stamp, fields)
    with open_bag(tmp_path) as bag:
        assert (bag.count, bag.warnings) == (1, [])


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "notes").write_text("keep")
    for path in (tmp_path, tmp_path / "notes"):
        with pytest.raises(InputError, match="never overwritten"):
            BagWriter(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["keep"]


def test_everything_flushed_survives_sigkill(tmp_path):
    command = [sys.executable, "-c", RECORDER, str(tmp_path / "b")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        line = recorder.stdout.readline()
        recorder.kill()
        recorder.wait()
    assert line == b"flushed\n"
    with open_bag(tmp_path / "b") as bag:
        assert [message.value.data for message in bag.messages()] == list(range(50))
        assert bag.topics["/quiet"].latched
        assert "cut off" in bag.warnings[0]
