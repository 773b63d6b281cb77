"""The bridge on a real race car's log and on real circuits."""

from dataclasses import replace

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.io.tables import read_centre_line, read_poses, read_states
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import SourceStatus
from support.drives import PUTNAM_COLUMNS, feed, stamp_at


@pytest.fixture(scope="module")
def putnam(shared_data):
    """Every output of the drive with no filter, and those that the state table has a row for."""
    real = shared_data / "real"
    model, line = load_model(real / "av21.yaml"), read_centre_line(real / "putnam_centre.csv")
    bridge = Bridge(model, BridgeSettings(filter_frequency=0), line.points)
    outputs = [
        feed(
            bridge,
            OdometrySample(p.stamp, p.x, p.y, p.yaw, p.speed, p.lateral_velocity, p.yaw_rate),
            p.steering_angle,
        )
        for p in read_poses(real / "putnam_log.csv", PUTNAM_COLUMNS)
    ]
    rows = list(read_states(real / "putnam_states.csv", model.state_names))
    first = np.argmin([abs(state.stamp - rows[0].stamp) for state, _ in outputs])
    return outputs, list(zip(rows, outputs[first : first + len(rows)], strict=True))


def test_putnam_states_match_the_table(putnam):
    errors = np.array([state.state - row.state for row, (state, _) in putnam[1]])
    assert len(errors) == 3000
    assert (np.abs(errors).max(axis=0) < [0.03, 0.01, 1e-4, 1e-4]).all()
    bends = np.array([state.curvature - row.curvature for row, (state, _) in putnam[1]])
    assert np.abs(bends).max() < 0.003


def test_putnam_force_and_moment_match_the_table(putnam):
    table = np.array([row.disturbance for row, _ in putnam[1]])
    errors = np.array([estimate.value for _, (_, estimate) in putnam[1]]) - table
    assert (np.linalg.norm(errors, axis=0) < 0.05 * np.linalg.norm(table, axis=0)).all()


def test_putnam_starts_at_rest_off_the_track_and_then_stays_on_it(putnam):
    statuses = [state.status for state, _ in putnam[0]]
    joined = statuses.index(SourceStatus.OK)
    assert 100 < joined < 400 and abs(putnam[0][0][0].speed) < 0.01
    jumps = [i for i, (state, _) in enumerate(putnam[0]) if "yaw jumps" in state.cause]
    # Its navigation corrects the heading twice, and later interpolates it across pi.
    assert jumps == [*range(287, 292), 413, 414, 6583]
    for i, status in enumerate(statuses):
        assert i in jumps or status is (SourceStatus.OFF_PATH if i < joined else SourceStatus.OK)
    assert all(estimate is None for state, estimate in putnam[0] if state.speed < 5.0)


@pytest.mark.parametrize(
    ("file", "model", "preset", "offset"),
    [
        ("suzuka_centre.csv", "lateral_vehicle", "generic", 4.0),
        ("suzuka_centre.csv", "lateral_vehicle", "generic", -4.0),
        ("f1tenth_spielberg_raceline.csv", "f1tenth", "f1tenth", 0.3),
    ],
)
def test_a_lap_beside_the_line_never_changes_branch(shared_data, file, model, preset, offset):
    line = read_centre_line(shared_data / "real" / file).points
    bridge = Bridge(load_model(model), replace(load_preset(preset), check_inputs=False), line)
    points = line @ [1.0, 1j]
    points = points[:-1] if points[0] == points[-1] else points
    headings = np.angle(np.roll(points, -1) - np.roll(points, 1))
    cars = points + 1j * offset * np.exp(1j * headings)
    place = np.arange(0.0, len(cars) + 20, 0.25) % len(cars)
    for i, (k, part) in enumerate(zip(place.astype(int), place % 1, strict=True)):
        car = cars[k] + part * (cars[(k + 1) % len(cars)] - cars[k])
        sample = OdometrySample(stamp_at(i * 0.02), car.real, car.imag, headings[k], 5.0, 0.0, 0.0)
        state, _ = feed(bridge, sample, None)
        assert state.status is SourceStatus.OK
        assert abs(state.state[0] - offset) < 0.06 * abs(offset) and abs(state.state[1]) < 0.25
