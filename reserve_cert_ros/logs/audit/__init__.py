"""Every claim in a recorded bag, judged against cold HiGHS solves and none of the engines' code."""

from reserve_cert_ros.logs.audit.claims import TOLERANCE
from reserve_cert_ros.logs.audit.run import audit
from reserve_cert_ros.logs.audit.verdict import Failure, Verdict

__all__ = ["TOLERANCE", "Failure", "Verdict", "audit"]
