"""The car's pose and velocities: joined from their topics, checked, and moved to its centre."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from reserve_cert_ros.bridge.input_check import findings as known
from reserve_cert_ros.bridge.input_check.consistency import (
    ALL_AS_GIVEN,
    COMMAND,
    MAX_PACE,
    SLIP,
    SPEED,
    STEERING,
    YAW,
    YAW_RATE,
    Findings,
    InputCheck,
    Window,
)
from reserve_cert_ros.bridge.input_check.continuity import (
    WILD_STEERING,
    ContinuityCheck,
    Report,
    SteeringContinuity,
    Step,
)
from reserve_cert_ros.bridge.input_check.findings import AS_GIVEN, Finding
from reserve_cert_ros.bridge.input_check.hang import Hold
from reserve_cert_ros.bridge.inputs import NOT_MEASURED, OdometrySample, TwistSample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.timing import MAX_GAP, is_recent
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import Steering
from reserve_cert_ros.monitor.samples import SECOND

_TWIST_TIMEOUT = SECOND // 4
_TWISTS_KEPT = 64
_POSES_KEPT = 512
_COMMANDS_KEPT = 2048
# How far to each side, at least, the poses lie from which a velocity is taken.
_SPEED_SPAN, _YAW_RATE_SPAN = 190_000_000, 45_000_000  # ns
_MAX_POSE_STEP = 1.2 * MAX_GAP  # so that a log at 2 Hz may have jitter

_NO_SECOND_POSE = (
    f"with no speed or yaw rate, a second pose within {_MAX_POSE_STEP / SECOND:g} s is needed to "
    "find it; a time column that is not in seconds needs its unit, as in time(ms)"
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
    pace: float = 1.0  # the car's time per unit of the stamps' time, up to this sample
    is_glitch: bool = False  # the car was not there


class _Entry(NamedTuple):
    """A sample as it was given, with the checks' records of it, which later samples may change."""

    sample: OdometrySample
    concerns: dict[str, str]
    holds: tuple[Hold, Hold]  # of the steering and the command
    reports: list[Report]  # of the steering since the last sample, or else the last one
    window: Window | None = None
    placed: Step | None = None
    read_as: Findings = ALL_AS_GIVEN  # when it was placed

    @property
    def step(self) -> Step | None:
        """Its place on the track, unless the sample has since turned out to be misread."""
        same = self.window is not None and _read_alike(self.read_as, self.window.findings)
        return self.placed if same else None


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
        actuator: Steering,
        largest_angle: float,
    ) -> None:
        """The sensor's x axis points `yaw_offset` left of the car's.

        A steering report beyond `largest_angle` is no angle, and is refused elsewhere.
        """
        self._settings, self._yaw_offset = settings, yaw_offset
        world = 1j if settings.odometry_axes == "ned" else 1 + 0j
        self._check = InputCheck(car, least_speed, yaw_offset, world)
        self._continuity = ContinuityCheck(car.wheelbase, yaw_offset)
        self._read_as = ALL_AS_GIVEN  # the findings for the last sample that was added
        self._slow, self._pace, self._track = least_speed / 2, 1.0, 0
        self._latency = (actuator.delay + actuator.lag) * SECOND
        self._wheels = SteeringContinuity(car.wheelbase, actuator.max_rate)
        self._largest_angle = largest_angle
        self._reports: deque[Report] = deque(maxlen=_COMMANDS_KEPT)
        self._last_reports: list[Report] = []
        self.readings: dict[str, None] = {}  # each correction that a state has had, in order
        self._commands: deque[tuple[int, Hold]] = deque(maxlen=_COMMANDS_KEPT)
        self._holds = dict.fromkeys((STEERING, COMMAND), Hold(math.nan))  # of the last angles
        self._twists: dict[str, deque[tuple[TwistSample, int]]] = {
            signal: deque(maxlen=_TWISTS_KEPT)
            for signal in ("twist", "imu")
            if getattr(settings, f"{signal}_topic")
        }
        self._ahead: deque[_Entry] = deque()
        self._past: deque[OdometrySample] = deque(maxlen=_POSES_KEPT)
        self.manual = False  # a person steers, so the commands are not checked
        self._started: int | None = None
        self._gaps = 0  # in a row

    @property
    def missing_yaw_offset(self) -> float | None:
        """The radians that the poses have asked to add to `yaw_offset`, if they have."""
        found = self._check.figures.get(known.YAW_OFFSET)
        return (self._check.yaw_bias or None) if found is None else found - self._yaw_offset

    def allow_for_rounding(self, resolution: float) -> None:
        """Take no change of position for a fault that is off by up to `resolution` m."""
        self._check.resolution = self._continuity.resolution = resolution

    def trust_speed_unit(self) -> None:
        """Take the speed to be in m/s unless the motion shows otherwise."""
        self._check.speed_unit_stated = True

    def twist(self, signal: str, sample: TwistSample, now: int) -> None:
        """Take the velocities of `twist_topic`, or the yaw rate of `imu_topic`."""
        self._twists[signal].append((sample, now))

    def steering(self, angle: float, now: int, *, measured: bool) -> None:
        """Take a report or a command to check."""
        if math.isnan(angle):
            return
        signal = STEERING if measured else COMMAND
        if angle != self._holds[signal].angle:
            self._holds[signal] = Hold(angle)
        if measured:
            self._check.steering(STEERING, self._holds[signal])
            if self._settings.check_inputs and abs(angle) <= self._largest_angle:
                self._reports.append(self._wheels.add(angle, now, self._check.pace))
        elif not self.manual:
            self._commands.append((now, self._holds[signal]))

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
        holds = self._holds[STEERING], self._holds[COMMAND]
        reports = self._last_reports = [*self._reports] or self._last_reports[-1:]
        self._reports.clear()
        if not self._settings.check_inputs or (window := self._check.add(sample)) is None:
            self._ahead.append(_Entry(sample, concerns, holds, reports))
            return
        read, findings = sample, window.findings
        if findings is not ALL_AS_GIVEN:
            read = _corrected(sample, findings, self._check.world)
        if not _read_alike(findings, self._read_as):
            self._continuity.restart()
        self._read_as = findings
        step = self._continuity.add(read, self._check.pace)
        self._ahead.append(_Entry(sample, concerns, holds, reports, window, step, findings))

    def end(self) -> None:
        """Say that a log has no more samples."""
        self._check.conclude()

    def take(self) -> CheckedSample:
        """Return the oldest sample that has not been taken."""
        entry = self._ahead.popleft()
        (given, concerns, holds, reports, window), step = entry[:5], entry.step
        findings = self._check.release(window) if window else ALL_AS_GIVEN
        sample, fault = given, ""
        if findings is not ALL_AS_GIVEN:
            for finding in findings:
                if finding is not AS_GIVEN:
                    concerns[finding.text] = finding.text.format(self._check.figures[finding])
                    fault = fault or concerns[finding.text] * finding.refuses
            sample = _corrected(given, findings, self._check.world)
        report, command = holds
        for hold, faults in (report, known.STEERING_FAULTS), (command, known.COMMAND_FAULTS):
            if hold.hung:
                concerns[faults.hung.text] = faults.hung.text.format(hold.angle)
        if wild := any(each.wild for each in reports):
            concerns["wild"] = WILD_STEERING
        usable = (
            findings[STEERING] is AS_GIVEN and not (report.hung or wild),
            findings[COMMAND] is AS_GIVEN and not command.hung,
        )
        fault = fault or sample.fault()
        if step and step.concern:
            concerns[step.concern] = step.concern
            fault = fault or step.concern * step.refused
        if fault:
            is_glitch = step is not None and step.is_stray
            return CheckedSample(sample, fault, concerns, False, *usable, is_glitch=is_glitch)

        if findings is not ALL_AS_GIVEN:
            self.readings |= {finding.reading: None for finding in findings if finding.reading}
        if bias := self._check.yaw_bias:
            concerns["bias"] = known.YAW_BIAS.format(bias, bias + self._yaw_offset)
        if step and step.track != self._track:
            self._track = step.track
            self._past.clear()
        off_clock = findings[SPEED] is known.CLOCK or (window and window.off_clock)
        self._pace = self._pace_up_to(given) if off_clock else 1.0
        apart = bool(self._past) and given.stamp - self._past[-1].stamp > MAX_GAP
        self._gaps = self._gaps + 1 if apart else 0
        if self._gaps > 3:
            concerns["gaps"] = _FAR_APART
        measured = sample.yaw_rate is not None
        if self._yaw_offset:
            sample = self._in_car_axes(sample, findings)
        if sample.speed is None or not measured:
            sample = self._completed(sample, given, findings[YAW])
            fault = _NO_SECOND_POSE if None in (sample.speed, sample.yaw_rate) else sample.fault()
        self._past.append(given)
        return CheckedSample(sample, fault, concerns, measured, *usable, findings, self._pace)

    def corrected(self, log: Iterable[OdometrySample]) -> Iterator[OdometrySample]:
        """Yield the samples of a log as they are to be read, without its glitches."""
        return (checked.sample for checked in self._checked(log) if not checked.is_glitch)

    def _checked(self, log: Iterable[OdometrySample]) -> Iterator[CheckedSample]:
        for sample in log:
            self.add(sample, sample.stamp)
            if len(self._ahead) > _POSES_KEPT:
                yield self.take()
        self.end()
        while self._ahead:
            yield self.take()

    def _pace_up_to(self, sample: OdometrySample) -> float:
        """Compare the last travel with the speed. Where there is none, the last pace holds."""
        first = _neighbour(sample, reversed(self._past), -_YAW_RATE_SPAN)
        speed = sum(math.hypot(s.speed or 0, s.lateral_velocity or 0) for s in (first, sample)) / 2
        moved = math.hypot(sample.x - first.x, sample.y - first.y)
        if not moved or speed <= self._slow:
            return self._pace
        pace = moved / speed * SECOND / (sample.stamp - first.stamp)
        return min(max(pace, 1 / MAX_PACE), MAX_PACE)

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

    def _in_car_axes(self, sample: OdometrySample, findings: Findings) -> OdometrySample:
        """A speed with no lateral velocity comes from the wheels, and is not turned."""
        sample = replace(sample, yaw=sample.yaw - self._yaw_offset)
        if findings[SLIP] is known.UNTURNED_TWIST:
            return sample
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
            sample.yaw_rate = around.heading(yaw)[1] / around.duration / self._pace
        return sample

    def _around(self, sample: OdometrySample, span: int) -> Window | None:
        first = _neighbour(sample, reversed(self._past), -span)
        sound = (entry for entry in self._ahead if not _is_refused(entry))
        on_track = takewhile(lambda e: not e.step or e.step.track == self._track, sound)
        last = _neighbour(sample, (entry.sample for entry in on_track), span)
        duration = (last.stamp - first.stamp) / SECOND
        return Window(0, ALL_AS_GIVEN, first, last, duration) if duration else None


def _read_alike(one: Findings, other: Findings) -> bool:
    """Whether both give the odometry the same numbers."""
    return one is other or all(
        (a.scale, a.offset, a.in_world) == (b.scale, b.offset, b.in_world)
        for a, b in zip(one[:STEERING], other, strict=False)
    )


def _is_refused(entry: _Entry) -> bool:
    return entry.step is not None and entry.step.refused


def _neighbour(
    sample: OdometrySample, others: Iterable[OdometrySample], span: int
) -> OdometrySample:
    """Return the first pose that is `span` away, or the furthest before a gap."""
    found = sample
    for other in others:
        step = (other.stamp - found.stamp) * (1 if span > 0 else -1)
        if not 0 <= step <= _MAX_POSE_STEP or other.frame != sample.frame:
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
