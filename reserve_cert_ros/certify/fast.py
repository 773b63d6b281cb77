"""The `fast` engine: the compiled cycle, with HiGHS behind it should rounding stall it."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.fallback import finish_with_highs
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel.record import BAD_INPUT, LOWER, STALLED
from reserve_cert_ros.certify.kernel.workspace import Search
from reserve_cert_ros.certify.ledger import ABSENT, Ledger
from reserve_cert_ros.reserve.problem import Problem


class FastEngine:
    """See `Engine`."""

    def __init__(self, problem: Problem, search: Search) -> None:
        """Pack the problem and load the kernel."""
        self.ledger = Ledger(problem, search)
        self._run = entries.compiled(entries.run_cycle, self.ledger.core)

    def certify(
        self,
        previous: Certificate | None,
        state: Array,
        disturbance: Array,
        curvature: Array,
        tolerance: float,
        deadline: float,
        step_limit: float,
        shift: int,
    ) -> Certificate:
        """Run one cycle."""
        ledger = self.ledger
        last = ABSENT if previous is None else previous._record
        record = np.zeros(ledger.record_size)
        if ledger.hull and previous is not None:
            ledger.project_onto_hull(record, disturbance, last[LOWER])
        stop = self._run(
            ledger.core,
            last,
            record,
            state,
            disturbance,
            curvature,
            tolerance,
            deadline,
            step_limit,
            shift,
        )
        if stop == BAD_INPUT:
            raise ledger.refusal(state, disturbance, curvature)
        if stop == STALLED:
            finish_with_highs(ledger, record, deadline, step_limit)
            ledger.withdraw_if_contradicted(record)
        return Certificate(ledger, record)
