"""A drive: a log as the monitor's inputs, the options for reading it, and its bridge."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.input_check.findings import FROZEN_POSE
from reserve_cert_ros.bridge.inputs import Arrival, OdometrySample, PathSample
from reserve_cert_ros.bridge.path.route import ODOMETRY_FRAME
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.maps import read_map
from reserve_cert_ros.io.tables import CentreLine, read_centre_line
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.monitor.samples import (
    CommandSample,
    DisturbanceSample,
    SourceStatus,
    StateSample,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.logs.driven_line import DrivenLine, driven_line
from reserve_cert_ros.offline.logs.rounding import grid_steps
from reserve_cert_ros.supervisor import NODE_ONLY, split_settings

OWN_PATH = "self"  # as a path: the line that the vehicle drove
NO_PATH = "\0"  # as a path: no path is needed (no file can have this name)

_MOVING = 0.5  # m/s
_OUTLIER = "the position jumps away from the line that was driven"
_TOO_COARSE = (
    "the positions are rounded too coarsely to judge the lane: by up to {:.2g} m, where it allows "
    "{:.2g} m; log them in double precision, with more decimals, or from a nearer origin"
)


class MonitorSetup(NamedTuple):
    """What a monitor is built from."""

    model: Model
    settings: MonitorSettings


@dataclass(frozen=True)
class LogOptions:
    """How to read a log. None stands for what the log recorded, or else the default."""

    model: str | Model | None = None
    horizon: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # the monitor's and the bridge's
    path: str | None = None  # a centre-line file, or OWN_PATH
    columns: Mapping[str, str] = field(default_factory=dict)
    preset: str | None = None
    node: str | None = None
    definitions: Path | None = None  # a folder with .msg files
    pathless: bool = False  # read only the car's motion, which needs no path

    def setup(self, log: Path, recorded: MonitorSetup | None = None) -> MonitorSetup:
        """Return the model and the settings to replay with."""
        if isinstance(self.model, Model):
            model = self.model
        elif self.model is not None:
            model = load_model(self.model, horizon=self.horizon)
        elif recorded is None:
            raise InputError(f"{log}: the log holds no model; give one with --model")
        else:
            model = parse_model(recorded.model.to_yaml(), str(log), horizon=self.horizon)
        settings = recorded.settings if recorded else MonitorSettings()
        given = split_settings(self.settings)[1]
        # A bag records resolved values. A threshold that equalled the floor goes on following it.
        if (
            recorded
            and "reserve_floor" in given
            and settings.error_reserve == settings.reserve_floor
        ):
            given.setdefault("error_reserve", given["reserve_floor"])
        return MonitorSetup(model, replace(settings, **given))

    def bridge_settings(self, preset: BridgeSettings) -> BridgeSettings:
        """Return a preset with the user's settings and path."""
        path: dict[str, Any] = {} if self.path is None else {"centre_line": self.path}
        if self.pathless:
            path["centre_line"] = NO_PATH
        return replace(preset, **split_settings(self.settings)[0] | path)

    @property
    def needs_bridge(self) -> bool:
        """Whether the user asks for states to be worked out from poses."""
        return (
            self.path is not None
            or self.preset is not None
            or bool(split_settings(self.settings)[0])
        )


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Turn the values of `--set NAME=VALUE` into typed settings."""
    settings = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set {pair}: expected NAME=VALUE, such as steering_lag=0.2")
        if name in (*NODE_ONLY, "period"):
            advice = "use --model" if name == "model" else "a replay runs every row, with no budget"
            raise InputError(f"--set {name}: {advice}")
        settings[name] = value
    try:
        for_bridge, for_monitor = split_settings(settings)
    except InputError as error:
        raise InputError(f"--set {error}") from None
    return for_bridge | for_monitor


class CycleInput(NamedTuple):
    """One cycle's state, and what else has come since the last."""

    state: StateSample
    estimates: Sequence[DisturbanceSample] = ()
    command: CommandSample | None = None
    setup: MonitorSetup | None = None  # if it has changed
    pace: float = 1.0  # the car's time per unit of the stamps' time, up to this state


