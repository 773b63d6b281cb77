"""Paths in other frames, and paths that a car cannot follow as they stand."""

import math

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import PathSample, Transform
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import SourceStatus
from support.drives import START, STRAIGHT, cruising, feed, line_of, slalom, stamp_at

MODEL = load_model("lateral_vehicle")
UPRIGHT = (0.0, 0.0, 0.0, 1.0)


def points(line):
    return np.column_stack([np.real(line), np.imag(line)])


def link(parent, child, x=0.0, y=0.0, yaw=0.0, time=None):
    turn = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return Transform(stamp_at(time or 0.0), parent, child, (x, y, 0.0), turn, time is None)


def following(line, model=MODEL, frame="", **settings):
    bridge = Bridge(model, BridgeSettings(**settings))
    bridge.path(PathSample(line, frame), START)
    return bridge


def test_the_pose_goes_up_and_down_the_tree_with_the_transform_of_its_time():
    bridge = following(points((STRAIGHT @ [1, 1j]) * 1j - 7), frame="/site")
    assert "no transform joins" in feed(bridge, cruising(0.0, frame="odom"))[0].cause
    links = [link("map", "site", y=-7.0, yaw=-math.pi / 2), link("map", "odom", y=0.3, time=0.0)]
    bridge.take(("tf", [*links, link("map", "odom", y=0.5, time=0.1)], START))
    results = [feed(bridge, cruising(time, frame="odom"))[0] for time in (0.05, 0.1, 3.0)]
    assert [state.state[0] for state in results[:2]] == pytest.approx([0.5, 0.7])
    assert results[2].status is SourceStatus.FRAME_MISMATCH and "2.9 s old" in results[2].cause


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([link("map", "odom")._replace(rotation=(1.0, 0.0, 0.0, 0.0))], "z axes differ"),
        ([link("map", "odom")._replace(rotation=(0.0,) * 4)], "holds no position"),
        ([link("map", "odom", x=math.nan)], "holds no position"),
        ([link("a", "odom"), link("odom", "a"), link("map", "map")], "no transform joins"),
    ],
)
def test_an_unusable_transform_is_a_mismatch_with_its_cause(links, cause):
    bridge = following(STRAIGHT, frame="map")
    bridge.take(("tf_static", links, START))
    state, _ = feed(bridge, cruising(0.0, frame="odom"))
    assert state.status is SourceStatus.FRAME_MISMATCH and cause in state.cause


@pytest.mark.parametrize(("frame", "error"), [("", 1.7), ("map", 1.7), ("odom", 0.2)])
def test_a_centre_line_has_a_frame_and_a_guess_is_a_concern(frame, error):
    bridge = Bridge(MODEL, BridgeSettings(centre_line_frame=frame), STRAIGHT)
    bridge.take(("tf", [link("map", "odom", y=1.5, time=0.0)], START))
    assert feed(bridge, cruising(0.0, frame="odom"))[0].state[0] == pytest.approx(error)
    assert ("centre_line_frame" in str(bridge.concerns)) == (not frame)


@pytest.mark.parametrize(("frame", "mount"), [("base_link", 0j), ("camera", 1.0 + 0.5j)])
def test_a_path_in_the_cars_frame_stays_where_it_was_seen(frame, mount):
    rows, fine = slalom(3.0), slalom(3.0, 40)
    line = line_of(slalom(8.0)) @ [1, 1j] + 0.3j
    bridge, fixed = Bridge(MODEL), Bridge(MODEL, centre_line=points(line))
    bridge.take(("tf_static", [link("base_link", "camera", mount.real, mount.imag)], START))
    for i, (sample, angle) in enumerate(rows):
        if i % 20 == 3:  # made between two poses, and 0.1 s late
            seen = fine[2 * i - 5][0]
            local = (line - complex(seen.x, seen.y)) * np.exp(-1j * seen.yaw) - mount
            bridge.path(PathSample(points(local), frame, stamp=seen.stamp), sample.stamp)
        sample.frame = "odom"
        state, truth = (feed(b, sample, angle)[0] for b in (bridge, fixed))
        assert i < 3 or state.state == pytest.approx(truth.state, abs=0.005)
    bridge.path(PathSample(points(local), frame, stamp=1), sample.stamp)
    assert "no pose has the path's stamp" in feed(bridge, sample)[0].cause


