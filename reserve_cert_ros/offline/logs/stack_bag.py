"""A vehicle stack's bag as a drive: its topics are found, and each odometry is one cycle."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from operator import itemgetter

from reserve_cert_ros.bridge.inputs import Arrival
from reserve_cert_ros.bridge.messages import JOINTS_TYPE, ODOMETRY_TYPE, StackMessages
from reserve_cert_ros.bridge.settings import SIGNALS, BridgeSettings, load_preset
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Bag
from reserve_cert_ros.monitor.messages.topics import STATE
from reserve_cert_ros.offline.logs.drive import (
    NO_PATH,
    OWN_PATH,
    Drive,
    LogOptions,
    bridged_rows,
    build_bridge,
)
from reserve_cert_ros.offline.logs.table import line_reader
from reserve_cert_ros.resources import share_dir

_GEOMETRY = "geometry_msgs/msg/"
_POSE_TYPES = (ODOMETRY_TYPE, f"{_GEOMETRY}PoseStamped", f"{_GEOMETRY}PoseWithCovarianceStamped")
_STAMPED_TWISTS = (f"{_GEOMETRY}TwistStamped", f"{_GEOMETRY}TwistWithCovarianceStamped")
# The types that a signal's topic may have, whatever the settings say.
_OTHER_TYPES = {
    "odometry": _POSE_TYPES,
    "twist": (*_STAMPED_TWISTS, f"{_GEOMETRY}Twist", ODOMETRY_TYPE),
    "steering": (JOINTS_TYPE,),
}
_BEFORE_THE_POSE = ("twist", "imu", "tf", "tf_static")
_JOINT_STATES_TRIED = 100
_NEEDS_POSES = f"would need {ODOMETRY_TYPE} or a stamped pose, of which there is none"


def stack_drive(bag: Bag, options: LogOptions) -> Drive:
    """Find the stack's topics, and say in the warnings what had to be guessed."""
    if not any(map(bag.of_type, _POSE_TYPES)) and not options.needs_bridge:
        raise bag.missing(f"no {STATE.type}, and replay {_NEEDS_POSES}")
    notes: list[str] = []
    preset = load_preset(options.preset) if options.preset else _recognise(bag, notes)
    setup = options.setup(bag.path)
    settings = options.bridge_settings(preset).for_model(setup.model)
    settings, topics = _TopicSearch(bag, settings, options, notes).run()
    warnings = [f"{bag.path}: {note}" for note in notes]
    bridge, driven = build_bridge(
        setup.model,
        settings,
        lambda: map(itemgetter(1), _arrivals(bag, {"odometry": topics["odometry"]}, settings)),
        line_reader(options, warnings),
    )
    rows = bridged_rows(bag.path, bridge, _arrivals(bag, topics, settings), warnings, driven)
    length = bag.topics[topics["odometry"]].count
    return Drive("stack bag", setup, rows, length, warnings, bridge=bridge, own_path=bool(driven))


def _recognise(bag: Bag, notes: list[str]) -> BridgeSettings:
    """Return the shipped preset that names the bag's odometry topic in full, else the defaults."""
    recorded = [topic.name for topic in bag.of_type(ODOMETRY_TYPE)]
    for file in sorted((share_dir() / "config" / "stacks").glob("*.yaml")):
        if (preset := load_preset(file)).odometry_topic in recorded:
            notes.append(f"the preset {file.stem} is used, since it names {preset.odometry_topic}")
            return preset
    return BridgeSettings()


