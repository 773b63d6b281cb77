"""The output folder, several logs at once, and what is refused."""

import tracemalloc

import numpy as np
import pytest

from reserve_cert_ros.offline.workers import BATCH
from support.bag_files import write_mcap
from support.recordings import column, replayed, run, summary_of

MODEL = "--model=lateral_vehicle"
HEADER = "lateral_error,heading_error,lateral_velocity,yaw_rate"


def table(path, *offsets):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([HEADER, *(f"{offset},0,0,0" for offset in offsets)]))
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_summary_agrees_with_the_table(tmp_path, capsys):
    rows = replayed(tmp_path / "out", table(tmp_path / "t.csv", 0, 0.9, 2, 0.7), MODEL)
    summary, lower = summary_of(tmp_path / "out"), column(rows, "reserve_lower")
    assert summary["statuses"] == {"certified": 3, "infeasible": 1}
    assert summary["reserve"]["min"] == np.nanmin(lower)
    assert summary["reserve"]["median"] == np.nanmedian(lower)
    no_plan, least = summary["worst_moments"]
    assert (no_plan["cycle"], no_plan["binding_limit"], least["cycle"]) == (
        2,
        "lateral_error <= 1",
        1,
    )
    assert capsys.readouterr().out.splitlines()[-1] == str(tmp_path / "out" / "report.html")


@pytest.mark.parametrize("name", ["cycles.csv", "summary.json", "report.html", "bag"])
def test_someone_elses_file_is_never_replaced(tmp_path, capsys, name):
    log = table(tmp_path / "t.csv", 0)
    (tmp_path / name).write_text("time,status,mine")
    before = contents(tmp_path)
    assert run("replay", log, MODEL, "--bag", "--out", tmp_path) == 2
    assert f"{name}: already exists" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_an_earlier_replay_is_replaced_but_not_by_a_failure_or_itself_and_never_its_bag(tmp_path):
    out, good = tmp_path / "out", table(tmp_path / "good.csv", 0, 0)
    replayed(out, table(tmp_path / "first.csv", 0), MODEL, "--bag")
    before = contents(out)
    assert run("replay", good, MODEL, "--bag", "--out", out) == 2
    assert run("replay", table(tmp_path / "bad.csv", 0, "x"), MODEL, "--out", out) == 2
    assert run("replay", out / "cycles.csv", MODEL, "--out", out) == 2
    assert contents(out) == before
    assert len(replayed(out, good, MODEL)) == 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_several_logs_are_ranked_and_a_bad_one_stops_no_other(tmp_path, capsys, jobs):
    offsets = {"a/run.csv": 0, "bad.csv": "x", "b/RUN.csv": 0.95, "off.csv": 2}
    logs = [table(tmp_path / name, 0, offset) for name, offset in offsets.items()]
    assert run("replay", *logs, MODEL, "--jobs", jobs, "--out", tmp_path / "out") == 2
    summary = summary_of(tmp_path / "out")
    assert [drive["folder"] for drive in summary["logs"]] == ["off", "RUN-2", "run"]
    assert summary_of(tmp_path / "out" / "RUN-2")["log"] == str(logs[2])
    assert [failure["log"] for failure in summary["failures"]] == [str(logs[1])]
    assert "bad.csv, line 3" in capsys.readouterr().err
    assert 'href="RUN-2/report.html"' in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (f"{HEADER}\n0,0,0,0", [], "give one with --model"),
        (HEADER, [MODEL], "no rows"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--tolerance=nan"], "tolerance: expected"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--horizon=0"], "horizon"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--jobs=0"], "--jobs"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--set=steering_lags=1"], "did you mean steering_lag?"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--set=budget=1"], "no budget"),
        (f"{HEADER}\n0,0,0,0", [MODEL, "--path=self"], "a state table"),
        ("time,x,y,yaw,speed\n0,0,0,0,9", [MODEL], "--path LINE.csv"),
        ("time,x,y,yaw,speed\n0,0,0,0,0", [MODEL, "--path=self"], "the car never moves forward"),
        ("time,x,y,phi,speed\n0,0,0,0,9", [MODEL, "--path=self"], "--column yaw=HEADER"),
        ("x,y\n0,0\n1,1", [MODEL], "a centre line goes after --path"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, capsys, text, words, cause):
    (tmp_path / "t.csv").write_text(text)
    assert run("replay", tmp_path / "t.csv", *words, "--out", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_bag_without_the_needed_topics_lists_those_it_has(tmp_path, capsys):
    assert run("replay", write_mcap(tmp_path / "n.mcap", [1]), "--out", tmp_path / "out") == 2
    assert "/n (std_msgs/msg/Int32, 1 messages)" in capsys.readouterr().err


def test_a_drive_with_no_certificate_says_why(tmp_path, capsys):
    (tmp_path / "t.csv").write_text(f"{HEADER},speed\n0,0,0,0,0\n")
    replayed(tmp_path / "out", tmp_path / "t.csv", MODEL)
    assert (
        "no cycle was certified; the most frequent status is speed_out" in capsys.readouterr().err
    )


def test_memory_grows_only_by_what_the_report_keeps(tmp_path):
    def peak(rows):
        log = table(tmp_path / "t.csv", *[0.1] * rows)
        tracemalloc.start()
        assert run("replay", log, MODEL, "--horizon=3", "--out", tmp_path / "out") == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    replayed(tmp_path / "out", table(tmp_path / "t.csv", 0), MODEL)
    growth = peak(7 * BATCH) - peak(4 * BATCH)  # by then, every stage holds a full batch
    assert growth / (3 * BATCH) < 200  # bytes a cycle; a kept row alone would be more


def test_a_disturbance_beyond_the_set_counts_even_with_no_envelope(tmp_path):
    gusts = [(0, 0), (1e3, 0), (1e4, 0), (4e4, 0), (8e4, 0), (0, 1e4), (0, 3e4), (0, 4e4)]
    lines = [f"0,0,0,0,15,0,{force},{moment}" for force, moment in gusts]
    header = "lateral_error,heading_error,lateral_velocity,yaw_rate,speed,curvature"
    (tmp_path / "t.csv").write_text("\n".join([f"{header},lateral_force,yaw_moment", *lines]))
    rows = replayed(tmp_path / "out", tmp_path / "t.csv", "--model=lateral_vehicle")
    assert [row["out_of_set"] for row in rows] == ["", "0", *"111111"]
    assert not rows[4]["depletion_upper"] and "modelled state is infeasible" in rows[4]["cause"]
    summary = summary_of(tmp_path / "out")
    assert (summary["depletion"]["out_of_set"], summary["depletion"]["cycles"]) == (6, 7)
    assert [m["cycle"] for m in summary["worst_moments"] if m["kind"] == "out_of_set"] == [4]


@pytest.mark.parametrize("slowing", [0.0, 0.15])
def test_a_bicycle_that_is_infeasible_while_the_car_brakes_is_named(tmp_path, slowing):
    rows = (f"0,0,0,0,{15 - slowing * i},0 0 0 0.05" for i in range(60))
    (tmp_path / "t.csv").write_text("\n".join([f"{HEADER},speed,curvature", *rows]))
    replayed(tmp_path / "out", tmp_path / "t.csv", MODEL)
    summary = summary_of(tmp_path / "out")
    assert summary["statuses"]["infeasible"]
    assert any("holds its speed" in warning for warning in summary["warnings"]) == bool(slowing)
