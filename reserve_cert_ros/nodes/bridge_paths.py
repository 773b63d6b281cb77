"""Reading long paths beside the executor.

rclpy takes about 30 ms to unpack a thousand poses. Odometry and commands must not wait for that.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.exceptions import InvalidHandle

from reserve_cert_ros.monitor.bridge import PathSample

_LONG = 32_000  # bytes; some 450 stamped poses


class PathReader:
    """Passes on paths in the order of their arrival. Of those that wait, only the last is read."""

    def __init__(
        self, node: Any, read: Callable[[bytes], PathSample], take: Callable[[PathSample], None]
    ) -> None:
        """`read` may be called in another thread; `take` only in the executor's."""
        self._read, self._take = read, take
        self._finished = node.create_guard_condition(self._collect)
        self._busy = False
        self._waiting: bytes | None = None
        self._result: PathSample | None = None

    def add(self, data: bytes) -> None:
        """Take a serialised path."""
        if self._busy:
            self._waiting = data
        elif len(data) <= _LONG:
            self._take(self._read(data))
        else:
            self._busy = True
            threading.Thread(target=self._work, args=(data,), daemon=True).start()

    def _work(self, data: bytes) -> None:
        try:
            self._result = self._read(data)
        finally:
            with suppress(InvalidHandle):  # the node has ended meanwhile
                self._finished.trigger()

    def _collect(self) -> None:
        result, waiting = self._result, self._waiting
        self._busy, self._result, self._waiting = False, None, None
        if result is not None:
            self._take(result)
        if waiting is not None:
            self.add(waiting)
