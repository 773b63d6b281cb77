"""Poses, twist, steering and stamps describe one motion. Here they are compared.

The drive is cut into short stretches. For each signal, every known way to read it predicts what
the poses did over a stretch. A reading replaces the one in force once it has fitted on enough
stretches where that one did not. Tolerances widen with the roughness of the poses, so that neither
noise nor a localisation jump speaks against anything.
"""

import cmath
import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from reserve_cert_ros.bridge.input_check import findings as known
from reserve_cert_ros.bridge.input_check.findings import AS_GIVEN, Finding
from reserve_cert_ros.bridge.inputs import NOT_MEASURED, OdometrySample
from reserve_cert_ros.bridge.timing import MAX_GAP
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.monitor.samples import SECOND

YAW, SPEED, YAW_RATE, SLIP, STEERING, COMMAND = range(6)  # each is judged by those before it
Findings = tuple[Finding, ...]  # one for each signal
ALL_AS_GIVEN: Findings = (AS_GIVEN,) * 6

_STRETCH = 0.19  # s, at least
_MOST_JOINED = 10  # earlier stretches, to tell a turn from noise
_CLEAR_TURN = 3.0  # times the noise
_SHORT_LOG = 25  # stretches
_LARGEST = 1e12  # a larger value has no meaning in any unit
_NOISE = 1.5  # times the largest second difference of the poses
_CLEARLY_BETTER = 4.0  # a reading does not fit if another's error is this many times smaller

# Errors that mean nothing, and errors that rule a reading out.
_YAW_FLOOR, _YAW_TOLERANCE = 0.1, 0.25  # rad
_MOST_SLIP = 0.3  # rad that a tight turn may add to those
_SPEED_FLOOR, _SPEED_TOLERANCE = 0.03, 0.2  # of the distance
_RATE_FLOOR, _RATE_TOLERANCE = 0.02, 0.3  # rad/s; of the turn
_SLIP_FLOOR, _SLIP_TOLERANCE = 0.002, 0.06  # of the distance
_LEVER = 1.5  # wheelbases by which the pose and the twist may describe different points
_STEERING_FLOOR = 3.0  # times the angle that balances a disturbance of 1
_STEERING_TOLERANCE = 0.5  # of the angle that the turn needs
_GUST = 2.5  # floors; steering that is too large by less may be holding against the wind
_LEAST_RATIO = 6.0  # of a steering wheel
_LEAST_STEERING = 0.001  # rad
# Counter-steering looks mirrored. So stretches that confirm the steering count, up to this many.
_STEERING_CREDIT = 25


@dataclass(slots=True, eq=False)
class StretchSums:
    """Sums over a stretch. Its `findings` may change for as long as it has not been released."""

    number: int
    findings: Findings
    first: OdometrySample
    last: OdometrySample
    duration: float = 0.0
    travel: complex = 0j  # the integral of speed + i lateral velocity
    turn: float = 0.0  # the integral of the yaw rate
    has_speed: bool = True
    has_yaw_rate: bool = True
    position_noise: float = 0.0
    yaw_noise: float = 0.0
    angles: tuple[float, ...] = ()  # the integrals of steering and command; NaN with no sample
    bend: "StretchSums | None" = None  # a longer one with the same end, whose turn is clearer

    @property
    def moved(self) -> complex:
        """The change of position."""
        return complex(self.last.x - self.first.x, self.last.y - self.first.y)

    def heading(self, reading: Finding) -> tuple[float, float]:
        """Return the yaw at the middle, and its change."""
        scale = reading.scale or 1.0
        turned = math.remainder(scale * (self.last.yaw - self.first.yaw), math.tau)
        return scale * self.first.yaw + reading.offset + turned / 2, turned

    def after(self, earlier: list["StretchSums"]) -> "StretchSums":
        """Return the sums over this stretch and those just before it, the nearest first."""
        parts = [self, *earlier]
        return replace(
            self,
            first=parts[-1].first,
            duration=sum(part.duration for part in parts),
            travel=sum(part.travel for part in parts),
            turn=sum(part.turn for part in parts),
            has_yaw_rate=all(part.has_yaw_rate for part in parts),
            yaw_noise=max(part.yaw_noise for part in parts),
            angles=tuple(map(sum, zip(*(part.angles for part in parts), strict=True))),
        )


