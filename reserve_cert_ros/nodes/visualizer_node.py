"""The visualizer node: a certifier's topics to markers and diagnostics, in a process of its own."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import NameValidationException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name
from visualization_msgs.msg import MarkerArray

from reserve_cert_ros.display.diagnostics import REPORT_PERIOD, Diagnostics
from reserve_cert_ros.display.feed import Feed
from reserve_cert_ros.display.scene import draw
from reserve_cert_ros.display.settings import DisplaySettings
from reserve_cert_ros.display.shapes import Pose, Shape, marker_array, pose_of
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.nodes.ros import parameters
from reserve_cert_ros.nodes.ros.messages import (
    OUTPUT_QOS,
    Mailbox,
    message_class,
    subscribe,
    to_message,
)
from reserve_cert_ros.nodes.ros.session import steady_timer

_LIFETIME_MARGIN = 1.0  # s by which a marker outlives its period; then a viewer drops it
_READ_PERIOD = 0.05  # s


class VisualizerNode(Node):  # type: ignore[misc]
    """Runs on the steady clock, so it keeps reporting while simulated time stands still."""

    def __init__(self) -> None:
        """Raise `InputError` for a bad parameter."""
        super().__init__("visualizer")
        settings = parameters.declare(self, DisplaySettings)
        certifier = self._full_name(settings.certifier)
        self._feed = Feed()
        self._diagnostics = Diagnostics(certifier, self._feed, settings)
        self._period = 1 / settings.marker_rate
        self._last_pose: Pose | None = None  # the last known

        self._markers = self.create_publisher(MarkerArray, "~/output/markers", OUTPUT_QOS)
        self._map_markers = self.create_publisher(MarkerArray, "~/output/map_markers", OUTPUT_QOS)
        self._diagnostics_publisher = self.create_publisher(
            DiagnosticArray, "/diagnostics", OUTPUT_QOS
        )
        subscribe(self, topics.SETTINGS, self._feed.settings, certifier)
        self._mailbox = Mailbox(self)
        for topic in topics.STATES:
            self._listen(topic, certifier, self._feed.state)
        self._listen(topics.OUTLOOK, certifier, self._diagnostics.outlook)
        self._listen(topics.REPAIR, certifier, lambda message, _: self._feed.repair(message))
        self._reserves = self._listen(topics.RESERVE, certifier, self._diagnostics.reserve)
        self._listen(topics.DEPLETION, certifier, self._diagnostics.depletion)
        self._listen(topics.GUARD, certifier, self._diagnostics.guard)
        self._listen(topics.SPEED_LIMIT, certifier, self._feed.speed_limit)

        steady_timer(self, _READ_PERIOD, self._mailbox.deliver)
        steady_timer(self, self._period, self._draw)
        steady_timer(self, REPORT_PERIOD, self._report)
        parameters.follow(self, settings, self._change)
        self.get_logger().info(f"watching {certifier}")

    def _full_name(self, name: str) -> str:
        try:
            validate_topic_name(name)
            full = str(expand_topic_name(name, self.get_name(), self.get_namespace()))
            self.resolve_topic_name(topics.RESERVE.under(full))
        except (NameValidationException, ValueError, RuntimeError):
            raise InputError(
                f"{self.get_fully_qualified_name()}: parameter certifier: "
                f"expected a node's name, found {name!r}"
            ) from None
        return full

    def _listen(
        self, topic: topics.Topic, certifier: str, take: Callable[[Any, float], None]
    ) -> Any:
        return self._mailbox.watch(message_class(topic.type), topic.under(certifier), take)

    def _change(self, changes: dict[str, Any]) -> None:
        self._diagnostics.settings = replace(self._diagnostics.settings, **changes)

    def _draw(self) -> None:
        watched = [p for p in (self._markers, self._map_markers) if p.get_subscription_count()]
        if not watched:
            return
        self._mailbox.deliver()
        view = self._feed.view(monotonic())
        shapes = draw(view, self._diagnostics.settings)
        here = pose_of(view.state)
        self._last_pose = here or self._last_pose
        if self._markers in watched:
            self._show(self._markers, shapes, Pose())
        if self._map_markers in watched and self._last_pose is not None:
            # With no pose, only the gauge and the level stay, where the vehicle was last seen.
            shown = [shape for shape in shapes if here or shape.group in ("gauge", "level")]
            self._show(self._map_markers, shown, self._last_pose)

    def _show(self, publisher: Any, shapes: list[Shape], origin: Pose) -> None:
        fields = marker_array(shapes, origin, self._period + _LIFETIME_MARGIN)
        publisher.publish(to_message(MarkerArray, fields))

    def _report(self) -> None:
        self._mailbox.deliver()
        running = self.count_publishers(self._reserves.topic_name) > 0
        fields = {
            "header": {"stamp": self.get_clock().now().nanoseconds},
            "status": self._diagnostics.statuses(monotonic(), running=running),
        }
        self._diagnostics_publisher.publish(to_message(DiagnosticArray, fields))
