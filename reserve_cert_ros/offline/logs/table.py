"""State tables and pose logs as drives."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise, takewhile, tee
from pathlib import Path

import numpy as np

from reserve_cert_ros.bridge.bridge import LOCK_TOLERANCE, Bridge
from reserve_cert_ros.bridge.input_check.continuity import WILD_STEERING, Report, SteeringContinuity
from reserve_cert_ros.bridge.input_check.findings import AS_GIVEN, TIME_UNITS, Finding
from reserve_cert_ros.bridge.inputs import Arrival, OdometrySample
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.bridge.timing import MAX_GAP
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import (
    CentreLine,
    PoseRow,
    Projection,
    StateRow,
    TableKind,
    count_lines,
    read_centre_line,
    read_poses,
    read_states,
    split_columns,
    state_defaults,
    state_samples,
    table_kind,
)
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample
from reserve_cert_ros.offline.logs.drive import (
    CycleInput,
    Drive,
    LogOptions,
    MonitorSetup,
    bridged_rows,
    build_bridge,
)
from reserve_cert_ros.offline.workers import prefetched

_ROWS_FOR_TIME_UNIT = 20_000  # the car may stand for long before it moves
_ROWS_AHEAD = 512  # that may show a steering angle to be wild


def table_drive(log: Path, options: LogOptions) -> Drive:
    """Open a table of either kind."""
    if not log.is_file():
        raise InputError(f"{log}: a table must be a regular file, since it is read more than once")
    setup = options.setup(log)
    columns, _ = split_columns(options.columns)
    kind = table_kind(log, setup.model.state_names, columns)
    if kind is TableKind.STATES and options.path is None:
        return _state_drive(log, setup, options)
    if kind is TableKind.CENTRE_LINE and not columns:
        raise InputError(
            f"{log}: has x and y but no time; a centre line goes after --path, "
            "and a pose log's time is named with --column time=HEADER"
        )
    try:
        return _pose_drive(log, setup, options)
    except InputError as error:
        if kind is not TableKind.STATES or not _holds_states(log, setup.model, options):
            raise
        raise InputError(f"{error}; as a state table, it needs no --path") from None


def line_reader(
    options: LogOptions, warnings: list[str], projection: Projection | None = None
) -> Callable[[str], CentreLine]:
    """Return a reader of path files that obeys `--column path_NAME=HEADER`."""
    _, columns = split_columns(options.columns)
    return partial(read_centre_line, columns=columns, warnings=warnings, projection=projection)


def _holds_states(log: Path, model: Model, options: LogOptions) -> bool:
    try:
        next(read_states(log, model.state_names, options.columns))
    except InputError:
        return False
    return True


def _state_drive(log: Path, setup: MonitorSetup, options: LogOptions) -> Drive:
    model = setup.model
    warnings: list[str] = []
    defaults = state_defaults(model, timed=True)
    if setup.settings.guard:
        defaults.setdefault("steering_angle", "the guard has no command to judge")
    rows = read_states(log, model.state_names, options.columns, warnings, defaults)
    first = next(rows)
    samples = _state_rows(chain([first], rows), model)
    if model.vehicle and first.stamp is not None:
        samples = _without_wild_steering(log, samples, model.vehicle, warnings)
    return Drive("state table", setup, samples, _length(log), warnings, first.stamp is not None)


def _state_rows(rows: Iterator[StateRow], model: Model) -> Iterator[CycleInput]:
    for row, state, command in state_samples(rows, model):
        w = row.disturbance
        estimates = () if w is None else (DisturbanceSample(state.stamp, w),)
        yield CycleInput(state, estimates, command)


def _without_wild_steering(
    log: Path, rows: Iterator[CycleInput], car: Vehicle, warnings: list[str]
) -> Iterator[CycleInput]:
    """Leave out the angles that the bridge would have left out for their jumps."""
    wheels = SteeringContinuity(car.wheelbase, car.steering.max_rate)
    waiting: deque[tuple[CycleInput, Report | None]] = deque()
    wild = total = 0
    for row in chain(rows, [None]):
        if row:
            angle, stamp = row.state.known_steering, row.state.stamp
            if angle is not None and abs(angle) <= LOCK_TOLERANCE * car.steering.max_angle:
                waiting.append((row, wheels.add(angle, stamp, 1.0)))
            else:
                waiting.append((row, None))
        while len(waiting) > (_ROWS_AHEAD if row else 0):
            oldest, report = waiting.popleft()
            if report and report.wild:
                oldest.state.steering_angle, oldest.state.has_steering = 0.0, False
                wild += 1
            total += 1
            yield oldest
    warnings += [f"{log}: in {wild:,} of {total:,} cycles, {WILD_STEERING}"] * bool(wild)


def _pose_drive(log: Path, setup: MonitorSetup, options: LogOptions) -> Drive:
    preset = load_preset(options.preset) if options.preset else BridgeSettings()
    # A table's steering is in radians already; the scales are for messages.
    preset = replace(preset, steering_scale=1.0, command_scale=1.0)
    preset = replace(preset, twist_topic="", imu_topic="", edges_topic="", map_topic="")
    settings = options.bridge_settings(preset)
    columns, _ = split_columns(options.columns)
    warnings: list[str] = []
    rows = read_poses(log, columns, warnings)
    first = next(rows)
    if not settings.centre_line:
        raise InputError(
            f"{log}: a pose log needs its reference path: --path LINE.csv, "
            "or --path self for the line that was driven"
        )
    fixes = (row for row in read_poses(log, columns) if math.isfinite(row.x))
    projection = next(fixes, first).projection
    read_line = line_reader(options, warnings, projection)
    unit = _time_unit(setup.model, settings, read_poses(log, columns))
    ticks = round(1 / (unit.scale or 1))
    warnings += [f"{log}: {unit.text}; it is converted"] * (unit is not AS_GIVEN)
    bridge, driven = build_bridge(
        setup.model,
        settings,
        lambda: (_odometry(row, ticks) for row in read_poses(log, columns)),
        read_line,
    )
    if first.speed_has_unit:
        bridge.motion.trust_speed_unit()
    rows, again = tee(prefetched(chain([first], rows)))
    arrivals = _arrivals(rows, ticks, settings)
    with_lane = partial(_with_lane, walls=bool(settings.map))
    samples = map(with_lane, bridged_rows(log, bridge, arrivals, warnings, driven), again)
    drive = Drive("pose log", setup, samples, _length(log), warnings, bridge=bridge)
    return replace(drive, own_path=bool(driven), time_reading=unit.reading)


def _time_unit(model: Model, settings: BridgeSettings, rows: Iterator[PoseRow]) -> Finding:
    """Return the unit of the time, if the first poses and speeds show that it is not seconds."""
    bridge = Bridge(model, settings)
    slow_rows = takewhile(lambda pair: pair[1].stamp - pair[0].stamp > MAX_GAP, pairwise(rows))
    for row, _ in islice(slow_rows, _ROWS_FOR_TIME_UNIT):
        bridge.odometry(_odometry(row, 1), row.stamp)
        for unit in TIME_UNITS:
            if unit.text in bridge.concerns:
                return unit
    return AS_GIVEN


def _arrivals(rows: Iterator[PoseRow], ticks: int, settings: BridgeSettings) -> Iterator[Arrival]:
    for row in rows:
        sample = _odometry(row, ticks)
        if row.steering_angle is not None:
            angle = settings.steering_scale * row.steering_angle
            yield "steering", CommandSample(sample.stamp, angle), sample.stamp
        if row.steering_command is not None:
            angle = settings.command_scale * row.steering_command
            yield "command", CommandSample(sample.stamp, angle), sample.stamp
        yield "odometry", sample, sample.stamp


def _with_lane(cycle: CycleInput, row: PoseRow, *, walls: bool) -> CycleInput:
    """Add the row's planned speed and lane edges, which then hold over the whole horizon.

    With `walls`, the state's edges are those of a map, and the row's can only narrow them.
    """
    state = cycle.state
    if row.planned_speed is not None:
        state.planned_speed = np.array([row.planned_speed])
    for name in ("left_edge", "right_edge"):
        if (value := getattr(row, name)) is not None:
            known = getattr(state, name)
            setattr(state, name, np.minimum(known if walls and len(known) else [math.inf], value))
    return cycle


def _odometry(row: PoseRow, ticks: int) -> OdometrySample:
    motion = row.speed, row.lateral_velocity, row.yaw_rate
    return OdometrySample(row.stamp // ticks, row.x, row.y, row.yaw, *motion, bank=row.bank)


def _length(log: Path) -> int:
    return max(count_lines(log) - 1, 0)
