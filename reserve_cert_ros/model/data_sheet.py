"""The schema of a `vehicle` model file: four numbers are required, and the rest have defaults.

Autoware's parameter files can supply some of them: `autoware: [vehicle_info.param.yaml]`.
"""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.document import Located, Section, parse_document, read_text
from reserve_cert_ros.model.model import SpeedGrid
from reserve_cert_ros.model.vehicle import GRAVITY, Body, Calibration, Gate, Steering, Vehicle

KEYS = (
    *("name", "vehicle", "steering", "lane", "calibration"),
    *("sample_time", "horizon", "terminal_margin", "feedback"),
)
DEFAULT_HORIZON = 40

_VEHICLE_KEYS = (
    *("mass", "wheelbase", "width", "speed_range", "front_axle_distance", "yaw_inertia"),
    *("front_cornering_stiffness", "rear_cornering_stiffness", "friction", "braking"),
    *("disturbance_force", "disturbance_moment"),
    *("front_overhang", "rear_overhang", "side_area", "rollover_acceleration"),
)
_GATE_KEYS = ("max_lateral_jerk", "max_lateral_acceleration")
_SIDE_AREA = 0.6  # of wheelbase times width
_FRONT_SHARE = 0.45  # of the wheelbase, from the front axle to the centre of gravity
_FRONT_STIFFNESS, _REAR_STIFFNESS = 10.0, 12.0  # per rad, times the axle's load
_FORCE_SHARE = 0.03  # of the weight
_ARM_SHARE = 0.2  # of the wheelbase; side wind acts about this far ahead
_LANE_PER_WIDTH, _MARGIN_PER_WIDTH = 3.5 / 1.8, 0.15 / 1.8
# The default lane is at most a motorway's, unless the vehicle is too wide for that.
_MOTORWAY_LANE, _MIN_LANE_PER_WIDTH = 3.75, 1.4
_SCALE_CAR_WHEELBASE = 1.0  # m of wheelbase; a shorter car is steered by a quick servo
_ROAD_STEERING = Steering(max_angle=0.5, max_rate=0.4, lag=0.1, delay=0.1)
_SERVO_STEERING = Steering(max_angle=0.4, max_rate=3.2, lag=0.04, delay=0.04)
_MAX_DELAY_STEPS = 26
_MAX_LOCK = 1.0  # rad

# Each of our keys is the sum of these parameters. `steer_rate_lim` is not among them: it is the
# simulator's, and several times what the command gate lets through.
_AUTOWARE_PARAMETERS = {
    ("vehicle", "wheelbase"): ("wheel_base",),
    ("vehicle", "width"): ("wheel_tread", "left_overhang", "right_overhang"),
    ("vehicle", "front_overhang"): ("front_overhang",),
    ("vehicle", "rear_overhang"): ("rear_overhang",),
    ("steering", "max_angle"): ("max_steer_angle",),
    ("steering", "delay"): ("steer_time_delay",),
    ("steering", "lag"): ("steer_time_constant",),
}
# The command gate's limits vary with the speed, and the least of each counts. Older releases have
# the shorter names.
_AUTOWARE_GATE = {
    "max_rate": ("steer_rate_lim_for_steer_cmd", "steer_rate_lim"),
    "max_lateral_jerk": ("lat_jerk_lim_for_steer_cmd", "lat_jerk_lim"),
    "max_lateral_acceleration": ("lat_acc_lim_for_steer_cmd", "lat_acc_lim"),
}
_STOCK_GATE = {("steering", "max_lateral_jerk"): 6.0, ("steering", "max_lateral_acceleration"): 4.0}
_MAX_AUTOWARE_VALUE = 1e6


