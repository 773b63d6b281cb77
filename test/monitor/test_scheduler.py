"""When cycles run, with events in a chosen order."""

import numpy as np
import pytest

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.scheduler import Scheduler
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.cycles import MS, START, STEP, estimate, state


def scheduled(trigger):
    monitor = Monitor(load_model("lateral_vehicle"), MonitorSettings(trigger=trigger), timed=False)
    reports, alarms = [], []
    schedule = Scheduler(monitor, lambda now: reports.append(monitor.cycle(now)), alarms.append)
    return schedule, reports, alarms


@pytest.mark.parametrize("phase", [0, 3, 25, 47])
def test_a_timer_beside_a_jittering_publisher_of_its_rate_is_never_stale(phase):
    schedule, reports, _ = scheduled("timer")
    jitter = np.random.default_rng(phase).integers(-10 * MS, 10 * MS, 200).tolist()
    ticks = [(START + i * STEP, "tick") for i in range(200)]
    states = [(START + i * STEP + phase * MS + jitter[i], "state") for i in range(200)]
    for now, event in sorted(ticks + states):
        if event == "tick":
            schedule.tick(now)
        else:
            schedule.state(state(now), now)
    words = [report.status.word for report in reports]
    assert set(words[2:]) == {"certified"} and len(words) in (199, 200)


def test_every_tick_reports_when_the_states_stop():
    schedule, reports, _ = scheduled("timer")
    schedule.state(state(START), START)
    for i in range(10):
        schedule.tick(START + i * STEP)
    assert [report.status.word for report in reports] == ["certified"] + 9 * ["stale"]


def test_a_cycle_waits_for_an_estimate_only_if_the_last_state_had_one():
    schedule, reports, alarms = scheduled("state")
    first, second, third, fourth = (START + i * STEP for i in range(4))
    schedule.state(state(first), first)
    assert len(reports) == 1
    schedule.disturbance(estimate(first), first)
    schedule.state(state(second), second)
    assert len(reports) == 1 and alarms == [True]
    schedule.disturbance(estimate(second), second + MS)
    assert reports[1].disturbance_stamp == second and alarms == [True, False]
    schedule.state(state(third), third)
    schedule.state(state(fourth), fourth)  # the estimator has stopped: neither is held up or lost
    assert [report.state_stamp for report in reports] == [first, second, third, fourth]


@pytest.mark.parametrize("trigger", ["timer", "state"])
def test_the_status_goes_on_while_the_clock_is_paused(trigger):
    schedule, reports, _ = scheduled(trigger)
    schedule.state(state(START), START)
    for _ in range(40):
        schedule.heartbeat(START)
    assert len(reports) > 15 and "the clock is paused" in reports[-1].cause
