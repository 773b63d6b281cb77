"""A bag of the certifier's own inputs as a drive: one cycle for each recorded state."""

from collections import deque
from collections.abc import Iterator

from reserve_cert_ros.io.bags import Bag, Message
from reserve_cert_ros.monitor.messages import inputs
from reserve_cert_ros.monitor.messages.topics import COMMAND, DISTURBANCE, SETTINGS, STATES
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample
from reserve_cert_ros.offline.certifiers import RecordedNames, certifiers_with_states, state_names
from reserve_cert_ros.offline.replay.drive import CycleInput, Drive
from reserve_cert_ros.offline.replay.options import MonitorSetup, ReplayOptions

_LAG = 250_000_000  # ns by which an estimate may be recorded after its state
_MOST_ESTIMATES = 64  # that are handed over with one state


def recorded_drive(bag: Bag, options: ReplayOptions) -> Drive:
    """Open the inputs of one certifier. Its first settings hold from the start of the bag."""
    topic_names = _recorded_names(bag, options.node)
    first = next(bag.messages([topic_names[SETTINGS]])) if SETTINGS in topic_names else None
    setup = _setup(bag, first, options)
    rows = _recorded_inputs(bag, topic_names, setup, options)
    length = sum(bag.topics[name].count for name in state_names(topic_names))
    return Drive("recorded states", setup, rows, length)


def _recorded_names(bag: Bag, node: str | None) -> RecordedNames:
    found = certifiers_with_states(bag)
    chosen = [w for name, w in found.items() if node is None or name.strip("/") == node.strip("/")]
    if len(chosen) != 1:
        problem = "several certifiers" if node is None else f"no certifier {node}"
        raise bag.missing(f"{problem}; choose with --node among {', '.join(map(repr, found))}")
    return chosen[0]


def _setup(bag: Bag, message: Message | None, options: ReplayOptions) -> MonitorSetup:
    recorded = (
        MonitorSetup(*inputs.read_settings(message.value, str(bag.path))) if message else None
    )
    return options.setup(bag.path, recorded)


def _recorded_inputs(
    bag: Bag, topic_names: RecordedNames, setup: MonitorSetup, options: ReplayOptions
) -> Iterator[CycleInput]:
    topics = {
        topic_names[t]: t for t in (*STATES, DISTURBANCE, COMMAND, SETTINGS) if t in topic_names
    }
    estimates: deque[DisturbanceSample] = deque(maxlen=_MOST_ESTIMATES)
    command: CommandSample | None = None
    changed: MonitorSetup | None = None
    for message in _estimates_first(bag.messages(topics), topic_names):
        topic = topics[message.topic]
        if topic in STATES:
            state = inputs.state_sample(message.value, setup.model)
            state.stamp = state.stamp or message.stamp
            yield CycleInput(state, tuple(estimates), command, changed)
            estimates.clear()
            command = changed = None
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
        while held and held[0].stamp < message.stamp - _LAG:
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
