"""A vehicle in the monitor: the level, its cause, and the guard's statuses."""

import itertools
import re

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.certify.engine import FastEngine
from reserve_cert_ros.certify.kernel.workspace import STEPS_TAKEN
from reserve_cert_ros.certify.policy import decision
from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.monitor.self_check import actuator_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.cycles import START, STEP, estimate, state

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
    results = [cycle((side * 0.02 * i, side * 0.02, 0, 0), 1e-9 * i) for i in range(45)]
    stages = [(result.outlook.level, result.guard.status.steers) for result in results]
    assert [stage for stage, _ in itertools.groupby(stages)] == [
        (Level.OK, False),
        (Level.WARNING, False),
        (Level.WARNING, True),
        (Level.CRITICAL, True),
    ]
    first = next(r.outlook for r in results if r.outlook.level is Level.WARNING)
    assert 0.4 < first.reaction.time < 0.5 and first.reserve_force > 2000
    assert re.fullmatch(rf"{name} lane edge in [01]\.\d s \({name} rear wheel\)", first.cause)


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


def test_beyond_the_limits_the_recovery_holds_back_only_commands_towards_that_edge(cycle):
    guard = cycle(OUTSIDE, 0.01).guard
    assert guard.status is GuardStatus.RECOVERY and guard.interval is None and guard.angle < 0
    assert [guard.apply(newer, lane_first=True) for newer in (0.3, -0.3)] == [guard.angle, -0.3]


def test_the_guard_keeps_the_floor_on_top_of_the_disturbance():
    def floor_under(force):
        monitor = Monitor(SEDAN, MonitorSettings(guard=True), timed=False)
        sample = state(START, CENTRED, speed=20.0, has_steering=True)
        result = monitor.step(sample, estimate(START, force), CommandSample(START, 0.0))
        assert result.guard.angle == 0.0
        return result.guard.floor, result.certificate.lower

    assert floor_under(0.0)[0] == 1.0 and floor_under(-250.0)[0] == 1.5
    floor, reserve = floor_under(-3000.0)
    assert 0.9 * reserve < floor < reserve


def test_a_command_that_would_soon_lose_the_floor_must_keep_nearly_all_the_reserve(cycle):
    result = cycle((0.4, 0.03, 0, 0))
    plain = Certifier(SEDAN)
    plain.certify((0.4, 0.03, 0, 0), speed=20.0, steering_angle=0.0)
    assert plain.guard(0.0, 1.0).nearest == 0.0
    assert result.guard.status is GuardStatus.LIMITED and result.guard.angle < 0
    assert result.guard.angle == pytest.approx(plain.steer(0.0, 1.0), abs=1e-5)


def test_far_ahead_of_a_bend_that_needs_braking_only_a_bad_command_is_replaced(cycle):
    road = {
        "curvature": np.clip(np.arange(120) - 35, 0, 20) / 20 * 10.0 / 20**2,
        "curvature_spacing": 1.0,
        "planned_speed": np.array([20.0]),
    }
    result = cycle(CENTRED, 0.001, **road)
    assert result.outlook.level is Level.CRITICAL
    assert result.guard.status is GuardStatus.UNDECIDED and result.guard.angle == 0.001
    for side in (1, -1):
        guard = cycle(side * np.array([0.5, 0.03, 0, 0]), side * 0.01, **road).guard
        assert guard.status is GuardStatus.RECOVERY and side * guard.angle < 0
        assert abs(cycle(CENTRED, side * 5.0, **road).guard.angle) < 0.05


@pytest.mark.parametrize("limit", [20, 40, 80])
def test_the_step_limit_holds_for_the_whole_cycle(limit, monkeypatch):
    monitor, taken = Monitor(SEDAN, MonitorSettings(guard=True, step_limit=limit), timed=False), []

    def counted(function, steps):
        def run(*arguments, **keywords):
            result = function(*arguments, **keywords)
            taken.append(steps(arguments[0], result))
            return result

        return run

    def guard_steps(certificate, _):
        return certificate._compiled.scratch[1].scalars[STEPS_TAKEN]

    monkeypatch.setattr(FastEngine, "probe", counted(FastEngine.probe, lambda _, c: c.steps))
    monkeypatch.setattr(decision, "guard_input", counted(decision.guard_input, guard_steps))
    totals = []
    for i in range(12):
        now = START + i * STEP
        sample = state(now, (0.02 * i, 0.02, 0, 0), speed=20.0, has_steering=True)
        result = monitor.step(sample, command=CommandSample(now, 1e-6 * i))
        totals.append(result.certificate.steps + sum(taken))
        taken.clear()
    assert max(totals) == limit


