"""Reading (`open_bag`) and writing (`BagWriter`) rosbag2, with no ROS installed.

Stamps are integer nanoseconds. Every fault is an `InputError`. Nothing here is thread-safe.
"""

from reserve_cert_ros.io.bags.message_types import MessageTypes
from reserve_cert_ros.io.bags.reader import (
    Bag,
    Message,
    RawMessage,
    RecordedTopic,
    is_bag,
    open_bag,
)
from reserve_cert_ros.io.bags.storage import Qos
from reserve_cert_ros.io.bags.writer import BagWriter

__all__ = [
    "Bag",
    "BagWriter",
    "Message",
    "MessageTypes",
    "Qos",
    "RawMessage",
    "RecordedTopic",
    "is_bag",
    "open_bag",
]
