"""The consistency check of poses, twist, steering and stamps, which all describe one motion.

The drive is cut into short windows. For each signal, every known hypothesis (a unit, a sign, a
fault) predicts how the pose changes over a window. A hypothesis replaces the one in force once it
has fitted enough windows which that one did not. Tolerances widen with the noise of the poses, so
that neither noise nor a localisation jump counts as evidence. A window that cannot tell two
hypotheses apart allows both, and supports at most the one that cannot flatter the car.
"""

import cmath
import math
import statistics
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from reserve_cert_ros.bridge.input_check import findings as known
from reserve_cert_ros.bridge.input_check.clock import Leg, shows_clock
from reserve_cert_ros.bridge.input_check.findings import AS_GIVEN, Finding
from reserve_cert_ros.bridge.input_check.hang import Hold, Turn
from reserve_cert_ros.bridge.inputs import NOT_MEASURED, OdometrySample
from reserve_cert_ros.bridge.timing import MAX_GAP, StampOrder, StampSequence
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.monitor.samples import SECOND

YAW, SPEED, YAW_RATE, SLIP, STEERING, COMMAND = range(6)  # each is judged by those before it
Findings = tuple[Finding, ...]  # one for each signal
ALL_AS_GIVEN: Findings = (AS_GIVEN,) * 6

_WINDOW = 0.19  # s, at least
_MAX_JOINED = 10  # earlier windows, to tell a turn from noise
_MIN_TURN_TO_NOISE = 3.0  # times the noise
_SHORT_LOG = 25  # windows
_MAX_VALUE = 1e12  # a larger value has no meaning in any unit
_NOISE_FACTOR = 1.5  # times the largest second difference of the poses
_ERROR_RATIO = 4.0  # a hypothesis does not fit if another's error is this many times smaller

# Below its floor an error is noise. Above its tolerance it rules a hypothesis out.
_YAW_FLOOR, _YAW_TOLERANCE = 0.1, 0.25  # rad
_MAX_SIDESLIP = 0.3  # rad that a tight turn may add to those
_MIN_YAW_OFFSET, _MAX_YAW_OFFSET = 0.06, 0.5  # rad; a smaller one leaves the state usable
_NOTABLE_YAW_OFFSET = 0.025  # rad; an error in the model's sideslip gives less
_STRETCH = 150  # windows, nearly all of which an offset or a convention of the yaw must fit
_WANDER = 0.02  # rad by which sideslip moves the course about a true yaw
_GENTLE = 0.3 * GRAVITY  # m/s2 up to which the model gives the sideslip
_SPEED_FLOOR, _SPEED_TOLERANCE = 0.03, 0.2  # of the distance
_NEAR_UNIT = 0.05  # of the distance; a speed that is this close may be in that unit
_EXACT_UNIT = 0.005  # of the whole drive's distance; a clock is seldom this close by chance
_MIN_SPIN = 0.1  # rad/s
MAX_PACE = 30.0  # times real time, or its inverse; beyond it the stamps are in another unit
_RATE_FLOOR, _RATE_TOLERANCE = 0.02, 0.3  # rad/s; of the turn
_SLIP_FLOOR, _SLIP_TOLERANCE = 0.002, 0.06  # of the distance
_MAX_LEVER_ARM = 1.5  # wheelbases by which the pose and the twist may describe different points
_STEERING_FLOOR = 3.0  # times the angle that balances a disturbance of 1
_STEERING_TOLERANCE = 0.5  # of the angle that the turn needs
_WIND_ALLOWANCE = 2.5  # floors; a smaller excess of steering may be the response to a side wind
_MIN_STEERING_RATIO = 6.0  # of a steering wheel
_MIN_STEERING = 0.001  # rad
# Counter-steering looks mirrored, so up to this many windows of sound steering offset it.
_STEERING_CREDIT = 25
_CLOCK_OR_WRONG = known.CLOCK, known.WRONG_SPEED


