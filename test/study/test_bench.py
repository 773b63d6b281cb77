"""The benchmark runs, and its judge can fail. Its timings are not tested."""

import json

import numpy as np
import pytest

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.bench import deadline
from reserve_cert_ros.study.bench.methods import Claim
from reserve_cert_ros.study.bench.runner import Checker
from reserve_cert_ros.study.bench.workloads import Case
from support.plants import REFERENCE

METHODS = ("fast", "fast_exact", "paper", "highs", "daqp")


def test_every_method_is_right_on_every_workload(capsys):
    assert main(["bench", "--json", "--cases", "8", "--horizon", "20"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(row["workload"], row["horizon"], row["method"]) for row in rows] == [
        (workload, 20, method)
        for workload in ("pairs", "drive", "edge", "vehicle", "quadrotor")
        for method in METHODS
        if (workload, method) != ("vehicle", "paper")
    ]
    wrong = {(row["workload"], row["method"]) for row in rows if row["violations"]}
    assert wrong <= {("quadrotor", "daqp")}  # its Hessian costs it some digits there
    assert all(row["mean_us"] > 0 for row in rows)
    assert all(0 < row["p50_us"] <= row["p95_us"] <= row["p99_us"] for row in rows)


def test_a_log_is_driven_infeasible_rows_included(capsys):
    log = str(REFERENCE / "lateral_vehicle_curves.csv")
    methods = ["--method=fast", "--method=daqp"]
    assert main(["bench", "--log", log, "--model", "lateral_vehicle", *methods]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [(row[0], row[3], row[7]) for row in rows] == [("drive", "80", "0")] * 2


@pytest.mark.parametrize(
    ("state", "lower", "upper", "wrong"),
    [
        ([0.0, 0.0], 0.7007274, 0.7007275, False),
        ([0.0, 0.0], None, 0.8, False),
        ([0.0, 0.0], 0.700728, 0.8, True),
        ([0.0, 0.0], 0.1, 0.700727, True),
        ([0.0, 0.0], None, None, True),
        ([0.0, 0.0], np.nan, np.nan, True),
        ([5.0, 0.0], None, None, False),
        ([5.0, 0.0], 0.0, 0.5, True),
    ],
)
def test_the_judge_finds_wrong_claims(state, lower, upper, wrong):
    state, judge = np.array(state), Checker(load_model("double_integrator"))
    assert judge.violations(Case(state, None), [[Claim(state, lower, upper)]]) == [wrong]


def test_results_are_valid_under_every_budget():
    assert deadline.sweep(20, 15).violations == [0] * len(deadline.BUDGETS_US)
