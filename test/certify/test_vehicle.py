"""The `vehicle` model's certificate, against an oracle that shares no code with it."""

import math

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.certify.fallback import finish_with_highs
from reserve_cert_ros.certify.testing import overrun_arrays, ticking_clock
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.bench.workloads import vehicle_drive
from reserve_cert_ros.study.random_plants import random_situation, random_vehicle
from support.vehicle_oracle import VehicleOracle

SLACK = 1e-7
SEDAN = load_model("sedan")
CALM = [0.0, 0.0, 0.0, 0.0]


@pytest.fixture(scope="module")
def sedan():
    return Certifier(SEDAN, tolerance=0)


def reserve(certifier, state=CALM, **inputs):
    return certifier.certify(state, **{"speed": 20.0, **inputs}).lower


@pytest.mark.parametrize("seed", range(8))
def test_bounds_enclose_the_oracle_after_any_interruption(seed):
    rng = np.random.default_rng(seed)
    model = load_model(random_vehicle(rng, longest_horizon=30))
    certifier, oracle, anchor = Certifier(model, tolerance=0), VehicleOracle(model), None
    for _ in range(2):
        state, inputs = random_situation(model, rng)
        w, results = rng.normal(size=2) * 15, []
        for limit in (*range(6), *range(6, 400, 7), None):
            certifier.reset(anchor)
            certifier.step_limit = limit
            results.append(certifier.certify(state, w, **inputs))
        anchor = final = results[-1]
        final.verify()
        results[4].verify()
        exact = oracle.reserve(final.lp_state, final.lp_road)
        assert final.stop == "exact" and not overrun_arrays(final)
        assert {r.status for r in results} <= {
            "unknown",
            "infeasible" if exact is None else "certified",
        }
        assert exact is None or all(r.lower - SLACK <= exact <= r.upper + SLACK for r in results)
        if (envelope := final.depletion) and not envelope.in_set:
            modelled = np.append(envelope.modelled_state, final.lp_state[4:])
            loss = oracle.reserve(modelled, final.lp_road) - exact
            assert (envelope.lower, envelope.upper) == pytest.approx((loss, loss), abs=SLACK)


def test_the_guard_and_highs_agree_with_the_oracle_while_braking_into_a_narrowing_bend(sedan):
    road = {"curvature": np.linspace(0, 0.015, 70), "speeds": 20 - 0.1 * np.arange(80)}
    road |= {
        "left_edge": np.linspace(2.5, 1.5, 40),
        "steering_angle": 0.005,
        "commands": [0.01, 0.012],
    }
    result, oracle = sedan.certify([0.9, 0.02, 0, 0], **road), VehicleOracle(SEDAN)
    exact = oracle.first_input_range(result.lp_state, result.lp_road, floor := 0.9 * result.lower)
    assert sedan.guard(0.0, floor)[:2] == pytest.approx(exact, abs=1e-5)
    unsolved = Certifier(SEDAN, tolerance=0, step_limit=0).certify([0.9, 0.02, 0, 0], **road)
    finish_with_highs(unsolved._compiled, unsolved._record, np.inf, np.inf)
    assert unsolved.stop == "exact" and unsolved.lower == pytest.approx(result.lower, abs=SLACK)


def test_the_plan_is_the_cars_own_motion_at_its_speeds(sedan):
    curvature, speeds = np.linspace(0, 0.01, 40), np.linspace(17.3, 14, 40)
    result = sedan.certify(
        [0.2, 0.01, 0, 0], speeds=speeds, curvature=curvature, steering_angle=0.0
    )
    (states, inputs), x = result.plan, result.lp_state
    assert result.model_speed == 17.3 and result.speeds == pytest.approx(speeds)
    assert states.shape == (41, 4) and result.input == inputs[0]
    for i in range(40):
        x = VehicleOracle(SEDAN).step(speeds[i])[0] @ [
            *x,
            math.tan(inputs[i, 0]),
            0,
            0,
            curvature[i],
        ]
        assert states[i + 1] == pytest.approx(x[:4], abs=1e-11)


def test_the_reserve_falls_as_the_car_nears_an_edge_and_names_it(sedan):
    results = [sedan.certify([y, 0.03, 0, 0], speed=20) for y in (0.0, 0.4, 0.5, 0.6)]
    assert results[0].lower > results[1].lower > results[2].lower > 0
    assert results[3].status == "infeasible" and results[3].binding.limit == "left lane edge"
    assert sedan.certify([-0.5, -0.03, 0, 0], speed=20).binding.limit == "right lane edge"


def test_edges_count_where_they_are_and_more_room_never_costs_reserve(sedan):
    drifting = [0.45, 0.03, 0, 0]
    widths = [reserve(sedan, drifting, left_edge=[edge]) for edge in (1.72, 1.75, 1.8, 3.0, 9.0)]
    assert widths[1] == pytest.approx(reserve(sedan, drifting))
    assert widths[0] < widths[1] < widths[2] < widths[3] <= widths[4] + SLACK
    assert reserve(sedan, [4.0, 0, 0, 0], left_edge=[9.0]) == pytest.approx(widths[4])
    gate = np.where(np.arange(40) == 30, 0.3, 1.75)
    assert sedan.certify(CALM, speed=20, left_edge=gate).status == "infeasible"


