"""The bridge node: a stack's topics to `Bridge`, and its results to the certifier."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.bridge.messages import StackMessages
from reserve_cert_ros.bridge.path import ReferencePath
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.timing import Decimator
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.io.tables import read_centre_line
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import (
    CLOCK_ADVICE,
    MAX_TRANSPORT_DELAY,
    SECOND,
    CommandSample,
    SourceStatus,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.bridge_topics import GuardedCommand, PathReader, StackInput, is_remapped
from reserve_cert_ros.nodes.ros import parameters
from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS, publisher, subscribe, to_message
from reserve_cert_ros.nodes.ros.session import steady_timer
from reserve_cert_ros.schema import parameter, validate

_REVIEW_PERIOD = 0.5  # s between looks at the publishers, and at the path on display
_MOST_POSES = 1000  # of the path on display


@dataclass(frozen=True)
class _SharedSettings:
    """The parameters that the certifier has too."""

    model: str = parameter(MonitorSettings.model, "A bicycle's model file, or a shipped name.")
    guard: bool = parameter(False, "Whether to publish a guarded copy of the stack's command.")

    def __post_init__(self) -> None:
        validate(self)


class BridgeNode(Node):  # type: ignore[misc]
    """Feeds the node named `certifier` in its own namespace."""

    def __init__(self) -> None:
        """Raise `ReserveCertError` for a bad parameter, model, centre line or message type."""
        super().__init__("bridge")
        shared = parameters.declare(self, _SharedSettings)
        settings = parameters.declare(self, BridgeSettings)
        _require_sources(settings, shared.guard)
        self._model = load_model(shared.model)
        notes: list[str] = []
        file = settings.centre_line
        line = read_centre_line(file, warnings=notes).points if file else None
        for note in notes:
            self.get_logger().warning(note)
        self._bridge = Bridge(self._model, settings, line)
        self._messages = StackMessages(settings)
        usual = MonitorSettings().resolved(self._model)  # until the certifier tells its own
        self._decimator = Decimator(usual.period)
        self._frame: str | None = None  # of the odometry
        self._shown: ReferencePath | None = None

        self._publish_state = publisher(self, topics.STATE, topics.NODE_NAME)
        self._publish_disturbance = publisher(self, topics.DISTURBANCE, topics.NODE_NAME)
        self._publish_command = publisher(self, topics.COMMAND, topics.NODE_NAME)
        self._display = self.create_publisher(Path, "~/output/path", LATCHED_QOS)
        self._inputs = self._listen(settings)
        self._guarded: GuardedCommand | None = None
        if shared.guard:
            source = self._inputs["command"]
            self._guarded = GuardedCommand(self, source, self._messages, usual, self._on_guarded)
        elif is_remapped(self):
            raise InputError("the guarded command is remapped, but guard is off: none would come")
        subscribe(self, topics.SETTINGS, self._on_settings, topics.NODE_NAME)
        steady_timer(self, _REVIEW_PERIOD, self._review)
        sources = ", ".join(f"{signal} from {s.topic}" for signal, s in self._inputs.items())
        self.get_logger().info(f"reading {sources}")

    def _listen(self, settings: BridgeSettings) -> dict[str, StackInput]:
        """Subscribe, and try each field path on an empty message so that a typo shows at once."""
        paths = PathReader(self, self._read_path, self._on_path)
        # The executor serves subscriptions in this order: odometry after what goes with it.
        callbacks = {
            "command": self._on_command,
            "steering": self._on_steering,
            **({} if settings.centre_line else {"path": paths.add}),
            "odometry": self._on_odometry,
        }
        sources = {
            signal: StackInput(self, settings, signal, callback)
            for signal, callback in callbacks.items()
            if getattr(settings, f"{signal}_topic")
        }
        if "path" in sources:
            self._messages.path(sources["path"].kind())
        if "steering" in sources:
            self._messages.steering(sources["steering"].kind(), 0)
        if "command" in sources:
            self._messages.command(sources["command"].kind(), 0)
        return sources

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _on_odometry(self, message: Any) -> None:
        now = self._now()
        state, estimate = self._bridge.odometry(self._messages.odometry(message, now), now)
        self._frame = state.frame
        if fault := _clock_fault(state.stamp, now):
            state.status, state.cause, estimate = SourceStatus.INVALID, fault, None
        if self._decimator.admits(state.stamp, now):
            if estimate is not None:  # first, so that the state's cycle finds it
                self._publish_disturbance(inputs.disturbance_fields(estimate, self._model))
            self._publish_state(inputs.state_fields(state, self._model))

    def _read_path(self, data: bytes) -> PathSample:
        try:
            return self._messages.path(deserialize_message(data, self._inputs["path"].kind))
        except InputError as error:  # a field inside the list, which an empty message cannot show
            return PathSample(np.zeros((0, 2)), fault=str(error))

    def _on_path(self, sample: PathSample) -> None:
        self._bridge.path(sample, self._now())

    def _on_steering(self, message: Any) -> None:
        now = self._now()
        self._bridge.steering(self._messages.steering(message, now), now)

    def _on_command(self, message: Any) -> None:
        now = self._now()
        sample = self._messages.command(message, now)
        if self._guarded is not None:
            self._guarded.pass_on(message, sample.steering_angle, now)
        if self._guarded is None or not self._guarded.remapped:
            self._bridge.command(sample, now)
        self._publish_command(inputs.command_fields(sample))

    def _on_guarded(self, angle: float, now: int) -> None:
        """Feed the observer the guarded angle if the wheels follow it, or it reads as a gust."""
        if self._guarded is not None and self._guarded.remapped:
            self._bridge.command(CommandSample(now, angle), now)

    def _on_settings(self, message: Any) -> None:
        log = self.get_logger()
        try:
            model, settings = inputs.read_settings(message, "the certifier's settings")
        except ReserveCertError as error:
            log.warning(str(error))
            return
        if model.id != self._model.id:
            log.warning(f"the certifier's model, {model.name}, is not this node's")
        settings = settings.resolved(model)
        self._decimator = Decimator(settings.period)
        if self._guarded is not None:
            self._guarded.configure(settings)

    def _review(self) -> None:
        for source in self._inputs.values():
            source.review()
        if self._frame is None:
            return
        now = self._now()
        if (path := self._bridge.path_in_use(self._frame, now)) is not self._shown:
            self._shown = path
            header = {"stamp": now, "frame_id": self._frame}
            poses = [{"header": header, "pose": pose} for pose in _poses(path)] if path else []
            self._display.publish(to_message(Path, {"header": header, "poses": poses}))


def _clock_fault(stamp: int, now: int) -> str:
    """Name a clock mismatch, under which no path would time out and no command be guarded."""
    if abs(age := now - stamp) <= MAX_TRANSPORT_DELAY:
        return ""
    side = f"{abs(age) / SECOND:.3f} s {'behind' if age > 0 else 'ahead of'}"
    return f"the odometry's stamp is {side} the bridge's clock; {CLOCK_ADVICE}"


def _require_sources(settings: BridgeSettings, guard: bool) -> None:
    if not settings.odometry_topic:
        raise InputError("odometry_topic: must not be empty")
    if not (settings.path_topic or settings.centre_line):
        raise InputError("there is no reference path: set centre_line to a CSV file, or path_topic")
    if guard and not settings.command_topic:
        raise InputError("guard: needs the stack's command, but command_topic is empty")


def _poses(path: ReferencePath) -> list[dict[str, Any]]:
    """Return poses about a smoothing length apart, or further on a long path."""
    count = min(math.ceil(path.length / path.smoothing) + 1, len(path.nodes), _MOST_POSES)
    kept = np.linspace(0, len(path.nodes) - 1, count).round().astype(int)
    return [
        {"position": {"x": at.real, "y": at.imag}, "orientation": {"z": half.imag, "w": half.real}}
        for at, half in zip(path.nodes[kept], np.sqrt(path.tangents[kept]), strict=True)
    ]
