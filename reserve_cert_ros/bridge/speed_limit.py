"""The safe speed in a stack's own terms. Nothing here ever raises a speed.

An adapter takes the limit in force, which is infinite if there is none, and returns the messages to
send: for each whether it goes to the topic that clears a limit, and its fields.
"""

import math
from collections import deque
from typing import Any

Messages = list[tuple[bool, dict[str, Any]]]

SENDER = "reserve_cert_ros"

_STEP = 1.04  # the ratio of two limits that are sent; a stack plans anew at every change
_LEAST_PAUSE = 1.0  # s from one change to the next rise
_DRIVEN = 5  # states in a row that must show a speed, so that no glitch counts as driven
_BRAKING_ONSET = 0.5  # s in which Autoware's smoother may reach the full deceleration


class SteppedLimit:
    """Rounds a limit down to steps. It falls at once, and rises at most once a second."""

    def __init__(self) -> None:
        """Start with no limit."""
        self._limit, self._changed = math.inf, -math.inf

    def follow(self, limit: float, now: float) -> float:
        """Return the limit to send at `now`, in s. Infinity is no limit."""
        if limit < math.inf:
            limit = min(_STEP ** math.floor(math.log(limit, _STEP)), limit)
        pausing = now - self._changed < _LEAST_PAUSE
        if limit < self._limit or (limit > self._limit and not pausing):
            self._limit, self._changed = limit, now
        return self._limit


class AutowareLimit:
    """A candidate of Autoware's external velocity limit selector, which keeps the lowest.

    The selector never forgets a candidate, so the first call clears what a killed node has left.
    """

    TOPIC = "/planning/scenario_planning/max_velocity_candidates"
    TYPE = "autoware_internal_planning_msgs/msg/VelocityLimit"
    CLEARING = "clear_velocity_limit", "ClearCommand"  # the topic beside it, and its type's ending

    def __init__(self) -> None:
        """Start with nothing sent."""
        self._sent: float | None = None

    def repeat(self) -> None:
        """Send the next limit, or clearance, even if it is the last one."""
        self._sent = None

    def messages(self, limit: float, braking: float, now: int) -> Messages:
        """Take the limit in m/s, and the deceleration in m/s2 that it counts on."""
        if limit == self._sent:
            return []
        self._sent, common = limit, {"stamp": now, "sender": SENDER}
        if limit == math.inf:
            return [(True, common | {"command": True})]
        jerk = braking / _BRAKING_ONSET
        constraints = {"min_acceleration": -braking, "min_jerk": -jerk, "max_jerk": jerk}
        fields = {"max_velocity": limit, "use_constraints": True, "constraints": constraints}
        return [(False, common | fields)]


class Nav2Limit:
    """Nav2 obeys the last message, even one above its controller's maximum; 0 is no limit.

    So a limit is sent only if it is below a speed that the robot has driven, and below what another
    node last asked for. When it ends, that node's message is sent again.
    """

    TOPIC, TYPE = "speed_limit", "nav2_msgs/msg/SpeedLimit"

    def __init__(self) -> None:
        """Start with nothing sent, and no other node's limit."""
        self._sent, self._fastest = math.inf, 0.0
        self._speeds = deque([0.0] * _DRIVEN, _DRIVEN)
        self._others = {"percentage": False, "speed_limit": 0.0}

    def drive(self, speed: float) -> None:
        """Take the robot's speed, in m/s."""
        self._speeds.append(speed)
        self._fastest = max(self._fastest, min(self._speeds))

    def repeat(self) -> None:
        """Send the next limit even if it is the last one."""
        if self._sent < math.inf:
            self._sent = math.nan

    def hear(self, frame: str, *, percentage: bool, value: float) -> None:
        """Take a message from the topic. Another node's has replaced our limit."""
        if frame != SENDER:
            self._sent, self._others = math.inf, {"percentage": percentage, "speed_limit": value}

    def messages(self, limit: float, _braking: float, now: int) -> Messages:
        """Take the limit in m/s."""
        other = self._others["speed_limit"] * (
            self._fastest / 100 if self._others["percentage"] else 1
        )
        if limit >= min(self._fastest, other or math.inf):
            limit = math.inf
        if limit == self._sent:
            return []
        self._sent = limit
        fields = self._others if limit == math.inf else {"percentage": False, "speed_limit": limit}
        return [(False, {"header": {"stamp": now, "frame_id": SENDER}, **fields})]
