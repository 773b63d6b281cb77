"""The bridge's states on made-up drives, and what it does with faulty input."""

import math

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample, SourceStatus
from reserve_cert_ros.sim.simulator import Simulator
from support.drives import START, STRAIGHT, cruising, feed, odometry_of, stamp_at

MODEL = load_model("lateral_vehicle")
BAD = [math.nan, math.inf, -math.inf, 1e300]
FIELDS = ["x", "y", "yaw", "speed", "lateral_velocity", "yaw_rate"]


def running(**settings):
    """A bridge that has had a path in `map` and one good sample."""
    bridge = Bridge(MODEL, BridgeSettings(**settings))
    bridge.path(PathSample(STRAIGHT, "map"), START)
    feed(bridge, cruising(0.0))
    return bridge


def healthy(output):
    state, estimate = output
    return (
        state.status is SourceStatus.OK
        and np.allclose(state.state, [0.2, 0.0, 0.0, 0.0])
        and estimate is not None
        and estimate.stamp == state.stamp
        and not estimate.value.any()
    )


@pytest.mark.parametrize(
    ("settings", "ahead", "left"),
    [
        ({}, 0.0, 0.0),
        ({"odometry_origin": "rear_axle"}, -1.6, 0.0),
        ({"odometry_offset_x": 2.0, "odometry_offset_y": -0.5}, 2.0, -0.5),
    ],
)
def test_it_recovers_the_simulated_cars_state_from_any_frame(settings, ahead, left):
    car = Simulator(MODEL, vary_speed=True)
    bridge = Bridge(MODEL, BridgeSettings(**settings), car.road.centre_line)
    for _ in range(400):
        car.step()
        sample = odometry_of(car)
        shift = complex(ahead, left) * np.exp(1j * sample.yaw)
        sample.x, sample.y = sample.x + shift.real, sample.y + shift.imag
        sample.speed -= left * sample.yaw_rate
        sample.lateral_velocity += ahead * sample.yaw_rate
        state, _ = feed(bridge, sample, car.steering_angle)
        assert np.allclose(state.state, car.state, atol=2e-3)
        assert np.allclose(state.curvature, car.curvature, atol=5e-5)
        assert np.allclose([*state.pose, state.speed], [*car.pose, car.speed])
        assert state.curvature_spacing == pytest.approx(car.curvature_spacing)


def test_a_path_replanned_from_the_car_every_cycle():
    car, bridge = Simulator(MODEL), Bridge(MODEL)
    for _ in range(200):
        car.step()
        points = np.array([car.road.pose(car.distance + s)[:2] for s in range(50)])
        bridge.path(PathSample(points), stamp_at(car.time))
        state, _ = feed(bridge, odometry_of(car))
        assert np.allclose(state.state, car.state, atol=2e-3)
        # The smoother holds curvature level over the two smoothing lengths next to an end.
        errors = np.abs(state.curvature - car.curvature)
        slope = np.abs(np.diff(car.curvature)).max() / car.curvature_spacing
        assert errors.max() < 3.0 * slope + 1e-5 and errors[10:].max() < 5e-5


@pytest.mark.parametrize("speed", [0.0, -2.0])
def test_standstill_and_reverse_give_the_speed_and_no_disturbance(speed):
    state, estimate = feed(running(), cruising(0.02, speed=speed, yaw_rate=0.1))
    assert state.status is SourceStatus.OK and state.speed == speed and estimate is None
    assert np.isfinite(state.state).all() and state.curvature_spacing > 0


def test_frames_must_match():
    bridge = running()
    state, _ = feed(bridge, cruising(0.02, frame="odom"))
    assert state.status is SourceStatus.FRAME_MISMATCH
    assert "'odom'" in state.cause and "'map'" in state.cause
    assert healthy(feed(bridge, cruising(0.04, frame="/map")))


def test_off_the_path_the_pose_is_still_given():
    state, _ = feed(running(), cruising(0.02, y=30.0))
    assert state.status is SourceStatus.OFF_PATH and state.pose == (0.3, 30.0, 0.0)


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("value", BAD)
def test_a_bad_number_is_named_and_leaves_no_trace(name, value):
    bridge = running()
    state, estimate = feed(bridge, cruising(0.02, **{name: value}))
    assert state.status is SourceStatus.INVALID and f"{name} is" in state.cause
    assert estimate is None and healthy(feed(bridge, cruising(0.04)))


@pytest.mark.parametrize(
    "points",
    [STRAIGHT[:0], STRAIGHT[:1], STRAIGHT * math.nan, STRAIGHT * 1e300, [[0, 0]] * 100_001],
)
def test_a_bad_path_withdraws_the_last_until_a_good_one_comes(points):
    bridge = running()
    bridge.path(PathSample(np.array(points)), START)
    state, _ = feed(bridge, cruising(0.02))
    assert state.status is SourceStatus.NO_PATH and "path" in state.cause
    bridge.path(PathSample(STRAIGHT), START)
    assert healthy(feed(bridge, cruising(0.04)))


