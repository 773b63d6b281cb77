"""Recording topics to a rosbag2, byte for byte, as their publishers appear."""

import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosidl_parser.definition import NamespacedType

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, MessageTypes, Qos
from reserve_cert_ros.nodes.ros.messages import message_class
from reserve_cert_ros.nodes.ros.session import steady_timer

NODE_NAME = "reserve_cert_recorder"
_OUR_TYPES = "reserve_cert_ros/msg/"
_ROUND = 0.1  # s between two looks for new topics, and between two flushes
_QUEUE = 1000  # messages of one topic


class Recorder(Node):  # type: ignore[misc]
    """Records every topic of this package's types, in any namespace, and the `extra` ones."""

    def __init__(self, bag: BagWriter, types: MessageTypes, extra: Collection[str] = ()) -> None:
        """`types` are the bag's own. The caller closes the bag."""
        super().__init__(NODE_NAME, start_parameter_services=False)
        self._bag, self._types = bag, types
        self._extra = {f"/{name.lstrip('/')}" for name in extra}
        self._listening: dict[str, tuple[Any, Qos]] = {}
        self._refused: set[str] = set()
        self.count = 0
        steady_timer(self, _ROUND, self._round)
        self._round()

    @property
    def unheard(self) -> list[str]:
        """The extra topics that nobody has published."""
        return sorted(self._extra - self._listening.keys() - self._refused)

    def _round(self) -> None:
        self._bag.flush()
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
                self.destroy_subscription(self._listening.pop(name)[0])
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
            self.destroy_subscription(subscription)
        else:
            kind = message_class(publishers[0].topic_type)
            found[name] = publishers[0].topic_type, offers

        def write(data: bytes, info: dict[str, int]) -> None:
            # DDS notes the arrival, however long the message then waits for this process.
            self._bag.write_raw(name, info["received_timestamp"] or time.time_ns(), data)
            self.count += 1

        subscription = self.create_subscription(kind, name, write, _profile(request), raw=True)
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
