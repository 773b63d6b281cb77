"""Reading and writing rosbag2, with no ROS installed. Stamps are integer nanoseconds.

Reading, from a folder or a bare .mcap, .db3 or .zstd file; `is_bag(path)` tells it from a table:

    with open_bag(path) as bag:
        bag.topics              {name: Topic(name, type, count, qos)}, by name; `topic.latched`
        bag.count, bag.start, bag.end
        bag.warnings            cut-off files and the like; show them to the user
        bag.require(names)      InputError that lists the bag's topics, unless each has messages
        bag.of_type(type)       the topics of a type that have messages
        bag.raw(names)          RawMessage(topic, stamp, data), in order of the recorded stamp
        bag.messages(names)     Message(topic, stamp, value), likewise

A decoded value has the message's fields and constants as attributes, and numpy arrays (read-only)
for arrays of numbers. A definition in the bag wins; without one, the type is taken from
`MessageTypes`: Jazzy's, this package's, and any added with `types.add(name, msg_text)`.

Writing MCAP, into a folder that is new or empty:

    with BagWriter(folder) as bag:
        bag.add_topic("/reserve", "reserve_cert_ros/msg/Reserve", [Qos(latched=False)])
        bag.write_raw("/reserve", stamp, cdr_bytes)
        bag.write("/reserve", stamp, {"header": {"stamp": stamp}, "lower": 1.5})
        bag.flush()             all of the above now survives SIGKILL

In a dict, fields that are left out are zero or empty, and a time may be integer nanoseconds.
Both `open_bag` and `BagWriter` take `types=`. Neither is thread-safe. Faults are `InputError`.
"""

from reserve_cert_ros.logs.bags.files import is_bag
from reserve_cert_ros.logs.bags.message_types import MessageTypes
from reserve_cert_ros.logs.bags.qos import Qos
from reserve_cert_ros.logs.bags.reader import Bag, Message, RawMessage, Topic, open_bag
from reserve_cert_ros.logs.bags.writer import BagWriter

__all__ = [
    "Bag",
    "BagWriter",
    "Message",
    "MessageTypes",
    "Qos",
    "RawMessage",
    "Topic",
    "is_bag",
    "open_bag",
]
