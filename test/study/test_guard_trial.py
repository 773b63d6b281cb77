"""The guard on CommonRoad's nonlinear car: the first gust of each drive of docs/guard.md."""

import pytest

pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")

from reserve_cert_ros.monitor.result import GuardStatus
from reserve_cert_ros.study.guard_trial.car import LANE_ROOM
from reserve_cert_ros.study.guard_trial.drive import GOOD, GUARD, POOR, Scenario, drive

SEEDS, ONE_GUST = range(20), 5.0


def test_a_poor_controller_leaves_the_lane_in_a_gust_unless_it_is_guarded():
    alone = [drive(Scenario(POOR), seed, ONE_GUST).worst_error for seed in SEEDS[:5]]
    guarded = [drive(Scenario(POOR, guard=GUARD), seed, ONE_GUST).worst_error for seed in SEEDS]
    assert min(alone) > LANE_ROOM
    assert max(guarded) < LANE_ROOM


def test_a_good_controller_in_calm_air_is_left_alone():
    outcome = drive(Scenario(GOOD, gust=0.0, guard=GUARD), 0, 15.0)
    assert outcome.changed < 0.01 * outcome.commands
    assert outcome.statuses[GuardStatus.UNCHANGED] > 0.99 * outcome.statuses.total() > 0
