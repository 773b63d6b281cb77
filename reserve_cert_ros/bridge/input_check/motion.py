"""The car's pose and velocities: joined from their topics, checked, and moved to its centre."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from reserve_cert_ros.bridge.input_check.consistency import (
    ALL_AS_GIVEN,
    COMMAND,
    SLIP,
    SPEED,
    STEERING,
    YAW,
    YAW_RATE,
    Findings,
    InputCheck,
    Window,
)
from reserve_cert_ros.bridge.input_check.findings import AS_GIVEN, Finding
from reserve_cert_ros.bridge.inputs import NOT_MEASURED, OdometrySample, TwistSample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.timing import MAX_GAP, is_recent
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.monitor.samples import SECOND

_TWIST_TIMEOUT = SECOND // 4
_TWISTS_KEPT = 64
_POSES_KEPT = 512
_COMMANDS_KEPT = 2048
# How far to each side, at least, the poses lie from which a velocity is taken.
_SPEED_SPAN, _YAW_RATE_SPAN = 190_000_000, 45_000_000  # ns

_NO_SECOND_POSE = (
    f"with no speed or yaw rate, a second pose within {MAX_GAP / SECOND:g} s is needed to find it; "
    "a time column that is not in seconds needs its unit, as in time(ms)"
)
_FAR_APART = (
    f"the stamps are over {MAX_GAP / SECOND:g} s apart, so there is no disturbance estimate; "
    "a time column that is not in seconds needs its unit, as in time(ms)"
)


class CheckedSample(NamedTuple):
    """A sample in the car's axes, with what the check has found."""

    sample: OdometrySample  # speed and yaw rate are known, unless there is a fault
    fault: str
    concerns: dict[str, str]  # each cause with its remedy, by a name for its kind
    yaw_rate_measured: bool = True
    steering_usable: bool = True
    commands_usable: bool = True
    findings: Findings = ALL_AS_GIVEN


