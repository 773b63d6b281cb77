"""Certified bounds on the reserve, the depletion envelope, the repaired plan and the guard."""

from reserve_cert_ros.certify.certificate import Binding, Certificate, Depletion, Status, Stop
from reserve_cert_ros.certify.certifier import Certifier
from reserve_cert_ros.certify.guard import InputInterval

__all__ = ["Binding", "Certificate", "Certifier", "Depletion", "InputInterval", "Status", "Stop"]
