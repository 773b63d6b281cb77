"""How `play` knows that a `record` is running on this computer, before DDS has found it.

DDS never says that it has found everyone, and on a busy computer that can take longer than a log.
So a recorder holds a socket name, which Linux frees however the process ends. Nothing is sent.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def recording() -> Iterator[None]:
    """Make `is_recording` true on this domain, until the block ends."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as held:
        with suppress(OSError):  # another recorder holds it, or this is not Linux
            held.bind(_name())
        yield


def is_recording() -> bool:
    """Whether a recorder runs on this computer and domain."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as asking:
        return asking.connect_ex(_name()) == 0


def _name() -> str:
    return f"\0reserve-cert-recorder-{os.environ.get('ROS_DOMAIN_ID') or 0}"