def read_vehicle(top: Section) -> tuple[Vehicle, SpeedGrid]:
    """Read everything but the name, the horizon, the terminal margin and the feedback."""
    car = top.section("vehicle", _VEHICLE_KEYS)
    bicycle, width = _bicycle(car), car.positive("width")
    try:
        grid = SpeedGrid.geometric(*car.vector("speed_range", 2).tolist())
    except ValueError as error:
        raise car.error("speed_range", str(error)) from None
    small = car.read["wheelbase"] < _SCALE_CAR_WHEELBASE
    usual = _SERVO_STEERING if small else _ROAD_STEERING
    keys = [*(field.name for field in fields(Steering)), *_GATE_KEYS]
    steering = top.section("steering", keys, optional=True)
    overhangs = (
        car.between(key, 0.0, 2 * bicycle.wheelbase, None, "m") if key in car else 0.0
        for key in ("front_overhang", "rear_overhang")
    )
    lane = top.section("lane", ("width", "margin"), optional=True)
    sensors = top.section("calibration", [f.name for f in fields(Calibration)], optional=True)
    usual_lane = min(_LANE_PER_WIDTH * width, max(_MOTORWAY_LANE, _MIN_LANE_PER_WIDTH * width))
    vehicle = Vehicle(
        bicycle=bicycle,
        width=width,
        body=Body.of(bicycle, *overhangs),
        side_area=_if_given(car, "side_area", _SIDE_AREA * bicycle.wheelbase * width),
        friction=car.positive("friction", 0.9),
        rollover_acceleration=_if_given(car, "rollover_acceleration", math.inf),
        braking=car.between("braking", 0.0, 100.0, 3.0),
        steering=Steering(
            max_angle=steering.between("max_angle", 1e-3, _MAX_LOCK, usual.max_angle, "rad"),
            max_rate=steering.positive("max_rate", usual.max_rate),
            lag=steering.between("lag", 0.0, 5.0, usual.lag, "s"),
            delay=steering.between("delay", 0.0, 5.0, usual.delay, "s"),
        ),
        gate=Gate(*(_if_given(steering, key, math.inf) for key in _GATE_KEYS)),
        lane_width=lane.positive("width", _rounded(usual_lane)),
        lane_margin=lane.between("margin", 0.0, 1e6, _rounded(_MARGIN_PER_WIDTH * width), "m"),
        calibration=Calibration(
            steering_gain=sensors.positive("steering_gain", 1.0),
            steering_offset=sensors.between("steering_offset", -0.5, 0.5, 0.0, "rad"),
            yaw_offset=sensors.between("yaw_offset", -0.5, 0.5, 0.0, "rad"),
            offset_x=sensors.between("offset_x", -20.0, 20.0, 0.0, "m"),
        ),
        sample_time=top.positive("sample_time", 0.02 if small else 0.05),
        assumed=tuple(
            key for part in (car, steering, lane, sensors, top) for key in part.assumed()
        ),
    )
    if vehicle.lane_room <= 0:
        raise lane.error(
            "width",
            f"a lane of {vehicle.lane_width:g} m leaves no room for a car of {width:g} m "
            f"with a margin of {vehicle.lane_margin:g} m to each side",
        )
    if vehicle.delay_steps > min(_MAX_DELAY_STEPS, top.read["horizon"] // 2):
        raise steering.error(
            "delay",
            f"is {vehicle.delay_steps} steps; it may be half the horizon, and at most "
            f"{_MAX_DELAY_STEPS}. Use a longer sample_time or horizon",
        )
    return vehicle, grid


def _bicycle(car: Section) -> Bicycle:
    mass, wheelbase = car.positive("mass"), car.positive("wheelbase")
    front = car.positive("front_axle_distance", _rounded(_FRONT_SHARE * wheelbase))
    if front >= wheelbase:
        raise car.error("front_axle_distance", f"must be less than the wheelbase, {wheelbase:g}")
    rear, weight = wheelbase - front, mass * GRAVITY
    force = car.positive("disturbance_force", _rounded(_FORCE_SHARE * weight))
    return Bicycle(
        mass=mass,
        yaw_inertia=car.positive("yaw_inertia", _rounded(mass * front * rear)),
        front_axle_distance=front,
        rear_axle_distance=rear,
        front_cornering_stiffness=car.positive(
            "front_cornering_stiffness", _rounded(_FRONT_STIFFNESS * weight * rear / wheelbase)
        ),
        rear_cornering_stiffness=car.positive(
            "rear_cornering_stiffness", _rounded(_REAR_STIFFNESS * weight * front / wheelbase)
        ),
        disturbance_force=force,
        disturbance_moment=car.positive(
            "disturbance_moment", _rounded(_ARM_SHARE * wheelbase * force)
        ),
    )


def _if_given(section: Section, key: str, default: float) -> float:
    """Read a number whose default stays out of the document, so that older files keep their id."""
    return section.positive(key) if key in section else default


def _rounded(guess: float) -> float:
    return float(f"{guess:.3g}")


def with_autoware_files(content: Any, sheet: Path) -> Any:
    """Replace a sheet's `autoware` key by what its files give. The sheet's own values win.

    Every command of that stack passes its gate, so with no file for it the stock limits hold.
    """
    if not isinstance(content, Located):
        return content
    if any(isinstance(node, Located) and "ros__parameters" in node for node in content.values()):
        raise ModelError(
            f"{sheet}: is a ROS parameter file, not a model. For Autoware's, write a sheet with "
            "`autoware: [FILE, ...]` and `vehicle: {mass: ..., speed_range: [..., ...]}`"
        )
    if (key := _spelling(content, "autoware")) not in content:
        return content
    names = content.pop(key)
    place = f"{sheet}, line {content.lines[key]}: autoware"
    values: dict[tuple[str, str], float] = {}
    for name in names if isinstance(names, list) else [names]:
        if not isinstance(name, str) or not name.isprintable():
            raise ModelError(f"{place}: expected a list of parameter files")
        try:
            values = _read_autoware(sheet.parent / name) | values
        except ModelError as error:
            raise ModelError(f"{place}: {error}") from None
    for (section, ours), value in (_STOCK_GATE | values).items():
        given = content.setdefault(_spelling(content, section), Located())
        if isinstance(given, Located):  # else the schema refuses it
            given.setdefault(_spelling(given, ours), value)
    return content


def _spelling(mapping: Located, key: str) -> str:
    return next((written for written in mapping if written.lower() == key), key)


def _read_autoware(path: Path) -> dict[tuple[str, str], float]:
    nodes = parse_document(read_text(path), str(path), repeats=True)  # Autoware's own repeat keys
    values = {}
    for node in nodes.values() if isinstance(nodes, Located) else ():
        given = node.get("ros__parameters") if isinstance(node, Located) else None
        if isinstance(given, Located):
            parameters = Section(given, [key.lower() for key in given], str(path))
            for ours, parts in _AUTOWARE_PARAMETERS.items():
                if any(part in parameters for part in parts):
                    total = sum(
                        parameters.between(p, -_MAX_AUTOWARE_VALUE, _MAX_AUTOWARE_VALUE, None)
                        for p in parts
                    )
                    values[ours] = round(total, 9)
            if isinstance(nominal := given.get("nominal"), Located):
                gate = Section(nominal, [key.lower() for key in nominal], str(path), "nominal")
                for name, spellings in _AUTOWARE_GATE.items():
                    if key := next((key for key in spellings if key in nominal), None):
                        size = len(nominal[key]) if isinstance(nominal[key], list) else 1
                        values["steering", name] = float(gate.vector(key, max(size, 1)).min())
    if not values:
        raise ModelError(
            f"{path}: is neither a vehicle_info nor a simulator_model nor a vehicle_cmd_gate "
            "parameter file; it has no wheel_base, steer_time_delay or nominal limits under "
            "ros__parameters"
        )
    return values
