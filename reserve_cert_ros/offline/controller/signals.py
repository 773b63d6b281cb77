"""What the controller saw and did, on an even grid of time."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.offline.analysis.series import INFEASIBLE, Series
from reserve_cert_ros.offline.controller.loop import actuator_filter, time_scale
from reserve_cert_ros.offline.logs import CycleInput, Drive

# s for a road car:
_LONGEST_STEP = 0.5  # a longer one is a hole
_AFTERMATH = 2.0  # for which a cycle that is left out still shows in the filters
_SATURATED = 0.95  # of the steering's lock or rate
_TOO_FEW = "next to no cycle could be used; record a few minutes of automatic driving on the path"


class Signals(NamedTuple):
    """One log, with a value for each step. The steering is the tangent of the wheels' angle."""

    model: VehicleModel
    floor: float  # N, the highest in the log
    step: float  # s
    usable: NDArray[np.bool_]  # the controller was steering, within the actuator's limits
    speed: Array
    curvature: Array
    errors: Array  # n x 3: the lateral error, the heading error and the yaw rate
    steering: dict[str, Array]  # as "commanded", after the model's actuator, and as "measured"
    room: Array  # m by which the car may stray to the nearer side
    reserve: Array  # N

    def near(self, speed: float, ratio: float) -> NDArray[np.bool_]:
        """Return whether each step is usable, and within a ratio of a speed."""
        return self.usable & (self.speed > speed / ratio) & (self.speed < speed * ratio)


class SteeringLog:
    """Keeps what a `Series` lacks of each cycle: the command, its age, and the curvature."""

    def __init__(self) -> None:
        """Start with no cycles."""
        self._values = array("f")

    def add(self, row: CycleInput) -> CycleInput:
        """Append a cycle, and pass it on."""
        state, command = row.state, row.command
        angle, age = math.nan, 0.0
        if command and abs(command.steering_angle) < math.pi / 2:
            angle, age = command.steering_angle, (state.stamp - command.stamp) / SECOND
        bend = state.curvature.item(0) if len(state.curvature) else 0.0
        self._values.extend((angle, age, bend if abs(bend) < 1e3 else math.nan))
        return row

    def signals(self, series: Series, drive: Drive) -> Signals | str:
        """Return the cycles at about the model's step, or why they cannot show a controller."""
        if not isinstance(series.model, VehicleModel) or series.mixed or not self._values:
            return "that needs one 'vehicle' model for the whole log"
        if drive.own_path:
            return "the path is the line that was driven; give the controller's own with --path"
        if not drive.timed:
            return "the table has no time"
        return self._resampled(series, series.model)

    def _resampled(self, series: Series, model: VehicleModel) -> Signals | str:
        vehicle, force = model.vehicle, model.bicycle.disturbance_force
        records, scale = series.records(), time_scale(vehicle)
        command, age, curvature = np.frombuffer(self._values, "f").reshape(-1, 3).T
        good = (records["status"] <= INFEASIBLE) & np.isfinite(curvature)
        if good.sum() < 3 or not (period := np.median(np.diff(records["elapsed"][good]))):
            return _TOO_FEW
        longest = max(_LONGEST_STEP * scale, 1.5 * period)
        # Holes are closed up, so that a stamp which leaps cannot fill the memory.
        clock = np.append(0.0, np.cumsum(np.minimum(np.diff(records["elapsed"]), 2 * longest)))
        merged = min(max(round(vehicle.sample_time / period), 1), 10)
        step = max(merged * float(period), vehicle.sample_time / 2)
        times = np.arange(clock[good][0], clock[good][-1], step)
        if len(times) < 3:
            return _TOO_FEW

        def even(values: Array, known: NDArray[np.bool_] = good) -> Array:
            shifts = step * (np.arange(merged) - (merged - 1) / 2) / merged
            at, values = clock[known], values[known]
            return np.asarray(sum(np.interp(times + each, at, values) for each in shifts) / merged)

        def silent(heard: Array) -> NDArray[np.bool_]:
            around = np.concatenate([[-np.inf], heard, [np.inf]])
            return np.asarray(np.diff(around)[heard.searchsorted(times, "right")] > longest)

        bad = silent(clock[good]) | (even(records["manual"] | records["guarded"]) > 0)
        steering, limits = {}, vehicle.steering
        if (given := np.isfinite(command)).sum() > 1:
            sent = np.maximum.accumulate((clock - np.where(abs(age) < longest, age, 0))[given])
            area = np.append(0.0, np.cumsum(np.diff(sent) * np.tan(command[given][:-1])))
            held = (np.interp(times + step, sent, area) - np.interp(times, sent, area)) / step
            steering["commanded"] = signal.lfilter(*actuator_filter(limits, step), held)
            bad |= silent(sent)
        if (known := good & np.isfinite(records["steering_angle"])).any():
            steering["measured"] = np.tan(even(records["steering_angle"], known))
            bad |= silent(clock[known])
        if not steering:
            return "the log has no steering; record the commands, or the wheels' angle"
        angle = np.arctan(next(iter(steering.values())))
        bad |= np.abs(angle) > _SATURATED * limits.max_angle
        bad |= np.abs(np.gradient(angle, step)) > _SATURATED * limits.max_rate
        bad[[0, -1]] = True
        last_bad = np.maximum.accumulate(np.where(bad, times, -np.inf))
        edge = np.minimum(records["left_edge"], records["right_edge"]) - vehicle.clearance
        return Signals(
            model=model,
            floor=force * float(series.threshold("error_reserve").max()),
            step=step,
            usable=times - last_bad > _AFTERMATH * scale,
            speed=even(records["speed"]),
            curvature=even(curvature),
            errors=np.column_stack([even(records["state"][:, i]) for i in (0, 1, 3)]),
            steering=steering,
            room=even(np.where(records["has_edges"] & np.isfinite(edge), edge, vehicle.lane_room)),
            reserve=force * even(np.nan_to_num(records["reserve_lower"])),
        )
