"""Motion that no car can make: a sample that does not follow from the one before it.

The samples that follow from each other form a track. One that leaves the track is refused, and the
next is again compared with the track. Three in a row that follow from each other start a new track,
as after a reset of the localisation. The limits are on change alone, so a spin stays on its track.
They scale with the wheelbase, and widen with each signal's noise. The steering report has a track
of its own, since the state can do without it.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.timing import MAX_GAP, StampOrder, StampSequence
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.monitor.samples import SECOND

_GLITCH = "a wild sample, a reset or a second source"
_JUMPS = tuple(  # one for each signal, in the order of their errors
    f"the {name} jumps as no car's can; check for {cause}"
    for name, cause in {
        "position": _GLITCH,
        "yaw": f"an angle that was interpolated across pi, {_GLITCH}",
        **dict.fromkeys(("speed", "lateral velocity", "yaw rate"), _GLITCH),
    }.items()
)
_TWO_SOURCES = (
    "the odometry keeps jumping away and back, as from two sources on one topic or two cars in "
    "one log, and it is not known which is right; keep only one"
)
WILD_STEERING = (
    "the steering jumps faster than the wheels can turn, so that angle is not used; check for a "
    "wild sample or a second source, or else the model's steering.max_rate"
)

_NEW_TRACK = 3  # samples
_SHORT_TRACK = 2 * SECOND  # a track that ends sooner was itself a glitch
_DRIVEN_TRACK = SECOND // 2  # unless it moved as a car does for this long
_MAX_DEPARTURES = 4  # from the track within that time; so many are a second source
_KEPT = 4096  # samples: that time, at 2 kHz

_POSITION_STEP, _STEP_IN_NO_TIME = 0.1, 0.01  # wheelbases
_SIDESLIP = 0.1  # rad; with more, the position must continue its last step
_YAW_STEP = 0.03  # rad
_RATE_MARGIN = 1.5  # times the travel and the turn that the twist gives
_POSE_HOLD, _STAMP_JITTER = 0.25, 0.05  # s by which a position, and a yaw, may be off their stamp
_LONGEST_HOLD = 1.0  # s between two updates of a position
MAX_ACCELERATION = 2.5 * GRAVITY  # m/s2, of the car and of one axle about the other
# In units of a pendulum whose length is the wheelbase, with the time sqrt(L / g):
_TWIST_HOLD, _RATE_ERROR, _TOP_SPEED = 0.05, 0.5, 20.0
_NOISE_FACTOR = 16.0  # about 4.5 deviations of a step, for white noise
_NOISE_SAMPLES = 32

_QUICK_STEERING = 1.0  # rad in the pendulum's time
_STEERING_MARGIN, _STEERING_STEP = 2.0, 0.01  # times the steering's top rate, plus rad
_STEERING_NOISE = 6.0  # about 4.8 deviations of a step, for white noise
_REPORT_JITTER = 0.02  # s that reports may be apart although they arrive together
_LONGEST_WILD_RUN = 0.25  # s


@dataclass(slots=True, eq=False)
class Step:
    """A sample on its track. Later samples may still change the last three fields."""

    sample: OdometrySample
    yaw_stamp: int  # since when the yaw has had this value
    position_stamp: int  # likewise
    velocity: complex = 0j  # by the poses
    rate: float = 0.0  # likewise
    off_track: bool = False
    track: int = 0
    concern: str = ""
    refused: bool = False

    @property
    def is_stray(self) -> bool:
        """Whether it is refused for itself, and not for a doubt about which source is right."""
        return self.refused and (self.concern != _TWO_SOURCES or self.off_track)


class ContinuityCheck:
    """Takes one finite sample after another, in the sensor's axes and in SI units."""

    def __init__(self, wheelbase: float, yaw_offset: float) -> None:
        """The sensor's x axis points `yaw_offset` left of the car's."""
        self._wheelbase, self._yaw_offset = wheelbase, yaw_offset
        self._time = math.sqrt(wheelbase / GRAVITY)
        self._stamps = StampSequence()
        self._recent: deque[Step] = deque(maxlen=_KEPT)
        self._track, self._began = 0, 0
        self._trusted: Step | None = None  # the last on the track
        self._strays: list[Step] = []  # since then, that follow from each other
        self._departures: deque[int] = deque(maxlen=_MAX_DEPARTURES)
        self._errors: tuple[complex, ...] = (0.0,) * len(_JUMPS)  # of the last step
        self._noise, self._count = [0.0] * len(_JUMPS), 0
        self._plain_steps = 0  # since the noise was last learnt; they count as having none
        self._plain_change = MAX_ACCELERATION * _TWIST_HOLD * self._time / 2
        self.resolution = 0.0  # m that rounding can add to a change of position

    def restart(self) -> None:
        """Believe the next sample, as when the signals are read in another way from now on."""
        self._trusted = None

    def add(self, sample: OdometrySample, pace: float) -> Step:
        """Place a sample. `pace` is the car's time per unit of the stamps' time."""
        step, trusted = Step(sample, sample.stamp, sample.stamp, track=self._track), self._trusted
        if (order := self._stamps.place(sample.stamp)) is StampOrder.LATE:
            return step
        if trusted is None or order is StampOrder.RESTART:
            self._recent.clear()
            self._departures.clear()
            self._trusted, self._began, self._strays = step, sample.stamp, []
            self._recent.append(step)
            return step

        last = self._recent[-1]
        if last is trusted and self._follows_plainly(trusted.sample, step):
            self._recent.append(step)
            self._trusted = step
        else:
            self._place(trusted, last, step, max(pace, 1.0))
        if len(self._departures) == _MAX_DEPARTURES and self._is_flipping(sample.stamp):
            self._refuse_since(self._departures[0], _TWO_SOURCES)
        return step

    def _follows_plainly(self, old: OdometrySample, step: Step) -> bool:
        """The fast path: accept a step that is within half the least limits of its twist."""
        new, dt = step.sample, self._stamps.dt
        speed, rate = new.speed, new.yaw_rate
        if not dt or speed is None or rate is None or (rate and new.yaw == old.yaw):
            return False
        moved = complex(new.x - old.x, new.y - old.y)
        slip = (new.lateral_velocity or 0.0) - (old.lateral_velocity or 0.0)
        change = abs(speed - (old.speed or 0.0)) + abs(slip)
        change += self._wheelbase * abs(rate - (old.yaw_rate or 0.0))
        off = abs(moved - cmath.rect(speed * dt, new.yaw - self._yaw_offset))
        if (
            (speed and not moved)
            or change > self._plain_change
            or abs(new.yaw - old.yaw - rate * dt) > _YAW_STEP / 2
            or off > _POSITION_STEP / 2 * self._wheelbase
        ):
            return False
        step.velocity, step.rate = moved / dt, rate
        self._plain_steps += 1
        return True

    def _place(self, trusted: Step, last: Step, step: Step, pace: float) -> None:
        if self._plain_steps:
            kept = (1 - 1 / _NOISE_SAMPLES) ** self._plain_steps
            self._noise = [kept * noise for noise in self._noise]
            self._count += self._plain_steps
            self._errors, self._plain_steps = (0.0,) * len(_JUMPS), 0
        sample = step.sample
        errors, limits = self._compare(last, sample, pace)
        jumped = off_track = self._beyond(errors, limits)
        self._learn_noise(errors, limits)
        if last is not trusted:
            off_track = self._beyond(*self._compare(trusted, sample, pace))
            if sample.stamp - trusted.sample.stamp > MAX_GAP:
                off_track = off_track or last.concern
        self._recent.append(step)
        _follow(last if off_track else trusted, step)
        if off_track:
            self._leave(trusted, step, off_track, continues=not jumped)
        else:
            self._trusted, self._strays = step, []

    def _leave(self, trusted: Step, step: Step, concern: str, *, continues: bool) -> None:
        """Refuse a sample that is off the track, unless it completes a new one."""
        stamp = step.sample.stamp
        if not self._strays:
            self._departures.append(stamp)
        if not continues:
            self._strays, step.rate = [], trusted.rate
        self._strays.append(step)
        step.concern, step.refused, step.off_track = concern, True, True
        # A track of one sample has no more claim than the sample after it.
        lone = self._recent[-2] is trusted and len(self._recent) == 2
        if not lone and len(self._strays) < _NEW_TRACK:
            return
        first = self._strays[0]
        # A track that was driven for a while is believed; one that stood is a pose before a fix.
        drove = trusted.position_stamp - self._began > _DRIVEN_TRACK
        if stamp - self._began <= _SHORT_TRACK and not drove:
            self._refuse_since(self._began, first.concern)
        self._track += 1
        for stray in self._strays:
            stray.track = self._track
            if stray.concern != _TWO_SOURCES:
                stray.refused = False
        if lone:
            step.concern = ""
        self._trusted, self._began, self._strays = step, first.sample.stamp, []

    def _is_flipping(self, stamp: int) -> bool:
        first, last = self._departures[0], self._departures[-1]
        return max(last - first, (_MAX_DEPARTURES - 1) * (stamp - last)) <= _SHORT_TRACK

    def _refuse_since(self, stamp: int, concern: str) -> None:
        for step in reversed(self._recent):
            if step.sample.stamp < stamp or step.concern == _TWO_SOURCES:
                break
            step.concern, step.refused = concern, True

    def _compare(
        self, before: Step, new: OdometrySample, pace: float
    ) -> tuple[tuple[complex, ...], tuple[float, ...]]:
        """Return each signal's distance from where it should be, and how much a car can add.

        The second is for the last interval alone, so that a glitch does not pass by lasting.
        """
        old, L = before.sample, self._wheelbase
        elapsed = (new.stamp - old.stamp) / SECOND
        dt, interval = pace * elapsed, pace * self._stamps.dt

        turned = math.remainder(new.yaw - old.yaw, math.tau)
        rate = before.rate if new.yaw_rate is None else pace * new.yaw_rate
        held = min((old.stamp - before.yaw_stamp) / SECOND, _POSE_HOLD)
        yaw = _outside(turned, _RATE_MARGIN * rate * (elapsed + held + _STAMP_JITTER))
        rate_error = _RATE_ERROR / self._time + MAX_ACCELERATION / L * interval / 2

        moved = complex(new.x - old.x, new.y - old.y)
        to_car = cmath.rect(1.0, self._yaw_offset - old.yaw - turned / 2)
        # A position that is updated less often than it is logged catches up in one step.
        stood = pace * min((old.stamp - before.position_stamp) / SECOND, _LONGEST_HOLD)
        local, span = moved * to_car, _RATE_MARGIN * dt + max(_POSE_HOLD, _RATE_MARGIN * stood)
        speed = new.speed
        if speed is None:
            speed = math.copysign(_TOP_SPEED * L / self._time, local.real)
        position = complex(_outside(local.real, speed * span), local.imag)
        reach = (_POSITION_STEP if elapsed else _STEP_IN_NO_TIME) * L + _SIDESLIP * abs(moved)
        if abs(position) > reach:
            position = min(position, (moved - before.velocity * elapsed) * to_car, key=abs)
        if position:  # what rounding explains is not learnt as noise too
            position *= max(1 - self.resolution / abs(position), 0.0)

        change = MAX_ACCELERATION * (interval + _TWIST_HOLD * self._time)
        errors = (
            position,
            yaw,
            _change(old.speed, new.speed),
            _change(old.lateral_velocity, new.lateral_velocity),
            _change(old.yaw_rate, new.yaw_rate),
        )
        # The car's axes turn under a sliding car.
        swing = change + abs((old.yaw_rate or 0.0) * (old.speed or 0.0)) * interval
        return errors, (reach, _YAW_STEP + rate_error * interval, 2 * swing, swing, change / L)

    def _beyond(self, errors: tuple[complex, ...], limits: tuple[float, ...]) -> str:
        for jump, error, limit, noise in zip(_JUMPS, errors, limits, self._noise, strict=True):
            if abs(error) > limit + _NOISE_FACTOR * noise:
                return jump
        return ""

    def _learn_noise(self, errors: tuple[complex, ...], limits: tuple[float, ...]) -> None:
        """Average what is left if one of three samples is another source's, or if all drift."""
        self._count = count = min(self._count + 1, _NOISE_SAMPLES)
        self._noise = [
            noise + (min(abs(a), abs(b), abs(a + b), abs(a - b), most) - noise) / count
            for a, b, limit, noise in zip(errors, self._errors, limits, self._noise, strict=True)
            for most in [limit + _NOISE_FACTOR * noise]
        ]
        self._errors = errors


