"""A bag as a drive: one cycle for each recorded state, or for each odometry of a vehicle stack."""

from collections import deque
from collections.abc import Iterator

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE, StackMessages
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Bag, Message
from reserve_cert_ros.monitor.messages import inputs
from reserve_cert_ros.monitor.messages.topics import COMMAND, DISTURBANCE, SETTINGS, STATE
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample
from reserve_cert_ros.offline.certifiers import RecordedNames, find_certifiers
from reserve_cert_ros.offline.replay.drive import CycleInput, Drive, build_bridge
from reserve_cert_ros.offline.replay.from_table import line_reader
from reserve_cert_ros.offline.replay.options import MonitorSetup, ReplayOptions
from reserve_cert_ros.resources import share_dir

_LAG = 250_000_000  # ns by which an estimate may be recorded after its state
_MOST_ESTIMATES = 64  # that are handed over with one state


def recorded_drive(bag: Bag, options: ReplayOptions) -> Drive:
    """Open the inputs of one certifier. Its first settings hold from the start of the bag."""
    topic_names = _recorded_names(bag, options.node)
    first = next(bag.messages([topic_names[SETTINGS]])) if SETTINGS in topic_names else None
    setup = _setup(bag, first, options)
    rows = _recorded_inputs(bag, topic_names, setup, options)
    return Drive("recorded states", setup, rows, bag.topics[topic_names[STATE]].count)


def _recorded_names(bag: Bag, node: str | None) -> RecordedNames:
    found = {name: w for name, w in find_certifiers(bag, SETTINGS).items() if STATE in w}
    claimed = {topic_names[STATE] for topic_names in found.values()}
    found |= {n: w for n, w in find_certifiers(bag, STATE).items() if w[STATE] not in claimed}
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
        topic_names[t]: t for t in (STATE, DISTURBANCE, COMMAND, SETTINGS) if t in topic_names
    }
    estimates: deque[DisturbanceSample] = deque(maxlen=_MOST_ESTIMATES)
    command: CommandSample | None = None
    changed: MonitorSetup | None = None
    for message in _estimates_first(bag.messages(topics), topic_names):
        topic = topics[message.topic]
        if topic is STATE:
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
    state_topic, estimate_topic = topic_names[STATE], topic_names.get(DISTURBANCE)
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


def stack_drive(bag: Bag, options: ReplayOptions) -> Drive:
    """Find the stack's topics, and say in the warnings what had to be guessed."""
    if not bag.of_type(ODOMETRY_TYPE):
        wanted = (
            "--path and --preset" if bag.of_type(STATE.type) else f"no {STATE.type}, and replay"
        )
        raise bag.missing(f"{wanted} would need {ODOMETRY_TYPE}, of which there is none")
    notes: list[str] = []
    preset = load_preset(options.preset) if options.preset else _recognise(bag, notes)
    settings = options.bridge_settings(preset)
    topics = _stack_topics(bag, settings, options, notes)
    setup = options.setup(bag.path)
    messages = StackMessages(settings)
    poses = (messages.odometry(m.value, m.stamp) for m in bag.messages([topics["odometry"]]))
    warnings = [f"{bag.path}: {note}" for note in notes]
    bridge = build_bridge(setup.model, settings, poses, line_reader(options, warnings))
    rows = _bridged_inputs(bag, topics, bridge, messages)
    return Drive("stack bag", setup, rows, bag.topics[topics["odometry"]].count, warnings)


def _recognise(bag: Bag, notes: list[str]) -> BridgeSettings:
    """Return the shipped preset that names the bag's odometry topic in full, else the defaults."""
    recorded = [topic.name for topic in bag.of_type(ODOMETRY_TYPE)]
    for file in sorted((share_dir() / "config" / "stacks").glob("*.yaml")):
        if (preset := load_preset(file)).odometry_topic in recorded:
            notes.append(f"the preset {file.stem} is used, since it names {preset.odometry_topic}")
            return preset
    return BridgeSettings()


def _stack_topics(
    bag: Bag, settings: BridgeSettings, options: ReplayOptions, notes: list[str]
) -> dict[str, str]:
    """Return the recorded topic of each signal that the bag has."""
    topics = {}
    for signal in ("odometry", "steering", "command", *(() if settings.centre_line else ("path",))):
        setting = f"{signal}_topic"
        name, kind = getattr(settings, setting), getattr(settings, f"{signal}_type", ODOMETRY_TYPE)
        typed = [topic.name for topic in bag.of_type(kind)] if name else []
        named = [t for t in typed if t == name] or [t for t in typed if t.endswith(f"/{name}")]
        if len(named) == 1:
            topics[signal] = named[0]
        elif named or (name and setting in options.settings):
            count = "several topics" if named else "no topic"
            raise bag.missing(f"{count} {name} of the type {kind}; use --set {setting}=TOPIC")
        elif len(typed) == 1 and not kind.startswith("std_msgs/"):  # a number could be anything
            topics[signal] = typed[0]
            notes.append(f"{typed[0]} is used as the {signal}, being the only {kind}")
    if "odometry" not in topics:
        raise bag.missing("choose the odometry with --set odometry_topic=TOPIC")
    if "path" not in topics and not settings.centre_line:
        raise bag.missing(
            f"no path on {settings.path_topic or 'any topic'}; give --set path_topic=TOPIC, "
            "--path LINE.csv, or --path self for the line that was driven"
        )
    if not topics.keys() & {"steering", "command"}:
        notes.append("no steering was found, so there is no disturbance estimate")
    return topics


def _bridged_inputs(
    bag: Bag, topics: dict[str, str], bridge: Bridge, read: StackMessages
) -> Iterator[CycleInput]:
    odometry, path, steering, commands = map(
        topics.get, ("odometry", "path", "steering", "command")
    )
    command: CommandSample | None = None
    for topic, now, message in bag.messages(topics.values()):
        try:
            if topic == path:
                bridge.path(read.path(message), now)
            if topic == steering:
                bridge.steering(read.steering(message, now), now)
            if topic == commands:
                command = read.command(message, now)
                bridge.command(command, now)
            if topic == odometry:
                state, estimate = bridge.odometry(read.odometry(message, now), now)
                yield CycleInput(state, (estimate,) if estimate else (), command)
                command = None
        except InputError as error:
            raise InputError(f"{bag.path}: {topic}: {error}") from None
