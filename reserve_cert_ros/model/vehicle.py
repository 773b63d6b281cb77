"""A real car: the bicycle with a steering actuator, physical limits, and a gain of its own.

The state is the bicycle's four, the tangent of the wheels' angle, and the commands that are queued
in the actuator's delay, oldest first. The input is the tangent of the command.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.plant import Dynamics
from reserve_cert_ros.model.sets import Limits

GRAVITY = 9.81
GRIP = 0.7  # of friction; up to here a tyre's force is nearly linear in its slip
BRAKED_CORNERING = 0.35  # of friction; braking ahead of a bend is assumed down to this
HEIGHT = 0.2  # of the wheelbase: the centre of gravity's, for the load that braking moves forward
MAX_FRICTION = 5.0
MAX_BANK = 0.6  # rad
MAX_HEADING = 0.6  # rad; a loose limit that keeps plans within the small-angle approximation
BEYOND_LOCK = 1.5  # times the lock; no measured angle is larger
BEND_PREVIEW = 2.0  # s past the horizon whose mean curvature is held for ever
LONGEST_REACTION = 1.5  # s

WHEELS = 4  # the state's entry for the wheels' angle
# The limited outputs. The first three are the lateral errors of the points of a `Body`.
MIDDLE, NOSE, TAIL, HEADING, FRONT, REAR, RATE, LOCK = range(8)
POINTS, OUTPUTS = 3, 8
_BOTH_SIDES = ("heading", "front tyres", "rear tyres", "steering rate", "steering lock")
LIMIT_NAMES = tuple(
    name for side in ("left", "right") for name in (*[f"{side} lane edge"] * POINTS, *_BOTH_SIDES)
)
ROLLOVER = "rollover"  # the name of the tyres' limits where it tips before it slides

_AIR = 0.6  # kg/m3, half of its density
_DESIGN_ROUNDS = 20
_DESIGN_DOUBLINGS = 10  # the design sums a response over 2^10 steps
_SLOWEST_TIME_CONSTANT = 0.6  # s per sqrt(m) of wheelbase: 1 s for a road car
_CURVATURE_TIME_CONSTANT = 0.42  # s per sqrt(m) of wheelbase: 0.7 s for a road car
_MIN_WEIGHT = 1e-4  # of the largest
_MIN_LAG = 1e-3  # s
_STEP_ROUNDING = 1e-6  # of a step: a delay of 0.15 s is three steps of 0.05 s


@dataclass(frozen=True)
class Steering:
    """The actuator at the front wheels: `delta' = clip((u(t - delay) - delta) / lag, +-max_rate)`.

    Attributes:
        max_angle: The lock, to which the command `u` is clipped, in rad.
        max_rate: The rate limit, in rad/s.
        lag: The time constant, in s.
        delay: The dead time, in s.
    """

    max_angle: float
    max_rate: float
    lag: float
    delay: float

    def within_lock(self, angle: float) -> float:
        """Return an angle in rad, clipped to the lock."""
        return min(max(angle, -self.max_angle), self.max_angle)

    def follow(self, angle: float, command: float, duration: float) -> tuple[float, float]:
        """Integrate the actuator exactly, under a command (rad) that has passed the delay.

        Returns the wheels' angle in rad, `duration` seconds after it was `angle`, and its integral
        over that time in rad s.
        """
        target, lag, rate, area = self.within_lock(command), self.lag, self.max_rate, 0.0
        if (saturated := abs(target - angle) / rate - lag) > 0:  # s at the full rate
            ramp = min(saturated, duration)
            moved = math.copysign(rate * ramp, target - angle)
            area, angle, duration = (angle + moved / 2) * ramp, angle + moved, duration - ramp
            if ramp < saturated:
                return angle, area
        moved = (-math.expm1(-duration / lag) if lag else 1.0) * (target - angle)
        return angle + moved, area + target * duration - lag * moved


class Gate(NamedTuple):
    """A command gate, which narrows the steering's range as the speed rises.

    Attributes:
        jerk: The command's rate is at most `jerk L / V^2`. In m/s3.
        acceleration: The command's tangent is at most `acceleration L / V^2`. In m/s2.
    """

    jerk: float = math.inf
    acceleration: float = math.inf


class Body(NamedTuple):
    """The three places along the body that are kept in the lane, at its full width.

    Attributes:
        places: In m ahead of the centre of gravity, in the order of `MIDDLE`, `NOSE` and `TAIL`.
        names: What is there, such as "front corner"; nothing for the centre of gravity.
    """

    places: tuple[float, float, float]
    names: tuple[str, str, str]

    @staticmethod
    def of(chassis: Bicycle, front_overhang: float, rear_overhang: float) -> "Body":
        """The ends swing out in a bend, and the rear axle cuts in. Overhangs are in m."""
        front, rear = chassis.front_axle_distance, -chassis.rear_axle_distance
        nose = "front corner" if front_overhang else "front wheel"
        if rear_overhang:
            places = rear, front + front_overhang, rear - rear_overhang
            return Body(places, ("rear wheel", nose, "rear corner"))
        return Body((0.0, front + front_overhang, rear), ("", nose, "rear wheel"))


@dataclass(frozen=True)
class Calibration:
    """Corrections to the sensors. Only the bridge applies them."""

    steering_gain: float  # the true angle is gain * (measured - offset)
    steering_offset: float  # rad
    yaw_offset: float  # rad by which the sensor's x axis points left of the car's
    offset_x: float  # m by which the sensor is ahead of where it is said to be


@dataclass(frozen=True, eq=False)
class Vehicle:
    """What a `vehicle` model file describes.

    Attributes:
        bicycle: The chassis.
        width: Of the body, in m.
        body: Its ends and its middle.
        side_area: In m2, times the side-force coefficient.
        friction: The coefficient between tyre and road.
        rollover_acceleration: The lateral acceleration at which it tips, in m/s2; may be infinite.
        braking: The deceleration that may be assumed ahead of a bend, in m/s2.
        steering: The actuator.
        gate: The limits on its command.
        lane_width: Assumed where no edges are given, in m.
        lane_margin: Kept between the body and each edge, in m.
        calibration: Corrections to the sensors.
        sample_time: `dt`, one model step, in s.
        assumed: The keys that the file left out, such as "steering.lag".
    """

    bicycle: Bicycle
    width: float
    body: Body
    side_area: float
    friction: float
    rollover_acceleration: float
    braking: float
    steering: Steering
    gate: Gate
    lane_width: float
    lane_margin: float
    calibration: Calibration
    sample_time: float
    assumed: tuple[str, ...]

    @cached_property
    def delay_steps(self) -> int:
        """The delay, rounded up to whole steps. A limit on the jerk needs the last command."""
        steps = math.ceil(self.steering.delay / self.sample_time - _STEP_ROUNDING)
        return max(steps, int(self.limits_jerk))

    @cached_property
    def limits_jerk(self) -> bool:
        """Whether a gate limits the rate of the command, and not just the wheels their own."""
        return self.gate.jerk < math.inf

    @property
    def size(self) -> int:
        """The number of states."""
        return WHEELS + 1 + self.delay_steps

    @property
    def wheelbase(self) -> float:
        """The chassis's, in m."""
        return self.bicycle.wheelbase

    @property
    def clearance(self) -> float:
        """How far the body's centre line must stay from a lane edge, in m."""
        return self.width / 2 + self.lane_margin

    @property
    def lane_room(self) -> float:
        """How far that line may stray in a lane of `lane_width`, in m."""
        return self.lane_width / 2 - self.clearance

    @property
    def command_step(self) -> float:
        """`max_rate max(lag, dt)`: how far a planned command may lie from the wheels, in rad."""
        return self.steering.max_rate * max(self.steering.lag, self.sample_time)

    @cached_property
    def lag_share(self) -> float:
        """`1 - exp(-dt / lag)`: the share of the way to a command that the wheels go in a step."""
        return -math.expm1(-self.sample_time / max(self.steering.lag, _MIN_LAG))

    @property
    def bend_fade(self) -> float:
        """Past the horizon, the curvature nears its final value by this factor a step."""
        return math.exp(-self.sample_time / (_CURVATURE_TIME_CONSTANT * math.sqrt(self.wheelbase)))

    @property
    def slip_at_unit_acceleration(self) -> tuple[float, float]:
        """The chassis's, front and rear, in rad per m/s2."""
        return self.bicycle.slip_at_unit_acceleration

    @property
    def understeer(self) -> float:
        """The chassis's understeer gradient, in rad per m/s2."""
        return self.bicycle.understeer

    def cornering(self, friction: float | None = None) -> float:
        """Return the lateral acceleration in m/s2 at which it slides or tips, whichever is less."""
        return min((friction or self.friction) * GRAVITY, self.rollover_acceleration)

    @property
    def max_slip(self) -> tuple[float, float]:
        """The front and rear slip angles, in rad, at which it uses `GRIP` of its `cornering`."""
        (front, rear), most = self.slip_at_unit_acceleration, GRIP * self.cornering()
        return most * front, most * rear

    def axle_grip(self, friction: Array, braking: Array) -> Array:
        """Return the lateral acceleration in m/s2 that friction leaves each axle: (2, n).

        `braking` is in m/s2. It takes its part of the friction circle, and unloads the rear.
        """
        left = np.sqrt(np.maximum((friction * GRAVITY) ** 2 - braking**2, 0.0))
        return np.array([left, left * np.maximum(1 - self.load_transfer * braking, 0.0)])

    @property
    def load_transfer(self) -> float:
        """The share of the rear axle's load that a deceleration of 1 m/s2 moves to the front."""
        return HEIGHT * self.wheelbase / (GRAVITY * self.bicycle.front_axle_distance)

    def braked_cornering(self, friction: float | None = None) -> float:
        """Return the lateral acceleration in m/s2 down to which braking for a bend is assumed."""
        return BRAKED_CORNERING * self.cornering(friction)

    def assumed_braking(self, friction: float | None = None) -> float:
        """Return `braking` in m/s2, or `GRIP` of friction if that is less."""
        return min(self.braking, GRIP * (friction or self.friction) * GRAVITY)

    def side_wind_force(self, wind: float, speed: float) -> float:
        """Return the force in N of a side wind in m/s, at a speed in m/s."""
        return _AIR * self.side_area * wind * math.hypot(speed, wind)

    def side_wind(self, force: float, speed: float) -> float:
        """Return the side wind in m/s that pushes with a force in N, at a speed in m/s."""
        return math.sqrt(math.hypot(speed**2 / 2, force / (_AIR * self.side_area)) - speed**2 / 2)

    @property
    def weight(self) -> float:
        """In units of the disturbance's force. A bank pushes with `-weight sin(bank)`."""
        return self.bicycle.mass * GRAVITY / self.bicycle.disturbance_force

    def gate_limits(self, speed: float) -> tuple[float, float]:
        """Return the command's largest rate in rad/s, and the gate's largest tangent."""
        per_unit = self.wheelbase / speed**2
        rate = min(self.steering.max_rate, self.gate.jerk * per_unit)
        return rate, self.gate.acceleration * per_unit

    def gate_rooms(self, speed: float) -> Array:
        """Return the share of each output's limit that the gate leaves at a speed in m/s."""
        rooms, (rate, tangent) = np.ones(OUTPUTS), self.gate_limits(speed)
        rooms[RATE] = rate / self.steering.max_rate
        rooms[LOCK] = min(tangent / math.tan(self.steering.max_angle), 1.0)
        return rooms

    def actuator_step(
        self, wheels: float, command: float, speed: float, last: float | None = None
    ) -> tuple[float, float]:
        """Return the LP's input for a command in rad, and the wheels one model step later.

        `wheels`, the `last` input and both results are tangents, as in the LP's state. The LP has
        only the lag, so the lock, the rate limit and the gate act on its input. With no gate:

            input = clip(tan(clip(command, +-max_angle)), wheels +- max_rate dt / lag_share)
            wheels+ = wheels + lag_share (input - wheels)
        """
        wanted = math.tan(self.steering.within_lock(command))
        rate, largest = self.gate_limits(speed)
        if last is None or not self.limits_jerk:
            last, reach = wheels, rate * self.sample_time / self.lag_share
        else:
            reach = rate * self.sample_time
        applied = min(max(min(max(wanted, last - reach), last + reach), -largest), largest)
        return applied, wheels + self.lag_share * (applied - wheels)

    def dynamics(self, speed: float | Array) -> Dynamics:
        """Return one step of the car and its actuator at `speed` in m/s; an array gives a stack."""
        speeds, size, core = np.asarray(speed), self.size, WHEELS + 1
        rates = np.zeros((*speeds.shape, core + 4, core + 4))  # on [x; command; w; k]
        for index, V in np.ndenumerate(speeds):
            car, rows = self.bicycle.dynamics(float(V)), rates[index][:WHEELS]
            rows[:, :WHEELS], rows[:, WHEELS:core] = car.A, car.B
            rows[:, -3:-1], rows[:, -1] = car.E, car.D
        rates[..., WHEELS, WHEELS : core + 1] = np.array([-1, 1]) / max(self.steering.lag, _MIN_LAG)
        held = linalg.expm(self.sample_time * rates)[..., :core, :]
        # Columns are the state and then the input, so the delay is a shift by one column.
        step = np.zeros((*speeds.shape, size, size + 4))
        step[..., core:, core + 1 : size + 1] = np.eye(self.delay_steps)
        step[..., :core, : core + 1], step[..., :core, -3:] = held[..., : core + 1], held[..., -3:]
        return Dynamics(step[..., :size], step[..., size:-3], step[..., -3:-1], step[..., -1])

    def outputs(self, speed: float | Array) -> Array:
        """Return the limited quantities as rows on `[state; input]`, each in units of its limit.

        The limits are those of the data sheet on a straight road. See also `bend_outputs`.
        """
        a, b = self.bicycle.front_axle_distance, self.bicycle.rear_axle_distance
        (front, rear), speeds = self.max_slip, np.asarray(speed)[..., None]
        F = np.zeros((*speeds.shape[:-1], OUTPUTS, self.size + 1))
        F[..., :POINTS, 0] = 1 / self.lane_room
        F[..., :POINTS, 1] = np.array(self.body.places) / self.lane_room
        F[..., HEADING, 1] = 1 / MAX_HEADING
        F[..., FRONT, 2:WHEELS], F[..., FRONT, WHEELS] = (-1, -a) / (speeds * front), 1 / front
        F[..., REAR, 2:WHEELS] = (-1, b) / (speeds * rear)
        if self.limits_jerk:
            F[..., RATE, -2:] = np.array([-1, 1]) / (self.steering.max_rate * self.sample_time)
        else:
            F[..., RATE, WHEELS : WHEELS + 2] = -1 / self.command_step, 1 / self.command_step
        F[..., LOCK, -1] = 1 / math.tan(self.steering.max_angle)
        return F

    @property
    def bend_outputs(self) -> Array:
        """Each output per unit of curvature: a point `l` ahead is at `e + l psi - k l^2 / 2`."""
        return np.pad(-np.square(self.body.places) / (2 * self.lane_room), (0, OUTPUTS - POINTS))

    def limits(self, speed: float) -> Limits:
        """Return both sides of every output, the upper ones first."""
        F = self.outputs(speed)
        return Limits(np.vstack([F, -F]), LIMIT_NAMES)

    def designed_gain(self, speed: float) -> Array:
        """Return the gain with the highest cap that reweighted LQR on the limited outputs finds.

        Each round shifts weight towards the limits that the tube tightens most. Every mode must
        decay within a time constant, since a slow one makes the terminal set large. The centre
        of gravity stands for the body: recorded certificates depend on this gain.
        """
        plant, F = self.dynamics(speed), self.outputs(speed) / self.gate_rooms(speed)[:, None]
        F = np.vstack([np.eye(1, self.size + 1) / self.lane_room, F[POINTS:]])
        settling = max(_SLOWEST_TIME_CONSTANT * math.sqrt(self.wheelbase), self.wheelbase / speed)
        growth = math.exp(self.sample_time / settling)
        shifted = replace(plant, A=growth * plant.A, B=growth * plant.B)
        weights, least, best = np.ones(len(F)), math.inf, None
        for _ in range(_DESIGN_ROUNDS):
            try:
                K = _output_lqr(shifted, F, weights)
            except (np.linalg.LinAlgError, ValueError):
                break
            use = _summed_response(plant.A + plant.B @ K, F[:, :-1] + F[:, -1:] @ K, plant.E)
            if use.max() < least:
                least, best = use.max(), K
            weights *= use / use.max()
            weights = np.maximum(weights / weights.max(), _MIN_WEIGHT)
        if best is None:
            raise ModelError("no steering gain could be designed; check the vehicle's units")
        return best


def _output_lqr(plant: Dynamics, F: Array, weights: Array) -> Array:
    cost = F.T @ (weights[:, None] * F)
    Q, S, R = (cost[:-1, :-1] + cost[:-1, :-1].T) / 2, cost[:-1, -1:], cost[-1:, -1:]
    with np.errstate(all="ignore"):
        P = linalg.solve_discrete_are(plant.A, plant.B, Q, R, s=S)
    return np.asarray(-(plant.B.T @ P @ plant.A + S.T) / (R + plant.B.T @ P @ plant.B))


def _summed_response(A_K: Array, C: Array, E: Array) -> Array:
    """Estimate each output's steady tightening. It only guides the design, so it may be rough."""
    responses, power = E, A_K
    with np.errstate(all="ignore"):
        for _ in range(_DESIGN_DOUBLINGS):
            responses, power = np.hstack([responses, power @ responses]), power @ power
        return np.asarray(np.abs(C @ responses).sum(axis=1))