def _follow(before: Step, step: Step) -> None:
    """Give a step the velocities that led to it."""
    old, new = before.sample, step.sample
    step.velocity, step.rate = before.velocity, before.rate
    if new.stamp > old.stamp:
        step.velocity = complex(new.x - old.x, new.y - old.y) * SECOND / (new.stamp - old.stamp)
    if (new.x, new.y) == (old.x, old.y):
        step.position_stamp = before.position_stamp
    if new.yaw == old.yaw:
        step.yaw_stamp = before.yaw_stamp
    elif new.stamp > before.yaw_stamp:
        turned = math.remainder(new.yaw - old.yaw, math.tau)
        step.rate = turned * SECOND / (new.stamp - before.yaw_stamp)


def _outside(value: float, most: float) -> float:
    """Return how far a value is outside the range from 0 to `most`, which may be negative."""
    if value * most <= 0:
        return value
    return value - most if abs(value) > abs(most) else 0.0


def _change(old: float | None, new: float | None) -> float:
    return 0.0 if old is None or new is None else new - old


@dataclass(slots=True, eq=False)
class Report:
    """A measured steering angle in rad. Later ones may still change whether it is wild."""

    angle: float
    stamp: int
    wild: bool = False


class SteeringContinuity:
    """Finds the reports that jump further than the wheels can turn, and back.

    A jump is wild until the third report after it, and again if the angle soon jumps back.
    """

    def __init__(self, wheelbase: float, max_rate: float) -> None:
        """`max_rate` is in rad/s. If it is infinite, that of a quick steering is taken."""
        quick = _QUICK_STEERING / math.sqrt(wheelbase / GRAVITY)
        self._rate = max_rate if math.isfinite(max_rate) else quick
        self._trusted: Report | None = None
        self._first: Report | None = None
        self._strays: list[Report] = []  # since the trusted one
        self._noise = 0.0  # rad by which a step usually exceeds the rate

    def add(self, angle: float, stamp: int, pace: float) -> Report:
        """Place a report. `pace` is the car's time per unit of the stamps' time."""
        report, trusted, strays = Report(angle, stamp), self._trusted, self._strays
        if trusted is None:
            self._trusted = self._first = report
            return report
        last = strays[-1] if strays else trusted
        dt = max(pace * abs(stamp - last.stamp) / SECOND, _REPORT_JITTER)
        step, turn = abs(angle - last.angle), self._rate * dt
        reach = _STEERING_MARGIN * turn + _STEERING_STEP + _STEERING_NOISE * self._noise
        if step:  # an angle that is held says nothing of its steps
            self._noise += (min(max(step - turn, 0.0), reach) - self._noise) / _NOISE_SAMPLES
        if step <= reach and not strays:
            self._trusted = report
            return report
        away = pace * abs(last.stamp - trusted.stamp) / SECOND
        if step > reach and abs(angle - trusted.angle) <= min(reach + self._rate * away, step / 2):
            for stray in strays:
                stray.wild = True
        else:
            report.wild = len(strays) + 1 < _NEW_TRACK
            strays.append(report)
            if len(strays) == _NEW_TRACK:
                trusted.wild = trusted is self._first  # it has no more claim than those after it
                for stray in strays:
                    stray.wild = False
            if report.wild or (away < _LONGEST_WILD_RUN and len(strays) < _KEPT):
                return report
        self._trusted, self._strays = report, []
        return report
