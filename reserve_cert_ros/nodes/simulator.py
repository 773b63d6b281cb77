"""The `simulator` executable."""

import sys
from typing import Any

from reserve_cert_ros.nodes.ros.session import run


def _build() -> Any:
    from reserve_cert_ros.nodes.simulator_node import SimulatorNode

    return SimulatorNode()


def main() -> int:
    """Run the node until Ctrl-C or SIGTERM."""
    return run(_build)


if __name__ == "__main__":
    sys.exit(main())
