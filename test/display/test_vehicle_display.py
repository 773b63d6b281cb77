"""A vehicle's markers, and one level in the outlook, the diagnostics and the markers."""

import numpy as np
import pytest

from reserve_cert_ros.display import shapes
from reserve_cert_ros.display.diagnostics import DiagnosticLevel
from reserve_cert_ros.display.settings import DisplaySettings
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.samples import CommandSample, SourceStatus
from reserve_cert_ros.monitor.self_check import DrivingStatus
from support.cycles import CAR, INFEASIBLE, STEP
from support.display import CENTRED, Watched, colour, points, text

SHOWN = {
    Level.OK: (DiagnosticLevel.OK, shapes.GREEN),
    Level.WARNING: (DiagnosticLevel.WARN, shapes.AMBER),
    Level.CRITICAL: (DiagnosticLevel.ERROR, shapes.RED),
}
PINCH = [6, 11, 14, 19], [2.0, 1.15, 1.15, 2.0]  # m ahead, m of lane
DRIFT = [(0.015 * i, 0.02, 0.0, 0.0) for i in range(50)]


def test_the_lane_narrows_where_it_was_certified_and_the_body_sweeps_up_to_its_margin():
    watched = Watched(CAR, tolerance=0.0)
    road = {
        "planned_speed": np.linspace(20, 15, 31),
        "left_edge": np.interp(np.arange(31), *PINCH),
        "right_edge": np.array([1.9]),
        "curvature_spacing": 1.0,
    }
    certificate = watched.cycle(speed=20.0, **road).certificate
    markers, car = watched.markers(), watched.model.vehicle
    _, right, _, left, margin = map(points, markers["lane"])
    assert right.imag == pytest.approx(-1.9)
    assert left.imag == pytest.approx(np.interp(left.real, *PINCH), abs=0.06)
    assert margin.imag == pytest.approx(left.imag - car.lane_margin)
    outline = points(markers["car"][0])
    assert (np.ptp(outline.real), np.ptp(outline.imag)) == pytest.approx((2.8, 1.8))
    plan = points(markers["plan"][0])
    assert certificate.speeds[-1] < 18
    assert np.diff(plan.real) == pytest.approx(0.05 * certificate.speeds)

    limit, step = certificate.binding
    assert limit == "left lane edge" and step > 0
    spot, swept = points(markers["binding"][1])[0], points(markers["tube"][2])
    beside = swept[np.isclose(swept.real, spot.real)]
    # The band is drawn at the centre of gravity's places, between which a wheel touches the margin.
    assert beside.imag.max() == pytest.approx(spot.imag - car.lane_margin, abs=0.02)
    assert (swept.imag <= np.interp(swept.real, *PINCH) - car.lane_margin + 0.02).all()


@pytest.mark.parametrize("late", [False, True])
def test_all_show_the_outlooks_level_and_cause_whichever_message_comes_first(late):
    watched, seen = Watched(CAR), []
    for values in (*[CENTRED] * 3, *DRIFT, *[CENTRED] * 60):
        outlook = watched.cycle(values, late_outlook=late).outlook
        status, markers = watched.statuses()["reserve"], watched.markers()
        assert (status.level[0], colour(markers["level"][0])) == SHOWN[outlook.level]
        assert outlook.cause in status.message and outlook.cause in text(markers["level"])
        shown = float(text(markers["reaction"]).removeprefix("at least ").split()[0])
        assert outlook.reaction.time - 0.011 < shown <= outlook.reaction.time
        if outlook.reserve_force > 100:
            assert f"{int(outlook.reserve_force):,} N" in text(markers["gauge"])
        seen.append(outlook.level)
    assert set(seen) == set(SHOWN) and seen[-1] is Level.OK


