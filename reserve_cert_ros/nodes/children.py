"""Nodes as child processes, with DDS kept on loopback. Importing this module needs no ROS."""

import ctypes
import os
import random
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from reserve_cert_ros.resources import share_dir

_SPARE_DOMAINS = range(1, 20)
_GRACE = 5.0  # s from SIGTERM to SIGKILL
_PR_SET_PDEATHSIG = 1


def stay_on_loopback() -> str:
    """Keep this process and its children off the network, and return their domain id.

    Call it before rclpy starts. Unless the user chose a domain, one is drawn, so that a simulated
    car does not feed a certifier that is already running on this machine.
    """
    os.environ.update(
        RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
        FASTRTPS_DEFAULT_PROFILES_FILE=str(share_dir() / "config" / "loopback.xml"),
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
