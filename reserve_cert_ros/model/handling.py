"""Figures of a `vehicle` or `bicycle` that a data sheet or a road test can confirm."""

import math
from collections.abc import Iterator

from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.model import Model
from reserve_cert_ros.model.vehicle import GRAVITY, GRIP

KMH = 3.6  # km/h per m/s
_NEUTRAL = 0.01  # degrees per g


def handling_figures(model: Model) -> Iterator[tuple[str, str]]:
    """Yield each figure's name and its value in words; nothing for a plant that is no car."""
    if (car := model.bicycle) is None:
        return
    a, b = car.front_axle_distance, car.rear_axle_distance
    front, rear = car.mass * b / (a + b), car.mass * a / (a + b)
    yield "weight", f"{front:.4g} kg front ({b / (a + b):.0%}), {rear:.4g} kg rear"
    yield (
        "tyres",
        (
            f"{car.front_cornering_stiffness / front / GRAVITY:.3g} front and "
            f"{car.rear_cornering_stiffness / rear / GRAVITY:.3g} rear, in axle loads a rad"
        ),
    )
    yield "radius of gyration", f"{math.sqrt(car.yaw_inertia / car.mass):.3g} m"
    yield "understeer gradient", balance(car)
    if vehicle := model.vehicle:
        outer = (a + b) / math.tan(vehicle.steering.max_angle) + vehicle.width / 2
        yield "turning circle", f"{2 * math.hypot(outer, a + b):.3g} m between kerbs"
        lock_to_lock = 2 * vehicle.steering.max_angle / vehicle.steering.max_rate
        yield "lock to lock", f"{lock_to_lock:.2g} s"
        grip = vehicle.friction * GRAVITY
        yield "cornering", f"{grip:.3g} m/s2 at the limit; plans use up to {GRIP * grip:.3g}"
    elif (lock := model.limits.range_of(-1)[1]) < math.pi / 2:
        circle = 2 * (a + b) / math.sin(lock)
        yield "turning circle", f"{circle:.3g} m at the front axle's middle, at the steering limit"


def balance(car: Bicycle) -> str:
    """Describe the understeer gradient, with the characteristic or the critical speed."""
    a, b = car.front_axle_distance, car.rear_axle_distance
    slips = b / car.front_cornering_stiffness - a / car.rear_cornering_stiffness
    gradient = car.mass / (a + b) * slips
    per_g = math.degrees(gradient * GRAVITY)
    if abs(per_g) < _NEUTRAL:
        return "0 degrees per g: neutral"
    speed = math.sqrt((a + b) / abs(gradient))
    kind = "characteristic speed" if gradient > 0 else "it oversteers, with a critical speed of"
    return f"{per_g:.2f} degrees per g; {kind} {speed:.3g} m/s ({KMH * speed:.0f} km/h)"