def test_the_users_threshold_applies_to_a_vehicle_and_the_time_to_react_still_warns():
    watched = Watched(CAR, DisplaySettings(warn_reserve=1000.0))
    watched.cycles(3)
    assert "below 1000" in watched.statuses()["reserve"].message
    watched = Watched(CAR, DisplaySettings(error_reserve=0.5))
    outlook = next(o for x in DRIFT if (o := watched.cycle(x).outlook).level is Level.WARNING)
    assert text(watched.markers()["level"]) == f"WARNING: {outlook.cause}"


@pytest.mark.parametrize("display", [DisplaySettings(), DisplaySettings(error_reserve=1000.0)])
def test_manual_driving_shows_values_and_raises_no_alarm(display):
    watched = Watched(CAR, display, guard=True)
    for values, speed in ((CENTRED, 0.0), (INFEASIBLE, 15.0), (DRIFT[30], 15.0)):
        watched.cycles(4, values, 20_000.0, speed=speed, manual=True)
        statuses, markers = watched.statuses(), watched.markers()
        assert all(status.level == status.OK for status in statuses.values())
        inks = [colour(marker) for group in markers.values() for marker in group]
        assert shapes.RED not in inks and shapes.AMBER not in inks
    assert "manual" in statuses["reserve"].message and "manual" in text(markers["level"])
    assert {"force (N)", "time to react (s)"} <= {v.key for v in statuses["reserve"].values}
    assert " N" in text(markers["gauge"]) and "tube" in markers


def test_a_recovery_is_named():
    watched = Watched(CAR, guard=True)
    watched.monitor.command(CommandSample(watched.stamp + STEP, 0.0), watched.stamp + STEP)
    watched.cycle(INFEASIBLE)
    assert "recovering" in text(watched.markers()["guard"])


def test_a_certifier_with_no_outlook_or_thresholds_is_judged_by_one_and_two():
    watched = Watched(outlooks=False)
    settings = watched.settings_message()
    settings.format_version, settings.settings = 1, "{period: 0.05, state_timeout: 0.25}"
    watched.feed.settings(settings)
    for lower, word in ((2.1, "OK"), (1.9, "WARNING"), (0.9, "CRITICAL")):
        watched.cycle(changed={"lower": lower})
        assert watched.markers()["level"][0].text.startswith(word)


def test_the_safe_speed_is_shown_with_its_place_and_in_amber_when_it_is_exceeded():
    watched, road = (
        Watched(CAR, safe_speed=True),
        {"curvature": np.repeat([0, 0.015], [5, 20]), "curvature_spacing": 2.0},
    )
    limit = [watched.cycle(speed=19.0, **road) for _ in range(4)][-1].speed_limit
    (marker,) = watched.markers()["speed_limit"]
    assert (
        f"safe speed {int(10 * limit.speed) / 10} m/s" in marker.text and limit.cause in marker.text
    )
    assert limit.speed < 19 and colour(marker) == shapes.AMBER


@pytest.mark.parametrize(
    ("values", "others", "level"),
    [
        (CENTRED, {}, Level.OK),
        (INFEASIBLE, {}, Level.CRITICAL),
        (INFEASIBLE, {"speed": 0.0}, Level.OK),
        (INFEASIBLE, {"manual": True}, Level.OK),
        (CENTRED, {"speed": 0.0, "status": SourceStatus.NO_PATH}, Level.OK),
        (CENTRED, {"speed": 0.0, "status": SourceStatus.INVALID}, Level.WARNING),
        (CENTRED, {"status": SourceStatus.OFF_PATH}, Level.WARNING),
        (None, {}, Level.WARNING),
    ],
)
def test_the_status_for_a_stack_is_ok_unless_a_moving_vehicle_is_in_doubt(values, others, level):
    watched, driving = Watched(CAR), DrivingStatus()
    driving.add(watched.cycle(), watched.now)
    for _ in range(30):
        driving.add(watched.cycle(values, **others), watched.now)
    found, fault = driving.report(watched.now)
    assert found is level and bool(fault) == (level is not Level.OK)
