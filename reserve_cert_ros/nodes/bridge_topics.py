"""The bridge node's side of a stack's topics, whose types and QoS are not ours to choose."""

import gc
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.exceptions import InvalidHandle, InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from reserve_cert_ros.bridge.relay import Relay
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.speed_limit import AutowareLimit, Nav2Limit, SteppedLimit
from reserve_cert_ros.display.diagnostics import REPORT_PERIOD, DiagnosticLevel
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.ros.messages import (
    INPUT_QOS,
    LATCHED_QOS,
    OUTPUT_QOS,
    Mailbox,
    message_class,
    subscribe,
    to_message,
)
from reserve_cert_ros.nodes.ros.session import steady_timer
from reserve_cert_ros.text import printable

_MANY_OBJECTS = 300_000  # bytes; some 4,000 stamped poses
_LOG_PERIOD = 30.0  # s, at least, before a concern that comes back is logged again
_LIMIT_LIFE = 1.0  # s for which a speed limit outlasts its last message
_FAREWELL = 1.0  # s that a stopping node waits until the stack has its last message

LARGE_SIGNALS = ("path", "edges", "map")

_GUARDED_TOPIC = "~/output/command"
_TF_DEPTH = 100  # many publishers share each of these topics
_PROFILES = {
    "tf": QoSProfile(depth=_TF_DEPTH, reliability=INPUT_QOS.reliability),
    "tf_static": QoSProfile(depth=_TF_DEPTH, durability=LATCHED_QOS.durability),
}


