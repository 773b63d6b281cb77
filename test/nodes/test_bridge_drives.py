"""Whole drives as odometry, through the bridge and the certifier, faster than real time."""

import os
import time
from collections import Counter

import numpy as np
import pytest

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.io.tables import read_poses, read_states
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.sim.simulator import Circuit
from support.drives import PUTNAM_COLUMNS, stamp_at
from support.stacks import play_in_lock_step

WHOLE_DRIVE = bool(os.environ.get("RESERVE_CERT_WHOLE_DRIVE"))
# Simulated time leaps where rows are left out, and /clock may arrive after the row.
PATIENT = {"trigger": "state", "state_timeout": 1.0, "budget": 1.0}


def play(ros, rows, model, line):
    ros.node("bridge", model=model, centre_line=line, use_sim_time=True)
    ros.node("certifier", model=model, use_sim_time=True, **PATIENT)
    return play_in_lock_step(ros, rows)


def test_a_drive_beside_a_winding_line_with_a_stop_and_a_detour(ros, tmp_path):
    road, line = Circuit(0.004, 300.0, np.random.default_rng(1)), tmp_path / "line.csv"
    np.savetxt(line, road.centre_line, delimiter=",", header="x,y", comments="")
    legs = [(0.0, 0.3, "SPEED_OUT_OF_RANGE"), (15.0, 0.3, "CERTIFIED"), (15.0, 1.5, "INFEASIBLE")]
    legs += [(15.0, 20.0, "OFF_PATH"), (15.0, -0.4, "CERTIFIED")]
    rows, expected, distance = [], [], 0.0
    for speed, offset, word in legs:
        for step in range(30):
            distance += 0.05 * speed
            x, y, yaw = road.pose(distance)
            pose = x - offset * np.sin(yaw), y + offset * np.cos(yaw), yaw + 0.02
            turning = speed * road.curvature(np.array([distance])).item()
            sample = OdometrySample(stamp_at(0.05 * len(rows)), *pose, speed, 0.0, turning)
            rows.append((sample, 0.23 * turning))  # steady steering at 15 m/s
            jumped = speed and step < 2  # the third sample after a jump is believed
            expected.append((offset, "INVALID_INPUT" if jumped else word))
    states, estimates, reserves = play(ros, rows, "lateral_vehicle", line)
    for (sample, _), (offset, word) in zip(rows, expected, strict=True):
        assert ReserveStatus(reserves[sample.stamp].status).name == word
        if word not in ("OFF_PATH", "INVALID_INPUT"):
            state = states[sample.stamp]
            assert state.lateral_error == pytest.approx(offset, abs=0.01)
            assert state.heading_error == pytest.approx(0.02, abs=0.002)
    assert rows[-1][0].stamp in estimates


def test_putnam_is_certified_with_the_tables_states(ros, shared_data):
    real = shared_data / "real"
    poses = list(read_poses(real / "putnam_log.csv", PUTNAM_COLUMNS))
    table = list(
        read_states(real / "putnam_states.csv", load_model(real / "av21.yaml").state_names)
    )
    first = int(np.argmin([abs(pose.stamp - table[0].stamp) for pose in poses]))
    kept = (
        range(len(poses))
        if WHOLE_DRIVE
        else [*range(20), *range(300, 320), *range(first, first + 300)]
    )
    rows = {}
    for i in kept:
        p = poses[i]
        stamp = p.stamp if WHOLE_DRIVE else stamp_at(0.04 * len(rows))
        values = p.x, p.y, p.yaw, p.speed, p.lateral_velocity, p.yaw_rate
        rows[i] = OdometrySample(stamp, *values), p.steering_angle
    started = time.monotonic()
    states, _, reserves = play(
        ros, list(rows.values()), real / "av21.yaml", real / "putnam_centre.csv"
    )

    words = {i: ReserveStatus(reserves[row.stamp].status).word for i, (row, _) in rows.items()}
    for i, (sample, _) in rows.items():
        if i > 1 and i - 2 not in rows:  # the car jumps where rows are left out
            assert words[i] == "invalid_input"
        elif i < 285:  # at rest beside the track, and then turning on to it
            assert words[i] == "off_path"
        elif sample.speed < 5.0:
            assert words[i] == "speed_out_of_range"
        else:
            assert words[i] in ("certified", "infeasible")
    pairs = [(row, rows[i][0].stamp) for i, row in enumerate(table, first) if i in rows]
    pairs = [(row, s) for row, s in pairs if states[s].status == states[s].OK]
    errors = [
        [states[s].lateral_error, states[s].heading_error] - row.state[:2] for row, s in pairs
    ]
    worst, counts = np.abs(errors).max(axis=0), Counter(words.values())
    print(f"{len(rows)} rows in {time.monotonic() - started:.0f} s: {counts}; worst {worst}")
    assert (worst < [0.03, 0.01]).all() and counts["certified"] > 0.8 * len(rows)
