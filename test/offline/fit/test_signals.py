"""Which of a log's steering commands reach a fit."""

import numpy as np
import pytest

from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.fit.signals import read_log
from reserve_cert_ros.offline.logs import LogOptions
from support.recordings import on, pack, replayed, unpack

HEADER = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,speed,steering_angle"
ANGLES, COMMANDS = [0.001, 0.002, 0.003], [0.001, 0.003, 0.004]


def table(folder, commands):
    lines = [f"{1 + i / 20},0,0,0,0,20,{angle}" for i, angle in enumerate(ANGLES)]
    if commands:
        lines = [f"{line},{command}" for line, command in zip(lines, commands, strict=True)]
    header = f"{HEADER},steering_command" if commands else HEADER
    (folder / "t.csv").write_text("\n".join([header, *lines, ""]))
    return folder / "t.csv"


def commands_of(log):
    return read_log(log, load_model("sedan"), LogOptions(model="sedan"), []).signals.command


@pytest.mark.parametrize("commands", [None, ANGLES])
def test_the_measured_angle_is_never_a_command(tmp_path, commands):
    assert np.isnan(commands_of(table(tmp_path, commands))).all()


def test_a_command_does_not_count_while_a_person_steers(tmp_path):
    replayed(tmp_path / "out", table(tmp_path, COMMANDS), "--model=sedan", "--bag")
    messages = unpack(tmp_path / "out" / "bag")
    on(messages, "extended_state")[1]["manual"] = True
    found = commands_of(pack(tmp_path / "bag", messages))
    assert found == pytest.approx([COMMANDS[0], np.nan, COMMANDS[2]], nan_ok=True)


def test_an_angle_beyond_the_lock_is_left_out_of_a_state_table(tmp_path):
    log, warnings = table(tmp_path, None), []
    log.write_text(log.read_text().replace("0.002", "-0.91"))
    angle = read_log(log, load_model("sedan"), LogOptions(model="sedan"), warnings).signals.angle
    assert angle == pytest.approx([0.001, np.nan, 0.003], nan_ok=True)
    assert any("in 1 of 3 cycles, the steering is -0.91" in warning for warning in warnings)