class MotionSource:
    """Samples are added as they come, and taken in the same order.

    Live, each is taken at once. A log is added well ahead, so that a finding also holds for the
    samples before it, and so that a velocity from poses can use those on both sides.
    """

    def __init__(
        self,
        car: Bicycle,
        least_speed: float,
        settings: BridgeSettings,
        yaw_offset: float,
        latency: float,
    ) -> None:
        """The sensor's x axis points `yaw_offset` left of the car's.

        A command shows at the wheels after about `latency` seconds.
        """
        self._settings, self._yaw_offset = settings, yaw_offset
        world = 1j if settings.odometry_axes == "ned" else 1 + 0j
        self._check = InputCheck(car, least_speed, yaw_offset, world)
        self._latency = latency * SECOND
        self._commands: deque[tuple[int, float]] = deque(maxlen=_COMMANDS_KEPT)
        self._twists: dict[str, deque[tuple[TwistSample, int]]] = {
            signal: deque(maxlen=_TWISTS_KEPT)
            for signal in ("twist", "imu")
            if getattr(settings, f"{signal}_topic")
        }
        self._ahead: deque[tuple[OdometrySample, Window | None, dict[str, str]]] = deque()
        self._past: deque[OdometrySample] = deque(maxlen=_POSES_KEPT)
        self.manual = False  # a person steers, so the commands are not checked
        self._started: int | None = None
        self._gaps = 0  # in a row

    def twist(self, signal: str, sample: TwistSample, now: int) -> None:
        """Take the velocities of `twist_topic`, or the yaw rate of `imu_topic`."""
        self._twists[signal].append((sample, now))

    def steering(self, angle: float, now: int, *, measured: bool) -> None:
        """Take a report or a command to check."""
        if measured:
            self._check.steering(STEERING, angle)
        elif not self.manual:
            self._commands.append((now, angle))

    def add(self, sample: OdometrySample, now: int) -> None:
        """Take a pose, with the velocities that its message had."""
        concerns: dict[str, str] = {}
        if not sample.stamp:
            sample = replace(sample, stamp=now)
        if self._twists:
            sample = self._joined(sample, now, concerns)
        if self._settings.odometry_axes == "ned":
            sample = _from_ned(sample)
        while self._commands and not 0 <= now - self._commands[0][0] < self._latency:
            self._check.steering(COMMAND, self._commands.popleft()[1])
        window = self._check.add(sample) if self._settings.check_inputs else None
        self._ahead.append((sample, window, concerns))

    def end(self) -> None:
        """Say that a log has no more samples."""
        self._check.conclude()

    def take(self) -> CheckedSample:
        """Return the oldest sample that has not been taken."""
        given, window, concerns = self._ahead.popleft()
        findings = self._check.release(window) if window else ALL_AS_GIVEN
        sample, fault = given, ""
        if findings is not ALL_AS_GIVEN:
            for finding in findings:
                if finding is not AS_GIVEN:
                    concerns[finding.text] = self._check.text(finding)
                    fault = fault or concerns[finding.text] * finding.refuses
            sample = _corrected(given, findings, self._check.world)
        usable = findings[STEERING] is AS_GIVEN, findings[COMMAND] is AS_GIVEN
        if fault := fault or sample.fault():
            return CheckedSample(sample, fault, concerns, False, *usable)

        apart = bool(self._past) and given.stamp - self._past[-1].stamp > MAX_GAP
        self._gaps = self._gaps + 1 if apart else 0
        if self._gaps > 3:
            concerns["gaps"] = _FAR_APART
        measured = sample.yaw_rate is not None
        if self._yaw_offset:
            sample = self._in_car_axes(sample)
        if sample.speed is None or not measured:
            sample = self._completed(sample, given, findings[YAW])
            fault = _NO_SECOND_POSE if None in (sample.speed, sample.yaw_rate) else sample.fault()
        self._past.append(given)
        return CheckedSample(sample, fault, concerns, measured, *usable, findings)

    def corrected(self, log: Iterable[OdometrySample]) -> Iterator[OdometrySample]:
        """Yield the samples of a log as they are to be read."""
        for sample in log:
            self.add(sample, sample.stamp)
            if len(self._ahead) > _POSES_KEPT:
                yield self.take().sample
        self.end()
        while self._ahead:
            yield self.take().sample

    def _joined(self, sample: OdometrySample, now: int, concerns: dict[str, str]) -> OdometrySample:
        """Replace the sample's velocities by the nearest in time from the other topics."""
        self._started = min(now, self._started or now)
        for signal, kept in self._twists.items():
            fresh = [twist for twist, arrival in kept if is_recent(arrival, now, _TWIST_TIMEOUT)]
            if not fresh:
                if now - self._started > _TWIST_TIMEOUT:
                    topic = getattr(self._settings, f"{signal}_topic")
                    concerns[signal] = f"{topic} is silent, so the odometry's topic serves alone"
                continue
            twist = min(reversed(fresh), key=lambda twist: abs(twist.stamp - sample.stamp))
            sample = replace(sample, yaw_rate=twist.yaw_rate)
            if signal == "twist":
                sample.speed, sample.lateral_velocity = twist.speed, twist.lateral_velocity
        return sample

    def _in_car_axes(self, sample: OdometrySample) -> OdometrySample:
        """A speed with no lateral velocity comes from the wheels, and is not turned."""
        sample = replace(sample, yaw=sample.yaw - self._yaw_offset)
        if sample.speed is not None and abs(slip := sample.lateral_velocity or 0.0) > NOT_MEASURED:
            velocity = complex(sample.speed, slip) * cmath.rect(1.0, self._yaw_offset)
            sample.speed, sample.lateral_velocity = velocity.real, velocity.imag
        return sample

    def _completed(
        self, sample: OdometrySample, given: OdometrySample, yaw: Finding
    ) -> OdometrySample:
        """Take a missing speed or yaw rate from the poses around the sample."""
        sample = replace(sample)
        if sample.speed is None and (around := self._around(given, _SPEED_SPAN)):
            forward = around.moved * cmath.rect(1.0, self._yaw_offset - around.heading(yaw)[0])
            sample.speed = forward.real / around.duration
        if sample.yaw_rate is None and (around := self._around(given, _YAW_RATE_SPAN)):
            sample.yaw_rate = around.heading(yaw)[1] / around.duration
        return sample

    def _around(self, sample: OdometrySample, span: int) -> Window | None:
        first = _neighbour(sample, reversed(self._past), -span)
        last = _neighbour(sample, (entry[0] for entry in self._ahead), span)
        duration = (last.stamp - first.stamp) / SECOND
        return Window(0, ALL_AS_GIVEN, first, last, duration) if duration else None


def _neighbour(
    sample: OdometrySample, others: Iterable[OdometrySample], span: int
) -> OdometrySample:
    """Return the first pose that is `span` away, or the furthest before a gap."""
    found = sample
    for other in others:
        step = (other.stamp - found.stamp) * (1 if span > 0 else -1)
        if not 0 <= step <= MAX_GAP or other.frame != sample.frame:
            break
        if step and other.has_pose():
            found = other
            if abs(found.stamp - sample.stamp) >= abs(span):
                break
    return found


def _from_ned(sample: OdometrySample) -> OdometrySample:
    slip, yaw_rate = (_scaled(v, -1.0) for v in (sample.lateral_velocity, sample.yaw_rate))
    x, y, yaw = sample.y, sample.x, math.pi / 2 - sample.yaw
    return replace(sample, x=x, y=y, yaw=yaw, lateral_velocity=slip, yaw_rate=yaw_rate)


def _corrected(sample: OdometrySample, findings: Findings, world: complex) -> OdometrySample:
    yaw = (findings[YAW].scale or 1.0) * sample.yaw + findings[YAW].offset
    speed = _scaled(sample.speed, findings[SPEED].scale)
    slip = None if speed is None else _scaled(sample.lateral_velocity, findings[SLIP].scale)
    if findings[SPEED].in_world and sample.speed is not None:
        velocity = world * complex(sample.speed, sample.lateral_velocity or 0.0)
        velocity *= cmath.rect(findings[SPEED].scale or 1.0, -yaw)
        speed, slip = velocity.real, velocity.imag
    yaw_rate = _scaled(sample.yaw_rate, findings[YAW_RATE].scale)
    return replace(sample, yaw=yaw, speed=speed, lateral_velocity=slip, yaw_rate=yaw_rate)


def _scaled(value: float | None, scale: float | None) -> float | None:
    return None if value is None or scale is None else scale * value
