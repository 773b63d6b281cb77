"""Assumption 1, and the terminal set that gives it."""

import numpy as np
import pytest

from reserve_cert_ros.highs import Outcome, solve
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import full_lp
from support.oracle import vertices
from support.plants import random_model, random_state


def extreme_plans(problem, rng, curvature):
    """Vertices of the feasible set in random directions: they press on the terminal rows."""
    for _ in range(6):
        state = 0.7 * random_state(problem.model, rng)
        solver = full_lp(problem.rows, problem.rows.rhs(state, curvature), 1e-10)
        for column in range(problem.plan_size):
            solver.changeColCost(column, 0.02 * problem.cap()[0] * rng.normal())
        if solve(solver) == Outcome.kOptimal:
            *plan, reserve = solver.getSolution().col_value
            yield state, np.array(plan), reserve


def check_shifts(problem, rng, curvature):
    plant, rows, horizon = problem.plant, problem.rows, problem.model.horizon
    later = np.append(curvature[1:], curvature[-1])
    checked = 0
    for state, plan, reserve in extreme_plans(problem, rng, curvature):
        inputs = problem.stages(curvature).rollout(state, plan)[1][: horizon + 1]
        for w in reserve * vertices(problem.model.disturbance):
            successor = plant.A @ state + plant.B @ inputs[0] + plant.E @ w + plant.D * curvature[0]
            shifted = problem.shift(plan)
            assert (rows.G @ shifted + rows.q * reserve - rows.rhs(successor, later)).max() <= 1e-8
            errors = [
                np.linalg.matrix_power(plant.closed_loop, i) @ plant.E @ w for i in range(horizon)
            ]
            np.testing.assert_allclose(
                problem.stages(later).rollout(successor, shifted)[1][:horizon],
                inputs[1:] + np.array(errors) @ plant.K.T,
                atol=1e-9,
            )
            checked += 1
    assert checked


@pytest.mark.parametrize("seed", range(40))
def test_the_shifted_plan_is_feasible_for_every_modelled_disturbance(seed):
    problem = build_problem(random_model(seed))
    check_shifts(problem, np.random.default_rng(seed), problem.preview(None))


@pytest.mark.parametrize("speed", [3.0, 15.0, 40.0])
def test_the_shift_holds_on_a_bend(speed):
    problem = build_problem(load_model("lateral_vehicle", horizon=12), speed)
    sharpest = 0.5 / np.abs(problem.steady_use).max()
    check_shifts(problem, np.random.default_rng(0), np.linspace(-0.2, 1, 12) * sharpest)
