"""Constrained linear plants and their model files."""

from reserve_cert_ros.model.files import load_model
from reserve_cert_ros.model.model import Model

__all__ = ["Model", "load_model"]
