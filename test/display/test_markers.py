"""The markers, against geometry worked out here."""

import math

import numpy as np
import pytest
import yaml

from reserve_cert_ros.display import shapes
from reserve_cert_ros.display.settings import DisplaySettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.sim.simulator import Simulator
from support.cycles import INFEASIBLE, NEAR_THE_EDGE, STEP
from support.display import CENTRED, Watched, colour, points, text

CERTIFIED_ONLY = {"tube", "plan", "binding", "disturbance"}


def test_on_the_map_the_lane_lies_on_the_simulators_road_far_from_the_start():
    watched = Watched()
    car = Simulator(watched.model, 1)
    while car.distance < 1000 or np.abs(car.curvature[5:25]).min() < 0.004:
        car.step()
    road = {"curvature": car.curvature, "curvature_spacing": car.curvature_spacing}
    watched.cycle(car.state, pose=car.pose, frame="map", **road)
    place = shapes.pose_of(watched.feed.view(watched.now).state)
    centre, right, left = watched.markers(place)["lane"]
    assert centre.header.frame_id == "map"
    true = np.array(
        [complex(*car.road.pose(car.distance + s)[:2]) for s in np.arange(-6, 32, 0.01)]
    )
    for marker, offset in ((centre, 0.0), (right, 1.0), (left, 1.0)):
        distances = np.abs(points(marker)[6:, None] - true).min(axis=1)
        assert distances == pytest.approx(offset, abs=0.03)


def test_the_tube_reaches_as_far_as_the_worst_disturbance_pushes():
    document = yaml.safe_load(load_model("lateral_vehicle").to_yaml())
    document["disturbance"] = {"lower": [-0.3, -1.0], "upper": [1.0, 0.5]}
    watched = Watched(document)
    certificate = watched.cycle((0.5, 0.0, 0.0, 0.0), speed=20.0).certificate
    plant, corners = watched.model.plant(20.0), np.array([[-0.3, -0.3, 1, 1], [-1, 0.5, -1, 0.5]])
    pushes, left, right = plant.E @ corners, [0.0], [0.0]
    for _ in range(40):
        left.append(left[-1] + pushes[0].max())
        right.append(right[-1] + pushes[0].min())
        pushes = (plant.A + plant.B @ plant.K) @ pushes
    nominal, markers = certificate.plan[0][:, 0] - 0.5, watched.markers()
    outline = points(markers["tube"][1])
    assert points(markers["plan"][0]) == pytest.approx(np.arange(41.0) + 1j * nominal)
    assert outline[40::-1].imag == pytest.approx(nominal + certificate.lower * np.array(left))
    assert outline[41:].imag == pytest.approx(nominal + certificate.lower * np.array(right))
    assert [points(edge).imag[0] for edge in markers["lane"][1:]] == pytest.approx([-1.5, 0.5])


def test_the_binding_edge_is_marked_where_the_tube_touches_it():
    watched = Watched(tolerance=0.0)
    binding = watched.cycle((0.9, 0.05, 0.0, 0.0)).certificate.binding
    assert binding.limit == "lateral_error <= 1" and binding.step > 0
    markers = watched.markers()
    label, spot = markers["binding"]
    assert binding.limit in label.text
    assert np.abs(points(markers["tube"][1]) - points(spot)).min() < 1e-6


@pytest.mark.parametrize(
    ("warn", "error", "expected"),
    [(0.9, 0.5, shapes.GREEN), (1.1, 0.5, shapes.AMBER), (2.0, 1.1, shapes.RED)],
)
def test_the_gauge_is_coloured_by_level_and_never_rounds_up(warn, error, expected):
    watched = Watched()
    lower = watched.cycle(NEAR_THE_EDGE).certificate.lower
    watched.diagnostics.settings = DisplaySettings(
        warn_reserve=warn * lower, error_reserve=error * lower
    )
    title = watched.markers()["gauge"][1]
    assert colour(watched.markers()["level"][0]) == expected
    assert colour(title) == expected and lower - 0.01 < float(title.text.split()[1]) <= lower


