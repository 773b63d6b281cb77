"""The simulator with a `vehicle` model, and the story of the demo."""

import numpy as np
import pytest
import yaml

from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.vehicle import GRAVITY, Steering
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.resources import share_dir
from reserve_cert_ros.sim.cars import Actuator
from reserve_cert_ros.sim.simulator import Simulator
from support.cycles import START, STEP

SEDAN = load_model("sedan")
CALM = np.zeros(2)
LANE = (3.5 - 1.8) / 2


def test_the_steering_has_a_delay_a_lag_a_rate_and_a_lock():
    def angles(command):
        wheels = Actuator(Steering(max_angle=0.3, max_rate=0.4, lag=0.2, delay=0.1), 0.01, 0.0)
        return np.array([(wheels.follow(command), wheels.angle)[1] for _ in range(300)])

    times = np.maximum(0.01 * np.arange(1, 301) - 0.1, 0)
    assert angles(0.01) == pytest.approx(0.01 * (1 - np.exp(-times / 0.2)))
    assert angles(-9.0)[:50] == pytest.approx(-0.4 * times[:50])
    assert angles(-9.0)[-1] == pytest.approx(-0.3, abs=1e-4)


def test_gentle_motion_is_the_models():
    car, w = Simulator(SEDAN, road="straight"), np.array([0.5, -0.5])
    plant, x = SEDAN.vehicle.dynamics(car.speed), np.zeros(7)
    for _ in range(30):
        car.step(0.004, w * SEDAN.disturbance_units)
        x = plant.A @ x + plant.B[:, 0] * 0.004 + plant.E @ w
    assert [*car.state, car.steering_angle, *car.sample(0).commands] == pytest.approx(x, rel=0.02)


def test_the_tyres_saturate_at_the_friction():
    car, accelerations = Simulator(SEDAN, road="straight"), []
    for _ in range(60):
        slip = car.state[2]
        car.step(0.4, CALM)
        accelerations.append((car.state[2] - slip) / 0.05 + car.speed * car.state[3])
    assert 0.85 < max(accelerations) / (0.9 * GRAVITY) < 1.02


@pytest.mark.parametrize("name", ["sedan", "autoware_sample", "f1tenth_vehicle"])
def test_the_driver_keeps_the_lane_at_changing_speeds(name):
    model = load_model(name)
    car = Simulator(model, 1, gusts=False, vary_speed=True)
    offsets = [car.step() or car.state[0] for _ in range(600)]
    assert 0.3 < np.abs(offsets).max() / model.vehicle.lane_room < 1


def test_the_demo_tells_its_story():
    file = share_dir() / "config" / "nodes" / "demo.yaml"
    given = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
    model = load_model(given["model"])
    story = {name: given[name] for name in ("seed", "freezes", "sharp_bend")}
    car, alone = Simulator(model, **story), Simulator(model, **story)
    monitor = Monitor(model, MonitorSettings(guard=given["guard"]), timed=False)
    cycles, frozen = [], []
    for now in range(START, START + 600 * STEP, STEP):
        inputs = DisturbanceSample(now, car.disturbance), CommandSample(now, car.driver())
        cycles.append(monitor.step(car.sample(now), *inputs))
        monitor.limit_speed(cycles[-1])
        car.speed_limit = cycles[-1].speed_limit.speed or np.inf
        frozen += cycles[-1:] if car.frozen_command is not None else []
        car.step(cycles[-1].guard.angle)
    assert max(abs(alone.step() or alone.state[0]) for _ in range(400)) > LANE
    assert max(abs(cycle.sample.state[0]) for cycle in cycles) < LANE
    assert max(c.depletion.lower for c in cycles if c.depletion and c.time < frozen[0].time) > 0.5
    calm = next(i for i, cycle in enumerate(frozen) if cycle.outlook.level is Level.OK)
    warned = next(cycle for cycle in frozen[calm:] if cycle.outlook.level is Level.WARNING)
    saved = next(cycle for cycle in frozen[calm:] if cycle.guard.status.steers)
    assert warned.time < saved.time and "lane edge in" in warned.outlook.cause
    assert {cycle.outlook.level for cycle in cycles[370:]} == {Level.OK}
    speeds = np.array([cycle.sample.speed for cycle in cycles])
    bends = np.array([abs(cycle.sample.curvature[0]) for cycle in cycles])
    assert (speeds[0] ** 2 * bends).max() > 0.9 * GRAVITY > 2 * (speeds**2 * bends).max()
    assert speeds[-1] > speeds.min() + 1