def test_the_path_times_out_unless_it_is_latched():
    assert feed(Bridge(MODEL), cruising(0.0))[0].cause == "no path has been received"
    latched = running(path_timeout=1.0, path_transient_local=True)
    assert feed(latched, cruising(9.0))[0].status is SourceStatus.OK
    bridge = running(path_timeout=1.0)
    assert feed(bridge, cruising(1.1))[0].cause == "no path for more than 1 s"
    bridge.path(PathSample(STRAIGHT), stamp_at(1.1))
    assert healthy(feed(bridge, cruising(1.12)))


@pytest.mark.parametrize("silence", [None, *BAD])
def test_steering_stops_and_resumes(silence):
    bridge = running()
    for i in range(1, 20):
        bridge.command(CommandSample(stamp_at(i * 0.02), 0.1), stamp_at(i * 0.02))
        state, estimate = feed(bridge, cruising(i * 0.02), silence)
        assert state.status is SourceStatus.OK and (estimate is None) == (i * 0.02 > 0.25)
    assert healthy(feed(bridge, cruising(0.4)))


@pytest.mark.parametrize("offset", [-START + 1, START])
def test_steering_stamped_on_another_clock_counts_on_arrival(offset):
    bridge = running()
    bridge.steering(CommandSample(START + offset, 0.05), stamp_at(0.01))
    assert feed(bridge, cruising(0.02), None)[0].steering_angle == 0.05


def test_steering_waits_for_the_odometry_to_reach_its_stamp():
    bridge = running()
    bridge.steering(CommandSample(stamp_at(0.03), 0.05), stamp_at(0.03))
    angles = [
        feed(bridge, cruising(t), None, stamp_at(0.04))[0].steering_angle for t in (0.02, 0.04)
    ]
    assert angles == [0.0, 0.05]


def test_zero_stamps_are_the_time_of_arrival():
    output = feed(running(), cruising(0.02, stamp=0), now=stamp_at(0.02))
    assert healthy(output) and output[0].stamp == stamp_at(0.02)


@pytest.mark.parametrize("time", [0.04, 0.03])
def test_a_repeated_or_late_sample_does_not_reach_the_observer(time):
    bridge = running()
    feed(bridge, cruising(0.04))
    state, estimate = feed(bridge, cruising(time, yaw_rate=0.1))
    assert estimate is None and state.stamp == stamp_at(time) and state.state[3] == 0.1
    assert healthy(feed(bridge, cruising(0.06)))


@pytest.mark.parametrize("before", [0.3, 100.0])
@pytest.mark.parametrize("late_after", [1, 5])
def test_the_clock_jumps_back_and_one_late_message_follows(before, late_after):
    bridge = running(path_timeout=1.0)
    bridge.path(PathSample(STRAIGHT), stamp_at(before))
    feed(bridge, cruising(before))
    for i in range(late_after):
        feed(bridge, cruising(i * 0.02))
    feed(bridge, cruising(before + 0.02), now=stamp_at(0.09))
    outputs = [feed(bridge, cruising(0.1 + i * 0.02)) for i in range(6)]
    assert all(map(healthy, outputs[2:]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["auto", "estimated"])
def test_random_faults_give_finite_numbers_and_recovery(mode):
    rng, bridge = np.random.default_rng(0), running(lateral_velocity=mode, steering_lag=0.1)
    values = [*BAD, 0.0, 1e-300, -3.0, 49.0]
    for i in range(3000):
        sample = cruising(i * 0.001, **{rng.choice(FIELDS): float(rng.choice(values))})
        sample.stamp = int(rng.choice([sample.stamp] * 4 + [0, 1, -5, START + 1, 2**62]))
        bridge.command(CommandSample(sample.stamp, float(rng.choice(values))), START)
        state, estimate = feed(bridge, sample, None if i < 1500 else float(rng.choice(values)))
        assert np.isfinite([*state.state, *state.curvature, state.speed]).all()
        assert estimate is None or np.isfinite(estimate.value).all()
    assert healthy([feed(bridge, cruising(5.0 + i * 0.02)) for i in range(40)][-1])


def test_what_cannot_work_is_refused_when_the_bridge_is_built():
    with pytest.raises(ModelError, match="bicycle"):
        Bridge(load_model("double_integrator"))
    with pytest.raises(InputError, match=r"line\.csv: the path has only one point"):
        Bridge(MODEL, BridgeSettings(centre_line="line.csv"), STRAIGHT[:1])
