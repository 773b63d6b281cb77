"""The monitor's rules, with time passed in."""

import math

import numpy as np
import pytest

from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.certify.testing import ticking_clock
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, SourceStatus
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.cycles import INFEASIBLE, MS, NEAR_THE_EDGE, SLACK, START, STEP, estimate, state
from support.oracle import Oracle

MODEL = load_model("lateral_vehicle")


def monitor_with(**settings):
    return Monitor(MODEL, MonitorSettings(**settings), timed=False)


def fed(monitor, sample, now):
    monitor.state(sample, now)
    return monitor.cycle(now)


def test_a_state_is_certified_once_and_then_times_out():
    monitor = monitor_with()
    assert monitor.cycle(START).status is ReserveStatus.WAITING
    certificate = fed(monitor, state(START), START).certificate
    exact = Oracle(MODEL).reserve(NEAR_THE_EDGE)
    assert certificate.lower - SLACK <= exact <= certificate.upper + SLACK < certificate.cap
    soon, late = monitor.cycle(START + STEP), monitor.cycle(START + 6 * STEP)
    assert soon.status is late.status is ReserveStatus.STALE
    assert soon.certificate is late.certificate is None
    assert "no new state since the last cycle" in soon.cause and "timed out" in late.cause


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"values": (0, math.nan, 0, 0)}, "invalid_input", "heading_error is nan"),
        ({"values": (1e300, 0, 0, 0)}, "invalid_input", "lateral_error is 1e+300"),
        ({"values": ()}, "invalid_input", "needs 4 values"),
        ({"values": INFEASIBLE}, "infeasible", "no plan"),
        ({"speed": math.inf}, "invalid_input", "speed is inf"),
        ({"speed": 0.0, "curvature_spacing": 0.0}, "speed_out_of_range", "3 to 40"),
        ({"speed": -5.0}, "speed_out_of_range", "-5"),
        ({"curvature": np.full(9, math.inf), "curvature_spacing": 2.0}, "invalid_input", "curv"),
        ({"curvature": np.zeros(2), "curvature_spacing": 0.0}, "invalid_input", "spacing is 0"),
        ({"curvature": np.zeros(10**6)}, "invalid_input", "1,000,000 values"),
        ({"status": SourceStatus.OFF_PATH, "cause": "12 m away"}, "off_path", "12 m away"),
        ({"status": SourceStatus.NO_PATH}, "waiting", "no path"),
        ({"stamp": START}, "stale", "repeated"),
        ({"stamp": START - MS}, "stale", "out of order"),
        ({"stamp": START - 1000 * MS}, "stale", "1.050 s old"),
        ({"stamp": 5000 * MS}, "clock_mismatch", "use_sim_time"),
        ({"stamp": 2 * START}, "clock_mismatch", "ahead of the clock"),
    ],
)
def test_a_fault_is_named_and_the_next_good_state_is_certified(changes, status, cause):
    monitor = monitor_with()
    fed(monitor, state(START), START)
    report = fed(monitor, state(**{"stamp": START + STEP, **changes}), START + STEP)
    assert report.status.word == status and cause in report.cause
    assert fed(monitor, state(START + 2 * STEP), START + 2 * STEP).status.word == "certified"


def test_a_zero_stamp_is_the_time_of_arrival():
    monitor = monitor_with()
    for now in (START, START + STEP):
        monitor.disturbance(estimate(0), now - MS)
        report = fed(monitor, state(0), now)
        assert report.state_stamp == now
    assert report.depletion.in_set


def test_after_a_jump_back_a_late_message_displaces_nothing():
    monitor, back = monitor_with(), START - 20_000 * MS
    monitor.step(state(START), estimate(START))
    first = monitor.step(state(back), estimate(back))
    assert first.status is ReserveStatus.CERTIFIED and "no set" in first.why_no_depletion
    monitor.state(state(back + STEP), back + STEP)
    assert fed(monitor, state(START + STEP), back + STEP).state_stamp == back + STEP
    assert monitor.step(state(back + 2 * STEP), estimate(back + 2 * STEP)).depletion.in_set


def test_a_stamp_slightly_in_the_future_shuts_out_one_state_at_most():
    monitor = monitor_with()
    fed(monitor, state(START + 240 * MS), START)
    words = [monitor.step(state(START + i * STEP)).status.word for i in (1, 2, 3)]
    assert words == ["stale", "certified", "certified"]


