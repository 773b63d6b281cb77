"""The bridge node: a stack's topics to `Bridge`, and its results to the certifier."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import EdgesSample, PathSample
from reserve_cert_ros.bridge.messages import StackMessages
from reserve_cert_ros.bridge.path.geometry import ReferencePath
from reserve_cert_ros.bridge.path.route import ASSUMED_LANE
from reserve_cert_ros.bridge.settings import SIGNALS, BridgeSettings
from reserve_cert_ros.bridge.speed_limit import Nav2Limit
from reserve_cert_ros.bridge.timing import Decimator
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.io.maps import read_map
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
from reserve_cert_ros.nodes.bridge_topics import (
    LARGE_SIGNALS,
    Background,
    ConcernReport,
    GuardedCommand,
    StackInput,
    StackSpeedLimit,
    is_remapped,
    unpacked,
)
from reserve_cert_ros.nodes.ros import parameters
from reserve_cert_ros.nodes.ros.messages import (
    LATCHED_QOS,
    Mailbox,
    message_class,
    publisher,
    subscribe,
    to_message,
)
from reserve_cert_ros.nodes.ros.session import steady_timer
from reserve_cert_ros.schema import parameter, validate

_REVIEW_PERIOD = 0.5  # s between looks at the publishers, and at the path on display
_MOST_POSES = 1000  # of the path on display
_SWITCH_INTERVAL = 0.001  # s that a callback waits for a background job, each time that it must


@dataclass(frozen=True)
class _SharedSettings:
    """The parameters that the certifier has too."""

    model: str = parameter(MonitorSettings.model, "A car's model file, or a shipped name.")
    guard: bool = parameter(False, "Whether to publish a guarded copy of the stack's command.")

    def __post_init__(self) -> None:
        validate(self)


class BridgeNode(Node):  # type: ignore[misc]
    """Feeds the node named `certifier` in its own namespace."""

    def __init__(self) -> None:
        """Raise `ReserveCertError` for a bad parameter, model, centre line, map or type."""
        super().__init__("bridge")
        shared = parameters.declare(self, _SharedSettings)
        settings = parameters.declare(self, BridgeSettings)
        _require_sources(settings, shared.guard)
        self._model = load_model(shared.model)
        for warning in self._model.warnings:
            self.get_logger().warning(warning)
        settings = settings.for_model(self._model)
        notes: list[str] = []
        file = settings.centre_line
        line = read_centre_line(file, warnings=notes) if file else None
        for note in notes:
            self.get_logger().warning(note)
        self._bridge = Bridge(
            self._model, settings, line and PathSample(**line._asdict()), guarded=shared.guard
        )
        if settings.map:
            self._take("map", read_map(settings.map))
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._bridge.route.run = Background(self).run
        self._drawing = Background(self)
        self._transforms = Mailbox(self)  # most stacks send many, and we need none of them
        self._messages = StackMessages(settings)
        usual = MonitorSettings().resolved(self._model)  # until the certifier tells its own
        self._decimator = Decimator(usual.period)
        self._concerns = ConcernReport(self)
        self._no_transforms = ""  # why they cannot be heard
        self._shown: ReferencePath | None = None

        self._publish_state = {t: publisher(self, t, topics.NODE_NAME) for t in topics.STATES}
        self._publish_disturbance = publisher(self, topics.DISTURBANCE, topics.NODE_NAME)
        self._publish_command = publisher(self, topics.COMMAND, topics.NODE_NAME)
        self._publish_road = publisher(self, topics.ROAD, topics.NODE_NAME)
        self._display = self.create_publisher(Path, "~/output/path", LATCHED_QOS)
        self._inputs = self._listen(settings)
        self._guarded: GuardedCommand | None = None
        if shared.guard:
            source = self._inputs["command"]
            self._guarded = GuardedCommand(
                self, source, self._rewritten, self._model, usual, self._on_guarded
            )
            if self._guarded.remapped and self._bridge.route.assumes_lane:
                self.get_logger().warning(ASSUMED_LANE)
        elif is_remapped(self):
            raise InputError("the guarded command is remapped, but guard is off: none would come")
        self._speed = None if settings.limit_speed == "none" else self._limit_speed(settings)
        subscribe(self, topics.SETTINGS, self._on_settings, topics.NODE_NAME)
        steady_timer(self, _REVIEW_PERIOD, self._review)
        sources = ", ".join(f"{signal} from {s.topic}" for signal, s in self._inputs.items())
        self.get_logger().info(f"reading {sources}")

    def destroy_node(self) -> None:
        """Leave no speed limit behind."""
        if self._speed:
            self._speed.clear()
        super().destroy_node()

    def _limit_speed(self, settings: BridgeSettings) -> StackSpeedLimit:
        if not self._model.vehicle:
            raise InputError(f"limit_speed: needs a 'vehicle' model, unlike {self._model.name}")
        speed = StackSpeedLimit(self, settings)
        if settings.limit_speed == "command":
            if self._guarded is None:
                raise InputError(
                    "limit_speed: 'command' caps the guarded command, but guard is off"
                )
            self._guarded.capped = lambda command: self._messages.within_speed(command, speed.limit)
            self._guarded.capped(self._inputs["command"].kind())  # so that a typo shows at once
        return speed

    def _listen(self, settings: BridgeSettings) -> dict[str, StackInput]:
        """Subscribe, and try each field path on an empty message so that a typo shows at once."""
        special: dict[str, Callable[[Any], None]] = {
            "command": self._on_command,
            **{s: partial(self._on_large, s, Background(self)) for s in LARGE_SIGNALS},
            "odometry": self._on_odometry,
        }
        unused = ["path"] if settings.centre_line else []
        if settings.tf_topic and settings.tf_type == BridgeSettings.tf_type:
            try:
                message_class(settings.tf_type)
            except InputError as error:  # most stacks need no transforms, so this is no refusal
                unused += "tf", "tf_static"
                self._no_transforms = f"{settings.tf_topic} is not read: {error}"
        sources = {
            signal: StackInput(
                self,
                settings,
                signal,
                special.get(signal, partial(self._on_other, signal)),
                self._transforms if signal == "tf" else None,
            )
            for signal in SIGNALS
            if settings.source(signal)[0] and signal not in unused
        }
        for signal, source in sources.items():
            self._messages.sample(signal, source.kind(), 0)
        return sources

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _on_odometry(self, message: Any) -> None:
        now = self._now()
        sample = self._messages.odometry(message, now)
        if self._bridge.route.needs_transforms(sample.frame):
            self._transforms.deliver()
        state, estimate = self._bridge.odometry(sample, now)
        if state.status is SourceStatus.FRAME_MISMATCH and self._no_transforms:
            state.cause += f"; {self._no_transforms}"
        self._concerns.add(self._bridge.concerns, refused=state.status is not SourceStatus.OK)
        if fault := _clock_fault(state.stamp, now):
            state.status, state.cause, estimate = SourceStatus.INVALID, fault, None
        if state.road:
            self._publish_road(inputs.road_fields(state.road))
        measured = state.status is SourceStatus.OK and not state.manual
        if self._speed and isinstance(self._speed.adapter, Nav2Limit) and measured:
            self._speed.adapter.drive(state.speed or 0.0)
        if self._decimator.admits(state.stamp, now):
            if estimate is not None:  # first, so that the state's cycle finds it
                self._publish_disturbance(inputs.disturbance_fields(estimate, self._model))
            topic, fields = inputs.state_message(state, self._model)
            self._publish_state[topic](fields)

    def _on_large(self, signal: str, reader: Background, data: bytes) -> None:
        reader.run(partial(self._read, signal, data), partial(self._take, signal))

    def _read(self, signal: str, data: bytes) -> Any:
        try:
            with unpacked(data, self._inputs[signal].kind) as message:
                return self._messages.sample(signal, message, 0)
        except InputError as error:  # a field inside the list, which an empty message cannot show
            none, fault = np.zeros((0, 2)), str(error)
            return (
                PathSample(none, fault=fault)
                if signal == "path"
                else EdgesSample(none, none, fault=fault)
            )

    def _take(self, signal: str, sample: Any) -> None:
        self._bridge.take((signal, sample, self._now()))

    def _on_other(self, signal: str, message: Any) -> None:
        self._take(signal, self._messages.sample(signal, message, self._now()))

    def _on_command(self, message: Any) -> None:
        now = self._now()
        given = self._messages.command(message, now)
        sample = self._bridge.calibrated(given)
        # Only then is the angle that was checked the one that was sent, whatever the guard did.
        steers = self._guarded is not None and self._guarded.remapped
        usable = self._bridge.commands_usable or not steers
        if self._guarded is not None:
            self._guarded.pass_on(message, sample.steering_angle, now, usable=usable)
        if not steers:
            self._bridge.command(given, now)
        if usable:
            self._publish_command(inputs.command_fields(sample))

    def _rewritten(self, command: Any, angle: float) -> Any:
        return self._messages.with_steering(command, self._bridge.uncalibrated(angle))

    def _on_guarded(self, angle: float, now: int) -> None:
        """Give the bridge the guarded angle if the wheels follow it, or it reads as a gust."""
        if self._guarded is not None and self._guarded.remapped:
            self._bridge.command(CommandSample(now, self._bridge.uncalibrated(angle)), now)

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
            self._guarded.configure(model, settings)

    def _review(self) -> None:
        for source in self._inputs.values():
            source.review()
        now, route = self._now(), self._bridge.route
        if route.frame is None:
            return
        if (path := None if route.why_no_path(now) else route.path) is not self._shown:
            self._shown = path
            header = {"stamp": route.stamp if route.rides_along else now, "frame_id": route.frame}
            self._drawing.run(partial(_drawn, path, header), self._display.publish)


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


def _drawn(path: ReferencePath | None, header: dict[str, Any]) -> Any:
    poses = [{"header": header, "pose": pose} for pose in _poses(path)] if path else []
    return to_message(Path, {"header": header, "poses": poses})


def _poses(path: ReferencePath) -> list[dict[str, Any]]:
    """Return poses about a smoothing length apart, or further on a long path."""
    count = min(math.ceil(path.length / path.smoothing) + 1, len(path.nodes), _MOST_POSES)
    kept = np.linspace(0, len(path.nodes) - 1, count).round().astype(int)
    return [
        {"position": {"x": at.real, "y": at.imag}, "orientation": {"z": half.imag, "w": half.real}}
        for at, half in zip(path.nodes[kept], np.sqrt(path.tangents[kept]), strict=True)
    ]
