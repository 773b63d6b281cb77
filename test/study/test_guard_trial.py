"""Short runs of the trials of docs/evidence.md, on CommonRoad's nonlinear car."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")

from vehiclemodels.init_std import init_std
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.study.guard_trial import figure, warning
from reserve_cert_ros.study.guard_trial.car import AUTOWARE, QUICK, SMALL, NonlinearCar, trial_car
from reserve_cert_ros.study.guard_trial.drive import drive, supervised, try_guard
from reserve_cert_ros.study.guard_trial.repair import Push, repair_drive
from reserve_cert_ros.study.guard_trial.road import Course
from reserve_cert_ros.study.guard_trial.scenarios import FAULTS, Conditions, Kind, Scenario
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


@pytest.mark.parametrize("understeer", [0.003, -0.001])
def test_the_plant_understeers_as_its_model_does(understeer):
    car = trial_car(QUICK, understeer)
    plant = NonlinearCar(car, 20.0, 0.0, 0.0)
    for _ in range(80):
        plant.drive(0.005, 20.0, 0.0, 0.0, 0.0)
    steering = car.vehicle.bicycle.steady_steering(20.0, plant.odometry[5] / 20)
    assert (car.vehicle.understeer, steering) == pytest.approx((understeer, 0.005), rel=0.02)


def test_the_three_times_to_line_crossing():
    bend = np.where(np.arange(110) >= 20, -0.005, 0.0)
    times = warning.times_to_crossing(np.array([0.5, 0.01, 0, 0]), 20.0, bend, 1.0, 0.05)
    assert times == pytest.approx([2.5, 2.5, 1 + (-0.2 + np.sqrt(1.24)) / 2], abs=0.01)
    times = warning.times_to_crossing(np.array([0, 0, 0, 0.1]), 20.0, 0 * bend, 1.0, 0.05)
    assert times == pytest.approx([109 * 0.05, 1.0, 1.0], abs=0.01)


@pytest.mark.parametrize(("name", "speed"), [(QUICK, 25.0), (AUTOWARE, 25.0), (SMALL, 5.0)])
def test_braking_into_a_bend_the_repair_bears_less_than_the_reserve_but_not_much_more(name, speed):
    pushes = Push(0.0), Push(0.7), Push(0.7, reverses=True), Push(2.5)
    outcomes = [repair_drive(trial_car(name), (speed, speed), True, push, 0) for push in pushes]
    assert [outcome.left_lane for outcome in outcomes] == [False, False, False, True]


def test_faults_are_warned_of(tmp_path):
    limits = warning.thresholds([warning.watch(trial_car(QUICK), Kind.GOOD, 3)])
    leads = warning.leads([warning.watch(trial_car(QUICK), k, 3) for k in FAULTS], limits, 0.05)
    assert leads.shape == (7, 5) and leads[:, 0].min() > 1.2 and leads[:, -1].min() > 0.6
    no_plan, fast_plan, missed_braking = leads[-3:, 0]
    assert fast_plan > no_plan + 2 and missed_braking > leads[-1, 1:4].max()
    frozen = try_guard(Conditions(trial_car(QUICK)), Kind.FROZEN, 0)
    figure.draw({QUICK: [frozen]}, {QUICK: leads}).savefig(tmp_path / "figure.png", dpi=20)


HARD = [
    Conditions(trial_car(QUICK).with_tyres(0.8), Course.S_BEND, latency=2),
    Conditions(trial_car(QUICK).with_tyres(0.8), Course.HARD_BENDS, latency=1, share=1.4),
    Conditions(trial_car(QUICK).with_tyres(1.2), Course.HAIRPIN, latency=1, pure_pursuit=True),
    Conditions(trial_car(AUTOWARE), Course.BRAKING, latency=2, share=0.8),
]


@pytest.mark.parametrize("given", HARD, ids=lambda given: given.course.name)
def test_a_hard_good_drive_is_left_alone_and_a_faulty_one_is_saved(given):
    good = try_guard(given, Kind.GOOD, 5 if given.course is Course.HARD_BENDS else 2).guarded
    assert not good.left_lane and not good.changed.any()
    for kind in (Kind.FROZEN, Kind.RUNAWAY):
        trial = try_guard(given, kind, 2)
        assert trial.unguarded.left_lane and not trial.guarded.left_lane


@pytest.mark.parametrize("name", [QUICK, AUTOWARE])
def test_the_guard_does_not_swerve_out_of_the_lane_ahead_of_a_bend_that_is_planned_too_fast(name):
    alone = drive(Scenario(Conditions(trial_car(name)), Kind.FAST_PLAN, 1002))
    guarded = supervised(Scenario(Conditions(trial_car(name)), Kind.FAST_PLAN, 1002), guard=True)
    assert alone.left_lane and len(guarded.offsets) >= len(alone.offsets)


def test_over_dds_the_two_nodes_save_a_frozen_car_within_the_default_budget(ros, tmp_path):
    car, model, line = trial_car(AUTOWARE), tmp_path / "car.yaml", tmp_path / "line.csv"
    scenario = Scenario(Conditions(car), Kind.FROZEN, 0)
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
    stamps = itertools.count(SECOND, SECOND // 20)
    diagnostics = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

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
        return next((d for d in decisions if inputs.nanoseconds(d.state_stamp) == stamp), None)

    class Nodes:
        """The odometry comes a cycle late. The wheels get the bridge's last word of each cycle."""

        measured = None

        def observe(self, time, *pose, steering_angle, **twist):
            self.measured = pose, twist, steering_angle

        def steer(self, time, command):
            decisions.clear()
            now = next(stamps)
            ros.wait(
                lambda: inputs.nanoseconds(passed_on[-1].header.stamp) == now,
                "the bridge's clock",
                each=lambda: tick(now, command),
                every=0.01,
            )
            if self.measured is None:
                return command
            (pose, twist, wheels), then = self.measured, now - SECOND // 20
            send_wheels({"data": wheels})
            send_odometry(odometry_fields(OdometrySample(then, *pose, **twist)))
            decision = inputs.read_decision(ros.wait(lambda: decision_on(then), "a decision"))
            angle = decision.apply(command, lane_first=True) if decision.status else command
            ros.wait(lambda: guarded[-1].data == angle, "the guarded command")
            return guarded[-1].data

    def latencies():
        statuses = (s for array in diagnostics for s in array.status if s.name.endswith("latency"))
        return {value.value for s in statuses for value in s.values if value.key == "latency"}

    ros.wait(is_ready, "both nodes", each=stand_still)
    assert drive(Scenario(Conditions(car), Kind.FROZEN, 0)).left_lane
    assert not drive(scenario, Nodes()).left_lane
    ros.wait(lambda: "50.0 ms" in latencies(), "the latency in the diagnostics")
    assert "budget 0.01 s" in certifier.err and "[WARN]" not in certifier.err
