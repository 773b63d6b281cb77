"""Models and states on which a search overruns, stalls or misreports, against the oracle."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier, engine, fallback
from reserve_cert_ros.certify.testing import overrun_arrays
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.campaign import drive
from support.oracle import Oracle
from support.plants import content_of

CASES = Path(__file__).parents[1] / "data" / "engine"
FAR_OUT = [2.05, 2.42, 1.01, -0.12, 0.13, -0.45, 1.04, -1.37, 1.02, -2.1, -0.78, -1.15]
WIDE = np.repeat([2.5, 0.5, 1.5, 2.5], 3)


def test_a_guard_whose_working_set_fills_up_stays_in_its_arrays():
    model = load_model(CASES / "servo_in_a_bend.yaml")
    oracle = Oracle(model)
    for *state, command, floor in np.loadtxt(
        CASES / "guard_overrun.csv", delimiter=",", skiprows=1
    ):
        certifier = Certifier(model)
        result, interval = certifier.certify(state), certifier.guard(command, floor)
        assert not overrun_arrays(result)
        assert interval[:2] == pytest.approx(oracle.first_input_range(state, floor), abs=1e-5)


def test_a_write_beside_a_scratch_array_is_noticed():
    result = Certifier(load_model("double_integrator")).certify([0, 0])
    plan = result._compiled.scratch[0].plan
    np.lib.stride_tricks.as_strided(plan, (len(plan) + 1,))[-1] = 0.0
    assert overrun_arrays(result) == ["plan"]


def test_limits_that_are_all_but_parallel_each_count():
    assert (
        Certifier(load_model(CASES / "parallel_limits.yaml")).certify([2, 0]).status == "infeasible"
    )
    tilts = itertools.product([-1.5e-14, -0.8e-14, 0.0, 0.8e-14], repeat=2)
    for (first, second), order in zip(tilts, itertools.cycle(itertools.permutations(range(3)))):
        F = np.array([[-1, -0.4], [1, 0.4 * (1 + first)], [1, 0.4 * (1 + second)]])[list(order)]
        limits = {"state": {"F": F, "g": np.array([3, 1, 3])[list(order)]}}
        model = load_model(content_of("double_integrator", constraints=limits))
        assert Certifier(model).certify([2, 0]).status == "infeasible"


@pytest.mark.parametrize("tolerance", [0.0, 0.02])
def test_the_search_alone_finishes_on_a_quadrotor_far_from_hover(tolerance, monkeypatch):
    monkeypatch.delattr(engine, "finish_with_highs")
    certifier = Certifier(load_model("quadrotor"), tolerance=tolerance)
    result = certifier.certify(FAR_OUT)
    assert result.lower - 1e-5 <= 3.15791 <= result.upper + 1e-5
    for state in np.random.default_rng(0).uniform(-WIDE, WIDE, (8, 12)):
        result = certifier.certify(state)
        result.verify()
        assert result.status == "certified"
        assert result.upper - result.lower <= max(tolerance * result.lower, 1e-9)


def test_highs_alone_finishes_exactly_on_the_quadrotor():
    certifier = Certifier(load_model("quadrotor", horizon=20), tolerance=0, step_limit=0)
    for state in np.random.default_rng(1).uniform(-WIDE, WIDE, (4, 12)):
        result = certifier.certify(state)
        fallback.finish_with_highs(result._compiled, result._record, np.inf, np.inf)
        result.verify()
        assert result.stop == "exact" and result.upper - result.lower <= 1e-9


@pytest.mark.parametrize("huge", ["1000000.0", "1.0e+12"])
def test_a_huge_number_for_no_limit_spoils_neither_the_search_nor_verify(huge, tmp_path):
    (tmp_path / "m.yaml").write_text(
        (CASES / "huge_limits.yaml").read_text().replace("1000000.0", huge)
    )
    certifier, box = Certifier(load_model(tmp_path / "m.yaml"), tolerance=0), [0.9, 2, 0.28, 2]
    for state in np.random.default_rng(0).uniform(-1, 1, (150, 4)) * box:
        result = certifier.certify(state)
        result.verify()
        assert result.stop == "exact"


@pytest.mark.parametrize("name", ["fast", "paper"])
def test_beyond_a_limit_that_limit_is_named(name):
    certifier = Certifier(load_model("lateral_vehicle"), engine=name)
    named = [certifier.certify([0.85 + 0.03 * i, 0.04, 0, 0]).binding for i in range(16)]
    assert named[5].limit == "lateral_error <= 1"
    assert set(named[6:]) == {("lateral_error <= 1", 0)}
    assert certifier.certify([-1.5, 0, 0, 0.41], curvature=[0.1]).binding == (
        "lateral_error >= -1",
        0,
    )


@pytest.mark.parametrize(
    ("seed", "cycles"),
    [
        (1010, 71),  # an unstable zero allows plans of 1e8, so the multiplier must balance to 1e-13
        (1041, 130),  # a degenerate optimum, whose smallest weights HiGHS drops
        (1043, 1),  # HiGHS's dual simplex gives up on an LP of the terminal set
        (522, 1),  # and here its primal simplex too
    ],
)
def test_a_hard_plant_of_the_campaign_ends_with_the_width_asked_for(seed, cycles):
    findings = drive(seed, cycles)
    assert (findings.counts["cycles"], findings.faults) == (cycles, [])
