"""A bag of the certifier's own topics as a drive: one row a recorded state."""

from collections import deque
from collections.abc import Iterator

from reserve_cert_ros.logs.bags import Bag, Message
from reserve_cert_ros.logs.certifiers import Wiring, find_certifiers
from reserve_cert_ros.logs.replay.drive import Drive, Row
from reserve_cert_ros.logs.replay.options import Options, Setup
from reserve_cert_ros.monitor.messages import inputs
from reserve_cert_ros.monitor.messages.topics import COMMAND, DISTURBANCE, SETTINGS, STATE
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample

_LAG = 250_000_000  # ns by which an estimate may be recorded after its state
_MOST_ESTIMATES = 64  # that are handed over with one state


def own_drive(bag: Bag, options: Options) -> Drive:
    """Open the inputs of one certifier. Its first settings hold from the start of the bag."""
    wiring = _wiring(bag, options.node)
    first = next(bag.messages([wiring[SETTINGS]])) if SETTINGS in wiring else None
    setup = _setup(bag, first, options)
    rows = _rows(bag, wiring, setup, options)
    return Drive("recorded states", setup, rows, bag.topics[wiring[STATE]].count)


def _wiring(bag: Bag, node: str | None) -> Wiring:
    found = {name: w for name, w in find_certifiers(bag, SETTINGS).items() if STATE in w}
    claimed = {wiring[STATE] for wiring in found.values()}
    found |= {n: w for n, w in find_certifiers(bag, STATE).items() if w[STATE] not in claimed}
    chosen = [w for name, w in found.items() if node is None or name.strip("/") == node.strip("/")]
    if len(chosen) != 1:
        problem = "several certifiers" if node is None else f"no certifier {node}"
        raise bag.missing(f"{problem}; choose with --node among {', '.join(map(repr, found))}")
    return chosen[0]


def _setup(bag: Bag, message: Message | None, options: Options) -> Setup:
    recorded = Setup(*inputs.read_settings(message.value, str(bag.path))) if message else None
    return options.setup(bag.path, recorded)


def _rows(bag: Bag, wiring: Wiring, setup: Setup, options: Options) -> Iterator[Row]:
    topics = {wiring[t]: t for t in (STATE, DISTURBANCE, COMMAND, SETTINGS) if t in wiring}
    estimates: deque[DisturbanceSample] = deque(maxlen=_MOST_ESTIMATES)
    command: CommandSample | None = None
    changed: Setup | None = None
    for message in _estimates_first(bag.messages(topics), wiring):
        topic = topics[message.topic]
        if topic is STATE:
            state = inputs.state_sample(message.value, setup.model)
            state.stamp = state.stamp or message.stamp
            yield Row(state, tuple(estimates), command, changed)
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


def _estimates_first(messages: Iterator[Message], wiring: Wiring) -> Iterator[Message]:
    """Move an estimate ahead of the state with its stamp: a recorder orders topics by chance."""
    held: deque[Message] = deque()
    state_topic, estimate_topic = wiring[STATE], wiring.get(DISTURBANCE)
    for message in messages:
        while held and held[0].stamp < message.stamp - _LAG:
            yield held.popleft()
        place = len(held)
        if message.topic == estimate_topic and (stamp := _stamp(message)):
            for behind, earlier in enumerate(reversed(held), start=1):
                if earlier.topic == state_topic and (other := _stamp(earlier)) <= stamp:
                    place -= behind if other == stamp else 0
                    break
        held.insert(place, message)
    yield from held


def _stamp(message: Message) -> int:
    return inputs.nanoseconds(message.value.header.stamp)
