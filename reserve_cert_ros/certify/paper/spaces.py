"""The prediction map `L` and the nested correction spaces `T_m` and `V_j`.

The paper's `z` holds the nominal inputs `v`; our plans hold corrections `c` to the feedback law.
At a fixed state `v = M c + constant` with `M` invertible, so each object is defined in `v`, as
printed, and carried over to `c`.
"""

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.highs import Outcome, Solver, set_rows, solve, unscaled
from reserve_cert_ros.reserve.exact import full_lp
from reserve_cert_ros.reserve.problem import Problem, Rows
from reserve_cert_ros.reserve.tightening import responses

_RANK_TOLERANCE = 1e-13  # of the largest pivot
_LAPACK_BLOCK = 64


_ROUNDING = 1e-10  # of a vector's largest entry, or of a reserve
_LEAST_RESERVE = 1e-6  # the paper's floor under a reserve that normalises a width


def schedule(first: int, last: int) -> tuple[int, ...]:
    """Return `0, first, 2 first, 4 first, ..., last`: the levels of the paper's footnote."""
    doubled = (first << i for i in range(last.bit_length()))
    return (0, *(size for size in doubled if size < last), last)


def prediction_map(problem: Problem, K_r: Array) -> Array:
    """Return `L` of equation (13) as a change of `c`; it is zero if `K_r` is the tube's gain.

    The inputs change by `K_r A_r^i d` and the states by `A_r^i d`, of which the feedback law
    already answers `K A_r^i d`.
    """
    plant = problem.plant
    if K_r.shape != plant.K.shape:
        raise InputError(f"gain needs the shape {plant.K.shape}, inputs x states, not {K_r.shape}")
    A_r = plant.A + plant.B @ K_r
    radius = np.abs(np.linalg.eigvals(A_r)).max()
    if radius >= 1:
        place = f" at {problem.speed:g} m/s" if problem.speed else ""
        raise InputError(
            f"gain does not stabilise the plant{place}: A + B K_r has spectral radius {radius:.6g}"
        )
    powers = responses(A_r, np.eye(len(A_r)), problem.model.horizon)
    change = (K_r - plant.K) @ powers / problem.loop.input_scale[:, None]
    return np.asarray(change.reshape(problem.plan_size, -1))


def prefix_basis(problem: Problem) -> Array:
    """Return an orthogonal matrix whose first `m n_u` columns span `T_m` of equation (14).

    `T_m` leaves the inputs from step `m` on unchanged, so it is the kernel of those rows of `M`.
    Unlike the columns of `M`'s inverse, these rows stay bounded for an unstable plant.
    """
    loop, horizon = problem.loop, problem.model.horizon
    later = problem.plant.K @ responses(loop.A, loop.B, horizon)
    impulse = np.concatenate([np.diag(loop.input_scale)[None], later])
    lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    blocks = impulse[np.maximum(lag, 0)] * (lag >= 0)[:, :, None, None]
    M = blocks.transpose(0, 2, 1, 3).reshape(problem.plan_size, -1)
    return np.ascontiguousarray(np.linalg.qr(M[::-1].T)[0][:, ::-1])


class Nullspace:
    """The QR basis of `ker(G')`, equation (20). Only the reflectors of `G` are stored."""

    def __init__(self, G: Array) -> None:
        """Factorise `G`."""
        (self._reflectors, self._factors), R, _ = linalg.qr(G, mode="raw", pivoting=True)
        pivots = np.abs(np.diag(R))
        self._rank = int((pivots > _RANK_TOLERANCE * pivots[0]).sum())
        self.dimension = len(G) - self._rank

    def first(self, count: int) -> Array:
        """Return the first `count` directions as columns."""
        picked = np.eye(len(self._reflectors), count, -self._rank)
        if count == 0:
            return picked
        reflectors = self._reflectors[:, : len(self._factors)]
        work = _LAPACK_BLOCK * count
        return np.asarray(
            linalg.lapack.dormqr("L", "N", reflectors, self._factors, picked, work)[0]
        )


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
