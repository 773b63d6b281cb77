"""One drive of the controller's trial, and that each of its controllers steers."""

import pytest

from reserve_cert_ros.study.controller_trial.__main__ import draw, try_case
from reserve_cert_ros.study.controller_trial.controllers import CONTROLLERS


def test_a_drive_through_replay_gives_the_gust_that_the_nonlinear_car_survives(tmp_path):
    outcome = try_case(draw(1036, "Stanley", seconds=100.0), tmp_path)
    assert outcome.ratio == pytest.approx(1.0, abs=0.15) and outcome.covered and outcome.delay_right


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_each_controller_holds_the_car_in_a_gust(controller):
    case = draw(1036, controller)
    assert 0.05 < abs(case.push(case.speeds[0], 250.0, 6.0)).max() < 0.6
