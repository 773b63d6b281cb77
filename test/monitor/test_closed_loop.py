"""The repaired input as the car's controller."""

import numpy as np
import pytest

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages.outputs import repair_fields
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.sim.simulator import Simulator
from support.cycles import START, STEP, estimate, state

MODEL = load_model("lateral_vehicle")


def drive(seed, repaired):
    """Start 0.8 m off a straight road's centre; return the offsets and the steering angles."""
    car, monitor = Simulator(MODEL, seed, road="straight", gusts=False), Monitor(MODEL, timed=False)
    car.state = np.array([0.8, 0.02, 0.0, 0.0])
    trace = []
    for step in range(400):
        now = START + step * STEP
        report = monitor.step(state(now, car.state), estimate(now, *car.disturbance))
        car.step(repair_fields(report)["steering_angle"] if repaired else None)
        trace.append((car.state[0], car.steering_angle))
    return np.array(trace).T


@pytest.mark.parametrize("seed", range(3))
def test_it_settles_near_the_centre_and_steers_about_as_calmly_as_lqr(seed):
    (offset, angle), (_, lqr_angle) = drive(seed, repaired=True), drive(seed, repaired=False)
    assert np.abs(offset[100:]).max() < 0.05
    for part in (slice(None), slice(100, None)):
        assert np.abs(np.diff(angle[part])).mean() <= 2 * np.abs(np.diff(lqr_angle[part])).mean()
