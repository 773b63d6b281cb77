"""The reserve from its definition, sharing no code with the package's LP.

States stay variables, the inputs are the nominal inputs themselves, the tightening is a plain
loop, and the tail is simply long. Only the model's matrices are taken from the package.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Oracle:
    def __init__(self, model, speed=None):
        self.model, self.plant = model, model.plant(speed)
        p, F = self.plant, model.limits.F
        self.nx, self.nu = p.B.shape
        A_K = p.A + p.B @ p.K
        C = F[:, : self.nx] + F[:, self.nx :] @ p.K
        corners = vertices(model.disturbance)
        t, power = [np.zeros(len(F))], np.eye(self.nx)
        faded = None
        while np.abs(power).max() > 1e-15 or len(t) <= model.horizon + (faded or 0) + 1:
            t.append(t[-1] + (C @ power @ p.E @ corners.T).max(axis=1))
            power = A_K @ power
            if faded is None and np.abs(power).max() < 1e-4:
                faded = len(t)
        self.steps = model.horizon + faded
        self.t, self.t_inf = np.array(t[: self.steps]), t[-1]
        self._assemble()

    def _assemble(self):
        """Columns: [x_0, v_0, x_1, v_1, ..., delta]."""
        p, steps, horizon = self.plant, self.steps, self.model.horizon
        pick_x = np.eye(self.nx, self.nx + self.nu)
        eye = sparse.eye(steps, format="csr")
        dynamics = sparse.kron(eye, pick_x) - sparse.kron(
            sparse.eye(steps, k=-1), np.hstack([p.A, p.B])
        )
        law = sparse.kron(eye[horizon:], np.hstack([-p.K, np.eye(self.nu)]))
        equal = sparse.vstack([dynamics, law])
        self.A_eq = sparse.hstack([equal, np.zeros((equal.shape[0], 1))]).tocsr()
        limits = sparse.kron(eye, self.model.limits.F)
        self.A_ub = sparse.vstack(
            [
                sparse.hstack([limits, self.t.reshape(-1, 1)]),
                sparse.hstack(
                    [sparse.csr_matrix((len(self.t_inf), limits.shape[1])), self.t_inf[:, None]]
                ),
            ]
        ).tocsr()

    def reserve(self, state, curvature=None):
        """The reserve, or None where the state is infeasible."""
        cost = np.zeros(self.A_ub.shape[1])
        cost[-1] = -1.0
        best = self._minimum(cost, state, curvature, floor=0.0)
        return None if best is None else -best

    def first_input_range(self, state, floor, curvature=None):
        """The least and greatest first input of a plan with this reserve, or None."""
        cost = np.zeros(self.A_ub.shape[1])
        cost[self.nx] = 1.0
        least = self._minimum(cost, state, curvature, floor)
        return None if least is None else (least, -self._minimum(-cost, state, curvature, floor))

    def _minimum(self, cost, state, curvature, floor):
        p, horizon = self.plant, self.model.horizon
        given = [0.0] if curvature is None or not len(curvature) else list(curvature)[:horizon]
        k = np.array(given + given[-1:] * (self.steps - len(given)))
        x_ss, u_ss = p.steady_state * k[-1], p.steady_input * k[-1]
        b_eq = np.concatenate(
            [state, np.outer(k[:-1], p.D).ravel(), np.tile(u_ss - p.K @ x_ss, self.steps - horizon)]
        )
        room = 1 - self.model.terminal_margin - self.model.limits.F @ np.concatenate([x_ss, u_ss])
        b_ub = np.concatenate([np.ones(self.t.size), room])
        bounds = [(None, None)] * (len(cost) - 1) + [(floor, None)]
        for method, presolve in (("highs-ds", False), ("highs-ds", True), ("highs-ipm", True)):
            options = {
                "presolve": presolve,
                "primal_feasibility_tolerance": 1e-10,
                "dual_feasibility_tolerance": 1e-10,
            }
            result = linprog(
                cost, self.A_ub, b_ub, self.A_eq, b_eq, bounds, method, options=options
            )
            if result.status in (0, 2):
                return result.fun if result.status == 0 else None
        raise AssertionError(f"the oracle failed: {result.message}")


def vertices(disturbance_set):
    if hasattr(disturbance_set, "vertices"):
        return disturbance_set.vertices
    return np.array(
        list(itertools.product(*zip(disturbance_set.lower, disturbance_set.upper, strict=True)))
    )
