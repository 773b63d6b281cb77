"""A drive as arrays of its sensors' readings, before the model's calibration."""

import math
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.bridge import BEYOND_LOCK, LOCK_TOLERANCE
from reserve_cert_ros.bridge.inputs import MAX_STEERING_ANGLE, NOT_MEASURED
from reserve_cert_ros.bridge.observer import DisturbanceObserver, Sensed
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import Calibration
from reserve_cert_ros.monitor.samples import SECOND, CommandSample, SourceStatus, StateSample
from reserve_cert_ros.offline.logs import Drive, LogOptions, open_drive
from reserve_cert_ros.text import printable

_COMMAND_TIMEOUT = SECOND
_NOTHING = Sensed(math.nan, None, math.nan, None)
_SAME_SLIP = 1e-6  # m/s; a lateral velocity this close to the estimate is that estimate
_STATES_WARNING = (
    "holds states, and not what the sensors said. Whatever in them was estimated only repeats the "
    "model behind it, and a calibration acts only in the bridge; fit the odometry if you have it"
)


@dataclass(frozen=True)
class Signals:
    """Readings for the centre of gravity, one value a sample. NaN is not measured."""

    time: Array  # s
    speed: Array  # m/s
    lateral_velocity: Array  # m/s
    yaw_rate: Array  # rad/s
    angle: Array  # rad, of the wheels
    command: Array  # rad, the one in force
    command_time: Array  # s, when it was given


class Reading(NamedTuple):
    """A log as the bridge has read it."""

    signals: Signals
    settings: BridgeSettings
    yaw_offset: float | None  # rad that the poses ask to add to the one in force, if they do


def read_log(log: Path, sheet: Model, options: LogOptions, warnings: list[str]) -> Reading:
    """Read a log with the sheet's calibration, and undo that in its signals."""
    with open_drive(log, replace(options, model=sheet, pathless=True)) as drive:
        if not drive.timed:
            raise InputError(f"{log}: a fit needs the time; name it with --column time=HEADER")
        try:
            signals = Signals(*np.array(array("d", _values(log, drive))).reshape(-1, 7).T)
        finally:
            warnings += drive.warnings
    if _is_angle_logged_twice(signals):
        signals = replace(signals, command=np.full_like(signals.command, np.nan))
    source_model: Model | None = sheet  # the model whose bridge made the signals
    if drive.bridge is None:
        warnings.append(f"{log}: {_STATES_WARNING}")
        signals = _within_lock(log, signals, sheet, warnings)
        source_model = _recorded_model(log, options)
        car, grid = (source_model or sheet).bicycle, (source_model or sheet).grid
        if car and grid and not _slip_is_measured(signals, car, grid.low):
            signals = replace(signals, lateral_velocity=np.full_like(signals.time, np.nan))
    if source_model and source_model.vehicle:
        signals = _uncalibrated(signals, source_model.vehicle.calibration)
    if drive.bridge is None:
        return Reading(signals, BridgeSettings(), None)
    return Reading(signals, drive.bridge.settings, drive.bridge.motion.missing_yaw_offset)


def _values(log: Path, drive: Drive) -> Iterator[float]:
    """Yield the fields of `Signals`, row after row."""
    last, time, command, given_at = None, 0.0, CommandSample(0, math.nan), 0.0
    for row in tqdm(drive.rows, printable(log.name), drive.length, leave=False, disable=None):
        state, bridge = row.state, drive.bridge
        per_stamp = (bridge.pace if bridge else 1.0) / SECOND  # the time is the car's own
        time += 0 if last is None else per_stamp * (state.stamp - last)
        last = state.stamp
        if given := row.command:
            on_this_clock = abs(given.stamp - state.stamp) <= _COMMAND_TIMEOUT
            command = given if on_this_clock else CommandSample(state.stamp, given.steering_angle)
            given_at = time + per_stamp * (command.stamp - state.stamp)
        sensed = (bridge.sensed if bridge else _sensed_in(state)) or _NOTHING
        in_force = abs(state.stamp - command.stamp) <= _COMMAND_TIMEOUT and not state.manual
        in_force &= abs(command.steering_angle) <= MAX_STEERING_ANGLE
        in_force &= bridge is None or bridge.commands_usable
        yield time
        yield from (math.nan if value is None else value for value in sensed)
        yield command.steering_angle if in_force else math.nan
        yield given_at


def _within_lock(log: Path, signals: Signals, sheet: Model, warnings: list[str]) -> Signals:
    """Leave out the angles that the bridge would have left out."""
    assert sheet.vehicle is not None
    beyond = np.abs(signals.angle) > LOCK_TOLERANCE * sheet.vehicle.steering.max_angle
    if beyond.any():
        cause = BEYOND_LOCK.format(signals.angle[beyond][0])
        warnings.append(f"{log}: in {beyond.sum():,} of {len(beyond):,} cycles, {cause}")
    return replace(signals, angle=np.where(beyond, np.nan, signals.angle))


def _sensed_in(state: StateSample) -> Sensed | None:
    if state.status != SourceStatus.OK or state.speed is None or len(state.state) != 4:
        return None
    return Sensed(state.speed, state.state[2], state.state[3], state.known_steering)


def _is_angle_logged_twice(log: Signals) -> bool:
    """Return whether every command equals the measured angle, which would fit as no delay."""
    both = np.isfinite(log.command + log.angle)
    return bool(both.any()) and np.array_equal(log.command[both], log.angle[both])


def _recorded_model(log: Path, options: LogOptions) -> Model | None:
    with suppress(InputError), open_drive(log, replace(options, model=None)) as drive:
        return drive.setup.model
    return None


def _slip_is_measured(log: Signals, car: Bicycle, min_speed: float) -> bool:
    """Return whether the lateral velocity is neither absent nor the observer's own estimate."""
    observer = DisturbanceObserver(car, 0.0, min_speed)
    rows = np.column_stack([log.time, log.speed, log.lateral_velocity, log.yaw_rate])
    rows = rows[np.isfinite(rows).all(axis=1) & (log.speed >= min_speed)]
    differing = 0
    for before, (time, speed, slip, yaw_rate) in zip(
        rows.tolist(), rows[1:].tolist(), strict=False
    ):
        if time > before[0]:
            observer.restart(*before[1:])
            observer.update(time - before[0], speed, None, yaw_rate, None)
            error = abs(observer.motion.lateral_velocity - slip)
            differing += error > _SAME_SLIP and abs(slip) > NOT_MEASURED
    return 4 * differing > len(rows)


def _uncalibrated(log: Signals, calibration: Calibration) -> Signals:
    def as_reported(angle: Array) -> Array:
        return angle / calibration.steering_gain + calibration.steering_offset

    slip = log.lateral_velocity + calibration.offset_x * log.yaw_rate
    velocity = (log.speed + 1j * slip) * np.exp(-1j * calibration.yaw_offset)
    return replace(
        log,
        speed=np.where(np.isnan(slip), log.speed, velocity.real),
        lateral_velocity=velocity.imag,
        angle=as_reported(log.angle),
        command=as_reported(log.command),
    )
