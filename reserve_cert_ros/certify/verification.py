"""A second check of a certificate, in plain numpy, on the plant and the limits themselves.

The compiled checks decide every bound. These share only the model and its tightening with them:
they simulate step by step and use no condensed matrix, so a mistake in either shows.
"""

import itertools
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.reserve.problem import LOOK_BEYOND, STEADY, Problem

_TOLERANCE = 1e-9  # of a limit
_ROUNDING_RESIDUAL = 1e-12  # of a multiplier's weights


class Multiplier(NamedTuple):
    """Non-negative weights on rows, with each row's step (or STEADY), limit and `q`."""

    step: IntArray
    limit: IntArray
    weight: Array
    tightening: Array


def verify_plan(
    problem: Problem, state: Array, curvature: Array, plan: Array, reserve: float
) -> None:
    """Raise unless the plan keeps every limit, tightened for `reserve`, at every step."""
    steps = problem.steps + LOOK_BEYOND
    states, inputs = problem.rollout(state, curvature, plan, steps)
    use = np.hstack([states[:-1], inputs]) @ problem.model.limits.F.T
    steady = reserve * problem.steady_tightening - _steady_room(problem, curvature)
    excess = np.vstack([use + reserve * problem.tightening(steps) - 1, steady])
    if not excess.max() <= _TOLERANCE:
        step, limit = np.unravel_index(np.argmax(excess), excess.shape)
        raise CertificateError(
            f"the plan for reserve {reserve} breaks {problem.model.limits.names[limit]} "
            f"{'in the steady state' if step == steps else f'at step {step}'} by {excess.max():.3g}"
        )


def verify_multiplier(
    problem: Problem, state: Array, curvature: Array, multiplier: Multiplier, bound: float
) -> None:
    """Raise unless the multiplier proves the bound. A negative one claims infeasibility."""
    steps = max(int(multiplier.step.max()) + 1, problem.model.horizon)
    weights = np.zeros((steps + 1, len(problem.tail)))
    weights[np.where(multiplier.step == STEADY, steps, multiplier.step), multiplier.limit] = (
        multiplier.weight / multiplier.weight.sum()
    )
    states, inputs = problem.rollout(state, curvature, np.zeros(problem.plan_size), steps)
    slack = 1 - np.hstack([states[:-1], inputs]) @ problem.model.limits.F.T
    room = (weights * np.vstack([slack, _steady_room(problem, curvature)])).sum()
    q = (weights * np.vstack([problem.tightening(steps), problem.steady_tightening])).sum()
    room += _charge(problem, curvature, np.abs(_gradient(problem, weights[:-1])).sum(axis=0))
    if not (weights.min() >= 0 and (room < 0 if bound < 0 else room <= q * bound + _TOLERANCE)):
        claim = "infeasibility" if bound < 0 else f"the upper bound {bound}"
        raise CertificateError(f"the multiplier does not prove {claim}")


def _charge(problem: Problem, curvature: Array, residual: Array) -> float:
    """Return the most that the residual `|G'lambda|`, summed per input, gives a feasible plan."""
    if residual.sum() <= _ROUNDING_RESIDUAL:  # however far a huge or absent limit lets a plan go
        return 0.0
    bend = np.abs(problem.plant.feedforward / problem.loop.input_scale) * np.abs(curvature).max()
    return float(residual[residual > 0] @ (problem.max_correction + bend)[residual > 0])


def _steady_room(problem: Problem, curvature: Array) -> Array:
    return np.asarray(1 - problem.model.terminal_margin - problem.steady_use * curvature[-1])


def _gradient(problem: Problem, weights: Array) -> Array:
    """Return `G'lambda`, a row per step of the horizon, by the adjoint recursion."""
    plant = problem.plant
    on_state, on_input = np.hsplit(weights @ problem.model.limits.F, [len(plant.A)])
    closed_loop, costates = plant.closed_loop, on_state + on_input @ plant.K
    for later, earlier in itertools.pairwise(costates[::-1]):
        earlier += later.dot(closed_loop)
    gradient = on_input + np.vstack([costates[1:], np.zeros(len(plant.A))]) @ plant.B
    return np.asarray(gradient[: problem.model.horizon] * problem.loop.input_scale)
