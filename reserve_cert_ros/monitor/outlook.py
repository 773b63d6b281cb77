"""One answer a cycle that a person can act on: a level, and its cause in a driver's words."""

import math

from reserve_cert_ros.certify import Certificate
from reserve_cert_ros.certify.policy.prediction import Reaction
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import GRIP
from reserve_cert_ros.monitor.level import Level, Thresholds, level_of
from reserve_cert_ros.monitor.result import CycleResult, Outlook, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.reserve.varying import CURVATURE, FRICTION, ROWS

_CALM = SECOND  # for which a level is kept after its last cycle, so that it does not flicker
_NAMED_BEND = 0.25  # of the tyres' limit; a road that asks for more is a bend


class LevelFilter:
    """Raises the level at once, and lowers it only after a calm second."""

    def __init__(self) -> None:
        """Start with no alarm."""
        self._raised: dict[Level, tuple[int, str]] = {}  # each alarm's last time and cause
        self._last: tuple[int, Outlook] | None = None  # of the last cycle that had a state
        self._safe_until = 0  # the end of the time to react, as far as it was shown

    def outlook(
        self, result: CycleResult, reaction: Reaction | None, settings: MonitorSettings
    ) -> Outlook:
        """Judge a cycle. There is a `reaction` if it has a vehicle's certificate."""
        model, certificate = result.model, result.certificate
        if result.status is ReserveStatus.STALE and self._last:  # a cycle between two states
            time, last = self._last
            if 0 <= result.time - time <= settings.state_timeout * SECOND:
                return last
        level, cause = _judge(result, reaction, settings)
        # If the budget ended, use the last proven time. Below `warn_time`, give no judgement.
        if reaction:
            end = result.time + round(reaction.time * SECOND)
            self._safe_until = end if reaction.complete else max(end, self._safe_until)
            unshown = self._safe_until < result.time + round(settings.warn_time * SECOND)
            if level is Level.OK and unshown:
                level, cause = Level.NO_JUDGEMENT, "the budget is too short for the time to react"
        if level >= Level.WARNING:
            self._raised[level] = result.time, cause
        for alarm, (time, why) in self._raised.items():
            if alarm > level and 0 <= result.time - time < _CALM:
                level, cause = alarm, why
        manual = bool(result.sample and result.sample.manual)
        if manual:
            level, cause = Level.NO_JUDGEMENT, "manual driving"
            self._raised.clear()
        force = model.bicycle.disturbance_force if model.bicycle else 0.0
        force *= certificate.lower if certificate else 0.0
        outlook = Outlook(level, cause, force, reaction, settings.reserve_floor, manual)
        if result.status is not ReserveStatus.STALE:
            self._last = result.time, outlook
        return outlook


def _judge(
    result: CycleResult, reaction: Reaction | None, settings: MonitorSettings
) -> tuple[Level, str]:
    model, certificate = result.model, result.certificate
    if result.status is ReserveStatus.SPEED_OUT_OF_RANGE and result.sample and model.grid:
        too_slow = (result.sample.speed or 0.0) < model.grid.low
        if not too_slow:
            return Level.WARNING, f"too fast to be judged: {result.cause}"
    if certificate is None or result.status is ReserveStatus.UNKNOWN:
        return Level.NO_JUDGEMENT, result.cause
    reserve = None if result.status is ReserveStatus.INFEASIBLE else certificate.lower
    time = reaction.time if reaction and reaction.certificate else None
    level = level_of(reserve, time, limits := Thresholds.of(settings, model))
    if reserve is not None and level > Level.OK and certificate.cut_short:
        level = level_of(certificate.upper, time, limits)  # what was shown
        if level is Level.OK:
            return Level.NO_JUDGEMENT, "the budget is too short for the reserve"
    if level is Level.WARNING and reaction and reaction.certificate:
        return level, _in_words(model, reaction.certificate, reaction.steps)
    return level, "" if level is Level.OK else _in_words(model, certificate)


def _in_words(model: Model, certificate: Certificate, steps_ahead: int = 0) -> str:
    """Name what binds a state that lies so many steps ahead, and when or where."""
    limit, step = certificate.binding
    place = model.horizon - 1 if step < 0 else min(step, model.horizon - 1)
    if model.vehicle and "edge" not in limit:
        speeds, rows = certificate.speeds, certificate.lp_road.reshape(ROWS, -1)
        road = rows[CURVATURE]
        demand = abs(road[step if 0 <= step < model.horizon else -1]) * speeds[place] ** 2
        if demand > _NAMED_BEND * GRIP * model.vehicle.cornering(rows.item(FRICTION, 0)):
            entry = int((abs(road) >= abs(road).max() / 2).argmax())
            metres = (speeds[:entry].sum() + steps_ahead * speeds[0]) * model.sample_time
            where = f"{math.ceil(metres)} m ahead" if entry else ""
            return f"{limit} in {'the' if entry else 'this'} bend {where}".rstrip()
    point = f" ({point})" if (point := certificate.binding_point) else ""
    if step < 0:
        return f"{limit} on this road{point}"
    seconds = (steps_ahead + step) * model.sample_time
    return f"{limit} in {seconds:.1f} s{point}" if seconds >= 0.05 else f"{limit} now{point}"