@dataclass(slots=True, eq=False)
class Window:
    """Sums over a window. Its `findings` may change for as long as it has not been released."""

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
    off_clock: bool = False  # the windows before it made the stamps' clock a suspect
    spinning: bool = False  # the car has turned away from its course, and turns on
    off_course: dict[Finding, float] = field(default_factory=dict)  # as far as it is worked out
    bend: "Window | None" = None  # a longer one with the same end, whose turn exceeds the noise

    @property
    def moved(self) -> complex:
        """The change of position."""
        return complex(self.last.x - self.first.x, self.last.y - self.first.y)

    @property
    def pace(self) -> float:
        """The car's time per unit of the stamps' time, if the twist is right."""
        return abs(self.moved) / abs(self.travel) if self.travel else math.inf

    def heading(self, hypothesis: Finding) -> tuple[float, float]:
        """Return the yaw at the middle, and its change."""
        scale = hypothesis.scale or 1.0
        turned = math.remainder(scale * (self.last.yaw - self.first.yaw), math.tau)
        return scale * self.first.yaw + hypothesis.offset + turned / 2, turned

    def after(self, earlier: list["Window"]) -> "Window":
        """Return the sums over this window and those just before it, the nearest first."""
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
    """How far each hypothesis of a signal is from the poses."""

    of: dict[Finding, float]
    floor: float
    tolerance: float
    otherwise: Finding | None  # what holds if none fits
    figure: float = 0.0  # for the finding's text
    allowed: tuple[Finding, ...] = ()  # neither supported nor ruled out

    def fitting(self) -> list[Finding]:
        limit = min(self.tolerance, self.floor + _ERROR_RATIO * min(self.of.values()))
        fits = [hypothesis for hypothesis, error in self.of.items() if error <= limit]
        return fits or ([self.otherwise] if self.otherwise else [])

    def possible(self) -> list[Finding]:
        return [*self.fitting(), *self.allowed]

    def settled(self, supported: Finding, *allowed: Finding) -> "_Errors":
        """Return these errors, overruled by evidence from outside them."""
        return self._replace(of={supported: 0.0}, allowed=allowed)


class _Needed(NamedTuple):
    """The angle that the motion shows, in rad."""

    angle: float
    floor: float
    noise: float