class StackInput:
    """One of the stack's `SIGNALS`. The `LARGE_SIGNALS` come raw."""

    def __init__(
        self,
        node: Any,
        settings: BridgeSettings,
        signal: str,
        callback: Callable[[Any], None],
        mailbox: Mailbox | None = None,
    ) -> None:
        """Subscribe, or raise an `InputError` that names the parameter at fault.

        With a `mailbox`, messages cost nothing until that delivers them.
        """
        self._mailbox = mailbox
        self._node, self._signal, self._callback = node, signal, callback
        self._name, kind = settings.source(signal)
        self._setting = setting = signal.removesuffix("_static")
        try:
            self.kind = message_class(kind)
        except InputError as error:
            raise InputError(
                f"{setting}_type: {error}; source the workspace that has it, "
                f"or set {setting}_topic to ''"
            ) from None
        self._subscriptions: list[Any] = []  # the newest last
        self._heard = False  # whether the newest subscription has had a message
        latched = {
            "path": settings.path_transient_local,
            "mode": not settings.mode_timeout,
            "map": True,
        }.get(signal, False)
        self._may_come_once = latched or signal in LARGE_SIGNALS
        try:
            self._subscribe(LATCHED_QOS if latched else _PROFILES.get(signal, INPUT_QOS))
        except (InvalidTopicNameException, ValueError):
            raise InputError(f"{setting}_topic: '{self._name}' is not a topic name") from None
        self.topic: str = self._subscriptions[0].topic_name
        self._reported: set[str] = set()

    def review(self) -> None:
        """Warn of a publisher of the wrong type, and match the QoS of the publishers.

        That is done for what may be sent only once, which best effort could miss for good.
        """
        ours = f"{self.kind.__module__.partition('.')[0]}/msg/{self.kind.__name__}"
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        for other in {p.topic_type for p in publishers} - {ours} - self._reported:
            self._reported.add(other)
            self._node.get_logger().warning(
                f"{self.topic} carries {other}, but the {self._signal} is read as {ours}"
                + (f"; see {self._setting}_type" if self._signal not in ("imu", "map") else "")
            )
        offers = [p.qos_profile for p in publishers if p.topic_type == ours]
        if self._may_come_once and offers and (best := _best(offers)) is not self._profile:
            self._subscribe(best)
        while self._heard and len(self._subscriptions) > 1:  # until then, an older one may hear
            self._node.destroy_subscription(self._subscriptions.pop(0))

    def _subscribe(self, profile: Any) -> None:
        self._profile, self._heard = profile, False
        take = partial(self._take, profile)
        raw = self._signal in LARGE_SIGNALS
        self._subscriptions.append(
            self._mailbox.subscribe(self.kind, self._name, lambda got: take(got.message), profile)
            if self._mailbox
            else self._node.create_subscription(self.kind, self._name, take, profile, raw=raw)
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


class Background:
    """Does jobs in another thread and in order, so that odometry and commands need not wait.

    Of the jobs that wait, only the last is done.
    """

    def __init__(self, node: Any) -> None:
        """Results are taken by the node's executor."""
        self._finished = node.create_guard_condition(self._collect)
        self._thread = ThreadPoolExecutor(1)
        self._running: tuple[Future[Any], Callable[[Any], None]] | None = None
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None

    def run(self, work: Callable[[], Any], take: Callable[[Any], None]) -> None:
        """Call `work` in the other thread, and later `take` with its result in this one."""
        if self._running:
            self._waiting = work, take
        else:
            self._running = self._thread.submit(work), take
            self._running[0].add_done_callback(self._wake)

    def _wake(self, _: object) -> None:
        with suppress(InvalidHandle):  # the node has ended meanwhile
            self._finished.trigger()

    def _collect(self) -> None:
        assert self._running is not None
        future, take = self._running
        take(future.result())
        waiting, self._running, self._waiting = self._waiting, None, None
        if waiting:
            self.run(*waiting)


@contextmanager
def unpacked(data: bytes, kind: Any) -> Iterator[Any]:
    """Yield a serialised message, and never keep the other threads waiting for long.

    100,000 poses are 600,000 objects. Python stops every thread while it searches them for garbage,
    or frees them in one go.
    """
    pauses = len(data) > _MANY_OBJECTS and gc.isenabled()
    if pauses:
        gc.disable()
    try:
        yield (message := deserialize_message(data, kind))
        for name in message.get_fields_and_field_types():
            while isinstance(items := getattr(message, name), list) and items:
                items.pop()
    finally:
        if pauses:
            gc.enable()


class ConcernReport:
    """Puts the bridge's concerns in the log as they arise, and in /diagnostics while they last."""

    def __init__(self, node: Any) -> None:
        """Publish once a period."""
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", OUTPUT_QOS)
        self._concerns: dict[str, str] = {}  # since the last report
        self._logged: dict[str, float] = {}
        self._refused = False
        steady_timer(node, REPORT_PERIOD, self._publish)

    def add(self, concerns: dict[str, str], *, refused: bool) -> None:
        """Take a state's concerns, and whether it is of no use."""
        self._refused |= refused and bool(concerns)
        for kind, text in concerns.items():
            if kind not in self._concerns and monotonic() >= self._logged.get(kind, 0.0):
                self._logged[kind] = monotonic() + _LOG_PERIOD
                self._node.get_logger().warning(printable(text))
            self._concerns[kind] = text

    def _publish(self) -> None:
        name = self._node.get_fully_qualified_name()
        level = DiagnosticLevel.ERROR if self._refused else DiagnosticLevel.WARN
        status = {
            "level": level if self._concerns else DiagnosticLevel.OK,
            "name": f"{name.lstrip('/')}: inputs",
            "hardware_id": name,
            "message": printable(" | ".join(self._concerns.values())) or "nothing found",
        }
        header = {"stamp": self._node.get_clock().now().nanoseconds}
        self._publisher.publish(to_message(DiagnosticArray, {"header": header, "status": [status]}))
        self._concerns, self._refused = {}, False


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
        rewrite: Callable[[Any, float], Any],
        model: Model,
        settings: MonitorSettings,
        on_sent: Callable[[float, int], None],
    ) -> None:
        """`rewrite` gives a command another angle. `on_sent` takes each angle, and the time."""
        if (topic := node.resolve_topic_name(_GUARDED_TOPIC)) == source.topic:
            raise InputError(
                f"the guarded command would go to {topic}, where the stack's own is read: a loop, "
                "and two publishers steering. Move the stack's command to another topic, "
                "and name that in command_topic"
            )
        self._node, self._rewrite, self._on_sent = node, rewrite, on_sent
        self.remapped = is_remapped(node)
        # Latched, as Autoware's gate is: a subscriber that asks for that hears nothing else.
        self._publisher = node.create_publisher(source.kind, _GUARDED_TOPIC, LATCHED_QOS)
        self._command: Any = None
        self._asked = 0.0
        self._unguarded = False
        self.capped: Callable[[Any], Any] = lambda command: command  # lowers its speed
        self.configure(model, settings)
        subscribe(node, topics.GUARD, self._on_decision, topics.NODE_NAME)

    def configure(self, model: Model, settings: MonitorSettings) -> None:
        """Start afresh with the certifier's settings."""
        self._relay = Relay(model, settings)

    def pass_on(self, command: Any, angle: float, now: int, *, usable: bool) -> None:
        """Publish the copy of a command that asks for `angle`."""
        self._command, self._asked = command, angle
        self._send(self._relay.command(angle, now, usable=usable), now)
        unguarded = self._relay.in_force(now) is None
        if unguarded and not self._unguarded:
            self._node.get_logger().warning(
                "no fresh decision from the certifier: commands pass unguarded",
                throttle_duration_sec=5.0,
            )
        self._unguarded = unguarded

    def _on_decision(self, message: Any) -> None:
        now = self._node.get_clock().now().nanoseconds
        stamps = inputs.nanoseconds(message.header.stamp), inputs.nanoseconds(message.state_stamp)
        if (angle := self._relay.decide(inputs.read_decision(message), *stamps, now)) is not None:
            self._send(angle, now)

    def _send(self, angle: float, now: int) -> None:
        command = self._command if angle == self._asked else self._rewrite(self._command, angle)
        self._publisher.publish(self.capped(command))
        self._on_sent(angle, now)


