"""Short runs of the trials of docs/guard.md, on CommonRoad's nonlinear car."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")

from vehiclemodels.init_std import init_std
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE
from reserve_cert_ros.bridge.relay import Decision
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.study.guard_trial import faults, figure
from reserve_cert_ros.study.guard_trial.car import AUTOWARE, QUICK, SMALL, NonlinearCar, trial_car
from reserve_cert_ros.study.guard_trial.crossing import times_to_crossing
from reserve_cert_ros.study.guard_trial.drive import drive
from reserve_cert_ros.study.guard_trial.repair import Push, repair_drive
from reserve_cert_ros.study.guard_trial.scenarios import FAULTS, REPEATS, Kind, Scenario
from support.cycles import state
from support.stacks import odometry_fields


@pytest.mark.parametrize("speed", [8.0, 25.0])
def test_the_plant_moves_as_a_stiff_solver_moves_the_librarys_equations(speed):
    car, angle = trial_car(QUICK), min(10 / speed**2, 0.04)  # within the steering's rate

    def rates(t, x):
        turning = (angle - x[2]) / 0.1 if t > 0.1 else 0.0
        return vehicle_dynamics_std(list(x), [turning, 2 * (speed - x[3])], car.parameters)

    start = init_std([0, 0, 0, speed, 0, 0, 0], car.parameters)
    exact = solve_ivp(rates, (0, 1.5), start, "LSODA", rtol=1e-7, atol=1e-9, max_step=0.02).y[:, -1]
    plant = NonlinearCar(car, speed, 0.0, 0.0)
    for _ in range(30):
        plant.drive(angle, speed, 0.0, 0.0, 0.0)
    x, y, yaw, _, _, yaw_rate = plant.odometry
    assert (x, y, yaw, yaw_rate) == pytest.approx(exact[[0, 1, 4, 5]], rel=0.01)


def test_the_three_times_to_line_crossing():
    bend = np.where(np.arange(110) >= 20, -0.005, 0.0)
    times = times_to_crossing(state(0, (0.5, 0.01, 0, 0), speed=20.0, curvature=bend), 1.0, 0.05)
    assert times == pytest.approx([2.5, 2.5, 1 + (-0.2 + np.sqrt(1.24)) / 2], abs=0.01)
    times = times_to_crossing(state(0, (0, 0, 0, 0.1), speed=20.0, curvature=0 * bend), 1.0, 0.05)
    assert times == pytest.approx([109 * 0.05, 1.0, 1.0], abs=0.01)


@pytest.mark.parametrize(("name", "speed"), [(QUICK, 25.0), (AUTOWARE, 25.0), (SMALL, 5.0)])
def test_braking_into_a_bend_the_repair_bears_less_than_the_reserve_but_not_much_more(name, speed):
    pushes = Push(0.0), Push(0.7), Push(0.7, reverses=True), Push(2.5)
    outcomes = [repair_drive(trial_car(name), (speed, speed), True, push, 0) for push in pushes]
    assert [outcome.left_lane for outcome in outcomes] == [False, False, False, True]


def test_faults_are_warned_of_and_survived_and_a_good_drive_is_left_alone(tmp_path):
    trials = {kind: [faults.trial(trial_car(QUICK), kind, 0)] for kind in Kind}
    (good,), (too_fast,) = trials[Kind.GOOD], trials[Kind.TOO_FAST]
    assert not good.guarded.left_lane and not good.guarded.changes.any()
    assert too_fast.guarded is None  # no steering could save it
    assert not any(trials[kind][0].guarded.left_lane for kind in FAULTS[:4])
    limits = faults.thresholds([good.unguarded])
    leads = faults.leads([trials[kind][0].unguarded for kind in FAULTS], limits, 0.05)
    assert leads.shape == (7, 5) and leads[:, 0].min() > 1.2 and leads[:, -1].min() > 0.6
    no_plan, fast_plan, missed_braking = leads[-3:, 0]
    assert fast_plan > no_plan + 2 and missed_braking > no_plan - 0.1
    for kind in REPEATS:
        offsets = trials[kind][0].unguarded.result.offsets
        assert offsets == pytest.approx(too_fast.unguarded.result.offsets, abs=1e-9)
    figure.draw({QUICK: trials}, {QUICK: leads}).savefig(tmp_path / "figure.png", dpi=20)


@pytest.mark.parametrize("name", [QUICK, AUTOWARE])
def test_the_guard_does_not_swerve_out_of_the_lane_ahead_of_a_bend_that_is_planned_too_fast(name):
    alone = drive(Scenario(trial_car(name), Kind.FAST_PLAN, 1002))
    guarded = faults.watch(trial_car(name), Kind.FAST_PLAN, 1002, guard=True).result
    assert alone.left_lane and len(guarded.offsets) >= len(alone.offsets)


def test_a_runaway_is_survived_by_a_car_that_is_unlike_its_model():
    assert not faults.guarded(trial_car(QUICK).unlike_its_model(), Kind.RUNAWAY, 0).result.left_lane


def test_over_dds_the_two_nodes_save_a_frozen_car_within_the_default_budget(ros, tmp_path):
    car, model, line = trial_car(AUTOWARE), tmp_path / "car.yaml", tmp_path / "line.csv"
    scenario = Scenario(car, Kind.FROZEN, 0)
    model.write_text(car.model.to_yaml())
    np.savetxt(line, scenario.road.centre_line, delimiter=",", header="x,y", comments="")
    both = {"model": model, "guard": True, "use_sim_time": True}
    ros.node("bridge", "-r", "~/output/command:=/to_wheels", centre_line=line, **both)
    certifier = ros.node("certifier", trigger="state", **both)
    decisions = ros.listen(topics.GUARD.under(), topics.GUARD.type)
    guarded = ros.listen("/to_wheels", "std_msgs/msg/Float64")
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    send_odometry = ros.publisher("/odom", ODOMETRY_TYPE)
    send_wheels = ros.publisher("/steering_angle", "std_msgs/msg/Float64")
    send_command = ros.publisher("/steering_command", "std_msgs/msg/Float64")
    passed_on = ros.listen(topics.COMMAND.under(), topics.COMMAND.type)
    stamps, late = itertools.count(SECOND, SECOND // 20), []

    def tick(now, command):
        clock({"clock": now})
        send_command({"data": command})

    def stand_still():
        tick(now := next(stamps), 0.0)
        send_wheels({"data": 0.0})
        send_odometry(odometry_fields(OdometrySample(now, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)))

    def is_ready():
        judged = any(d.state_stamp.sec and d.command_stamp.sec for d in decisions)
        return judged and guarded and passed_on

    def decision_on(stamp):
        return next(
            (d for d in map(Decision.from_message, decisions) if d.state_stamp == stamp), None
        )

    def through_the_nodes(odometry, sample, _, command):
        """The odometry comes a cycle late. The wheels get the bridge's last word of each cycle."""
        decisions.clear()
        late.append(replace(odometry, stamp=(now := next(stamps))))
        ros.wait(
            lambda: inputs.nanoseconds(passed_on[-1].header.stamp) == now,
            "the bridge's clock",
            each=lambda: tick(now, command),
            every=0.01,
        )
        send_wheels({"data": sample.steering_angle})
        if len(late) == 1:
            return command
        send_odometry(odometry_fields(late[-2]))
        decision = ros.wait(lambda: decision_on(late[-2].stamp), "a decision")
        angle = np.clip(command, decision.lower, decision.upper) if decision.certified else command
        ros.wait(lambda: guarded[-1].data == angle, "the guarded command")
        return guarded[-1].data

    ros.wait(is_ready, "both nodes", each=stand_still)
    assert drive(Scenario(car, Kind.FROZEN, 0)).left_lane
    assert not drive(scenario, through_the_nodes).left_lane
    assert "budget 0.01 s" in certifier.err and "[WARN]" not in certifier.err
