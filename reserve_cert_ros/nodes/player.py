"""Publishing a log's inputs to a certifier, with `/clock`.

A certifier on simulated time gets the log's own stamps. Any other would refuse those as being on
another clock, so it gets stamps moved to the present. Faster than real time, a certifier with
`trigger: state` sets the pace where it cannot keep up, so that no state is dropped.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.nodes import recorder
from reserve_cert_ros.nodes.ros.messages import OUTPUT_QOS, message_class, subscribe, to_message
from reserve_cert_ros.nodes.ros.session import RosSession, is_recording
from reserve_cert_ros.offline.playlist import PlaylistEntry

_RECORDERS = (recorder.NODE_NAME, "rosbag2_recorder")  # they subscribe to whatever is published
_LEAD_IN = 0.5  # s for the subscriber to find our publishers, once we have found it
_SETTINGS_WAIT = 3.0  # s
_RECORDER_WAIT = 30.0  # s
_DISCOVERY = 1.0  # s for a recorder on another computer to appear
_RESENT = QoSProfile(depth=1000)  # reliable: a subscriber that was held up gets this many again
_RECEIPT_WAIT = 10.0  # s
_CLOCK_PERIOD = 0.02  # s at most between two messages on /clock
_LONGEST_GAP = 2.0  # s; a longer silence in the log is cut short
_CATCH_UP = 0.02  # s; after a longer hold-up, play on from there rather than in a burst
_REMEMBERED = 16  # stamps
_UNANSWERED = 3  # states that may be on their way to a certifier that answers each
_ANSWER_WAIT = 2.0  # s


class Player(Node):  # type: ignore[misc]
    """Plays to the certifier with the full name `node`, or to whoever subscribes in its place."""

    def __init__(self, ros: RosSession, node: str, rate: float) -> None:
        """`rate` is the log's seconds per second."""
        super().__init__("reserve_cert_player", start_parameter_services=False)
        self._ros, self._node, self._rate = ros, node, rate
        self._inputs = {
            topic: self.create_publisher(message_class(topic.type), topic.under(node), _RESENT)
            for topic in topics.INPUTS
        }
        self._clock_publisher = self.create_publisher(Clock, "/clock", OUTPUT_QOS)
        self._settings: list[Any] = []
        subscribe(self, topics.SETTINGS, self._settings.append, node)
        self._moved: dict[int, int] = {}
        self._paced = False
        self._unanswered = 0
        self.keeps_stamps = False
        self.model: Model | None = None  # the certifier's, once it has published one
        self.states = 0  # published so far
        ros.add(self)

    def connect(self) -> bool:
        """Wait for a subscriber, and learn which clock it is on. Return False if interrupted."""
        state_topic, discovered = topics.STATE.under(self._node), time.monotonic() + _DISCOVERY
        self._ros.spin(lambda: time.monotonic() > discovered and self._subscribers(state_topic))
        self._wait_for(lambda: self._settings, _SETTINGS_WAIT)
        if not self._wait_for(self._recorders_listen, _RECORDER_WAIT):
            self.get_logger().warning("a running recorder does not listen, and will miss inputs")
        listeners = self._subscribers(state_topic)
        if self._node in listeners:
            listeners = {self._node}
        self.keeps_stamps = bool(listeners & self._subscribers("/clock"))
        if self._settings:
            self.model, settings = inputs.read_settings(self._settings[-1], self._node)
            self._paced = self._rate > 1 and settings.trigger == "state"
        if self._paced:
            subscribe(self, topics.RESERVE, self._on_answer, self._node)
        return not self._ros.interrupted

    def play(self, entries: Iterable[PlaylistEntry]) -> None:
        """Publish each entry when it is due."""
        due, last = 0.0, None
        for entry in entries:
            if last is None:
                due = time.monotonic() + _LEAD_IN
                self._wait(due, entry.time, entry.time)
            elif entry.time != last:
                gap = min(max(entry.time - last, 0) / SECOND / self._rate, self._longest_gap)
                due = max(due + gap, time.monotonic() - _CATCH_UP)
                self._wait(due, last, entry.time)
            if self._ros.interrupted:
                return
            last = entry.time
            self._inputs[entry.topic].publish(entry.data if self.keeps_stamps else self._now(entry))
            if entry.topic in topics.STATES:
                self.states += 1
                self._keep_pace()
        if last is not None:  # a timer on simulated time needs one more tick for the last state
            end = last + round(_LEAD_IN * self._rate * SECOND)
            self._wait(time.monotonic() + _LEAD_IN, last, end)
        if not self._wait_for(self._received, _RECEIPT_WAIT):
            self.get_logger().warning("a subscriber has not confirmed the last inputs")

    def _wait_for(self, condition: Callable[[], object], patience: float) -> bool:
        """Spin until the condition holds or a signal comes; return False if time runs out first."""
        deadline = time.monotonic() + patience
        self._ros.spin(lambda: condition() or time.monotonic() > deadline)
        return self._ros.interrupted or bool(condition())

    def _received(self) -> bool:
        """Whether every reliable subscriber has all that was sent; it is gone once we end."""
        wait = Duration(nanoseconds=round(_CLOCK_PERIOD * SECOND))
        return all(publisher.wait_for_all_acked(wait) for publisher in self._inputs.values())

    def _recorders_listen(self) -> bool:
        """Whether each running `record` has found our topics; it misses what is sent before."""
        running = max(self.get_node_names().count(recorder.NODE_NAME), is_recording())
        subscriptions = (
            self.get_subscriptions_info_by_topic(topic.under(self._node)) for topic in topics.INPUTS
        )
        return all(
            sum(info.node_name == recorder.NODE_NAME for info in infos) >= running
            for infos in subscriptions
        )

    def _on_answer(self, message: Any) -> None:
        if inputs.nanoseconds(message.state_stamp):
            self._unanswered = max(self._unanswered - 1, 0)

    def _keep_pace(self) -> None:
        if not self._paced:
            return
        self._unanswered += 1
        if not self._wait_for(lambda: self._unanswered < _UNANSWERED, _ANSWER_WAIT):
            # They were lost, or the certifier has gone.
            self._unanswered = 0
            self._paced = bool(self.count_publishers(topics.RESERVE.under(self._node)))

    @property
    def _longest_gap(self) -> float:
        return _LONGEST_GAP / min(self._rate, 1.0)

    def _subscribers(self, topic: str) -> set[str]:
        return {
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self.get_subscriptions_info_by_topic(topic)
            # Discovery finds a subscription a moment before the name of its node.
            if info.node_name not in (*_RECORDERS, "_NODE_NAME_UNKNOWN_")
        }

    def _wait(self, due: float, start: int, end: int) -> None:
        """Sleep until `due`, while the log's clock runs from `start` to `end`."""
        began = time.monotonic()
        while (left := due - time.monotonic()) > _CLOCK_PERIOD and not self._ros.interrupted:
            time.sleep(_CLOCK_PERIOD)
            passed = round((time.monotonic() - began) * self._rate * SECOND)
            self._tell_time(min(start + passed, end))
        if not self._ros.interrupted:
            time.sleep(max(left, 0.0))
            self._tell_time(end)

    def _tell_time(self, log_time: int) -> None:
        clock = log_time if self.keeps_stamps else time.time_ns()
        self._clock_publisher.publish(to_message(Clock, {"clock": clock}))

    def _now(self, entry: PlaylistEntry) -> bytes:
        """Move a stamp to the present, keeping its age. Equal stamps stay equal, and 0 stays 0."""
        stamp = entry.stamp
        if stamp and stamp not in self._moved:
            self._moved[stamp] = time.time_ns() - round((entry.time - stamp) / max(self._rate, 1.0))
            if len(self._moved) > _REMEMBERED:
                del self._moved[next(iter(self._moved))]
        return entry.restamped(self._moved.get(stamp, 0))
