"""A validated model: what a model file describes."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import yaml

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.disturbance import DisturbanceSet
from reserve_cert_ros.model.limits import Limits
from reserve_cert_ros.model.plant import Dynamics, Plant, Weights, close_loop
from reserve_cert_ros.model.speeds import SpeedGrid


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
    limits: Limits
    disturbance: DisturbanceSet
    feedback: Array | Weights
    system: Bicycle | Dynamics
    grid: SpeedGrid | None  # of a bicycle
    document: dict[str, Any]  # the file's content, with numbers as numbers

    def __repr__(self) -> str:
        """Name the model and leave out its matrices."""
        return f"Model(name={self.name!r}, id={self.id!r}, horizon={self.horizon})"

    @cached_property
    def id(self) -> str:
        """A digest of the content. The name, comments and the spelling of numbers do not count."""
        content = {key: value for key, value in self.document.items() if key != "name"}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def bicycle(self) -> Bicycle | None:
        """The physical parameters, if this is a bicycle."""
        return self.system if isinstance(self.system, Bicycle) else None

    @cached_property
    def disturbance_units(self) -> Array:
        """What one unit of each component of `w` stands for: N and N m for a bicycle, else 1."""
        if isinstance(self.system, Bicycle):
            units = np.array([self.system.disturbance_force, self.system.disturbance_moment])
        else:
            units = np.ones(self.system.E.shape[1])
        units.flags.writeable = False
        return units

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
        try:
            if isinstance(self.system, Dynamics):
                return close_loop(self.system, self.feedback)
            dynamics = self.system.dynamics(self.model_speed(speed))
            return close_loop(dynamics.discretised(self.sample_time), self.feedback)
        except ModelError as error:
            raise self.error(str(error), speed) from None

    def error(self, cause: str, speed: float | None) -> ModelError:
        """Return an error that names the file and, for a bicycle, the speed."""
        place = f" at {self.model_speed(speed):g} m/s" if self.grid else ""
        return ModelError(f"{self.origin}{place}: {cause}")
