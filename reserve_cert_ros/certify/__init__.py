"""Certified bounds on the reserve, the depletion envelope, the repaired plan and the guard."""

from reserve_cert_ros.certify.certificate import (
    Binding,
    Certificate,
    Depletion,
    Snapshot,
    Status,
    Stop,
)
from reserve_cert_ros.certify.certifier import Certifier
from reserve_cert_ros.certify.guard import InputInterval
from reserve_cert_ros.certify.paper import Paper

__all__ = [
    "Binding",
    "Certificate",
    "Certifier",
    "Depletion",
    "InputInterval",
    "Paper",
    "Snapshot",
    "Status",
    "Stop",
]
