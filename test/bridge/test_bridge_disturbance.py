"""The observer, through the bridge, against exact solutions of the continuous bicycle."""

import math
from dataclasses import replace

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.sim.simulator import Simulator
from support.drives import STRAIGHT, cruising, feed, odometry_of, stamp_at, vehicle_at

MODEL = load_model("lateral_vehicle")
UNCHECKED = BridgeSettings(check_inputs=False)  # the poses of `motion` do not follow its twist
NOISE = (0.01, 0.002, 0.0005)  # lateral velocity, yaw rate, steering angle


def step_errors(rate, seeds):
    """Return the error, 0.5 s after a 1,500 N step, of the force on the simulated car."""
    model, errors = vehicle_at(rate), []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        car, bridge = Simulator(model, seed, gusts=False), Bridge(model)
        for step in range(round(1.5 * rate)):
            car.step(disturbance=np.array([1500.0 * (step >= rate), 0.0]))
            sample, noise = odometry_of(car), rng.normal(0.0, NOISE)
            sample.lateral_velocity += noise[0]
            sample.yaw_rate += noise[1]
            _, estimate = feed(bridge, sample, car.steering_angle + noise[2])
        errors.append(estimate.value[0] - 1500.0)
    return np.array(errors)


def motion(times, angle, load=(0.0, 0.0)):
    """Yield the odometry at each time, under a steering function and a constant N and N m."""
    dynamics, state, now = MODEL.bicycle.dynamics(15.0), np.zeros(4), 0.0
    for time in times:
        held = dynamics.discretised((time - now) / 8)
        for middle in np.linspace(now, time, 17)[1::2]:
            state = held.A @ state + held.B[:, 0] * angle(middle)
            state += held.E @ (load / MODEL.disturbance_units)
        now = time
        yield time, cruising(time, lateral_velocity=state[2], yaw_rate=state[3])


def weave(time):
    return 0.03 * math.sin(3 * time)


def test_a_1500_newton_step_is_within_a_tenth_after_half_a_second():
    assert np.abs(step_errors(50, 20)).max() < 150.0


@pytest.mark.parametrize("gaps", [(0.005, 0.06), (0.001, 0.001)])
def test_force_and_moment_at_irregular_times_and_at_a_kilohertz(gaps):
    times = np.cumsum(np.random.default_rng(0).uniform(*gaps, 1500))
    bridge = Bridge(MODEL, UNCHECKED)
    for time, sample in motion(times[times < 2], weave, (800.0, -400.0)):
        _, estimate = feed(bridge, sample, weave(time))
        if time > 1:
            assert estimate.value == pytest.approx([800.0, -400.0], abs=15.0)


def test_states_repeated_under_new_stamps_are_no_gust():
    bridge = Bridge(MODEL, UNCHECKED)
    states = [sample for _, sample in motion(np.arange(1, 201) * 0.01, weave)]
    for i in range(1, 500):  # 250 Hz from physics at 100 Hz
        sample = states[int(i * 0.4 - 0.5) if i > 1 else 0]
        sample.stamp = stamp_at(i * 0.004)
        _, estimate = feed(bridge, sample, weave(i * 0.004))
        assert i == 1 or np.abs(estimate.value).max() < 50.0


def test_the_lag_keeps_a_command_step_from_reading_as_a_gust():
    def wheels(time):
        return -0.03 * math.expm1(-max(time - 0.51, 0.0) / 0.27)

    def worst(lag):
        bridge, forces = Bridge(MODEL, replace(UNCHECKED, steering_lag=lag)), []
        for time, sample in motion(np.arange(1, 100) * 0.02, wheels):
            bridge.command(CommandSample(stamp_at(time - 0.01), 0.03 * (time > 0.51)), sample.stamp)
            state, estimate = feed(bridge, sample, None)
            forces.append(abs(estimate.value[0]) if estimate else 0.0)
        assert state.steering_angle == pytest.approx(0.03, rel=0.01)
        return max(forces)

    assert worst(0.27) < 10.0 and worst(0.0) > 1000.0


@pytest.mark.parametrize("steered", [True, False])
def test_lateral_velocity_is_estimated_from_a_rear_axle_that_reports_none(steered):
    bridge = Bridge(MODEL, replace(UNCHECKED, odometry_origin="rear_axle"), STRAIGHT)
    for time, sample in motion(np.arange(1, 150) * 0.02, weave):
        true, sample.lateral_velocity = sample.lateral_velocity, 0.0
        state, estimate = feed(bridge, sample, weave(time) if steered else None)
        assert state.state[2] == pytest.approx(true, abs=0.002)
        assert (estimate is not None) == (steered and time > 0.02)
        assert estimate is None or np.abs(estimate.value).max() < 20.0


def test_without_lateral_velocity_a_load_reads_as_its_equal_at_the_front_axle():
    """In steady state only `M + 0.2 F` shows in this car's yaw rate, and the axle is at 1.2 m."""
    bridge = Bridge(MODEL, replace(UNCHECKED, lateral_velocity="estimated"))
    for _, sample in motion(np.arange(1, 100) * 0.02, lambda _: 0.0, (1500.0, 0.0)):
        _, estimate = feed(bridge, sample)
    assert estimate.value == pytest.approx([300.0 / 1.4, 1.2 * 300.0 / 1.4], rel=0.01)


@pytest.mark.parametrize("mode", ["measured", "estimated"])
def test_a_localisation_jump_or_a_new_path_is_no_gust(mode):
    bridge, errors = Bridge(MODEL, replace(UNCHECKED, lateral_velocity=mode)), []
    for time, sample in motion(np.arange(1, 100) * 0.02, weave):
        if time > 0.5:
            sample.y, sample.yaw = 0.9, 0.05
        bridge.path(PathSample(STRAIGHT + np.array([0.0, 3.5 * (time > 1.2)])), sample.stamp)
        state, estimate = feed(bridge, sample, weave(time))
        errors.append(round(state.state[0], 6))
        assert time == 0.02 or np.abs(estimate.value).max() < 20.0
    assert set(errors) == {0.2, 0.9, -2.6}


def test_a_yaw_rate_taken_from_poses_gives_a_state_and_no_disturbance():
    bridge = Bridge(MODEL, centre_line=STRAIGHT)
    state, _ = feed(bridge, cruising(0.0, yaw=math.tau - 0.001, yaw_rate=None))
    assert "second pose" in state.cause
    state, estimate = feed(bridge, cruising(0.02, yaw=0.001, yaw_rate=None))
    assert state.state[3] == pytest.approx(0.1) and estimate is None
