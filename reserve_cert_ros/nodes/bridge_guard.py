"""The guarded copy of the stack's command."""

from collections.abc import Callable
from typing import Any

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.bridge import Decision, Relay, StackMessages
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes import qos
from reserve_cert_ros.nodes.bridge_inputs import StackInput
from reserve_cert_ros.nodes.messages import subscribe

OUTPUT = "~/output/command"


def is_remapped(node: Any) -> bool:
    """Whether the user has sent the guarded command elsewhere, which means: to the vehicle."""
    return bool(
        node.resolve_topic_name(OUTPUT) != node.resolve_topic_name(OUTPUT, only_expand=True)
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
        if (topic := node.resolve_topic_name(OUTPUT)) == source.topic:
            raise InputError(
                f"the guarded command would go to {topic}, where the stack's own is read: a loop, "
                "and two publishers steering. Move the stack's command to another topic, "
                "and name that in command_topic"
            )
        self._node, self._messages, self._on_sent = node, messages, on_sent
        self.remapped = is_remapped(node)
        self._publisher = node.create_publisher(source.kind, OUTPUT, qos.OUTPUT)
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
