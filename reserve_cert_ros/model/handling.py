"""Figures of a `vehicle` or `bicycle` that a data sheet or a road test can confirm."""

import math
from collections.abc import Iterator

from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.model import Model
from reserve_cert_ros.model.vehicle import GRAVITY, GRIP
from reserve_cert_ros.units import TO_SI

_NEUTRAL = 0.01  # degrees per g


def handling_figures(model: Model) -> Iterator[tuple[str, str]]:
    """Yield each figure's name and its value in words; nothing for a plant that is no car."""
    if (car := model.bicycle) is None:
        return
    wheelbase, (front, rear) = car.wheelbase, car.axle_masses
    yield (
        "weight",
        f"{front:.4g} kg front ({car.rear_axle_distance / wheelbase:.0%}), {rear:.4g} kg rear",
    )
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
        outer = wheelbase / math.tan(vehicle.steering.max_angle) + vehicle.width / 2
        yield "turning circle", f"{2 * math.hypot(outer, wheelbase):.3g} m between kerbs"
        lock_to_lock = 2 * vehicle.steering.max_angle / vehicle.steering.max_rate
        yield "lock to lock", f"{lock_to_lock:.2g} s"
        grip = vehicle.cornering()
        limit = "where it tips" if grip == vehicle.rollover_acceleration else "at the limit"
        yield "cornering", f"{grip:.3g} m/s2 {limit}; plans use up to {GRIP * grip:.3g}"
        yield "braking", f"up to {vehicle.assumed_braking():.3g} m/s2 is assumed ahead of a bend"
        (_, nose, tail), (_, front_name, rear_name) = vehicle.body
        yield "kept in the lane", f"{nose - tail:.3g} m, from {front_name} to {rear_name}"
    elif (lock := model.limits.range_of(-1)[1]) < math.pi / 2:
        circle = 2 * wheelbase / math.sin(lock)
        yield "turning circle", f"{circle:.3g} m at the front axle's middle, at the steering limit"


def balance(car: Bicycle) -> str:
    """Describe the understeer gradient, with the characteristic or the critical speed."""
    gradient = car.understeer
    per_g = math.degrees(gradient * GRAVITY)
    if abs(per_g) < _NEUTRAL:
        return "0 degrees per g: neutral"
    speed = math.sqrt(car.wheelbase / abs(gradient))
    kind = "characteristic speed" if gradient > 0 else "it oversteers, with a critical speed of"
    return f"{per_g:.2f} degrees per g; {kind} {speed:.3g} m/s ({speed / TO_SI['km/h']:.0f} km/h)"
