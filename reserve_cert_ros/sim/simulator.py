"""A seeded simulated drive: a `bicycle` or a `vehicle`, on a road that never ends, in wind."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model.model import CarModel, Model, VehicleModel
from reserve_cert_ros.monitor.samples import SECOND, RoadSample, StateSample
from reserve_cert_ros.monitor.speed_limit import ROAD_PERIOD, road_stations
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from reserve_cert_ros.sim.cars import LinearCar, SaturatingCar

_POINTS = 8192  # of one lap
_STRAIGHT_LENGTH = 1e6  # m of the straight road's centre line; the road itself goes on
_WAVE_SHARES = np.array([0.7, 0.1, 0.1])  # of the peak curvature: a main wave and two that vary it
_STEADY_SHARE = 0.1  # of the peak curvature turns the lap once round

_TURBULENCE_TIME = 0.5  # s, the turbulence's correlation time
_FIRST_GUST = 2.0  # s
_GUST_GAP = (4.0, 6.0)  # s from the start of one gust to the next
_GUST_DURATION = (0.8, 1.0)  # s
# Peaks, as multiples of the reserve at rest. Gusts take turns, a strong one first.
_STRONG, _WEAK = (1.15, 1.3), (0.3, 0.7)
_MOMENT_SHARE = (0.1, 0.4)  # side wind acts ahead of the centre of gravity

ROADS = ("winding", "straight")
_BEND_PERIOD = 20.0  # s for a left and a right bend
_TURBULENCE_SHARE = 0.03  # standard deviation, as a share of the reserve at rest
_SPEED_SWING = 0.2  # of the model's speed, to either side
_SPEED_PERIOD = 37.0  # s
_FREEZE_PERIOD, _FROZEN = 20.0, (14.0, 17.0)  # s; from when to when in each period
_SHARP_BEND, _SHARP_LENGTH = 24.0, 4.0  # s at the usual speed: to an S-bend, and through it
_SHARPNESS = 3.5  # times the sharpest of the other bends
_APPROACH = 19.0  # s from which the gusts pause and the driver obeys, until that bend is passed
_SPEED_GAIN, _BRAKING, _ACCELERATION = 2.0, 4.0, 1.5  # 1/s, and m/s2


class StraightRoad:
    """The x axis."""

    @property
    def centre_line(self) -> Array:
        """Points in the world frame, n x 2."""
        return np.array([[0.0, 0.0], [_STRAIGHT_LENGTH, 0.0]])

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.zeros(len(distances))

    def pose(self, distance: float) -> tuple[float, float, float]:
        """Return x, y and heading of the centre at a distance along the road."""
        return distance, 0.0, 0.0


class Circuit:
    """A closed road with bends to both sides, whose curvature is a sum of waves."""

    def __init__(
        self,
        peak_curvature: float,
        wavelength: float,
        rng: np.random.Generator,
        sharp: tuple[float, float] | None = None,
    ) -> None:
        """Draw a circuit with a left and a right bend in about each `wavelength` metres.

        From and to the distances `sharp`, a much sharper S-bend is added.
        """
        self.length = math.tau / (_STEADY_SHARE * peak_curvature)
        self._distances = np.linspace(0.0, self.length, _POINTS + 1)
        turn = np.linspace(0.0, math.tau, _POINTS + 1)
        # With even counts of waves, the lap's second half is its first turned round: it closes.
        waves = 2 * max(round(self.length / wavelength / 2), 2) + np.array([0, -2, 6])
        phases = np.outer(turn, waves) + np.append(0.0, rng.uniform(0.0, math.tau, 2))
        self._curvature = peak_curvature * (_STEADY_SHARE + np.sin(phases) @ _WAVE_SHARES)
        heading = turn - np.cos(phases) @ (_WAVE_SHARES / waves) / _STEADY_SHARE
        heading -= heading[0]
        if sharp:
            size, length = _SHARPNESS * peak_curvature, sharp[1] - sharp[0]
            phase = np.interp(self._distances % (self.length / 2), sharp, (0.0, math.tau))
            self._curvature += size * np.sin(phase)
            heading += size * length / math.tau * (1 - np.cos(phase))
        steps = np.exp(0.5j * (heading[1:] + heading[:-1])) * self.length / _POINTS
        points = np.append(0.0, np.cumsum(steps))
        self._poses = np.column_stack([points.real, points.imag, heading])

    @property
    def centre_line(self) -> Array:
        """Points in the world frame, n x 2. The last repeats the first."""
        return self._poses[:, :2].copy()

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.asarray(np.interp(distances % self.length, self._distances, self._curvature))

    def pose(self, distance: float) -> tuple[float, float, float]:
        """Return x, y and heading of the centre at a distance along the road."""
        index, part = divmod(distance / self.length * _POINTS % _POINTS, 1.0)
        before, after = self._poses[int(index) : int(index) + 2]
        x, y, heading = (before + part * (after - before)).tolist()
        return x, y, heading


class Wind:
    """Coloured noise, plus raised-cosine gusts. Every other gust leaves the certified set."""

    def __init__(
        self, turbulence: float, gust_scale: float, step: float, rng: np.random.Generator
    ) -> None:
        """`turbulence` is a standard deviation, and `gust_scale` the reserve to exceed, or 0."""
        self._rng = rng
        self._gust_scale = gust_scale
        self._memory = math.exp(-step / _TURBULENCE_TIME)
        self._innovation = turbulence * math.sqrt(1 - self._memory**2)
        self._turbulence: Array = np.zeros(2)
        self._strong, self._start, self._duration = False, 0.0, 0.0
        self._plan_gust(_FIRST_GUST)

    def blow(self, time: float, *, calm: bool = False) -> Array:
        """Return `w` over the step that starts at `time`. Call it once a step.

        While it is `calm`, no new gust begins.
        """
        self._turbulence = self._memory * self._turbulence + self._rng.normal(
            0.0, self._innovation, 2
        )
        if time >= self._start + self._duration:
            self._plan_gust(self._start + self._rng.uniform(*_GUST_GAP))
        if calm and time < self._start:
            self._start = time + _GUST_GAP[0]
        progress = max(time - self._start, 0.0) / self._duration
        return self._turbulence + self._peak * math.sin(math.pi * progress) ** 2

    def _plan_gust(self, start: float) -> None:
        self._strong = not self._strong
        self._start = start
        self._duration = self._rng.uniform(*_GUST_DURATION)
        size = self._gust_scale * self._rng.uniform(*(_STRONG if self._strong else _WEAK))
        side = 1.0 if self._rng.random() < 0.5 else -1.0
        self._peak: Array = side * size * np.array([1.0, self._rng.uniform(*_MOMENT_SHARE)])


class Simulator:
    """The car now. `step` advances it by the model's sample time; read it, do not write to it.

    - `time` (s), `speed` (m/s), `distance` (m along the road)
    - `state`: lateral error, heading error, lateral velocity, yaw rate
    - `curvature`: the road ahead, one value per model step, `curvature_spacing` metres apart
    - `steering_angle`: the wheels' angle as the last step ended
    - `disturbance` (N, N m): what acted over that step
    - `frozen_command`: what the driver repeats while it is frozen, else None
    - `pose`: x, y, yaw of the centre of gravity; `road.centre_line` is in the same frame

    Each step makes new arrays, so those of an earlier step may be kept. Bends and wind are sized
    from the model's limits and its reserve at rest, so any model gives a similar drive.
    """

    def __init__(
        self,
        model: Model,
        seed: int = 0,
        *,
        road: str = "winding",
        gusts: bool = True,
        vary_speed: bool = False,
        freezes: bool = False,
        sharp_bend: bool = False,
    ) -> None:
        """Start on the centre line. Without `gusts`, only mild turbulence is left.

        With `freezes`, the driver repeats its last command for 3 s in every 20.
        With `sharp_bend`, a bend comes after 24 s that is too sharp for the speed. The gusts pause
        for it, and the driver keeps to the line and below `speed_limit` until it is passed.
        """
        if not isinstance(model, CarModel):
            raise ModelError(f"{model.origin}: the simulated car needs a 'bicycle' or a 'vehicle'")
        if sharp_bend and not (model.vehicle and road == "winding"):
            raise InputError("sharp_bend: needs a 'vehicle' model on the winding road")
        if road not in ROADS:
            raise InputError(f"road: expected one of {', '.join(ROADS)}, found '{road}'")
        if seed < 0:
            raise InputError(f"seed: must not be negative, found {seed}")
        self.model, self._freezes = model, freezes
        self._cruise = cruise = model.grid.default
        room = min(_SPEED_SWING * cruise, cruise - model.grid.low, model.grid.high - cruise)
        self._swing = room if vary_speed else 0.0
        self._car = (
            SaturatingCar(model, cruise)
            if isinstance(model, VehicleModel)
            else LinearCar(model, cruise)
        )
        self._steps_ahead = np.arange(float(model.preview_steps))
        sharp = cruise * _SHARP_BEND, cruise * (_SHARP_BEND + _SHARP_LENGTH)
        self._sharp, self.speed_limit, self._slowed = sharp if sharp_bend else None, math.inf, 0.0

        road_rng, wind_rng = np.random.default_rng(seed).spawn(2)
        self.road: StraightRoad | Circuit = StraightRoad()
        if road == "winding":
            sharpest = self._car.sharpest(cruise + self._swing)
            self.road = Circuit(sharpest, _BEND_PERIOD * cruise, road_rng, self._sharp)
        reserve = exact_reserve(build_problem(model), np.zeros(len(model.plant().A))) or 0.0
        self._wind = Wind(
            _TURBULENCE_SHARE * reserve, reserve if gusts else 0.0, model.sample_time, wind_rng
        )

        self.steps, self.distance = 0, 0.0
        self._look_ahead()
        self.state = self._car.start(self.curvature)
        self.frozen_command: float | None = None
        self.disturbance: Array = np.zeros(2)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.steps * self.model.sample_time

    @property
    def steering_angle(self) -> float:
        """Of the front wheels."""
        return self._car.steering_angle

    @property
    def pose(self) -> tuple[float, float, float]:
        """The centre of gravity's x, y and yaw."""
        x, y, heading = self.road.pose(self.distance)
        offset, heading_error = self.state[:2].tolist()
        yaw = math.remainder(heading + heading_error, math.tau)
        return x - offset * math.sin(heading), y + offset * math.cos(heading), yaw

    def sample(self, stamp: int, frame: str = "") -> StateSample:
        """Return the car as a monitor's input."""
        road = self.curvature, self.curvature_spacing
        sample = StateSample(stamp, self.state, self.speed, self.steering_angle, *road, self.pose)
        sample.frame, sample.has_steering, sample.commands = frame, True, self._car.commands
        period = max(round(ROAD_PERIOD / SECOND / self.model.sample_time), 1)
        if isinstance(self.model, VehicleModel) and self.steps % period == 1 % period:
            places, unknown = road_stations(self.model, self.distance), np.zeros(0)
            rows = self.road.curvature(places), unknown, unknown, unknown
            sample.road = RoadSample(stamp, self.distance, places[0], places[1] - places[0], rows)
        return sample

    def driver(self) -> float:
        """Return the default command: a bicycle's own feedback law, or a vehicle's lane keeper."""
        if self.frozen_command is not None:
            return self.frozen_command
        return self._car.driver(self.state, self.speed, self.curvature)

    def step(self, steering_angle: float | None = None, disturbance: Array | None = None) -> None:
        """Command a steering angle for one step, within the model's limits.

        The default driver steers when the angle is None or not finite. A `disturbance`, in N and
        N m, acts instead of the wind.
        """
        if steering_angle is None or not math.isfinite(steering_angle):
            steering_angle = self.driver()
        frozen = self._freezes and _FROZEN[0] <= self.time % _FREEZE_PERIOD < _FROZEN[1]
        self.frozen_command = self.driver() if frozen else None
        obeys = self._sharp is not None and self.time > _APPROACH and self.distance < self._sharp[1]
        w = self._wind.blow(self.time, calm=obeys)
        if isinstance(self._car, SaturatingCar):
            self._car.weaves = not obeys
        excess = max(self.speed - self.speed_limit if obeys else -math.inf, -self._slowed)
        braking = min(max(_SPEED_GAIN * excess, -_ACCELERATION), _BRAKING)
        self._slowed += braking * self.model.sample_time
        if disturbance is not None:
            w = disturbance / self.model.disturbance_units
        self.state, driven = self._car.advance(
            self.state, self.speed, self.curvature, float(steering_angle), w
        )
        self.disturbance = w * self.model.disturbance_units
        self.distance += driven
        self.steps += 1
        self._look_ahead()

    def _look_ahead(self) -> None:
        self.speed = self._cruise + self._swing * math.sin(math.tau * self.time / _SPEED_PERIOD)
        self.speed -= self._slowed
        self.curvature_spacing = self.speed * self.model.sample_time
        self.curvature = self.road.curvature(
            self.distance + self.curvature_spacing * self._steps_ahead
        )