class InputCheck:
    """Takes samples in the sensor's own axes, and says how each is to be read."""

    def __init__(self, car: Bicycle, least_speed: float, yaw_offset: float, world: complex) -> None:
        """Well below `least_speed` nothing is judged: a localisation may still be settling.

        `world` is the direction in which the x of a twist in the world frame would point.
        """
        self.world = world
        self._slow, self._yaw_offset = least_speed / 2, yaw_offset
        self._mount = cmath.rect(1.0, yaw_offset)
        self._car, self._wheelbase = car, car.wheelbase
        unit_load = car.disturbance_force + car.disturbance_moment / car.wheelbase
        self._steering_floor = _STEERING_FLOOR * unit_load / car.front_cornering_stiffness
        self._judges: tuple[Callable[[Window], _Errors | None], ...] = (
            *(self._yaw, self._speed, self._yaw_rate, self._slip, self._steering, self._command),
        )
        self._held: deque[Window] = deque()  # the last is still growing
        self._judged: deque[Window] = deque(maxlen=_MAX_JOINED)  # the last first
        self._stretch: deque[Window] = deque(maxlen=_STRETCH)  # the last whose course is clear
        self._distances = 0.0, 0.0  # of all such windows, by the poses and by the twist
        self._told: tuple[Window | None, bool | None] = None, None  # by the stretch up to a window
        self._yaw_errors: deque[float] = deque(maxlen=_STRETCH)  # in gentle driving
        self._bias = 0, 0.0, 0.0  # of all those that the twist lacks: count, sum, sum of squares
        self._holds = {STEERING: Hold(math.nan), COMMAND: Hold(math.nan)}  # of the last angles
        self._first_holds = dict(self._holds)  # when the last window began
        self._step: tuple[complex, float] | None = None  # the last change of position and yaw
        self._stamps = StampSequence()
        self._went_back = False  # the last stamp did; it may be wrong, so it starts no interval
        self._angles = {STEERING: (0, 0.0), COMMAND: (0, 0.0)}  # the count and the sum
        # For each signal: by how many windows a hypothesis leads, and since which.
        self._leads: list[dict[Finding, tuple[int, int]]] = [{} for _ in self._judges]
        self.pace = 1.0  # of the last whole window, if the stamps' clock is not the car's
        self.resolution = 0.0  # m that rounding can add to a change of position
        self.speed_unit_stated = False  # by the source, so a speed that is too high is a clock's
        self.figures: dict[Finding, float] = {}  # for the text of each finding that was made

    @property
    def yaw_bias(self) -> float:
        """The rad by which the yaw is left of the travel in the whole drive, if notably; else 0.

        A drift that the twist measures too is not counted, since it may be real.
        """
        count, total, squares = self._bias
        mean = total / max(count, 1)
        steady = count >= _SHORT_LOG and squares / count < 2 * mean**2
        return mean if steady and _NOTABLE_YAW_OFFSET < abs(mean) < _MAX_YAW_OFFSET else 0.0

    def steering(self, signal: int, hold: Hold) -> None:
        """Take an angle, however large, of the `STEERING` or of a `COMMAND` that now acts."""
        if abs(hold.angle) < _MAX_VALUE:
            count, total = self._angles[signal]
            self._angles[signal], self._holds[signal] = (count + 1, total + hold.angle), hold

    def add(self, sample: OdometrySample) -> Window | None:
        """Take a sample, and return the window that it is part of; None if it has no meaning."""
        twist = complex(sample.speed or 0.0, sample.lateral_velocity or 0.0)
        rate = sample.yaw_rate or 0.0
        size = abs(sample.x) + abs(sample.y) + abs(sample.yaw) + abs(rate)
        if not size + abs(twist.real) + abs(twist.imag) < _MAX_VALUE:
            return None
        if not self._held:
            self._held.append(Window(0, ALL_AS_GIVEN, sample, sample))
        window = self._held[-1]
        last = window.last
        dt = (sample.stamp - last.stamp) / SECOND
        late = self._stamps.place(sample.stamp) is StampOrder.LATE
        if (late or dt == 0) and sample.frame == last.frame:
            return window
        went_back, self._went_back = self._went_back, dt < 0
        if dt < 0 or went_back or sample.frame != last.frame:
            return self._begin(sample)

        step = complex(sample.x - last.x, sample.y - last.y)
        turned = math.remainder(sample.yaw - last.yaw, math.tau)
        if (before := self._step) is not None:
            if (noise := _NOISE_FACTOR * abs(step - before[0])) > window.position_noise:
                window.position_noise = noise
            if (noise := _NOISE_FACTOR * abs(turned - before[1])) > window.yaw_noise:
                window.yaw_noise = noise
        self._step, window.last = (step, turned), sample
        window.duration += dt
        window.travel += (twist + complex(last.speed or 0, last.lateral_velocity or 0)) * dt / 2
        window.turn += (rate + (last.yaw_rate or 0.0)) * dt / 2
        window.has_speed &= sample.speed is not None and last.speed is not None
        window.has_yaw_rate &= sample.yaw_rate is not None and last.yaw_rate is not None
        if window.duration >= _WINDOW:
            means = (total / n if n else math.nan for n, total in self._angles.values())
            window.angles = tuple(mean * window.duration for mean in means)
            window.position_noise = max(window.position_noise, self.resolution)
            window.bend = self._bend(window)
            self._judged.appendleft(window)
            self._add_to_stretch(window)
            self._judge(window)
            self.pace = _pace(window)
            self._begin(sample)
        return window

    def release(self, window: Window) -> Findings:
        """Return a window's findings. Those of the windows before it are then final."""
        while self._held[0].number < window.number:
            self._held.popleft()
        return window.findings

    def conclude(self) -> None:
        """End a log. If it is too short for the usual evidence, a majority of windows decides.

        A majority does not reject a rate that merely disagrees, as a sound one may for a moment.
        """
        windows = [window for window in self._held if window.angles]
        if not windows or windows[-1].number >= _SHORT_LOG:
            return
        for signal in range(len(self._judges)):
            in_force, votes = self._held[-1].findings[signal], Counter[Finding]()
            informative = [e for window in windows if (e := self._errors(signal, window))]
            for errors in informative:
                if in_force not in errors.possible():
                    fits = errors.fitting()
                    votes.update(fit for fit in fits if fit.refuses or fit is not errors.otherwise)
                    for hypothesis in fits:
                        self.figures.setdefault(hypothesis, errors.figure)
            for hypothesis, count in votes.most_common(1):
                if in_force is AS_GIVEN and 2 * count > max(len(informative), 2):
                    self._adopt(signal, hypothesis, in_force, 0)

    def _bend(self, window: Window) -> Window | None:
        """Join earlier windows until the turn, which accumulates, stands out from yaw noise."""
        first, noise, joined = window.first, window.yaw_noise, 0
        best = abs(math.remainder(window.last.yaw - first.yaw, math.tau))
        for count, earlier in enumerate(self._judged, 1):
            if best >= _MIN_TURN_TO_NOISE * window.yaw_noise or earlier.last is not first:
                break
            first, noise = earlier.first, max(noise, earlier.yaw_noise)
            turned = abs(math.remainder(window.last.yaw - first.yaw, math.tau))
            if (clear := turned * window.yaw_noise / noise) > best:
                best, joined = clear, count
        return window.after([*self._judged][:joined]) if joined else None

    def _begin(self, sample: OdometrySample) -> Window:
        last = self._held[-1]
        self._held.append(Window(last.number + 1, last.findings, sample, sample))
        self._held[-1].off_clock = any(h in self._leads[SPEED] for h in _CLOCK_OR_WRONG)
        self._first_holds = dict(self._holds)
        self._angles = dict.fromkeys(self._angles, (0, 0.0))
        return self._held[-1]

    def _add_to_stretch(self, window: Window) -> None:
        if not self._has_course(window):
            return
        in_force = window.findings[YAW]
        off_course = self._off_course(window, in_force)
        if abs(off_course) > _YAW_FLOOR and self._stretch:
            before, turned = self._stretch[-1], abs(window.heading(in_force)[1])
            earlier = self._off_course(before, in_force)
            follows = before.spinning or abs(earlier) <= _YAW_FLOOR
            turning = turned > _MIN_SPIN * window.duration * _pace(window)
            change = abs(math.remainder(off_course - earlier, math.pi))
            window.spinning = follows and turning and change <= turned + _YAW_FLOOR
        self._stretch.append(window)
        by_poses, by_twist = self._distances
        self._distances = by_poses + abs(window.moved), by_twist + abs(window.travel)
        if (error := self._yaw_error(window)) is not None:
            self._yaw_errors.append(error)
            self._add_to_bias(window, error - self._off_course(window, AS_GIVEN))

    def _add_to_bias(self, window: Window, sideslip: float) -> None:
        """Compare the course with the twist's, or else with the model's `sideslip`.

        A `yaw_offset` turns both, so a bias that it would explain shows that only the yaw needs it.
        """
        findings, offset = window.findings, self._yaw_offset
        measured = _has_slip(window) and findings[SLIP].scale == findings[SPEED].scale
        both_turned = measured and findings[SLIP] is AS_GIVEN
        if any(finding.refuses or finding.in_world for finding in findings):
            return
        moved, travel = self._in_car_axes(window)
        course = cmath.phase(travel) if measured else sideslip
        error = math.remainder(course - cmath.phase(moved), math.pi)
        count, total, squares = self._bias
        self._bias = count + 1, total + error, squares + error**2
        if both_turned and abs(self.yaw_bias - offset) < abs(self.yaw_bias):
            self.figures[known.UNTURNED_TWIST] = offset
            self._adopt(SLIP, known.UNTURNED_TWIST, AS_GIVEN, 0)
        elif both_turned and abs(offset) > 2 * abs(self.yaw_bias) > 0:
            self._bias = 0, 0.0, 0.0  # no other offset would remove it

    def _judge(self, window: Window) -> None:
        first = STEERING if self._is_consistent(window) else YAW
        for signal, leads in enumerate(self._leads[first:], first):
            if signal >= STEERING and self._holds[signal] is self._first_holds[signal]:
                self._judge_hold(signal, window)  # one value shows no sign and no scale
                continue
            if (errors := self._errors(signal, window)) is None:
                continue
            fits, in_force = errors.fitting(), window.findings[signal]
            possible = [*fits, *errors.allowed]
            # Commands that are followed again, as after manual driving, must be guarded soon.
            credited = signal == STEERING or (signal == COMMAND and in_force is AS_GIVEN)
            least = -_STEERING_CREDIT if credited else 0
            for hypothesis in [*errors.of] if least else [*leads]:
                lead, since = leads.get(hypothesis, (0, 0))
                if hypothesis not in possible and hypothesis is not in_force:
                    leads[hypothesis] = max(lead - 1, least), since
                    if not leads[hypothesis][0]:
                        del leads[hypothesis]
            if in_force in possible:
                continue
            for hypothesis in fits:
                lead, since = leads.get(hypothesis, (0, 0))
                leads[hypothesis] = lead + 1, since if lead > 0 else window.number
                if lead + 1 >= hypothesis.evidence:
                    self.figures[hypothesis] = errors.figure
                    self._adopt(signal, hypothesis, in_force, leads[hypothesis][1])
                    break

    def _is_consistent(self, window: Window) -> bool:
        """The fast path: whether nothing is suspected and every odometry error is only noise."""
        if window.findings is not ALL_AS_GIVEN or any(self._leads[:STEERING]):
            return False
        moved, travel = self._in_car_axes(window)
        turned, noise = self._turn(bend := _bend_of(window))
        return (
            abs(moved.imag) <= _MIN_YAW_OFFSET / 2 * moved.real
            and abs(travel - moved) <= _SPEED_FLOOR * moved.real
            and abs(bend.turn - turned) <= _RATE_FLOOR * bend.duration + noise
        )

    def _adopt(self, signal: int, hypothesis: Finding, old: Finding, since: int) -> None:
        """Apply a hypothesis back to the last contrary evidence, and reset later signals."""
        # A window in which a fault begins or ends looks merely noisy, so it is refused too.
        since += old.refuses and hypothesis is AS_GIVEN
        for window in reversed(self._held):
            earlier = window.number < since and signal < STEERING
            boundary = earlier and (
                hypothesis is AS_GIVEN or self._favours(signal, window, old, hypothesis)
            )
            if hypothesis.refuses or not boundary:
                later = window.findings if signal == STEERING else ALL_AS_GIVEN
                found = (*window.findings[:signal], hypothesis, *later[signal + 1 :])
                window.findings = ALL_AS_GIVEN if found == ALL_AS_GIVEN else found
            if boundary:
                break
        if signal < STEERING and signal != YAW_RATE:
            self._bias = 0, 0.0, 0.0
        for leads in self._leads[signal : COMMAND if signal == STEERING else None]:
            leads.clear()

    def _favours(self, signal: int, window: Window, old: Finding, new: Finding) -> bool:
        errors = self._errors(signal, window, alone=True)
        fits = errors.possible() if errors else []
        return old in fits and new not in fits

    def _errors(self, signal: int, window: Window, *, alone: bool = False) -> _Errors | None:
        """Return None where the window says nothing about the signal."""
        if max(abs(window.moved), abs(window.travel)) <= self._slow * window.duration:
            return None
        if any(finding.refuses for finding in window.findings[:signal]):
            return None
        judge = self._judges[signal]
        # Joined windows overlap and would count one outlier many times, so they may only
        # support a hypothesis.
        alone |= window.findings[signal] not in (AS_GIVEN, known.WRONG_YAW_RATE)
        if window.bend and not alone and signal in (YAW_RATE, STEERING, COMMAND):
            errors = judge(_bend_of(window))
            if errors and min(errors.of.values()) <= errors.tolerance:
                return errors
        return judge(window)

    def _in_car_axes(self, window: Window) -> tuple[complex, complex]:
        """Return the displacement by the poses and by the twist, in the car's axes."""
        to_car = cmath.rect(1.0, self._yaw_offset - window.heading(window.findings[YAW])[0])
        turned = _has_slip(window) and window.findings[SLIP] is not known.UNTURNED_TWIST
        return window.moved * to_car, window.travel * self._mount if turned else window.travel

    def _has_course(self, window: Window) -> bool:
        distance = abs(window.moved)
        moving = max(distance, abs(window.travel)) > self._slow * window.duration
        return moving and distance > max(3 * window.position_noise, 1e-3 * self._wheelbase)

    def _off_course(self, window: Window, hypothesis: Finding) -> float:
        """Return the yaw less the course. Half a turn is no error: the car may be reversing."""
        if hypothesis not in window.off_course:
            error = window.heading(hypothesis)[0] - cmath.phase(window.moved) - self._yaw_offset
            window.off_course[hypothesis] = math.remainder(error, math.pi)
        return window.off_course[hypothesis]

    def _yaw_error(self, window: Window) -> float | None:
        """Return the yaw's error, if the turn is too gentle for a sideslip to explain one."""
        time, distance = window.duration * _pace(window), abs(window.moved)
        speed, turned = distance / time, window.heading(AS_GIVEN)[1]
        tight = self._wheelbase * abs(turned) > _MIN_YAW_OFFSET / 2 * distance
        if tight or abs(speed * turned) > _GENTLE * time:
            return None
        return self._off_course(window, AS_GIVEN) + self._sideslip(speed, turned / time)

    def _sideslip(self, speed: float, yaw_rate: float) -> float:
        return self._car.steady_lateral_velocity(speed, yaw_rate) / speed

    def _steady_yaw_error(self) -> float:
        """Return the offset that the whole stretch shows, or 0."""
        if not (errors := self._yaw_errors):
            return 0.0
        offset, spread = statistics.median(errors), _spread(errors)
        plausible = _MIN_YAW_OFFSET < abs(offset) < _MAX_YAW_OFFSET
        return offset if plausible and spread < abs(offset) / 2 else 0.0

    def _fits_stretch(self, convention: Finding, window: Window) -> bool:
        """Whether a convention explains the whole stretch, and a turned sensor does not."""
        given, converted = (
            [self._off_course(each, hypothesis) for each in self._stretch]
            for hypothesis in (AS_GIVEN, convention)
        )
        wander, left_wander = _spread(given), _spread(converted)
        if left_wander > _WANDER + 1.5 * wander:
            return False
        if convention is window.findings[YAW]:
            return True
        offset, left = abs(statistics.median(given)), abs(statistics.median(converted))
        if wander > _WANDER + 2 * left_wander:
            pairs = zip(converted, given, strict=True)
            mostly = 2 * sum(abs(new) < abs(old) for new, old in pairs) > len(given)
            return mostly and left + left_wander <= _YAW_TOLERANCE + _MAX_SIDESLIP
        # The heading has hardly changed, so only a close fit is no coincidence.
        rates = window.findings[YAW_RATE], *self._leads[YAW_RATE]
        opposed = (convention.scale or 1.0) < 0 and any(rate.scale == -1 for rate in rates)
        close = max(left, left_wander / 2) < _MIN_YAW_OFFSET
        return close and (offset > _YAW_TOLERANCE or opposed)

    def _yaw(self, window: Window) -> _Errors | None:
        if not self._has_course(window):
            return None
        distance, in_force = abs(window.moved), window.findings[YAW]
        course = cmath.phase(window.moved) + self._yaw_offset
        errors = {h: abs(self._off_course(window, h)) for h in (AS_GIVEN, *known.YAW_CONVENTIONS)}
        middle, turned = window.heading(AS_GIVEN)
        errors[known.YAW_ACROSS] = math.pi / 2 - errors[AS_GIVEN]
        travel = window.travel * self._mount
        if _has_slip(window) and abs(travel.imag) < abs(travel.real):  # allow for measured drift
            drift = math.remainder(course - middle - cmath.phase(travel), math.pi)
            errors[AS_GIVEN] = min(errors[AS_GIVEN], abs(drift))
        if window.first.yaw == window.last.yaw == 0:
            errors = {AS_GIVEN: errors[AS_GIVEN], known.NO_YAW: 0.0}
        slack = min(self._wheelbase * abs(turned) / distance, _MAX_SIDESLIP)
        slack += window.position_noise / distance
        offset = math.remainder(middle - cmath.phase(window.moved), math.tau)
        found = _Errors(errors, _YAW_FLOOR + slack, _YAW_TOLERANCE + slack, known.WRONG_YAW, offset)
        near = [c for c in known.YAW_CONVENTIONS if errors.get(c, math.inf) <= found.tolerance]
        proven = [convention for convention in near if self._fits_stretch(convention, window)]
        for convention in {*near} - {*proven}:
            del errors[convention]
        if proven or known.NO_YAW in errors:
            return found
        steady = self._steady_yaw_error()
        if steady and abs(self._off_course(window, AS_GIVEN) - steady) <= abs(steady) / 2 + slack:
            return found.settled(known.YAW_OFFSET)._replace(figure=steady + self._yaw_offset)
        return found._replace(allowed=(in_force,)) if window.spinning else found

    def _speed(self, window: Window) -> _Errors | None:
        if not window.has_speed:
            return None
        moved, travel = self._in_car_axes(window)
        distance, noise = abs(moved), window.position_noise
        errors = {AS_GIVEN: abs(travel.real - moved.real)}
        if abs(travel) <= NOT_MEASURED * window.duration:
            errors[known.NO_SPEED] = 0.0
        elif window.duration * SECOND <= 2 * MAX_GAP and distance < _SPEED_FLOOR * abs(travel):
            errors[known.FROZEN_POSE] = 0.0
        else:
            in_world = {
                hypothesis: abs(
                    (hypothesis.scale or 1.0) * self.world * window.travel - window.moved
                )
                for hypothesis in (known.WORLD_TWIST, *known.WORLD_TWIST_UNITS)
            }
            # A false lateral velocity counts here only if the world frame explains it.
            explained = _ERROR_RATIO * min(in_world.values())
            for unit in (AS_GIVEN, *known.SPEED_UNITS, *known.TIME_UNITS):
                error = (unit.scale or 1.0) * travel - moved
                errors[unit] = abs(error if abs(error) > explained else error.real)
            errors |= in_world
            errors[known.SPEED_SIGN] = abs(travel.real + moved.real)
        floor, tolerance = _SPEED_FLOOR * distance + noise, _SPEED_TOLERANCE * distance + noise
        ratio = abs(travel) / distance if distance else math.inf
        found = _Errors(errors, floor, tolerance, known.WRONG_SPEED, ratio)
        scalable = 1 / MAX_PACE < ratio < MAX_PACE and errors[AS_GIVEN] > _SPEED_FLOOR * distance
        if scalable and abs((travel / ratio - moved).real) <= _SPEED_TOLERANCE * distance:
            return self._unit_or_clock(window, found)
        return found

    def _unit_or_clock(self, window: Window, errors: _Errors) -> _Errors:
        """Judge a speed that is a multiple of the poses'. Only a clock scales the yaw rate too."""
        fits, clock = errors.fitting(), self._turn_shows_clock(_bend_of(window))
        if clock is not None:
            return errors.settled(known.CLOCK) if clock else errors
        if any(fit.scale == 1 and not fit.refuses for fit in fits):
            return errors._replace(allowed=(known.CLOCK,))
        unit = min(fits, key=lambda fit: errors.of.get(fit, math.inf))
        error = (errors.of.get(unit, math.inf) - window.position_noise) / abs(window.moved)
        no_gyro = not window.has_yaw_rate or (
            abs(window.turn) <= NOT_MEASURED * window.duration and self._turn(window)[0]
        )
        by_poses, by_twist = self._distances
        clock = self._stretch_shows_clock() if no_gyro and window.pace < 1 else None
        if clock:
            return errors.settled(known.CLOCK)
        if no_gyro and unit in errors.of and by_poses:
            error = abs((unit.scale or 1.0) * by_twist / by_poses - 1)
            if error <= _EXACT_UNIT and clock is False:
                return errors.settled(unit)
            fits = fits if error <= _SPEED_FLOOR else []
        # To believe the twist is the cautious choice only if it is the faster of the two.
        cautious = (error > _NEAR_UNIT or self.speed_unit_stated) and window.pace < 1
        return errors.settled(
            known.CLOCK if cautious else known.WRONG_SPEED, *_CLOCK_OR_WRONG, *fits
        )

    def _stretch_shows_clock(self) -> bool | None:
        """Whether the stretch, without its yaw rate, shows a clock or a unit; None if neither."""
        if self._stretch and self._told[0] is not self._stretch[-1]:
            legs = [
                self._leg(window)
                for window in self._stretch
                if window.pace < 1 - _SPEED_TOLERANCE
                and abs(cmath.phase(self._in_car_axes(window)[0])) <= _YAW_FLOOR
            ]
            self._told = self._stretch[-1], shows_clock(legs, self._car)
        return self._told[1]

    def _leg(self, window: Window) -> Leg:
        time, (report, command) = window.duration, window.angles
        angle = (command if math.isnan(report) else report) / time
        return Leg(
            time,
            abs(window.moved),
            window.position_noise,
            abs(window.travel) / time,
            *self._turn(window),
            angle if abs(angle) > self._steering_floor / _STEERING_FLOOR else math.nan,
        )

    def _turn_shows_clock(self, window: Window) -> bool | None:
        """Whether the yaw rate is off by the speed's factor or by none; None if neither shows."""
        (turned, noise), pace = self._turn(window), window.pace
        floor = _RATE_FLOOR * window.duration * min(pace, 1.0) + noise
        if not window.has_yaw_rate or abs(turned) <= floor:
            return None
        scales = [h.scale or 1.0 for h in (AS_GIVEN, *known.YAW_RATE_CONVENTIONS)]
        as_given, paced = (
            min(abs(factor * scale * window.turn - turned) for scale in scales)
            for factor in (1.0, pace)
        )
        best, worst = sorted((as_given, paced))
        clear = worst > floor + 2 * best and best <= noise + _RATE_TOLERANCE * abs(turned)
        return paced < as_given if clear else None

    def _turn(self, window: Window) -> tuple[float, float]:
        """Return by how much the poses turned, and the noise in that."""
        hypothesis = window.findings[YAW]
        return window.heading(hypothesis)[1], abs(hypothesis.scale or 1.0) * window.yaw_noise

    def _yaw_rate(self, window: Window) -> _Errors | None:
        turned, noise = self._turn(window)
        pace = _pace(window)
        floor, measured = _RATE_FLOOR * window.duration * pace + noise, pace * window.turn
        if not window.has_yaw_rate or max(abs(turned), abs(measured)) <= floor:
            return None
        errors = {AS_GIVEN: abs(measured - turned)}
        if abs(window.turn) <= NOT_MEASURED * window.duration:
            errors[known.NO_YAW_RATE] = 0.0
        else:
            # On a straight, any small scale would explain a gyro's bias, or its lag.
            for hypothesis in known.YAW_RATE_CONVENTIONS:
                turn = (hypothesis.scale or 1.0) * measured
                explains = hypothesis.scale == -1 or abs(turned) < _ERROR_RATIO * abs(turn)
                informative = explains and abs(turned) > floor
                if informative or hypothesis is window.findings[YAW_RATE]:
                    errors[hypothesis] = abs(turn - turned)
        return _Errors(errors, floor, floor + _RATE_TOLERANCE * abs(turned), known.WRONG_YAW_RATE)

    def _slip(self, window: Window) -> _Errors | None:
        yaw, speed, yaw_rate = window.findings[:SLIP]
        if not _has_slip(window) or speed.in_world:
            return None
        moved, pace = self._in_car_axes(window)[0], _pace(window)
        travel = pace * window.travel * self._mount
        errors = {AS_GIVEN: abs(travel.imag - moved.imag)}
        if abs(self._yaw_offset) > _MIN_YAW_OFFSET:
            unturned = pace * (speed.scale or 1.0) * window.travel.imag
            errors[known.UNTURNED_TWIST] = abs(unturned - moved.imag)
        elif window.findings[SLIP] is known.UNTURNED_TWIST:
            return None  # the whole drive showed it, and one window is too noisy to refute it
        turned, noise = self._turn(window)
        noise = window.position_noise / 2 + noise * abs(moved)
        tolerance = (
            _SLIP_TOLERANCE * abs(moved) + _MAX_LEVER_ARM * self._wheelbase * abs(turned) + noise
        )
        # A twist that describes another point than the pose can look mirrored or scaled. So only
        # those faults are considered that the other signals have shown.
        mirrored = min(yaw.scale or 1.0, yaw_rate.scale or 1.0) < 0
        for hypothesis in known.SLIP_CONVENTIONS:
            if hypothesis.scale == speed.scale or (mirrored and hypothesis.scale == -1):
                errors[hypothesis] = abs((hypothesis.scale or 1.0) * travel.imag - moved.imag)
        return _Errors(errors, _SLIP_FLOOR * abs(moved), tolerance, known.WRONG_SLIP)

    def _steering(self, window: Window) -> _Errors | None:
        return self._angle(window, STEERING, known.STEERING_FAULTS)

    def _command(self, window: Window) -> _Errors | None:
        return self._angle(window, COMMAND, known.COMMAND_FAULTS)

    def _needed(self, window: Window, signal: int) -> _Needed | None:
        """Return the steady steering of the turn, if there is an angle to compare with it.

        A sound report follows the commands even in a skid or a gust, but may have an offset. So a
        command is judged by the report, unless it agrees better with the turn than the report does.
        """
        if math.isnan(window.angles[signal - STEERING]):
            return None
        time = window.duration * _pace(window)
        if (forward := self._in_car_axes(window)[0].real) <= self._slow * time:
            return None
        turned, noise = self._turn(window)
        per_curvature = self._car.steady_steering(forward / time, 1.0)
        per_turn = max(per_curvature, self._wheelbase / 2) / forward
        report, command = (angle / window.duration for angle in window.angles)
        nearer = abs(report - per_turn * turned) <= abs(command - per_turn * turned)
        if signal == COMMAND and nearer and self._report_is_sound(window):
            return _Needed(report, self._steering_floor / _STEERING_FLOOR, 0.0)
        return _Needed(per_turn * turned, self._steering_floor, per_turn * noise)

    def _report_is_sound(self, window: Window) -> bool:
        suspected = any(lead > 0 for lead, _ in self._leads[STEERING].values())
        return window.findings[STEERING] is AS_GIVEN and not (
            suspected or self._holds[STEERING].contradicted
        )

    def _judge_hold(self, signal: int, window: Window) -> None:
        """Judge an angle that has not changed during the window."""
        if any(finding.refuses for finding in window.findings):
            return
        if (needed := self._needed(_bend_of(window), signal)) is None or not window.moved:
            return
        moved, turned = self._in_car_axes(window)[0], self._turn(window)[0]
        time, distance = window.duration * _pace(window), abs(window.moved)
        floor = self._steering_floor / _STEERING_FLOOR + needed.noise
        self._holds[signal].compare(
            Turn(
                duration=time,
                angle=needed.angle,
                acceleration=distance * abs(turned) / time**2,
                drift=cmath.phase(moved) - self._sideslip(distance / time, turned / time),
                drift_noise=window.position_noise / distance,
            ),
            floor,
            # A command that is wrongly taken for hung goes unguarded, so it needs more.
            peak=needed.floor + needed.noise if signal == COMMAND else floor,
            wind=_WIND_ALLOWANCE * self._steering_floor + needed.noise,
        )

    def _angle(self, window: Window, signal: int, faults: known.AngleFaults) -> _Errors | None:
        angle = window.angles[signal - STEERING] / window.duration
        if (found := self._needed(window, signal)) is None:
            return None
        needed, floor, noise = found
        if max(abs(angle), abs(needed)) <= floor:
            return None
        error = abs(angle - needed)
        errors = {
            AS_GIVEN: 0.0
            if error < _WIND_ALLOWANCE * floor and abs(angle) > 2 * abs(needed)
            else error,
            faults.mirrored: abs(angle + needed),
            faults.scaled: math.inf,
        }
        turning = abs(needed) > _MIN_STEERING
        if abs(angle) >= _MIN_STEERING_RATIO * abs(needed) and (
            turning or window.findings[signal] is faults.scaled
        ):
            errors[faults.scaled] = 0.0
        tolerance = floor + noise + _STEERING_TOLERANCE * abs(needed)
        return _Errors(errors, floor + noise, tolerance, None, angle / needed if turning else 0.0)


def _pace(window: Window) -> float:
    if window.findings[SPEED] is not known.CLOCK:
        return 1.0
    return min(max(window.pace, 1 / MAX_PACE), MAX_PACE)


def _spread(values: Iterable[float]) -> float:
    """Return how far the values reach from their median, without a tenth at each end."""
    ordered = sorted(values)
    middle, cut = statistics.median(ordered), len(ordered) // 10
    return max(middle - ordered[cut], ordered[-1 - cut] - middle)


def _bend_of(window: Window) -> Window:
    if window.bend:
        window.bend.findings = window.findings
    return window.bend or window


def _has_slip(window: Window) -> bool:
    return abs(window.travel.imag) > NOT_MEASURED * window.duration
