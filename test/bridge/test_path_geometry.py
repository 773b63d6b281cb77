"""Paths against curves whose geometry is known in closed form."""

import math

import numpy as np
import pytest

from reserve_cert_ros.bridge.path.geometry import ReferencePath
from reserve_cert_ros.bridge.path.tracking import PathPosition, PathTracker
from reserve_cert_ros.errors import InputError


def arc(radius, angles):
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def track(points, smoothing=1.5, closed=None):
    return PathTracker(ReferencePath(points, smoothing, closed), 10.0)


def hairpin():
    """East along y = -4, round a bend of radius 4, and back west along y = 4."""
    x = np.arange(-60.0, 0.0)
    bend = arc(4.0, np.linspace(-math.pi / 2, math.pi / 2, 13))
    return np.vstack([np.column_stack([x, 0 * x - 4]), bend, np.column_stack([x[::-1], 0 * x + 4])])


@pytest.mark.parametrize("count", [12, 40, 5000])
@pytest.mark.parametrize("repeat_first", [False, True])
@pytest.mark.parametrize("origin", [0.0, 5e6])
def test_a_circle_coarse_or_dense_for_two_laps(count, repeat_first, origin):
    tracker = track(origin + arc(50.0, np.linspace(0, math.tau, count, endpoint=repeat_first)))
    assert tracker.path.closed
    for angle in np.linspace(0.0, 2 * math.tau, 301):
        x, y = origin + arc(49.0, [angle])[0]
        foot = tracker.locate(x, y, angle + math.pi / 2 + 0.1)
        assert foot.lateral_error == pytest.approx(1.0, abs=0.03)
        assert foot.heading_error == pytest.approx(0.1, abs=0.005)
    ahead = tracker.path.curvature(np.linspace(0.0, 1000.0, 999))
    assert ahead == pytest.approx(0.02, rel=0.08)


@pytest.mark.parametrize("count", [3, 10, 100])
def test_an_open_bend_keeps_its_curvature_to_both_ends(count):
    path = ReferencePath(arc(100.0, np.linspace(0.0, -0.5, count)), 1.5)
    assert not path.closed
    assert path.curvature(np.linspace(-5.0, 80.0, 50)) == pytest.approx(-0.01, rel=0.03)


def test_unevenly_spaced_and_repeated_points_change_nothing():
    rng = np.random.default_rng(0)
    angles = np.repeat(np.cumsum(rng.uniform(0.002, 0.02, 100)), rng.integers(1, 4, 100))
    path = ReferencePath(arc(100.0, angles), 1.5)
    assert path.curvature(path.distances) == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(("spacing", "smoothing", "bound"), [(0.1, 1.5, 0.004), (1.0, 5.0, 0.0005)])
def test_noise_is_smoothed(spacing, smoothing, bound):
    points = arc(100.0, np.arange(0.0, 3.0, spacing / 100))
    points = np.vstack([np.tile(points[0], (500, 1)), points])  # recorded from standstill
    path = ReferencePath(points + np.random.default_rng(0).normal(0, 0.02, points.shape), smoothing)
    assert path.length == pytest.approx(300.0, abs=1.5)
    assert path.curvature(np.linspace(20.0, 280.0, 500)) == pytest.approx(0.01, abs=bound)


def test_a_straight_given_by_its_ends_stays_straight():
    bend = arc(20.0, np.linspace(-math.pi / 2, 0.0, 20))
    foot = track(np.vstack([[-200.0, -20.0], bend])).locate(-80.0, -19.5, 0.0)
    assert foot == pytest.approx((120.0, 0.5, 0.0), abs=1e-3)


def test_waypoints_with_corners_are_joined_by_straights():
    foot = track(np.array([[0, 0], [100, 0], [100, 100], [0, 100]])).locate(50.0, 1.0, 0.0)
    assert foot == pytest.approx((50.0, 1.0, 0.0), abs=1e-3)


def test_a_u_turn_keeps_the_side_that_the_car_faces():
    tracker = track(hairpin())
    assert not tracker.path.closed
    assert tracker.locate(-30.0, 1.0, 0.0).lateral_error == pytest.approx(5.0, abs=1e-3)
    foot = tracker.locate(-30.0, 1.0, -math.pi + 0.01)
    assert foot[1:] == pytest.approx((3.0, 0.01), abs=1e-3)


def test_a_shallow_crossing_never_changes_branch():
    def eight(t):
        return 200 * np.sin(t) + 20j * np.sin(2 * t)

    line = eight(np.linspace(0.0, math.tau, 1000))
    tracker = track(np.column_stack([line.real, line.imag]), smoothing=0.5)
    for t in np.linspace(-0.5, 7.0, 2500):
        tangent = np.exp(1j * np.angle(eight(t + 1e-6) - eight(t - 1e-6)))
        car = eight(t) + 2j * tangent
        foot = tracker.locate(car.real, car.imag, np.angle(tangent))
        assert foot.lateral_error == pytest.approx(2.0, abs=0.02)


def test_each_way_of_being_off_the_path_is_named_and_recovers():
    tracker = track(np.array([[0.0, 0.0], [100.0, 0.0]]))
    for pose, cause in [
        ((50.0, 10.5, 0.0), "more than 10 m from the path"),
        ((50.0, 1e7, 0.0), "more than 10 m from the path"),
        ((103.0, 0.0, 0.0), "3.0 m beyond the end"),
        ((-4.0, 0.0, 0.0), "4.0 m before the start"),
        ((50.0, 0.0, 3.0), "faces against the path"),
    ]:
        assert cause in tracker.locate(*pose)
        assert tracker.locate(99.0, -9.0, 4 * math.pi) == pytest.approx((99.0, -9.0, 0.0))
    assert tracker.locate(-1.0, 0.5, 0.0) == pytest.approx((-1.0, 0.5, 0.0))


def test_the_shape_can_be_stated():
    ring = arc(50.0, np.linspace(0.0, math.tau, 100))
    assert ReferencePath(ring, 1.5, closed=False).length == pytest.approx(314.16, abs=0.1)
    assert not ReferencePath(ring, 1.5, closed=False).closed
    assert not ReferencePath(ring[:90], 1.5).closed
    assert ReferencePath(ring[:90], 1.5, closed=True).length > 310.0


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "empty"),
        ([[1.0, 2.0]], "only one point"),
        ([[1.0, 2.0]] * 50, "no length"),
        ([[0.0, 0.0], [math.nan, 1.0]], "point 1 "),
        ([[0.0, 0.0], [1.0, 1.0], [1e300, 1.0]], "point 2 "),
        ([1.0, 2.0, 3.0], "n x 2"),
    ],
)
def test_an_unusable_path_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        ReferencePath(np.array(points), 1.5)


@pytest.mark.filterwarnings("error")
def test_scribbles_give_finite_answers_or_a_reason():
    rng, feet = np.random.default_rng(0), 0
    for _ in range(300):
        points = rng.integers(-2, 3, (rng.integers(2, 12), 2)) * rng.choice([0.2, 1.0, 30.0])
        try:
            tracker = track(points, closed=rng.choice([None, True, False]))
        except InputError:
            continue
        foot = tracker.locate(*rng.normal(0.0, 2.0, 3))
        assert np.isfinite(tracker.path.curvature(tracker.path.distances)).all()
        if isinstance(foot, PathPosition):
            feet += 1
            assert np.isfinite(foot).all()
    assert feet > 100
