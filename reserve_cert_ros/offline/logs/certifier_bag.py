"""A bag of a certifier's own topics as a drive, with one cycle for each recorded state.

The topics are assigned to their certifiers whatever the namespaces and remappings.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import takewhile

from reserve_cert_ros.io.bags import Bag, Message
from reserve_cert_ros.monitor.messages import inputs
from reserve_cert_ros.monitor.messages.topics import (
    COMMAND,
    DISTURBANCE,
    INPUTS,
    OUTPUTS,
    ROAD,
    SETTINGS,
    STATES,
    Topic,
)
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, RoadSample
from reserve_cert_ros.offline.logs.drive import CycleInput, Drive, LogOptions, MonitorSetup

RecordedNames = dict[Topic, str]  # the recorded name of each topic that has messages

_MAX_ESTIMATE_LAG = 250_000_000  # ns by which an estimate may be recorded after its state
_MAX_ESTIMATES = 64  # that are handed over with one state


def find_certifiers(bag: Bag, anchor: Topic) -> dict[str, RecordedNames]:
    """Return a certifier, by node name, for each recorded topic of the anchor's type."""
    nodes = {t.name.removesuffix(f"/{anchor.name}"): t.name for t in bag.of_type(anchor.type)}
    found: dict[str, RecordedNames] = {}
    for node, name in nodes.items():
        guesses = {topic: _recorded(bag, topic, node, nodes) for topic in (*INPUTS, *OUTPUTS)}
        found[node] = {topic: guess for topic, guess in guesses.items() if guess} | {anchor: name}
    return found


def state_names(topic_names: RecordedNames) -> set[str]:
    """Return the recorded names of a certifier's states, of either kind."""
    return {topic_names[topic] for topic in STATES if topic in topic_names}


def certifiers_with_states(bag: Bag) -> dict[str, RecordedNames]:
    """Return each certifier whose states were recorded, once."""
    found: dict[str, RecordedNames] = {}
    for anchor in (SETTINGS, *STATES):
        claimed = {name for names in found.values() for name in state_names(names)}
        found |= {
            name: names
            for name, names in find_certifiers(bag, anchor).items()
            if state_names(names) and not state_names(names) & claimed
        }
    return found


def _recorded(bag: Bag, topic: Topic, node: str, nodes: Iterable[str]) -> str | None:
    """Return the default name, or else the topic of this type that is nearest in namespace."""
    names = [recorded.name for recorded in bag.of_type(topic.type)]
    if topic.under(node) in names:
        return topic.under(node)
    taken = {topic.under(other) for other in nodes}
    shared = {name: _shared_parts(name, node) for name in names if name not in taken}
    nearest = [name for name, parts in shared.items() if parts == max(shared.values())]
    if len(nearest) != 1:
        return None
    best_of_any_node = max(_shared_parts(nearest[0], other) for other in nodes)
    return nearest[0] if shared[nearest[0]] == best_of_any_node else None


def _shared_parts(first: str, second: str) -> int:
    pairs = zip(first.split("/"), second.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def recorded_drive(bag: Bag, options: LogOptions) -> Drive:
    """Open the inputs of one certifier. Its first settings hold from the start of the bag."""
    topic_names = _recorded_names(bag, options.node)
    first = next(bag.messages([topic_names[SETTINGS]])) if SETTINGS in topic_names else None
    setup = _setup(bag, first, options)
    rows = _recorded_inputs(bag, topic_names, setup, options)
    length = sum(bag.topics[name].count for name in state_names(topic_names))
    return Drive("recorded states", setup, rows, length)


def _recorded_names(bag: Bag, node: str | None) -> RecordedNames:
    found = certifiers_with_states(bag)
    chosen = [found[name] for name in found if node is None or name.strip("/") == node.strip("/")]
    if len(chosen) != 1:
        problem = "several certifiers" if node is None else f"no certifier {node}"
        raise bag.missing(f"{problem}; choose with --node among {', '.join(map(repr, found))}")
    return chosen[0]


def _setup(bag: Bag, message: Message | None, options: LogOptions) -> MonitorSetup:
    recorded = (
        MonitorSetup(*inputs.read_settings(message.value, str(bag.path))) if message else None
    )
    return options.setup(bag.path, recorded)


def _recorded_inputs(
    bag: Bag, topic_names: RecordedNames, setup: MonitorSetup, options: LogOptions
) -> Iterator[CycleInput]:
    topics = {topic_names[t]: t for t in (*INPUTS, SETTINGS) if t in topic_names}
    estimates: deque[DisturbanceSample] = deque(maxlen=_MAX_ESTIMATES)
    command: CommandSample | None = None
    road: RoadSample | None = None
    changed: MonitorSetup | None = None
    for message in _estimates_first(bag.messages(topics), topic_names):
        topic = topics[message.topic]
        if topic in STATES:
            state = inputs.state_sample(message.value, setup.model)
            state.stamp, state.road = state.stamp or message.stamp, road
            yield CycleInput(state, tuple(estimates), command, changed)
            estimates.clear()
            command = changed = road = None
        elif topic is ROAD:
            road = inputs.road_sample(message.value)
        elif topic is DISTURBANCE:
            estimates.append(inputs.disturbance_sample(message.value, setup.model))
            estimates[-1].stamp = estimates[-1].stamp or message.stamp
        elif topic is COMMAND:
            command = inputs.command_sample(message.value)
            command.stamp = command.stamp or message.stamp
        else:
            setup = changed = _setup(bag, message, options)


def _estimates_first(messages: Iterator[Message], topic_names: RecordedNames) -> Iterator[Message]:
    """Move an estimate ahead of the state with its stamp, if it was recorded after it."""
    held: deque[Message] = deque()
    state_topics, estimate_topic = state_names(topic_names), topic_names.get(DISTURBANCE)
    for message in messages:
        while held and held[0].stamp < message.stamp - _MAX_ESTIMATE_LAG:
            yield held.popleft()
        place = len(held)
        if message.topic == estimate_topic and (stamp := _stamp(message)):
            for behind, earlier in enumerate(reversed(held), start=1):
                if earlier.topic in state_topics and (other := _stamp(earlier)) <= stamp:
                    place -= behind if other == stamp else 0
                    break
        held.insert(place, message)
    yield from held


def _stamp(message: Message) -> int:
    return inputs.nanoseconds(inputs.header_of(message.value).stamp)
