"""The lane's edges from an occupancy grid."""

import cmath
import math
from types import SimpleNamespace

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import EdgesSample, MapSample, PathSample, Transform
from reserve_cert_ros.bridge.messages import StackMessages
from reserve_cert_ros.bridge.path.frames import SAME_FRAME
from reserve_cert_ros.bridge.path.geometry import ReferencePath
from reserve_cert_ros.bridge.path.walls import Walls
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.io.maps import read_map
from reserve_cert_ros.io.tables import read_centre_line
from reserve_cert_ros.model import load_model
from support.drives import START, cruising, feed
from support.stacks import GRID, corridor_fields

CELL = 0.1
LINE = np.array([[-5.0, 0.0], [140.0, 0.0]])
SETTINGS = BridgeSettings(map_topic="/map", check_inputs=False)


def grid(is_free, frame="map"):
    """150 m by 20 m around the x axis. `is_free` takes the cells' centres."""
    x, y = np.meshgrid((np.arange(1500) + 0.5) * CELL - 8, (np.arange(200) + 0.5) * CELL - 10)
    return MapSample(is_free(x, y), CELL, (-8.0, -10.0, 0.0), frame)


def corridor(x, y):
    return (y > -3) & (y < 2)


def bridge_in(sample, line=None):
    bridge = Bridge(load_model("sedan"), SETTINGS, line or PathSample(LINE, "map"))
    if sample:
        bridge.take(("map", sample, START))
    return bridge


def edges(bridge, time=0.0, **changes):
    state, _ = feed(bridge, cruising(time, **changes))
    return np.array([state.left_edge, state.right_edge])


def just_inside(found, left, right):
    spare = np.array([[left], [right]]) - found
    return found.size and (spare >= 0).all() and (spare < CELL / 2).all()


def test_walls_replace_the_models_lane_and_narrow_a_centre_lines():
    bridge = bridge_in(grid(corridor))
    assert just_inside(edges(bridge), 2, 3) and not bridge.concerns
    widths = {"left_edge": np.full(2, 5.0), "right_edge": np.full(2, 1.49)}
    assert just_inside(edges(bridge_in(grid(corridor), PathSample(LINE, **widths))), 2, 1.5)


@pytest.mark.parametrize("seed", range(4))
def test_no_part_of_a_cell_that_is_not_free_lies_between_the_edges(seed):
    """Single cells, and a map at any angle, around a path that winds."""
    random, x = np.random.default_rng(seed), np.linspace(-12, 12, 200)
    axis = cmath.rect(1.0, yaw := random.uniform(-3, 3))
    corner = -(15 + 15j) * axis
    free = random.random((300, 300)) > 0.003
    path = ReferencePath(np.column_stack([x, 2 * np.sin(x / 2)]), 0.2)
    walls = Walls(MapSample(free, CELL, (corner.real, corner.imag, yaw)))
    at = np.sort(random.uniform(0, path.length, 4000))
    left, right = walls.edges(path, SAME_FRAME, 10.0).ahead(at, 0.01)
    across = -right + (left + right) * np.linspace(0, 1, 200)[:, None]
    points = path.at(at, path.nodes) + 1j * path.at(at, path.tangents) * across
    cells = ((points - corner) / axis / CELL)[:, left + right > 0]
    assert free[cells.imag.astype(int), cells.real.astype(int)].all()
    assert np.median(left + right) > 2


def test_a_body_at_the_edge_clears_a_wall_at_an_angle():
    slope, half_width = 0.5, 0.9
    path = ReferencePath(LINE, 1.5)
    measured = Walls(grid(lambda x, y: y < 4 + slope * x)).edges(path, SAME_FRAME, 10.0)
    left = measured.ahead(np.array([5.0]), 0.0)[0, 0]  # at x = 0
    assert half_width < (4 - (left - half_width)) / math.hypot(1, slope) < half_width + 0.3


@pytest.mark.parametrize("planned", [None, np.array([15.0, 150.0])])
def test_a_post_between_two_steps_is_met_however_the_steps_fall(planned):
    post = grid(lambda x, y: corridor(x, y) & (np.hypot(x - 20.05, y - 1.05) > 0.01))
    bridge = bridge_in(post, PathSample(LINE + np.array([5.0, 0.0]), speed=planned))
    for start in np.linspace(0.0, 0.7, 8):
        state, _ = feed(bridge, cruising(0.0, x=start))
        places = start + state.curvature_spacing * np.arange(len(state.left_edge))
        step = state.curvature_spacing * (1 if planned is None else 2)
        assert np.interp(20.05 + np.linspace(-0.5, 0.5) * step, places, state.left_edge).max() <= 1


def test_the_inside_of_a_bend_ends_at_its_centre():
    angles = np.linspace(0, math.tau, 100, endpoint=False)
    path = ReferencePath(np.column_stack([50 + 2 * np.cos(angles), 2 * np.sin(angles)]), 0.2)
    measured = Walls(grid(lambda x, y: y < 99)).edges(path, SAME_FRAME, 5.0)
    assert np.allclose(measured.ahead(np.arange(30.0), 1.0), [[2.0], [5.0]], atol=0.01)


