"""One odometry sample in; the state in path coordinates and the disturbance out."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import OdometrySample, PathSample
from reserve_cert_ros.bridge.observer import DisturbanceObserver, Motion
from reserve_cert_ros.bridge.path import ReferencePath
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.steering import CommandedSteering, SteeringSignal
from reserve_cert_ros.bridge.timing import StampOrder, StampSequence
from reserve_cert_ros.bridge.tracking import PathSource
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import (
    CommandSample,
    DisturbanceSample,
    SourceStatus,
    StateSample,
)


class Bridge:
    """Call each method as its input arrives, with the time of arrival in nanoseconds.

    Only the constructor raises. Bad data gives a state whose status says why, and the disturbance
    is None whenever it is unknown.
    """

    def __init__(
        self, model: Model, settings: BridgeSettings | None = None, centre_line: Array | None = None
    ) -> None:
        """With a `centre_line`, n x 2 in the odometry's frame, paths that arrive are ignored."""
        if model.bicycle is None or model.grid is None:
            raise ModelError(f"{model.origin}: odometry and a path need a 'bicycle' model")
        self.settings = settings = settings or BridgeSettings()
        self._paths = PathSource(settings, centre_line)
        self._measured = SteeringSignal(settings.steering_timeout)
        self._commanded = CommandedSteering(settings.steering_timeout, settings.steering_lag)
        self._stamps = StampSequence()
        self._observer = DisturbanceObserver(
            model.bicycle, settings.filter_frequency, model.grid.low
        )
        self._observing = False
        self._slip_measured = settings.lateral_velocity == "measured"
        self._last_yaw = 0.0

        # The centre of gravity in the odometry's own frame.
        at_rear = settings.odometry_origin == "rear_axle"
        self._ahead = at_rear * model.bicycle.rear_axle_distance - settings.odometry_offset_x
        self._left = -settings.odometry_offset_y
        self._sample_time, self._least_speed = model.sample_time, model.grid.low
        self._steps_ahead = np.arange(float(model.horizon))

    def path(self, sample: PathSample, now: int) -> None:
        """Take a reference path."""
        self._paths.replace(sample, now)

    def path_in_use(self, frame: str, now: int) -> ReferencePath | None:
        """Return the fitted path that a pose in `frame` would be measured against."""
        tracker = self._paths.tracker(frame, now)
        return None if isinstance(tracker, tuple) else tracker.path

    def steering(self, sample: CommandSample, now: int) -> None:
        """Take the measured angle of the front wheels."""
        self._measured.add(sample, now)

    def command(self, sample: CommandSample, now: int) -> None:
        """Take the commanded angle. It stands in for the measured one if that has never come."""
        self._commanded.add(sample, now)

    def odometry(
        self, sample: OdometrySample, now: int
    ) -> tuple[StateSample, DisturbanceSample | None]:
        """Return the state and the disturbance, both with the sample's stamp.

        A repeated or late sample gives its state under its own stamp, for the monitor to judge,
        and does not reach the observer.
        """
        stamp = sample.stamp or now
        state = StateSample(stamp, np.zeros(4), speed=0.0, frame=sample.frame)
        if fault := sample.fault():
            state.status, state.cause = SourceStatus.INVALID, fault
            return state, None

        order = self._stamps.place(stamp)
        steering = self._measured if self._measured.heard else self._commanded
        disturbance = None
        if order in (StampOrder.NEXT, StampOrder.RESTART):
            mean_angle = steering.advance(stamp, self._stamps.dt, now)
            disturbance = self._observe(sample, self._stamps.dt, mean_angle)
        state.steering_angle = steering.angle or 0.0
        state.pose = self._pose(sample)
        state.status, state.cause = self._fill(state, state.pose, self._motion(sample), now)
        return state, DisturbanceSample(stamp, np.array(disturbance)) if disturbance else None

    def _observe(
        self, sample: OdometrySample, dt: float, angle: float | None
    ) -> tuple[float, float] | None:
        """Advance the observer by `dt`, or restart it where that is 0."""
        if self.settings.lateral_velocity == "auto" and sample.lateral_velocity:
            self._observing &= self._slip_measured  # restart, or the switch reads as a gust
            self._slip_measured = True
        turned, self._last_yaw = math.remainder(sample.yaw - self._last_yaw, math.tau), sample.yaw
        yaw_rate = sample.yaw_rate
        if yaw_rate is None:
            if not dt:
                self._observing = False
                return None
            # This yaw rate comes from the pose, whose jumps must not read as gusts.
            yaw_rate, angle = turned / dt, None
        speed, slip = self._at_centre(sample, yaw_rate)
        if dt and self._observing:
            return self._observer.update(dt, speed, slip, yaw_rate, angle)
        self._observer.restart(speed, slip, yaw_rate)
        self._observing = True
        return None

    def _at_centre(self, sample: OdometrySample, yaw_rate: float) -> tuple[float, float | None]:
        """Return the speed of the centre of gravity, and its lateral velocity if measured."""
        speed = sample.speed - self._left * yaw_rate
        if sample.lateral_velocity is None or not self._slip_measured:
            return speed, None
        return speed, sample.lateral_velocity + self._ahead * yaw_rate

    def _motion(self, sample: OdometrySample) -> Motion | None:
        """Return what the sample measures, with the rest from the observer."""
        if sample.yaw_rate is None and not self._observing:
            return None
        known = self._observer.motion
        yaw_rate = known.yaw_rate if sample.yaw_rate is None else sample.yaw_rate
        speed, slip = self._at_centre(sample, yaw_rate)
        return Motion(speed, known.lateral_velocity if slip is None else slip, yaw_rate)

    def _pose(self, sample: OdometrySample) -> tuple[float, float, float]:
        cos, sin = math.cos(sample.yaw), math.sin(sample.yaw)
        return (
            sample.x + self._ahead * cos - self._left * sin,
            sample.y + self._ahead * sin + self._left * cos,
            math.remainder(sample.yaw, math.tau),
        )

    def _fill(
        self, state: StateSample, pose: tuple[float, float, float], motion: Motion | None, now: int
    ) -> tuple[SourceStatus, str]:
        """Set the state's numbers as far as they are known, and return its status and cause."""
        if motion is None:
            return SourceStatus.INVALID, "with no yaw rate, a second pose is needed to find it"
        state.speed = motion.speed
        tracker = self._paths.tracker(state.frame, now)
        if isinstance(tracker, tuple):
            return tracker
        on_path = tracker.locate(*pose)
        if isinstance(on_path, str):
            return SourceStatus.OFF_PATH, on_path
        state.state[:] = (
            on_path.lateral_error,
            on_path.heading_error,
            motion.lateral_velocity,
            motion.yaw_rate,
        )
        state.curvature_spacing = spacing = max(motion.speed, self._least_speed) * self._sample_time
        state.curvature = tracker.path.curvature(on_path.distance + spacing * self._steps_ahead)
        return SourceStatus.OK, ""
