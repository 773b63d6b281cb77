"""The speeds that followed each state of a log, as its planned speeds.

With no plan, a vehicle's certificate assumes braking for bends. A log shows whether that came.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import GRAVITY, GRIP
from reserve_cert_ros.monitor.samples import SECOND, SourceStatus, StateSample
from reserve_cert_ros.offline.logs.drive import CycleInput, Drive
from reserve_cert_ros.offline.workers import BATCH, batches

_MAX_WAITING = 20_000  # rows; bounds the memory where the stamps stand still
_MAX_SPEED = 300.0  # m/s; a higher one is a fault
# A bend past the end of the log needs braking if it asks for this share of the tyres' limit, and
# for so many times the lateral acceleration of the road up to there.
_BEND_SHARE, _TIGHTER = 0.35, 1.2


def plan_with_later_speeds(drive: Drive) -> None:
    """Plan a `vehicle`'s rows that have no plan. A certifier's recorded inputs stay the same."""
    if drive.setup.model.vehicle and drive.timed and (drive.is_table or drive.bridge):
        drive.rows = _planned(drive.rows, drive.setup.model)


def _planned(rows: Iterable[CycleInput], model: Model) -> Iterator[CycleInput]:
    """Yield each row once the log has been read as far as its preview reaches."""
    preview = model.preview_steps * model.sample_time * SECOND
    waiting: list[CycleInput] = []
    for batch in batches(rows, BATCH):
        waiting += batch
        last = waiting[-1].state.stamp
        recent = (i for i, row in enumerate(waiting) if 0 <= last - row.state.stamp < preview)
        ready = max(next(recent), len(waiting) - _MAX_WAITING)
        _plan([row.state for row in waiting], ready, model)
        yield from waiting[:ready]
        del waiting[:ready]
    _plan([row.state for row in waiting], len(waiting), model)
    yield from waiting


def _plan(states: Sequence[StateSample], count: int, model: Model) -> None:
    """Plan the first `count` states. A gap of more than the horizon ends what is known."""
    longest = model.horizon * model.sample_time * SECOND
    run: list[StateSample] = []
    wanted = 0
    for index, state in enumerate(states):
        step = state.stamp - run[-1].stamp if run else 1
        measured = state.speed is not None and abs(state.speed) < _MAX_SPEED
        if not (step and measured) or state.status is SourceStatus.INVALID:
            continue
        if not 0 < step <= longest:
            _plan_run(run, wanted, model)
            run, wanted = [], 0
        run.append(state)
        wanted += index < count
    _plan_run(run, wanted, model)


def _plan_run(run: Sequence[StateSample], count: int, model: Model) -> None:
    """Give the first `count` states of an unbroken run their speeds by distance, as the road is."""
    assert model.vehicle is not None and model.grid is not None
    if not count:
        return
    times = np.array([(state.stamp - run[0].stamp) / SECOND for state in run])
    speeds = np.maximum(np.array([state.speed for state in run], float), 0.0)
    driven = np.append(0.0, np.cumsum(np.diff(times) * (speeds[1:] + speeds[:-1]) / 2))
    spacings = np.array(
        [
            state.curvature_spacing or speed * model.sample_time
            for state, speed in zip(run[:count], speeds.tolist(), strict=False)
        ]
    )
    places = driven[:count, None] + spacings[:, None] * np.arange(model.preview_steps + 1)
    # A state above the range is refused by itself. Those before it are still judged.
    plans = np.interp(places, driven, np.minimum(speeds, model.grid.high))
    cut_short = times[-1] - times < model.preview_steps * model.sample_time
    mild = _BEND_SHARE * GRIP * model.vehicle.friction * GRAVITY
    for i, (state, plan, spacing) in enumerate(zip(run, plans, spacings.tolist(), strict=False)):
        if len(state.planned_speed) or speeds[i] < model.grid.low:
            continue
        if 0 < (known := len(state.curvature)) < len(plan):
            # The last curvature is held, but a car speeds up only once its bend has ended.
            plan[known:] = np.minimum(plan[known:], plan[known - 1])
        if not (cut_short[i] and _needs_braking(state, plan, places[i] > driven[-1], mild)):
            state.planned_speed, state.curvature_spacing = plan, spacing


def _needs_braking(state: StateSample, plan: Array, unseen: NDArray[np.bool_], mild: float) -> bool:
    """Whether a bend lies where the log does not say if the car slowed. Braking is then assumed."""
    known = min(len(state.curvature), len(plan))
    demand, unseen = np.abs(state.curvature[:known]) * plan[:known] ** 2, unseen[:known]
    seen = np.max(demand, where=~unseen, initial=0.0)
    return bool(np.max(demand, where=unseen, initial=0.0) > max(mild, _TIGHTER * seen))
