"""A validated model: what a model file describes, and the speeds at which a car has a plant."""

import bisect
import hashlib
import itertools
import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import yaml

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.cache import cache_dir, read_entry, write_entry
from reserve_cert_ros.errors import ModelError, SpeedError
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.plant import Dynamics, Plant, Weights, close_loop
from reserve_cert_ros.model.sets import DisturbanceSet, Limits
from reserve_cert_ros.model.units import unit_warnings
from reserve_cert_ros.model.vehicle import BEND_PREVIEW, LONGEST_REACTION, Vehicle

MAX_SPEEDS = 1000
_MIN_SPEED = 1e-6  # m/s
_MAX_RATIO = 1.1  # between neighbours on a geometric grid, at most
_MAX_RANGE_RATIO = 1000.0
_STEP_ROUNDING = 1e-9  # of a step: 0.3 is a multiple of 0.1


@dataclass(frozen=True)
class SpeedGrid:
    """Model speeds that serve the measured speeds from `low` to `high`, all in m/s."""

    speeds: tuple[float, ...]
    step: float  # 0 for a geometric grid
    low: float
    high: float
    default: float
    borders: tuple[
        float, ...
    ] = ()  # on a geometric grid, `speeds[i]` serves from `[i]` to `[i + 1]`

    @staticmethod
    def over(low: float, high: float, step: float, default: float) -> "SpeedGrid":
        """Return the multiples of `step` from `low` to `high`."""
        if not _MIN_SPEED <= low <= high:
            raise ModelError("speed_range must be [low, high] with 0 < low <= high")
        if (high - low) / step >= MAX_SPEEDS:
            raise ModelError(f"speed_range and speed_step give more than {MAX_SPEEDS} speeds")
        if not low <= default <= high:
            raise ModelError(f"speed {default:g} is outside speed_range [{low:g}, {high:g}]")
        first = max(math.ceil(low / step - _STEP_ROUNDING), 1)
        last = math.floor(high / step + _STEP_ROUNDING)
        if first > last:
            raise ModelError(f"speed_range holds no multiple of speed_step {step:g}")
        speeds = tuple(round(i * step, 12) for i in range(first, last + 1))
        return SpeedGrid(speeds, step, low, high, default)

    @staticmethod
    def single(speed: float, step: float) -> "SpeedGrid":
        """Return one model speed, which serves half a step to either side."""
        return SpeedGrid((speed,), step, max(speed - step / 2, speed / 2), speed + step / 2, speed)

    @staticmethod
    def geometric(low: float, high: float) -> "SpeedGrid":
        """Return speeds in a constant ratio, or raise `ValueError`. The default is the middle."""
        if not (_MIN_SPEED <= low <= high <= _MAX_RANGE_RATIO * low):
            raise ValueError(
                f"must be [low, high] in m/s, with 0 < low <= high <= {_MAX_RANGE_RATIO:g} low. "
                "The tyre model does not hold at standstill"
            )
        top = max(high, low * 1.001)
        count = math.ceil(math.log(top / low, _MAX_RATIO))
        borders = tuple(low * (top / low) ** (i / count) for i in range(count + 1))
        speeds = tuple(min((a + b) / 2, high) for a, b in itertools.pairwise(borders))
        return SpeedGrid(speeds, 0.0, low, high, (low + high) / 2, borders)

    def index(self, speed: float) -> int:
        """Return the position of the model speed nearest to a measured one."""
        if not self.low <= speed <= self.high:
            raise SpeedError(
                f"speed {speed:g} m/s is outside the model's range, "
                f"{self.low:g} to {self.high:g} m/s"
            )
        if self.borders:
            return bisect.bisect(self.borders, speed, 1, len(self.speeds)) - 1
        return min(int((speed - self.speeds[0]) / self.step + 0.5), len(self.speeds) - 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """A constrained linear plant with its disturbance set and tube feedback.

    Only `load_model` makes one. Code that needs a car takes the subclass `CarModel` or
    `VehicleModel`, in which `bicycle`, `grid` and `vehicle` are never None. `id`,
    `disturbance_units`, `to_yaml` and the first five attributes are public.

    Attributes:
        name: The file's `name`, or else its stem.
        sample_time: One model step, in s.
        horizon: `N`, the steps of a plan.
        state_names: One name for each of the `nx` entries of a state.
        input_names: One name for each of the `nu` entries of an input.
        origin: The file, for messages.
        terminal_margin: The share of each limit that steady motion must leave unused.
        limits: `F [x; u] <= 1`. A vehicle's change with speed; these are at its default speed.
        disturbance: `W0`, the set that a reserve of 1 withstands.
        feedback: The gain `K` (nu x nx) or its LQR weights; None if a vehicle designs its own.
        document: The file's content, with its numbers parsed.
        bicycle: The chassis of a `bicycle` or a `vehicle`.
        grid: The speeds at which such a car has a plant.
        vehicle: A `vehicle`'s chassis with its actuator and lane.
    """

    name: str
    sample_time: float
    horizon: int
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    origin: str
    terminal_margin: float
    limits: Limits
    disturbance: DisturbanceSet
    feedback: Array | Weights | None
    document: dict[str, Any]
    bicycle: Bicycle | None = None
    grid: SpeedGrid | None = None
    vehicle: Vehicle | None = None
    _plants: dict[float, Plant] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        """Name the model and leave out its matrices."""
        return f"Model(name={self.name!r}, id={self.id!r}, horizon={self.horizon})"

    @cached_property
    def id(self) -> str:
        """A 16-digit hash of the content. The name, comments and number formats do not count."""
        content = {key: value for key, value in self.document.items() if key != "name"}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def preview_steps(self) -> int:
        """The model steps of road ahead that a cycle can use."""
        return self.horizon

    @cached_property
    def disturbance_units(self) -> Array:
        """What 1 means in each component of `w`, shape (nw,): N and N m for a car, else 1."""
        units = self._disturbance_units()
        units.flags.writeable = False
        return units

    @cached_property
    def warnings(self) -> list[str]:
        """A sentence for each suspected error, such as of a unit, with the file's name."""
        found = self._unit_warnings()
        if (
            (car := self.vehicle)
            and car.braking > (most := car.assumed_braking())
            and "vehicle.braking" not in car.assumed
        ):
            found.append(
                f"vehicle.braking is {car.braking:g} m/s2, which a friction of {car.friction:g} "
                f"does not leave; plans assume {most:.3g}"
            )
        return [f"{self.origin}: {warning}" for warning in found]

    def to_yaml(self) -> str:
        """Return the text of a model file that loads as this model."""
        return yaml.safe_dump(self.document, sort_keys=False, default_flow_style=None)

    def model_speed(self, speed: float | None = None) -> float:
        """Return the grid speed that serves a measured speed, in m/s; 0 if this is no car."""
        if self.grid is None:
            return 0.0
        return self.grid.speeds[self.grid.index(self.grid.default if speed is None else speed)]

    def plant(self, speed: float | None = None) -> Plant:
        """Return the discrete plant and its gain at the grid speed nearest to `speed`, in m/s."""
        on_grid = self.model_speed(speed)
        if on_grid not in self._plants:
            try:
                self._plants[on_grid] = self._closed_loop(on_grid)
            except ModelError as error:
                raise self.error(str(error), speed) from None
        return self._plants[on_grid]

    def error(self, cause: str, speed: float | None) -> ModelError:
        """Return an error that names the file and, for a car, the speed."""
        place = f" at {self.model_speed(speed):g} m/s" if self.grid else ""
        return ModelError("; ".join([f"{self.origin}{place}: {cause}", *self._unit_warnings()]))

    def _unit_warnings(self) -> list[str]:
        return unit_warnings(self.document, self.vehicle.assumed if self.vehicle else ())

    @abstractmethod
    def _closed_loop(self, speed: float) -> Plant: ...

    @abstractmethod
    def _disturbance_units(self) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixModel(Model):
    """A plant that is given by its matrices, under `dynamics`."""

    dynamics: Dynamics
    feedback: Array | Weights

    def _closed_loop(self, speed: float) -> Plant:
        return close_loop(self.dynamics, self.feedback)

    def _disturbance_units(self) -> Array:
        return np.ones(self.dynamics.E.shape[1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CarModel(Model):
    """A `bicycle` or a `vehicle`."""

    bicycle: Bicycle
    grid: SpeedGrid

    def _disturbance_units(self) -> Array:
        return np.array([self.bicycle.disturbance_force, self.bicycle.disturbance_moment])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BicycleModel(CarModel):
    """A chassis whose wheels turn at once, with the limits and the feedback that its file gives."""

    feedback: Array | Weights

    def _closed_loop(self, speed: float) -> Plant:
        return close_loop(self.bicycle.dynamics(speed).discretised(self.sample_time), self.feedback)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VehicleModel(CarModel):
    """A chassis with a steering actuator, whose limits follow from its data sheet."""

    vehicle: Vehicle

    @property
    def preview_steps(self) -> int:
        """The horizon, the stretch that sets the terminal curvature, and the time to react."""
        beyond = (math.ceil(time / self.sample_time) for time in (BEND_PREVIEW, LONGEST_REACTION))
        return self.horizon + sum(beyond)

    def _closed_loop(self, speed: float) -> Plant:
        gain = self._designed_gain(speed) if self.feedback is None else self.feedback
        return close_loop(self.vehicle.dynamics(speed), gain)

    def _designed_gain(self, speed: float) -> Array:
        key = hashlib.sha256(f"{self.vehicle!r} {speed!r}".encode()).hexdigest()[:24]
        if (gain := read_entry(path := cache_dir() / "gains" / f"{key}.json")) is None:
            write_entry(path, gain := self.vehicle.designed_gain(speed).tolist())
        return np.array(gain)