def test_commands_on_their_way_count(sedan):
    near = [0.4, 0.02, 0, 0]
    outward, held, inward = (
        reserve(sedan, near, steering_angle=0.0, commands=[c, c]) for c in (0.03, 0, -0.03)
    )
    assert outward < held < inward
    assert reserve(sedan, near, steering_angle=0.0, commands=[0.5, 0.03, 0.03]) == pytest.approx(
        outward
    )


@pytest.mark.parametrize("side", [1, -1])
def test_queued_commands_are_cut_to_the_steerings_rate_and_lock(sedan, side):
    """The sedan's wheels turn by 0.4 rad/s * 0.05 s a step, with a lag of 0.1 s, up to 0.5 rad."""

    def steering(angle, commands):
        inputs = {"steering_angle": side * angle, "commands": side * np.array(commands)}
        return side * sedan.certify(CALM, speed=5, **inputs).lp_state[4:]

    lead = 0.02 / (1 - math.exp(-0.5))  # of a command over the wheels, at their full rate
    assert steering(0.0, [0.3, 0.3]) == pytest.approx([0, lead, 0.02 + lead])
    assert steering(0.0, [0.3, -0.3]) == pytest.approx([0, lead, 0.02 - lead])
    assert steering(0.0, [0.01, 0.02]) == pytest.approx(np.tan([0, 0.01, 0.02]))
    assert steering(0.49, [0.9, 0.9]) == pytest.approx(np.tan([0.49, 0.5, 0.5]))


def test_before_the_oldest_command_that_is_given_it_is_taken_to_have_been_held():
    slow = load_model(SEDAN.document | {"steering": SEDAN.document["steering"] | {"delay": 0.15}})
    result = Certifier(slow).certify(CALM, steering_angle=0.0, commands=[0.01, 0.02])
    assert result.lp_state[5:] == pytest.approx(np.tan([0.01, 0.01, 0.02]))


def test_with_no_steering_angle_the_wheels_are_those_of_steady_cornering(sedan):
    *state, wheels = (SEDAN.plant(20).steady_state * 0.005)[:5]
    result = sedan.certify(state, speed=SEDAN.model_speed(20))
    assert result.lp_state[4:] == pytest.approx([wheels] * 3) and wheels > 0.005 * 2.8
    assert sedan.certify([0, 0, 0, -1.0], speed=2.5).lp_state[4] == -math.tan(0.5)  # the lock


def test_a_slip_that_no_input_can_change_any_more_is_no_reason_to_give_up(sedan):
    assert sedan.certify([0, 0, 0.4, 0], speed=2.5).status == "certified"
    assert sedan.certify([0, 0, -3.0, 0.6], speed=25).status == "infeasible"


def test_a_bend_is_braked_for_unless_the_file_or_the_plan_says_otherwise(sedan):
    bend = np.where(np.arange(110) > 50, 1 / 20, 0.0)
    braking = sedan.certify(CALM, speed=12, curvature=bend)
    assert braking.status == "certified" and braking.speeds[0] == 12 > braking.speeds[-1]
    assert np.diff(braking.speeds).min() >= -3.0 * 0.05 - 1e-12
    bend = np.where(np.arange(110) > 40, 1 / 20, 0.0)
    assert sedan.certify(CALM, speeds=[12], curvature=bend).status == "infeasible"
    stubborn = load_model({**SEDAN.document, "vehicle": SEDAN.document["vehicle"] | {"braking": 0}})
    assert Certifier(stubborn).certify(CALM, speed=12, curvature=bend).status == "infeasible"


