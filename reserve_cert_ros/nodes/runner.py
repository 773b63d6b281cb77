"""Starting, spinning and stopping. Importing this module needs neither ROS nor numpy."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from reserve_cert_ros.errors import InputError, ReserveCertError

EXIT_BAD_INPUT = 2
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_WAKE_PERIOD = 0.2  # s; Python runs a signal's handler only once the executor's wait returns
_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class Session:
    """An initialised rclpy, and an executor that Ctrl-C and SIGTERM interrupt between callbacks."""

    def __init__(self) -> None:
        """Use `session`."""
        from rclpy.executors import SingleThreadedExecutor

        self._executor = SingleThreadedExecutor()
        self._nodes: list[Any] = []
        self.interrupted = False

    def add(self, node: Any) -> None:
        """Spin this node from now on, and destroy it at the end."""
        if not self._nodes:
            steady_timer(node, _WAKE_PERIOD, lambda: None)
        self._nodes.append(node)
        self._executor.add_node(node)

    def spin(self, until: Callable[[], object] = lambda: False) -> bool:
        """Run callbacks until the condition holds; return False if a signal came first."""
        while not self.interrupted and not until():
            self._executor.spin_once()
        return not self.interrupted

    def interrupt(self, *_: object) -> None:
        """Make `spin` return."""
        self.interrupted = True

    def close(self) -> None:
        """Destroy the nodes."""
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()


def steady_timer(node: Any, period: float, callback: Callable[[], object]) -> Any:
    """Return a timer that fires whatever the ROS clock does."""
    from rclpy.clock import Clock, ClockType

    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def require_ros() -> None:
    """Say what is missing where ROS 2, or this package's generated messages, cannot be imported."""
    for module, remedy in (
        ("rclpy", "pip installs it on Linux x86-64; elsewhere, source your own ROS 2 Jazzy"),
        ("reserve_cert_ros.msg", "build the package with colcon, or with pip and without -e"),
    ):
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ReserveCertError(
                f"this needs ROS 2, and {module} cannot be imported ({error}); {remedy}. "
                "The offline commands, such as reserve and replay, work without it"
            ) from None


@contextmanager
def session(arguments: Sequence[str] = ()) -> Iterator[Session]:
    """Initialise rclpy with these command-line arguments, and shut it down afterwards."""
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers shut the context down in the middle of a callback.
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 could not start: {error}") from None
    current = Session()
    before = [signal.signal(number, current.interrupt) for number in _SIGNALS]
    try:
        yield current
    finally:
        current.close()
        rclpy.try_shutdown()
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)


def run(build: Callable[[], Any]) -> int:
    """Build a node and spin it until Ctrl-C or SIGTERM. Return the process's exit code."""
    _on_signal(_leave_now)
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))  # idle BLAS threads spin on other cores
    gc.disable()  # start-up makes little garbage, and scanning its imports takes time
    try:
        with session(sys.argv) as current:
            _on_signal(_leave_now)
            current.add(build())
            _on_signal(current.interrupt)
            gc.freeze()  # a collection now scans only what the cycles have made
            gc.enable()
            current.spin()
    except (ReserveCertError, OSError) as error:
        print(f"reserve-cert: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT
    finally:
        _on_signal(signal.SIG_IGN)  # a launcher repeats the terminal's Ctrl-C
    return 0


def _on_signal(handler: Any) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def _leave_now(*_: object) -> None:
    """End a start-up. An exception would be swallowed by the imports and the compiler."""
    os._exit(0)
