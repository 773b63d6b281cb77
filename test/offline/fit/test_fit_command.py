"""`reserve-cert fit`, from each kind of log to a model file that replay uses."""

import re
import xml.etree.ElementTree as ET
from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.logs import LogOptions, open_drive
from support.drives import PUTNAM_COLUMNS, stamp_at
from support.fit_drives import SHEET, simulated_log
from support.recordings import pack, run
from support.stacks import odometry_fields

LOG = simulated_log(105, seconds=60)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sheet.yaml").write_text(yaml.safe_dump(SHEET))
    LOG.write(tmp_path / "log.csv")
    return tmp_path


def fit(*words, model="sheet.yaml", out="fitted.yaml"):
    assert run("fit", *words, "--model", model, "--out", out) == 0
    return load_model(out)


def assert_true(model):
    vehicle = model.vehicle
    found = asdict(vehicle.bicycle) | asdict(vehicle.steering) | asdict(vehicle.calibration)
    margins = {"steering_gain": 0.03, "steering_offset": 2e-3, "yaw_offset": 1e-3, "offset_x": 0.08}
    for name, margin in (margins | {"delay": 0.03, "lag": 0.03}).items():
        assert found[name] == pytest.approx(LOG.truth[name], abs=margin), name
    for name in ("front_cornering_stiffness", "rear_cornering_stiffness"):
        assert found[name] == pytest.approx(LOG.truth[name], rel=0.2)


@pytest.mark.parametrize("twist", [False, True])
def test_a_large_yaw_offset_is_found_whether_the_twist_is_turned_too_or_not(folder, capsys, twist):
    log = LOG.signals
    velocity = (log.speed + 1j * log.lateral_velocity) * np.exp(-0.15j * twist)
    turned = replace(log, speed=velocity.real, lateral_velocity=velocity.imag)
    LOG._replace(signals=turned, pose=LOG.pose + np.array([[0], [0], [0.15]])).write("log.csv")
    found = fit("log.csv").vehicle.calibration.yaw_offset
    assert found == pytest.approx(LOG.truth["yaw_offset"] + 0.15, abs=0.005 if twist else 0.02)
    assert "the poses show a yaw_offset" in capsys.readouterr().err


def test_a_slow_clock_and_codes_for_no_reading_do_not_change_the_fit(folder, capsys):
    angle = np.where(np.arange(len(LOG.signals.time)) % 250 < 3, -0.91, LOG.signals.angle)
    LOG._replace(signals=replace(LOG.signals, time=LOG.signals.time / 0.45, angle=angle)).write(
        "log.csv"
    )
    assert_true(fit("log.csv"))
    warnings = capsys.readouterr().err
    assert "simulator" in warnings and "in 15 of 1,200 cycles, the steering is -0.91" in warnings


def median_force(log, model):
    """Of the bridge's own estimates, as in a replay."""
    with open_drive(log, LogOptions(model=str(model), pathless=True)) as drive:
        return np.median([abs(each.value[0]) for row in drive.rows for each in row.estimates])


def test_a_table_gives_a_readable_model_that_the_bridge_agrees_with(folder, capsys):
    model = fit("log.csv")
    out, err = capsys.readouterr()
    assert_true(model)
    assert not err and "vehicle.friction" in model.vehicle.assumed
    text = (folder / "fitted.yaml").read_text()
    assert re.search(r"\n  yaw_offset: \S+  # rad; fitted, \S+ to \S+; was 0\n", text)
    assert len(ET.parse(folder / "fitted.svg").findall("{*}path[@fill='none']")) == 18
    before, after = (median_force(folder / "log.csv", m) for m in ("sheet.yaml", "fitted.yaml"))
    printed = re.search(r"side force, median +(\S+) +(\S+)", out).groups()
    assert list(map(float, printed)) == pytest.approx([before, after], rel=0.15)
    assert after < before / 2 and "--set reserve_floor=" in out
    bank = 0.05 * 9.81 * model.bicycle.mass / model.bicycle.disturbance_force
    assert "is no test of it" in out and f"reserve_floor={bank:.2g}" in out
    assert_true(again := fit("log.csv", model="fitted.yaml", out="again.yaml"))
    assert again.name == model.name and model.name.endswith(" (fitted)")


