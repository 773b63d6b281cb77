"""The `certifier` executable."""

import sys
from typing import Any

from reserve_cert_ros.nodes.ros.session import run


def _build() -> Any:
    from reserve_cert_ros.nodes.certifier_node import CertifierNode

    return CertifierNode()


def main() -> int:
    """Run the node until Ctrl-C or SIGTERM."""
    return run(_build)


if __name__ == "__main__":
    sys.exit(main())
