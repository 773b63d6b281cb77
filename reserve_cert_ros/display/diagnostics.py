"""Diagnostics. Each cycle is assessed as it arrives, and the result is reported once a second."""

import math
from collections import defaultdict
from enum import IntEnum
from typing import Any

from reserve_cert_ros.display.feed import Feed, status_word
from reserve_cert_ros.display.settings import DisplaySettings, judge
from reserve_cert_ros.monitor.level import Level

REPORT_PERIOD = 1.0  # s, as REP 107 asks
_CLEAR_AFTER = 1.0  # s with no bad cycle that clear an alarm
_DEBOUNCE = 3  # bad cycles that raise one
_MIN_SILENCE = 2.0  # s; under a paused clock, the certifier reports after 1 s


class DiagnosticLevel(IntEnum):
    """The levels of `DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


_Diagnosis = tuple[DiagnosticLevel, str]
# Each part's conditions, the gravest first.
_CONDITIONS = {
    "reserve": {
        "critical": DiagnosticLevel.ERROR,
        "low": DiagnosticLevel.WARN,
        "uncertified": DiagnosticLevel.STALE,
    },
    "inputs": {
        "broken": DiagnosticLevel.ERROR,
        "idle": DiagnosticLevel.WARN,
        "estimate": DiagnosticLevel.WARN,
        "command": DiagnosticLevel.WARN,
    },
    "timing": {"late": DiagnosticLevel.WARN, "overrun": DiagnosticLevel.WARN},
}


class _DebouncedAlarm:
    """Raised by `debounce` bad cycles, and then reported at least once, however soon it clears."""

    def __init__(self) -> None:
        self._count, self._last = 0, -math.inf
        self._raised = self._unreported = False
        self._cause, self._rank = "", math.inf

    def bad(self, cause: str, now: float, debounce: int, rank: float = 0.0) -> None:
        """Count a cycle. Between two reports, the cause of the lowest rank is kept."""
        self._count, self._last = self._count + 1, now
        if rank <= self._rank:
            self._cause, self._rank = cause, rank
        if self._count >= debounce:
            self._raised = self._unreported = True

    def good(self, now: float, *, at_once: bool = False) -> None:
        if at_once or now - self._last >= _CLEAR_AFTER:
            self._count, self._raised = 0, False

    def report(self) -> str:
        """Return the cause, or nothing if the alarm is not raised."""
        due, self._unreported, self._rank = self._raised or self._unreported, False, math.inf
        return self._cause if due else ""


class Diagnostics:
    """Four statuses for one certifier: node, reserve, inputs and timing."""

    def __init__(self, certifier: str, feed: Feed, settings: DisplaySettings) -> None:
        """`certifier` is the node's full name, which tells vehicles apart."""
        self.settings = settings
        self._certifier, self._feed = certifier, feed
        self._alarms: defaultdict[str, _DebouncedAlarm] = defaultdict(_DebouncedAlarm)
        self._heard = -math.inf
        self._last: Any = None
        self._outlook: Any = None  # of the last cycle that was judged
        self._level = Level.NO_JUDGEMENT
        self._had_estimate = False
        self._lowest: float
        self._start_window()

    def reserve(self, message: Any, now: float) -> None:
        """Take a `Reserve`, and pass it on to the feed."""
        self._heard = now
        self._cycles += 1
        if self._feed.reserve(message, now):
            self._last = message
            if _solved(message):
                self._lowest = min(self._lowest, message.lower)
            self._judge_timing(message, now)
            if not self._feed.awaits_outlook(message, now):
                self._judge_cycle(message, now)

    def outlook(self, message: Any, now: float) -> None:
        """Take an `Outlook`. A cycle is judged when it and its `Reserve` have both come."""
        if (reserve := self._feed.outlook(message, now)) is not None:
            self._judge_cycle(reserve, now)

    def depletion(self, message: Any, now: float) -> None:
        """Take a `DepletionEnvelope`. A missing estimate counts only after a first has come."""
        self._feed.depletion(message)
        has_estimate = len(message.disturbance) > 0
        self._had_estimate |= has_estimate
        fresh = self._last is not None and self._last.state_stamp == message.state_stamp
        missed = self._had_estimate and not has_estimate and fresh and _solved(self._last)
        self._note("estimate", missed, message.cause, now)

    def guard(self, message: Any, now: float) -> None:
        """Take a `SteeringGuard`."""
        self._feed.guard(message)
        missed = message.status == message.NO_COMMAND and not self._manual
        self._note("command", missed, message.cause, now)

    def statuses(self, now: float, *, running: bool) -> list[dict[str, Any]]:
        """Return the `DiagnosticStatus`es. `running` says if the certifier's topic has a source."""
        silence = self._silence(now, running)
        node = (
            (DiagnosticLevel.WARN, self._feed.fault)
            if self._feed.fault
            else (DiagnosticLevel.OK, "running")
        )
        diagnoses = {"node": (DiagnosticLevel.ERROR, silence) if silence else node}
        diagnoses |= {part: self._diagnose(part, silent=bool(silence)) for part in _CONDITIONS}
        values = {} if silence else self._values()
        if silence:
            self._alarms.clear()
            self._had_estimate = False
        self._start_window()
        return [
            {
                "level": int(level),
                "name": f"{self._certifier.lstrip('/')}: {part}",
                "message": message,
                "hardware_id": self._certifier,
                "values": [{"key": k, "value": v} for k, v in values.get(part, {}).items()],
            }
            for part, (level, message) in diagnoses.items()
        ]

    def _start_window(self) -> None:
        self._cycles: int = 0
        self._overruns: int = 0
        self._lowest, self._longest = math.inf, 0.0

    @property
    def _manual(self) -> bool:
        return self._outlook is not None and bool(self._outlook.manual)

    def _note(self, condition: str, bad: bool, cause: str, now: float, rank: float = 0.0) -> None:
        if bad:
            debounce = self.settings.debounce or _DEBOUNCE
            self._alarms[condition].bad(cause or condition, now, debounce, rank)
        else:
            self._alarms[condition].good(now)

    def _judge_cycle(self, reserve: Any, now: float) -> None:
        self._outlook = self._feed.outlook_of(reserve)
        level, cause, followed = judge(reserve, self._outlook, self._feed.thresholds, self.settings)
        self._level = level
        for condition, least in (("critical", Level.CRITICAL), ("low", Level.WARNING)):
            if not followed:
                self._note(condition, level >= least, cause, now, reserve.lower)
            elif level >= least:
                self._alarms[condition].bad(cause or condition, now, 1, reserve.lower)
            else:
                self._alarms[condition].good(now, at_once=True)
        unjudged = level is Level.NO_JUDGEMENT and not self._manual
        self._note("uncertified", unjudged, cause if _solved(reserve) else "no certificate", now)

        idle = reserve.status in (reserve.WAITING, reserve.SPEED_OUT_OF_RANGE, reserve.OFF_PATH)
        why = f"{status_word(reserve)}: {reserve.cause}"
        self._note("idle", idle and not self._manual, why, now)
        self._note("broken", not (idle or _solved(reserve)), why, now)

    def _judge_timing(self, message: Any, now: float) -> None:
        overrun = message.stop_reason == message.STOP_BUDGET or message.solve_time > message.budget
        self._overruns += overrun
        self._longest = max(self._longest, message.cycle_time)
        self._note("overrun", overrun, f"the budget of {1e3 * message.budget:g} ms ran out", now)
        late = 0 < self._feed.period < message.cycle_time
        self._note("late", late, "a cycle took longer than the period", now)

    def _silence(self, now: float, running: bool) -> str:
        """Say why nothing is heard; empty if something is."""
        timeout = max(self._feed.state_timeout + 2 * self._feed.period, _MIN_SILENCE)
        if now - self._heard <= timeout:
            return ""
        if not running:
            return "not running"
        return "no cycle yet" if self._last is None else f"silent for {now - self._heard:.0f} s"

    def _diagnose(self, part: str, *, silent: bool) -> _Diagnosis:
        causes = [(level, self._alarms[c].report()) for c, level in _CONDITIONS[part].items()]
        if silent:
            return DiagnosticLevel.STALE, "the certifier is not reporting"
        if raised := [diagnosis for diagnosis in causes if diagnosis[1]]:
            return raised[0]
        if part == "reserve" and self._manual:
            return DiagnosticLevel.OK, self._outlook.cause
        if part == "reserve" and self._lowest == math.inf and not _solved(self._last):
            return DiagnosticLevel.STALE, "no certificate"
        return DiagnosticLevel.OK, "ok"

    def _values(self) -> dict[str, dict[str, str]]:
        last = self._last
        reserve = {"status": status_word(last), "level": self._level.word}
        if last.status == last.CERTIFIED:
            reserve |= {"lower": f"{last.lower:.6g}", "upper": f"{last.upper:.6g}"}
            reserve["binding limit"] = last.binding_limit
        if (outlook := self._outlook) is not None:
            if outlook.reserve_force:
                reserve["force (N)"] = f"{math.floor(outlook.reserve_force)}"
            if outlook.has_time_to_react:
                reserve["time to react (s)"] = f"{outlook.time_to_react:.2f}"
        if self._lowest < math.inf:
            reserve["lowest"] = f"{self._lowest:.6g}"
        return {
            "node": {"model": last.model_name, "cycles": str(self._cycles)},
            "reserve": reserve,
            "timing": {
                "overruns": str(self._overruns),
                "budget (ms)": f"{1e3 * last.budget:g}",
                "longest cycle (ms)": f"{1e3 * self._longest:.3f}",
            },
        }


def _solved(reserve: Any) -> bool:
    return reserve.status in (reserve.CERTIFIED, reserve.INFEASIBLE, reserve.UNKNOWN)