class StackSpeedLimit:
    """Follows the certifier's safe speed, and tells Autoware or Nav2 of it."""

    def __init__(self, node: Any, settings: BridgeSettings) -> None:
        """Raise an `InputError` if the stack's message type or topic is unusable."""
        self._node, self._steps = node, SteppedLimit()
        self._limit, self._braking, self._heard = math.inf, 0.0, -math.inf
        self._publishers: list[Any] = []
        adapters = {"autoware": AutowareLimit(), "nav2": Nav2Limit()}
        self.adapter: Any = adapters.get(settings.limit_speed)
        self._listeners: list[int] = []
        if self.adapter:
            self._advertise(settings)
            steady_timer(node, _LIMIT_LIFE / 4, self._review)
        subscribe(node, topics.SPEED_LIMIT, self._on_limit, topics.NODE_NAME)

    @property
    def limit(self) -> float:
        """The limit in force, in m/s; infinite if there is none."""
        return self._limit if monotonic() - self._heard <= _LIMIT_LIFE else math.inf

    def clear(self) -> None:
        """Withdraw the limit for good, and wait until the stack has heard."""
        self._steps, self._limit = SteppedLimit(), math.inf
        self._send()
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=_FAREWELL))

    def _advertise(self, settings: BridgeSettings) -> None:
        adapter, node = self.adapter, self._node
        topic = settings.speed_limit_topic or adapter.TOPIC
        kind = settings.speed_limit_type or adapter.TYPE
        try:
            if isinstance(adapter, Nav2Limit):
                self._publishers = [node.create_publisher(message_class(kind), topic, OUTPUT_QOS)]
                node.create_subscription(message_class(kind), topic, self._on_nav2, OUTPUT_QOS)
                return
            name, ending = adapter.CLEARING
            beside = "".join(topic.rpartition("/")[:2]) + name
            self._publishers = [
                node.create_publisher(message_class(kind), topic, LATCHED_QOS),
                node.create_publisher(message_class(kind + ending), beside, LATCHED_QOS),
            ]
        except InputError as error:
            raise InputError(
                f"speed_limit_type: {error}; source the workspace that has it"
            ) from None
        except (InvalidTopicNameException, ValueError):
            raise InputError(f"speed_limit_topic: '{topic}' is not a topic name") from None

    def _review(self) -> None:
        """Let a limit lapse. A new listener has missed it, or heard both topics in any order."""
        listeners = [publisher.get_subscription_count() for publisher in self._publishers]
        if listeners != self._listeners:
            self._listeners = listeners
            self.adapter.repeat()
        self._send()

    def _on_nav2(self, message: Any) -> None:
        frame = message.header.frame_id
        self.adapter.hear(frame, percentage=message.percentage, value=message.speed_limit)
        self._send()

    def _on_limit(self, message: Any) -> None:
        # A command stays capped at the top speed: from a higher one, a bend's limit comes too late.
        if message.status == message.TOP_SPEED and self.adapter:
            self._limit = math.inf
        elif 0 < message.speed_limit < math.inf:
            self._limit, self._braking = message.speed_limit, message.braking
            self._heard = monotonic()
        self._send()

    def _send(self) -> None:
        if self.adapter:
            limit = self._steps.follow(self.limit, monotonic())
            now = self._node.get_clock().now().nanoseconds
            for clears, fields in self.adapter.messages(limit, self._braking, now):
                publisher = self._publishers[clears]
                publisher.publish(to_message(publisher.msg_type, fields))
