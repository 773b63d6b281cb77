"""The prediction map `L` and the nested correction spaces `T_m` and `V_j`.

The paper's `z` holds the nominal inputs `v`; our plans hold corrections `c` to the feedback law.
At a fixed state `v = M c + constant` with `M` invertible, so each object is defined in `v`, as
printed, and carried over to `c`.
"""

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.reserve.problem import Problem
from reserve_cert_ros.reserve.tightening import responses

_RANK_TOLERANCE = 1e-13  # of the largest pivot
_LAPACK_BLOCK = 64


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
