"""What the bridge adds for a `vehicle` model: commands, calibration, plan, edges and mode."""

import cmath
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import EdgesSample, PathSample, Transform
from reserve_cert_ros.bridge.messages import StackMessages
from reserve_cert_ros.bridge.plan import PlanCheck
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample
from support.drives import START, STRAIGHT, cruising, feed, line_of, slalom, stamp_at

UNCHECKED = BridgeSettings(check_inputs=False)
WITH_EDGES = BridgeSettings(edges_topic="lane", path_timeout=1.0, path_transient_local=True)


def car(**sections):
    """The lateral vehicle, with a steering."""
    sheet = {"mass": 1575, "wheelbase": 2.8, "width": 1.8, "speed_range": [2, 40]}
    sheet |= {"front_axle_distance": 1.2, "yaw_inertia": 2875}
    sheet |= {"front_cornering_stiffness": 80000, "rear_cornering_stiffness": 80000}
    steering = {"max_angle": 0.5, "max_rate": 0.4, "lag": 0.1, "delay": 0.15}
    return load_model({"vehicle": sheet, "steering": steering, "sample_time": 0.05, **sections})


def test_with_commands_alone_the_wheels_follow_with_delay_lag_rate_and_lock():
    def asked(milliseconds):
        return 0.0 if milliseconds < 110 else 0.9 if milliseconds < 1910 else 0.3

    bridge, wheels = Bridge(car(), UNCHECKED, STRAIGHT), 0.0
    for tick in range(30_000):  # of 0.1 ms
        now = stamp_at(tick / 1e4)
        if tick % 200 == 100:
            bridge.command(CommandSample(now, asked(tick // 10)), now)
        if tick % 500 == 0 and tick > 2000:
            state, _ = feed(bridge, cruising(tick / 1e4), None)
            assert state.known_steering == pytest.approx(wheels, abs=1e-4)
        wheels += 1e-4 * min(max((min(asked(tick // 10 - 150), 0.5) - wheels) / 0.1, -0.4), 0.4)


def test_a_first_command_beyond_the_lock_puts_the_wheels_at_the_lock():
    bridge = Bridge(car(), UNCHECKED, STRAIGHT)
    bridge.command(CommandSample(stamp_at(0.0), -0.9), stamp_at(0.0))
    assert feed(bridge, cruising(0.2), None)[0].known_steering == -0.5


def test_the_steering_that_understeer_takes_is_not_mistaken_for_a_steering_wheels_angle():
    """At 35 m/s, this car needs seven times the angle that the bend's geometry does."""
    soft = {"front_cornering_stiffness": 40000, "disturbance_force": 100}
    bridge, radius = Bridge(car(vehicle=car().document["vehicle"] | soft)), 250.0
    for i in range(100):
        yaw = 35.0 / radius * 0.05 * i
        place = {"x": radius * math.sin(yaw), "y": radius * (1 - math.cos(yaw)), "yaw": yaw}
        sample = cruising(0.05 * i, **place, speed=35.0, yaw_rate=35.0 / radius)
        state, _ = feed(bridge, sample, (2.8 + 0.01406 * 35.0**2) / radius)
    assert state.has_steering and not bridge.concerns


@pytest.mark.parametrize("clock", [0, -START + 1])
def test_the_commands_on_their_way_come_oldest_first_until_they_stop(clock):
    bridge, seen = Bridge(car(), UNCHECKED, STRAIGHT), []
    for i in range(14):
        seen.append(feed(bridge, cruising(i * 0.05))[0].commands.tolist())
        if i < 6:
            now = stamp_at(i * 0.05 + 0.004)
            bridge.command(CommandSample(now + clock, i / 100), now)
    assert seen[:3] == [[], [0.0], [0.0, 0.01]] and seen[6] == [0.03, 0.04, 0.05]
    assert seen[9] == [0.05] * 3 and seen[-1] == []


@pytest.mark.parametrize(
    ("planned", "used"), [(0, False), (54, False), (15 / 0.8, False), (15 / 1.4, False), (16, True)]
)
def test_a_plan_counts_only_while_the_car_follows_it(planned, used):
    bridge = Bridge(car(), None, PathSample(STRAIGHT, speed=np.full(2, float(planned))))
    for t in np.arange(50) / 20:
        state, _ = feed(bridge, cruising(t))
        assert bool(len(state.planned_speed)) == used
    assert used == ("plan" not in bridge.concerns)


def changes_of_belief(speed, planned, duration):
    check, noise, times = PlanCheck(), np.random.default_rng(0), np.arange(100 * duration) / 100
    for _ in range(2):  # the clock goes back
        followed = []
        for t in times:
            check.update(stamp_at(t), speed(t) + noise.normal(0, 0.01), planned(t))
            followed.append(check.followed)
    return times[np.flatnonzero(np.diff([True, *followed]))]


@pytest.mark.parametrize(("lag", "changes"), [(0.5, []), (3.0, [2.66, 9.3]), (99.0, [2.66])])
def test_a_plans_braking_is_dropped_until_the_car_has_braked_too(lag, changes):
    def planned(t):
        return np.interp(t, [1, 4], [20, 14])

    found = changes_of_belief(lambda t: planned(t - lag), planned, 12)
    assert found == pytest.approx(changes, abs=0.05)


@pytest.mark.parametrize("speed", [6.4, 11.2])
def test_a_plan_that_meets_the_cars_speed_at_each_bend_is_not_believed_again(speed):
    def planned(t):
        return np.interp(t % 8, [2, 3.5, 4.5, 6], [8, speed, speed, 8])

    assert changes_of_belief(lambda _: speed, planned, 24).tolist() == [0.0]


def test_odometry_of_a_sensor_that_is_mounted_elsewhere_is_a_concern_until_offsets_are_set():
    def concerns(body, **settings):
        bridge = Bridge(car(), BridgeSettings(**settings), STRAIGHT)
        mount = Transform(START, "base_link", "gnss", (1.5, 0.5, 1.0), (0, 0, 0, 1), static=True)
        bridge.take(("tf_static", [mount], START))
        feed(bridge, cruising(0.0, body=body))
        return " ".join(bridge.concerns.values())

    assert "odometry_offset_x to 1.500, odometry_offset_y to 0.500" in concerns("gnss")
    assert not concerns("base_link") and not concerns("gnss", odometry_offset_x=1.5)


def test_the_models_calibration_adds_to_the_parameters():
    calibration = {"steering_gain": 1.2, "steering_offset": 0.01, "yaw_offset": 0.02}
    settings = BridgeSettings(steering_offset=0.005, yaw_offset=0.01, odometry_offset_x=0.5)
    line = line_of(slalom(8.0))
    bridge = Bridge(car(calibration=calibration | {"offset_x": 0.7}), settings, line)
    plain = Bridge(car(), centre_line=line)
    for sample, angle in slalom(3.0):
        place = complex(sample.x, sample.y) + cmath.rect(1.2, sample.yaw)
        velocity = complex(15.0, sample.lateral_velocity + 1.2 * sample.yaw_rate)
        velocity *= cmath.rect(1.0, -0.03)
        sensed = replace(sample, x=place.real, y=place.imag, yaw=sample.yaw + 0.03)
        sensed.speed, sensed.lateral_velocity = velocity.real, velocity.imag
        bridge.command(CommandSample(sample.stamp, angle / 1.2 + 0.015), sample.stamp)
        plain.command(CommandSample(sample.stamp, angle), sample.stamp)
        (state, estimate), (truth, true) = (
            feed(bridge, sensed, angle / 1.2 + 0.015),
            feed(plain, sample, angle),
        )
        assert [*state.state, *state.commands, state.speed, state.steering_angle] == pytest.approx(
            [*truth.state, *truth.commands, 15.0, angle], abs=1e-9
        )
    assert estimate.value == pytest.approx(true.value, abs=1e-3)
    assert bridge.uncalibrated(0.12) == pytest.approx(0.115)


def test_a_slow_tight_turn_is_no_disturbance():
    bridge, angle, speed = Bridge(car(), UNCHECKED), 0.45, 2.5
    vehicle = car().vehicle
    rate = speed * math.tan(angle) / (2.8 + vehicle.understeer * speed**2)
    for i in range(40):
        _, estimate = feed(bridge, cruising(i * 0.05, speed=speed, yaw_rate=rate), angle)
    assert np.abs(estimate.value).max() < 1.0


@pytest.mark.parametrize("closed", [False, True])
def test_a_centre_lines_speeds_and_edges_lie_where_its_points_do(closed):
    angles = np.repeat(np.linspace(0.0, math.tau if closed else 5.0, 300, endpoint=False), 2)
    wiggle = 0.1 * np.cos(angles * 100)  # which the smoothing removes
    line = (100 + wiggle)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    beside = {"speed": 25 + np.sin(angles), "left_edge": 2 + wiggle, "right_edge": 3 - wiggle}
    bridge = Bridge(car(), BridgeSettings(path_smoothing=3.0), PathSample(line, **beside))
    start = 6.0 if closed else 1.0
    x, y = 100 * math.cos(start), 100 * math.sin(start)
    state, _ = feed(bridge, cruising(0.0, x=x, y=y, yaw=start + math.pi / 2, speed=24))
    ahead = state.curvature_spacing * np.arange(len(state.curvature))
    assert ahead[-1] >= car().preview_steps * 0.05 * 25
    assert state.planned_speed == pytest.approx(25 + np.sin(start + ahead / 100), abs=0.01)
    assert np.allclose([state.left_edge, state.right_edge], [[2.0], [3.0]], atol=0.06)


def test_a_path_with_the_same_points_may_bring_other_speeds():
    bridge = Bridge(car())
    for speed in (16.0, 14.0):
        bridge.path(PathSample(STRAIGHT, speed=np.full(2, speed)), START)
        assert set(feed(bridge, cruising(0.0))[0].planned_speed) == {speed}


def test_two_edge_lines_are_measured_from_the_path_in_its_frame():
    bridge = Bridge(car(), WITH_EDGES, PathSample(STRAIGHT, "map"))
    left = np.array([[-5.0, 2.0], [20, 2], [30, 1], [40, 1], [40, 0.5], [0, 0.5]])  # and back
    shift = Transform(0, "map", "lane", (0.0, 4.0, 0.0), (0.0, 0.0, 0.0, 1.0), True)
    bridge.take(("tf_static", [shift], START))
    bridge.take(("edges", EdgesSample(left - [0, 4], STRAIGHT - [0, 5.5], "lane"), START))
    state, _ = feed(bridge, cruising(0.0, frame="map"))
    ahead = state.curvature_spacing * np.arange(len(state.curvature))
    assert state.left_edge == pytest.approx(np.interp(ahead, [20, 30], [2, 1]), abs=1e-6)
    assert state.right_edge == pytest.approx(1.5) and not bridge.concerns


@pytest.mark.parametrize(
    ("edges", "time", "cause"),
    [
        (None, 0.0, "none have come"),
        (EdgesSample(STRAIGHT, STRAIGHT), 1.1, "none for more than 1 s"),
        (EdgesSample(STRAIGHT, STRAIGHT, "lane"), 0.0, "no transform joins"),
        (EdgesSample(STRAIGHT, STRAIGHT * math.nan), 0.0, "not a position"),
        (EdgesSample(STRAIGHT[:0], STRAIGHT), 0.0, "do not run beside"),
        (EdgesSample(STRAIGHT + 50, STRAIGHT), 0.0, "do not run beside"),
    ],
)
def test_the_models_lane_in_place_of_the_edges_is_a_concern(edges, time, cause):
    bridge = Bridge(car(), WITH_EDGES, PathSample(STRAIGHT, "map"))
    if edges:
        bridge.take(("edges", edges, START))
    state, _ = feed(bridge, cruising(time))
    assert not state.status and not len(state.left_edge) and cause in bridge.concerns["edges"]


def test_while_a_person_steers_the_commands_say_nothing_and_the_mode_does_not_outlive_its_topic():
    bridge, seen = Bridge(car(), centre_line=STRAIGHT), []
    for i in range(70):
        now = stamp_at(i * 0.05)
        if i in (10, 15, 20):
            bridge.take(("mode", i != 15, now))
        bridge.command(CommandSample(now, 0.001), now)
        state, _ = feed(bridge, cruising(i * 0.05), None)
        seen.append(state.manual)
        assert i < 5 or state.has_steering == bool(len(state.commands)) != state.manual
    assert np.flatnonzero(np.diff(seen)).tolist() == [9, 14, 19, 60]


@pytest.mark.parametrize(("preset", "lasts"), [("carla", 60.0), ("f1tenth_car", 0.1)])
def test_a_latched_override_lasts_and_a_joysticks_ends_with_its_messages(preset, lasts):
    settings = load_preset(preset)
    bridge, message = Bridge(car(), settings, STRAIGHT), SimpleNamespace(data=True)
    bridge.take(("mode", StackMessages(settings).mode(message), START))
    manual = [t for t in (0.0, 0.1, 0.3, 60.0) if feed(bridge, cruising(t))[0].manual]
    assert manual[-1] == lasts


def test_autowares_drivable_area_narrows_the_lane_and_never_widens_it():
    bridge = Bridge(car(lane={"width": 3.5}), load_preset("autoware"), STRAIGHT)
    left, right = (STRAIGHT + np.array([0, y]) for y in (5.0, -1.2))
    bridge.take(("edges", EdgesSample(left, right), START))
    state, _ = feed(bridge, cruising(0.0))
    assert np.allclose([state.left_edge, state.right_edge], [[1.75], [1.2]])
