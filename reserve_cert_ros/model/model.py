"""A validated model: what a model file describes."""

import bisect
import hashlib
import itertools
import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import yaml

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError, SpeedError
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.plant import Dynamics, Plant, Weights, close_loop
from reserve_cert_ros.model.sets import DisturbanceSet, Limits
from reserve_cert_ros.model.units import doubts
from reserve_cert_ros.model.vehicle import BEND_PREVIEW, LONGEST_REACTION, Vehicle

MAX_SPEEDS = 1000
_LEAST_SPEED = 1e-6  # m/s
_RATIO = 1.1  # between neighbours on a geometric grid, at most
_WIDEST_RANGE = 1000.0
_ON_GRID = 1e-9  # of a step: 0.3 is a multiple of 0.1


@dataclass(frozen=True)
class SpeedGrid:
    """Model speeds that serve the measured speeds from `low` to `high`."""

    speeds: tuple[float, ...]
    step: float  # 0 for a geometric grid
    low: float
    high: float
    default: float
    borders: tuple[float, ...] = ()  # of the speeds that each one serves, on a geometric grid

    @staticmethod
    def over(low: float, high: float, step: float, default: float) -> "SpeedGrid":
        """Return the multiples of `step` from `low` to `high`."""
        if not _LEAST_SPEED <= low <= high:
            raise ModelError("speed_range must be [low, high] with 0 < low <= high")
        if (high - low) / step >= MAX_SPEEDS:
            raise ModelError(f"speed_range and speed_step give more than {MAX_SPEEDS} speeds")
        if not low <= default <= high:
            raise ModelError(f"speed {default:g} is outside speed_range [{low:g}, {high:g}]")
        first = max(math.ceil(low / step - _ON_GRID), 1)
        last = math.floor(high / step + _ON_GRID)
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
        if not (_LEAST_SPEED <= low <= high <= _WIDEST_RANGE * low):
            raise ValueError(
                f"must be [low, high] in m/s, with 0 < low <= high <= {_WIDEST_RANGE:g} low. "
                "The tyre model does not hold at standstill"
            )
        top = max(high, low * 1.001)
        count = math.ceil(math.log(top / low, _RATIO))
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


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A constrained linear plant with its disturbance set and tube feedback.

    Only `load_model` makes one. Public: `name`, `id`, `sample_time`, `horizon`, `state_names`,
    `input_names`, `disturbance_units` and `to_yaml`. The rest serves the package itself.
    """

    name: str
    origin: str  # the file, for messages
    sample_time: float
    horizon: int
    terminal_margin: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    limits: Limits  # a vehicle's change with speed; these are at its default speed
    disturbance: DisturbanceSet
    feedback: Array | Weights | None  # None: a vehicle designs its own
    system: Vehicle | Bicycle | Dynamics
    grid: SpeedGrid | None  # of a vehicle or a bicycle
    document: dict[str, Any]  # the file's content, with numbers as numbers
    _plants: dict[float, Plant] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        """Name the model and leave out its matrices."""
        return f"Model(name={self.name!r}, id={self.id!r}, horizon={self.horizon})"

    @cached_property
    def id(self) -> str:
        """A digest of the content. The name, comments and the spelling of numbers do not count."""
        content = {key: value for key, value in self.document.items() if key != "name"}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def bicycle(self) -> Bicycle | None:
        """The physical parameters, if this is a bicycle or a vehicle."""
        system = self.system.bicycle if isinstance(self.system, Vehicle) else self.system
        return system if isinstance(system, Bicycle) else None

    @cached_property
    def vehicle(self) -> Vehicle | None:
        """The car with its steering and lane, if this is a vehicle."""
        return self.system if isinstance(self.system, Vehicle) else None

    @property
    def preview_steps(self) -> int:
        """The model steps of road ahead that a cycle can use."""
        if self.vehicle is None:
            return self.horizon
        beyond = (math.ceil(time / self.sample_time) for time in (BEND_PREVIEW, LONGEST_REACTION))
        return self.horizon + sum(beyond)

    @cached_property
    def disturbance_units(self) -> Array:
        """What one unit of each component of `w` stands for: N and N m for a bicycle, else 1."""
        if isinstance(self.system, Dynamics):
            units = np.ones(self.system.E.shape[1])
        else:
            car = self.system.bicycle if isinstance(self.system, Vehicle) else self.system
            units = np.array([car.disturbance_force, car.disturbance_moment])
        units.flags.writeable = False
        return units

    @cached_property
    def warnings(self) -> list[str]:
        """What looks like a slip of units, each with the file's name."""
        return [f"{self.origin}: {doubt}" for doubt in self._doubts()]

    def _doubts(self) -> list[str]:
        return doubts(self.document, self.vehicle.assumed if self.vehicle else ())

    def to_yaml(self) -> str:
        """Return a model file that loads as this model."""
        return yaml.safe_dump(self.document, sort_keys=False, default_flow_style=None)

    def model_speed(self, speed: float | None = None) -> float:
        """Return the grid speed that serves a measured speed; 0 for a plant with no speed."""
        if self.grid is None:
            return 0.0
        return self.grid.speeds[self.grid.index(self.grid.default if speed is None else speed)]

    def plant(self, speed: float | None = None) -> Plant:
        """Return the discrete plant and its gain at the grid speed nearest to `speed`."""
        on_grid = self.model_speed(speed)
        if on_grid not in self._plants:
            try:
                self._plants[on_grid] = self._closed_loop(on_grid)
            except ModelError as error:
                raise self.error(str(error), speed) from None
        return self._plants[on_grid]

    def _closed_loop(self, speed: float) -> Plant:
        system, feedback = self.system, self.feedback
        if isinstance(system, Vehicle):
            gain = system.designed_gain(speed) if feedback is None else feedback
            return close_loop(system.dynamics(speed), gain)
        assert feedback is not None
        if isinstance(system, Bicycle):
            system = system.dynamics(speed).discretised(self.sample_time)
        return close_loop(system, feedback)

    def error(self, cause: str, speed: float | None) -> ModelError:
        """Return an error that names the file and, for a bicycle, the speed."""
        place = f" at {self.model_speed(speed):g} m/s" if self.grid else ""
        return ModelError("; ".join([f"{self.origin}{place}: {cause}", *self._doubts()]))
