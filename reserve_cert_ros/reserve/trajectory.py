"""A plan's nominal states and inputs, quickly enough to publish them every cycle."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.reserve.problem import Problem


class Trajectories:
    """`Problem.rollout` over the horizon as a doubling scan: log N products in place of N steps."""

    def __init__(self, problem: Problem) -> None:
        """Keep the powers `A_K^(2^i)`, transposed."""
        self._problem = problem
        self._powers = [problem.loop.A.T.copy()]
        while 2 ** len(self._powers) <= problem.model.horizon:
            self._powers.append(self._powers[-1] @ self._powers[-1])

    def of(self, state: Array, curvature: Array, plan: Array) -> tuple[Array, Array]:
        """Return `N + 1` states and `N` inputs."""
        plant, loop = self._problem.plant, self._problem.loop
        corrections, k = plan.reshape(len(curvature), -1), curvature[:, None]
        states = np.concatenate([state[None], corrections @ loop.B.T + k * loop.D])
        for doubling, power in enumerate(self._powers):
            states[2**doubling :] += states[: -(2**doubling)] @ power
        return states, states[
            :-1
        ] @ plant.K.T + k * plant.feedforward + corrections * loop.input_scale
