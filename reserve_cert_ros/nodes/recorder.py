"""Recording topics to a rosbag2, byte for byte, as their publishers appear.

DDS drops messages silently, so the recorder also counts what the recording lacks.
"""

import os
import sys
import time
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rosidl_parser.definition import NamespacedType

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, MessageTypes, Qos
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.nodes.ros.messages import Arrival, Mailbox, message_class
from reserve_cert_ros.nodes.ros.session import steady_timer

NODE_NAME = "reserve_cert_recorder"
_OUR_TYPES = "reserve_cert_ros/msg/"
_STATES = {message_class(topic.type) for topic in topics.STATES}
_RESERVE = message_class(topics.RESERVE.type)
_ROUND = 0.1  # s between two looks for new topics, and between two writes
_QUEUE = 1000  # messages of one topic
_SETTLING = SECOND  # in which, in mid-drive, a cycle may be heard without its state


class Gaps:
    """Counts the holes in one topic's sequence numbers. DDS does not say whose a number is."""

    def __init__(self) -> None:
        """Start with no publisher."""
        self.publishers: set[bytes] = set()  # all that the topic has had
        self.count = 0
        self._latest: list[int] = []  # of each publisher that was heard

    def add(self, number: int) -> None:
        """Take a message's number. What a publisher sent before its first one is no hole."""
        before = max((latest for latest in self._latest if latest < number), default=None)
        if before is not None and (
            before == number - 1 or len(self._latest) >= len(self.publishers)
        ):
            self.count += number - 1 - before
            self._latest.remove(before)
        self._latest.append(number)


class JudgedStates:
    """Finds the states that a certifier judged and the recorder never heard, even all of them."""

    def __init__(self) -> None:
        """Start with none."""
        self._heard, self._judged = array("q"), array("q")

    def state(self, message: Any) -> None:
        """Take a recorded `VehicleState`, or an `ExtendedState` around one."""
        plain = message if hasattr(message, "header") else message.state
        self._heard.append(nanoseconds(plain.header.stamp))

    def reserve(self, message: Any) -> None:
        """Take a recorded `Reserve`."""
        if len(message.state):
            self._judged.append(nanoseconds(message.state_stamp))

    def missing(self) -> int:
        """Return their number."""
        if 0 in self._heard:  # a certifier stamps such a state itself, so none can be matched
            return 0
        return len(np.setdiff1d(self._judged, self._heard))


