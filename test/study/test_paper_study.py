"""`reserve-cert study`, on a very small sample."""

import csv
import importlib.util

import numpy as np
import pytest

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.pairs import ReferenceSolver
from reserve_cert_ros.study.paper import integrator, vehicle
from support.oracle import Oracle

TABLES = ["double_integrator", "table_1", "horizons", "tradeoff", "solves", "closed_loop"]


@pytest.fixture
def tiny(monkeypatch):
    pytest.importorskip("matplotlib")
    from reserve_cert_ros.study.paper import run

    monkeypatch.setattr(run, "QUICK", run.StudySize(11, 6, 3, 1, 4, 1, 3))
    monkeypatch.setattr(run, "HORIZONS", (8, 12))
    monkeypatch.setattr(vehicle, "TABLE_HORIZON", 12)
    monkeypatch.setattr(vehicle, "_WARM_UP", 1)


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def shift_the_judge(monkeypatch, error):
    honest = ReferenceSolver.reserve

    def reserve(judge, state):
        exact = honest(judge, state)
        return None if exact is None else exact + error

    monkeypatch.setattr(ReferenceSolver, "reserve", reserve)


@pytest.mark.usefixtures("tiny")
def test_the_study_writes_everything_repeats_and_can_fail(tmp_path, capsys, monkeypatch):
    first, second = tmp_path / "new" / "first", tmp_path / "second"
    assert main(["study", "--quick", "--out", str(first)]) == 0
    assert capsys.readouterr().out == (first / "tables.md").read_text()
    for name in TABLES:
        assert read(first / f"{name}.csv") and "nan" not in (first / f"{name}.md").read_text()
    for name in ("study_double_integrator.png", "study_tradeoff.png"):
        assert (first / name).read_bytes().startswith(b"\x89PNG")
    table = read(first / "table_1.csv")
    assert [row["method"] for row in table[:6]] == ["R0", "P", "D", "PD-B", "PD", "Full"]
    assert len(table) == 10 and {row["violations"] for row in table} == {"0"}
    assert float(table[0]["width"]) > 0.02 >= max(float(row["width"]) for row in table[1:])

    shift_the_judge(monkeypatch, 1e-6)
    assert main(["study", "--quick", "--out", str(second)]) == 1
    assert "checks failed" in capsys.readouterr().err
    assert read(second / "table_1.csv")[5]["violations"] == "4"
    assert [row["width"] for row in read(second / "table_1.csv")] == [r["width"] for r in table]
    for name in ("double_integrator.csv", "closed_loop.csv"):
        assert read(first / name)[-1] == read(second / name)[-1]


def test_each_experiment_can_fail(monkeypatch):
    shift_the_judge(monkeypatch, -1.0)
    model = load_model("double_integrator")
    assert min(errors.validity for errors in integrator.check_pairs(model, 2, 0).errors) > 0.9
    assert vehicle.drive(model, 2, 3, 0).violations == 6


def test_the_judge_agrees_with_the_oracle():
    model, rng = load_model("double_integrator"), np.random.default_rng(0)
    judge, oracle = ReferenceSolver(model), Oracle(model)
    states = rng.uniform([-4, -2], [4, 2], (12, 2))
    exact = [oracle.reserve(state) for state in states]
    assert None in exact
    assert [judge.reserve(state) for state in states] == pytest.approx(exact, abs=1e-8)


def test_the_added_pairs_all_fail_a_basis_test():
    facts = vehicle.compare(load_model("double_integrator"), 12, 12, 0, 0).facts
    assert [f.natural for f in facts] == [True] * 12 + [False] * 12
    assert any(f.modelled_hit and f.realised_hit for f in facts[:12])
    assert not any(f.modelled_hit and f.realised_hit for f in facts[12:])


def test_missing_matplotlib_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(["study", "--out", str(tmp_path)]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err


@pytest.mark.usefixtures("tiny")
def test_a_file_as_the_folder_is_refused_and_kept(tmp_path, capsys):
    (tmp_path / "notes").write_text("kept")
    assert main(["study", "--out", str(tmp_path / "notes")]) == 2
    assert "not a folder" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "kept"
