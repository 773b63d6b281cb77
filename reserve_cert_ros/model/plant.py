"""A discrete linear plant with its tube feedback."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array, times
from reserve_cert_ros.errors import ModelError

# A mode this close to the unit circle is not counted as stable: rounding could put it either side.
_STABILITY_MARGIN = 1e-9
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`x+ = A x + B u + E w + D k`, or `x'` in continuous time. `D` is zero with no preview."""

    A: Array
    B: Array
    E: Array
    D: Array

    def discretised(self, sample_time: float) -> "Dynamics":
        """Return the zero-order hold of these continuous dynamics, `E` and `D` included."""
        nx, nu = self.B.shape
        top = np.column_stack([self.A, self.B, self.E, self.D])
        square = np.vstack([top, np.zeros((top.shape[1] - nx, top.shape[1]))])
        with np.errstate(all="ignore"):
            held = linalg.expm(square * sample_time)[:nx]
        if not np.isfinite(held).all():
            raise ModelError("the dynamics overflow within one sample time")
        return Dynamics(held[:, :nx], held[:, nx : nx + nu], held[:, nx + nu : -1], held[:, -1])


@dataclass(frozen=True, eq=False)
class Weights:
    """The LQR weights that define the feedback."""

    Q: Array
    R: Array


@dataclass(frozen=True, eq=False)
class Plant(Dynamics):
    """Discrete dynamics, a gain that stabilises them, and the steady state per unit of `k`.

    The arrays may be stacks, for several speeds at once.
    """

    K: Array
    steady_state: Array
    steady_input: Array

    @property
    def closed_loop(self) -> Array:
        """`A_K = A + B K`."""
        return self.A + self.B @ self.K

    @cached_property
    def feedforward(self) -> Array:
        """`u_ss - K x_ss` per unit of `k`: the feedback law is `u = K x + feedforward * k`."""
        return self.steady_input - times(self.K, self.steady_state)


def close_loop(dynamics: Dynamics, feedback: Array | Weights) -> Plant:
    """Attach a gain, given or from LQR weights, or say why none stabilises the plant."""
    A, B = dynamics.A, dynamics.B
    K = _lqr(A, B, feedback) if isinstance(feedback, Weights) else feedback
    if K is None or _radius(A + B @ K) >= 1 - _STABILITY_MARGIN:
        raise ModelError(_why_unstable(A, B, K, isinstance(feedback, Weights)))
    return Plant(A, B, dynamics.E, dynamics.D, K, *steady_motion(dynamics))


def _lqr(A: Array, B: Array, weights: Weights) -> Array | None:
    try:
        with np.errstate(all="ignore"):
            P = linalg.solve_discrete_are(A, B, weights.Q, weights.R)
            K: Array = -np.linalg.solve(weights.R + B.T @ P @ B, B.T @ P @ A)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return K if np.isfinite(K).all() else None


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _why_unstable(A: Array, B: Array, K: Array | None, from_weights: bool) -> str:
    for mode in np.linalg.eigvals(A):
        pencil = np.hstack([A - mode * np.eye(len(A)), B / max(np.abs(B).max(), 1e-300)])
        if (
            abs(mode) >= 1 - _STABILITY_MARGIN
            and np.linalg.svd(pencil, compute_uv=False)[-1] < _RANK_TOLERANCE
        ):
            return (
                "the plant is not stabilisable: "
                f"no input reaches its mode of magnitude {abs(mode):.6g}"
            )
    if K is None or from_weights:
        return "feedback: Q and R give no stabilising gain; weight every state that drifts in Q"
    return (
        "feedback: the gain K does not stabilise the plant: A + B K has spectral radius "
        f"{_radius(A + B @ K):.6g} (the sign convention is u = K x)"
    )


def steady_motion(dynamics: Dynamics) -> tuple[Array, Array]:
    """Solve `x = A x + B u + D` with the first state, the lateral error, at zero."""
    *stack, nx, nu = dynamics.B.shape
    if not dynamics.D.any():
        return np.zeros(nx), np.zeros(nu)
    unknowns = np.concatenate([(dynamics.A - np.eye(nx))[..., 1:], dynamics.B], axis=-1)
    solution = np.linalg.solve(unknowns, -dynamics.D[..., None])[..., 0]
    motion = np.concatenate([np.zeros((*stack, 1)), solution], axis=-1)
    return motion[..., :nx], motion[..., nx:]
