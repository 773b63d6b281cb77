"""What the certifier asks of an engine, and the `fast` one."""

import math
from typing import Protocol

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.compiled import ABSENT, CompiledLp
from reserve_cert_ros.certify.fallback import finish_with_highs
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel.record import BAD_INPUT, LOWER, STALLED, STOP
from reserve_cert_ros.certify.kernel.vehicle_tables import StagePolynomials
from reserve_cert_ros.certify.kernel.workspace import ActiveSet
from reserve_cert_ros.reserve.problem import Problem


class Engine(Protocol):
    """Certifies the states of one problem. Its bounds come from the compiled checks alone."""

    compiled: CompiledLp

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
        exact_depletion: bool,
    ) -> Certificate:
        """Run one cycle. `previous` may be of another speed, and `shift` steps old.

        An absent input is empty; an absent limit is infinite.
        """


class FastEngine:
    """See `Engine`."""

    def __init__(
        self, problem: Problem, search: ActiveSet, polynomials: StagePolynomials | None
    ) -> None:
        """Pack the problem and load the kernel."""
        self.compiled = CompiledLp(problem, search, polynomials=polynomials)
        self._run = entries.entry_function(entries.run_cycle, self.compiled.handle)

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
        exact_depletion: bool,
    ) -> Certificate:
        """Run one cycle."""
        compiled = self.compiled
        last = ABSENT if previous is None else previous._record
        record = np.zeros(compiled.record_size)
        if compiled.hull and previous is not None:
            compiled.project_onto_hull(record, disturbance, last[LOWER])
        stop = self._run(
            compiled.handle,
            last,
            record,
            state,
            disturbance,
            curvature,
            tolerance,
            deadline,
            step_limit,
            shift,
            math.inf,
            exact_depletion,
        )
        if stop == BAD_INPUT:
            raise compiled.refusal(state, disturbance, curvature)
        if stop == STALLED:
            finish_with_highs(compiled, record, deadline, step_limit)
            compiled.withdraw_if_contradicted(record)
        return Certificate(compiled, record)

    def probe(
        self,
        previous: Certificate | None,
        state: Array,
        road: Array,
        *,
        tolerance: float,
        deadline: float,
        step_limit: float,
        shift: int = 0,
        enough: float = math.inf,
    ) -> Certificate:
        """Answer a side question of a cycle, by the search alone; see `kernel.cycle.run_cycle`."""
        compiled, record = self.compiled, np.zeros(self.compiled.record_size)
        last = ABSENT if previous is None else previous._record
        limits = tolerance, deadline, step_limit, shift, enough
        stop = self._run(compiled.handle, last, record, state, ABSENT, road, *limits, False)
        if stop == BAD_INPUT:  # a prediction that has run away
            record[[LOWER, STOP]] = -math.inf, STALLED
        elif stop == STALLED:
            compiled.withdraw_if_contradicted(record)
        return Certificate(compiled, record)
