"""The safe speed from cycle to cycle."""

from dataclasses import replace

import numpy as np
import pytest

from reserve_cert_ros.bridge.inputs import OdometrySample, PathSample
from reserve_cert_ros.bridge.path.route import Route
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.certify.speed import SteadyDriving
from reserve_cert_ros.monitor import speed_limit
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.samples import (
    DisturbanceSample,
    RoadSample,
    SourceStatus,
    StateSample,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.monitor.speed_limit import SpeedStatus
from reserve_cert_ros.offline.analysis.advice import CriticalInputs
from reserve_cert_ros.supervisor import Supervisor
from support.cycles import START, STEP
from support.roads import SEDAN, bend, pose_on

NONE = np.zeros(0)
AHEAD = bend(start=150.0).curvature(2.0 * np.arange(200))


class Drive:
    """A car that is given its road in path coordinates."""

    def __init__(self, **settings):
        self.monitor = Monitor(SEDAN, MonitorSettings(**settings), timed=False)
        self.stamp, self.distance = START, 0.0

    def run(self, cycles, curvature=AHEAD, *, speed=0.0, force=0.0, edge=NONE, **fields):
        limits = []
        for i in range(cycles):
            self.stamp, self.distance = self.stamp + STEP, self.distance + 0.05 * speed
            road = RoadSample(self.stamp, self.distance, 0.0, 2.0, (curvature, edge, edge, NONE))
            state = StateSample(self.stamp, np.zeros(4), speed, road=None if i % 10 else road)
            estimate = DisturbanceSample(self.stamp, np.array([force, 0.0]))
            result = self.monitor.step(replace(state, **fields), estimate)
            self.monitor.limit_speed(result)
            limits.append(result.speed_limit)
        return limits


def speeds(limits):
    return np.array([limit.speed for limit in limits])


def test_a_car_that_obeys_is_slowed_from_far_off_with_no_chatter_and_little_work(monkeypatch):
    calls, certify = [], SteadyDriving.certify
    monkeypatch.setattr(SteadyDriving, "certify", lambda *a: calls.append(len(seen)) or certify(*a))
    road, place, speed, seen = bend(), 1.0, 38.0, []
    supervisor = Supervisor(SEDAN, road.centre_line)
    while place < 430:
        yaw_rate = speed * float(road.curvature(place))
        outlook = supervisor.observe(
            0.05 * len(seen), *pose_on(road, place), speed=speed, yaw_rate=yaw_rate
        )
        seen.append((place, speed, outlook.speed_limit or np.nan))
        place += 0.05 * speed
        speed += 0.1 * min((outlook.speed_limit or speed) - speed, 0.5)
    places, driven, limits = np.transpose(seen)
    assert np.isnan(limits[0]) and np.isfinite(limits[15:]).all()
    assert limits[places.searchsorted(100)] < 38  # more than 5 s before the bend
    in_the_bend = driven[(places > 330) & (places < 370)] ** 2 / 40
    assert 0.25 * 0.9 * 9.81 < in_the_bend.min() <= in_the_bend.max() < 0.45 * 0.9 * 9.81
    changes = np.diff(limits[15:])
    assert changes.max() <= 3 * 0.05 + 1e-9
    assert np.count_nonzero(np.diff(np.sign(changes[changes != 0]))) <= 3
    assert np.bincount(calls).max() <= 60 and len(calls) < 4 * len(seen)


def test_it_names_the_place_even_at_standstill_and_says_what_braking_that_takes():
    drive = Drive()
    standing = drive.run(20)[-1]
    assert standing.status is SpeedStatus.LIMITED and standing.cause.endswith("tyres")
    assert 150 < standing.place_distance < 175 and standing.deceleration == 0
    assert standing.speed**2 == pytest.approx(
        standing.place_speed**2 + 6 * standing.place_distance, rel=0.02
    )
    fast = drive.run(1, speed=42.0)[0]
    assert fast.deceleration == pytest.approx(
        (42**2 - fast.place_speed**2) / (2 * fast.place_distance)
    )
    assert fast.speed < standing.speed


def test_the_advice_gives_the_bends_own_speed_though_that_is_beyond_the_horizon():
    drive, critical = Drive(), CriticalInputs()
    limit = drive.run(20)[-1]
    result = drive.monitor.step(StateSample(drive.stamp + STEP, np.zeros(4), 40.0))
    result.speed_limit = limit
    critical.follow(result)
    assert critical._approach(result)["safe_speed"] == pytest.approx(limit.place_speed, abs=0.1)


def test_a_gust_lowers_it_for_some_seconds_and_then_it_rises_slowly():
    drive, arc = Drive(), np.full(1, 0.01)
    calm = drive.run(20, arc, speed=15.0)[-1].speed
    windy = drive.run(30, arc, speed=15.0, force=-800.0)[-1]
    assert windy.speed < 0.93 * calm and windy.cause.endswith("in side wind")
    after = speeds(drive.run(240, arc, speed=15.0))
    assert after[:80].max() <= windy.speed and after[-1] == calm
    assert np.diff(after).max() <= 0.1501


def test_a_force_that_no_wind_explains_does_not_bring_it_to_a_crawl():
    limit = Drive().run(40, NONE, speed=20.0, force=9000.0)[-1]
    assert limit.speed > 20 and limit.profile.conditions.gust < 1.3 * 0.6 * 3.2 * 20 * 28.3


def test_friction_and_the_position_error_can_change_under_way():
    drive, arc = Drive(), np.full(1, 0.01)
    dry = drive.run(10, arc)[-1].speed
    drive.monitor.change(friction=0.45)
    assert drive.run(1, arc)[0].speed < 0.75 * dry
    assert drive.run(20, arc, position_error=0.7)[-1].status is SpeedStatus.NOT_ENOUGH


def test_it_changes_no_certificate_and_no_decision_of_the_guard():
    line, found = bend(start=30.0).centre_line, {True: [], False: []}
    for on, rows in found.items():
        supervisor = Supervisor(SEDAN, line, guard=True, safe_speed=on)
        for time in 0.05 * np.arange(50):
            outlook = supervisor.observe(time, 1 + 16 * time, 0.0, 0.0, speed=16.0, yaw_rate=0.0)
            bounds = outlook.certificate.lower, outlook.certificate.upper
            rows.append((*bounds, outlook.time_to_react, supervisor.steer(time, 0.0)))
        assert (outlook.speed_limit is not None) == on
    assert found[True] == found[False] and any(row[-1] for row in found[True])


def test_with_no_budget_left_it_gives_no_limit():
    monitor = Monitor(SEDAN, MonitorSettings(budget=1e-9))
    for i in range(3):
        monitor.limit_speed(result := monitor.step(StateSample(START + i * STEP, np.zeros(4), 9.0)))
    assert result.speed_limit.status is SpeedStatus.NONE and "certified" in result.speed_limit.cause


def test_a_new_road_lowers_it_in_the_same_cycle():
    drive = Drive()
    drive.run(20, NONE)
    limits = drive.run(10, np.full(1, 0.05))
    assert limits[0].speed < 12 and limits[-1].settled and limits[-1].speed < 9.5


def test_a_new_road_lowers_it_though_the_search_gets_no_time_to_settle(monkeypatch):
    drive = Drive()
    drive.run(20, NONE)
    monkeypatch.setattr(speed_limit, "_CERTIFICATES", 0)
    drive.monitor.change(wind=5.0)
    assert drive.run(10, NONE)[-1].speed > 30
    limit = drive.run(1, np.full(1, 0.05))[0]
    assert not limit.settled and limit.speed < 12


def test_a_pose_that_jumps_to_a_bend_lowers_it_as_soon_as_it_is_believed():
    road = bend(start=600.0)
    supervisor = Supervisor(SEDAN, road.centre_line)
    limits = [
        supervisor.observe(0.05 * i, *pose_on(road, place), speed=10.0, yaw_rate=0.0).speed_limit
        for i, place in enumerate([*(1 + 0.5 * np.arange(12)), 595.0, 595.5, 596.0])
    ]
    assert limits[11] == 40 and limits[-1] < 20


def test_a_new_path_with_a_bend_is_sent_at_once_and_a_like_one_is_not():
    route, sent = Route(SEDAN, BridgeSettings(), None, 0.0), []
    for i, start in enumerate([300.0, 310.0, 20.0, 20.1]):
        stamp, x = START + i * STEP, 1.0 + i
        route.replace(PathSample(bend(start).centre_line), stamp)
        found = route.locate(OdometrySample(stamp, x, 0.0, 0.0), (x, 0.0, 0.0), 20.0, stamp, {})
        route.look_ahead(state := StateSample(stamp, np.zeros(4), 20.0), found.distance, stamp, {})
        sent.append(state.road is not None)
    assert sent == [True, False, True, False]


def test_with_no_speed_enough_it_gives_the_least_and_says_so():
    limit = Drive().run(20, NONE, edge=np.full(1, 0.9))[-1]
    assert (limit.status, limit.speed) == (SpeedStatus.NOT_ENOUGH, 2.0)
    assert limit.cause.startswith("no speed is enough")


def test_it_outlasts_a_glitch_but_not_a_lost_path():
    drive = Drive()
    before = drive.run(20)[-1].speed
    lost = drive.run(8, status=SourceStatus.OFF_PATH)
    assert speeds(lost).tolist() == [before] * 5 + [0] * 3 and "off its path" in lost[-1].cause


def test_with_no_road_message_the_states_own_road_serves():
    limit = Drive().run(15, road=None, speed=0.0, curvature_spacing=2.0)[-1]
    assert limit.status is SpeedStatus.TOP_SPEED
    drive = Drive()
    for i in range(15):
        result = drive.monitor.step(
            StateSample(START + i * STEP, np.zeros(4), 0.0, 0.0, AHEAD, 2.0)
        )
        drive.monitor.limit_speed(result)
    assert result.speed_limit.speed == pytest.approx(Drive().run(20)[-1].speed, rel=0.03)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rows": (np.array([0, np.nan]), NONE, NONE, NONE)}, "curvature[1] is nan"),
        ({"rows": (NONE, NONE, np.array([-1.0]), NONE)}, "right_edge[0] is -1"),
        ({"rows": (NONE, NONE, NONE, np.array([2.0]))}, "bank[0] is 2"),
        ({"spacing": 0.0}, "spacing 0"),
        ({"distance": np.inf}, "distance inf"),
        ({"start": 5.0}, "starts at 5 m"),
    ],
)
def test_a_bad_road_gives_no_limit_and_its_cause(change, cause):
    drive = Drive()
    road = replace(RoadSample(START, 0.0, 0.0, 2.0, (NONE,) * 4), **change)
    limit = drive.run(1, road=road)[0]
    assert (limit.status, limit.speed) == (SpeedStatus.NONE, 0) and cause in limit.cause
    assert drive.run(10, NONE)[-1].speed == 40


def test_it_can_be_turned_off():
    assert Drive(safe_speed=False).run(1) == [None]
