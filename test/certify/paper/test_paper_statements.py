"""Each statement of the paper, against the oracle.

The hierarchies are run on their own here: the checks of a cycle would mask a level that is wrong.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier, Paper
from reserve_cert_ros.certify.paper.engine import anchors_of
from reserve_cert_ros.certify.paper.hierarchies import (
    DualHierarchy,
    PrimalHierarchy,
    learn_directions,
    prediction_map,
    schedule,
)
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from support.oracle import Oracle, vertices
from support.plants import MODEL_OF_TABLE, random_state

SLACK = 1e-7
MODELS = ["double_integrator", "lateral_vehicle", "unstable_two_input"]


class Case(NamedTuple):
    optimum: object
    w: np.ndarray
    states: tuple  # modelled, realised
    exact: tuple


@cache
def setting(name):
    """A model, its LP, and eight pairs that lie in the domain."""
    model = load_model(MODEL_OF_TABLE[name], horizon=12)
    rng, oracle, plant = np.random.default_rng(0), Oracle(model), model.plant()
    planner, cases = Certifier(model, engine=Paper(variant="Full"), tolerance=0), []
    while len(cases) < 8:
        optimum = planner.certify(random_state(model, rng))
        if optimum.lower > 1e-3:
            w = rng.uniform(1.1, 2) * optimum.lower * rng.choice(vertices(model.disturbance))
            nominal = plant.A @ optimum.state + plant.B @ optimum.input
            w0 = model.disturbance.project(w, optimum.lower)
            states = nominal + plant.E @ w0, nominal + plant.E @ w
            exact = tuple(oracle.reserve(state) for state in states)
            if None not in exact:
                cases.append(Case(optimum, w, states, exact))
    return model, build_problem(model), cases


def successors(cases):
    for case in cases:
        for state, exact in zip(case.states, case.exact, strict=True):
            yield case.optimum, state, exact


def inputs_of(problem, state, plan):
    horizon = problem.model.horizon
    return problem.stages(np.zeros(horizon)).rollout(state, plan)[1][:horizon]


def run(model, case, engine, tolerance=0.0):
    certifier = Certifier(model, engine=engine, tolerance=tolerance)
    certifier.reset(case.optimum)
    return certifier.certify(case.states[1], case.w)


def test_the_levels_are_those_of_the_footnote():
    assert schedule(1, 40) == (0, 1, 2, 4, 8, 16, 32, 40)
    assert schedule(4, 64) == (0, 4, 8, 16, 32, 64)
    assert (schedule(1, 1), schedule(4, 3)) == ((0, 1), (0, 3))


@pytest.mark.parametrize("name", MODELS)
def test_equation_13_changes_the_inputs_by_its_own_gain(name):
    _, problem, cases = setting(name)
    plant, state = problem.plant, cases[0].states[0]
    K_r, d, plan = 0.9 * plant.K, 0.1 * state[::-1], anchors_of(cases[0].optimum)[0]
    moved = inputs_of(problem, state + d, plan + prediction_map(problem, K_r) @ d)
    printed = [K_r @ np.linalg.matrix_power(plant.A + plant.B @ K_r, i) @ d for i in range(12)]
    assert moved - inputs_of(problem, state, plan) == pytest.approx(np.array(printed), abs=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_equation_14_frees_the_first_inputs_and_holds_the_rest(name):
    model, problem, _ = setting(name)
    primal, origin = PrimalHierarchy(problem), np.zeros(len(model.state_names))
    for level, size in list(enumerate(primal.sizes))[1:]:
        changes = np.array([inputs_of(problem, origin, c).ravel() for c in primal.space(level).T])
        assert np.linalg.matrix_rank(changes[:, :size]) == size
        assert np.abs(changes[:, size:]).max(initial=0) < 1e-10


def test_the_closed_loop_prefix_follows_a_change_by_feedback():
    _, problem, _ = setting("lateral_vehicle")
    plan = PrimalHierarchy(problem, closed_loop=True).space(2) @ [1.0, -2.0]
    states, inputs = problem.stages(np.zeros(12)).rollout(np.zeros(4), plan)
    by_feedback = np.isclose(inputs[:12], states[:12] @ problem.plant.K.T).ravel()
    assert by_feedback.tolist() == [False] * 2 + [True] * 10


@pytest.mark.parametrize("closed_loop", [False, True])
def test_proposition_1(closed_loop):
    betas, infeasible_levels = [], 0
    for name in MODELS:
        _, problem, cases = setting(name)
        rows, primal = problem.rows, PrimalHierarchy(problem, closed_loop=closed_loop)
        for optimum, state, exact in successors(cases):
            r, rho = rows.rhs(state), optimum.lower
            # A poor anchor too, so that some levels are infeasible.
            for anchor in (anchors_of(optimum)[0], np.ones(problem.plan_size)):
                repairs = [primal.solve(m, r, anchor, rho) for m in range(len(primal.sizes))]
                lower = np.array([rho - repair.beta if repair else 0.0 for repair in repairs])
                assert lower.min() >= -SLACK and lower.max() <= exact + SLACK  # (18a)
                assert np.diff(lower).min() >= -SLACK  # (18b)
                assert lower[-1] == pytest.approx(exact, abs=SLACK)  # (18c)
                for beta, plan in filter(None, repairs):
                    assert (rows.G @ plan + rows.q * (rho - beta) - r).max() <= SLACK
                    betas.append(beta)
                infeasible_levels += repairs.count(None)
    assert infeasible_levels and min(betas) < -1e-3 and max(betas) > 1e-3


def dual_bounds(rows, dual, optimum, state):
    r, anchor = rows.rhs(state), anchors_of(optimum)[1]
    multipliers = np.array([dual.solve(j, r, anchor).multiplier for j in range(len(dual.sizes))])
    assert multipliers.min() >= -SLACK and (multipliers @ rows.q).min() >= 1 - SLACK  # (4)
    assert np.abs(multipliers @ rows.G).max() <= SLACK
    return multipliers @ r


@pytest.mark.parametrize("name", MODELS)
def test_proposition_2_and_equation_7(name):
    _, problem, cases = setting(name)
    rows, dual = problem.rows, DualHierarchy(problem.rows)
    whole = dual.space(len(dual.sizes) - 1)
    assert whole.shape[1] == len(rows.q) - np.linalg.matrix_rank(rows.G)
    assert np.allclose(whole.T @ whole, np.eye(whole.shape[1])) and np.allclose(rows.G.T @ whole, 0)
    assert all(np.allclose(dual.space(j), whole[:, :p]) for j, p in enumerate(dual.sizes))  # (20)
    for optimum, state, exact in successors(cases):
        upper = dual_bounds(rows, dual, optimum, state)
        slope = anchors_of(optimum)[1] @ rows.H
        assert upper[0] == pytest.approx(optimum.lower + slope @ (state - optimum.state), abs=SLACK)
        assert upper.min() >= exact - SLACK  # (22a)
        assert np.diff(upper).max() <= SLACK  # (22b)
        assert upper[-1] == pytest.approx(exact, abs=SLACK)  # (22c)


def test_remark_1_learnt_directions_close_the_gaps_that_they_were_learnt_from():
    model, problem, cases = setting("lateral_vehicle")
    rows, training = problem.rows, np.array([(c.optimum.state, c.states[1]) for c in cases])
    learnt = learn_directions(rows, training)
    assert np.linalg.matrix_rank(learnt) == learnt.shape[1] > 0
    gaps = {}
    for name, dual in (("QR", DualHierarchy(rows)), ("learnt", DualHierarchy(rows, learnt))):
        upper = np.array([dual_bounds(rows, dual, c.optimum, c.states[1]) for c in cases])
        gaps[name] = upper - [[case.exact[1]] for case in cases]
        assert gaps[name].min() >= -SLACK and np.diff(gaps[name]).max() <= SLACK
    assert gaps["learnt"][:, 2].max() <= SLACK < 1e-3 < gaps["QR"][:, 2].max()

    traces = [run(model, case, Paper(variant="D", training=training)).trace for case in cases]
    steps = itertools.chain(*map(itertools.pairwise, traces))
    assert any(b.action == "realised dual 4" and b.upper < a.upper - 1e-3 for a, b in steps)


@pytest.mark.parametrize("variant", ["PD", "P", "D"])
@pytest.mark.parametrize("name", MODELS)
def test_theorem_1(name, variant):
    model, _, cases = setting(name)
    for case in cases[:4]:
        result = run(model, case, Paper(variant=variant, basis_test=False))
        modelled, realised = case.exact
        widths = []
        for step in result.trace:
            assert step.lower - SLACK <= realised <= step.upper + SLACK  # (25)
            assert step.modelled_lower - SLACK <= modelled <= step.modelled_upper + SLACK
            widths.append(step.upper - step.lower + step.modelled_upper - step.modelled_lower)
        assert len(widths) == result.steps + 1 and all(np.diff(widths) <= 1e-12)
        assert result.depletion.modelled_state == pytest.approx(case.states[0])
        assert result.depletion[:2] == pytest.approx((modelled - realised,) * 2, abs=SLACK)  # (30)

        early = run(model, case, Paper(variant=variant, basis_test=False), tolerance=0.3)
        low, high = early.depletion[:2]
        assert low - SLACK <= modelled - realised <= high + SLACK  # (26)
        assert high - low == pytest.approx(widths[early.steps], abs=SLACK)  # (29)


@pytest.mark.parametrize("name", MODELS)
def test_corollary_1(name):
    model, problem, cases = setting(name)
    rng, oracle, plant = np.random.default_rng(1), Oracle(model), problem.plant
    certifier = Certifier(model, engine="paper", tolerance=0.2)
    result = min((case.optimum for case in cases), key=lambda optimum: optimum.lower)
    certifier.reset(result)
    guaranteed, betas = result.lower, []
    while len(betas) < 12:
        w = rng.uniform(0.5, 1.5) * result.lower * rng.choice(vertices(model.disturbance))
        state = plant.A @ result.state + plant.B @ result.input + plant.E @ w
        if (exact := oracle.reserve(state)) is not None:
            result = certifier.certify(state, w)
            result.verify()
            betas.append(result.depletion.scale - result.lower)
            assert 0 < guaranteed - sum(betas) <= exact + SLACK  # (19)
            assert betas[-1] <= SLACK or not result.depletion.in_set  # Assumption 1
    assert min(betas) < -1e-4


def test_corollary_2():
    passed = failed = 0
    for name in MODELS:
        model, _, cases = setting(name)
        certifier, oracle = Certifier(model, engine="paper", step_limit=0), Oracle(model)
        for case in cases:
            for state in (case.optimum.state * (1 - 1e-4), case.states[1]):
                certifier.reset(case.optimum)
                result = certifier.certify(state)
                if result.trace[0].action == "realised basis":
                    exact = oracle.reserve(state)
                    assert (result.lower, result.upper) == pytest.approx((exact,) * 2, abs=SLACK)
                    assert (result.stop, result.steps) == ("exact", 0)
                    passed += 1
                else:
                    failed += 1
    assert passed >= 16 and failed >= 8


def test_algorithm_1_selects_and_stops_as_printed():
    model, _, cases = setting("lateral_vehicle")
    # Added variables: primal 1, 1, 2, 4, 4 and dual 4, 4, 8; ties alternate.
    printed = ["primal 1", "primal 2", "primal 4", "primal 8", "dual 4", "primal full"]
    longest = 0
    for case in cases:
        result = run(model, case, Paper(basis_test=False), tolerance=0.02)
        allowed = max(1e-5, 0.02 * case.optimum.lower)
        assert result.depletion.upper - result.depletion.lower <= allowed
        for before, after in itertools.pairwise(result.trace):
            gap, other = before.upper - before.lower, before.modelled_upper - before.modelled_lower
            repair_missing = before.lower == 0
            assert gap + other > allowed or repair_missing
            assert after.action.startswith("realised") == (repair_missing or gap >= other)
        for state in ("realised ", "modelled "):
            own = [s.action[len(state) :] for s in result.trace if s.action.startswith(state)]
            assert own == printed[: len(own)]
            longest = max(longest, len(own))
    assert longest == len(printed)


def test_the_variants_make_only_their_own_solves():
    model, _, cases = setting("lateral_vehicle")
    cases = cases[:4]

    def solves(**options):
        traces = [run(model, case, Paper(**options)).trace for case in cases]
        return [[step.action.split(" ", 1)[1] for step in trace] for trace in traces]

    assert solves(variant="R0") == [["zero"]] * len(cases)
    assert solves(variant="Full") == [["primal full"] * 2] * len(cases)
    assert not any("dual" in action for actions in solves(variant="P") for action in actions)
    assert "dual full" in itertools.chain(*solves(variant="D"))
    assert max(map(len, solves(switch_to_full=True))) < max(map(len, solves())) / 2
    for case in cases:  # control-compatible: primal solves only while there is no plan
        for before, after in itertools.pairwise(run(model, case, Paper(variant="D")).trace):
            assert "primal" not in after.action or before.lower == 0
