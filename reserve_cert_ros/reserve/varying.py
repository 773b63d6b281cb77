"""The reserve LP of a vehicle, whose plant, limits and lane change from step to step.

A *road* has the rows below, each of `N + 1` values, and is flat. The last column is held, and its
speed is a grid speed, which picks the terminal set. The curvature fades into its last value, since
a jump would ask the feedback law for an impossible steering rate. The last correction is held too.
That moves the law's target sideways, so a plan may end anywhere in the lane.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.plant import Plant, steady_motion
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.reserve.problem import LOOK_BEYOND, Loop, Problem, Rows, Stages

# The rows of a road. The edges are those beside the centre of gravity, and only for display.
CURVATURE, SPEED, LEFT, RIGHT, BANK, FRICTION, BRAKING, BODY = range(8)
# From `BODY` on: the left edge as each point of the body meets it, and then the right edge. Each is
# in m from the arc that has the step's curvature, less the position's error.
ROWS = BODY + 2 * v.POINTS

EDGES = [side + point for side in (0, v.OUTPUTS) for point in range(v.POINTS)]  # those limits
TYRES = [side + axle for side in (0, v.OUTPUTS) for axle in (v.FRONT, v.REAR)]

# Until a new command reaches the wheels, no plan can change the tyres' slip or the steering rate,
# and measured slips are noisy. So these limits are widened by these factors until then. The
# lane is not.
WIDEST = 30.0
_WIDENED = {v.HEADING: 2.5, v.FRONT: WIDEST, v.REAR: WIDEST, v.RATE: WIDEST}


def level_road(
    vehicle: Vehicle, curvature: Array, speeds: Array, left: Array, right: Array
) -> Array:
    """Return a road with no bank and no braking, whose edges are the same for the whole body."""
    road = np.zeros((ROWS, len(speeds)))
    road[:BANK], road[FRICTION] = (curvature, speeds, left, right), vehicle.friction
    road[BODY:] = np.repeat([left, right], v.POINTS, axis=0)
    return road.ravel()


def road_later(road: Array, steps: int) -> Array:
    """Return a road from so many steps further on. The horizon's last step fills the gap."""
    rows = road.reshape(ROWS, -1)
    horizon = rows.shape[1] - 1
    columns = np.append(np.minimum(np.arange(steps, steps + horizon), horizon - 1), horizon)
    return rows.take(columns, axis=1).ravel()


def loop_at(model: VehicleModel, speed: float | Array, K: Array) -> tuple[Loop, Plant]:
    """Return the closed loop at exactly this speed, or stacked for several.

    A correction of 1 is `command_step`, which just reaches the steering's rate limit.
    """
    vehicle = model.vehicle
    step = vehicle.dynamics(speed)
    plant = Plant(step.A, step.B, step.E, step.D, K, *steady_motion(step))
    F = vehicle.outputs(speed)
    loop = Loop.scaled(plant, np.concatenate([F, -F], axis=-2), np.array([vehicle.command_step]))
    return replace(loop, S=loop.S + both_sides(vehicle.bend_outputs)), plant


def lasting_use(loop: Loop, push: Array) -> Array:
    """Return each limit's steady use when `push` is added to the state at every step."""
    return np.asarray(loop.C @ np.linalg.solve(np.eye(len(push)) - loop.A, push))


def both_sides(outputs: Array) -> Array:
    """Return each limit's use, from each output's."""
    return np.concatenate([outputs, -outputs])


def with_fading_bend(loop: Loop, vehicle: Vehicle) -> tuple[Array, Array]:
    """Return the tail's `A` and `C` with one more state: the curvature less its final value."""
    A = np.block([[loop.A, loop.D[:, None]], [0 * loop.D, vehicle.bend_fade]])
    return A, np.column_stack([loop.C, loop.S])


def widening(vehicle: Vehicle, steps: int) -> Array:
    """Return the factor on each output's limits at each step."""
    factors = np.ones((steps, v.OUTPUTS))
    for output, factor in _WIDENED.items():
        factors[: vehicle.delay_steps + (output != v.RATE), output] = factor
    if vehicle.limits_jerk:  # that rate is the new command's own
        factors[:, v.RATE] = 1.0
    return factors