class _TopicSearch:
    """Finds each signal's recorded topic. Each guess is added to the notes."""

    def __init__(
        self, bag: Bag, settings: BridgeSettings, options: LogOptions, notes: list[str]
    ) -> None:
        self._bag, self._settings, self._options, self._notes = bag, settings, options, notes
        self._topics: dict[str, str] = {}

    def run(self) -> tuple[BridgeSettings, dict[str, str]]:
        """Return the settings as the bag needs them, and the topic of each signal that it has."""
        bag, settings, topics = self._bag, self._settings, self._topics
        self._find_odometry()
        for signal in SIGNALS:
            if signal != "odometry" and not (signal == "path" and settings.centre_line):
                self._find(signal)
        if "path" not in topics and not settings.centre_line:
            raise bag.missing(
                f"no path on {settings.path_topic or 'any topic'}; give --set path_topic=TOPIC, "
                "--path LINE.csv, or --path self for the line that was driven"
            )
        if bag.topics[topics["odometry"]].type != ODOMETRY_TYPE and "twist" not in topics:
            self._find_velocities()
        if not topics.keys() & {"steering", "command"} and not self._find_joints():
            self._notes.append("no steering was found, so there is no disturbance estimate")
        if not self._needs_transforms():
            topics.pop("tf", None)
        if settings.centre_line and "edges" not in topics:  # the file stands for the whole road
            settings = replace(settings, edges_topic="")
        kind = bag.topics[topics["steering"]].type if "steering" in topics else ""
        return replace(
            settings,
            twist_topic=topics.get("twist", ""),
            imu_topic=topics.get("imu", ""),
            steering_type=kind or settings.steering_type,
        ), topics

    def _of_type(self, *kinds: str) -> list[str]:
        return [topic.name for kind in dict.fromkeys(kinds) for topic in self._bag.of_type(kind)]

    def _find(self, signal: str) -> None:
        name, kind = self._settings.source(signal)
        if not name:
            return
        setting = f"{signal}_topic"
        chosen = setting in self._options.settings
        usable = self._of_type(kind, *_OTHER_TYPES.get(signal, ()))
        named = [t for t in usable if t == name] or [t for t in usable if t.endswith(f"/{name}")]
        # Never guess from the type alone for a bare number, a twist, the lane's edges or a
        # map; nor for a mode that any message sets, whose type is that of the stack's command.
        may_guess = not kind.startswith("std_msgs/") and signal not in ("twist", "edges", "map")
        may_guess &= signal != "mode" or bool(self._settings.mode_field)
        typed = self._of_type(kind) if may_guess else []
        if len(named) == 1:
            self._topics[signal] = named[0]
            others = [t for t in typed if t != named[0] and t != self._settings.twist_topic]
            if others and not (chosen or self._options.preset or signal.startswith("tf")):
                self._notes.append(
                    f"{named[0]} is used as the {signal} for its name, but {', '.join(others)} "
                    f"could be too; choose with --set {setting}=TOPIC"
                )
        elif named or chosen:
            count = "several topics" if named else "no topic"
            raise self._bag.missing(f"{count} {name} of the type {kind}; use --set {setting}=TOPIC")
        elif signal in ("twist", "imu"):
            self._notes.append(f"{name} was not recorded, so the odometry's topic serves alone")
        elif not signal.startswith("tf"):
            self._guess(signal, typed)

    def _guess(self, signal: str, candidates: list[str]) -> bool:
        """Take the only candidate, or name them if there are several."""
        if len(candidates) == 1:
            self._topics[signal] = topic = candidates[0]
            kind = self._bag.topics[topic].type
            self._notes.append(f"{topic} is used as the {signal}, being the only {kind}")
        elif candidates:
            self._notes.append(
                f"{', '.join(candidates)} could each be the {signal}, and none is used; "
                f"choose with --set {signal}_topic=TOPIC"
            )
        return signal in self._topics

    def _find_odometry(self) -> None:
        bag, kinds = self._bag, (self._settings.odometry_type, *_POSE_TYPES)
        if not self._of_type(*kinds):
            raise bag.missing(f"--path and --preset {_NEEDS_POSES}")
        self._find("odometry")
        if "odometry" not in self._topics:
            # A goal or an initial pose has the same type, and few messages.
            counts = {name: bag.topics[name].count for name in self._of_type(*kinds)}
            if not self._guess(
                "odometry", [t for t in counts if 10 * counts[t] > max(counts.values())]
            ):
                raise bag.missing("choose the odometry with --set odometry_topic=TOPIC")

    def _find_velocities(self) -> None:
        """Find a twist or an IMU for a bare pose. Topics with `cmd` in their name are skipped."""
        twists = [topic for topic in self._of_type(*_STAMPED_TWISTS) if "cmd" not in topic]
        if "twist_topic" not in self._options.settings and self._guess("twist", twists):
            return
        if "imu_topic" not in self._options.settings and "imu" not in self._topics:
            self._guess("imu", self._of_type(self._settings.source("imu")[1]))
        derived = "speed is" if "imu" in self._topics else "speed and yaw rate are"
        self._notes.append(f"no twist, so {derived} taken from the poses; see twist_topic")

    def _find_joints(self) -> bool:
        read = StackMessages(replace(self._settings, steering_type=JOINTS_TYPE))
        steered = [
            topic
            for topic in self._of_type(JOINTS_TYPE)
            for messages in [islice(self._bag.messages([topic]), _JOINT_STATES_TRIED)]
            if any(math.isfinite(read.steering(m.value, 0).steering_angle) for m in messages)
        ]
        return bool(self._settings.steering_topic) and self._guess("steering", steered)

    def _needs_transforms(self) -> bool:
        """Return whether the inputs differ in frame. If not, the large /tf is skipped."""
        settings, topics = self._settings, self._topics
        if "tf" not in topics or settings.centre_line == NO_PATH:
            return False
        frames = [
            next(_arrivals(self._bag, {signal: topics[signal]}, settings))[1].frame
            for signal in ("odometry", "path", "map")
            if signal in topics
        ]
        if settings.centre_line not in ("", OWN_PATH):
            frames.append(settings.centre_line_frame or "map")
        frames += ["map"] if settings.map else []
        return len({frame.lstrip("/") for frame in frames}) > 1


def _arrivals(bag: Bag, topics: dict[str, str], settings: BridgeSettings) -> Iterator[Arrival]:
    """Yield the signals as recorded, but a twist before the pose of the same instant."""
    read = StackMessages(settings)
    signals = {t: [s for s in SIGNALS if topics.get(s) == t] for t in topics.values()}
    early = {topics[signal] for signal in _BEFORE_THE_POSE if signal in topics}
    messages = bag.messages(signals)
    if early:
        instants = (group for _, group in groupby(messages, itemgetter(1)))
        messages = (m for at in instants for m in sorted(at, key=lambda m: m.topic not in early))
    for topic, now, message in messages:
        for signal in signals[topic]:
            try:
                sample = read.sample(signal, message, now)
            except InputError as error:
                raise InputError(f"{bag.path}: {topic}: {error}") from None
            yield signal, sample, now
