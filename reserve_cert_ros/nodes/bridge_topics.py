"""The bridge node's side of a stack's topics, whose types and QoS are not ours to choose."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidHandle, InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE, StackMessages
from reserve_cert_ros.bridge.relay import Decision, Relay
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.ros.messages import (
    INPUT_QOS,
    LATCHED_QOS,
    OUTPUT_QOS,
    message_class,
    subscribe,
)

_LONG_PATH = 32_000  # bytes; some 450 stamped poses

_GUARDED_TOPIC = "~/output/command"


class StackInput:
    """One signal of the stack: `odometry`, `path`, `steering` or `command`. A path comes raw."""

    def __init__(
        self, node: Any, settings: BridgeSettings, signal: str, callback: Callable[[Any], None]
    ) -> None:
        """Subscribe, or raise an `InputError` that names the parameter at fault."""
        self._node, self._signal, self._callback = node, signal, callback
        self._name = getattr(settings, f"{signal}_topic")
        try:
            self.kind = message_class(getattr(settings, f"{signal}_type", ODOMETRY_TYPE))
        except InputError as error:
            raise InputError(
                f"{signal}_type: {error}; source the workspace that has it, "
                f"or set {signal}_topic to ''"
            ) from None
        self._subscriptions: list[Any] = []  # the newest last
        self._heard = False  # whether the newest subscription has had a message
        latched = signal == "path" and settings.path_transient_local
        try:
            self._subscribe(LATCHED_QOS if latched else INPUT_QOS)
        except (InvalidTopicNameException, ValueError):
            raise InputError(f"{signal}_topic: '{self._name}' is not a topic name") from None
        self.topic: str = self._subscriptions[0].topic_name
        self._reported: set[str] = set()

    def review(self) -> None:
        """Warn of a publisher of the wrong type, and match the QoS of a path's publishers.

        A path is large and may be sent only once, so best effort could miss it for good.
        """
        ours = f"{self.kind.__module__.partition('.')[0]}/msg/{self.kind.__name__}"
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        for other in {p.topic_type for p in publishers} - {ours} - self._reported:
            self._reported.add(other)
            self._node.get_logger().warning(
                f"{self.topic} carries {other}, but the {self._signal} is read as {ours}"
            )
        offers = [p.qos_profile for p in publishers if p.topic_type == ours]
        if self._signal == "path" and offers and (best := _best(offers)) is not self._profile:
            self._subscribe(best)
        while self._heard and len(self._subscriptions) > 1:  # until then, an older one may hear
            self._node.destroy_subscription(self._subscriptions.pop(0))

    def _subscribe(self, profile: Any) -> None:
        self._profile, self._heard = profile, False
        take = partial(self._take, profile)
        raw = self._signal == "path"
        self._subscriptions.append(
            self._node.create_subscription(self.kind, self._name, take, profile, raw=raw)
        )

    def _take(self, profile: Any, message: Any) -> None:
        self._heard |= profile is self._profile
        self._callback(message)


def _best(offers: list[Any]) -> Any:
    """Return the most demanding profile that still hears every publisher."""
    if any(offer.reliability != ReliabilityPolicy.RELIABLE for offer in offers):
        return INPUT_QOS
    latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
    return LATCHED_QOS if latched else OUTPUT_QOS


class PathReader:
    """Passes on paths in the order of their arrival. Of those that wait, only the last is read.

    rclpy takes about 30 ms to unpack a thousand poses. Odometry and commands must not wait for
    that, so a long path is read in another thread.
    """

    def __init__(
        self, node: Any, read: Callable[[bytes], PathSample], take: Callable[[PathSample], None]
    ) -> None:
        """`read` may be called in another thread; `take` only in the executor's."""
        self._read, self._take = read, take
        self._finished = node.create_guard_condition(self._collect)
        self._busy = False
        self._waiting: bytes | None = None
        self._result: PathSample | None = None

    def add(self, data: bytes) -> None:
        """Take a serialised path."""
        if self._busy:
            self._waiting = data
        elif len(data) <= _LONG_PATH:
            self._take(self._read(data))
        else:
            self._busy = True
            threading.Thread(target=self._work, args=(data,), daemon=True).start()

    def _work(self, data: bytes) -> None:
        try:
            self._result = self._read(data)
        finally:
            with suppress(InvalidHandle):  # the node has ended meanwhile
                self._finished.trigger()

    def _collect(self) -> None:
        result, waiting = self._result, self._waiting
        self._busy, self._result, self._waiting = False, None, None
        if result is not None:
            self._take(result)
        if waiting is not None:
            self.add(waiting)


def is_remapped(node: Any) -> bool:
    """Whether the guarded command is remapped, which is taken to mean that it steers."""
    return bool(
        node.resolve_topic_name(_GUARDED_TOPIC)
        != node.resolve_topic_name(_GUARDED_TOPIC, only_expand=True)
    )


class GuardedCommand:
    """Publishes each of the stack's commands at once, with the angle that the guard allows."""

    def __init__(
        self,
        node: Any,
        source: StackInput,
        messages: StackMessages,
        settings: MonitorSettings,
        on_sent: Callable[[float, int], None],
    ) -> None:
        """`on_sent` takes each angle that goes out, and the time."""
        if (topic := node.resolve_topic_name(_GUARDED_TOPIC)) == source.topic:
            raise InputError(
                f"the guarded command would go to {topic}, where the stack's own is read: a loop, "
                "and two publishers steering. Move the stack's command to another topic, "
                "and name that in command_topic"
            )
        self._node, self._messages, self._on_sent = node, messages, on_sent
        self.remapped = is_remapped(node)
        self._publisher = node.create_publisher(source.kind, _GUARDED_TOPIC, OUTPUT_QOS)
        self._command: Any = None
        self._unguarded = False
        self.configure(settings)
        subscribe(node, topics.GUARD, self._on_decision, topics.NODE_NAME)

    def configure(self, settings: MonitorSettings) -> None:
        """Start afresh with the certifier's settings."""
        self._relay = Relay(settings)

    def pass_on(self, command: Any, angle: float, now: int) -> None:
        """Publish the copy of a command that asks for `angle`."""
        self._command = command
        self._send(self._relay.command(angle, now), now)
        unguarded = self._relay.in_force(now) is None
        if unguarded and not self._unguarded:
            self._node.get_logger().warning(
                "no fresh decision from the certifier: commands pass unguarded",
                throttle_duration_sec=5.0,
            )
        self._unguarded = unguarded

    def _on_decision(self, message: Any) -> None:
        now = self._node.get_clock().now().nanoseconds
        if (angle := self._relay.decide(Decision.from_message(message), now)) is not None:
            self._send(angle, now)

    def _send(self, angle: float, now: int) -> None:
        self._publisher.publish(self._messages.with_steering(self._command, angle))
        self._on_sent(angle, now)