@pytest.mark.parametrize("every", [1, 10])
def test_a_trail_of_past_poses_is_no_path(every):
    bridge = Bridge(MODEL)
    for i in range(40):
        sample = cruising(i * 0.05)
        if i % every == 0:
            bridge.path(PathSample(np.array([[-5.0, 0.2], [sample.x, 0.2]])), sample.stamp)
        state, _ = feed(bridge, sample)
        assert state.status is SourceStatus.NO_PATH and "ends at the vehicle" in state.cause


def test_a_car_that_stops_with_its_rear_axle_on_the_goal_is_on_its_path():
    bridge = Bridge(MODEL, BridgeSettings(odometry_origin="rear_axle"))
    for time in np.arange(0.0, 5.01, 0.05):
        sample = cruising(time, x=5 * time - time**2 / 2, speed=5 - time)
        replanned = np.array([[sample.x - 1, 0.0], [12.5, 0.0]])
        bridge.path(PathSample(replanned), sample.stamp)
        assert feed(bridge, sample)[0].status is SourceStatus.OK
    assert "beyond the end" in feed(bridge, cruising(6.0, x=15.0, speed=0.0))[0].cause


def test_each_leg_of_a_three_point_turn_is_a_path_of_its_own():
    back = 20.0 - 20 * np.sin(np.linspace(0, 0.5, 41)) + 20j * (1 - np.cos(np.linspace(0, 0.5, 41)))
    away = back[-1] + np.exp(-0.5j) * np.arange(0.25, 20, 0.25)
    line = np.concatenate([np.arange(0, 20, 0.25), back, away])
    bridge = following(points(line), check_inputs=False)
    poses = [(x + 0j, 0.0, 3.0) for x in range(21)] + [(back[30], -0.375, -1.0)]
    for i, (at, yaw, speed) in enumerate(poses + [(at, -0.5, 3.0) for at in away[::4]]):
        state, _ = feed(bridge, cruising(i * 0.3, x=at.real, y=at.imag, yaw=yaw, speed=speed))
        assert state.status is SourceStatus.OK
        assert speed < 0 or np.abs([*state.state[:2], *state.curvature]).max() < 1e-3


def test_a_pose_that_wandered_back_at_a_stop_does_not_hide_the_bend_after_it():
    bend = 21.0 + 30 * np.sin(np.arange(0, 1, 0.03)) + 30j * (1 - np.cos(np.arange(0, 1, 0.03)))
    bridge = following(points(np.concatenate([np.arange(21.0), [19.3], bend])))
    assert feed(bridge, cruising(1.0))[0].curvature[-1] == pytest.approx(1 / 30, rel=0.02)


@pytest.mark.parametrize(("spacing", "width"), [(0.2, 3.5), (2.0, -3.5), (5.0, 3.0)])
def test_a_sideways_step_is_named_while_it_is_near_and_bends_nothing_further_off(spacing, width):
    x = np.arange(-10.0, 300.0, spacing)
    bridge = following(np.column_stack([x, width * (x > 100)]), check_inputs=False)
    for at in np.arange(0.0, 200.0, 3.0):
        share = np.clip((at - 80) / 40, 0, 1)
        state, _ = feed(bridge, cruising(at / 15, y=width * share))
        if 75 < at < 125:
            assert state.status is SourceStatus.NO_PATH
            assert f"steps {abs(width)} m sideways" in state.cause
        elif not 65 < at < 137:
            assert state.status is SourceStatus.OK
            assert np.abs([*state.state, *state.curvature]).max() < 1e-6


@pytest.mark.parametrize(("smoothing", "moved"), [(0.0, False), (1.5, True)])
def test_the_smoothing_follows_the_cars_size_and_too_much_is_a_concern(smoothing, moved):
    hairpin = 1.2j - 1.2j * np.exp(1j * np.linspace(0, math.pi, 38))
    line = np.concatenate([np.arange(-6, 0, 0.1), hairpin, 2.4j - np.arange(0.1, 6, 0.1)])
    bridge = following(points(line), load_model("f1tenth"), path_smoothing=smoothing)
    state, _ = feed(bridge, cruising(0.0, x=1.2, y=1.2, yaw=math.pi / 2, speed=2.0))
    assert (abs(state.state[0]) > 0.01) == ("path_smoothing" in str(bridge.concerns)) == moved
