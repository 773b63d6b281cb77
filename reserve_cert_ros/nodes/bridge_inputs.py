"""Subscriptions to a stack's topics, whose types and QoS are not ours to choose."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.bridge import ODOMETRY_TYPE, BridgeSettings
from reserve_cert_ros.nodes import qos
from reserve_cert_ros.nodes.messages import message_class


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
        self._heard = False  # through the newest
        latched = signal == "path" and settings.path_transient_local
        try:
            self._subscribe(qos.LATCHED if latched else qos.INPUT)
        except (InvalidTopicNameException, ValueError):
            raise InputError(f"{signal}_topic: '{self._name}' is not a topic name") from None
        self.topic: str = self._subscriptions[0].topic_name
        self._reported: set[str] = set()

    def review(self) -> None:
        """Look at who publishes: warn of a wrong type, and take a path as surely as it is offered.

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
        return qos.INPUT
    latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
    return qos.LATCHED if latched else qos.OUTPUT
