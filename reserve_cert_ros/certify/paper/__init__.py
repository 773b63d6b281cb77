"""The `paper` engine: the hierarchies as printed, on HiGHS. `cycle` is Algorithm 1."""

from reserve_cert_ros.certify.paper.options import Paper

__all__ = ["Paper"]
