"""Awkward models: the answer is right, or a clear refusal."""

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import load_model
from support.oracle import Oracle
from support.plants import content_of

INF = np.inf
INPUT = {"lower": [-1.0], "upper": [1.0]}
STATES = [[0, 0], [1.4592, -1.766], [-1.7849, 1.6587], [2.7838, 0.4893], [0.3, 0.2], [-1, -0.4]]
ON_A_LIMIT = [[0, 2.0], [-3.0, 2.0], [4.0, 0.0], [4.0, -2.0], [-4.0, 1.0], [4.0, 2.0]]
BOX_F, BOX_G = np.vstack([np.eye(2), -np.eye(2)]), np.array([4.0, 2.0, 4.0, 2.0])
LQR = {"Q": [10, 2], "R": [1]}


def dynamics(A=((1, 0.1), (0, 1)), B=((0.005,), (0.1,)), E=((0.005,), (0.1,))):
    return {"time": "discrete", "A": A, "B": B, "E": E}


def integrator(**changes):
    return load_model(content_of("double_integrator", **changes))


def check(model, states, oracle=None):
    certifier, oracle = Certifier(model, tolerance=0), oracle or Oracle(model)
    for state in states:
        result, exact = certifier.certify(state), oracle.reserve(np.array(state, dtype=float))
        result.verify()
        assert result.status == ("infeasible" if exact is None else "certified"), state
        if exact is not None:
            assert (result.lower, result.upper) == pytest.approx((exact, exact), abs=1e-7), state


@pytest.mark.parametrize(
    "state_limits",
    [
        {"F": np.vstack([BOX_F, BOX_F, 2 * BOX_F]), "g": [*BOX_G, *BOX_G, *(3 * BOX_G)]},
        {"F": np.vstack([np.zeros((2, 2)), BOX_F]), "g": [0.0, 1.0, *BOX_G]},
        {"F": BOX_F * np.c_[[1e-4, 1e4, 1e4, 1e-4]], "g": BOX_G * [1e-4, 1e4, 1e4, 1e-4]},
    ],
    ids=["duplicate", "zero", "scaled"],
)
def test_rewritten_rows_change_nothing(state_limits):
    model = integrator(constraints={"state": state_limits, "input": INPUT})
    check(model, STATES + ON_A_LIMIT, Oracle(integrator()))


