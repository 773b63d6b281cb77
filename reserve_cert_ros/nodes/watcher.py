"""The panel's link to ROS: it finds the certifiers, and feeds one's topics to a `History`."""

import itertools
import os
from contextlib import suppress
from pathlib import PurePosixPath
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import NameValidationException
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.validate_full_topic_name import validate_full_topic_name

from reserve_cert_ros.display.history import History
from reserve_cert_ros.display.readings import SEARCHING, Readings, read
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS, Mailbox, message_class

_SEARCH_PERIOD = 1.0  # s
_serials = itertools.count(1)


class Watcher:
    """Its node is never spun. Messages wait for `read`, so all runs in the window's thread."""

    def __init__(self, certifier: str = "", context: Any = None) -> None:
        """With no name, watch the first certifier that is found."""
        self._node = Node(
            f"reserve_panel_{os.getpid()}_{next(_serials)}",
            context=context,
            use_global_arguments=False,  # they are rqt's
            start_parameter_services=False,
        )
        self._mailbox = Mailbox(self._node)
        self._mailbox.watch(DiagnosticArray, "/diagnostics", self._on_diagnostics)
        self._subscriptions: dict[tuple[str, str], Any] = {}  # by topic and type
        self._history: History | None = None
        self._sources: set[str] = set()  # the nodes that publish the certifier's states
        self._running: list[str] = []
        self._next_search = 0.0
        if certifier:
            self.choose(certifier)

    @property
    def certifier(self) -> str:
        """The full name of the one that is watched. Only `choose` replaces it."""
        return self._history.certifier if self._history else ""

    @property
    def certifiers(self) -> list[str]:
        """Those that are running, and the one that is watched."""
        return sorted({*self._running, self.certifier} - {""})

    @property
    def ok(self) -> bool:
        """Whether ROS is still up; in rqt, Ctrl-C shuts it down."""
        return bool(self._node.context.ok())

    def choose(self, name: str) -> None:
        """Watch another certifier."""
        certifier = f"/{name.strip('/')}"
        try:
            validate_full_topic_name(topics.RESERVE.under(certifier))
        except NameValidationException:
            raise InputError(f"expected a certifier node's name, found {name!r}") from None
        if certifier == self.certifier:
            return
        while self._subscriptions:
            self._mailbox.unsubscribe(self._subscriptions.popitem()[1])
        self._history = history = History(certifier)
        self._sources, self._next_search = set(), 0.0
        for topic, take in (
            (topics.SETTINGS, lambda message, _: history.feed.settings(message)),
            (topics.OUTLOOK, history.outlook),
            (topics.RESERVE, history.reserve),
            (topics.DEPLETION, history.depletion),
            (topics.GUARD, history.guard),
            (topics.SPEED_LIMIT, history.speed_limit),
        ):
            self._listen(topic, topic.under(certifier), take)

    def read(self) -> Readings:
        """Take what has come, and return what is to be shown."""
        if monotonic() >= self._next_search:
            self._search()
            self._next_search = monotonic() + _SEARCH_PERIOD
        now = monotonic()  # first: in a busy rqt, the time spent reading would count as silence
        self._mailbox.deliver()
        return read(self._history, now) if self._history else SEARCHING

    def close(self) -> None:
        """Destroy the node."""
        self._node.destroy_node()

    def _listen(self, topic: topics.Topic, name: str, take: Any) -> None:
        if (name, topic.type) not in self._subscriptions:
            profile = [LATCHED_QOS] if topic.latched else []
            subscription = self._mailbox.watch(message_class(topic.type), name, take, *profile)
            self._subscriptions[name, topic.type] = subscription

    def _search(self) -> None:
        ending = topics.RESERVE.under("")
        self._running = sorted(
            name.removesuffix(ending)
            for name, types in self._node.get_topic_names_and_types()
            if name.endswith(ending) and topics.RESERVE.type in types
            if name != ending and self._node.count_publishers(name)
        )
        if self._running and not self._history:
            self.choose(self._running[0])
        if self._history:
            self._follow_states(self._history)

    def _follow_states(self, history: History) -> None:
        """Listen where the certifier does, which may be remapped. A bag has no such node."""
        node = PurePosixPath(history.certifier)
        inputs = []
        with suppress(NodeNameNonExistentError):
            inputs = self._node.get_subscriber_names_and_types_by_node(node.name, str(node.parent))
        for topic in topics.STATES:
            names = (name for name, types in inputs if topic.type in types)
            name = next(names, topic.under(history.certifier))
            self._listen(topic, name, history.feed.state)
            for source in self._node.get_publishers_info_by_topic(name):
                self._sources.add(str(PurePosixPath(source.node_namespace, source.node_name)))

    def _on_diagnostics(self, message: Any, now: float) -> None:
        if self._history:
            self._history.diagnostics(message, now, self._sources)
