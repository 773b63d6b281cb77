"""The reserve LP of one model at one speed.

The plan's variables are corrections `c` to the feedback law,

    v_i = K xbar_i + feedforward * k_i + input_scale * c_i,    c_i = 0 for i >= N,

so the plant is pre-stabilised and every row is an output of one stable system. The shift of
Assumption 1, `v'_i = v_{i+1} + K A_K^i E w`, is then `c'_i = c_{i+1}` whatever `w` was.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray, times
from reserve_cert_ros.model.model import Model
from reserve_cert_ros.model.plant import Plant
from reserve_cert_ros.reserve.tube import responses, tightening

LOOK_BEYOND = 50  # steps past the last row to which `verify` follows a plan, to test the tail
STEADY = -1  # the step of the rows that hold in the steady state


@dataclass(frozen=True, eq=False)
class Stages:
    """The closed loop `x+ = A x + B c + drift` under `C x + P c + tightening * delta <= room`.

    The first axis of an array is the step. After the steps, `room`, `tightening` and `P` go on with
    the rows of steady motion, in which the state has no part. The input is
    `K x + feedforward + input_scale * c`.
    """

    A: Array
    B: Array
    drift: Array
    C: Array
    P: Array
    room: Array
    tightening: Array
    K: Array
    feedforward: Array
    input_scale: Array
    E: Array  # of the first step
    horizon: int
    holds_last: bool  # past the horizon, `c` keeps its last value; otherwise it is 0
    max_correction: float  # no feasible plan has a larger `|c|`; may be infinite

    def rollout(self, state: Array, plan: Array) -> tuple[Array, Array]:
        """Return the nominal state and input at every step."""
        c = self._corrections(plan)[: len(self.A)]
        states = self._states(state, c)
        return states, times(self.K, states) + self.feedforward + self.input_scale * c

    def slack(self, state: Array, plan: Array, steps: int | None = None) -> Array:
        """Return `r - G c`: what the plan leaves of each limit, at each step.

        With `steps`, only so many are right, and the steady rows.
        """
        c, steps = self._corrections(plan), len(self.A) if steps is None else steps
        slack = self.room - times(self.P, c)
        slack[:steps] -= times(self.C[:steps], self._states(state, c[:steps]))
        return slack

    def gradient(self, weights: Array) -> Array:
        """Return `G'lambda` for weights in the shape of `room`, by the adjoint recursion."""
        steps = min(
            np.flatnonzero(weights[: len(self.A)].any(axis=1)).max(initial=0) + 1, len(self.A)
        )
        costates = times(self.C[:steps].swapaxes(1, 2), weights[:steps])
        for A, later, earlier in zip(
            self.A[: steps - 1][::-1], costates[:0:-1], costates[: steps - 1][::-1], strict=False
        ):
            earlier += later.dot(A)
        gradient = times(self.P.swapaxes(1, 2), weights)
        gradient[: steps - 1] += times(self.B[: steps - 1].swapaxes(1, 2), costates[1:])
        if self.holds_last:
            gradient[self.horizon - 1] += gradient[self.horizon :].sum(axis=0)
        return gradient[: self.horizon].ravel()

    def plan_of(self, state: Array, inputs: Array, states: Array | None = None) -> Array:
        """Return the corrections that give these nominal inputs, a row a step.

        Rounding grows with an unstable plant, unless the leading entries of its `states` are given.
        """
        plan, state = np.empty(inputs.shape), state.copy()
        for i, wanted in enumerate(inputs):
            if states is not None:
                state[: states.shape[1]] = states[i]
            plan[i] = (wanted - self.K[i] @ state - self.feedforward[i]) / self.input_scale
            state = self.A[i] @ state + self.B[i] @ plan[i] + self.drift[i]
        return plan.ravel()

    def _states(self, state: Array, c: Array) -> Array:
        states = np.vstack([state, times(self.B[: len(c)], c) + self.drift[: len(c)]])[: len(c)]
        for A, earlier, later in zip(self.A, states, states[1:], strict=False):
            later += A.dot(earlier)
        return states

    def _corrections(self, plan: Array) -> Array:
        c = np.zeros((len(self.room), len(self.input_scale)))
        c[: self.horizon] = plan.reshape(self.horizon, -1)
        if self.holds_last:
            c[self.horizon :] = c[self.horizon - 1]
        return c


@dataclass(frozen=True, eq=False)
class Rows:
    """The LP written out: `max delta >= 0` with `G c + q delta <= b + H x + J k`, equation (2)."""

    G: Array
    q: Array
    b: Array
    H: Array
    J: Array
    step: IntArray  # of each row; negative in the steady state
    limit: IntArray  # of each row, into the model's limits

    def rhs(self, state: Array, curvature: Array | None = None) -> Array:
        """Return `r = b + H x + J k` for a preview of `N` values, or for a straight road."""
        r = self.b + self.H @ state
        return r if curvature is None else r + self.J @ curvature


@dataclass(frozen=True, eq=False)
class Loop:
    """The pre-stabilised plant: `x+ = A x + B c + D k`, and `F [x; v] = C x + P c + S k`."""

    A: Array
    B: Array
    D: Array
    C: Array
    P: Array
    S: Array
    input_scale: Array

    @staticmethod
    def of(plant: Plant, F: Array, horizon: int) -> "Loop":
        """Close the loop, and scale each input so that its effect on the limits has norm 1."""
        unit = Loop.scaled(plant, F, np.ones(plant.B.shape[1]))
        effect = np.vstack([unit.P, *(unit.C @ responses(unit.A, unit.B, horizon + len(unit.A)))])
        norms = np.linalg.norm(effect, axis=0)
        return Loop.scaled(plant, F, 1 / np.where(norms > 0, norms, 1.0))

    @staticmethod
    def scaled(plant: Plant, F: Array, scale: Array) -> "Loop":
        """Close the loop, with `scale` as the input that a correction of 1 adds."""
        F_x, F_u = F[..., : -len(scale)], F[..., -len(scale) :]
        A, C = plant.closed_loop, F_x + F_u @ plant.K
        D = plant.D + times(plant.B, plant.feedforward)
        return Loop(A, plant.B * scale, D, C, F_u * scale, times(F_u, plant.feedforward), scale)

    def impulse(self, steps: int) -> Array:
        """Return the response of the limits to `[c_0; k_0]`: steps x limits x (inputs + 1)."""
        later = self.C @ responses(self.A, np.column_stack([self.B, self.D]), steps)
        return np.concatenate([np.column_stack([self.P, self.S])[None], later[:-1]])

    def free(self, steps: int) -> Array:
        """Return the response of the limits to `x_0`: steps x limits x states."""
        return self.C @ responses(self.A, np.eye(len(self.A)), steps)


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that defines the reserve of a model at one grid speed."""

    model: Model
    speed: float  # 0 for a plant with no speed
    plant: Plant
    loop: Loop
    steady_tightening: Array  # t[inf]
    steady_use: Array  # F [x_ss; u_ss] per unit of k
    tail: IntArray  # steps past the horizon at which each limit is imposed
    max_correction: Array  # no feasible plan has a larger |c| for this input; may be infinite

    @property
    def steps(self) -> int:
        """The number of steps that have rows, tail included."""
        return self.model.horizon + int(self.tail.max())

    @property
    def plan_size(self) -> int:
        """The number of corrections, `n_z`."""
        return self.model.horizon * len(self.model.input_names)

    def tightening(self, steps: int) -> Array:
        """Return `t[i, j]` for `i < steps`, up to `LOOK_BEYOND` past the last row."""
        return self._tightening[:steps]

    @cached_property
    def _tightening(self) -> Array:
        loop, steps = self.loop, self.steps + LOOK_BEYOND
        return tightening(loop.A, loop.C, self.plant.E, self.model.disturbance, steps)

    @cached_property
    def limit_scale(self) -> Array:
        """What each limit allows in steady motion at this speed: 1, unless a gate narrows it."""
        return np.ones(len(self.tail))

    def limit_name(self, road: Array, step: int, limit: int) -> str:
        """Return the name of a limit at a step of a road."""
        return self.model.limits.names[limit]

    def cap(self, curvature: float = 0.0) -> tuple[float, int]:
        """Return the largest reserve that steady motion allows, and the limit that sets it."""
        room = (1 - self.model.terminal_margin) * self.limit_scale - self.steady_use * curvature
        tightened = self.steady_tightening > 0
        caps = np.where(room < 0, -np.inf, np.inf)
        caps[tightened] = room[tightened] / self.steady_tightening[tightened]
        return float(caps.min()), int(caps.argmin())

    def preview(self, curvature: Array | None) -> Array:
        """Return exactly `N` curvatures: the first `N` given, with the last one held."""
        horizon = self.model.horizon
        if curvature is None or len(curvature) == 0:
            return np.zeros(horizon)
        return np.asarray(curvature, dtype=float)[
            np.minimum(np.arange(horizon), len(curvature) - 1)
        ]

    def stages(self, road: Array) -> Stages:
        """Return the LP on a road of `N` curvatures, step by step."""
        loop, plant, horizon = self.loop, self.plant, self.model.horizon
        steps = self.steps + LOOK_BEYOND
        k = road[np.minimum(np.arange(steps), horizon - 1), None]
        A, B, C, P, K = (
            np.broadcast_to(m, (steps, *m.shape)) for m in (loop.A, loop.B, loop.C, loop.P, plant.K)
        )
        steady_room = 1 - self.model.terminal_margin - self.steady_use * road[-1]
        bend = np.abs(plant.feedforward / loop.input_scale).max() * np.abs(road).max()
        return Stages(
            A=A,
            B=B,
            drift=loop.D * k,
            C=C,
            P=np.vstack([P, 0 * P[:1]]),
            room=np.vstack([1 - loop.S * k, steady_room]),
            tightening=np.vstack([self.tightening(steps), self.steady_tightening]),
            K=K,
            feedforward=plant.feedforward * k,
            input_scale=loop.input_scale,
            E=plant.E,
            horizon=horizon,
            holds_last=False,
            max_correction=self.max_correction.max() + bend,
        )

    def rows_on(self, road: Array) -> Rows:
        """Return the dense LP with a road already in its right-hand side."""
        return replace(self.rows, b=self.rows.b + self.rows.J @ road)

    def lp_input(self, given: Array) -> Array:
        """Convert inputs as users give them to the LP's."""
        return given

    def user_input(self, value: Array) -> Array:
        """Convert the LP's inputs to what users see."""
        return value

    def shift(self, plan: Array) -> Array:
        """Return the plan one step later, `S(z, w)` of Assumption 1."""
        inputs = len(self.model.input_names)
        return np.concatenate([plan[inputs:], np.zeros(inputs)])

    @cached_property
    def rows(self) -> Rows:
        """The dense LP, for general solvers. The `fast` engine never needs it."""
        horizon, limits = self.model.horizon, len(self.tail)
        step, limit = np.nonzero(np.arange(self.steps)[:, None] < horizon + self.tail)
        impulse = self.loop.impulse(self.steps)
        lag = step[:, None] - np.arange(horizon)
        effect = impulse[np.maximum(lag, 0), limit[:, None]] * (lag >= 0)[:, :, None]
        J = -effect[:, :, -1]
        held = np.cumsum(impulse[:, :, -1], axis=0)  # the last curvature acts for ever
        J[:, -1] = -held[np.maximum(lag[:, -1], 0), limit] * (lag[:, -1] >= 0)
        steady_J = np.outer(-self.steady_use, np.eye(horizon)[-1])
        below = ((0, limits), (0, 0))
        return Rows(
            G=np.pad(effect[:, :, :-1].reshape(len(step), -1), below),
            q=np.concatenate([self.tightening(self.steps)[step, limit], self.steady_tightening]),
            b=np.concatenate([np.ones(len(step)), np.full(limits, 1 - self.model.terminal_margin)]),
            H=np.pad(-self.loop.free(self.steps)[step, limit], below),
            J=np.vstack([J, steady_J]),
            step=np.concatenate([step, np.full(limits, STEADY)]),
            limit=np.concatenate([limit, np.arange(limits)]),
        )
