"""A vehicle in the monitor: the level, its cause, and the guard's statuses."""

import itertools
import re

import numpy as np
import pytest

from reserve_cert_ros.bridge.relay import Decision
from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.monitor.self_check import actuator_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.cycles import START, STEP, state

SEDAN = load_model("sedan")
CENTRED, DRIFTING, OUTSIDE = (0, 0, 0, 0), (0.35, 0.025, 0, 0), (1.0, 0.03, 0, 0)


@pytest.fixture
def cycle():
    monitor, steps = Monitor(SEDAN, MonitorSettings(guard=True), timed=False), itertools.count()

    def run(values, command=0.0, **others):
        now = START + next(steps) * STEP
        sample = state(now, values, **{"speed": 20.0, "has_steering": True, **others})
        return monitor.step(sample, command=CommandSample(now, command))

    return run


@pytest.mark.parametrize(("side", "name"), [(1, "left"), (-1, "right")])
def test_a_drift_is_ok_then_a_warning_then_guarded_and_then_critical(cycle, side, name):
    results = [cycle((side * 0.02 * i, side * 0.02, 0, 0)) for i in range(45)]
    stages = [(result.outlook.level, result.guard.status.steers) for result in results]
    assert [stage for stage, _ in itertools.groupby(stages)] == [
        (Level.OK, False),
        (Level.WARNING, False),
        (Level.WARNING, True),
        (Level.CRITICAL, True),
    ]
    first = next(r.outlook for r in results if r.outlook.level is Level.WARNING)
    assert 0.4 < first.reaction.time < 0.5 and first.reserve_force > 2000
    assert re.fullmatch(rf"{name} lane edge in [01]\.\d s", first.cause)


def test_an_alarm_is_kept_until_a_whole_second_was_calm(cycle):
    flickering = [cycle(values).outlook for values in [DRIFTING, *[CENTRED] * 10] * 3]
    assert {(o.level, "left lane edge" in o.cause) for o in flickering} == {(Level.WARNING, True)}
    assert cycle(OUTSIDE).outlook.level is Level.CRITICAL
    assert cycle(CENTRED, speed=0.0).outlook.level is Level.CRITICAL
    levels = [cycle(CENTRED).outlook.level for _ in range(20)]
    assert levels == [Level.CRITICAL] * 18 + [Level.OK] * 2
    assert cycle(CENTRED, speed=0.0).outlook.level is Level.NO_JUDGEMENT


def test_a_bend_that_is_too_sharp_is_named_with_its_distance(cycle):
    bend = np.clip(np.arange(150) - 27, 0, 15) / 375
    outlook = cycle(CENTRED, curvature=bend, curvature_spacing=1.0).outlook
    found = re.fullmatch(r"(front|rear) tyres in the bend (\d+) m ahead", outlook.cause)
    assert outlook.level >= Level.WARNING and found and 27 < int(found[2]) < 42, outlook


def test_manual_driving_has_values_and_no_alarm(cycle):
    outlook = cycle(DRIFTING, manual=True).outlook
    assert outlook.level is Level.NO_JUDGEMENT and outlook.cause == "manual driving"
    assert outlook.reserve_force > 0 and 0 < outlook.reaction.time < 0.5
    assert cycle(CENTRED).outlook.level is Level.OK


def test_beyond_the_limits_the_recovery_replaces_any_command(cycle):
    result = cycle(OUTSIDE, 0.01)
    assert result.guard.status is GuardStatus.RECOVERY and result.guard.interval is None
    decision = Decision.from_result(result)
    assert decision.lower == decision.upper == pytest.approx(-0.04, abs=1e-3)  # the full rate


def test_in_a_hard_bend_a_command_that_steers_further_into_it_passes(cycle):
    k = 7.0 / 20**2
    *values, wheels = (SEDAN.plant(20).steady_state * k)[:5]
    road = {"curvature": np.array([k]), "planned_speed": np.array([20.0]), "steering_angle": wheels}
    result = cycle(values, 2 * wheels, **road)
    assert result.guard.status is GuardStatus.UNDECIDED and "braking" in result.guard.cause
    assert (
        result.guard.steering_angle == 2 * wheels and Decision.from_result(result).upper == np.inf
    )
    assert result.outlook.level is Level.CRITICAL
    assert cycle(values, 0.0, **road).guard.status is GuardStatus.RECOVERY


