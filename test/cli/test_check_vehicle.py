"""What `check` says of a car."""

import re

import pytest
import yaml

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.handling import handling_figures


def checked(tmp_path, capsys, content):
    (tmp_path / "car.yaml").write_text(yaml.safe_dump(content))
    assert main(["check", str(tmp_path / "car.yaml")]) == 0
    return capsys.readouterr()


def test_a_vehicle_is_shown_with_what_was_assumed_and_its_cap_in_newtons(tmp_path, capsys):
    car = {"mass": 2000, "wheelbase": 3, "width": 1.8, "speed_range": [19, 21]}
    out, err = checked(tmp_path, capsys, {"name": "a\x1b[31mb", "vehicle": car})
    assert not err and "\x1b" not in out
    assert re.search(r"vehicle.mass +2000 kg\n", out)
    assert re.search(r"steering.lag +0.1 s +assumed\n", out)
    assert "A reserve of 1 is a side force of 589 N" in out
    _, _, cap, newtons, *_ = out.splitlines()[-1].split()
    assert float(newtons) == pytest.approx(589 * float(cap), rel=0.01)


def test_a_doubted_model_is_valid_with_a_warning(tmp_path, capsys):
    content = load_model("lateral_vehicle").document
    content["bicycle"] |= {"mass": 1.575, "speed_range": [15, 15]}
    out, err = checked(tmp_path, capsys, content)
    assert "is valid" in out and "warning" in err and "may be in tonnes, for 1575 kg" in err


def test_the_figures_are_those_of_the_textbook():
    # K = m / L (b / Cf - a / Cr) = 0.0028125 rad per m/s2, and the speed is sqrt(L / K).
    figures = dict(handling_figures(load_model("sedan")))
    assert figures["weight"] == "900 kg front (57%), 675 kg rear"
    assert "1.58 degrees per g; characteristic speed 31.6 m/s" in figures["understeer gradient"]
    assert figures["turning circle"].startswith("13.3 m")
    content = load_model("sedan").document
    content["vehicle"]["front_axle_distance"] = 1.6
    balance = dict(handling_figures(load_model(content)))["understeer gradient"]
    assert "oversteers, with a critical speed of 31.6 m/s" in balance


def test_a_replay_repeats_the_doubt(tmp_path, capsys):
    content = load_model("lateral_vehicle").document
    content["bicycle"] |= {"mass": 1.575, "speed_range": [15, 15]}
    model, log = tmp_path / "car.yaml", tmp_path / "states.csv"
    model.write_text(yaml.safe_dump(content))
    log.write_text("lateral_error,heading_error,lateral_velocity,yaw_rate\n0,0,0,0\n")
    assert main(["replay", str(log), f"--model={model}", f"--out={tmp_path / 'out'}"]) == 0
    assert "may be in tonnes" in capsys.readouterr().err