class _Errors(NamedTuple):
    """How far each reading of a signal is from the poses."""

    of: dict[Finding, float]
    floor: float
    tolerance: float
    otherwise: Finding | None  # what holds if none fits
    figure: float = 0.0  # for the finding's text

    def fitting(self) -> list[Finding]:
        limit = min(self.tolerance, self.floor + _CLEARLY_BETTER * min(self.of.values()))
        fits = [reading for reading, error in self.of.items() if error <= limit]
        return fits or ([self.otherwise] if self.otherwise else [])


class InputCheck:
    """Takes samples in the sensor's own axes, and says how each is to be read."""

    def __init__(self, car: Bicycle, least_speed: float, yaw_offset: float, world: complex) -> None:
        """Well below `least_speed` nothing is judged: a localisation may still be settling.

        `world` is the direction in which the x of a twist in the world frame would point.
        """
        self.world = world
        self._slow, self._yaw_offset = least_speed / 2, yaw_offset
        self._mount = cmath.rect(1.0, yaw_offset)
        a, b = car.front_axle_distance, car.rear_axle_distance
        front, rear = car.front_cornering_stiffness, car.rear_cornering_stiffness
        self._wheelbase, self._understeer = a + b, car.mass / (a + b) * (b / front - a / rear)
        unit_load = car.disturbance_force + car.disturbance_moment / (a + b)
        self._steering_floor = _STEERING_FLOOR * unit_load / front
        self._judges: tuple[Callable[[StretchSums], _Errors | None], ...] = (
            *(self._yaw, self._speed, self._yaw_rate, self._slip, self._steering, self._command),
        )
        self._held: deque[StretchSums] = deque()  # the last is still growing
        self._judged: deque[StretchSums] = deque(maxlen=_MOST_JOINED)  # the last first
        self._step: tuple[complex, float] | None = None  # the last change of position and yaw
        self._went_back = False  # the last stamp did, so it may be wrong, and measures no step
        self._angles = {STEERING: (0, 0.0), COMMAND: (0, 0.0)}  # the count and the sum
        # For each signal: by how many stretches a reading leads, and since which.
        self._leads: list[dict[Finding, tuple[int, int]]] = [{} for _ in self._judges]
        self._texts: dict[Finding, str] = {}

    def text(self, finding: Finding) -> str:
        """Return the cause and the remedy of a finding that was made."""
        return self._texts[finding]

    def steering(self, signal: int, angle: float) -> None:
        """Take an angle, however large, of the `STEERING` or of a `COMMAND` that now acts."""
        if abs(angle) < _LARGEST:
            count, total = self._angles[signal]
            self._angles[signal] = count + 1, total + angle

    def add(self, sample: OdometrySample) -> StretchSums | None:
        """Take a sample, and return the stretch that it is part of; None if it has no meaning."""
        twist = complex(sample.speed or 0.0, sample.lateral_velocity or 0.0)
        rate = sample.yaw_rate or 0.0
        size = abs(sample.x) + abs(sample.y) + abs(sample.yaw) + abs(rate)
        if not size + abs(twist.real) + abs(twist.imag) < _LARGEST:
            return None
        if not self._held:
            self._held.append(StretchSums(0, ALL_AS_GIVEN, sample, sample))
        stretch = self._held[-1]
        last = stretch.last
        dt = (sample.stamp - last.stamp) / SECOND
        if dt == 0 and sample.frame == last.frame:
            return stretch
        went_back, self._went_back = self._went_back, dt < 0
        if dt < 0 or went_back or sample.frame != last.frame:
            return self._begin(sample)

        step = complex(sample.x - last.x, sample.y - last.y)
        turned = math.remainder(sample.yaw - last.yaw, math.tau)
        if (before := self._step) is not None:
            if (noise := _NOISE * abs(step - before[0])) > stretch.position_noise:
                stretch.position_noise = noise
            if (noise := _NOISE * abs(turned - before[1])) > stretch.yaw_noise:
                stretch.yaw_noise = noise
        self._step, stretch.last = (step, turned), sample
        stretch.duration += dt
        stretch.travel += (twist + complex(last.speed or 0, last.lateral_velocity or 0)) * dt / 2
        stretch.turn += (rate + (last.yaw_rate or 0.0)) * dt / 2
        stretch.has_speed &= sample.speed is not None and last.speed is not None
        stretch.has_yaw_rate &= sample.yaw_rate is not None and last.yaw_rate is not None
        if stretch.duration >= _STRETCH:
            means = (total / n if n else math.nan for n, total in self._angles.values())
            stretch.angles = tuple(mean * stretch.duration for mean in means)
            stretch.bend = self._bend(stretch)
            self._judged.appendleft(stretch)
            self._judge(stretch)
            self._begin(sample)
        return stretch

    def release(self, stretch: StretchSums) -> Findings:
        """Return a stretch's findings. Those of the stretches before it are then final."""
        while self._held[0].number < stretch.number:
            self._held.popleft()
        return stretch.findings

    def conclude(self) -> None:
        """End a log. If it was too short to give the usual evidence, most of its stretches do.

        They do not condemn a rate that merely disagrees, as a sound one may for a moment.
        """
        stretches = [stretch for stretch in self._held if stretch.angles]
        if not stretches or stretches[-1].number >= _SHORT_LOG:
            return
        for signal in range(len(self._judges)):
            in_force, votes = self._held[-1].findings[signal], Counter[Finding]()
            telling = [e for stretch in stretches if (e := self._errors(signal, stretch))]
            for errors in telling:
                if in_force not in (fits := errors.fitting()):
                    votes.update(fit for fit in fits if fit.refuses or fit is not errors.otherwise)
                    for reading in fits:
                        self._texts.setdefault(reading, reading.text.format(errors.figure))
            for reading, count in votes.most_common(1):
                if in_force is AS_GIVEN and 2 * count > max(len(telling), 2):
                    self._adopt(signal, reading, in_force, 0)

    def _bend(self, stretch: StretchSums) -> StretchSums | None:
        """Noise in the yaw does not add up over time, and a turn does."""
        first, noise, joined = stretch.first, stretch.yaw_noise, 0
        best = abs(math.remainder(stretch.last.yaw - first.yaw, math.tau))
        for count, earlier in enumerate(self._judged, 1):
            if best >= _CLEAR_TURN * stretch.yaw_noise or earlier.last is not first:
                break
            first, noise = earlier.first, max(noise, earlier.yaw_noise)
            turned = abs(math.remainder(stretch.last.yaw - first.yaw, math.tau))
            if (clear := turned * stretch.yaw_noise / noise) > best:
                best, joined = clear, count
        return stretch.after([*self._judged][:joined]) if joined else None

    def _begin(self, sample: OdometrySample) -> StretchSums:
        last = self._held[-1]
        self._held.append(StretchSums(last.number + 1, last.findings, sample, sample))
        self._angles = dict.fromkeys(self._angles, (0, 0.0))
        return self._held[-1]

    def _judge(self, stretch: StretchSums) -> None:
        first = STEERING if self._plainly_agrees(stretch) else YAW
        for signal, leads in enumerate(self._leads[first:], first):
            if (errors := self._errors(signal, stretch)) is None:
                continue
            fits, in_force = errors.fitting(), stretch.findings[signal]
            # Commands that are followed again, as after manual driving, must be guarded soon.
            credited = signal == STEERING or (signal == COMMAND and in_force is AS_GIVEN)
            least = -_STEERING_CREDIT if credited else 0
            for reading in [*errors.of] if least else [*leads]:
                lead, since = leads.get(reading, (0, 0))
                if reading not in fits and reading is not in_force:
                    leads[reading] = max(lead - 1, least), since
                    if not leads[reading][0]:
                        del leads[reading]
            if in_force in fits:
                continue
            for reading in fits:
                lead, since = leads.get(reading, (0, 0))
                leads[reading] = lead + 1, since if lead > 0 else stretch.number
                if lead + 1 >= reading.evidence:
                    self._texts[reading] = reading.text.format(errors.figure)
                    self._adopt(signal, reading, in_force, leads[reading][1])
                    break

    def _plainly_agrees(self, stretch: StretchSums) -> bool:
        """Whether nothing is in doubt and the odometry is within every floor, as it mostly is."""
        if stretch.findings is not ALL_AS_GIVEN or any(self._leads[:STEERING]):
            return False
        moved, travel = self._in_car_axes(stretch)
        turned, noise = self._turn(bend := _bend_of(stretch))
        return (
            abs(moved.imag) <= _YAW_FLOOR * moved.real
            and abs(travel - moved) <= _SPEED_FLOOR * moved.real
            and abs(bend.turn - turned) <= _RATE_FLOOR * bend.duration + noise
        )

    def _adopt(self, signal: int, reading: Finding, old: Finding, since: int) -> None:
        """Apply a reading as far back as nothing speaks against it. Later signals start afresh."""
        # The stretch in which a fault begins or ends looks rough and not wrong, so it is refused.
        since += old.refuses and reading is AS_GIVEN
        for stretch in reversed(self._held):
            earlier = stretch.number < since and signal < STEERING
            boundary = earlier and (
                reading is AS_GIVEN or self._favours(signal, stretch, old, reading)
            )
            if reading.refuses or not boundary:
                later = stretch.findings if signal == STEERING else ALL_AS_GIVEN
                found = (*stretch.findings[:signal], reading, *later[signal + 1 :])
                stretch.findings = ALL_AS_GIVEN if found == ALL_AS_GIVEN else found
            if boundary:
                break
        for leads in self._leads[signal : COMMAND if signal == STEERING else None]:
            leads.clear()

    def _favours(self, signal: int, stretch: StretchSums, old: Finding, new: Finding) -> bool:
        errors = self._errors(signal, stretch, alone=True)
        fits = errors.fitting() if errors else []
        return old in fits and new not in fits

    def _errors(self, signal: int, stretch: StretchSums, *, alone: bool = False) -> _Errors | None:
        """Return None where the stretch says nothing about the signal."""
        if max(abs(stretch.moved), abs(stretch.travel)) <= self._slow * stretch.duration:
            return None
        if any(finding.refuses for finding in stretch.findings[:signal]):
            return None
        judge = self._judges[signal]
        # Bends overlap, so one flaw would count many times. They serve only to find a reading.
        alone |= stretch.findings[signal] not in (AS_GIVEN, known.WRONG_YAW_RATE)
        if stretch.bend and not alone and signal in (YAW_RATE, STEERING, COMMAND):
            errors = judge(_bend_of(stretch))
            if errors and min(errors.of.values()) <= errors.tolerance:
                return errors
        return judge(stretch)

    def _in_car_axes(self, stretch: StretchSums) -> tuple[complex, complex]:
        """Return the way that the poses went, and the way that the twist says."""
        to_car = cmath.rect(1.0, self._yaw_offset - stretch.heading(stretch.findings[YAW])[0])
        travel = stretch.travel
        return stretch.moved * to_car, travel * self._mount if _has_slip(stretch) else travel

    def _yaw(self, stretch: StretchSums) -> _Errors | None:
        distance = abs(stretch.moved)
        if distance <= 3 * stretch.position_noise or distance < 1e-3 * self._wheelbase:
            return None
        course = cmath.phase(stretch.moved) + self._yaw_offset
        # Half a turn is no error here: the car may be reversing.
        errors = {
            reading: abs(math.remainder(course - stretch.heading(reading)[0], math.pi))
            for reading in (AS_GIVEN, *known.YAW_CONVENTIONS)
        }
        middle, turned = stretch.heading(AS_GIVEN)
        errors[known.YAW_ACROSS] = math.pi / 2 - errors[AS_GIVEN]
        travel = stretch.travel * self._mount
        if _has_slip(stretch) and abs(travel.imag) < abs(travel.real):  # a drifting car says so
            drift = math.remainder(course - middle - cmath.phase(travel), math.pi)
            errors[AS_GIVEN] = min(errors[AS_GIVEN], abs(drift))
        if stretch.first.yaw == stretch.last.yaw == 0:
            errors = {AS_GIVEN: errors[AS_GIVEN], known.NO_YAW: 0.0}
        slack = min(self._wheelbase * abs(turned) / distance, _MOST_SLIP)
        slack += stretch.position_noise / distance
        offset = math.remainder(middle - cmath.phase(stretch.moved), math.tau)
        return _Errors(errors, _YAW_FLOOR + slack, _YAW_TOLERANCE + slack, known.WRONG_YAW, offset)

    def _speed(self, stretch: StretchSums) -> _Errors | None:
        if not stretch.has_speed:
            return None
        moved, travel = self._in_car_axes(stretch)
        distance, noise = abs(moved), stretch.position_noise
        errors = {AS_GIVEN: abs(travel.real - moved.real)}
        if abs(travel) <= NOT_MEASURED * stretch.duration:
            errors[known.NO_SPEED] = 0.0
        elif stretch.duration * SECOND <= 2 * MAX_GAP and distance < _SPEED_FLOOR * abs(travel):
            errors[known.FROZEN_POSE] = 0.0
        else:
            in_world = {
                reading: abs((reading.scale or 1.0) * self.world * stretch.travel - stretch.moved)
                for reading in (known.WORLD_TWIST, *known.WORLD_TWIST_UNITS)
            }
            # A false lateral velocity counts here only if the world frame explains it.
            explained = _CLEARLY_BETTER * min(in_world.values())
            for unit in (AS_GIVEN, *known.SPEED_UNITS, *known.TIME_UNITS):
                error = (unit.scale or 1.0) * travel - moved
                errors[unit] = abs(error if abs(error) > explained else error.real)
            errors |= in_world
            errors[known.SPEED_SIGN] = abs(travel.real + moved.real)
        floor, tolerance = _SPEED_FLOOR * distance + noise, _SPEED_TOLERANCE * distance + noise
        ratio = abs(travel) / distance if distance else math.inf
        return _Errors(errors, floor, tolerance, known.WRONG_SPEED, ratio)

    def _turn(self, stretch: StretchSums) -> tuple[float, float]:
        """Return by how much the poses turned, and the noise in that."""
        reading = stretch.findings[YAW]
        return stretch.heading(reading)[1], abs(reading.scale or 1.0) * stretch.yaw_noise

    def _yaw_rate(self, stretch: StretchSums) -> _Errors | None:
        turned, noise = self._turn(stretch)
        floor = _RATE_FLOOR * stretch.duration + noise
        if not stretch.has_yaw_rate or max(abs(turned), abs(stretch.turn)) <= floor:
            return None
        errors = {AS_GIVEN: abs(stretch.turn - turned)}
        if abs(stretch.turn) <= NOT_MEASURED * stretch.duration:
            errors[known.NO_YAW_RATE] = 0.0
        else:
            # On a straight, any small scale would explain a gyro's bias, or its lag.
            for reading in known.YAW_RATE_CONVENTIONS:
                turn = (reading.scale or 1.0) * stretch.turn
                explains = reading.scale == -1 or abs(turned) < _CLEARLY_BETTER * abs(turn)
                telling = explains and abs(turned) > floor
                if telling or reading is stretch.findings[YAW_RATE]:
                    errors[reading] = abs(turn - turned)
        return _Errors(errors, floor, floor + _RATE_TOLERANCE * abs(turned), known.WRONG_YAW_RATE)

    def _slip(self, stretch: StretchSums) -> _Errors | None:
        yaw, speed, yaw_rate = stretch.findings[:SLIP]
        if not _has_slip(stretch) or speed.in_world:
            return None
        moved, travel = self._in_car_axes(stretch)
        errors = {AS_GIVEN: abs(travel.imag - moved.imag)}
        turned, noise = self._turn(stretch)
        noise = stretch.position_noise / 2 + noise * abs(moved)
        tolerance = _SLIP_TOLERANCE * abs(moved) + _LEVER * self._wheelbase * abs(turned) + noise
        # A twist that describes another point than the pose can look mirrored or scaled. So only
        # those faults are considered that the other signals have shown.
        mirrored = min(yaw.scale or 1.0, yaw_rate.scale or 1.0) < 0
        for reading in known.SLIP_CONVENTIONS:
            if reading.scale == speed.scale or (mirrored and reading.scale == -1):
                errors[reading] = abs((reading.scale or 1.0) * travel.imag - moved.imag)
        return _Errors(errors, _SLIP_FLOOR * abs(moved), tolerance, known.WRONG_SLIP)

    def _steering(self, stretch: StretchSums) -> _Errors | None:
        return self._angle(stretch, STEERING, known.STEERING_FAULTS, math.nan)

    def _command(self, stretch: StretchSums) -> _Errors | None:
        """A sound report shows what was commanded, even in a skid or a gust."""
        sound = stretch.findings[STEERING] is AS_GIVEN and not self._is_doubted(STEERING)
        report = stretch.angles[0] / stretch.duration if sound else math.nan
        return self._angle(stretch, COMMAND, known.COMMAND_FAULTS, report)

    def _is_doubted(self, signal: int) -> bool:
        return any(lead > 0 for lead, _ in self._leads[signal].values())

    def _angle(
        self, stretch: StretchSums, signal: int, faults: known.AngleFaults, report: float
    ) -> _Errors | None:
        """Compare an angle with a report, or where that is NaN with what the turn needs."""
        angle = stretch.angles[signal - STEERING] / stretch.duration
        if math.isnan(angle):
            return None
        if (forward := self._in_car_axes(stretch)[0].real) <= self._slow * stretch.duration:
            return None
        needed, floor, noise = report, self._steering_floor / _STEERING_FLOOR, 0.0
        if math.isnan(report):
            turned, noise = self._turn(stretch)
            extra = self._understeer * (forward / stretch.duration) ** 2
            per_turn = max(self._wheelbase + extra, self._wheelbase / 2) / forward
            needed, floor, noise = per_turn * turned, self._steering_floor, per_turn * noise
        if max(abs(angle), abs(needed)) <= floor:
            return None
        error = abs(angle - needed)
        errors = {
            AS_GIVEN: 0.0 if error < _GUST * floor and abs(angle) > 2 * abs(needed) else error,
            faults.mirrored: abs(angle + needed),
            faults.zero: math.inf if angle else 0.0,
            faults.scaled: math.inf,
        }
        turning = abs(needed) > _LEAST_STEERING
        if abs(angle) >= _LEAST_RATIO * abs(needed) and (
            turning or stretch.findings[signal] is faults.scaled
        ):
            errors[faults.scaled] = 0.0
        tolerance = floor + noise + _STEERING_TOLERANCE * abs(needed)
        return _Errors(errors, floor + noise, tolerance, None, angle / needed if turning else 0.0)


def _bend_of(stretch: StretchSums) -> StretchSums:
    if stretch.bend:
        stretch.bend.findings = stretch.findings
    return stretch.bend or stretch


def _has_slip(stretch: StretchSums) -> bool:
    return abs(stretch.travel.imag) > NOT_MEASURED * stretch.duration
