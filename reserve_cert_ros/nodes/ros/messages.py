"""Publishers, subscriptions and their QoS; the one place where values enter ROS messages.

rclpy does not check types, and corrupts a wrong one silently: the int 1 in a float64 arrives as
5e-324. So each value is converted to the type that its field declares.
"""

import importlib
import time
from array import array
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration, Time
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosidl_parser import definition

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.messages.topics import Topic
from reserve_cert_ros.monitor.samples import SECOND

# A best-effort subscription hears reliable and best-effort publishers alike.
INPUT_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# Both kinds of subscription hear a reliable publisher.
OUTPUT_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
LATCHED_QOS = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
# A long queue, and best effort, so that the certifier never waits for a viewer.
_VIEWER_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)

_Convert = Callable[[Any], Any]
_BASIC: dict[str, _Convert] = {"double": float, "float": float, "boolean": bool}


def to_message(kind: Any, fields: Mapping[str, Any]) -> Any:
    """Return a message from a nested dict. A time may be integer nanoseconds."""
    return _filled(kind(), fields)


def message_class(type_name: str) -> Any:
    """Return the generated class of `package/msg/Name` or `package/Name`."""
    package, name = type_name.partition("/")[0], type_name.rpartition("/")[2]
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError, ValueError, TypeError):
        raise InputError(f"the message type {type_name} is not installed") from None


def publisher(node: Any, topic: Topic, owner: str = "~") -> Callable[[Mapping[str, Any]], None]:
    """Return a function that publishes dicts on a topic of the certifier node named `owner`."""
    kind = message_class(topic.type)
    profile = LATCHED_QOS if topic.latched else OUTPUT_QOS
    publish = node.create_publisher(kind, topic.under(owner), profile).publish
    kept: dict[tuple[str, ...], Any] = {}

    def fill_and_publish(fields: Mapping[str, Any]) -> None:
        # Making a message costs more than filling it. One that was given the same fields before
        # has nothing left over from then.
        shape = (*fields, *(key for part in fields.values() if type(part) is dict for key in part))
        if shape not in kept:
            kept[shape] = kind()
        publish(_filled(kept[shape], fields))

    return fill_and_publish


def subscribe(node: Any, topic: Topic, callback: Callable[[Any], None], owner: str = "~") -> Any:
    """Subscribe to a topic of the certifier node named `owner`."""
    profile = LATCHED_QOS if topic.latched else INPUT_QOS
    return node.create_subscription(
        message_class(topic.type), topic.under(owner), callback, profile
    )


def _filled(message: Any, fields: Any) -> Any:
    if type(message) in (Time, Duration) and not isinstance(fields, Mapping):
        message.sec, message.nanosec = divmod(int(fields), SECOND)
        return message
    converters = _converters(message.__class__)
    for name, value in fields.items():
        if (convert := converters[name]) is None:
            _filled(getattr(message, name), value)
        else:
            setattr(message, name, convert(value))
    return message


@cache
def _converters(kind: Any) -> dict[str, _Convert | None]:
    """Return each field's converter; None for a nested message, which is filled in place."""
    return {
        name: None if isinstance(slot, definition.NamespacedType) else _converter(slot)
        for name, slot in zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True)
    }


def _converter(slot: Any) -> _Convert:
    if isinstance(slot, definition.BasicType):
        if slot.typename == "octet":
            return lambda value: value if isinstance(value, bytes) else bytes([value])
        return _BASIC.get(slot.typename, int)
    if isinstance(slot, definition.AbstractGenericString):
        return str
    if isinstance(slot, definition.NamespacedType):
        kind = message_class("/".join(slot.namespaced_name()))
        return lambda fields: to_message(kind, fields)
    if getattr(slot.value_type, "typename", "") == "double" and type(slot) is not definition.Array:
        return lambda values: array("d", np.asarray(values, np.float64).tobytes())
    convert = _converter(slot.value_type)
    return lambda values: [convert(value) for value in values]


class Arrival(NamedTuple):
    """A message, and what DDS knows of it."""

    message: Any
    time: int  # ns on the system clock, however long the message then waited for this process
    number: int | None  # counts its publisher's messages from 1; Humble does not tell


class _NeverRun(ReentrantCallbackGroup):  # type: ignore[misc]
    def can_execute(self, _entity: Any) -> bool:
        return False


class Mailbox:
    """Messages wait in their DDS queues until `deliver` is called.

    Each then comes with the time at which DDS received it. Humble's executor does not pass that
    time to a callback, but every distribution's subscription handle has it.
    """

    def __init__(self, node: Any) -> None:
        """The subscriptions belong to `node`."""
        self._node, self._group = node, _NeverRun()
        self._takers: dict[Any, Callable[[Arrival], object]] = {}

    def subscribe(
        self,
        kind: Any,
        topic: str,
        take: Callable[[Arrival], object],
        profile: Any,
        *,
        raw: bool = False,
    ) -> Any:
        """Return a new subscription."""
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, profile, callback_group=self._group, raw=raw
        )
        self._takers[subscription] = take
        return subscription

    def watch(
        self, kind: Any, topic: str, take: Callable[[Any, float], None], profile: Any = _VIEWER_QOS
    ) -> Any:
        """Subscribe a viewer. It takes each message with its arrival, on the monotonic clock."""

        def timed(arrival: Arrival) -> None:
            take(arrival.message, time.monotonic() - max(time.time_ns() - arrival.time, 0) / SECOND)

        return self.subscribe(kind, topic, timed, profile)

    def unsubscribe(self, subscription: Any) -> None:
        """End a subscription, and drop what waits in its queue."""
        del self._takers[subscription]
        self._node.destroy_subscription(subscription)

    def deliver(self) -> None:
        """Pass on all that waits, in the order of its arrival."""
        waiting = [(a, take) for source, take in self._takers.items() for a in _queue(source)]
        for arrival, take in sorted(waiting, key=lambda pair: pair[0].time):
            take(arrival)


def _queue(subscription: Any) -> list[Arrival]:
    """Take at most one queueful, so that a fast publisher cannot keep us here."""
    arrivals: list[Arrival] = []
    with (handle := subscription.handle):
        while len(arrivals) < subscription.qos_profile.depth and (
            taken := handle.take_message(subscription.msg_type, subscription.raw)
        ):
            message, info = taken
            received = info["received_timestamp"] or time.time_ns()  # some middleware does not say
            arrivals.append(Arrival(message, received, info.get("publication_sequence_number")))
    return arrivals