@lru_cache(maxsize=256)
def correction_bound(model: VehicleModel, speed: float) -> Array:
    """Bound `|c|` at the speeds of one gain: `[constant, per metre of edge, per curvature]`."""
    vehicle, grid, K = model.vehicle, model.grid, model.plant(speed).K
    cell = grid.index(speed)
    wheels = math.tan(v.BEYOND_LOCK * vehicle.steering.max_angle)
    front, rear = _WIDENED[v.FRONT] * np.array(vehicle.max_slip) + (wheels, 0.0)
    top = grid.borders[cell + 1]
    largest = np.full(vehicle.size, wheels)
    heading = _WIDENED[v.HEADING] * v.MAX_HEADING
    largest[: v.WHEELS] = (
        0,
        heading,
        top * max(front, rear),
        top * (front + rear) / vehicle.wheelbase,
    )
    ends = (loop_at(model, end, K)[1] for end in grid.borders[cell : cell + 2])
    bend = sum(abs(p.steady_input[0]) + np.abs(K[0] * p.steady_state).sum() for p in ends)
    bend += abs(K[0, 0]) * np.square(vehicle.body.places).max() / 2
    bound: Array = np.array([wheels + np.abs(K[0]) @ largest, abs(K[0, 0]), bend])
    return bound / vehicle.command_step


