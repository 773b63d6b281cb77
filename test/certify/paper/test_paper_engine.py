"""The `paper` engine in live use, against the oracle."""

import itertools

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier, Paper
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.paper.hierarchies import until
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.highs import Outcome, solve
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import full_lp
from support.oracle import Oracle
from support.plants import MODEL_OF_TABLE, REFERENCE, random_model, random_state, reference_rows

SLACK = 1e-7
OPTIONS = [
    Paper(),
    Paper(variant="P", closed_loop=True),
    Paper(variant="D"),
    Paper(variant="Full"),
    Paper(basis_test=False, switch_to_full=True),
]


def assert_valid(result, exact):
    result.verify()
    assert result.status in ("unknown", "infeasible" if exact is None else "certified")
    assert exact is None or result.lower - SLACK <= exact <= result.upper + SLACK


def assert_exact(result, exact):
    assert_valid(result, exact)
    assert result.stop == "exact" and result.status != "unknown"
    assert result.upper - result.lower <= SLACK


@pytest.mark.parametrize("tolerance", [0.0, 0.05])
@pytest.mark.parametrize("table", MODEL_OF_TABLE)
def test_reference_rows_match(table, tolerance):
    model = load_model(MODEL_OF_TABLE[table])
    certifier = Certifier(model, engine="paper", tolerance=tolerance)
    rows = list(reference_rows(REFERENCE / f"{table}.csv", model))
    for state, road, reserve in rows[:: 3 if tolerance else 1]:
        result = certifier.certify(state, **road)
        (assert_valid if tolerance else assert_exact)(result, reserve)
        assert result.status != "unknown"
        assert result.upper - result.lower <= max(tolerance * result.lower, 1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_random_plants_are_valid_after_any_solve_and_end_exact(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    certifier = Certifier(model, engine=OPTIONS[seed % len(OPTIONS)], tolerance=0)
    oracle, plant, anchor = Oracle(model), model.plant(), None
    for _ in range(4):
        state, w = random_state(model, rng), rng.normal(size=plant.E.shape[1])
        if anchor and anchor.input is not None:  # the plan was followed, but not quite
            w *= 2 * anchor.lower
            state = plant.A @ anchor.state + plant.B @ anchor.input + plant.E @ w + 0.05 * state
        exact = oracle.reserve(state)
        for limit in (0, 1, 2, 4, 7, None):
            certifier.reset(anchor)
            certifier.step_limit = limit
            result = certifier.certify(state, w)
            assert_valid(result, exact)
            assert result.stop == "exact" or (result.stop, result.steps) == ("step_limit", limit)
        assert_exact(result, exact)
        if result.depletion:
            depletion = oracle.reserve(result.depletion.modelled_state) - exact
            assert result.depletion[:2] == pytest.approx((depletion,) * 2, abs=SLACK)
        anchor = result


def test_it_goes_on_from_any_certificate():
    model, bend = load_model("lateral_vehicle", horizon=12), [0.0, 0.004, 0.008]
    state, w, exact = [0.7, 0.05, 0.3, 0.1], [20.0, -3.0], Oracle(model).reserve
    earlier = [
        Certifier(model, engine="paper").certify([0.99, 0.12, 1.5, 0.4]),
        Certifier(model, engine="paper", step_limit=0).certify([0.5, 0.1, 0.8, 0.2]),
        Certifier(model, engine="paper").certify(state, speed=20.0),
        Certifier(model, tolerance=0.5).certify(state),
    ]
    assert [c.status for c in earlier] == ["infeasible", "unknown", "certified", "certified"]
    certifier = Certifier(model, engine=Paper(gain=0.8 * model.plant().K), tolerance=0)
    for previous, elapsed in zip(earlier, (1, 0, 100, 2), strict=True):
        certifier.reset(previous)
        result = certifier.certify(state, w, curvature=bend, elapsed_steps=elapsed)
        assert_exact(result, exact(state, bend))
        assert (result.depletion is None) == (previous.status != "certified")
    inside = certifier.certify(state, [0.01, 0.0])
    assert inside.depletion.in_set and not any("modelled" in s.action for s in inside.trace)
    fast = Certifier(model, tolerance=0)
    fast.reset(inside)
    assert_exact(fast.certify(state, w), exact(state))


def test_the_gain_moves_only_the_realised_anchor():
    model = load_model("lateral_vehicle", horizon=12)
    start = Certifier(model, engine="paper", tolerance=0).certify([0.5, 0.0, 0.0, 0.0])
    plant, w = model.plant(), np.array([1.1, -1.1]) * start.lower
    zero = []
    for gain in (None, plant.K, 0.5 * plant.K):
        certifier = Certifier(model, engine=Paper(variant="R0", gain=gain))
        certifier.reset(start)
        state = plant.A @ start.state + plant.B @ start.input + plant.E @ w
        zero.append(certifier.certify(state, w).trace[-1])
    assert [z.modelled_lower for z in zero] == pytest.approx([zero[0].modelled_lower] * 3)
    assert zero[0].modelled_lower >= start.lower - SLACK  # Assumption 1
    assert zero[0].lower == pytest.approx(zero[1].lower)
    assert abs(zero[2].lower - zero[0].lower) > 1e-4


@pytest.mark.parametrize(("excess", "status"), [(0.0, "certified"), (1e-9, "infeasible")])
def test_a_state_on_a_limit_is_judged_more_finely_than_by_highs(excess, status):
    model = load_model("lateral_vehicle", horizon=12)
    for engine in OPTIONS:
        assert Certifier(model, engine=engine).certify([1 + excess, -0.05, 0, 0]).status == status


@pytest.mark.parametrize("budget", [0.0, 1e-3, 3e-3])
def test_any_budget_gives_valid_bounds_and_a_later_cycle_recovers(budget):
    model, rng = load_model("double_integrator"), np.random.default_rng(2)
    certifier, oracle = Certifier(model, engine="paper", tolerance=0, budget=budget), Oracle(model)
    results = [certifier.certify(random_state(model, rng), [1.0]) for _ in range(10)]
    for result in results:
        assert_valid(result, oracle.reserve(result.state))
    assert budget > 0 or {result.steps for result in results} == {0}
    assert budget > 0 or "budget" in {result.stop for result in results}
    certifier.budget = None
    assert_exact(certifier.certify([1.0, 0.2]), oracle.reserve([1.0, 0.2]))


def test_a_time_limit_counts_from_now_and_is_lifted_afterwards():
    rows = build_problem(load_model("lateral_vehicle")).rows
    solver = full_lp(rows, rows.rhs(np.array([0.5, 0.1, 0.8, 0.2])))
    with until(solver, now() - 1):
        assert solve(solver) == Outcome.kTimeLimit
    assert solve(solver) == Outcome.kOptimal
    deadline = now() + 1000
    with until(solver, deadline):
        left = deadline - now()
        assert solver.getOptionValue("time_limit")[1] >= solver.getRunTime() + left > left


def test_only_recent_speeds_keep_their_reduced_lps():
    model, state = load_model("lateral_vehicle", horizon=8), [0.7, 0.03, 0.3, 0.1]
    certifier = Certifier(model, engine=Paper(basis_test=False), tolerance=0)
    for speed, scale in itertools.product((10, 11, 12, 13, 14, 10), (1.0, 0.95)):
        result = certifier.certify(scale * np.array(state), speed=speed)
    assert_exact(result, Oracle(model, 10).reserve(result.state))
    loaded = [e for e in certifier._engines if e and e._solvers.primal.instances]
    assert [engine.compiled.problem.speed for engine in loaded] == [10, 13, 14]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variant": "pd"}, "unknown variant 'pd'"),
        ({"gain": [1.0, 2.0, 3.0]}, r"shape \(1, 2\)"),
        ({"gain": [2.7, 2.6]}, "does not stabilise"),
        ({"gain": [np.nan, 1.0]}, "gain must be finite"),
        ({"gain": "lqr"}, "gain must be an array of numbers"),
        ({"training": [[1.0, 2.0]]}, r"shape \(pairs, 2, 2\)"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Certifier(load_model("double_integrator"), engine=Paper(**options))


def test_training_with_nothing_to_learn_is_harmless():
    model = load_model("double_integrator")
    engine = Paper(variant="D", training=[[[9.0, 9.0], [0.0, 0.0]], [[0.0, 0.0], [0.0, 0.0]]])
    certifier = Certifier(model, engine=engine, tolerance=0)
    certifier.certify([1.0, 0.2])
    assert_exact(certifier.certify([0.5, 0.6]), Oracle(model).reserve([0.5, 0.6]))
