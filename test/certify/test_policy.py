"""The guard's decision for a vehicle, through `Certifier.steer`."""

import math

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.certify.certifier import last_cycle
from reserve_cert_ros.certify.policy.prediction import History, Prediction
from reserve_cert_ros.model import load_model
from support.vehicle_oracle import VehicleOracle

SEDAN = load_model("sedan")
CALM = [0.0, 0.0, 0.0, 0.0]


@pytest.fixture(scope="module")
def sedan():
    return Certifier(SEDAN, tolerance=0)


def cornering(sedan, acceleration):
    """Certify steady cornering at 20 m/s, and return its steering angle."""
    k = acceleration / 20**2
    *state, wheels = (SEDAN.plant(20).steady_state * k)[:5]
    sedan.certify(state, speeds=[20], curvature=[k], steering_angle=math.atan(wheels))
    return math.atan(wheels)


def test_a_gust_alone_is_no_reason_to_steer(sedan):
    sedan.certify([0.1, 0.01, 0, 0], [30.0, 0.0], speed=20)
    assert sedan.steer(0.0, 1.0) == 0.0


@pytest.mark.parametrize("side", [1, -1])
def test_beyond_the_limits_it_steers_back_within_the_rate_and_lets_more_than_that_pass(sedan, side):
    sedan.certify([side * 1.2, side * 0.04, 0, 0], speed=20, steering_angle=0.0)
    assert sedan.guard(0.0, 1.0) is None
    assert sedan.steer(0.0, 1.0) == pytest.approx(-side * 0.04, abs=1e-3)
    sedan.certify([side * 1.2, side * 0.1, 0, 0], speed=5, steering_angle=0.0)
    assert sedan.steer(-side * 0.06, 1.0) == -side * 0.06
    sedan.reset()
    assert sedan.steer(0.1, 1.0) == 0.1


def test_it_steps_in_while_a_later_command_could_still_keep_the_floor(sedan):
    available = sedan.certify([0.4, 0.03, 0, 0], speed=20).lower
    assert 0 < sedan.time_to_react(0.0, 1.0) < 0.3 and sedan.guard(0.0, 1.0).nearest == 0.0
    angle = sedan.steer(0.0, 1.0)
    assert angle < 0 and angle == sedan.guard(0.0, 0.95 * available).nearest


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("acceleration", [5.5, 7.0])
def test_in_a_hard_bend_the_right_command_passes_and_a_runaway_into_it_does_not(
    sedan, side, acceleration
):
    steady = cornering(sedan, side * acceleration)
    assert sedan.time_to_react(steady, 3.0) == 0 and sedan.steer(steady, 3.0) == steady
    assert abs(sedan.steer(3 * steady, 1.0)) < 2 * abs(steady)
    assert side * sedan.steer(0.0, 1.0) > 0


def test_a_command_is_changed_only_away_from_an_edge_that_it_would_cross(sedan):
    """The oracle's plant drives each command for 1.5 s."""
    rng, step, changed = np.random.default_rng(0), VehicleOracle(SEDAN).step(15.0)[0], 0
    axles = np.array([1.2, -1.6])
    for _ in range(250):
        state, command = rng.normal(size=4) * [0.4, 0.02, 0.05, 0.03], rng.normal() * 0.015
        x = sedan.certify(state, speed=15, steering_angle=0.0).lp_state
        if side := np.sign(command - sedan.steer(command, rng.choice([1.0, 6.0]))):
            changed, farthest = changed + 1, (side * (x[0] + axles * x[1])).max()
            for _ in range(30):
                x = step @ [*x, math.tan(command), 0, 0, 0]
                farthest = max(farthest, *(side * (x[0] + axles * x[1])))
            assert farthest > 0.7
    assert 30 < changed < 120


def approach(angles, **given):
    """Return the time to react after one cycle for each command, as a bend closes."""
    certifier = Certifier(SEDAN)
    for step, command in enumerate(angles):
        bend = np.clip(np.arange(110) + step, 0, 60) / 60 * 4.0 / 20**2
        certifier.certify(CALM, speeds=[20], curvature=bend, steering_angle=0.0, **given)
        time = certifier.time_to_react(command, 1.0)
    return time


