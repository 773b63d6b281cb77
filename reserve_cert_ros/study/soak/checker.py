"""The certifier's outputs, checked against what was sent to it. It needs no ROS."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.offline.audit.cycles import SOLVED

# The bridge measures the two errors against a smoothed path, and passes the velocities on.
_STATE_SLACK = np.array([0.05, 0.02, 1e-9, 1e-9])


class GroundTruth(NamedTuple):
    """The car when a usable sample of it was sent."""

    state: Array
    speed: float


class Checker:
    """A certificate must be of a usable state that was sent, in time, and only once."""

    def __init__(self, timeout: float, speed_step: float) -> None:
        """`timeout` is the certifier's `state_timeout`, and `speed_step` that of its model."""
        self._timeout, self._speed_step = timeout * SECOND, speed_step
        self.usable: dict[int, GroundTruth | None] = {}  # by stamp; None if the receiver stamps it
        self.solved: set[int] = set()
        self.answered: set[int] = set()
        self.statuses: Counter[str] = Counter()
        self.causes_heard: set[tuple[str, str]] = set()  # (status or topic, cause)
        self.failures: list[str] = []

    def reserve(self, message: Any) -> None:
        """Take a `Reserve`."""
        stamp, word = nanoseconds(message.state_stamp), ReserveStatus(message.status).word
        self.statuses[word] += 1
        self.causes_heard.add((word, message.cause))
        self.answered.add(stamp)
        if message.status != ReserveStatus.CERTIFIED and not message.cause:
            self.failures.append(f"{word} with no cause")
        if message.status in SOLVED:
            if fault := self._fault(message, stamp):
                self.failures.append(f"the certificate of {stamp} {fault}")
            self.solved.add(stamp)

    def heard(self, source: str, words: str) -> bool:
        """Whether this status, or this topic, has come with these words in its cause."""
        return any(source == origin and words in cause for origin, cause in self.causes_heard)

    def _fault(self, message: Any, stamp: int) -> str:
        if stamp not in self.usable:
            return "is of no usable state"
        if stamp in self.solved:
            return "came twice"
        if abs(age := nanoseconds(message.header.stamp) - stamp) > self._timeout:
            return f"is {age / SECOND:.3f} s from its cycle"
        if (truth := self.usable[stamp]) is None:
            return ""
        if not (np.abs(np.array(message.state) - truth.state) <= _STATE_SLACK).all():
            return f"is of the state {list(message.state)}, not {truth.state.tolist()}"
        if not abs(message.model_speed - truth.speed) <= self._speed_step:
            return f"is for {message.model_speed:g} m/s, not {truth.speed:g}"
        return ""
