"""The `reserve` and `check` commands."""

import csv

import pytest

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.model import load_model
from support.plants import MODEL_OF_TABLE, REFERENCE, reference_rows


@pytest.mark.parametrize("table", MODEL_OF_TABLE)
def test_reserve_prints_a_row_per_state(table, capsys):
    path, model = REFERENCE / f"{table}.csv", MODEL_OF_TABLE[table]
    assert main(["reserve", model, "--states", str(path)]) == 0
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    for row, (_, _, reserve) in zip(rows, reference_rows(path, load_model(model)), strict=True):
        if reserve is None:
            assert row == {"status": "infeasible", "lower": "", "upper": ""}
        else:
            bounds = [float(row["lower"]), float(row["upper"])]
            assert bounds == pytest.approx([reserve, reserve], abs=1e-8)


def test_reserve_takes_one_state(capsys):
    assert main(["reserve", "double_integrator", "--state=-1.7849,1.6587"]) == 0
    assert capsys.readouterr().out.startswith("status,lower,upper\ncertified,0.24423753")


def test_a_row_at_standstill_has_its_own_status(tmp_path, capsys):
    header = "lateral_error,heading_error,lateral_velocity,yaw_rate,speed"
    (tmp_path / "f.csv").write_text(f"{header}\n0,0,0,0,0\n0,0,0,0,15\n")
    assert main(["reserve", "lateral_vehicle", "--states", str(tmp_path / "f.csv")]) == 0
    statuses = [line.split(",")[0] for line in capsys.readouterr().out.splitlines()]
    assert statuses == ["status", "speed_out_of_range", "certified"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["reserve", "double_integrator", "--state=1"], "needs 2 values"),
        (["reserve", "double_integrator", "--state=1;2"], "numbers between commas"),
        (["reserve", "double_integrator", "--state=1,0", "--tolerance=-1"], "tolerance"),
        (
            ["reserve", "double_integrator", "--states", "nan.csv"],
            "nan.csv, line 3: velocity is nan",
        ),
        (["reserve", "double_integrator", "--states", "absent.csv"], "absent.csv"),
        (["check", "absent.yaml"], "absent.yaml: no such file"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nan.csv").write_text("position,velocity\n0,0\n0,nan\n")
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1


def test_check_gives_the_gain_the_size_and_the_cap(capsys):
    assert main(["check", "lateral_vehicle"]) == 0
    out = capsys.readouterr().out
    for expected in (
        "-0.5825, -2.7888",
        "492 rows, 41 variables",
        "12.872, set by yaw_rate",
        "75 speeds",
    ):
        assert expected in out