def test_a_speed_above_the_models_range_is_a_warning_and_one_below_it_is_not(cycle):
    assert cycle(CENTRED, speed=1.0).outlook.level is Level.NO_JUDGEMENT
    outlook = cycle(CENTRED, speed=41.0).outlook
    assert outlook.level is Level.WARNING and "too fast" in outlook.cause and "41" in outlook.cause


def test_under_a_paused_clock_the_judgement_ends_too():
    monitor = Monitor(SEDAN, timed=False)
    assert monitor.step(state(START, CENTRED)).outlook.level is Level.OK
    outlooks = [monitor.cycle(START).outlook for _ in range(7)]
    assert outlooks[0].level is Level.OK and outlooks[-1].level is Level.NO_JUDGEMENT
    assert "paused" in outlooks[-1].cause


@pytest.mark.parametrize(("braking", "assumed"), [(0.0, False), (2.5, True)])
def test_braking_is_assumed_only_until_it_is_overdue(cycle, braking, assumed):
    slowing = []
    for t in np.arange(20) / 20:
        ahead = 15 - 20 * t + braking * t * t / 2
        bend = np.clip(np.arange(120) - ahead, 0, 10) / 10 / 70
        result = cycle(CENTRED, speed=20 - braking * t, curvature=bend, curvature_spacing=1.0)
        slowing.append(np.ptp(result.certificate.speeds) > 1)
    assert all(slowing[:10]) and slowing[-9:] == [assumed] * 9


def test_the_critical_level_follows_the_floor_unless_it_is_set():
    def level(monitor, index):
        return monitor.step(state(START + 30 * index * STEP, CENTRED)).outlook.level

    follows, fixed = (
        Monitor(SEDAN, MonitorSettings(error_reserve=e), timed=False) for e in (-1, 1)
    )
    assert level(follows, 0) is Level.OK
    for monitor in (follows, fixed):
        monitor.change(reserve_floor=9.0)
    assert (level(follows, 1), level(fixed, 1)) == (Level.CRITICAL, Level.WARNING)


def test_the_guard_does_not_steer_for_a_planned_speed_that_may_be_a_mere_limit(cycle):
    bend = np.clip(np.arange(200) - 10, 0, 20) / 20 * 5.0 / 20**2
    road = {"curvature": bend, "curvature_spacing": 1.0}
    assert cycle(CENTRED, 0.0, **road).guard.status is GuardStatus.UNCHANGED
    result = cycle(CENTRED, 0.0, planned_speed=np.array([30.0]), **road)
    assert result.outlook.level is Level.CRITICAL and result.guard.angle == 0.0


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
def test_on_an_old_state_a_command_passes_and_only_a_silent_stack_gets_the_fallback(
    commanded, status
):
    monitor = Monitor(SEDAN, MonitorSettings(guard=True, guard_fallback="zero"), timed=False)
    assert monitor.step(state(START, OUTSIDE)).guard.angle < 0
    now = START + 5 * STEP
    monitor.state(state(START + STEP, OUTSIDE), now)
    if commanded:
        monitor.command(CommandSample(now, -0.02), now)
    guard = monitor.cycle(now).guard
    assert (guard.status.word, guard.angle) == (status, -0.02 * commanded)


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
    for limit in range(10, 200, 10):
        monitor = Monitor(SEDAN, MonitorSettings(step_limit=limit, error_reserve=3.0), timed=False)
        result = monitor.step(state(START, (0.5, 0.02, 0, 0)))
        if result.certificate.status == "certified" and result.certificate.lower < 3:
            levels.add(result.outlook.level)
    assert result.certificate.lower > 3 and levels == {Level.NO_JUDGEMENT}


def test_over_the_latency_the_wheels_get_what_the_relay_made_of_the_commands():
    monitor = Monitor(SEDAN, MonitorSettings(guard=True), timed=False)
    guard = monitor.step(state(START, OUTSIDE), command=CommandSample(START, 0.01)).guard
    monitor.command(CommandSample(START + STEP, 0.02), START + STEP)
    monitor.state(state(START + STEP, OUTSIDE), START + 2 * STEP)
    result = monitor.cycle(START + 2 * STEP)
    assert guard.angle < 0 and np.arctan(result.sent) == pytest.approx([guard.angle])