@pytest.mark.parametrize("wall", [lambda x: np.abs(x - 20.05) < 0.01, lambda x: x > 20])
def test_a_path_through_a_wall_has_no_lane_there_and_is_a_concern(wall):
    bridge = bridge_in(grid(lambda x, y: corridor(x, y) & ~wall(x)))
    found = edges(bridge)
    assert found[:, 0].all() and not found.min(axis=1).any() and "/map" in bridge.concerns["walls"]


def test_an_edge_of_zero_is_not_made_negative_by_smoothing():
    x = np.arange(-10.0, 200.0)
    line = np.column_stack([x, 0.02 * np.cos(2 * x)])
    from_columns = Bridge(load_model("sedan"), None, PathSample(line, "", left_edge=0 * x))
    from_topic = Bridge(load_model("sedan"), BridgeSettings(edges_topic="lane"), line)
    from_topic.take(("edges", EdgesSample(line, line - [0, 4]), START))
    for bridge in (from_columns, from_topic):
        left = feed(bridge, cruising(0.0))[0].left_edge
        assert left.min() == 0 and left.max() < 0.03


def shifted(y):
    return "tf_static", [Transform(0, "map", "odom", (0, y, 0), (0, 0, 0, 1), True)], START


@pytest.mark.parametrize("frame", ["map", ""])
def test_the_edges_follow_a_path_that_moves_in_the_map(frame):
    bridge = bridge_in(grid(corridor, frame), PathSample(LINE, "odom"))
    for y in (0.5, -1.0):
        bridge.take(shifted(y))
        assert just_inside(edges(bridge, frame="odom"), 2 - y, 3 + y)


def test_cycles_leave_all_the_work_to_jobs_and_allow_for_what_is_not_yet_done():
    bridge, jobs = Bridge(load_model("sedan"), SETTINGS), []
    bridge.route.run = lambda work, take: jobs.append(lambda: take(work()))
    bridge.take(shifted(0.0))
    bridge.take(("map", grid(corridor), START))
    bridge.path(PathSample(LINE, "odom"), START)
    assert "no path" in feed(bridge, cruising(0.0))[0].cause
    jobs.pop()()
    jobs.clear()
    assert all(just_inside(edges(bridge, t), 2, 3) for t in (0.0, 0.1, 0.2)) and not jobs
    bridge.take(shifted(0.5))
    assert just_inside(edges(bridge, 0.3), 1.5, 2.5)
    jobs.pop()()
    assert just_inside(edges(bridge, 0.4), 1.5, 3.5)
    bridge.path(PathSample(LINE + np.array([0.0, 1.0]), "odom"), START)
    assert just_inside(edges(bridge, 0.5), 1.5, 3.5)
    jobs.pop()()
    assert just_inside(edges(bridge, 0.6), 0.5, 4.5) and not jobs


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        (None, {}, "none has come"),
        ("header", {"frame_id": "floor"}, "no transform joins them"),
        ("info", {"width": 7}, "cells, and not 7 x"),
        ("info", {"resolution": 0.0}, "its resolution is 0"),
        ("info", {"origin": {"position": {"x": math.nan}}}, "its origin is not a pose"),
    ],
)
def test_without_a_usable_map_the_models_lane_serves_and_that_is_a_concern(part, change, cause):
    fields, codec = corridor_fields(2.0, 3.0), MessageTypes().codec(GRID)
    message = part and codec.decode(codec.encode(fields | {part: fields[part] | change}))
    bridge = bridge_in(message and StackMessages(SETTINGS).map(message))
    assert not edges(bridge).size and cause in bridge.concerns["map"]


def test_a_grids_unknown_and_likely_cells_are_not_free():
    codec = MessageTypes().codec(GRID)
    info = codec.decode(codec.encode({"info": {"resolution": 1.0, "width": 3, "height": 2}})).info
    message = SimpleNamespace(info=info, data=[0, -1, 100, 20, 50, 0])
    assert StackMessages(SETTINGS).map(message).free.tolist() == [[1, 0, 0], [1, 0, 1]]


def test_transforms_are_needed_only_between_frames_that_differ():
    route = bridge_in(grid(corridor)).route
    assert not route.needs_transforms("/map") and route.needs_transforms("odom")
    assert bridge_in(grid(corridor, "floor")).route.needs_transforms("map")


def test_a_map_file_is_refused_for_a_model_that_would_ignore_it():
    with pytest.raises(InputError, match="map: only a 'vehicle' model uses edges"):
        Bridge(load_model("lateral_vehicle"), BridgeSettings(map="track.yaml"))


def test_spielbergs_walls_are_as_near_to_its_race_line_as_is_known(shared_data):
    line = read_centre_line(str(shared_data / "real" / "f1tenth_spielberg_raceline.csv"))
    walls = Walls(read_map(shared_data / "real" / "Spielberg_map.yaml"))
    left, right = walls.edges(ReferencePath(line.points, 0.2), SAME_FRAME, 2.0).edges
    assert 0.15 < min(left.min(), right.min()) <= 0.22
    assert np.mean(np.minimum(left, right) < 0.8) == pytest.approx(0.87, abs=0.03)