def test_older_states_are_never_certified_however_many_come():
    monitor = monitor_with()
    monitor.step(state(START))
    assert {fed(monitor, state(START - i * MS), START).status.word for i in (9, 8, 7)} == {"stale"}


def test_a_gap_drops_the_certified_set():
    monitor = monitor_with()
    reports = [monitor.step(state(START + i * STEP), estimate(START + i * STEP)) for i in (0, 2, 9)]
    assert [report.depletion is None for report in reports] == [True, False, True]


def test_a_silent_clock_is_named():
    monitor = monitor_with()
    assert "nothing publishes /clock" in fed(monitor, state(START), 0).cause
    monitor.step(state(START))
    assert "paused" in [monitor.cycle(START) for _ in range(7)][-1].cause


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (estimate(START + STEP, math.nan), "nan"),
        (estimate(START + STEP, 1e300), "1e+300"),
        (DisturbanceSample(START + STEP, np.zeros(0)), "needs 2 values"),
        (estimate(START - STEP), "0.100 s older"),
        (estimate(START + 2 * STEP), "newer"),
        (None, "0.050 s older"),  # only the estimate of the state before is there
    ],
)
def test_a_bad_estimate_costs_only_the_envelope(bad, cause):
    monitor = monitor_with()
    monitor.step(state(START), estimate(START))
    report = monitor.step(state(START + STEP), bad)
    assert report.status is ReserveStatus.CERTIFIED
    assert report.depletion is None and cause in report.why_no_depletion


def test_the_estimate_with_the_states_stamp_wins_and_is_scaled():
    monitor = monitor_with()
    for offset, force in ((-MS, 1.0), (0, 1000.0), (MS, 2.0)):
        monitor.disturbance(estimate(START + offset, force, 150.0), START)
    assert fed(monitor, state(START), START).disturbance.tolist() == [2.0, 0.5]


def test_curvature_is_resampled_at_the_measured_speed():
    ramp = 1e-4 * np.arange(11.0)  # one value every 2 m
    report = monitor_with().step(state(START, speed=15.2, curvature=ramp, curvature_spacing=2.0))
    expected = 5e-5 * np.minimum(15.2 * 0.05 * np.arange(40), 20.0)
    assert report.certificate.curvature == pytest.approx(expected, abs=1e-15)


def test_a_step_limit_gives_valid_bounds_and_says_so():
    report = monitor_with(step_limit=1, tolerance=0).step(state(START, (0.8, 0.07, 0.3, 0.2)))
    assert report.certificate.stop == "step_limit"
    assert Oracle(MODEL).reserve((0.8, 0.07, 0.3, 0.2)) <= report.certificate.upper + SLACK


def test_settings_are_worked_out_checked_and_changed():
    monitor = monitor_with()
    assert (monitor.settings.period, monitor.settings.budget) == (0.05, 0.01)
    monitor.change(budget=1, tolerance=0)
    for bad in ({"tolerance": 2.0}, {"budget": math.nan}, {"budget": True}, {"period": 1.0}):
        with pytest.raises(InputError, match=next(iter(bad))):
            monitor.change(**bad)
    assert repr(monitor.settings.budget) == "1.0"
    assert monitor.step(state(START)).certificate.stop == "exact"


def guarded(monitor, index, angle, values=NEAR_THE_EDGE):
    stamp = START + index * STEP
    command = None if angle is None else CommandSample(stamp, angle)
    return monitor.step(state(stamp, values), command=command)


def test_the_guard_passes_a_safe_command_and_limits_another():
    monitor = monitor_with(guard=True, reserve_floor=5.0)
    least, greatest = Oracle(MODEL).first_input_range(NEAR_THE_EDGE, 5.0)
    safe = guarded(monitor, 0, (least + greatest) / 2).guard
    assert (safe.status, safe.angle) == (GuardStatus.UNCHANGED, (least + greatest) / 2)
    limited = guarded(monitor, 1, 0.5).guard
    assert limited.status is GuardStatus.LIMITED
    assert greatest - 1e-3 <= limited.angle <= greatest + SLACK
    monitor.change(reserve_floor=50.0)
    unreachable = guarded(monitor, 2, 0.0).guard
    assert (unreachable.status, unreachable.interval) == (GuardStatus.FLOOR_UNREACHABLE, None)


@pytest.mark.parametrize(("index", "angle"), [(1, math.nan), (1, 1e300), (9, None)])
def test_with_no_usable_command_the_guard_gives_the_repaired_input(index, angle):
    monitor = monitor_with(guard=True)
    guarded(monitor, 0, 0.0)
    report = guarded(monitor, index, angle)
    assert report.guard.status is GuardStatus.NO_COMMAND
    assert report.guard.angle == pytest.approx(report.certificate.input[0])