def test_far_ahead_of_a_bend_that_needs_braking_only_a_bad_command_is_replaced(cycle):
    road = {
        "curvature": np.clip(np.arange(120) - 35, 0, 20) / 20 * 10.0 / 20**2,
        "curvature_spacing": 1.0,
        "planned_speed": np.array([20.0]),
    }
    result = cycle(CENTRED, 0.001, **road)
    assert result.outlook.level is Level.CRITICAL
    assert result.guard.status is GuardStatus.UNDECIDED and "braking" in result.guard.cause
    assert result.guard.steering_angle == 0.001
    for side in (1, -1):
        guard = cycle(side * np.array([0.5, 0.03, 0, 0]), side * 0.01, **road).guard
        assert guard.status is GuardStatus.RECOVERY and side * guard.steering_angle < 0
        assert abs(cycle(CENTRED, side * 5.0, **road).guard.steering_angle) < 0.05
        returning = cycle(side * np.array([0.75, -0.02, 0, 0]), 0.0, **road)
        assert returning.guard.status is GuardStatus.RECOVERY


def test_the_guard_does_not_steer_for_a_planned_speed_that_may_be_a_mere_limit(cycle):
    bend = np.clip(np.arange(200) - 5, 0, 20) / 20 * 5.0 / 20**2
    road = {"curvature": bend, "curvature_spacing": 1.0}
    assert cycle(CENTRED, 0.0, **road).guard.status is GuardStatus.UNCHANGED
    result = cycle(CENTRED, 0.0, planned_speed=np.array([30.0]), **road)
    assert result.outlook.level is Level.CRITICAL and result.guard.steering_angle == 0.0


def test_only_a_bicycle_is_said_to_lack_a_steering():
    names = ("lateral_vehicle", "sedan", "double_integrator")
    assert [bool(actuator_warning(load_model(name))) for name in names] == [True, False, False]


@pytest.mark.parametrize(("manual", "level"), [(False, Level.OK), (True, Level.NO_JUDGEMENT)])
def test_the_judgement_holds_between_two_states_and_ends_with_the_timeout(manual, level):
    monitor = Monitor(SEDAN, MonitorSettings(state_timeout=0.2), timed=False)
    judged = monitor.step(state(START, CENTRED, manual=manual)).outlook
    assert (judged.level, judged.manual) == (level, manual)
    assert monitor.cycle(START + 4 * STEP).outlook == judged
    late = monitor.cycle(START + 5 * STEP).outlook
    assert (late.level, late.reserve_force) == (Level.NO_JUDGEMENT, 0) and "timed out" in late.cause


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_command_between_two_model_steps_is_named(bad):
    sample = state(START, CENTRED, commands=np.array([0, 0, 0, bad]), command_spacing=0.01)
    result = Monitor(SEDAN, timed=False).step(sample)
    assert result.status is ReserveStatus.INVALID_INPUT and "commands[3]" in result.cause


def test_in_manual_driving_the_time_to_react_ignores_the_stacks_command(cycle):
    assert cycle(CENTRED, 0.3).outlook.reaction.time < 0.5
    assert cycle(CENTRED, 0.3, manual=True).outlook.reaction.time == 1.5


@pytest.mark.parametrize(("commanded", "status"), [(True, "undecided"), (False, "fallback")])
@pytest.mark.parametrize(("age", "values"), [(4, OUTSIDE), (0, (99, 0, 0, 0))])
def test_with_no_recovery_a_command_passes_and_only_a_silent_stack_gets_the_fallback(
    commanded, status, age, values
):
    monitor = Monitor(SEDAN, MonitorSettings(guard=True, guard_fallback="zero"), timed=False)
    assert monitor.step(state(START, OUTSIDE)).guard.steering_angle < 0
    now = START + (1 + age) * STEP
    monitor.state(state(START + STEP, values), now)
    if commanded:
        monitor.command(CommandSample(now, -0.02), now)
    guard = monitor.cycle(now).guard
    assert (guard.status.word, guard.steering_angle) == (status, -0.02 * commanded)


def test_a_starved_monitor_is_ok_only_for_the_time_that_it_has_shown():
    monitor = Monitor(SEDAN, timed=False)
    outlooks = []
    for i in range(23):
        outlooks.append(monitor.step(state(START + i * STEP, CENTRED)).outlook)
        monitor._certifier.step_limit = 0
    assert [outlook.level for outlook in outlooks] == [Level.OK] * 21 + [Level.NO_JUDGEMENT] * 2
    assert "budget" in outlooks[-1].cause


def test_a_low_bound_that_the_budget_left_loose_is_no_alarm():
    levels = set()
    for limit in range(1, 40):
        monitor = Monitor(SEDAN, MonitorSettings(step_limit=limit, error_reserve=3.0), timed=False)
        result = monitor.step(state(START, (0.5, 0.02, 0, 0)))
        if result.certificate.status == "certified" and result.certificate.lower < 3:
            levels.add(result.outlook.level)
    assert result.certificate.lower > 3 and levels == {Level.NO_JUDGEMENT}
