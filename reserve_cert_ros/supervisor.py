"""The bridge, the monitor and the relay as one object with no ROS, for simulators and tests."""

import difflib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample, PathSample
from reserve_cert_ros.bridge.path.route import ASSUMED_LANE
from reserve_cert_ros.bridge.relay import Relay
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.certify import Certificate
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.maps import read_map
from reserve_cert_ros.io.tables import read_centre_line
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, CommandSample, DisturbanceSample, StateSample
from reserve_cert_ros.monitor.self_check import actuator_warning, latency_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import from_text

__all__ = ["Outlook", "Supervisor"]

NODE_ONLY = ("model", "trigger", "budget")  # settings that mean nothing without a node
_BRIDGE = {f.name: type(f.default) for f in fields(BridgeSettings)}
_MONITOR = {f.name: type(f.default) for f in fields(MonitorSettings) if f.name not in NODE_ONLY}
_LONGEST_TIME = 9e9  # s; a stamp in nanoseconds fits 64 bits
_NEVER = -(2**63)  # ns


class Outlook(NamedTuple):
    """What the supervisor makes of one measured state.

    Attributes:
        level: "ok", "warning", "critical" or "no_judgement".
        cause: Why, in a driver's words; empty if the level is "ok".
        reserve_force: The certified reserve as a side force, in N; 0 unless it is certified.
        time_to_react: The seconds until the reserve falls below the floor if nobody reacts, up to
            1.5; see `Certifier.time_to_react`. None unless a `vehicle` was judged.
        speed_limit: The safe speed now, in m/s. None unless the model is a `vehicle`, and for
            the first cycles on a path, while its road is being certified.
        certificate: The bounds and the plan; None if the state could not be judged.
        guard: The status of a `SteeringGuard`, such as "limited"; None if the guard is off.
        latency: The seconds from the state to the next command, as last measured.
        concerns: What is doubtful about the inputs, each with its remedy.
    """

    level: str
    cause: str
    reserve_force: float
    time_to_react: float | None
    speed_limit: float | None
    certificate: Certificate | None
    guard: str | None
    latency: float
    concerns: tuple[str, ...]


