"""What a recording lacks. DDS drops messages without a word, so two kinds of evidence are kept."""

from array import array
from typing import Any

import numpy as np

from reserve_cert_ros.monitor.messages.inputs import nanoseconds


class Gaps:
    """Counts the holes in one topic's sequence numbers. DDS does not say whose a number is."""

    def __init__(self) -> None:
        """Start with no publisher."""
        self.publishers: set[bytes] = set()  # all that the topic has had
        self.count = 0
        self._latest: list[int] = []  # of each publisher that was heard

    def add(self, number: int) -> None:
        """Take a message's number. What a publisher sent before its first one is no hole."""
        before = max((latest for latest in self._latest if latest < number), default=None)
        if before is not None and (
            before == number - 1 or len(self._latest) >= len(self.publishers)
        ):
            self.count += number - 1 - before
            self._latest.remove(before)
        self._latest.append(number)


class JudgedStates:
    """Finds the states that a certifier judged and the recorder never heard, even all of them."""

    def __init__(self) -> None:
        """Start with none."""
        self._heard, self._judged = array("q"), array("q")

    def state(self, message: Any) -> None:
        """Take a recorded `VehicleState`, or an `ExtendedState` around one."""
        plain = message if hasattr(message, "header") else message.state
        self._heard.append(nanoseconds(plain.header.stamp))

    def reserve(self, message: Any) -> None:
        """Take a recorded `Reserve`."""
        if len(message.state):
            self._judged.append(nanoseconds(message.state_stamp))

    def missing(self) -> int:
        """Return their number."""
        if 0 in self._heard:  # a certifier stamps such a state itself, so none can be matched
            return 0
        return len(np.setdiff1d(self._judged, self._heard))