class Recorder(Node):  # type: ignore[misc]
    """Records every topic of this package's types, in any namespace, and the `extra` ones."""

    def __init__(self, bag: BagWriter, types: MessageTypes, extra: Collection[str] = ()) -> None:
        """`types` are the bag's own. The caller calls `write`, then closes the bag."""
        super().__init__(NODE_NAME, start_parameter_services=False)
        self._bag, self._types = bag, types
        self._extra = {f"/{name.lstrip('/')}" for name in extra}
        self._listening: dict[str, tuple[Any, Qos]] = {}
        self._refused: set[str] = set()
        self._mailbox = Mailbox(self)
        self._gaps: dict[str, Gaps] = defaultdict(Gaps)
        self._settled = time.time_ns() + _SETTLING
        self.judged = JudgedStates()
        self.count = 0
        steady_timer(self, _ROUND, self._round)
        self._round()

    @property
    def unheard(self) -> list[str]:
        """The extra topics that nobody has published."""
        return sorted(self._extra - self._listening.keys() - self._refused)

    @property
    def lost(self) -> list[str]:
        """A sentence for each topic that lost messages between two that were recorded."""
        return [
            f"{gaps.count} messages on {name} were lost"
            for name, gaps in sorted(self._gaps.items())
            if gaps.count
        ]

    def write(self) -> None:
        """Write all that has arrived."""
        for name in self._listening:
            publishers = self.get_publishers_info_by_topic(name)
            self._gaps[name].publishers.update(bytes(info.endpoint_gid) for info in publishers)
        self._mailbox.deliver()
        self._bag.flush()

    def _take(self, name: str, kind: Any, arrival: Arrival) -> None:
        self._bag.write_raw(name, arrival.time, arrival.message)
        self.count += 1
        if arrival.number is not None:
            self._gaps[name].add(arrival.number)
        with suppress(RuntimeError, ValueError):  # a corrupt message is recorded all the same
            if kind in _STATES:
                self.judged.state(deserialize_message(arrival.message, kind))
            elif kind is _RESERVE and arrival.time > self._settled:
                self.judged.reserve(deserialize_message(arrival.message, kind))

    def _round(self) -> None:
        self.write()
        found: dict[str, tuple[str, list[Qos]]] = {}
        for name, types in self.get_topic_names_and_types():
            wanted = name in self._extra or any(kind.startswith(_OUR_TYPES) for kind in types)
            if wanted and name not in self._refused:
                with self._refusing(name):
                    self._follow(name, found)
        # Describing a type is slow, so it comes last: meanwhile DDS queues the first messages.
        for name, (type_name, offers) in found.items():
            with self._refusing(name):
                learn_installed(self._types, type_name)
                self._bag.add_topic(name, type_name, offers)

    @contextmanager
    def _refusing(self, name: str) -> Iterator[None]:
        """Leave out a topic that cannot be recorded, and go on with the others."""
        try:
            yield
        except InputError as error:
            self._refused.add(name)
            if name in self._listening:
                self._mailbox.unsubscribe(self._listening.pop(name)[0])
            self.get_logger().warning(f"{name} is not recorded: {error}")

    def _follow(self, name: str, found: dict[str, tuple[str, list[Qos]]]) -> None:
        """Subscribe with the strongest QoS that every publisher offers; note a new topic."""
        publishers = self.get_publishers_info_by_topic(name)
        if not publishers:
            return
        offers = list(dict.fromkeys(_offer(info.qos_profile) for info in publishers))
        request = Qos(all(o.reliable for o in offers), all(o.latched for o in offers))
        if name in self._listening:
            subscription, held = self._listening[name]
            request = Qos(request.reliable and held.reliable, request.latched and held.latched)
            if request == held:
                return
            kind = subscription.msg_type
            self._mailbox.unsubscribe(subscription)
        else:
            kind = message_class(publishers[0].topic_type)
            found[name] = publishers[0].topic_type, offers
        take = partial(self._take, name, kind)
        subscription = self._mailbox.subscribe(kind, name, take, _profile(request), raw=True)
        self._listening[name] = subscription, request


def _offer(profile: Any) -> Qos:
    return Qos(
        reliable=profile.reliability == ReliabilityPolicy.RELIABLE,
        latched=profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
    )


def _profile(request: Qos) -> Any:
    reliability, durability = ReliabilityPolicy, DurabilityPolicy
    return QoSProfile(
        depth=_QUEUE,
        reliability=reliability.RELIABLE if request.reliable else reliability.BEST_EFFORT,
        durability=durability.TRANSIENT_LOCAL if request.latched else durability.VOLATILE,
    )


def learn_installed(types: MessageTypes, type_name: str) -> None:
    """Add a type that is not known yet, and those that it uses, from their installed .msg files."""
    try:
        types.codec(type_name)
    except InputError:
        types.add(type_name, _installed_text(type_name))
        for slot in message_class(type_name).SLOT_TYPES:
            element = getattr(slot, "value_type", slot)
            if isinstance(element, NamespacedType):
                learn_installed(types, "/".join(element.namespaced_name()))


def _installed_text(type_name: str) -> str:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        if (file := Path(prefix, "share", f"{type_name}.msg")).is_file():
            return file.read_text(encoding="utf-8", errors="replace")
    raise InputError(f"{type_name}.msg is in no share folder of AMENT_PREFIX_PATH")