@pytest.mark.parametrize(("force", "inside"), [(300.0, True), (8000.0, False)])
def test_the_estimate_is_drawn_inside_the_set_only_if_it_is(force, inside):
    watched = Watched()
    watched.cycle(NEAR_THE_EDGE, 0.0)
    assert watched.cycle(NEAR_THE_EDGE, force).depletion.in_set == inside
    *_, outline, _, dot, label = watched.markers()["disturbance"]
    middle = points(outline)[:4].imag.mean()
    assert points(dot)[0].imag > middle, "a force to the left is drawn to the left"
    assert (points(dot)[0].imag < points(outline).imag.max()) == inside
    assert f"{force:,.0f} N" in label.text and ("outside" not in label.text) == inside


def test_the_guards_interval_is_drawn_on_the_steering_range():
    watched = Watched(guard=True, reserve_floor=11.0)
    watched.monitor.command(CommandSample(watched.stamp + STEP, 0.17), watched.stamp + STEP)
    interval = watched.cycle(NEAR_THE_EDGE).guard.interval
    whole, part, *_, label = watched.markers()["guard"]
    left, right = points(whole).imag
    angles = np.interp(points(part).imag, [right, left], [-0.18, 0.18])
    assert angles == pytest.approx(interval[::-1]) and "limited" in label.text


@pytest.mark.parametrize(
    ("values", "speed", "word"),
    [(INFEASIBLE, 15.0, "infeasible"), (CENTRED, 0.0, "speed out of range")],
)
def test_with_no_certificate_the_plan_goes_at_once_and_the_lane_is_grey(values, speed, word):
    watched = Watched()
    watched.cycle(NEAR_THE_EDGE, 0.0)
    assert watched.markers().keys() >= CERTIFIED_ONLY
    watched.cycle(values, speed=speed)
    markers = watched.markers()
    assert not CERTIFIED_ONLY & markers.keys() and word in text(markers["gauge"])
    assert all(colour(marker) == shapes.GREY for marker in markers["lane"] + markers["car"])


def test_nothing_lingers_when_the_states_stop_or_the_certifier_does():
    watched = Watched()
    watched.cycle()
    watched.cycle(None)
    assert "tube" in watched.markers(), "one tick between two states is no outage"
    watched.cycles(5, None)
    assert "tube" not in watched.markers() and "stale" in text(watched.markers()["gauge"])
    watched.cycle()
    watched.now += 0.6
    assert watched.markers().keys() == {"gauge"}
    assert "no certifier" in text(watched.markers()["gauge"])


def test_a_plan_is_shown_only_with_its_own_cycle_and_its_own_model():
    watched = Watched()
    first = watched.cycle(NEAR_THE_EDGE)
    watched.cycle(lose=["repair"])
    assert watched.feed.view(watched.now).reserve.lower == first.certificate.lower
    watched.cycle(lose=["repair"])
    assert "plan" not in watched.markers()
    watched.cycles(2, changed={"model_id": "another"})
    assert watched.markers().keys() == {"gauge"}


@pytest.mark.parametrize("wild", [math.nan, math.inf, 1e300])
def test_no_input_puts_a_wild_number_in_a_marker(wild):
    watched = Watched()
    for others in (
        {"values": (wild, 0, 0, 0)},
        {"values": (0, wild, 0, 0)},
        {"speed": wild},
        {"steering_angle": wild},
        {"curvature": np.array([0.0, wild]), "curvature_spacing": 1.0},
        {"curvature": np.zeros(3), "curvature_spacing": wild},
        {"pose": (0.0, 0.0, wild), "frame": "map"},
        {"force": wild},
    ):
        watched.cycle(**others)
        assert shapes.pose_of(watched.feed.view(watched.now).state) is None
        markers = [marker for group in watched.markers().values() for marker in group]
        spots = [p for marker in markers for p in (marker.pose.position, *marker.points)]
        assert spots and np.abs([(p.x, p.y, p.z) for p in spots]).max() < 1e8, others


@pytest.mark.parametrize("disturbance", [None, {"vertices": [[-0.5], [1.0]]}])
def test_another_plant_is_a_chart_of_its_first_state(disturbance):
    document = yaml.safe_load(load_model("double_integrator").to_yaml())
    watched = Watched(document | ({"disturbance": disturbance} if disturbance else {}))
    watched.cycle((1.0, 0.0), speed=None)
    markers = watched.markers()
    assert "position over the next 1.5 s" in text(markers["lane"])
    edge = points(markers["lane"][2]).imag[0]  # the limit, 4
    assert points(markers["plan"][0])[0] == pytest.approx(0.25j * edge)
    assert np.abs(points(markers["tube"][1]).imag).max() <= edge + 1e-9
    assert "no estimate" in text(markers["disturbance"])