def test_a_stacks_bag_needs_no_path(folder):
    log, messages = LOG.signals, []
    motion = np.vstack([LOG.pose, log.speed, log.lateral_velocity, log.yaw_rate]).T.tolist()
    for time, values, angle, command in zip(log.time, motion, log.angle, log.command, strict=True):
        stamp = stamp_at(time)
        odometry = odometry_fields(OdometrySample(stamp, *values))
        messages += [
            ["/wheels", "std_msgs/msg/Float64", stamp, {"data": angle}],
            ["/wish", "std_msgs/msg/Float64", stamp, {"data": command}],
            ["/odom", "nav_msgs/msg/Odometry", stamp, odometry],
        ]
    topics = ("steering_topic=/wheels", "command_topic=/wish", "command_field=data")
    settings = (f"--set={each}" for each in (*topics, "command_type=std_msgs/msg/Float64"))
    assert_true(fit(pack(folder / "bag", messages), *settings))


def recorded(folder, *left_out):
    """A bag of our own, made through another calibration than the sheet's."""
    calibration = {"steering_gain": 1.1, "yaw_offset": 0.01, "offset_x": 0.3}
    old = {"vehicle": SHEET["vehicle"] | {"speed_range": [8, 24]}, "calibration": calibration}
    (folder / "old.yaml").write_text(yaml.safe_dump(old | {"horizon": 10}))
    log = LOG.write(folder / "log.csv", left_out)
    assert run("replay", log, "--model=old.yaml", "--path=self", "--bag", "--out=out") == 0
    return folder / "out" / "bag"


def test_a_bag_of_ours_is_fitted_without_the_calibration_that_made_it(folder, capsys):
    assert_true(fit(recorded(folder)))
    assert "holds states, and not what the sensors said" in capsys.readouterr().err


def test_what_a_bag_of_ours_only_estimated_is_not_fitted(folder):
    assumed = fit(recorded(folder, "lateral_velocity", "steering_command")).vehicle.assumed
    assert {"vehicle.rear_cornering_stiffness", "steering.delay"} <= set(assumed)


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("sheet.yaml", "is an input of this fit"),
        ("link.yaml", "is an input of this fit"),
        ("log.csv", "--out names the fitted model file"),
        ("mine.yaml", "already exists"),
        ("drawing.yaml", "drawing.svg: already exists"),
    ],
)
def test_no_file_of_the_users_is_overwritten(folder, capsys, out, cause):
    (folder / "link.yaml").symlink_to("sheet.yaml")
    (folder / "mine.yaml").write_text(yaml.safe_dump(SHEET))
    (folder / "drawing.svg").write_text("<svg/>")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run("fit", "log.csv", "--model=sheet.yaml", "--out", out) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_earlier_fit_is_replaced_unless_it_was_edited(folder):
    fit("log.csv")
    model = fit(LOG.write(folder / "log.csv", ["steering_command"]))
    assert "steering.delay" in model.vehicle.assumed  # the angle is never taken for a command
    out = folder / "fitted.yaml"
    out.write_text(out.read_text().replace("# friction: 0.9", "friction: 0.5"))
    assert run("fit", "log.csv", "--model=sheet.yaml", "--out", out) == 2


def test_a_bicycle_or_a_log_with_no_steering_is_refused(folder, capsys):
    assert run("fit", "log.csv", "--model=lateral_vehicle", "--out=fitted.yaml") == 2
    assert "needs a 'vehicle' model" in capsys.readouterr().err
    LOG.write(folder / "log.csv", ("steering_angle", "steering_command"))
    assert run("fit", "log.csv", "--model=sheet.yaml", "--out=fitted.yaml") == 2
    err = capsys.readouterr().err
    assert "--column steering_angle=" in err and "no sample has a usable steering" in err
    assert run("fit", "log.csv", "./log.csv", "--model=sheet.yaml", "--out=fitted.yaml") == 2
    assert "named twice" in capsys.readouterr().err
    assert not (folder / "fitted.yaml").exists()


def test_a_fit_on_one_real_lap_halves_the_false_force_on_the_other(folder, shared_data):
    real = shared_data / "real"
    sheet, other = real / "genesis_vehicle.yaml", real / "genesis_fast.csv"
    fit(real / "genesis_slow.csv", model=sheet)
    assert median_force(other, "fitted.yaml") < median_force(other, sheet) / 2


def test_the_race_car_keeps_its_inertia_and_is_said_to_answer_late(folder, shared_data, capsys):
    real, columns = shared_data / "real", (f"--column={n}={h}" for n, h in PUTNAM_COLUMNS.items())
    model = fit(real / "putnam_log.csv", *columns, model=real / "av21_vehicle.yaml")
    out, err = capsys.readouterr()
    assert model.bicycle.yaw_inertia == 1000 and not model.warnings
    assert "Kept yaw_inertia" in out and "trails the logged steering angle" in err
    assert "the model misses part" in out and "Choose the floor" not in out
