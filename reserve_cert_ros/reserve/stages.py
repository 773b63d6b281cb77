"""One cycle's LP written step by step, in plain numpy, whether or not its plant changes."""

from dataclasses import dataclass

import numpy as np

from reserve_cert_ros.arrays import Array, times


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