def test_a_command_that_stays_as_the_road_changes_is_predicted_as_frozen():
    still, alive = [0.007] * 8, 0.007 + 1e-12 * np.arange(8)
    assert approach(still, commands=[0.007]) < 1.2
    assert approach(alive, commands=[0.007]) == 1.5
    assert approach(still[:5], commands=[0.007]) > 1.4
    assert approach(still) > 1.4  # with no commands, the states may be unrelated


def test_a_danger_that_lasts_makes_it_take_over():
    certifier, certified = Certifier(SEDAN), []
    for step in range(4):
        result = certifier.certify([0.4, 0.03, 0, 0], speed=20, steering_angle=0.0, commands=[0.0])
        angle, nearest = certifier.steer(1e-9 * step, 1.0), certifier.guard(0, 0.95 * result.lower)
        certified.append(angle == pytest.approx(nearest.nearest, abs=1e-6))
    assert certified == [True, True, False, False] and angle < 0
    certifier.certify(CALM, speed=20, steering_angle=0.0, commands=[0.0])
    assert certifier.steer(0.0, 1.0) == 0.0


@pytest.mark.parametrize(("jerk", "taken_over"), [(0.3, False), (2.0, True)])
def test_a_coarse_command_is_not_taken_for_a_failed_one(jerk, taken_over):
    certifier = Certifier(SEDAN)
    for step in range(10):
        bend = jerk * 0.05 * np.minimum(np.arange(110) + step, 10) / 20**2
        certifier.certify([-0.3, 0, 0, 0], speeds=[20], curvature=bend, commands=[0.0])
        angle = certifier.steer(0.0, 1.0)
    assert (angle != 0) == taken_over


def test_a_danger_that_is_interrupted_starts_again():
    history = History()
    for step, in_danger in enumerate([True, True, False, True, True]):
        history.add(0.05 * step, 0.001 * step, 0.0, 20.0)
        if in_danger:
            history.add_danger()
    assert history.danger_time == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize(("side", "edge"), [(1, "left_edge"), (-1, "right_edge")])
def test_each_edge_counts_where_it_is_and_a_path_beside_it_is_left(sedan, side, edge):
    edges = {"left_edge": [4.0], "right_edge": [4.0], edge: [1.0]}
    sedan.certify(CALM, speed=20, steering_angle=0.0, **edges)
    assert sedan.steer(0.0, 1.0) == 0.0  # in the margin, but inside the lane
    sedan.certify(CALM, speed=20, steering_angle=0.0, **edges | {edge: [0.85]})
    assert -side * sedan.steer(0.0, 1.0) > 0.005
    sedan.certify([side * 0.4, side * 0.03, 0, 0], speed=20, **{edge: [4.0]})
    assert sedan.steer(0.0, 6.0) == 0.0


def test_the_recovery_steers_against_the_estimated_disturbance(sedan):
    angles = []
    for force in (0.0, 2.0):
        sedan.certify([0.72, 0, 0, 0], [force, 0.0], speed=30, steering_angle=-0.03)
        angles.append(sedan.steer(0.1, 1.0))
    assert angles[1] < angles[0] - 0.002 < 0


def test_the_prediction_has_the_commands_that_were_sent_and_then_the_new_one(sedan):
    sedan.certify(CALM, speeds=[20], curvature=np.linspace(0, 0.01, 50), steering_angle=0.0)
    cycle = last_cycle(sedan)
    prediction = Prediction(cycle, cycle.preview, 0.01, History(), 0.0, sent=[-0.02, -0.01])
    assert np.arctan(prediction._states[1:4, -1]) == pytest.approx([-0.02, -0.01, 0.01])


def test_the_recovery_does_not_steer_against_a_reversal_that_needs_the_whole_rate(sedan):
    def recovery(bend):
        state = [-0.75, -0.15, 0.6, 0.6]
        sedan.certify(state, [-13, -4], speeds=[8], curvature=bend, steering_angle=0.25)
        return sedan.steer(0.22, 1.0)

    assert recovery([1 / 12]) > 0.25
    assert recovery(np.interp(np.arange(60), [2, 24], [1 / 12, -1 / 12])) == 0.22
