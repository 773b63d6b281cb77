"""One odometry sample in; the state in path coordinates and the disturbance out."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.input_check.motion import MotionSource
from reserve_cert_ros.bridge.inputs import (
    MAX_STEERING_ANGLE,
    NOT_MEASURED,
    Arrival,
    OdometrySample,
    PathSample,
)
from reserve_cert_ros.bridge.observer import DisturbanceObserver, Sensed
from reserve_cert_ros.bridge.path.route import NoPosition, Pose, Route
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.steering import CommandedSteering, ReportOffset, SteeringSignal
from reserve_cert_ros.bridge.timing import StampOrder, StampSequence, is_recent
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.model import CarModel, Model
from reserve_cert_ros.model.vehicle import MAX_BANK, Calibration, Steering
from reserve_cert_ros.monitor.samples import (
    SECOND,
    CommandSample,
    DisturbanceSample,
    SourceStatus,
    StateSample,
)

_Velocities = tuple[float, float | None, float]  # forward, lateral if measured, and of yaw
_NEW = StampOrder.NEXT, StampOrder.RESTART
_NO_STATE = np.zeros(4)
_LOOK_AHEAD = 6000  # inputs by which the input check runs ahead in a log
_BATCH = 500  # inputs per turn of the check and of the rest; batches keep the CPU caches warm
_POINTS_PER_INPUT = 100  # path points that count as one input, to bound the memory
_CELLS_PER_INPUT = 10_000  # likewise, of a map
_NOTABLE_STEERING_OFFSET = 0.02  # rad
_MAX_EMPTY_REPORTS = 50
LOCK_TOLERANCE = 1.1  # times the lock; a larger report is no angle of the wheels
_MIN_MOUNT_OFFSET = 0.02  # m or rad

_STEERING_OFFSET = (
    "the steering report is {:+.3f} rad off the commands, which the guard takes off it; "
    "calibrate the sensor, or check the model's steering"
)
_EMPTY_REPORTS = (
    "the steering's messages hold no angle; check steering_field, or for a JointState "
    "steering_joints"
)
_NO_COVARIANCE = (
    "position_sigmas is set, but the pose has no covariance or one of 0, so it counts as exact; "
    "give the error by position_error"
)
BEYOND_LOCK = (
    "the steering is {:.3g} rad, beyond the lock, so it is not used; that may be a code for no "
    "reading, or else check steering_scale and the model's steering.max_angle"
)


class Bridge:
    """Call each method as its input arrives, with the time of arrival in nanoseconds.

    Only the constructor raises. Bad data gives a state whose status says why, and the disturbance
    is None whenever it is unknown. `concerns` has what the user should know of the last state: each
    cause with its remedy, by a name for its kind.
    """

    def __init__(
        self,
        model: Model,
        settings: BridgeSettings | None = None,
        centre_line: Array | PathSample | None = None,
        *,
        guarded: bool = False,
    ) -> None:
        """Raise `ModelError` if the model is no car, and `InputError` for a bad centre line.

        Args:
            model: A `vehicle` or a `bicycle`.
            settings: How to read the inputs; by default `BridgeSettings()`.
            centre_line: A fixed path, or its x and y in m as an n x 2 array, in the order of
                travel. With one, paths that arrive are ignored.
            guarded: Whether a guard acts on the states. A vehicle's steering report then loses its
                offset from the commands.
        """
        if not isinstance(model, CarModel):
            raise ModelError(
                f"{model.origin}: odometry and a path need a 'vehicle' or a 'bicycle' model"
            )
        self.settings = settings = settings or BridgeSettings()
        self.concerns: dict[str, str] = {}
        self._vehicle = vehicle = model.vehicle
        calibration = vehicle.calibration if vehicle else Calibration(1.0, 0.0, 0.0, 0.0)
        self._yaw_offset = settings.yaw_offset + calibration.yaw_offset
        self._steering_gain = calibration.steering_gain
        self._steering_offset = settings.steering_offset + calibration.steering_offset
        # The centre of gravity, from the odometry's own frame.
        at_rear = settings.odometry_origin == "rear_axle"
        offset_x = settings.odometry_offset_x + calibration.offset_x
        self.ahead = at_rear * model.bicycle.rear_axle_distance - offset_x
        self._left = -settings.odometry_offset_y
        self._has_offsets = bool(offset_x or self._left or self._yaw_offset)
        self._mounts: dict[str, str] = {}  # the concern about each of the odometry's own frames

        if centre_line is not None and not isinstance(centre_line, PathSample):
            centre_line = PathSample(centre_line)
        if centre_line is not None and not centre_line.frame:
            centre_line = replace(centre_line, frame=settings.centre_line_frame)
        self.route = Route(model, settings, centre_line, self.ahead)
        largest = LOCK_TOLERANCE * vehicle.steering.max_angle if vehicle else MAX_STEERING_ANGLE
        self._measured = SteeringSignal(settings.steering_timeout, largest)
        lag_alone = Steering(math.inf, math.inf, settings.steering_lag, 0.0)
        actuator = vehicle.steering if vehicle else lag_alone
        self._commanded = CommandedSteering(settings.steering_timeout, actuator)
        self.motion = MotionSource(
            model.bicycle, model.grid.low, settings, self._yaw_offset, actuator, largest
        )
        self.commands_usable = True  # false while they are known to be misread: do not guard them
        self._manual_at: int | None = None  # when the mode last said so
        self._empty_reports = 0
        self._report_offset = ReportOffset() if guarded and vehicle else None
        self._stamps = StampSequence()
        self._observer = DisturbanceObserver(
            model.bicycle, settings.filter_frequency, model.grid.low
        )
        self.sensed: Sensed | None = None  # the last state's signals, if it was new and usable
        self.pace = 1.0  # the car's time per unit of the stamps' time, up to the last state
        self._observing = False
        self._findings: object = None  # the corrections that were last applied to the odometry
        self.slip_measured = settings.lateral_velocity == "measured"
        self._sample_time = model.sample_time

    def take(self, arrival: Arrival) -> None:
        """Take any signal but the odometry."""
        self._preview(arrival)
        self._use(arrival)

    def path(self, sample: PathSample, now: int) -> None:
        """Take a reference path."""
        self.take(("path", sample, now))

    def steering(self, sample: CommandSample, now: int) -> None:
        """Take the measured angle of the front wheels."""
        self.take(("steering", sample, now))

    def command(self, sample: CommandSample, now: int) -> None:
        """Take the commanded angle. It stands in for the measured one if that has never come."""
        self.take(("command", sample, now))

    def odometry(
        self, sample: OdometrySample, now: int
    ) -> tuple[StateSample, DisturbanceSample | None]:
        """Return the state and the disturbance, both with the sample's stamp.

        A repeated or late sample gives its state under its own stamp, for the monitor to judge,
        and does not reach the observer.
        """
        self.motion.add(sample, now)
        return self._next_state(now)

    def replay(
        self, log: Iterable[Arrival]
    ) -> Iterator[tuple[StateSample, DisturbanceSample | None, CommandSample | None]]:
        """Yield each odometry's state and disturbance, and the last command before it.

        The input check runs ahead, so what it finds also holds for the states that showed it.
        """
        command = None
        for arrival in self._previewed(log):
            signal, sample, now = arrival
            if signal == "odometry":
                yield *self._next_state(now), command if self.commands_usable else None
                command = None
            else:
                self._use(arrival)
                command = self.calibrated(sample) if signal == "command" else command

    def calibrated(self, sample: CommandSample) -> CommandSample:
        """Return a report or a command with the wheels' true angle."""
        if self._steering_gain == 1 and not self._steering_offset:
            return sample
        angle = self._steering_gain * (sample.steering_angle - self._steering_offset)
        return CommandSample(sample.stamp, angle)

    def uncalibrated(self, angle: float) -> float:
        """Return the command that gives the wheels this angle."""
        return angle / self._steering_gain + self._steering_offset

    def _previewed(self, log: Iterable[Arrival]) -> Iterator[Arrival]:
        waiting: deque[tuple[Arrival, int]] = deque()
        total = 0
        for arrival in log:
            self._preview(arrival)
            signal, sample, _ = arrival
            size = 1
            if signal in ("path", "edges"):
                size += len(sample.points if signal == "path" else sample.left) // _POINTS_PER_INPUT
            elif signal == "map":
                size += sample.free.size // _CELLS_PER_INPUT
            waiting.append((arrival, size))
            total += size
            if total > _LOOK_AHEAD + _BATCH:
                while total > _LOOK_AHEAD:
                    oldest, size = waiting.popleft()
                    total -= size
                    yield oldest
        self.motion.end()
        yield from (arrival for arrival, _ in waiting)

    def _preview(self, arrival: Arrival) -> None:
        signal, sample, now = arrival
        if signal == "odometry":
            self.motion.add(sample, now)
        elif signal in ("steering", "command"):
            angle = self.calibrated(sample).steering_angle
            self.motion.steering(angle, now, measured=signal == "steering")
        elif signal == "mode":
            self.motion.manual = sample
        elif signal in ("twist", "imu"):
            self.motion.twist(signal, sample, now)
        elif signal in ("tf", "tf_static"):
            self.route.frames.add(sample, only_new_frames=True)

    def _use(self, arrival: Arrival) -> None:
        signal, sample, now = arrival
        if signal == "steering":
            self._measured.add(self.calibrated(sample), now)
            self._empty_reports += math.isnan(sample.steering_angle)
        elif signal == "command":
            self._commanded.add(self.calibrated(sample), now)
        elif signal == "path":
            self.route.replace(sample, now)
        elif signal == "edges":
            self.route.edges(sample, now)
        elif signal == "map":
            self.route.map(sample)
        elif signal == "mode":
            self._manual_at = now if sample else None
        elif signal in ("tf", "tf_static"):
            self.route.frames.add(sample)

    def _next_state(self, now: int) -> tuple[StateSample, DisturbanceSample | None]:
        checked = self.motion.take()
        sample, fault, self.concerns, measured, steering_usable, self.commands_usable = checked[:6]
        self.sensed = None
        state = StateSample(sample.stamp, _NO_STATE, speed=0.0, frame=sample.frame)
        state.manual = self._manual_at is not None and is_recent(
            self._manual_at, now, (self.settings.mode_timeout or math.inf) * SECOND
        )
        if self._empty_reports > _MAX_EMPTY_REPORTS and not self._measured.heard:
            self.concerns["reports"] = _EMPTY_REPORTS
        if sample.body and not self._has_offsets and (mount := self._mount(sample)):
            self.concerns["mount"] = mount
        if fault:
            state.status, state.cause = SourceStatus.INVALID, fault
            return state, None

        order = self._stamps.place(sample.stamp)
        steering = self._measured if self._measured.heard else self._commanded
        commanded = self.commands_usable and not state.manual
        if not (steering_usable if self._measured.heard else self.commands_usable):
            steering.forget()
        steering_usable &= self._measured.heard or commanded
        disturbance, is_new = None, order in _NEW
        if is_new and not self.slip_measured and self.settings.lateral_velocity == "auto":
            self.slip_measured = abs(sample.lateral_velocity or 0.0) > NOT_MEASURED
            self._observing &= not self.slip_measured  # restart, or the switch reads as a gust
        velocities = self._at_centre(sample)
        if is_new:
            self.pace = self._commanded.pace = checked.pace
            dt = self.pace * self._stamps.dt
            mean_angle = steering.advance(sample.stamp, dt, now)
            # Restart the observer when a correction changes, or the step would look like a gust.
            self._observing &= checked.findings == self._findings
            self._findings = checked.findings
            if (offset := self._report_offset) and steering is self._measured:
                expected = self._commanded.advance(sample.stamp, dt, now)
                if not (self.commands_usable and dt):
                    self._report_offset = offset = ReportOffset()
                elif mean_angle is not None and commanded and steering_usable:
                    if expected is not None:
                        offset.add(mean_angle - expected, dt)
                    elif self._commanded.pending and not offset.known:
                        steering_usable = False  # until the first command has passed the delay
                mean_angle = None if mean_angle is None else mean_angle - offset.angle
            angle = mean_angle if measured and steering_usable else None
            if self._vehicle and angle is not None:
                angle = math.tan(angle)
            disturbance = self._observe(velocities, dt, angle)
            if steering_usable:
                self.sensed = Sensed(*velocities, self._measured.angle)
        if steering.beyond_lock is not None:
            self.concerns["lock"] = BEYOND_LOCK.format(steering.beyond_lock)
        if steering_usable and steering.angle is not None:
            state.steering_angle, state.has_steering = steering.angle, True
            if offset := self._report_offset:
                state.steering_angle -= offset.angle
                if offset.settled and abs(offset.angle) > _NOTABLE_STEERING_OFFSET:
                    self.concerns["offset"] = _STEERING_OFFSET.format(offset.angle)
        if self._vehicle and commanded:
            steps = max(self._vehicle.delay_steps, 1)
            state.commands = np.array(
                self._commanded.recent(state.stamp, steps, self._sample_time, now)
            )
        state.pose = self._pose(sample)
        self._fill(state, sample, state.pose, velocities, now)
        return state, DisturbanceSample(state.stamp, np.array(disturbance)) if disturbance else None

    def _mount(self, sample: OdometrySample) -> str:
        """Name the offsets, if the transforms show that the odometry is a sensor's own."""
        body, base, frames = sample.body.lstrip("/"), self.settings.base_frame, self.route.frames
        if body not in self._mounts and base in frames.ancestry(body):
            self._mounts[body] = ""
            if not isinstance(place := frames.place(body, base, sample.stamp), str):
                x, y, yaw = place.origin.real, place.origin.imag, cmath.phase(place.axis)
                self._mounts[body] = (max(abs(x), abs(y), abs(yaw)) > _MIN_MOUNT_OFFSET) * (
                    f"the odometry describes '{body}', which is mounted away from '{base}'; set "
                    f"odometry_offset_x to {x:.3f}, odometry_offset_y to {y:.3f}, yaw_offset to "
                    f"{yaw:.3f}, and odometry_origin to where '{base}' is"
                )
        return self._mounts.get(body, "")

    def _observe(
        self, velocities: _Velocities, dt: float, angle: float | None
    ) -> tuple[float, float] | None:
        """Advance the observer by `dt`, or restart it where that is 0."""
        if dt and self._observing:
            return self._observer.update(dt, *velocities, angle)
        self._observer.restart(*velocities)
        self._observing = True
        return None

    def _at_centre(self, sample: OdometrySample) -> _Velocities:
        """Return the velocities of the centre of gravity; the lateral one if it is measured."""
        yaw_rate = sample.yaw_rate or 0.0
        speed = (sample.speed or 0.0) - self._left * yaw_rate
        if sample.lateral_velocity is None or not self.slip_measured:
            return speed, None, yaw_rate
        return speed, sample.lateral_velocity + self.ahead * yaw_rate, yaw_rate

    def _pose(self, sample: OdometrySample) -> Pose:
        cos, sin = math.cos(sample.yaw), math.sin(sample.yaw)
        return (
            sample.x + self.ahead * cos - self._left * sin,
            sample.y + self.ahead * sin + self._left * cos,
            math.remainder(sample.yaw, math.tau),
        )

    def _fill(
        self,
        state: StateSample,
        sample: OdometrySample,
        pose: Pose,
        velocities: _Velocities,
        now: int,
    ) -> None:
        """Set the state's numbers as far as they are known, and its status."""
        speed, slip, yaw_rate = velocities
        state.speed = speed
        sensor = replace(sample, yaw=sample.yaw + self._yaw_offset) if self._yaw_offset else sample
        found = self.route.locate(sensor, pose, speed, now, self.concerns)
        if isinstance(found, NoPosition):
            state.status, state.cause = found
            return
        slip = self._observer.motion.lateral_velocity if slip is None else slip
        state.state = np.array((found.lateral_error, found.heading_error, slip, yaw_rate), float)
        self.route.look_ahead(state, found.distance, now, self.concerns)
        if self._vehicle:
            state.bank = state.bank if sample.bank is None else np.array([sample.bank])
            bank = state.bank.item(0) if len(state.bank) else 0.0
            self._observer.bank = bank if abs(bank) <= MAX_BANK else 0.0  # else it is refused
            state.position_error = sample.position_error
            if self.settings.position_sigmas and not sample.position_error:
                self.concerns["covariance"] = _NO_COVARIANCE
