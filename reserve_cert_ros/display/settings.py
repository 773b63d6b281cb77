"""The visualizer node's parameters, and the level that is shown under them.

The level is the certifier's own, unless it gives none or the user overrides its thresholds.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from reserve_cert_ros.monitor.level import Level, Thresholds, level_of
from reserve_cert_ros.monitor.messages.topics import NODE_NAME
from reserve_cert_ros.schema import parameter, validate

_LEVELS = {int(level): level for level in Level}


@dataclass(frozen=True)
class DisplaySettings:
    """Which certifier to watch, and any thresholds that replace its own."""

    certifier: str = parameter(NODE_NAME, "The certifier node's name, relative or absolute.")
    marker_rate: float = parameter(10.0, "Marker arrays a second, at most.", low=0.1, high=50.0)
    warn_reserve: float = parameter(
        -1.0,
        "A certified reserve below this is a warning; -1 is as the certifier judges.",
        read_only=False,
        low=-1.0,
        high=1e9,
    )
    error_reserve: float = parameter(
        -1.0,
        "A certified reserve below this is an error; -1 is as the certifier judges.",
        read_only=False,
        low=-1.0,
        high=1e9,
    )
    debounce: int = parameter(
        0,
        "Bad cycles, with no good second between them, that raise a diagnostic; "
        "0 is at once for the certifier's level, and 3 for the rest.",
        read_only=False,
        low=0,
        high=10**6,
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range."""
        validate(self)

    @property
    def overrides(self) -> bool:
        """Whether the user has asked for another judgement than the certifier's."""
        return max(self.warn_reserve, self.error_reserve) >= 0 or self.debounce > 0

    def thresholds(self, theirs: Thresholds) -> Thresholds:
        """Return the certifier's thresholds, with those that the user has set."""
        ours = {"warn_reserve": self.warn_reserve, "error_reserve": self.error_reserve}
        return theirs._replace(**{name: value for name, value in ours.items() if value >= 0})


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