@pytest.mark.parametrize("units", [(1e-4, 1e4, 1.0), (1e4, 1e-4, 1e-3), (1e3, 1e3, 1e4)])
def test_other_units_change_nothing(units):
    T, unit = np.diag(units[:2]), units[2]
    plant = integrator().plant()
    model = integrator(
        dynamics=dynamics(T @ plant.A @ np.linalg.inv(T), T @ plant.B / unit, T @ plant.E),
        constraints={
            "state": {"lower": -T @ BOX_G[:2], "upper": T @ BOX_G[:2]},
            "input": {"lower": [-unit], "upper": [unit]},
        },
        feedback={"K": unit * plant.K @ np.linalg.inv(T)},
    )
    certifier, oracle = Certifier(model, tolerance=0), Oracle(integrator())
    for state in STATES:
        result, exact = certifier.certify(T @ state), oracle.reserve(np.array(state, dtype=float))
        assert result.status == ("infeasible" if exact is None else "certified")
        assert result.lower == pytest.approx(exact or 0.0, abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": {"state": {"lower": [-INF, -2], "upper": [INF, 2]}, "input": INPUT}},
        {"constraints": {"state": {"upper": [4, INF]}, "input": INPUT}},
        {"constraints": {"input": INPUT}},
        {"constraints": {"state": {"lower": [-4, -2], "upper": [4, 2]}}},
        {"disturbance": {"lower": [0.0], "upper": [1.0]}},
        {"disturbance": {"vertices": [[0.0], [-2.0]]}},
        {"dynamics": dynamics(E=0.1 * np.eye(2)), "disturbance": {"vertices": [[1, 1], [-2, -2]]}},
        {
            "dynamics": dynamics(E=0.1 * np.eye(2)),
            "disturbance": {"vertices": [[1, 0], [-1, 0], [0, 1]]},
        },
        {"dynamics": dynamics(B=[[0], [0.1]], E=[[0], [0.1]])},
        {"dynamics": dynamics(A=[[1.3, 0.1], [0, 1.2]]), "feedback": LQR, "horizon": 80},
        {"feedback": {"Q": [1e-3, 1e-3], "R": [1]}},
        {"dynamics": dynamics(A=[[0, 1], [0, 0]]), "feedback": {"K": [[0, 0]]}},
        {"horizon": 1},
    ],
    ids=[
        *("unbounded position", "one-sided", "no state limits", "no input limits"),
        *("origin on a box's edge", "origin at a vertex", "no interior", "origin on a hull's edge"),
        *("delayed effect", "unstable", "slow", "deadbeat", "one step"),
    ],
)
def test_awkward_models_are_right(changes):
    check(integrator(**changes), [*STATES, *ON_A_LIMIT, [0.01, 0.0], [0.02, -0.1]])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"dynamics": dynamics(A=[[1.1, 0], [0, 1]], B=[[0], [1]]), "feedback": LQR},
            "not stabilisable",
        ),
        ({"dynamics": dynamics(A=[[1.1, 0], [0, 1]], B=[[0], [1]])}, "not stabilisable"),
        ({"feedback": {"K": [[2.738, 2.641]]}}, "does not stabilise.*u = K x"),
        ({"feedback": {"Q": [0, 1], "R": [1]}}, "no stabilising gain"),
        ({"feedback": {"K": [[-1e-9, -1e-4]]}}, "too slow"),
        ({"constraints": {"state": {"lower": [1, -2], "upper": [-1, 2]}}}, "set is empty"),
        ({"constraints": {"state": {"F": [[0, 0]], "g": [-1]}}}, "set is empty"),
        (
            {"constraints": {"state": {"lower": [1, -2], "upper": [4, 2]}}},
            "position >= 1 excludes the origin",
        ),
        ({"constraints": {"input": {"lower": [0], "upper": [1]}}}, "origin on its edge"),
        ({"constraints": {"state": {"upper": [INF, INF]}}}, "reserve is unbounded"),
        ({"disturbance": {"lower": [0], "upper": [0]}}, "reserve is unbounded"),
        ({"dynamics": dynamics(E=[[0], [0]])}, "reserve is unbounded"),
        ({"disturbance": {"lower": [-1e-300], "upper": [1e-300]}}, "rescale the disturbance"),
        ({"constraints": {"input": {"upper": [1e-320]}}}, "too close to the origin"),
        ({"disturbance": {"lower": [1], "upper": [-1]}}, "set is empty"),
        ({"disturbance": {"lower": [0.5], "upper": [1]}}, "excludes the origin"),
        ({"disturbance": {"vertices": [[0.5], [1]]}}, "excludes the origin"),
    ],
)
def test_a_model_with_no_reserve_is_refused_by_name(changes, cause):
    with pytest.raises(ModelError, match=cause):
        Certifier(integrator(**changes))


def repeated_pole(order, pole):
    """A companion form with unit gain and a positive response, so the reserve at rest is 0.99."""
    A = np.eye(order, k=-1)
    A[0] = -np.poly([pole] * order)[1:]
    B = np.eye(order, 1) * (1 - pole) ** order
    return integrator(
        states=[f"x{i}" for i in range(order)],
        dynamics=dynamics(A, B, B),
        constraints={
            "state": {"F": [np.eye(order)[0], -np.eye(order)[0]], "g": [1, 1]},
            "input": INPUT,
        },
        feedback={"K": np.zeros((1, order))},
    )


@pytest.mark.parametrize(("order", "pole"), [(2, 0.9), (3, 0.8), (4, 0.5)])
def test_a_mild_companion_form_is_right(order, pole):
    model = repeated_pole(order, pole)
    assert Certifier(model, tolerance=0).certify(np.zeros(order)).lower == pytest.approx(
        0.99, abs=1e-8
    )
    check(model, [np.full(order, 0.7), np.linspace(0.5, 0.45, order)])


@pytest.mark.parametrize(("order", "pole"), [(4, 0.97), (7, 0.85)])
def test_a_companion_form_that_rounding_swamps_is_refused(order, pole):
    with pytest.raises(ModelError, match="ill-conditioned"):
        Certifier(repeated_pole(order, pole))


def test_a_state_in_tiny_units_that_reaches_a_limit_late_is_followed():
    def chain(unit):
        A = np.eye(4, k=1) + np.diag([0, 0, 0.95, 0.95])
        A[2, 3] = 0.1 * unit
        return integrator(
            states=list("abcd"),
            horizon=1,
            dynamics=dynamics(A, np.zeros((4, 1)), np.eye(4, 1)),
            constraints={"state": {"F": [[1, 0, 0, 0], [-1, 0, 0, 0]], "g": [1, 1]}},
            feedback={"K": np.zeros((1, 4))},
        )

    result = Certifier(chain(1e-9), tolerance=0).certify([0, 0, 0, 1e9])
    assert result.lower == pytest.approx(Oracle(chain(1.0)).reserve([0, 0, 0, 1.0]), abs=1e-7)
