"""Remark 1: dual directions learnt offline, ordered by the gap that they were seen to close."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.highs import Outcome, Solver, set_rows, solve, unscaled
from reserve_cert_ros.reserve.exact import full_lp
from reserve_cert_ros.reserve.problem import Rows

_ROUNDING = 1e-10  # of a vector's largest entry, or of a reserve
_LEAST_RESERVE = 1e-6  # the paper's floor under a reserve that normalises a width


def learn_directions(rows: Rows, pairs: Array) -> Array:
    """Return independent differences of optimal multipliers as columns, the most useful first.

    Each next direction is the one whose best step closes most of what the earlier ones left of the
    training pairs' gaps. Pairs with an infeasible state are passed over.
    """
    states = rows.H.shape[1]
    if pairs.shape[1:] != (2, states):
        raise InputError(f"training needs the shape (pairs, 2, {states}), not {pairs.shape}")
    anchors, differences, sides = _observe(rows, pairs)
    chosen: list[Array] = []
    if len(anchors):
        gains = np.array([_gains(direction, anchors, sides) for direction in differences])
        span = np.zeros((0, len(rows.q)))
        while gains.max() > _ROUNDING:
            best = int(gains.sum(axis=1).argmax())
            gains = np.maximum(gains - gains[best], 0.0)
            direction = differences[best] / np.linalg.norm(differences[best])
            new = direction - (span @ direction) @ span
            if new @ new > _ROUNDING:
                chosen.append(direction)
                span = np.vstack([span, new / np.linalg.norm(new)])
    return np.reshape(chosen, (len(chosen), len(rows.q))).T


def _observe(rows: Rows, pairs: Array) -> tuple[Array, Array, Array]:
    """Return `lambda_k`, `lambda_{k+1} - lambda_k` and `r_{k+1} / rho_k` of pairs with a gap."""
    solver = unscaled(full_lp(rows, rows.b))
    anchors, differences, sides = [], [], []
    for state, successor in pairs:
        r, r_next = rows.rhs(state), rows.rhs(successor)
        anchor, optimum = _multiplier(solver, r), _multiplier(solver, r_next)
        if anchor is not None and optimum is not None and (anchor - optimum) @ r_next > _ROUNDING:
            difference = optimum - anchor
            anchors.append(anchor)
            differences.append(difference * (abs(difference) > _ROUNDING * abs(difference).max()))
            sides.append(r_next / max(float(anchor @ r), _LEAST_RESERVE))
    return np.array(anchors), np.array(differences), np.array(sides)


def _multiplier(solver: Solver, r: Array) -> Array | None:
    set_rows(solver, -np.inf, r)
    if solve(solver) != Outcome.kOptimal:
        return None
    return np.asarray(np.maximum(-np.array(solver.getSolution().row_dual), 0.0))


def _gains(direction: Array, anchors: Array, sides: Array) -> Array:
    """Return how far the longest step along `direction`, either way, lowers each pair's bound."""
    gains = np.zeros(len(anchors))
    for step in (direction, -direction):
        falling = step < 0
        if falling.any():
            length = (anchors[:, falling] / -step[falling]).min(axis=1)
            gains = np.maximum(gains, -length * (sides @ step))
    return gains