class Supervisor:
    """Watches one car on one path, and may guard its steering. It serves one thread.

    It has no time budget, so a run repeats exactly. When time goes back, it starts afresh.
    """

    def __init__(
        self,
        model: Model | str | os.PathLike[str] | Mapping[str, Any],
        path: ArrayLike | str | os.PathLike[str] | PathSample | None,
        **settings: Any,
    ) -> None:
        """Load the engine, and fit the path.

        Args:
            model: A `vehicle` or a `bicycle`, or whatever `load_model` takes.
            path: The n x 2 points of the reference path, in m and in the order of travel. Or a
                table as for `--path`, which may also hold planned speeds and the lane's edges.
                Replay gives None, since its states come in path coordinates.
            **settings: Parameters of the certifier and the bridge, as for `--set`, such as
                `guard=True` or `odometry_origin="rear_axle"`.
        """
        model = model if isinstance(model, Model) else load_model(model)
        for_bridge, for_monitor = split_settings(settings)
        self._warnings = list(model.warnings)
        line = None if path is None else _reference_path(path, self._warnings)
        self._monitor = Monitor(model, MonitorSettings(model.name, **for_monitor), timed=False)
        guard, self._bridge = self.settings.guard, None
        if line:
            self._bridge = Bridge(model, BridgeSettings(**for_bridge), line, guarded=guard)
        if self._bridge and self._bridge.settings.map:
            self._bridge.take(("map", read_map(self._bridge.settings.map), 0))
        if guard and (warning := actuator_warning(model)):
            self._warnings.append(warning)
        if guard and self._bridge and self._bridge.route.assumes_lane:
            self._warnings.append(ASSUMED_LANE)
        self._relay = Relay(model, self._monitor.settings)
        self._stamp = self._now = _NEVER  # ns: of the last state, and of that or a later command
        self._unanswered: CycleResult | None = None  # the last cycle, until a command follows it
        self._latency = 0.0

    @property
    def settings(self) -> MonitorSettings:
        """The certifier's parameters as attributes, with their defaults worked out."""
        return self._monitor.settings

    def change(self, **settings: Any) -> None:
        """Change parameters that a running node can, such as `reserve_floor` or `warn_time`."""
        for_bridge, for_monitor = split_settings(settings)
        if for_bridge:
            raise InputError(f"{min(for_bridge)}: cannot change while the monitor runs")
        self._monitor.change(**for_monitor)

    def observe(
        self,
        time: float,
        x: float,
        y: float,
        yaw: float,
        *,
        speed: float | None = None,
        lateral_velocity: float | None = None,
        yaw_rate: float | None = None,
        steering_angle: float | None = None,
    ) -> Outlook:
        """Judge a measured state. A pose or a velocity that is not finite gives "no_judgement".

        Args:
            time: When the state was measured, in s.
            x: The position, in m in the path's frame; by default of the centre of gravity.
            y: Likewise.
            yaw: In rad, counter-clockwise from the x axis.
            speed: Forward, in m/s. If None, it is taken from the poses.
            lateral_velocity: To the left, in m/s. If None, it is estimated.
            yaw_rate: In rad/s. If None, it is taken from the poses.
            steering_angle: Of the front wheels, in rad to the left. If None, it is worked out from
                the commands.
        """
        stamp = _stamp(time)
        pose = _number("x", x), _number("y", y), _number("yaw", yaw)
        speed, lateral_velocity, yaw_rate, angle = _optional(
            speed=speed,
            lateral_velocity=lateral_velocity,
            yaw_rate=yaw_rate,
            steering_angle=steering_angle,
        )
        bridge, settings = self._bridge_in_use(), self._monitor.settings
        if stamp < self._stamp and self._now - stamp > settings.state_timeout * SECOND:
            self._relay, self._now = Relay(self._monitor.model, settings), _NEVER
            self._latency = 0.0
        self._stamp, self._now = stamp, (now := max(self._now, stamp))
        if angle is not None:
            bridge.steering(CommandSample(stamp, bridge.settings.steering_scale * angle), now)
        odometry = OdometrySample(stamp, *pose, speed, lateral_velocity, yaw_rate)
        state, estimate = bridge.odometry(odometry, now)
        result = self.judge(state, [estimate] if estimate else [], now=now)
        if result.status is not ReserveStatus.STALE or self._unanswered is None:
            self._unanswered = result
        concerns = [*self._warnings, *bridge.concerns.values()]
        if settings.guard and result.latency > settings.decision_life:
            concerns.append(latency_warning(result.latency, settings.decision_life))
        return _outlook(result, concerns)

    def judge(
        self,
        state: StateSample,
        estimates: Iterable[DisturbanceSample],
        command: CommandSample | None = None,
        *,
        now: int,
    ) -> CycleResult:
        """Run the cycle of a state that a bridge has made, here or in the reader of a log.

        This is how replay enters. Its types are not public; use `observe`.
        """
        for estimate in estimates:
            self._monitor.disturbance(estimate, now)
        if command:
            self._monitor.command(command, now)
        self._monitor.state(state, now)
        result = self._monitor.cycle(now, self._latency)
        self._monitor.limit_speed(result)
        return result

    def steer(self, time: float, command: float) -> float:
        """Record the controller's command, and return the angle to send in its place.

        That is the command itself, unless the guard is on and changes it. A command that is not
        finite is never returned.

        Args:
            time: When the command is sent, in s. The age of the last state is then the latency.
            command: The front wheels' angle that the controller asks for, in rad to the left.
        """
        stamp, command = _stamp(time), _number("command", command)
        scale = (bridge := self._bridge_in_use()).settings.command_scale
        if result := self._unanswered:
            self._latency = max(stamp - self._stamp, 0) / SECOND
            if result.guard:
                self._relay.decide(result.guard, stamp, result.state_stamp, stamp)
        self._now, self._unanswered = max(self._stamp, stamp), None
        asked = bridge.calibrated(CommandSample(stamp, scale * command))
        angle = self._relay.command(asked.steering_angle, stamp, usable=bridge.commands_usable)
        if angle != asked.steering_angle:
            command = bridge.uncalibrated(angle) / scale
        bridge.command(CommandSample(stamp, scale * command), stamp)
        if bridge.commands_usable:
            self._monitor.command(asked, self._now)
        return command

    def _bridge_in_use(self) -> Bridge:
        if self._bridge is None:
            raise InputError("the path is None; give a file, or n x 2 points")
        return self._bridge


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the bridge's and the monitor's settings. Text is converted to each one's type."""
    kinds = _BRIDGE | _MONITOR
    for name in settings.keys() - kinds.keys():
        near = difflib.get_close_matches(name, kinds, 1)
        advice = f"did you mean {near[0]}?" if near else f"the names are {', '.join(kinds)}"
        raise InputError(f"{name}: unknown setting; {advice}")
    typed = {name: from_text(_plain(value), kinds[name]) for name, value in settings.items()}
    return {n: typed[n] for n in typed if n in _BRIDGE}, {
        n: typed[n] for n in typed if n in _MONITOR
    }


def _outlook(result: CycleResult, concerns: Iterable[str]) -> Outlook:
    judged = result.outlook
    return Outlook(
        level=judged.level.word,
        cause=judged.cause,
        reserve_force=judged.reserve_force,
        time_to_react=judged.reaction.time if judged.reaction else None,
        speed_limit=(result.speed_limit.speed or None) if result.speed_limit else None,
        certificate=result.certificate,
        guard=result.guard.status.word if result.guard else None,
        latency=result.latency,
        concerns=tuple(concerns),
    )


def _reference_path(path: Any, warnings: list[str]) -> PathSample:
    if isinstance(path, PathSample):
        return path
    if isinstance(path, (str, os.PathLike)):
        return PathSample(**read_centre_line(os.fspath(path), warnings=warnings)._asdict())
    try:
        points = np.array(path, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the path must be a file, or n x 2 numbers") from None
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"the path must be n x 2 points, not of the shape {points.shape}")
    return PathSample(points)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _optional(**values: Any) -> list[float | None]:
    return [None if value is None else _number(name, value) for name, value in values.items()]


def _number(name: str, value: Any) -> float:
    if not isinstance(value, (float, Real)):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def _stamp(time: float) -> int:
    if not math.fabs(seconds := _number("time", time)) < _LONGEST_TIME:
        raise InputError(f"time is {seconds:g}; it must be finite, and in seconds")
    return round(seconds * SECOND) or 1  # a stamp of 0 would mean the time of arrival
