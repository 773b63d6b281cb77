"""A vehicle's reserve from its definition, sharing no code with the package's LP.

The car is written out again from its file. States stay variables, the inputs are the nominal
inputs themselves, the offset at which the plan ends is a variable of its own, the tightening is a
double loop, and the tail is simply long. Only the gains and the grid come from the package.
"""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

TAIL = 150


class VehicleOracle:
    def __init__(self, model):
        self.model, self.dt, self.N = model, model.sample_time, model.horizon
        self.car, self.steering, self.lane = (
            model.document[k] for k in ("vehicle", "steering", "lane")
        )
        self.d = math.ceil(self.steering["delay"] / self.dt - 1e-6)
        self.jerk = self.steering.get("max_lateral_jerk")
        self.d = max(self.d, bool(self.jerk))
        self.n = 5 + self.d
        a, L = self.car["front_axle_distance"], self.car["wheelbase"]
        front, rear = (self.car.get(f"{end}_overhang", 0) for end in ("front", "rear"))
        self.points = np.array([a - L if rear else 0, a + front, a - L - rear])

    def step(self, V):
        """Return [A B E D] and the limited outputs on [x; u], in metres and radians."""
        car, n, lag = self.car, self.n, max(self.steering["lag"], 1e-3)
        m, inertia, a = car["mass"], car["yaw_inertia"], car["front_axle_distance"]
        b = car["wheelbase"] - a
        y, psi, vy, r, angle, command, force, moment, k = np.eye(9)
        front, rear = angle - (vy + a * r) / V, (b * r - vy) / V
        Ff, Fr = car["front_cornering_stiffness"] * front, car["rear_cornering_stiffness"] * rear
        rates = [
            vy + V * psi,
            r - V * k,
            (Ff + Fr + car["disturbance_force"] * force) / m - V * r,
            (a * Ff - b * Fr + car["disturbance_moment"] * moment) / inertia,
            (command - angle) / lag,
        ]
        held = linalg.expm(self.dt * np.vstack([rates, np.zeros((4, 9))]))[:5]
        whole = np.zeros((n, n + 4))
        whole[:5, :6], whole[:5, -3:] = held[:, :6], held[:, 6:]
        for i in range(5, n):
            whole[i, i + 1] = 1.0
        outputs = np.zeros((8, n + 1))
        body = [y + place * psi for place in self.points]
        outputs[:7, :6] = np.array([*body, psi, front, rear, command - angle])[:, :6]
        outputs[7, n] = 1.0
        if self.jerk:
            outputs[6] = np.eye(n + 1)[n] - np.eye(n + 1)[n - 1]
        return whole, outputs

    def limits(self, V, friction, braking):
        car, steering, L = self.car, self.steering, self.car["wheelbase"]
        a, tips = car["front_axle_distance"], car.get("rollover_acceleration", math.inf)
        circle = math.sqrt((friction * 9.81) ** 2 - braking**2)
        rear_load = (9.81 * a - braking * 0.2 * L) / (9.81 * a)
        front, rear = (0.7 * car["mass"] / L * min(x, tips) for x in (circle, circle * rear_load))
        rate = steering["max_rate"] * max(steering["lag"], self.dt)
        if self.jerk:
            rate = min(steering["max_rate"], self.jerk * L / V**2) * self.dt
        gate = steering.get("max_lateral_acceleration", math.inf) * L / V**2
        return np.array(
            [
                *[(self.lane["width"] - car["width"]) / 2 - self.lane["margin"]] * 3,
                0.6,
                front * (L - a) / car["front_cornering_stiffness"],
                rear * a / car["rear_cornering_stiffness"],
                rate,
                min(math.tan(steering["max_angle"]), gate),
            ]
        )

    def reserve(self, state, road):
        """The reserve, or None. `road` is the certificate's: 13 rows of N + 1 values."""
        best = self._minimum(state, road, -1, -1.0, 0.0)
        return None if best is None else -best

    def first_input_range(self, state, road, floor):
        least = self._minimum(state, road, self.n, 1.0, floor)
        return (
            None
            if least is None
            else np.arctan([least, -self._minimum(state, road, self.n, -1.0, floor)])
        )

    def _minimum(self, state, road, column, sign, floor):
        """Columns: [x_0, u_0, x_1, u_1, ..., offset, delta]."""
        n, N, S = self.n, self.N, self.N + TAIL
        rows = np.reshape(road, (13, -1))[:, np.minimum(np.arange(S), N)]
        (k, V, _, _, bank, friction, braking), edges = rows[:7], rows[7:].T
        pull = -self.car["mass"] * 9.81 * np.sin(bank) / self.car["disturbance_force"]
        limits = self.limits(V[-1], self.car["friction"], 0.0)
        fading = math.exp(-self.dt / (0.42 * self.car["wheelbase"] ** 0.5)) ** np.arange(
            1, TAIL + 1
        )
        final = k[-1]
        k[N:] += (k[N - 1] - final) * fading
        steps = {speed: self.step(speed) for speed in set(V)}
        M, F = zip(*(steps[speed] for speed in V), strict=True)
        law = [np.vstack([np.eye(n), self.model.plant(speed).K]) for speed in V]
        t, effects = np.zeros((S, 8)), np.zeros((n, 0))
        for i in range(S):
            t[i] = np.abs(F[i] @ law[i] @ effects).sum(axis=1)
            effects = np.hstack([M[i][:, : n + 1] @ law[i] @ effects, M[i][:, n + 1 : n + 3]])
        t_inf, effect = np.zeros(8), M[-1][:, n + 1 : n + 3]
        for _ in range(1500):
            t_inf += np.abs(F[-1] @ law[-1] @ effect).sum(axis=1)
            effect = M[-1][:, : n + 1] @ law[-1] @ effect
        rest = np.linalg.solve((M[-1][:, : n + 1] - np.eye(n, n + 1))[:, 1:], -M[-1][:, -1])
        steady, feedback = np.append(0.0, rest), np.append(-law[-1][n], 1.0)

        width = S * (n + 1)
        picks = sparse.kron(sparse.eye(S), np.eye(n, n + 1))
        moves = sparse.vstack(
            [sparse.csr_matrix((n, width)), sparse.block_diag([m[:, : n + 1] for m in M])]
        ).tocsr()[: S * n]
        # From the horizon's last step on, the feedback law holds the car at an offset.
        tail = sparse.kron(sparse.eye(S, format="csr")[N:], feedback)
        last = np.zeros(width)
        before = np.append(
            0.0,
            np.linalg.solve(
                (M[N - 1][:, : n + 1] - np.eye(n, n + 1))[:, 1:], -M[N - 1][:, -1] * k[N - 1]
            ),
        )
        last[(N - 1) * (n + 1) : N * (n + 1)] = last_law = np.append(-law[N - 1][n], 1.0)
        A_eq = sparse.bmat(
            [
                [picks - moves, None],
                [sparse.vstack([tail, last]), np.tile([-feedback[0], 0.0], (TAIL + 1, 1))],
            ]
        )
        b_eq = np.concatenate(
            [
                state,
                *(M[i][:, -1] * k[i] + M[i][:, n + 1] * pull[i] for i in range(S - 1)),
                k[N:] * (feedback @ steady),
                [last_law @ before],
            ]
        )

        upper = np.array([self.limits(*step) for step in zip(V, friction, braking, strict=True)])
        upper[: self.d + 1, 3:6] = limits[3:6] * [2.5, 30, 30]
        upper[: self.d, 6] *= 1 if self.jerk else 30
        lower, clearance = upper.copy(), self.car["width"] / 2 + self.lane["margin"]
        bend = np.outer(k, self.points**2 / 2)
        upper[:, :3], lower[:, :3] = (
            edges[:, :3] - clearance + bend,
            edges[:, 3:] - clearance - bend,
        )
        outputs, extra = sparse.block_diag(F), np.column_stack([np.zeros(8 * S), t.ravel()])
        side, margin = np.arange(8) < 3, self.model.terminal_margin * limits
        pulled = np.linalg.solve(np.eye(n) - M[-1][:, : n + 1] @ law[-1], M[-1][:, n + 1])
        use = F[-1] @ (steady * final + law[-1] @ pulled * pull[-1])
        use[:3] += bend[-1] - final * self.points**2 / 2  # the last step has not quite faded
        A_ub = sparse.bmat(
            [
                [outputs, extra],
                [-outputs, extra],
                [None, np.column_stack([np.append(side, -1 * side), np.tile(t_inf, 2)])],
            ]
        )
        b_ub = np.concatenate(
            [upper.ravel(), lower.ravel(), upper[-1] - margin - use, lower[-1] - margin + use]
        )
        scale = np.tile(1 / limits, 2 * S + 2)
        cost = np.zeros(width + 2)
        cost[column] = sign
        bounds = [(None, None)] * (width + 1) + [(floor, None)]
        for method, presolve in (("highs-ds", True), ("highs-ds", False), ("highs-ipm", True)):
            options = {
                "presolve": presolve,
                "primal_feasibility_tolerance": 1e-10,
                "dual_feasibility_tolerance": 1e-10,
            }
            result = linprog(
                cost,
                sparse.diags(scale) @ A_ub,
                scale * b_ub,
                A_eq,
                b_eq,
                bounds,
                method,
                options=options,
            )
            if result.status in (0, 2):
                return result.fun if result.status == 0 else None
        raise AssertionError(f"the oracle failed: {result.message}")
