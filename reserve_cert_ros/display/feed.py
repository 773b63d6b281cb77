"""The certifier's recent messages, and which of them are current and belong together."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Thresholds
from reserve_cert_ros.monitor.messages.description import read_description
from reserve_cert_ros.schema import from_text

_KEPT_STATES = 256  # a quarter of a second at 1 kHz
_KEPT_CYCLES = 16
_MIN_LIFETIME = 0.5  # s for which a message is shown; a busy computer delays the next by less
_TIMES = ("period", "state_timeout")
# The thresholds of a certifier whose settings are of format 1, which has none.
_FORMAT_1 = Thresholds(error_reserve=1.0, warn_reserve=2.0, warn_time=0.0)


class Received(NamedTuple):
    """A message and its time of arrival."""

    message: Any
    time: float


@dataclass(frozen=True)
class View:
    """The messages of one cycle. Each is None if it is missing or too old."""

    model: Model | None = None
    state: Any = None
    reserve: Any = None
    repair: Any = None
    depletion: Any = None
    guard: Any = None
    outlook: Any = None
    thresholds: Thresholds = _FORMAT_1  # the certifier's
    speed_limit: Any = None

    @property
    def certified(self) -> bool:
        """Whether there is a current certificate."""
        return self.reserve is not None and self.reserve.status == self.reserve.CERTIFIED


def status_word(reserve: Any) -> str:
    """Return a `Reserve`'s status in words, from the message's own constants."""
    names = (name for name in dir(reserve) if name.isupper() and not name.startswith(("_", "STOP")))
    name = next((name for name in names if getattr(reserve, name) == reserve.status), "UNKNOWN")
    return name.lower().replace("_", " ")


class Feed:
    """Buffers the messages as they come; `view` matches those of one cycle."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.model: Model | None = None
        self.fault = ""  # why the certifier's settings are unusable
        self.period = self.state_timeout = 0.0
        self.thresholds = _FORMAT_1
        self.guarded = False
        self._model_id = ""
        self._states: deque[Received] = deque(maxlen=_KEPT_STATES)
        self._reserves: deque[Received] = deque(maxlen=_KEPT_CYCLES)
        self._repairs: deque[Any] = deque(maxlen=_KEPT_CYCLES)
        self._depletions: deque[Any] = deque(maxlen=_KEPT_CYCLES)
        self._guards: deque[Any] = deque(maxlen=_KEPT_CYCLES)
        self._outlooks: deque[Any] = deque(maxlen=_KEPT_CYCLES)
        self._speed_limit = Received(None, -math.inf)
        self._outlook_time = -math.inf

    def settings(self, message: Any) -> None:
        """Take a `MonitorSettings`. One that cannot be read leaves no model, and a `fault`."""
        try:
            model, given = read_description(message, "the certifier's settings")
            self.period, self.state_timeout = _numbers(given, _TIMES)
            stated = Thresholds(*_numbers(_FORMAT_1._asdict() | given, Thresholds._fields))
            self.thresholds = Thresholds.of(stated, model)
            self.guarded = from_text(given.get("guard"), bool) is True
        except ReserveCertError as error:
            self.model, self.fault = None, str(error)
            return
        if message.model_id != self._model_id or self.model is None:  # else keep what it has built
            self.model = model
        self._model_id, self.fault = message.model_id, ""

    def state(self, message: Any, now: float) -> None:
        """Take a state of any kind."""
        self._states.append(Received(message if hasattr(message, "header") else message.state, now))

    def speed(self, now: float) -> float | None:
        """Return the newest state's speed, if that is current and usable."""
        if not self._states or self._states[-1].time < now - self._lifetime:
            return None
        state = self._states[-1].message
        usable = state.status == state.OK and abs(state.speed) <= LARGEST_INPUT
        return float(state.speed) if usable else None

    def repair(self, message: Any) -> None:
        """Take a `RepairedInput`."""
        self._repairs.append(message)

    def depletion(self, message: Any) -> None:
        """Take a `DepletionEnvelope`."""
        self._depletions.append(message)

    def guard(self, message: Any) -> None:
        """Take a `SteeringGuard`."""
        self._guards.append(message)

    def speed_limit(self, message: Any, now: float) -> None:
        """Take a `SpeedLimit`. It comes after the rest of its cycle, so the newest is shown."""
        self._speed_limit = Received(message, now)

    def outlook(self, message: Any, now: float) -> Any:
        """Take an `Outlook`, and return its `Reserve` if that has come first."""
        self._outlooks.append(message)
        self._outlook_time = now
        return _same_cycle(message, [heard.message for heard in self._reserves])

    def outlook_of(self, reserve: Any) -> Any:
        """Return the `Outlook` of the same cycle, or None."""
        return _same_cycle(reserve, self._outlooks)

    def awaits_outlook(self, reserve: Any, now: float) -> bool:
        """Whether this certifier sends outlooks, and this cycle's has not come."""
        return now - self._outlook_time <= self._lifetime and self.outlook_of(reserve) is None

    @property
    def _lifetime(self) -> float:
        return max(self.state_timeout + self.period, _MIN_LIFETIME)

    def reserve(self, message: Any, now: float) -> bool:
        """Take a `Reserve`, and return whether it was kept.

        A timer that is faster than the states reports STALE between them. Those are dropped until
        `state_timeout` has passed.
        """
        if message.status == message.STALE and self._reserves:
            last = self._reserves[-1]
            if last.message.status != message.STALE and now - last.time < self.state_timeout:
                return False
        self._reserves.append(Received(message, now))
        return True

    def view(self, now: float) -> View:
        """Return the newest cycle, or the one before while its plan is still on the way."""
        oldest = now - self._lifetime
        states = [heard.message for heard in reversed(self._states) if heard.time >= oldest]
        reserves = [heard.message for heard in reversed(self._reserves) if heard.time >= oldest]
        if not reserves:
            return View(self.model, next(iter(states), None))
        reserves = [r for r in reserves if not self.awaits_outlook(r, now)] or reserves
        alike = [r for r in reserves[:2] if r.status == reserves[0].status]
        whole = (
            r for r in alike if _same_cycle(r, self._repairs) and _same_cycle(r, self._depletions)
        )
        reserve = next(whole, reserves[0])
        judged = (state for state in states if state.header.stamp == reserve.state_stamp)
        return View(
            # After a restart, the new model's cycles can come before its settings.
            self.model if reserve.model_id == self._model_id else None,
            next(judged, next(iter(states), None)),
            reserve,
            _same_cycle(reserve, self._repairs),
            _same_cycle(reserve, self._depletions),
            _same_cycle(reserve, self._guards),
            self.outlook_of(reserve),
            self.thresholds,
            self._speed_limit.message if self._speed_limit.time >= oldest else None,
        )


def _same_cycle(reserve: Any, messages: Sequence[Any]) -> Any:
    """Return the message of the same cycle, or None."""
    cycle = reserve.header.stamp, reserve.state_stamp
    return next((m for m in reversed(messages) if (m.header.stamp, m.state_stamp) == cycle), None)


def _numbers(given: dict[str, Any], names: Sequence[str]) -> list[float]:
    try:
        values = [float(given[name]) for name in names]
    except (KeyError, TypeError, ValueError):
        values = [math.nan]
    if not all(0 <= value < math.inf for value in values):
        raise InputError(f"the certifier's settings give no usable {' and '.join(names)}")
    return values
