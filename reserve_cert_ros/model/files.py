"""The schema of model files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

import reserve_cert_ros.model.data_sheet as data_sheet
from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.bicycle import INPUT_NAMES, STATE_NAMES, Bicycle
from reserve_cert_ros.model.data_sheet import with_autoware_files
from reserve_cert_ros.model.document import Section, parse_document, read_text
from reserve_cert_ros.model.model import BicycleModel, MatrixModel, Model, SpeedGrid, VehicleModel
from reserve_cert_ros.model.plant import Dynamics, Weights
from reserve_cert_ros.model.sets import Box, DisturbanceSet, Hull, Limits, scale_rows
from reserve_cert_ros.model.units import unit_warnings
from reserve_cert_ros.resources import share_dir

MAX_HORIZON = 1000
MAX_VEHICLE_HORIZON = 200
MAX_PLAN = 2000  # horizon times inputs
MAX_STATES = 32
MAX_INPUTS = 16
MAX_DISTURBANCES = 16
MAX_ROWS = 256  # of one F
MAX_VERTICES = 256

_KEYS = (
    *("name", "sample_time", "horizon", "terminal_margin", "states", "inputs"),
    *("vehicle", "bicycle", "dynamics", "constraints", "disturbance", "feedback"),
)
_PHYSICAL_KEYS = tuple(field.name for field in fields(Bicycle))


def load_model(
    source: str | os.PathLike[str] | Mapping[str, Any], *, horizon: int | None = None
) -> Model:
    """Load a model from a file, by the name of a shipped one, or from a mapping with its keys.

    Args:
        source: The path of a YAML model file, the name of a shipped model such as "sedan", or a
            mapping with a file's keys. docs/models.md gives the keys and their units.
        horizon: The steps of a plan, in place of the model's own: 1 to 1,000, or to 200 for a
            `vehicle`.

    Raises:
        ModelError: The source is missing or invalid. The message names the place and the cause.
    """
    if isinstance(source, Mapping):
        return _build(source, "model", horizon)
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"expected a path, a name or a mapping, not {type(source).__name__}")
    path = _locate(source)
    content = parse_document(read_text(path), str(path))
    return _build(with_autoware_files(content, path), str(path), horizon)


def parse_model(text: str, origin: str, *, horizon: int | None = None) -> Model:
    """Load a model from the text of its file. `origin` says where the text came from."""
    return _build(parse_document(text, origin), origin, horizon)


def _locate(source: str | os.PathLike[str]) -> Path:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (an unknown ~user must not raise)
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (nor must an over-long name)
        return path
    shipped = {file.stem: file for file in sorted((share_dir() / "config").glob("*.yaml"))}
    if str(source) not in shipped:
        raise ModelError(f"{source}: no such file, and no shipped model ({', '.join(shipped)})")
    return shipped[str(source)]


def _build(content: Any, origin: str, horizon: int | None) -> Model:
    try:
        model = _read(content, origin, horizon)
    except ModelError as error:
        raise ModelError("; ".join([str(error), *unit_warnings(content)])) from None
    model.plant()  # refuses a plant that the feedback does not stabilise
    return model


def _read(content: Any, origin: str, horizon: int | None) -> Model:
    is_vehicle = isinstance(content, Mapping) and "vehicle" in (str(key).lower() for key in content)
    top = Section(content, data_sheet.KEYS if is_vehicle else _KEYS, origin)
    name = top.text("name", Path(origin).stem)
    if not is_vehicle:
        top.positive("sample_time")
    top.count("horizon", MAX_HORIZON, data_sheet.DEFAULT_HORIZON if is_vehicle else None)
    if horizon is not None:
        override = Section({"horizon": horizon}, _KEYS, origin)
        top.read["horizon"] = override.count("horizon", MAX_HORIZON)
    margin = top.positive("terminal_margin", 0.01)
    if not 1e-4 <= margin < 1:
        raise top.error("terminal_margin", "must be at least 0.0001 and below 1")
    common = {"name": name, "origin": origin, "terminal_margin": margin, "document": top.read}
    return _vehicle_model(top, common) if is_vehicle else _plant_model(top, common)


def _vehicle_model(top: Section, common: dict[str, Any]) -> VehicleModel:
    if top.read["horizon"] > MAX_VEHICLE_HORIZON:
        raise top.error("horizon", f"a vehicle's is at most {MAX_VEHICLE_HORIZON}")
    vehicle, grid = data_sheet.read_vehicle(top)
    return VehicleModel(
        **common,
        sample_time=vehicle.sample_time,
        horizon=top.read["horizon"],
        state_names=STATE_NAMES,
        input_names=INPUT_NAMES,
        limits=vehicle.limits(grid.default),
        disturbance=Box(-np.ones(2), np.ones(2)),
        feedback=_vehicle_feedback(top, vehicle.size) if "feedback" in top else None,
        bicycle=vehicle.bicycle,
        grid=grid,
        vehicle=vehicle,
    )


def _vehicle_feedback(top: Section, size: int) -> Array | Weights:
    """Read a gain or weights on the whole state, or on the four entries that users see."""
    try:
        return _feedback(top, size, 1)
    except ModelError as error:
        try:
            short = _feedback(top, len(STATE_NAMES), 1)
        except ModelError:
            raise error from None
    rest = (0, size - len(STATE_NAMES))
    if isinstance(short, Weights):
        return Weights(np.pad(short.Q, rest), short.R)
    return np.pad(short, ((0, 0), rest))


def _plant_model(top: Section, common: dict[str, Any]) -> Model:
    if ("bicycle" in top) == ("dynamics" in top):
        raise top.error("", "give exactly one of 'vehicle', 'bicycle' and 'dynamics'")
    if "bicycle" in top:
        bicycle, grid = _bicycle(top)
        states, inputs = top.names("states", STATE_NAMES), top.names("inputs", INPUT_NAMES)
        if states != STATE_NAMES:
            raise top.error("states", f"a bicycle's states are {', '.join(STATE_NAMES)}")
        parts = _plant_parts(top, states, inputs, 2)
        return BicycleModel(**common, **parts, bicycle=bicycle, grid=grid)
    dynamics = _dynamics(top, top.read["sample_time"])
    states = top.names("states", [f"x{i}" for i in range(len(dynamics.A))])
    inputs = top.names("inputs", [f"u{i}" for i in range(dynamics.B.shape[1])])
    parts = _plant_parts(top, states, inputs, dynamics.E.shape[1])
    return MatrixModel(**common, **parts, dynamics=dynamics)


def _plant_parts(
    top: Section, states: Sequence[str], inputs: Sequence[str], nw: int
) -> dict[str, Any]:
    if top.read["horizon"] * len(inputs) > MAX_PLAN:
        raise top.error("horizon", f"horizon times inputs must be at most {MAX_PLAN}")
    return {
        "sample_time": top.read["sample_time"],
        "horizon": top.read["horizon"],
        "state_names": states,
        "input_names": inputs,
        "limits": _limits(top, states, inputs),
        "disturbance": _disturbance(top, nw),
        "feedback": _feedback(top, len(states), len(inputs)),
    }


def _bicycle(top: Section) -> tuple[Bicycle, SpeedGrid]:
    section = top.section("bicycle", ("speed", "speed_range", "speed_step", *_PHYSICAL_KEYS))
    speed, step = section.positive("speed"), section.positive("speed_step", 0.5)
    grid = SpeedGrid.single(speed, step)
    if "speed_range" in section:
        low, high = section.vector("speed_range", 2).tolist()
        try:
            grid = SpeedGrid.over(low, high, step, speed)
        except ModelError as error:
            raise section.error("speed_range", str(error)) from None
    return Bicycle(*(section.positive(key) for key in _PHYSICAL_KEYS)), grid


def _dynamics(top: Section, sample_time: float) -> Dynamics:
    section = top.section("dynamics", ("time", "A", "B", "E"))
    time = section.read["time"] = section.text("time").lower()
    if time not in ("discrete", "continuous"):
        raise section.error("time", f"expected 'discrete' or 'continuous', found '{time}'")
    nx = len(section.matrix("A", range(1, MAX_STATES + 1), range(1, MAX_STATES + 1)))
    dynamics = Dynamics(
        section.matrix("A", nx, nx),
        section.matrix("B", nx, range(1, MAX_INPUTS + 1)),
        section.matrix("E", nx, range(1, MAX_DISTURBANCES + 1)),
        np.zeros(nx),
    )
    try:
        return dynamics.discretised(sample_time) if time == "continuous" else dynamics
    except ModelError as error:
        raise section.error("A", str(error)) from None


def _limits(top: Section, states: Sequence[str], inputs: Sequence[str]) -> Limits:
    section = top.section("constraints", ("state", "input"))
    on_state, on_input = _polytope(section, "state", states), _polytope(section, "input", inputs)
    if not on_state.names and not on_input.names:
        raise section.error("", "the reserve is unbounded: there is no finite limit")
    return Limits(linalg.block_diag(on_state.F, on_input.F), on_state.names + on_input.names)


def _polytope(constraints: Section, key: str, variables: Sequence[str]) -> Limits:
    size = len(variables)
    if key not in constraints:
        return Limits(np.zeros((0, size)), ())
    section = constraints.section(key, ("lower", "upper", "F", "g"))
    rows, bounds = [np.zeros((0, size))], [np.zeros(0)]
    for side, sign in (("upper", 1.0), ("lower", -1.0)):
        if side in section:
            rows.append(sign * np.eye(size))
            bounds.append(sign * section.vector(side, size, infinite=True))
    if "F" in section or "g" in section:
        rows.append(section.matrix("F", range(1, MAX_ROWS + 1), size))
        bounds.append(section.vector("g", len(rows[-1]), infinite=True))
    try:
        return scale_rows(np.vstack(rows), np.concatenate(bounds), variables)
    except ModelError as error:
        raise section.error("", str(error)) from None


def _disturbance(top: Section, size: int) -> DisturbanceSet:
    section = top.section("disturbance", ("lower", "upper", "vertices"))
    if "vertices" in section:
        if "lower" in section or "upper" in section:
            raise section.error("", "give either 'vertices' or 'lower' and 'upper'")
        hull = Hull(section.matrix("vertices", range(1, MAX_VERTICES + 1), size))
        if hull.project(np.zeros(size), 1.0).any():
            raise section.error("vertices", "the set excludes the origin")
        return hull
    lower, upper = section.vector("lower", size), section.vector("upper", size)
    if (lower > upper).any():
        raise section.error("", "the set is empty: 'lower' is above 'upper'")
    if (lower > 0).any() or (upper < 0).any():
        raise section.error("", "the set excludes the origin")
    return Box(lower, upper)


def _feedback(top: Section, nx: int, nu: int) -> Array | Weights:
    section = top.section("feedback", ("K", "Q", "R"))
    if "K" not in section:
        return Weights(_weight(section, "Q", nx), _weight(section, "R", nu))
    if "Q" in section or "R" in section:
        raise section.error("", "give either 'K' or 'Q' and 'R'")
    return section.matrix("K", nu, nx)


def _weight(section: Section, key: str, size: int) -> Array:
    if section.is_matrix(key):
        weight = section.matrix(key, size, size)
    else:
        weight = np.diag(section.vector(key, size))
    if not np.allclose(weight, weight.T, rtol=1e-12, atol=0.0):
        raise section.error(key, "must be symmetric")
    spectrum = np.linalg.eigvalsh(weight)
    if key == "R" and spectrum[0] <= 0:
        raise section.error(key, "must be positive definite")
    if spectrum[0] < -1e-12 * abs(spectrum[-1]):
        raise section.error(key, "must be positive semidefinite")
    return (weight + weight.T) / 2
