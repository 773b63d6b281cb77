"""The chassis's and the actuator's formulas, against worked figures and the equations of motion."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reserve_cert_ros.model import load_model
from reserve_cert_ros.model import vehicle as v

CHASSIS = {"mass": 1500, "wheelbase": 3.0, "front_axle_distance": 1.2, "width": 1.8}
TYRES = {"front_cornering_stiffness": 90e3, "rear_cornering_stiffness": 120e3, "friction": 0.8}
STEERING = {"max_angle": 0.5, "max_rate": 0.4, "lag": 0.1, "delay": 0.15}
SHEET = {"vehicle": CHASSIS | TYRES | {"speed_range": [2, 30]}, "steering": STEERING}
VEHICLE = load_model(SHEET | {"lane": {"width": 3.6, "margin": 0.2}}).vehicle
CAR = VEHICLE.bicycle


def test_the_worked_figures_of_a_car_that_understeers():
    assert CAR.axle_masses == pytest.approx((900, 600))
    assert VEHICLE.slip_at_unit_acceleration == pytest.approx((0.01, 0.005))
    assert (VEHICLE.wheelbase, VEHICLE.understeer) == pytest.approx((3.0, 0.005))
    assert CAR.steady_steering(20.0, 0.01) == pytest.approx(0.05)
    assert VEHICLE.max_slip == pytest.approx((0.054936, 0.027468))
    assert (VEHICLE.clearance, VEHICLE.lane_room) == pytest.approx((1.1, 0.7))
    assert (VEHICLE.delay_steps, VEHICLE.command_step) == pytest.approx((3, 0.04))


@pytest.mark.parametrize("speed", [3.0, 25.0])
def test_steady_cornering_is_an_equilibrium_of_the_dynamics(speed):
    k, plant = 0.01, CAR.dynamics(speed)
    slip, wheels = CAR.steady_lateral_velocity(speed, speed * k), CAR.steady_steering(speed, k)
    state = [0.0, -slip / speed, slip, speed * k]
    assert plant.A @ state + plant.B[:, 0] * wheels + plant.D * k == pytest.approx(0, abs=1e-12)
    angles = CAR.slip_angles(speed, slip, speed * k, wheels)
    assert angles == pytest.approx((0.01 * speed**2 * k, 0.005 * speed**2 * k))


def test_the_limited_outputs_are_each_quantity_over_its_limit():
    state, queued, command = [0.35, 0.06, 0.3, 0.1, 0.04], [0.05, 0.07, 0.08], 0.2
    slips = np.array(CAR.slip_angles(10.0, 0.3, 0.1, 0.04))
    assert slips == pytest.approx([-0.002, -0.012])
    body = [
        (0.35 + 0.06 * ahead) / 0.7
        for ahead in (0, CAR.front_axle_distance, -CAR.rear_axle_distance)
    ]
    expected = [*body, 0.1, *(slips / VEHICLE.max_slip), 0.25, 0.2 / math.tan(0.5)]
    assert VEHICLE.outputs(10.0) @ [*state, *queued, command] == pytest.approx(expected)


@pytest.mark.parametrize("command", [0.11, 0.15, -0.3, 0.9])
@pytest.mark.parametrize("duration", [0.05, 2.0])
def test_the_actuator_follows_its_differential_equation(command, duration):
    def rates(_, values):
        return np.clip((min(command, 0.5) - values[0]) / 0.1, -0.4, 0.4), values[0]

    exact = solve_ivp(rates, (0, duration), [0.1, 0.0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert VEHICLE.steering.follow(0.1, command, duration) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("side", [1, -1])
def test_a_model_step_of_the_actuator_keeps_the_rate_and_the_lock_and_is_the_lps_own(side):
    assert VEHICLE.actuator_step(0.1, side * 0.4, 10)[1] == pytest.approx(0.1 + side * 0.02)
    assert VEHICLE.actuator_step(side * 0.54, side * 0.9, 10)[0] == side * math.tan(0.5)
    applied, wheels = VEHICLE.actuator_step(0.1, 0.1 + side * 0.02, 10)
    assert applied == math.tan(0.1 + side * 0.02)
    following = VEHICLE.dynamics(10.0).A @ [0, 0, 0, 0, 0.1, applied, 0.2, 0.3]
    assert following[v.WHEELS :] == pytest.approx([wheels, 0.2, 0.3, 0])
