"""The search for the safe speed, judged by the independent oracle."""

import numpy as np
import pytest

from reserve_cert_ros.certify.speed import Conditions, SpeedSearch, SteadyDriving
from support.roads import SEDAN, bend
from support.vehicle_oracle import VehicleOracle

DRIVING, DRY, SPACING = SteadyDriving(SEDAN), Conditions(0.9), 2.0
PLACES = SPACING * np.arange(130)


def rows(curvature, edge=1.75, bank=0.0):
    return np.array(np.broadcast_arrays(curvature, edge, edge, bank))


BEND = rows(bend(start=100.0).curvature(PLACES))


def searched(road, conditions=DRY, **options):
    search = SpeedSearch(DRIVING, conditions, road, SPACING, **options)
    assert search.advance(slice(None))
    return search


def certificate_at(search, station):
    plan = search.plan_of(station)
    return DRIVING.certify(search.road[:, plan], search.speeds[plan], SPACING, search.conditions)


def assert_certified(search):
    """Certify each anchor afresh, since the search may have missed that its plan changed."""
    anchors = np.flatnonzero(search.anchors)
    assert (
        anchors[0] == 0 and (SPACING * np.diff(anchors) < search.speeds[anchors[:-1]] + 0.1).all()
    )
    for station, speed in zip(anchors, search.speeds[anchors], strict=True):
        wanted = DRIVING.wanted(speed, search.conditions)
        if search.short[station]:
            assert speed == 2.0 and certificate_at(search, station).lower < 1.02 * wanted
        else:
            assert certificate_at(search, station).upper >= wanted
    assert np.abs(np.diff(search.speeds**2)).max() <= 2 * search.braking * SPACING + 1e-4


def test_the_speeds_keep_the_wanted_reserve_and_are_not_much_lower_than_that_takes():
    search, oracle = searched(BEND), VehicleOracle(SEDAN)
    assert_certified(search)
    assert search.braking == 3.0 and search.causes()[search.speeds.argmin()].endswith("tyres")
    for station in [search.anchor_of(58)]:
        posed, speed = certificate_at(search, station), search.speeds[station]
        straight = DRIVING.certify(rows([0.0]), np.array([speed]), SPACING, DRY)
        exact, most = (oracle.reserve(c.lp_state, c.lp_road) for c in (posed, straight))
        assert exact >= 0.399 * most
    search.speeds *= 1.08
    assert certificate_at(search, 65).upper < DRIVING.wanted(search.speeds[65], DRY)


@pytest.mark.parametrize(
    "change", [{"wind": 20.0}, {"gust": 900.0}, {"speed_margin": 0.6}, {"friction": 0.4}]
)
def test_harder_conditions_lower_the_speed(change):
    search = searched(BEND, DRY._replace(**change))
    assert_certified(search)
    assert search.speeds.min() < 0.93 * searched(BEND).speeds.min()


def test_a_bank_helps_or_hinders_by_its_pull():
    roads = (rows(np.full(40, 0.01), bank=bank) for bank in (0, -0.1, 0.1))
    level, helped, hindered = (0.01 * searched(road).speeds[-1] ** 2 for road in roads)
    assert (helped - level, level - hindered) == pytest.approx((0.98, 0.98), abs=0.35)


def test_an_even_bend_gets_an_even_speed():
    speeds = searched(rows(np.full(100, 0.02))).speeds
    assert np.ptp(speeds[20:]) == 0 and speeds[0] < 1.05 * speeds[-1]


def test_a_lap_brakes_at_its_end_for_the_bend_at_its_start():
    search = searched(np.roll(BEND, -55, axis=1), closed=True)
    assert_certified(search)
    assert abs(search.speeds[-1] ** 2 - search.speeds[0] ** 2) <= 12.001
    assert search.speeds[-1] < 16


def test_where_the_lane_is_too_narrow_the_speed_is_the_least_and_only_there():
    search = searched(rows(0 * PLACES, np.where(abs(PLACES - 150) < 5, 0.95, 1.75)))
    assert_certified(search)
    assert search.short[73:78].all() and not search.short[:65].any() and not search.short[80:].any()
    assert search.speeds[0] > 25 and "edge" in search.causes()[75]


def test_it_keeps_to_its_allowance_and_goes_on_where_it_stopped():
    search, calls = SpeedSearch(DRIVING, DRY, BEND, SPACING), 1
    assert not search.advance(slice(None), deadline=0.0) and search.certificates == 0
    while not search.advance(slice(None), 7):
        assert search.certificates == 7 * calls
        calls += 1
    assert search.speeds == pytest.approx(searched(BEND).speeds, rel=0.05) and calls > 3


@pytest.mark.parametrize(("edge", "error"), [(1.4, 0.0), (1.75, 0.35)])
def test_a_narrow_lane_gets_an_even_speed_with_no_dip_before_a_bend(edge, error):
    search = searched(rows(BEND[0], edge), DRY._replace(wind=20.0, position_error=error))
    assert_certified(search)
    assert 0.9 * search.speeds.max() < search.speeds.min() < 12
    assert "lane edges" in search.causes()[0]
    search.speeds *= 1.15
    assert certificate_at(search, 0).upper < DRIVING.wanted(search.speeds[0], search.conditions)
