"""A state table: a column for each of a model's states, and optionally a cycle's other inputs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.steering import CommandedSteering
from reserve_cert_ros.io.tables.columns import OUTLOOK_NAMES, STATE_ALIASES, TIME_NAMES, Column
from reserve_cert_ros.io.tables.header import Wanted
from reserve_cert_ros.io.tables.reader import Row, open_table
from reserve_cert_ros.io.tables.values import CellReader, Clock, CycleRows, time_columns
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import SECOND, CommandSample, StateSample

_DISTURBANCE = ("lateral_force", "yaw_moment")
_COMMAND_TIMEOUT = 0.5  # s
_OPTIONAL = ("speed", "steering_angle", "curvature", *_DISTURBANCE, *OUTLOOK_NAMES)


@dataclass(slots=True)
class StateRow:
    """One row, in SI units. What the table does not give is None."""

    line: int
    stamp: int | None  # ns
    state: Array
    speed: float | None
    steering_angle: float | None
    curvature: Array  # one value per model step; empty is straight
    disturbance: Array | None  # lateral force and yaw moment; an absent column of the two is 0
    # Each has one value or more, one per model step.
    steering_command: Array | None = None
    planned_speed: Array | None = None
    left_edge: Array | None = None  # positive metres from the path
    right_edge: Array | None = None
    bank: Array | None = None  # rad, positive with the left side high

    def sample(self, stamp: int) -> StateSample:
        """Return the row, by itself, as a monitor's input."""
        state = StateSample(stamp, self.state, self.speed, curvature=self.curvature)
        if self.steering_angle is not None:
            state.steering_angle, state.has_steering = self.steering_angle, True
        for name in OUTLOOK_NAMES:
            if (values := getattr(self, name)) is not None:
                setattr(state, "commands" if name == "steering_command" else name, values)
        return state


def state_samples(
    rows: Iterable[StateRow], model: Model
) -> Iterator[tuple[StateRow, StateSample, CommandSample | None]]:
    """Yield the rows of a drive with their states and commands; untimed, they are a step apart.

    If a row has a single command, the earlier rows' commands fill the steering's delay.
    """
    vehicle, step = model.vehicle, model.sample_time
    history = CommandedSteering(_COMMAND_TIMEOUT, vehicle.steering) if vehicle else None
    for index, row in enumerate(rows):
        state = row.sample(
            stamp := round(index * step * SECOND) if row.stamp is None else row.stamp
        )
        command = CommandSample(stamp, state.commands.item(-1)) if state.commands.size else None
        if vehicle and history and state.commands.size < 2:
            if command:
                history.add(command, stamp)
            state.commands = np.array(history.recent(stamp, vehicle.delay_steps, step, stamp))
        yield row, state, command


def state_defaults(model: Model, *, timed: bool) -> dict[str, str]:
    """Describe the default of each optional column that affects this model's result."""
    defaults = {}
    if timed:
        defaults["time"] = f"the step is taken as {model.sample_time:g} s"
    if model.grid:
        defaults["speed"] = f"the model's {model.grid.default:g} m/s is used"
    if model.bicycle:
        defaults["curvature"] = (
            "the road is taken as straight, which overstates the reserve in a bend"
        )
    if model.vehicle:
        defaults["steering_angle"] = "the wheels are taken to be in steady cornering"
        if model.vehicle.delay_steps:
            defaults["steering_command"] = "no other command is taken to be on its way"
    return defaults


def read_states(
    path: Path | str,
    state_names: Sequence[str],
    columns: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
    defaults: Mapping[str, str] | None = None,
) -> Iterator[StateRow]:
    """Yield the rows of a state table, and add to `warnings` until they are used up.

    `columns` maps a name to the header that holds it; None is a command with no `--column`.
    `defaults`, from `state_defaults`, names the columns whose absence is a warning.
    """
    wanted = Wanted([*state_names, *TIME_NAMES, *_OPTIONAL], STATE_ALIASES, columns)
    with open_table(path, wanted, warnings) as table:
        states = list(table.header.required(*state_names).values())
        # A plant may call one of its own states `speed`; the column is then that state alone.
        found = table.header.optional(*(name for name in _OPTIONAL if name not in state_names))
        times = {} if "time" in state_names else time_columns(table.header)
        cells = CellReader(table)
        clock = Clock(table, cells, times) if times else None
        speed, steering, curvature = map(found.get, ("speed", "steering_angle", "curvature"))
        pair = [found.get(name) for name in _DISTURBANCE]
        outlook = {name: found[name] for name in OUTLOOK_NAMES if name in found}
        needed = [*state_names, *["speed"] * bool(speed)]
        rows = CycleRows(table, cells, clock, leading=state_names, needed=needed, once=_DISTURBANCE)
        for row, stamp in rows:
            yield StateRow(
                row[0],
                stamp,
                np.array([cells.number(row, column) for column in states]),
                cells.number(row, speed) if speed else None,
                cells.optional(row, steering),
                cells.numbers(row, curvature) if curvature else np.zeros(0),
                _disturbance(cells, row, pair),
                **{name: _steps(cells, row, column) for name, column in outlook.items()},
            )
        effects = _effects(found) | dict(defaults or {})
        if clock and effects.pop("time", None) and clock.doubt:
            table.warn(clock.doubt)
        rows.warn(effects)


def _effects(found: Mapping[str, Column]) -> dict[str, str]:
    """Say what follows from a gap in the columns that a table need not have."""
    effects = dict.fromkeys(found, "it is unknown")
    if found.keys() & _DISTURBANCE:
        for name in _DISTURBANCE:
            effects[name] = "the disturbance is unknown" if name in found else "it is taken as 0"
    return effects


def _disturbance(cells: CellReader, row: Row, pair: Sequence[Column | None]) -> Array | None:
    values = [cells.optional(row, column) if column else 0.0 for column in pair]
    return np.array(values) if any(pair) and None not in values else None


def _steps(cells: CellReader, row: Row, column: Column) -> Array | None:
    values = cells.numbers(row, column)
    return values if values.size else None
