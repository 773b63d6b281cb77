"""The level of one cycle. It loads no engine, so the visualizer judges by the same rule."""

from typing import Any, NamedTuple

from reserve_cert_ros.model import Model
from reserve_cert_ros.schema import StatusCode


class Level(StatusCode):
    """The level constants of `Outlook`."""

    NO_JUDGEMENT = 0
    OK = 1
    WARNING = 2
    CRITICAL = 3


class Thresholds(NamedTuple):
    """The values below which a level is raised; 0 raises none."""

    error_reserve: float
    warn_reserve: float
    warn_time: float  # s to react

    @staticmethod
    def of(settings: Any, model: Model) -> "Thresholds":
        """Read a monitor's settings. A vehicle warns by time, and any other model by reserve."""
        if model.vehicle:
            return Thresholds(settings.error_reserve, 0.0, settings.warn_time)
        return Thresholds(settings.error_reserve, settings.warn_reserve, 0.0)


def level_of(reserve: float | None, time_to_react: float | None, limits: Thresholds) -> Level:
    """Judge a state. No reserve is an infeasible one; no time means that no failure was found."""
    if reserve is None or reserve < limits.error_reserve:
        return Level.CRITICAL
    hurried = time_to_react is not None and time_to_react < limits.warn_time
    return Level.WARNING if hurried or reserve < limits.warn_reserve else Level.OK
