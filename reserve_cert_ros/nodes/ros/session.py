"""Starting and stopping nodes, in this process or in a child.

Importing this module needs neither ROS nor numpy.
"""

import ctypes
import gc
import importlib
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from reserve_cert_ros.command_line import refuse, use_one_blas_thread
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.resources import share_dir

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_WAKE_PERIOD = 0.2  # s; Python runs a signal's handler only once the executor's wait returns

_SPARE_DOMAINS = range(1, 20)
_GRACE = 5.0  # s from SIGTERM to SIGKILL
_PR_SET_PDEATHSIG = 1


class RosSession:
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

    def create_node(self, name: str, **options: Any) -> Any:
        """Add a plain node, and return it."""
        from rclpy.node import Node

        self.add(node := Node(name, **options))
        return node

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
        ("rclpy", "pip installs it on Linux x86-64; elsewhere, source your own ROS 2"),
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
def session(arguments: Sequence[str] = ()) -> Iterator[RosSession]:
    """Initialise rclpy with these command-line arguments, and shut it down afterwards."""
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers shut the context down in the middle of a callback.
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 could not start: {error}") from None
    current = RosSession()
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
    use_one_blas_thread()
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
        return refuse(error)
    finally:
        _on_signal(signal.SIG_IGN)  # a launcher repeats the terminal's Ctrl-C
    return 0


def _on_signal(handler: Any) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def _leave_now(*_: object) -> None:
    """End a start-up. An exception would be swallowed by the imports and the compiler."""
    os._exit(0)


def stay_on_loopback() -> str:
    """Keep this process and its children off the network, and return their domain id.

    Call it before rclpy starts. Unless the user chose a domain, one is drawn, so that a simulated
    car does not feed a certifier that is already running on this machine.
    """
    profile = str(share_dir() / "config" / "loopback.xml")
    os.environ.update(
        RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
        FASTRTPS_DEFAULT_PROFILES_FILE=profile,
        FASTDDS_DEFAULT_PROFILES_FILE=profile,  # its name from Kilted on, which wins there
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",  # any other range overrides the profile
    )
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    if not os.environ.get("ROS_DOMAIN_ID"):
        os.environ["ROS_DOMAIN_ID"] = str(random.choice(_SPARE_DOMAINS))
    return os.environ["ROS_DOMAIN_ID"]


def child_node(
    executable: str, *ros_arguments: str
) -> AbstractContextManager["subprocess.Popen[bytes]"]:
    """Run a node until the block ends."""
    return child_python("-m", f"reserve_cert_ros.nodes.{executable}", "--ros-args", *ros_arguments)


@contextmanager
def child_python(*arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run Python until the block ends. The terminal's Ctrl-C reaches only the parent."""
    command = [sys.executable, *arguments]
    # On Linux, a parent that is killed outright takes its nodes with it.
    prctl = getattr(ctypes.CDLL(None), "prctl", lambda *_: 0)
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)),  # noqa: PLW1509 (no locks)
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def recording() -> Iterator[None]:
    """Make `is_recording` true on this domain, until the block ends.

    On a busy computer, DDS discovery can take longer than a short log takes to play. So a recorder
    holds an abstract socket name, which Linux frees however the process ends. Nothing is sent.
    """
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as held:
        with suppress(OSError):  # another recorder holds it, or this is not Linux
            held.bind(_recorder_socket())
        yield


def is_recording() -> bool:
    """Whether a recorder runs on this computer and domain."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as asking:
        return asking.connect_ex(_recorder_socket()) == 0


def _recorder_socket() -> str:
    return f"\0reserve-cert-recorder-{os.environ.get('ROS_DOMAIN_ID') or 0}"
