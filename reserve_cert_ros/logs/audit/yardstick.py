"""Exact reserves of one model at one speed, each by a cold HiGHS solve."""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.reserve.exact import ColdSolver
from reserve_cert_ros.reserve.problem import Problem, Rows


class Yardstick:
    """Solves for recorded numbers, which may be anything."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free = ColdSolver(problem)

    @cached_property
    def _pinned(self) -> ColdSolver:
        parts = (getattr(self.problem, part.name) for part in fields(Problem))
        return ColdSolver(_FirstInputGiven(*parts))

    def reserve(self, state: Array, curvature: Array) -> float | None:
        """Return the reserve, or None where the state is infeasible."""
        return _reserve(self._free, state, curvature)

    def reserve_after(self, first_input: float, state: Array, curvature: Array) -> float | None:
        """Return the largest reserve among the plans that start with this input."""
        correction = self.corrections(state[None], np.array([[first_input]]), curvature[:1, None])
        return _reserve(self._pinned, np.append(state, correction), curvature)

    def corrections(self, states: Array, inputs: Array, curvature: Array) -> Array:
        """Return the LP's variables `c` for nominal inputs; every array has a row a step."""
        plant = self.problem.plant
        law = states @ plant.K.T + curvature * plant.feedforward
        return np.asarray((inputs - law) / self.problem.loop.input_scale)


class _FirstInputGiven(Problem):
    """The LP with `c_0` moved to the right-hand side, as one more entry of the state."""

    @cached_property
    def rows(self) -> Rows:
        rows = super().rows
        G = np.column_stack([np.zeros(len(rows.G)), rows.G[:, 1:]])
        return replace(rows, G=G, H=np.column_stack([rows.H, -rows.G[:, 0]]))


def _reserve(solver: ColdSolver, state: Array, curvature: Array) -> float | None:
    if not (np.isfinite(state).all() and np.isfinite(curvature).all()):
        raise InputError("a recorded value is not finite")
    return solver.reserve(state, curvature)
