"""What the fork server of `support.ros` loads once, so that no forked node or verb has to."""

import importlib

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import load_model

for name in ("bridge_node", "certifier_node", "simulator_node", "visualizer_node", "player"):
    importlib.import_module(f"reserve_cert_ros.nodes.{name}")
Certifier(load_model("lateral_vehicle")).prepare(guard=True)
