"""The level that is shown: the certifier's own, unless it gives none or the user overrides it."""

from typing import Any, NamedTuple

from reserve_cert_ros.display.settings import DisplaySettings
from reserve_cert_ros.monitor.level import Level, Thresholds, level_of

_LEVELS = {int(level): level for level in Level}


class Judgement(NamedTuple):
    """A cycle's level, and why."""

    level: Level
    cause: str
    followed: bool = False  # it is the `Outlook`'s, which is already kept from flickering


def judge(reserve: Any, outlook: Any, theirs: Thresholds, settings: DisplaySettings) -> Judgement:
    """Judge a `Reserve` with its `Outlook`, which may be None. `theirs` are the certifier's."""
    if outlook is not None and (outlook.level == Level.NO_JUDGEMENT or not settings.overrides):
        level = _LEVELS.get(outlook.level, Level.NO_JUDGEMENT)
        return Judgement(level, outlook.cause, followed=True)
    if reserve.status not in (reserve.CERTIFIED, reserve.INFEASIBLE):
        return Judgement(Level.NO_JUDGEMENT, reserve.cause)
    limits = settings.thresholds(theirs)
    lower = reserve.lower if reserve.status == reserve.CERTIFIED else None
    timed = outlook is not None and outlook.has_time_to_react and outlook.time_to_react_complete
    level = level_of(lower, outlook.time_to_react if timed else None, limits)
    if level is Level.OK:
        return Judgement(level, "")
    if level is not level_of(lower, None, limits):
        return Judgement(level, outlook.cause)
    threshold = limits.error_reserve if level is Level.CRITICAL else limits.warn_reserve
    cause = f"{lower:.3g} is below {threshold:g}" if lower is not None else "infeasible"
    binds = f"; {reserve.binding_limit} binds" if reserve.binding_limit else ""
    return Judgement(level, cause + binds)
