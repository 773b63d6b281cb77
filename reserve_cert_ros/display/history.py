"""What the panel remembers of one certifier: a minute of values, its alarms and its concerns.

Time is that of the messages' stamps, so the history follows a simulator's or a bag's clock.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from reserve_cert_ros.display.diagnostics import REPORT_PERIOD, DiagnosticLevel
from reserve_cert_ros.display.feed import Feed
from reserve_cert_ros.display.settings import DisplaySettings, judge
from reserve_cert_ros.monitor.level import Level

SPAN = 60.0  # s
_BIN = 0.1  # s; each keeps its worst value, so that one bad cycle shows at any rate
_LEAST_GAP = 0.25  # s with no value that break a curve
_JUMP_BACK = 1.0  # s; topics arrive in no fixed order, but none this late
_KEPT_ALARMS = 20
_CONCERN_LIFE = 3 * REPORT_PERIOD
_ECHOES = ("node", "reserve", "driving")  # diagnostics that only repeat the level or the silence
# What the guard does, and how grave that is, by the status of `SteeringGuard`.
_GUARD = {
    "UNCHANGED": ("passes", Level.OK),
    "UNDECIDED": ("passes", Level.NO_JUDGEMENT),
    "LIMITED": ("limits", Level.WARNING),
    "FLOOR_UNREACHABLE": ("limits", Level.CRITICAL),
    "RECOVERY": ("recovers", Level.CRITICAL),
    "NO_COMMAND": ("no command", Level.NO_JUDGEMENT),
}

Run = list[tuple[float, float]]  # seconds from the newest cycle, and a value


@dataclass
class Alarm:
    """A stretch of cycles at warning or above, with the first cause of its highest level."""

    start: float
    end: float
    level: Level
    cause: str
    lasts: bool = True


def guard_action(guard: Any) -> tuple[str, Level]:
    """Return a word and a level for a `SteeringGuard`."""
    known = (action for name, action in _GUARD.items() if getattr(guard, name) == guard.status)
    return next(known, ("fallback", Level.NO_JUDGEMENT))


class History:
    """Takes each message with its time of arrival, and passes it on to its `feed`."""

    def __init__(self, certifier: str) -> None:
        """`certifier` is the node's full name."""
        self.certifier, self.feed = certifier, Feed()
        self.heard = -math.inf  # when the last cycle came
        self.alarms: deque[Alarm] = deque(maxlen=_KEPT_ALARMS)  # the newest first
        self._time, self._model_id = -math.inf, ""  # of the last cycle
        self._bins: defaultdict[str, dict[int, float]] = defaultdict(dict)
        self._concerns: dict[str, tuple[Level, str, float]] = {}

    def reserve(self, message: Any, now: float) -> None:
        """Take a `Reserve`. Another model, or a clock that went back, starts the curves afresh."""
        time = _seconds(message)
        restarted = self._model_id not in ("", message.model_id) or time < self._time - _JUMP_BACK
        if restarted:
            self._bins.clear()
        if self.alarms and (restarted or time > self._time + self._gap + _JUMP_BACK):
            self.alarms[0].lasts = False
        self.heard, self._time, self._model_id = now, time, message.model_id
        if not self.feed.reserve(message, now):
            return
        if message.status in (message.CERTIFIED, message.INFEASIBLE):
            self._add("reserve", message, message.lower, min)
        if not self.feed.awaits_outlook(message, now):
            self._judge(message)

    def outlook(self, message: Any, now: float) -> None:
        """Take an `Outlook`. A search that the budget ended would plot as a false dip."""
        if message.has_time_to_react and message.time_to_react_complete:
            self._add("reaction", message, message.time_to_react, min)
        if (reserve := self.feed.outlook(message, now)) is not None:
            self._judge(reserve)

    def depletion(self, message: Any, _now: float) -> None:
        """Take a `DepletionEnvelope`."""
        self.feed.depletion(message)
        if len(message.disturbance) and message.disturbance_scale >= 0:
            self._add("disturbance", message, message.disturbance_scale, max)
        if message.status != message.UNAVAILABLE:
            self._add("depletion", message, message.upper, max)

    def guard(self, message: Any, _now: float) -> None:
        """Take a `SteeringGuard`."""
        self.feed.guard(message)
        self._add("guard", message, guard_action(message)[1], max)

    def speed_limit(self, message: Any, now: float) -> None:
        """Take a `SpeedLimit`."""
        self.feed.speed_limit(message, now)
        if message.status != message.NONE:
            self._add("safe speed", message, message.speed_limit, min)

    def diagnostics(self, message: Any, now: float, sources: Collection[str]) -> None:
        """Take a `DiagnosticArray`. `sources` are the nodes that feed this certifier."""
        for status in message.status:
            owner, _, part = status.name.rpartition(": ")
            if f"/{owner}" not in (self.certifier, *sources) or part in _ECHOES:
                continue
            levels = {DiagnosticLevel.WARN: Level.WARNING, DiagnosticLevel.ERROR: Level.CRITICAL}
            if level := levels.get(status.level[0]):
                self._concerns[status.name] = level, status.message, now
            else:
                self._concerns.pop(status.name, None)

    def concerns(self, now: float) -> list[tuple[Level, str, str]]:
        """Return each current concern's level, source and text, the gravest first."""
        found = [
            (level, name.rpartition("/")[2], text)
            for name, (level, texts, time) in self._concerns.items()
            if now - time <= _CONCERN_LIFE
            for text in texts.split(" | ")
        ]
        return sorted(found, key=lambda concern: -concern[0])

    def runs(self, name: str, factor: float = 1.0) -> list[Run]:
        """Return the last minute of a value, in unbroken runs."""
        runs: list[Run] = []
        newest = self._time // _BIN
        for index, value in sorted(self._bins[name].items()):
            if -SPAN <= (time := (index - newest) * _BIN) <= 0:
                if not runs or time - runs[-1][-1][0] > self._gap + _BIN / 2:
                    runs.append([])
                runs[-1].append((time, factor * value))
        return runs

    @property
    def _gap(self) -> float:
        return max(self.feed.state_timeout, 2 * self.feed.period, _LEAST_GAP)

    def _add(self, name: str, cycle: Any, value: float, worst: Callable[..., float]) -> None:
        bins, index = self._bins[name], int(_seconds(cycle) // _BIN)
        if math.isfinite(value):
            bins[index] = worst(value, bins.get(index, value))
        if len(bins) > SPAN / _BIN + 1:
            del bins[next(iter(bins))]

    def _judge(self, reserve: Any) -> None:
        outlook, time = self.feed.outlook_of(reserve), _seconds(reserve)
        level, cause, _ = judge(reserve, outlook, self.feed.thresholds, DisplaySettings())
        self._add("level", reserve, level, max)
        if (speed := self.feed.speed(self.heard)) is not None:
            self._add("speed", reserve, speed, max)
        if self.alarms and (alarm := self.alarms[0]).lasts:
            alarm.end, alarm.lasts = time, level >= Level.WARNING
            if level > alarm.level:
                alarm.level, alarm.cause = level, cause
        elif level >= Level.WARNING:
            self.alarms.appendleft(Alarm(time, time, level, cause))


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)