def test_values_by_distance_are_met_at_the_planned_speeds(sedan):
    metres = 2.0 * np.arange(60)
    result = sedan.certify(
        CALM, speed=15, spacing=2.0, curvature=1e-4 * metres, speeds=15 - 0.1 * metres
    )
    driven = 0.05 * np.append(0, np.cumsum(result.speeds[:-1]))
    assert result.curvature == pytest.approx(1e-4 * driven)
    assert result.speeds == pytest.approx(15 - 0.1 * driven)
    assert sedan.certify(CALM, speed=2.5, speeds=[0.0]).speeds.min() == 2.0


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"left_edge": [1.7, -1.7]}, r"left_edge\[1\] is -1.7; it must be positive"),
        ({"right_edge": [math.nan]}, r"right_edge\[0\] is nan"),
        ({"speeds": [20, math.inf]}, r"speeds\[1\] is inf"),
        ({"commands": [0, math.nan]}, r"commands\[1\] is nan"),
        ({"commands": [[0.0]]}, "commands must be a flat list"),
        ({"steering_angle": 12.0}, "front wheels' angle, in radians"),
        ({"steering_angle": math.nan}, "steering_angle is nan"),
        ({"steering_angle": "left"}, "steering_angle must be a number"),
        ({"curvature": [0] * 90 + [math.nan]}, r"curvature\[90\] is nan"),
        ({"spacing": 0.0}, "spacing is 0"),
        ({"state": [0, 0, 0, math.nan]}, "yaw_rate is nan"),
        ({"state": [0] * 7}, "needs 4 values"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(sedan, inputs, cause):
    sedan.certify([0.2, 0.02, 0, 0], speed=15)
    before = sedan.time_to_react(0.0, 1.0)
    with pytest.raises(InputError, match=cause):
        sedan.certify(**{"state": CALM, "speed": 20, **inputs})
    assert sedan.time_to_react(0.0, 1.0) == before


def test_what_does_not_fit_the_model_is_refused(sedan):
    with pytest.raises(SpeedError, match="planned speed"):
        sedan.certify(CALM, speed=39, speeds=[50])
    with pytest.raises(InputError, match="paper engine"):
        Certifier(SEDAN, engine="paper")
    with pytest.raises(InputError, match="need a 'vehicle' model"):
        Certifier(load_model("lateral_vehicle")).certify(CALM, left_edge=[1.0])


def test_the_time_to_react_ends_where_the_predicted_reserve_crosses_the_floor(sedan):
    def drifted(seconds):
        return reserve(sedan, [0.4 * seconds, 0.02, 0, 0])

    drifted(0.0)
    time = sedan.time_to_react(0.0, 2.0)
    assert 0.5 < time < 1.5 and drifted(time - 0.02) > 2.0 > drifted(time + 0.02)
    assert sedan.time_to_react(0.0, 2.0) == 0
    reserve(sedan)
    assert sedan.time_to_react(0.0, 1.0) == 1.5 > sedan.time_to_react(0.02, 1.0)
    reserve(sedan, disturbance=[3.0, 3.0])
    assert sedan.time_to_react(0.0, 1.0) < 1.5


@pytest.mark.parametrize("limit", ["step_limit", "budget"])
def test_out_of_budget_the_time_to_react_is_what_was_shown_so_far(limit):
    certifier, times = Certifier(SEDAN), []
    with ticking_clock():
        for allowed in (*range(0, 200, 4), None):
            certifier.reset()
            setattr(certifier, limit, allowed)
            certifier.certify([0, 0.02, 0, 0], speed=20)
            times.append(certifier.time_to_react(0.0, 1.0))
    assert (
        times[0] == 0 and len(set(times)) > 2 and max(times) == pytest.approx(times[-1], abs=0.01)
    )


def test_braking_for_a_bend_starts_only_after_the_time_to_react(sedan):
    def approach(metres):
        return reserve(sedan, curvature=np.clip(np.arange(150) - metres, 0, 15) / 375, spacing=1.0)

    assert approach(45) > 1
    time = sedan.time_to_react(0.0, 1.0)
    assert 0 < time < 1.5 and approach(45 - 20 * (time - 0.1)) > 1 > approach(
        45 - 20 * (time + 0.1)
    )


def test_exact_cycles_on_a_changing_road_take_a_few_pivots():
    certifier, oracle = Certifier(SEDAN, tolerance=0), VehicleOracle(SEDAN)
    results = [
        certifier.certify(case.state, speed=case.speed, curvature=case.curvature, **case.vehicle)
        for case in vehicle_drive(SEDAN, 130, seed=1)[85:]
    ]
    assert not any(result.at_cap for result in results)
    assert np.median([result.steps for result in results]) < results[0].steps / 10
    exact = oracle.reserve(results[-1].lp_state, results[-1].lp_road)
    assert (results[-1].lower, results[-1].upper) == pytest.approx((exact, exact), abs=SLACK)


def test_the_binding_limit_does_not_change_with_later_roads():
    certifier, rng, seen = Certifier(SEDAN), np.random.default_rng(0), []
    for _ in range(600):
        speed, state = rng.uniform(5, 30), rng.normal(size=4) * [0.4, 0.03, 0.1, 0.05]
        result = certifier.certify(state, speed=speed, curvature=[0] * 10 + [3 / speed**2])
        seen.append((result, result.binding))
    assert all(result.binding == binding for result, binding in seen)


def test_a_curvature_at_the_edge_of_what_is_taken_is_infeasible_or_refused(sedan):
    """The last curvature is rescaled to a grid speed, and grows if that is lower."""
    assert SEDAN.model_speed(21.5) > 21.5 and SEDAN.model_speed(22.5) < 22.5
    assert sedan.certify(CALM, curvature=[0, -1e9], speeds=[21.5]).status == "infeasible"
    assert sedan.certify(CALM, curvature=[0, -0.9e9], speeds=[22.5]).status == "infeasible"
    with pytest.raises(InputError, match=r"curvature\[40\] is -1\.\d+e\+09"):
        sedan.certify(CALM, curvature=[0, -1e9], speeds=[22.5])