@dataclass
class Drive:
    """An open log. `warnings` may grow until the rows are used up."""

    kind: str
    setup: MonitorSetup
    rows: Iterator[CycleInput]
    length: int  # about how many rows, for the progress bar
    warnings: list[str] = field(default_factory=list)
    timed: bool = True  # without a time, the rows may be unrelated
    bridge: Bridge | None = None  # that makes the rows from poses, one at a time
    own_path: bool = False  # the path is the line that was driven
    time_reading: str = ""  # how the time was converted, if it was

    @property
    def assumptions(self) -> list[str]:
        """How the rows so far were made from the log, where that is not as it was given."""
        first = ["the driven line as the path" * self.own_path, self.time_reading]
        return [*filter(None, first), *(self.bridge.motion.readings if self.bridge else ())]

    @property
    def is_table(self) -> bool:
        """Whether the log is a table rather than a bag."""
        return self.kind in ("state table", "pose log")


def build_bridge(
    model: Model,
    settings: BridgeSettings,
    read_poses: Callable[[], Iterable[OdometrySample]],
    read_line: Callable[[str], CentreLine] = read_centre_line,
) -> tuple[Bridge, DrivenLine | None]:
    """Return the bridge, and for `OWN_PATH` the line, from separate passes over the log."""
    if settings.centre_line == NO_PATH:
        return Bridge(model, replace(settings, centre_line="")), None
    if settings.centre_line != OWN_PATH:
        line = read_line(settings.centre_line) if settings.centre_line else None
        return Bridge(model, settings, line and PathSample(**line._asdict())), None
    probe = Bridge(model, replace(settings, twist_topic="", imu_topic=""))
    steps = grid_steps(read_poses())
    rounding = math.hypot(*steps)
    probe.motion.allow_for_rounding(rounding)
    assert model.bicycle is not None
    # The centre of gravity may be ahead of the last pose.
    lead = abs(settings.odometry_offset_x) + max(model.bicycle.rear_axle_distance, probe.ahead)
    # The check may leave poses out, so each one's number in the log is found by its stamp.
    poses, again = tee(read_poses())
    given = enumerate(again)
    numbered = (
        (next(number for number, raw in given if raw.stamp == pose.stamp), pose)
        for pose in probe.motion.corrected(poses)
    )
    driven = driven_line(numbered, settings, model.bicycle.wheelbase, lead, steps)
    if not driven.pieces:
        raise InputError(_no_line(read_poses()))
    if rounding > (room := min(map(abs, model.limits.range_of(0)))):
        fault = _TOO_COARSE.format(rounding, room)
        driven = replace(driven, fault=fault, notes=[fault])
    settings = replace(
        settings,
        centre_line="the path made from the poses",
        path_shape="open",
        path_smoothing=driven.smoothing,
    )
    first = next(iter(driven.pieces.values()))
    bridge = Bridge(model, settings, PathSample(first, ODOMETRY_FRAME))
    bridge.motion.allow_for_rounding(rounding)
    return bridge, driven


def _no_line(poses: Iterable[OdometrySample]) -> str:
    """Say why the poses make no line."""
    usable = [pose for pose in poses if pose.has_pose()]
    speeds = [pose.speed for pose in usable if pose.speed is not None and not pose.fault()]
    if not usable:
        cause = "the log has no usable pose"
    elif max(speeds, default=0.0) > _MOVING:
        cause = f"apart from any jumps, {FROZEN_POSE.text}"
    else:
        cause = "the car never moves forward, or its localisation has stopped"
    return f"there is no driven line for --path {OWN_PATH}: {cause}"


def bridged_rows(
    log: Path,
    bridge: Bridge,
    arrivals: Iterable[Arrival],
    warnings: list[str],
    driven: DrivenLine | None,
) -> Iterator[CycleInput]:
    """Yield a row for each odometry. At the end, add the bridge's concerns to the warnings."""
    if bridge.settings.map:
        bridge.take(("map", read_map(bridge.settings.map), 0))
    texts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    rows = 0
    for state, estimate, command in bridge.replay(arrivals):
        if driven and (cause := driven.fault or _OUTLIER * (rows in driven.outliers)):
            state = StateSample(state.stamp, state.state, status=SourceStatus.INVALID, cause=cause)
        rows += 1
        if driven and rows in driven.pieces:
            bridge.route.move_on(driven.pieces[rows])
        if bridge.concerns:
            texts = bridge.concerns | texts
            counts.update(bridge.concerns.keys())
        yield CycleInput(state, (estimate,) if estimate else (), command, pace=bridge.pace)
    warnings += [f"{log}: in {n:,} of {rows:,} cycles, {texts[kind]}" for kind, n in counts.items()]
    warnings += [f"{log}: {note}" for note in driven.notes] if driven else []