class VehicleProblem(Problem):
    """The LPs of all the roads that end at one grid speed. `plant` and `loop` are the tail's."""

    model: VehicleModel

    @cached_property
    def limit_scale(self) -> Array:
        """See `Problem`."""
        return np.tile(self.model.vehicle.gate_rooms(self.speed), 2)

    @cached_property
    def steady_shift(self) -> Array:
        """Each limit's steady use per unit of a held correction: only the lane's is not 0."""
        offset = -self.loop.input_scale.item() / self.plant.K[0, 0]
        return np.asarray(self.loop.C[:, 0] * offset * _is_edge())

    @cached_property
    def steady_push(self) -> Array:
        """Each limit's steady use per unit of a lasting side force, such as a bank's."""
        return lasting_use(self.loop, self.plant.E[:, 0])

    def preview(self, curvature: Array | None) -> Array:
        """Return a whole road; by default a straight one, at this speed and in the usual lane."""
        if curvature is not None:
            return curvature
        vehicle, ones = self.model.vehicle, np.ones(self.model.horizon + 1)
        half = vehicle.lane_width / 2 * ones
        return level_road(vehicle, 0 * ones, self.speed * ones, half, half)

    def limit_name(self, road: Array, step: int, limit: int) -> str:
        """See `Problem`. The tyres' limits stand for the rollover too."""
        vehicle, output = self.model.vehicle, limit % v.OUTPUTS
        if output in (v.FRONT, v.REAR) and vehicle.rollover_acceleration < math.inf:
            column = road.reshape(ROWS, -1)[:, min(step, self.model.horizon)]
            grip = vehicle.axle_grip(column[FRICTION], column[BRAKING])[output - v.FRONT]
            if vehicle.rollover_acceleration < grip:
                return v.ROLLOVER
        return v.LIMIT_NAMES[limit]

    def _rooms(self, road: Array) -> Array:
        """Return what each limit allows at each column of a road, in the units of `outputs`."""
        vehicle = self.model.vehicle
        room = np.array([vehicle.gate_rooms(V) for V in road[SPEED].tolist()])
        grip = np.minimum(
            vehicle.axle_grip(road[FRICTION], road[BRAKING]), vehicle.rollover_acceleration
        )
        room[:, [v.FRONT, v.REAR]] = np.minimum(grip.T / vehicle.cornering(), WIDEST)
        widened = widening(vehicle, len(room))
        room = np.tile(np.where(widened > 1, widened, room), 2)
        room[:, EDGES] = (road[BODY:].T - vehicle.clearance) / vehicle.lane_room
        return room

    def _mid_lane(self, room: Array) -> Array:
        """Return the steady rooms at the offset that allows the largest reserve."""
        (left, right), t = room[EDGES].reshape(2, -1), self.steady_tightening[: v.POINTS]
        cap = (np.add.outer(left, right) / np.add.outer(t, t)).min()
        return np.asarray(room - (left - cap * t).min() * both_sides(_is_edge()[: v.OUTPUTS]))

    def stages(self, road: Array) -> Stages:
        """Return the LP on a road. Each step's plant comes from a matrix exponential of its own."""
        model, vehicle, horizon = self.model, self.model.vehicle, self.model.horizon
        steps, columns = self.steps + LOOK_BEYOND, road.reshape(ROWS, -1).copy()
        columns[SPEED, horizon], final = self.speed, columns.item(CURVATURE, horizon)
        k, speeds, bank = columns[[CURVATURE, SPEED, BANK]][
            :, np.minimum(np.arange(steps), horizon)
        ]
        k[horizon:] += (k[horizon - 1] - final) * vehicle.bend_fade ** np.arange(
            1, steps - horizon + 1
        )
        push = -vehicle.weight * np.sin(bank)
        step = np.minimum(np.arange(steps), horizon)
        gains = np.array([model.plant(V).K for V in speeds[: horizon + 1].tolist()])
        loop, plant = loop_at(model, speeds[: horizon + 1], gains)
        A, B, D, C, P, S = (getattr(loop, name)[step] for name in "ABDCPS")
        E, K, feedforward = plant.E[step], gains[step], plant.feedforward[step]
        room = self._rooms(columns)[step]
        # Two sets of steady rows: at the offset that the plan ends on, and mid-lane, for the cap.
        settled = room[-1] - model.terminal_margin * self.limit_scale
        settled -= self.steady_use * final + self.steady_push * push[-1]
        steady = [settled, self._mid_lane(settled)]
        shift = np.array([self.steady_shift, 0 * self.steady_shift])[:, :, None]
        tightening, tube = np.empty_like(room), np.zeros((vehicle.size, 2 * steps))
        for i in range(steps):
            tightening[i] = np.abs(C[i].dot(tube)).sum(axis=1)
            tube = A[i].dot(tube)
            tube[:, 2 * i : 2 * i + 2] = E[i]
        bounds = [correction_bound(model, V) for V in set(map(model.model_speed, set(speeds)))]
        return Stages(
            A=A,
            B=B,
            drift=D * k[:, None] + E[:, :, 0] * push[:, None],
            C=C,
            P=np.vstack([P, shift]),
            room=np.vstack([room - S * k[:, None], steady]),
            tightening=np.vstack([tightening, self.steady_tightening, self.steady_tightening]),
            K=K,
            feedforward=feedforward * k[:, None],
            input_scale=self.loop.input_scale,
            E=E[0],
            horizon=horizon,
            holds_last=True,
            max_correction=np.max(bounds, axis=0)
            @ (1, np.abs(columns[BODY:]).max(), max(np.abs(k).max(), abs(final))),
        )

    @cached_property
    def rows(self) -> Rows:
        """The dense LP on the default road."""
        return self.rows_on(self.preview(None))

    def rows_on(self, road: Array) -> Rows:
        """Return the dense LP on a road."""
        lp, horizon = self.stages(road), self.model.horizon
        size, steady = len(lp.E), [-2, -1]
        steps = [*range(self.steps), *steady]
        # Each step's limits as a map of [c; x_0; 1].
        use = np.zeros((len(steps), len(self.tail), horizon + size + 1))
        state = np.eye(size, horizon + size + 1, horizon)
        for i in steps:
            column = min(i, horizon - 1) if i >= 0 else horizon - 1
            if i >= 0:
                use[i], state = lp.C[i] @ state, lp.A[i] @ state
                state[:, [column, -1]] += np.column_stack([lp.B[i], lp.drift[i]])
            use[i, :, column] += lp.P[i, :, 0]
        imposed = np.arange(self.steps)[:, None] < horizon + self.tail
        index, limit = np.nonzero(np.vstack([imposed, _is_edge(), np.ones(len(self.tail))]))
        step, use = np.array(steps)[index], use[index, limit]
        return Rows(
            G=use[:, :horizon],
            q=lp.tightening[step, limit],
            b=lp.room[step, limit] - use[:, -1],
            H=-use[:, horizon:-1],
            J=np.zeros((len(use), 0)),
            step=step,
            limit=limit,
        )

    def lp_input(self, given: Array) -> Array:
        """See `Problem`."""
        return np.asarray(np.tan(np.minimum(np.maximum(given, -math.pi / 2), math.pi / 2)))

    def user_input(self, value: Array) -> Array:
        """See `Problem`."""
        return np.asarray(np.arctan(value))


def _is_edge() -> Array:
    return np.asarray(np.isin(np.arange(2 * v.OUTPUTS), EDGES), dtype=float)