@pytest.mark.parametrize(("fallback", "angle"), [("command", 0.1), ("hold", -0.05), ("zero", 0.0)])
def test_with_no_certificate_the_guard_falls_back(fallback, angle):
    monitor = monitor_with(guard=True, guard_fallback=fallback)
    guarded(monitor, 0, -0.05)
    guard = guarded(monitor, 1, 0.1, INFEASIBLE).guard
    assert (guard.status, guard.angle) == (GuardStatus.FALLBACK, angle)


@pytest.mark.parametrize("period", [10 * MS, STEP])
@pytest.mark.parametrize("delay", [0, 40 * MS, 200 * MS])
@pytest.mark.parametrize("error", [7 * MS, 37 * MS, 93 * MS, 187 * MS, 243 * MS])
@pytest.mark.parametrize("fault", ["future stamp", "jump back"])
def test_a_small_slip_in_time_costs_two_good_states_at_most(fault, error, delay, period):
    """States take `delay` to arrive, so after a jump some from before it are still under way."""
    monitor, now = monitor_with(), START
    fed(monitor, state(now - delay), now)
    if fault == "future stamp":
        fed(monitor, state(now + error), now)
    else:
        for stamp in range(START - delay + period, START + period + 1, period):
            now = stamp + delay - error
            fed(monitor, state(stamp), now)
    times = [now + i * period for i in range(1, 7)]
    words = [fed(monitor, state(time - delay), time).status.word for time in times]
    assert words[2:] == ["certified"] * 4


def test_a_state_that_is_too_old_to_steer_by_changes_no_command():
    verdicts = []
    for age in (140 * MS, 240 * MS):
        monitor = monitor_with(guard=True)
        monitor.command(CommandSample(START, 0.5), START)
        guard = fed(monitor, state(START - age), START).guard
        verdicts.append((guard.status, guard.angle == 0.5))
    assert verdicts == [(GuardStatus.LIMITED, False), (GuardStatus.UNDECIDED, True)]
    assert "0.240 s old" in guard.cause


@pytest.mark.parametrize("fallback", ["command", "zero"])
def test_a_cycle_that_found_no_plan_in_time_passes_the_command_on(fallback):
    monitor = monitor_with(guard=True, guard_fallback=fallback, step_limit=1)
    report = guarded(monitor, 0, -0.1, (0.5, 0.1, 0.8, 0.2))
    assert report.status is ReserveStatus.UNKNOWN
    assert (report.guard.status, report.guard.angle) == (GuardStatus.UNDECIDED, -0.1)


def test_the_budget_reaches_the_certificate_and_the_guard():
    monitor, seen = Monitor(MODEL, MonitorSettings(guard=True, reserve_floor=8.0)), set()
    with ticking_clock(1e-3):
        for ticks in range(1, 400, 2):
            monitor.change(budget=1e-3 * ticks)
            report = guarded(monitor, 20 * ticks, 0.3, (0.4, 0.05, 0.0, 0.0))
            seen.add(
                (str(report.certificate.stop), report.guard.status.word, report.guard.complete)
            )
    assert seen == {
        ("budget", "undecided", False),
        ("tolerance", "undecided", False),
        ("tolerance", "limited", False),
        ("tolerance", "limited", True),
    }


def test_a_disturbance_beyond_the_set_is_resolved_exactly_if_the_budget_allows():
    monitor, oracle, results = Monitor(MODEL), Oracle(MODEL), []
    with ticking_clock(1e-3):
        for i, ticks in enumerate(range(1, 1000, 10)):
            stamp = START + 20 * i * STEP
            monitor.change(budget=10)
            calm = monitor.step(state(stamp, (0.7, 0.04, 0, 0)), estimate(stamp))
            monitor.change(budget=1e-3 * ticks)
            gust = state(stamp + STEP, (0.75, 0.04, 0.3, 0)), estimate(stamp + STEP, 9000.0)
            results.append(monitor.step(*gust).certificate)
    stops = list(dict.fromkeys(result.stop for result in results))
    assert calm.certificate.stop == "tolerance" and stops == ["budget", "tolerance", "exact"]
    envelope = results[-1].depletion
    exact = oracle.reserve(envelope.modelled_state) - oracle.reserve(results[-1].state)
    assert (envelope.lower, envelope.upper) == pytest.approx((exact, exact), abs=SLACK)
