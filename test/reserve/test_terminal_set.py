"""The tail's rows imply all later ones, by a linear programme that shares no code with ours."""

import numpy as np
import pytest
from scipy.optimize import linprog

from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve import build
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.tube import tail_lengths
from support.oracle import Oracle


@pytest.mark.parametrize("name", ["double_integrator", "lateral_vehicle"])
def test_no_point_of_the_terminal_set_breaks_a_limit_after_its_last_row(name):
    model = load_model(name)
    problem, oracle = build_problem(model), Oracle(model)
    plant, F = oracle.plant, model.limits.F
    C = F @ np.vstack([np.eye(oracle.nx), plant.K])
    use = F @ np.concatenate([plant.steady_state, plant.steady_input])

    def row(step, limit):  # on the offset from steady motion, the reserve and the curvature
        output = C[limit] @ np.linalg.matrix_power(plant.A + plant.B @ plant.K, step)
        return np.array([*output, oracle.t[model.horizon + step, limit], use[limit]])

    kept = [row(i, j) for j, length in enumerate(problem.tail) for i in range(length)]
    rows = np.vstack([*kept, np.column_stack([0 * C, oracle.t_inf, use])])
    sides = np.append(np.ones(len(kept)), np.full(len(F), 1 - model.terminal_margin))
    bounds = [(None, None)] * oracle.nx + [(0, None), (None, None)]
    for limit, length in enumerate(problem.tail):
        for step in (length, length + 1, length + 7):
            assert -linprog(-row(step, limit), rows, sides, bounds=bounds).fun <= 1 + 1e-9


def test_a_vehicles_tail_is_the_same_if_both_sides_are_solved(monkeypatch):
    problem = build_problem(load_model("sedan"), 20.0)
    monkeypatch.setattr(build, "read_entry", lambda _: None)
    monkeypatch.setattr(build, "write_entry", lambda *_: None)
    monkeypatch.setattr(build, "tail_lengths", lambda *given, **_: tail_lengths(*given))
    assert build_problem(problem.model, 20.0).tail.tolist() == problem.tail.tolist()
