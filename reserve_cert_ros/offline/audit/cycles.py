"""One certifier's recorded messages, joined into cycles whatever order they were recorded in."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.io.bags import Bag
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import header_of, nanoseconds
from reserve_cert_ros.monitor.messages.topics import Topic
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.offline.logs.certifier_bag import RecordedNames

SOLVED = (ReserveStatus.CERTIFIED, ReserveStatus.INFEASIBLE, ReserveStatus.UNKNOWN)
CLAIMS = (topics.RESERVE, topics.DEPLETION, topics.REPAIR, topics.GUARD)

_WINDOW = 5_000_000_000  # ns of recording within which the messages of one cycle lie
_INPUTS = (*topics.STATES, topics.DISTURBANCE)


@dataclass
class RecordedCycle:
    """The outputs that make a claim, as plain objects with their stamps in nanoseconds."""

    recorded: int
    time: int
    state_stamp: int
    claims: dict[Topic, Any] = field(default_factory=dict)
    refusal: Any = None  # a Reserve of this cycle that has no certificate
    outlook: Any = None  # of a vehicle's certificate: the rest of its LP
    conditions: Any = None  # likewise, from format 3 on
    speed_limit: Any = None  # it may be of a cycle with no certificate
    states: list[Any] = field(default_factory=list)  # the recorded inputs with the stamps it names
    estimates: list[Any] = field(default_factory=list)


class _RecentInputs:
    """The recent messages of one input topic, by stamp."""

    def __init__(self) -> None:
        self._by_stamp: dict[int, deque[Any]] = {}
        self._arrivals: deque[tuple[int, int]] = deque()

    def add(self, recorded: int, message: Any) -> None:
        stamp = nanoseconds(header_of(message).stamp)
        self._by_stamp.setdefault(stamp, deque()).append(message)
        self._arrivals.append((recorded, stamp))
        while self._arrivals[0][0] < recorded - 3 * _WINDOW:
            _, old = self._arrivals.popleft()
            self._by_stamp[old].popleft()
            if not self._by_stamp[old]:
                del self._by_stamp[old]

    def at(self, stamp: int) -> list[Any]:
        return [_plain(message) for message in self._by_stamp.get(stamp, ())]


def read_cycles(bag: Bag, topic_names: RecordedNames) -> Iterator[RecordedCycle]:
    """Yield the cycles in the order in which they were recorded."""
    names = {
        topic_names[topic]: topic
        for topic in (*_INPUTS, *CLAIMS, topics.OUTLOOK, topics.CONDITIONS, topics.SPEED_LIMIT)
        if topic in topic_names
    }
    inputs = {topic: _RecentInputs() for topic in _INPUTS}
    waiting: deque[RecordedCycle] = deque()
    by_stamps: dict[tuple[int, int], list[RecordedCycle]] = {}

    def finish(cycle: RecordedCycle) -> RecordedCycle:
        key = cycle.time, cycle.state_stamp
        del by_stamps[key][0]
        if not by_stamps[key]:
            del by_stamps[key]
        cycle.states = [m for topic in topics.STATES for m in inputs[topic].at(cycle.state_stamp)]
        cycle.outlook = cycle.claims.pop(topics.OUTLOOK, None)
        cycle.conditions = cycle.claims.pop(topics.CONDITIONS, None)
        cycle.speed_limit = cycle.claims.pop(topics.SPEED_LIMIT, None)
        if envelope := cycle.claims.get(topics.DEPLETION):
            cycle.estimates = inputs[topics.DISTURBANCE].at(envelope.disturbance_stamp)
        return cycle

    for name, recorded, message in bag.messages(names):
        while waiting and waiting[0].recorded < recorded - _WINDOW:
            yield finish(waiting.popleft())
        topic = names[name]
        if topic in inputs:
            inputs[topic].add(recorded, message)
            continue
        claims = _claims(topic, message)
        if not claims and topic is not topics.RESERVE:
            continue
        # With a paused or a looped clock, several cycles have the same two stamps.
        key = nanoseconds(message.header.stamp), nanoseconds(message.state_stamp)
        alike = by_stamps.setdefault(key, [])
        free = (c for c in alike if (topic not in c.claims if claims else c.refusal is None))
        if (cycle := next(free, None)) is None:
            alike.append(cycle := RecordedCycle(recorded, *key))
            waiting.append(cycle)
        if claims:
            cycle.claims[topic] = _plain(message)
        else:
            cycle.refusal = _plain(message)
    yield from map(finish, waiting)


def _claims(topic: Topic, message: Any) -> bool:
    if topic is topics.RESERVE:
        return message.status in SOLVED
    if topic is topics.OUTLOOK:
        return len(message.speeds) > 0
    if topic is topics.CONDITIONS:
        return True
    if topic is topics.SPEED_LIMIT:
        return bool(message.status != message.NONE or message.speed_limit)
    if topic is topics.GUARD:
        return bool(message.status != GuardStatus.FALLBACK or message.has_interval)
    return bool(message.status != message.UNAVAILABLE)


def _plain(message: Any) -> Any:
    """Copy the fields out of a class that was generated at run time, and so cannot be pickled."""
    given = vars(message) | (vars(message.state) if hasattr(message, "planned_speed") else {})
    fields = {name: value for name, value in given.items() if name != "header"}
    stamps = {name: nanoseconds(value) for name, value in fields.items() if name.endswith("_stamp")}
    return SimpleNamespace(stamp=nanoseconds(header_of(message).stamp), **fields | stamps)
