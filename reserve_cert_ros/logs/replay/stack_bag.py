"""A bag of a vehicle stack's odometry, path and steering as a drive: one row an odometry."""

from collections.abc import Iterator

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags import Bag
from reserve_cert_ros.logs.replay.centre_line import build_bridge
from reserve_cert_ros.logs.replay.drive import Drive, Row
from reserve_cert_ros.logs.replay.options import Options
from reserve_cert_ros.monitor.bridge import (
    ODOMETRY_TYPE,
    Bridge,
    BridgeSettings,
    StackMessages,
    load_preset,
)
from reserve_cert_ros.monitor.messages.topics import STATE
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.resources import share_dir


def stack_drive(bag: Bag, options: Options) -> Drive:
    """Find the stack's topics, and say in the warnings what had to be guessed."""
    if not bag.of_type(ODOMETRY_TYPE):
        wanted = (
            "--path and --preset" if bag.of_type(STATE.type) else f"no {STATE.type}, and replay"
        )
        raise bag.missing(f"{wanted} would need {ODOMETRY_TYPE}, of which there is none")
    notes: list[str] = []
    preset = load_preset(options.preset) if options.preset else _recognise(bag, notes)
    settings = options.bridge_settings(preset)
    topics = _topics(bag, settings, options, notes)
    setup = options.setup(bag.path)
    messages = StackMessages(settings)
    poses = (messages.odometry(m.value, m.stamp) for m in bag.messages([topics["odometry"]]))
    bridge = build_bridge(setup.model, settings, poses)
    rows = _rows(bag, topics, bridge, messages)
    warnings = [f"{bag.path}: {note}" for note in notes]
    return Drive("stack bag", setup, rows, bag.topics[topics["odometry"]].count, warnings)


def _recognise(bag: Bag, notes: list[str]) -> BridgeSettings:
    """Return the shipped preset that names the bag's odometry topic in full, else the defaults."""
    recorded = [topic.name for topic in bag.of_type(ODOMETRY_TYPE)]
    for file in sorted((share_dir() / "config" / "stacks").glob("*.yaml")):
        if (preset := load_preset(file)).odometry_topic in recorded:
            notes.append(f"the preset {file.stem} is used, since it names {preset.odometry_topic}")
            return preset
    return BridgeSettings()


def _topics(
    bag: Bag, settings: BridgeSettings, options: Options, notes: list[str]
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


def _rows(bag: Bag, topics: dict[str, str], bridge: Bridge, read: StackMessages) -> Iterator[Row]:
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
                yield Row(state, (estimate,) if estimate else (), command)
                command = None
        except InputError as error:
            raise InputError(f"{bag.path}: {topic}: {error}") from None
