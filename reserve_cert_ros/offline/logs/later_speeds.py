"""The speeds that followed each state of a log, as its planned speeds.

A certificate assumes the braking of the plan, or else of the model. A log shows whether that came.
Where no bend calls for braking, the certificate holds the speed and needs no plan. None is given
there, since speeds that vary make a cycle about 40 % slower.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import SECOND, SourceStatus
from reserve_cert_ros.offline.logs.drive import CycleInput, Drive
from reserve_cert_ros.offline.workers import BATCH, batches

_MAX_WAITING = 20_000  # rows; bounds the memory where the stamps stand still
_MAX_SPEED = 300.0  # m/s; a higher one is a fault
_OFF_PLAN = 1.02  # times a planned speed; a speed controller is no more exact
_TIGHTER = 1.2  # times the lateral acceleration so far; a bend that asks for more is a new one


def plan_with_later_speeds(drive: Drive) -> None:
    """Plan a `vehicle`'s rows. A certifier's recorded inputs stay the same."""
    model = drive.setup.model
    if model.vehicle and drive.timed and (drive.is_table or drive.bridge):
        mild = model.vehicle.braked_cornering(drive.setup.settings.friction)
        drive.rows = _planned(drive.rows, model, mild, from_path=bool(drive.bridge))


class _Timed(NamedTuple):
    row: CycleInput
    time: float  # s of the car's own time, which is not the stamps' under a simulator's clock


def _timed(rows: Iterable[CycleInput]) -> Iterator[_Timed]:
    elapsed, last = 0.0, None
    for row in rows:
        elapsed += 0 if last is None else row.pace * (row.state.stamp - last)
        last = row.state.stamp
        yield _Timed(row, elapsed / SECOND)


def _planned(
    rows: Iterable[CycleInput], model: Model, mild: float, *, from_path: bool
) -> Iterator[CycleInput]:
    """Yield each row once the log has been read as far as its preview reaches.

    A bend that asks for more than `mild`, in m/s2, calls for braking.
    """
    preview = model.preview_steps * model.sample_time
    waiting: list[_Timed] = []
    for batch in batches(_timed(rows), BATCH):
        for row, _ in batch:
            # A path's speeds say what was meant. A single one is the row's own, from a column.
            if from_path and len(row.state.planned_speed) > 1:
                row.state.planned_speed = np.zeros(0)
        waiting += batch
        last = waiting[-1].time
        recent = (i for i, each in enumerate(waiting) if 0 <= last - each.time < preview)
        ready = max(next(recent), len(waiting) - _MAX_WAITING)
        _plan(waiting, ready, model, mild)
        yield from (each.row for each in waiting[:ready])
        del waiting[:ready]
    _plan(waiting, len(waiting), model, mild)
    yield from (each.row for each in waiting)


def _plan(rows: Sequence[_Timed], count: int, model: Model, mild: float) -> None:
    """Plan the first `count` states. A gap of more than the horizon ends what is known."""
    longest = model.horizon * model.sample_time
    run: list[_Timed] = []
    wanted = 0
    for index, each in enumerate(rows):
        state, step = each.row.state, each.time - run[-1].time if run else longest
        measured = state.speed is not None and abs(state.speed) < _MAX_SPEED
        if not (step and measured) or state.status is SourceStatus.INVALID:
            continue
        if not 0 < step <= longest:
            _plan_run(run, wanted, model, mild)
            run, wanted = [], 0
        run.append(each)
        wanted += index < count
    _plan_run(run, wanted, model, mild)


def _plan_run(rows: Sequence[_Timed], count: int, model: Model, mild: float) -> None:
    """Give the first `count` states of an unbroken run their speeds by distance, as the road is."""
    assert model.grid is not None
    if not count:
        return
    run, times = [each.row.state for each in rows], np.array([each.time for each in rows])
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
    for i, (state, plan, spacing) in enumerate(zip(run, plans, spacings.tolist(), strict=False)):
        bends = np.abs(state.curvature[: len(plan)])
        known = len(bends)
        if speeds[i] < model.grid.low or not known:
            continue
        if not (bends * np.maximum(plan[:known], speeds[i]) ** 2).max() > mild:
            continue
        if cut_short[i]:  # the log does not say whether the car slowed for a bend past its end
            demand, seen = bends * plan[:known] ** 2, places[i, :known] <= driven[-1]
            if demand.max() > max(mild, _TIGHTER * demand.max(where=seen, initial=0.0)):
                continue
        # The last curvature is held, but a car speeds up only once its bend has ended.
        plan[known:] = np.minimum(plan[known:], plan[known - 1])
        if len(given := state.planned_speed):  # a column's braking counts only if it came
            given = given.take(np.arange(len(plan)), mode="clip")
            if not (plan > _OFF_PLAN * given).any():
                continue
            plan[:] = np.maximum(plan, given)
        state.planned_speed, state.curvature_spacing = plan, spacing
