import math

import numpy as np
import pytest

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from reserve_cert_ros.sim.simulator import Simulator

MODEL = load_model("lateral_vehicle")


def states(car, steps):
    return np.array([car.step() or car.state for _ in range(steps)])


def test_the_seed_decides_the_drive():
    first, again, other = (states(Simulator(MODEL, seed), 100) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_a_step_is_the_models_own_with_the_reported_inputs():
    car, plant = Simulator(MODEL), MODEL.plant()
    for _ in range(80):
        state, curvature = car.state, car.curvature[0]
        car.step(car.driver() + 0.001)
        w = car.disturbance / [500.0, 300.0]
        expected = plant.A @ state + plant.B[:, 0] * car.steering_angle + plant.E @ w
        assert car.state == pytest.approx(expected + plant.D * curvature, abs=1e-12)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_reserve_falls_and_recovers_and_gusts_leave_the_set(seed):
    car, problem = Simulator(MODEL, seed), build_problem(MODEL)
    for _ in range(2):  # windows of 15 s
        reserves, outside = [], 0
        for _ in range(50):
            reserves.append(exact_reserve(problem, car.state, car.curvature) or 0.0)
            for _ in range(6):
                car.step()
                outside += abs(car.disturbance[0]) / 500.0 > reserves[-1]
        feasible = [reserve for reserve in reserves if reserve]
        assert len(feasible) >= 47 and outside
        assert min(feasible) < 9.0 and max(feasible) > 12.0


def test_the_calm_straight_road_is_mild():
    car = Simulator(MODEL, road="straight", gusts=False)
    assert np.abs(states(car, 1000)[:, 0]).max() < 0.05
    assert car.disturbance.any() and not car.curvature.any()
    assert car.pose == pytest.approx((750.0, *car.state[:2]))


@pytest.mark.parametrize("name", ["lateral_vehicle", "f1tenth"])
def test_it_drives_on_past_a_lap_with_changing_speed(name):
    model = load_model(name)
    car, speeds = Simulator(model, 3, vary_speed=True), set()
    while car.distance < 1.2 * car.road.length:
        before = car.pose
        car.step()
        speeds.add(model.model_speed(car.speed))
        assert math.dist(before[:2], car.pose[:2]) < 1.2 * car.curvature_spacing
        assert abs(car.state[0]) < 0.5
    assert len(speeds) > 3


def test_steering_is_limited_and_nan_falls_back_on_the_driver():
    car = Simulator(MODEL)
    expected = car.driver()
    car.step(math.nan)
    assert car.steering_angle == expected
    car.step(-1e300)
    assert car.steering_angle == pytest.approx(-0.18)


def test_refusals_name_the_cause():
    with pytest.raises(ModelError, match="bicycle"):
        Simulator(load_model("double_integrator"))
    with pytest.raises(InputError, match="winding, straight"):
        Simulator(MODEL, road="icy")
